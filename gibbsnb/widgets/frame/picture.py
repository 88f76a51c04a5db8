"""An explorer's image, and the layer over it that answers the mouse: see `pointer.js`."""

import asyncio
from collections.abc import Callable, Collection
from functools import partial
from itertools import zip_longest
from pathlib import Path
from threading import RLock
from typing import Any

import anywidget
import ipywidgets as w
import traitlets

from .canvas import Canvas

_HERE = Path(__file__).parent
_REST = 0.15  # seconds
_SLOTS = [f"panel{k}" for k in range(8)]  # a trait each, so that only those that change are sent


class _Pointer(anywidget.AnyWidget):
    _esm = (_HERE / "pointer.js").read_text(encoding="utf-8")
    _css = (_HERE / "explorer.css").read_text(encoding="utf-8")
    panel0, panel1, panel2, panel3, panel4, panel5, panel6, panel7 = (
        traitlets.Dict().tag(sync=True) for _ in _SLOTS
    )


class Picture(w.Box):
    """`pointed` gets each click, drag and double click on a matrix. Drawing holds `lock`."""

    def __init__(self, pointed: Callable[[dict[str, Any]], None], lock: RLock) -> None:
        self._lock, self._shown = lock, 0
        self.image, self.pointer = w.Image(format="png"), _Pointer()
        super().__init__([self.image, self.pointer])
        self.add_class("gibbsnb-picture")
        self.pointer.on_msg(lambda _, event, __: pointed(event))

    def show(self, canvas: Canvas, clickable: Collection[str]) -> None:
        """The eye waits for the image. In a kernel, the tooltips wait for the slider to rest."""
        self.image.value = canvas.png()
        self.remove_class("gibbsnb-faded")
        self._shown += 1
        describe = partial(self._describe, canvas, clickable, self._shown)
        try:
            asyncio.get_running_loop().call_later(_REST, describe)
        except RuntimeError:
            describe()

    def _describe(self, canvas: Canvas, clickable: Collection[str], shown: int) -> None:
        with self._lock, self.pointer.hold_sync():
            if shown != self._shown:
                return
            readouts = [
                panel.readout() | {"panel": name, "clickable": name in clickable}
                for name, panel in canvas.panels.items()
            ]
            for slot, readout in zip_longest(_SLOTS, readouts, fillvalue=dict[str, Any]()):
                setattr(self.pointer, str(slot), readout)

    def fade(self) -> None:
        """Make the whole picture look out of date, until the next one."""
        self.add_class("gibbsnb-faded")
