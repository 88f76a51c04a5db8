"""Pairs that fire together far more finely than a wide bin can show.

A peak 2 ms wide adds few coincidences to the many of a bin of 20 ms, so a fit can miss it.
"""

from collections.abc import Collection

import numpy as np
from scipy.special import bdtrc

from ...kernels.jit import in_threads
from ...support.messages import listing
from ..ticks import Ticks
from .finding import Finding

NARROW_BIN = 0.005  # seconds, which would show such a peak
_PEAK, _FLANK = 2.5e-3, 7.5e-3  # seconds to each side of lag 0
_HIGHER, _FALSE_ALARMS = 1.2, 1e-3  # times the flanks; and in a recording


def sharp_peaks(ticks: Ticks, bin_width: float, but: Collection[frozenset]) -> list[Finding]:
    """One finding, which names the clearest pair first, or none. `but` has pairs to pass over."""
    n, (near, reach) = len(ticks.labels), (round(own / ticks.width) for own in (_PEAK, _FLANK))
    if bin_width <= NARROW_BIN or n < 2:
        return []
    inside = np.abs(np.arange(-reach, reach + 1)) <= near
    sides = np.c_[inside, ~inside].astype(np.int64)
    peak, flank = np.array(in_threads(lambda pre: ticks.after(pre, reach) @ sides, range(n))).T
    p, ratios = bdtrc(peak - 1, peak + flank, inside.mean()), peak / flank.clip(1)
    ratios *= (~inside).sum() / inside.sum()
    found = np.argwhere(np.triu((p < 2 * _FALSE_ALARMS / (n * (n - 1))) & (ratios > _HIGHER), 1))
    found = found[np.argsort(p[tuple(found.T)], kind="stable")]
    named = [(ticks.labels[a], ticks.labels[b], ratios[a, b]) for a, b in found]
    if not (pairs := [own for own in named if frozenset(own[:2]) not in but]):
        return []
    names = listing((f"{a} with {b}" for a, b, _ in pairs), 4)
    advice = (
        f"Some neurons fire within {1000 * _PEAK:g} ms of each other more often than by chance: "
        f"{names}. Bins of {1000 * bin_width:g} ms dilute that, so a fit can miss it. Fit bins of "
        f"{1000 * NARROW_BIN:g} ms too, and look for connections."
    )
    return [Finding("sharp", *pairs[0][:2], float(pairs[0][2]), advice)]
