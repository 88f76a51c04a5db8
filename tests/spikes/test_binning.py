from datetime import UTC, datetime
from fractions import Fraction

import neo
import numpy as np
import pandas as pd
import pynapple
import pynwb
import pytest
import quantities
import xarray as xr

import gibbsnb as gb
from tests.checks import well_labelled

TIMES = {3: [0.3, 0.6, 0.7], 7: [], 9: [0.05, 0.95]}
EXPECTED = np.zeros((10, 3), int)
EXPECTED[[3, 6, 7, 0, 9], [0, 0, 0, 2, 2]] = 1


def bins(raster):
    return np.flatnonzero(raster.values).tolist()


def nwb_file():
    file = pynwb.NWBFile("simulated", "test", datetime(2020, 1, 1, tzinfo=UTC))
    for label, times in TIMES.items():
        file.add_unit(id=label, spike_times=times, obs_intervals=[[0.0, 1.0]])
    return file


def trains():
    return [neo.SpikeTrain(np.multiply(t, 1000), units="ms", t_stop=1000) for t in TIMES.values()]


def segment():
    result = neo.Segment()
    result.spiketrains.extend(trains())
    return result


def table():
    rows = [(unit, 1000 * t, 0.5) for unit, times in TIMES.items() for t in times or [np.nan]]
    return pd.DataFrame(rows, columns=["Unit", "Time (ms)", "amplitude"]).iloc[::-1]


@pytest.mark.parametrize(
    "make",
    [
        lambda: TIMES,
        lambda: [np.float32(times) for times in TIMES.values()],
        lambda: [times * quantities.s for times in TIMES.values()],
        lambda: pynapple.TsGroup(
            {k: pynapple.Ts(np.array(t)) for k, t in TIMES.items()}, pynapple.IntervalSet(0, 1)
        ),
        lambda: nwb_file().units,
        lambda: nwb_file().units.to_dataframe(),
        nwb_file,
        trains,
        segment,
        table,
    ],
)
def test_every_source_gives_the_same_raster(make, tmp_path):
    raster = gb.bin_spikes(make(), 0.1)
    assert np.array_equal(raster, EXPECTED)
    assert raster.neuron.values.tolist() in ([3, 7, 9], [0, 1, 2])
    well_labelled(raster, tmp_path)


