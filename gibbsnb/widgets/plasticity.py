"""The explorer of spike-timing-dependent plasticity."""

import xarray as xr

from .. import plasticity, plot
from ..networks.lif.network import LIF, random_weights
from .frame.canvas import Panel
from .frame.controls import button, menu, slider
from .frame.explorer import Explorer
from .frame.view import View

_WIRING, _NEURONS, _EPOCHS = (30, None, 2), (0.95, 0.07, 0.02), (200, 2048)


class PlasticityExplorer(Explorer):
    """STDP's window, and what it does to 30 simulated LIF neurons (plasticity Fig. 3).

    The window follows the sliders at once; the rest waits for the button.

    See Also
    --------
    gibbsnb.plasticity.adapt, gibbsnb.plasticity.STDP

    Examples
    --------
    >>> explorer = gb.widgets.PlasticityExplorer()
    >>> explorer.controls["rule"].value
    'STDP'
    >>> explorer.close_all()  # this closes every widget, so leave it out in a notebook
    """

    def __init__(self) -> None:
        super().__init__(_View())


class _View(View):
    def __init__(self) -> None:
        controls = {
            "rule": menu("rule", [("all pairs", "STDP"), ("nearest", "NearestSTDP")]),
            "eta": slider("η", 0.0, -3, 3, 0.1),
            "tau_plus": slider("τ₊", 16, 2, 32),
            "tau_minus": slider("τ₋", 32, 2, 32),
            "decay": slider("decay", -0.4, -0.9, -0.1, 0.05),
            "run": button("Adapt"),
        }
        super().__init__(controls, ["window steps weights", "before after pressure"])
        self.actions["run"] = self._adapt
        self._adapt()

    def _rule(self) -> tuple[plasticity.STDP, str]:
        name, eta, *rest = (
            self.value(key) for key in ("rule", "eta", "tau_plus", "tau_minus", "decay")
        )
        arguments = 1, -1, *(round(value, 6) for value in rest), 0.05
        rule = getattr(plasticity, name)(*arguments).with_eta(eta)
        return rule, f"gb.plasticity.{name}{arguments}.with_eta({eta:g})"

    def _adapt(self) -> None:
        rule, text = self._rule()
        network = LIF(random_weights(*_WIRING, seed=0), *_NEURONS)
        self._found, self._ran = plasticity.adapt(network, rule, *_EPOCHS, seed=0), text

    def compute(self) -> xr.Dataset:
        return self._found.assign(window=self._rule()[0].window)

    def draw(self, result: xr.Dataset, panels: dict[str, Panel]) -> None:
        panels["window"].show("Window", plot.curves, result["window"], ylabel="change per pair")
        for name, panel in panels.items():
            panel.faded = name != "window" and bool(self.outdated())
        views = self.keep("views", self._ran, self._views)
        panels["steps"].show("Size of each step", plot.curves, views["steps"], log="y")
        panels["weights"].show("Weights after", plot.matrix, views["weights"], signed=True)
        panels["pressure"].show(
            "Fall in pressure", plot.curves, views["pressure"], log="y", ylabel="nats/bin"
        )
        for stage in ("before", "after"):
            panels[stage].show(f"Spikes {stage}", plot.raster, views[stage])

    def _views(self) -> dict[str, xr.DataArray | dict[str, xr.DataArray]]:
        found = self._found
        return {
            "steps": found["step_norm"],
            "weights": found["weights"].sel(stage="after"),
            "pressure": {"eq. 42": -found["pressure_change"], "first order": -found["first_order"]},
            **{stage: found["spikes"].sel(stage=stage)[:150] for stage in ("before", "after")},
        }

    def outdated(self) -> str:
        return (
            ""
            if self._rule()[1] == self._ran
            else "The pale panels show an earlier rule: press Adapt."
        )

    def caption(self, result: xr.Dataset) -> str:
        rule, rates = self._rule()[0], result["rate"].values
        if self.outdated():
            return f"This window is {rule.regime}."
        return (
            f"This window is {rule.regime}. "
            f"The rate went from {rates[0]:.3f} to {rates[-1]:.3f} spikes per bin."
        )

    def code(self) -> str:
        wiring, neurons, epochs = (str(values)[1:-1] for values in (_WIRING, _NEURONS, _EPOCHS))
        return (
            f"network = gb.LIF(gb.random_weights({wiring}, seed=0), {neurons})\n"
            f"rule = {self._ran}\n"
            f"result = gb.plasticity.adapt(network, rule, {epochs}, seed=0)"
        )
