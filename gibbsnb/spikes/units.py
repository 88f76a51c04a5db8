"""What is known of each unit: what its source says, and what its spikes show."""

import re
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import xarray as xr

from ..support import checks
from ..support.alignment import over_neurons
from ..support.columns import names
from ..support.columns.column import plain_columns
from ..support.labelled import dataset, variable
from ..support.types import Array, Label

TOO_MANY_SHORT = 0.05  # of a unit's intervals; it then holds several neurons, or a spike twice
_REFRACTORY = 0.002 - 1e-9  # seconds; an interval of just 2 ms is not short, however it is rounded
_PARTS = 100  # of the recording, in each of which a unit fires or does not
_USUAL = {  # the names under which formats give what labs ask for first
    "channel": r"(peak|main|max|best|extremum|maxwaveform)?(ch|chan|channel|electrode)s?(id|1)?",
    "shank": r"sh|shank(id)?|tetrode|(electrode|channel|spike)group(name)?|group",
    "depth": r"(unit|cluster)?depths?",
    "area": r"(brain)?(area|region|location)|(ecephys)?(structure)?acronym",
}


def unit_columns(columns: Mapping[str, Any], labels: Sequence[Label]) -> dict[str, Array]:
    """Each holds a value per unit, in order or by label. The usual ones get their usual names."""
    listed = {
        name: [own.get(label) for label in labels] if hasattr(own, "keys") else own
        for name, own in columns.items()
    }
    if wrong := [name for name, own in listed.items() if len(own) != len(labels)]:
        raise ValueError(f"properties[{wrong[0]!r}] must hold a value for each of the units.")
    found = plain_columns(listed, len(labels))
    for usual, pattern in _USUAL.items():
        for name in [name for name in found if re.fullmatch(pattern, names.bare(name))]:
            if not names.is_quality(name, found[name].tolist()):
                found.setdefault(usual, found[name])
    return found


def chosen(given: Any, labels: Sequence[Label]) -> tuple[Label, ...]:
    """The labels that a list names, or that a condition on the units holds for."""
    if isinstance(given, xr.Dataset):
        given = given["neuron"]
    elif isinstance(given, str | int | np.integer):
        given = [given]
    elif not hasattr(given, "dtype"):
        given = list(given)
    if np.asarray(given).dtype == bool:
        flags = np.asarray(over_neurons("labels", given, labels, "neuron"))
        if flags.shape != (len(labels),):
            raise ValueError(f"labels must hold a flag for each of the {len(labels)} units.")
        if not (given := [*compress(labels, flags)]):
            raise ValueError("No unit meets that condition.")
    return checks.labels(given)


def unit_table(
    trains: Mapping[Label, Array], observed: Sequence[Array], columns: Mapping[str, Array]
) -> xr.Dataset:
    """`observed` has each unit's sorted rows of (start, stop)."""
    counts, axis = np.array([*map(len, trains.values())]), {"neuron": list(trains)}
    short = [*map(short_share, trains.values())]
    rates, presence = np.transpose([*map(_rate_and_presence, trains.values(), observed)])
    parts = [
        variable("n_spikes", "spikes", "1", counts, axis),
        variable("rate", "firing rate", "Hz", rates, axis),
        variable("short_intervals", "share of intervals under 2 ms", "1", short, axis),
        variable("presence", "share of the recording in which it fires", "1", presence, axis),
    ]
    taken = {"neuron", *(part.name for part in parts)}
    for name, values in columns.items():
        parts.append(
            variable(name + "_in_source" * (name in taken), name, "1", values.copy(), axis)
        )
    return dataset("units", "units", parts, method="empirical")


def short_share(times: Array) -> float:
    """That of a unit's intervals which are under 2 ms."""
    return np.count_nonzero(np.diff(times) < _REFRACTORY) / max(1, len(times) - 1)


def _rate_and_presence(times: Array, rows: Array) -> tuple[float, float]:
    elapsed = np.r_[0, np.cumsum(rows[:, 1] - rows[:, 0])]
    if not elapsed[-1] > 0:
        return np.nan, np.nan
    row = (np.searchsorted(rows[:, 0], times, "right") - 1).clip(0)
    inside = (rows[row, 0] <= times) & (times <= rows[row, 1])
    shares = (elapsed[row] + times - rows[row, 0])[inside] / elapsed[-1]
    parts = np.bincount((shares * _PARTS).astype(int).clip(max=_PARTS - 1))
    return len(shares) / elapsed[-1], np.count_nonzero(parts) / _PARTS