@pytest.mark.parametrize("width", [1, 7, 30, 600])
@pytest.mark.parametrize("start", [0, 61528, 150_000_000])
def test_ticks_fall_where_integer_arithmetic_puts_them(start, width):
    ticks = start + np.unique(np.random.default_rng(0).integers(0, 20_000, 3000))
    raster = gb.bin_spikes([ticks / 30_000], width / 30_000, start / 30_000, quiet=True)
    assert bins(raster) == np.unique((ticks - start) // width).tolist()


def test_edges():
    assert bins(gb.bin_spikes([[0.3, 0.6, 0.7]], 0.1, 0)) == [3, 6, 7]
    assert bins(gb.bin_spikes([[61529 / 30_000]], 1 / 30_000, 61528 / 30_000)) == [1]
    assert bins(gb.bin_spikes([[float(Fraction(3, 10) - Fraction(1, 10**9))]], 0.1, 0)) == [2]
    assert gb.bin_spikes([[0.5]], 0.02, 0, 0.9999999999).sizes["time"] == 50
    with pytest.warns(
        UserWarning, match="last 0.01 s make a partial bin.*1 of 2 spikes fell outside"
    ):
        assert gb.bin_spikes([[0.5, 1.005]], 0.02, 0, 1.01).sizes["time"] == 50


def test_kept_plus_dropped_equals_read():
    with pytest.warns(UserWarning, match="2 of 5 spikes fell outside.*1 of 5 spikes shared a bin"):
        raster = gb.bin_spikes([[1.0, 0.25, -0.1, 0.25, 0.0]], 0.1, 0, 1)
    assert bins(raster) == [0, 2]
    assert (raster.n_spikes, raster.n_outside, raster.n_shared) == (5, 2, 1)


def test_a_late_start_is_no_silence():
    raster = gb.bin_spikes([[5000.01, 5000.05]], 0.02)
    assert raster.time.values == pytest.approx([5000, 5000.02, 5000.04])


def test_unobserved_intervals_are_gaps():
    support = pynapple.IntervalSet([0, 5.05], [0.2, 5.3])
    raster = gb.bin_spikes(pynapple.TsGroup({0: pynapple.Ts(np.array([0.15, 5.15]))}, support), 0.1)
    assert raster.time.values == pytest.approx([0, 0.1, 5.1, 5.2])
    assert bins(raster) == [1, 2]
    assert gb.Empirical(raster).mean(gb.spike(0) * gb.spike(0, 1)) == 0
    assert gb.rebin(raster, 2).time.values == pytest.approx([0, 5.1])


def test_units_observed_at_different_times():
    spikes = gb.SpikeTimes({0: [0.1], 1: [0.6]}, 0, 1, intervals={0: [[0, 0.7]], 1: [[0.5, 1]]})
    with pytest.warns(UserWarning, match="observed at different times"):
        assert gb.bin_spikes(spikes, 0.1, quiet=True).time.values == pytest.approx([0.5, 0.6])
    assert gb.bin_spikes(spikes, 0.1, neurons=[1]).sizes["time"] == 5


def test_trials():
    spikes = {"a": [10.0, 10.3, 10.4, 20.2]}
    raster = gb.bin_spikes(spikes, 0.1, trials=[(10, 10.4), (10.2, 10.6), (20, 20.4)])
    assert raster[..., 0].values.tolist() == [[1, 0, 0, 1], [0, 1, 1, 0], [0, 0, 1, 0]]
    assert (raster.n_outside, raster.n_shared) == (0, 0)
    around = gb.bin_spikes(spikes, 0.1, -0.1, 0.3, trials=[10.1, 10.3, 20.1])
    assert np.array_equal(around, raster)
    assert around.time[0] == pytest.approx(-0.1)
    with pytest.warns(UserWarning, match="cut to the shortest"):
        assert gb.bin_spikes(spikes, 0.1, trials=[(10, 10.5), (20, 21)]).sizes["time"] == 5


def test_times_that_restart_in_each_trial_stay_apart():
    rows = pd.DataFrame({"trial": [1, 1, 2, 3], "neuron": 0, "time": [0.0, 0.3, 0.1, 0.3]})
    raster = gb.bin_spikes(rows, 0.1)
    assert raster[..., 0].values.tolist() == [[1, 0, 0, 1], [0, 1, 0, 0], [0, 0, 0, 1]]
    assert gb.bin_spikes(rows, 0.1, 0, 50).sum() == 4


def test_rebin_equals_binning_coarsely():
    spikes = np.random.default_rng(0).uniform(0, 6, (3, 90))
    fine, coarse = (gb.bin_spikes(spikes, width, 0, 6, quiet=True) for width in (0.01, 0.03))
    xr.testing.assert_allclose(gb.rebin(fine, 3), coarse)
    with pytest.warns(UserWarning, match="5 bins at the end"):
        assert gb.rebin(fine, 7).bin_width == pytest.approx(0.07)
    counted = gb.as_raster(np.ones((12, 1))).drop_isel(time=[4, 5])
    with pytest.raises(ValueError, match="longest run without a gap has 3"):
        gb.Empirical(gb.rebin(counted, 2)).block_probabilities(4)


def test_times_that_look_like_milliseconds():
    with pytest.warns(UserWarning, match="look like milliseconds"):
        gb.bin_spikes([[100, 250, 900, 1800]], 1)
    assert bins(gb.bin_spikes([[100, 250, 900]], 0.1, 0, time_unit="ms")) == [1, 2, 9]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[0.1, np.nan]], 0.1), "unit 0 must be finite"),
        (([[0.1]], 0), "bin_width must be positive"),
        (([[0.1, 3600.5]], 1e-9), "too large"),
        (([[0.1, 0.2, 0.3, 1e15]], 0.02), "too large.*stray time"),
        (([[], []], 0.1), "no spikes"),
        (({}, 0.1), "no units"),
        (([0.1, 0.2], 0.1), r"pass \[times\]"),
        (([[0.1]], 0.1, 2, 1), "holds no whole bin"),
        (([[0.1]], 0.1, None, None, [(2, 1)]), "stop after start"),
        ((pd.DataFrame({"x": [1], "y": [2]}), 0.1), "look like spike times"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        gb.bin_spikes(*arguments)
