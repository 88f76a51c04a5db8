"""The size of a noisy Newton step."""

import numpy as np

from ...support.types import Array

_FIRST, _CUT = 0.3, 0.7  # well under 1, since the curvature is too low in some directions
_SWINGING = -0.35  # a correlation between successive gradients that noise alone does not give
_EVIDENCE = 200  # products behind that correlation, whose own noise is then about 0.07


class Gain:
    """The share of a Newton step to take. It falls when the steps swing to and fro.

    The curvature leaves out what many neurons do together, and so is too low in a few directions.
    """

    def __init__(self) -> None:
        self.value, self._last = _FIRST, np.zeros(0)
        self._products, self._count = np.zeros(2), 0

    def observe(self, gradient: Array, step: Array) -> float:
        """The gain for this full step."""
        if self._last.shape == step.shape:
            now = np.vdot(gradient, self._last), np.vdot(gradient, step)
            # A few coefficients give a noisy correlation, which must be followed for longer.
            self._products = (1 - min(0.5, step.size / 400 + 0.02)) * self._products + now
            self._count += 1
            if (
                self._products[0] < _SWINGING * self._products[1]
                and self._count * step.size > _EVIDENCE
            ):
                self.value *= _CUT
                self._products, self._count = np.zeros(2), 0
        self._last = step
        return self.value
