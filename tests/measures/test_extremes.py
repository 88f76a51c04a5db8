"""Huge coefficients, tiny probabilities and forbidden blocks."""

import numpy as np
import pytest

import gibbsnb as gb
from gibbsnb import spike
from tests import dense
from tests.checks import close

TWICE = spike(0) * spike(0, lag=1)


@pytest.mark.parametrize("h", [-700, 700])
@pytest.mark.parametrize("kind", ["block", "monomial"])
def test_coefficients_of_700_match_the_closed_forms(h, kind):
    f = gb.block([[0, 1], [1, 0]], [1, 2]) if kind == "block" else spike(1) * spike(2, 1)
    model, expected = gb.Gibbs(h * f), gb.datasets.two_neuron_formulas(h, kind).squeeze()
    close(model.pressure(), expected.pressure)
    close(model.mean(f), expected["mean"])
    close(model.susceptibility(), expected.susceptibility)
    assert np.isfinite([model.entropy_rate(), model.entropy_production()]).all()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("n", "memory"), [(4, 0), (3, 1), (2, 2), (9, 1)])
def test_huge_random_potentials_obey_the_variational_principle(seed, n, memory):
    model = dense.random_model(seed, n, memory, scale=700)
    close(model.entropy_rate() + model.mean(model.potential), model.pressure(), 1e-7)
    close(model.transition_probabilities().sum("pattern"), 1)


def test_weights_past_floating_point_are_refused_with_a_way_out():
    model = gb.Gibbs(700 * spike(0) + 700 * TWICE)
    close(model.pressure(), 1400)
    with pytest.raises(OverflowError, match="log=True"):
        model.transfer_matrix()
    assert model.transfer_matrix(log=True).max() == 1400
    close(model.spectrum(1, normalised=True), 1)


@pytest.mark.parametrize("memory", [1, 3, 8])
def test_flips_of_1e_17(memory):
    rows = np.repeat([[1, 1e-17], [2e-17, 1]], 2 ** (memory - 1), axis=0)
    model = gb.Gibbs.from_transitions(rows, [0])
    for form in (model, model.canonical()):
        close(form.block_probabilities(1), [2 / 3, 1 / 3], 1e-12)


def test_a_tie_below_rounding_is_reported():
    with pytest.warns(UserWarning, match="barely mixes"):
        gb.Gibbs(700 * TWICE - 700 * spike(0)).rates()


def test_a_refractory_neuron_is_the_golden_mean_shift():
    model, golden = gb.Gibbs(-np.inf * TWICE), (1 + np.sqrt(5)) / 2
    again = gb.Gibbs.from_transitions(model.transition_probabilities(), [0]).canonical()
    for form in (model, model.canonical(), again, gb.Gibbs(again.potential)):
        close([form.pressure(), form.entropy_rate()], np.log(golden))
        close(form.rates(), 1 / (1 + golden**2))
        close(form.susceptibility(spike(0)), 5**-1.5)
        close(form.entropy_production(), 0)
        assert form.couplings.sel(lag=1).item() == -np.inf
    assert gb.Empirical(model.sample(5000, seed=0)).mean(TWICE) == 0
    with pytest.warns(UserWarning, match="forbids 7 of"):
        assert model.log_likelihood(np.ones((8, 1))) == -np.inf


@pytest.mark.parametrize("seed", range(5))
def test_random_grammars_are_the_limit_of_strong_penalties(seed):
    rng = np.random.default_rng(seed)
    base = dense.random_model(seed, 2, 2).potential
    blocks = sum(gb.block(rng.integers(0, 2, (2, rng.integers(2, 4))), [0, 1]) for _ in range(6))
    hard, soft = gb.Gibbs(base - np.inf * blocks), gb.Gibbs(base - 150 * blocks)
    close(hard.pressure(), soft.pressure())
    close(hard.block_probabilities(3), soft.block_probabilities(3))
    close(hard.susceptibility([spike(0)]), soft.susceptibility([spike(0)]), 1e-8)
    close(hard.canonical().block_probabilities(3), soft.block_probabilities(3))


def test_zeros_in_transitions_survive_as_forbidden_blocks():
    rows = [[0, 1, 0, 0], [0, 0, 0.5, 0.5], [0.2, 0, 0, 0.8], [1, 0, 0, 0]]
    model = gb.Gibbs.from_transitions(rows, ["a", "b"])
    close(gb.Gibbs(model.canonical().potential).transition_probabilities(), rows)
    assert model.entropy_production() == np.inf


def test_a_periodic_chain_has_a_stationary_measure():
    model = gb.Gibbs(-np.inf * (TWICE + gb.block([[0, 0]], [0])))
    close([model.rates().item(), model.entropy_rate(), model.spectral_gap()], [0.5, 0, 0])


def test_no_unique_measure():
    flips = gb.block([[0, 1]], [0]) + gb.block([[1, 0]], [0])
    with pytest.raises(ValueError, match="no unique stationary measure"):
        gb.Gibbs(-np.inf * flips).rates()
    with pytest.raises(ValueError, match="no unique stationary measure"):
        gb.Gibbs.from_transitions(np.eye(2), [0])
    with pytest.warns(UserWarning, match="greatest pressure"):
        close(gb.Gibbs(spike(0) - np.inf * flips).rates(), 1)
    with pytest.raises(ValueError, match="no endless spike train"):
        gb.Gibbs(-np.inf * (spike(0) + gb.block([[0, 0]], [0]))).rates()
