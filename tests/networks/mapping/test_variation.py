"""The measured variation lies under its bound, and equals enumeration where that is possible."""

import numpy as np
import pytest

import gibbsnb as gb
from tests.checks import close, well_labelled
from tests.networks.conductance.circuits import mixed
from tests.networks.examples import KINDS, random_network


def enumerated(network, depth, memory):
    n = len(network.neurons)
    logs = np.log(network.to_gibbs(depth).transition_probabilities().values)
    return np.ptp(logs.reshape(2 ** (n * memory), -1, 2**n), axis=1).max()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", [*KINDS[1:], "exponential", "alpha"])
@pytest.mark.slow
def test_bounds_hold_and_prove_uniqueness(kind, seed):
    if kind in KINDS:
        network = random_network(kind, seed, 2)
    else:
        network = mixed(2 + seed % 2, 0.0, profile=kind, refractory=0, law="gaussian")
    found = network.variation(range(6), seed)
    assert (found["measured"] <= found["bound"] + 1e-12).all()
    assert found["unique"]
    assert found["bound"][5] <= found["bound"][0]
    assert 0 < found["measured"][0] < np.inf
    if kind in KINDS:
        assert found["least_probability"] <= network.to_gibbs(6).transition_probabilities().min()
        assert (found["bound"] + 1e-9 >= [enumerated(network, 7, m) for m in range(6)]).all()


def test_a_small_glm_is_searched_whole(tmp_path):
    network = random_network("probit")
    found = network.variation(range(4))
    close(found["measured"], [enumerated(network, 3, m) for m in range(4)])
    well_labelled(found, tmp_path)


@pytest.mark.parametrize("kind", ["exact", "gaussian"])
@pytest.mark.slow
def test_the_search_comes_near_the_supremum(kind):
    network = random_network(kind, 1, 2)
    ratio = network.variation(range(4))["measured"] / [enumerated(network, 8, m) for m in range(4)]
    assert ((ratio > 0.8) & (ratio < 1.2)).all()


def test_a_lif_forgets_at_the_rate_of_its_leak():
    found = random_network("gaussian", n=2).replace(leak=0.5).variation([10, 11])
    for name in ("measured", "bound"):
        assert found[name][1] / found[name][0] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("network", "reason"),
    [
        (random_network("exact"), "Gaussian law"),
        (mixed(2, 0.0, refractory=1, law="gaussian"), "m(p) = 0"),
        (mixed(2, 0.2, law="gaussian"), "gap junctions"),
        (gb.GalvesLocherbach([[0, 1], [1, 0]], 1.0, "logit"), "never forgets"),
    ],
    ids=str,
)
def test_where_the_theorem_is_silent_it_says_why(network, reason):
    found = network.variation([1, 2])
    assert not found["unique"]
    assert reason in found.attrs["message"]
    assert not (found["measured"] > found["bound"]).any()
