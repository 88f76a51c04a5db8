"""The drive of signals that were measured: a stimulus, a position, a running speed."""

from typing import Any

import numpy as np
import xarray as xr

from ..rasters.design import Covariates, Design
from ..rasters.signals import Signal
from ..rasters.timeline import Timeline
from ..support import checks
from .drive import Drive


class Stimulus(Drive):
    """Fields that are linear in some covariates, with a filter for each neuron.

    It needs no repeats, and the model predicts for new covariates. What the filters miss of the
    stimulus stays in the couplings.

    Parameters
    ----------
    covariates
        A value per bin: `(time,)`, `(time, feature)` or `(trial, time, feature)`. A DataArray's or
        a DataFrame's labels name the features, and its times are matched to the raster's.
    lags
        The fields at t follow the covariates from t − `lags` to t. Before a trial's first bin, or
        in a gap, each covariate counts as its mean.

    See Also
    --------
    Repeated, Slow, Fit.filters, GLM.fit

    Examples
    --------
    >>> light = np.random.default_rng(0).normal(size=(2000, 1))
    >>> raster = gb.Gibbs(0, ["a"]).driven(light).sample(1, seed=1)
    >>> fit = gb.fit(raster, "independent", drive=gb.drives.Stimulus(light))
    >>> round(fit.filters.item())  # a unit of light adds 1 to the log-odds of a spike
    1
    """

    def __init__(self, covariates: Any, lags: int = 0) -> None:
        self._signal, self._lags = Signal.of("covariates", covariates), checks.integer("lags", lags)
        self._features = self._signal.features

    def design(self, raster: xr.DataArray) -> Design:
        values, features = self._signal.along(raster), self._features
        if self._lags >= values.shape[1]:
            raise ValueError(f"lags={self._lags} is too long for {values.shape[1]} bins.")
        lags, means = np.full(len(features), self._lags), values.mean(axis=(0, 1))
        covariates = Covariates.on(Timeline.of(raster), values, features, lags, means)
        return Design(repr(self), covariates=covariates)

    def __repr__(self) -> str:
        count = len(self._features)
        return f"Stimulus({count} feature{'s' * (count > 1)}, lags={self._lags})"
