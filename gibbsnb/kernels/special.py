"""Special functions for use inside kernels."""

import math

from .jit import kernel, vectorised

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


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
