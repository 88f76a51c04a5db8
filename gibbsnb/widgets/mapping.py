"""The explorer of the map from a LIF network to its MaxEnt potential."""

from typing import Any

import numpy as np
import xarray as xr

from .. import datasets, plot
from ..fitting.maxent import fit
from ..measures.empirical import Empirical
from ..measures.gibbs import Gibbs
from ..networks.integrate_and_fire import LAWS
from ..networks.lif.network import LIF
from ..support.labelled import dataset
from .frame.canvas import Panel
from .frame.controls import button, menu, moved, slider
from .frame.explorer import Explorer
from .frame.view import View
from .lif_code import lif_code

_MOST_BITS = 16
_BINS = 100_000
_WEIGHT_STEP = 0.01  # as fine as the slider's readout, so that what it shows is true
_MOSAIC = ("weights couplings couplings fields", "degrees ising conditional blocks")


class MappingExplorer(Explorer):
    """A LIF network's synapses beside the couplings of its canonical potential.

    Click a synapse or a coupling to put its weight on the slider. The last three panels need
    spikes, and are made again by the Check button.

    Parameters
    ----------
    network
        A `LIF` of up to 8 neurons; by default that of mapping Fig. 2, under the Gaussian law.
    memory
        D, to start from.

    See Also
    --------
    LIF.to_gibbs, gibbsnb.datasets.mapping_network

    Examples
    --------
    >>> network = gb.LIF([[0, 0], [0.4, 0]], leak=0.2, current=0.7, noise=0.2).gaussian()
    >>> explorer = gb.widgets.MappingExplorer(network, memory=1)
    >>> explorer.controls["memory"].value
    1
    >>> explorer.close_all()  # this closes every widget, so leave it out in a notebook
    """

    def __init__(self, network: LIF | None = None, memory: int = 2) -> None:
        self._state = _View(network, memory)
        super().__init__(self._state)

    @property
    def network(self) -> LIF:
        """The network that the controls describe."""
        return self._state.network


