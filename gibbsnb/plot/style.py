"""What the plots share.

Explorers call a plot again and again on the same axes, and redraw the frame only when it changes.
So limits are rounded to steady values, and colour bars and legends are reused.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.ticker import (
    FixedFormatter,
    FixedLocator,
    LogLocator,
    NullFormatter,
    StrMethodFormatter,
)
from matplotlib.transforms import Affine2D

from ..support.types import Array

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, ORANGE = COLOURS[:2]
GREY = "#777777"
LEAST_SHOWN = 1e-30  # on the log axes of a scatter plot
_LOW = 0.85  # inches, under which axes have room for only a few labels
_BLOCK_DIMS = ("source", "target", "history", "pattern", "block")


def axes(ax: Axes | None, size: tuple[float, float] = (5.2, 3.6)) -> Axes:
    """The given axes, or those of a new figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def expect(data: Any, name: str, *dims: str) -> xr.DataArray:
    """The data with exactly these dims, in this order."""
    if not isinstance(data, xr.DataArray) or set(data.dims) != set(dims):
        found = f"dims {data.dims}" if isinstance(data, xr.DataArray) else type(data).__name__
        raise ValueError(f"{name} must be a DataArray with dims {dims}, got {found}.")
    return data.transpose(*dims)


def expect_result(result: Any, source: str, *names: str) -> xr.Dataset:
    """A Dataset with these variables, as the function named `source` gives it."""
    if not isinstance(result, xr.Dataset) or not set(names) <= set(result):
        raise ValueError(f"result must come from {source}, got {type(result).__name__}.")
    return result


def plain(text: object, longest: int = 200) -> str:
    """A user's text, in which `$` starts no formula."""
    words = str(text)
    return (words if len(words) <= longest else words[: longest - 1] + "…").replace("$", r"\$")


def unescaped_name(data: xr.DataArray) -> str:
    """What the values are, with the unit unless there is none."""
    name, units = data.attrs.get("long_name", data.name or "value"), data.attrs.get("units", "1")
    return str(name) if units == "1" else f"{name} ({units})"


def name_of(data: xr.DataArray) -> str:
    """The same, as an axis label."""
    return plain(unescaped_name(data))


def in_milliseconds(data: xr.DataArray, bin_width: float | None) -> xr.DataArray:
    """With its lags in milliseconds, if the bins have a width."""
    if not bin_width:
        return data
    lags = (1000 * bin_width * data["lag"].values).round(9)
    return data.assign_coords(lag=("lag", lags, {"long_name": "lag", "units": "ms"}))


