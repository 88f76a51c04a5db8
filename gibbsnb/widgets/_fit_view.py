"""The panels that show a fit, each computed again only when its own setting changes."""

from functools import lru_cache

import numpy as np
import xarray as xr

from .. import plot
from .._support.labelled import dataset
from .._support.types import Label
from ..fitting.result import Fit
from ..measures.empirical import Empirical
from ..measures.measure import Measure
from ..observables.observable import spike
from ..plot._style import round_up
from ..spikes.raster import run_starts
from ._canvas import Panel

MOSAIC = ("couplings couplings blocks", "rates pair synchrony")
BLOCK_BITS = 20
Sides = dict[str, xr.DataArray]


class FitView:
    """A fit's couplings and predictions, beside its data if it has any."""

    def __init__(self, fit: Fit) -> None:
        self._measures: dict[str, Measure] = {"model": fit.model}
        self.max_lag = 8
        if (raster := fit.raster) is not None:
            self._measures["data"] = Empirical(raster)
            longest = np.bincount(np.cumsum(run_starts(raster))).max()
            self.max_lag = min(self.max_lag, int(longest) - 1)
        self._couplings, self._errors = fit.model.couplings, fit.coupling_errors
        self._fields = fit.model.fields
        self._limit = round_up(np.quantile(np.abs(self._couplings.values), 0.99))
        self._rates = {side: measure.rates() for side, measure in self._measures.items()}
        self._synchrony = {side: measure.synchrony() for side, measure in self._measures.items()}
        self._masked = lru_cache(1)(self._mask)
        self._blocks = lru_cache(1)(self._count_blocks)
        self._pairs = lru_cache(1)(self._correlate)

    def compute(self, threshold: float, length: int, pre: Label, post: Label) -> xr.Dataset:
        """What the panels will show."""
        self._shown = self._masked(threshold), self._blocks(length), self._pairs(pre, post)
        self._titles = f"Blocks of {length} bin{'s' * (length > 1)}", f"Neuron {pre}, then {post}"
        parts = [self._shown[0]]
        for sides in (self._rates, self._synchrony, *self._shown[1:]):
            for side, values in sides.items():
                renamed = values.rename(lag="delay") if "lag" in values.dims else values
                parts.append(renamed.rename(f"{side}_{values.name}"))
        return dataset("fit", "a fit and its data", parts)

    def draw(self, panels: dict[str, Panel]) -> None:
        """Show what `compute` last gave."""
        couplings, blocks, pairs = self._shown
        panels["couplings"].show("Couplings", plot.couplings, couplings, limit=self._limit)
        if "data" in blocks:
            panels["blocks"].show(self._titles[0], plot.block_probabilities, *blocks.values())
        else:
            panels["blocks"].show("Fields", plot.bars, self._fields)
        panels["pair"].show(self._titles[1], plot.curves, pairs, points=["data"])
        panels["synchrony"].show(
            "Synchrony", plot.curves, self._synchrony, points=["data"], log="y"
        )
        panels["rates"].show("Rates", plot.bars, self._rates)

    def _mask(self, threshold: float) -> xr.DataArray:
        return self._couplings.where(~(abs(self._couplings) < threshold * self._errors), 0.0)

    def _count_blocks(self, length: int) -> Sides:
        if len(self._measures["model"].neurons) * length > BLOCK_BITS:
            return {}
        return {
            side: measure.block_probabilities(length) for side, measure in self._measures.items()
        }

    def _correlate(self, pre: Label, post: Label) -> Sides:
        return {
            side: measure.correlation(spike(pre), spike(post), self.max_lag)
            for side, measure in self._measures.items()
        }
