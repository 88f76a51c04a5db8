"""Controls that line up in a grid."""

from collections.abc import Iterable, Sequence
from typing import Any

import ipywidgets as w

ROW_HEIGHT = 32  # pixels, with its margins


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


def moved(value: float, shown: float) -> bool:
    """Whether the user has moved a slider. The browser itself rounds it to seven decimals."""
    return abs(value - shown) > 1e-6


def span(description: str, low: int, high: int) -> w.IntRangeSlider:
    """Two handles, at the ends. It acts on release."""
    return w.IntRangeSlider(
        value=(low, high),
        min=low,
        max=high,
        description=description,
        continuous_update=False,
        **look(),
    )


def menu(description: str, options: Any, value: Any = None) -> "Menu":
    """A drop-down list, on its first option by default."""
    chosen = {} if value is None else {"value": value}
    return Menu(options=options, description=description, **chosen, **look())


def offer(
    control: w.Dropdown, labels: Sequence[Any], default: int = 0, names: Sequence[str] = ()
) -> None:
    """Change a menu's options, and keep its choice if that is still among them."""
    options, chosen = tuple(zip(names or map(str, labels), labels, strict=True)), control.value
    if tuple(control.options) != options:
        control.options = options
        control.value = chosen if chosen in labels else labels[min(default, len(labels) - 1)]


class InPerson(w.Widget):
    """`in_person` says that the change in hand came from the page, and not from a program.

    A person can be asked a question, and should get the page back at once. A program's next line
    needs the work done.
    """

    in_person = False

    def _handle_msg(self, message: Any) -> None:
        self.in_person = True
        try:
            super()._handle_msg(message)
        finally:
            self.in_person = False


class Button(InPerson, w.Button):
    """A button that knows who pressed it."""


class Menu(InPerson, w.Dropdown):
    """A menu that knows who chose from it."""


class Upload(InPerson, w.FileUpload):
    """An upload that knows who sent it."""


def button(description: str, style: str = "primary") -> Button:
    """A button."""
    return Button(description=description, button_style=style, layout={"width": "auto"})


def look(columns: int = 1, rows: int = 1) -> dict[str, Any]:
    """The options of a control that takes so many cells of the grid."""
    cells = {"grid_area": f"span {rows} / span {columns}"}
    return {"style": {"description_width": "104px"}, "layout": {"width": "auto", **cells}}


def grid(controls: Iterable[w.Widget], columns: int) -> w.GridBox:
    """Controls in reading order, in equal columns."""
    layout = {
        "grid_template_columns": f"repeat({columns}, minmax(0, 1fr))",
        "align_items": "flex-start",
    }
    box = w.GridBox(list(controls), layout=layout | {"overflow": "hidden"})
    return box.add_class(f"gibbsnb-columns-{columns}")


def set_shown(control: w.Widget, shown: bool) -> None:
    """Show a control, or take it out of the grid."""
    control.layout.display = None if shown else "none"
