"""Umbrella sampling in the spike count K, for models without memory.

Chains follow e^(H + bias(K)), which fills the valley between a sparse phase and a dense one, so
that they cross it. Weights of e^−bias(K) undo that.
"""

import numpy as np

from ..._support.types import Array


def flattening(counts: Array, peak: int | None = None) -> Array:
    """A bias that turns P(K) above its peak into P(K)^0.3, and no less than e^−3 of that peak.

    A valley before a second peak is filled to just under that peak.
    """
    seen = np.flatnonzero(counts)
    depth = np.interp(np.arange(len(counts)), seen, np.log(counts.max() / counts[seen]))
    left = np.minimum(0.3 * depth, 3)
    left = np.minimum(left, np.minimum.accumulate(left[::-1])[::-1] + 0.5)
    bias = (depth - left).clip(max=200)
    bias[: counts.argmax() if peak is None else peak] = 0
    return bias
