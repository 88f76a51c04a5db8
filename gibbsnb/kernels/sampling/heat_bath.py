"""Heat-bath Monte Carlo for a sparse potential.

A chain is a ring of bins, [time, neuron]; without memory it is a single bin. Each site's local
field is cached, so only a site that flips costs more than a comparison; see `bins`. Every chain has
its own random stream, so results do not depend on the number of threads.

At inverse temperature β the chain follows β H + (1 − β) H₀, with H₀ a set of fields alone.
"""

import math
from typing import NamedTuple

import numpy as np

from ...support.types import Array
from .. import lanes
from ..jit import inner, kernel, vectorised
from ..lanes import WIDTH
from ..special import small_exp
from . import bins, triplets
from .bins import Rows
from .draws import advance, uniform
from .model import Model, entry, factor_energy

DEEPEST_PATH = 3  # the memory up to which whole paths are redrawn
_RELOAD = 32  # sweeps, after which the cached fields are summed anew, so that no rounding builds up


class _Ring(NamedTuple):
    """One chain, with its rows padded, and room to work on it."""

    spikes: Array  # [time, neuron]
    local: Array  # [time, neuron], flat
    counts: Array
    cuts: bins.Cuts
    chances: Array  # [time, neuron], flat
    flips: Array
    everywhere: Array  # empty, which stands for every row being a bin
    room: triplets.Room


