"""Terms as tables over every window, and averages of terms against such tables.

A monomial's table is 1 on each window whose bits hold its own, so tables are sums over subsets.
"""

from functools import lru_cache, reduce

import numpy as np

from ..kernels.exact import subsets
from ..observables.features import Features, Placed
from ..support import memory as guard
from ..support.types import Array

MOST_BITS = 26


def require(n_neurons: int, memory: int, alternative: str = "") -> None:
    """Refuse a transfer matrix that is beyond the table engine, or beyond the memory at hand."""
    n_bits = n_neurons * (memory + 1)
    job = f"The exact table for {n_neurons} neurons with memory {memory}"
    advice = f"Use fewer neurons or less memory{alternative}."
    if n_bits > MOST_BITS:
        raise guard.TooLargeError(
            f"{job} is too large: N(D+1) = {n_bits} is past the limit of {MOST_BITS}, and would "
            f"need {guard.size(n_bytes(n_neurons, memory))} of memory. {advice}"
        )
    guard.require(n_bytes(n_neurons, memory), job, advice)


def holds(n_neurons: int, memory: int) -> bool:
    """Whether `require` would pass."""
    return n_neurons * (memory + 1) <= MOST_BITS and guard.fits(n_bytes(n_neurons, memory))


def n_bytes(n_neurons: int, memory: int) -> int:
    """Four tables, and the solvers' vectors over states."""
    return 8 * (4 * 2 ** (n_neurons * (memory + 1)) + 24 * 2 ** (n_neurons * memory))


def bin_flags(term: Placed, n_neurons: int, memory: int) -> list[Array]:
    """For each bin of a window, oldest first: the patterns that the term allows there."""
    flags = [np.ones(2**n_neurons, bool) for _ in range(memory + 1)]
    for sites, excluded in ((term.spikes, 0), (term.silences, 1)):
        for lag, neuron in (divmod(site, n_neurons) for site in sites):
            flags[memory - lag].reshape(-1, 2, 1 << neuron)[:, excluded] = False
    for k, sites in term.counts:
        counted = tuple(site % n_neurons for site in sites)
        flags[memory - sites[0] // n_neurons] &= _spike_counts(counted, n_neurons) == k
    return flags


def indicator(term: Placed, n_neurons: int, memory: int) -> Array:
    """The windows on which the term is 1."""
    flags = bin_flags(term, n_neurons, memory)
    return reduce(lambda older, newer: np.logical_and.outer(newer, older).ravel(), flags)


def tabulate(features: Features, weights: Array, memory: int, out: Array | None = None) -> Array:
    """Σ weight × term, on every window. A weight may be −∞."""
    n_neurons, masks = len(features.neurons), features.masks(memory)
    summed = (masks >= 0) & np.isfinite(weights)
    table = np.empty(2 ** (n_neurons * (memory + 1))) if out is None else out
    table.fill(0.0)
    table[masks[summed]] = weights[summed]
    if not summed.all():
        expanded, polynomials = features.polynomials(memory)
        rows = np.flatnonzero(expanded & np.isfinite(weights))
        parts = polynomials[rows].tocoo()
        np.add.at(table, parts.col, parts.data * weights[rows][parts.row])
        summed[rows] = True
    subsets.subset_sums(table)
    for index in np.flatnonzero(~summed):
        where = indicator(features.placed[index], n_neurons, memory)
        np.add(table, weights[index], out=table, where=where)
    return table


def integrate(table: Array, features: Features, terms: Array, memory: int) -> Array:
    """Σ table × term, for the chosen terms, which must fit in a window. Overwrites the table."""
    n_neurons, masks = len(features.neurons), features.masks(memory)[terms]
    result, (expanded, polynomials) = np.empty(len(terms)), features.polynomials(memory)
    expanded = expanded[terms]
    for row in np.flatnonzero((masks < 0) & ~expanded):
        result[row] = table.sum(where=indicator(features.placed[terms[row]], n_neurons, memory))
    if (masks >= 0).any() or expanded.any():
        moments = subsets.superset_sums(table)
        result[masks >= 0] = moments[masks[masks >= 0]]
        result[expanded] = polynomials[terms[expanded]] @ moments
    return result


@lru_cache(maxsize=1)
def _spike_counts(counted: tuple[int, ...], n_neurons: int) -> Array:
    counts = np.zeros(1, np.uint8)
    for neuron in range(n_neurons):
        counts = np.concatenate([counts, counts + np.uint8(neuron in counted)])
    return counts
