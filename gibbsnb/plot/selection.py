"""Forward selections: of a sparse model's monomials, and of the cells that predict a neuron."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from . import style


def sparse_path(result: Any, ax: Axes | None = None) -> Axes:
    """Plot a sparse model's held-out gain over independent neurons against its size.

    The band is ±2 standard errors, most of which all the models share. A ring marks where the
    search stopped, and a square the whole pairwise model.

    Parameters
    ----------
    result
        The fit that `fit_sparse` gave, or its `path`.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    gibbsnb.fit_sparse

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> raster = gb.Gibbs.ising([-1.0, -1.0], 1.0).sample(2000, seed=0)
    >>> ax = gb.plot.sparse_path(gb.fit_sparse(raster, degree=2, memory=0))
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    path = style.expect_result(getattr(result, "path", result), "fit_sparse", "kept", "independent")
    ax, base = style.axes(ax), float(path["independent"])
    sizes, gains = path["size"].values, path["log_likelihood"].values - base
    errors, kept = 2 * path["log_likelihood_stderr"].values, np.flatnonzero(path["kept"].values)
    ax.fill_between(
        sizes, gains - errors, gains + errors, color=style.BLUE, alpha=0.22, linewidth=0
    )
    drawn = {"sparse models": ax.plot(sizes, gains, color=style.BLUE)[0]}
    if len(kept):
        last = kept[-1] + int(path["refitted"].values[kept[-1] :].argmax())
        ring: dict[str, Any] = {"markerfacecolor": "none", "markersize": 9, "color": "black"}
        drawn["the chosen model"] = ax.plot(sizes[last], gains[last], "o", **ring)[0]
    if np.isfinite(whole := float(path["pairwise"]) - base):
        ax.axhline(whole, color=style.ORANGE, linewidth=0.8, linestyle=":")
        drawn["all pairs"] = ax.plot(path.attrs["n_pairwise"], whole, "s", color=style.ORANGE)[0]
    ax.set(xscale="log", xlabel="monomials in the model", ylabel="held-out gain (nats/bin)")
    style.plain_log_ticks(ax.xaxis)
    style.legend(ax, [*drawn.values()], [*drawn], "lower right")
    return ax


def best_predictors(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Plot the information about a neuron as each cell is added, with ±2 standard errors.

    Parameters
    ----------
    result
        The result of `gibbsnb.best_predictors`.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    gibbsnb.best_predictors

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> raster = gb.Gibbs.ising([-1.0, -1.0, -1.0], 0.5).sample(2000, seed=0)
    >>> ax = gb.plot.best_predictors(gb.best_predictors(raster, 0))
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    result = style.expect_result(result, "best_predictors", "predictor", "information")
    ax, steps = style.axes(ax), result["step"].values
    values, errors = result["information"].values, 2 * result["information_stderr"].values
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    ax.errorbar(steps, values, errors, color=style.BLUE, marker="o", markersize=4)
    style.ticks(ax.xaxis, result["predictor"].values.tolist(), steps, room=50, rows=20)
    ax.set(
        xlabel=style.plain(f"cell added to predict neuron {result.attrs['neuron']}"),
        ylabel=style.name_of(result["information"]),
    )
    return ax
