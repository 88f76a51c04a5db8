"""Monte Carlo moves through bursts, for a pairwise potential with memory.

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

from ...support.types import Array
from ..jit import inner, kernel, vectorised
from ..special import small_exp
from .draws import advance, fires, uniform
from .heat_bath import Model

_LEVELS, _TRIES = 5, 4


class _Ring(NamedTuple):
    """Bins as rows in no particular order."""

    spikes: Array  # [row, neuron]
    counts: Array
    effects: Array  # [row, (2D + 1) × neuron]: its spikes' fields, from D bins before it to D after
    before: Array
    after: Array


class _Draft(NamedTuple):
    """A proposed bin."""

    guess: Array  # each neuron's field from within the bin, as the proposal takes it to be
    chances: Array
    fired: Array
    outer: Array  # each neuron's field from the other bins
    near: Array  # the D rows before the bin's place and the D after, nearest first, as [side, D]


def schedule(seen: Array) -> Array:
    """The passes of one `update`, as [pass, (fewest spikes in a bin it visits, exchanges tried)].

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
def update(model: Model, chains: Array, states: Array, passes: Array, seen: Array) -> None:
    """Make the passes over each chain, and add its bins' spike counts to the histogram `seen`."""
    _, n_bins, n = chains.shape
    width = len(model.couplings)
    effects = np.zeros((n, -(-width * n // 32) * 32), np.float32)  # padded to whole vectors
    for source in range(n):
        for delay in range(width):
            for i in range(n):
                effects[source, delay * n + i] = model.couplings[delay, source, i]
    ring = _Ring(
        np.empty((n_bins, n), np.uint8),
        np.empty(n_bins, np.int64),
        np.empty((n_bins, effects.shape[1]), np.float32),
        np.empty(n_bins, np.int64),
        np.empty(n_bins, np.int64),
    )
    draft = _Draft(
        np.empty(n),
        np.empty(n),
        np.empty(n, np.int64),
        np.empty(n, np.float32),
        np.empty((2, width // 2), np.int64),
    )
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
                    state = _redraw(model, ring, beside, effects, draft, state)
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
        _clear(ring, row, model)
        for i in range(n):
            if spikes[t, i]:
                _flip(ring, row, i, effects)
    return state


@inner
def _clear(ring: _Ring, row: int, model: Model) -> None:
    n = len(model.fields)
    ring.counts[row], own = 0, np.uint64(len(model.couplings) // 2 * n)
    for i in range(ring.effects.shape[1]):
        ring.effects[row, i] = 0
    for i in range(np.uint64(n)):
        ring.spikes[row, i], ring.effects[row, own + i] = 0, model.fields[i]


@inner
def _flip(ring: _Ring, row: int, source: int, effects: Array) -> None:
    change = 1 - 2 * np.int64(ring.spikes[row, source])
    ring.spikes[row, source] += change
    ring.counts[row] += change
    sign = np.float32(change)
    for i in range(effects.shape[1]):
        ring.effects[row, i] += sign * effects[source, i]


@inner
def _surround(ring: _Ring, first: int, skipped: int, draft: _Draft) -> None:
    """Find the rows about a place just after `first`, as if one row were not there.

    Their fields on a bin in that place go to `draft.outer`.
    """
    near, n = draft.near, np.uint64(len(draft.outer))
    earlier, later, depth = first, ring.after[first], near.shape[1]
    for i in range(n):
        draft.outer[i] = 0
    for step in range(depth):
        earlier = ring.before[earlier] if earlier == skipped else earlier
        later = ring.after[later] if later == skipped else later
        near[0, step], near[1, step] = earlier, later
        a, b = np.uint64(earlier), np.uint64(later)
        ahead, back = np.uint64(depth + 1 + step) * n, np.uint64(depth - 1 - step) * n
        for i in range(n):
            draft.outer[i] += ring.effects[a, ahead + i] + ring.effects[b, back + i]
        earlier, later = ring.before[earlier], ring.after[later]


@inner
def _redraw(model: Model, ring: _Ring, row: int, effects: Array, draft: _Draft, state: int) -> int:
    """A heat-bath update of each site of one bin."""
    n, by_count, own = np.uint64(len(effects)), model.by_count, np.uint64(row)
    within = np.uint64(draft.near.shape[1]) * n
    _surround(ring, ring.before[row], row, draft)
    for i in range(n):
        old = ring.spikes[own, i]
        others = np.uint64(ring.counts[own] - old)
        field = draft.outer[i] + ring.effects[own, within + i]
        state, bits = advance(state)
        if fires(field + by_count[others + np.uint64(1)] - by_count[others], bits) != old:
            _flip(ring, own, i, effects)
    return state


@inner
def _ends_a_silence(ring: _Ring, row: int, first: int, skipped: int, depth: int) -> bool:
    """Whether D silent rows end here, of which none is `first`."""
    for _ in range(depth):
        row = ring.before[row] if row == skipped else row
        if ring.counts[row] or row == first:
            return False
        row = ring.before[row]
    return True


@inner
def _exchange(
    model: Model, ring: _Ring, first: int, effects: Array, draft: _Draft, state: int
) -> int:
    """Put a new bin after `first`, or take out the one there, by Metropolis-Hastings.

    The row that moves comes from, or goes to, just after D silent rows, where a silent bin adds
    nothing to the potential. `gain` is the log of the ratio for putting the bin in.
    """
    fields, by_count, counts, fired = model.fields, model.by_count, ring.counts, draft.fired
    n, depth = len(fields), draft.near.shape[1]
    state, bits = advance(state)
    growing = (bits & np.uint64(1)) == 1
    quiet = int(uniform(bits) * len(counts))
    moved = ring.after[quiet if growing else first]
    if counts[moved] > 0 or moved == first if growing else moved == quiet:
        return state
    if not _ends_a_silence(ring, quiet, first, moved, depth):
        return state
    _surround(ring, first, moved, draft)
    usual = min((counts[first] + counts[draft.near[1, 0]]) // 2, n - 1)
    gain = _propose(ring, by_count[usual + 1] - by_count[usual], draft)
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
            gain += effects[i, np.uint64(depth * n + fired[other])]
    state, bits = advance(state)
    if math.log(uniform(bits)) < (gain if growing else -gain):
        before, after = ring.before[moved], ring.after[moved]
        ring.after[before], ring.before[after] = after, before
        before = first if growing else quiet
        after = ring.after[before]
        ring.before[moved], ring.after[moved] = before, after
        ring.after[before] = ring.before[after] = moved
        _clear(ring, moved, model)
        for index in range(count if growing else 0):
            _flip(ring, moved, fired[index], effects)
    return state


@vectorised
def _propose(ring: _Ring, shift: float, draft: _Draft) -> float:
    """Independent chances for a bin between two rows, whose own spikes are guessed as their mean.

    Returns the proposal's log-normaliser, plus what changes as each pair that straddles the bin
    moves one lag apart.
    """
    guess, chances, near = draft.guess, draft.chances, draft.near
    n, depth = np.uint64(len(guess)), near.shape[1]
    first, last, within = np.uint64(near[0, 0]), np.uint64(near[1, 0]), np.uint64(depth) * n
    product, total, change = 1.0, 0.0, np.float32(0)
    for i in range(n):
        guess[i] = shift + (ring.effects[first, within + i] + ring.effects[last, within + i]) / 2
        chances[i] = guess[i] + draft.outer[i]
        total += max(chances[i], 0.0)
    for back in range(depth):
        for ahead in range(depth - back):
            a, b = np.uint64(near[0, back]), np.uint64(near[1, ahead])
            old = np.uint64(depth + 1 + back + ahead) * n
            for i in range(n):
                change -= ring.spikes[b, i] * ring.effects[a, old + i]
            if back + ahead + 1 < depth:
                for i in range(n):
                    change += ring.spikes[b, i] * ring.effects[a, old + n + i]
    for i in range(n):
        small = small_exp(-abs(chances[i]))
        product *= 1 + small
        chances[i] = (1.0 if chances[i] > 0 else small) / (1 + small)
    return total + float(change) + math.log(product)
