"""Synapses that weaken within a burst.

The search takes every spike of a source to transmit alike. If only the first of a burst does, the
later spikes copy its peak to earlier delays alone. The peak is then underestimated or missed, and
its copies look like a synapse the other way. Around first spikes there are no such copies, so the
two kinds of spike are counted apart and compared.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import bdtrc

from ..rasters.ticks import Ticks
from ..support.types import Array
from .observed import Observed

BURST_GAP = 0.015  # seconds; a spike that follows another sooner belongs to its burst
_BURSTING, _OVER_CHANCE = 0.1, 2  # the share of such spikes; and times that in a later gap
_WINDOW, _FLANK = 2e-3, 4e-3  # seconds: for a peak, and before lag 0 for the background
_WEAKENED, _PEAKED = 0.6, 2  # of the first spikes' peak; and times the background
_LEAST_FREE = 0.05  # of its time, for a unit that hardly ever pauses
_FALSE_ALARMS = 1e-3  # in a recording


def first_spikes(times: Array, gap: float) -> Array:
    """Whether each spike of one train comes more than `gap` after the last."""
    return np.diff(times, prepend=times[:1] - 2 * gap) > gap


def free_shares(observed: Observed, gap: float) -> Array:
    """For each unit, the share of its time in which one more spike would be a first spike."""
    shares = np.ones(len(observed.trains))
    for k, (times, group) in enumerate(zip(observed.trains, observed.groups, strict=True)):
        if len(times) > 1:
            seconds = np.diff(observed.stretches[group].clip(times[0], times[-1])).sum()
            shares[k] = 1 - np.diff(times).clip(max=gap).sum() / max(seconds, gap)
    return shares.clip(_LEAST_FREE)


def weakening(ticks: Ticks, pre: int, max_delay: float) -> Array:
    """For each target, whether this source's first spikes excite it far more than its later."""
    own, gap = np.flatnonzero(ticks.neurons == pre), BURST_GAP / ticks.width
    first, n = first_spikes(ticks.times[own], gap), len(ticks.labels)
    n_first, n_later = int(first.sum()), int((~first).sum())
    by_chance = n_first - first_spikes(ticks.times[own], 2 * gap).sum()
    if n_later <= max(_BURSTING * len(own), _OVER_CHANCE * by_chance):
        return np.zeros(n, bool)
    window, flank = (max(1, round(span / ticks.width)) for span in (_WINDOW, _FLANK))
    reach = max(flank, round(max_delay / ticks.width) + window)
    leading, following = (ticks.around(ticks.times[k], k, reach) for k in (own[first], own[~first]))
    before = leading[:, reach - flank : reach].sum(axis=1)
    leading, following = (
        sliding_window_view(counts[:, reach + 1 :], window, axis=1).sum(axis=2)
        for counts in (leading, following)
    )
    level, top = _FALSE_ALARMS / (n * n * leading.shape[1]), leading.argmax(axis=1)
    peak, later = leading[np.arange(n), top], following[np.arange(n), top]
    background = before * window / flank
    found = (peak > _PEAKED * background) & (np.arange(n) != pre)
    found &= (later / n_later - background / n_first) < _WEAKENED * (peak - background) / n_first
    found &= bdtrc(peak - 1, peak + before, window / (window + flank)) < level
    return found & (bdtrc(peak - 1, peak + later, n_first / len(own)) < level)
