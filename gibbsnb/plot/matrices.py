"""Matrices as images."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from ..support.types import Array
from . import style

_TICK_PIXELS = 14, 11  # that a label takes along x, where a colour bar takes room too, and y
_PALE = 0.3  # of its colour, for a coupling that is not significant
_NUMBER_PIXELS = 36  # that a cell needs to show its value
_SHORT = 8  # characters, with a space; longer names stand upright even where they are few


def matrix(
    data: xr.DataArray,
    ax: Axes | None = None,
    *,
    limit: float | None = None,
    signed: bool | None = None,
) -> Axes:
    """Draw any result with two dims as an image. Small matrices show their numbers.

    Parameters
    ----------
    data
        A DataArray, whose first dim runs down and whose second runs across.
    ax
        The axes to draw on. By default a new figure is made.
    limit
        The greatest size on the colour scale. By default it covers all the finite values.
    signed
        Whether the colours centre on 0. By default they do if a value is negative.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    couplings, susceptibility

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> ax = gb.plot.matrix(gb.datasets.chain_network().weights)
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    if not isinstance(data, xr.DataArray) or data.ndim != 2:
        raise ValueError(
            f"data must be a DataArray with 2 dims, got {getattr(data, 'dims', data)}."
        )
    ax = style.axes(ax, (4.8, 3.8))
    signed = bool((data.values < 0).any()) if signed is None else signed
    _image(ax, data.values, style.name_of(data), signed, limit)
    for axis, dim in zip((ax.yaxis, ax.xaxis), data.dims, strict=True):
        labels, name = style.category_labels(data, dim)
        style.ticks(axis, labels, room=_room(ax)[0] * 3 // 2, rows=_room(ax)[axis is ax.yaxis])
        axis.set_label_text(style.plain(name))
    return ax


def susceptibility(chi: xr.DataArray, ax: Axes | None = None, *, scaled: bool = True) -> Axes:
    """Draw a susceptibility matrix.

    Parameters
    ----------
    chi
        The `susceptibility` of a model or of a recording, over `monomial, monomial_2`.
    ax
        The axes to draw on. By default a new figure is made.
    scaled
        Show χ_ab / √(χ_aa χ_bb), so that rare events show too.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    Gibbs.susceptibility, matrix

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> ax = gb.plot.susceptibility(gb.Gibbs.ising([-1.0, -1.0], 0.5).susceptibility())
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    chi = style.expect(chi, "chi", "monomial", "monomial_2")
    ax, values = style.axes(ax, (5.6, 4.6)), chi.values
    if scaled:
        size = np.sqrt(np.where(np.diag(values) > 0, np.diag(values), np.nan))
        values = values / np.outer(size, size)
    _image(ax, values, "scaled susceptibility" if scaled else "susceptibility", True, None)
    for axis in (ax.xaxis, ax.yaxis):
        style.ticks(axis, chi["monomial"].values.tolist(), rows=8)
        axis.set_label_text("monomial")
    return ax


def couplings(values: xr.DataArray, ax: Axes | None = None, *, limit: float | None = None) -> Axes:
    """Draw couplings as a square for each lag, side by side, on one colour scale.

    Parameters
    ----------
    values
        Couplings over `post, pre, lag`. A coordinate `significant` rings those that are, and makes
        the others pale. An attribute `bin_width` puts the lags in milliseconds.
    ax
        The axes to draw on. By default a new figure is made.
    limit
        The greatest size on the colour scale. By default it covers all the finite values.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    Gibbs.couplings, Fit.coupling_test, matrix

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> ax = gb.plot.couplings(gb.Gibbs(gb.spike("b") * gb.spike("a", lag=1)).couplings)
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    if isinstance(values, xr.DataArray) and "lag" in values.coords and "lag" not in values.dims:
        values = values.expand_dims("lag")
    values = style.expect(values, "couplings", "post", "lag", "pre")
    n_post, n_lags, n_pre = values.shape
    ax = style.axes(ax, (min(11.0, 1.9 + 2.9 * n_lags), 3.6))
    places, names = coupling_columns(n_lags, n_pre), values["pre"].values.tolist()
    padded = np.full((n_post, places.max() + 1), np.nan)
    padded[:, places] = values.values
    pale = np.zeros(padded.shape, bool)
    if tested := "significant" in values.coords:
        pale[:, places] = ~values["significant"].transpose(*values.dims).values
    _image(ax, padded, style.name_of(values), True, limit, pale)
    across, down = _room(ax)
    step = -(-n_pre // max(1, across // n_lags))
    style.ticks(
        ax.xaxis,
        names[::step] * n_lags,
        places[:, ::step].ravel(),
        room=min(across * 2, _SHORT * n_lags * n_pre),
        rows=max(across, n_lags),
        upright_from=2,
    )
    style.ticks(ax.yaxis, values["post"].values.tolist(), rows=down)
    lags = lag_names(values)
    ax.set_xlabel(
        f"neuron at t − {lags[0]} (pre)"
        if n_lags == 1
        else f"neuron at t − lag (pre), for lags {lags[0].removesuffix(' ms')} to {lags[-1]}"
    )
    if tested:
        post, lag, pre = np.nonzero(~pale[:, places])
        _ring(ax, places[lag, pre], post, padded.shape)
    ax.set_ylabel("neuron at t (post)")
    return ax


def lag_names(values: xr.DataArray) -> list[str]:
    """Each lag of some couplings, in milliseconds if they know their bin width."""
    width, lags = values.attrs.get("bin_width"), values["lag"].values.tolist()
    return [f"{1000 * width * lag:g} ms" if width else str(lag) for lag in lags]


def _ring(ax: Axes, columns: Array, rows: Array, shape: tuple[int, ...]) -> None:
    """Outline some cells of an image. The lines grow thin where the cells are small."""
    corners = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)]) / 2
    cells = np.c_[columns, rows][:, None] + corners
    points = 72 * np.divide(ax.bbox.size, ax.figure.dpi) / shape[::-1]
    width = float(np.clip(points.min() / 6, 0.2, 1.3))
    rings = PolyCollection(list(cells), facecolors="none", edgecolors="black", linewidths=width)
    ax.add_collection(rings, autolim=False)


