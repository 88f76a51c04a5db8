"""Warnings for what a search for connections could not do, or should not be trusted with."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..rasters.findings.finding import named
from ..spikes.intervals import within
from ..support.messages import listing, warn
from ..support.types import Array, Label
from .bursts import BURST_GAP
from .observed import Observed

_TOO_INDIRECT = 0.04  # of the peaks, beyond the stated rate
_STRONG = 0.3  # a transmission that few real synapses reach
_WIDESPREAD, _MANY_PAIRS = 0.1, 10  # of the pairs, and in number, that no sorter would duplicate
_FASTEST = 150  # Hz, of the middle unit
_MARKS = 1000  # of each unit's spikes, which together serve as a clock
_ABSENT, _APART, _FEWEST = 0.15, 5, 50  # of that clock; times a usual gap; and spikes
_PEAK, _FLANK = (-1.5e-3, 1.5e-3), (-12e-3, -3e-3)  # seconds from a connection's delay
_LOCKED, _MOST_CHECKED = 0.3, 200  # of a peak's area; and connections


def of_the_trains(observed: Observed) -> None:
    """Warn of rates that no neuron has, and of units that are there for a part of the time."""
    trains = [own for own in observed.trains if len(own) >= _FEWEST]
    if not trains:
        return
    if (rate := np.median([len(own) / np.ptp(own) for own in trains])) > _FASTEST:
        warn(
            f"The units would fire at about {rate:.0f} Hz, so the times are probably not in "
            "seconds. Check time_unit or sampling_rate."
        )
    step = max(1, sum(map(len, trains)) // (_MARKS * len(trains)))
    marks = np.sort(np.concatenate([own[::step] for own in trains]))
    clocks, absent = [marks[within(marks, rows)] for rows in observed.stretches], []
    for label, own, group in zip(observed.labels, observed.trains, observed.groups, strict=True):
        if len(own) >= _FEWEST:
            clock = clocks[group]
            gaps = np.sort(np.diff(np.searchsorted(clock, own), prepend=0, append=len(clock)))
            absent += [label] * bool(gaps[-1] > max(_ABSENT * len(clock), _APART * gaps[-3]))
    if absent:
        warn(
            f"There is a long stretch with no spike of {named(absent)}, while the others fire. If "
            "a unit was lost then, the transmission to it is too small, and `detectable` too "
            "hopeful. Say when it was observed, with gb.SpikeTimes(times, intervals=...), or use "
            "t_start and t_stop."
        )


def of_the_trials(
    values: dict[str, Array], observed: Observed, trials: Array, conditions: Array | None
) -> None:
    """Warn of connections that the next trial of a condition shows too. The search used none."""
    order = np.argsort(trials[:, 0])
    groups = np.zeros(len(order)) if conditions is None else conditions[order]
    steps = -pd.Series(trials[order, 0]).groupby(groups).diff(-1).to_numpy()
    trials, steps = trials[order][steps > 0], steps[steps > 0]
    if not len(steps):  # no condition has a second trial
        return
    pairs, locked = np.argwhere(values["significant"] & (values["transmission"] > 0)), []
    for post, pre in pairs[np.argsort(values["q"][tuple(pairs.T)])[:_MOST_CHECKED]]:
        source = observed.trains[pre][within(observed.trains[pre], trials)]
        shifts = steps[np.searchsorted(trials[:, 0], source, "right") - 1]
        origins = source + shifts + values["delay"][post, pre]
        peak, flank = (
            np.diff(np.searchsorted(observed.trains[post], origins[:, None] + span)).sum()
            for span in (_PEAK, _FLANK)
        )
        excess = peak - flank * np.ptp(_PEAK) / np.ptp(_FLANK)
        area = values["transmission"][post, pre] * values["n_spikes"][post, pre]
        if excess > max(_LOCKED * area, 4 * np.sqrt(peak)):
            locked.append((post, pre))
    if locked:
        warn(
            f"The peaks of {_arrows(locked, observed.labels)} also show between different trials, "
            "so the stimulus makes them. Pass trials=spikes.trials, which takes that out."
        )


def of_the_result(
    values: dict[str, Array],
    weakening: Array,
    labels: tuple[Label, ...],
    indirect: float,
    rate: float,
) -> None:
    """Warn of pairs that could not be tested, and of answers that may be wrong."""
    faulty = np.isin(values["artefact"], ["duplicate", "split"])
    _warn_of_sorting(faulty, values["artefact"] == "duplicate", labels)
    if len(pairs := np.argwhere(weakening & ~faulty)):
        warn(
            f"In {_arrows(pairs, labels)}, the first spike of a burst transmits far more "
            "than the later ones, as at a depressing synapse. Such a connection is underestimated "
            "or missed, and the opposite direction cannot be tested. Search again with "
            f"burst_gap={BURST_GAP}, which keeps only the first spike of each burst."
        )
    others = ~np.eye(len(labels), dtype=bool) & ~faulty
    blind = others & (values["detectable"] > _STRONG) & ~values["significant"]
    if blind.sum() > others.sum() / 2:
        warn(
            f"There are too few spikes to tell: in {blind.sum():,} of {others.sum():,} pairs, even "
            f"a synapse that passed on {_STRONG:.0%} of the spikes would be missed. See "
            "`detectable` for each pair. A longer recording would show more."
        )
    elif silent := [labels[k] for k in np.flatnonzero(np.diagonal(values["n_spikes"]) < 2)]:
        warn(f"Nothing can be told of {named(silent)}, with fewer than two spikes.")
    if indirect > rate + _TOO_INDIRECT and values["significant"].any():
        warn(
            f"The false discovery rate of {rate:g} may not hold. Many pairs have sharp peaks "
            "around lag 0, so unrecorded cells drive these units, and about "
            f"{indirect:.0%} of the peaks that look like synapses pass through such cells. The "
            "likeliest were set aside. Of the rest, trust most those with a large "
            "transmission and a short delay."
        )


def _warn_of_sorting(faulty: Array, duplicated: Array, labels: tuple[Label, ...]) -> None:
    if not len(pairs := np.argwhere(np.triu(faulty | faulty.T))):
        return
    widespread = duplicated.mean() > _WIDESPREAD and duplicated.sum() > 2 * _MANY_PAIRS
    synchrony = (
        " But so many pairs fire at the same instant that a ripple or a sharp response may lock "
        "them. Check whether they lie on neighbouring channels. If not, that locking also fakes "
        "connections, so leave those times out."
        if widespread
        else " Units on distant channels may instead be locked to a ripple or a sharp response."
    )
    warn(
        f"The sorter seems to have duplicated spikes or split a neuron in {len(pairs)} "
        f"pair{'s' * (len(pairs) > 1)} of units, which cannot be tested: "
        f"{listing((f'{labels[i]} and {labels[j]}' for i, j in pairs), 4)}. "
        "The variable `artefact` says which. Remove the duplicates or merge the units in the "
        f"sorter, or leave one of each pair out with neurons=.{synchrony * bool(duplicated.any())}"
        + " A sorter's dead time of 1.3 ms or more can pass for a split."
        * bool((faulty & ~duplicated).any())
    )


def _arrows(pairs: Iterable[Any], labels: tuple[Label, ...]) -> str:
    return listing((f"{labels[pre]} → {labels[post]}" for post, pre in pairs), 4)
