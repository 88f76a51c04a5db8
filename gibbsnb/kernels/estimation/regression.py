"""Products XᵀWX for a sparse design X of 0s and 1s."""

import numpy as np

from ...support.types import Array
from ..jit import kernel, vectorised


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


@kernel
def coincidences(
    starts: Array,
    rows: Array,
    row_starts: Array,
    columns: Array,
    result: Array,
    first: int,
    step: int,
) -> None:
    """The lower triangle of XᵀX, for X of 0s and 1s given by column and by row, in sorted order."""
    for a in range(first, len(result), step):
        for row in rows[starts[a] : starts[a + 1]]:
            for entry in range(row_starts[row], row_starts[row + 1]):
                b = columns[np.uint64(entry)]
                if b > a:
                    break
                result[a, np.uint64(b)] += 1
