"""Stretches of time, as rows of (start, stop), and what a table of them says of each."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..support import checks
from ..support.types import Array
from . import names
from .clock import in_seconds

ALWAYS = 1e300  # stands for an end that is not known
_EDGES = (("start_time", "stop_time"), ("start", "stop"), ("start", "end"))
_TAKEN = ("trial", "time", "neuron", "onset", "spikes", "stderr")


def as_intervals(name: str, value: Any) -> Array:
    """Read-only rows in seconds, from an array, a table, a neo Epoch or a pynapple IntervalSet."""
    if hasattr(value, "durations"):
        value = np.c_[in_seconds(value.times), in_seconds(value.times + value.durations)]
    value = value.to_dataframe() if hasattr(value, "colnames") else value
    for edges in _EDGES:
        if set(edges) <= set(getattr(value, "columns", ())):
            value = np.column_stack([in_seconds(value[edge]) for edge in edges])
    rows = checks.finite(name, in_seconds(value))
    if rows.ndim != 2 or rows.shape[1] != 2 or (rows[:, 1] < rows[:, 0]).any():
        raise ValueError(f"{name} must be rows of (start, stop) in seconds, with stop after start.")
    rows.flags.writeable = False
    return rows


def common(sets: list[Array]) -> Array:
    """The sorted, separate intervals that lie in every one of several sets of intervals."""
    edges = np.unique(np.concatenate(sets))
    inside = np.ones(max(0, len(edges) - 1), bool)
    for rows in sets:
        opened, closed = (np.searchsorted(np.sort(side), edges[:-1], "right") for side in rows.T)
        inside &= opened > closed
    return edges[np.flatnonzero(np.diff(np.r_[False, inside, False]))].reshape(-1, 2)


def outside(rows: Array) -> Array:
    """All the time that these intervals leave."""
    return np.r_[-ALWAYS, common([rows]).ravel(), ALWAYS].reshape(-1, 2)


def other_columns(table: Any) -> dict[str, Any]:
    """What a table of intervals, or a neo Epoch, holds beside their edges."""
    if hasattr(table, "durations"):
        return {"label": table.labels} | dict(table.array_annotations)
    table = table.to_dataframe() if hasattr(table, "colnames") else table
    table = table.metadata if hasattr(table, "metadata_columns") else table
    if not isinstance(table, pd.DataFrame):
        return {}
    return {key: table[key] for key in table if not any(key in edges for edges in _EDGES)}


def trial_coordinates(columns: Mapping[Any, Any], n_trials: int) -> dict[str, Array]:
    """The columns that hold one plain value per trial, as a raster's coordinates can.

    If just one of them names a stimulus, it is also the `condition`.
    """
    result = {}
    for key, column in columns.items():
        items = column.tolist() if hasattr(column, "tolist") else list(column)
        items = [
            item.decode(errors="replace") if isinstance(item, bytes) else item for item in items
        ]
        if len(items) != n_trials or not all(x is None or np.isscalar(x) for x in items):
            continue
        name, known = re.sub(r"[/\x00]", "_", str(key).strip()) or "label", pd.notna(items)
        if any(isinstance(item, str) for item in items):
            values = np.array(
                [str(item) if ok else "" for item, ok in zip(items, known, strict=True)]
            )
        else:
            values = np.array(
                [item if ok else np.nan for item, ok in zip(items, known, strict=True)]
            )
        result[f"{name}_label" if name in _TAKEN else name] = values
    shown = [name for name in result if names.is_condition(name)]
    shown = [name for name in shown if names.bare(name).startswith("cond")] or shown
    return ({"condition": result[shown[0]]} if len(shown) == 1 else {}) | result
