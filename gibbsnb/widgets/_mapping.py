"""The explorer of the map from a LIF network to its MaxEnt potential."""

from typing import Any

import numpy as np
import xarray as xr

from .. import datasets, plot
from .._support.labelled import dataset
from ..fitting.maxent import fit
from ..measures.empirical import Empirical
from ..measures.gibbs import Gibbs
from ..networks.lif import LAWS, LIF
from ._canvas import Panel
from ._explorer import Explorer, button, menu, slider
from ._networks import lif_code

_MOST_BITS = 16
_BINS = 100_000
_MOSAIC = ("weights couplings couplings", "fields degrees ising", "conditional blocks raster")


class MappingExplorer(Explorer):
    """A LIF network's synapses beside the couplings of its canonical potential.

    The upper panels follow the sliders. The Ising fit and the bottom row need spikes, and are
    made again by the Check button.

    Parameters
    ----------
    network
        A `LIF` of up to 8 neurons; by default that of mapping Fig. 2, under the Gaussian law.
    memory
        D, to start from.
    """

    def __init__(self, network: LIF | None = None, memory: int = 2) -> None:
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
        controls = {
            "leak": slider("leak γ", self._starts["leak"], 0.0, 0.95, 0.05),
            "noise": slider("noise σ", self._starts["noise"], 0.1, 1.0, 0.05),
            "current": slider("current I", self._starts["current"], 0.3, 1.2, 0.05),
            "post": menu("synapse onto", labels, names[post]),
            "pre": menu("from", labels, names[pre]),
            "weight": slider("its weight", network.weights.values[post, pre], -4.0, 4.0, 0.05),
            "memory": slider("memory D", min(memory, deepest), 1, deepest, live=False),
            "law": menu("law", LAWS, network.law),
            "source": menu("spikes from", ["the potential", "the network"]),
            "check": button("Check against spikes"),
        }
        self._synapse: tuple[Any, ...] = (names[post], names[pre])
        self._checked: dict[str, xr.DataArray] = {}
        super().__init__(controls, _MOSAIC)
        self.controls["source"].observe(lambda _: self._update(self._checked.clear), "value")
        self._on_click("check", self._checked.clear)

    def _compute(self) -> xr.Dataset:
        self.network = network = self._edited()
        model = network.to_gibbs(self._value("memory"))
        self._state = lif_code(network), self._value("memory")
        if not self._checked:
            source = network if self._value("source") == "the network" else model
            self._checked.update(_against_spikes(source.sample(_BINS, seed=0), model))
            self._checked_for = self._state
        weights = self._keep("weights", network.weights.values.tobytes(), lambda: network.weights)
        parts = [weights, model.couplings, model.fields, model.coefficient_sizes()]
        self._parts = {str(part.name): part for part in parts} | self._checked
        named = [part.rename(name) for name, part in self._parts.items()]
        return dataset("mapping", "a LIF network and its canonical potential", named)

    def _edited(self) -> LIF:
        """The network that the controls describe. An unmoved slider keeps each neuron's value."""
        weights, synapse = self.network.weights, (self._value("post"), self._value("pre"))
        if synapse != self._synapse:
            self._synapse = synapse
            slide, value = self.controls["weight"], weights.loc[synapse].item()
            slide.min, slide.max, slide.value = min(slide.min, value), max(slide.max, value), value
        weights.loc[synapse] = self._value("weight")
        moved = {
            name: self._value(name)
            for name, start in self._starts.items()
            if self._value(name) != start
        }
        return self._first.replace(weights=weights.values, law=self._value("law"), **moved)

    def _draw(self, result: xr.Dataset, panels: dict[str, Panel]) -> None:
        parts, old = self._parts, self._checked_for != self._state
        for name in ("ising", "conditional", "blocks", "raster"):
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
            "Fig. 2A: transitions",
            plot.agreement,
            parts["from_network"],
            parts["from_potential"],
        )
        panels["blocks"].show(
            "Fig. 2B: blocks of spikes",
            plot.block_probabilities,
            parts["predicted"],
            parts["observed"],
        )
        panels["raster"].show("Simulated spikes", plot.raster, parts["spikes"])

    def _caption(self, result: xr.Dataset) -> str:
        fresh = self._checked_for == self._state
        return "" if fresh else "The pale panels show an earlier network: press Check."

    def _code(self) -> str:
        source = "network" if self._value("source") == "the network" else "model"
        return (
            f"network = {self._state[0]}\n"
            f"model = network.to_gibbs(memory={self._value('memory')})\n"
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
