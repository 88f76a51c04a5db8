"""The panels that show a fit, each computed again only when its own setting changes."""

from functools import lru_cache

import numpy as np
import xarray as xr

from .. import plot
from .._support.labelled import dataset
from .._support.types import Label
from ..fitting.result import Fit
from ..measures.driven import DrivenGibbs
from ..measures.empirical import Empirical
from ..measures.measure import Measure
from ..observables.observable import spike
from ..plot._style import round_up
from ..spikes.raster import run_starts
from ._canvas import Panel

MOSAIC = ("couplings couplings blocks", "rates pair synchrony")
BLOCK_BITS = 20
_MOST_POINTS = 1000
Sides = dict[str, xr.DataArray]


def view_of(fit: Fit) -> "FitView | DrivenFitView":
    """The view that suits a fit's model."""
    return DrivenFitView(fit) if isinstance(fit.model, DrivenGibbs) else FitView(fit)


class FitView:
    """A stationary fit's couplings and predictions, beside its data if it has any."""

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

    def code(self, length: int, pre: Label, post: Label) -> str:
        """The calls that give the view."""
        data = ", gb.Empirical(fit.raster)" * ("data" in self._measures)
        pair = f"gb.spike({pre!r}), gb.spike({post!r})"
        return (
            "fit.model.couplings, fit.summary\n"
            f"for measure in [fit.model{data}]:\n"
            + f"    measure.block_probabilities({length})\n"
            * bool(self._blocks(length))
            + f"    measure.correlation({pair}, max_lag={self.max_lag})\n"
            "    measure.synchrony()"
        )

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


class DrivenFitView:
    """The same panels for a fit with a drive: what follows the drive, and what is left."""

    def __init__(self, fit: Fit) -> None:
        assert fit.raster is not None
        model, raster = fit.model, fit.raster
        self._couplings, self._errors = model.couplings, fit.coupling_errors
        self._limit = round_up(np.quantile(np.abs(self._couplings.values), 0.99))
        rates = model.rates().drop_vars("stderr", errors="ignore")
        if "condition" in rates.dims:
            rates = rates.sel(condition=raster["condition"].drop_vars("trial"))
        sides = {"model": rates, "data": raster.assign_attrs(rates.attrs).rename(rates.name)}
        self._psth = {
            side: values.mean(set(values.dims) & {"trial"}, keep_attrs=True)
            for side, values in sides.items()
        }
        self._synchrony = {"model": model.synchrony(), "data": Empirical(raster).synchrony()}

    def compute(self, threshold: float, length: int, pre: Label, post: Label) -> xr.Dataset:
        """What the panels will show."""
        couplings = self._couplings.assign_coords(stderr=self._errors.fillna(0))
        later = couplings.sel(post=post, pre=pre, drop=True)
        earlier = couplings.sel(post=pre, pre=post, drop=True).isel(lag=slice(None, 0, -1))
        earlier = earlier.assign_coords(lag=earlier["lag"].copy(data=-earlier["lag"].values))
        self._shown = (
            self._couplings.where(~(abs(self._couplings) < threshold * self._errors), 0.0),
            xr.concat([earlier, later], "lag"),
            {side: _coarse(psth.sel(neuron=pre, drop=True)) for side, psth in self._psth.items()},
        )
        self._titles = f"Neuron {pre}, then {post}", f"PSTH of neuron {pre}"
        parts = [self._shown[0]]
        for sides in (self._psth, self._synchrony):
            parts += [values.rename(f"{side}_{values.name}") for side, values in sides.items()]
        return dataset("fit", "a fit and its data", parts)

    def draw(self, panels: dict[str, Panel]) -> None:
        """Show what `compute` last gave."""
        couplings, pair, psth = self._shown
        panels["couplings"].show(
            "Couplings, given the drive", plot.couplings, couplings, limit=self._limit
        )
        panels["blocks"].show(self._titles[0], plot.curves, {"J": pair}, points=["J"])
        panels["rates"].show(self._titles[1], plot.curves, psth, points=["data"])
        observed = self._psth["data"].assign_attrs(long_name="rate in the data")
        predicted = self._psth["model"].assign_attrs(long_name="rate in the model")
        panels["pair"].show(
            "All PSTHs", plot.agreement, *map(_coarse, (observed, predicted)), log=False
        )
        panels["synchrony"].show(
            "Synchrony", plot.curves, self._synchrony, points=["data"], log="y"
        )

    def code(self, length: int, pre: Label, post: Label) -> str:
        """The calls that give the view."""
        return (
            "fit.model.couplings, fit.coupling_errors\n"
            "fit.model.rates(), fit.model.synchrony(), gb.Empirical(fit.raster).synchrony()"
        )


def _coarse(rates: xr.DataArray) -> xr.DataArray:
    """No more points in time than a panel can show."""
    factor = -(-rates.sizes["time"] // _MOST_POINTS)
    return rates.coarsen(time=factor, boundary="trim").mean()  # type: ignore[attr-defined]
