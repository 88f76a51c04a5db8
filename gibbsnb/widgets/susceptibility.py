"""The explorer of a susceptibility matrix and its modes (thesis Fig. 5.3)."""

import xarray as xr

from .. import datasets, plot
from ..analysis.response.modes import susceptibility_modes
from ..measures.empirical import Empirical
from ..measures.measure import Measure
from ..observables.families import count_monomials, monomials
from .frame.canvas import Panel
from .frame.controls import slider
from .frame.explorer import Explorer
from .frame.view import View

_MOST_MONOMIALS = 600


class SusceptibilityExplorer(Explorer):
    """χ between monomials, its spectrum, and each mode by neuron and lag.

    Parameters
    ----------
    source
        A `Gibbs`, an `Empirical` or a raster; by default the simulated retina's model.

    See Also
    --------
    Gibbs.susceptibility, gibbsnb.susceptibility_modes

    Examples
    --------
    >>> explorer = gb.widgets.SusceptibilityExplorer(gb.Gibbs.ising([-1.0, -1.0], 0.5))
    >>> list(explorer.controls)
    ['mode', 'n_neurons', 'memory']
    >>> explorer.close_all()  # this closes every widget, so leave it out in a notebook
    """

    def __init__(self, source: Measure | xr.DataArray | None = None) -> None:
        super().__init__(_View(source))


class _View(View):
    def __init__(self, source: Measure | xr.DataArray | None) -> None:
        self._origin = "# measure is your own"
        if source is None:
            source = datasets.simulated_retina_model()
            self._origin = "measure = gb.datasets.simulated_retina_model()"
        source = getattr(source, "model", source)
        self._measure = source if isinstance(source, Measure) else Empirical(source)
        n, memory = len(self._measure.neurons), getattr(self._measure, "memory", 1)
        most = max(k for k in range(1, n + 1) if count_monomials(k, 2, memory) <= _MOST_MONOMIALS)
        controls = {
            "mode": slider("mode", 0, 0, 1),
            "n_neurons": slider("neurons", min(n, 6), 1, most, live=False),
            "memory": slider("longest lag", min(memory, 1), 0, memory, live=False),
        }
        super().__init__(controls, ["matrix spectrum", "vector weight"])

    def compute(self) -> xr.Dataset:
        modes = self.keep("modes", (self.value("n_neurons"), self.value("memory")), self._decompose)
        self.controls["mode"].max = modes.sizes["mode"] - 1
        return modes

    def _decompose(self) -> xr.Dataset:
        items = monomials(self._measure.neurons[: self.value("n_neurons")], 2, self.value("memory"))
        self._chi = self._measure.susceptibility(items)
        modes = susceptibility_modes(self._chi, items)
        matrix = self._chi.drop_vars(["lag", "stderr"], errors="ignore")
        return modes.assign(susceptibility=matrix)

    def draw(self, result: xr.Dataset, panels: dict[str, Panel]) -> None:
        mode, values = self.value("mode"), result["eigenvalue"]
        panels["matrix"].show("Susceptibility", plot.susceptibility, self._chi)
        series = {"spectrum": values, "this mode": values[[mode]]}
        panels["spectrum"].show("Stiff to sloppy", plot.curves, series, log="y")
        panels["vector"].show(
            "This mode, by monomial", plot.bars, result["vector"][mode], ylim=(-1, 1)
        )
        weight = result["weight"][mode].T
        panels["weight"].show("This mode, by neuron and lag", plot.matrix, weight, limit=0.5)

    def caption(self, result: xr.Dataset) -> str:
        vector = result["vector"][self.value("mode")].to_series()
        largest = vector[vector.abs().nlargest(4).index]
        return "Largest entries: " + ", ".join(
            f"{value:+.2f} {name}" for name, value in largest.items()
        )

    def code(self) -> str:
        n, memory = self.value("n_neurons"), self.value("memory")
        return (
            f"{self._origin}\n"
            f"observables = gb.monomials(measure.neurons[:{n}], degree=2, memory={memory})\n"
            "modes = gb.susceptibility_modes(measure.susceptibility(observables), observables)\n"
            f"modes.sel(mode={self.value('mode')})"
        )
