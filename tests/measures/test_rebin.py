"""A model's law in wider bins, against enumeration and against binned samples."""

import numpy as np
import pytest

import gibbsnb as gb
from tests.checks import close, well_labelled, within_errors
from tests.dense import random_model
from tests.networks.examples import random_network


def enumerated(model, factor, length):
    """Every narrow block, added to the wide block that it makes."""
    n, law = len(model.neurons), model.block_probabilities(factor * length).values
    narrow, wide = np.arange(len(law)), 0
    for t in range(factor * length):
        wide = wide | (narrow >> n * t) % 2**n << n * (t // factor)
    return np.bincount(wide, law, 2 ** (n * length))


@pytest.mark.parametrize(
    ("n", "depth", "factor", "memory"),
    [
        (1, 3, 2, 4),
        (2, 1, 3, 2),
        (2, 2, 4, 1),
        (3, 2, 2, 2),
        (3, 1, 5, 0),
        (3, 0, 3, 1),
        (2, 3, 1, 1),
        (2, 1, 1, 3),
    ],
)
def test_blocks_equal_enumeration(n, depth, factor, memory):
    model = random_model(n + depth, n, depth)
    binned = model.rebin(factor, memory)
    assert (binned.memory, binned.neurons) == (memory, model.neurons)
    close(binned.block_probabilities(memory + 1), enumerated(model, factor, memory + 1), 1e-12)


def test_rare_patterns_of_many_neurons_keep_their_relative_accuracy():
    fields = np.linspace(-9, -7, 12)
    binned = gb.Gibbs.ising(fields, 0.0).rebin(5, 0)
    rates = -np.expm1(-5 * np.log1p(np.exp(fields)))
    assert binned.block_probabilities(1)[-1].item() == pytest.approx(rates.prod(), rel=1e-9, abs=0)
    close(binned.couplings, 0.0)


def test_forbidden_blocks_stay_exact():
    refractory = gb.Gibbs(
        gb.spike(0) - np.inf * gb.spike(0) * gb.spike(0, 1) + gb.spike(1, 1) * gb.spike(0)
    )
    restless = gb.Gibbs.from_transitions([[0, 1], [0.5, 0.5]])
    for model, factor in ((refractory, 1), (refractory, 2), (restless, 2)):
        close(model.rebin(factor, 2).block_probabilities(3), enumerated(model, factor, 3))


def test_a_network_of_finite_memory_is_exact():
    network = random_network("logit", n=2)
    close(network.rebin(3, 1).block_probabilities(2), enumerated(network.to_gibbs(2), 3, 2))


@pytest.mark.slow
def test_a_leaky_network_agrees_with_its_binned_spikes():
    network = random_network("exact", n=2).replace(leak=0.3, current=0.55)
    seen = gb.Empirical(gb.rebin(network.sample(1_200_000, seed=0), 3)).block_probabilities(2)
    within_errors(seen, network.rebin(3, 1).block_probabilities(2))


def test_a_cut_that_matters_is_told():
    network = random_network("gaussian", n=6).replace(leak=0.9, current=0.1)
    with pytest.warns(UserWarning, match="cut to 2 bins"):
        network.rebin(2, 1)
    close(network.rebin(2, 1, depth=1).rates(), network.to_gibbs(1).rebin(2, 1).rates())


@pytest.mark.parametrize(("factor", "memory"), [(0, 1), (1.5, 1), (2, -1)])
def test_bad_sizes_are_refused(factor, memory):
    with pytest.raises((ValueError, TypeError), match=r"factor|memory"):
        gb.Gibbs(gb.spike(0)).rebin(factor, memory)


def test_the_distance_to_ising_is_that_of_a_fit(tmp_path):
    network = random_network("logit")
    found = gb.ising_distance(network, [1, 3], memory=2)
    well_labelled(found, tmp_path)
    binned, pairs = network.rebin(3, 2), gb.monomials(network.neurons, 2)
    averages = dict(zip(pairs, binned.mean(pairs).values, strict=True))
    best = gb.fit_averages(averages, network.neurons).model
    alone = gb.Gibbs.ising(np.log((rates := binned.rates()) / (1 - rates)), 0.0)
    close(found["distance"].sel(factor=3), gb.kl_rate(binned, best))
    close(found["independent"].sel(factor=3), gb.kl_rate(binned, alone))
    close(found["distance"], found["from_memory"] + found["from_higher_orders"])


def test_wide_bins_turn_a_delayed_pair_into_an_ising_coupling():
    model = gb.Gibbs(3 * gb.spike(1) * gb.spike(0, 1) - 5 * gb.spike(0) - 5 * gb.spike(1))
    share = gb.ising_distance(model, [1, 2, 4, 8])["share"].values
    assert abs(share[0]) < 1e-6
    assert (np.diff(share) > 0).all()
    assert share[-1] > 0.9