def coupling_columns(n_lags: int, n_pre: int) -> Array:
    """Where `couplings` draws each [lag, pre], with a gap between one lag and the next."""
    return np.arange(n_lags)[:, None] * (n_pre + max(1, n_pre // 10)) + np.arange(n_pre)


def _room(ax: Axes) -> tuple[int, int]:
    """How many labels fit across and down, in steps too coarse for the margins to matter."""
    across, down = (
        next((count for count in (32, 16) if count * each <= 100 * size), 10)
        for size, each in zip(np.divide(ax.bbox.size, ax.figure.dpi), _TICK_PIXELS, strict=True)
    )
    return across, down


def _image(
    ax: Axes, values: Array, label: str, signed: bool, limit: float | None, pale: Any = False
) -> None:
    top = limit or style.round_up(np.abs(values[np.isfinite(values)]).max(initial=0.0))
    name, low = ("RdBu_r", -top) if signed else ("Blues", 0.0)
    share = np.clip((values - low) / (top - low), 0, 1)
    colours = colormaps[name].with_extremes(bad="0.8")(share)
    pale = np.broadcast_to(pale, values.shape)
    colours[pale] = 1 - _PALE * (1 - colours[pale])
    n_rows, n_columns = values.shape
    if values.size <= 10_000:  # a mesh draws faster than an image is resampled
        edges = np.arange(n_columns + 1) - 0.5, np.arange(n_rows + 1) - 0.5
        ax.pcolormesh(*edges, colours, rasterized=True)
    else:
        ax.imshow(colours, aspect="auto", interpolation="nearest")
    ax.set(xlim=(-0.5, n_columns - 0.5), ylim=(n_rows - 0.5, -0.5))
    style.colourbar(ax, name, low, top, label, capped=limit is not None)
    if max(values.shape) <= 5 and 100 * ax.bbox.width / ax.figure.dpi > _NUMBER_PIXELS * n_columns:
        shown = ~np.isnan(values)
        dark = (np.abs(values[shown]) > 0.55 * top) & ~pale[shown]
        words = [f"{value:.2f}" if abs(value) < 10 else f"{value:.3g}" for value in values[shown]]
        style.stamp(
            ax, np.argwhere(shown)[:, ::-1], words, np.where(dark, "white", "black").tolist()
        )
