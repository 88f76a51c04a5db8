import numpy as np
import pytest
from scipy.signal import lfilter

import gibbsnb as gb
from gibbsnb.rasters.findings.stationarity import departures


def nonstationarity(raster):
    """Whether it is locked to its trials, and whether it drifts."""
    found = departures(raster)
    return bool(found.locked.any()), bool(found.drift.any() or found.by_trial.any())


DIMS = ("trial", "time", "neuron")


def following(gain, seed=0, n=5, rate=0.05):
    chances = rate * np.exp(np.atleast_2d(gain))[..., None]
    return gb.as_raster(np.random.default_rng(seed).random((*chances.shape[:2], n)) < chances, DIMS)


def bursts(shape, seed, length=15):
    """Stationary, with rare bursts of all the cells together."""
    r, noise = np.exp(-1 / length), np.random.default_rng(seed).normal(size=np.add(shape, (0, 200)))
    hidden = lfilter([np.sqrt(1 - r * r)], [1, -r], noise)[:, 200:]
    return following(4.0 * (hidden > 1.8), seed, rate=0.01)


@pytest.mark.parametrize(
    "shape", [(1, 3000), (1, 50_000), (2, 9000), (10, 300), (300, 40), (60, 999)]
)
def test_bursts_are_stationary(shape):
    assert {nonstationarity(bursts(shape, seed)) for seed in range(15)} == {(False, False)}


def test_locking_and_drift_are_told_apart():
    wave, ramp = np.sin(np.arange(300) ** 1.3 / 9), np.linspace(-0.4, 0.4, 40)[:, None]
    assert nonstationarity(following(0.5 * wave + 0 * ramp)) == (True, False)
    assert nonstationarity(following(0 * wave + ramp)) == (False, True)
    assert nonstationarity(following(wave + ramp)) == (True, True)
    assert nonstationarity(following(np.tile(np.linspace(-1, 1, 3000), (5, 1)))) == (True, False)
    gains = np.random.default_rng(0).normal(0, 0.4, (40, 1))
    assert nonstationarity(following(0 * wave + gains)) == (False, True)


def test_a_resample_is_not_locked():
    assert nonstationarity(bursts((8, 3000), 0).isel(trial=[0, 1, 0, 3, 3, 3, 1, 7])) == (
        False,
        False,
    )


def test_a_fit_names_the_drive():
    with pytest.warns(UserWarning, match=r"drift.*drive=gb.drives.Slow"):
        gb.fit(following(np.linspace(-0.3, 0.3, 20_000))[0], "ising")


@pytest.mark.slow
def test_jitter_keeps_each_window_and_nothing_finer():
    raster = gb.datasets.simulated_retina(20).drop_isel(time=range(13, 20))
    jittered = gb.shuffle(raster, "jitter", seed=0, window=0.2)
    windows = (raster["time"] / 0.2 + 1e-6).astype(int).rename("window")
    assert jittered.groupby(windows).sum().equals(raster.groupby(windows).sum())
    fit = gb.fit(jittered, "ising", drive=gb.drives.Slow(0.2), seed=0)
    assert not fit.coupling_test()["significant"].any()
    with pytest.raises(ValueError, match="window goes with"):
        gb.shuffle(raster, "jitter")


def test_trials_are_shuffled_within_their_conditions():
    raster = bursts((12, 200), 0).assign_coords(condition=("trial", list("abc") * 4))
    shuffled = gb.shuffle(raster, "trials", seed=0)
    assert not shuffled.equals(raster)
    assert shuffled.groupby("condition").sum().equals(raster.groupby("condition").sum())
