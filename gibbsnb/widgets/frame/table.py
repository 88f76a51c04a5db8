"""A table beside the picture, whose rows can be sorted, ticked or pressed: see `table.js`."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import anywidget
import pandas as pd
import traitlets

_MOST_ROWS = 2000  # more would make the page slow
_PROSE = 40  # letters, from which a column's text may wrap


class Table(anywidget.AnyWidget):
    """`pressed` gets a row's position, and those of all the rows that a shift-click spans.

    Attributes
    ----------
    marked
        The positions of the rows that are ticked, or that stand out if there are no boxes.
    """

    _esm = (Path(__file__).parent / "table.js").read_text(encoding="utf-8")
    content = traitlets.Dict().tag(sync=True)
    marked = traitlets.List(traitlets.Int()).tag(sync=True)

    def __init__(self, pressed: Callable[[int, Sequence[int]], None]) -> None:
        super().__init__()
        self._pressed = pressed
        self.add_class("gibbsnb-table")
        self.on_msg(lambda _, event, __: self.press(event["row"], event["rows"]))

    def press(self, row: int, rows: Sequence[int] = ()) -> None:
        """Act as a click does. One on a row that has since gone does nothing."""
        if max([row, *rows]) < len(self.content.get("rows", ())):
            self._pressed(row, rows or [row])

    def show(
        self,
        frame: pd.DataFrame,
        hints: Mapping[str, str],
        note: str = "",
        *,
        boxes: bool = False,
        buttons: Sequence[tuple[str, bool]] | None = None,
    ) -> None:
        """`hints` explain columns. `buttons` has each row's text, and whether it is spent."""
        if (left := len(frame) - _MOST_ROWS) > 0:
            frame, note = frame[:_MOST_ROWS], f"{left:,} more rows are not shown. {note}"
        columns = [
            {"name": str(name), "hint": hints.get(str(name), ""), "look": _look(own)}
            for name, own in frame.items()
        ]
        self.content = {
            "columns": columns,
            "rows": [[*map(_cell, row)] for row in frame.itertuples(index=False)],
            "buttons": buttons and [{"text": text, "done": done} for text, done in buttons],
            "boxes": boxes,
            "note": note,
        }


def _look(column: pd.Series) -> str:
    if pd.api.types.is_numeric_dtype(column):
        return ""
    return "gibbsnb-words" + " gibbsnb-prose" * any(len(str(own)) > _PROSE for own in column)


def _cell(value: Any) -> str | float | None:
    """JSON has no NaN."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value if math.isfinite(value) else None
    return str(value)
