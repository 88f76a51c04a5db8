"""What adding or dropping a monomial would do to the likelihood, to second order.

Adding monomial a gains r²/(2v) nats per bin. Here r is its average in the data minus that in the
model, and v is the part of its variance in χ that the monomials already in the model do not
explain. Dropping it loses h²/(2 (χ⁻¹)_aa).
"""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import xlog1py

from ...support.types import Array

_REDUNDANT = 1e-4  # of a variance: with less than this left, a monomial repeats the others


def gain(residuals: Array, variances: Array) -> Array:
    """r²/(2v), except where an event is far commoner than the model predicts.

    There the parabola promises too much, and the likelihood of a Poisson count takes its place.
    """
    ratio = residuals / variances
    excess = ratio.clip(0)
    return variances * np.where(ratio > 0, xlog1py(1 + excess, excess) - excess, ratio**2 / 2)


def best_few(
    chi: Array, residuals: Array, n_in: int, most: int, clear: float
) -> tuple[Array, Array]:
    """Which rows to add, in order, and their gains. The first `n_in` rows are in the model.

    Each choice explains a part of the others, so their residuals and variances shrink as it is
    made. Gains above `clear` are never added together with gains below it, so that the path is
    scored at the point where clear evidence ends.
    """
    lower = np.linalg.cholesky(chi[:n_in, :n_in])
    explained = solve_triangular(lower, np.c_[chi[:n_in, n_in:], residuals[:n_in]], lower=True)
    left = residuals[n_in:] - explained[:, :-1].T @ explained[:, -1]
    unexplained = chi[n_in:, n_in:] - explained[:, :-1].T @ explained[:, :-1]
    variances, least = np.diag(unexplained).copy(), _REDUNDANT * np.diag(chi)[n_in:]
    rows, gains, factors = list[int](), list[float](), np.zeros((most, len(left)))
    for step in range(most):
        hoped = np.where(variances > least, gain(left, np.maximum(variances, least)), 0.0)
        row = int(hoped.argmax())
        if hoped[row] <= 0 or (gains and hoped[row] < clear <= gains[0]):
            break
        size = np.sqrt(variances[row])
        factors[step] = (unexplained[row] - factors[:step, row] @ factors[:step]) / size
        left -= factors[step] * left[row] / size
        variances -= factors[step] ** 2
        rows.append(row)
        gains.append(hoped[row])
    return n_in + np.array(rows, int), np.array(gains)


def still_needed(chi: Array, coefficients: Array, n_fixed: int, least: float) -> Array:
    """Whether each monomial stays, once those that would lose under `least` are dropped in turn.

    An early choice can be a stand-in for several later ones, which then leave it nothing to do.
    The first `n_fixed` always stay.
    """
    inverse, h = np.linalg.inv(chi), coefficients.copy()
    kept = np.ones(len(h), bool)
    while len(free := n_fixed + np.flatnonzero(kept[n_fixed:])):
        losses = h[free] ** 2 / (2 * inverse[free, free])
        if losses.min() >= least:
            break
        row = free[losses.argmin()]
        moves = inverse[row] / inverse[row, row]
        h -= moves * h[row]
        inverse -= np.outer(moves, inverse[row])
        kept[row] = False
    return kept
