"""From spike times to rasters.

Bins are [a, b). A time that only rounding has put under an edge belongs to the bin that the edge
opens: 0.3 / 0.1 is 2.9999999999999996 in floating point, yet 0.3 s lies in bin 3.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..rasters import raster as rasters
from ..rasters.timeline import Timeline
from ..support import checks
from ..support import memory as guard
from ..support.clock import duration, optional_seconds
from ..support.messages import warn
from ..support.types import Array, Label
from .intervals import ALWAYS, common
from .objects.choice import as_spike_times
from .times import SpikeTimes
from .trials import Trials, chosen_trials, were_sorted

_SPAN_SLACK = 1e-6  # a span this many bins short of a whole bin still holds it
_COUNTS = ("n_spikes", "n_outside", "n_shared")


def bin_spikes(
    spikes: Any,
    bin_width: float,
    t_start: float | None = None,
    t_stop: float | None = None,
    trials: Any = None,
    *,
    neurons: Iterable[Label] | None = None,
    time_unit: str | None = None,
    sampling_rate: float | None = None,
    columns: Any = None,
    groups: str | Sequence[str] | None = None,
    quiet: bool = False,
) -> xr.DataArray:
    """Bin spike times into a raster, which is 1 where a unit fired at least once in a bin.

    Bins in which some unit was not observed are left out, as gaps in the time coordinate. The
    attributes count the spikes given (`n_spikes`), those in no bin (`n_outside`), and those lost
    by sharing a bin (`n_shared`).

    Parameters
    ----------
    spikes
        `SpikeTimes`; a dict or list of arrays; a DataFrame with a row per spike; neo spike
        trains, a segment or a block; a pynapple `TsGroup`; a pynwb file or units table; or a
        SpikeInterface sorting or analyzer.
    bin_width
        In seconds.
    t_start, t_stop
        The span, in seconds; a spike at `t_stop` is outside. The default is the source's own,
        or else from the first spike's bin to the last one's, on a grid through 0.
    trials
        Rows of (start, stop), such as ``spikes.trials``; all are cut to the shortest. Or one onset
        per trial, and then `t_start` and `t_stop` count from each onset. Or a name: "trials", one
        of ``spikes.events``, or a column of times in ``spikes.conditions``. With `t_stop`, a name
        or a table gives onsets. Each trial gets the conditions of the event or of the source's
        trial in which it lies, and a table's further columns, as coordinates along `trial`. Trials
        in which the units were not observed, or nothing was sorted, are dropped with a warning.
    neurons
        The labels to keep.
    time_unit, sampling_rate, columns, groups
        For what is not yet `SpikeTimes`, as in `read_spikes`.
    quiet
        Do not warn about spikes that were outside or shared a bin.

    Returns
    -------
    xarray.DataArray
        A raster of 0s and 1s over `time, neuron`, led by `trial` if there are trials. Its times are
        the starts of the bins, in seconds.

    See Also
    --------
    read_spikes, as_raster, rebin, diagnose

    Examples
    --------
    >>> gb.bin_spikes({"a": [0.3, 0.6, 0.7]}, 0.1, t_start=0).values.ravel()
    array([0, 0, 0, 1, 0, 0, 1, 1], dtype=uint8)
    """
    source = as_spike_times(spikes, time_unit, sampling_rate, columns, groups)
    width = duration("bin_width", bin_width)
    names = tuple(source) if neurons is None else checks.labels(neurons)
    checks.positions(names, list(source))
    trains = [source[name] for name in names]
    start = optional_seconds("t_start", t_start)
    stop = optional_seconds("t_stop", t_stop)
    seen, notes = _observed(source, names), list[str]()
    if trials is None and source.trial_period is None:
        start = source.t_start if start is None else start
        stop = source.t_stop if stop is None else stop
        values, time, n_placed = _continuous(trains, width, start, stop, seen, notes)
        n_kept, coords = n_placed, dict[str, Any]()
    else:
        asked = chosen_trials(source, trials, start, stop)
        onsets, time, described = _trial_grid(
            source, trains, asked, width, start, stop, seen, notes
        )
        period = source.trial_period if asked.restarting else None
        values, n_placed, n_kept = _by_trial(trains, onsets + time[0], len(time), width, period)
        coords = {"onset": ("trial", onsets, {"units": "s"})}
        coords |= {name: ("trial", values) for name, values in described.items()}
    n_spikes = sum(map(len, trains))
    counts = n_spikes, n_spikes - n_kept, n_placed - int(np.count_nonzero(values))
    if counts[1] and not quiet:
        notes.append(
            f"{counts[1]:,} of {n_spikes:,} spikes fell outside the span and were dropped."
        )
    if counts[2] and not quiet:
        notes.append(
            f"{counts[2]:,} of {n_spikes:,} spikes shared a bin with another of their unit."
        )
    if notes:
        warn(" ".join(notes))
    raster = rasters.build(values, names, width, time, **dict(zip(_COUNTS, counts, strict=True)))
    return raster.assign_coords(coords) if coords else raster


def rebin(raster: xr.DataArray, factor: int) -> xr.DataArray:
    """Join a raster's bins into wider ones, each 1 if any of its narrow bins is.

    No bin spans a gap. Bins left over before a gap or the end are dropped, with a warning.

    Parameters
    ----------
    raster
        The binned spikes, as `bin_spikes` or `as_raster` gives them.
    factor
        The number of narrow bins in a wide one.

    Returns
    -------
    xarray.DataArray
        A raster with the same dims. Its `bin_width`, if it has one, is `factor` times as large.

    See Also
    --------
    bin_spikes, Gibbs.rebin, scan

    Examples
    --------
    >>> gb.rebin(gb.as_raster([[0, 1, 0, 0, 1, 1]]), 2).values.ravel()
    array([1, 0, 1], dtype=uint8)
    """
    raster, factor = rasters.as_raster(raster), checks.integer("factor", factor, 1)
    firsts = Timeline.of(raster).wide_bins(factor)
    if not len(firsts):
        raise ValueError(f"factor={factor} is longer than every run of consecutive bins.")
    if left := raster.sizes["time"] - factor * len(firsts):
        warn(f"{left} bins at the end of a run did not fill a new bin, and were dropped.")
    coarse = raster.isel(time=firsts)
    for offset in range(1, factor):
        coarse.values |= raster.values[..., firsts + offset, :]
    coarse.attrs = {key: value for key, value in raster.attrs.items() if key not in _COUNTS}
    if "bin_width" in raster.attrs:
        return coarse.assign_attrs(bin_width=factor * raster.attrs["bin_width"])
    if raster["time"].attrs.get("units") != "bins":
        return coarse
    skipped = np.cumsum(
        np.diff(coarse["time"].values, prepend=coarse["time"].values[0] - factor) != factor
    )
    return coarse.assign_coords(
        time=("time", np.arange(len(firsts)) + skipped, raster["time"].attrs)
    )


def _bin_of(times: Any, origin: Any, width: float) -> Any:
    """Each time's bin, as a float."""
    reach = (
        np.abs(times).max(initial=0.0)
        if np.ndim(origin) or np.size(times) < 3
        else max(abs(times[0]), abs(times[-1]))
    )
    slack = rounding_slack(reach, width, np.abs(origin).max(initial=0.0))
    return np.floor((times - origin) / width + slack)


