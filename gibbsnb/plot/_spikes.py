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
    margin = 0.01 * (np.ptp(time) or 1)
    ax.set(xlim=(time.min() - margin, time.max() + margin), ylim=(spikes.shape[1] - 0.5, -0.5))
    style.ticks(ax.yaxis, spikes["neuron"].values.tolist())
    ax.set(xlabel=xlabel, ylabel="neuron")
    return ax
