"""The heat-bath update of one bin, 64 sites at a time.

A site fires if its field is over a threshold, the logit of a uniform number. The thresholds do not
depend on the state, so a bin's are drawn first. One comparison then finds the next site that
changes, and the sites before it cost nothing. Since spikes are sparse, most do not change.

Fields are in single precision, which moves a probability by about 1e-6 of itself. A threshold lies
within ±22, so an outcome that is less likely than 2e-10 never comes.
"""

from typing import Any, NamedTuple

import numpy as np

from ...support.types import Array
from .. import lanes
from ..jit import inner, kernel
from ..lanes import SPAN, WIDTH
from . import triplets
from .model import Model, factor_field
from .triplets import Room

_AT_ONCE = 512  # thresholds
NEVER = -1e30  # the field of a lane that only pads a row
SELDOM = -100.0  # the same for h₀, which `temper` divides by β and so must not overflow


class Rows(NamedTuple):
    """A `Model`'s monomials in single precision, each row padded to whole vectors."""

    fields: Array
    effects: Array  # [source, D + delay, target], flat: a spike's effect on the field `delay` later
    steps: Array  # [1 + K]: what one more spike adds to the term for a bin's count, K
    depth: int
    triplets: Array

    @classmethod
    def of(cls, model: Model, bias: Array | float = 0.0) -> "Rows":
        width, n, _ = model.couplings.shape
        effects = lanes.zeros(n * width * lanes.padded(n))
        effects.reshape(n, width, -1)[..., :n] = model.couplings.swapaxes(0, 1)
        steps = np.zeros(n + 2, np.float32)
        steps[1:-1] = np.diff(model.by_count + bias)
        thirds = lanes.zeros(len(model.triplets) * lanes.padded(n)).reshape(-1, lanes.padded(n))
        thirds[:, :n] = model.triplets
        return cls(as_row(model.fields, NEVER), effects, steps, width // 2, thirds)


def as_row(values: Array, padding: float) -> Array:
    """A value for each neuron, padded."""
    row = lanes.zeros(lanes.padded(len(values)))
    row[: len(values)], row[len(values) :] = values, padding
    return row


class Cuts(NamedTuple):
    """Thresholds, drawn many at a time so that the processor can overlap their steps."""

    values: Array
    used: Array  # [1]: how many have been taken


@kernel
def new_cuts(stride: int) -> Cuts:
    """Room for the thresholds of several bins. Call `discard` before each chain."""
    return Cuts(lanes.zeros(max(1, _AT_ONCE // stride) * stride), np.zeros(1, np.int64))


@inner
def discard(cuts: Cuts) -> None:
    """Drop what is left, so that each chain uses only its own stream."""
    cuts.used[0] = len(cuts.values)


@inner
def take(cuts: Cuts, state: int, stride: int) -> tuple[int, int]:
    """The stream's new state, and where the thresholds of one more bin start."""
    start = cuts.used[0]
    if start == len(cuts.values):
        start = 0
        for place in range(0, len(cuts.values), WIDTH):
            state, cut = lanes.logistic(state)
            lanes.store(cuts.values, place, cut)
    cuts.used[0] = start + stride
    return state, start


@inner
def temper(cuts: Cuts, start: int, beta: float, reference: Array) -> None:
    """Move a bin's thresholds for fields h, so that its sites fire by h₀ + β (h − h₀)."""
    for place in range(0, len(reference) if beta != 1 else 0, WIDTH):
        plain, cut = lanes.load(reference, place), lanes.load(cuts.values, start + place)
        lanes.store(cuts.values, start + place, plain + (cut - plain) * (1 / max(beta, 1e-20)))


@inner
def redraw(
    model: Model,
    rows: Rows,
    spikes: Array,
    live: Array,
    t: int,
    count: int,
    fields: Array,
    start: int,
    cuts: Cuts,
    flips: Array,
    room: Room,
) -> tuple[int, int]:
    """Update each site of row t, which has `count` spikes and the fields from `fields[start]` on.

    It uses the thresholds that were last taken, and the fields follow the flips. Returns the number
    of sites that it lists in `flips`, and the new count. `live` is as in `factor_field`.
    """
    if is_beyond_pairs(model):
        return _redraw_singly(model, rows, spikes, live, t, count, fields, start, cuts, flips, room)
    stride, n_flips, taken = len(rows.fields), 0, cuts.used[0] - len(rows.fields)
    pitch, within = (2 * rows.depth + 1) * stride, rows.depth * stride
    for first in range(0, stride, SPAN):
        on, ahead = (
            _firing(spikes, t, first),
            -1 if stride - first >= SPAN else (1 << stride - first) - 1,
        )
        slack = _less(_four(cuts.values, taken + first), _four(fields, start + first), 1.0)
        while True:
            if_silent, if_firing = rows.steps[np.uint64(count + 1)], rows.steps[np.uint64(count)]
            firing = _below(slack, if_silent)
            if if_firing != if_silent:
                firing = firing & ~on | _below(slack, if_firing) & on
            if not (firing ^ on) & ahead:
                break
            lane = lanes.first((firing ^ on) & ahead)
            i, old = first + lane, on >> lane & 1
            ahead &= -2 << lane
            spikes[np.uint64(t), np.uint64(i)], flips[np.uint64(n_flips)] = 1 - old, i
            count, n_flips = count + 1 - 2 * old, n_flips + 1
            slack = _less(slack, _four(rows.effects, i * pitch + within + first), 1 - 2 * old)
            add(fields, start, rows.effects, i * pitch + within, stride, 1 - 2 * old)
    return n_flips, count


@inner
def is_beyond_pairs(model: Model) -> bool:
    """Whether it has triplets or factors, whose fields depend on more than one spike each."""
    return len(model.weights) + len(model.triplets) > 0


@inner
def _redraw_singly(
    model: Model,
    rows: Rows,
    spikes: Array,
    live: Array,
    t: int,
    count: int,
    fields: Array,
    start: int,
    cuts: Cuts,
    flips: Array,
    room: Room,
) -> tuple[int, int]:
    """One site at a time, since a factor's field must be summed when its site's turn comes.

    The triplets' fields are taken off the thresholds, so `fields` goes on holding pairs alone.
    """
    stride, n_flips, taken = len(rows.fields), 0, cuts.used[0] - len(rows.fields)
    if len(rows.triplets):
        _lower(cuts, taken, rows, room, triplets.pick(model, spikes, t, room), 1)
    for i in range(len(model.fields)):
        old: Any = np.int64(spikes[np.uint64(t), i])
        field = fields[np.uint64(start + i)] + rows.steps[np.uint64(count + 1 - old)]
        if len(model.weights):
            field += factor_field(model, spikes, live, t, i)
        if (cuts.values[np.uint64(taken + i)] < field) != old:
            spikes[t, i], flips[n_flips] = 1 - old, i
            count, n_flips = count + 1 - 2 * old, n_flips + 1
            own = (i * (2 * rows.depth + 1) + rows.depth) * stride
            add(fields, start, rows.effects, own, stride, 1 - 2 * old)
            if len(rows.triplets):
                picked = triplets.pick_with(model, spikes, t, i, room)
                _lower(cuts, taken, rows, room, picked, 1 - 2 * old)
    return n_flips, count


@inner
def _lower(cuts: Cuts, taken: int, rows: Rows, room: Room, picked: int, sign: int) -> None:
    for place in range(0, len(rows.fields) if picked else 0, WIDTH):
        gain = triplets.field(rows.triplets, room, picked, place) * lanes.full(sign)
        lanes.store(cuts.values, taken + place, lanes.load(cuts.values, taken + place) - gain)


@inner
def _four(values: Array, start: int) -> Any:
    """A span as four vectors. Those past a row's end hold whatever follows, and are masked."""
    return (
        lanes.load(values, start),
        lanes.load(values, start + WIDTH),
        lanes.load(values, start + 2 * WIDTH),
        lanes.load(values, start + 3 * WIDTH),
    )


@inner
def _less(a: Any, b: Any, times: float) -> Any:
    return a[0] - b[0] * times, a[1] - b[1] * times, a[2] - b[2] * times, a[3] - b[3] * times


@inner
def _below(span: Any, limit: float) -> int:
    low = lanes.below(span[0], limit) | lanes.below(span[1], limit) << WIDTH
    high = lanes.below(span[2], limit) | lanes.below(span[3], limit) << WIDTH
    return low | high << 2 * WIDTH


@inner
def _firing(spikes: Array, t: int, first: int) -> int:
    """The mask of a span of sites in a padded row."""
    on, stride = 0, spikes.shape[1]
    for place in range(0, min(SPAN, stride - first), WIDTH):
        on |= lanes.nonzero(spikes, t * stride + first + place) << place
    return on


@inner
def add(target: Array, start: int, source: Array, first: int, count: int, sign: int) -> None:
    """target[start : start + count] += sign × source[first : first + count], in whole vectors."""
    factor, place = lanes.full(sign), 0
    while place < count:
        total = lanes.load(target, start + place) + factor * lanes.load(source, first + place)
        lanes.store(target, start + place, total)
        place += WIDTH


@inner
def listed(spikes: Array, t: int, fired: Array) -> int:
    """List the neurons that fire in a padded row, and count them."""
    count, stride = 0, spikes.shape[1]
    for start in range(0, stride, SPAN):
        on = _firing(spikes, t, start)
        while on:
            fired[np.uint64(count)] = start + lanes.first(on)
            count, on = count + 1, on & on - 1
    return count


@inner
def copy(source: Array, target: Array, n: int) -> None:
    """The first n columns of each row."""
    for t in range(np.uint64(len(source))):
        for i in range(np.uint64(n)):
            target[t, i] = source[t, i]


@inner
def chance(field: Any) -> Any:
    """The probabilities that have these lanes as their log-odds."""
    small = lanes.decay(field)
    return lanes.where(lanes.below(0.0, field), 1.0, small) / (small + 1.0)
