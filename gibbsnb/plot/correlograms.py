"""Correlograms, and the connections found in them."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from scipy.ndimage import gaussian_filter1d

from ..connections import report, shapes
from ..connections.bursts import first_spikes
from ..connections.counting import correlograms
from ..connections.observed import observe
from ..spikes.objects.choice import as_spike_times
from ..spikes.times import SpikeTimes
from ..support import checks
from ..support.messages import collecting
from ..support.types import Array
from . import style
from .matrices import matrix

_PAIR = "post", "pre"
_OF_THE_SEARCH = "fdr", "max_delay", "burst_gap", "neurons", "seed", "progress", "executor"
_SMOOTHINGS = 1.5, 3, 6, 12  # milliseconds
_DOTS_FROM = 80  # units, whose cells are too small to see
_LETTERS_TO_AN_INCH = 18  # of a label, with the margins that it may reach into
_ACROSS, _MOST_PAIRS = 4, 60


def connections(links: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Draw the matrix of connections, with red for excitation and blue for inhibition.

    A pair that is not significant is white, and one with a sorting artefact is grey.

    Parameters
    ----------
    links
        The whole result of `gibbsnb.connections`.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    gibbsnb.connections, correlogram, strongest_connections

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> a, b = np.sort(np.random.default_rng(0).uniform(0, 200, (2, 1000)))
    >>> ax = gb.plot.connections(gb.connections({"a": a, "b": b}))
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    shown = report.matrix(_expect_links(links, "post", "pre"))
    ax = matrix(shown, style.axes(ax, (6.0, 4.8)), signed=True)
    if len(shown) >= _DOTS_FROM:
        post, pre = np.nonzero(links["significant"].transpose("post", "pre").values)
        colours = np.where(shown.values[post, pre] > 0, "#B2182B", "#2166AC")
        ax.scatter(pre, post, 4, colours, marker="s", linewidths=0)
    ax.set_title(report.headline(links).replace(" at a ", "\nat a "), fontsize=10)
    return ax


def correlogram(
    counts: xr.DataArray, ax: Axes | None = None, *, link: xr.Dataset | None = None
) -> Axes:
    """Draw one pair's correlogram, with its delays in milliseconds.

    Parameters
    ----------
    counts
        The result of `gibbsnb.correlograms`, selected at one `post` and one `pre`.
    ax
        The axes to draw on. By default a new figure is made.
    link
        The same pair of `gibbsnb.connections`. It adds the fitted peak, if that is significant, and
        the background. The background is a smooth curve through what the peak leaves, which
        includes any connection the other way.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    gibbsnb.correlograms, strongest_connections

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> counts = gb.correlograms({"a": [0.1, 0.5], "b": [0.102, 0.502, 0.9]})
    >>> ax = gb.plot.correlogram(counts.sel(post="b", pre="a"))
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    counts = style.expect(counts, "counts, of one post and one pre,", "delay")
    delays = 1000 * counts["delay"].values
    if link is not None:
        background, peak = _fitted(counts, _expect_links(link), delays)
    ax = style.axes(ax)
    width = (
        1000 * counts.attrs.get("bin_width", 0.001) if len(delays) < 2 else delays[1] - delays[0]
    )
    edges = np.r_[delays - width / 2, delays[-1] + width / 2]
    ax.fill_between(edges, np.r_[counts.values, 0], step="post", color="0.72", linewidth=0)
    ax.axvline(0, color=style.GREY, linewidth=0.8, linestyle=":", zorder=0.5)
    names = [style.plain(counts[dim].item(), 24) if dim in counts.coords else dim for dim in _PAIR]
    lines: list[Line2D] = []
    if link is not None:
        lines = ax.plot(delays, background, color=style.BLUE, linewidth=1.2, zorder=3)
        if peak.any():
            near = abs(peak) > 0.01 * abs(peak).max()
            near = np.convolve(near, np.ones(3), "same") > 0
            lines += ax.plot(delays[near], (background + peak)[near], color=style.ORANGE)
        ax.set_title(style.plain(report.verdict(link)), fontsize=10)
    style.legend(ax, lines, ["background", "fitted peak"][: len(lines)], "upper left")
    label = f"delay of {names[0]} after {names[1]} (ms)"
    if len(label) > _LETTERS_TO_AN_INCH * ax.bbox.width / ax.figure.dpi:
        label = "delay of the second neuron (ms)"
    ax.set(xlabel=label, ylabel="pairs of spikes")
    ax.set(xlim=edges[[0, -1]], ylim=(0, style.round_up(1.08 * max(1, counts.values.max()))))
    return ax


