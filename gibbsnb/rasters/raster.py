"""Rasters: plain DataArrays of 0s and 1s over (time, neuron) or (trial, time, neuron)."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import issparse

from ..support import checks, memory
from ..support.clock import duration, unit_in
from ..support.messages import listing, warn
from ..support.types import Array, Label
from . import frames

DIMS = ("trial", "time", "neuron")
_MUCH_LONGER = 4
_NOT_BINNED = (
    "For spike times use bin_spikes. For continuous activity, such as calcium imaging gives, apply "
    "a threshold first."
)


def as_raster(
    array: Any,
    dims: Sequence[str] | None = None,
    bin_width: float | None = None,
    neurons: Iterable[Label] | None = None,
) -> xr.DataArray:
    """Make a raster from an array of binned spikes.

    Parameters
    ----------
    array
        0/1, bool or ±1 values, or counts, which are clipped to 1 with a warning. A DataArray
        keeps its coordinates, and a DataFrame's columns label its neurons. A jump in a DataFrame's
        index, or in the times of pynapple's counts, is a gap; a column `trial` makes trials.
    dims
        The name of each axis: "time", "neuron" and perhaps "trial". A 2-D array needs none if
        one axis is at least four times the other: that one is time. ("trial", "time") is one
        neuron.
    bin_width
        In seconds. Without it, time counts bins.
    neurons
        Labels, all integers or all strings; 0 to N − 1 by default.

    Returns
    -------
    xarray.DataArray
        A raster of 0s and 1s over `time, neuron`, led by `trial` if there are trials.

    See Also
    --------
    bin_spikes, read_raster, rebin

    Examples
    --------
    >>> raster = gb.as_raster([[0, 1], [1, 1], [0, 0]], ("time", "neuron"), 0.02, ["a", "b"])
    >>> raster.sel(neuron="b").values
    array([1, 1, 0], dtype=uint8)
    """
    bin_width = checks.optional(duration, "bin_width", bin_width)
    if hasattr(array, "time_support") and hasattr(array, "values") and dims in (None, DIMS[1:]):
        array = frames.of_series(array, bin_width)
    elif isinstance(array, pd.DataFrame) and (dims is None or tuple(dims) == DIMS[1:]):
        named_columns = neurons is None and not isinstance(array.columns, pd.RangeIndex)
        if array.size and (named_columns or _axes(array.shape, dims) == DIMS[1:]):
            array, dims = frames.of_frame(array, bin_width), None
    if dims is not None and sorted(dims) == ["time", "trial"]:  # of one neuron
        labelled = isinstance(array, xr.DataArray) and set(array.dims) == set(dims)
        array, dims = array if labelled else xr.DataArray(_numeric(array), dims=dims), None
    if isinstance(array, xr.DataArray) and (dims is not None or "time" in array.dims):
        return _from_labelled(array, dims, bin_width, neurons)
    values = _numeric(array)
    named = _axes(values.shape, dims)
    values = _binary(values).transpose([named.index(dim) for dim in DIMS if dim in named])
    return build(values.copy(), checks.labels(neurons, values.shape[-1]), bin_width)


def build(
    values: Array,
    neurons: Sequence[Label],
    bin_width: float | None = None,
    time: Array | None = None,
    **attrs: Any,
) -> xr.DataArray:
    """Label uint8 values that are known to be valid."""
    if time is None:
        time = np.arange(values.shape[-2]) * (bin_width or 1)
    units = {"long_name": "time", "units": "bins" if bin_width is None else "s"}
    coords: dict[str, Any] = {"time": ("time", time, units), "neuron": np.array(neurons)}
    if values.ndim == 3:
        coords["trial"] = np.arange(len(values))
    attrs = {"long_name": "spikes", "units": "1", "method": "empirical"} | attrs
    if bin_width is not None:
        attrs["bin_width"] = bin_width
    return xr.DataArray(values, coords, DIMS[-values.ndim :], "spikes", attrs)


def requested(
    n_bins: int, n_trials: int | None, n_neurons: int, bytes_each: int = 1
) -> tuple[int, int]:
    """Check the size of a simulation; give its bins and its number of trials."""
    n_bins = checks.integer("n_bins", n_bins, 1)
    count = 1 if n_trials is None else checks.integer("n_trials", n_trials, 1)
    memory.require(
        n_bins * (count * n_neurons * bytes_each + 16),
        f"A simulation of {count:,} × {n_bins:,} bins and {n_neurons} neurons",
        "Lower n_bins or n_trials.",
    )
    return n_bins, count


def simulated(
    spikes: Array, neurons: Sequence[Label], n_trials: int | None, method: str = "monte-carlo"
) -> xr.DataArray:
    """Label simulated trials; there is a trial dimension only if `n_trials` asked for one."""
    values = spikes[0] if n_trials is None else spikes
    return build(values, neurons, long_name="simulated spikes", method=method)


def neurons_of(raster: xr.DataArray) -> tuple[Label, ...]:
    """A valid raster's labels."""
    return tuple(raster["neuron"].values.tolist())


def matching(raster: Any, neurons: tuple[Label, ...]) -> xr.DataArray:
    """A valid raster of exactly these neurons, in this order."""
    raster = as_raster(raster)
    present = neurons_of(raster)
    if set(present) != set(neurons):
        raise ValueError(
            f"The raster's neurons ({listing(map(repr, present))}) are not the model's "
            f"({listing(map(repr, neurons))}). Select them with "
            "raster.sel(neuron=list(model.neurons)), or relabel with as_raster(..., neurons=)."
        )
    return raster if present == neurons else raster.sel(neuron=list(neurons))


