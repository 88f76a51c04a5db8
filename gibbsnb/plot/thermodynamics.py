"""Large deviations, heat capacity, basins and the comparison of models."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from . import style
from .matrices import matrix
from .series import curves


def rate_function(
    rates: xr.DataArray, ax: Axes | None = None, *, variance: float | None = None
) -> Axes:
    """Plot the rate function of an observable's large deviations.

    Parameters
    ----------
    rates
        The result of `Gibbs.rate_function`, over `value`.
    ax
        The axes to draw on. By default a new figure is made.
    variance
        The observable's asymptotic variance. It adds the parabola of the Gaussian approximation,
        centred where `rates` is least.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    Gibbs.rate_function, Gibbs.asymptotic_variance

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> rates = gb.Gibbs(0, ["a"]).rate_function(gb.spike("a"), [0.3, 0.4, 0.5, 0.6, 0.7])
    >>> ax = gb.plot.rate_function(rates, variance=0.25)
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    rates = style.expect(rates, "rates", "value")
    series = {"exact": rates.where(np.isfinite(rates))}
    if variance:
        mean = rates["value"][int(np.argmin(rates.values))].item()
        series["Gaussian"] = rates.copy(
            data=(rates["value"].values - mean) ** 2 / (2 * float(variance))
        )
    return curves(series, ax, ylim=style.span([series["exact"].values]), legend="upper center")


def heat_capacity(
    result: xr.Dataset | xr.DataArray, ax: Axes | None = None, *, by: str = "size"
) -> Axes:
    """Plot the heat capacity against the temperature.

    Parameters
    ----------
    result
        The result of `criticality` or of `Gibbs.heat_capacity`.
    ax
        The axes to draw on. By default a new figure is made.
    by
        The dim that has a line for each of its values. Groups are averaged, and any other dim shows
        its first value: select before plotting for the rest.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    gibbsnb.criticality, Gibbs.heat_capacity

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> ax = gb.plot.heat_capacity(gb.Gibbs.ising([-2.0, -2.0], 1.0).heat_capacity([0.5, 1, 2]))
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    values = result["heat_capacity"] if isinstance(result, xr.Dataset) else result
    if "group" in values.dims:
        values = values.mean("group", keep_attrs=True)
    values = values.isel({dim: 0 for dim in values.dims if dim not in (by, "temperature")})
    ax = curves(values.transpose(..., "temperature"), ax)
    ax.axvline(1, color=style.GREY, linewidth=0.8, linestyle=":")
    return ax


def comparison(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Plot each model's held-out log-likelihood less the best one's, with ±2 standard errors.

    Parameters
    ----------
    result
        The result of `cross_validate`.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    gibbsnb.cross_validate

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> model = gb.Gibbs.ising([-1.0, -1.0], 1.0)
    >>> models = {"coupled": model, "uncoupled": gb.Gibbs.ising([-0.5, -0.5], 0.0)}
    >>> ax = gb.plot.comparison(gb.cross_validate(model.sample(2000, seed=0), models, n_folds=2))
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    if not isinstance(result, xr.Dataset) or "difference" not in result:
        raise ValueError("result must come from cross_validate.")
    ax = style.axes(ax, (5.6, 3.0))
    gaps = result["difference"].values
    errors = 2 * result["difference_stderr"].values
    rows = np.arange(len(gaps))
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    ax.hlines(rows, gaps - errors, gaps + errors, color=style.BLUE)
    ax.plot(gaps, rows, "o", color=style.BLUE)
    style.ticks(ax.yaxis, result["model"].values.tolist())
    ax.set(xlim=style.span([gaps - errors, gaps + errors]), ylim=(len(rows) - 0.5, -0.5))
    ax.locator_params("x", nbins=5)
    ax.set(xlabel="held-out log-likelihood − best (nats/bin)", ylabel="model")
    return ax


def basin_transitions(result: xr.Dataset, ax: Axes | None = None, *, most: int = 8) -> Axes:
    """Draw the log ratio of the transitions between basins to those of shuffled time.

    Red on the diagonal means that activity dwells. Half a transition is added to both counts, so
    that a rare pair of basins does not stand out by chance.

    Parameters
    ----------
    result
        The result of `gibbsnb.basin_transitions`.
    ax
        The axes to draw on. By default a new figure is made.
    most
        The greatest number of basins to show. The most visited ones are taken.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    gibbsnb.basin_transitions, gibbsnb.energy_landscape

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> model = gb.Gibbs.ising([-1.0, -1.0], 3.0)
    >>> ax = gb.plot.basin_transitions(gb.basin_transitions(model, model.sample(1000, seed=0)))
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    result = style.expect_result(result, "basin_transitions", "count", "shuffled", "dwell_time")
    shown = np.sort(np.argsort(-result["probability"].values, kind="stable")[:most])
    part = result.isel(minimum=shown, next_minimum=shown)
    ratio = (part["count"] + 0.5) / (part["shuffled"] + 0.5)
    ratio.attrs = {"long_name": "log₂ of counted over shuffled"}
    logs = np.log2(ratio.values)
    limit = style.round_up(max(1, np.abs(logs).max()))  # on which mere noise stays pale
    ax = matrix(ratio.copy(data=logs), ax, signed=True, limit=limit)
    ax.set(xlabel="basin of the next bin", ylabel="basin of this bin")
    return ax
