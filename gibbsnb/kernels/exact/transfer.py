"""The transfer operator as a reshaped table, and the linear systems that go with it.

A table has one entry per window of D + 1 bins. Bit n·N + k of its index is neuron k at time n,
so the window's first D bins are the low bits and its last D bins the high ones:

    table.reshape(-1, S)[new pattern, first block]    table.reshape(S, -1)[last block, old pattern]

with S = 2^(ND) states. Vectors over states may carry columns: shape (S,) or (S, k).
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy.linalg import get_lapack_funcs
from scipy.sparse.linalg import LinearOperator, bicgstab, gmres

from ...support.types import Array
from ..jit import in_shares, vectorised

_TOLERANCE = 1e-13
_COMPILED_FROM = 2**18
_THREADED_FROM = 2**21  # entries; under this, waking the threads costs more than they save


def backward(table: Array, values: Array) -> Array:
    """(L v)(first) = Σ_new table(window) v(last)."""
    n_states = len(values)
    if n_states == 1:
        return table.sum() * values
    n_patterns = table.size // n_states
    cube = table.reshape(n_patterns, -1, n_patterns)
    if values.ndim == 1 and n_patterns < n_states:
        by_newest = np.ascontiguousarray(values).reshape(n_patterns, -1)
        if table.size < _COMPILED_FROM:
            return np.einsum("nmo,nm->mo", cube, by_newest).ravel()
        result = np.zeros(cube.shape[1:])
        in_shares(
            partial(_backward, cube, by_newest, result), len(result), table.size >= _THREADED_FROM
        )
        return result.ravel()
    stacked = values.reshape(n_patterns, cube.shape[1], -1).transpose(1, 0, 2)
    return (cube.transpose(1, 2, 0) @ stacked).reshape(values.shape)


def forward(table: Array, weights: Array) -> Array:
    """(u L)(last) = Σ_old u(first) table(window), for one vector u."""
    n_states = len(weights)
    if n_states == 1:
        return table.sum() * weights
    n_patterns = table.size // n_states
    if n_patterns == n_states:
        return table.reshape(n_states, -1) @ weights
    cube = table.reshape(n_patterns, -1, n_patterns)
    by_oldest = np.ascontiguousarray(weights).reshape(-1, n_patterns)
    if table.size < _COMPILED_FROM:
        return np.einsum("nmo,mo->nm", cube, by_oldest).ravel()
    result = np.empty(cube.shape[:2])
    in_shares(partial(_forward, cube, by_oldest, result), n_patterns, table.size >= _THREADED_FROM)
    return result.ravel()


@vectorised
def _backward(cube: Array, values: Array, result: Array, start: int, stop: int) -> None:
    for new in range(len(cube)):
        for middle in range(np.uint64(start), np.uint64(stop)):
            value = values[new, middle]
            for old in range(len(cube)):
                result[middle, old] += cube[new, middle, old] * value


@vectorised
def _forward(cube: Array, weights: Array, result: Array, start: int, stop: int) -> None:
    for new in range(np.uint64(start), np.uint64(stop)):
        for middle in range(len(weights)):
            total = 0.0
            for old in range(len(cube)):
                total += cube[new, middle, old] * weights[middle, old]
            result[new, middle] = total


def dense(table: Array, n_states: int, absent: float = 0.0) -> Array:
    """The matrix [first, last], with `absent` where no window joins two blocks."""
    if n_states == 1:
        return np.array([[table.sum()]])
    n_patterns = table.size // n_states
    middle = n_states // n_patterns
    if middle == 1:
        return table.reshape(n_states, n_states).copy().T
    matrix = np.full((n_patterns, middle, middle, n_patterns), absent)
    shared = np.arange(middle)
    matrix[:, shared, shared, :] = table.reshape(n_patterns, middle, n_patterns)
    return matrix.reshape(n_states, n_states).T


def operator(product: Callable[[Array], Array], size: int) -> LinearOperator:
    """A square matrix known by its products."""
    return LinearOperator((size, size), lambda v: product(v.ravel()), dtype=float)


class Poisson:
    """Solves (I − Q) x = b − const for a stochastic table Q, and π (I − Q) = 0.

    Adding the mean of x to each equation makes the system regular. `damping` keeps it so when
    Q falls apart in floating point. Small systems are factorised, large ones are iterated.
    """

    def __init__(self, table: Array, n_states: int, direct: bool, damping: float = 0.0) -> None:
        self._table, self._size, self._direct = table, n_states, direct
        self._diagonal = 1.0 + damping
        self.converged = True

    def solve(self, values: Array, tolerance: float = _TOLERANCE) -> Array:
        """x, for one column or several."""
        if self._direct:
            return self._substitute(values, transposed=False)
        scale = np.abs(values).max(axis=0) + 1e-300

        def product(flat: Array) -> Array:
            x = flat.reshape(values.shape)
            return (self._diagonal * x - backward(self._table, x) + x.mean(axis=0)).ravel()

        solution = self._iterate(product, (values / scale).ravel(), None, tolerance)
        return solution.reshape(values.shape) * scale

    def stationary(self, start: Array | None = None) -> Array:
        """π, to an absolute error near rounding."""
        uniform = np.full(self._size, 1 / self._size)
        if self._direct:
            return self._substitute(uniform, transposed=True)
        anchor = uniform if start is None else start
        return self._iterate(
            lambda x: self._diagonal * x - forward(self._table, x) + x.sum() * anchor,
            anchor,
            anchor,
            _TOLERANCE / 10,
        )

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        matrix = dense(self._table, self._size)
        np.subtract(1 / self._size, matrix, out=matrix)
        matrix[np.diag_indices(self._size)] += self._diagonal
        lu, pivots, _ = get_lapack_funcs("getrf", (matrix,))(matrix, overwrite_a=True)
        return lu, pivots

    def _substitute(self, values: Array, transposed: bool) -> Array:
        lu, pivots = self._factors
        solution = get_lapack_funcs("getrs", (lu,))(lu, pivots, values, trans=int(transposed))[0]
        self.converged = bool(np.isfinite(solution).all())
        return solution

    def _iterate(
        self, product: Callable[[Array], Array], rhs: Array, start: Array | None, tolerance: float
    ) -> Array:
        matrix = operator(product, rhs.size)

        def solved(x: Array) -> bool:
            scale = np.linalg.norm(rhs) + 1e-3 * np.linalg.norm(x)
            return bool(np.linalg.norm(product(x) - rhs) <= 100 * tolerance * scale < np.inf)

        with np.errstate(all="ignore"):
            x = bicgstab(matrix, rhs, start, rtol=tolerance, maxiter=300)[0]
            self.converged = solved(x)
            if not self.converged:  # a breakdown: the slower method cannot have one
                restart = int(np.clip(2**24 // rhs.size, 10, 200))
                x = gmres(matrix, rhs, start, rtol=tolerance, restart=restart, maxiter=10)[0]
                self.converged = solved(x)
        return x
