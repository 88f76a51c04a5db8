"""The window of `Slow()`: the longest in which the neurons share no change of rate.

The two halves of a window differ by chance, and by whatever changes within it. Fast couplings
correlate those differences between neurons, equally for windows of any length. A shared input
correlates them more in windows that are about as long as its own changes. So windows are doubled
from the shortest, until the matrix of those correlations is no longer what the shorter ones gave.
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from ...drives.drive import TO_BE_CHOSEN
from ...rasters.design import Design
from ...rasters.timeline import Timeline
from ...support.types import Array
from .tiles import Tiles
from .uncoupled import fit_uncoupled

_RANGES = 5  # the shortest window spans this many times D + 1 bins, so that it loses little power
_FEWEST_WINDOWS = 8  # to show a correlation
_LEAST_WINDOWS = 50  # in a recording
_MARGIN = 2.0  # past the largest eigenvalue that noise gives, in units of one correlation's error


def with_window(design: Design, raster: xr.DataArray, memory: int) -> Design:
    """The design, with its window chosen if it left that open."""
    if design.window != TO_BE_CHOSEN:
        return design
    tiles = Tiles(raster, design)
    window = _choose(tiles.surprises(fit_uncoupled(tiles).chances), tiles.timeline, memory)
    name = f"Slow({window * (tiles.timeline.bin_width or 1):g})"
    return replace(design, window=window, description=design.description.replace("Slow()", name))


def longest_window(timeline: Timeline, n_trials: int, shortest: int = 2) -> int:
    """A whole trial, or less, so that the windows also follow a single neuron's drift."""
    span = int(np.ceil(timeline.elapsed.max())) + 1
    return max(2, min(span, max(shortest, n_trials * len(timeline) // _LEAST_WINDOWS)))


def _choose(residuals: Array, timeline: Timeline, memory: int) -> int:
    """In bins, from what the rest of the drive leaves, over [trial, time, neuron]."""
    shortest = half = _RANGES * (memory + 1)
    whole, n = longest_window(timeline, len(residuals), shortest), residuals.shape[2]
    windows = timeline.windows(half)
    edges = np.flatnonzero(np.diff(windows, prepend=-1))
    sums = np.array([np.add.reduceat(trial, edges, dtype=np.float32) for trial in residuals])
    sizes, places = np.bincount(windows), ((timeline.elapsed[edges] + 1e-3) // half).astype(int)
    known, n_known = np.zeros((n, n)), 0
    while half < whole and n > 1:
        first = np.flatnonzero(np.diff(places // 2) == 0)
        if (count := len(first) * len(sums)) < _FEWEST_WINDOWS:
            return min(whole, 2 * half)
        a, b = sizes[first, None], sizes[first + 1, None]
        changes = (b * sums[:, first] - a * sums[:, first + 1]) / np.sqrt(a * b * (a + b))
        found, errors = _correlations(changes.reshape(count, n).astype(np.float32))
        if n_known:
            z = (found - known) / (errors * np.sqrt(1 + count / n_known))
            edge = 2 * np.sqrt(n - 1) + n / np.sqrt(count)  # of Marchenko and Pastur's law
            if np.abs(np.linalg.eigvalsh(z)).max() > edge + _MARGIN:
                return max(shortest, half // 4)
        known, n_known = (n_known * known + count * found) / (n_known + count), n_known + count
        edges = np.flatnonzero(np.diff(places // 2, prepend=-1))
        sums, sizes = np.add.reduceat(sums, edges, axis=1), np.add.reduceat(sizes, edges)
        places, half = places[edges] // 2, 2 * half
    return whole


def _correlations(changes: Array) -> tuple[Array, Array]:
    """Between different neurons, with errors that allow for rare spikes and for changing rates."""
    changes = changes / (np.sqrt(np.square(changes).mean(axis=0)) + 1e-9)
    found, squares = changes.T @ changes / len(changes), np.square(changes)
    np.fill_diagonal(found, 0)
    return found, np.sqrt((squares.T @ squares / len(changes)).clip(1) / len(changes))
