"""Monomials of degree 3, found from the pairs of spikes that they need.

A triplet adds to a site's field only if its other two spikes are there. So each pair of spikes near
a bin picks one row of `Model.triplets`, which holds its effect on every neuron in that bin. Since
spikes are sparse, that costs far less than a look at each triplet.

`effects` is `Model.triplets` in single precision, with padded rows. A site is (D + offset) N +
neuron, where the offset counts bins from the one that is acted on. Rows wrap round, as on a ring.
"""

from typing import Any, NamedTuple

import numpy as np

from ...support.types import Array
from .. import lanes
from ..jit import inner, kernel
from ..lanes import WIDTH
from .model import Model


class Room(NamedTuple):
    """Space for the spikes near a bin, and for the rows that their pairs pick."""

    sites: Array
    picked: Array


@kernel
def new_room(model: Model) -> Room:
    """Enough for any spikes, since no two pairs pick the same row."""
    return Room(
        np.empty(len(model.row_of_pair), np.int64), np.empty(len(model.triplets) + 1, np.int64)
    )


@inner
def pick(model: Model, spikes: Array, t: int, room: Room) -> int:
    """List the rows that act on bin t, and count them."""
    depth = len(model.couplings) // 2
    return pick_among(model, room, 0, _list_sites(model, spikes, t, -depth, depth, room, 0))


@inner
def pick_with(model: Model, spikes: Array, t: int, i: int, room: Room) -> int:
    """The same for the pairs that hold site (t, i), whether it fires or not."""
    depth, count = len(model.couplings) // 2, 0
    partners = model.row_of_pair[depth * len(model.fields) + i]
    for k in range(_list_sites(model, spikes, t, -depth, depth, room, 0)):
        count = _note(room, count, partners[np.uint64(room.sites[k])])
    return count


@inner
def pick_among(model: Model, room: Room, first: int, stop: int) -> int:
    """The same for the pairs within a run of the sites that are listed."""
    count = 0
    for b in range(first + 1, stop):
        partners = model.row_of_pair[np.uint64(room.sites[b])]
        for a in range(first, b):
            count = _note(room, count, partners[np.uint64(room.sites[np.uint64(a)])])
    return count


@inner
def field(effects: Array, room: Room, count: int, place: int) -> Any:
    """The sum of the picked rows, for the sixteen neurons from `place` on."""
    total, stride = lanes.full(0), effects.shape[1]
    for k in range(count):
        total += lanes.load(effects, room.picked[k] * stride + place)
    return total


@inner
def energy(model: Model, effects: Array, spikes: Array, t: int, room: Room) -> float:
    """The sum of the triplets whose newest spike is in bin t.

    One with two or three spikes in that bin is met from each of them.
    """
    if not len(effects):
        return 0.0
    earlier = _list_sites(model, spikes, t, -(len(model.couplings) // 2), -1, room, 0)
    every, across = _list_sites(model, spikes, t, 0, 0, room, earlier), 0
    if every == earlier:
        return 0.0
    total = _on_spikes(effects, spikes, t, room, pick_among(model, room, 0, earlier))
    total += _on_spikes(effects, spikes, t, room, pick_among(model, room, earlier, every)) / 3
    for b in range(earlier, every):
        partners = model.row_of_pair[np.uint64(room.sites[b])]
        for a in range(earlier):
            across = _note(room, across, partners[np.uint64(room.sites[a])])
    return total + _on_spikes(effects, spikes, t, room, across) / 2


@inner
def _note(room: Room, count: int, row: int) -> int:
    """Row 0 stands for none. There is no branch, since the processor could not foresee it."""
    room.picked[np.uint64(count)] = row
    return count + (row > 0)


@inner
def _on_spikes(effects: Array, spikes: Array, t: int, room: Room, count: int) -> float:
    total, stride = lanes.full(0), effects.shape[1]
    for place in range(0, stride, WIDTH):
        on = lanes.nonzero(spikes, t * stride + place)
        total += lanes.where(on, field(effects, room, count, place), 0.0)
    return lanes.total(total)


@inner
def _list_sites(
    model: Model, spikes: Array, t: int, first: int, last: int, room: Room, count: int
) -> int:
    """Add the spikes at these offsets from bin t to a list of `count`. Rows must be padded."""
    (n_bins, stride), n, depth = spikes.shape, len(model.fields), len(model.couplings) // 2
    for offset in range(first, last + 1):
        row = t + offset
        row += n_bins * ((row < 0) - (row >= n_bins))
        for place in range(0, stride, WIDTH):
            on = lanes.nonzero(spikes, row * stride + place)
            while on:
                room.sites[np.uint64(count)] = (depth + offset) * n + place + lanes.first(on)
                count, on = count + 1, on & on - 1
    return count
