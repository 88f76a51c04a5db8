"""The transfer matrix's leading eigenvectors, in logarithms (thesis §2.2.7.1).

For L(first D bins, last D bins) = e^H, they solve L r = s r and l L = s l.
"""

import numpy as np
from scipy.special import logsumexp

from ...kernels.exact import subsets
from ...support.types import Array
from .chain import Chain


def log_eigenvectors(table: Array, n_neurons: int) -> tuple[Array, Array]:
    """log l and log r for a table of H, with Σ r = 1 and Σ l r = 1.

    The left one is the right one of the potential run backwards.
    """
    left = _log_right(subsets.reverse_time(table, n_neurons).copy(), n_neurons)
    left = subsets.reverse_time(left, n_neurons) if len(left) > 1 else left
    right = _log_right(table, n_neurons)
    right -= logsumexp(right)
    return left - logsumexp(left + right), right


def _log_right(table: Array, n_neurons: int) -> Array:
    chain = Chain.of_potential(table, n_neurons)
    assert chain.log_right is not None
    goes_on = chain.log_transitions.reshape(-1, chain.n_states).max(axis=0) > -np.inf
    return np.where(goes_on, chain.log_right, -np.inf)