class _View(View):
    def __init__(self, network: LIF | None, memory: int) -> None:
        network = datasets.mapping_network().gaussian() if network is None else network
        network = getattr(network, "model", network)
        if not isinstance(network, LIF) or 2 * len(network.neurons) > _MOST_BITS:
            raise ValueError(f"network must be a LIF of up to 8 neurons, got {network!r}.")
        self.network, self._first, names = network, network, network.neurons
        deepest = min(4, _MOST_BITS // len(names) - 1)
        labels = [(str(name), name) for name in names]
        post, pre = np.unravel_index(np.abs(network.weights.values).argmax(), (len(names),) * 2)
        self._starts = {
            name: float(getattr(network, name).median()) for name in ("leak", "noise", "current")
        }
        reach = float(max(4, np.ceil(np.abs(network.weights.values).max())))
        controls = {
            "leak": slider("leak γ", self._starts["leak"], 0.0, 0.95, 0.05),
            "noise": slider("noise σ", self._starts["noise"], 0.1, 1.0, 0.05),
            "current": slider("current I", self._starts["current"], 0.3, 1.2, 0.05),
            "post": menu("synapse onto", labels, names[post]),
            "pre": menu("from", labels, names[pre]),
            "weight": slider("its weight", 0.0, -reach, reach, _WEIGHT_STEP),
            "memory": slider("memory D", min(memory, deepest), 1, deepest, live=False),
            "law": menu("law", LAWS, network.law),
            "source": menu("spikes from", ["the potential", "the network"]),
            "check": button("Check against spikes"),
        }
        self._synapse: tuple[Any, ...] = ()
        self._checked: dict[str, xr.DataArray] = {}
        super().__init__(controls, _MOSAIC)
        self.actions = dict.fromkeys(("source", "check"), self._checked.clear)
        self.clicks = dict.fromkeys(("weights", "couplings"), self._choose)

    def _choose(self, cell: dict[str, Any]) -> None:
        self.controls["post"].value, self.controls["pre"].value = cell["post"], cell["pre"]

    def compute(self) -> xr.Dataset:
        self.network = network = self._edited()
        model = network.to_gibbs(self.value("memory"))
        self._recipe = lif_code(network), self.value("memory")
        if not self._checked:
            source = network if self.value("source") == "the network" else model
            self._checked.update(_against_spikes(source.sample(_BINS, seed=0), model))
            self._checked_for = self._recipe
        weights = self.keep("weights", network.weights.values.tobytes(), lambda: network.weights)
        parts = [weights, model.couplings, model.fields, model.coefficient_sizes()]
        self._parts = {str(part.name): part for part in parts} | self._checked
        named = [part.rename(name) for name, part in self._parts.items()]
        return dataset("mapping", "a LIF network and its canonical potential", named)

    def _edited(self) -> LIF:
        """The network that the controls describe. An unmoved slider keeps each neuron's value."""
        weights, synapse = self.network.weights, (self.value("post"), self.value("pre"))
        slide = self.controls["weight"]
        if synapse != self._synapse:  # the browser would round a value between two steps
            self._synapse, self._unmoved = synapse, weights.loc[synapse].item()
            slide.value = round(self._unmoved, 2)
        weights.loc[synapse] = (
            slide.value if moved(slide.value, round(self._unmoved, 2)) else self._unmoved
        )
        changes = {
            name: self.value(name)
            for name, start in self._starts.items()
            if moved(self.value(name), start)
        }
        return self._first.replace(weights=weights.values, law=self.value("law"), **changes)

    def draw(self, result: xr.Dataset, panels: dict[str, Panel]) -> None:
        parts, old = self._parts, self._checked_for != self._recipe
        for name in ("ising", "conditional", "blocks"):
            panels[name].faded = old
        panels["weights"].show("Synapses W", plot.matrix, parts["weights"], signed=True)
        panels["couplings"].show(
            "Canonical couplings J", plot.couplings, parts["couplings"], limit=5.0
        )
        panels["fields"].show("Fields h", plot.bars, parts["fields"])
        sizes = parts["coefficient_size"]
        panels["degrees"].show(
            "Coefficients by degree", plot.curves, sizes, log="y", ylim=(1e-2, 1e4)
        )
        panels["ising"].show("Ising fit to the spikes", plot.matrix, parts["ising"], signed=True)
        panels["conditional"].show(
            "Transitions (Fig. 2A)", plot.agreement, parts["from_network"], parts["from_potential"]
        )
        blocks = parts["predicted"], parts["observed"]
        panels["blocks"].show("Blocks of spikes (Fig. 2B)", plot.block_probabilities, *blocks)

    def outdated(self) -> str:
        fresh = self._checked_for == self._recipe
        return "" if fresh else "The pale panels show an earlier network: press Check."

    def code(self) -> str:
        source = "network" if self.value("source") == "the network" else "model"
        return (
            f"network = {self._recipe[0]}\n"
            f"model = network.to_gibbs(memory={self.value('memory')})\n"
            "model.couplings, model.fields, model.coefficient_sizes()\n"
            "gb.Gibbs(model.potential, model.neurons).transition_probabilities()\n"
            f"spikes = {source}.sample({_BINS}, seed=0)\n"
            'gb.fit(spikes, "ising").model.couplings\n'
            "model.block_probabilities(2), gb.Empirical(spikes).block_probabilities(2)"
        )


def _against_spikes(spikes: xr.DataArray, model: Gibbs) -> dict[str, xr.DataArray]:
    rebuilt = Gibbs._of(model._potential.up_to(_MOST_BITS))  # type: ignore[attr-defined]
    return {
        "from_network": model.transition_probabilities().assign_attrs(long_name="from the network"),
        "from_potential": rebuilt.transition_probabilities().assign_attrs(
            long_name="from the coefficients"
        ),
        "ising": fit(spikes, "ising").model.couplings.sel(lag=0, drop=True),
        "predicted": model.block_probabilities(2),
        "observed": Empirical(spikes).block_probabilities(2),
        "spikes": spikes[:100],
    }
