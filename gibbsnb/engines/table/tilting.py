"""Large deviations and heat capacity: the pressure of φ + k f, on the table (review §2.3).

Γ(k) = P[φ + k f], and the rate function is its Legendre transform, I(s) = max_k (k s − Γ(k)).
"""

import numpy as np
from scipy.optimize import brentq

from ...kernels.exact import perron, transfer
from ...observables.features import Features
from ...potentials import tables
from ...support.progress import track
from ...support.types import Array
from . import covariances
from .chain import Chain, Warm


class Tilt:
    """A chain and one observable, both as tables over the same windows."""

    def __init__(self, chain: Chain, f: Features) -> None:
        self._n, memory = chain.n_neurons, max(chain.memory, f.memory)
        tables.require(self._n, memory)
        logs = perron.restrict(chain.log_transitions.copy(), chain.recurrent)
        self._logs = np.repeat(logs, 2 ** (self._n * (memory - chain.memory)))
        self._values = tables.tabulate(f, f.weights.toarray()[0], memory)
        self._known: dict[float, tuple[float, float]] = {}

    def at(self, k: float) -> tuple[float, float]:
        """Γ(k) and Γ′(k)."""
        if k not in self._known:
            chain = self._chain(k)
            self._known[k] = chain.pressure, chain.average(self._values)
        return self._known[k]

    def rate_function(self, values: Array) -> Array:
        """sup_k (k s − Γ(k)). At the ends of the range k is infinite: the limit is exact."""
        (low, at_low), (high, at_high) = self._end(-1.0), self._end(1.0)
        slack, rates = 1e-10 * max(np.abs(self._values).max(), 1e-300), []
        for s in track(values.tolist(), "Rate function"):
            if abs(s - low) <= slack or abs(s - high) <= slack:
                rates.append(at_low if abs(s - low) <= slack else at_high)
            elif low < s < high:
                k = self._slope_at(s, 1 / (high - low))
                rates.append(k * s - self.at(k)[0])
            else:
                rates.append(np.inf)
        return np.maximum(rates, 0.0)

    def cumulants(self, order: int) -> Array:
        """Γ's derivatives at 0, from the power series of the leading eigenvalue and eigenvector."""
        chain = self._chain(0.0)
        mean, solver = chain.average(self._values), chain.poisson()
        centred, eigenvalue, right = self._values - mean, [1.0], [np.ones(chain.n_states)]
        logs = np.zeros(order + 1)
        for n in range(1, order + 1):
            table, pushed = chain.transitions, np.zeros(chain.n_states)
            for j in range(1, n + 1):
                table = table * centred / j
                pushed += transfer.backward(table, right[n - j])
            eigenvalue.append(float(chain.stationary @ pushed))
            change = solver.solve(
                pushed - sum(eigenvalue[j] * right[n - j] for j in range(1, n + 1))
            )
            right.append(change - chain.stationary @ change)
            logs[n] = eigenvalue[n] - sum(j * logs[j] * eigenvalue[n - j] for j in range(1, n)) / n
        logs[1] += mean
        return logs[1:] * np.cumprod(np.arange(1.0, order + 1))

    def _chain(self, k: float) -> Chain:
        return Chain.of_potential(self._logs + k * self._values, self._n, Warm())

    def _slope_at(self, s: float, unit: float) -> float:
        """The k at which Γ′ is s, from the tightest bracket seen so far."""
        self.at(0.0)
        while True:
            below = [k for k, (_, slope) in self._known.items() if slope <= s]
            above = [k for k, (_, slope) in self._known.items() if slope >= s]
            if below and above:
                return brentq(lambda k: self.at(k)[1] - s, max(below), min(above), xtol=1e-7 * unit)
            self.at(2 * max(below) + unit if below else 2 * min(above) - unit)

    def _end(self, sign: float) -> tuple[float, float]:
        """The extreme average of f, and the rate there.

        That average is the best mean over a cycle, the eigenvalue of f in max-plus algebra. Trains
        that reach it use only the windows on which the eigenvector leaves no slack.
        """
        size = self._logs.size >> self._n
        gains = np.where(self._logs > -np.inf, sign * self._values, -np.inf)
        scale, u = max(np.abs(self._values).max(), 1e-300), np.zeros(size)
        live = gains.reshape(-1, size).max(axis=0) > -np.inf
        for _ in range(100_000):
            ahead = (gains.reshape(size, -1) + u[:, None]).reshape(-1, size)
            best = np.where(live, ahead.max(axis=0), 0.0)
            if np.ptp((best - u)[live]) <= 1e-13 * scale:
                break
            u = (u + best) / 2  # averaging stops it from going round a cycle
            u -= u[live].max()
        else:
            raise ArithmeticError("The range of this observable's averages did not converge.")
        tight = np.where((ahead >= best - 1e-10 * scale).ravel(), self._logs, -np.inf)
        grammar = perron.Grammar(tight, size)
        parts = (perron.restrict(tight.copy(), grammar.component == c) for c in grammar.cyclic)
        return sign * float((best - u)[live].mean()), -max(
            perron.normalise(p, size).pressure for p in parts
        )


def heat_capacity(chain: Chain, beta: float) -> float:
    """β² times the variance per bin of H, at the potential βH. The equivalent φ serves for H."""
    logs = perron.restrict(chain.log_transitions.copy(), chain.recurrent)
    return beta**2 * covariances.variance(
        Chain.of_potential(beta * logs, chain.n_neurons, Warm()), logs
    )
