"""The probability that a leaky integrator stays under threshold, and then fires or not.

A segment is what one neuron receives from a reset on: V ← γV + a + ξ from V = 0, in units of the
noise. It is silent after every input but the last. Segments lie end to end in `inputs`, cut at
`edges`. Both laws fill `logs`, the log-probability of each step's outcome given those before it.
If `slopes` is not empty, they fill it with the derivative of the segment's total in each input,
and `leak_slopes` with that in γ.

The exact law carries the density of V on Gauss-Legendre nodes that end at the threshold, in logs.
An unlikely outcome is reached by paths far out in the tails of earlier densities, so a segment that
holds one is done again on wider intervals.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import roots_legendre

from ...support.types import Array
from ..jit import in_threads, kernel, n_threads, vectorised
from ..special import LOG_ROOT_TWO_PI, log_ndtr, scaled_tail, small_exp

RARER = 2  # to the exact law, an outcome that stands for the less likely one and becomes it
_SIZES = np.array([16, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048])
_REACH = 8.0  # standard deviations
_MIX = 0x2545F4914F6CDD1D  # an odd multiplier that scrambles a hash


class FirstPassage(NamedTuple):
    logs: Array
    slopes: Array
    leak_slopes: Array
    resolved: bool  # false if some interval needed more nodes than there are


def solve(
    exact: bool,
    inputs: Array,
    edges: Array,
    fired: Array,
    leak: float,
    threshold: float,
    slopes: bool,
) -> FirstPassage:
    """Run one law over every segment."""
    out = np.empty(len(inputs)), np.empty(len(inputs) * slopes), np.zeros(len(fired))
    shares = 4 * n_threads() if len(inputs) > (500 if exact else 20_000) else 1
    cuts = np.searchsorted(edges, np.linspace(0, len(inputs), shares + 1))
    task, more = (_exact, _quadrature()) if exact else (_gaussian, ())
    resolved = in_threads(
        lambda i: task(inputs, edges, fired, leak, threshold, *out, cuts[i], cuts[i + 1], *more),
        range(shares),
    )
    return FirstPassage(*out, all(resolved))


@cache
def _quadrature() -> tuple[Array, Array]:
    rules = [roots_legendre(size) for size in _SIZES]
    nodes, weights = (np.concatenate(part) for part in zip(*rules, strict=True))
    return (nodes + 1) / 2, np.log(weights / 2)


@kernel
def gaussian_windows(
    inputs: Array, fired: Array, leak: float, threshold: float, logs: Array
) -> None:
    """logs[outcome, window] after inputs[window, time], with the resets fired[time, window]."""
    last = rare = common = -1.0
    for window in range(len(inputs)):
        mean = variance = 0.0
        for t in range(len(fired)):
            kept = leak * (1 - fired[t, window])
            mean, variance = kept * mean + inputs[window, t], kept**2 * variance + 1
        z = abs(mean - threshold) / math.sqrt(variance)
        if z != last:  # in a sparse network most windows repeat the one before
            last, rare = z, log_ndtr(-z)
            common = math.log1p(-math.exp(rare))
        likely = int(mean >= threshold)
        logs[likely, window], logs[1 - likely, window] = common, rare


@kernel
def distinct_segments(inputs: Array, fired: Array) -> tuple[Array, Array, Array]:
    """The different segments that end the windows of `gaussian_windows`, and which each one has.

    Returns their inputs, their edges, and an index for each window.
    """
    count, depth = inputs.shape
    bits = inputs.view(np.int64)
    steps, edges = np.empty(count * depth), np.zeros(count + 1, np.int64)
    kinds, found = np.empty(count, np.int64), 0
    table = np.full(2 << int(math.log2(count) + 1), -1, np.int32)  # open addressing
    for window in range(count):
        start, key = 0, 0
        for t in range(depth):
            if fired[t, window]:
                start, key = t, 0
            key = (key ^ (key >> 29) ^ bits[window, t] ^ (bits[window, t] >> 32)) * _MIX + 1
        slot = key >> 32
        while True:
            slot = (slot + 1) & (len(table) - 1)
            if table[slot] < 0:
                table[slot], edges[found + 1] = found, edges[found] + depth - start
                for t in range(start, depth):
                    steps[edges[found] + t - start] = inputs[window, t]
                found += 1
                break
            first = edges[table[slot]]
            same = edges[table[slot] + 1] - first == depth - start
            for t in range(start, depth if same else 0):
                same &= steps[first + t - start] == inputs[window, t]
            if same:
                break
        kinds[window] = table[slot]
    return steps[: edges[found]], edges[: found + 1], kinds


@kernel
def _gaussian(
    inputs: Array,
    edges: Array,
    fired: Array,
    leak: float,
    threshold: float,
    logs: Array,
    slopes: Array,
    leak_slopes: Array,
    first: int,
    stop: int,
) -> bool:
    for segment in range(first, stop):
        mean = variance = mean_slope = variance_slope = 0.0
        start, end = edges[segment], edges[segment + 1]
        for n in range(start, end):
            mean_slope = leak * mean_slope + mean
            variance_slope = leak**2 * variance_slope + 2 * leak * variance
            mean, variance = leak * mean + inputs[n], leak**2 * variance + 1
            scale = (1.0 if n == end - 1 and fired[segment] else -1.0) / math.sqrt(variance)
            z = scale * (mean - threshold)
            logs[n] = log_ndtr(z)
            if slopes.size:
                hazard = math.exp(-0.5 * z * z - LOG_ROOT_TWO_PI - logs[n])
                slopes[n] = hazard * scale
                leak_slopes[segment] += hazard * (
                    scale * mean_slope - z * variance_slope / variance / 2
                )
        if slopes.size:
            for n in range(end - 2, start - 1, -1):
                slopes[n] += leak * slopes[n + 1]
    return True


@kernel
def _exact(
    inputs: Array,
    edges: Array,
    fired: Array,
    leak: float,
    threshold: float,
    logs: Array,
    slopes: Array,
    leak_slopes: Array,
    first: int,
    stop: int,
    unit_nodes: Array,
    unit_logs: Array,
) -> bool:
    most, longest = _SIZES[-1], 1
    for segment in range(first, stop):
        longest = max(longest, edges[segment + 1] - edges[segment])
    # Rows: the nodes, their log weights in the density, and in the quadrature. Column 0 is V = 0.
    grid, work = np.zeros((3, 1 + 3 * most)), np.empty((5, most))
    places, sizes = np.zeros(longest, np.int64), np.ones(longest, np.int64)
    reach, resolved = np.empty(longest), True
    for segment in range(first, stop):
        start, length = edges[segment], edges[segment + 1] - edges[segment]
        for n in range(length):
            reach[n] = _REACH
        for attempt in range(2):
            variance = 0.0
            for n in range(length):
                at, size = places[n], sizes[n]
                mean = _drift(grid[0, at:], grid[1, at:], work, size, leak, inputs[start + n])
                if n == length - 1:
                    if fired[segment] == RARER:
                        fired[segment] = mean < threshold
                    logs[start + n] = _last_step(work, size, threshold, fired[segment])
                    break
                variance = leak**2 * variance + 1
                low = min(threshold, mean) - reach[n] * math.sqrt(variance)
                width = min(threshold, mean + reach[n] * math.sqrt(variance)) - low
                wanted = max(2.2 * width, 3.5 * math.sqrt(width * max(0.0, mean - threshold)))
                rule, offset = 0, 0
                while rule < len(_SIZES) - 1 and _SIZES[rule] < wanted:
                    rule, offset = rule + 1, offset + _SIZES[rule]
                resolved &= wanted <= 1.5 * most
                at, new = at + size if slopes.size else 1, _SIZES[rule]
                if at + new > grid.shape[1]:
                    grid = np.concatenate((grid, grid), axis=1)
                places[n + 1], sizes[n + 1], log_width = at, new, math.log(width)
                for j in range(new):
                    work[2, j] = grid[0, at + j] = low + width * unit_nodes[offset + j]
                    grid[2, at + j] = unit_logs[offset + j] + log_width - LOG_ROOT_TWO_PI
                _smear(work, size, new, False)
                for j in range(new):
                    work[3, j] += grid[2, at + j]
                mass = _log_total(work[3], new)
                logs[start + n] = min(mass, 0.0)
                for j in range(new):
                    grid[1, at + j] = work[3, j] - mass
            pull, again = 0.0, False
            for n in range(length - 2, -1, -1):
                pull = leak**2 * (pull - 2 * logs[start + n + 1])
                reach[n] = max(_REACH, math.sqrt(max(pull, 0.0)) + 7)
                again |= reach[n] > _REACH + 1.8
            if attempt or not again:
                break
        if slopes.size:
            span = slice(start, start + length)
            leak_slopes[segment] = _backward(
                grid,
                work,
                places,
                sizes,
                inputs[span],
                leak,
                threshold,
                fired[segment],
                slopes[span],
            )
    return resolved


@vectorised
def _drift(nodes: Array, weights: Array, work: Array, size: int, leak: float, push: float) -> float:
    """Put the nodes after a step without noise in row 0, and their log weights in row 1.

    Returns their mean.
    """
    mean = 0.0
    for i in range(size):
        work[0, i], work[1, i] = leak * nodes[i] + push, weights[i]
    for i in range(size):
        mean += small_exp(work[1, i]) * work[0, i]
    return mean


@vectorised
def _last_step(work: Array, size: int, threshold: float, fired: int) -> float:
    """The outcome's log-probability, from the nodes that `_drift` left."""
    sign, top, total = 1.0 if fired else -1.0, -1e300, 0.0
    for i in range(size):
        top = max(top, work[1, i] - 0.5 * min(sign * (work[0, i] - threshold), 0.0) ** 2)
    for i in range(size):
        z, weight = sign * (work[0, i] - threshold), work[1, i] - top
        tail = small_exp(weight - 0.5 * z * z) * scaled_tail(abs(z))
        whole = small_exp(min(weight, 0.0))
        total += whole - tail if z > 0 else tail
    return min(top + math.log(total), 0.0)


