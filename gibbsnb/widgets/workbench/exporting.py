"""Step 4: writing a report, a figure, a table, the fit or a script, as the name's suffix says."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w

from ...io.store.files import FIGURE_SUFFIXES, destination, save, write_whole
from ...plot.printing import COLUMNS, printed
from ...support.messages import html_text
from ..frame.controls import button, look, menu, set_shown
from .jobs import Job
from .opening import Recording
from .work import Work

_FITS = (".nc", ".nc4", ".netcdf", ".cdf", ".h5", ".hdf5", "")
_STEM = "fit"
_KINDS = {
    "the fit (.nc)": ".nc",
    "a report (.html)": ".html",
    "the figure (.pdf)": ".pdf",
    "the figure (.svg)": ".svg",
    "the figure (.png)": ".png",
    "the table (.csv)": ".csv",
    "a script (.py)": ".py",
}
_HELP = "The figure, table and script are those of the view below. The report has the others too."


class Exporting:
    """A file that exists is replaced only after a second button, and the recording never."""

    def __init__(self) -> None:
        self.controls: dict[str, w.Widget] = {
            "kind": menu("export", _KINDS),
            "output": w.Text("fit.nc", description="save as", **look()),
            "columns": menu("figure width", COLUMNS),
            "save": button("Save"),
            "replace": button("Replace it", "danger"),
        }
        self.help = w.HTML(layout=look(4)["layout"])
        self._written, self._stem, self._stems = set[Path](), _STEM, (_STEM, _STEM)
        self.named()

    @property
    def wants_the_fit(self) -> bool:
        """Whether the name is that of a saved fit."""
        return Path(self.controls["output"].value.strip()).suffix.lower() in _FITS

    def offer(self, recording: Recording | None) -> None:
        """The menu of kinds names a file after the recording, unless the user has named it."""
        self._stems = _STEM, self._stem
        self._stem = (
            f"{Path(recording.path).stem}-results" if recording and recording.path else _STEM
        )
        name = self.controls["output"].value
        if self._stems[1] != _STEM and Path(name).stem == self._stems[1]:
            self.controls["output"].value = self._stem + Path(name).suffix
        self.forget()

    def forget(self) -> None:
        """Take back the question, and the word that a file was saved."""
        self._asked: list[Path] = []
        self.help.value = html_text(_HELP)
        set_shown(self.controls["replace"], False)

    def named(self) -> None:
        """Let the menu of kinds follow the name."""
        suffix = Path(self.controls["output"].value.strip()).suffix.lower()
        if suffix in _KINDS.values():
            self.controls["kind"].value = suffix
        self.controls["columns"].disabled = suffix not in FIGURE_SUFFIXES
        self.forget()

    def kind_chosen(self) -> None:
        """Let the name follow the menu of kinds."""
        name = self.controls["output"].value.strip()
        stem = name.removesuffix(Path(name).suffix)
        stem = self._stem if not stem or stem in self._stems else stem
        self.controls["output"].value = stem + self.controls["kind"].value
        self.named()

    def job(self, work: Work, confirmed: bool, in_person: bool) -> Job:
        """With `confirmed`, it writes over the files that the last attempt asked about."""
        # A program cannot be asked, so it may replace what this Workbench wrote.
        allowed = {*self._asked * confirmed, *(() if in_person else self._written)}
        self.forget()
        path = destination(name := self.controls["output"].value.strip())
        writers = self._writers(work, path)
        self._protect([*writers], work, allowed)

        def task() -> None:
            for target, write in writers.items():
                write(target)

        def finish(outcome: Any, _: list[str]) -> None:
            if isinstance(outcome, BaseException):
                raise outcome
            self._written |= {*writers}
            copies = " and ".join(own.name for own in writers if own != path)
            done = f"Saved {name}{f', and its data in {copies}' * bool(copies)}."
            self.help.value = f'<div class="gibbsnb-done">{html_text(done)}</div>'
            if work.fitted is not None and path.suffix.lower() in _FITS:
                work.fitted.saved = [f"gb.save(fit, {name!r})"]

        return Job("Saving", task, finish, winds_up=True)

    def _writers(self, work: Work, path: Path) -> dict[Path, Callable[[Path], None]]:
        suffix, fitted = path.suffix.lower(), work.fitted
        if suffix in _FITS:
            if fitted is None:
                raise ValueError(
                    "There is no fit to save yet: press Fit, or export something else."
                )
            return {path: partial(save, fitted.fit)}
        if suffix == ".py":
            return self._script_writers(work, path)
        millimetres = self.controls["columns"].value
        makers = {
            own: partial(printed, work.drawings, own[1:], millimetres) for own in FIGURE_SUFFIXES
        }
        if make := (makers | {".csv": work.table, ".html": work.report}).get(suffix):
            return {path: lambda target: write_whole(target, make())}
        raise ValueError(f"{path.name} has an unknown suffix. Choose among {', '.join(_KINDS)}.")

    def _script_writers(self, work: Work, path: Path) -> dict[Path, Callable[[Path], None]]:
        writers: dict[Path, Callable[[Path], None]] = {}
        data = spikes = None
        if not work.repeatable:
            data = path.with_name(f"{path.stem}_data.nc")
            writers[data] = partial(save, work.fitted.fit if work.fitted else work.selection.raster)
            if times := work.spike_times():
                spikes = path.with_name(f"{path.stem}_spikes.npz")
                writers[spikes] = partial(write_whole, content=times)
        return writers | {path: partial(write_whole, content=work.script(data, spikes).encode())}

    def _protect(self, targets: list[Path], work: Work, allowed: set[Path]) -> None:
        existing, recording = [path for path in targets if path.exists()], work.selection.recording
        # A saved fit may be replaced by another one of all its data.
        whole = self.wants_the_fit and work.selection.raster.shape == getattr(
            recording.data, "shape", ()
        )
        sources = [file for file in recording.files if file.exists()]
        for path in existing:
            if (recording.fit is None or not whole) and any(map(path.samefile, sources)):
                raise ValueError(f"{path.name} is the recording. Choose another name.")
        if taken := [path.name for path in existing if path not in allowed]:
            self._asked = existing
            set_shown(self.controls["replace"], True)
            raise FileExistsError(
                f"{' and '.join(taken)} exists already, and is kept. Press Replace it, or choose "
                "another name."
            )
