"""From a table of H to its Markov chain: the Perron-Frobenius problem, in logarithms.

For any u on states, let b(x) = log Σ_new e^(H + u(last)) − u(x). The pressure lies between the
least and the greatest b (Collatz-Wielandt), and u is the log of the right eigenvector when b is
flat. So b certifies the answer state by state, however small r = e^u is there. Each round
normalises the rows in the present u, which cannot overflow, and corrects u: by a Krylov
eigenvector while that works, else by Newton's method, which also copes with periodic chains.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.special import logsumexp

from ...support.types import Array
from . import transfer
from .arnoldi import leading_vector
from .transfer import Poisson

_DIRECT_UP_TO = 256  # states
_STUBBORN_DIRECT_UP_TO = 2048
_ELIMINATE_UP_TO = 1024
_UNDERFLOW = -708.0  # below it, exp gives subnormal numbers, which are very slow


class Perron(NamedTuple):
    """The solution for one potential."""

    pressure: float
    log_right: Array
    log_transitions: Array
    transitions: Array
    rounding: float  # the error that H carries as a table of floats


def normalise(
    table: Array, n_states: int, start: Array | None = None, out: Array | None = None
) -> Perron:
    """Turn H into the normalised potential φ, in place, and put e^φ in `out`.

    Rows that are wholly forbidden stay so. The others must all lead to one recurrent class.
    """
    rows = table.reshape(-1, n_states)
    live = rows.max(axis=0) > -np.inf
    u = np.zeros(n_states) if start is None else start.copy()
    weights, least = np.empty_like(table) if out is None else out, table.min()
    size = max(table.max(), -(least if least > -np.inf else table[table > -np.inf].min()), 1.0)
    depth = max(1, n_states.bit_length() // max(1, len(rows).bit_length() - 1))
    tolerance, best, krylov = 2e-15 * max(size * depth, 50.0), np.inf, n_states > _DIRECT_UP_TO
    for step in range(500):
        top, rest = _normalise_rows(table, u, weights, live)
        growth = top - u + rest
        pressure = float(np.median(growth[live]))
        excess = np.where(live, growth - pressure, 0.0)
        spread = float(np.ptp(excess))
        if spread <= tolerance or best / 2 <= spread <= 1000 * tolerance:
            table.reshape(n_states, -1)[...] += u[:, None]
            rows -= top
            rows -= rest  # apart, since `rest` may be far below the rounding of `top`
            return Perron(pressure, u, table, weights, max(spread, 2e-16 * size))
        best = min(best, spread)
        change = _eigenvector_step(weights, excess, live) if krylov and step < 3 else None
        if change is None:
            krylov = False
            direct = n_states <= (_DIRECT_UP_TO if step < 6 else _STUBBORN_DIRECT_UP_TO)
            solver = Poisson(weights, n_states, direct, damping=min(1e-6 * spread, 1e-3) + 1e-15)
            change = solver.solve(excess, tolerance=1e-8)
        u = np.where(live, u + change, 0.0)
        u[live] -= np.median(u[live])
    raise ArithmeticError(
        f"The transfer matrix's leading eigenvector did not converge (error {best:.1e}): "
        "the potential is nearly deterministic. Scale its coefficients down."
    )


def exponentiate(table: Array, out: Array | None = None) -> Array:
    """e^table for a table of at most 0, with results that underflow set to 0."""
    if table.min() > _UNDERFLOW:
        return np.exp(table, out=out)
    kept = table > _UNDERFLOW
    out = np.exp(np.maximum(table, _UNDERFLOW, out=out), out=out)
    out *= kept
    return out


def _normalise_rows(table: Array, u: Array, out: Array, live: Array) -> tuple[Array, Array]:
    """Fill `out` with the rows of e^(H + u(last)), summing to 1; give log totals in two parts."""
    np.add(table.reshape(len(u), -1), u[:, None], out=out.reshape(len(u), -1))
    rows = out.reshape(-1, len(u))
    top = np.where(live, rows.max(axis=0), 0.0)
    rows -= top
    exponentiate(out, out)
    total = np.where(live, rows.sum(axis=0), 1.0)
    rows *= 1 / total
    return top, np.log(total)


def _eigenvector_step(weights: Array, excess: Array, live: Array) -> Array | None:
    """The log of the leading eigenvector of diag(e^excess) Q, if floating point can hold it."""
    if np.ptp(excess) > 300:
        return None
    scale = np.exp(excess - excess.max())

    def product(values: Array) -> Array:
        return scale * transfer.backward(weights, values)

    if (vector := leading_vector(product, scale, 1e-14, 300)) is None:
        return None
    for _ in range(3):  # products restore the small entries, which Krylov methods blur
        vector = product(vector / vector.max())
        if not (vector[live] > 1e-290).all():
            return None
    return np.log(np.where(live, vector, 1.0))


def stationary(transitions: Array, n_states: int, start: Array | None = None) -> Array | None:
    """The stationary law by a linear solve, or None if that fails."""
    solver = Poisson(transitions, n_states, direct=n_states <= _DIRECT_UP_TO)
    law = solver.stationary(start)
    if not solver.converged or law.min() < -1e-9 or abs(law.sum() - 1) > 1e-9:
        return None
    law = np.maximum(law, 0.0)
    for _ in range(4):  # as above: restore the small entries
        law = transfer.forward(transitions, law)
    return law / law.sum()


def careful_stationary(
    log_transitions: Array, transitions: Array, recurrent: Array
) -> tuple[Array, bool]:
    """The stationary law, and whether it can be trusted, even if the chain barely mixes."""
    n_states = len(recurrent)
    law = None
    if n_states > 64:
        # A chain that has fallen apart in floating point remembers where the solver began.
        skewed = recurrent * np.random.default_rng(0).random(n_states) ** 8
        law = stationary(transitions, n_states)
        solver = Poisson(transitions, n_states, direct=False)
        again = solver.stationary(skewed / skewed.sum())
        if law is not None and solver.converged and np.abs(law - again).sum() < 1e-9:
            return law * recurrent, True
    if recurrent.sum() > _ELIMINATE_UP_TO or n_states > 4 * _ELIMINATE_UP_TO:
        return (recurrent / recurrent.sum() if law is None else law), False
    law = np.zeros(n_states)
    matrix = (
        transfer.dense(log_transitions, n_states, -np.inf) if n_states > 1 else np.zeros((1, 1))
    )
    law[recurrent] = _eliminate(matrix[np.ix_(recurrent, recurrent)])
    return law, True


def _eliminate(logs: Array) -> Array:
    """Grassmann-Taksar-Heyman elimination, in logs: it never subtracts and never underflows."""
    for n in range(len(logs) - 1, 0, -1):
        logs[:n, n] -= np.logaddexp.reduce(logs[n, :n])
        entering = np.flatnonzero(logs[:n, n] > -np.inf)
        logs[entering, :n] = np.logaddexp(logs[entering, :n], logs[entering, n, None] + logs[n, :n])
    law = np.zeros(len(logs))
    for n in range(1, len(logs)):
        law[n] = np.logaddexp.reduce(law[:n] + logs[:n, n])
    return np.exp(law - logsumexp(law))


class Grammar:
    """The graph of allowed transitions of a table with forbidden (−∞) windows."""

    def __init__(self, table: Array, n_states: int) -> None:
        windows = np.flatnonzero(table > -np.inf)
        first, last = windows % n_states, windows // (table.size // n_states)
        self._reversed = csr_array((np.ones(len(windows), bool), (last, first)), (n_states,) * 2)
        self.component = connected_components(self._reversed, connection="strong")[1]
        inside = self.component[first] == self.component[last]
        self.cyclic = np.unique(self.component[first[inside]])
        self.closed = np.setdiff1d(self.cyclic, self.component[first[~inside]])

    def reaching(self, component: int) -> Array:
        """The states from which a class can be reached."""
        member = int(np.argmax(self.component == component))
        mask = np.zeros(len(self.component), bool)
        mask[breadth_first_order(self._reversed, member, return_predecessors=False)] = True
        return mask


def restrict(table: Array, states: Array) -> Array:
    """Forbid, in place, every window that starts or ends outside `states`."""
    table.reshape(-1, len(states))[:, ~states] = -np.inf
    table.reshape(len(states), -1)[~states] = -np.inf
    return table
