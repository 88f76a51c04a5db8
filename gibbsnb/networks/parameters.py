"""Checking a network's parameters and stimuli, and handing the parameters back labelled."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._support import checks
from .._support.labelled import labelled
from .._support.types import Array, Label


class Parameter:
    """A read-only attribute that gives `network._values[name]` as a DataArray."""

    def __init__(self, long_name: str, *dims: str, units: str = "1") -> None:
        self._long_name, self._dims, self._units = long_name, dims or ("neuron",), units
        self.__doc__ = f"The {long_name}, over `{', '.join(self._dims)}`."

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, network: Any, owner: type | None = None) -> Any:
        if network is None:
            return self
        values = network._values[self._name]
        return None if values is None else self.label(values, network.neurons)

    def __set__(self, network: Any, value: Any) -> None:
        raise AttributeError(f"A network is immutable: use network.replace({self._name}=...).")

    def label(self, values: Array, neurons: Sequence[Label]) -> xr.DataArray:
        """Values shaped as this parameter's. One with fewer axes lacks the last but one."""
        dims = self._dims if values.ndim == len(self._dims) else self._dims[:-2] + self._dims[-1:]
        axes: dict[str, Any] = {}
        for dim, size in zip(dims, values.shape, strict=True):
            axes[dim] = {"lag": range(1, size + 1), "channel": range(size)}.get(dim, neurons)
        return labelled(self._name, self._long_name, self._units, values.copy(), axes)


def square(
    name: str, value: Any, neurons: Iterable[Label] | None, ndim: int = 2
) -> tuple[Array, tuple[Label, ...]]:
    """A finite array [post, pre, ...] and its labels, which a DataArray may bring."""
    if isinstance(value, xr.DataArray) and {"post", "pre"} <= set(value.coords) & set(value.dims):
        own = value["post"].values.tolist()
        neurons = checks.labels(own if neurons is None else neurons)
        order = list(neurons) if set(neurons) == set(own) else own
        checks.positions(order, value["pre"].values.tolist())
        value = value.sel(post=order, pre=order).transpose("post", "pre", ...)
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
    array = checks.finite(name, in_order(value, neurons))
    if array.shape not in ((), (len(neurons),)):
        raise ValueError(
            f"{name} must be a number or one per neuron ({len(neurons)}), got shape {array.shape}."
        )
    return np.full(len(neurons), array)


def require(name: str, values: Array, holds: Array, wanted: str) -> None:
    """Refuse the first value for which a condition fails."""
    if not holds.all():
        raise ValueError(f"{name} must {wanted}, got {values[~holds].flat[0]}.")


def in_order(value: Any, neurons: Sequence[Label]) -> Any:
    """A DataArray's values with its neurons in this order; anything else as it is."""
    for dim in ("neuron", "pre"):
        if isinstance(value, xr.DataArray) and dim in value.dims and dim in value.coords:
            return value.isel({dim: checks.positions(neurons, value[dim].values.tolist())})
    return value


def stimulus_array(
    stimulus: Any, n_trials: int, n_bins: int | None, inputs: Sequence[Label] | None
) -> Array:
    """A stimulus as [trial, time, input], with one trial if all share it.

    `n_bins` or `inputs` may be None, to take what the stimulus has. A DataArray that names only
    some of the neurons leaves the others at 0.
    """
    if isinstance(stimulus, xr.DataArray) and "time" in stimulus.dims:
        if inputs is not None and "neuron" in stimulus.dims and "neuron" in stimulus.coords:
            checks.positions(checks.labels(stimulus["neuron"]), inputs)
            stimulus = stimulus.reindex(neuron=list(inputs), fill_value=0.0)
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
