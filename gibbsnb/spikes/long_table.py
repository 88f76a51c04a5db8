"""Tables with a row per spike: which column is which, and splitting them by unit."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._support.messages import listing, warn
from .._support.types import Array, Label
from .times import SpikeTimes, unit_in, widened

_TIME = re.compile(r"(spike|spk|event|peak)?s?(time|timestamp|ts|t|st|zeit|tiempo|temps|spike)s?")
_UNIT = r"(spike|sorted)?({})s?(id|idx|index|no|nr|num|number|name|label)?s?"
_NEURON = [  # from the surest to the least sure
    re.compile(_UNIT.format(words))
    for words in (
        "neuron|unit|cell|cluster|clu|sortcode|sender|node|gid",
        "channel|chan|ch|electrode|template",
        "id|label|name|i",
    )
]
_SITE = re.compile(_UNIT.format("channel|chan|ch|electrode|tetrode|shank|well"))
_TRIAL = re.compile(_UNIT.format("trial|repeat|repetition|rep|sweep"))


def bare(name: object) -> str:
    """A column's name in lower-case letters and digits, without its unit."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", str(name))
    words = re.findall(r"[^\W_]+", re.sub(r"\(.*?\)|\[.*?\]", " ", spaced).lower())
    return "".join(word for word in words if word != "in" and not unit_in(word))


def is_time(name: object) -> bool:
    """Whether a name is one that spike times go by."""
    rest = bare(name)
    return bool(_TIME.fullmatch(rest)) or (rest in ("", "index") and unit_in(name) is not None)


def is_neuron(name: object) -> bool:
    """Whether a name is one that unit labels go by."""
    return any(pattern.fullmatch(bare(name)) for pattern in _NEURON)


def roles(names: Sequence[Any], columns: Any = None) -> dict[str, int]:
    """The positions of "time" and, where found, "neuron", "trial" and "site"."""
    if columns is not None:
        return _given_roles(names, columns)
    times = [k for k, name in enumerate(names) if is_time(name)]
    if len(times) > 1:  # such as seconds beside samples, or a spike's number beside its time
        clear = [
            k
            for k in times
            if bare(names[k]) not in ("spike", "") and unit_in(names[k]) != "samples"
        ]
        times = clear or times
    if len(times) != 1:
        raise ValueError(
            f"The columns are {listing(map(repr, names))}, of which {len(times)} look like spike "
            'times. Say which is which, as in columns={"neuron": "cell", "time": "t"}.'
        )
    found = {"time": times[0]}
    for role, patterns in (("neuron", _NEURON), ("trial", [_TRIAL]), ("site", [_SITE])):
        for pattern in patterns:
            matches = [
                k
                for k, name in enumerate(names)
                if pattern.fullmatch(bare(name)) and k not in found.values()
            ]
            if matches:
                found[role] = matches[0]
                break
    if (
        "site" in found
        and not re.match("unit|sortcode", bare(names[found.get("neuron", 0)]))
        and re.match("ch|el", bare(names[found["site"]]))
    ):
        del found["site"]  # a cluster's channel, not part of its name
    return found


def split(
    times: Any, units: Any, trials: Any = None, sites: Any = None, *, restarts: bool = False
) -> tuple[dict[Label, Array], dict[Label, Array] | None]:
    """Each unit's times, in natural order of label, and its trial numbers if times restart.

    A missing time marks a unit with no spikes.
    """
    times = np.asarray(widened(times), float)
    index, labels = _labels(units)
    if sites is not None:
        site_index, site_labels = _labels(sites)
        pairs, joint = np.unique(site_index * len(labels) + index, return_inverse=True)
        if len(pairs) > len(labels):
            warn(
                "Unit numbers repeat across channels, so each label joins the channel and the unit."
            )
            index, labels = (
                joint,
                [f"{site_labels[p // len(labels)]}_{labels[p % len(labels)]}" for p in pairs],
            )
    known = ~np.isnan(times)
    if trials is None and (lost := np.count_nonzero(np.isin(index[~known], index[known]))):
        warn(f"{lost:,} rows have no spike time, and were left out.")
    order = np.flatnonzero(known)[np.argsort(index[known], kind="stable")]
    cuts = np.cumsum(np.bincount(index[known], minlength=len(labels)))[:-1]
    by_unit = dict(zip(labels, np.split(times[order], cuts), strict=True))
    if trials is None:
        return by_unit, None
    number = _labels(trials)[0]
    spans = pd.Series(times).groupby(number).agg(["min", "max"]).dropna().sort_values("min")
    if not restarts and (spans["min"].to_numpy()[1:] > spans["max"].to_numpy()[:-1]).all():
        return by_unit, None  # one clock runs through all the trials
    return by_unit, dict(zip(labels, np.split(number[order], cuts), strict=True))


