"""Monte Carlo moves through bursts, for a potential with memory.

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
from .. import lanes
from ..jit import inner, kernel
from ..lanes import WIDTH
from . import bins, triplets
from .bins import Rows
from .draws import advance, uniform
from .model import Model, factor_energy

_LEVELS = {2: 3, 3: 3, 4: 4, 5: 2}  # level k takes 3^−k of the bins, so many times per pass below
_TRIES = 4


class _Ring(NamedTuple):
    """Bins as padded rows in no particular order."""

    spikes: Array  # [row, neuron]
    counts: Array  # padded with −1
    effects: Array  # [row, (2D + 1) × neuron]: its spikes' fields, from D bins before it to D after
    before: Array
    after: Array


class _Draft(NamedTuple):
    """A bin that is redrawn or proposed, and what lies around it."""

    near: Array  # the D rows before the bin's place and the D after, nearest first, as [side, D]
    outer: Array  # each neuron's field from those rows
    guess: Array  # its field from within the bin, as a proposal takes it to be
    cuts: bins.Cuts
    fired: Array
    window: Array  # [2D + 1, neuron]: the bin between its neighbours, for terms beyond pairs
    silence: Array  # D + 1 silent rows
    everywhere: Array  # empty, which stands for every row being a bin
    room: triplets.Room


def schedule(seen: Array) -> Array:
    """The passes of one `update`, as [pass, (fewest spikes in a bin it visits, exchanges tried)].

    `seen` is a histogram of the bins' spike counts. Each level takes the busiest third of the level
    below and passes about three times as often, so that all levels cost about the same. On the
    salamander's models, a level under the first cost more time than it saved.
    """
    if not seen.any():
        return np.empty((0, 2), np.int64)
    at_least = np.append(np.cumsum(seen[::-1])[::-1] / seen.sum(), 0)
    passes: list[tuple[int, int]] = []
    for level, times in reversed(_LEVELS.items()):
        passes = [(int(np.argmax(at_least <= 3.0**-level)), _TRIES), *passes] * times
    return np.array(passes)


@kernel
def update(
    model: Model, rows: Rows, chains: Array, states: Array, passes: Array, seen: Array
) -> None:
    """Make the passes over each chain, and add its bins' spike counts to the histogram `seen`."""
    (_, n_bins, n), stride, width = chains.shape, len(rows.fields), 2 * rows.depth + 1
    ring = _Ring(
        np.zeros((n_bins, stride), np.uint8),
        np.full(n_bins + WIDTH, -1, np.int32),
        lanes.zeros(n_bins * width * stride).reshape(n_bins, width * stride),
        np.empty(n_bins, np.int64),
        np.empty(n_bins, np.int64),
    )
    draft = _Draft(
        np.empty((2, rows.depth), np.int64),
        lanes.zeros(stride),
        lanes.zeros(stride),
        bins.new_cuts(stride),
        np.empty(n, np.int64),
        np.zeros((width, stride), np.uint8),
        np.zeros((rows.depth + 1, stride), np.uint8),
        np.empty(0, np.bool_),
        triplets.new_room(model),
    )
    order = np.empty(n_bins, np.int64)
    for chain in range(len(chains)):
        state = _link(rows, ring, chains[chain], order, draft.fired, states[chain])
        bins.discard(draft.cuts)
        unmet = n + 1  # no bin has this many spikes
        for index in range(len(passes)):
            least, tries = passes[index, 0], passes[index, 1]
            if least >= unmet:
                continue
            unmet = least
            for place in range(0, n_bins, WIDTH):
                busy = lanes.below(least - 1, lanes.load(ring.counts, place))
                while busy:
                    unmet, row = n + 1, place + lanes.first(busy)
                    state, bits = advance(state)
                    beside = ring.after[row] if bits & np.uint64(1) else ring.before[row]
                    state = _redraw(model, rows, ring, beside, draft, state)
                    for _ in range(tries):
                        state = _exchange(model, rows, ring, row, draft, state)
                    busy = (
                        lanes.below(least - 1, lanes.load(ring.counts, place)) & -2 << row - place
                    )
        row = 0
        for t in range(n_bins):
            bins.copy(ring.spikes[row : row + 1], chains[chain, t : t + 1], n)
            seen[ring.counts[row]] += 1
            row = ring.after[row]
        states[chain] = state


@inner
def _link(rows: Rows, ring: _Ring, spikes: Array, order: Array, fired: Array, state: int) -> int:
    """Deal the bins of a ring to the rows at random."""
    n_bins, n = spikes.shape
    for t in range(n_bins):
        state, bits = advance(state)
        other = int(uniform(bits) * (t + 1))
        order[t] = order[other]
        order[other] = t
    for t in range(n_bins):
        bins.copy(spikes[t : t + 1], ring.spikes[order[t] : order[t] + 1], n)
        ring.before[order[t]], ring.after[order[t - 1]] = order[t - 1], order[t]
    for row in range(n_bins):
        _fill(rows, ring, row, fired, bins.listed(ring.spikes, row, fired))
    return state


