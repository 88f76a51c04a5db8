"""Fitting by Monte Carlo: many small noisy steps, whose iterates are averaged.

Persistent chains, started from the data, estimate the gradient. Steps are preconditioned by the
data's own covariance and kept within a trust region. They must be small, since a model's rare
bursts make it far stiffer in a few directions than the data are. Now and then a chain starts again
from dense activity, so that a spurious dense phase is seen and pushed away.

The work goes in rounds. After each, the averaged model is judged on fresh chains. Without
memory, later rounds favour the rare, high spike counts and weight them back down, so that chains
cross to a dense phase and back (umbrella sampling).
"""

from typing import NamedTuple

import numpy as np

from .._support.progress import Progress
from .._support.types import Array
from ..kernels import sampler
from ..kernels.newton import Solve
from ..measures.ensemble import Ensemble, Layout, ring_length, starts
from ..observables.observable import synchrony
from .data import Data

STARTS = ("silent", "dense", "data")
_GROUPS = 8


class Verdict(NamedTuple):
    """A model's averages on fresh chains, and its rms z from each kind of start."""

    coefficients: Array
    means: Array
    z: dict[str, float]
    noise: float  # the part of each z that is the chains' own

    @property
    def worst(self) -> float:
        return max(self.z.values())


class Plan(NamedTuple):
    """How long to sample and how far to step, which depends on how well the chains mix."""

    n_chains: int
    n_steps: int  # in a round
    sweeps: tuple[int, int, int]  # for a step, in the first round, the second and the rest
    every: int  # sweeps between two measurements
    rates: tuple[tuple[float, float], ...]  # a step's size at the start and end of such a round
    burn_in: int  # sweeps, when judging
    patience: float  # bins to sweep when judging, for each of the data's
    renewal: float = 0.0  # the chance per sweep that a chain starts again from the data

    @classmethod
    def of(cls, layout: Layout) -> "Plan":
        if not layout.memory:
            rates = (0.1, 0.01), (0.02, 0.01), (0.02, 0.01)
            return cls(512, 400 + 4 * layout.n_neurons, (32, 64, 128), 4, rates, 600, 40)
        if layout.stirs:
            rates = (0.06, 0.002), (0.001, 0.0005), (0.0005, 0.0005)
            return cls(32, 3000, (1, 1, 2), 1, rates, 150, 40)
        # These chains hardly leave or enter a burst, so the data must keep them in proportion.
        rates = (0.06, 0.006), (0.012, 0.006), (0.012, 0.006)
        return cls(32, 3000, (4, 8, 16), 2, rates, 600, 160, renewal=0.0025)


