"""The explorer of thesis §2.2.7.2."""

import numpy as np
import xarray as xr

from .. import plot
from ..datasets import two_neuron_formulas
from ..measures.gibbs import Gibbs
from ..observables.observable import block, spike
from ..support.labelled import dataset
from .frame.canvas import Panel
from .frame.controls import menu, slider
from .frame.explorer import Explorer
from .frame.view import View

_OBSERVABLES = {
    "block": (block([[0, 1], [1, 0]], [1, 2]), "gb.block([[0, 1], [1, 0]], [1, 2])"),
    "monomial": (spike(1) * spike(2, lag=1), "gb.spike(1) * gb.spike(2, lag=1)"),
}
_CURVES = {"pressure": "P", "mean": "P′ = mean of f", "susceptibility": "P″ = χ"}


class TwoNeuronExplorer(Explorer):
    """Two neurons with H = h f, where f says that neuron 1 fires one bin after neuron 2.

    Parameters
    ----------
    h
        The coefficient to start from.
    kind
        "block", in which the other two entries are silent, as the thesis computes it; or
        "monomial", which leaves them free, as the thesis writes it.

    See Also
    --------
    gibbsnb.datasets.two_neuron_formulas, Gibbs.transfer_matrix

    Examples
    --------
    >>> explorer = gb.widgets.TwoNeuronExplorer(h=0.0)
    >>> round(explorer.result["pressure"].item(), 4)  # log 4
    1.3863
    >>> explorer.close_all()  # this closes every widget, so leave it out in a notebook
    """

    def __init__(self, h: float = 1.0, kind: str = "block") -> None:
        super().__init__(_View(h, kind))


class _View(View):
    def __init__(self, h: float, kind: str) -> None:
        two_neuron_formulas(h, kind)  # checks both
        controls = {
            "h": slider("h", h, -4.0, 4.0, 0.1),
            "kind": menu("f is the", {"thesis's block": "block", "monomial": "monomial"}, kind),
        }
        super().__init__(controls, ["matrix diagram law", "pressure balance raster"])

    def compute(self) -> xr.Dataset:
        f = _OBSERVABLES[self.value("kind")][0]
        model = Gibbs(self.value("h") * f)
        parts = [
            model.transfer_matrix(),
            model.transition_probabilities(),
            model.block_probabilities(1),
            model.probability_currents(),
            model.pressure(),
            model.mean(f),
            model.susceptibility().squeeze(drop=True),
            model.entropy_production(),
            model.sample(60, seed=0),
        ]
        return dataset("two_neurons", "the two-neuron example", parts)

    def draw(self, result: xr.Dataset, panels: dict[str, Panel]) -> None:
        h, kind = self.controls["h"], self.value("kind")
        grid = np.linspace(h.min, h.max, 81)
        formulas = self.keep(
            "formulas", (kind, h.min, h.max), lambda: two_neuron_formulas(grid, kind)
        )
        series = {}
        for name, label in _CURVES.items():
            series[label] = formulas[name]
            series[f"_{name}"] = xr.DataArray([result[name].item()], {"h": [h.value]})
        panels["matrix"].show("Transfer matrix", plot.matrix, result["transfer_matrix"], limit=4.0)
        panels["diagram"].show(
            "Transitions of (ω₁ ω₂)", plot.transition_diagram, result["transition_probability"]
        )
        panels["law"].show("Stationary law", plot.bars, result["block_probability"], ylim=(0, 1))
        panels["pressure"].show(
            "Formulas (lines), computed (dots)",
            plot.curves,
            series,
            ylabel="value",
            legend="upper left",
        )
        panels["balance"].show(
            "Broken detailed balance", plot.matrix, result["current"], limit=0.2, signed=True
        )
        panels["raster"].show("A simulated raster", plot.raster, result["spikes"])

    def caption(self, result: xr.Dataset) -> str:
        names = ("pressure", "mean", "susceptibility", "entropy_production")
        return ", ".join(f"{result[name].long_name} {result[name].item():.4f}" for name in names)

    def code(self) -> str:
        return (
            f"f = {_OBSERVABLES[self.value('kind')][1]}\n"
            f"model = gb.Gibbs({self.value('h'):g} * f)\n"
            "model.transfer_matrix(), model.transition_probabilities()\n"
            "model.block_probabilities(1), model.probability_currents(), model.sample(60, seed=0)\n"
            "model.pressure(), model.mean(f), model.susceptibility(), model.entropy_production()"
        )