@inner
def _fill(rows: Rows, ring: _Ring, row: int, fired: Array, count: int) -> None:
    """Give a row the count and the effects of these spikes."""
    stride, pitch = len(rows.fields), ring.effects.shape[1]
    ring.counts[row] = count
    for place in range(0, pitch, WIDTH):
        own = place - rows.depth * stride
        lanes.store(
            ring.effects,
            row * pitch + place,
            lanes.load(rows.fields, own) if 0 <= own < stride else lanes.full(0),
        )
    for k in range(count):
        bins.add(ring.effects, row * pitch, rows.effects, fired[k] * pitch, pitch, 1)


@inner
def _surround(ring: _Ring, first: int, skipped: int, draft: _Draft) -> None:
    """Find the rows about a place just after `first`, as if one row were not there.

    Their fields on a bin in that place go to `draft.outer`.
    """
    near, stride, pitch = draft.near, len(draft.outer), ring.effects.shape[1]
    earlier, later, depth = first, ring.after[np.uint64(first)], near.shape[1]
    for step in range(depth):
        earlier = ring.before[np.uint64(earlier)] if earlier == skipped else earlier
        later = ring.after[np.uint64(later)] if later == skipped else later
        near[0, step], near[1, step] = earlier, later
        ahead = earlier * pitch + (depth + 1 + step) * stride
        back = later * pitch + (depth - 1 - step) * stride
        for place in range(0, stride, WIDTH):
            total = lanes.load(ring.effects, ahead + place) + lanes.load(ring.effects, back + place)
            lanes.store(
                draft.outer, place, total + lanes.load(draft.outer, place) if step else total
            )
        earlier, later = ring.before[np.uint64(earlier)], ring.after[np.uint64(later)]


@inner
def _lay_out(ring: _Ring, draft: _Draft, gap: int) -> None:
    """Put the rows about a place into the window, with a gap of 0 or 1 rows between the sides."""
    depth, stride = draft.near.shape[1], len(draft.outer)
    for step in range(depth):
        for side, place in ((0, depth - 1 - step), (1, depth + gap + step)):
            row = draft.near[side, step]
            bins.copy(ring.spikes[row : row + 1], draft.window[place : place + 1], stride)


@inner
def _redraw(model: Model, rows: Rows, ring: _Ring, row: int, draft: _Draft, state: int) -> int:
    """A heat-bath update of each site of one bin."""
    stride, pitch, spikes, t = len(draft.outer), ring.effects.shape[1], ring.spikes, row
    state, _ = bins.take(draft.cuts, state, stride)
    _surround(ring, ring.before[row], row, draft)
    bins.add(draft.outer, 0, ring.effects, row * pitch + rows.depth * stride, stride, 1)
    if bins.is_beyond_pairs(model):
        spikes, t = draft.window, rows.depth
        _lay_out(ring, draft, 1)
        bins.copy(ring.spikes[row : row + 1], spikes[t : t + 1], stride)
    n_flips, ring.counts[row] = bins.redraw(
        model,
        rows,
        spikes,
        draft.everywhere,
        t,
        np.int64(ring.counts[row]),
        draft.outer,
        0,
        draft.cuts,
        draft.fired,
        draft.room,
    )
    for k in range(n_flips):
        i = np.uint64(draft.fired[k])
        ring.spikes[np.uint64(row), i] = new = spikes[np.uint64(t), i]
        bins.add(
            ring.effects,
            row * pitch,
            rows.effects,
            draft.fired[k] * pitch,
            pitch,
            2 * np.int64(new) - 1,
        )
    return state


@inner
def _ends_a_silence(ring: _Ring, row: int, first: int, skipped: int, depth: int) -> bool:
    """Whether D silent rows end here, of which none is `first`."""
    silent = True
    for _ in range(depth):  # with no early exit, which the processor could not foresee
        before = ring.before[np.uint64(row)]
        row = before if row == skipped else row
        silent &= (ring.counts[np.uint64(row)] == 0) & (row != first)
        row = ring.before[np.uint64(row)]
    return silent