def rounding_slack(reach: float, width: float, origin: float = 0.0) -> float:
    """How far under an edge, in bins, rounding can put a time as large as `reach`."""
    if (slack := 1e-9 + 1e-15 * (reach + origin) / width) > 0.1:
        raise ValueError(
            f"bin_width={width:g} is too fine for times as large as {reach:g} s. "
            "Is there a stray time?"
        )
    return slack


def _require(n_bins: float, n_rows: int, width: float) -> None:
    guard.require(
        min(n_bins, 1e30) * (n_rows + 40),
        f"A raster of {n_bins:.3g} bins of {width:g} s",
        "Check bin_width and the time unit, look for a stray time, or give t_start and t_stop.",
    )


def _grid(
    first: float,
    last: float,
    width: float,
    start: float | None,
    stop: float | None,
    notes: list[str],
) -> tuple[float, int, int]:
    """The grid's origin, its first bin and the bin after its last, given the extreme spikes."""
    if (start is None or stop is None) and first > last:
        raise ValueError("There are no spikes to take the span from: give t_start and t_stop.")
    origin = start or 0.0
    n_bins = float((last if stop is None else stop) - (first if start is None else start)) / width
    if n_bins > 1e12:
        _require(n_bins, 1, width)
    low = 0 if start is not None else int(_bin_of(np.array(first), origin, width))
    if stop is None:
        high = int(_bin_of(np.array(last), origin, width)) + 1
    else:
        high = int(np.floor((stop - origin) / width + _SPAN_SLACK))
        if (rest := (stop - origin) / width - high) > _SPAN_SLACK:
            notes.append(f"The last {rest * width:.3g} s make a partial bin, which was dropped.")
    if high <= low:
        span = f"t_start={origin + low * width:g} to t_stop={last if stop is None else stop:g}"
        raise ValueError(f"The span from {span} holds no whole bin of {width:g} s.")
    return origin, low, high


