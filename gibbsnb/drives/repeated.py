"""The drive of a stimulus that is the same in every trial."""

from copy import deepcopy
from typing import Any

import xarray as xr

from ..rasters.design import Design
from ..rasters.raster import in_bins
from ..rasters.trials import condition_labels, repeats_of, warn_of_pooled_stimuli
from ..support.clock import optional_seconds
from .drive import Drive


class Repeated(Drive):
    """Fields that are free in each bin, and shared by the trials: whatever makes the PSTH.

    Nothing need be known of the stimulus. Couplings are then told by which spikes share a trial.

    Parameters
    ----------
    smoothing
        The standard deviation of the Gaussian that smooths the PSTH, in seconds, or in bins if
        the raster has no bin width. By default it is chosen by held-out likelihood, and 0 keeps
        the PSTH as it is. It shapes the fields that the model predicts with, never the couplings.
    conditions
        A label per trial, or the name of such a coordinate, or several as in "side+contrast". The
        default is the raster's coordinate `condition`, if it has one.
        Only the trials of one condition share their fields.

    See Also
    --------
    Slow, Stimulus, gibbsnb.fit, gibbsnb.shuffle

    Examples
    --------
    >>> raster = gb.datasets.driven_retina(n_trials=20)
    >>> fit = gb.fit(raster, "independent", drive=gb.drives.Repeated())
    >>> fit.model.rates().dims
    ('time', 'neuron')
    """

    def __init__(self, smoothing: float | None = None, conditions: Any = None) -> None:
        self._smoothing = optional_seconds("smoothing", smoothing)
        if self._smoothing is not None and self._smoothing < 0:
            raise ValueError(f"smoothing must be 0 or more, got {smoothing}.")
        self._conditions = deepcopy(conditions)

    def design(self, raster: xr.DataArray) -> Design:
        conditions = condition_labels(raster, self._conditions)
        repeats_of(raster, conditions, "Repeated")
        if self._conditions is None:
            warn_of_pooled_stimuli(raster, conditions)
        smoothing = self._smoothing and in_bins(self._smoothing, raster)
        name = self._conditions if isinstance(self._conditions, str) else "condition"
        return Design(
            repr(self),
            repeated=True,
            conditions=conditions,
            smoothing=smoothing,
            condition_name=name,
        )

    def __repr__(self) -> str:
        given = [f"smoothing={self._smoothing}"] * (self._smoothing is not None)
        if self._conditions is not None:
            named = isinstance(self._conditions, str)
            given.append(f"conditions={self._conditions!r}" if named else "conditions=...")
        return f"Repeated({', '.join(given)})"
