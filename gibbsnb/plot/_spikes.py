"""Spikes in time."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..spikes.raster import as_raster
from . import _style as style


def raster(spikes: xr.DataArray, ax: Axes | None = None) -> Axes:
    """A tick per spike, a row per neuron. Of several trials it shows the first, and says so."""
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
