"""A fit's couplings as a panel: masked, sorted and cut to the part that is asked for."""

from functools import lru_cache

import numpy as np
import xarray as xr

from ... import plot
from ...analysis.ordering import neuron_order
from ...fitting.result import Fit
from ...plot.style import round_up
from ...support.types import Array
from ..frame.canvas import Panel
from .pointing import ALL_LAGS, Part

_SATURATED = 0.01  # the share of couplings that may lie past the end of the colours


class CouplingMatrix:
    """Each result is kept while its setting stays, so that its panel is not drawn again."""

    def __init__(self, fit: Fit, rates: Array) -> None:
        self.values, self.errors, self._rates = fit.model.couplings, fit.coupling_errors, rates
        sizes = np.abs(self.values.values)
        self.limit = round_up(np.quantile(np.where(np.isfinite(sizes), sizes, 0), 1 - _SATURATED))
        self.masked, self.order = lru_cache(1)(self._mask), lru_cache(1)(self._sort)
        self._shown = lru_cache(1)(self._cut)

    def draw(
        self,
        panel: Panel,
        title: str,
        part: Part,
        like: "CouplingMatrix | None" = None,
        limit: float | None = None,
    ) -> None:
        """With `like`, in that matrix's order and on its colours."""
        like = like or self
        panel.show(title, plot.couplings, self._shown(part, like), limit=limit or like.limit)

    def _mask(self, threshold: float) -> xr.DataArray:
        small = np.abs(self.values.values) < threshold * self.errors.values
        return self.values.copy(data=np.where(small, 0.0, self.values.values))

    def _sort(self, how: str) -> Array:
        return neuron_order(how, self.values.values, self._rates)

    def _cut(self, part: Part, like: "CouplingMatrix") -> xr.DataArray:
        order = like.order(part.order)
        places = order[min(part.zoom[0], len(order)) - 1 : part.zoom[1]]
        lags = slice(None) if part.lag == ALL_LAGS else [part.lag]
        whole = self.masked(part.threshold).assign_coords(stderr=self.errors.variable)
        return whole.isel(post=places, pre=places, lag=lags)
