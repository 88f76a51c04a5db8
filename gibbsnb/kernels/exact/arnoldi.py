"""The leading eigenvector of a positive operator, by Arnoldi's method with thick restarts.

ARPACK does the same, but it spent longer in its own code than in our products, and on a second
BLAS whose threads competed with NumPy's. Callers certify the result, so the basis need only be
roughly orthogonal, and a single pass of Gram-Schmidt is enough.
"""

from collections.abc import Callable

import numpy as np

from ...support.progress import checkpoint
from ...support.types import Array

_BASIS, _KEPT = 14, 4


def leading_vector(
    product: Callable[[Array], Array], start: Array, tolerance: float, most_products: int
) -> Array | None:
    """The moduli of the eigenvector of greatest real eigenvalue, or None if it was not reached."""
    basis, small = np.empty((_BASIS + 1, len(start))), np.zeros((_BASIS + 1, _BASIS))
    np.divide(start, np.linalg.norm(start), out=basis[0])
    size = 0
    for _ in range(most_products):
        checkpoint()
        image, known = product(basis[size]), basis[: size + 1]
        for _ in range(2):
            shares = known @ image
            image -= shares @ known
            small[: size + 1, size] += shares
            if (rest := np.linalg.norm(image)) > 1e-2 * np.linalg.norm(shares):
                break
        small[size + 1, size], size = rest, size + 1
        if not np.isfinite(rest):
            return None
        values, vectors = np.linalg.eig(small[:size, :size])
        order = np.argsort(-values.real)
        best = vectors[:, order[0]]
        if rest * abs(best[-1]) <= tolerance * abs(values[order[0]]):
            return np.abs(best.real @ basis[:size])
        np.multiply(image, 1 / rest, out=basis[size])
        if size == _BASIS:
            size = _restart(basis, small, values[order[:_KEPT]], vectors[:, order[:_KEPT]])
    return None


def _restart(basis: Array, small: Array, values: Array, vectors: Array) -> int:
    """Keep the real span of these Ritz vectors, and the residual; return the span's dimension."""
    upper = values.imag >= 0
    upper |= ~np.isin(values.conj(), values)  # half of a pair stands for both
    span = np.linalg.qr(np.c_[vectors[:, upper].real, vectors[:, upper & (values.imag != 0)].imag])[
        0
    ]
    size = span.shape[1]
    basis[:size], basis[size] = span.T @ basis[:-1], basis[-1]
    kept = np.r_[span.T @ small[:-1] @ span, small[-1:] @ span]
    small.fill(0.0)
    small[: size + 1, :size] = kept
    return size
