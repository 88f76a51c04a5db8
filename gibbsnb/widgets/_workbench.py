"""The explorer that takes a recording from its file to a saved fit."""

import tempfile
from os import PathLike
from pathlib import Path
from typing import Any

import ipywidgets as w
import xarray as xr

from .. import datasets, plot
from .._support.labelled import dataset
from ..analysis.drift import rate_drift
from ..fitting.maxent import fit
from ..fitting.result import Fit
from ..io.read import read_either
from ..io.store.files import save
from ..measures.empirical import Empirical
from ..observables.families import FAMILIES, MEMORYLESS
from ..spikes.binning import bin_spikes, rebin
from ..spikes.raster import as_raster, neurons_of
from ..spikes.times import SpikeTimes
from ._canvas import Panel
from ._explorer import Explorer, button, look, menu, slider
from ._fit_view import MOSAIC, FitView

_SUFFIXES = ".csv .tsv .txt .gz .gdf .mat .npy .npz .h5 .hdf5 .nwb .nc"
_WIDTHS = (1, 2, 5, 10, 20, 40, 100, 200)  # ms
_SHOWN_SECONDS, _SHOWN_BINS, _FIRST_NEURONS = 20, 1000, 6
_READING = ("path", "variable", "time_unit", "sampling_rate", "dims")


