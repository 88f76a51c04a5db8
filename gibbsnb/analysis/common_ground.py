"""The largest part of a recording that makes one raster, for checking it.

A raster's trials are all as short as the shortest, and it has only the time in which every unit was
observed. So one aborted trial, or one unit that was soon lost, would leave almost nothing to check.
"""

import numpy as np

from ..rasters.findings.finding import named
from ..spikes.intervals import common
from ..spikes.times import SpikeTimes
from ..support.messages import warn
from ..support.types import Array, Label

_ENOUGH = 0.7  # of the time, which must be checked for there to be no warning


def common_ground(spikes: SpikeTimes) -> tuple[SpikeTimes, Array | None]:
    """The units to check, and their trials as rows of (start, stop) if there are several."""
    trials = spikes.trials if spikes.trials is not None and len(spikes.trials) > 1 else None
    if spikes.trial_period:  # every trial then has the same span
        return spikes, trials
    return _units_together(spikes), None if trials is None else _long_trials(trials)


def _long_trials(trials: Array) -> Array:
    """Those that give the most time when they are cut to the shortest of them."""
    lengths = trials[:, 1] - trials[:, 0]
    falling = np.sort(lengths)[::-1]
    totals = (falling * np.arange(1, len(falling) + 1))[1:]
    least = falling[1:][totals.argmax()]
    kept = trials[lengths >= least - 1e-9]
    if totals.max() < _ENOUGH * lengths.sum():
        warn(
            f"The trials last {falling[-1]:.3g} to {falling[0]:.3g} s, so the rates were checked "
            f"only in the first {least:.3g} s of {len(kept):,} of them, which is "
            f"{totals.max() / lengths.sum():.0%} of their time. Diagnose the raster that you fit."
        )
    return kept


def _units_together(spikes: SpikeTimes) -> SpikeTimes:
    """Groups of units join, longest observed first, while units times common time grows."""
    if not spikes.intervals:
        return spikes
    groups = dict[bytes, tuple[Array, list[Label]]]()
    for name in spikes:
        rows = spikes._observed(name)
        groups.setdefault(rows.tobytes(), (rows, []))[1].append(name)
    (rows, names), *others = sorted(groups.values(), key=lambda own: -_length(own[0]))
    longest = _length(rows)
    for own, more in others:
        shared = common([rows, own])
        if _length(shared) * (len(names) + len(more)) >= _length(rows) * len(names):
            rows, names = shared, names + more
    kept = set(names)
    if left := [name for name in spikes if name not in kept]:
        warn(
            f"The rates of {named(left)} were not checked, since too little of the time that the "
            "others were observed is theirs too. Check a part with spikes.select and restrict."
        )
    if _length(rows) < _ENOUGH * longest:
        warn(
            f"The rates were checked only in the {_length(rows) / longest:.0%} of the time when "
            "the units were all observed. Check other parts with spikes.select and restrict."
        )
    return spikes.select([name for name in spikes if name in kept])


def _length(rows: Array) -> float:
    return float(np.diff(rows).sum())
