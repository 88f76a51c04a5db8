"""Step 1: from a path or an upload to spikes, with a menu for whatever the reader must ask."""

import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import ipywidgets as w
import xarray as xr

from ... import datasets
from ...fitting.result import Fit
from ...io.read import read_either
from ...io.store.files import is_saved_fit, load
from ...spikes.times import SpikeTimes
from ...support.messages import Question, collecting, html_text, listing
from ..frame.controls import button, look, menu, set_shown

_SUFFIXES = ".csv .tsv .txt .gz .gdf .mat .npy .npz .h5 .hdf5 .nwb .nc .xlsx .parquet"
_UNSET = {"variable": "", "time_unit": "", "sampling_rate": 0.0, "dims": ""}
_FOR_RASTERS = ("variable", "dims", "encoding", "decimal")


@dataclass(eq=False)
class Recording:
    """What was opened. `call` gives it again, with {} for its path; it is empty if none can."""

    data: SpikeTimes | xr.DataArray
    call: str = ""
    path: str = ""
    notes: list[str] = field(default_factory=list)
    fit: Fit | None = None
    uploaded: bool = False

    def __post_init__(self) -> None:
        own = Path(self.path).expanduser()
        self._whole_path = str(own.absolute())
        sources = self.data.source.files if isinstance(self.data, SpikeTimes) else ()
        self.files = [own.absolute()] * bool(self.path) + [
            Path(file).absolute() for file in sources
        ]

    def code(self, anywhere: bool = False) -> str:
        """The line that reads it; with `anywhere`, from any folder."""
        if not self.call:
            return f"# {'spikes' if isinstance(self.data, SpikeTimes) else 'raster'} is your own"
        return self.call.replace("{}", repr(self._whole_path if anywhere else self.path), 1)

    def report(self) -> str:
        """What was read, and what was left."""
        if isinstance(data := self.data, SpikeTimes):
            lines = [repr(data), f"units: {listing(data)}"]
            lines += [f"trials: {len(data.trials)}"] if data.trials is not None else []
            return "\n".join(lines + [f"events: {listing(data.events)}"] * bool(data.events))
        width = data.attrs.get("bin_width")
        lines = [
            f"{'A saved fit, with its' if self.fit else 'A'} raster of "
            + ", ".join(
                f"{size:,} {'bin' if dim == 'time' else dim}s" for dim, size in data.sizes.items()
            ),
            f"bin width: {f'{1000 * width:g} ms' if width else 'not given, so times are in bins'}",
            f"neurons: {listing(data['neuron'].values.tolist())}",
        ]
        return "\n".join(lines + [f"source: {data.attrs.get('source')}"] * ("source" in data.attrs))


