"""Inputs and wiring that shared modes do not describe, and the warnings that say so."""

import numpy as np
import pytest
from scipy.signal import lfilter

import gibbsnb as gb

pytestmark = pytest.mark.slow
N, SHAPE = 24, (100, 200, 24)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def simulated(fields, couplings, rng):
    spikes, noisy = np.zeros(fields.shape, np.uint8), fields + rng.logistic(size=fields.shape)
    for t in range(fields.shape[1]):
        spikes[:, t] = noisy[:, t] + spikes[:, t - 1] @ couplings.T > 0
    return gb.as_raster(spikes, ("trial", "time", "neuron"), 0.02)


def fitted(raster, drive):
    return gb.fit(raster, memory=1, drive=drive, fields=False, seed=0)


def test_an_input_to_neighbours_is_named(rng):
    inputs = lfilter([0.7], [1, -0.72], rng.normal(size=(*SHAPE[:2], N + 3)), axis=1)
    local = sum(inputs[..., k : k + N] for k in range(4)) / 2
    fit = fitted(simulated(0.8 * local - 2.8, np.zeros((N, N)), rng), gb.drives.Repeated())
    with pytest.warns(UserWarning, match="only a few neighbouring cells share"):
        fit.coupling_test(shared="remove")


def test_a_group_that_drives_another_is_named(rng):
    couplings = np.zeros((N, N))
    couplings[12:, :6] = 0.5
    fit = fitted(simulated(np.full(SHAPE, -2.8), couplings, rng), gb.drives.Repeated())
    for shared in ("keep", "remove"):
        with pytest.warns(UserWarning, match="acts only after a delay.* really drive"):
            fit.coupling_test(shared=shared)


def test_windows_that_are_whole_trials_of_different_lengths_differ(rng):
    a, b = (
        fitted(simulated(np.full(shape, -2.0), np.zeros((6, 6)), rng), gb.drives.Slow(window))
        for shape, window in (((500, 20, 6), 0.4), ((50, 200, 6), 4))
    )
    with pytest.warns(UserWarning, match="different windows"):
        gb.compare_couplings(a, b)


def test_independent_cells_get_the_longest_window(rng):
    for _ in range(10):
        raster = gb.as_raster(rng.random((15_000, N)) < 0.1, ("time", "neuron"), 0.02)
        fit = gb.fit(raster, "independent", drive=gb.drives.Slow(), fields=False)
        assert fit.settings["window"] == pytest.approx(6)


@pytest.mark.filterwarnings("ignore:Some neurons fire in the same bin")
def test_a_bursting_source_is_not_said_to_be_inhibited_without_a_warning(rng):
    firsts = np.sort(rng.uniform(0, 1000, 3000))
    source = (firsts[:, None] + [0, 0.005, 0.01]).ravel()
    target = np.r_[source[rng.random(len(source)) < 0.2] + 0.003, rng.uniform(0, 1000, 5000)]
    raster = gb.bin_spikes({"a": np.sort(source), "b": np.sort(target)}, 0.02, quiet=True)
    with pytest.warns(UserWarning, match="lag 1 in b → a may be no inhibition"):
        test = gb.fit(raster, memory=1).coupling_test()
    assert test["z"].sel(post="a", pre="b", lag=1) < -3


def test_a_prior_that_pulls_the_fields_is_named(rng):
    raster = gb.as_raster(rng.random((5000, 3)) < 0.05, ("time", "neuron"))
    with pytest.warns(UserWarning, match="prior_sd=0.1 pulls the fields"):
        assert gb.fit(raster, prior_sd=0.1).coupling_test()["significant"].any()