@kernel
def _backward(
    grid: Array,
    work: Array,
    places: Array,
    sizes: Array,
    inputs: Array,
    leak: float,
    threshold: float,
    fired: int,
    slopes: Array,
) -> float:
    """Each input's slope is its noise's mean given the whole segment; γ's is Σ E[ξ V]."""
    leak_slope, sign = 0.0, 1.0 if fired else -1.0
    for i in range(sizes[len(inputs) - 1]):  # each node's log-probability, and its mean noise
        z = sign * (work[0, i] - threshold)
        work[3, i] = log_ndtr(z)
        work[4, i] = sign * math.exp(-0.5 * z * z - LOG_ROOT_TWO_PI - work[3, i])
    for n in range(len(inputs) - 1, -1, -1):
        at, size = places[n], sizes[n]
        if n < len(inputs) - 1:
            for j in range(sizes[n + 1]):
                work[0, j] = grid[0, places[n + 1] + j]
                work[1, j] = grid[2, places[n + 1] + j] + work[3, j]
            for i in range(size):
                work[2, i] = leak * grid[0, at + i] + inputs[n]
            _smear(work, sizes[n + 1], size, True)
        for i in range(size):
            work[2, i] = grid[1, at + i] + work[3, i]
        total, slopes[n] = _log_total(work[2], size), 0.0
        for i in range(size):
            share = small_exp(work[2, i] - total) * work[4, i]
            slopes[n] += share
            leak_slope += share * grid[0, at + i]
            work[3, i] -= total
    return leak_slope


@vectorised
def _smear(work: Array, n_centres: int, n_points: int, shifts: bool) -> None:
    """Row 3: log Σ_i e^(row 1 − (row 0 − point)²/2), at the points of row 2.

    With `shifts`, row 4 gets the mean of centre − point under those weights.
    """
    centres, weights, points, result, shift = work[0], work[1], work[2], work[3], work[4]
    for j in range(n_points):
        point, top, total, moment = points[j], -1e300, 0.0, 0.0
        for i in range(n_centres):
            top = max(top, weights[i] - 0.5 * (centres[i] - point) ** 2)
        if n_centres == 1:
            result[j], shift[j] = top, centres[0] - point
            continue
        for i in range(n_centres):
            share = small_exp(weights[i] - 0.5 * (centres[i] - point) ** 2 - top)
            total += share
            moment += share * (centres[i] - point)
        result[j] = top + math.log(total)
        if shifts:
            shift[j] = moment / total


@vectorised
def _log_total(logs: Array, size: int) -> float:
    top, total = -1e300, 0.0
    for i in range(size):
        top = max(top, logs[i])
    for i in range(size):
        total += small_exp(logs[i] - top)
    return top + math.log(total)
