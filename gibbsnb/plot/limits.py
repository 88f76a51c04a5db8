"""Where an approximation holds: against memory, bin width, size, amplitude or gap junctions."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from .series import curves


def variation(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The measured variation of a potential and its bound, from a network's `variation`."""
    _require(result, "measured", "a network's variation")
    series = {name: result[name].where(np.isfinite(result[name])) for name in ("measured", "bound")}
    known = {name: values for name, values in series.items() if values.notnull().any()}
    return curves(known or series, ax, points=["measured"], log="y")


def ising_distance(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """What Ising and independent neurons miss against the bin width, from `ising_distance`."""
    _require(result, "from_memory", "ising_distance")
    series = {
        "to independent neurons": result["independent"],
        "to Ising": result["distance"],
        "of that, orders above pairs": result["from_higher_orders"],
    }
    return curves(series, ax, ylabel="KL rate (nats per wide bin)")


def spectral_gaps(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The gap, and 2/(τ + 1) for the correlation time τ, averaged over groups of each size."""
    _require(result, "correlation_time", "spectral_gaps")
    series = {
        "spectral gap": result["spectral_gap"].mean("group"),
        "2 / (τ + 1)": (2 / (result["correlation_time"] + 1)).mean("group"),
    }
    ax = curves(series, ax, points=["spectral gap"], log="xy", ylabel="gap")
    sizes = result["size"].values
    ax.set_xticks(sizes, map(str, sizes))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.set_xlabel("neurons")
    return ax


def second_order_response(
    result: xr.Dataset, ax: Axes | None = None, *, amplitude: float | None = None
) -> Axes:
    """The predictions to first and second order, by default at the `amplitude_limit`."""
    _require(result, "amplitude_limit", "second_order_response")
    size = result["amplitude_limit"].item() if amplitude is None else amplitude
    if not np.isfinite(size):
        raise ValueError("This result has no amplitude_limit: give amplitude=.")
    first, second = (result[name].reset_coords(drop=True) for name in ("first", "second"))
    errors = size * result["first_stderr"].values, size**2 * result["second_stderr"].values
    series = {
        "linear": (size * first).assign_coords(stderr=("time", np.abs(errors[0]))),
        "to second order": (size * first + size**2 * second).assign_coords(
            stderr=("time", np.hypot(*errors))
        ),
    }
    return curves(series, ax, ylabel=f"change at amplitude {size:.2g}")


def gap_junction_expansion(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The junctions' effect on the law, and what the first order leaves, against their scale."""
    _require(result, "effect", "gap_junction_expansion")
    series = {"whole effect": result["effect"], "left by the first order": result["error"]}
    ax = curves(series, ax, log="xy", ylabel="total variation", legend="upper left")
    ax.set_xlabel("scale of the gap junctions")
    return ax


def _require(result: xr.Dataset, variable: str, origin: str) -> None:
    if not isinstance(result, xr.Dataset) or variable not in result:
        raise ValueError(f"result must come from {origin}.")