class Trainer:
    """The chains and steps of one fit."""

    def __init__(self, data: Data, rng: np.random.Generator) -> None:
        self.data, self._rng, memory = data, rng, data.windows.memory
        self.layout = Layout(data.features, memory)
        self.plan = Plan.of(self.layout)
        self._shape = self.plan.n_chains, ring_length(memory), data.windows.n_neurons
        self._tail = _unseen_counts(data)
        self.latest = np.zeros(len(data.averages))
        self._counts = np.zeros(self._shape[2] + 1)  # P(K) in the recent steps
        self._bias: Array | None = None

    def model(self, coefficients: Array) -> sampler.Model:
        """The sampler's form of Σ coefficient × constraint."""
        return self.layout.model(coefficients @ self.data.features.weights)

    def measure(self, ensemble: Ensemble, model: sampler.Model, sweeps: int) -> tuple[Array, Array]:
        """Over some more sweeps, each group's average of each constraint, and weight of each K."""
        found = ensemble.run(model, sweeps, self.plan.every, means=True, bias=self._bias)
        return found.means @ self.data.features.weights.T, found.counts

    def chains(self, kind: str, count: int) -> Array:
        """Chains of one kind of start."""
        if kind != "data":
            return starts(kind, (count, *self._shape[1:]), self._rng)
        spikes = self.data.windows.spikes
        return spikes[
            (self._rng.integers(len(spikes), size=(count, 1)) + np.arange(self._shape[1]))
            % len(spikes)
        ]

    def descend(
        self, start: Array, solve: Solve, ridge: float, round_: int, n_steps: int, bar: Progress
    ) -> Array:
        """One round. `latest` always holds the best guess so far, for an interrupt."""
        data, plan, rng = self.data, self.plan, self._rng
        ensemble = Ensemble(self.layout, self.chains("data", plan.n_chains), rng, _GROUPS)
        sweeps, (first, last) = plan.sweeps[min(round_, 2)], plan.rates[min(round_, 2)]
        averaged_from = (0.6 if round_ == 0 else 0.2) * n_steps
        # Stirred chains are few, so a dense burst that is dying down would bias their average.
        probed_until = 0.8 * averaged_from if self.layout.stirs else n_steps
        h, total, count = start.copy(), np.zeros_like(start), 0
        for step in range(n_steps):
            rate = first * (last / first) ** np.clip((step / n_steps - 0.25) / 0.45, 0, 1)
            self._close_tail(h)
            if plan.renewal:
                renewed = np.flatnonzero(rng.random(plan.n_chains) < plan.renewal * sweeps)
                ensemble.chains[renewed] = self.chains("data", len(renewed))
            if step % 100 == 50 and step < probed_until:
                ensemble.chains[rng.integers(plan.n_chains)] = self.chains("dense", 1)
            if round_ and not self.layout.memory and self._counts.any():
                self._bias = _flattening(self._counts)
            means, counts = self.measure(ensemble, self.model(h), sweeps)
            self._counts += 0.02 * (counts.sum(axis=0) / counts.sum() - self._counts)
            gradient = data.averages - np.average(means, 0, counts.sum(axis=1)) - ridge * h
            gradient[self._tail] = 0
            direction = solve(gradient)
            h += direction * min(rate, 0.14 * np.sqrt(rate / max(gradient @ direction, 1e-300)))
            if step >= averaged_from:
                total, count = total + h, count + 1
            self.latest = self._close_tail(total / count if count else h.copy())
            bar.advance()
        return self.latest

    def judge(
        self, coefficients: Array, bar: Progress, tolerance: float = 1.0, effort: float = 1.0
    ) -> Verdict:
        """Run fresh chains from each start, until their own noise is small beside `tolerance`."""
        model, plan = self.model(coefficients), self.plan
        chains = np.concatenate([self.chains(kind, plan.n_chains) for kind in STARTS])
        ensemble = Ensemble(self.layout, chains, self._rng, len(STARTS) * _GROUPS)
        sweeps = 4 * max(1, min(64, int(5e7 / ensemble.work)))
        for _ in range(-(-int(effort**0.5 * plan.burn_in) // sweeps)):
            ensemble.run(model, sweeps, bias=self._bias)
            bar.advance(0, "checking")
        total, rounds = np.zeros((ensemble.n_groups, len(coefficients))), 0
        weights = np.zeros((ensemble.n_groups, 1))
        bins = effort * plan.patience * max(self.data.count, 25_000)
        most = bins / (self._shape[0] * self._shape[1] * sweeps)
        while True:
            means, counts = self.measure(ensemble, model, sweeps)
            weight = counts.sum(axis=1, keepdims=True)
            total, weights, rounds = total + weight * means, weights + weight, rounds + 1
            z = self.data.z(total / weights).reshape(len(STARTS), _GROUPS, -1)
            noise = float(np.sqrt(z.var(axis=1, ddof=1).mean() / _GROUPS))
            sizes = np.sqrt(np.square(z.mean(axis=1)).mean(axis=1))
            bar.advance(0, f"checking, rms z {sizes.max():.2f}")
            if rounds >= most or (rounds >= 4 and noise < max(0.4 * tolerance, sizes.max() / 8)):
                break
        if self._bias is not None and _differ(weights.reshape(len(STARTS), _GROUPS)):
            self._bias = None  # chains that are stuck in a dense phase would hide under its weights
            return self.judge(coefficients, bar, tolerance, effort)
        means = np.mean(total / weights, axis=0)
        return Verdict(coefficients, means, dict(zip(STARTS, sizes.tolist(), strict=True)), noise)

    def _close_tail(self, h: Array) -> Array:
        """Make counts above the greatest seen ever less likely, so that they trap no chain."""
        if len(self._tail):
            fields, couplings, by_count, *_ = self.model(h)
            most = len(by_count) - 1 - len(self._tail)
            slope = max(0.0, (fields + couplings.clip(0).sum(axis=(0, 1))).max()) + 5
            h[self._tail] = by_count[most] - slope * np.arange(1, len(self._tail) + 1)
        return h


def _differ(samples: Array) -> bool:
    """Whether the means of the rows are further apart than chance allows."""
    error = np.sqrt(2 * samples.var(axis=1, ddof=1).mean() / samples.shape[1])
    return bool(np.ptp(samples.mean(axis=1)) > 5 * error)


def _flattening(counts: Array) -> Array:
    """A bias that turns P(K) above its peak into P(K)^0.3, and no less than e^−3 of that peak."""
    seen = np.flatnonzero(counts)
    depth = np.interp(np.arange(len(counts)), seen, np.log(counts.max() / counts[seen]))
    bias = np.maximum(0.7 * depth, depth - 3).clip(max=200)
    bias[: counts.argmax()] = 0
    return bias


def _unseen_counts(data: Data) -> Array:
    """The constraints on all the spike counts above the greatest in the data, if there are such."""
    n, most = data.windows.n_neurons, int(data.windows.spikes.sum(axis=1).max())
    if data.features.is_monomial.all():
        return np.array([], int)
    index = {f: row for row, f in enumerate(data.features.observables)}
    rows = [index.get(synchrony(k, data.features.neurons)) for k in range(most + 1, n + 1)]
    return np.array(rows if None not in rows else [], int)
