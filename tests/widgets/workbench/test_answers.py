"""The Workbench's findings, answers and exports, against the library's own calls and the truth."""

import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gibbsnb as gb
from tests.widgets.workbench.hands import (
    apply_remedy,
    click_in_the_page,
    go_to,
    headline,
    press,
    rows,
)

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def script_table(bench, name="a.py"):
    assert press(bench, "save", output=name) is None
    return runpy.run_path(name)["table"]


def poisson(rng, hertz, seconds):
    return np.sort(rng.uniform(0, seconds, rng.poisson(hertz * seconds)))


def locked(seed=0, n_trials=80):
    """Two uncoupled cells that answer each onset, and three times as strongly on the left."""
    rng, onsets = np.random.default_rng(seed), 5 + 2.0 * np.arange(n_trials)
    sides = rng.permutation(np.resize(["left", "right"], n_trials))
    evoked = [np.repeat(onsets, rng.poisson(np.where(sides == "left", 6, 2))) for _ in range(2)]
    times = {
        k: np.sort(np.r_[poisson(rng, 5, onsets[-1] + 3), own + rng.normal(0.3, 0.06, len(own))])
        for k, own in enumerate(evoked)
    }
    return times, onsets, sides


def test_the_defaults_find_the_planted_couplings_of_the_simulated_cortex():
    bench = gb.widgets.Workbench(gb.datasets.simulated_cortex())
    press(bench, "fit")
    truth = gb.datasets.simulated_cortex_couplings().to_series()
    found = set(bench.table[["post", "pre", "lag"]].itertuples(index=False, name=None))
    assert found == {*truth[truth != 0].index, (7, 30, 0)}
    assert re.match(
        "7 of 465 pairs .* 3 shared modes.* A sorting fault may explain 1", headline(bench)
    )
    table = bench._view._showing.table
    assert [row["fault"] for row in rows(table)] == ["duplicate"] + [""] * 6
    table.press(2)
    pre, post = bench.table.loc[2, ["pre", "post"]]
    matrix, pair = bench.figure.axes[:2]
    assert pair.get_xlabel() == f"delay of {post} after {pre} (ms)"
    assert len(matrix.collections[-1].get_paths()) == 8  # the pair at lag 0 is ringed twice
    bench._pointed({"kind": "click", "panel": "couplings", "row": 1, "column": 31})
    assert bench.table.loc[table.marked, ["pre", "post"]].values.tolist() == [[0, 1]]
    press(bench, fdr=0.2, shared="keep")
    pd.testing.assert_frame_equal(bench.table, gb.pair_table(bench.fit.coupling_test(0.2)))
    assert "accounted for by 3 shared modes" in bench._message.value
    press(bench, view="Shared modes")
    np.testing.assert_array_equal(bench.table.iloc[:, 1:], bench.fit.shared_modes()["loading"])


def test_each_remedy_removes_its_finding():
    rng = np.random.default_rng(1)
    times = {name: poisson(rng, 10, 300) for name in "abcd"}
    times["copy"] = np.sort(np.r_[times["a"][::3], poisson(rng, 2, 300)])
    times["lost"] = poisson(rng, 10, 150)
    bench = gb.widgets.Workbench(
        gb.SpikeTimes({name: own[(own < 250) | (own > 270)] for name, own in times.items()})
    )
    assert go_to(bench, "Check").startswith("The check found 1 duplicate, silence, 1 absent unit")
    units = bench._view._checking.units.table
    assert [row["spikes"] for row in rows(units)][-1] == len(times["lost"])
    assert apply_remedy(bench, "duplicate").startswith("The check found silence")
    assert rows(units)[4]["fault"] == "duplicate of a"
    assert units.marked == [0, 1, 2, 3, 5]
    press(bench, "mend")
    assert "found nothing" in headline(bench)
    assert bench.raster["neuron"].values.tolist() == list("abcd")
    assert bench.raster.sizes["time"] == pytest.approx(280 / 0.02, abs=10)
    exec(bench.code, names := {"spikes": bench._view.selection.recording.data})
    assert names["raster"].equals(bench.raster)
    units.press(2, [0, 1, 2])  # a shift-click
    assert bench.raster["neuron"].values.tolist() == ["d"]
    press(bench, "reset")
    assert "1 duplicate, silence" in headline(bench)


