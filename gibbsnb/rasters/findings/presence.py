"""Stretches in which one unit, or every unit, is missing from a raster.

Neurons that are missing together fire together for the rest of the time, and so look coupled.
Trials lie end to end here.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ...support.types import Array, Label
from ..raster import neurons_of
from ..trials import trials_by_condition
from .finding import Cut, Finding

_LEAST_SILENCE = 30  # the bins with a spike that a silence should have held
_APART = 4  # times as long as the longest pause that is left
_LEAST_SHARE, _MANY_SILENCES = 0.005, 10  # of the bins; and enough to believe that most are missing
_TRIALS_FOR_A_PSTH = 4
_MOST_STRETCHES, _SHORTEST_STRETCH, _FEWEST_PRESENT = 100, 50, 3  # the second is in bins
_LEAST_ABSENCE, _LEAST_MISSED = 0.1, 20  # of the recording; and in spikes
_FALSE_ALARMS = 1e-4
_SLOW = "gb.drives.Slow, with a window that is much shorter than the gap"


def silences(raster: xr.DataArray, window: float = np.inf) -> tuple[list[Finding], Array]:
    """Pauses of all the neurons that are far longer than their others; and which bins they hold.

    A pause is measured by the activity that its condition's PSTH leads one to expect. Slow fields
    with a `window` explain those that span several windows.
    """
    active = np.asarray(raster.values.reshape(-1, *raster.shape[-2:]).any(axis=2))
    expected, silent = np.full(active.shape, active.mean()), np.zeros(active.size, bool)
    for trials in trials_by_condition(raster):
        if len(trials) >= _TRIALS_FOR_A_PSTH:
            expected[trials] = active[trials].mean(axis=0)
    clock, pauses = np.r_[0, np.cumsum(expected)], _runs(~active.ravel())
    sizes = np.diff(clock[pauses]).ravel()
    order = np.argsort(-sizes, kind="stable")
    sizes = np.r_[sizes[order], 0]
    breaks = np.flatnonzero(sizes[:-1] >= np.maximum(_APART * sizes[1:], _LEAST_SILENCE))
    pauses = pauses[order[: breaks[-1] + 1 if len(breaks) else 0]]
    lengths = np.diff(pauses).ravel()
    share = lengths.sum() / active.size
    natural = share > 0.5 and len(pauses) < _MANY_SILENCES and sizes[len(pauses)] > _LEAST_SILENCE
    if raster.sizes["neuron"] < 2 or share < _LEAST_SHARE or natural:
        return [], silent
    for start, stop in pauses:
        silent[start:stop] = True
    if (lengths > _APART * window).all():
        return [], silent
    more = f", and in {len(pauses) - 1} more stretch{'es' * (len(pauses) > 2)}" * (len(pauses) > 1)
    advice = (
        f"No neuron fires {_span(raster, *pauses[0])}{more}: {share:.1%} of the bins. Neurons that "
        "fall silent together look coupled. If nothing was recorded or sorted then, "
        f"{_keep(raster, silent)}. If the silence is real, let the drive have {_SLOW}."
    )
    return [Finding("silence", None, None, float(share), advice, _cut(raster, silent))], silent


def absences(raster: xr.DataArray, silent: Array, window: float = np.inf) -> list[Finding]:
    """Units that fire steadily for a part of the recording, and not at all for a tenth or more."""
    spikes, n_trials = raster.values.reshape(len(silent), -1), raster.sizes.get("trial", 1)
    unit = raster.sizes["time"] if n_trials > 1 else _SHORTEST_STRETCH
    count = min(len(silent) // unit, _MOST_STRETCHES)
    if count <= _FEWEST_PRESENT:
        return []
    edges = np.r_[np.arange(count) * (len(silent) // unit) // count * unit, len(silent)]
    stretches = np.c_[edges[:-1], edges[1:]]
    stretches = stretches[[silent[start:stop].mean() < 0.5 for start, stop in stretches]]
    counts = np.array([spikes[start:stop].sum(axis=0, dtype=np.int32) for start, stop in stretches])
    found = []
    for k, own in enumerate(counts.T):
        gaps = _runs(own == 0)
        first, last = gaps[np.diff(gaps).argmax()] if len(gaps) else (0, 0)
        rest, length = np.r_[own[:first], own[last:]], last - first
        if length < _LEAST_ABSENCE * len(own) or len(rest) < _FEWEST_PRESENT:
            continue
        # Cantelli's bound on the chance of an empty stretch holds however the unit bursts.
        variance = max(rest.var(ddof=1), rest.mean())
        chance = (variance / (variance + rest.mean() ** 2)) ** length * counts.size
        start, stop = stretches[first, 0], stretches[last - 1, 1]
        if chance > _FALSE_ALARMS or stop - start > _APART * window:
            continue
        if _expected(raster, k, start, stop) >= _LEAST_MISSED:
            found.append(_absence(raster, k, start, stop))
    return found


def _expected(raster: xr.DataArray, k: int, start: int, stop: int) -> float:
    """A neuron's spikes in some bins, at the rate that it has elsewhere in their conditions."""
    spikes = raster.values[..., k].reshape(-1, raster.sizes["time"])
    inside = np.zeros(spikes.shape, bool)
    inside.ravel()[start:stop] = True
    return sum(
        spikes[trials].sum() * inside[trials].sum() / max(1, (~inside[trials]).sum())
        for trials in trials_by_condition(raster)
    )


