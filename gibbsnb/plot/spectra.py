"""The modes of the susceptibility: their spectrum, and the change along each."""

from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from . import style

_STYLES: tuple[Any, ...] = ("-", "--", ":", "-.")


def susceptibility_scaling(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Plot eigenvalues against their rank on log axes, where a scale-free spectrum is straight.

    Each size has a colour, and each control a kind of line. Groups are averaged.

    Parameters
    ----------
    result
        The result of `gibbsnb.susceptibility_scaling`.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    gibbsnb.susceptibility_scaling

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> raster = gb.Gibbs.ising([-1.0, -1.0, -1.0], 0.5).sample(2000, seed=0)
    >>> ax = gb.plot.susceptibility_scaling(gb.susceptibility_scaling(raster, [3], seed=0))
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    result = style.expect_result(result, "susceptibility_scaling", "eigenvalue", "exponent")
    values = result["eigenvalue"]
    for dim in {"control", "size", "group"} - set(values.dims):
        values = values.expand_dims(dim)
    values, ax = values.mean("group").transpose("control", "size", "mode"), style.axes(ax)
    colours = colormaps["viridis"](np.linspace(0.85, 0, values.sizes["size"]))
    ranks, drawn = 1 + values["mode"].values, {}
    for size, colour in zip(values["size"].values, colours, strict=True):
        drawn[f"{size} cells"] = Line2D([], [], color=colour)
    for name, spectra, form in zip(values["control"].values, values.values, cycle(_STYLES)):
        drawn[str(name)] = Line2D([], [], color=style.GREY, linestyle=form)
        for spectrum, colour in zip(spectra, colours, strict=True):
            shown = np.where(spectrum > 0, spectrum, np.nan)
            ax.plot(ranks, shown, form, color=colour, linewidth=1.3)
    ax.set(xscale="log", yscale="log", xlabel="rank of the mode", ylabel="eigenvalue of χ")
    style.plain_log_ticks(ax.xaxis)
    style.legend(ax, [*drawn.values()], [*drawn], "lower left")
    return ax


def change_along_modes(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Plot each mode's change against its eigenvalue, beside what sampling alone gives.

    Both rise towards the sloppy modes on the left. Only a change well above its grey dash is real,
    and those over three times as large are in orange.

    Parameters
    ----------
    result
        The result of `gibbsnb.change_along_modes`.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    gibbsnb.change_along_modes

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> model = gb.Gibbs.ising([-1.0, -1.0], 0.5)
    >>> first, second = (gb.fit(model.sample(2000, seed=seed)) for seed in (0, 1))
    >>> ax = gb.plot.change_along_modes(gb.change_along_modes(first, second))
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    result = style.expect_result(result, "change_along_modes", "change", "expected")
    ax, shown = style.axes(ax), result.isel(mode=result["eigenvalue"].values > 0)
    x, sizes, noise = (np.abs(shown[name].values) for name in ("eigenvalue", "change", "expected"))
    real, dot = sizes > 3 * noise, 4 if len(x) <= 200 else 2
    drawn = {
        "change": ax.plot(x[~real], sizes[~real], "o", color=style.BLUE, markersize=dot)[0],
        "over 3 × expected": ax.plot(x[real], sizes[real], "D", color=style.ORANGE, markersize=dot)[
            0
        ],
        "expected from sampling": ax.plot(x, noise, "_", color="0.25", markersize=2 * dot)[0],
    }
    ax.set(xscale="log", yscale="log", xlabel="eigenvalue of χ", ylabel="size of the change")
    ax.set_ylim(bottom=np.nanmin(noise[noise > 0], initial=1.0) / 30)
    style.legend(ax, [*drawn.values()], [*drawn], "lower left")
    return ax
