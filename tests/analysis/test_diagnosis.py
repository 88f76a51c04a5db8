import re

import numpy as np
import pytest

import gibbsnb as gb
from gibbsnb.drives import Repeated, Slow, Stimulus
from gibbsnb.rasters.ticks import Ticks
from tests.checks import well_labelled
from tests.fitting.cortex import simulate

SECONDS = 600


def cell(rng, hertz):
    """Poisson, after a refractory period of 3 ms."""
    times = np.cumsum(0.003 + rng.exponential(1 / hertz - 0.003, int(1.3 * SECONDS * hertz)))
    return times[times < SECONDS]


def pair(kind):
    rng = np.random.default_rng(0)
    a, b = cell(rng, 20), cell(rng, 12)
    some = a[rng.random(len(a)) < 0.1]
    if kind == "duplicate":
        b = np.r_[b, some + rng.uniform(0, 4e-4, len(some))]
    elif kind == "split":
        a, b = np.split(rng.permutation(a), [2 * len(a) // 3])
    elif kind == "shadow":
        b = b[np.searchsorted(a, b - 0.001) == np.searchsorted(a, b + 0.001)]
    elif kind == "synapse":
        b = np.r_[b, some + 0.001 + rng.gamma(2, 4e-4, len(some))]
    elif kind == "reciprocal":
        b = np.r_[b, some + rng.choice([-1, 1], len(some)) * rng.uniform(1.5e-3, 4e-3, len(some))]
    elif kind == "inhibition":
        b = b[np.searchsorted(a, b - 0.008) == np.searchsorted(a, b - 0.001)]
    elif kind == "common input":
        b = np.r_[b, some + rng.normal(0, 0.002, len(some))]
    return {"a": np.sort(a), "b": np.sort(b), "c": cell(rng, 5)}


def rows(findings):
    return findings.to_dataframe()[["kind", "neuron", "other"]].values.tolist()


def kinds(*arguments):
    return gb.diagnose(*arguments)["kind"].values.tolist()


def noise(*shape, rate=0.1):
    spikes = np.random.default_rng(0).random(shape) < rate
    return gb.as_raster(spikes, ("trial", "time", "neuron")[-len(shape) :], 0.02)


@pytest.mark.slow
def test_lags_equal_a_plain_count():
    rng = np.random.default_rng(0)
    ticks, neurons = np.sort(rng.integers(300, size=400)), rng.integers(3, size=400)
    found = Ticks(ticks, neurons, 0.001, (0, 1, 2)).after(0, 4)
    lags = np.subtract.outer(ticks[neurons == 2], ticks[neurons == 0])
    assert found[2].tolist() == [(lags == lag).sum() for lag in range(-4, 5)]


@pytest.mark.parametrize("form", ["times", "a grid of 1 ms", "a late clock", "bins"])
@pytest.mark.slow
def test_sorting_faults_are_told_from_each_other_and_from_synapses(form):
    faults = "duplicate", "split", "shadow"
    for kind in (*faults, "none", "synapse", "reciprocal", "inhibition", "common input"):
        data = pair(kind)
        if form == "bins":
            data = gb.bin_spikes(data, 0.001, quiet=True)
        elif form == "a late clock":
            data = {k: 86_400 + np.unique(np.rint(t * 30_000)) / 30_000 for k, t in data.items()}
        elif form != "times":
            data = {k: np.unique(np.rint(t * 1000)) / 1000 for k, t in data.items()}
        assert rows(gb.diagnose(data)) == [[kind, "b", "a"]] * (kind in faults), kind


@pytest.mark.parametrize("kind", ["duplicate", "shadow"])
@pytest.mark.parametrize("drive", [None, Slow(0.02)])
@pytest.mark.slow
def test_a_fit_on_narrow_bins_names_the_sorter(kind, drive):
    raster = gb.bin_spikes(pair(kind), 0.001, 0, 200, neurons=["a", "b"], quiet=True)
    with pytest.warns(UserWarning, match="sorter|never occur") as caught:
        gb.fit(raster, "ising", drive=drive, fields=drive is None, seed=0)
    assert re.match(r"Neurons b and a .*sorter.*bin_spikes\(neurons=", str(caught[0].message))


def test_clean_data_give_an_empty_table(tmp_path):
    findings = gb.diagnose(noise(20, 300, 8))
    assert findings.sizes["finding"] == 0
    assert findings.attrs["checked"] == "silence, absent, drift, locked, shared"
    well_labelled(findings, tmp_path)
    assert kinds(gb.datasets.simulated_retina()) == []


def test_an_absent_unit_and_its_remedies(tmp_path):
    raster = noise(20_000, 6).assign_coords(neuron=[3, 5, 8, 13, 21, 34])
    raster[15_000:, 2] = 0
    findings = gb.diagnose(raster)
    assert rows(findings) == [["absent", 8, -1]]
    assert findings["size"].item() == pytest.approx(0.25, abs=0.005)
    stop = float(re.search(r"t_start=0, t_stop=([\d.]+)\)", findings["advice"].item())[1])
    assert kinds(raster.sel(time=slice(0, stop))) == kinds(raster, Slow(5)) == []
    well_labelled(findings, tmp_path)
    with pytest.warns(UserWarning, match=r"Neuron 8 does not fire from 299.\d+ to 400 s"):
        gb.fit(raster, "ising")


def test_a_silence_and_empty_trials():
    raster, trials = noise(20_000, 4), noise(40, 100, 4)
    raster[5000:7000], trials[[7, 8, 30]] = 0, 0
    assert kinds(raster) == kinds(trials, Repeated()) == ["silence"]
    assert "drop_sel(trial=[7, 8, 30])" in gb.diagnose(trials)["advice"].item()
    assert kinds(raster, Slow(1)) == []
    trials = noise(40, 200, 4, rate=0.3)
    trials[:, 50:150] = 0  # in every trial, so the stimulus does it
    assert kinds(trials) == ["locked"]


def test_a_drift_names_its_neuron_under_any_drive():
    chances = np.full((60, 100, 4), 0.1)
    chances[..., 2] *= np.linspace(0.3, 1.7, 60)[:, None]
    raster = noise(60, 100, 4, rate=chances)
    for drive in (None, Repeated(), Stimulus(np.sin(np.arange(100)))):
        assert rows(gb.diagnose(raster, drive)) == [["drift", 2, -1]]
    assert kinds(raster, Repeated() + Slow(2)) == []


@pytest.mark.slow
def test_what_a_drive_explains_is_left_out():
    raster = simulate(10, seed=200)
    assert kinds(raster) == ["locked"]
    assert "locked" in kinds(raster, Slow(0.1))
    assert kinds(raster, Repeated()) == []
    for confound in ("gain", "latency", "states", "theta"):
        assert kinds(simulate(10, [confound], seed=200), Repeated()) == ["shared"]
    light = 2.0 * (np.arange(200) % 50 < 5)
    lit = noise(50, 200, 6, rate=1 / (1 + np.exp(4 - 2 * light))[:, None])
    assert kinds(lit, Stimulus(light)) == []
    assert "locked" in kinds(lit, Stimulus(np.roll(light, 2)))


def test_bad_input():
    with pytest.raises(ValueError, match="no unit has a spike"):
        gb.diagnose({"a": [], "b": []})
    with pytest.raises(TypeError, match="drive must be"):
        gb.diagnose(noise(500, 2), "slow")
    with pytest.raises(ValueError, match="one trial.*bin them first"):
        gb.diagnose({"a": 0.1 * np.arange(500), "b": 0.2 * np.arange(250)}, Repeated())
    assert rows(gb.diagnose({"a": 0.1 * np.arange(500), "b": []})) == [["absent", "b", ""]]


@pytest.mark.parametrize("step", [0.004, 0.01, 1 / 30])
@pytest.mark.slow
def test_a_coarse_grid_of_times_is_no_rhythm(step):
    rng = np.random.default_rng(0)
    times = [
        np.unique(np.rint(rng.uniform(0, 300, 1500) / step) * step).round(5) for _ in range(12)
    ]
    assert kinds(times) == []


@pytest.mark.slow
def test_one_fault_neither_hides_another_nor_blames_a_healthy_unit():
    for seed in range(10):
        spikes = np.random.default_rng(seed).random((30_000, 10)) < 0.1
        spikes[20_000:, 4] = 0
        assert kinds(spikes) == ["absent"]
    fading = noise(30_000, 4, rate=np.linspace(0.3, 0.1, 30_000)[:, None])
    fading[9000:9500] = 0
    assert kinds(fading) == ["silence", "drift"]


@pytest.mark.slow
def test_plain_inputs():
    raster = noise(4000, 3)
    raster[3000:, 1] = 0
    for data in (raster.values.tolist(), raster.values.astype(float), raster.to_pandas()):
        assert rows(gb.diagnose(data)) == [["absent", 1, -1]]
    samples = {name: np.rint(30_000 * times) for name, times in pair("duplicate").items()}
    assert rows(gb.diagnose(samples, sampling_rate=30_000)) == [["duplicate", "b", "a"]]
    with pytest.raises(ValueError, match="neither a raster"):
        gb.diagnose(np.c_[np.arange(500) % 3, 700 * np.arange(500)])
    assert kinds(gb.bin_spikes(pair("synapse"), 0.002, quiet=True)) == []


def steady_units(rng, n):
    return {k: np.cumsum(0.003 + rng.exponential(1 / 8, 4000)) for k in range(n)}


@pytest.mark.parametrize(("interval", "offset"), [(0.0035, 0), (0.1, 0.001)])
def test_the_copy_of_a_bursting_cell_and_a_late_copy_are_duplicates(interval, offset):
    rng = np.random.default_rng(0)
    firsts = np.cumsum(0.5 + rng.exponential(0.1, 850))
    own = (firsts[:, None] + np.cumsum(rng.normal(interval, 3e-4, (850, 5)), axis=1)).ravel()
    found = gb.diagnose(steady_units(rng, 3) | {3: own, 4: own[rng.random(4250) < 0.5] + offset})
    assert [found[name].item(0) for name in ("kind", "neuron", "other")] == ["duplicate", 4, 3]
    assert found["size"][0] > 0.95


def test_an_artefact_on_every_channel_is_one_finding():
    rng = np.random.default_rng(0)
    instants, trains = rng.uniform(0, 500, 200), steady_units(rng, 10)
    found = gb.diagnose(
        {k: np.sort(np.r_[t, rng.normal(instants, 5e-5)]) for k, t in trains.items()}
    )
    (advice,) = found["advice"].values[found["kind"] == "duplicate"]
    assert "electrical artefact" in advice


def test_a_gain_of_short_trials_shows_in_few_neurons_and_a_short_recording_is_not_checked():
    rng = np.random.default_rng(0)
    spikes = rng.logistic(size=(200, 100, 3)) + 0.6 * rng.normal(size=(200, 1, 1)) > 2.5
    raster = gb.as_raster(spikes, ("trial", "time", "neuron"), 0.02)
    assert gb.diagnose(raster, gb.drives.Repeated())["kind"].values.tolist() == ["drift"]
    assert "drift" not in gb.diagnose(raster[:7]).attrs["checked"]


def modulated(rng, rate, most):
    """Poisson, at a rate that is a function of time."""
    times = np.sort(rng.uniform(0, SECONDS, rng.poisson(most * SECONDS)))
    return times[rng.random(len(times)) < rate(times) / most]


@pytest.mark.slow
@pytest.mark.parametrize("aborted", [0.003, 0.3])
def test_one_short_trial_hides_nothing(aborted):
    rng, starts = np.random.default_rng(0), 3.0 * np.arange(200)
    trials = np.c_[starts, starts + 2]
    trials[57, 1] = trials[57, 0] + aborted
    times = {k: modulated(rng, lambda t: 1 + 8 * (abs(t % 3 - 0.8) < 0.3), 9) for k in range(3)}
    assert kinds(gb.SpikeTimes(times, trials=trials)) == ["locked"]


@pytest.mark.slow
def test_briefly_observed_units_are_named_and_hide_nothing():
    rng = np.random.default_rng(0)
    times = {k: modulated(rng, lambda t: 2 + t / 60, 12) for k in range(3)}
    times |= {3: cell(rng, 5)[:50], 4: cell(rng, 5)[-50:]}
    times[5] = np.sort(np.r_[times[0][::2], cell(rng, 1)])
    seen = {k: [times[k][[0, -1]]] for k in (3, 4)}
    with pytest.warns(UserWarning, match="rates of neurons 3, 4 were not checked"):
        assert kinds(gb.SpikeTimes(times, 0, SECONDS, intervals=seen)) == ["duplicate", "drift"]


@pytest.mark.slow
def test_a_periodic_stimulus_is_no_coarse_clock_and_a_coarse_clock_is_named():
    rng, flashes = np.random.default_rng(0), np.arange(0.03, SECONDS, 0.1)
    times = {k: np.sort(rng.normal(flashes, 0.004)[rng.random(6000) < 0.6]) for k in range(3)}
    times[3] = times[2][::2] + 1e-4
    assert rows(gb.diagnose(times)) == [["duplicate", 3, 2]]
    coarse = {k: np.unique(np.round(cell(rng, 10), 2)) for k in range(3)}
    assert "duplicate" not in gb.diagnose(coarse).attrs["checked"]


@pytest.mark.slow
def test_opposite_phases_of_gamma_are_no_split():
    rng = np.random.default_rng(0)

    def locked(phase):
        return modulated(rng, lambda t: 40 * np.exp(1.7 * (np.cos(251 * t + phase) - 1)), 40)

    assert kinds({"a": locked(0), "b": locked(np.pi)}) == []
