"""The units table of a Neurodata Without Borders file, read as plain HDF5.

A ragged column `x` comes with `x_index`, which holds where each row ends. Times are in seconds.
"""

import h5py
import numpy as np

from .._support import checks
from .._support.messages import listing, warn
from .._support.types import Array
from ..spikes.sources import observed
from ..spikes.times import SpikeTimes, as_intervals, common
from .containers import read_dataset


def is_nwb(file: h5py.File) -> bool:
    """Whether an HDF5 file is NWB 2, or at least has its units table."""
    return "nwb_version" in file.attrs or "units/spike_times_index" in file


def read(file: h5py.File, variable: str | None) -> SpikeTimes:
    """Spike times with their observation intervals, less any invalid times, and the trials."""
    name = (variable or "units").removesuffix("spike_times").strip("/")
    if f"{name}/spike_times" not in file:
        names: list[str] = []
        file.visit(names.append)
        tables = [
            path.removesuffix("/spike_times_index")
            for path in names
            if path.endswith("/spike_times_index")
        ]
        if variable or len(tables) != 1:
            hint = (
                f"Choose with variable=: {listing(tables)}."
                if tables
                else "It may not be sorted yet."
            )
            raise ValueError(f"It has no units table {name!r} with spike times. {hint}")
        name = tables[0]
    table = file[name]
    trains = _ragged(table, "spike_times")
    labels = checks.labels(
        read_dataset(table["id"]).tolist() if "id" in table else None, len(trains)
    )
    intervals = (
        dict(zip(labels, _ragged(table, "obs_intervals"), strict=True))
        if "obs_intervals" in table
        else {}
    )
    times = dict(zip(labels, trains, strict=True))
    spikes = observed(times, intervals, trials=_intervals(file, "trials"))
    if (invalid := _intervals(file, "invalid_times")) is None:
        return spikes
    valid = np.r_[-1e300, common([invalid]).ravel(), 1e300].reshape(-1, 2)
    each = {k: common([valid, spikes.intervals.get(k, valid)]) for k in labels}
    return SpikeTimes(times, spikes.t_start, spikes.t_stop, trials=spikes.trials, intervals=each)


def _ragged(table: h5py.Group, name: str) -> list[Array]:
    values, ends = read_dataset(table[name]), read_dataset(table[f"{name}_index"]).astype(np.int64)
    if not len(ends):
        raise ValueError("Its units table is empty.")
    if (np.diff(ends, prepend=0) < 0).any() or ends[-1] != len(values):
        raise ValueError(
            f"Its {name}_index does not rise to the {len(values):,} values of {name}: "
            "it is damaged."
        )
    return np.split(values, ends[:-1])


def _intervals(file: h5py.File, name: str) -> Array | None:
    if f"intervals/{name}/start_time" not in file:
        return None
    rows = np.column_stack(
        [read_dataset(file[f"intervals/{name}/{edge}_time"]) for edge in ("start", "stop")]
    )
    if not (whole := np.isfinite(rows).all(axis=1)).all():
        warn(
            f"{np.count_nonzero(~whole)} of the file's {name} lack a start or a stop, and were "
            "left out."
        )
    return as_intervals(name, rows[whole]) if whole.any() else None
