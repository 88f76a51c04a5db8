import csv
import runpy
import threading
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gibbsnb as gb
from gibbsnb.fitting.stationary.monte_carlo import Trainer
from tests.widgets.workbench.hands import click_in_the_page, press

LABELS = ["<script>x</script>", "$a^$", 'it\'s "b"']
NAME = "a'\"$<b>.tsv"


@pytest.fixture
def recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    quoted = ['"' + label.replace('"', '""') + '"' for label in LABELS]
    rows = [
        f"{quoted[k]}\t{t:.2f}\n"
        for k, t in zip(rng.integers(3, size=3000), rng.uniform(0, 1e5, 3000), strict=True)
    ]
    return "unit\ttime\n" + "".join(rows)


@pytest.mark.filterwarnings("ignore:.*shared a bin")
@pytest.mark.parametrize("uploaded", [False, True])
@pytest.mark.slow
def test_from_a_file_to_a_saved_fit_and_its_code(recording, uploaded):
    bench = gb.widgets.Workbench()
    controls = bench.controls
    if uploaded:
        when = datetime.now(UTC)
        content = memoryview(recording.encode())
        controls["upload"].value = [
            {"name": NAME, "type": "", "size": 1, "content": content, "last_modified": when}
        ]
    else:
        Path(NAME).write_text(recording)
        controls["path"].value = NAME
        controls["open"].click()
    assert "look like milliseconds" in bench._message.value
    controls["time_unit"].value = "ms"
    controls["open"].click()
    controls["span"].value, controls["bin_width"].value = (10, 90), 0.04
    controls["fit"].click()
    controls["save"].click()
    assert set(bench.fit.model.neurons) == set(LABELS)
    xr.testing.assert_identical(gb.load("fit.nc").summary, bench.fit.summary)
    for text in (bench._message.value, bench._listing.value, bench.fit._repr_html_()):
        assert "<script>" not in text
        assert "<b>.tsv" not in text
    Path(NAME).write_text(recording)
    exec(bench.code, names := {})
    xr.testing.assert_identical(names["fit"].summary, bench.fit.summary)


@pytest.mark.slow
def test_mistakes_lose_nothing(recording, explorer_errors):
    bench = gb.widgets.Workbench()
    Path("fit.nc").write_text("mine")
    bench.controls["fit"].click()
    bench.controls["save"].click()
    bench.controls["path"].value = "missing.csv"
    bench.controls["open"].click()
    assert [type(error) for error in explorer_errors] == [FileExistsError, FileNotFoundError]
    assert Path("fit.nc").read_text() == "mine"
    assert bench.fit.converged
    explorer_errors.clear()


def press_in_the_page(bench, name):
    click_in_the_page(bench, name)
    return bench.error


