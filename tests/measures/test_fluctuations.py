import numpy as np
import pytest
from scipy.special import expit, rel_entr

import gibbsnb as gb
from gibbsnb import spike
from tests import dense
from tests.checks import close, well_labelled, within_errors
from tests.engines.test_engines import by_split_sums, pairwise

PAIR = spike(1) * spike(2, lag=1)


@pytest.mark.parametrize("h", [-3, 1])
def test_the_monomials_rate_function_is_a_binary_divergence(h, tmp_path):
    mean, values = (
        np.exp(h) / (np.exp(h) + 3),
        np.r_[0, 1e-8, np.linspace(0.01, 0.99, 15), 1 - 1e-8, 1],
    )
    model = gb.Gibbs(h * PAIR)
    close(
        model.rate_function(PAIR, values),
        rel_entr(values, mean) + rel_entr(1 - values, 1 - mean),
        1e-9,
    )
    assert (model.rate_function(PAIR, [-1e-6, 1 + 1e-6, 5]) == np.inf).all()
    close(model.scgf(PAIR, [-2, 0.5]), np.log(1 - mean + mean * np.exp([-2, 0.5])))
    variance = mean * (1 - mean)
    close(
        model.cumulants(PAIR),
        [mean, variance, variance * (1 - 2 * mean), variance * (1 - 6 * variance)],
    )
    close(model.asymptotic_variance(PAIR), variance)
    for result in (
        model.rate_function(PAIR, [2, 0.5]),
        model.scgf(PAIR, 1),
        model.cumulants(PAIR),
        model.heat_capacity([1]),
        model.probability_currents(),
    ):
        well_labelled(result, tmp_path)


def test_the_range_is_that_of_cycles_not_of_values():
    onset = gb.block([[0, 1]], [0])
    close(gb.Gibbs(0, [0]).rate_function(onset, [0.25, 0.5, 0.501]), [0, np.log(2), np.inf])
    refractory = gb.Gibbs(-np.inf * spike(0) * spike(0, 1))
    close(
        refractory.rate_function(spike(0), [0, 0.5, 0.51]), [refractory.pressure()] * 2 + [np.inf]
    )


@pytest.mark.parametrize("constant", [0 * spike(1) + 2, spike(1) - spike(1, 1) + 2])
def test_a_constant_observable_does_not_fluctuate(constant):
    close(gb.Gibbs(PAIR).rate_function(constant, [1.9, 2, 2.1]), [np.inf, 0, np.inf])
    close(gb.Gibbs(PAIR).cumulants(constant), [2, 0, 0, 0])


def test_cumulants_are_the_scgfs_derivatives():
    model, f, k = (
        dense.random_model(0, 2, 1),
        spike(0) * spike(1, 2) - spike(1),
        np.linspace(-0.2, 0.2, 11),
    )
    close(model.cumulants(f), np.polyfit(k, model.scgf(f, k), 10)[::-1][1:5] * [1, 2, 6, 24], 1e-6)


@pytest.mark.slow
def test_simulated_tails_follow_the_rate_function():
    """The ratio of two lengths' tails removes the prefactor, but for its 1/√T."""
    model, chances = dense.random_model(1, 2, 1), []
    level = np.ceil(10 * float(model.mean(spike(0))) + 1) / 10
    for n_bins in (30, 60):
        counts = model.sample(n_bins, 400_000, seed=0).sel(neuron=0).sum("time")
        chances.append(float((counts == round(level * n_bins)).mean()) * n_bins**0.5)
    assert -np.diff(np.log(chances))[0] / 30 == pytest.approx(
        float(model.rate_function(spike(0), level)), rel=0.07
    )


@pytest.mark.parametrize(("n", "memory"), [(2, 1), (3, 1), (2, 2)])
def test_the_fluctuation_theorem(n, memory):
    model, k = dense.random_model(3, n, memory), np.linspace(-2, 1, 7)
    sigma = model.entropy_production_observable()
    close(model.mean(sigma), model.entropy_production())
    close(model.scgf(sigma, k), model.scgf(sigma, -1 - k))
    assert not model.satisfies_detailed_balance()
    close(model.probability_currents().sum("target"), 0)
    symmetric = gb.Gibbs(model.potential - sigma / 2, range(n))
    assert symmetric.satisfies_detailed_balance()
    close(symmetric.probability_currents(memory), 0)
    assert dense.random_model(3, n, 0).entropy_production() == 0


def test_the_heat_capacity_of_independent_neurons():
    fields, t = np.linspace(-3, 1, 30), np.array([0.1, 0.7, 1, 4])
    x = fields[:, None] / t
    expected = (x**2 * expit(x) * expit(-x)).cumsum(axis=0)
    close(gb.Gibbs.ising(fields[:6], 0).heat_capacity(t), expected[5])
    close(gb.Gibbs.ising(fields[:24], 0).heat_capacity(t), expected[23], 1e-6)
    within_errors(
        gb.Gibbs.ising(fields, 0).using("monte-carlo", n_bins=20_000).heat_capacity(t), expected[29]
    )


@pytest.mark.slow
def test_heat_capacity_with_memory():
    model, f, step = pairwise(4, 1), spike(0) * spike(2) - spike(1), 1e-3
    capacity = model.heat_capacity([0.8, 2])
    for other in (
        gb.Gibbs(model.potential + 3 * (f - f.delayed(2)) + 1),
        by_split_sums(model),
        gb.Gibbs.from_transitions(model.transition_probabilities()),
    ):
        close(other.heat_capacity([0.8, 2]), capacity, 1e-6)
    pressures = [
        gb.Gibbs(beta * model.potential).pressure() for beta in (0.5 - step, 0.5, 0.5 + step)
    ]
    close(capacity[1], 0.25 * np.diff(pressures, 2) / step**2, 1e-5)
    within_errors(model.using("monte-carlo").heat_capacity([0.8, 2]), capacity)
    within_errors(model.using("monte-carlo", n_bins=30_000).scgf(f, [0, 1]), model.scgf(f, [0, 1]))
    with pytest.raises(ValueError, match="temperatures must be positive, got 0"):
        model.heat_capacity([1, 0])
