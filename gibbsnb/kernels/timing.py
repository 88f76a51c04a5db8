"""Sums over pairs of spikes for plasticity rules. Arrays are [time, neuron]."""

import numpy as np

from .._support.types import Array
from .jit import kernel, vectorised


@vectorised
def exponential_pairs(
    neurons: Array, starts: Array, n: int, span: int, heights: Array, ratios: Array, edges: Array
) -> Array:
    """Σ_t ω_j(t) Σ_u f(u) ω_i(t + u) between each two edges, as [stretch, j, i].

    The spikes of bin t are `neurons[starts[t]:starts[t + 1]]`. For u from 1 to `span`, f(u) is
    heights[0] ratios[0]^u, and f(−u) is heights[1] ratios[1]^u. Each side is a decaying trace,
    which a spike enters and, `span` bins on, leaves.
    """
    totals, level = np.zeros((len(edges) - 1, n, n)), np.empty(n)
    rows = np.empty((np.diff(edges).max(), n))
    for stretch in range(len(totals)):
        first, stop, total = edges[stretch], edges[stretch + 1], totals[stretch]
        for side in range(2):
            height, ratio, step = heights[side], ratios[side], 2 * side - 1
            begin, leaving = first - span if side else stop - 1 + span, height * ratio**span
            level[:] = 0.0
            for done in range(span + stop - first):
                t = begin + step * done
                if done >= span:
                    row = np.uint64(t - first)
                    if side == 0:
                        for i in range(n):
                            rows[row, i] = level[i]
                    else:
                        for i in range(n):
                            rows[row, i] += level[i]
                        for index in range(starts[t], starts[t + 1]):
                            j = neurons[index]
                            for i in range(n):
                                total[j, i] += rows[row, i]
                    for index in range(starts[t - step * span], starts[t - step * span + 1]):
                        level[neurons[index]] -= leaving
                for index in range(starts[t], starts[t + 1]):
                    level[neurons[index]] += height
                for i in range(n):
                    level[i] = ratio * level[i] + 1e-100  # never subnormal, which is slow
    return totals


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
