"""Results along one dimension."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullLocator, ScalarFormatter

from ..support import alignment
from . import style

Series = xr.DataArray | Mapping[str, xr.DataArray]


def curves(
    data: Series,
    ax: Axes | None = None,
    *,
    points: Sequence[str] = (),
    log: str = "",
    ylabel: str | None = None,
    ylim: tuple[float, float] | None = None,
    legend: str = "upper right",
) -> Axes:
    """Lines along a numeric dimension, each with a band of ±2 standard errors if it has them.

    Parameters
    ----------
    data
        One result, or a dict from legend entry to result. With two dims, the last runs along x
        and the first gives a line each.
    ax
        The axes to draw on. By default a new figure is made.
    points
        The entries to draw as dots instead. A dot takes the colour of the line before it if its
        name starts with an underscore, and then stays out of the legend.
    log
        "x", "y" or "xy": the logarithmic axes.
    ylabel, ylim, legend
        The y axis's name and limits, and where the legend goes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    bars, agreement

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> chain, f = gb.Gibbs.from_transitions([[0.9, 0.1], [0.4, 0.6]]), gb.spike(0)
    >>> ax = gb.plot.curves(chain.correlation(f, f, max_lag=5))
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    ax, series = style.axes(ax), entries(data)
    handles, names, extent, palette = [], [], [], cycle(style.COLOURS)
    colour = style.BLUE
    for name, values in series.items():
        hidden = name.startswith("_")
        colour = colour if hidden else next(palette)
        x, y = values[values.dims[0]].values, values.values
        y = np.where(y > 0, y, np.nan) if "y" in log else y
        dotted = name in points or len(x) == 1
        form, size = "o" if dotted else "-", 4 if len(x) <= 60 else 2
        (line,) = ax.plot(x, y, form, color=colour, markersize=size, linewidth=1.5)
        extent.append(y)
        if "stderr" in values.coords:
            low, high = y - 2 * values["stderr"].values, y + 2 * values["stderr"].values
            low = np.maximum(low, y * 1e-3) if "y" in log else low
            extent += [high] if "y" in log else [low, high]
            if dotted:
                ends = np.stack([np.c_[x, low], np.c_[x, high]], axis=1)
                ax.add_collection(LineCollection(list(ends), colors=colour, linewidths=1), False)
            else:
                ax.fill_between(x, low, high, color=colour, alpha=0.22, linewidth=0)
        if not hidden:
            handles.append(line)
            names.append(style.plain(name, 34))
    first = next(iter(series.values()))
    along = np.concatenate([values[values.dims[0]].values for values in series.values()])
    for axis, letter, scale in ((ax.xaxis, "x", ax.set_xscale), (ax.yaxis, "y", ax.set_yscale)):
        wanted = "log" if letter in log else "linear"
        if axis.get_scale() != wanted:
            scale(wanted)
    if "y" in log:
        ax.yaxis.set_minor_locator(NullLocator())
    if "x" in log:
        ax.set_xlim(along.min() / 1.15, along.max() * 1.15)
    else:
        margin = 0.03 * (np.ptp(along) or 10)
        ax.set_xlim(along.min() - margin, along.max() + margin)
        whole = along.dtype.kind in "iu"
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=whole, steps=[1, 2, 5, 10]))
        ax.xaxis.set_major_formatter(ScalarFormatter())
    room = 0.13 * min(len(names), 4) if len(names) > 1 and "upper" in legend else 0.0
    ax.set_ylim(ylim or style.span(extent, "y" in log, room))
    ax.set(xlabel=style.name_of(first[first.dims[0]]), ylabel=ylabel or style.name_of(first))
    style.legend(ax, handles, names, legend)
    return ax


