"""The explorer of three sources of correlation between two conductance-based cells."""

from typing import Any

import numpy as np
import xarray as xr

from .. import plot
from ..measures.empirical import Empirical
from ..networks.conductance.network import ConductanceIF
from ..observables.observable import spike
from ..support.labelled import dataset, labelled
from .frame.canvas import Panel
from .frame.controls import slider
from .frame.explorer import Explorer
from .frame.view import View

_BINS = 20_000


class ConductanceExplorer(Explorer):
    """Two simulated cells, joined by a gap junction, a chemical synapse or a shared stimulus.

    See Also
    --------
    gibbsnb.ConductanceIF, gibbsnb.gap_junction_expansion

    Examples
    --------
    >>> explorer = gb.widgets.ConductanceExplorer()
    >>> list(explorer.controls)
    ['gap', 'chemical', 'shared']
    >>> explorer.close_all()  # this closes every widget, so leave it out in a notebook
    """

    def __init__(self) -> None:
        super().__init__(_View())


class _View(View):
    def __init__(self) -> None:
        controls = {
            "gap": slider("gap junction", 0.5, 0, 2, 0.05),
            "chemical": slider("synapse 0 → 1", 0.0, 0, 0.3, 0.01),
            "shared": slider("shared stimulus", 0.0, 0, 0.5, 0.02),
        }
        self._flicker = np.random.default_rng(1).normal(size=_BINS)
        super().__init__(controls, ["voltage correlation", "spikes patterns"])

    def _arguments(self) -> dict[str, Any]:
        gap, chemical = (round(self.value(name), 6) for name in ("gap", "chemical"))
        return {
            "conductances": [[0, 0], [chemical, 0]],
            "reversal": 3,
            "synaptic_time": 2,
            "leak_conductance": 0.4,
            "leak_reversal": 0,
            "current": 0.33,
            "noise": 0.3,
            "threshold": 1,
            "gap_junctions": [[0, gap], [gap, 0]],
            "substeps": 2,
        }

    def compute(self) -> xr.Dataset:
        network = ConductanceIF(**self._arguments())
        run = network.trajectory(
            _BINS, self.value("shared") * self._flicker, seed=0, progress=False
        )
        correlation = Empirical(run["spikes"]).correlation(spike(0), spike(1), 8)
        joint = network.pattern_probabilities([[0, 0]]).values.reshape(2, 2)
        laws = [joint.ravel(), np.outer(joint.sum(axis=1), joint.sum(axis=0)).ravel()]
        axes = {"law": ["Gaussian law", "if independent"], "firing": ["neither", "0", "1", "both"]}
        start = run.isel(time=slice(80))
        parts = [
            start["voltage"],
            start["spikes"],
            correlation.rename("correlation"),
            labelled("patterns", "probability", "1", laws, axes),
        ]
        return dataset("pair", "two simulated cells", parts, method="monte-carlo")

    def draw(self, result: xr.Dataset, panels: dict[str, Panel]) -> None:
        correlation = result["correlation"].rename(correlation_stderr="stderr")
        panels["voltage"].show(
            "Voltages, with the threshold at 1",
            plot.curves,
            result["voltage"].T,
            ylim=(-1, 2.5),
            ylabel="voltage",
        )
        panels["spikes"].show("Simulated spikes", plot.raster, result["spikes"])
        panels["correlation"].show(
            "Cell 1 now, cell 0 a lag earlier", plot.curves, correlation, ylim=(-0.03, 0.09)
        )
        panels["patterns"].show(
            "Next pattern, after a silence", plot.bars, result["patterns"], ylim=(0, 0.8)
        )

    def caption(self, result: xr.Dataset) -> str:
        joint, product = result["patterns"].values[:, 3]
        return (
            f"Given the past, both cells fire {joint / product:.2f} times as often as if they "
            "were independent."
        )

    def code(self) -> str:
        arguments = "".join(f"    {name}={value},\n" for name, value in self._arguments().items())
        return (
            f"network = gb.ConductanceIF(\n{arguments})\n"
            f"stimulus = {self.value('shared'):g} * "
            f"np.random.default_rng(1).normal(size={_BINS})\n"
            f"raster = network.sample({_BINS}, stimulus, seed=0)\n"
            "correlation = gb.Empirical(raster).correlation(gb.spike(0), gb.spike(1), 8)\n"
            "patterns = network.pattern_probabilities([[0, 0]])"
        )