@pytest.mark.parametrize("kind", ["events", "column", "code"])
def test_trials_start_from_an_event_a_column_or_a_code(kind):
    times, onsets, sides = locked()
    trials, columns = np.c_[onsets - 0.5, onsets + 1.5], {"side": sides}
    name, spikes = {
        "events": (
            "go",
            lambda: gb.SpikeTimes(times, events={"go": pd.DataFrame({"start": onsets} | columns)}),
        ),
        "column": (
            "go",
            lambda: gb.SpikeTimes(times, trials=trials, conditions=columns | {"go": onsets}),
        ),
        "code": (
            700,
            lambda: gb.SpikeTimes(times | {700: onsets}, trials=trials, conditions=columns),
        ),
    }[kind]
    bench = gb.widgets.Workbench(spikes := spikes())
    go_to(bench, "Check")
    press(bench, trials=(kind, name))
    assert bench.raster.shape == (80, 75 if kind == "column" else 100, 2)
    press(bench, onset=-0.2, period=1.0, conditions="side")
    expected = gb.bin_spikes(times, 0.02, -0.2, 0.8, onsets, quiet=True)
    np.testing.assert_array_equal(bench.raster, expected)
    assert bench.raster["condition"].values.tolist() == sides.tolist()
    assert "locking to the trials" in headline(bench)
    exec(bench.code, names := {"spikes": spikes})
    assert names["raster"].equals(bench.raster)


def test_conditions_are_fitted_apart_and_compared():
    times, onsets, sides = locked()
    events = {"go": pd.DataFrame({"start": onsets, "side": sides})}
    bench = gb.widgets.Workbench(gb.SpikeTimes(times, events=events))
    press(bench, "fit", trials=("events", "go"), drive="")
    assert headline(bench).startswith("1 of 1 pair")  # which the stimulus fakes
    go_to(bench, "Check")
    assert "✓" in str(apply_remedy(bench, "locked") and bench._view._remedies.table.content)
    press(bench, "fit", conditions="side")
    assert (bench.fit.settings["drive"], headline(bench)[:11]) == ("Repeated()", "0 of 1 pair")
    press(bench, view="Comparison")
    assert headline(bench).startswith("0 of 1 pair changed")
    assert "left, and B is the trials with side right" in bench._message.value
    press(bench, "save", output="a.py")
    again = runpy.run_path("a.py")
    assert again["a"].raster["side"].values.tolist() == ["left"] * 40
    assert again["changes"].identical(bench._view.answer.result)


def test_a_coupling_that_comes_in_the_second_half_is_a_change(explorer_errors):
    rng = np.random.default_rng(2)
    a, b, c = (poisson(rng, 10, 400) for _ in range(3))
    b = np.sort(np.r_[b, a[a > 200][::4] + 0.02])
    bench = gb.widgets.Workbench(gb.SpikeTimes({"a": a, "b": b, "c": c}, 0, 400))
    press(bench, "fit", drive="Slow", slow=1.0)
    press(bench, view="Comparison", fdr=0.01)
    assert bench.table[["pre", "post", "lag_ms"]].values.tolist() == [["a", "b", 20]]
    pd.testing.assert_frame_equal(script_table(bench), bench.table)
    assert "overlap" in str(press(bench, span_a=(0, 300)))
    assert press(bench, span_a=(0, 100), span_b=(100, 200)) is None
    assert bench.table.empty
    explorer_errors.clear()


def test_connections_need_no_fit_and_keep_to_the_chosen_time(retina, explorer_errors):
    spikes = gb.datasets.simulated_circuit().restrict(0, 600)
    bench = gb.widgets.Workbench(spikes)
    press(bench, span=(0, 50), neurons=tuple(spikes)[:10], view="Connections")
    assert "ordered pairs are connected" in go_to(bench, "Fit")
    links = gb.connections(spikes, neurons=tuple(spikes)[:10], t_start=0, t_stop=300)
    assert len(bench.table)
    pd.testing.assert_frame_equal(bench.table, gb.pair_table(links))
    pd.testing.assert_frame_equal(script_table(bench), bench.table)
    assert press(bench, "save", output="a.html") is None
    assert "Kobayashi R" in Path("a.html").read_text(encoding="utf-8")
    assert "no fit to save" in str(press(bench, "save", output="a.nc"))
    binned = gb.widgets.Workbench(retina[:3, :, :3])
    press(binned, view="Connections")
    go_to(binned, "Fit")
    assert "need spike times" in str(binned.error)
    explorer_errors.clear()


