"""The peaks that a correlogram is searched for, each with an area of 1. Times are in milliseconds.

A *synapse* starts at least 0.5 ms after lag 0. It decays exponentially, and its rise is blurred by
a Gaussian. Inhibition may also hold a plateau. A *bump* is symmetric and spreads over lag 0, as an
input to both cells makes it.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from ..support.types import Array

STEP = 0.5  # between latencies, and the shortest of them
_SYNAPSES = (  # rise and decay
    *((0.15, decay) for decay in (0.02, 0.5, 1, 2, 4)),
    *((0.5, decay) for decay in (0.02, 1, 2)),
    (0.7, 4),
    (0.4, 8),
    (1, 0.02),
    (1, 2),
    (1.6, 0.02),
    (1.5, 3),
    (2.3, 0.02),
)
_INHIBITIONS = (  # rise, decay and plateau; these are slow, start early and never excite
    *((0.3, plateau / 8, plateau) for plateau in (4, 6, 9, 13, 19)),
    (0.6, 5, 3),
    (1, 9, 5),
    (0.4, 14, 0),
)
_EARLY = 5  # their longest latency
_BUMPS = (  # scale, exponent, and the furthest centre
    (0.6, 2, 1),
    (1.2, 2, 1.8),
    (1.5, 1, 1.5),
    (2.4, 2, 3.6),
    (3, 1, 6),
    (4.5, 2, 7),
    (6, 1, 12),
)
_SPREADS = 0.7, 1.5, 3, 5  # of the bumps' centres around lag 0
_NARROW = 3  # the largest scale of a bump that could pass for a synapse
_FINE, _ONSET = 0.025, 0.03  # a grid's step; and the share of the area that precedes the latency
_NEGLIGIBLE = 1e-12  # tails are cut here, since products with subnormal numbers are slow


class Shapes(NamedTuple):
    """A row for each synapse and then for each bump, with a column for each bin."""

    curves: Array
    peaks: Array  # the delay of each row's top
    kinds: Array  # its place among the synapses' shapes, or among the bumps' after those
    latencies: Array  # of the synapses, in steps
    rises: Array
    decays: Array
    plateaus: Array
    may_excite: Array  # for each kind of synapse
    spacing: Array  # between a synapse's latency and the next of its shape, in steps
    families: Array  # of bumps: for each shape and spread, a distribution over the bumps' rows
    narrow: Array  # which bumps

    @property
    def n_synapses(self) -> int:
        """How many rows come before the bumps."""
        return len(self.latencies)


def shapes_on(delays: Array, max_delay: float) -> Shapes:
    """For bins with these centres. Past its first latency, a shape peaks by `max_delay`."""
    rows = []
    forms = [(rise, decay, 0) for rise, decay in _SYNAPSES] + list(_INHIBITIONS)
    may_excite = np.arange(len(forms)) < len(_SYNAPSES)
    for kind, (rise, decay, plateau) in enumerate(forms):
        fine, area = _profile(rise, decay, plateau)
        spacing, lead = 1 + (rise > 1), -np.interp(_ONSET, area, fine)
        last = min(max_delay + 0.1 - lead, np.inf if may_excite[kind] else _EARLY)
        for latency in range(0, max(1, int(last / STEP) + 1), spacing):
            rows.append(((latency + 1) * STEP + lead, kind, latency, rise, decay, plateau, spacing))
    peaks, kinds, latencies, rises, decays, plateaus, spacings = map(
        np.array, zip(*rows, strict=True)
    )
    curves = [synapse(delays, *each) for each in zip(peaks, rises, decays, plateaus, strict=True)]
    centres, shapes = [], []
    for kind, (scale, exponent, furthest) in enumerate(_BUMPS):
        step = max(STEP, scale / 2)
        most = int((furthest + 0.1) / step)
        for centre in step * np.arange(-most, most + 1):
            curve = np.exp(-((abs(delays - centre) / scale) ** exponent) / exponent)
            curves.append(curve / curve.sum())
            centres.append(centre)
            shapes.append(kind)
    own = np.equal.outer(range(len(_BUMPS)), shapes)
    families = np.concatenate([own * np.exp(-np.square(centres) / 2 / s**2) for s in _SPREADS])
    return Shapes(
        np.where(np.array(curves) > _NEGLIGIBLE, curves, 0),
        np.r_[peaks, centres],
        np.r_[kinds, len(forms) + np.array(shapes)],
        latencies,
        rises,
        decays,
        plateaus,
        may_excite,
        spacings,
        families / families.sum(axis=1, keepdims=True),
        np.array(_BUMPS)[shapes, 0] <= _NARROW,
    )


def synapse(delays: Array, peak: float, rise: float, decay: float, plateau: float) -> Array:
    """The share of a synapse's area in each of some equal bins, which have these centres."""
    fine, area = _profile(float(rise), float(decay), float(plateau))
    half = (delays[1] - delays[0]) / 2
    return np.diff(np.interp(np.r_[delays - half, delays[-1] + half] - peak, fine, area))


@cache
def _profile(rise: float, decay: float, plateau: float) -> tuple[Array, Array]:
    """Times from the top, and the area up to each."""
    times = np.arange(-10, 100, _FINE)
    height = -times / decay + log_ndtr(times / rise - rise / decay)
    height = np.exp(height - height.max())
    height = np.convolve(height, np.ones(max(1, round(plateau / _FINE))))[: len(times)]
    top = np.argmax(height >= (0.9 if plateau else 1) * height.max())
    return times - times[top], (np.cumsum(height) - height / 2) / height.sum()