@inner
def _exchange(model: Model, rows: Rows, ring: _Ring, first: int, draft: _Draft, state: int) -> int:
    """Put a new bin after `first`, or take out the one there, by Metropolis-Hastings.

    The row that moves comes from, or goes to, just after D silent rows, where a silent bin adds one
    silent window to the potential. `gain` is the log of the ratio for putting the bin in.
    """
    counts, fired, stride, depth = ring.counts, draft.fired, len(draft.outer), rows.depth
    state, bits = advance(state)
    growing = (bits & np.uint64(1)) == 1
    quiet = int(uniform(bits) * len(ring.after))
    moved = ring.after[quiet if growing else first]
    free = growing & (counts[moved] == 0) & (moved != first) | (not growing) & (moved != quiet)
    if not free & _ends_a_silence(ring, quiet, first, moved, depth):
        return state
    _surround(ring, first, moved, draft)
    usual = min((counts[first] + counts[draft.near[1, 0]]) // 2, len(model.fields) - 1)
    gain = _propose(ring, rows.steps[usual + 1], draft)
    count, pitch = 0, ring.effects.shape[1]
    if growing:
        state, start = bins.take(draft.cuts, state, stride)
        for place in range(0, stride, WIDTH):
            cut = lanes.load(draft.cuts.values, start + place)
            on = lanes.below(cut, lanes.load(draft.guess, place) + lanes.load(draft.outer, place))
            while on:
                fired[np.uint64(count)] = place + lanes.first(on)
                count, on = count + 1, on & on - 1
        for k in range(count):  # each spike meets those before it, so `guess` turns into its misfit
            i = fired[k]
            gain += model.fields[np.uint64(i)] - draft.guess[np.uint64(i)]
            bins.add(
                draft.guess,
                i & -WIDTH,
                rows.effects,
                i * pitch + depth * stride + (i & -WIDTH),
                stride - (i & -WIDTH),
                -1,
            )
    else:
        count, misfit = counts[moved], lanes.full(0)
        for place in range(0, stride, WIDTH):
            own = lanes.load(ring.effects, moved * pitch + depth * stride + place)
            own = (own + lanes.load(rows.fields, place)) * 0.5 - lanes.load(draft.guess, place)
            misfit += lanes.where(lanes.nonzero(ring.spikes, moved * stride + place), own, 0.0)
        gain += lanes.total(misfit)
    gain += model.by_count[count] - model.by_count[0]
    if bins.is_beyond_pairs(model):
        listed = count if growing else bins.listed(ring.spikes, moved, fired)
        gain += _higher_gain(model, rows, ring, draft, listed)
    state, bits = advance(state)
    if math.log(uniform(bits)) < (gain if growing else -gain):
        before, after = ring.before[moved], ring.after[moved]
        ring.after[before], ring.before[after] = after, before
        before = first if growing else quiet
        after = ring.after[before]
        ring.before[moved], ring.after[moved] = before, after
        ring.after[before] = ring.before[after] = moved
        _put(ring.spikes, moved, fired, count * growing)
        _fill(rows, ring, moved, fired, count * growing)
    return state


@inner
def _put(spikes: Array, row: int, fired: Array, count: int) -> None:
    for i in range(np.uint64(spikes.shape[1])):
        spikes[np.uint64(row), i] = 0
    for k in range(count):
        spikes[np.uint64(row), np.uint64(fired[k])] = 1


@inner
def _propose(ring: _Ring, shift: float, draft: _Draft) -> float:
    """Independent fields for a bin between two rows, whose own spikes are guessed as their mean.

    Returns the proposal's log-normaliser, plus what changes as each pair that straddles the bin
    moves one lag apart.
    """
    near, stride, pitch = draft.near, len(draft.guess), ring.effects.shape[1]
    depth, product, total = near.shape[1], lanes.full(1), lanes.full(0)
    first, last = near[0, 0] * pitch + depth * stride, near[1, 0] * pitch + depth * stride
    for place in range(0, stride, WIDTH):
        guess = lanes.load(ring.effects, first + place) + lanes.load(ring.effects, last + place)
        guess = guess * 0.5 + shift
        lanes.store(draft.guess, place, guess)
        field = guess + lanes.load(draft.outer, place)
        total += lanes.where(lanes.below(0.0, field), field, 0.0)
        product *= lanes.decay(field) + 1.0
    for back in range(depth):
        for ahead in range(depth - back):
            old = near[0, back] * pitch + (depth + 1 + back + ahead) * stride
            for place in range(0, stride, WIDTH):
                change = lanes.load(ring.effects, old + place)
                if back + ahead + 1 < depth:
                    change -= lanes.load(ring.effects, old + stride + place)
                total -= lanes.where(
                    lanes.nonzero(ring.spikes, near[1, ahead] * stride + place), change, 0.0
                )
    return lanes.total(total + lanes.log(product))


@inner
def _higher_gain(model: Model, rows: Rows, ring: _Ring, draft: _Draft, count: int) -> float:
    """What the terms beyond pairs gain if the draft's spikes come in, and a silent window goes."""
    depth = draft.near.shape[1]
    gain = -factor_energy(model, draft.silence, depth)
    for gap in range(2):
        _lay_out(ring, draft, gap)
        if gap:
            _put(draft.window, depth, draft.fired, count)
        for end in range(depth, 2 * depth + gap):
            energy = triplets.energy(model, rows.triplets, draft.window, end, draft.room)
            gain += (2 * gap - 1) * (energy + factor_energy(model, draft.window, end))
    return gain