class Workbench(Explorer):
    """Open a recording, look at it, fit it, save the fit, and get the code that does the same.

    Parameters
    ----------
    source
        A path, `SpikeTimes` or a raster; by default the simulated retina.

    Attributes
    ----------
    raster
        The chosen neurons and span, binned.
    fit
        The last fit, or None before the Fit button is pressed.
    """

    def __init__(
        self, source: str | PathLike[str] | SpikeTimes | xr.DataArray | None = None
    ) -> None:
        nearby = sorted(p.name for p in Path().iterdir() if p.suffix.lower() in _SUFFIXES.split())
        controls = {
            "path": w.Combobox(
                options=nearby, placeholder="a file or folder", description="recording", **look()
            ),
            "upload": w.FileUpload(description="Upload", layout={"width": "140px"}),
            "open": button("Open"),
            "variable": w.Text(placeholder="if asked for", description="variable", **look()),
            "time_unit": menu(
                "time unit", {"as in the file": "", "s": "s", "ms": "ms", "µs": "us"}
            ),
            "sampling_rate": w.FloatText(description="or rate (Hz)", **look()),
            "dims": w.Text(placeholder="trial, neuron, time", description="axes", **look()),
            "bin_width": menu("bin width", [("", 1)]),
            "span": w.IntRangeSlider(
                value=(0, 100), description="span (%)", continuous_update=False, **look()
            ),
            "neurons": w.SelectMultiple(description="neurons", rows=4, **look()),
            "constraints": menu("family", FAMILIES, "pairwise"),
            "memory": slider("memory", 1, 0, 3),
            "fit": button("Fit"),
            "output": w.Text("fit.nc", description="save as", **look(200)),
            "save": button("Save"),
        }
        self.controls, self._saved = controls, set[Path]()
        if isinstance(source, str | PathLike):
            controls["path"].value = str(source)
            self._open()
        elif source is None:
            self._take(datasets.simulated_retina(), "raster = gb.datasets.simulated_retina()")
        elif isinstance(source, SpikeTimes):
            self._take(source, "# spikes is your own")
        else:
            self._take(as_raster(source), "# raster is your own")
        waiting = [*_READING, "upload", "constraints", "memory", "output"]
        super().__init__(controls, ["raster raster drift", *MOSAIC[::-1]], waiting)
        self._on_click("open", self._open)
        self._on_click("fit", self._fit)
        self._on_click("save", self._save)
        controls["upload"].observe(lambda _: self._update(self._receive), "value")

    def _receive(self) -> None:
        for upload in self._value("upload"):
            with tempfile.TemporaryDirectory() as folder:
                name = Path(upload["name"].replace("\\", "/")).name or "upload"
                (file := Path(folder) / name).write_bytes(upload["content"])
                self.controls["path"].value = name
                self._open(file)

    def _open(self, uploaded: Path | None = None) -> None:
        path = self._value("path").strip()
        if not path:
            raise ValueError("Type the path of a recording, or upload one.")
        if (
            uploaded is None
            and not Path(path).exists()
            and any(u["name"].endswith(path) for u in self._value("upload"))
        ):
            return self._receive()  # the same upload again, with other options
        options = {name: self._value(name) for name in _READING[1:] if self._value(name)}
        if "dims" in options:
            options["dims"] = tuple(options["dims"].replace(",", " ").split())
        file = uploaded or Path(path)
        if not options and datasets._salamander.is_it(file):
            return self._take(
                datasets.salamander_retina(file),
                f"raster = gb.datasets.salamander_retina({path!r})",
            )
        data = read_either(file, **options)
        name = "spikes" if isinstance(data, SpikeTimes) else "raster"
        used = {
            key: value
            for key, value in options.items()
            if name == "spikes" or key in ("variable", "dims")
        }
        arguments = "".join(f", {key}={value!r}" for key, value in used.items())
        return self._take(data, f"{name} = gb.read_{name}({path!r}{arguments})")

    def _take(self, data: SpikeTimes | xr.DataArray, origin: str) -> None:
        self._data, self._origin = data, origin
        self.fit: Fit | None = None
        if isinstance(data, SpikeTimes):
            names, widths = tuple(data), [(f"{ms} ms", ms / 1000) for ms in _WIDTHS]
        else:
            names, own = neurons_of(data), data.attrs.get("bin_width")
            widths = [
                (f"{1000 * own * k:g} ms" if own else f"{k} × its own", k) for k in (1, 2, 4, 5, 10)
            ]
        self.controls["bin_width"].options = widths
        self.controls["bin_width"].value = 0.02 if isinstance(data, SpikeTimes) else 1
        self.controls["neurons"].options = [(str(name), name) for name in names]
        self.controls["neurons"].value = names[:_FIRST_NEURONS]
        self.controls["span"].value = 0, 100

    def _selection(self) -> tuple[Any, ...]:
        return id(self._data), self._origin, *map(self._value, ("neurons", "bin_width", "span"))

    def _select(self) -> dict[str, xr.DataArray]:
        neurons, width = list(self._value("neurons")), self._value("bin_width")
        if not neurons:
            raise ValueError("Choose at least one neuron.")
        if isinstance(self._data, SpikeTimes):
            raster = bin_spikes(self._data, width, neurons=neurons)
            steps = [f"raster = gb.bin_spikes(spikes, {width!r}, neurons={neurons!r})"]
        else:
            raster = self._data.sel(neuron=neurons)
            steps = [f"raster = raster.sel(neuron={neurons!r})"]
            if width > 1:
                raster = rebin(raster, width)
                steps.append(f"raster = gb.rebin(raster, {width})")
        if self._value("span") != (0, 100):
            dim = "trial" if raster.sizes.get("trial", 1) > 1 else "time"
            start, stop = (raster.sizes[dim] * share // 100 for share in self._value("span"))
            raster = as_raster(raster.isel({dim: slice(start, stop)}))
            steps.append(f"raster = raster.isel({dim}=slice({start}, {stop}))")
        self.raster, self._steps = raster, steps
        seconds = raster.attrs.get("bin_width")
        n_shown = min(max(round(_SHOWN_SECONDS / seconds), 50), 20_000) if seconds else _SHOWN_BINS
        shown = raster.isel(trial=[0], time=slice(n_shown), missing_dims="ignore")
        rates = {"drift": rate_drift(raster), "rates": Empirical(raster).rates()}
        in_hertz = {f"shown {name}": _in_hertz(part, seconds) for name, part in rates.items()}
        return {"spikes": shown, **rates, **in_hertz}

    def _fit(self) -> None:
        self._keep("parts", self._selection(), self._select)
        family = self._value("constraints")
        memory = 0 if family in MEMORYLESS else self._value("memory")
        self.fit = fit(self.raster, family, memory, seed=0)
        self._fitted = (
            self._selection(),
            [*self._steps, f"fit = gb.fit(raster, {family!r}, memory={memory}, seed=0)"],
        )

    def _save(self) -> None:
        path = Path(self._value("output")).expanduser()
        if self.fit is None:
            raise ValueError("There is no fit to save yet: press Fit.")
        if path.exists() and path not in self._saved:
            raise FileExistsError(f"{path} exists already, and is kept. Choose another name.")
        save(self.fit, path)
        self._saved.add(path)
        self._fitted[1].append(f"gb.save(fit, {str(path)!r})")

    def _compute(self) -> xr.Dataset:
        self._parts = self._keep("parts", self._selection(), self._select)
        drift = self._parts["drift"]
        result = dataset(
            "workbench", "a recording", [self._parts["rates"], drift], method="empirical"
        )
        if (fitted := self.fit) is not None:
            self._view = self._keep("view", fitted, lambda: FitView(fitted))
            pair = (
                fitted.model.neurons[0],
                fitted.model.neurons[min(1, len(fitted.model.neurons) - 1)],
            )
            result["couplings"] = self._view.compute(0.0, 1, *pair)["couplings"]
        return result

    def _current(self) -> bool:
        return self.fit is not None and self._fitted[0] == self._selection()

    def _draw(self, result: xr.Dataset, panels: dict[str, Panel]) -> None:
        panels["raster"].show(
            f"The first {self._parts['spikes'].sizes['time']} bins",
            plot.raster,
            self._parts["spikes"],
        )
        panels["drift"].show("Drift of each rate", plot.matrix, self._parts["shown drift"])
        for name in {word for row in MOSAIC for word in row.split()}:
            panels[name].faded = self.fit is not None and not self._current()
            if self.fit is None and name != "rates":
                panels[name].blank("Press Fit to see a model here" if name == "pair" else "")
        if self.fit is None:
            panels["rates"].show("Rates", plot.bars, self._parts["shown rates"])
        else:
            self._view.draw(panels)

    def _caption(self, result: xr.Dataset) -> str:
        if self.fit is None or not self._current():
            return (
                f"{self.raster.size // self.raster.sizes['neuron']:,} bins are chosen. Press Fit."
            )
        saved = " Saved." if self._fitted[1][-1].startswith("gb.save") else ""
        return f"{self.fit!r}. {self.fit.message}{saved}"

    def _code(self) -> str:
        steps = self._fitted[1] if self._current() else self._steps
        return "\n".join(["import gibbsnb as gb", "", self._origin, *steps])


def _in_hertz(rates: xr.DataArray, bin_width: float | None) -> xr.DataArray:
    """Rates per second if the bin width is known, which stay put as it changes."""
    if bin_width is None:
        return rates
    errors = {"stderr": rates["stderr"] / bin_width} if "stderr" in rates.coords else {}
    return (rates / bin_width).assign_coords(errors).assign_attrs(rates.attrs | {"units": "Hz"})
