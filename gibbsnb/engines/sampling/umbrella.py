"""Umbrella sampling in the spike count K, for models without memory.

Chains follow e^(H + bias(K)), which fills the valley between a sparse phase and a dense one, so
that they cross it. Weights of e^−bias(K) undo that.
"""

import numpy as np

from ...support.types import Array

_POWER = 0.3  # a flat P(K) would spend the chains on counts that add nothing to an average
_DEEPEST = 3  # nats: a valley that a chain still crosses often
_UNDER_PEAK = 0.5  # nats
_LARGEST = 200  # so that the weights, and their squares, stay within floating point


def flattening(counts: Array, peak: int | None = None) -> Array:
    """A bias that turns P(K) above its peak into P(K)^0.3, and no less than e^−3 of that peak.

    A valley before a second peak is filled to just under that peak.
    """
    seen = np.flatnonzero(counts)
    depth = np.interp(np.arange(len(counts)), seen, np.log(counts.max() / counts[seen]))
    left = np.minimum(_POWER * depth, _DEEPEST)
    left = np.minimum(left, np.minimum.accumulate(left[::-1])[::-1] + _UNDER_PEAK)
    bias = (depth - left).clip(max=_LARGEST)
    bias[: counts.argmax() if peak is None else peak] = 0
    return bias
