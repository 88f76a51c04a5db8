"""Neurodata Without Borders 2: its `Units` and `TimeIntervals` tables, read as plain HDF5.

By the schema, as pynwb writes it: times are in seconds; a ragged column `x` comes with `x_index`,
which holds where each row ends; and a column may refer to other objects, such as electrode groups.
"""

from typing import Any

import h5py
import numpy as np

from ...spikes.raw import RawSpikes
from ...spikes.tables import units_table
from ...support.messages import choose_variable
from ...support.types import Array
from ..containers import members, read_dataset
from ..opened import Opened
from ..options import Options

NAME = "NWB"
_EDGES = ("start_time", "stop_time")


def recognises(file: Opened, options: Options) -> bool:
    """NWB 2, or at least its units table."""
    if file.kind != "hdf5":
        return False
    return "nwb_version" in file.hdf5.attrs or "units/spike_times_index" in file.hdf5


def read(file: Opened, options: Options) -> RawSpikes:
    """The units with their observed intervals, less any invalid times, and the trials."""
    root = file.hdf5
    table = root[name := _units_table(root, options.variable)]
    trains = _ragged(table, "spike_times")
    ids = read_dataset(table["id"]).tolist() if "id" in table else range(len(trains))
    if len(ids) != len(trains):
        raise ValueError(f"It has {len(ids)} ids for {len(trains)} units: it is damaged.")
    found = units_table.read(ids, trains, _columns(table, len(trains)), NAME)
    found.taken.insert(0, f"{name}/spike_times")
    seen = _ragged(table, "obs_intervals") if "obs_intervals" in table else []
    units_table.observe(found, seen, _edges(root, "invalid_times"))
    if (trials := _edges(root, "trials")) is not None:
        units_table.add_trials(found, trials, _columns(root["intervals/trials"], len(trials)))
    others = members(root["intervals"]) if "intervals" in root else []
    found.left = [f"intervals/{key}" for key in others if key not in ("trials", "invalid_times")]
    return found


def _units_table(root: h5py.File, variable: str | None) -> str:
    name = (variable or "units").removesuffix("spike_times").strip("/")
    if f"{name}/spike_times" in root:
        return name
    paths: list[str] = []
    root.visit(paths.append)
    tables = [path.rpartition("/")[0] for path in paths if path.endswith("/spike_times_index")]
    if not tables:
        raise ValueError(
            f"It has no units table {name!r} with spike times. It may not be sorted yet."
        )
    if variable or len(tables) > 1:
        raise choose_variable("units tables", tables)
    return tables[0]


def _ragged(table: h5py.Group, name: str) -> list[Array]:
    values, ends = read_dataset(table[name]), read_dataset(table[f"{name}_index"]).astype(np.int64)
    if not len(ends):
        raise ValueError("Its units table is empty.")
    if (np.diff(ends, prepend=0) < 0).any() or ends[-1] != len(values):
        raise ValueError(
            f"Its {name}_index does not rise to the {len(values):,} values of {name}: it is "
            "damaged."
        )
    return np.split(values, ends[:-1])


def _columns(table: h5py.Group, n_rows: int) -> dict[str, list[Any]]:
    """Those with one value in each row. A reference gives the name of what it refers to."""
    found = {}
    for name in members(table):
        plain = name not in ("id", *_EDGES) and f"{name}_index" not in table
        if plain and not name.endswith("_index") and getattr(table[name], "shape", 0) == (n_rows,):
            found[name] = [
                _plain(value, table.file) for value in read_dataset(table[name]).tolist()
            ]
    return found


def _plain(value: Any, root: h5py.File) -> Any:
    if isinstance(value, h5py.Reference):
        return root[value].name.rpartition("/")[2] if value else ""
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _edges(root: h5py.File, name: str) -> Array | None:
    if f"intervals/{name}/start_time" not in root:
        return None
    return np.column_stack([read_dataset(root[f"intervals/{name}/{edge}"]) for edge in _EDGES])