def test_the_figure_is_the_screens_at_a_columns_width_and_the_report_is_only_text(retina):
    labels = ["<script>a", "$b$", "c", "d", "e"]
    bench = gb.widgets.Workbench(retina[:10, :, :5].assign_coords(neuron=labels))
    press(bench, "fit")
    press(bench, pre="$b$", post="c")
    bench._pointed({"kind": "zoom", "panel": "couplings", "rows": [1, 2], "columns": [1, 3]})
    for name in ("a.svg", "a.pdf", "a.html"):
        assert press(bench, "save", output=name, columns=89) is None
    svg, pdf = Path("a.svg").read_text(encoding="utf-8"), Path("a.pdf").read_bytes()
    texts = re.findall(r">([^<>]+)</text>", svg)
    assert {"$b$", "c", "d", "lag (ms)"} <= set(texts)
    assert not {"e", "&lt;script&gt;a"} & set(texts)
    assert "neuron at t − lag (pre), for lags 0 to 20 ms" in texts
    assert float(re.search(r'width="([\d.]+)pt"', svg)[1]) == pytest.approx(89 / 25.4 * 72)
    assert b"/Type3" not in pdf
    assert b"/CIDFontType2" in pdf
    page = Path("a.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert not re.search(r'(src|href)="(?!data:)', page)
    sections = ["Source", "Findings", "Couplings", "Shared modes", "Methods", "Script"]
    assert re.findall("<h2>(.*?)</h2>", page) == sections
    for words in (headline(bench), f"gibbsnb {gb.__version__}", "Benjamini Y", "gb.pair_table"):
        assert words in page


def test_synchrony_that_wide_bins_hide_is_named_and_then_found():
    rng = np.random.default_rng(3)
    a, b = poisson(rng, 30, 400), poisson(rng, 30, 400)
    b = np.sort(np.r_[b, rng.normal(a[::25], 0.001)])
    bench = gb.widgets.Workbench(gb.SpikeTimes({"a": a, "b": b}, 0, 400))
    press(bench, "fit", fdr=1e-6)
    assert bench.table.empty
    assert headline(bench).endswith("Narrower bins may show more. Read the warning below.")
    assert "within 2.5 ms of each other" in bench._message.value
    assert go_to(bench, "Check") == "The check found fine synchrony."
    apply_remedy(bench, "sharp")
    press(bench, "fit")
    assert headline(bench).startswith("1 of 1 pair is coupled")
    assert "Bins are 5 ms wide" in headline(bench)


def test_stimuli_that_count_as_repeats_are_named_and_told_apart():
    times, onsets, sides = locked()
    raster = gb.bin_spikes(times, 0.02, 0, 1, onsets, quiet=True)
    contrasts = np.resize([0.5, 1], len(sides))
    bench = gb.widgets.Workbench(
        raster.assign_coords(stim=("trial", sides), contrast=("trial", contrasts))
    )
    assert "mixed stimuli. Sorting faults were not looked for" in go_to(bench, "Check")
    assert "mixed stimuli" not in apply_remedy(bench, "pooled")
    assert bench.raster["condition"][1] == f"{sides[1]}, 1.0"
    exec(bench.code, names := {"raster": bench._view.selection.recording.data})
    assert names["raster"].equals(bench.raster)


def test_a_family_of_codes_gives_the_conditions():
    times, onsets, sides = locked()
    codes = {700: onsets, 701: onsets[sides == "left"] + 0.1, 702: onsets[sides == "right"] + 0.1}
    codes = {code + 10 * (code > 700): own for code, own in codes.items()}
    bench = gb.widgets.Workbench(spikes := gb.SpikeTimes(times | codes))
    press(bench, neurons=(0, 1), trials=("code", 700), span=(25, 100))
    bench.controls["conditions"].label = "the codes 711 to 712"
    assert (bench.raster["condition"] == np.where(sides == "left", 711, 712)[20:]).all()
    exec(bench.code, names := {"spikes": spikes})
    assert names["raster"].equals(bench.raster)
    press(bench, "reset", onset=-0.5, period=0.3)
    press(bench, trials=("code", 700))
    assert bench.raster["time"].values[[0, -1]] == pytest.approx([0, 1.98])


def test_three_cells_that_share_up_states_get_a_drive_and_a_new_file_starts_afresh():
    rng = np.random.default_rng(4)
    up = rng.random(400) < 0.5
    trains = [own[up[own.astype(int)]] for own in (poisson(rng, 20, 400) for _ in range(3))]
    rows = [(k, time) for k, own in enumerate(trains) for time in np.r_[own, poisson(rng, 4, 400)]]
    for name in "ab":
        pd.DataFrame(rows, columns=["unit", "time"]).to_csv(f"{name}.csv", index=False)
    bench = gb.widgets.Workbench("a.csv")
    assert go_to(bench, "Check") == "The check found rates that move together."
    press(bench, "fit")
    assert bench.fit.settings["drive"].startswith("Slow")
    press(bench, drive="", kind=".html")
    assert headline(bench).startswith("Out of date: ")
    bench.controls["path"].value = "b.csv"
    click_in_the_page(bench, "open")
    assert bench.error is None
    assert [bench.controls[k].value for k in ("drive", "output")] == ["suggested", "b-results.html"]


def test_two_cells_that_follow_a_stimulus_get_a_warning_if_they_have_no_drive():
    times, onsets, _ = locked()
    bench = gb.widgets.Workbench(gb.SpikeTimes(times, events={"cue": onsets}))
    press(bench, "fit", drive="")
    assert headline(bench).startswith("1 of 1 pair is coupled")
    assert headline(bench).endswith("below.")
    assert press(bench, "save", output="a.html") is None
    assert "anything else that moves them together" in Path("a.html").read_text(encoding="utf-8")
