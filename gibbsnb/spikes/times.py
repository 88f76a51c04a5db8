"""Spike times of several units, and the record of how they were read."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..support import checks
from ..support.clock import in_seconds, optional_seconds, widened
from ..support.columns.column import trial_coordinates
from ..support.messages import html_table, listing
from ..support.types import Array, Label
from . import plausibility, units
from .intervals import ALWAYS, as_event_frame, as_intervals, common, within


@dataclass(frozen=True)
class Source:
    """How some spike times were read.

    Parameters
    ----------
    format
        The kind of file or object.
    taken, left
        What was used, with its role, and what was not.
    time_unit
        The unit that the times were in, and what said so.
    files
        The paths that were read.

    See Also
    --------
    read_spikes, SpikeTimes.source

    Examples
    --------
    >>> gb.SpikeTimes({"a": [1.0, 2.0]}).source.time_unit
    's'
    """

    format: str
    taken: tuple[str, ...] = ()
    left: tuple[str, ...] = ()
    time_unit: str = "s"
    files: tuple[str, ...] = ()

    def __str__(self) -> str:
        return "\n".join(f"{key}: {value}" for key, value in _rows(self).items())


class SpikeTimes(Mapping[Label, Array]):
    """A mapping from each unit's label to its sorted spike times, in seconds.

    Parameters
    ----------
    times
        A mapping from label to times, in any order: in seconds, unless they carry their own unit.
    t_start, t_stop
        The span of the recording, if it is known.
    trials
        Rows of (start, stop).
    intervals
        For each label that was not observed throughout, rows of (start, stop) when it was.
    trial_period
        For times that count from the start of each trial: trial k has been shifted by k times
        this, which lays the trials end to end. `bin_spikes` takes them apart again. `t_start` and
        `t_stop` then count from each trial's own 0.
    conditions
        A mapping from name to a value per trial. `bin_spikes` makes each a coordinate.
    events
        A mapping from name to times that are no neuron's, such as a stimulus's onsets. A
        DataFrame with a column `start` can also give each event a `stop` and its conditions.
    properties
        A mapping from name to a value per unit, in order or by label, for `unit_table`.
    source
        How the times were read. Without it they are checked here, as a reader checks them.

    See Also
    --------
    read_spikes, bin_spikes, connections

    Examples
    --------
    >>> spikes = gb.SpikeTimes({"a": [0.5, 1.5], "b": [1.0]}, t_start=0, t_stop=2)
    >>> spikes["a"].tolist(), spikes.unit_table["rate"].values.tolist()
    ([0.5, 1.5], [1.0, 0.5])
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
        conditions: Mapping[str, Any] | None = None,
        events: Mapping[Label, Any] | None = None,
        properties: Mapping[str, Any] | None = None,
        source: Source | None = None,
    ) -> None:
        if not len(times):
            raise ValueError("There are no units: the spike times are empty.")
        given = zip(checks.labels([name for name, _ in times.items()]), times.items(), strict=True)
        trains = {name: as_train(name, values) for name, (_, values) in given}
        if source is None:
            plausibility.check_order(trains)
        self._times = {name: _frozen(own, copy=source is None) for name, own in trains.items()}
        events = dict(events or {})
        tables = {k: own for k, own in events.items() if isinstance(own, pd.DataFrame)}
        self._tables = {k: as_event_frame(k, own) for k, own in tables.items()}
        events |= {k: own["start"] for k, own in self._tables.items()}
        self._events = {k: _frozen(as_train(k, own), copy=True) for k, own in events.items()}
        self._properties = units.unit_columns(properties or {}, list(trains))
        if source is None and trial_period is None:
            plausibility.check_rates(self._times, stated=True, scaled=False)
            if not intervals and trials is None:
                plausibility.check_span(self._times)
        self._t_start = optional_seconds("t_start", t_start)
        self._t_stop = optional_seconds("t_stop", t_stop)
        self._trials = None if trials is None else as_intervals("trials", trials)
        self._intervals = {
            name: as_intervals("intervals", rows) for name, rows in (intervals or {}).items()
        }
        checks.positions(self._intervals, list(self._times))
        n_trials = 0 if self._trials is None else len(self._trials)
        self._conditions = trial_coordinates(conditions or {}, n_trials)
        if any(len(values) != n_trials for values in (conditions or {}).values()):
            raise ValueError(f"conditions must hold a value for each of the {n_trials} trials.")
        self._trial_period, self._source = trial_period, source or Source("times given by unit")

    @property
    def source(self) -> Source:
        """Which format they came from, what was taken and left, and what gave the time unit."""
        return self._source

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

    @property
    def trial_period(self) -> float | None:
        """How far apart trials were laid, if each had a clock of its own."""
        return self._trial_period

    @property
    def conditions(self) -> dict[str, Array]:
        """What the source says of each of its `trials`, by name."""
        return {name: values.copy() for name, values in self._conditions.items()}

    @property
    def events(self) -> dict[Label, Array]:
        """Times that are no neuron's, by name. Indexing finds them too, but they are no units."""
        return dict(self._events)

    @property
    def unit_table(self) -> xr.Dataset:
        """What each unit is like, over `neuron`, for choosing those to keep.

        It has `n_spikes`; `rate`, in Hz while the unit was observed; `short_intervals`, the share
        of its intervals under 2 ms, which a single neuron hardly has; and `presence`, the share of
        100 equal parts of the recording in which it fires. It also has what the source says of each
        unit, such as its `quality`, `channel`, `shank`, `depth` and `area`.

        Examples
        --------
        >>> spikes = gb.SpikeTimes({"a": [1.0, 2.0], "b": [1.0, 1.001, 3.0]}, 0, 4)
        >>> spikes.unit_table["short_intervals"].values
        array([0. , 0.5])
        """
        return units.unit_table(self._times, [*map(self._observed, self)], self._properties)

    def event_table(self, name: Label) -> pd.DataFrame:
        """The events of one kind, as a table.

        Parameters
        ----------
        name
            One of the names in `events`.

        Returns
        -------
        pandas.DataFrame
            A row for each event, with its `start` in seconds, and any `stop` and conditions that it
            has. `bin_spikes` takes the table, or some of its rows, as `trials`.

        See Also
        --------
        events, gibbsnb.bin_spikes

        Examples
        --------
        >>> spikes = gb.SpikeTimes({"a": [1.0, 2.0]}, events={"flash": [0.5, 1.5]})
        >>> spikes.event_table("flash")["start"].tolist()
        [0.5, 1.5]
        """
        if name not in self._events:
            offer = f"only {listing(map(repr, self._events))}" if self._events else "nor any other"
            raise KeyError(f"There is no event {name!r}, {offer}.")
        return self._tables.get(name, pd.DataFrame({"start": self._events[name]})).copy()

    def select(self, labels: Iterable[Label] | xr.DataArray) -> "SpikeTimes":
        """Some of the units, with the same trials and events.

        Parameters
        ----------
        labels
            Those to keep, in this order; or a condition on the `unit_table`.

        Returns
        -------
        SpikeTimes
            A new object with only those units.

        See Also
        --------
        unit_table, restrict

        Examples
        --------
        >>> spikes = gb.SpikeTimes({"a": [1.0], "b": [1.0, 2.0, 3.0]}, 0, 4)
        >>> list(spikes.select(spikes.unit_table["rate"] > 0.5))
        ['b']
        """
        kept = units.chosen(labels, list(self))
        places = checks.positions(kept, list(self))
        return self._with(
            times={label: self._times[label] for label in kept},
            intervals={label: rows for label, rows in self._intervals.items() if label in kept},
            properties={name: values[places] for name, values in self._properties.items()},
        )

    def restrict(self, start: Any = None, stop: Any = None) -> "SpikeTimes":
        """The spikes of part of the recording, on the same clock.

        The rest counts as not observed, and so never as silence. Trials are kept if they lie
        wholly inside, and events if they start inside.

        Parameters
        ----------
        start, stop
            One span in seconds, of which either end may be left open, or a list of each. `start`
            alone may also be rows of (start, stop), or the name of events that have both. If each
            trial has a clock of its own, one span cuts every trial.

        Returns
        -------
        SpikeTimes
            A new object with the same units. A spike at `stop` is left out.

        See Also
        --------
        select, gibbsnb.bin_spikes

        Examples
        --------
        >>> gb.SpikeTimes({"a": [1.0, 2.0, 3.0]}).restrict(1.5, 3)["a"]
        array([2.])
        """
        rows = self._asked_rows(start, stop)
        first = max(rows[0, 0], -ALWAYS if self.t_start is None else self.t_start)
        last = min(rows[-1, 1], ALWAYS if self.t_stop is None else self.t_stop)
        if last <= first:
            raise ValueError(
                f"That time lies outside the recording, {self.t_start} to {self.t_stop} s."
            )
        ends = [None if abs(end) >= ALWAYS else end for end in (first, last)]
        changes: dict[str, Any] = {"t_start": ends[0], "t_stop": ends[1]}
        if (period := self.trial_period) and self.trials is not None:
            if len(rows) > 1:
                raise ValueError(
                    "Each trial has a clock of its own, so give one span for them all."
                )
            rows = self.trials[:, :1] + np.clip([first, last], -period / 2, period / 2) - 1e-9
        else:
            cut = self if len(rows) > 1 else self._intervals
            changes["intervals"] = {k: common([rows, self._intervals.get(k, rows)]) for k in cut}
            if self.trials is not None:
                row = (np.searchsorted(rows[:, 0], self.trials[:, 0], "right") - 1).clip(0)
                whole = (rows[row, 0] <= self.trials[:, 0]) & (self.trials[:, 1] <= rows[row, 1])
                changes["trials"] = self.trials[whole] if whole.any() else None
                known = self._conditions if whole.any() else {}
                changes["conditions"] = {name: values[whole] for name, values in known.items()}
        events = self._events | self._tables
        return self._with(
            times={label: times[within(times, rows)] for label, times in self.items()},
            events={k: own[within(self._events[k], rows)] for k, own in events.items()},
            **changes,
        )

    def _asked_rows(self, start: Any, stop: Any) -> Array:
        if isinstance(start, str):
            start = self.trials if start == "trials" else self.event_table(start)
        if stop is not None or start is None or not np.ndim(in_seconds(start)):
            ends = (-ALWAYS if start is None else start), (ALWAYS if stop is None else stop)
            both = [checks.floats("start and stop", in_seconds(end)).ravel() for end in ends]
            if len(both[0]) != len(both[1]):
                raise ValueError("start and stop must be two times, or two lists of one length.")
            start = np.transpose(both).clip(-ALWAYS, ALWAYS)
        if not len(rows := common([as_intervals("The time to keep", start)])):
            raise ValueError("The time to keep is empty: stop must come after start.")
        return rows

    def _with(self, **changes: Any) -> "SpikeTimes":
        names = "times t_start t_stop trials intervals trial_period conditions properties source"
        arguments = {name: getattr(self, f"_{name}") for name in names.split()}
        arguments["events"] = self._events | self._tables
        return SpikeTimes(**arguments | changes)

    def _observed(self, label: Label) -> Array:
        """When a unit was observed, within the span."""
        rows = np.array([self._span])
        if self.trial_period and self.trials is not None:
            return rows + self.trials[:, :1]
        return common([rows, self._intervals[label]]) if label in self._intervals else rows

    def __getitem__(self, label: Label) -> Array:
        return (self._times if label in self._times or label not in self._events else self._events)[
            label
        ]

    def __contains__(self, label: object) -> bool:
        return label in self._times

    def __iter__(self) -> Iterator[Label]:
        return iter(self._times)

    def __len__(self) -> int:
        return len(self._times)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            return NotImplemented
        return set(self) == set(other) and all(np.array_equal(self[k], other[k]) for k in self)

    def __repr__(self) -> str:
        lines = [f"{key}: {value}" for key, value in self._marks.items()]
        return "\n".join([self._headline, str(self.source), *lines])

    def _repr_html_(self) -> str:
        rows: dict[str, object] = {
            "units": listing(self),
            "spikes": listing(map(len, self.values())),
        }
        return html_table(self._headline, rows | self._marks | _rows(self.source))

    @property
    def _marks(self) -> dict[str, str]:
        rows = {
            "trials": "" if self.trials is None else f"{len(self.trials):,}",
            "conditions": listing(self._conditions),
            "events": listing(f"{name} ({len(own):,})" for name, own in self._events.items()),
        }
        return {key: value for key, value in rows.items() if value}

    @property
    def _headline(self) -> str:
        counts = np.array([len(train) for train in self.values()])
        parts = [f"{len(self)} units", f"{counts.sum():,} spikes"]
        if counts.any() and (duration := self._duration) > 0:
            seen = [np.diff(self._observed(k)).sum() if k in self._intervals else 0 for k in self]
            rates = counts / np.where(seen, seen, duration)
            low, high = rates.min(), rates.max()
            parts += [f"{duration:,.5g} s", f"{low:.3g} to {high:.3g} Hz"]
        short = sum(units.short_share(times) > units.TOO_MANY_SHORT for times in self.values())
        doubts = [f"{(counts == 0).sum()} silent"] * (0 in counts)
        doubts += [f"{short} with over {units.TOO_MANY_SHORT:.0%} of intervals under 2 ms"] * bool(
            short
        )
        return f"SpikeTimes({', '.join(parts)})" + f": {', and '.join(doubts)}" * bool(doubts)

    @property
    def _duration(self) -> float:
        repeats = len(self.trials) if self.trial_period and self.trials is not None else 1
        return repeats * (self._span[1] - self._span[0])

    @cached_property
    def _span(self) -> tuple[float, float]:
        """Where an end is not known, the outermost spike stands for it."""
        period = self.trial_period
        own = [
            t - period * np.rint(t / period) if period else t[[0, -1]]
            for t in self.values()
            if len(t)
        ]
        times = np.concatenate(own or [np.zeros(1)])
        start = times.min() if self.t_start is None else self.t_start
        return float(start), float(times.max() if self.t_stop is None else self.t_stop)


def as_train(label: Label, values: Any) -> Array:
    """One unit's times as finite floats, in their own order; perhaps without a copy."""
    name = f"The spike times of unit {label!r}"
    if getattr(getattr(values, "dtype", None), "kind", None) == "M":
        raise ValueError(f"{name} are dates: subtract the start of the recording.")
    plain = type(values) is np.ndarray and values.dtype == float
    times = values if plain else checks.floats(name, widened(in_seconds(values)))
    if times.size and max(times.shape, default=1) < times.size:
        raise ValueError(f"{name} must be one list, got shape {times.shape}.")
    if not np.isfinite(times).all():
        raise ValueError(f"{name} must be finite, but hold NaN or infinity.")
    return times.reshape(-1)


def _frozen(times: Array, copy: bool) -> Array:
    """Sorted and read-only. A reader's arrays are its own, and need no copy."""
    result = np.sort(times) if (times[1:] < times[:-1]).any() else np.array(times, copy=copy).view()
    result.flags.writeable = False
    return result


def _rows(source: Source) -> dict[str, str]:
    rows = {
        "format": source.format,
        "taken": listing(source.taken),
        "left": listing(source.left),
        "time unit": source.time_unit,
    }
    return {key: value for key, value in rows.items() if value}
