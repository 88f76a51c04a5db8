"""A figure of panels that redraws only what changed.

Ticks and labels take most of matplotlib's time. So each panel's frame is drawn once and kept as
pixels; an update pastes it back and draws the data on top. The frame is drawn again only if the
plot has changed its limits or labels.
"""

import struct
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from ...plot.printing import DRAWING, Drawing
from ...plot.style import plain
from . import readouts

WIDTH = 960  # pixels, until the page says how many there are
_MARGINS = np.array([52, 38, 10, 24])  # the least at left, bottom, right and top
_STYLE: Any = {"font.size": 8.5, "axes.titlesize": 9.5, "axes.titley": 1.0, "axes.labelpad": 2}


class Sheet(NamedTuple):
    """Panels laid out as in `subplot_mosaic`: rows of names, where a repeated name spans."""

    mosaic: tuple[str, ...]
    height: int  # pixels, on a laptop's screen
    share: float = 1.0  # of the explorer's width; the rest is for what stands beside the picture


class Room(NamedTuple):
    """What the page gives an explorer, in pixels."""

    width: int = WIDTH
    spare_height: int = 0  # beyond a laptop's


class Panel:
    """One axes, in a rectangle of its own."""

    def __init__(self, figure: Figure, cell: Bbox) -> None:
        self.ax: Axes = figure.add_axes((0, 0, 1, 1))
        self.cell, self._canvas = cell, figure.canvas
        self._call: tuple[Any, ...] = (None,)
        self._frame: tuple[Any, ...] = ()
        self._title: str | None = None
        self._stale, self._readout = True, dict[str, Any]()
        self._shown: tuple[Any, ...] = ()  # the plot's arguments, after any zoom
        self._windows: tuple[dict[Any, slice], ...] = ()  # a zoom within a zoom is a second one
        self.faded = False  # shown pale, as a panel that is out of date is
        self._place(_MARGINS)

    def show(self, title: str, plot: Callable[..., Any], *data: Any, **options: Any) -> None:
        """Call `plot`, unless its arguments are the very ones that are on show."""
        if self._windows and (plot is not self._call[0] or not _same_axes(data, self._call[2])):
            self._windows = ()
        call = plot, title, data, options, self._windows
        if _same(call, self._call):
            return
        for window in self._windows:
            title, data = "Zoomed: double-click for all", (data[0].isel(window), *data[1:])
        previous, self._call, self._stale = self._call[0], (None,), True
        with DRAWING, matplotlib.rc_context(_STYLE):
            if plot is previous:
                for artist in self._data():
                    artist.remove()
            else:
                self.ax.clear()
                self.ax.tick_params(labelsize=8, pad=2)
            plot(*data, ax=self.ax, **options)
            self.ax.set_title(plain(title, int(self.cell.width / 7.6)))
        self._call, self._shown, self._readout = call, data, {}

    def take(self, drawing: Drawing) -> None:
        """The same as `show`."""
        self.show(drawing.title, drawing.plot, *drawing.data, **drawing.options)

    def drawing(self) -> Drawing | None:
        """What is on show, as zoomed, to draw it again elsewhere; None if it is blank."""
        if self._call[0] in (None, _nothing):
            return None
        plot, title, _, options, _ = self._call
        return Drawing(title, plot, self._shown, options)

    def follow(self, other: "Panel") -> None:
        """Show what another panel does, with its zoom."""
        if other._call[0] is not None:
            plot, title, data, options, windows = other._call
            self.show(title, plot, *data, **options)
            self._windows = windows

    def blank(self, title: str = "") -> None:
        """Show nothing but a title."""
        self.show(title, _nothing)

    def zoom(self, rows: list[int] | None, columns: list[int] | None) -> None:
        """From the next `show`, keep only these cells of a matrix; or with None, all again."""
        if rows is None or columns is None:
            self._windows = ()
        elif (matrix := self._matrix()) and matrix.labels_at(rows[1], columns[1]):
            self._windows += (matrix.window(rows, columns),)

    def labels_at(self, row: int, column: int) -> dict[str, Any]:
        """Those of a matrix's cell, by dim."""
        return matrix.labels_at(row, column) if (matrix := self._matrix()) else {}

    def readout(self) -> dict[str, Any]:
        """What the mouse finds here, once the panel has been rendered."""
        self._readout = self._readout or readouts.readout(self.ax, self._call[0], self._shown)
        return self._readout

    def render(self) -> None:
        """Bring this panel's pixels up to date."""
        if not self._stale:
            return
        canvas: Any = self._canvas
        renderer, data, legend = canvas.get_renderer(), self._data(), self.ax.get_legend()
        if (frame := self._describe_frame()) != self._frame:
            self._draw_frame(renderer, [*data, self.ax.title])
            self._frame, self._title = frame, None
            self._untitled = canvas.copy_from_bbox(self.cell)
            self._legend = legend and canvas.copy_from_bbox(legend.get_window_extent(renderer))
        if self._title != self.ax.get_title():
            canvas.restore_region(self._untitled)
            self._keep_title_inside(renderer)
            self.ax.title.draw(renderer)
            self._title, self._pixels = self.ax.get_title(), canvas.copy_from_bbox(self.cell)
        canvas.restore_region(self._pixels)
        spines = self.ax.spines.values() if self.ax.axison else ()  # which a matrix would cover
        for artist in sorted([*data, *spines], key=Artist.get_zorder):
            artist.draw(renderer)
        if self._legend is not None:
            canvas.restore_region(self._legend)
        self._stale = False

    def part_of(self, pixels: np.ndarray) -> np.ndarray:
        """This panel's rectangle of the figure's pixels."""
        left, bottom, right, top = map(int, self.cell.extents)
        return pixels[len(pixels) - top : len(pixels) - bottom, left:right]

    def invalidate(self) -> None:
        """Forget the pixels, which something else has drawn over."""
        self._frame, self._stale = (), True

    def _matrix(self) -> readouts.Matrix | None:
        return readouts.matrix_of(self._call[0], self._shown[0]) if self._shown else None

    def _data(self) -> list[Artist]:
        return [*self.ax.images, *self.ax.collections, *self.ax.lines, *self.ax.texts]

    def _describe_frame(self) -> tuple[Any, ...]:
        ax = self.ax
        axes = [
            (axis.get_label_text(), axis.get_scale(), getattr(axis.get_major_formatter(), "seq", 0))
            for axis in (ax.xaxis, ax.yaxis)
        ]
        keys = [part.get_gid() for part in (*ax.child_axes, ax.get_legend()) if part is not None]
        return self._call[0], ax.get_xlim(), ax.get_ylim(), axes, keys

    def _draw_frame(self, renderer: Any, data: list[Artist]) -> None:
        ax, outward = self.ax, np.array([-1, -1, 1, 1])
        for artist in data:
            artist.set_visible(False)
        margins = _MARGINS if ax.axison else np.array([30, 4, 30, _MARGINS[3]])
        with matplotlib.rc_context(_STYLE):
            self._place(margins)
            taken: Any = ax.get_tightbbox(renderer, for_layout_only=True)
            needed = (taken.extents - ax.bbox.extents) * outward + 5
            self._place(np.maximum(margins, np.ceil(needed)))
            self.part_of(np.asarray(renderer.buffer_rgba()))[:] = 255
            ax.draw(renderer)
        for artist in data:
            artist.set_visible(True)

    def _keep_title_inside(self, renderer: Any) -> None:
        """A title that is wider than its axes moves to the middle of the whole panel."""
        title, box = self.ax.title, self.ax.bbox
        wide = title.get_window_extent(renderer).width > box.width
        title.set_x((np.mean(self.cell.intervalx) - box.x0) / box.width if wide else 0.5)

    def _place(self, margins: np.ndarray) -> None:
        box = Bbox.from_extents(*(self.cell.extents + margins * [1, 1, -1, -1]))
        self.ax.set_position(box.transformed(self.ax.figure.transFigure.inverted()))


