"""Step 1: from a path or an upload to spikes, with a menu for whatever the reader must ask."""

import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w
import xarray as xr

from ... import datasets
from ...fitting.result import Fit
from ...io.read import read_either
from ...io.store.files import is_saved_fit, load
from ...reports.binned import described
from ...spikes.times import SpikeTimes
from ...support.messages import Question, collecting, counted, html_text
from ..frame.controls import Menu, Upload, button, look, menu, set_shown

_SUFFIXES = ".csv .tsv .txt .gz .gdf .mat .npy .npz .h5 .hdf5 .nwb .nc .xlsx .parquet"
_UNSET = {"variable": "", "time_unit": "", "sampling_rate": 0.0, "dims": ""}
_UNITS = {"milliseconds": {"time_unit": "ms"}, "seconds": {"time_unit": "s"}}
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
    name: str = "your data"

    def __post_init__(self) -> None:
        own = Path(self.path).expanduser()
        self.name = own.name or self.name
        self.unit_table = (
            self.data.unit_table if isinstance(self.data, SpikeTimes) else xr.Dataset()
        )
        self._whole_path = str(own.absolute())
        sources = self.data.source.files if isinstance(self.data, SpikeTimes) else ()
        self.files = [own.absolute()] * bool(self.path) + [
            Path(file).absolute() for file in sources
        ]

    @property
    def doubts_its_unit(self) -> bool:
        """Whether the reader took the times for seconds, and warned that they may not be."""
        return any('time_unit="ms"' in note for note in self.notes) and "time_unit" not in self.call

    def code(self, anywhere: bool = False) -> str:
        """The line that reads it; with `anywhere`, from any folder."""
        if not self.call:
            return f"# {'spikes' if isinstance(self.data, SpikeTimes) else 'raster'} is your own"
        return self.call.replace("{}", repr(self._whole_path if anywhere else self.path), 1)

    def report(self) -> str:
        """What was read, and what was left."""
        return "A saved fit, with its data.\n" * bool(self.fit) + described(self.data)


Reading = Callable[[], Recording]  # which touches no control, and so can run on any thread


class Opening:
    """The reading options belong to the file that they were used on, and go with it."""

    def __init__(self) -> None:
        nearby = sorted(p.name for p in Path().iterdir() if p.suffix.lower() in _SUFFIXES.split())
        self.controls: dict[str, w.Widget] = {
            "path": w.Combobox(
                options=nearby, placeholder="a file or folder", description="recording", **look(2)
            ),
            "open": button("Open"),
            "upload": Upload(description="Upload", layout={"width": "auto"}),
            "variable": w.Text(placeholder="if asked for", description="variable", **look()),
            "time_unit": menu(
                "time unit", {"as in the file": "", "s": "s", "ms": "ms", "µs": "us"}
            ),
            "sampling_rate": w.FloatText(description="or rate (Hz)", **look()),
            "dims": w.Text(placeholder="neuron, time", description="axes", **look()),
            "answer": Menu(description="your answer", **look(4)),
            "earlier": Menu(description="unsaved fits", **look(4)),
        }
        self.report = w.HTML(layout=look(4)["layout"])
        self._answers: dict[str, Any] = {}  # those that no control holds
        self._used: dict[str, Any] = {}
        self._from_upload = False
        self._tried, self._opened = "", self._request()
        self._asking, self.question = self._opened, ""
        self._ask({})
        self._offer_earlier([])

    @property
    def pending(self) -> bool:
        """Whether the controls ask for something else than what was last read."""
        return self._request() != self._opened

    def show(self, recording: Recording | None) -> None:
        """Describe what is open."""
        text = html_text(recording.report() if recording else "")
        self.report.value = f'<div class="gibbsnb-report">{text}</div>'

    def finished(self, outcome: Recording | BaseException) -> None:
        """Note what was read, or offer the answers to the reader's question."""
        doubtful = isinstance(outcome, Recording) and outcome.doubts_its_unit
        self.question = str(outcome) if isinstance(outcome, Question) else ""
        self._ask(outcome.choices if isinstance(outcome, Question) else _UNITS if doubtful else {})
        self._opened = self._asking

    def reopened(self, recording: Recording) -> None:
        """Name a recording that has come back with its fit."""
        self.controls["path"].value = recording.path
        self.path_changed()
        self._opened = self._request()

    def shelve(self, fitted: Any, title: str) -> None:
        """Keep an unsaved fit in the menu of those."""
        if all(own is not fitted for _, own in self._shelf):
            self._offer_earlier([*self._shelf, (f"{title} ({time.strftime('%X')})", fitted)])

    def unshelve(self) -> Any:
        """Take the chosen fit out of that menu; None if none is chosen."""
        if (fitted := self.controls["earlier"].value) is not None:
            self._offer_earlier([own for own in self._shelf if own[1] is not fitted])
        return fitted

    def kept(self) -> str:
        """A word on that menu, if it holds anything."""
        count = len(self._shelf)
        return f"A menu under Open keeps {counted(count, 'unsaved fit')} for you." * bool(count)

    def _offer_earlier(self, shelf: list[tuple[str, Any]]) -> None:
        self._shelf, control = shelf, self.controls["earlier"]
        control.options = [("choose one to go back to it…", None), *shelf]
        control.index = 0
        set_shown(control, bool(shelf))

    def path_changed(self) -> None:
        """Put back each option that the last file used, unless the user has set it since."""
        if self._path != self._tried:
            for name, value in self._used.items():
                if self.controls[name].value == value:
                    self.controls[name].value = _UNSET[name]
            self._used, self._answers = {}, {}
            self._ask({})

    def answered(self) -> Reading | None:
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

    def received(self) -> Reading | None:
        """Read a new upload."""
        for upload in self.controls["upload"].value:
            self.controls["path"].value = _name(upload)
            self.path_changed()
            return self._open_upload(upload)
        return None

    def open(self) -> Reading:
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

    def _open_upload(self, upload: Any) -> Reading:
        self._from_upload = True
        options, path = self._options(True), self._path

        def read() -> Recording:
            with tempfile.TemporaryDirectory() as folder:
                (file := Path(folder) / _name(upload)).write_bytes(upload["content"])
                recording = _recording(file, options, path)
            recording.uploaded = True
            return recording

        return read

    def _open(self, file: Path) -> Reading:
        # A mistyped path has used no option.
        return partial(
            _recording, file, self._options(file.exists() or "*" in file.name), self._path
        )

    def _options(self, used: bool) -> dict[str, Any]:
        given = {name: value for name in _UNSET if (value := self.controls[name].value)}
        if used:
            self._tried, self._used = self._path, dict(given)
        if "dims" in given:
            given["dims"] = tuple(given["dims"].replace(",", " ").split())
        self._asking = self._request()
        return given | self._answers

    def _ask(self, choices: dict[str, dict[str, Any]]) -> None:
        control = self.controls["answer"]
        control.options = [("choose…", None), *choices.items()]
        control.index = 0
        set_shown(control, bool(choices))
        set_shown(self.report, not choices)


def _name(upload: Any) -> str:
    return Path(upload["name"].replace("\\", "/")).name or "upload"


def _recording(file: Path, options: dict[str, Any], path: str) -> Recording:
    with collecting() as notes:
        data, call, fit = _read(file, options)
    return Recording(data, call, path, notes, fit)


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
