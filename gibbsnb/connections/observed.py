"""The spikes that a correlogram may pair: within one trial, and while both units were observed."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..spikes.intervals import ALWAYS, common, within
from ..spikes.times import SpikeTimes
from ..spikes.trials import chosen_trials
from ..support import checks
from ..support.clock import optional_seconds
from ..support.messages import warn
from ..support.types import Array, Label

_ROUNDING = 2e-15  # a time this much under an edge, as a share of the clock, lies on it


class Observed(NamedTuple):
    """Each unit's spikes, and the rows of (start, stop) in which it was observed.

    Units with the same rows share a `group`, which is a place in `stretches`.
    """

    labels: tuple[Label, ...]
    trains: list[Array]
    groups: Array
    stretches: list[Array]
    trials: Array | None  # rows of (start, stop), in order and apart
    conditions: Array | None  # a code for each trial

    def seen(self, times: Array, neurons: Array) -> Array | None:
        """For each of the merged spikes, the places where its stretch starts and stops."""
        if all(len(rows) == 1 for rows in self.stretches) and len(self.stretches) == 1:
            return None
        result, groups = np.empty((len(times), 2), np.int32), self.groups.astype(np.int16)[neurons]
        for group, rows in enumerate(self.stretches):
            own, ends = np.flatnonzero(groups == group), np.searchsorted(times, rows)
            result[own] = ends[np.searchsorted(ends[:, 1], own, "right")]
        return result

    def n_spikes(self) -> Array:
        """Over `post, pre`: how many spikes `pre` fired while `post` was observed."""
        counts = [
            [np.diff(np.searchsorted(times, rows)).sum() for times in self.trains]
            for rows in self.stretches
        ]
        return np.array(counts, np.int32)[self.groups]


def observe(
    source: SpikeTimes, neurons: Iterable[Label] | None, t_start: Any, t_stop: Any, trials: Any
) -> Observed:
    """The arguments mean what they do in `bin_spikes`, but trials keep their own lengths."""
    labels = tuple(source) if neurons is None else checks.labels(neurons)
    checks.positions(labels, list(source))
    start = optional_seconds("t_start", t_start)
    stop = optional_seconds("t_stop", t_stop)
    if start is not None and stop is not None and stop <= start:
        raise ValueError(f"t_stop={stop:g} must come after t_start={start:g}.")
    if trials is None and source.trial_period is None:
        start = source.t_start if start is None else start
        stop = source.t_stop if stop is None else stop
        span = [[-ALWAYS if start is None else start, ALWAYS if stop is None else stop]]
        allowed, rows, conditions = _nudged(np.array(span)), None, None
    else:
        rows, conditions = _trials(source, trials, start, stop)
        allowed = rows = _nudged(rows)
    known, distinct = source.intervals, dict[bytes, int]()
    keys = [known[label].tobytes() if label in known else b"always" for label in labels]
    groups, stretches = np.array([distinct.setdefault(key, len(distinct)) for key in keys]), []
    for group in range(len(distinct)):
        own = known.get(labels[int(np.argmax(groups == group))])
        stretches.append(allowed if own is None else _overlaps(allowed, _nudged(common([own]))))
    trains = [_within(source[name], stretches[k]) for name, k in zip(labels, groups, strict=True)]
    if ends := [time for label in labels for time in (*source[label][:1], *source[label][-1:])]:
        _check_overlap(min(ends), max(ends), rows, any(map(len, trains)))
    return Observed(labels, trains, groups, stretches, rows, conditions)


def _check_overlap(first: float, last: float, trials: Array | None, any_kept: bool) -> None:
    """The time asked for should be time in which there are spikes."""
    run = f"the spikes run from {first:g} to {last:g} s"
    if not any_kept:
        raise ValueError(
            f"No spike lies in the time asked for: {run}. "
            "Check trials, t_start and t_stop, which are in seconds."
        )
    if trials is None:
        return
    if (outside := np.sum((trials[:, 0] > last) | (trials[:, 1] < first))) > max(
        2, len(trials) / 2
    ):
        warn(
            f"{outside:,} of {len(trials):,} trials lie outside the recording: {run}. "
            "Check that the trials are in seconds, and on the spikes' clock."
        )


def _trials(
    source: SpikeTimes, trials: Any, start: float | None, stop: float | None
) -> tuple[Array, Array]:
    onsets, lengths, described, restarting = chosen_trials(source, trials, start, stop)
    if restarting and (period := source.trial_period):
        given = (start, source.t_start, -period / 2), (stop, source.t_stop, period / 2)
        ends = [next(end for end in each if end is not None) for each in given]
        rows = onsets[:, None] + np.clip(ends, -period / 2, period / 2)
    elif lengths is None:
        rows = onsets[:, None] + np.array([start or 0.0, stop])
    else:
        rows = np.c_[onsets, onsets + lengths]
    labels = described.get("condition", np.zeros(len(rows)))
    order = np.lexsort(rows.T[::-1])
    rows, conditions = rows[order], pd.factorize(labels, use_na_sentinel=False)[0][order]
    if n_cut := np.count_nonzero(rows[:-1, 1] > rows[1:, 0] + 1e-9):
        warn(
            f"{n_cut} of {len(rows)} trials overlap the next, and were cut where it starts, so "
            "that no spike counts twice."
        )
    rows[:-1, 1] = np.minimum(rows[:-1, 1], rows[1:, 0])
    return rows, conditions


def _nudged(rows: Array) -> Array:
    return rows - _ROUNDING * np.abs(rows)


def _overlaps(first: Array, second: Array) -> Array:
    """The rows that lie in one row of each set. Unlike `common`, it keeps touching rows apart."""
    edges = np.unique(np.r_[first, second])
    rows = np.c_[edges[:-1], edges[1:]]
    return rows[within(rows[:, 0], first) & within(rows[:, 0], second)]


def _within(times: Array, rows: Array) -> Array:
    if len(rows) == 1:  # a view, with no copy
        return times[slice(*np.searchsorted(times, rows[0]))]
    return times[within(times, rows)]
