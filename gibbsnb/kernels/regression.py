"""The curvature of many regressions that share one sparse design of 0s and 1s."""

import numpy as np

from .._support.types import Array
from .jit import vectorised


@vectorised
def add_gram(starts: Array, columns: Array, weights: Array, gram: Array) -> None:
    """gram[a, b, target] += Σ_row weights[row, target], over rows that hold columns a ≥ b."""
    for row in range(len(weights)):
        for i in range(starts[row], starts[row + 1]):
            a = np.uint64(columns[i])
            for j in range(starts[row], i + 1):
                b = np.uint64(columns[j])
                for target in range(weights.shape[1]):
                    gram[a, b, target] += weights[row, target]
