"""pynwb's `NWBFile` and its `Units` table, read as the file itself would be."""

from typing import Any

import numpy as np

from ..raw import RawSpikes
from ..tables import units_table


def read(source: Any) -> RawSpikes | None:
    """None for an object of another library."""
    whole = hasattr(source, "session_start_time")
    table = source.units if whole else source
    if "spike_times" not in getattr(table, "colnames", ()):
        if whole:
            raise ValueError("The NWBFile has no units with spike times. It may not be sorted yet.")
        return None
    file, rows = source if whole else table.get_ancestor("NWBFile"), range(len(table))
    found = units_table.read(
        list(table.id[:]), [table["spike_times"][k] for k in rows], _columns(table), "NWB"
    )
    seen = [table["obs_intervals"][k] for k in rows] if "obs_intervals" in table.colnames else []
    invalid, trials = (getattr(file, name, None) for name in ("invalid_times", "trials"))
    units_table.observe(found, seen, None if invalid is None else _edges(invalid))
    if trials is not None:
        units_table.add_trials(found, _edges(trials), _columns(trials))
    return found


def _edges(table: Any) -> Any:
    return np.c_[table["start_time"][:], table["stop_time"][:]]


def _columns(table: Any) -> dict[str, list[Any]]:
    """Those with one value in each row. A reference, as to an electrode group, gives its name."""
    return {
        name: [getattr(value, "name", value) for value in table[name].data[:]]
        for name in table.colnames
        if name not in ("start_time", "stop_time")
        and not hasattr(table[name], "target")
        and len(table)
        and not np.ndim(table[name].data[0])
    }
