"""The explorer of an observable's fluctuations (review Fig. 1)."""

import numpy as np
import xarray as xr

from .. import plot
from ..fitting.averages import fit_averages
from ..measures.gibbs import Gibbs
from ..observables.features import Features
from ..observables.observable import Observable, spike
from ..observables.terms import event_order
from ..rasters.windows import Windows
from ..support import checks
from ..support.labelled import dataset, labelled
from .frame.canvas import Panel
from .frame.controls import menu, slider
from .frame.explorer import Explorer
from .frame.view import View

_TRIALS, _LONGEST = 4000, 200
_TOY = (
    "gb.fit_averages({gb.spike(2) * gb.spike(1, 1): 0.1, gb.spike(1) * gb.spike(2, 1): 0.4}).model"
)


class DeviationExplorer(Explorer):
    """Averages over T bins: their convergence, their Gaussian middle and their exponential tails.

    Parameters
    ----------
    model
        A small `Gibbs`; by default the toy chain of review §2.6.
    observables
        The choice to offer; by default the model's first terms.

    See Also
    --------
    Gibbs.rate_function, Gibbs.asymptotic_variance

    Examples
    --------
    >>> explorer = gb.widgets.DeviationExplorer(gb.Gibbs(-gb.spike("a")))
    >>> list(explorer.controls)
    ['observable', 'n_bins']
    >>> explorer.close_all()  # this closes every widget, so leave it out in a notebook
    """

    def __init__(
        self, model: Gibbs | None = None, observables: list[Observable] | None = None
    ) -> None:
        super().__init__(_View(model, observables))


class _View(View):
    def __init__(self, given: object, observables: list[Observable] | None) -> None:
        self._origin = "# model is your own"
        if given is None:
            given = fit_averages({spike(2) * spike(1, 1): 0.1, spike(1) * spike(2, 1): 0.4}).model
            self._origin = f"model = {_TOY}"
        model = checks.model("model", given, Gibbs)
        items = observables or [f for f in model._potential.features.observables if f.neurons][:12]
        self._model = model
        controls = {
            "observable": menu("observable f", [(str(f), f) for f in items]),
            "n_bins": slider("bins T", 30, 5, _LONGEST, 5),
        }
        super().__init__(controls, ["running histogram", "rate correlation"])

    def _prepare(self, f: Observable) -> dict[str, xr.DataArray]:
        model = self._model
        raster = model.sample(_LONGEST + f.memory, _TRIALS, seed=0)
        series = Windows(raster, f.memory).series(Features([f], model.neurons)).reshape(_TRIALS, -1)
        self._averages = series.cumsum(axis=1) / np.arange(1, _LONGEST + 1)
        rates = model.rate_function(f, np.linspace(series.min(), series.max(), 51))
        axes = {"trial": range(4), "time": range(1, _LONGEST + 1)}
        running = labelled(
            "running", "average of f so far", "1", self._averages[:4], axes, method="monte-carlo"
        )
        return {
            "running": running,
            "rates": rates.where(np.isfinite(rates)),
            "mean": model.mean(f),
            "variance": model.asymptotic_variance(f),
            "correlation": model.correlation(f, f, 10),
        }

    def compute(self) -> xr.Dataset:
        f, n_bins = self.value("observable"), self.value("n_bins")
        self._parts = parts = self.keep("parts", f, lambda: self._prepare(f))
        values, counts = np.unique(self._averages[:, n_bins - 1].round(9), return_counts=True)
        if len(values) > 80:
            counts, edges = np.histogram(self._averages[:, n_bins - 1], 40)
            values, counts = (edges[1:] + edges[:-1])[counts > 0] / 2, counts[counts > 0]
        axis, heights = {"average": values}, counts / _TRIALS
        shares = labelled("share", "share of trials", "1", heights, axis, method="monte-carlo")
        return dataset("deviations", "fluctuations", [*parts.values(), shares])

    def draw(self, result: xr.Dataset, panels: dict[str, Panel]) -> None:
        parts, n_bins, shares = self._parts, self.value("n_bins"), result["share"]
        grid, seen = parts["rates"]["value"].values, shares["average"].values
        gaussian = parts["rates"].copy(
            data=(grid - parts["mean"].item()) ** 2 / (2 * parts["variance"].item() + 1e-300)
        )
        relative = shares.values / shares.values.max()
        heights = np.exp(-n_bins * gaussian.values)
        bell = labelled("bell", "frequency / greatest", "1", heights, {"average": grid})
        histogram = {"Gaussian": bell, "simulated": shares.copy(data=relative)}
        tails = {
            "exact": parts["rates"],
            "Gaussian": gaussian,
            "simulated": xr.DataArray(-np.log(relative) / n_bins, {"value": seen}),
        }
        panels["running"].show("Law of large numbers", plot.curves, parts["running"])
        panels["histogram"].show(
            "Central limit theorem", plot.curves, histogram, points=["simulated"], ylim=(-0.05, 1.4)
        )
        panels["rate"].show(
            "Large deviations",
            plot.curves,
            tails,
            points=["simulated"],
            ylim=(-0.02, 0.5),
            legend="lower right",
        )
        panels["correlation"].show("Autocovariance of f", plot.curves, parts["correlation"])

    def caption(self, result: xr.Dataset) -> str:
        return (
            f"mean {result['mean'].item():.4f}, asymptotic variance {result['variance'].item():.4f}"
        )

    def code(self) -> str:
        f = self.value("observable")
        (term, *others), grid = f._terms, self._parts["rates"]["value"].values
        plain = term.is_monomial and not others and f._terms[term] == 1
        spikes = " * ".join(
            f"gb.spike({neuron!r}, {lag})" for neuron, lag in sorted(term.spikes, key=event_order)
        )
        return (
            f"{self._origin}\n{f'f = {spikes}' if plain else '# f is your own'}\n"
            "model.mean(f), model.asymptotic_variance(f), model.correlation(f, f, max_lag=10)\n"
            f"model.rate_function(f, np.linspace({grid[0]:g}, {grid[-1]:g}, 51))\n"
            f"model.sample({self.value('n_bins') + f.memory}, n_trials={_TRIALS}, seed=0)"
        )
