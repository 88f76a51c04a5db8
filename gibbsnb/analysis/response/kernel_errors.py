"""The errors of a response kernel's entries move together, so a kernel carries how they did.

A stimulus filter spreads one error over many lags, and so does an observable that bursts. Each
batch's deviations are kept in the kernel's attributes, a byte per entry, and found again by label.
"""

import json
from typing import Any

import numpy as np
import xarray as xr

from ...support.messages import warn
from ...support.types import Array

N_GROUPS = 32  # of batches
_MOST_ENTRIES = 2**17
_BYTE = 127


def fits(shape: tuple[int, ...]) -> bool:
    """Whether a kernel is small enough to carry them."""
    return bool(np.prod(shape) <= _MOST_ENTRIES)


def as_attrs(groups: Array | None, axes: dict[str, Any]) -> dict[str, Any]:
    """From each group's kernel, as [group, observable, input, lag]."""
    if groups is None:
        return {"error_axes": ""}
    deviations = np.nan_to_num(groups - groups.mean(axis=0))
    deviations /= np.abs(deviations).max(axis=0) + 1e-300
    labels = json.dumps([np.asarray(own).tolist() for own in axes.values()])
    return {
        "error_axes": labels,
        "error_batches": np.rint(_BYTE * deviations).astype(np.int8).ravel(),
    }


def deviations(kernel: xr.DataArray, dim: str, errors: Array) -> Array | None:
    """Columns whose products give the errors' covariance, as [group, observable, input, lag]."""
    if not kernel.attrs.get("error_axes"):
        if "error_axes" in kernel.attrs:
            warn(
                "The kernel is too large to carry how its errors move together, so stderr may be "
                "too small."
            )
        return None
    known = json.loads(kernel.attrs["error_axes"])
    monomials = kernel.coords.get("monomial", kernel.attrs.get("observable", ""))
    places = []
    for own, wanted in zip(known, (monomials, kernel[dim], kernel["lag"]), strict=True):
        if not set(wanted := np.atleast_1d(wanted).tolist()) <= set(own):
            return None
        places.append([own.index(label) for label in wanted])
    every = np.reshape(kernel.attrs["error_batches"], (-1, *map(len, known)))
    chosen = every[np.ix_(range(len(every)), *places)].astype(float)
    chosen -= chosen.mean(axis=0)
    return chosen * errors / (np.linalg.norm(chosen, axis=0) + 1e-300)
