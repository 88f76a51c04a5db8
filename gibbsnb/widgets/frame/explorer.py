"""The frame around a `View`: its controls, one picture, messages, progress and the code."""

import base64
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as w
import xarray as xr
from matplotlib.figure import Figure

from ...support.messages import Question, html_text
from ...support.progress import reporting_to
from .canvas import Canvas, Room, Sheet
from .controls import set_shown
from .picture import Picture
from .view import View

_EXPECTED = (ValueError, OSError, MemoryError, ArithmeticError, ImportError, KeyboardInterrupt)
_NARROWEST, _WIDEST = 560, 2400  # pixels; past those the page scales the picture
_SLOW, _REPORT_EVERY = 0.3, 0.1  # seconds: a quicker update needs no bar, which would only flicker


class Explorer(w.VBox):
    """Controls above a picture.

    Attributes
    ----------
    controls
        The widgets, by name. Setting a `value` from code acts as the mouse does.
    """

    def __init__(self, view: View) -> None:
        self.controls, self._view = view.controls, view
        self._result, self._code = xr.Dataset(), ""
        self._error: BaseException | None = None
        self._canvases, self._room = dict[Sheet, Canvas](), Room()
        self._picture = Picture(self._pointed, view.worker.lock)
        self._message, self._listing = w.HTML(layout={"flex": "1"}), w.HTML()
        self._progress, self._doing = w.FloatProgress(max=1, layout={"width": "120px"}), w.HTML()
        parts = [self._doing, self._progress, view.stop]
        self._bar = w.HBox([*filter(None, parts)], layout={"display": "none", "flex": "none"})
        status = w.HBox([self._message, self._bar]).add_class("gibbsnb-status")
        source = w.Accordion([self._listing], titles=["Python for this view"])
        body = w.HBox([*filter(None, (self._picture, view.beside))]).add_class("gibbsnb-body")
        super().__init__([*filter(None, (view.arrange(), view.heading, body, status, source))])
        self.add_class("gibbsnb").add_class("mathjax_ignore")
        view.worker.report, view.worker.update = self._report, self._update
        view.on_show = lambda: self._canvas.drawings()
        self._update(raising=True)
        if view.first_error is not None:
            self._fail(view.first_error)
        for name, control in view.controls.items():
            if isinstance(control, w.Button):
                control.on_click(partial(self._clicked, name))
            else:
                trait = "selected_index" if isinstance(control, w.Tab) else "value"
                control.observe(partial(self._changed, name), trait)

    @property
    def result(self) -> xr.Dataset:
        """The labelled data on show."""
        self._view.worker.wait()
        return self._result

    @property
    def code(self) -> str:
        """The library calls that give `result`."""
        self._view.worker.wait()
        return self._code

    @property
    def error(self) -> BaseException | None:
        """What went wrong in the last update, or None. The last good picture stays."""
        self._view.worker.wait()
        return self._error

    @property
    def figure(self) -> Figure:
        """The matplotlib figure, for `savefig`."""
        self._view.worker.wait()
        return self._canvas.figure

    def _clicked(self, name: str, button: w.Button) -> None:
        if name not in self._view.urgent and not getattr(button, "in_person", False):
            self._view.worker.wait()
        self._changed(name)

    def _changed(self, name: str, _: object = None) -> None:
        view = self._view
        self._update(view.actions.get(name))
        by_a_program = not getattr(self.controls[name], "in_person", True)
        if by_a_program and name in view.awaited:
            view.worker.wait()

    def _pointed(self, event: dict[str, Any]) -> None:
        """A click on a matrix's cell, a drag over its cells, a double click, or a new width."""
        if event["kind"] == "room":
            width = min(max(int(event["width"]), _NARROWEST), _WIDEST)
            room, self._room = self._room, Room(width, max(0, int(event["spare"])))
            if room != self._room and self._error is None:  # a message stays until it is dealt with
                self._update()
            return

        def act() -> None:
            if (panel := self._canvas.panels.get(event["panel"])) is None:
                return
            if event["kind"] != "click":
                panel.zoom(event.get("rows"), event.get("columns"))
            elif labels := panel.labels_at(event["row"], event["column"]):
                self._view.clicks.get(event["panel"], lambda _: None)(labels)

        self._update(act)

    def _update(self, action: Callable[[], None] | None = None, raising: bool = False) -> None:
        """A control that the view sets meanwhile starts no update of its own."""
        with self._view.worker.lock:
            if self._view.worker.updating:
                return
            self._view.worker.updating, self._next_report = True, time.monotonic() + _SLOW
            caught: list[warnings.WarningMessage] = []
            try:
                with (
                    reporting_to(self._report_slow),
                    warnings.catch_warnings(record=True) as caught,
                ):
                    warnings.simplefilter("always", UserWarning)
                    try:
                        if action is not None:
                            action()
                    finally:  # an action that failed may still have changed what is true
                        try:
                            self._redraw()
                        finally:
                            self._view.settle()
                self._message.value = (
                    _line(self._view.outdated(), "outdated")
                    + _line(self._view.caption(self._result))
                    + _warnings(caught)
                    + _folded(self._view.details())
                )
            except (Exception, KeyboardInterrupt) as error:
                self._fail(error)
                self._message.value += _warnings(caught)  # which may name its cause
                if raising or not isinstance(error, _EXPECTED):
                    raise
            finally:
                worker = self._view.worker
                worker.updating = False
                set_shown(self._bar, worker.busy)
                self._doing.value = _line(f"{worker.doing}…") * worker.busy

    def _redraw(self) -> None:
        view = self._view
        try:
            result = view.compute()
            self._canvas = self._canvas_of(view.sheet)
            view.draw(result, self._canvas.panels)
            self._picture.show(self._canvas, view.clicks)
        except BaseException:
            self._picture.fade()
            raise
        finally:
            self._picture.layout.flex = f"0 0 {view.sheet.share:.1%}"
        self._result, self._code, self._error = result, view.code(), None
        self._listing.value = f'<pre style="line-height:1.35">{html_text(self._code)}</pre>'

    def _canvas_of(self, sheet: Sheet) -> Canvas:
        """It is kept while the page's width is, and a new one takes over its zoom."""
        old = self._canvases.get(sheet)
        if old is None or old.room != self._room:
            self._canvases[sheet] = new = Canvas(sheet, self._room)
            for name, panel in old.panels.items() if old else ():
                new.panels[name].follow(panel)
        return self._canvases[sheet]

    def _fail(self, error: BaseException) -> None:
        """Show the error here: a notebook shows none that a widget's callback raises."""
        self._error = error
        if isinstance(error, Question):
            self._message.value = _line(str(error), "outdated")
        else:
            cause = (
                "Stopped."
                if isinstance(error, KeyboardInterrupt)
                else f"{type(error).__name__}: {error}"
            )
            self._message.value = _line(cause, "error")

    def _report_slow(self, description: str, fraction: float | None) -> None:
        if time.monotonic() > self._next_report:
            self._picture.fade()
            self._bar.layout.display = None
            self._report(description, fraction)

    def _report(self, description: str, fraction: float | None) -> None:
        if time.monotonic() > self._next_report:
            self._next_report = time.monotonic() + _REPORT_EVERY
            self._progress.value = (
                (self._progress.value + 0.07) % 1 if fraction is None else fraction
            )
            self._doing.value = _line(f"{description}…")

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """The widget, and a picture for wherever widgets do not run."""
        picture = base64.b64encode(self._picture.image.value).decode()
        return super()._repr_mimebundle_(**options) | {"image/png": picture}

    def __repr__(self) -> str:
        return f"{type(self).__name__}(controls: {', '.join(self.controls)})"


def _line(text: str, kind: str = "text") -> str:
    return f'<div class="gibbsnb-{kind}">{html_text(text)}</div>' if text else ""


def _warnings(caught: list[warnings.WarningMessage]) -> str:
    notes = dict.fromkeys(f"Warning: {warning.message}" for warning in caught)
    return "".join(_line(note, "warning") for note in notes)


def _folded(text: str) -> str:
    return f"<details><summary>Details</summary>{html_text(text)}</details>" if text else ""
