"""Spike times from other libraries' objects, recognised without importing those libraries."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._support.types import Label
from . import long_table
from .times import PER_SECOND, SpikeTimes, ticks_per_second, unit_in, warn_unless_seconds, widened


def as_spike_times(
    source: Any, time_unit: str | None = None, sampling_rate: float | None = None
) -> SpikeTimes:
    """`SpikeTimes` from anything that `bin_spikes` takes."""
    scale = ticks_per_second(time_unit, sampling_rate)
    if (typed := _with_own_units(source)) is not None:
        if scale is not None:
            raise ValueError(
                f"A {type(source).__name__} knows its own time unit: "
                "leave time_unit and sampling_rate out."
            )
        return typed
    if isinstance(source, pd.DataFrame):
        found = long_table.roles(list(source.columns))
        if "neuron" not in found:
            raise ValueError(
                f'The table needs a column "neuron" or "unit"; it has {list(source.columns)}.'
            )
        column = source.iloc[:, found["time"]]
        if column.dtype.kind == "m":
            column, scale = column.dt.total_seconds(), 1.0
        others = (
            source.iloc[:, found[role]] if role in found else None
            for role in ("neuron", "trial", "site")
        )
        scale = scale or ticks_per_second(unit_in(column.name), None)
        spikes = long_table.assemble(*long_table.split(column.to_numpy(), *others), scale or 1.0)
    elif (
        isinstance(source, str | bytes)
        or not isinstance(source, Iterable)
        or hasattr(source, "dims")
    ):
        raise TypeError(
            f"spikes must be spike times by unit, got a {type(source).__name__}. For a file use "
            "read_spikes, and for a raster use rebin."
        )
    else:
        units = (
            dict(source.items())
            if isinstance(source, Mapping | pd.Series)
            else dict(enumerate(source))
        )
        if not isinstance(source, Mapping) and any(np.isscalar(times) for times in units.values()):
            raise ValueError(
                "spikes must hold a list of times for each unit; for one unit pass [times]."
            )
        spikes = SpikeTimes(units)
        spikes = spikes if scale is None else long_table.assemble(spikes, None, scale)
    if scale is None:
        warn_unless_seconds(spikes)
    return spikes


def _with_own_units(source: Any) -> SpikeTimes | None:
    if isinstance(source, SpikeTimes):
        return source
    if hasattr(source, "time_support"):  # a pynapple TsGroup, or one Ts
        group = source if hasattr(source, "keys") else {0: source}
        return observed(
            {key: np.asarray(group[key].t) for key in group},
            dict.fromkeys(group.keys(), np.asarray(source.time_support.values)),
        )
    if hasattr(source, "session_start_time") and source.units is not None:  # a pynwb file
        source = source.units
    if "spike_times" in getattr(source, "colnames", ()):  # a pynwb Units table
        names = [name for name in ("spike_times", "obs_intervals") if name in source.colnames]
        source = pd.DataFrame(
            {name: [source[name][k] for k in range(len(source))] for name in names},
            list(source.id[:]),
        )
    if isinstance(source, pd.DataFrame):
        if "spike_times" not in source or source["spike_times"].dtype != object:
            return None
        return observed(
            source["spike_times"].to_dict(), dict(source.get("obs_intervals", {}).items())
        )
    trains = getattr(
        source, "spiketrains", [source] if hasattr(source, "dimensionality") else source
    )
    if isinstance(trains, Mapping):
        return _from_neo(list(trains), list(trains.values()))
    if (
        not hasattr(trains, "__len__")
        or isinstance(trains, np.ndarray | pd.Series | str | bytes)
        or hasattr(trains, "dims")
    ):
        return None
    trains = list(trains)
    own: list[Any] = [getattr(train, "name", None) for train in trains]
    named = all(isinstance(name, str) for name in own) and len(set(own)) == len(own)
    return _from_neo(own if named else list(range(len(trains))), trains)


def observed(times: Mapping[Label, Any], intervals: Mapping[Label, Any], **more: Any) -> SpikeTimes:
    """Spike times whose span is that of their observation intervals."""
    known = {label: rows for label, rows in intervals.items() if len(rows)}
    edges = np.concatenate([np.ravel(rows) for rows in known.values()]) if known else np.empty(0)
    span = (
        (edges.min(), edges.max()) if edges.size and np.abs(edges).max() < 1e300 else (None, None)
    )
    return SpikeTimes(times, *span, intervals=known, **more)


def _from_neo(labels: list[Any], trains: list[Any]) -> SpikeTimes | None:
    """Neo spike trains, or any arrays of the quantities package."""
    if not any(hasattr(train, "dimensionality") for train in trains):
        return None
    times, spans = {}, {}
    for label, train in zip(labels, trains, strict=True):
        if not hasattr(train, "dimensionality"):
            raise ValueError(f"Unit {label!r} is a plain array among others that have time units.")
        times[label] = _seconds(train)
        if hasattr(train, "t_stop"):
            spans[label] = [[_seconds(train.t_start), _seconds(train.t_stop)]]
    return observed(times, spans)


def _seconds(quantity: Any) -> Any:
    ((unit, power), *rest) = quantity._dimensionality.items() or [(None, 0)]
    scale = PER_SECOND.get(getattr(unit, "symbol", "")) if power == 1 and not rest else None
    if scale is None:
        return quantity.rescale("s").magnitude
    values = widened(np.asarray(quantity))
    return values if scale == 1 else values / scale
