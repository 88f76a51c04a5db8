"""Defaults that do not bias, and errors that cover or say why they cannot."""

import warnings
from functools import partial

import numpy as np
import pytest
import xarray as xr
from scipy.special import entr, expit

import gibbsnb as gb
from gibbsnb import spike
from tests.checks import close, well_labelled, within_errors
from tests.dense import random_model
from tests.networks.examples import random_network


def two_states(on, off):
    return gb.Gibbs.from_transitions([[1 - on, on], [off, 1 - off]])


def test_the_kl_rate_of_a_recording_uses_the_recordings_memory():
    truth = two_states(0.1, 0.1)
    raster = truth.sample(200_000, seed=0)
    coin = gb.kl_rate(raster, gb.Gibbs(0, [0]))
    within_errors(coin, np.log(2) - entr([0.1, 0.9]).sum())
    assert coin.attrs["memory"] == 1
    within_errors(gb.kl_rate(raster, near := two_states(0.15, 0.15)), gb.kl_rate(truth, near))
    with pytest.warns(UserWarning, match="recording shows 1|not measurably") as caught:
        gb.multi_information(gb.Gibbs(0, [0]), raster)
    assert "recording shows 1" in str(caught[0].message)


@pytest.mark.slow
def test_the_group_model_forbids_nothing_that_was_only_rare():
    rule = gb.plasticity.STDP(1, -0.6, 2, 3, -0.4, 0.01)
    weights = np.random.default_rng(0).normal(0, 0.4, (3, 3))
    terms = {spike(k): -2.0 for k in range(3)}
    terms |= {rule.observable(i, j, 2): weights[i, j] for i, j in np.ndindex(3, 3)}
    truth, z = gb.Gibbs(sum(h * f for f, h in terms.items())), []
    for seed in range(20):
        table = gb.plasticity.group_model(truth.sample(2000, seed=seed), rule).summary
        found = table.sel(monomial=[f.label for f in terms])
        z.append((found["coefficient"].values - list(terms.values())) / found["stderr"].values)
    assert np.mean(np.abs(z) < 2) > 0.95 - 3 * np.sqrt(0.05 / np.size(z))
    with pytest.warns(UserWarning, match="grammar is incomplete"):
        gb.plasticity.group_model(truth.sample(2000, seed=0), rule, grammar=True)


@pytest.mark.slow
def test_a_prediction_through_a_filter_has_the_error_that_it_shows(tmp_path):
    network, p = gb.GLM(-1.2, [[[1e-9, 1e-9]]], np.full(10, 0.2)), expit(-1.2)
    kernels = [gb.response_kernel(network, spike(0), 20, seed, n_bins=20_000) for seed in range(60)]
    lasts = [gb.predict_response(kernel, np.ones(30))[-1] for kernel in kernels]
    z = [(last.item() - 2 * p * (1 - p)) / last["stderr"].item() for last in lasts]
    assert np.std(z) == pytest.approx(1, abs=3 / np.sqrt(120))
    kernels[-1].to_netcdf(tmp_path / "kernel.nc")
    again = gb.predict_response(xr.load_dataarray(tmp_path / "kernel.nc"), np.ones(30))
    close(again["stderr"][-1], lasts[-1]["stderr"])


def test_a_few_bursts_are_warned_of_and_many_are_not():
    model = two_states(0.004, 0.1)
    for seed in range(10):
        short = gb.Empirical(model.sample(5000, seed=seed))
        variance = partial(short.asymptotic_variance, spike(0))
        for question in (short.rates, short.entropy_rate, variance):
            with pytest.warns(UserWarning, match="few bursts"):
                question()
    long = gb.Empirical(model.sample(400_000, seed=0))
    within_errors(long.asymptotic_variance(spike(0)), model.asymptotic_variance(spike(0)))


@pytest.mark.parametrize("law", ["exact", "gaussian"])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_closest_finds_a_lif_with_self_weights(law, seed):
    rng, depth = np.random.default_rng(seed), 2 + seed % 2
    target = gb.LIF(rng.normal(0, 0.3, (2, 2)), rng.uniform(0.2, 0.8, 2), 0.35, 0.3, law=law)
    found = gb.LIF.closest(target.to_gibbs(depth), law)
    assert found.converged
    assert gb.kl_rate(target.to_gibbs(depth), found.model.to_gibbs(depth)) < 1e-8


def test_a_fitted_glm_takes_the_stimulus_that_it_was_fitted_with():
    values = np.random.default_rng(0).normal(size=(2000, 2))
    stimulus = xr.DataArray(values, {"neuron": ["a", "b"]}, ("time", "neuron"))
    raster = gb.GLM(-1.0, np.zeros((2, 2, 1)), neurons=["a", "b"]).sample(2000, stimulus, seed=0)
    model = gb.GLM.fit(raster, 1, stimulus).model
    assert model.log_likelihood(raster, stimulus[:, ::-1]) == model.log_likelihood(raster, values)


def test_a_fit_stands_for_its_model():
    raster = random_network("logit", n=2).sample(5000, seed=0)
    f, ising, glm = spike("a"), gb.fit(raster), gb.GLM.fit(raster, 1)
    calls = [
        (ising, lambda m: gb.mean_change(m, f, spike("c"))),
        (ising, lambda m: gb.conditional_firing(m, raster)),
        (ising, gb.energy_landscape),
        (ising, lambda m: gb.equivalence(m, f)),
        (ising, lambda m: gb.LIF.closest(m).distance),
        (glm, lambda m: gb.response_kernel(m, f, 2, method="exact")),
        (glm, lambda m: gb.measure_response(m, f, [1, 0], seed=0)),
        (glm, lambda m: gb.ising_distance(m, [2])),
    ]
    for result, call in calls:
        xr.testing.assert_identical(call(result), call(result.model))
    with pytest.raises(TypeError, match="to_gibbs"):
        gb.mean_change(glm, f, f)


@pytest.mark.parametrize(("n", "memory"), [(2, 1), (2, 2), (4, 0)])
@pytest.mark.slow
def test_a_rasters_pressure_and_scgf_are_the_models(n, memory, tmp_path):
    model = random_model(1, n, memory, 0.5)
    data, f, ks = (
        gb.Empirical(model.sample(300_000, seed=0)),
        spike(0) * spike(1, 1),
        [-1, -0.2, 0.5],
    )
    within_errors(data.pressure(), model.canonical().pressure())
    within_errors(found := data.scgf(f, ks), model.scgf(f, ks))
    assert found["reached"].all()
    well_labelled(found, tmp_path)


def test_the_scgf_of_many_neurons_counts_the_observable_alone():
    model = gb.Gibbs.ising(np.full(30, -1.5), 0.0)
    data = gb.Empirical(gb.as_raster(np.random.default_rng(0).random((30, 50_000)) < expit(-1.5)))
    f, ks = sum(map(spike, model.neurons)), np.array([-0.2, 0.2])
    within_errors(data.scgf(f, ks), 30 * np.log1p(expit(-1.5) * np.expm1(ks)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert data.scgf(f, [0.2, 3])["reached"].values.tolist() == [1, 0]
    assert "cannot reach the tilt k = 3" in str(caught[0].message)