def in_bins(seconds: float, raster: xr.DataArray) -> float:
    """A length of time in a raster's bins. A raster with no bin width counts in bins already."""
    return seconds / raster.attrs.get("bin_width", 1)


def _from_labelled(
    array: xr.DataArray,
    dims: Sequence[str] | None,
    bin_width: float | None,
    neurons: Iterable[Label] | None,
) -> xr.DataArray:
    if dims is None and bin_width is None and neurons is None and _is_raster(array):
        checks.labels(array["neuron"])
        return array.copy()
    if "neuron" not in array.dims and ("neuron" in array.coords or set(array.dims) == {*DIMS[:2]}):
        array = array.expand_dims("neuron")  # one neuron, perhaps picked with sel
    if (
        unit := unit_in(array["time"].attrs.get("units", "")) if "time" in array.coords else None
    ) and (unit.per_second not in (None, 1) and array["time"].dtype.kind in "iuf"):
        array = frames.with_clock(array, array["time"].values, unit, bin_width)
    if dims is not None and not set(array.dims) == set(dims) <= set(DIMS):
        array = array.rename(dict(zip(array.dims, _axes(array.shape, dims), strict=True)))
    values = _numeric(array.values)
    _axes(array.shape, [str(dim) for dim in array.dims])
    array = array.copy(data=_binary(values)).transpose(*DIMS[-array.ndim :])
    names = checks.labels(array["neuron"] if neurons is None else neurons, array.sizes["neuron"])
    known, time = array.attrs.get("bin_width"), array["time"]
    if time.dtype.kind not in "iufmM" or time.isnull().any():
        raise ValueError(f"The time coordinate must hold numbers, got {time.values[:3]}.")
    if known is not None and bin_width is not None and not np.isclose(known, bin_width, 1e-9, 0):
        raise ValueError(
            f"bin_width={bin_width} contradicts the raster's own, {known}. Use rebin to coarsen."
        )
    counts_bins = "time" not in array.coords or time.attrs.get("units") == "bins"
    width = bin_width or known
    ticks = time.values * (width if width and counts_bins else 1)
    fresh = build(array.values.copy(), names, width, ticks)
    if width is None and not counts_bins:
        fresh["time"].attrs = dict(time.attrs)
    extra = {name: array[name].variable for name in array.coords if name not in ("time", "neuron")}
    return fresh.assign_coords(extra).assign_attrs(array.attrs)


def _is_raster(array: xr.DataArray) -> bool:
    """Whether an array is as `build` leaves it, so that nothing needs converting."""
    return (
        array.dims in (DIMS, DIMS[1:])
        and set(array.dims) <= set(array.coords)
        and array.name == "spikes"
        and array.dtype == np.uint8
        and array.size > 0
        and array.values.max() <= 1
        and array.coords["time"].attrs.get("units")
        == ("s" if "bin_width" in array.attrs else "bins")
    )


def _numeric(array: Any) -> Array:
    if issparse(array):
        memory.require(
            array.shape[0] * array.shape[1] * (array.dtype.itemsize + 4),
            f"A raster of shape {array.shape}",
            "Slice the sparse matrix first.",
        )
        array = array.toarray()
    if np.ma.is_masked(array):
        raise ValueError("The array has masked entries. Drop those bins, or fill them.")
    try:
        values = np.asarray(array)
    except ValueError:
        raise ValueError(
            "The array's rows differ in length. Cut trials of unequal length to the shortest; "
            "for spike times, use bin_spikes."
        ) from None
    if values.dtype.kind not in "biuf":
        raise ValueError(f"A raster holds the numbers 0 and 1, got values of type {values.dtype}.")
    if values.size == 0:
        raise ValueError(f"The raster is empty: its shape is {values.shape}.")
    return values


def _axes(shape: tuple[int, ...], dims: Sequence[str] | None) -> tuple[str, ...]:
    if len(shape) not in (2, 3):
        raise ValueError(
            f"A raster has 2 or 3 axes (trial, time, neuron), got shape {shape}. "
            "For one neuron, pass array[:, None]."
        )
    wanted = DIMS[-len(shape) :]
    if dims is not None:
        if sorted(dims) != sorted(wanted):
            raise ValueError(f"dims must be {wanted} in some order for shape {shape}, got {dims}.")
        return tuple(dims)
    if len(shape) == 3 or max(shape) < _MUCH_LONGER * min(shape):
        raise ValueError(
            f"The axes of an array of shape {shape} are ambiguous. Name them in order, "
            f"such as dims={wanted}."
        )
    return wanted if shape[0] > shape[1] else wanted[::-1]


def _binary(values: Array) -> Array:
    """The values as uint8, perhaps without a copy."""
    if values.dtype.kind == "f":
        if (bad := ~np.isfinite(values)).any():
            _refuse(values, bad, "NaN or infinite", "Drop those bins: a gap in time is allowed.")
        if (bad := values != np.rint(values)).any():
            _refuse(values, bad, "fractional", _NOT_BINNED)
    if values.dtype.kind in "if" and values.min() < 0:
        if not (np.abs(values) == 1).all():
            _refuse(values, values < 0, "negative", "Spins must be -1 and +1 throughout.")
        return (values > 0).view(np.uint8)
    if values.max() > 1:
        warn(
            f"{np.count_nonzero(values > 1):,} bins hold counts above 1 (up to {values.max():g}) "
            "and were clipped to 1. Narrower bins would lose fewer spikes."
        )
        return (values > 0).view(np.uint8)
    return values.astype(np.uint8, copy=False)


def _refuse(values: Array, bad: Array, kind: str, advice: str) -> None:
    index = checks.first_index(bad)
    raise ValueError(
        f"The raster has {np.count_nonzero(bad):,} {kind} entries, the first being "
        f"{values[index]} at index {index}. {advice}"
    )
