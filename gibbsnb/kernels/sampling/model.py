"""A sparse potential as the arrays that every sampler reads, and its factors."""

from typing import NamedTuple

import numpy as np

from ...support.types import Array
from ..jit import inner

TABLE = -1


class Model(NamedTuple):
    """Fields, pairs, triplets and population counts in dense arrays, and other terms as factors.

    A factor picks one of its entries in `weights`. A small one is a table, indexed by the spikes at
    its sites. A large one has two entries, and picks the second if, in each of its groups of sites,
    exactly `targets[group]` fire.
    """

    fields: Array
    couplings: Array  # [D + delay, source, target]: a spike's effect on the field `delay` later
    by_count: Array  # [K]
    weights: Array  # [entry]
    triplets: Array  # [row, target]: what a pair of spikes adds to each field; see `triplets`
    row_of_pair: Array  # [site, site], and 0 for a pair that is in no triplet
    first_entry: Array  # [factor]
    first_group: Array  # [factor + 1]
    targets: Array  # [group], and TABLE for the one group of a table
    first_site: Array  # [group + 1]
    sites: Array  # [place, (lag, neuron)]
    first_use: Array  # [neuron + 1]
    uses: Array  # [use, (factor, lag, bit in a table's index or 0)]: where each neuron appears


class Sums(NamedTuple):
    """What a measurement adds to, laid out as the parts of `Model` are."""

    fields: Array
    couplings: Array
    by_count: Array
    weights: Array
    triplets: Array


@inner
def entry(model: Model, spikes: Array, factor: int, end: int) -> int:
    """Which of the weights a factor picks on the window that ends at a bin."""
    first, sites = model.first_entry[factor], model.sites
    for group in range(model.first_group[factor], model.first_group[factor + 1]):
        count, table = 0, model.targets[group] == TABLE
        for place in range(
            np.uint64(model.first_site[group]), np.uint64(model.first_site[group + 1])
        ):
            count += count * table + spikes[end - sites[place, 0], np.uint64(sites[place, 1])]
        if table:
            return first + count
        if count != model.targets[group]:
            return first
    return first + 1


@inner
def entries(model: Model, spikes: Array, use: int, end: int, t: int, i: int) -> tuple[int, int]:
    """What a factor picks if site (t, i) is silent, and if it fires."""
    factor, bit, old = model.uses[use, 0], model.uses[use, 2], spikes[t, i]
    now = entry(model, spikes, factor, end)
    if bit:
        return now - bit * old, now - bit * old + bit
    spikes[t, i] = 1 - old
    other = entry(model, spikes, factor, end)
    spikes[t, i] = old
    return (other, now) if old else (now, other)


@inner
def factor_field(model: Model, spikes: Array, live: Array, t: int, i: int) -> float:
    """What a spike here adds to the factors, on the windows that end at a `live` row.

    If `live` is empty the rows are a ring, and every window counts.
    """
    field = 0.0
    for use in range(model.first_use[i], model.first_use[i + 1]):
        end = t + model.uses[use, 1]
        end -= len(spikes) * (end >= len(spikes))
        if not len(live) or live[end]:
            silent, firing = entries(model, spikes, use, end, t, i)
            field += model.weights[firing] - model.weights[silent]
    return field


@inner
def factor_energy(model: Model, spikes: Array, end: int) -> float:
    """The factors' sum on the window that ends at a row."""
    energy = 0.0
    for factor in range(len(model.first_entry)):
        energy += model.weights[entry(model, spikes, factor, end)]
    return energy
