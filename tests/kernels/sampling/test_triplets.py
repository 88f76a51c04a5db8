"""Triplets in every sampler, against the exact table or a sum over the monomials."""

from unittest.mock import patch

import numpy as np
import pytest
from scipy.special import expit

import gibbsnb as gb
from gibbsnb.engines.sampling import layout
from gibbsnb.engines.sampling.ensemble import Ensemble, ring_length
from gibbsnb.kernels.sampling.conditionals import pseudo_likelihood
from tests.checks import within_errors

pytestmark = pytest.mark.slow
SIZES = pytest.mark.parametrize(("n", "memory"), [(18, 0), (4, 1), (3, 2)])


def random_model(n, memory):
    rng, items = np.random.default_rng(0), gb.monomials(range(n), 3, memory)
    items = items[:n] + [items[k] for k in n + rng.permutation(len(items) - n)[:40]]
    values = np.r_[np.full(n, -1.0), rng.normal(0, 0.6, len(items) - n)]
    return gb.Gibbs(sum(h * f for h, f in zip(values, items, strict=True))), items


@SIZES
def test_averages_and_energies_equal_the_exact_ones(n, memory):
    model, items = random_model(n, memory)
    features, rng = model._potential.features, np.random.default_rng(1)
    own = layout.Layout(features, memory)
    arrays = own.model(model._potential.values)
    assert len(arrays.triplets)
    assert not len(arrays.weights)
    chains = np.zeros((32 if memory else 4096, ring_length(memory), n))
    ensemble = Ensemble(own, chains, rng, 32)
    ensemble.run(arrays, 50)
    means = ensemble.run(arrays, 50, means=True).means
    exact = model.mean(features.of_terms().observables)
    z = (means.mean(axis=0) - exact.values) / means.std(axis=0, ddof=1) * np.sqrt(32)
    assert np.abs(z).max() < 4.5
    found = ensemble.run(arrays, 1, energies=True).energies[:, 0, 0]
    expected = 0
    for term, h in model._potential.items():
        spikes = [np.roll(ensemble.chains[..., k], lag, axis=1) for k, lag in term.spikes]
        expected += h * np.prod(spikes, axis=0).sum(axis=1)
    np.testing.assert_allclose(found, expected, atol=2e-3)
    within_errors(model.using("monte-carlo").mean(items), model.mean(items))


@SIZES
def test_conditionals_and_pseudo_likelihood_equal_those_of_the_factors(n, memory):
    model = random_model(n, memory)[0]
    raster, potential = model.sample(3000, seed=0), model._potential

    def found():
        own = layout.Layout(potential.features, memory)
        slopes, bins = np.zeros(own.spread.shape[0]), np.arange(5, 2995)
        arrays = own.model(potential.values), raster.values, bins, np.ones(len(bins))
        total = pseudo_likelihood(*arrays, own.parts(slopes))
        return gb.conditional_firing(model, raster), total, slopes @ own.spread

    ours = found()
    with patch.object(layout, "_MOST_SITES", 0):
        for own, other in zip(ours, found(), strict=True):
            np.testing.assert_allclose(own, other, atol=1e-8)


def test_driven_rates_and_normaliser():
    model, _ = random_model(3, 2)
    driven = model.driven(np.log(expit(np.random.default_rng(0).normal(size=(12, 3)))))
    sampled = driven.using("monte-carlo", n_trials=4000)
    within_errors(sampled.rates(), driven.rates())
    within_errors(sampled.pressure(), driven.pressure())
