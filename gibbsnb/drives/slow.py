"""The drive of whatever changes slowly, and need not repeat."""

import xarray as xr

from ..spikes.clock import duration
from ..spikes.raster import in_bins
from .drive import Design, Drive


class Slow(Drive):
    """Fields that are constant within each window of each trial, and otherwise free.

    They take up drift, states and shared input that are slower than the window, so the couplings
    hold only timing that is finer. With no couplings it is ``shuffle(how="jitter")``.

    Parameters
    ----------
    window
        In seconds, or in bins if the raster has no bin width. It should span several times the
        memory. One as long as a trial gives each trial a gain of its own.
    """

    def __init__(self, window: float) -> None:
        self._window = duration("window", window)

    def design(self, raster: xr.DataArray) -> Design:
        return Design(repr(self), window=in_bins(self._window, raster))

    def __repr__(self) -> str:
        return f"Slow({self._window:g})"
