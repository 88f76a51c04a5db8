"""Many files as one recording: each holds a unit, or a trial, or a unit in a trial."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ...spikes.raw import RawSpikes
from ...support import checks
from ...support.clock import SECONDS
from ...support.columns import names
from ...support.columns.labels import Coded, tidy_labels
from ...support.messages import Question, listing, warn
from ...support.types import Label
from .families import warn_of_missing_trials

_PACKED = re.compile(r"\.(gz|bz2|xz)$", re.I)
_TABLE = re.compile(r"(?!readme|licen[cs]e|notes).*\.(txt|csv|tsv|dat|asc|spk|npy)", re.I)
_TRIAL = re.compile(r"[-_ .]?(?<![a-z])(?:trial|sweep|rep|repeat)[-_ ]?([0-9]+)", re.I)


def stem(file: Path) -> str:
    """Its name without any suffix of compression or of format."""
    return Path(_PACKED.sub("", file.name)).stem


def in_folder(files: list[Path]) -> tuple[list[Path], list[Path]]:
    """The files of a folder that may hold times, and those whose names say that they do not."""
    tables = [file for file in files if _TABLE.fullmatch(_PACKED.sub("", file.name))]
    other = [file for file in tables if _is_about_spikes(stem(file))]
    other = other if len(other) < len(tables) else []
    return [file for file in tables if file not in other], other


def read(files: list[Path], read_one: Callable[[Path], RawSpikes]) -> RawSpikes:
    """The files' names label the units, and the trials if each has such as `trial3` in it."""
    parts, trials = [read_one(file) for file in files], [_TRIAL.search(stem(f)) for f in files]
    units = {
        (part.unit, part.rate if part.unit and not part.unit.per_second else None) for part in parts
    }
    stated = {unit for unit, _ in units if unit}
    found = RawSpikes({}, format="a file per unit", files=list(files), unit_origin="by the files")
    if len(stated) > 1 and all(unit.per_second for unit, _ in units if unit):
        for part in parts:
            scale = (part.unit or SECONDS).per_second
            part.times = {label: times / scale for label, times in part.times.items()}
        stated = {SECONDS}
    elif len(stated) > 1:
        raise ValueError(f"The files are in different units: {listing(u.name for u in stated)}.")
    found.unit = next(iter(stated), None)
    rates = {part.rate for part in parts if part.rate}
    found.rate = rates.pop() if len(rates) == 1 else None
    for file, part, trial in zip(files, parts, trials, strict=True):
        if part.trial_of or (len(part.times) > 1 and not (trial and all(trials))):
            raise ValueError(
                f"{file.name} holds several units or trials, so it is no file of one unit. Read it "
                "alone."
            )
    if all(trials) and len(files) > 1:
        return _with_trials(found, files, parts, [int(trial[1]) for trial in trials if trial])
    labels = checks.labels(tidy_labels([stem(file) for file in files]))
    found.times = {
        label: next(iter(part.times.values())) for label, part in zip(labels, parts, strict=True)
    }
    _ask_about_unsorted(found, files)
    return found


def gather_trials(found: RawSpikes) -> None:
    """Lists that are all named like `Trial 3`, or `cell1_trial3`, are trials and no units."""
    named = {str(label): _TRIAL.search(str(label)) for label in found.times}
    numbers = [int(trial[1]) for trial in named.values() if trial]
    if found.trial_of is None and len(numbers) == len(named) and len(set(numbers)) > 1:
        rows = zip(map(_unit_of, named), numbers, found.times.values(), strict=True)
        _of_trials(found, list(rows), numbers)
        found.properties, found.quality, found.events = {}, None, {}
        found.taken.append(f"{listing(named, 2)} (trials)")


def _is_about_spikes(name: str) -> bool:
    words = re.sub(r"(?i)\b[xyz](?=[0-9])", "", name)
    return names.is_measurement(words) or bool(re.search("(?i)info|meta|param|label|quality", name))


def _ask_about_unsorted(found: RawSpikes, files: list[Path]) -> None:
    """Among files of times, which rise, one that wanders up and down holds something else."""
    wander = [len(t) > 8 and np.mean(np.diff(t) < 0) > 0.25 for t in found.times.values()]
    shapes = [re.sub(r"[0-9]+[a-z]?", "*", file.name) for file in files]
    rising = {shape for shape, odd in zip(shapes, wander, strict=True) if not odd}
    odd = [file.name for file, shape in zip(files, shapes, strict=True) if shape not in rising]
    if odd and rising:
        raise Question(
            f"The numbers in {listing(odd, 3)} do not rise as spike times do. Choose the files "
            "with "
            f"a pattern, such as {files[0].parent.name}/{min(rising)}."
        )


def _with_trials(
    found: RawSpikes, files: list[Path], parts: list[RawSpikes], numbers: list[int]
) -> RawSpikes:
    several = any(len(part.times) > 1 for part in parts)
    rows = [
        (label if several else _unit_of(stem(file)), number, times)
        for file, part, number in zip(files, parts, numbers, strict=True)
        for label, times in part.times.items()
        if len(times) or not several
    ]
    found.format = "a file per trial"
    return _of_trials(found, rows, numbers, listed=not several)


def _unit_of(name: str) -> Label:
    return _TRIAL.sub("", name).strip("-_ .") or 0


def _of_trials(
    found: RawSpikes, rows: list[tuple[Label, int, Any]], numbers: list[int], listed: bool = True
) -> RawSpikes:
    """From the times of each unit in each trial. If `listed`, a silent unit has a row too."""
    labels, own, trains = zip(*rows, strict=True)
    units = Coded.of(list(map(str, labels)))
    every = sorted(set(numbers))
    sizes = [*map(len, trains)]
    each = Coded(np.repeat(units.codes, sizes), units.labels)
    found.times, found.trial_of = each.split(
        np.concatenate(trains), np.repeat(np.searchsorted(every, own), sizes)
    )
    found.n_trials = len(every)
    found.conditions = {"trial": every}
    if listed:
        warn_of_missing_trials(len(units.labels), len(every), len(rows))
    if len(every) <= every[-1] - every[0]:
        warn(f"Some trials from {every[0]} to {every[-1]} are missing.")
    return found
