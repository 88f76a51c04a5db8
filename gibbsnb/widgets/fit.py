"""The explorer of a maximum-entropy fit."""

from typing import Any

import xarray as xr

from .. import datasets
from ..fitting.maxent import fit
from ..fitting.result import Fit
from ..observables.families import FAMILIES, MEMORYLESS
from ..rasters.raster import as_raster
from ..support.messages import collecting, warn
from .fits.panels import BLOCK_BITS, MOSAIC, FitPanels, panels_of
from .fits.pointing import Pointing
from .frame.canvas import Panel
from .frame.controls import button, menu, set_shown, slider
from .frame.explorer import Explorer
from .frame.view import View

_FIRST_NEURONS = 10


class FitExplorer(Explorer):
    """A fit's couplings, and its predictions set against the data.

    Click a coupling for that pair's correlogram, and drag over the matrix to zoom.

    Parameters
    ----------
    source
        A `Fit`, or a raster, whose first ten neurons are then fitted pairwise with memory 1.
        The default is the simulated retina. A fit with a drive is shown with its PSTHs.

    See Also
    --------
    gibbsnb.fit, Fit.coupling_test, Workbench

    Examples
    --------
    >>> fit = gb.fit(gb.Gibbs.ising([-1.0, -1.0], 0.5).sample(2000, seed=0))
    >>> explorer = gb.widgets.FitExplorer(fit)
    >>> explorer.fit.converged
    True
    >>> explorer.close_all()  # this closes every widget, so leave it out in a notebook
    """

    def __init__(self, source: Fit | xr.DataArray | None = None) -> None:
        self._state = _View(source)
        super().__init__(self._state)

    @property
    def fit(self) -> Fit:
        """The fit on show, which the Fit button replaces."""
        return self._state.fit


class _View(View):
    def __init__(self, source: Fit | xr.DataArray | None) -> None:
        self._notes: list[str] = []
        if isinstance(source, Fit):
            self.fit, self._raster, self._origin = source, source.raster, "# fit is your own"
        else:
            self._raster = datasets.simulated_retina() if source is None else as_raster(source)
            self._refit("pairwise", 1, min(_FIRST_NEURONS, self._raster.sizes["neuron"]))
        model, family = self.fit.model, self.fit.settings["constraints"]
        self._pointing, length = Pointing(), slider("block length", 1, 1, 4, live=False)
        set_shown(length, stationary := "drive" not in self.fit.settings)
        settings = {}
        if stationary and self._raster is not None:
            settings = {
                "constraints": menu(
                    "family", FAMILIES, family if family in FAMILIES else "pairwise"
                ),
                "memory": slider("memory", model.memory, 0, 3),
                "n_neurons": slider("neurons", len(model.neurons), 1, self._raster.sizes["neuron"]),
                "fit": button("Fit"),
            }
        super().__init__(settings | self._pointing.controls | {"length": length}, MOSAIC)
        self.actions["fit"], self.clicks["couplings"] = self._pressed, self._pointing.choose
        self._fitted = self._wanted()

    def _wanted(self) -> tuple[Any, ...]:
        if "fit" not in self.controls:
            return ()
        family, memory, n_neurons = map(self.value, ("constraints", "memory", "n_neurons"))
        return family, 0 if family in MEMORYLESS else memory, n_neurons

    def _pressed(self) -> None:
        self._refit(*self._wanted())
        self._fitted = self._wanted()

    def _refit(self, family: str, memory: int, n_neurons: int) -> None:
        assert self._raster is not None
        with collecting() as notes:
            self.fit = fit(self._raster.isel(neuron=slice(n_neurons)), family, memory, seed=0)
        self._notes = notes
        self._origin = (
            f"fit = gb.fit(raster.isel(neuron=slice({n_neurons})), {family!r}, {memory}, seed=0)"
        )

    def _prepare(self) -> FitPanels:
        for note in self._notes:
            warn(note)
        (panels := panels_of(self.fit)).predict()
        return panels

    def compute(self) -> xr.Dataset:
        model, pointing = self.fit.model, self._pointing
        pointing.offer(model.neurons, model.memory, **self.fit._bin_width)
        longest = min(4, BLOCK_BITS // len(model.neurons))
        self.controls["length"].max, self.controls["length"].disabled = max(1, longest), longest < 2
        self._panels = self.keep("panels", self.fit, self._prepare)
        return self._panels.result(pointing.part, pointing.pair, self.value("length"))

    def draw(self, result: xr.Dataset, panels: dict[str, Panel]) -> None:
        self._panels.draw(panels, self._pointing.part, self._pointing.pair, self.value("length"))
        for panel in panels.values():
            panel.faded = bool(self.outdated())

    def outdated(self) -> str:
        return "" if self._wanted() == self._fitted else "The settings have changed: press Fit."

    def caption(self, result: xr.Dataset) -> str:
        return self.keep("answer", self.fit, self.fit._answer)

    def details(self) -> str:
        return f"{self.fit._title()}. {self.fit.message}"

    def code(self) -> str:
        return f"{self._origin}\n{self._panels.code(self._pointing.pair, self.value('length'))}"
