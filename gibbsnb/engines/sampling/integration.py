"""An SCGF by thermodynamic integration: Γ(k) = ∫ μ_s[f] ds from 0 to k, with μ_s that of H + s f.

The difference of two annealed pressures would be far less certain, since both miss the same rare
bursts that the tilt makes common. The rule is Simpson's, on intervals that are halved where the
mean bends by more than its noise.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from ...support.progress import track
from ..protocol import Estimate

_MOST_HALVINGS = 4
_STEEP = 4.0  # nats, of width times rise; three points of a staircase can lie on a line
_BENDS = 1.5  # standard errors, between Simpson's rule and two trapezoids


def integrals(slope: Callable[[float], Estimate], ends: list[float]) -> list[Estimate]:
    """The integral from 0 to each end, of a function whose estimates have independent errors."""
    at = cache(slope)

    def total(weights: dict[float, float]) -> tuple[float, float]:
        value = sum(weight * at(s).value for s, weight in weights.items())
        return value, sum((weight * at(s).stderr) ** 2 for s, weight in weights.items())

    def rule(a: float, b: float, halvings: int) -> tuple[dict[float, float], float]:
        """Each point's weight, and the variance that stands for the rule's own error."""
        middle, sixth = (a + b) / 2, (b - a) / 6
        weights = {a: sixth, middle: 4 * sixth, b: sixth}
        bend = sixth / 2 * (at(a).value - 2 * at(middle).value + at(b).value)
        steep = (b - a) * (at(b).value - at(a).value) > _STEEP and halvings < _MOST_HALVINGS
        if bend**2 <= _BENDS**2 * total(weights)[1] and not steep:
            return weights, bend**2
        if halvings == _MOST_HALVINGS:  # a jump would make the rule err by up to four times that
            return weights, 4 * bend**2
        left, right = rule(a, middle, halvings + 1), rule(middle, b, halvings + 1)
        return _joined(left[0], right[0]), left[1] + right[1]

    found = {0.0: (dict[float, float](), 0.0)}
    for end in track(sorted(set(ends) - {0.0}, key=abs), "SCGF"):
        start = max((k for k in found if k * end >= 0), key=abs)
        weights, variance = rule(start, end, 0)
        found[end] = _joined(found[start][0], weights), found[start][1] + variance
    sums = [(*total(found[end][0]), found[end][1]) for end in ends]
    return [Estimate(value, np.sqrt(noise + own)) for value, noise, own in sums]


def _joined(first: dict[float, float], second: dict[float, float]) -> dict[float, float]:
    return {s: first.get(s, 0.0) + second.get(s, 0.0) for s in first | second}
