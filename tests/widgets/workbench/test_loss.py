"""Work is never lost or swapped in silence, and nothing slow holds the kernel."""

import threading
from pathlib import Path

import numpy as np
import pytest

import gibbsnb as gb
from gibbsnb.fitting.driven.couplings import CouplingFit
from gibbsnb.widgets.fits.panels import DrivenPanels
from gibbsnb.widgets.workbench import opening, selection
from tests.widgets.workbench.hands import click_in_the_page, go_to, headline, press

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate("ab"):
        times = np.sort(np.random.default_rng(seed).uniform(0, 100, 1500))
        rows = "".join(f"{name}{k % 3},{time}\n" for k, time in enumerate(times))
        Path(f"{name}.csv").write_text("unit,time\n" + rows)


def hold(monkeypatch, owner, name):
    """Make a function wait. Return the events that say it was reached, and that let it go on."""
    function, reached, go_on = getattr(owner, name), threading.Event(), threading.Event()

    def held(*arguments):
        reached.set()
        assert go_on.wait(60)
        return function(*arguments)

    monkeypatch.setattr(owner, name, held)
    return reached, go_on


def test_a_failed_open_leaves_nothing_to_fit_or_export(explorer_errors):
    bench = gb.widgets.Workbench()
    assert isinstance(press(bench, "open", path="missing.csv"), FileNotFoundError)
    assert [bench.controls[name].disabled for name in ("fit", "save", "open")] == [1, 1, 0]
    for button in ("fit", "save"):
        assert "No recording has been read" in str(press(bench, button))
    assert (bench.fit, bench.table, Path("fit.nc").exists()) == (None, None, False)
    with pytest.raises(ValueError, match="No recording"):
        _ = bench.raster
    assert press(bench, "open", "fit", path="a.csv") is None
    assert bench.fit.model.neurons == ("a0", "a1", "a2")
    explorer_errors.clear()


@pytest.mark.parametrize("other", ["b.csv", "a.csv", "missing.csv"])
def test_an_unsaved_fit_outlives_another_open(other, explorer_errors):
    bench = gb.widgets.Workbench("a.csv")
    press(bench, "fit", neurons=("a0", "a2"), bin_width=0.04, span=(10, 80), memory=2)
    first, code = bench.fit, bench.code
    go_to(bench, "Open")
    press(bench, "open", path=other)
    assert len(bench.controls["earlier"].options) == 2
    bench.controls["earlier"].index = 1
    assert (bench.fit, bench.code, bench.error) == (first, code, None)
    assert "changed since" not in bench._message.value
    assert press(bench, "save", "open", path="b.csv") is None
    assert len(bench.controls["earlier"].options) == 1  # it has been saved now
    assert gb.load("fit.nc").model.neurons == ("a0", "a2")
    explorer_errors.clear()


def test_reading_leaves_the_page_free_and_can_be_cancelled(monkeypatch):
    bench = gb.widgets.Workbench("a.csv")
    reached, go_on = hold(monkeypatch, opening, "_read")
    bench.controls["path"].value = "b.csv"
    click_in_the_page(bench, "open")
    assert reached.wait(60)
    reader = bench._view.worker._thread
    assert [bench.controls[name].disabled for name in ("fit", "cancel")] == [True, False]
    click_in_the_page(bench, "cancel")
    assert "Reading was cancelled" in bench._message.value
    go_on.set()
    reader.join(60)
    assert bench.raster["neuron"].values.tolist() == ["a0", "a1", "a2"]


def test_a_driven_fit_reopens_before_its_model_has_predicted(monkeypatch):
    raster = gb.datasets.driven_quartet(n_trials=30)
    gb.save(gb.fit(raster, memory=1, drive=gb.drives.Repeated(), seed=0), "driven.nc")
    reached, go_on = hold(monkeypatch, DrivenPanels, "predict")
    monkeypatch.setattr(selection, "_QUICK_SITES", 0)  # so that even the binning is a job
    bench = gb.widgets.Workbench("driven.nc")
    assert headline(bench).startswith("1 of 6 pairs is coupled")
    assert not reached.is_set()
    bench.controls["view"].value = "Model and data"
    assert reached.wait(60)
    bench.controls["threshold"].value = 2
    go_on.set()
    assert bench.error is None
    assert bench.figure.axes[1].get_legend() is not None  # which tells the model from the data


def test_a_check_that_is_overtaken_or_cancelled_never_shows_its_findings(monkeypatch):
    bench = gb.widgets.Workbench(gb.datasets.simulated_cortex().select([7, 30, 1]))
    reached, go_on = hold(monkeypatch, selection, "before_a_fit")
    bench.controls["step"].selected_index = 1
    assert reached.wait(60)
    bench.controls["neurons"].value = 7, 1
    bench.controls["cancel"].click()
    assert headline(bench) == "The data are not checked. 2 of 3 units are ticked."
    go_on.set()
    go_to(bench, "Fit")
    assert "duplicate" not in go_to(bench, "Check")
    press(bench, "all")
    assert "1 duplicate" in headline(bench)


def test_a_program_that_asks_for_a_slow_model_gets_the_units_that_it_chose_or_a_few(retina):
    bench = gb.widgets.Workbench(retina)
    assert bench.raster.sizes["neuron"] == 10
    press(bench, constraints="full")
    assert bench.raster.sizes["neuron"] == 6
    press(bench, constraints="pairwise")
    press(bench, neurons=tuple(range(10)), constraints="full")
    assert bench.raster.sizes["neuron"] == 10


def test_a_cancelled_fit_does_not_take_the_place_of_a_good_one_for_good(monkeypatch):
    bench = gb.widgets.Workbench("a.csv")
    press(bench, "fit")
    good, (reached, go_on) = bench.fit, hold(monkeypatch, CouplingFit, "descend")
    bench.controls["drive"].value = "Slow"
    bench.controls["fit"].click()
    assert reached.wait(60)
    bench.controls["cancel"].click()
    go_on.set()
    assert headline(bench).startswith("The fit was stopped")
    assert "keeps 1 unsaved fit" in bench._message.value
    bench.controls["earlier"].index = 1
    assert bench.fit is good


def test_a_mistyped_path_loses_no_choice_and_a_saved_fit_no_data(explorer_errors):
    bench = gb.widgets.Workbench("a.csv")
    press(bench, neurons=("a0", "a2"), bin_width=0.04)
    press(bench, "open", path="a.cvs")
    press(bench, "open", "fit", "save", path="a.csv")
    assert (bench.fit.model.neurons, bench.raster.bin_width) == (("a0", "a2"), 0.04)
    again = gb.widgets.Workbench("fit.nc")
    assert "is the recording" in str(press(again, "fit", "save", "replace", span=(0, 50)))
    explorer_errors.clear()


def test_a_large_recording_is_binned_off_the_kernels_thread_at_every_step(monkeypatch):
    monkeypatch.setattr(selection, "_QUICK_SITES", 0)
    bench = gb.widgets.Workbench("a.csv")
    press(bench, "fit")
    reached, go_on = hold(monkeypatch, selection.Selection, "_bin")
    bench.controls["bin_width"].value = 0.04
    assert reached.wait(60)
    for step in range(4):
        bench.controls["step"].selected_index = step
    go_on.set()
    assert (bench.raster.bin_width, bench.error) == (0.04, None)
    assert "changed since" in bench._message.value
