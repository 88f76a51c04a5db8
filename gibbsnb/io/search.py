"""Finding spike times, or a raster, in a tree of `containers`.

Leaves whose paths differ only in an index or a number, such as ``units{3}.times`` and
``units{4}.times``, are the units of one candidate. If a file holds more than one candidate, the
user chooses.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse

from .._support import checks
from .._support.messages import listing, warn
from .._support.types import Label
from ..spikes import long_table
from ..spikes.times import unit_in, widened
from . import layouts
from .found import Matrix, Options, OtherKindError, Times
from .tree import (
    Path,
    contents,
    dotted,
    flat_values,
    is_matrix,
    is_sorted,
    is_vector,
    looks_binned,
    shape_of,
    steps,
    under,
    unit_of,
    walk,
)

_RATE = re.compile(r"@?(fs|sr|srate|samp\w*?(rate|freq\w*))(_?hz)?", re.I)
_LABELS = re.compile(r"(unit|cell|neuron|cluster|clu|channel)?_?(name|label|id|uid)s?", re.I)
_LENGTHS = re.compile(r"\w*(count|counts|index|indptr|offsets|lengths|n_?spikes)", re.I)
_NOT_TIMES = re.compile(r"wave|amp|wf|pos|depth|isi|rate|chan(nel)?s?$|acg", re.I)


class _Candidate(NamedTuple):
    name: str
    rank: int  # 2 for several units, 1 for a table or one unit, 0 for what only a user may choose
    read: Callable[[], Times]


def find_times(tree: dict[str, Any], options: Options) -> Times:
    """The spike times of a file."""
    leaves = dict(walk(tree, ()))
    inside = under(leaves, options.variable)
    candidates = list(_candidates(tree, leaves, inside, options))
    exact = [c for c in candidates if steps(c.name) == steps(options.variable or "/")]
    best = max((c.rank for c in candidates), default=0)
    chosen = exact[:1] or [c for c in candidates if c.rank == best and (best or options.variable)]
    if len(chosen) > 1:
        raise ValueError(
            f"It holds several sets of times: {listing(c.name for c in chosen)}. "
            "Choose one with variable=."
        )
    binned = [path for path, leaf in inside.items() if is_matrix(leaf) and looks_binned(leaf)]
    if binned and (not chosen or (best < 2 and not exact)):
        raise OtherKindError(
            f"Its variable {dotted(binned[0])} holds binned spikes, not times: use read_raster."
        )
    if not chosen:
        raise ValueError(
            f"No spike times were found among {contents(inside)}. Choose them with variable=."
        )
    found = chosen[0].read()
    scalars = {str(path[-1]): leaf for path, leaf in leaves.items() if len(path) <= 3}
    rates = {
        float(np.asarray(leaf).item())
        for key, leaf in scalars.items()
        if _RATE.fullmatch(key) and is_vector(leaf) and leaf.size == 1
    }
    stated = [
        unit_in(leaf)
        for key, leaf in scalars.items()
        if re.fullmatch(r"@?(time_?)?units?", key, re.I) and isinstance(leaf, str)
    ]
    found.unit = (
        found.unit or unit_in(chosen[0].name.split(".")[-1]) or next(filter(None, stated), None)
    )
    found.rate = rates.pop() if len(rates) == 1 else None
    for key in ("t_start", "t_stop"):
        if (
            (leaf := scalars.get(key, scalars.get(f"@{key}"))) is not None
            and is_vector(leaf)
            and leaf.size == 1
        ):
            found.more[key] = float(np.asarray(leaf).item())
    return found


def find_matrix(tree: dict[str, Any], options: Options) -> Matrix:
    """The raster of a file: one array, or a cell array with a matrix per trial."""
    inside = under(dict(walk(tree, ())), options.variable)
    groups: dict[str, list[Any]] = defaultdict(list)
    for path, leaf in inside.items():
        if is_matrix(leaf) or (len(inside) == 1 and getattr(leaf, "ndim", 0) > 0):
            groups[dotted(path)].append(leaf)
    names = list(groups)
    if len(names) > 1:
        names = [name for name in names if looks_binned(groups[name][0])]
    if len(names) > 1:
        raise ValueError(f"It holds several rasters: {listing(names)}. Choose one with variable=.")
    if not names or (len(groups[names[0]]) > 1 and not looks_binned(groups[names[0]][0])):
        raise OtherKindError(
            f"No raster was found among {contents(inside)}. For spike times use read_spikes."
        )
    first, *others = groups[names[0]]
    if not others:
        return Matrix(first if issparse(first) else np.asarray(first))
    if any(leaf.shape != first.shape or leaf.ndim != 2 for leaf in others):
        raise ValueError(
            f"The matrices of {names[0]} differ in shape, so they are not trials of one raster."
        )
    values = np.array(
        [leaf.toarray() if issparse(leaf) else np.asarray(leaf) for leaf in (first, *others)]
    )
    return Matrix(
        values, ("trial", *options.dims) if options.dims and len(options.dims) == 2 else None
    )


def _candidates(
    tree: Any, leaves: dict[Path, Any], inside: dict[Path, Any], options: Options
) -> Iterator[_Candidate]:
    families: dict[Path, dict[Path, Any]] = defaultdict(dict)
    siblings: dict[Path, dict[str, Any]] = defaultdict(dict)
    for path, leaf in leaves.items():
        if (
            is_vector(leaf)
            and isinstance(path[-1], str)
            and not path[-1].startswith("@")
            and all(isinstance(p, str) for p in path)
        ):
            siblings[path[:-1]][path[-1]] = leaf
        if path in inside and is_vector(leaf) and not str(path[-1]).startswith("@"):
            families[shape_of(path)][path] = leaf
    for parent, vectors in siblings.items():
        for key in vectors:
            if (
                (*parent, key) in inside
                and long_table.is_time(key)
                and (read := _with_partner(key, vectors, leaves, parent))
            ):
                families.pop(shape_of((*parent, key)), None)
                yield _Candidate(dotted((*parent, key)), 2, read)
    several = False
    for pattern, members in families.items():
        name = ".".join(part for part in pattern if part != "*")
        likely = _looks_like_times(name, list(members.values()))
        rank = likely * (2 if len(members) > 1 else 1)
        several |= rank == 2
        name = name if len(members) > 1 else dotted(next(iter(members)))
        yield _Candidate(name, rank, partial(_units, members, leaves, options))
    for parent, vectors in (
        siblings.items() if not several else ()
    ):  # a field per unit, with any names
        members = {
            (*parent, key): leaf
            for key, leaf in vectors.items()
            if (*parent, key) in inside
            and not _RATE.fullmatch(key)
            and key not in ("t_start", "t_stop")
        }
        plain = not any(
            long_table.is_time(path[-1]) or re.search("stim|event|trig|time", path[-1], re.I)
            for path in members
        )
        if (
            len(members) > 1
            and plain
            and all(is_sorted(leaf) for leaf in members.values())
            and max(v.size for v in members.values()) > 1
        ):
            yield _Candidate(dotted(parent), 2, partial(_units, members, leaves, options))
    for path, leaf in inside.items():
        if (
            is_matrix(leaf)
            and leaf.ndim == 2
            and not issparse(leaf)
            and all(isinstance(p, str) for p in path)
        ):
            rank = int(len(inside) == 1 or bool(re.search("spike|spk|time", path[-1], re.I)))
            yield _Candidate(dotted(path), rank, partial(_table, leaf, options))


def _with_partner(
    key: str, vectors: dict[str, Any], leaves: dict[Path, Any], parent: Path
) -> Callable[[], Times] | None:
    """All units' times in one vector, beside their labels, their counts or an index of ends."""
    times = vectors[key]
    alongside = [
        name
        for name, leaf in vectors.items()
        if leaf.size == times.size and (name == key or not long_table.is_time(name))
    ]
    found = long_table.roles(alongside)
    if "neuron" in found:

        def by_label() -> Times:
            columns = (
                flat_values(vectors[alongside[found[r]]]) if r in found else None
                for r in ("neuron", "trial")
            )
            return Times(*long_table.split(flat_values(times), *columns), unit=unit_of(times))

        return by_label
    for name, leaf in vectors.items():
        if _LENGTHS.fullmatch(name) and leaf.size and leaf.size != times.size:
            numbers = flat_values(leaf).astype(np.int64)
            counted = numbers.sum() == times.size and not re.search("ind|off", name)
            ends = (
                np.cumsum(numbers) if counted else numbers[int(bool(re.search("ptr|off", name))) :]
            )
            if ends[-1] == times.size and (np.diff(ends, prepend=0) >= 0).all():
                labels = _labels_beside(leaves, parent, len(ends))
                return lambda: Times(
                    dict(zip(labels, np.split(flat_values(times), ends[:-1]), strict=True)),
                    unit=unit_of(times),
                )
            raise ValueError(
                f"Its {name} does not add up to the {times.size:,} values of {key}: "
                "the file is damaged."
            )
    return None


