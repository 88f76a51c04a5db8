"""The explorer of heat capacity against group size."""

import numpy as np
import xarray as xr

from .. import datasets, plot
from ..analysis.thermodynamics.criticality import criticality
from ..plot.style import round_up
from ..rasters.raster import as_raster
from ..support.messages import warn
from .frame.canvas import Panel
from .frame.controls import button, menu, slider
from .frame.explorer import Explorer
from .frame.view import View

_TEMPERATURES = "np.linspace(0.5, 2.5, 21)"


class CriticalityExplorer(Explorer):
    """Heat capacity and its peak as groups grow, beside shuffled and independent controls.

    Parameters
    ----------
    raster
        The data; by default simulated cells that share a drive and have no couplings.

    See Also
    --------
    gibbsnb.criticality, gibbsnb.plot.heat_capacity

    Examples
    --------
    >>> raster = gb.Gibbs.ising([-1.0, -1.0, -1.0], 0.5).sample(2000, seed=0)
    >>> explorer = gb.widgets.CriticalityExplorer(raster)
    >>> explorer.controls["largest"].value
    3
    >>> explorer.close_all()  # this closes every widget, so leave it out in a notebook
    """

    def __init__(self, raster: xr.DataArray | None = None) -> None:
        super().__init__(_View(raster))


class _View(View):
    def __init__(self, raster: xr.DataArray | None) -> None:
        self._origin = (
            "# raster is your own" if raster is not None else "raster = gb.datasets.shared_drive()"
        )
        self._raster = datasets.shared_drive() if raster is None else as_raster(raster)
        own, most = self._raster.attrs.get("bin_width", 1), min(self._raster.sizes["neuron"], 18)
        settings = {
            "largest": slider("largest group", min(most, 12), min(most, 3), most),
            "memory": slider("memory", 0, 0, 1),
            "bin_width": menu("bin width", [(f"{own * k:g}", own * k) for k in (1, 2, 4)]),
            "run": button("Fit and heat"),
        }
        controls = {
            "control": menu("show", ["data", "shuffled", "independent"]),
            "size": slider("size, by rank", 3, 0, 3),
        }
        self._run(min(most, 12), 0, own)
        super().__init__(settings | controls, ["sizes controls", "peak susceptibility"])
        self.actions["run"] = lambda: self._run(*map(self.value, list(settings)[:3]))

    def _run(self, largest: int, memory: int, width: float) -> None:
        self._ran = largest, memory, width
        if largest * (memory + 1) > 18:
            warn(
                "With memory the groups stop at 9 neurons, to stay quick. "
                "gb.criticality goes further."
            )
            largest = 9
        sizes = sorted({max(1, round(largest * k / 4)) for k in range(1, 5)})
        options = {"memories": [memory], "bin_widths": [width], "seed": 0}
        found = criticality(self._raster, sizes, np.linspace(0.5, 2.5, 21), **options)  # type: ignore[arg-type]
        self._found = found.isel(group=0, memory=0, bin_width=0)
        self._call = (
            f"gb.criticality(raster, {sizes}, {_TEMPERATURES}, memories=[{memory}], "
            f"bin_widths=[{width!r}], seed=0)"
        )

    def compute(self) -> xr.Dataset:
        self.controls["size"].max = self._found.sizes["size"] - 1
        return self._found

    def draw(self, result: xr.Dataset, panels: dict[str, Panel]) -> None:
        control, rank, run = self.value("control"), self.value("size"), self._call
        sizes = self.keep(
            "sizes", (run, control), lambda: result["heat_capacity"].sel(control=control)
        )
        peak, chi = self.keep(
            "trends", run, lambda: (result["peak"], result["susceptibility"].isel(mode=0))
        )
        for panel in panels.values():
            panel.faded = bool(self.outdated())
        limits = 0.0, round_up(1.4 * float(result["peak"].max()))
        panels["sizes"].show(f"Groups of each size: {control}", plot.curves, sizes, ylim=limits)
        one = self.keep("one", (run, rank), lambda: result["heat_capacity"].isel(size=rank))
        panels["controls"].show("One size, with its controls", plot.curves, one, ylim=limits)
        panels["peak"].show("Height of the peak", plot.curves, peak, legend="upper left")
        panels["susceptibility"].show(
            "Largest eigenvalue of χ", plot.curves, chi, legend="upper left"
        )

    def outdated(self) -> str:
        wanted = tuple(map(self.value, ("largest", "memory", "bin_width")))
        return "" if wanted == self._ran else "The settings have changed: press Fit and heat."

    def caption(self, result: xr.Dataset) -> str:
        one = result.sel(control="data").isel(size=self.value("size"))
        return (
            f"{one['size'].item()} neurons: peak at T = {one['peak_temperature'].item():.2f}, "
            f"spectral gap {one['spectral_gap'].item():.2f}"
        )

    def code(self) -> str:
        return f"{self._origin}\nresult = {self._call}"
