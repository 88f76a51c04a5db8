"""Spike times of several units, and the units that times come in."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._support import checks
from .._support.messages import html_table, listing, warn
from .._support.types import Array, Label

PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60}
_SPELLINGS = {
    "s": "s|secs?|seconds?|sekunden",
    "ms": "ms|msecs?|millis|milliseconds?",
    "us": "[uµμ]s|[uµμ]secs?|microseconds?",
    "ns": "ns|nsecs?|nanoseconds?",
    "min": "mins?|minutes?",
    "samples": "samples?|ticks?|frames?",
}


class SpikeTimes(Mapping[Label, Array]):
    """A mapping from each unit's label to its sorted spike times, in seconds.

    Parameters
    ----------
    times
        A mapping from label to times, in any order.
    t_start, t_stop
        The span of the recording, if it is known.
    trials
        Rows of (start, stop).
    intervals
        For each label that was not observed throughout, rows of (start, stop) when it was.
    trial_period
        For times that count from the start of each trial: trial k has been shifted by k times
        this, which lays the trials end to end. `bin_spikes` takes them apart again.
    """

    def __init__(
        self,
        times: Mapping[Label, Any],
        t_start: float | None = None,
        t_stop: float | None = None,
        *,
        trials: Any = None,
        intervals: Mapping[Label, Any] | None = None,
        trial_period: float | None = None,
    ) -> None:
        if not len(times):
            raise ValueError("There are no units: the spike times are empty.")
        names = checks.labels(list(times))
        self._times = {
            name: _sorted(name, values) for name, values in zip(names, times.values(), strict=True)
        }
        self._t_start = None if t_start is None else checks.number("t_start", t_start)
        self._t_stop = None if t_stop is None else checks.number("t_stop", t_stop)
        self._trials = None if trials is None else as_intervals("trials", trials)
        self._intervals = {
            name: as_intervals("intervals", rows) for name, rows in (intervals or {}).items()
        }
        self._trial_period = trial_period

    @property
    def t_start(self) -> float | None:
        """When the recording starts, if that is known."""
        return self._t_start

    @property
    def t_stop(self) -> float | None:
        """When the recording stops, if that is known."""
        return self._t_stop

    @property
    def trials(self) -> Array | None:
        """The file's trials, as rows of (start, stop), for `bin_spikes`."""
        return self._trials

    @property
    def intervals(self) -> dict[Label, Array]:
        """When units were observed, as rows of (start, stop); those left out always were."""
        return dict(self._intervals)

    def __getitem__(self, label: Label) -> Array:
        return self._times[label]

    def __iter__(self) -> Iterator[Label]:
        return iter(self._times)

    def __len__(self) -> int:
        return len(self._times)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            return NotImplemented
        return set(self) == set(other) and all(np.array_equal(self[k], other[k]) for k in self)

    def __repr__(self) -> str:
        return f"SpikeTimes({len(self)} units, {sum(map(len, self.values())):,} spikes)"

    def _repr_html_(self) -> str:
        rows: dict[str, object] = {
            "units": listing(self),
            "spikes": listing(map(len, self.values())),
        }
        if self.trials is not None:
            rows["trials"] = len(self.trials)
        return html_table(repr(self), rows)


def as_intervals(name: str, value: Any) -> Array:
    """Read-only rows of (start, stop), from an array, a table or a pynapple IntervalSet."""
    value = value.to_dataframe() if hasattr(value, "to_dataframe") else value
    for start, stop in (("start_time", "stop_time"), ("start", "stop"), ("start", "end")):
        if isinstance(value, pd.DataFrame) and {start, stop} <= set(value.columns):
            value = value[[start, stop]]
    rows = checks.finite(name, value)
    if rows.ndim != 2 or rows.shape[1] != 2 or (rows[:, 1] < rows[:, 0]).any():
        raise ValueError(f"{name} must be rows of (start, stop) in seconds, with stop after start.")
    rows.flags.writeable = False
    return rows


def common(sets: list[Array]) -> Array:
    """The sorted, separate intervals that lie in every one of several sets of intervals."""
    edges = np.unique(np.concatenate(sets))
    inside = np.ones(max(0, len(edges) - 1), bool)
    for rows in sets:
        opened, closed = (np.searchsorted(np.sort(side), edges[:-1], "right") for side in rows.T)
        inside &= opened > closed
    return edges[np.flatnonzero(np.diff(np.r_[False, inside, False]))].reshape(-1, 2)


def unit_in(text: object) -> str | None:
    """The time unit that a name such as `Time (ms)` or `spikeTimesMs` states, if any."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", str(text)).lower()
    for word in reversed(re.findall(r"[^\W\d_]+", spaced)):
        for unit, pattern in _SPELLINGS.items():
            if re.fullmatch(pattern, word):
                return unit
    return None


def ticks_per_second(time_unit: str | None, sampling_rate: float | None) -> float | None:
    """What to divide times by, from a user's arguments; None if they say nothing."""
    unit = None if time_unit is None else unit_in(time_unit)
    if time_unit is not None and unit is None:
        checks.choice("time_unit", time_unit, _SPELLINGS)
    if sampling_rate is not None and unit in (None, "samples"):
        return checks.positive("sampling_rate", sampling_rate)
    if sampling_rate is not None:
        raise ValueError(f"time_unit={time_unit!r} contradicts sampling_rate, which means samples.")
    if unit == "samples":
        raise ValueError(
            "The times are in samples: give their rate in Hz, as in sampling_rate=30000."
        )
    return None if unit is None else PER_SECOND[unit]


def warn_unless_seconds(spikes: SpikeTimes) -> None:
    """Warn about times that nobody called seconds, and that do not look like them."""
    busiest = max(spikes.values(), key=len)
    if len(busiest) < 3:
        return
    sample = np.concatenate([times[:200] for times in spikes.values()])
    whole = len(sample) >= 4 and (sample == np.rint(sample)).all() and np.abs(sample).max() >= 100
    typical = float(np.median(np.diff(busiest[:1000])))
    if whole or (len(busiest) >= 10 and typical > 10) or typical > 1000:
        why = "are all whole numbers" if whole else f"lie {typical:.3g} apart"
        warn(
            f"The spike times {why} and reach {busiest[-1]:.6g}, so they look like milliseconds or "
            "samples, yet were read as seconds. "
            'Pass time_unit="ms", time_unit="s" or sampling_rate=.'
        )


def widened(values: Any) -> Array:
    """Float64 times. A float32 stands for the short decimal that it is nearest to, such as 0.7."""
    if getattr(values, "dtype", None) != np.float32:
        return values
    wide = np.asarray(values, float)
    with np.errstate(all="ignore"):
        scale = 10 ** (6 - np.floor(np.log10(np.abs(wide))))
        short = np.rint(wide * scale) / scale
        return np.where(short.astype(np.float32) == values, short, wide)


def _sorted(label: Label, values: Any) -> Array:
    name = f"The spike times of unit {label!r}"
    if getattr(values, "dtype", np.dtype(float)).kind in "mM":
        raise ValueError(f"{name} are dates or durations: convert them to seconds.")
    times = checks.floats(name, widened(values))
    if times.size and max(times.shape, default=1) < times.size:
        raise ValueError(f"{name} must be one list, got shape {times.shape}.")
    times = times.reshape(-1)
    if not (times[1:] >= times[:-1]).all():
        times.sort()
    if times.size and not (np.isfinite(times[0]) and np.isfinite(times[-1])):
        raise ValueError(f"{name} must be finite, but hold NaN or infinity.")
    times.flags.writeable = False
    return times
