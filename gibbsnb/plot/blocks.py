"""Blocks of spikes: transitions between them, and their probabilities in a model and in data."""

import json

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from ..support.messages import listing
from ..support.types import Array
from . import style

_MOST_STATES = 16


def transition_diagram(probabilities: xr.DataArray, ax: Axes | None = None) -> Axes:
    """Draw a Markov chain as a graph.

    An arrow's width shows its probability. A node lists its patterns from oldest to newest.

    Parameters
    ----------
    probabilities
        The result of `Gibbs.transition_probabilities`, with at most 16 histories.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    Gibbs.transition_probabilities, matrix

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> chain = gb.Gibbs.from_transitions([[0.9, 0.1], [0.4, 0.6]])
    >>> ax = gb.plot.transition_diagram(chain.transition_probabilities())
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    rows = style.expect(probabilities, "probabilities", "history", "pattern").values
    n_neurons = rows.shape[1].bit_length() - 1
    if len(rows) == 1:
        rows = np.repeat(rows, rows.shape[1], axis=0)  # no memory: draw it between patterns
    n_states, n_patterns = rows.shape
    if n_states > _MOST_STATES:
        raise ValueError(
            f"A diagram of {n_states} states cannot be read; the limit is {_MOST_STATES}. "
            "Use plot.matrix instead."
        )
    ax = style.axes(ax, (4.6, 4.4))
    nodes = np.exp(2j * np.pi * (3 / 8 - np.arange(n_states) / n_states))
    radius = min(0.24, 2.4 / n_states)
    source, pattern = np.nonzero(rows > 0)
    target, weights = (source + n_states * pattern) // n_patterns, rows[source, pattern]
    paths = np.array(
        [_edge(nodes[a], nodes[b], radius) for a, b in zip(source, target, strict=True)]
    )
    heading = (paths[:, -1] - paths[:, -3]) / np.abs(paths[:, -1] - paths[:, -3])
    heads = paths[:, -1:] + (heading * (0.08 + 0.08 * weights))[:, None] * [0, -1 + 0.5j, -1 - 0.5j]
    lines = LineCollection(
        _xy(paths[:, :-2]), linewidths=0.3 + 5 * weights, colors=style.COLOURS[5]
    )
    ax.add_collection(lines, autolim=False)
    ax.add_collection(PolyCollection(_xy(heads), color=style.BLUE, zorder=3, lw=0), autolim=False)
    discs = nodes[:, None] + radius * np.exp(2j * np.pi * np.linspace(0, 1, 32))
    ax.add_collection(PolyCollection(_xy(discs), facecolors="0.94", edgecolors="0.3"), False)
    names = style.block_names(n_neurons, (n_states.bit_length() - 1) // n_neurons)
    style.stamp(ax, _xy(nodes), names, size=10 if n_states <= 4 else 6)
    if n_states <= 4:
        beside = paths[:, 11]
        across = np.abs(nodes[source] + nodes[target]) < 1e-9
        beside[across] = paths[across, 5]
        spots = np.where(source == target, nodes[source] * (1.2 + 2.1 * radius), beside)
        backing = spots[:, None] + np.array(
            [-0.13 - 0.07j, 0.13 - 0.07j, 0.13 + 0.07j, -0.13 + 0.07j]
        )
        ax.add_collection(PolyCollection(_xy(backing), facecolors="white", zorder=3), False)
        style.stamp(ax, _xy(spots), [f"{weight:.2f}" for weight in weights], size=7)
    reach = 1.42 if n_states == 4 else 1.9 if n_states == 2 else 1.1 + 2.4 * radius
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach))
    ax.set_axis_off()
    return ax


def block_probabilities(
    predicted: xr.DataArray, observed: xr.DataArray, ax: Axes | None = None
) -> Axes:
    """Plot each block's frequency in data against its probability in a model, on log axes.

    The band is where a right model keeps a frequency: ±3 binomial standard deviations, widened
    by the correlation in time that the observed errors show. Blocks never seen are left out.

    Parameters
    ----------
    predicted
        The result of `Gibbs.block_probabilities`.
    observed
        The result of `Empirical.block_probabilities`, for the same length and the same order of
        neurons.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    agreement, gibbsnb.goodness_of_fit

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> model = gb.Gibbs.ising([-1.0, -1.0], 0.5)
    >>> observed = gb.Empirical(model.sample(2000, seed=0)).block_probabilities(2)
    >>> ax = gb.plot.block_probabilities(model.block_probabilities(2), observed)
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    dim = str(getattr(predicted, "dims", ("block",))[0])
    x, y = (style.expect(*pair, dim) for pair in ((predicted, "predicted"), (observed, "observed")))
    if not np.array_equal(x[dim], y[dim]):
        raise ValueError(f"predicted has {len(x)} blocks and observed {len(y)}; they must match.")
    own, theirs = (json.loads(each.attrs.get("neurons", "[]")) for each in (x, y))
    if own != theirs and set(own) == set(theirs):
        raise ValueError(
            f"predicted numbers its blocks by the neurons {listing(own)}, and observed by "
            f"{listing(theirs)}. Put the raster in the model's order, with "
            "raster.sel(neuron=list(model.neurons))."
        )
    if "n_bins" not in y.attrs:
        raise ValueError("observed must come from Empirical.block_probabilities, and come second.")
    ax, count, seen = style.axes(ax, (4.6, 4.2)), y.attrs["n_bins"], y.values > 0
    common = (y.values * count >= 30) & (y.values < 1)
    excess = y["stderr"].values[common] ** 2 * count / (y.values * (1 - y.values))[common]
    widening = np.nanmax([1.0, np.median(excess) if common.any() else 1.0])
    low = 10 ** np.floor(np.log10(0.2 / count))
    left = max(low * 1e-3, style.span([x.values[seen], np.array(low * 2)], log=True)[0])
    grid = np.geomspace(left, 1, 120)
    spread = 3 * np.sqrt(widening * grid * (1 - grid) / count)
    band = ax.fill_between(
        grid, np.maximum(grid - spread, low / 10), grid + spread + 1 / count, color="0.85", lw=0
    )
    ax.plot([low, 1], [low, 1], color=style.GREY, linewidth=0.8)
    (dots,) = ax.plot(np.maximum(x.values[seen], left), y.values[seen], ".", color=style.BLUE, ms=3)
    if ax.get_xscale() != "log":
        ax.set(xscale="log", yscale="log")
        ax.minorticks_off()
    ax.set(xlim=(left / 1.5, 1.5), ylim=(low, 1.5))
    ax.set(xlabel="predicted probability", ylabel="observed frequency")
    style.legend(ax, [dots, band], [f"{dim}s", "±3 SE"], "upper left")
    return ax


def _edge(start: complex, end: complex, radius: float) -> Array:
    """Points along an arrow, as complex numbers: a loop, or an arc that bends to its right."""
    s = np.linspace(0, 1, 24)
    if start == end:
        return start * (1 + 1.35 * radius - 0.8 * radius * np.exp(1j * (0.85 + 4.6 * s)))
    direction = (end - start) / abs(end - start)
    a, b = start + radius * direction * np.exp(-0.35j), end - radius * direction * np.exp(0.35j)
    return a + (b - a) * s - 0.3j * direction * s * (1 - s)


def _xy(points: Array) -> list[Array]:
    return list(np.stack([points.real, points.imag], axis=-1))
