"""Orders of the neurons in which a matrix of couplings shows its structure."""

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage

from ..support.types import Array

ORDERS = ("as given", "by rate", "by strength", "by cluster")


def neuron_order(how: str, couplings: Array, rates: Array) -> Array:
    """Positions: the busiest first, the most coupled first, or like rows side by side."""
    n, finite = len(rates), np.where(np.isfinite(couplings), couplings, 0)
    between = finite * (1 - np.eye(n))[..., None]
    both = np.concatenate([between, between.swapaxes(0, 1)], axis=2).reshape(n, -1)
    if how == "by cluster" and n > 2:
        directions = both / np.linalg.norm(both, axis=1, keepdims=True).clip(1e-300)
        return leaves_list(linkage(directions, "ward", optimal_ordering=True))
    keys = {"by rate": -rates, "by strength": -np.square(both).sum(axis=1)}
    return np.argsort(keys.get(how, np.zeros(n)), kind="stable")
