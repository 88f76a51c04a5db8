"""Heat-bath Monte Carlo for a sparse potential.

A chain is a ring of bins, [time, neuron]; without memory it is a single bin. Each site's local
field is cached, so an update that changes nothing takes a few nanoseconds and a flip takes O(N).
Every chain has its own random stream, so results do not depend on the number of threads.

At inverse temperature β the chain follows β H + (1 − β) H₀, with H₀ a set of fields alone.
"""

import math
from typing import NamedTuple

import numpy as np

from ...support.types import Array
from ..jit import inner, kernel, vectorised
from ..special import small_exp
from .draws import advance, fires, uniform

TABLE = -1
DEEPEST_PATH = 3  # the memory up to which whole paths are redrawn


class Model(NamedTuple):
    """Fields, pairs and whole-population counts in dense arrays, and other terms as factors.

    A factor picks one of its entries in `weights`. A small one is a table, indexed by the spikes at
    its sites. A large one has two entries, and picks the second if, in each of its groups of sites,
    exactly `targets[group]` fire.
    """

    fields: Array
    couplings: Array  # [D + delay, source, target]: a spike's effect on the field `delay` later
    by_count: Array  # [K]
    weights: Array  # [entry]
    first_entry: Array  # [factor]
    first_group: Array  # [factor + 1]
    targets: Array  # [group], and TABLE for the one group of a table
    first_site: Array  # [group + 1]
    sites: Array  # [place, (lag, neuron)]
    first_use: Array  # [neuron + 1]
    uses: Array  # [use, (factor, lag, bit in a table's index or 0)]: where each neuron appears


class Sums(NamedTuple):
    """What `tally` adds to, laid out as the parts of `Model` are."""

    fields: Array
    couplings: Array
    by_count: Array
    weights: Array


@inner
def sweep(
    model: Model,
    spikes: Array,
    local: Array,
    counts: Array,
    state: int,
    beta: float,
    reference: Array,
) -> int:
    """Update every site once; return the random stream's new state."""
    n_bins, n = spikes.shape
    by_count, general = model.by_count, len(model.weights) > 0
    for t in range(n_bins):
        count = counts[t]
        for i in range(n):
            old = spikes[t, i]
            others = np.uint64(count - old)
            field = local[t, i] + by_count[others + np.uint64(1)] - by_count[others]
            if general:
                field += _general_field(model, spikes, t, i, 0.0, model.weights)
            field = reference[i] + beta * (field - reference[i])
            state, bits = advance(state)
            new = fires(field, bits)
            if new != old:
                spikes[t, i] = new
                count += 1 if new else -1
                _spread(model.couplings, local, t, i, 1.0 if new else -1.0)
        counts[t] = count
    return state


@inner
def redraw_paths(
    model: Model,
    spikes: Array,
    local: Array,
    counts: Array,
    state: int,
    beta: float,
    reference: Array,
    odds: Array,
    filtered: Array,
) -> int:
    """Redraw each neuron's whole path given the others, if there are no factors.

    A burst then comes or goes at once. D bins stay as they are, which cuts the ring open. Weights
    over the neuron's last D spikes, newest in bit 0, are filtered forwards, and spikes are drawn
    backwards. The last row of `filtered` holds the factor that each such past gives a spike.
    """
    (n_bins, n), depth, by_count = spikes.shape, len(model.couplings) // 2, model.by_count
    size, half, boosts = 1 << depth, 1 << depth - 1, filtered[n_bins + 1]
    for i in range(n):
        for past in range(size):
            field = 0.0
            for lag in range(depth):
                field += (past >> lag & 1) * model.couplings[depth + 1 + lag, i, i]
            boosts[past] = math.exp(beta * field)
        for t in range(n_bins):
            others = counts[t] - spikes[t, i]
            field = local[t, i] + by_count[others + 1] - by_count[others]
            for lag in range(1, depth + 1):
                near = spikes[t - lag, i] + spikes[t + lag - n_bins, i]  # both wrap below 0
                field -= near * model.couplings[depth + lag, i, i]
            odds[t] = reference[i] + beta * (field - reference[i])
        _exponentiate(odds)
        state, bits = advance(state)
        shift, kept = int(uniform(bits) * n_bins) - n_bins, 0
        for lag in range(depth):
            kept |= spikes[(shift - 1 - lag) % n_bins, i] << lag
        for past in range(size):
            filtered[0, past] = past == kept
        for step in range(n_bins):
            now, then, total = filtered[step], filtered[step + 1], 0.0
            for rest in range(half):
                a, b = now[rest], now[rest + half]
                then[2 * rest] = a + b
                then[2 * rest + 1] = odds[shift + step] * (
                    a * boosts[rest] + b * boosts[rest + half]
                )
                total += then[2 * rest] + then[2 * rest + 1]
            if total > 1e100:
                for past in range(size):
                    then[past] /= total
        for step in range(n_bins - 1, -1, -1):
            new, rest, t = kept & 1, kept >> 1, shift + step + n_bins * (shift + step < 0)
            if new != spikes[t, i]:
                spikes[t, i] = new
                counts[t] += 1 if new else -1
                _spread(model.couplings, local, t, i, 1.0 if new else -1.0)
            a, b = filtered[step, rest], filtered[step, rest + half]
            if new:
                a, b = a * boosts[rest], b * boosts[rest + half]
            state, bits = advance(state)
            kept = rest + half * (uniform(bits) * (a + b) < b)
    return state