@kernel
def run(
    model: Model,
    rows: Rows,
    bias: Array,
    chains: Array,
    states: Array,
    betas: Array,
    start: int,
    stop: int,
    reference: Array,
    paths: bool,
    every: int,
    sums: Array,
    snapshots: Array,
    energies: Array,
) -> None:
    """Sweep each chain once per β of `betas[start:stop]`, and measure after every `every` sweeps.

    A measurement adds to `sums`, which holds the parts of `Sums` in turn and a spare vector. It
    fills the next place of `snapshots` [chain, place, ...] and `energies` [chain, place, (H, H₀,
    spikes)]. Any of the three may be empty. `reference` holds the fields of H₀, padded.

    A chain of one bin may have `bias[K]` added to its potential, which the weights in `sums` undo.
    `rows.steps` must then include it.
    """
    (_, n_bins, n), stride = chains.shape, len(rows.fields)
    ring = _Ring(
        np.zeros((n_bins, stride), np.uint8),
        lanes.zeros(n_bins * stride),
        np.empty(n_bins, np.int64),
        bins.new_cuts(stride),
        lanes.zeros(n_bins * stride if len(sums) else 0),
        np.empty(n, np.int64),
        np.empty(0, np.bool_),
        triplets.new_room(model),
    )
    odds = np.empty(n_bins * paths)
    filtered = np.empty(((n_bins + 2) * paths, 1 << len(model.couplings) // 2 * paths))
    for chain in range(len(chains)):
        state = states[chain]
        bins.discard(ring.cuts)
        bins.copy(chains[chain], ring.spikes, n)
        for step in range(start, stop):
            if (step - start) % _RELOAD == 0:
                _load(rows, ring)
            if paths:
                state = _redraw_paths(
                    model, rows, ring, state, betas[step], reference, odds, filtered
                )
            else:
                state = _sweep(model, rows, ring, state, betas[step], reference)
            if (step + 1) % every:
                continue
            if len(sums):
                weight = math.exp(-bias[ring.counts[0]]) if n_bins == 1 else 1.0
                _measure(model, rows, ring, weight, sums)
            if snapshots.size:
                bins.copy(ring.spikes, snapshots[chain, step // every], n)
            if energies.size:
                _energy(model, rows, ring, reference, energies[chain, step // every])
        bins.copy(ring.spikes, chains[chain], n)
        states[chain] = state


@inner
def _sweep(model: Model, rows: Rows, ring: _Ring, state: int, beta: float, reference: Array) -> int:
    """Update every site once; return the random stream's new state."""
    n_bins, stride = ring.spikes.shape
    for t in range(n_bins):
        state, start = bins.take(ring.cuts, state, stride)
        bins.temper(ring.cuts, start, beta, reference)
        n_flips, ring.counts[t] = bins.redraw(
            model,
            rows,
            ring.spikes,
            ring.everywhere,
            t,
            ring.counts[t],
            ring.local,
            t * stride,
            ring.cuts,
            ring.flips,
            ring.room,
        )
        for k in range(n_flips if rows.depth else 0):
            i = ring.flips[k]
            _spread(rows, ring.local, t, i, 2 * np.int64(ring.spikes[t, i]) - 1, False)
    return state


@inner
def _redraw_paths(
    model: Model,
    rows: Rows,
    ring: _Ring,
    state: int,
    beta: float,
    reference: Array,
    odds: Array,
    filtered: Array,
) -> int:
    """Redraw each neuron's whole path given the others, if no term is beyond pairs.

    A burst then comes or goes at once. D bins stay as they are, which cuts the ring open. Weights
    over the neuron's last D spikes, newest in bit 0, are filtered forwards, and spikes are drawn
    backwards. The last row of `filtered` holds the factor that each such past gives a spike.
    """
    spikes, local, counts, by_count = ring.spikes, ring.local, ring.counts, model.by_count
    n_bins, n, depth = len(spikes), len(model.fields), len(model.couplings) // 2
    size, half, boosts = 1 << depth, 1 << depth - 1, filtered[n_bins + 1]
    for i in range(n):
        for past in range(size):
            field = 0.0
            for lag in range(depth):
                field += (past >> lag & 1) * model.couplings[depth + 1 + lag, i, i]
            boosts[past] = math.exp(beta * field)
        for t in range(n_bins):
            others = counts[t] - spikes[t, i]
            field = local[t * spikes.shape[1] + i] + by_count[others + 1] - by_count[others]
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
                _spread(rows, local, t, i, 1 if new else -1, True)
            a, b = filtered[step, rest], filtered[step, rest + half]
            if new:
                a, b = a * boosts[rest], b * boosts[rest + half]
            state, bits = advance(state)
            kept = rest + half * (uniform(bits) * (a + b) < b)
    return state


@inner
def _spread(rows: Rows, local: Array, t: int, source: int, sign: int, within: bool) -> None:
    """Add or take away a spike's effects on the bins around it, and perhaps `within` its own."""
    stride, width = len(rows.fields), 2 * rows.depth + 1
    for delay in range(width):
        if within or delay != rows.depth:
            start = (t + delay - rows.depth) * stride
            start += len(local) * ((start < 0) - (start >= len(local)))
            bins.add(local, start, rows.effects, (source * width + delay) * stride, stride, sign)


@inner
def _load(rows: Rows, ring: _Ring) -> None:
    n_bins, stride = ring.spikes.shape
    for t in range(n_bins):
        for place in range(0, stride, WIDTH):
            lanes.store(ring.local, t * stride + place, lanes.load(rows.fields, place))
    for t in range(n_bins):
        ring.counts[t] = bins.listed(ring.spikes, t, ring.flips)
        for k in range(ring.counts[t]):
            _spread(rows, ring.local, t, ring.flips[k], 1, True)


@inner
def _measure(model: Model, rows: Rows, ring: _Ring, weight: float, sums: Array) -> None:
    """Add each site's chance to the fields' sums, and to those of each spike and pair in reach.

    A chance is the probability given everything else. A row's padding adds e^−80 to the next.
    """
    (n_bins, stride), (width, n, _) = ring.spikes.shape, model.couplings.shape
    by_count, counts_at = model.by_count, n + model.couplings.size
    triplets_at = counts_at + n + 1 + len(model.weights)
    for t in range(n_bins):
        count = ring.counts[t]
        if_silent = by_count[min(count + 1, n)] - by_count[count]
        if_firing = by_count[count] - by_count[max(count - 1, 0)]
        picked = triplets.pick(model, ring.spikes, t, ring.room) if len(rows.triplets) else 0
        for place in range(0, stride, WIDTH):
            on = lanes.nonzero(ring.spikes, t * stride + place)
            chance = bins.chance(
                lanes.load(ring.local, t * stride + place)
                + lanes.where(on, if_firing, if_silent)
                + triplets.field(rows.triplets, ring.room, picked, place)
            )
            if len(model.weights):  # a factor's field is too dear to compute twice
                chance = lanes.where(on, 1.0, 0.0)
            lanes.store(ring.chances, t * stride + place, chance)
            for k in range(picked):
                lanes.tally(sums, triplets_at + ring.room.picked[k] * n + place, chance, weight)
        sums[counts_at + count] += weight
        for factor in range(len(model.first_entry)):
            sums[counts_at + n + 1 + entry(model, ring.spikes, factor, t)] += weight
    for place in range(0, stride, WIDTH):
        total = lanes.full(0)
        for t in range(n_bins):
            total += lanes.load(ring.chances, t * stride + place)
        lanes.tally(sums, place, total, weight)
    for t in range(n_bins):
        for k in range(bins.listed(ring.spikes, t, ring.flips)):
            for delay in range(width):
                row, first = t + delay - width // 2, n + (delay * n + ring.flips[k]) * n
                row += n_bins * ((row < 0) - (row >= n_bins))
                for place in range(0, stride, WIDTH):
                    lanes.tally(
                        sums, first + place, lanes.load(ring.chances, row * stride + place), weight
                    )


@inner
def _energy(model: Model, rows: Rows, ring: _Ring, reference: Array, out: Array) -> None:
    energy = plain = total = 0.0
    for t in range(len(ring.spikes)):
        energy += model.by_count[ring.counts[t]] + factor_energy(model, ring.spikes, t)
        energy += triplets.energy(model, rows.triplets, ring.spikes, t, ring.room)
        total += ring.counts[t]
        for k in range(bins.listed(ring.spikes, t, ring.flips)):
            i = ring.flips[k]
            energy += (ring.local[t * ring.spikes.shape[1] + i] + model.fields[i]) / 2
            plain += reference[i]
    out[0], out[1], out[2] = energy, plain, total


@vectorised
def _exponentiate(values: Array) -> None:
    for i in range(len(values)):
        small = small_exp(-abs(values[i]))
        values[i] = 1 / small if values[i] > 0 else small
