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
    """A rate function; with the asymptotic `variance`, beside the Gaussian's parabola."""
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
    """Heat capacity against temperature, from `criticality` or `Gibbs.heat_capacity`.

    There is a line for each value of `by`. Groups are averaged, and any other dim shows its first
    value: select before plotting for the rest.
    """
    values = result["heat_capacity"] if isinstance(result, xr.Dataset) else result
    if "group" in values.dims:
        values = values.mean("group", keep_attrs=True)
    values = values.isel({dim: 0 for dim in values.dims if dim not in (by, "temperature")})
    ax = curves(values.transpose(..., "temperature"), ax)
    ax.axvline(1, color=style.GREY, linewidth=0.8, linestyle=":")
    return ax


def comparison(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Each model's held-out shortfall from the best, ±2 standard errors, from `cross_validate`."""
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
    """Transitions between the `most` visited basins, over those of shuffled time, as a log ratio.

    Red on the diagonal means that activity dwells. Half a transition is added to both counts, so
    that a rare pair of basins does not stand out by chance.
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