class Opening:
    """The reading options belong to the file that they were used on, and go with it."""

    def __init__(self) -> None:
        nearby = sorted(p.name for p in Path().iterdir() if p.suffix.lower() in _SUFFIXES.split())
        self.controls: dict[str, w.Widget] = {
            "path": w.Combobox(
                options=nearby, placeholder="a file or folder", description="recording", **look(2)
            ),
            "open": button("Open"),
            "upload": w.FileUpload(description="Upload", layout={"width": "auto"}),
            "variable": w.Text(placeholder="if asked for", description="variable", **look()),
            "time_unit": menu(
                "time unit", {"as in the file": "", "s": "s", "ms": "ms", "µs": "us"}
            ),
            "sampling_rate": w.FloatText(description="or rate (Hz)", **look()),
            "dims": w.Text(placeholder="trial, neuron, time", description="axes", **look()),
            "answer": w.Dropdown(description="your answer", **look(4)),
        }
        self.report = w.HTML(layout=look(4)["layout"])
        self._answers: dict[str, Any] = {}  # those that no control holds
        self._used: dict[str, Any] = {}
        self._from_upload = False
        self._tried, self._opened = "", self._request()
        self._ask({})

    @property
    def pending(self) -> bool:
        """Whether the controls ask for something else than what was last read."""
        return self._request() != self._opened

    def show(self, recording: Recording) -> None:
        """Describe what is open."""
        self.report.value = f'<div class="gibbsnb-report">{html_text(recording.report())}</div>'

    def path_changed(self) -> None:
        """Put back each option that the last file used, unless the user has set it since."""
        if self._path != self._tried:
            for name, value in self._used.items():
                if self.controls[name].value == value:
                    self.controls[name].value = _UNSET[name]
            self._used, self._answers = {}, {}
            self._ask({})

    def answered(self) -> Recording | None:
        """Read again with the answer that was chosen from the menu."""
        if (arguments := self.controls["answer"].value) is None:
            return None
        for name, value in arguments.items():
            if name == "dims":
                self.controls[name].value = ", ".join(value)
            elif name in (*_UNSET, "path") and (name != "time_unit" or value in ("s", "ms", "us")):
                self.controls[name].value = value
            else:
                self._answers[name] = value
        return self.open()

    def received(self) -> Recording | None:
        """Read a new upload."""
        for upload in self.controls["upload"].value:
            self.controls["path"].value = _name(upload)
            self.path_changed()
            return self._open_upload(upload)
        return None

    def open(self) -> Recording:
        """Read the path, or the upload of that name."""
        if not self._path:
            raise ValueError("Type the path of a recording, or upload one.")
        for upload in self.controls["upload"].value:
            if _name(upload) == self._path and (self._from_upload or not Path(self._path).exists()):
                return self._open_upload(upload)
        self._from_upload = False
        return self._open(Path(self._path).expanduser())

    @property
    def _path(self) -> str:
        return str(self.controls["path"].value).strip()

    def _request(self) -> tuple[Any, ...]:
        return self._path, *(self.controls[name].value for name in _UNSET)

    def _open_upload(self, upload: Any) -> Recording:
        self._from_upload = True
        with tempfile.TemporaryDirectory() as folder:
            (file := Path(folder) / _name(upload)).write_bytes(upload["content"])
            recording = self._open(file)
        recording.uploaded = True
        return recording

    def _open(self, file: Path) -> Recording:
        given = {name: value for name in _UNSET if (value := self.controls[name].value)}
        if file.exists() or "*" in file.name:  # a mistyped path has used no option
            self._tried, self._used = self._path, dict(given)
        if "dims" in given:
            given["dims"] = tuple(given["dims"].replace(",", " ").split())
        self._ask({})
        try:
            with collecting() as notes:
                data, call, fit = _read(file, given | self._answers)
        except Question as question:
            self._ask(question.choices)
            raise
        self._opened = self._request()
        return Recording(data, call, self._path, notes, fit)

    def _ask(self, choices: dict[str, dict[str, Any]]) -> None:
        control = self.controls["answer"]
        control.options = [("choose…", None), *choices.items()]
        control.index = 0
        set_shown(control, bool(choices))
        set_shown(self.report, not choices)


def _name(upload: Any) -> str:
    return Path(upload["name"].replace("\\", "/")).name or "upload"


def _read(file: Path, options: dict[str, Any]) -> tuple[Any, str, Fit | None]:
    """The data, the call that reads them, and the fit if the file is one."""
    if file.is_file() and is_saved_fit(file):
        if (fit := load(file)).raster is None:
            raise ValueError(f"{file.name} is a fit to averages, with no data: use FitExplorer.")
        return fit.raster, "fit = gb.load({})\nraster = fit.raster", fit
    if not options and datasets.salamander.is_it(file):
        return datasets.salamander_retina(file), "raster = gb.datasets.salamander_retina({})", None
    data = read_either(file, **options)
    name = "spikes" if isinstance(data, SpikeTimes) else "raster"
    used = {key: value for key, value in options.items() if name == "spikes" or key in _FOR_RASTERS}
    arguments = "".join(f", {key}={value!r}" for key, value in used.items())
    return data, f"{name} = gb.read_{name}({{}}{arguments})", None
