"""The probability that each coordinate of a Gaussian vector has a given sign.

Genz's method conditions on one coordinate after another, at fixed quasi-random points. All
patterns share the points, so their probabilities sum to 1 up to rounding. Each is good to about
1e-3 of itself for a few neurons, however rare it is.
"""

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri_exp

from ...support.types import Array
from ..jit import in_threads

N_POINTS = 256


def log_probabilities(means: Array, covariances: Array, positive: Array) -> Array:
    """log P(X ≥ 0 just where `positive`), for arrays with one leading axis.

    A mean of −∞ stands for a coordinate that is never positive.
    """
    from scipy.stats import qmc  # slow to import

    n, barred = means.shape[1], means == -np.inf
    points = np.log(qmc.Sobol(n, seed=0).random(N_POINTS)).T
    roots, signs = np.linalg.cholesky(covariances), 2.0 * positive - 1
    means = np.where(barred, -1e3 * np.sqrt(np.diagonal(covariances, axis1=1, axis2=2)), means)
    step = max(1, 2**18 // (N_POINTS * n))

    def part(start: int) -> Array:
        mean, root, sign = (values[start : start + step] for values in (means, roots, signs))
        draws, total = np.empty((len(mean), n, N_POINTS)), np.zeros((len(mean), N_POINTS))
        for k in range(n):
            centre = mean[:, k, None] + (
                np.einsum("bj,bjp->bp", root[:, k, :k], draws[:, :k]) if k else 0
            )
            total += (logs := log_ndtr((sign[:, k] / root[:, k, k])[:, None] * centre))
            if k < n - 1:
                draws[:, k] = -sign[:, k, None] * ndtri_exp(logs + points[k])
        return logsumexp(total, axis=1) - np.log(N_POINTS)

    logs = np.concatenate(in_threads(part, range(0, len(means), step)))
    return np.where((barred & (positive > 0)).any(axis=1), -np.inf, logs)