def _units(members: dict[Path, Any], leaves: dict[Path, Any], options: Options) -> Times:
    """A family of vectors, labelled by what differs between their paths."""
    paths = list(members)
    places = [
        [x for part in path for x in (part if isinstance(part, tuple) else [part])]
        for path in paths
    ]
    varying = [
        k
        for k in range(len(places[0]))
        if len({place[k] for place in places if k < len(place)}) > 1
    ]
    keys = [[place[k] for k in varying if k < len(place)] for place in places]
    trains, unit = [flat_values(leaf) for leaf in members.values()], unit_of(members[paths[0]])
    if options.dims is not None:
        if len(options.dims) != len(varying) or not set(options.dims) <= {"neuron", "trial"}:
            raise ValueError(
                f'dims must give "neuron" or "trial" for each of the {len(varying)} levels of '
                f"{dotted(paths[0])}."
            )
        by_role = [
            [
                "_".join(str(x) for x, dim in zip(key, options.dims, strict=True) if dim == role)
                or "0"
                for key in keys
            ]
            for role in ("neuron", "trial")
        ]
        sizes = [max(1, len(train)) for train in trains]
        flat = np.concatenate([train if len(train) else [np.nan] for train in trains])
        return Times(
            *long_table.split(
                flat, *(np.repeat(column, sizes) for column in by_role), restarts=True
            ),
            unit=unit,
            more={"n_trials": len(set(by_role[1]))},
        )
    if len(varying) > 1:
        warn(
            f"{dotted(paths[0])} has {len(varying)} levels, and each of its {len(paths)} slots "
            "was read as a "
            'unit. If a level counts trials, say so, as in dims=("neuron", "trial").'
        )
    labels = long_table.tidy_labels(["_".join(map(str, key)) or "0" for key in keys])
    if len(varying) == 1 and isinstance(keys[0][0], int):
        level = max(k for k, part in enumerate(paths[0]) if isinstance(part, tuple))
        own = (
            [_own_label(leaves, path[: level + 1]) for path in paths]
            if level + 2 == len(paths[0])
            else [None]
        )
        named = None not in own and len(set(own)) == len(own)
        labels = (
            long_table.tidy_labels(own)
            if named
            else _labels_beside(leaves, paths[0][: level - 1], len(paths), labels)
        )
    order = sorted(range(len(labels)), key=lambda k: long_table.natural(keys[k]))
    return Times(
        {
            name: trains[k]
            for k, name in zip(order, checks.labels([labels[k] for k in order]), strict=True)
        },
        unit=unit,
    )


