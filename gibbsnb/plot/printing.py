"""Figures for a paper: as wide as a journal's column, with text that stays editable."""

import io
from collections.abc import Callable, Mapping, Sequence
from textwrap import fill
from threading import RLock
from typing import Any, NamedTuple

import matplotlib
from matplotlib.figure import Figure

from . import style

MAKER = "gibbsnb"
COLUMNS = {"183 mm, two columns": 183, "120 mm": 120, "89 mm, one column": 89}
DRAWING = RLock()  # matplotlib's settings and fonts belong to the process, and threads share them
_INCH, _DPI = 25.4, 300
_NARROWEST = 55  # millimetres, of a panel
_STYLE: Any = {
    "font.size": 7,
    "axes.titlesize": 7.5,
    "axes.linewidth": 0.6,
    "pdf.fonttype": 42,  # TrueType, since journals refuse Type 3
    "svg.fonttype": "none",
}


class Drawing(NamedTuple):
    """A call of a function of `plot` that has yet to be given its axes."""

    title: str
    plot: Callable[..., Any]
    data: tuple[Any, ...]
    options: Mapping[str, Any]


def drawing(title: str, plot: Callable[..., Any], *data: Any, **options: Any) -> Drawing:
    """Its arguments are written as those of the call are."""
    return Drawing(title, plot, data, options)


def printed(drawings: Sequence[Drawing], kind: str, millimetres: float = 183) -> bytes:
    """A "png", "pdf" or "svg" file. An odd panel out, which is the first, has a row to itself."""
    across = 2 if millimetres >= 2 * _NARROWEST and len(drawings) > 1 else 1
    places = [0] * (len(drawings) % across) + [*range(len(drawings))]
    rows = [[str(k) for k in places[at : at + across]] for at in range(0, len(places), across)]
    heights = [min(95, 0.75 * millimetres / len(set(row))) for row in rows]
    with DRAWING, matplotlib.rc_context(_STYLE):
        figure = Figure((millimetres / _INCH, sum(heights) / _INCH), layout="constrained")
        axes: Any = figure.subplot_mosaic(rows, height_ratios=heights)  # type: ignore[arg-type]
        for k, (title, plot, data, options) in enumerate(drawings):
            plot(*data, ax=axes[str(k)], **options)
            letters = int(0.55 * millimetres * places.count(k) / across)
            axes[str(k)].set_title(
                style.plain(fill(title, letters)), fontsize=_STYLE["axes.titlesize"]
            )
        return encoded(figure, kind, _DPI)


def encoded(figure: Figure, kind: str, dpi: int) -> bytes:
    """Any figure as a file, marked as ours so that a command may later replace it."""
    with DRAWING, matplotlib.rc_context({key: _STYLE[key] for key in _STYLE if "fonttype" in key}):
        figure.savefig(file := io.BytesIO(), format=kind, dpi=dpi, metadata={"Creator": MAKER})
    return file.getvalue()
