from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

import gibbsnb as gb
from tests.fitting.planted import sparse_model


def test_the_spectrum_is_that_of_the_model_s_susceptibility():
    model, _ = sparse_model(3, seed=1, n_triplets=1)
    found = gb.susceptibility_scaling(model.sample(400_000, seed=0), [2, 3], "pairwise", 1, seed=0)
    right = np.linalg.eigvalsh(model.susceptibility(gb.monomials(range(3), 2, 1)))[::-1]
    data = found["eigenvalue"].sel(control="data", group=0)
    # A variance of 12,500 stretches errs by 1.3%, and their ends leave out about 1/32 of χ.
    np.testing.assert_allclose(data.sel(size=3), right, rtol=0.1)
    assert data.sel(size=2).notnull().sum() == 7
    assert found["control"].values.tolist() == ["data", "shuffled", "independent"]


def test_a_stimulus_alone_gives_a_growing_mode_that_shuffled_trials_share():
    rng = np.random.default_rng(0)
    chances = 0.1 + 0.08 * rng.choice([-1, 1], (4000, 1))
    raster = gb.as_raster(rng.random((20, 4000, 32)) < chances, ("trial", "time", "neuron"))
    with ThreadPoolExecutor(2) as pool:
        found = gb.susceptibility_scaling(raster, [8, 32], stretch=1, seed=0, executor=pool)
    xr.testing.assert_identical(
        found, gb.susceptibility_scaling(raster, [8, 32], stretch=1, seed=0)
    )
    largest = found["eigenvalue"].isel(mode=0, group=0)
    right = 0.09 + 0.08**2 * np.array([7, 31])
    for control in ("data", "trial-shuffled"):
        np.testing.assert_allclose(largest.sel(control=control), right, rtol=0.04)
    np.testing.assert_allclose(largest.sel(control="independent"), 0.09, rtol=0.07)


def test_unequal_rates_alone_give_a_power_law():
    variances = 0.2 / np.arange(1, 41)
    spikes = np.random.default_rng(0).random((100_000, 40)) < 0.5 - np.sqrt(0.25 - variances)
    found = gb.susceptibility_scaling(spikes, [40], stretch=1, seed=0)
    np.testing.assert_allclose(found["exponent"], 1, atol=0.02)
    assert (found["curvature"] < 0.02).all()


def test_limits():
    spikes = np.random.default_rng(0).random((1000, 100)) < 0.1
    with pytest.raises((ValueError, MemoryError), match="limit of 6,000"):
        gb.susceptibility_scaling(spikes, [100], "pairwise", 1)
    with pytest.raises(ValueError, match="at most 100"):
        gb.susceptibility_scaling(spikes, [101])
    with pytest.raises(ValueError, match="Lower stretch"):
        gb.susceptibility_scaling(spikes, [5], stretch=100)
    with pytest.warns(UserWarning, match="length of the recording shapes"):
        found = gb.susceptibility_scaling(spikes, [100], seed=0)
    assert (found["eigenvalue"][..., 40:] < 1e-4).all()
