"""The explorer of which model to believe, at each bin width."""

from functools import cache
from typing import Any

import xarray as xr

from .. import datasets, plot
from .._support.labelled import dataset
from ..analysis.comparison import goodness_of_fit
from ..analysis.validation import cross_validate
from ..fitting.maxent import fit
from ..networks.glm import GLM
from ..spikes.binning import rebin
from ..spikes.raster import as_raster
from ._canvas import Panel
from ._explorer import Explorer, menu

_MAXENT = {
    "independent": ("independent", 0),
    "ising": ("ising", 0),
    "pairwise, D=1": ("pairwise", 1),
    "pairwise, D=2": ("pairwise", 2),
}
_EXAMPLE = "gb.datasets.chain_network().sample(160_000, seed=0)"
_MOST_NEURONS = 5


class ComparisonExplorer(Explorer):
    """Held-out likelihood of MaxEnt models and a GLM, and how one of them predicts the unfitted.

    Parameters
    ----------
    raster
        The data, of which the first five neurons are used; by default a simulated LIF network's.
    """

    def __init__(self, raster: xr.DataArray | None = None) -> None:
        self._origin = f"raster = {_EXAMPLE}" if raster is None else "# raster is your own"
        data = (
            datasets.chain_network().sample(160_000, seed=0)
            if raster is None
            else as_raster(raster)
        )
        self._raster = data.isel(neuron=slice(_MOST_NEURONS))
        self._binned, self._compared, self._tested = (
            cache(self._bin),
            cache(self._compare),
            cache(self._test),
        )
        controls = {
            "factor": menu("join bins by", [1, 2, 4, 8]),
            "model": menu("test the model", list(_MAXENT), "ising"),
        }
        super().__init__(controls, ["table z", "statistics raster"])

    def _bin(self, factor: int) -> xr.DataArray:
        return rebin(
            self._raster.isel(time=slice(self._raster.sizes["time"] // factor * factor)), factor
        )

    def _compare(self, factor: int) -> xr.Dataset:
        models: dict[str, Any] = _MAXENT | {"GLM, 3 lags": lambda data: GLM.fit(data, 3, ridge=1.0)}
        return cross_validate(self._binned(factor), models, 3)

    def _test(self, factor: int, name: str) -> xr.Dataset:
        return goodness_of_fit(
            fit(self._binned(factor), *_MAXENT[name]).model, self._binned(factor)
        )

    def _compute(self) -> xr.Dataset:
        factor = self._value("factor")
        self._table, tested = self._compared(factor), self._tested(factor, self._value("model"))
        return dataset(
            "comparison",
            "comparison",
            [*self._table.values(), *tested.values()],
            method="empirical",
        )

    def _draw(self, result: xr.Dataset, panels: dict[str, Panel]) -> None:
        panels["table"].show("Cross-validation", plot.comparison, self._table)
        panels["z"].show("Misfit of the tested model; 1 is right", plot.bars, result["rms_z"])
        panels["statistics"].show(
            "Statistics that it was not fitted to",
            plot.agreement,
            result["predicted"],
            result["observed"],
        )
        shown = self._keep(
            "shown",
            self._value("factor"),
            lambda: self._binned(self._value("factor")).isel(time=slice(100)),
        )
        panels["raster"].show("The first 100 bins", plot.raster, shown)

    def _caption(self, result: xr.Dataset) -> str:
        return f"Best on held-out data: {self._table.attrs['best']}."

    def _code(self) -> str:
        family, memory = _MAXENT[self._value("model")]
        return (
            f"{self._origin}\n"
            f"binned = gb.rebin(raster.isel(neuron=slice({_MOST_NEURONS})), "
            f"{self._value('factor')})\n"
            f"models = {_MAXENT}\n"
            'models["GLM, 3 lags"] = lambda data: gb.GLM.fit(data, 3, ridge=1.0)\n'
            "gb.cross_validate(binned, models, n_folds=3)\n"
            f"gb.goodness_of_fit(gb.fit(binned, {family!r}, {memory}).model, binned)"
        )
