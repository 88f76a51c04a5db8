"""What an explorer supplies. `Explorer` does the rest: layout, updates, errors and pointing."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from typing import Any, TypeVar

import ipywidgets as w
import xarray as xr

from ...plot.printing import Drawing
from ...support.messages import collecting, warn
from .canvas import Panel, Sheet
from .controls import ROW_HEIGHT, grid
from .worker import Worker

T = TypeVar("T")
# JupyterLab leaves 640 pixels of a laptop's screen. Two lines of text and the code's bar take 75.
ROOM, _TALLEST = 556, 480
_FEW_CONTROLS = 6  # up to which three columns, with longer sliders, cost no more rows than four


class View(ABC):
    """Controls, and the picture that follows from their values.

    Attributes
    ----------
    sheet
        The panels' layout. A view may change it in `compute`.
    actions
        By a control's name, what to do first when it is clicked or changed.
    clicks
        By a panel's name, what to do with the labels of a matrix's cell that was clicked.
    urgent
        The buttons that do not wait for the `worker`.
    awaited
        The controls whose work is done by the time that a program has set or clicked them.
    first_error
        One to show on opening, in place of raising it.
    heading, beside, stop
        What goes over the picture, next to it, and next to the progress bar.
    """

    def __init__(self, controls: dict[str, w.Widget], mosaic: Sequence[str]) -> None:
        self.controls, self.worker = controls, Worker()
        self.actions: dict[str, Callable[[], None]] = {}
        self.clicks: dict[str, Callable[[dict[str, Any]], None]] = {}
        self.first_error: Exception | None = None
        self.urgent: Collection[str] = ()
        self.awaited: Collection[str] = ()
        self.heading: w.Widget | None = None
        self.beside: w.Widget | None = None
        self.stop: w.Widget | None = None
        self.on_show: Callable[[], list[Drawing]] = list  # the explorer sets it
        self._columns = 3 if len(controls) <= _FEW_CONTROLS else 4
        cells = sum(int((c.layout.grid_area or "span 1").split()[1]) for c in controls.values())
        height = min(_TALLEST, ROOM - ROW_HEIGHT * -(-cells // self._columns))
        self.sheet, self._kept = Sheet(tuple(mosaic), height), dict[str, Any]()

    @abstractmethod
    def compute(self) -> xr.Dataset:
        """The data to show, for the controls' values."""

    @abstractmethod
    def draw(self, result: xr.Dataset, panels: dict[str, Panel]) -> None:
        """Hand each panel a function of `plot`, and mark as `faded` those that are out of date."""

    @abstractmethod
    def code(self) -> str:
        """The library calls that give the result."""

    def settle(self) -> None:  # noqa: B027
        """What is left to do at the end of an update, whether or not it could draw."""

    def caption(self, result: xr.Dataset) -> str:
        """Plain text under the picture."""
        return ""

    def details(self) -> str:
        """Plain text that is folded away under the caption, such as how a sampler did."""
        return ""

    def outdated(self) -> str:
        """What the user must do to bring faded panels up to date, if there are such."""
        return ""

    def arrange(self) -> w.Widget:
        """The controls, laid out."""
        return grid(self.controls.values(), self._columns)

    def value(self, name: str) -> Any:
        """A control's value."""
        return self.controls[name].value

    def keep(self, name: str, key: Any, compute: Callable[[], T]) -> T:
        """The last value of this name, with its warnings, if `key` is unchanged; else a new one."""
        if name not in self._kept or self._kept[name][0] != key:
            with collecting() as notes:
                self._kept[name] = key, compute(), notes
        _, value, notes = self._kept[name]
        for note in notes:
            warn(note)
        return value
