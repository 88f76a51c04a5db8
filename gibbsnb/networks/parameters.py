"""Checking a network's parameters and stimuli."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..support import alignment, checks
from ..support.types import Array, Label


def square(
    name: str, value: Any, neurons: Iterable[Label] | None, ndim: int = 2, renaming: bool = False
) -> tuple[Array, tuple[Label, ...]]:
    """A finite array [post, pre, ...] and its labels, which a DataArray may bring.

    With `renaming`, `neurons` may give the array's labels wholly new names.
    """
    neurons = None if neurons is None else list(checks.labels(neurons))
    value = alignment.as_labelled(value, "post", "pre", among=neurons or ())
    if (own := alignment.labels_of(value, "post") or alignment.labels_of(value, "pre")) is not None:
        neurons, order = alignment.naming(own, neurons)
        value = alignment.over_neurons(name, value, order if renaming else neurons, "post", "pre")
    value = alignment.over_lags(name, value, 1) if ndim == 3 else value
    array = checks.finite(name, value)
    if array.ndim == 0 and neurons is not None:
        neurons = checks.labels(neurons)
        array = np.full((len(neurons),) * 2, array)
    if not 2 <= array.ndim <= ndim or array.shape[0] != array.shape[1] or not len(array):
        layout = "[post, pre, lag]" if ndim == 3 else "[post, pre]"
        raise ValueError(f"{name} must be square, {layout}, got shape {array.shape}.")
    return array, checks.labels(neurons, len(array))


def per_neuron(name: str, value: Any, neurons: Sequence[Label]) -> Array:
    """A finite value for each neuron, from one for all or one each."""
    dim = next((dim for dim in ("pre", "post") if dim in getattr(value, "dims", ())), "neuron")
    array = checks.finite(name, alignment.over_neurons(name, value, neurons, dim))
    if array.shape not in ((), (len(neurons),)):
        raise ValueError(
            f"{name} must be a number or one per neuron ({len(neurons)}), got shape {array.shape}."
        )
    return np.full(len(neurons), array)


def require(name: str, values: Array, holds: Array, wanted: str) -> None:
    """Refuse the first value for which a condition fails."""
    if not holds.all():
        raise ValueError(f"{name} must {wanted}, got {values[~holds].flat[0]}.")


def input_labels(stimulus: Any) -> list[Label] | None:
    """Those of a stimulus's neurons or channels, if it has any."""
    stimulus = alignment.as_labelled(stimulus, "time", "channel")
    dims = [dim for dim in getattr(stimulus, "dims", ()) if dim not in ("trial", "time")]
    return alignment.labels_of(stimulus, dims[0]) if dims and "time" in stimulus.dims else None


def stimulus_along(stimulus: Any, raster: xr.DataArray, inputs: Sequence[Label] | None) -> Array:
    """`stimulus_array`, at a raster's trials and times."""
    stimulus = alignment.along("stimulus", stimulus, raster)
    return stimulus_array(stimulus, raster.sizes.get("trial", 1), raster.sizes["time"], inputs)


def stimulus_array(
    stimulus: Any, n_trials: int, n_bins: int | None, inputs: Sequence[Label] | None
) -> Array:
    """A stimulus as [trial, time, input], with one trial if all share it.

    `n_bins` or `inputs` may be None, to take what the stimulus has. One that names only some of
    the inputs leaves the others at 0.
    """
    if isinstance(stimulus, pd.DataFrame):
        stimulus = stimulus.reset_index(drop=True)
        stimulus = alignment.as_labelled(stimulus, "time", "neuron", among=inputs or ())
    if isinstance(stimulus, xr.DataArray) and "time" in stimulus.dims:
        stimulus = alignment.in_order("stimulus", stimulus, "time")
        others = [str(dim) for dim in stimulus.dims if dim not in ("trial", "time")]
        if inputs is not None and _names_inputs(stimulus, dim := (others or ["neuron"])[0], inputs):
            stimulus = alignment.aligned("stimulus", stimulus, dim, inputs, 0.0)
        if set(stimulus.dims) == {"trial", "time"}:
            stimulus = stimulus.expand_dims(channel=1 if inputs is None else len(inputs))
        stimulus = stimulus.transpose("trial", "time", ..., missing_dims="ignore")
    array = checks.finite("stimulus", stimulus)
    shape = array.shape
    if array.ndim == 0 and n_bins is not None:
        array = np.broadcast_to(array, (n_bins,))
    if array.ndim == 1:
        array = np.broadcast_to(array[:, None], (len(array), 1 if inputs is None else len(inputs)))
    array = array[None] if array.ndim == 2 else array
    if (
        array.ndim != 3
        or not array.size
        or len(array) not in (1, n_trials)
        or n_bins not in (None, array.shape[1])
        or (inputs is not None and array.shape[2] != len(inputs))
    ):
        length, width = n_bins or "time", "channels" if inputs is None else len(inputs)
        raise ValueError(
            f"stimulus has shape {shape}, which does not fit: it needs a length of one value per "
            f"bin, so ({length},), ({length}, {width}) or ({n_trials}, {length}, {width})."
        )
    return array


def _names_inputs(stimulus: xr.DataArray, dim: str, inputs: Sequence[Label]) -> bool:
    """Channels that are only counted, as a `range`, have no names for a stimulus to match."""
    if (own := alignment.labels_of(stimulus, dim)) is None:
        return False
    if isinstance(inputs, range):
        return dim in stimulus.dims and set(own) <= set(inputs)
    return dim in ("neuron", "channel") or not set(own).isdisjoint(inputs)
