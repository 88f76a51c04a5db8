"""Each site's probability given all the others, in double precision, on a train taken as a ring."""

import math

import numpy as np

from ...support.types import Array
from ..jit import inner, kernel, vectorised
from ..special import small_exp
from . import triplets
from .model import Model, Sums, entries


@kernel
def pseudo_likelihood(
    model: Model, spikes: Array, bins: Array, repeats: Array, sums: Sums
) -> float:
    """Σ log P(site | all others) over distinct bins of a train. Its gradient is added to `sums`."""
    n_bins, n = spikes.shape
    local, counts = np.empty((n_bins, n)), np.empty(n_bins, np.int64)
    chances, fired, total = np.empty(n), np.empty(n, np.int64), 0.0
    room = triplets.new_room(model)
    _load(model, spikes, local, counts)
    for index in range(len(bins)):
        t, product, logs = bins[index], 1.0, 0.0
        picked = _add_triplets(model, spikes, local, t, room)
        _conditionals(model, spikes, local, counts, t, chances)
        for i in range(n):
            product *= max(chances[i] if spikes[t, i] else 1 - chances[i], 1e-18)
            if product < 1e-280:
                product, logs = 1.0, logs + math.log(product)
            chances[i] = repeats[index] * (spikes[t, i] - chances[i])
        total += repeats[index] * (logs + math.log(product))
        _tally(spikes, t, chances, fired, sums)
        for k in range(picked):
            for i in range(n):
                sums.triplets[room.picked[k], i] += chances[i]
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
    room = triplets.new_room(model)
    _load(model, spikes, local, counts)
    for t in range(n_bins):
        _add_triplets(model, spikes, local, t, room)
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
def _add_triplets(model: Model, spikes: Array, local: Array, t: int, room: triplets.Room) -> int:
    """Add their fields to bin t's, and count the rows that `room` then lists."""
    if not len(model.triplets):
        return 0
    (n_bins, n), width, count = spikes.shape, len(model.couplings), 0
    for step in range(width):
        row = (t + step - width // 2) % n_bins
        for i in range(n):
            if spikes[row, i]:
                room.sites[count], count = step * n + i, count + 1
    picked = triplets.pick_among(model, room, 0, count)
    for k in range(picked):
        for i in range(n):
            local[t, i] += model.triplets[room.picked[k], i]
    return picked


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
