"""The explorer of a maximum-entropy fit."""

import xarray as xr

from .. import datasets
from ..fitting.maxent import fit
from ..fitting.result import Fit
from ..observables.families import FAMILIES, MEMORYLESS
from ..spikes.raster import as_raster
from ._canvas import Panel
from ._explorer import Explorer, button, menu, offer, slider
from ._fit_view import BLOCK_BITS, MOSAIC, view_of

_FIRST_NEURONS = 10


class FitExplorer(Explorer):
    """A fit's couplings, and its predictions set against the data.

    Parameters
    ----------
    source
        A `Fit`, or a raster, whose first ten neurons are then fitted pairwise with memory 1.
        The default is the simulated retina. A fit with a drive is shown with its PSTHs.

    Attributes
    ----------
    fit
        The fit on show, which the Fit button replaces.
    """

    def __init__(self, source: Fit | xr.DataArray | None = None) -> None:
        if isinstance(source, Fit):
            self.fit, self._raster, self._origin = source, source.raster, "# fit is your own"
        else:
            self._raster = datasets.simulated_retina() if source is None else as_raster(source)
            self._refit("pairwise", 1, min(_FIRST_NEURONS, self._raster.sizes["neuron"]))
        model, family = self.fit.model, self.fit.settings["constraints"]
        names = [(str(name), name) for name in model.neurons]
        controls = {
            "threshold": slider("least J / SE", 0.0, 0.0, 6.0, 0.5),
            "length": slider("block length", 1, 1, 4, live=False),
            "pre": menu("first neuron", names),
            "post": menu("second neuron", names, model.neurons[min(1, len(names) - 1)]),
        }
        settings = {}
        if "drive" in self.fit.settings:
            controls["length"].layout.display = "none"
        elif self._raster is not None:
            settings = {
                "constraints": menu(
                    "family", FAMILIES, family if family in FAMILIES else "pairwise"
                ),
                "memory": slider("memory", model.memory, 0, 3),
                "n_neurons": slider("neurons", len(names), 1, self._raster.sizes["neuron"]),
                "fit": button("Fit"),
            }
        super().__init__(settings | controls, MOSAIC, settings)
        if settings:
            self._on_click("fit", lambda: self._refit(*map(self._value, list(settings)[:3])))

    def _refit(self, family: str, memory: int, n_neurons: int) -> None:
        assert self._raster is not None
        memory = 0 if family in MEMORYLESS else memory
        self.fit = fit(self._raster.isel(neuron=slice(n_neurons)), family, memory, seed=0)
        self._origin = (
            f"fit = gb.fit(raster.isel(neuron=slice({n_neurons})), {family!r}, {memory}, seed=0)"
        )

    def _compute(self) -> xr.Dataset:
        neurons = self.fit.model.neurons
        for name in ("pre", "post"):
            offer(self.controls[name], neurons)
        self.controls["length"].max = max(1, min(4, BLOCK_BITS // len(neurons)))
        self._view = view = self._keep("view", self.fit, lambda: view_of(self.fit))
        return view.compute(*map(self._value, ("threshold", "length", "pre", "post")))

    def _draw(self, result: xr.Dataset, panels: dict[str, Panel]) -> None:
        self._view.draw(panels)

    def _caption(self, result: xr.Dataset) -> str:
        return f"{self.fit!r}. {self.fit.message}"

    def _code(self) -> str:
        chosen = map(self._value, ("length", "pre", "post"))
        return f"{self._origin}\n{self._view.code(*chosen)}"
