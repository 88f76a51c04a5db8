import pytest

from tests.course.notebooks import NOTEBOOKS, read, run, solutions
from tests.fitting.test_maxent import SALAMANDER


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_and_its_solutions_run(path, tmp_path):
    notebook = read(path)
    assert "widgets" not in notebook.metadata
    assert not any(cell.get("outputs") for cell in notebook.cells)
    run(notebook, tmp_path, solutions(notebook))


def test_start_here_on_the_salamander(recordings, tmp_path, monkeypatch):
    monkeypatch.setenv("GIBBSNB_DATA", str(recordings / "salamander"))
    notebook = read(next(path for path in NOTEBOOKS if "start_here" in path.name))
    for cell in notebook.cells:
        cell.source = cell.source.replace("# raster = gb.datasets.sal", "raster = gb.datasets.sal")
    others = [
        f"cells = gb.datasets.salamander_retina().isel(neuron=slice({n}))\n"
        f"m = gb.fit(cells, memory={memory}).model\n"
        "print(f'{float(m.pressure()):.7f} {float(m.entropy_rate()):.4f}')"
        for n, memory, *_ in SALAMANDER[:3]
    ]
    text = run(notebook, tmp_path, others, expected="locked to its trials")
    for *_, pressure, entropy in SALAMANDER:
        assert f"{pressure:.7f}" in text
        assert f"{entropy:.4f}" in text