def bars(
    data: Series,
    ax: Axes | None = None,
    *,
    ylabel: str | None = None,
    ylim: tuple[float, float] | None = None,
) -> Axes:
    """Draw bars over categories, such as neurons, with ±2 standard errors if they have them.

    Parameters
    ----------
    data
        One result, or a dict from legend entry to result, as in `curves`.
    ax
        The axes to draw on. By default a new figure is made.
    ylabel, ylim
        The y axis's name and limits.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    curves, agreement

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> model = gb.Gibbs.ising([-1.0, -2.0], 0.5)
    >>> data = gb.Empirical(model.sample(2000, seed=0))
    >>> ax = gb.plot.bars({"model": model.rates(), "simulated": data.rates()})
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    ax, series = style.axes(ax), entries(data)
    first = next(iter(series.values()))
    for name, values in series.items():
        if (
            set(order := first[first.dims[0]].values.tolist())
            == set(own := values[values.dims[0]].values.tolist())
            and own != order
        ):
            series[name] = alignment.aligned(name, values, str(values.dims[0]), order)
    width, extent, handles = 0.8 / len(series), [np.zeros(1)], []
    for place, (values, colour) in enumerate(zip(series.values(), cycle(style.COLOURS))):
        y = np.where(np.isfinite(values.values), values.values, 0.0)
        left = np.arange(len(y)) - 0.4 + place * width
        corners = [(left, 0 * y), (left, y), (left + width, y), (left + width, 0 * y)]
        shapes = PolyCollection(list(np.transpose(corners, (2, 0, 1))), facecolors=colour)
        ax.add_collection(shapes, autolim=False)
        extent.append(y)
        if "stderr" in values.coords:
            low, high = y - 2 * values["stderr"].values, y + 2 * values["stderr"].values
            ends = np.stack([np.c_[left + width / 2, low], np.c_[left + width / 2, high]], axis=1)
            ax.add_collection(LineCollection(list(ends), colors="black", linewidths=1), False)
            extent += [low, high]
        handles.append(Patch(color=colour))
    categories, name = style.category_labels(first, first.dims[0])
    style.ticks(ax.xaxis, categories, room=int(ax.bbox.width / ax.figure.dpi) * 12 or 12)
    ax.set_xlim(-0.6, len(first) - 0.4)
    ax.set_ylim(ylim or style.span(extent, headroom=0.15 * len(series) * (len(series) > 1)))
    ax.set(xlabel=style.plain(name), ylabel=ylabel or style.name_of(first))
    style.legend(ax, handles, [style.plain(name, 34) for name in series])
    return ax


def agreement(
    x: xr.DataArray,
    y: xr.DataArray,
    ax: Axes | None = None,
    *,
    log: bool = True,
    limits: tuple[float, float] | None = None,
) -> Axes:
    """Plot two results against each other, with the diagonal on which they are equal.

    Parameters
    ----------
    x, y
        DataArrays with the same dims. Their entries are matched by their labels.
    ax
        The axes to draw on. By default a new figure is made.
    log
        Use logarithmic axes, on which values under 1e-30 are left out.
    limits
        The limits of both axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    block_probabilities, gibbsnb.goodness_of_fit

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> model = gb.Gibbs.ising([-1.0, -2.0], 0.5)
    >>> ax = gb.plot.agreement(model.rates(), gb.Empirical(model.sample(2000, seed=0)).rates())
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    for dim in (dim for dim in x.indexes if not x.indexes[dim].equals(y.indexes.get(dim))):
        y = alignment.aligned("y", y, str(dim), x[dim].values.tolist())
    ax, x, y = style.axes(ax, (4.2, 4.0)), *xr.align(x, y.transpose(*x.dims), join="exact")
    points = np.c_[x.values.ravel(), y.values.ravel()]
    points = points[(points > style.LEAST_SHOWN).all(axis=1)] if log else points
    limits = limits or style.span([points], log)
    ax.plot(limits, limits, color=style.GREY, linewidth=0.8)
    ax.plot(*points.T, ".", color=style.BLUE, markersize=3)
    if (ax.get_xscale() == "log") != log:
        ax.set(xscale="log" if log else "linear", yscale="log" if log else "linear")
    ax.minorticks_off()
    ax.set(xlim=limits, ylim=limits, xlabel=style.name_of(x), ylabel=style.name_of(y))
    return ax


def entries(data: Series) -> dict[str, xr.DataArray]:
    """Each line's values, by its name in the legend."""
    if isinstance(data, xr.DataArray):
        if data.ndim != 2:
            data = {str(data.name): data}
        else:
            dim = data.dims[0]
            prefix = "" if data[dim].dtype.kind in "UO" else f"{dim} "
            data = {f"{prefix}{key}": data[i] for i, key in enumerate(data[dim].values.tolist())}
    for name, values in data.items():
        if not isinstance(values, xr.DataArray) or values.ndim != 1:
            found = getattr(values, "dims", type(values).__name__)
            raise ValueError(f"{name} must be a DataArray with one dim, got {found}.")
    return {str(name): values for name, values in data.items()}
