"""Spikes in time."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes

from ..rasters.raster import as_raster
from ..rasters.timeline import Timeline
from . import style


def raster(spikes: xr.DataArray, ax: Axes | None = None) -> Axes:
    """Draw a raster, with a tick for each spike and a row for each neuron.

    Parameters
    ----------
    spikes
        The binned spikes. Of several trials the first is shown, and the axis says so.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    psth, gibbsnb.bin_spikes

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> ax = gb.plot.raster(gb.Gibbs.ising([-2.0, -2.0], 1.0).sample(200, seed=0))
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    spikes, ax = as_raster(spikes), style.axes(ax, (8.0, 3.0))
    xlabel = style.name_of(spikes["time"])
    if "trial" in spikes.dims:
        xlabel += f", in trial {style.plain(spikes['trial'].values[0])}"
        spikes = spikes[0]
    time = spikes["time"].values
    bins, rows = np.nonzero(spikes.values)
    if len(bins) <= 50_000:  # one broken line draws faster than a line per spike
        y = (rows[:, None] + np.array([-0.4, 0.4, np.nan])).ravel()
        ax.plot(np.repeat(time[bins], 3), y, color="black", linewidth=0.8, solid_capstyle="butt")
    else:
        ax.plot(time[bins], rows, ",", color="black", rasterized=True)
    end = time.max() + (np.abs(np.diff(time)).min() if len(time) > 1 else 1)  # of the last bin
    limits = np.array([time.min(), end]) + 0.01 * (end - time.min()) * np.array([-1, 1])
    ax.set(xlim=limits.round(9), ylim=(spikes.shape[1] - 0.5, -0.5))
    style.ticks(ax.yaxis, spikes["neuron"].values.tolist())
    ax.set(xlabel=xlabel, ylabel="neuron")
    return ax


def psth(rates: xr.DataArray, ax: Axes | None = None, *, limit: float | None = None) -> Axes:
    """Draw firing rates over time as an image, with a row per neuron. Gaps in time are grey.

    Parameters
    ----------
    rates
        Values over `time, neuron`, such as a driven model's `rates()`, or a raster's
        ``mean("trial", keep_attrs=True)``.
    ax
        The axes to draw on. By default a new figure is made.
    limit
        The top of the colour scale. Fix it so that two such pictures compare.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    raster, DrivenGibbs.rates

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> model = gb.Gibbs(0, ["a", "b"]).driven([[-2.0, -2.0], [1.0, -2.0], [-2.0, 1.0]])
    >>> ax = gb.plot.psth(model.rates())
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    rates, ax = style.expect(rates, "rates", "neuron", "time"), style.axes(ax, (8.0, 3.0))
    top = limit or style.round_up(np.nanmax(rates.values))
    time = rates["time"].values
    if (np.diff(time) <= np.diff(time) * 0).any():
        raise ValueError('The rates\' times must rise: sort them with rates.sortby("time").')
    step = np.diff(time).min() if len(time) > 1 else 1
    ends = np.flatnonzero(Timeline.of(rates).starts)[1:]
    edges = np.insert(np.append(time, time[-1] + step), ends, time[ends - 1] + step)
    values = np.insert(rates.values.astype(float), ends, np.nan, axis=1)
    colours = colormaps["Blues"].with_extremes(bad="0.8")
    rows = np.arange(len(values) + 1) - 0.5
    ax.pcolormesh(edges, rows, values, cmap=colours, vmin=0, vmax=top, rasterized=True)
    unit = "Hz" if rates.attrs.get("units") == "Hz" else "spikes/bin"
    style.colourbar(ax, "Blues", 0, top, f"firing rate ({unit})", capped=limit is not None)
    style.ticks(ax.yaxis, rates["neuron"].values.tolist())
    ax.set(
        xlim=edges[[0, -1]].round(9),
        ylim=rows[[-1, 0]],
        xlabel=style.name_of(rates["time"]),
        ylabel="neuron",
    )
    return ax
