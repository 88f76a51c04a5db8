"""Couplings as a picture: masked, sorted and cut to the part that is asked for."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import xarray as xr

from .. import plot
from ..analysis.ordering import ORDERS, neuron_order
from ..fitting.result import Fit
from ..plot.printing import Drawing, drawing
from ..plot.style import in_milliseconds, round_up
from ..support.types import Array, Label

ALL_LAGS = "all"
_SATURATED = 0.01  # the share of couplings that may lie past the end of the colours
Pair = tuple[Label, Label]  # pre, then post


class Part(NamedTuple):
    """What is shown of a matrix."""

    threshold: float = 0.0
    order: str = ORDERS[0]
    lag: int | str = ALL_LAGS
    zoom: tuple[int, int | None] = 1, None  # places in that order, from 1, both included


class CouplingMatrix:
    """Each result is kept while its setting stays, so that its panel is not drawn again."""

    def __init__(
        self, values: xr.DataArray, errors: xr.DataArray, rates: Array, limit: float | None = None
    ) -> None:
        """`values` may have the attribute `bin_width`, and the coordinate `significant`."""
        self.values, self.errors, self._rates = values, errors, rates
        sizes = np.abs(np.where(np.isfinite(values.values), values.values, 0))
        self.limit = round_up(limit or np.quantile(sizes, 1 - _SATURATED))
        self.masked, self.order = lru_cache(1)(self._mask), lru_cache(1)(self._sort)
        self._shown, self.by_lag = lru_cache(1)(self._cut), lru_cache(1)(self._of_pair)

    @classmethod
    def of(cls, fit: Fit, rates: Array) -> "CouplingMatrix":
        """A fit's own couplings, untested."""
        return cls(fit.model.couplings.assign_attrs(fit._bin_width), fit.coupling_errors, rates)

    def drawing(
        self,
        title: str,
        part: Part,
        like: "CouplingMatrix | None" = None,
        limit: float | None = None,
    ) -> Drawing:
        """With `like`, in that matrix's order and on its colours."""
        like = like or self
        return drawing(title, plot.couplings, self._shown(part, like), limit=limit or like.limit)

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

    def _of_pair(self, pair: Pair) -> dict[str, xr.DataArray]:
        """Both directions along one axis, on which a positive lag puts the second neuron later."""
        couplings = self.values.assign_coords(stderr=self.errors.fillna(0).variable)
        later = couplings.sel(post=pair[1], pre=pair[0], drop=True)
        earlier = couplings.sel(post=pair[0], pre=pair[1], drop=True).isel(lag=slice(None, 0, -1))
        earlier = earlier.assign_coords(lag=earlier["lag"].copy(data=-earlier["lag"].values))
        both = xr.concat([earlier, later], "lag")
        return {"J": in_milliseconds(both, self.values.attrs.get("bin_width"))}