def category_labels(data: xr.DataArray, dim: Any) -> tuple[list[Any], str]:
    """The labels along a dim, and its name. A few blocks are spelt out as their patterns."""
    labels, name = data[dim].values.tolist(), unescaped_name(data[dim])
    n_neurons, n_bits = data.attrs.get("n_neurons"), len(labels).bit_length() - 1
    if dim in _BLOCK_DIMS and n_neurons and 0 < n_bits <= 4 and labels == [*range(2**n_bits)]:
        name = name.removesuffix(" (block index)").removesuffix(" index")
        return block_names(n_neurons, max(1, n_bits // n_neurons)), name
    return [f"{label:.4g}" if isinstance(label, float) else label for label in labels], name


def round_up(value: float) -> float:
    """The next steady value at or above a positive one."""
    if not 1e-300 < (value := float(value)) < 1e300:
        return 1.0
    scale = 10.0 ** math.floor(math.log10(value))
    return next(s * scale for s in (1, 1.5, 2, 3, 5, 7, 10) if s * scale >= value * (1 - 1e-9))


def span(values: Iterable[Array], log: bool = False, headroom: float = 0.0) -> tuple[float, float]:
    """Steady limits around the finite values, with a share of room above for a legend."""
    every = np.concatenate([np.ravel(part) for part in values]).astype(float)
    every = every[np.isfinite(every) & ((every > 0) | (not log))]
    if not every.size:
        return (0.1, 1.0) if log else (0.0, 1.0)
    low, high = every.min(), every.max()
    if log:
        low, high = np.floor(np.log10(low) - 0.05), np.log10(high)
        return 10**low, 10 ** np.ceil(high + 0.05)
    if 0 < low < high / 2:
        low = 0.0
    size = round_up(high - low if high - low > 1e-9 * abs(high) else abs(high)) / 4
    high += headroom * (high - low)
    return (np.floor(low / size + 0.1) - 0.15) * size, (np.ceil(high / size - 0.1) + 0.15) * size


def ticks(
    axis: Axis,
    labels: Sequence[Any],
    positions: Any = None,
    room: int = 40,
    rows: int = 12,
    upright_from: int = 5,
) -> None:
    """Label categories, thinned to fit in `room` characters along x, or `rows` along y.

    Along x, labels of `upright_from` characters or more stand upright if they are crowded.
    """
    words = [plain(label, 18) for label in labels]
    longest = max(map(len, words))
    upright = (
        isinstance(axis, XAxis) and longest >= upright_from and len(words) * (longest + 1) > room
    )
    most = rows if upright or not isinstance(axis, XAxis) else max(2, room // (longest + 1))
    if not isinstance(axis, XAxis) and axis.axes.bbox.height < _LOW * axis.axes.figure.dpi:
        most = min(most, 4)
    step = -(-len(words) // most)
    where = np.arange(len(words)) if positions is None else np.asarray(positions)
    axis.set_major_locator(FixedLocator(where[::step].tolist()))
    axis.set_major_formatter(FixedFormatter(words[::step]))
    if axis.get_tick_params().get("rotation", 0) != 90 * upright:
        axis.set_tick_params(labelrotation=90 * upright)


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis of counts as 10, 20, 50, 100 and so on."""
    axis.set_major_locator(
        LogLocator(subs=(1, 2, 5) if np.ptp(np.log10(axis.get_view_interval())) < 2.6 else (1,))
    )
    axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axis.set_minor_formatter(NullFormatter())


def colourbar(ax: Axes, cmap: str, low: float, high: float, label: str, capped: bool) -> None:
    """A colour bar beside the axes, with pointed ends if values may lie beyond them."""
    key = repr((cmap, low, high, label, capped))
    extend = "neither" if not capped else "both" if low < 0 else "max"
    if any(child.get_gid() == key for child in ax.child_axes):
        return
    for child in list(ax.child_axes):
        child.remove()
    inset = ax.inset_axes((1.03, 0.0, 0.04, 1.0), gid=key)
    scale = ScalarMappable(Normalize(low, high), cmap)
    ax.figure.colorbar(scale, cax=inset, label=label, extend=extend)
    inset.tick_params(labelsize=ax.xaxis.get_tick_params().get("labelsize"))
    inset.yaxis.label.set_fontsize(ax.yaxis.label.get_fontsize())


def legend(
    ax: Axes, handles: Sequence[Artist], labels: Sequence[str], loc: Any = "upper right"
) -> None:
    """A legend, if there is more than one thing to tell apart."""
    key, old = repr((list(labels), loc)), ax.get_legend()
    if old is not None and old.get_gid() != key:
        old.remove()
    if len(labels) > 1 and ax.get_legend() is None:
        columns = 1 + (len(labels) > 3 and max(map(len, labels)) < 12)
        ax.legend(
            handles,
            labels,
            loc=loc,
            fontsize=min(8, rcParams["font.size"]),
            framealpha=1,
            fancybox=False,
            edgecolor="0.85",
            labelspacing=0.25,
            handlelength=1.5,
            ncols=columns,
            columnspacing=1,
        ).set_gid(key)


def stamp(
    ax: Axes, points: Any, words: Sequence[str], colours: Any = "black", size: float = 8
) -> None:
    """Many short centred numbers as one artist, which draws far faster than as many texts."""
    if rcParams["svg.fonttype"] == "none":  # the text is to stay editable
        for point, word, colour in zip(
            points, words, np.broadcast_to(colours, len(words)), strict=True
        ):
            ax.text(point[0], point[1], word, color=colour, ha="center", va="center", zorder=4)
        return
    stamps = PathCollection(
        [_outline(word) for word in words],
        sizes=[size**2],
        offsets=points,
        offset_transform=ax.transData,
        transform=Affine2D(),
        facecolors=colours,
        linewidths=0,
        zorder=4,
    )
    ax.add_collection(stamps, autolim=False)


def block_names(n_neurons: int, length: int) -> list[str]:
    """Each block as its patterns, oldest first, with the first neuron leftmost: `01 10`."""
    names = []
    for index in range(2 ** (n_neurons * length)):
        digits = f"{index:0{n_neurons * length}b}"[::-1]
        names.append(" ".join(digits[i : i + n_neurons] for i in range(0, len(digits), n_neurons)))
    return names


@lru_cache(maxsize=4096)
def _outline(word: str) -> Path:
    vertices, codes, x = [np.zeros((0, 2))], [np.zeros(0, np.uint8)], 0.0
    for character in word:
        if character != " ":
            glyph = _glyph(character)
            vertices.append(np.add(glyph.vertices, (x, 0.0)))
            codes.append(np.asarray(glyph.codes))
        x += {".": 0.32, " ": 0.32, "-": 0.4}.get(character, 0.64)
    return Path(np.concatenate(vertices) - (x / 2, 0.36), np.concatenate(codes))


@lru_cache
def _glyph(character: str) -> Path:
    return TextPath((0, 0), character, size=1)