def strongest_connections(
    links: xr.Dataset, spikes: Any, ax: Axes | None = None, *, n: int = 12, **options: Any
) -> Axes:
    """Draw the correlograms of the connections that stand out most from their errors.

    Parameters
    ----------
    links
        The whole result of `gibbsnb.connections`.
    spikes
        The spike times that gave `links`.
    ax
        The axes to draw on. By default a new figure is made.
    n
        The greatest number of pairs to draw, up to 60.
    **options
        Repeat here the arguments of `gibbsnb.connections` that chose the time, such as `trials`, or
        said how to read the spikes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes of the sheet. Each correlogram is one of their `child_axes`.

    See Also
    --------
    gibbsnb.connections, correlogram

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> rng = np.random.default_rng(0)
    >>> a, b = np.sort(rng.uniform(0, 200, (2, 1000)))
    >>> spikes = {"a": a, "b": np.sort(np.r_[b, a[::10] + rng.normal(0.003, 0.0005, 100)])}
    >>> ax = gb.plot.strongest_connections(gb.connections(spikes), spikes)
    >>> len(ax.child_axes)
    1
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    if checks.integer("n", n, 1) > _MOST_PAIRS:
        raise ValueError(f"A sheet holds at most {_MOST_PAIRS} pairs, and n is {n}.")
    pairs = report.strongest(_expect_links(links, "post", "pre"))[:n]
    ax, (across, down) = style.axes(ax, sheet_size(len(pairs))), _grid(len(pairs))
    for child in list(ax.child_axes):
        child.remove()
    ax.set_axis_off()
    ax.set_title(report.headline(links), fontsize=11, pad=10, wrap=True)
    reading = [
        options.pop(key, None) for key in ("time_unit", "sampling_rate", "columns", "groups")
    ]
    source = as_spike_times(spikes, *reading)
    options = {key: value for key, value in options.items() if key not in _OF_THE_SEARCH}
    for k, (post, pre) in enumerate(pairs):
        corner = (k % across + 0.14) / across, 1 - (k // across + 0.83) / down
        panel = ax.inset_axes((*corner, 0.83 / across, 0.66 / down))
        link = links.sel(post=post, pre=pre)
        correlogram(pair_counts(source, link, **options), panel, link=link)
        panel.set_title(style.plain(report.verdict(link, "\n")), fontsize=8)
        panel.set_xlabel("delay (ms)" * (k + across >= len(pairs)), fontsize=8)
        panel.set_ylabel("pairs of spikes" * (k % across == 0), fontsize=8)
        panel.tick_params(labelsize=8)
        if k:
            style.legend(panel, [], [])
    return ax


def sheet_size(n_pairs: int) -> tuple[float, float]:
    """In inches."""
    across, down = _grid(n_pairs)
    return max(5.2, 3.2 * across), 2.5 * down + 0.4


def _grid(n_pairs: int) -> tuple[int, int]:
    return min(_ACROSS, max(1, n_pairs)), max(1, -(-n_pairs // _ACROSS))


def pair_counts(spikes: SpikeTimes, link: xr.Dataset, **options: Any) -> xr.DataArray:
    """One pair's correlogram, in the bins in which its connection was looked for."""
    pair = {dim: link[dim].item() for dim in _PAIR}
    width, reach = link.attrs["bin_width"], link.attrs["max_delay"] + 0.01
    with collecting():  # `connections` has said it all
        neurons = list(dict.fromkeys(pair.values()))
        time = [options.get(key) for key in ("t_start", "t_stop", "trials")]
        seen = observe(spikes, neurons, *time)
        if gap := link.attrs.get("burst_gap"):
            trains = dict(zip(neurons, seen.trains, strict=True))
            source = trains[pair["pre"]]
            trains[pair["pre"]] = source[first_spikes(source, gap)]
            spikes = spikes.select(neurons)._with(times=trains)
            seen = observe(spikes, neurons, *time)
        counts = correlograms(spikes, width, reach, neurons=neurons, **options)
    n_spikes = seen._replace(trains=[*map(np.unique, seen.trains)]).n_spikes()[0, -1]
    if n_spikes != link["n_spikes"]:
        raise ValueError(
            f"These are not the spikes that gave the connections: unit {pair['pre']!r} has "
            f"{n_spikes:,} here, and had {int(link['n_spikes']):,}. Give the same spikes, with the "
            "same trials, t_start and t_stop."
        )
    return counts.sel(pair)


def _expect_links(links: Any, *dims: str) -> xr.Dataset:
    if not isinstance(links, xr.Dataset) or "transmission" not in links:
        raise ValueError(f"Expected the result of gb.connections, got a {type(links).__name__}.")
    if set(links.dims) != set(dims):
        wanted = "whole" if dims else "for one pair, as links.sel(post=..., pre=...)"
        raise ValueError(f"The connections must be given {wanted}; got dims {tuple(links.dims)}.")
    return links


def _fitted(counts: xr.DataArray, link: xr.Dataset, delays: Array) -> tuple[Array, Array]:
    """The background has the smoothing that best predicts each bin from the others."""
    for dim in _PAIR:
        if dim in counts.coords and dim in link.coords and counts[dim].item() != link[dim].item():
            raise ValueError(
                f"The counts are for {dim}={counts[dim].item()!r}, and the link is for "
                f"{dim}={link[dim].item()!r}."
            )
    if len(delays) < 3:
        raise ValueError(f"A background needs at least 3 bins, and there are {len(delays)}.")
    peak = np.zeros(len(delays))
    if link["significant"]:
        shape = (1000 * float(link[name]) for name in ("delay", "rise", "decay", "plateau"))
        peak = float(link["transmission"] * link["n_spikes"]) * shapes.synapse(delays, *shape)
    rest, step = counts.values - peak, delays[1] - delays[0]
    sigmas = np.clip(np.divide(_SMOOTHINGS, step), 1, len(delays))
    smooth = np.array([gaussian_filter1d(rest, sigma) for sigma in sigmas])
    misses = np.square(rest - smooth).sum(axis=1) / np.square(1 - 1 / np.sqrt(2 * np.pi) / sigmas)
    return smooth[misses.argmin()].clip(0), peak