def _extremes(trains: Iterable[Array]) -> tuple[float, float]:
    ends = np.array([(times.min(), times.max()) for times in trains if len(times)]).reshape(-1, 2)
    return ends[:, 0].min(initial=np.inf), ends[:, 1].max(initial=-np.inf)


def _continuous(
    trains: list[Array],
    width: float,
    start: float | None,
    stop: float | None,
    seen: Array | None,
    notes: list[str],
) -> tuple[Array, Array, int]:
    origin, low, high = _grid(
        *_extremes(t[:: max(1, len(t) - 1)] for t in trains), width, start, stop, notes
    )
    runs = np.array([[low, high]])
    if seen is not None:
        whole = np.c_[
            np.ceil((seen[:, 0] - origin) / width - _SPAN_SLACK),
            np.floor((seen[:, 1] - origin) / width + _SPAN_SLACK),
        ]
        runs = whole.clip(low, high).astype(np.int64)
        runs = runs[runs[:, 1] > runs[:, 0]]
        if not len(runs):
            raise ValueError(
                "No bin of the span lies where all units were observed. Choose units with neurons=."
            )
    offsets = np.r_[0, np.cumsum(runs[:, 1] - runs[:, 0])]
    _require(int(offsets[-1]), len(trains), width)
    values, n_inside = np.zeros((offsets[-1], len(trains)), np.uint8), 0
    for column, times in zip(values.T, trains, strict=True):
        end = np.inf if stop is None else stop
        times = times[slice(*np.searchsorted(times, [origin + (low - 1) * width, end]))]
        bins = _bin_of(times, origin, width)
        if len(runs) == 1:
            rows = bins[slice(*np.searchsorted(bins, runs[0]))].astype(np.int64) - runs[0, 0]
        else:
            run = np.searchsorted(runs[:, 0], bins, side="right") - 1
            rows = (bins - runs[run, 0] + offsets[run])[(run >= 0) & (bins < runs[run, 1])].astype(
                np.int64
            )
        column[rows] = 1
        n_inside += len(rows)
    return values, origin + width * np.concatenate([np.arange(*run) for run in runs]), n_inside


