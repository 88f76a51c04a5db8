"""The explorer of linear response."""

from functools import reduce
from operator import mul

import ipywidgets as w
import numpy as np
import xarray as xr

from .. import plot
from ..analysis.response.kernel import response_kernel
from ..analysis.response.prediction import (
    WAVEFORMS,
    frequency_response,
    measure_response,
    predict_response,
    waveform,
)
from ..datasets import chain_network
from ..networks.network import Network
from ..observables.observable import spike
from ..plot.style import round_up
from ..support import checks
from ..support.labelled import dataset
from ..support.types import Label
from .frame.canvas import Panel
from .frame.controls import look, menu, slider
from .frame.explorer import Explorer
from .frame.view import View

_MAX_LAG, _BINS, _TRIALS = 15, 40, 2000
_OBSERVABLES = {
    "rate of the first": [(0, 0)],
    "both in one bin": [(0, 0), (1, 0)],
    "first just after second": [(0, 0), (1, 1)],
}
_EXAMPLES = {"LIF dynamics": "lif", "LIF, Gaussian law": "gaussian", "GLM": "glm"}


class ResponseExplorer(Explorer):
    """A kernel, and the response that it predicts over the one that simulated trials show.

    The kernel is computed again only for another network or observable.

    Parameters
    ----------
    network
        Any network; by default a chain of four neurons, in a choice of models.

    See Also
    --------
    gibbsnb.response_kernel, gibbsnb.predict_response, gibbsnb.measure_response

    Examples
    --------
    >>> explorer = gb.widgets.ResponseExplorer(gb.GLM(-1.0, [[[0.0], [0.0]], [[1.0], [0.0]]]))
    >>> explorer.controls["waveform"].value
    'step'
    >>> explorer.close_all()  # this closes every widget, so leave it out in a notebook
    """

    def __init__(self, network: Network | None = None) -> None:
        super().__init__(_View(network))


class _View(View):
    def __init__(self, network: Network | None) -> None:
        network = None if network is None else checks.model("network", network, Network)
        self._own, first = network, network or chain_network()
        labels = [(str(name), name) for name in first.neurons]
        inputs = [(str(name), name) for name in first._dynamics.channels[1]]
        controls = {
            "network": menu("network", _EXAMPLES if network is None else {"yours": "own"}),
            "observable": menu("observable", list(_OBSERVABLES)),
            "waveform": menu("waveform", WAVEFORMS, "step"),
            "first": menu("first neuron", labels, labels[min(1, len(labels) - 1)][1]),
            "second": menu("second neuron", labels),
            "amplitude": slider("amplitude", 0.04, -0.4, 0.4, 0.02),
            "stimulated": w.SelectMultiple(
                options=inputs,
                value=[inputs[0][1]],
                description="stimulated",
                rows=3,
                **look(rows=2),
            ),
        }
        order = ["network", "observable", "waveform", "stimulated", "first", "second", "amplitude"]
        mosaic = ["kernel gain stimulus", "response response response"]
        super().__init__({name: controls[name] for name in order}, mosaic)

    def _events(self) -> list[tuple[Label, int]]:
        pair = self.value("first"), self.value("second")
        return [(pair[which], lag) for which, lag in _OBSERVABLES[self.value("observable")]]

    def compute(self) -> xr.Dataset:
        kind, events = self.value("network"), self._events()
        network = self.keep("network", kind, lambda: self._own or chain_network(kind))
        f = reduce(mul, (spike(*event) for event in events))
        kernel = self.keep(
            "kernel", (kind, f), lambda: response_kernel(network, f, _MAX_LAG, seed=0)
        )
        gain = self.keep("gain", (kind, f), lambda: frequency_response(kernel)["gain"][:6])
        chosen, (dim, inputs) = self.value("stimulated"), network._dynamics.channels
        if not chosen:
            raise ValueError("Choose at least one neuron to stimulate.")
        shape = self.keep(
            "shape",
            (self.value("waveform"), chosen),
            lambda: (
                waveform(self.value("waveform"), _BINS, chosen)
                .reindex(neuron=list(inputs), fill_value=0.0)
                .rename(neuron=dim)
                .T
            ),
        )
        stimulus = shape.copy(data=self.value("amplitude") * shape.values)
        responses = (
            predict_response(kernel, stimulus),
            measure_response(network, f, stimulus, _TRIALS, 0),
        )
        self._parts = kernel, gain, shape, *responses
        return dataset(
            "response", "linear response", [kernel, stimulus, *responses], method="monte-carlo"
        )

    def draw(self, result: xr.Dataset, panels: dict[str, Panel]) -> None:
        kernel, gain, shape, predicted, measured = self._parts
        panels["kernel"].show(
            f"Kernel of {kernel.attrs['observable']}", plot.matrix, kernel, signed=True
        )
        panels["gain"].show("Frequency response", plot.curves, gain)
        panels["stimulus"].show("Stimulus / amplitude", plot.matrix, shape, signed=True)
        series = {"measured, ±2 SE": measured, "predicted": predicted.drop_vars("stderr")}
        largest = 1.2 * np.abs([measured.values, predicted.values]).max()
        reach = next((size for size in (0.015, 0.05, 0.2) if size >= largest), round_up(largest))
        panels["response"].show("Response", plot.curves, series, ylim=(-reach, reach))

    def code(self) -> str:
        kind = self.value("network")
        origin = (
            "# network is your own"
            if self._own
            else f"network = gb.datasets.chain_network({kind!r})"
        )
        f = " * ".join(f"gb.spike({neuron!r}, lag={lag})" for neuron, lag in self._events())
        chosen = list(self.value("stimulated"))
        shape = f"gb.waveform({self.value('waveform')!r}, {_BINS}, {chosen!r})"
        return (
            f"{origin}\nf = {f}\n"
            f"kernel = gb.response_kernel(network, f, max_lag={_MAX_LAG}, seed=0)\n"
            f"stimulus = {self.value('amplitude'):g} * {shape}\n"
            "gb.predict_response(kernel, stimulus), gb.frequency_response(kernel)\n"
            f"gb.measure_response(network, f, stimulus, n_trials={_TRIALS}, seed=0)"
        )
