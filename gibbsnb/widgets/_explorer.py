"""What every explorer shares: controls, one picture, messages, progress, and the code behind it."""

import base64
import time
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import ipywidgets as w
import xarray as xr
from matplotlib.figure import Figure

from .._support.messages import html_text
from .._support.progress import reporting_to
from ._canvas import WIDTH, Canvas, Panel

T = TypeVar("T")
_EXPECTED = (ValueError, OSError, MemoryError, ArithmeticError, ImportError, KeyboardInterrupt)


class Explorer(w.VBox):
    """Controls above a picture. A subclass supplies `_compute`, `_draw` and `_code`.

    Attributes
    ----------
    controls
        The widgets, by name. Setting a `value` from code acts as the mouse does.
    result
        The labelled data on show.
    code
        The library calls that give `result`.
    error
        What went wrong in the last update, or None. The last good picture stays.
    """

    def __init__(
        self, controls: dict[str, w.Widget], mosaic: Sequence[str], passive: Collection[str] = ()
    ) -> None:
        """`passive` names the controls that wait for a button instead of updating at once."""
        self.controls, self.code = controls, ""
        self.result = xr.Dataset()
        self.error: BaseException | None = None
        self._canvas, self._kept = Canvas(mosaic), dict[str, tuple[Any, Any]]()
        self._quiet = False
        self._image = w.Image(format="png", layout={"width": "100%", "max_width": f"{WIDTH}px"})
        self._message, self._listing = w.HTML(), w.HTML()
        self._progress = w.FloatProgress(max=1, layout={"width": "160px", "visibility": "hidden"})
        bar = w.Box(list(controls.values()), layout={"flex_flow": "row wrap"})
        status = w.HBox(
            [self._message, self._progress], layout={"justify_content": "space-between"}
        )
        source = w.Accordion([self._listing], titles=["Python for this view"])
        super().__init__([bar, self._image, status, source], layout={"max_width": f"{WIDTH}px"})
        self._update(raising=True)
        for name, control in controls.items():
            if name not in passive and not isinstance(control, w.Button):
                control.observe(lambda _: self._update(), "value")

    @property
    def figure(self) -> Figure:
        """The matplotlib figure, for `savefig`."""
        return self._canvas.figure

    def _compute(self) -> xr.Dataset:
        raise NotImplementedError

    def _draw(self, result: xr.Dataset, panels: dict[str, Panel]) -> None:
        raise NotImplementedError

    def _code(self) -> str:
        raise NotImplementedError

    def _caption(self, result: xr.Dataset) -> str:
        """A line of plain text under the picture."""
        return ""

    def _value(self, name: str) -> Any:
        return self.controls[name].value

    def _keep(self, name: str, key: Any, compute: Callable[[], T]) -> T:
        """The last value under this name if `key` is unchanged, else a new one."""
        if name not in self._kept or self._kept[name][0] != key:
            self._kept[name] = key, compute()
        return self._kept[name][1]

    def _on_click(self, name: str, action: Callable[[], None]) -> None:
        """Make a button run `action` and then update."""
        self.controls[name].on_click(lambda _: self._update(action))

    @contextmanager
    def _adjusting(self) -> Iterator[None]:
        """Set controls from code without an update for each."""
        before, self._quiet = self._quiet, True
        try:
            yield
        finally:
            self._quiet = before

    def _update(self, action: Callable[[], None] | None = None, raising: bool = False) -> None:
        if self._quiet:
            return
        self._next_report = time.monotonic() + 0.3
        try:
            with (
                self._adjusting(),
                reporting_to(self._report),
                warnings.catch_warnings(record=True) as caught,
            ):
                warnings.simplefilter("always", UserWarning)
                if action is not None:
                    action()
                result = self._compute()
                self._draw(result, self._canvas.panels)
                self._image.value = self._canvas.png()
            self.result, self.code, self.error = result, self._code(), None
            notes = dict.fromkeys(f"Warning: {warning.message}" for warning in caught)
            self._say(self._caption(result), *notes)
            self._listing.value = f'<pre style="line-height:1.35">{html_text(self.code)}</pre>'
        except (Exception, KeyboardInterrupt) as error:
            self._fail(error)
            if raising or not isinstance(error, _EXPECTED):
                raise
        finally:
            self._progress.layout.visibility = "hidden"

    def _fail(self, error: BaseException) -> None:
        """Show the error here: a notebook shows none that a widget's callback raises."""
        self.error = error
        self._say(f"{type(error).__name__}: {error}", style="color:var(--jp-error-color1,#c00)")

    def _say(self, *lines: str, style: str = "") -> None:
        text = "<br>".join(map(html_text, filter(None, lines)))
        self._message.value = f'<div style="line-height:1.4;{style}">{text}</div>'

    def _report(self, description: str, fraction: float | None) -> None:
        if fraction is None:
            fraction = (self._progress.value + 0.07) % 1
        if time.monotonic() > self._next_report:
            self._next_report = time.monotonic() + 0.1
            self._progress.value, self._progress.layout.visibility = fraction, "visible"
            self._say(f"{description}…")

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """The widget, and a picture for wherever widgets do not run."""
        picture = base64.b64encode(self._image.value).decode()
        return super()._repr_mimebundle_(**options) | {"image/png": picture}

    def __repr__(self) -> str:
        return f"{type(self).__name__}(controls: {', '.join(self.controls)})"


def slider(
    description: str, value: float, low: float, high: float, step: float = 1, live: bool = True
) -> w.Widget:
    """A slider, of integers if `step` is one; unless `live`, it acts on release."""
    whole = isinstance(step, int)
    digits = len(f"{step:.10f}".rstrip("0").partition(".")[2])
    if not whole and low < value:  # the browser would move a value that lies between two steps
        low = round(value - step * int((value - low) / step + 1e-9), 7)
    return (w.IntSlider if whole else w.FloatSlider)(
        value=value,
        min=min(low, value),
        max=max(high, value),
        step=step,
        description=description,
        continuous_update=live,
        readout_format="d" if whole else f".{digits}f",
        **look(),
    )


def menu(description: str, options: Any, value: Any = None) -> w.Dropdown:
    """A drop-down list, on its first option by default."""
    chosen = {} if value is None else {"value": value}
    return w.Dropdown(options=options, description=description, **chosen, **look())


def offer(control: w.Dropdown, labels: Sequence[Any]) -> None:
    """Change a menu's options, and keep its choice if that is still among them."""
    options, chosen = tuple((str(label), label) for label in labels), control.value
    if tuple(control.options) != options:
        control.options = options
        control.value = chosen if chosen in labels else labels[0]


def button(description: str) -> w.Button:
    """A button."""
    return w.Button(description=description, button_style="primary", layout={"width": "auto"})


def look(width: int = 290) -> dict[str, Any]:
    """The options that line a control up with the others."""
    return {"style": {"description_width": "105px"}, "layout": {"width": f"{width}px"}}
