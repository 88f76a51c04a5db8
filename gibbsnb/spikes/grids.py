"""Spike times as `Ticks`, which respect any grid that the times lie on."""

from collections.abc import Sequence

import numpy as np

from ..rasters.findings import sorting
from ..rasters.findings.finding import Finding
from ..rasters.ticks import COARSEST_TICK, Ticks
from ..support.types import Array, Label

_TICK = 0.25e-3  # seconds
_SAMPLE = 200_000  # spikes at each end, in which the units' own grids are looked for
_EXACT = 400  # Hz; a coarser grid must show in an overtone that is at least so high
_FEWEST_GAPS = 8  # between spikes, to show a grid


def merged(trains: Sequence[Array]) -> tuple[Array, Array]:
    """Every spike's time, in order, and its train's position."""
    times = np.concatenate(trains)
    order = np.argsort(times, kind="stable")
    positions = np.arange(len(trains), dtype=np.int32)
    return times[order], np.repeat(positions, [*map(len, trains)])[order]


def ticks_of_times(times: Array, neurons: Array, labels: tuple[Label, ...]) -> Ticks:
    """Ticks of about 0.25 ms, from merged times. A tick is a whole number of a grid's steps."""
    step = grid_step(times)
    ends = slice(_SAMPLE), slice(-_SAMPLE, None)
    if (own := max(_own_step(times[end], neurons[end]) for end in ends)) > 1.05 * step:
        step = own
    width = step * max(1, round(_TICK / step)) if step else _TICK
    times = times - (times[0] if len(times) else 0.0) + step / 2
    times /= width
    return Ticks(times.astype(np.int64), neurons, width, labels)


def sorting_artefacts(trains: Sequence[Array], labels: tuple[Label, ...]) -> list[Finding] | None:
    """Duplicates, splits and shadows, or None if the times lie on too coarse a grid."""
    ticks = ticks_of_times(*merged(trains), labels)
    return None if ticks.width > COARSEST_TICK else sorting.artefacts(ticks)


def _own_step(times: Array, neurons: Array) -> float:
    """The step of a grid that is coarser than a tick and holds the units' own intervals, or 0.

    This finds grids that `grid_step` cannot: one with an offset for each unit or trial, or that
    only some units lie on. The intervals' phases agree at a grid's frequency and not at half of it,
    while those of a regular cell agree at both.
    """
    gaps = np.diff(times[np.argsort(neurons, kind="stable")])
    if len(gaps := gaps[(gaps > _TICK) & (gaps < 0.25)]) < 25 * _FEWEST_GAPS:
        return 0.0
    fine, length = _TICK / 10, 2**17
    agreement = abs(np.fft.rfft(np.bincount((gaps / fine).astype(int)), length)) / len(gaps)
    frequencies = np.fft.rfftfreq(length, fine)
    halves = agreement[np.arange(len(agreement)) // 2]
    least = np.where(frequencies * COARSEST_TICK > 1, 0.1 + 4 / np.sqrt(len(gaps)), 0.85)
    found = np.flatnonzero((agreement > least) & (agreement > 2 * halves))
    if not len(found := found[frequencies[found] * _TICK < 0.85]):
        return 0.0
    line = found[found < 1.5 * found[0]]
    best = line[agreement[line].argmax()]
    # Answers to a periodic stimulus agree too, but not to within a fraction of a millisecond.
    times_over = int(np.ceil(_EXACT / frequencies[best]))
    overtone = agreement[times_over * (best - 1) : times_over * (best + 1) + 1]
    return float(1 / frequencies[best]) if overtone.max() > agreement[best] / 2 else 0.0


def grid_step(times: Array) -> float:
    """The step of a grid on which sorted times lie, if it is coarse enough to matter, or 0."""
    gaps = np.diff(times[:500_000])
    gaps = gaps[gaps > _TICK / 50]
    if len(gaps) < _FEWEST_GAPS or gaps.min() < _TICK / 5:
        return 0.0
    step = np.median(gaps[gaps < 1.25 * gaps.min()])
    short = gaps[gaps < 50 * step]
    if len(short) < _FEWEST_GAPS or np.mean(abs(short / step - np.rint(short / step)) < 0.1) < 0.95:
        return 0.0
    for own in (short, gaps):  # times are often rounded, so a long stretch gives a better step
        step = own.sum() / np.rint(own / step).sum()
    return float(step)
