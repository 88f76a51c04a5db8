"""Potentials from the arrays that users hold, checked."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..engines.table.chain import closed_class
from ..potentials import tables
from ..potentials.dense import DensePotential
from ..potentials.monomial_list import MonomialList
from ..support import alignment, checks
from ..support.types import Array, Label


def from_transitions(probabilities: ArrayLike, neurons: Iterable[Label] | None) -> DensePotential:
    """φ, from probabilities over [history, pattern]."""
    rows = checks.finite("probabilities", _ordered(probabilities, "history", "pattern"))
    if rows.ndim != 2 or rows.shape[1] < 2:
        raise ValueError(f"probabilities must be an array [history, pattern], got {rows.shape}.")
    names = checks.labels(neurons, rows.shape[1].bit_length() - 1 if neurons is None else None)
    memory = (len(rows).bit_length() - 1) // len(names)
    if rows.shape != (2 ** (len(names) * memory), 2 ** len(names)):
        n = 2 ** len(names)
        raise ValueError(
            f"probabilities must have shape (2^(N·D), 2^N): for {len(names)} neurons ({n}, {n}), "
            f"({n * n}, {n}) and so on, got {rows.shape}."
        )
    if (rows < 0).any():
        raise ValueError(f"probabilities has a negative entry at {checks.first_index(rows < 0)}.")
    totals = rows.sum(axis=1)
    if (wrong := np.abs(totals - 1) > 1e-6).any():
        row = np.argmax(wrong)
        raise ValueError(
            f"Each row of probabilities must sum to 1; row {row} sums to {totals[row]}."
        )
    tables.require(len(names), memory)
    with np.errstate(divide="ignore"):
        logs = np.ascontiguousarray(np.log(rows / totals[:, None]).T)
    return from_logs(logs, names)


def from_logs(logs: Array, neurons: tuple[Label, ...]) -> DensePotential:
    """φ, from log-probabilities over [pattern, history] that must leave one stationary law."""
    closed_class(logs.ravel(), logs.shape[1])
    return DensePotential.of_law(logs[None], neurons)


def pairwise(
    fields: ArrayLike, couplings: ArrayLike, neurons: Iterable[Label] | None
) -> MonomialList:
    """Fields, and couplings over [post, pre] or [post, pre, lag]."""
    neurons = None if neurons is None else checks.labels(neurons)
    fields = alignment.as_labelled(fields, "neuron", among=neurons or ())
    couplings = alignment.as_labelled(couplings, "post", "pre", among=neurons or ())
    own = alignment.labels_of(fields, "neuron") or alignment.labels_of(couplings, "post")
    if own is not None:
        neurons, order = alignment.naming(own, neurons)
        fields = alignment.over_neurons("fields", fields, order, "neuron")
        couplings = alignment.over_neurons("couplings", couplings, order, "post", "pre")
    couplings = alignment.over_lags("couplings", couplings, 0)
    h, matrix = checks.finite("fields", fields), checks.finite("couplings", couplings)
    if matrix.ndim == 0 and h.ndim == 1:
        matrix = matrix * (1 - np.eye(len(h)))
    if matrix.ndim not in (2, 3) or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(f"couplings must be square, [post, pre], got shape {matrix.shape}.")
    if h.shape not in ((), (len(matrix),)):
        raise ValueError(f"fields has shape {h.shape}, but couplings has {len(matrix)} neurons.")
    names, by_lag = checks.labels(neurons, len(matrix)), np.atleast_3d(matrix)
    same_bin = by_lag[:, :, 0]
    if (uneven := ~np.isclose(same_bin, same_bin.T, 1e-9, 1e-12)).any():
        i, j = checks.first_index(uneven)
        raise ValueError(
            f"couplings must be symmetric at lag 0, but [{i}, {j}] is {same_bin[i, j]} and "
            f"[{j}, {i}] is {same_bin[j, i]}. For one triangle J, pass J + J.T."
        )
    if np.diag(same_bin).any():
        raise ValueError(
            "couplings must have a zero diagonal at lag 0: ω² = ω, so add it to fields."
        )
    n = len(names)
    lag, post, pre = np.indices(by_lag.shape[::-1]).reshape(3, -1)
    kept = (lag > 0) | (post < pre)
    sites = np.r_[np.c_[np.arange(n), np.full(n, -1)], np.c_[post, lag * n + pre][kept]]
    values = np.r_[np.broadcast_to(h, n), by_lag[post, pre, lag][kept]]
    return MonomialList(names, by_lag.shape[2] - 1, sites, values)


def _ordered(array: Any, *dims: str) -> Any:
    """A labelled array, by rising block index."""
    if not isinstance(array, xr.DataArray) or set(array.dims) != set(dims):
        return array
    for dim in dims:
        array = alignment.aligned("probabilities", array, dim, range(array.sizes[dim]))
    return array.transpose(*dims)