def _trial_grid(
    source: SpikeTimes,
    trains: list[Array],
    trials: Trials,
    width: float,
    start: float | None,
    stop: float | None,
    seen: Array | None,
    notes: list[str],
) -> tuple[Array, Array, dict[str, Array]]:
    """Each trial's onset, and the times of its bins from there."""
    (onsets, lengths, described, restarting), period = trials, source.trial_period or 0.0
    first, last = np.inf, -np.inf
    if restarting:
        first, last = _extremes(times - period * np.rint(times / period) for times in trains)
        first, last = first + 1e-15 * onsets[-1], last + 1e-15 * onsets[-1]
        start = source.t_start if start is None else start
        stop = source.t_stop if stop is None else stop
    elif lengths is None:
        start = start or 0.0
    else:
        start, stop = 0.0, lengths.min()
        if np.ptp(np.floor(lengths / width + _SPAN_SLACK)):
            notes.append(
                f"Trials last {stop:g} to {lengths.max():g} s, and were cut to the shortest."
            )
    origin, low, high = _grid(first, last, width, start, stop, notes)
    _require(high - low, len(trains) * len(onsets), width)
    rows = onsets[:, None] + origin + width * np.array([low + _SPAN_SLACK, high - _SPAN_SLACK])
    kept = np.ones(len(rows), bool) if restarting else _whole_trials(source, rows, seen, notes)
    described = {name: own[kept] for name, own in described.items()}
    return onsets[kept], origin + width * np.arange(low, high), described


def _whole_trials(source: SpikeTimes, rows: Array, seen: Array | None, notes: list[str]) -> Array:
    """Which rows lie where the units were observed, and sorted."""
    period = source.trial_period
    own = rows - period * np.rint(rows[:, :1] / period) if period else rows
    observed = (own[:, 0] >= (-ALWAYS if source.t_start is None else source.t_start)) & (
        own[:, 1] <= (ALWAYS if source.t_stop is None else source.t_stop)
    )
    if seen is not None:
        observed &= ((seen[:, 0] <= rows[:, :1]) & (rows[:, 1:] <= seen[:, 1])).any(axis=1)
    whole = observed & were_sorted(source, rows)
    if not whole.any():
        raise ValueError(
            f"No trial lies wholly where all units were observed. The trials run from "
            f"{rows.min():.6g} to {rows.max():.6g} s, and the recording from {source._span[0]:.6g} "
            f"to {source._span[1]:.6g} s. Check that they share a clock and a time unit."
        )
    if count := np.count_nonzero(~observed):
        notes.append(f"{count} trials were not observed throughout, and were dropped.")
    if count := np.count_nonzero(observed & ~whole):
        notes.append(
            f"{count} of {len(rows)} trials lie where no unit fires for far longer than elsewhere, "
            "so nothing was sorted there, and they were dropped. If that silence is real, state "
            "when the units were observed, with SpikeTimes(..., intervals=)."
        )
    return whole


def _by_trial(
    trains: list[Array], starts: Array, n_bins: int, width: float, period: float | None
) -> tuple[Array, int, int]:
    """The raster, the spikes placed in it, and the spikes kept: trials may overlap."""
    values, n_placed, n_kept = np.zeros((len(starts), n_bins, len(trains)), np.uint8), 0, 0
    for k, times in enumerate(trains):
        low, high = np.searchsorted(times, [starts - width, starts + (n_bins + 1) * width])
        trial = np.repeat(np.arange(len(starts)), high - low)
        index = np.arange(len(trial)) + (high - np.cumsum(high - low))[trial]
        bins = _bin_of(times[index], starts[trial], width)
        inside = (bins >= 0) & (bins < n_bins)
        if period is not None:  # a span longer than the period must not reach the next trial
            inside &= np.rint(times[index] / period) == np.rint(
                (starts[trial] - starts[0]) / period
            )
        values[trial[inside], bins[inside].astype(np.int64), k] = 1
        n_placed, n_kept = n_placed + int(inside.sum()), n_kept + len(np.unique(index[inside]))
    return values, n_placed, n_kept


def _observed(source: SpikeTimes, names: tuple[Label, ...]) -> Array | None:
    """The intervals in which every chosen unit was observed; None if that is always."""
    known = source.intervals
    distinct = {known[name].tobytes(): known[name] for name in names if name in known}
    if len(distinct) > 1:
        warn("The units were observed at different times. Only the times common to all are used.")
    if not distinct:
        return None
    return common(list(distinct.values()))
