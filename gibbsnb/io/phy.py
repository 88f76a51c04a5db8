"""A Kilosort or Phy folder.

`spike_times.npy` holds sample numbers. `spike_clusters.npy` holds each spike's cluster after any
curation, and `spike_templates.npy` the sorter's own. `params.py` is searched as text, never run.
"""

import csv
import re
from pathlib import Path
from typing import Any

from .._support.messages import listing, warn
from .._support.types import Array
from ..spikes import long_table
from .containers import read_npy
from .found import Options, Times
from .grid import read_lines

_GROUP_FILES = (
    "cluster_group.tsv",
    "cluster_groups.csv",
    "cluster_info.tsv",
    "cluster_KSLabel.tsv",
)


def is_sorter_folder(folder: Path) -> bool:
    """Whether a folder holds a sorter's output."""
    return (folder / "spike_times.npy").is_file()


def read(folder: Path, groups: Any) -> Times:
    """The clusters of the chosen groups; by default all of them."""
    source = next(
        (f for name in ("clusters", "templates") if (f := folder / f"spike_{name}.npy").is_file()),
        None,
    )
    if source is None:
        raise ValueError(
            "It has spike_times.npy, but neither spike_clusters.npy nor spike_templates.npy."
        )
    samples, clusters = _array(folder / "spike_times.npy"), _array(source)
    if len(samples) != len(clusters):
        raise ValueError(
            f"spike_times.npy has {len(samples):,} spikes, but {source.name} has {len(clusters):,}."
        )
    times, labels = long_table.split(samples, clusters)[0], _groups(folder)
    group_of = {cluster: labels.get(str(cluster)) or "unsorted" for cluster in times}
    if groups is None:
        if noise := [cluster for cluster, group in group_of.items() if group == "noise"]:
            warn(
                f"Cluster {listing(noise)} is labelled noise, and was read too. "
                'Choose with groups=["good", "mua"].'
            )
    else:
        wanted = {str(group).lower() for group in ([groups] if isinstance(groups, str) else groups)}
        if wanted - {*group_of.values(), "good", "mua", "noise"} or not wanted & {
            *group_of.values()
        }:
            raise ValueError(
                f"groups={groups!r} does not fit: "
                f"its groups are {listing(sorted({*group_of.values()}))}."
            )
        times = {cluster: train for cluster, train in times.items() if group_of[cluster] in wanted}
    text = (
        "\n".join(read_lines(folder / "params.py", Options())[0])
        if (folder / "params.py").is_file()
        else ""
    )
    rates = re.findall(
        r"(?m)^sample_rate\s*=\s*([0-9][0-9_]*\.?[0-9]*(?:[eE]\+?[0-9]+)?)\s*(?:#.*|;\s*)?$", text
    )
    return Times(times, unit="samples", rate=float(rates[-1]) if rates else None)


def _array(path: Path) -> Array:
    with path.open("rb") as file:
        return read_npy(file, path.stat().st_size).ravel()


def _groups(folder: Path) -> dict[str, str]:
    """Each cluster's group, from the curator's file if there is one, else the sorter's."""
    for path in (folder / name for name in _GROUP_FILES):
        if path.is_file():
            lines = [line for line in read_lines(path, Options())[0] if line.strip()]
            rows = list(
                csv.DictReader(lines, delimiter="\t" if lines and "\t" in lines[0] else ",")
            )
            if rows:
                return {
                    row.get("cluster_id", row.get("id", "")): (
                        row.get("group", row.get("KSLabel")) or ""
                    )
                    .strip()
                    .lower()
                    for row in rows
                }
    return {}
