"""Monte Carlo moves through bursts, for a pairwise potential with memory 1.

A model fitted to a retina has rare, dense bursts that outlive thousands of plain sweeps, since only
their two ends can move. Two things shorten that, and both leave the Gibbs measure as it is:

- The more spikes a bin holds, the more often its neighbours are updated. That does not change the
  bin itself, so the choice brings no bias, and the work goes where mixing is slow.
- A whole bin is put into a burst, or taken out of it, in exchange for a bin of silence.

For the second, the ring is a linked list of rows. They are visited in one order, drawn at random:
time order would be biased, because the moves change that order.
"""

import math
from typing import NamedTuple

import numpy as np

from .._support.types import Array
from .draws import advance, fires, uniform
from .jit import inner, kernel, vectorised
from .sampler import Model
from .special import small_exp

_LEVELS, _TRIES = 5, 4


class _Ring(NamedTuple):
    """Bins as rows in no particular order."""

    spikes: Array  # [row, neuron]
    counts: Array
    effects: Array  # [row, 3 × neuron]: its spikes' fields on the bins before, itself and after
    before: Array
    after: Array


class _Draft(NamedTuple):
    """A proposed bin."""

    guess: Array  # each neuron's field from within the bin, as the proposal takes it to be
    chances: Array
    fired: Array


def schedule(seen: Array) -> Array:
    """The passes of one `stir`, as [pass, (fewest spikes in a bin it visits, exchanges tried)].

    `seen` is a histogram of the bins' spike counts. Each level takes the busiest third of the level
    below and passes three times as often, so that all levels cost about the same.
    """
    if not seen.any():
        return np.empty((0, 2), np.int64)
    at_least = np.append(np.cumsum(seen[::-1])[::-1] / seen.sum(), 0)
    passes: list[tuple[int, int]] = []
    for level in range(_LEVELS, 0, -1):
        least = int(np.argmax(at_least <= 3.0**-level))
        passes = [(least, _TRIES * (level > 1)), *passes * 3]
    return np.array(passes * 2)


