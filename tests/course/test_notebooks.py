"""The course: its lessons run, and what their prose states is what their code gives."""

import ast
import re
from pathlib import Path

import pytest

import gibbsnb as gb
from gibbsnb.cli import main
from tests.course.claims import prose, says
from tests.course.notebooks import LESSONS, NOTEBOOKS, read, run, tagged
from tests.fitting.test_maxent import SALAMANDER

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
each_lesson = pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)


def claims_of(path):
    return (HERE / "lessons" / f"{path.stem}.py").read_text(encoding="utf-8")


@pytest.mark.slow
@each_lesson
def test_a_lesson_runs_and_its_claims_and_solutions_hold(path, tmp_path):
    notebook = read(path)
    setup = f"import sys; sys.path.append({str(HERE)!r}); from claims import holds, says, view"
    run(notebook, tmp_path, [setup, claims_of(path)])
    for tag, verdict in (("exercise", "Not answered yet"), ("solution", "Right: ")):
        for cell in tagged(notebook, tag):
            printed = "".join(output.get("text", "") for output in cell.outputs)
            checked = "course.check" in cell.source or "check_function" in cell.source
            assert verdict in printed or not checked, cell.source
    assert all(cell.outputs for cell in tagged(notebook, "solution"))


@each_lesson
def test_every_decimal_in_the_prose_is_a_checked_claim(path):
    text = prose(read(path))
    quotes = [statement.value.args[0].value for statement in ast.parse(claims_of(path)).body]
    assert not [quote for quote in quotes if quote not in text]
    checked = {found.end() for quote in quotes for found in re.finditer(re.escape(quote), text)}
    # Code, and references to the papers, are no results.
    for found in re.finditer(
        r"`[^`]*`|(?:§|eq\. )[\d.]+(?: (?:to|and) [\d.]+)?|(\d+\.\d+%?|\d+%)", text
    ):
        assert not found[1] or found.end() in checked, text[found.start() - 40 : found.end()]


@each_lesson
def test_a_lesson_has_goals_a_summary_and_further_reading(path):
    notebook = read(path)
    text = prose(notebook)
    assert notebook.cells[0].source.split("\n\n")[2].startswith("**After this lesson")
    headings = re.findall("^## (.*)", text, re.M)
    assert headings[-4:] == ["Exercises", "Summary", "Further reading", "Solutions"]
    assert re.findall(r"^\*\*(\d)[. ]", text, re.M) == list("12345")
    assert all((ROOT / page).is_file() for page in re.findall(r"`(docs/[^`]*)`", text))


def test_every_figure_of_the_papers_has_a_row():
    page = (ROOT / "docs/papers.md").read_text(encoding="utf-8")
    counts = {"thesis 1.": 10, "thesis 2.": 7, "thesis 3.": 1, "thesis 4.": 2, "thesis 5.": 3}
    counts |= {"mapping ": 2, "review ": 4, "conductance ": 1, "plasticity ": 3}
    wanted = [f"{name}{k + 1}" for name, count in counts.items() for k in range(count)]
    assert re.findall(r"^\| (\w+ [\d.]+) \|", page.split("## The figures")[1], re.M) == wanted


def test_a_wrong_number_is_caught():
    says("the mean is −12.5%", -0.1251)
    with pytest.raises(AssertionError, match="but it is"):
        says("it gives 0.905", 0.875)


def test_links_lead_somewhere_and_no_output_is_kept():
    names = {path.name for path in NOTEBOOKS}
    terms = re.findall("^### (.*)", prose(read(NOTEBOOKS[-1])), re.M)
    for notebook in map(read, NOTEBOOKS):
        assert "widgets" not in notebook.metadata
        assert not any(cell.get("outputs") for cell in notebook.cells)
        text = "\n".join(cell.source for cell in notebook.cells)
        for name, anchor in re.findall(r"\]\((\w+\.ipynb)#?([^)]*)\)", text):
            assert name in names
            assert not anchor or anchor in [term.replace(" ", "-") for term in terms]


def test_a_check_gives_a_hint_and_not_the_answer(capsys):
    for answer in (..., 5, "four", [4, 4], float("nan"), 4):
        gb.course.check("chance-coincidences", answer)
    *wrong, right = capsys.readouterr().out.splitlines()
    assert right == "Right: 4."
    assert [line.split()[0] for line in wrong] == ["Not", "Not", "The", "The", "Not"]
    assert not any("4" in line for line in wrong)


def test_the_handout_has_the_exercises_and_no_solutions(tmp_path):
    assert main(["lab", str(tmp_path), "--copy-only", "--no-solutions"]) == 0
    for path in LESSONS:
        whole, handout = read(path), read(tmp_path / path.name)
        assert tagged(handout, "exercise") == tagged(whole, "exercise") != []
        assert tagged(handout, "checker") == tagged(whole, "checker") != []
        assert not tagged(handout, "solution")
        assert handout.cells[-2] == tagged(whole, "exercise")[-1]
        assert handout.cells[-1].source.startswith("## Summary")
    assert main(["lab", str(tmp_path / "whole"), "--copy-only"]) == 0
    assert main(["lab", str(tmp_path / "whole"), "--copy-only", "--no-solutions"]) == 1


@pytest.mark.slow
def test_start_here_on_the_salamander(recordings, tmp_path, monkeypatch):
    monkeypatch.setenv("GIBBSNB_DATA", str(recordings / "salamander"))
    notebook = read(LESSONS[0])
    notebook.cells = [cell for cell in notebook.cells if not cell.metadata.get("tags")]
    for cell in notebook.cells:
        cell.source = cell.source.replace("# raster = gb.datasets.sal", "raster = gb.datasets.sal")
    (entropy,) = (row[-1] for row in SALAMANDER if row[:2] == (10, 1))
    assert f"{entropy:.4f}" in run(notebook, tmp_path, expected="locked to its trials")
