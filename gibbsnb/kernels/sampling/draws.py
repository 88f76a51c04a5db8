"""Random draws inside compiled samplers, from a stream whose whole state is one integer."""

import math

import numpy as np

from ..jit import inner

_BITS = 11
with np.errstate(divide="ignore"):  # logit(u) at the edges of 2^11 equal slices of (0, 1)
    _LOGITS = -np.log(2**_BITS / np.arange(2**_BITS + 1) - 1)


@inner
def advance(state: int) -> tuple[int, int]:
    """SplitMix64 (Steele, Lea and Flood 2014): the next state, and 64 random bits."""
    state += np.uint64(0x9E3779B97F4A7C15)  # type: ignore[assignment]
    bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state, bits ^ (bits >> np.uint64(31))  # type: ignore[return-value]


@inner
def uniform(bits: int) -> float:
    """A number in (0, 1)."""
    return (np.int64(bits >> np.uint64(11)) + 0.5) / 2.0**53  # type: ignore[return-value]


@inner
def fires(field: float, bits: int) -> bool:
    """True with log-odds `field`. The top bits nearly always settle it without an exponential."""
    top = bits >> np.uint64(64 - _BITS)
    new = field > _LOGITS[top]
    if new and field < _LOGITS[top + np.uint64(1)]:
        new = uniform(bits) * (1 + math.exp(-field)) < 1
    return new
