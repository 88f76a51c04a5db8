"""What lies under each pixel of a panel, as `pointer.js` takes it: cells of a matrix, or points.

Arrays go as little-endian bytes, and pixels count from the image's top left.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ... import plot
from ...plot.matrices import coupling_columns, lag_names
from ...plot.series import entries
from ...plot.style import category_labels, unescaped_name
from ...support.types import Array

_MOST_POINTS = 20_000  # of a scatter plot; more overlap, and are slow to send


class Matrix(NamedTuple):
    """A plot of cells. `data` is over its rows' dim, any `lag`, and its columns' dim."""

    data: xr.DataArray
    x: Array  # of each column, in the axes' own units
    spikes: bool = False

    def labels_at(self, row: int, column: int) -> dict[str, Any]:
        """The cell's label along each dim; nothing if there is no such cell."""
        if not (0 <= row < len(self.data) and 0 <= column < len(self.x)):
            return {}
        places = row, *np.unravel_index(column, self.data.shape[1:])
        return {
            str(dim): self.data[dim].values.tolist()[k]
            for dim, k in zip(self.data.dims, places, strict=True)
        }

    def window(self, rows: list[int], columns: list[int]) -> dict[Any, slice]:
        """The slices that keep these rows and columns, both ends included."""
        (down, *_, across), width = self.data.dims, self.data.shape[-1]
        first, last = (column % width for column in columns)
        if columns[0] // width != columns[1] // width:  # the drag crossed from one lag to another
            first, last = 0, width - 1
        if down == "monomial":  # χ is scaled by its diagonal, which must stay in view
            return dict.fromkeys((down, across), slice(min(first, rows[0]), max(last, rows[1]) + 1))
        return {down: slice(rows[0], rows[1] + 1), across: slice(first, last + 1)}


def matrix_of(function: Callable[..., Any], data: Any) -> Matrix | None:
    """How this function of `plot` lays out its first argument, if it does so in cells."""
    if function in (plot.matrix, plot.susceptibility):
        return Matrix(data, np.arange(data.shape[1]))
    if function is plot.couplings:
        data = data.transpose("post", "lag", "pre")
        return Matrix(data, coupling_columns(*data.shape[1:]).ravel())
    if function in (plot.raster, plot.psth):
        data = (data[0] if "trial" in data.dims else data).transpose("neuron", "time")
        time, spikes = data["time"].values, function is plot.raster
        return Matrix(data, time if spikes else time + _step(time) / 2, spikes)
    return None


def readout(ax: Axes, function: Callable[..., Any], data: tuple[Any, ...]) -> dict[str, Any]:
    """For the call that was last drawn on these axes."""
    if not data or not ax.axison:
        return {}
    top = ax.figure.bbox.height
    left, bottom, right, upper = map(float, ax.bbox.extents)
    box = {"box": [left, top - upper, right, top - bottom]}
    if (matrix := matrix_of(function, data[0])) is not None:
        return box | _cells(ax, matrix)
    if function in (plot.curves, plot.bars):
        return box | {"series": _series(ax, entries(data[0]), function is plot.bars)}
    if function is plot.comparison:
        gaps = data[0]["difference"]
        return box | {"series": [_points(ax, gaps.values, np.arange(len(gaps)), gaps, [gaps])]}
    if function in (plot.agreement, plot.block_probabilities) and data[0].size <= _MOST_POINTS:
        x, y = data[0], data[1].transpose(*data[0].dims)
        own = _points(ax, x.values.ravel(), y.values.ravel(), x, [x, y])
        if function is plot.block_probabilities:
            own["layers"][0]["name"], own["layers"][1]["name"] = "predicted", "observed"
        return box | {"series": [own]}
    return {}


def _cells(ax: Axes, matrix: Matrix) -> dict[str, Any]:
    data = matrix.data
    x = _pixels(ax, matrix.x, 0 * matrix.x)[0]
    y = _pixels(ax, np.zeros(len(data)), np.arange(len(data)))[1]
    columns = _axis(data, data.dims[-1])
    if data.ndim == 3:
        names, lags = data["pre"].values.tolist(), lag_names(data)
        columns = {
            "name": "pre",
            "labels": [f"{name}, at lag {lag}" for lag in lags for name in names],
        }
    found = {
        "rows": _axis(data, data.dims[0]) | {"centres": _bytes(y), "size": ax.bbox.height / len(y)},
        "columns": columns | {"centres": _bytes(x), "size": _step(x, ax.bbox.width)},
    }
    if matrix.spikes:
        return found | {"spikes": _bytes(data.values, "u1"), "layers": []}
    return found | {"layers": _layers(data)}


def _series(ax: Axes, series: dict[str, xr.DataArray], bars: bool) -> list[dict[str, Any]]:
    found, width = [], 0.8 / len(series)
    for place, (name, values) in enumerate(series.items()):
        x = (
            np.arange(len(values)) - 0.4 + (place + 0.5) * width
            if bars
            else values[values.dims[0]].values
        )
        own = _points(ax, x, values.values, values, [values])
        own["name"] = name if len(series) > 1 and name[0] != "_" else ""
        own["bar"] = bars and width * ax.bbox.width / float(np.ptp(ax.get_xlim()))
        found.append(own)
    return found


def _points(
    ax: Axes, x: Array, y: Array, like: xr.DataArray, shown: list[xr.DataArray]
) -> dict[str, Any]:
    left, top = _pixels(ax, x, y)
    along = {"along": _axis(like, like.dims[0])} if like.ndim == 1 else {}
    layers = [layer for values in shown for layer in _layers(values)[: 2 if len(shown) == 1 else 1]]
    return {"x": _bytes(left), "y": _bytes(top), "layers": layers} | along


def _layers(data: xr.DataArray) -> list[dict[str, Any]]:
    layers = [{"name": unescaped_name(data), "values": _bytes(data.values)}]
    if "stderr" in data.coords:
        errors = data.coords["stderr"].variable.set_dims(dict(data.sizes))
        layers.append({"name": "standard error", "values": _bytes(errors.values)})
    return layers


def _axis(data: xr.DataArray, dim: Any) -> dict[str, Any]:
    values = data[dim].values
    if values.dtype.kind == "f" or (len(values) > 1024 and values.dtype.kind in "iu"):
        return {"name": unescaped_name(data[dim]), "values": _bytes(values, "<f8")}
    labels, name = category_labels(data, dim)
    return {"name": dim if dim in ("post", "pre") else name, "labels": [*map(str, labels)]}


def _pixels(ax: Axes, x: Array, y: Array) -> tuple[Array, Array]:
    with np.errstate(all="ignore"):
        left, bottom = ax.transData.transform(np.c_[x, y].astype(float)).T
    return left, ax.figure.bbox.height - bottom


def _step(values: Array, default: float = 1.0) -> float:
    return float(np.abs(np.diff(values)).min()) if len(values) > 1 else default


def _bytes(values: Array, kind: str = "<f4") -> bytes:
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(values, kind).tobytes()