def _absence(raster: xr.DataArray, k: int, start: int, stop: int) -> Finding:
    spikes, name = raster.values[..., k].ravel(), neurons_of(raster)[k]
    if raster.sizes.get("trial", 1) == 1:  # from its last spike before to its first one after
        start = np.r_[-1, np.flatnonzero(spikes[:start])][-1] + 1
        stop += np.r_[np.flatnonzero(spikes[stop:]), len(spikes) - stop][0]
    missing = np.zeros(len(spikes), bool)
    missing[start:stop] = True
    advice = (
        f"Neuron {name} does not fire {_span(raster, start, stop)}: {missing.mean():.0%} of the "
        "recording. It may have drifted out of reach, or been sorted as another unit then. Units "
        "that come and go look coupled. Leave it out with bin_spikes(neurons=...), "
        f"{_keep(raster, missing)}, or let the drive have {_SLOW}."
    )
    return Finding("absent", name, None, float(missing.mean()), advice)


def _runs(flags: Array) -> Array:
    """Rows of (first, after the last) for each run of flags."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _span(raster: xr.DataArray, start: int, stop: int) -> str:
    if raster.sizes.get("trial", 1) == 1:
        return "from {} to {} {}".format(*_edges(raster, start, stop), _unit(raster)).rstrip()
    n_bins = raster.sizes["time"]
    first, last = sorted((round(start / n_bins - 0.01), round(stop / n_bins + 0.01) - 1))
    first, last = raster["trial"].values.take([first, last], mode="clip")
    return f"in trial {first}" if first == last else f"in trials {first} to {last}"


def _cut(raster: xr.DataArray, missing: Array) -> Cut | None:
    """None if the times are dates."""
    if raster.sizes.get("trial", 1) > 1:
        return Cut(tuple(_worst_trials(raster, missing)))
    if raster["time"].dtype.kind in "mM":
        return None
    time, half = raster["time"].values, raster.attrs.get("bin_width", 1) / 2
    edges = time[_runs(missing) - [0, 1]] + [-half, half]
    return Cut(edges=tuple(edges.round(9).ravel().tolist()))


def _worst_trials(raster: xr.DataArray, missing: Array) -> list[Label]:
    shares = missing.reshape(raster.sizes["trial"], -1).mean(axis=1)
    return list(raster["trial"].values[shares >= shares.max() / 2].tolist())


def _keep(raster: xr.DataArray, missing: Array) -> str:
    """How to leave some bins out."""
    if raster.sizes.get("trial", 1) > 1:
        return f"drop those trials with raster.drop_sel(trial={_worst_trials(raster, missing)})"
    kept = _runs(~missing)
    start, stop = _edges(raster, *kept[np.diff(kept).argmax()])
    if "bin_width" not in raster.attrs:
        return f"keep the longest whole part with raster.sel(time=slice({start}, {stop}))"
    return f"keep the longest whole part with bin_spikes(t_start={start}, t_stop={stop})"


def _edges(raster: xr.DataArray, start: int, stop: int) -> Sequence[str]:
    times = raster["time"].values[[start, stop - 1]]
    if times.dtype.kind in "mM":
        return [repr(str(time)) for time in times]
    return [f"{time:.10g}" for time in times + np.array([0, raster.attrs.get("bin_width", 0)])]


def _unit(raster: xr.DataArray) -> str:
    return str(raster["time"].attrs.get("units", ""))