class Canvas:
    """The figure of a `Sheet`."""

    def __init__(self, sheet: Sheet, room: Room) -> None:
        self.room, width = room, round(room.width * sheet.share)
        height = sheet.height + min(room.spare_height, max(0, room.width - WIDTH) // 2)
        self.figure = Figure(
            ((width + 1e-6) / 100, (height + 1e-6) / 100), dpi=100, facecolor="white"
        )
        self.figure.set_layout_engine("none")
        self._agg = FigureCanvasAgg(self.figure)
        rows, cells = [row.split() for row in reversed(sheet.mosaic)], dict[str, list[Bbox]]()
        for level, row in reversed(list(enumerate(rows))):
            for place, name in enumerate(row):
                x = [width * edge // len(row) for edge in (place, place + 1)]
                y = [height * edge // len(rows) for edge in (level, level + 1)]
                cells.setdefault(name, []).append(Bbox.from_extents(x[0], y[0], x[1], y[1]))
        self.panels = {name: Panel(self.figure, Bbox.union(own)) for name, own in cells.items()}
        self._agg.mpl_connect("draw_event", self._invalidate)  # a user's savefig

    def png(self) -> bytes:
        """The picture, encoded for speed rather than size."""
        with DRAWING:
            for panel in self.panels.values():
                panel.render()
        pixels = np.array(self._agg.buffer_rgba())
        for panel in self.panels.values():
            if panel.faded:
                panel.part_of(pixels)[:] = 192 + panel.part_of(pixels) // 4
        return _encode(pixels)

    def drawings(self) -> list[Drawing]:
        """What the panels show, in reading order."""
        return [own for panel in self.panels.values() if (own := panel.drawing())]

    def _invalidate(self, _: object) -> None:
        for panel in self.panels.values():
            panel.invalidate()


def _nothing(ax: Axes) -> None:
    ax.set_axis_off()


def _encode(rgba: np.ndarray) -> bytes:
    """A PNG with unfiltered rows. Pillow always tries every filter, which takes twice as long."""
    height, width, _ = rgba.shape
    rows = np.pad(rgba.reshape(height, -1), [(0, 0), (1, 0)])
    header = b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0)
    chunks = header, b"IDAT" + zlib.compress(rows.data, 1), b"IEND"
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )


def _same_axes(new: tuple[Any, ...], old: tuple[Any, ...]) -> bool:
    """Whether a zoom into one matrix means the same cells of the next."""
    return all(
        dim in old[0].dims and np.array_equal(new[0][dim], old[0][dim]) for dim in new[0].dims
    )


def _same(new: Any, old: Any) -> bool:
    """Whether two arguments are one object, or equal plain values, or containers of such."""
    if type(new) is not type(old):
        return False
    if isinstance(new, dict):
        return _same(list(new.items()), list(old.items()))
    if isinstance(new, tuple | list):
        return len(new) == len(old) and all(map(_same, new, old))
    return new is old or (isinstance(new, str | int | float | slice) and new == old)
