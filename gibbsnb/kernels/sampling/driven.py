"""Heat-bath Monte Carlo on trials whose fields change from bin to bin.

A chain is one trial, [row, neuron]. Bin t lies in `rows[t]`, and D silent rows that never change
stand before and after each run of bins, so no index needs a test. A bin's fields are summed anew
from lists of the spikes around it, which for sparse trains costs less than keeping them up to date.

At inverse temperature β the chain follows β (h + H) + (1 − β) h₀, with h₀ a set of fields alone.
"""

import numpy as np

from ...support.types import Array
from .. import lanes
from ..jit import inner, kernel
from ..lanes import WIDTH
from . import bins, triplets
from .bins import Rows
from .model import Model, factor_energy, factor_field


@kernel
def sweep(
    model: Model,
    packed: Rows,
    fields: Array,
    reference: Array,
    columns: Array,
    rows: Array,
    live: Array,
    spikes: Array,
    state: int,
    betas: Array,
    shares: Array,
    energies: Array,
    chances: Array,
) -> int:
    """Sweep one chain once per β; return the random stream's new state.

    Bin t takes its fields from `fields[columns[t]]`, and `live[row]` says which rows are bins.
    `energies[t]` gains `shares[sweep]` times the window's h + H − h₀, and `chances[columns[t]]`
    each site's probability given the rest. Those two may be empty, and so may `reference`, h₀, if
    every β is 1.
    """
    (width, n, _), depth, stride = model.couplings.shape, packed.depth, len(packed.fields)
    own, flips = np.zeros((len(spikes), stride), np.uint8), np.empty(n, np.int64)
    fired, n_fired = np.empty((width, n), np.int64), np.zeros(width, np.int64)
    local, room, plain = lanes.zeros(stride), lanes.zeros(stride), lanes.zeros(stride)
    cuts, near = bins.new_cuts(stride), triplets.new_room(model)
    bins.discard(cuts)
    local[n:], plain[n:] = bins.NEVER, bins.SELDOM
    bins.copy(spikes, own, n)
    for step in range(len(betas)):
        beta, listed = betas[step], -1
        for t in range(len(rows)):
            row, column = rows[t], np.uint64(columns[t])
            for new in range(max(listed + 1, row - depth), row + depth + 1):
                n_fired[new % width] = bins.listed(own, new, fired[new % width])
            listed, slot = row + depth, row % width
            for i in range(np.uint64(n)):
                local[i] = fields[column, i]
            for i in range(np.uint64(n if beta != 1 else 0)):
                plain[i] = reference[np.uint64(t), i]
            state, start = bins.take(cuts, state, stride)
            bins.temper(cuts, start, beta, plain)
            _gather(packed, row, fired, n_fired, local)
            n_flips, count = bins.redraw(
                model, packed, own, live, row, n_fired[slot], local, 0, cuts, flips, near
            )
            if n_flips:
                n_fired[slot] = bins.listed(own, row, fired[slot])
            if chances.size:
                picked = triplets.pick(model, own, row, near) if len(packed.triplets) else 0
                for place in range(0, stride if picked else 0, WIDTH):
                    more = triplets.field(packed.triplets, near, picked, place)
                    lanes.store(local, place, lanes.load(local, place) + more)
                _add_chances(model, packed, own, live, row, count, local, room, chances[column])
            if energies.size:
                energy = model.by_count[count] + _pair_energy(model.couplings, row, fired, n_fired)
                for i in fired[slot, :count]:
                    energy += fields[column, i] - reference[t, i]
                energy += triplets.energy(model, packed.triplets, own, row, near)
                energies[t] += shares[step] * (energy + factor_energy(model, own, row))
    bins.copy(own, spikes, n)
    return state


@kernel
def sweep_each(
    model: Model,
    packed: Rows,
    fields: Array,
    columns: Array,
    rows: Array,
    live: Array,
    chains: Array,
    states: Array,
    count: int,
    chances: Array,
) -> None:
    """`count` sweeps of each chain at β = 1. `fields` is led by the chains, or by one for all."""
    betas, none, no_sites = np.ones(count), np.empty(0), np.empty((0, 0), np.float32)
    for k in range(len(chains)):
        own, spikes = fields[k % len(fields)], chains[k]
        states[k] = sweep(
            model,
            packed,
            own,
            no_sites,
            columns,
            rows,
            live,
            spikes,
            states[k],
            betas,
            none,
            none,
            chances,
        )


@inner
def _gather(packed: Rows, row: int, fired: Array, n_fired: Array, local: Array) -> None:
    """Add the effects of the spikes around a row, which a ring of 2D + 1 lists holds."""
    width, stride = len(fired), len(local)
    slot = (row + packed.depth) % width
    for delay in range(width):
        for index in range(n_fired[slot]):
            source = fired[np.uint64(slot), index]
            bins.add(local, 0, packed.effects, (source * width + delay) * stride, stride, 1)
        slot = slot - 1 if slot else width - 1


@inner
def _pair_energy(couplings: Array, row: int, fired: Array, n_fired: Array) -> float:
    """The pairs whose later spike is in this row."""
    width, total = len(couplings), 0.0
    now = slot = row % width
    for lag in range(width // 2 + 1):
        for a in range(n_fired[slot]):
            for b in range(n_fired[now] if lag else a):
                total += couplings[width // 2 + lag, fired[slot, a], fired[now, b]]
        slot = slot - 1 if slot else width - 1
    return total


@inner
def _add_chances(
    model: Model,
    packed: Rows,
    spikes: Array,
    live: Array,
    row: int,
    count: int,
    local: Array,
    room: Array,
    chances: Array,
) -> None:
    """Add each site's probability given the rest."""
    stride = len(local)
    for place in range(0, stride, WIDTH):
        on = lanes.nonzero(spikes, row * stride + place)
        step = lanes.where(on, packed.steps[count], packed.steps[count + 1])
        lanes.store(room, place, lanes.load(local, place) + step)
    for i in range(len(chances) if len(model.weights) else 0):
        room[i] += factor_field(model, spikes, live, row, i)
    for place in range(0, stride, WIDTH):
        lanes.store(room, place, bins.chance(lanes.load(room, place)))
    for i in range(np.uint64(len(chances))):
        chances[i] += room[i]
