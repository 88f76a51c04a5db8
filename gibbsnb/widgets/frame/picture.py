"""An explorer's image, and the layer over it that answers the mouse: see `pointer.js`."""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import anywidget
import ipywidgets as w
import traitlets

from .canvas import Canvas

_HERE = Path(__file__).parent
_SLOTS = [f"panel{k}" for k in range(8)]  # a trait each, so that only those that change are sent


class _Pointer(anywidget.AnyWidget):
    _esm = (_HERE / "pointer.js").read_text(encoding="utf-8")
    _css = (_HERE / "explorer.css").read_text(encoding="utf-8")
    panel0, panel1, panel2, panel3, panel4, panel5, panel6, panel7 = (
        traitlets.Dict().tag(sync=True) for _ in _SLOTS
    )


class Picture(w.Box):
    """`pointed` gets each click, drag and double click on a matrix."""

    def __init__(self, pointed: Callable[[dict[str, Any]], None]) -> None:
        self.image, self.pointer = w.Image(format="png"), _Pointer()
        super().__init__([self.image, self.pointer])
        self.add_class("gibbsnb-picture")
        self.pointer.on_msg(lambda _, event, __: pointed(event))

    def show(self, canvas: Canvas, clickable: Collection[str]) -> None:
        """The image goes first, since the eye waits for it."""
        self.image.value = canvas.png()
        self.remove_class("gibbsnb-faded")
        readouts = [
            panel.readout() | {"panel": name, "clickable": name in clickable}
            for name, panel in canvas.panels.items()
        ]
        with self.pointer.hold_sync():
            for slot, readout in zip(_SLOTS, [*readouts, *[{}] * len(_SLOTS)], strict=False):
                setattr(self.pointer, slot, readout)

    def fade(self) -> None:
        """Make the whole picture look out of date, until the next one."""
        self.add_class("gibbsnb-faded")