@kernel
def stir(model: Model, chains: Array, states: Array, passes: Array, seen: Array) -> None:
    """Make the passes over each chain, and add its bins' spike counts to the histogram `seen`."""
    _, n_bins, n = chains.shape
    effects = np.zeros((n, -(-3 * n // 32) * 32), np.float32)  # padded to whole vectors
    for source in range(n):
        for delay in range(3):
            for i in range(n):
                effects[source, delay * n + i] = model.couplings[delay, source, i]
    ring = _Ring(
        np.empty((n_bins, n), np.uint8),
        np.empty(n_bins, np.int64),
        np.empty((n_bins, effects.shape[1]), np.float32),
        np.empty(n_bins, np.int64),
        np.empty(n_bins, np.int64),
    )
    draft = _Draft(np.empty(n), np.empty(n), np.empty(n, np.int64))
    order = np.empty(n_bins, np.int64)
    for chain in range(len(chains)):
        state = _link(model, ring, chains[chain], effects, order, states[chain])
        unmet = n + 1  # no bin has this many spikes
        for index in range(len(passes)):
            least, tries = passes[index, 0], passes[index, 1]
            if least >= unmet:
                continue
            unmet = least
            for row in range(n_bins):
                if ring.counts[row] >= least:
                    unmet = n + 1
                    state, bits = advance(state)
                    beside = ring.after[row] if bits & np.uint64(1) else ring.before[row]
                    state = _redraw(model, ring, beside, effects, state)
                    for _ in range(tries):
                        state = _exchange(model, ring, row, effects, draft, state)
        row = 0
        for t in range(n_bins):
            for i in range(n):
                chains[chain, t, i] = ring.spikes[row, i]
            seen[ring.counts[row]] += 1
            row = ring.after[row]
        states[chain] = state


@inner
def _link(
    model: Model, ring: _Ring, spikes: Array, effects: Array, order: Array, state: int
) -> int:
    """Deal the bins of a ring to the rows at random."""
    n_bins, n = spikes.shape
    for t in range(n_bins):
        state, bits = advance(state)
        other = int(uniform(bits) * (t + 1))
        order[t] = order[other]
        order[other] = t
    for t in range(n_bins):
        row = order[t]
        ring.before[row], ring.after[order[t - 1]] = order[t - 1], row
        _clear(ring, row, model.fields)
        for i in range(n):
            if spikes[t, i]:
                _flip(ring, row, i, effects)
    return state


@inner
def _clear(ring: _Ring, row: int, fields: Array) -> None:
    n = len(fields)
    ring.counts[row] = 0
    for i in range(ring.effects.shape[1]):
        ring.effects[row, i] = 0
    for i in range(n):
        ring.spikes[row, i], ring.effects[row, n + i] = 0, fields[i]


@inner
def _flip(ring: _Ring, row: int, source: int, effects: Array) -> None:
    change = 1 - 2 * np.int64(ring.spikes[row, source])
    ring.spikes[row, source] += change
    ring.counts[row] += change
    sign = np.float32(change)
    for i in range(effects.shape[1]):
        ring.effects[row, i] += sign * effects[source, i]


@inner
def _redraw(model: Model, ring: _Ring, row: int, effects: Array, state: int) -> int:
    """A heat-bath update of each site of one bin."""
    n, by_count = np.uint64(len(effects)), model.by_count
    before, after, own = np.uint64(ring.before[row]), np.uint64(ring.after[row]), np.uint64(row)
    for i in range(n):
        old = ring.spikes[own, i]
        others = np.uint64(ring.counts[own] - old)
        field = ring.effects[after, i] + ring.effects[own, n + i] + ring.effects[before, n + n + i]
        state, bits = advance(state)
        if fires(field + by_count[others + np.uint64(1)] - by_count[others], bits) != old:
            _flip(ring, own, i, effects)
    return state


@inner
def _exchange(
    model: Model, ring: _Ring, first: int, effects: Array, draft: _Draft, state: int
) -> int:
    """Put a new bin after `first`, or take out the one there, by Metropolis-Hastings.

    The row that moves comes from, or goes to, just after a silent row, where a silent bin adds
    nothing to the potential. `gain` is the log of the ratio for putting the bin in.
    """
    fields, by_count, counts, fired = model.fields, model.by_count, ring.counts, draft.fired
    n = len(fields)
    state, bits = advance(state)
    growing = (bits & np.uint64(1)) == 1
    quiet = int(uniform(bits) * len(counts))
    moved = ring.after[quiet if growing else first]
    last = ring.after[first if growing else moved]
    if (
        counts[quiet]
        or quiet == first
        or (counts[moved] > 0 or moved == first if growing else moved == quiet)
    ):
        return state
    usual = min((counts[first] + counts[last]) // 2, n - 1)
    gain = _propose(ring, first, last, by_count[usual + 1] - by_count[usual], draft)
    count = 0
    for i in range(n):
        fired[count] = i
        if growing:
            state, bits = advance(state)
            count += uniform(bits) < draft.chances[i]
        else:
            count += ring.spikes[moved, i]
    gain += by_count[count] - by_count[0]
    for index in range(count):
        i = fired[index]
        gain += fields[i] - draft.guess[i]
        for other in range(index):
            gain += effects[i, np.uint64(n + fired[other])]
    state, bits = advance(state)
    if math.log(uniform(bits)) < (gain if growing else -gain):
        before, after = ring.before[moved], ring.after[moved]
        ring.after[before], ring.before[after] = after, before
        before = first if growing else quiet
        after = ring.after[before]
        ring.before[moved], ring.after[moved] = before, after
        ring.after[before] = ring.before[after] = moved
        _clear(ring, moved, fields)
        for index in range(count if growing else 0):
            _flip(ring, moved, fired[index], effects)
    return state


@vectorised
def _propose(ring: _Ring, first: int, last: int, shift: float, draft: _Draft) -> float:
    """Independent chances for a bin between two rows, whose own spikes are guessed as their mean.

    Returns the proposal's log-normaliser, less the energy of the link that the bin would cut.
    """
    guess, chances, n = draft.guess, draft.chances, len(draft.guess)
    product, total = 1.0, 0.0
    for i in range(n):
        own = shift + (ring.effects[first, n + i] + ring.effects[last, n + i]) / 2
        field = own + ring.effects[last, i] + ring.effects[first, 2 * n + i]
        guess[i], chances[i] = own, field
        total += max(field, 0.0) - ring.spikes[last, i] * ring.effects[first, 2 * n + i]
    for i in range(n):
        small = small_exp(-abs(chances[i]))
        product *= 1 + small
        chances[i] = (1.0 if chances[i] > 0 else small) / (1 + small)
    return total + math.log(product)