def assemble(
    times: Mapping[Label, Array],
    trials: Mapping[Label, Array] | None,
    scale: float,
    n_trials: int = 0,
    **more: Any,
) -> SpikeTimes:
    """Seconds, with any trials laid end to end."""
    seconds = {label: np.asarray(widened(values), float) / scale for label, values in times.items()}
    if trials is None:
        return SpikeTimes(seconds, **more)
    reach = max(1e-3, *(np.abs(values).max(initial=0.0) for values in seconds.values()))
    period = 2.0 ** np.ceil(np.log2(4 * reach))
    count = max(n_trials, *(1 + int(numbers.max(initial=0)) for numbers in trials.values()))
    shifted = {label: values + period * trials[label] for label, values in seconds.items()}
    rows = period * np.arange(count)[:, None] + np.array([0, reach])
    return SpikeTimes(shifted, trials=rows, trial_period=period)


def natural(label: object) -> list[tuple[int, Any]]:
    """A sort key under which `ch2` comes before `ch10`."""
    parts = re.split(r"([0-9]{1,18})", str(label))
    return [(k % 2, int(part) if k % 2 else part) for k, part in enumerate(parts)]


def tidy_labels(values: Sequence[Any]) -> list[Label]:
    """Integers if all are whole numbers, else strings."""
    texts = (v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values)
    words = [" ".join(text.split()) for text in texts]
    if all(re.fullmatch(r"[+-]?[0-9]{1,18}([.,]0*)?", word) for word in words):
        return [int(re.split("[.,]", word)[0]) for word in words]
    return list(words)


def _labels(column: Any) -> tuple[Array, list[Label]]:
    index, distinct = pd.factorize(np.asarray(column))
    if (index < 0).any():
        raise ValueError(
            f"Row {np.argmax(index < 0)} of the table has no label for its unit or trial."
        )
    tidy = tidy_labels(distinct.tolist())
    labels = sorted(
        set(tidy), key=lambda label: natural(label) if isinstance(label, str) else [(0, label)]
    )
    if len({str(label).casefold() for label in labels}) < len(labels):
        warn(f"Some labels differ only in letter case, and were kept apart: {listing(labels)}.")
    place = {label: k for k, label in enumerate(labels)}
    return np.array([place[label] for label in tidy], np.int64)[index], labels


def _given_roles(names: Sequence[Any], columns: Any) -> dict[str, int]:
    if isinstance(columns, str) or not isinstance(columns, Mapping | Sequence):
        raise ValueError(f'columns must be like ("neuron", "time"), got {columns!r}.')
    known = ("neuron", "time", "trial")
    if not isinstance(columns, Mapping):
        if len(columns) == 2 and set(columns) <= set(names) and not set(columns) <= set(known):
            columns = {"neuron": columns[0], "time": columns[1]}
        else:
            columns = {role: k for k, role in enumerate(columns) if role in known}
    found = {}
    for role, column in columns.items():
        position = list(names).index(column) if column in names else column
        if role not in known or not isinstance(position, int) or not 0 <= position < len(names):
            raise ValueError(
                f"columns gives {role}={column!r}, but the table has {listing(map(repr, names))}."
            )
        found[role] = position
    if "time" not in found:
        raise ValueError('columns must say where "time" is, as in ("neuron", "time").')
    return found
