"""Sums over pairs of spikes for plasticity rules. Arrays are [time, neuron]."""

import numpy as np

from ...support.types import Array
from ..jit import in_shares, kernel, vectorised

_TINY = 1e-100  # keeps a trace from becoming subnormal, which is slow


def exponential_pairs(
    spikes: Array, span: int, heights: Array, ratios: Array, edges: Array
) -> Array:
    """Σ_t ω_j(t) Σ_u f(u) ω_i(t + u) between each two edges, as [stretch, j, i].

    For u from 1 to `span`, f(u) is heights[0] ratios[0]^u, and f(−u) is heights[1] ratios[1]^u.
    """
    totals = np.empty((len(edges) - 1, spikes.shape[1], spikes.shape[1]))

    def share(first: int, stop: int) -> None:
        start = edges[first] - span
        events = _events(spikes[start : edges[stop] + span])
        _traces(*events, span, heights, ratios, edges[first : stop + 1] - start, totals[first:stop])

    in_shares(share, len(totals), threaded=spikes.size > 100_000)
    return totals


@kernel
def _events(spikes: Array) -> tuple[Array, Array]:
    """The spikes of bin t, as `neurons[starts[t]:starts[t + 1]]`."""
    neurons, starts = np.empty(spikes.size + 1, np.uint32), np.zeros(len(spikes) + 1, np.int64)
    count = np.uint64(0)
    for t in range(len(spikes)):
        for k in range(spikes.shape[1]):
            neurons[count] = k
            count += spikes[t, k]
        starts[t + 1] = count
    return neurons, starts


@vectorised
def _traces(
    neurons: Array,
    starts: Array,
    span: int,
    heights: Array,
    ratios: Array,
    edges: Array,
    totals: Array,
) -> None:
    """Each side of f is a decaying trace, which a spike enters and, `span` bins on, leaves."""
    n = totals.shape[1]
    level, rows = np.empty(n), np.empty((np.diff(edges).max(), n))
    for stretch in range(len(totals)):
        first, stop, total = edges[stretch], edges[stretch + 1], totals[stretch]
        total[:] = 0.0
        for side in range(2):
            height, ratio, step = heights[side], ratios[side], 2 * side - 1
            begin, leaving = first - span if side else stop - 1 + span, height * ratio**span
            level[:] = 0.0
            for done in range(span + stop - first - 1):
                t = begin + step * done
                for index in range(starts[t], starts[t + 1]):
                    level[neurons[index]] += height
                if done >= span:
                    for index in range(starts[t - step * span], starts[t - step * span + 1]):
                        level[neurons[index]] -= leaving
                t += step
                row = np.uint64(t - first)
                if side == 0 and done + 1 >= span:
                    for i in range(n):
                        rows[row, i] = level[i] = ratio * level[i] + _TINY
                elif done + 1 >= span:
                    for i in range(n):
                        level[i] = ratio * level[i] + _TINY
                        rows[row, i] += level[i]
                    for index in range(starts[t], starts[t + 1]):
                        j = neurons[index]
                        for i in range(n):
                            total[j, i] += rows[row, i]
                else:
                    for i in range(n):
                        level[i] = ratio * level[i] + _TINY


@kernel
def nearest(spikes: Array, window: Array) -> Array:
    """window[span + u] for each neuron's nearest spike t + u, and the mean of the two in a tie."""
    n_bins, n = spikes.shape
    span = len(window) // 2
    since, out, until = np.empty((n_bins, n), np.int64), np.zeros((n_bins, n)), np.full(n, span + 1)
    for t in range(n_bins):
        for k in range(n):
            since[t, k] = (spikes[t, k] == 0) * ((since[t - 1, k] if t else span) + 1)
    for t in range(n_bins - 1, -1, -1):
        for k in range(n):
            until[k] = 0 if spikes[t, k] else until[k] + 1
            past, future = since[t, k], until[k]
            least = min(past, future)
            if least <= span:
                total = window[span - least] * (past == least) + window[span + least] * (
                    future == least
                )
                out[t, k] = total / (1 + (past == future))
    return out
