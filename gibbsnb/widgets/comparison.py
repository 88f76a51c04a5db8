"""The explorer of which model to believe, at each bin width."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .. import datasets, plot
from ..analysis.comparison.goodness import goodness_of_fit
from ..analysis.comparison.validation import cross_validate
from ..fitting.maxent import fit
from ..networks.glm.network import GLM
from ..plot.style import LEAST_SHOWN, span
from ..rasters.raster import as_raster
from ..spikes.binning import rebin
from ..support.labelled import dataset
from .frame.canvas import Panel
from .frame.controls import menu
from .frame.explorer import Explorer
from .frame.view import View

_MAXENT = {
    "independent": ("independent", 0),
    "ising": ("ising", 0),
    "pairwise, D=1": ("pairwise", 1),
    "pairwise, D=2": ("pairwise", 2),
}
_EXAMPLE = "gb.datasets.chain_network().sample(160_000, seed=0)"
_MOST_NEURONS = 5


class _Study(NamedTuple):
    """Everything at one bin width."""

    table: xr.Dataset
    tests: dict[str, xr.Dataset]
    spikes: xr.DataArray


class ComparisonExplorer(Explorer):
    """Held-out likelihood of MaxEnt models and a GLM, and how one of them predicts the unfitted.

    Parameters
    ----------
    raster
        The data, of which the first five neurons are used; by default a simulated LIF network's.

    See Also
    --------
    gibbsnb.cross_validate, gibbsnb.goodness_of_fit

    Examples
    --------
    >>> explorer = gb.widgets.ComparisonExplorer(gb.Gibbs.ising([-1, -1], 0.5).sample(2000, seed=0))
    >>> list(explorer.controls)
    ['factor', 'model']
    >>> explorer.close_all()  # this closes every widget, so leave it out in a notebook
    """

    def __init__(self, raster: xr.DataArray | None = None) -> None:
        super().__init__(_View(raster))


class _View(View):
    def __init__(self, raster: xr.DataArray | None) -> None:
        self._origin = f"raster = {_EXAMPLE}" if raster is None else "# raster is your own"
        if raster is None:
            raster = datasets.chain_network().sample(160_000, seed=0)
        self._raster = as_raster(raster).isel(neuron=slice(_MOST_NEURONS))
        self._studied = cache(self._study)
        controls = {
            "factor": menu("join bins by", [1, 2, 4, 8]),
            "model": menu("test the model", list(_MAXENT), "ising"),
        }
        super().__init__(controls, ["table z", "statistics raster"])

    def _study(self, factor: int) -> _Study:
        whole = self._raster.sizes["time"] // factor * factor
        binned = rebin(self._raster.isel(time=slice(whole)), factor)
        models: dict[str, Any] = _MAXENT | {"GLM, 3 lags": lambda data: GLM.fit(data, 3, ridge=1.0)}
        tests = {
            name: goodness_of_fit(fit(binned, *family).model, binned)
            for name, family in _MAXENT.items()
        }
        return _Study(cross_validate(binned, models, 3), tests, binned.isel(time=slice(100)))

    def compute(self) -> xr.Dataset:
        self._shown = study = self._studied(self.value("factor"))
        parts = [*study.table.values(), *study.tests[self.value("model")].values()]
        return dataset("comparison", "comparison", parts, method="empirical")

    def draw(self, result: xr.Dataset, panels: dict[str, Panel]) -> None:
        """All the models share their axes, so that the eye can compare them."""
        table, tests, spikes = self._shown
        heights = span([np.zeros(1), *(test["rms_z"].values for test in tests.values())])
        pairs = [np.array([test["predicted"], test["observed"]]) for test in tests.values()]
        limits = span([pair[:, (pair > LEAST_SHOWN).all(axis=0)] for pair in pairs], log=True)
        panels["table"].show("Cross-validation", plot.comparison, table)
        panels["z"].show(
            "Misfit of the tested model; 1 is right", plot.bars, result["rms_z"], ylim=heights
        )
        panels["statistics"].show(
            "Statistics that it was not fitted to",
            plot.agreement,
            result["predicted"],
            result["observed"],
            limits=limits,
        )
        panels["raster"].show("The first 100 bins", plot.raster, spikes)

    def caption(self, result: xr.Dataset) -> str:
        return f"Best on held-out data: {self._shown.table.attrs['best']}."

    def code(self) -> str:
        family, memory = _MAXENT[self.value("model")]
        return (
            f"{self._origin}\n"
            f"binned = gb.rebin(raster.isel(neuron=slice({_MOST_NEURONS})), "
            f"{self.value('factor')})\n"
            f"models = {_MAXENT}\n"
            'models["GLM, 3 lags"] = lambda data: gb.GLM.fit(data, 3, ridge=1.0)\n'
            "gb.cross_validate(binned, models, n_folds=3)\n"
            f"gb.goodness_of_fit(gb.fit(binned, {family!r}, {memory}).model, binned)"
        )
