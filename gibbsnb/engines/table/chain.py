"""The Markov chain of a Gibbs measure, held as a table over windows (thesis §2.2.7).

Its transitions are e^φ, with φ = H − log r(first D bins) + log r(last D bins) − P.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import ArpackError, eigs

from ...kernels.exact import perron, subsets, transfer
from ...kernels.sampling import chains
from ...observables.features import Placed
from ...potentials import tables
from ...support import memory as guard
from ...support.messages import warn
from ...support.progress import Progress
from ...support.types import Array

BARELY_MIXES = (
    "This chain barely mixes: it stays in one regime for so long that rounding in its potential "
    "matters. Its {} may be wrong."
)


class Warm(NamedTuple):
    """A nearby chain's eigenvectors for the solvers to start from, and a table to write over."""

    log_right: Array | None = None
    stationary: Array | None = None
    spare: Array | None = None


@dataclass(eq=False)
class Chain:
    """Transition probabilities over windows, with the stationary law that they imply.

    `warm` marks a step of a fit, which skips the slower checks on the stationary law.
    """

    n_neurons: int
    memory: int
    pressure: float
    log_transitions: Array
    transitions: Array
    recurrent: Array
    log_right: Array | None = None
    warm: Warm | None = None

    @classmethod
    def of_potential(cls, table: Array, n_neurons: int, warm: Warm | None = None) -> "Chain":
        """Solve for a table of H, which it takes over."""
        n_states = table.size >> n_neurons
        recurrent = _dominant_class(table, n_states)
        start, _, spare = warm or Warm()
        solved = perron.normalise(table, n_states, start, spare)
        memory = subsets.n_bits(table) // n_neurons - 1
        tabled = solved.log_transitions, solved.transitions
        chain = cls(n_neurons, memory, solved.pressure, *tabled, recurrent, solved.log_right, warm)
        if warm is None and memory:
            # Rounding in H grows by the mixing time, which a sum over all later times measures.
            solver = transfer.Poisson(chain.transitions, n_states, direct=n_states <= 1024)
            probe = solver.solve(np.random.default_rng(0).random(n_states), tolerance=1e-7)
            error = solved.rounding * np.ptp(probe) if solver.converged else np.inf
            if not error < 1e-9:
                warn(BARELY_MIXES.format(f"probabilities, by up to {np.fmin(error, 1):.0e},"))
        return chain

    @classmethod
    def of_transitions(cls, logs: Array, n_neurons: int, pressure: float) -> "Chain":
        """Take over a table of φ, which is normalised already."""
        memory = subsets.n_bits(logs) // n_neurons - 1
        recurrent = closed_class(logs, logs.size >> n_neurons)
        return cls(n_neurons, memory, pressure, logs, perron.exponentiate(logs), recurrent)

    @property
    def n_states(self) -> int:
        return len(self.recurrent)

    @cached_property
    def stationary(self) -> Array:
        """The law of a block of D bins."""
        if self.warm is not None:
            quick = perron.stationary(self.transitions, self.n_states, self.warm.stationary)
            if quick is not None:
                return quick
        law, trusted = perron.careful_stationary(
            self.log_transitions, self.transitions, self.recurrent
        )
        if not trusted and self.warm is None:
            warn(BARELY_MIXES.format("stationary law"))
        return law

    def poisson(self) -> transfer.Poisson:
        """A solver for sums over all later times."""
        direct = self.n_states <= 2048 or self.memory == 1
        return transfer.Poisson(self.transitions, self.n_states, direct)

    def blocks(self, length: int) -> Array:
        """The law of blocks of any length, as a new array."""
        if length <= self.memory:
            return self.stationary.reshape(-1, 2 ** (self.n_neurons * length)).sum(axis=0)
        law = self.stationary
        rows = self.transitions.reshape(-1, self.n_states, 1)
        for _ in range(length - self.memory):
            law = (rows * law.reshape(self.n_states, -1)).ravel()
        return law

    def average(self, table: Array) -> float:
        """The mean of a table, whose values count for nothing on windows that never occur."""
        law = self.blocks(self.memory + 1)
        return float(np.multiply(law, table, out=law, where=law > 0).sum())

    def after(self, term: Placed, memory: int) -> Array:
        """μ[term, and the block of D bins that ends with it], for a term over `memory` + 1 bins."""
        weights = self.stationary
        for flags in tables.bin_flags(term, self.n_neurons, memory):
            if self.memory == 0:
                weights = weights * self.transitions.sum(where=flags)
            else:
                moved = transfer.forward(self.transitions, weights)
                weights = (moved.reshape(len(flags), -1) * flags[:, None]).ravel()
        return weights

    def before(self, term: Placed, memory: int) -> Array:
        """The term's probability given the block of D ≥ 1 bins that comes just before it."""
        values = np.ones(self.n_states)
        for flags in reversed(tables.bin_flags(term, self.n_neurons, memory)):
            allowed = (values.reshape(len(flags), -1) * flags[:, None]).ravel()
            values = transfer.backward(self.transitions, allowed)
        return values

    def eigenvalues(self, count: int) -> Array:
        """The largest eigenvalues of the transition matrix, by decreasing modulus."""
        size = self.n_states
        job, advice = f"The spectrum of {size:,} states", "Ask for fewer eigenvalues."
        values = None
        if size > 512 and count < size // 8:
            n_vectors = 2 * count + 30
            guard.require(16 * size * n_vectors, job, advice)
            matrix = transfer.operator(lambda v: transfer.backward(self.transitions, v), size)
            start = np.random.default_rng(0).random(size)
            try:
                values = eigs(matrix, count + 1, v0=start, ncv=n_vectors, maxiter=300)[0]
            except ArpackError as error:
                if size > 4096:
                    raise ArithmeticError(f"{job} did not converge. {advice}") from error
        if values is None:
            guard.require(24 * size**2, job, advice)
            values = np.linalg.eigvals(transfer.dense(self.transitions, size))
        return values[np.lexsort((-values.imag, -values.real, -np.abs(values).round(12)))][:count]

    def sample(self, n_bins: int, n_trials: int, rng: np.random.Generator, show: bool) -> Array:
        """Independent stationary trials, as [trial, time, neuron]."""
        n, depth = self.n_neurons, self.memory
        spikes = np.empty((n_trials, max(n_bins, depth), n), np.uint8)
        states = rng.choice(self.n_states, n_trials, p=self.stationary)
        spikes[:, :depth] = subsets.bits(states, n * depth).reshape(n_trials, depth, n)
        rows = chains.cumulative(self.transitions, self.n_states)
        small = n_bins * n_trials <= chains.INTERPRET_UP_TO
        walk = chains.walk.python if small else chains.walk
        starts = range(depth, n_bins, max(1, 2**20 // n_trials))
        with Progress("Sampling", len(starts), show) as progress:
            for start in starts:
                uniforms = rng.random((n_trials, min(starts.step, n_bins - start)))
                if depth == 0:
                    patterns = np.searchsorted(rows[0], uniforms * rows[0, -1], side="right")
                else:
                    walk(rows, states, uniforms, patterns := np.empty(uniforms.shape, np.int64))
                spikes[:, start : start + starts.step] = subsets.bits(patterns, n)
                progress.advance()
        return spikes[:, :n_bins]


def closed_class(logs: Array, n_states: int) -> Array:
    """The states that a normalised chain keeps returning to."""
    if logs.min() > -np.inf:
        return np.ones(n_states, bool)
    grammar = _grammar(logs, n_states)
    if len(grammar.closed) > 1:
        raise ValueError(_not_unique(grammar, grammar.closed))
    return grammar.component == grammar.closed[0]


def _dominant_class(table: Array, n_states: int) -> Array:
    """The class of states with the greatest pressure. Forbids all that cannot reach it."""
    if table.min() > -np.inf:
        return np.ones(n_states, bool)
    grammar = _grammar(table, n_states)
    if not len(grammar.cyclic):
        raise ValueError(
            "The forbidden blocks allow no endless spike train, so there is no stationary "
            "measure. Make some of the -inf coefficients finite."
        )
    best = grammar.cyclic
    if len(best) > 1:
        parts = (perron.restrict(table.copy(), grammar.component == c) for c in best)
        pressures = np.array([perron.normalise(part, n_states).pressure for part in parts])
        best = best[pressures > pressures.max() - 1e-9]
        if len(best) > 1:
            raise ValueError(_not_unique(grammar, best))
        if len(grammar.closed) > 1:
            warn(
                "The forbidden blocks leave no unique stationary chain: they split the histories "
                f"into {len(grammar.cyclic)} classes. The class of greatest pressure is used."
            )
    perron.restrict(table, grammar.reaching(best[0]))
    return grammar.component == best[0]


def _grammar(table: Array, n_states: int) -> perron.Grammar:
    guard.require(
        48 * int(np.count_nonzero(table > -np.inf)),
        "The graph of allowed blocks",
        "Use fewer neurons or less memory.",
    )
    return perron.Grammar(table, n_states)


def _not_unique(grammar: perron.Grammar, classes: Array) -> str:
    first, second = (np.argmax(grammar.component == c) for c in classes[:2])
    return (
        "The forbidden blocks leave no unique stationary measure: the chain cannot go back and "
        f"forth between histories {first} and {second}. Allow a transition each way."
    )