@pytest.fixture
def bench(retina, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bench = gb.widgets.Workbench(
        retina[:10, :, :3].assign_coords(neuron=["<b>a</b>", "$x$", "=1+1"])
    )
    press(bench, "fit")
    return bench


@pytest.mark.slow
def test_each_suffix_gives_its_own_kind_of_file(bench, explorer_errors):
    for name, start in {
        "a.png": b"\x89PNG",
        "a.PDF": b"%PDF",
        "a.svg": b"<?xml",
        "a.nc": b"\x89HDF",
    }.items():
        assert press(bench, "save", output=name) is None
        assert Path(name).read_bytes().startswith(start)
    assert ">$x$</text>" in Path("a.svg").read_text(encoding="utf-8")
    assert "unknown suffix" in str(press(bench, "save", output="a.xlsx"))
    assert "does not exist" in str(press(bench, "save", output="nowhere/a.csv"))
    assert bench.fit.converged
    explorer_errors.clear()


def test_the_table_holds_the_test_and_no_formula(bench):
    press(bench, "save", output="a.csv")
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert len(rows) == 3 + 9
    assert {row["post"] for row in rows} == {"<b>a</b>", "$x$", "'=1+1"}
    test = bench.fit.coupling_test()
    for row in rows:
        own = test.sel(
            post=row["post"].removeprefix("'"),
            pre=row["pre"].removeprefix("'"),
            lag=int(row["lag"]),
        )
        assert [float(row[name]) for name in ("coupling", "stderr")] == [
            own["coupling"],
            own["stderr"],
        ]
        assert row["significant"] == str(bool(own["significant"]))


@pytest.mark.slow
def test_the_script_of_data_with_no_path_brings_its_data(bench, tmp_path, monkeypatch):
    press(bench, "save", output="a.py")
    monkeypatch.chdir(tmp_path.parent)
    again = runpy.run_path(str(tmp_path / "a.py"))["couplings"]
    xr.testing.assert_identical(again, bench.fit.model.couplings)


@pytest.mark.slow
def test_it_asks_before_it_overwrites(bench, explorer_errors):
    Path("a.csv").write_text("mine")
    assert isinstance(press(bench, "save", output="a.csv"), FileExistsError)
    Path("b.csv").write_text("mine too")
    assert isinstance(press(bench, "replace", output="b.csv"), FileExistsError)  # not what it asked
    assert Path("b.csv").read_text() == "mine too"
    assert press(bench, "replace") is None
    assert Path("b.csv").read_text().startswith("post,pre")
    assert press(bench, "save") is None  # a program may replace its own file
    assert isinstance(press_in_the_page(bench, "save"), FileExistsError)
    explorer_errors.clear()


@pytest.mark.slow
def test_a_saved_fit_reopens_and_a_changed_one_looks_out_of_date(bench):
    press(bench, "save")
    again = gb.widgets.Workbench("fit.nc")
    xr.testing.assert_identical(again.fit.summary, bench.fit.summary)
    pd.testing.assert_frame_equal(again.table, bench.table)
    assert "changed since" not in again._message.value
    for name, value in {"memory": 2, "drive": "Slow", "span": (0, 50), "neurons": ("$x$",)}.items():
        before = again.controls[name].value
        press(again, **{name: value})
        assert "changed since" in again._message.value
        assert all(panel.faded for panel in again._canvas.panels.values())
        press(again, **{name: before})
        assert "changed since" not in again._message.value


@pytest.mark.filterwarnings("ignore:.*shared a bin")
@pytest.mark.slow
def test_a_question_is_a_menu_and_options_stay_with_their_file(
    tmp_path, monkeypatch, explorer_errors
):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    times = np.sort(rng.uniform(0, 100, (2, 400)))
    rows = "".join(f"{k % 2},{t:.0f}\n" for k, t in enumerate(30_000 * times[0]))
    Path("ticks.csv").write_text("unit,sample\n" + rows)
    Path("plain.csv").write_text(
        "unit,time\n" + "".join(f"{k % 2},{t}\n" for k, t in enumerate(times[1]))
    )
    bench = gb.widgets.Workbench("ticks.csv")
    assert "No recording has been read" in str(press(bench, "fit"))
    bench.controls["answer"].label = "30,000 Hz"
    assert "sampling_rate=30000" in bench.code
    assert bench.raster["time"][-1] == pytest.approx(times[0, -1], abs=0.02)
    assert press(bench, "open", path="plain.csv") is None
    assert bench.controls["sampling_rate"].value == 0
    assert bench.raster["time"][-1] == pytest.approx(times[1, -1], abs=0.02)
    press(bench, "fit")
    assert "is the recording" in str(press(bench, "save", "replace", output="plain.csv"))
    explorer_errors.clear()


@pytest.mark.slow
def test_trials_by_a_period_bring_the_suggestion_of_a_drive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    raster = gb.datasets.driven_quartet(n_trials=30)
    bins, cells = np.nonzero(raster.values.reshape(-1, 4))
    rows = "".join(f"{cell},{20 * place + 10}\n" for place, cell in zip(bins, cells, strict=True))
    Path("run.csv").write_text("unit,time (ms)\n" + rows)
    bench = gb.widgets.Workbench("run.csv")
    bench.controls["step"].selected_index = 1
    press(bench, period=3.0, trials=("period",))
    assert np.array_equal(bench.raster, raster)
    assert "suggested drive is Repeated" in bench._message.value
    assert press(bench, "fit", "save", window=(0, 80), output="a.py") is None
    assert (bench.fit.raster.sizes["time"], bench.fit.settings["drive"]) == (120, "Repeated()")
    xr.testing.assert_identical(runpy.run_path("a.py")["couplings"], bench.fit.model.couplings)


@pytest.mark.slow
def test_a_fit_leaves_the_page_free_and_cancel_keeps_its_best(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    measure, calls, reached, go_on = Trainer.measure, [], threading.Event(), threading.Event()

    def held(*arguments):
        calls.append(1)
        if len(calls) == 5:
            reached.set()
            go_on.wait(60)
        return measure(*arguments)

    monkeypatch.setattr(Trainer, "measure", held)
    bench = gb.widgets.Workbench(gb.datasets.shared_drive(36, 5000))
    press(bench, "all", constraints="ising", drive="")
    bench.controls["fit"].click()
    assert reached.wait(120)
    assert bench.controls["fit"].disabled
    bench.controls["cancel"].click()
    go_on.set()
    assert "interrupted" in bench.fit.message
    assert len(calls) == 5
    assert abs(bench.fit.model.couplings).max() > 0.01
    for name in ("a.csv", "a.png", "a.py"):
        assert press(bench, "save", output=name) is None
    xr.testing.assert_identical(runpy.run_path("a.py")["couplings"], bench.fit.model.couplings)


@pytest.mark.slow
def test_a_fit_that_fails_keeps_the_last_one_and_frees_the_buttons(bench, explorer_errors):
    before = bench.fit
    assert "constraints" in str(press(bench, "fit", constraints="triplet", drive="Repeated"))
    assert bench.fit is before
    assert [bench.controls[name].disabled for name in ("fit", "save", "cancel")] == [
        False,
        False,
        True,
    ]
    assert all(panel.faded for panel in bench._canvas.panels.values())
    explorer_errors.clear()


def test_trials_of_a_period_start_within_the_recording():
    times = np.sort(np.random.default_rng(0).uniform(500, 560, (2, 900)))
    bench = gb.widgets.Workbench(gb.SpikeTimes(dict(enumerate(times))))
    bench.controls["trials"].value = ("period",)
    assert bench.raster.sum(("time", "neuron")).all()


@pytest.mark.slow
def test_an_observer_can_read_the_fit_while_it_is_shown(retina):
    bench, seen = gb.widgets.Workbench(retina[:3000, :3]), []
    bench.controls["memory"].value = 0
    bench.controls["post"].observe(lambda _: seen.append(bench.fit), "value")
    bench.controls["cancel"].observe(lambda _: seen.append(bench.fit), "disabled")
    bench.controls["fit"].click()
    (waiting := threading.Thread(target=lambda: bench.fit, daemon=True)).start()
    waiting.join(60)
    assert not waiting.is_alive()
    assert seen[0] is None  # which is read as the fit starts
    assert seen[-1] is bench.fit


@pytest.mark.slow
def test_one_recording_as_csv_and_as_nwb(tmp_path):
    bins, cells = np.nonzero(gb.datasets.simulated_retina(1, 20_000).values[0, :, :4])
    table = pd.DataFrame({"unit": cells, "time": 0.02 * bins + 0.0075})
    table.to_csv(tmp_path / "cells.csv", index=False)
    write_nwb(tmp_path / "cells.nwb", [table["time"][cells == k] for k in range(4)])
    benches = [gb.widgets.Workbench(tmp_path / f"cells.{suffix}") for suffix in ("csv", "nwb")]
    for bench in benches:
        press(bench, "fit")
    assert len(benches[0].table)
    pd.testing.assert_frame_equal(*(bench.table for bench in benches))


def write_nwb(path, trains):
    import pynwb

    file = pynwb.NWBFile("simulated", "cells", datetime.now(UTC))
    for train in trains:
        file.add_unit(spike_times=train)
    with pynwb.NWBHDF5IO(path, "w") as output:
        output.write(file)
