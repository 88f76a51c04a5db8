"""Independent neurons with odds e^h, given that exactly k of them fire.

The normaliser is the coefficient of X^k in Π (1 + X e^h). All fields are first shifted until k is
the expected count, which leaves the conditional law as it is. That coefficient is then near the
greatest, so a Fourier sum over the unit circle gives it, and any marginal, to full accuracy.
"""

import numpy as np
from scipy.special import expit

from ...support.types import Array


class FixedCount:
    """`degree` is the most neurons that a later question will name."""

    def __init__(self, fields: Array, k: int, degree: int = 2) -> None:
        n, self._k = len(fields), k
        shift = _centring(fields, float(np.clip(k, 0.5, n - 0.5)))
        self._firing, silent = expit(fields + shift), expit(-fields - shift)
        # A count differs from k by over 5√N with a chance under e^−50. An odd size avoids X = −1.
        size = min(n + 1, int(5 * np.sqrt(n)) + 20 + degree) | 1
        turns = np.exp(2j * np.pi * np.arange(size // 2 + 1) / size)
        factors = silent[:, None] + self._firing[:, None] * turns
        self._parts = np.array([silent[:, None] / factors, self._firing[:, None] * turns / factors])
        weights = factors.prod(axis=0) * turns.conj() ** k * np.r_[1, np.full(size // 2, 2)] / size
        self._weights = weights / (total := weights.sum().real)
        self.log_normaliser = np.log(total) + np.logaddexp(0, fields + shift).sum() - k * shift

    def probabilities(self, neurons: Array, fired: Array) -> Array:
        """That each row's neurons do as `fired` says; both are [question, neuron]."""
        found = (self._parts[fired, neurons].prod(axis=1) @ self._weights).real
        spikes, n = fired.sum(axis=1), len(self._firing)
        return found.clip(0) * (spikes <= self._k) * (fired.shape[1] - spikes <= n - self._k)

    def rates(self) -> Array:
        """Each neuron's probability of firing."""
        return (self._parts[1] @ self._weights).real.clip(0, 1)

    def covariance(self) -> Array:
        """That of the neurons' spikes."""
        rates, second = self.rates(), ((self._parts[1] * self._weights) @ self._parts[1].T).real
        np.fill_diagonal(second, rates)
        return second - np.outer(rates, rates)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Patterns, drawn a neuron at a time from the chance that the rest make up the count."""
        n, firing = len(self._firing), self._firing
        rest = np.zeros((n + 1, self._k + 2))  # P(neurons from i on have j − 1 spikes)
        rest[n, 1] = 1.0
        for i in reversed(range(n)):
            rest[i, 1:] = (1 - firing[i]) * rest[i + 1, 1:] + firing[i] * rest[i + 1, :-1]
        spikes, left = np.empty((n, count), np.uint8), np.full(count, self._k)
        for i in range(n):
            spikes[i] = rng.random(count) * rest[i, left + 1] < firing[i] * rest[i + 1, left]
            left -= spikes[i]
        return spikes.T


def _centring(fields: Array, count: float) -> float:
    """The shift of all fields that gives this expected count, roughly."""
    low, high = -fields.max() - 30, -fields.min() + 30
    while high - low > 1e-2:
        middle = (low + high) / 2
        low, high = (middle, high) if expit(fields + middle).sum() < count else (low, middle)
    return low
