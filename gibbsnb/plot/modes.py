"""Shared modes: who follows each, and for how long it couples them."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from . import style

_SHARE = 0.62  # of the width, for the loadings


def shared_modes(modes: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Plot each neuron's loadings on the shared modes, beside each mode's strength by lag.

    The strongest seven modes are drawn. A state or a gain shows as one mode whose loadings share a
    sign. A rhythm shows as two, with the sine and the cosine of each neuron's phase, whose
    strengths turn negative after a quarter of its period.

    Parameters
    ----------
    modes
        The result of `Fit.shared_modes`.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The outer axes. The two panels are their `child_axes`.

    See Also
    --------
    Fit.shared_modes, couplings

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> raster = gb.datasets.shared_drive(n_neurons=6, n_bins=10_000)
    >>> ax = gb.plot.shared_modes(gb.fit(raster, "ising").shared_modes(rank=1))
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    if not isinstance(modes, xr.Dataset) or not {"loading", "strength"} <= set(modes):
        raise ValueError(f"modes must be the result of Fit.shared_modes, got {modes!r:.100}.")
    ax, rank = style.axes(ax, (9.0, 3.4)), modes.sizes["mode"]
    for child in list(ax.child_axes):
        child.remove()
    ax.set_axis_off()
    if not rank:
        ax.text(0.5, 0.5, "No shared mode was found.", ha="center", transform=ax.transAxes)
        return ax
    left = ax.inset_axes((0, 0, _SHARE, 1))
    right = ax.inset_axes((_SHARE + 0.13, 0, 0.87 - _SHARE, 1))
    lags, width = modes["lag"].values, modes.attrs.get("bin_width")
    lines = []
    for k, colour, marker in zip(range(rank), style.COLOURS, "osD^v<>", strict=False):
        look: dict[str, Any] = {
            "color": colour,
            "marker": marker,
            "markersize": 5 if modes.sizes["neuron"] <= 50 else 3,
        }
        left.plot(modes["loading"].isel(mode=k).values, linestyle="", **look)
        strength = modes["strength"].isel(mode=k, mode_2=k).values
        lines += right.plot(lags * (1000 * width if width else 1), strength, **look)
    for panel in (left, right):
        panel.axhline(0, color=style.GREY, linewidth=0.8, zorder=0)
    style.ticks(left.xaxis, modes["neuron"].values.tolist(), room=60, rows=32)
    left.set(xlabel="neuron", ylabel="loading")
    left.set_ylim(
        style.span([np.r_[0, modes["loading"].values.ravel()]], headroom=0.25 * (rank > 1))
    )
    style.legend(left, lines, [f"mode {k}" for k in modes["mode"].values[: len(lines)]])
    right.set(xlabel="lag (ms)" if width else "lag (bins)", ylabel="strength (coupling)")
    right.xaxis.set_major_locator(MaxNLocator(5, integer=not width))
    if len(lags) <= 6:
        right.set_xticks(lags * (1000 * width if width else 1))
    ax.set_title(
        f"{rank} shared mode{'s explain' if rank > 1 else ' explains'} "
        f"{float(modes['explained']):.0%} of the couplings' excess variance",
        fontsize=10,
    )
    return ax
