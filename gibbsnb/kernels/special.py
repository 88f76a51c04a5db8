"""Special functions for use inside kernels."""

import math

import numpy as np
from scipy.special import erfcx

from .jit import kernel, vectorised

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
# `scaled_tail(a)` × (a + 5), as a polynomial in (a − 5) / (a + 5), from the highest power down.
_TAIL = np.polynomial.chebyshev.cheb2poly(
    np.polynomial.chebyshev.chebinterpolate(
        lambda u: 5 / (1 - u) * erfcx(5 * (1 + u) / (1 - u) / math.sqrt(2)), 20
    )
)[::-1].copy()


@kernel
def log_ndtr(z: float) -> float:
    """log Φ(z), far past where Φ underflows."""
    if z > 0:
        return math.log1p(-0.5 * math.erfc(z / math.sqrt(2.0)))
    if z > -36:
        return math.log(0.5 * math.erfc(-z / math.sqrt(2.0)))
    u = 1 / (z * z)
    series = 1 - u * (1 - 3 * u * (1 - 5 * u * (1 - 7 * u * (1 - 9 * u))))
    return -0.5 * z * z - LOG_ROOT_TWO_PI + math.log(series / -z)


@vectorised
def small_exp(x: float) -> float:
    """e^x for x in [−40, 0] to 1e-13, and e^−40 below. Unlike `math.exp` it vectorises."""
    y = max(x, -40.0) / 128
    total = 1.0
    for order in range(11, 0, -1):
        total = 1 + total * y * (1 / order)
    for _ in range(7):
        total *= total
    return total


@vectorised
def scaled_tail(a: float) -> float:
    """Φ(−a) e^(a²/2) for a ≥ 0, to 1e-13. Unlike `math.erfc` it vectorises."""
    inverse, total = 1 / (a + 5), 0.0
    for order in range(21):
        total = total * ((a - 5) * inverse) + _TAIL[order]
    return total * inverse
