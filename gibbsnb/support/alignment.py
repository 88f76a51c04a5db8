"""The one place where a labelled argument is lined up with a model or a raster.

Labels are never positions. A DataArray, a pandas object or a dict is put in the order that is
wanted, and a label that is unknown or missing is named. Plain arrays pass through as they are.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from . import checks
from .messages import listing, warn
from .types import Array

_NEAR = 0.25  # of a bin: two times this close are the same


def as_labelled(value: Any, *dims: str, among: Sequence[Any] = ()) -> Any:
    """A dict, a Series or a DataFrame as a DataArray over these dims.

    Pandas' default index only counts, so it holds labels only if they are just those `among`.
    """
    if isinstance(value, Mapping) and len(dims) == 1:
        return xr.DataArray(list(value.values()), {dims[0]: list(value)}, dims)
    if not isinstance(value, pd.Series | pd.DataFrame) or value.ndim != len(dims):
        return value
    coords = {
        dim: own.tolist()
        for dim, own in zip(dims, value.axes, strict=True)
        if not _only_counts(own) or (dim != "time" and set(own) == set(among))
    }
    return xr.DataArray(value.to_numpy(), coords, dims)


def _only_counts(index: pd.Index) -> bool:
    return isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)


def labels_of(value: Any, dim: str) -> list[Any] | None:
    """Its labels along a dim, even if `sel` has left only one; None if it has none."""
    if not isinstance(value, xr.DataArray) or dim not in value.coords:
        return None
    return np.atleast_1d(value[dim].values).tolist()


def aligned(
    name: str, value: Any, dim: str, wanted: Sequence[Any], fill: float | None = None
) -> Any:
    """In the order of `wanted`. Labels that it lacks get `fill`, or else are an error."""
    if (own := labels_of(value, dim)) is None:
        return value
    if repeated := [label for label, count in Counter(own).items() if count > 1]:
        raise ValueError(f"{name} has the {dim} {listing(map(repr, repeated))} more than once.")
    present, known = set(own), set(wanted)
    unknown = [label for label in own if label not in known]
    missing = [label for label in wanted if label not in present and fill is None]
    if missing or (unknown and fill is not None):
        noun = "neuron" if dim in ("post", "pre") else dim
        faults = [f"Unknown {noun} {listing(map(repr, unknown))} in {name}."] * bool(unknown)
        faults += [f"{name} lacks the {noun} {listing(map(repr, missing))}."] * bool(missing)
        raise ValueError(
            f"{' '.join(faults)} The labels here are {listing(map(repr, wanted))}. Labels are "
            "never positions."
        )
    if unknown:
        warn(
            f"{name} also has the unknown {dim} {listing(map(repr, unknown))}, which was left out."
        )
    value = value if dim in value.dims else value.expand_dims(dim)
    return value.reindex({dim: list(wanted)}, fill_value=fill or 0)


def naming(own: Sequence[Any], neurons: Any) -> tuple[tuple[Any, ...], Sequence[Any]]:
    """A new model's neurons, and the labels by which to read its arrays.

    `neurons` puts the arrays' `own` labels in order, or gives them wholly new names.
    """
    names = checks.labels(own if neurons is None else neurons)
    return names, own if set(own).isdisjoint(names) else names


def over_neurons(name: str, value: Any, neurons: Sequence[Any], *dims: str) -> Any:
    """`aligned` along each of these dims that it has, which then lead."""
    value = as_labelled(value, *dims, among=neurons)
    if not isinstance(value, xr.DataArray):
        return value
    for dim in (dim for dim in dims if dim in value.dims):
        value = aligned(name, value, dim, neurons)
    return (
        value.transpose(*dims, ..., missing_dims="ignore")
        if set(dims) <= set(value.dims)
        else value
    )


def over_lags(name: str, value: Any, first: int) -> Any:
    """With every lag from `first` on, along its last dim. Lags that it skips get 0."""
    dim = next((dim for dim in ("lag", "stimulus_lag") if labels_of(value, dim) is not None), None)
    if dim is None:
        return value
    value = value if dim in value.dims else value.expand_dims(dim)
    lags = np.array([checks.integer(f"A lag of {name}", lag) for lag in value[dim].values], int)
    if (early := value.isel({dim: lags < first})).any():
        raise ValueError(
            f"{name} is not 0 at lag {listing(early[dim].values)}, but its lags start at {first}: "
            f"a spike acts on later bins. Pass {name}.sel({dim}=slice({first}, None))."
        )
    wanted = range(first, lags.max(initial=first - 1) + 1)
    return aligned(name, value.isel({dim: lags >= first}), dim, wanted, 0.0).transpose(..., dim)


def in_order(name: str, value: Any, dim: str) -> Any:
    """Sorted along a dim whose labels are an order, such as times."""
    if (own := labels_of(value, dim)) is None or dim not in value.dims:
        return value
    index = value.get_index(dim)
    return value if index.is_monotonic_increasing else aligned(name, value, dim, sorted(set(own)))


def along(name: str, value: Any, raster: xr.DataArray | None) -> Any:
    """A signal at a raster's own trials and times, as far as their labels can be compared."""
    if not isinstance(value, xr.DataArray):
        return value
    if raster is None:
        return in_order(name, value, "time")
    if "trial" in value.indexes and "trial" in raster.coords:
        value = _at_trials(name, value, np.atleast_1d(raster["trial"].values))
    if "time" not in value.indexes or np.array_equal(value["time"], raster["time"]):
        return value
    return _at_times(name, in_order(name, value, "time"), raster)


def _at_trials(name: str, value: xr.DataArray, wanted: Array) -> xr.DataArray:
    own = value.indexes["trial"]
    if np.array_equal(own, wanted):
        return value
    if not own.is_unique:
        raise ValueError(f"{name} has repeated trial labels, so it cannot be matched to a raster.")
    if (found := own.get_indexer(wanted)).min() >= 0:
        return value.isel(trial=found)
    if len(own) == 1 or np.array_equal(own, range(len(wanted))):  # one for all, or a plain count
        return value
    raise ValueError(f"{name} has nothing for the raster's trial {listing(wanted[found < 0])}.")


def _at_times(name: str, value: xr.DataArray, raster: xr.DataArray) -> xr.DataArray:
    own, wanted = value["time"].values, raster["time"].values
    width = raster.attrs.get("bin_width")
    counts = own.dtype.kind in "iu" or value["time"].attrs.get("units") == "bins"
    if {own.dtype.kind, wanted.dtype.kind} - set("iuf") or len(own) < 2 or (counts and width):
        return value
    own, wanted = own.astype(float), wanted.astype(float)
    step = width or (np.abs(np.diff(wanted)).min() if len(wanted) > 1 else 1)
    nearest = np.searchsorted(own, wanted - _NEAR * step).clip(max=len(own) - 1)
    absent = np.abs(own[nearest] - wanted) >= _NEAR * step
    comparable = abs(np.diff(own).min() / step - 1) < _NEAR
    if comparable and not absent.any():
        return value.isel(time=nearest)
    # A plain count from 0, another unit, or the middles of the same bins.
    same = len(own) == len(wanted) and (own[0] == 0 or np.abs(own - wanted).max() < 0.75 * step)
    if same or not comparable:
        return value
    raise ValueError(
        f"{name} has no value for the raster's time {listing(wanted[absent].round(9), 3)}: its own "
        f"run from {own[0]:g} to {own[-1]:g}, at a length of {len(own):,} bins."
    )