@kernel
def run(
    model: Model,
    bias: Array,
    chains: Array,
    states: Array,
    betas: Array,
    start: int,
    stop: int,
    reference: Array,
    paths: bool,
    every: int,
    sums: Sums,
    snapshots: Array,
    energies: Array,
) -> None:
    """Sweep each chain once per β of `betas[start:stop]`, and measure after every `every` sweeps.

    A measurement adds to `sums`, and fills the next place of `snapshots` [chain, place, ...] and
    `energies` [chain, place, (H, H₀, spikes)]. Any of the three may be empty.

    A chain of one bin may have `bias[K]` added to its potential, which the weights in `sums` undo.
    """
    _, n_bins, n = chains.shape
    local, counts = np.empty((n_bins, n)), np.empty(n_bins, np.int64)
    odds, chances, fired = np.empty(n_bins), np.empty(n), np.empty(n, np.int64)
    filtered = np.empty((n_bins + 2, 1 << len(model.couplings) // 2 * paths))
    biased = Model(model.fields, model.couplings, model.by_count + bias, *model[3:])
    for chain in range(len(chains)):
        spikes, state = chains[chain], states[chain]
        _load(model, spikes, local, counts)
        for step in range(start, stop):
            if paths:
                state = redraw_paths(
                    model, spikes, local, counts, state, betas[step], reference, odds, filtered
                )
            else:
                state = sweep(biased, spikes, local, counts, state, betas[step], reference)
            if (step + 1) % every:
                continue
            if sums.fields.size:
                for t in range(n_bins):
                    if len(model.weights):  # a factor's field is too dear to compute twice
                        for i in range(n):
                            chances[i] = spikes[t, i]
                    else:
                        _conditionals(model, spikes, local, counts, t, chances)
                    weight = math.exp(-bias[counts[t]]) if bias[counts[t]] else 1.0
                    for i in range(n):
                        chances[i] *= weight
                    _tally(spikes, t, chances, fired, sums)
                    sums.by_count[counts[t]] += weight
                    for factor in range(len(model.first_entry)):
                        sums.weights[entry(model, spikes, factor, t)] += weight
            if snapshots.size:
                for t in range(n_bins):
                    for i in range(n):
                        snapshots[chain, step // every, t, i] = spikes[t, i]
            if energies.size:
                _energy(model, spikes, local, counts, reference, energies[chain, step // every])
        states[chain] = state


@kernel
def pseudo_likelihood(
    model: Model, spikes: Array, bins: Array, repeats: Array, sums: Sums
) -> float:
    """Σ log P(site | all others) over some bins of one train. Its gradient is added to `sums`."""
    n_bins, n = spikes.shape
    local, counts = np.empty((n_bins, n)), np.empty(n_bins, np.int64)
    chances, fired, total = np.empty(n), np.empty(n, np.int64), 0.0
    _load(model, spikes, local, counts)
    for index in range(len(bins)):
        t, product, logs = bins[index], 1.0, 0.0
        _conditionals(model, spikes, local, counts, t, chances)
        for i in range(n):
            product *= max(chances[i] if spikes[t, i] else 1 - chances[i], 1e-18)
            if product < 1e-280:
                product, logs = 1.0, logs + math.log(product)
            chances[i] = repeats[index] * (spikes[t, i] - chances[i])
        total += repeats[index] * (logs + math.log(product))
        _tally(spikes, t, chances, fired, sums)
        gained = lost = 0.0
        for i in range(n):
            lost += chances[i] * spikes[t, i]
            gained += chances[i] * (1 - spikes[t, i])
            if len(model.weights):
                _general_field(model, spikes, t, i, chances[i], sums.weights)
        sums.by_count[min(counts[t] + 1, n)] += gained
        sums.by_count[counts[t]] += lost - gained
        sums.by_count[max(counts[t] - 1, 0)] -= lost
    return total


@kernel
def site_fields(model: Model, spikes: Array) -> Array:
    """For every site of one train, the log-odds of a spike there given all the others."""
    n_bins, n = spikes.shape
    local, counts = np.empty((n_bins, n)), np.empty(n_bins, np.int64)
    _load(model, spikes, local, counts)
    for t in range(n_bins):
        for i in range(n):
            others = counts[t] - spikes[t, i]
            local[t, i] += model.by_count[others + 1] - model.by_count[others]
            local[t, i] += _general_field(model, spikes, t, i, 0.0, model.weights)
    return local


@inner
def _spread(couplings: Array, local: Array, t: int, source: int, sign: float) -> None:
    n_bins, n = local.shape
    target = t - len(couplings) // 2
    for delay in range(len(couplings)):
        row = np.uint64(target + n_bins * ((target < 0) - (target >= n_bins)))
        for i in range(n):
            local[row, i] += sign * couplings[delay, source, i]
        target += 1


@inner
def _load(model: Model, spikes: Array, local: Array, counts: Array) -> None:
    for t in range(len(spikes)):
        for i in range(spikes.shape[1]):
            local[t, i] = model.fields[i]
    for t in range(len(spikes)):
        counts[t] = 0
        for i in range(spikes.shape[1]):
            if spikes[t, i]:
                counts[t] += 1
                _spread(model.couplings, local, t, i, 1.0)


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
def _general_field(
    model: Model, spikes: Array, t: int, i: int, share: float, slopes: Array
) -> float:
    """What a spike here adds to the factors. `share` of each change goes to `slopes`."""
    field = 0.0
    for use in range(model.first_use[i], model.first_use[i + 1]):
        end = t + model.uses[use, 1]
        silent, firing = entries(model, spikes, use, end - len(spikes) * (end >= len(spikes)), t, i)
        field += model.weights[firing] - model.weights[silent]
        if share:
            slopes[firing] += share
            slopes[silent] -= share
    return field


@vectorised
def _conditionals(
    model: Model, spikes: Array, local: Array, counts: Array, t: int, chances: Array
) -> None:
    """Each neuron's probability of firing at t, given everything else."""
    by_count, count, n = model.by_count, counts[t], len(chances)
    if_silent = by_count[min(count + 1, n)] - by_count[count]
    if_firing = by_count[count] - by_count[max(count - 1, 0)]
    for i in range(n):
        chances[i] = local[t, i] + (if_firing if spikes[t, i] else if_silent)
    if len(model.weights):
        for i in range(n):
            chances[i] += _general_field(model, spikes, t, i, 0.0, model.weights)
    for i in range(n):
        small = small_exp(-abs(chances[i]))
        chances[i] = (1.0 if chances[i] > 0 else small) / (1 + small)


@vectorised
def _exponentiate(values: Array) -> None:
    for i in range(len(values)):
        small = small_exp(-abs(values[i]))
        values[i] = 1 / small if values[i] > 0 else small


@inner
def _tally(spikes: Array, t: int, values: Array, fired: Array, sums: Sums) -> None:
    """Add values at t to the fields' sums, and to the couplings' for each spike within reach."""
    n_bins, n = spikes.shape
    for i in range(n):
        sums.fields[i] += values[i]
    source = t + len(sums.couplings) // 2
    for delay in range(len(sums.couplings)):
        row, count = np.uint64(source + n_bins * ((source < 0) - (source >= n_bins))), 0
        for j in range(n):
            if spikes[row, j]:
                fired[count] = j
                count += 1
        for index in range(count):
            j = fired[index]
            for i in range(n):
                sums.couplings[delay, j, i] += values[i]
        source -= 1


@inner
def _energy(
    model: Model, spikes: Array, local: Array, counts: Array, reference: Array, out: Array
) -> None:
    energy = plain = total = 0.0
    for t in range(len(spikes)):
        energy, total = energy + model.by_count[counts[t]], total + counts[t]
        for i in range(spikes.shape[1]):
            if spikes[t, i]:
                energy += (local[t, i] + model.fields[i]) / 2
                plain += reference[i]
        for factor in range(len(model.first_entry)):
            energy += model.weights[entry(model, spikes, factor, t)]
    out[0], out[1], out[2] = energy, plain, total
