"""Lists of canonical monomials, and the named families of constraints."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from math import comb

import numpy as np

from ..support import checks
from ..support import memory as guard
from ..support.types import Array, Label
from .observable import Observable, of_term, synchrony
from .terms import Term, event_label, label_order

POPULATION = ("linear-coupling", "complete-coupling")
FAMILIES = ("independent", "ising", "pairwise", "triplet", "k-pairwise", "full", *POPULATION)
MEMORYLESS = ("independent", "ising", *POPULATION)
BYTES_PER_TERM = 1500


def monomials(neurons: Iterable[Label], degree: int = 2, memory: int = 0) -> list[Observable]:
    """The canonical monomials: products of up to `degree` spikes, at least one of them at time t.

    Parameters
    ----------
    neurons
        The neurons' labels.
    degree
        The most spikes in a product.
    memory
        The greatest lag, D.

    Returns
    -------
    list of Observable
        The monomials, in order of rising degree.

    See Also
    --------
    spike, fit, random_projections

    Examples
    --------
    >>> [m.label for m in gb.monomials([1, 2], degree=2, memory=1)]
    ['1(t)', '2(t)', '1(t)*2(t)', '1(t)*1(t-1)', '1(t)*2(t-1)', '2(t)*1(t-1)', '2(t)*2(t-1)']
    """
    names = checks.labels(neurons)
    degree, memory = checks.integer("degree", degree, 1), checks.integer("memory", memory)
    count = count_monomials(len(names), degree, memory)
    guard.require(
        count * BYTES_PER_TERM,
        f"A list of {count:,} monomials",
        "Use fewer neurons, a lower degree or a shorter memory.",
    )
    events = [(neuron, lag) for lag in range(memory + 1) for neuron in names]
    terms = []
    for size in range(1, min(degree, len(events)) + 1):
        found = [
            (events[first], *rest)
            for first in range(len(names))
            for rest in combinations(events[first + 1 :], size - 1)
        ]
        terms += sorted(found, key=lambda product: product[-1][1])
    return [of_term(Term(frozenset(product))) for product in terms]


def count_monomials(n_neurons: int, degree: int, memory: int) -> int:
    """The length of `monomials`, without listing them."""
    sites, past = n_neurons * (memory + 1), n_neurons * memory
    if degree >= sites:
        return 2**sites - 2**past
    return sum(comb(sites, size) - comb(past, size) for size in range(1, degree + 1))


def pair_labels(neurons: Sequence[Label], post: Array, pre: Array, lag: Array) -> Array:
    """The label of ω_post(t) ω_pre(t − lag), for arrays of positions and lags."""
    lags = range(lag.max(initial=0) + 1)
    events = np.array([[event_label((name, k)) for k in lags] for name in neurons], object)
    rank = np.argsort(sorted(range(len(neurons)), key=lambda k: label_order(neurons[k])))
    first, second = np.where((lag == 0) & (rank[post] > rank[pre]), [pre, post], [post, pre])
    return (events[first, 0] + "*" + events[second, lag]).astype(str)


def size(name: str, n_neurons: int, memory: int) -> int:
    """The length of `family`, without listing it."""
    if name in POPULATION:
        return n_neurons * (3 if name == "linear-coupling" else n_neurons)
    counts = max(0, n_neurons - 2) if name == "k-pairwise" else 0
    return count_monomials(n_neurons, _degree(name, n_neurons, memory), memory) + counts


def _degree(name: str, n_neurons: int, memory: int) -> int:
    return {"independent": 1, "triplet": 3, "full": n_neurons * (memory + 1)}.get(name, 2)


def family(name: str, neurons: tuple[Label, ...], memory: int) -> list[Observable]:
    """The constraints of a named family of monomials."""
    constraints = monomials(neurons, _degree(name, len(neurons), memory), memory)
    if name == "k-pairwise":
        # The probabilities of 0, 1 and 2 spikes follow from the rates, the pairs and the rest.
        constraints += [synchrony(k, neurons) for k in range(3, len(neurons) + 1)]
    return constraints
