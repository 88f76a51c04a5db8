"""Moving spikes within their strata, and counting their pairs.

Given each neuron's number of spikes in each stratum, a field that is constant there drops out of
the law (Harrison, Amarasingham and Truccolo 2015). These Metropolis moves keep those numbers, so
they sample exp(couplings) alone, at a cost that follows the spikes and not the bins.

All trials lie end to end in `spikes[row, neuron]`, with D silent rows around each run. A spike is
an entry of `rows` and of `neurons`. `couplings[i, (D + δ)·N + j]` joins neuron i to neuron j, δ
bins later, and so lines up with the 2D + 1 rows around a spike. `fields[row % len(fields), neuron]`
is what else acts on a site; it may be empty.
"""

import math

import numpy as np

from ...support.types import Array
from ..jit import inner, kernel, vectorised
from .draws import advance, uniform


@kernel
def relocate(
    spikes: Array,
    rows: Array,
    neurons: Array,
    strata: Array,
    members: Array,
    edges: Array,
    couplings: Array,
    fields: Array,
    state: int,
    count: int,
) -> int:
    """Offer each spike `count` random rows of its stratum, `members[edges[s] : edges[s + 1]]`."""
    flat, n = spikes.reshape(-1), spikes.shape[1]
    for _ in range(count):
        for k in range(len(rows)):
            i, old, first = neurons[k], rows[k], edges[strata[k]]
            state, bits = advance(state)
            new = members[first + int(uniform(bits) * (edges[strata[k] + 1] - first))]
            if spikes[new, i]:
                continue
            spikes[old, i] = 0
            state, bits = advance(state)
            if _accepts(_gain(flat, n, couplings, fields, i, old, new), bits):
                rows[k] = new
            spikes[rows[k], i] = 1
    return state


@kernel
def exchange(
    spikes: Array,
    rows: Array,
    neurons: Array,
    blocks: Array,
    edges: Array,
    trial_length: int,
    couplings: Array,
    fields: Array,
    state: int,
    count: int,
) -> int:
    """Offer each spike `count` exchanges of trials with another of its block.

    Spikes `edges[b]` to `edges[b + 1]` are those of one neuron, condition and window. Each keeps
    its time, so the count of every bin stays, and that of every trial's window.
    """
    flat, n = spikes.reshape(-1), spikes.shape[1]
    for _ in range(count):
        for k in range(len(rows)):
            i, first = neurons[k], edges[blocks[k]]
            state, bits = advance(state)
            other = first + int(uniform(bits) * (edges[blocks[k] + 1] - first))
            a, b = rows[k], rows[other]
            shift = (b // trial_length - a // trial_length) * trial_length
            if spikes[a + shift, i] or spikes[b - shift, i]:
                continue
            spikes[a, i] = 0
            gain = _gain(flat, n, couplings, fields, i, a, a + shift)
            spikes[a + shift, i], spikes[b, i] = 1, 0
            gain += _gain(flat, n, couplings, fields, i, b, b - shift)
            state, bits = advance(state)
            if _accepts(gain, bits):
                rows[k], rows[other] = a + shift, b - shift
            else:
                spikes[a + shift, i] = 0
            spikes[rows[k], i] = spikes[rows[other], i] = 1
    return state


@kernel
def count_pairs(spikes: Array, rows: Array, neurons: Array, counts: Array) -> None:
    """counts[i, (D − lag)·N + j] += the bins in which i fires, and j fired `lag` bins before."""
    flat, n, width = spikes.reshape(-1), spikes.shape[1], np.uint64(counts.shape[1])
    # Bytes add four times as fast as the counts would, and are emptied before they overflow.
    recent, n_recent = np.zeros(counts.shape, np.uint8), np.zeros(n, np.uint8)
    for k in range(len(rows)):
        i, start = np.uint64(neurons[k]), np.uint64((rows[k] + 1) * n) - width
        for m in range(np.uint64(0), width):
            recent[i, m] += flat[start + m]
        n_recent[i] += 1
        if n_recent[i] == 255:
            for m in range(np.uint64(0), width):
                counts[i, m] += recent[i, m]
                recent[i, m] = 0
            n_recent[i] = 0
    counts += recent


@vectorised
def centred_pairs(
    spikes: Array, sites: Array, batches: Array, cells: Array, chances: Array, sums: Array
) -> None:
    """sums[batch, i, (D + δ)·N + j] += ω_j/2 − p_j, δ bins after each spike of i.

    With the same sum from j's spikes, that is Σ (ω_i − p_i)(ω_j − p_j), but for a constant. A row's
    p is `chances[cells[row]]`. `sites` lists the spikes as row·N + neuron. They rise, so that those
    of a row share its window, and a batch's sums stay in the cache.
    """
    n, row = spikes.shape[1], -1
    window = np.empty((sums.shape[2] // n, n), np.float32)
    flat, depth = window.reshape(-1), len(window) // 2
    for site in sites:
        if site >= (row + 1) * n:
            row = site // n
            for delay in range(len(window)):
                other = np.uint64(row + delay - depth)
                cell = np.uint64(cells[other])
                for j in range(n):
                    half = np.float32(0.5) * np.float32(spikes[other, j])
                    window[delay, j] = half - chances[cell, j]
        batch, i = np.uint64(batches[row]), np.uint64(site - row * n)
        for m in range(len(flat)):
            sums[batch, i, m] += flat[m]


@vectorised
def _gain(
    flat: Array, n: int, couplings: Array, fields: Array, i: int, old: int, new: int
) -> float:
    """How much more energy a spike of neuron i has in the new row than in the old."""
    width, own = np.uint64(couplings.shape[1]), np.uint64(i)
    back = (couplings.shape[1] - n) // 2
    here, there, total = np.uint64(old * n - back), np.uint64(new * n - back), np.float32(0)
    for m in range(np.uint64(0), width):
        change = np.int32(flat[there + m]) - np.int32(flat[here + m])
        total += couplings[own, m] * np.float32(np.int32(change))
    if fields.size:
        total += fields[new % len(fields), i] - fields[old % len(fields), i]
    return float(total)


@inner
def _accepts(gain: float, bits: int) -> bool:
    return gain >= 0 or uniform(bits) < math.exp(gain)