def _table(leaf: Any, options: Options) -> Times:
    matrix = np.asarray(widened(np.asarray(leaf)), float)
    wide = len(matrix) == 2 < matrix.shape[1] and options.layout in (None, "long")
    found = layouts.interpret(matrix.T if wide else matrix, options)
    found.unit = unit_of(leaf)
    return found


def _own_label(leaves: dict[Path, Any], element: Path) -> Any:
    """A struct's own name or id."""
    for key in ("name", "label", "id", "ID", "unit_id", "cluster_id"):
        leaf: Any = leaves.get((*element, key))
        if isinstance(leaf, str) or (is_vector(leaf) and np.size(leaf) == 1):
            return leaf if isinstance(leaf, str) else flat_values(leaf)[0]
    return None


def _labels_beside(
    leaves: dict[Path, Any], parent: Path, count: int, default: list[Label] | None = None
) -> list[Label]:
    """A list of as many distinct names or ids in the same place, or else 0, 1, ..."""
    lists: dict[str, list[Any]] = defaultdict(list)
    for path, leaf in leaves.items():
        if (
            path[: len(parent)] == parent
            and len(parent) < len(path) <= len(parent) + 2
            and _LABELS.fullmatch(str(path[len(parent)]))
        ):
            lists[path[len(parent)]] += (
                [leaf]
                if isinstance(leaf, str)
                else flat_values(leaf).tolist()
                if is_vector(leaf)
                else []
            )
    named = (values for values in lists.values() if len(values) == len(set(values)) == count)
    return long_table.tidy_labels(next(named, default or [*range(count)]))


def _looks_like_times(name: str, vectors: list[Any]) -> bool:
    last = name.split(".")[-1]
    if long_table.is_time(last) or re.search("spike_?times?|spk", last, re.I):
        return not _NOT_TIMES.search(last)
    if max(leaf.size for leaf in vectors) < 2 or _NOT_TIMES.search(last) or _LABELS.fullmatch(last):
        return False
    return all(map(is_sorted, vectors[:20]))
