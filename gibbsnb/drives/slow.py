"""The drive of whatever changes slowly, and need not repeat."""

import xarray as xr

from ..rasters.design import Design
from ..rasters.raster import in_bins
from ..support import checks
from ..support.clock import duration
from .drive import TO_BE_CHOSEN, Drive


class Slow(Drive):
    """Fields that are constant within each window of each trial, and otherwise free.

    They take up drift, states and shared input that are slower than the window, so the couplings
    hold only timing that is finer. With no couplings it is ``shuffle(how="jitter")``.

    Parameters
    ----------
    window
        In seconds, or in bins if the raster has no bin width. It should span several times the
        memory. One as long as a trial gives each trial a gain of its own. By default the fit takes
        the longest window within which the neurons share no change of rate, but at least five
        times `memory` + 1 bins. ``fit.settings["window"]`` has it.

    See Also
    --------
    Repeated, Stimulus, gibbsnb.fit, gibbsnb.rate_drift

    Examples
    --------
    >>> raster = gb.datasets.shared_drive(n_neurons=6, n_bins=10_000)
    >>> gb.fit(raster, "independent", drive=gb.drives.Slow()).settings["window"]
    0.1
    """

    def __init__(self, window: float | None = None) -> None:
        self._window = checks.optional(duration, "window", window)

    def design(self, raster: xr.DataArray) -> Design:
        window = TO_BE_CHOSEN if self._window is None else in_bins(self._window, raster)
        return Design(repr(self), window=window)

    def __repr__(self) -> str:
        return "Slow()" if self._window is None else f"Slow({self._window:g})"
