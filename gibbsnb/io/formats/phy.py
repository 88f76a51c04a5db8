"""A Kilosort or Phy folder, as phy's template GUI reads and writes it.

`spike_times.npy` holds sample numbers. `spike_clusters.npy` holds each spike's cluster after any
curation, and `spike_templates.npy` the sorter's own. `params.py` is searched as text, never run.
"""

import re
from pathlib import Path

import pandas as pd

from ...spikes.raw import RawSpikes
from ...spikes.tables.long_table import by_unit
from ...support.clock import samples_at, unit_in
from ..containers import load_npy
from ..decoding import Text
from ..generic.tables import read_small_table
from ..opened import Opened
from ..options import Options

NAME = "Phy"
_LABELS = ("spike_clusters.npy", "spike_templates.npy")
_GROUPS = ("cluster_group.tsv", "cluster_groups.csv", "cluster_info.tsv", "cluster_KSLabel.tsv")
_TIMES = re.compile(r"spike_(times|sec)\w*\.npy")  # pipelines add such as `spike_times_sec_adj.npy`
_RATE = r"(?m)^sample_rate\s*=\s*([0-9][0-9_]*\.?[0-9]*(?:[eE]\+?[0-9]+)?)\s*(?:#.*|;\s*)?$"


def recognises(file: Opened, options: Options) -> bool:
    """The folder, its `params.py`, or one of its files of times."""
    if file.kind == "folder":
        return (file.path / "spike_times.npy").is_file()
    labelled = any((file.path.parent / name).is_file() for name in _LABELS)
    return file.path.name == "params.py" or bool(_TIMES.fullmatch(file.path.name) and labelled)


def read(file: Opened, options: Options) -> RawSpikes:
    """Every cluster, with its group and what the folder's tables say of it."""
    folder = file.path if file.kind == "folder" else file.path.parent
    labels = next((folder / name for name in _LABELS if (folder / name).is_file()), None)
    if labels is None:
        raise ValueError(
            "It has spike_times.npy, but neither spike_clusters.npy nor spike_templates.npy."
        )
    files = [file.path if file.kind == "numpy" else folder / "spike_times.npy", labels]
    ticks, clusters = (load_npy(path).ravel() for path in files)
    params = folder / "params.py"
    rates = re.findall(_RATE, Text.of(params).data.decode()) if params.is_file() else []
    rate = float(rates[-1]) if rates else None
    found = RawSpikes(by_unit(ticks, clusters), samples_at(rate), files=files)
    if files[0].stem != "spike_times" and (unit_in(files[0].stem) or ticks.dtype.kind == "f"):
        found.rate = rate
        found.unit, found.unit_origin = unit_in(files[0].stem), "by the file's name"
    found.taken = [path.name for path in files] + ["params.py"] * bool(rates)
    tables = {path.name: _of_clusters(path, found) for path in _tables_in(folder)}
    _add_properties(found, tables)
    _add_groups(found, tables)
    return found


def _tables_in(folder: Path) -> list[Path]:
    """Phy's own summary, and then the tables that sorters and curators keep current."""
    paths = [*folder.glob("cluster_*.tsv"), *folder.glob("cluster_groups.csv")]
    return sorted(paths, key=lambda path: (path.stem != "cluster_info", path.name))


def _of_clusters(path: Path, found: RawSpikes) -> pd.DataFrame:
    """A row for each cluster. A table that is empty, or not of clusters, has no columns."""
    try:
        table = read_small_table(path)
        ids = pd.to_numeric(table.pop("cluster_id" if "cluster_id" in table else "id"))
        table = table.set_index(ids)[~ids.duplicated(keep="last").to_numpy()]
    except (ValueError, KeyError):
        found.left.append(path.name)
        table = pd.DataFrame()
    return table.reindex(list(found.times))


def _add_properties(found: RawSpikes, tables: dict[str, pd.DataFrame]) -> None:
    for table in tables.values():
        for name, own in table.drop(columns=["n_spikes", "fr"], errors="ignore").items():
            found.properties[str(name)] = own.to_dict()


def _add_groups(found: RawSpikes, tables: dict[str, pd.DataFrame]) -> None:
    """From the curator's file if there is one, even if it is empty; else from the sorter's."""
    found.quality, found.quality_origin = {}, "the lack of cluster_group.tsv"
    if (name := next((name for name in _GROUPS if name in tables), None)) is None:
        return
    table = tables[name]
    sorters = "group" not in table and "KSLabel" in table
    groups = table.reindex(columns=["KSLabel" if sorters else "group"]).iloc[:, 0]
    found.quality = {unit: "" if pd.isna(group) else str(group) for unit, group in groups.items()}
    found.quality_origin = name + ", which has the labels of the sorter" * sorters
