"""Sums over pairs of spikes for plasticity rules. Arrays are [time, neuron]."""

import numpy as np

from .._support.types import Array
from .jit import kernel, vectorised


@vectorised
def exponential_window(
    spikes: Array, span: int, height: float, ratio: float, sign: int, out: Array
) -> None:
    """Add height Σ_u ratio^u ω(t + sign u) to out(t), over u from 1 to `span`."""
    n_bins, n = spikes.shape
    level, tail = np.zeros(n), ratio**span
    for step in range(1, n_bins):
        t = step if sign < 0 else n_bins - 1 - step
        new, old, row = (
            spikes[t + sign],
            spikes[t + sign * (span + 1) if step > span else t],
            out[t],
        )
        leaving = tail * (step > span)
        for k in range(n):
            level[k] = ratio * (level[k] + new[k] - leaving * old[k] + 1e-100)  # never subnormal
            row[k] += height * level[k]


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


@vectorised
def add_at_spikes(trace: Array, spikes: Array, totals: Array) -> None:
    """totals[j, i] += Σ_t trace[t, i] ω_j(t)."""
    n_bins, n = spikes.shape
    times = np.empty(n_bins + 1, np.uint64)
    for j in range(n):
        count = np.uint64(0)
        for t in range(n_bins):
            times[count] = t
            count += spikes[t, j]
        for index in range(0, int(count) - 3, 4):
            a, b, c, d = times[index], times[index + 1], times[index + 2], times[index + 3]
            for i in range(n):
                totals[j, i] += trace[a, i] + trace[b, i] + trace[c, i] + trace[d, i]
        for index in range(int(count) - int(count) % 4, int(count)):
            for i in range(n):
                totals[j, i] += trace[times[index], i]
