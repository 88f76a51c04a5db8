"""Which couplings to believe: p-values that hold for rare pairs, and a false discovery rate.

A coupling J rests on a count of coincidences, whose variance grows as e^(γJ), with γ = κ₃/κ₂. That
is a Poisson count in steps of γ: 1 for rare spikes, and 0, a Gaussian, for sites that fire half of
the time. From the information I = 1/stderr² less the prior's precision Λ, the count is and would be

    k = I/γ² + ΛJ/γ,     λ = I e^(−γJ)/γ²  with no coupling,

and p is twice the Poisson mid-tail of k. A normal tail of z is far too small for a few events.
"""

import numpy as np
from scipy.special import gammainc, gammaincc

from ..support.types import Array

_LEAST_SKEWNESS = 0.02  # a smaller one is as good as Gaussian


def p_values(couplings: Array, stderr: Array, skewness: Array, prior_sd: float) -> Array:
    """Two-sided, for the hypothesis that each coupling alone is 0."""
    step = np.where(skewness < 0, -1, 1) * np.abs(skewness).clip(_LEAST_SKEWNESS, 1)
    information = np.maximum(stderr.clip(1e-9) ** -2.0 - prior_sd**-2, 0)
    count = np.maximum(information / step**2 + couplings / prior_sd**2 / step, 1e-12)
    expected = np.maximum(information * np.exp(-(step * couplings).clip(-50, 50)) / step**2, 1e-12)
    above = gammainc(count, expected) + gammainc(count + 1, expected)
    below = gammaincc(count, expected) + gammaincc(count + 1, expected)
    return np.where(information > 0.1 * prior_sd**-2, np.minimum(above, below).clip(0, 1), 1.0)


def discoveries(p: Array, families: Array, fdr: float) -> Array:
    """Benjamini and Hochberg's selection, within each family apart."""
    from scipy.stats import false_discovery_control  # slow to import

    result = np.zeros(len(p), bool)
    for own in (families == family for family in np.unique(families)):
        result[own] = false_discovery_control(p[own]) <= fdr
    return result
