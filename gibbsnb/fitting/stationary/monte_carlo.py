"""Fitting by Monte Carlo: many small noisy steps, whose iterates are averaged.

Persistent chains, started from the data, estimate the gradient. Steps are preconditioned by the
data's own covariance and kept within a trust region. They must be small, since a model's rare
bursts make it far stiffer in a few directions than the data are. Now and then a chain starts again
from dense activity, so that a spurious dense phase is seen and pushed away.

The work goes in rounds. After each, the averaged model is judged on fresh chains. Without
memory, the chains favour the rare, high spike counts and weight them back down, so that chains
cross to a dense phase and back (umbrella sampling).
"""

import numpy as np

from ...engines.sampling.ensemble import Ensemble
from ...engines.sampling.umbrella import flattening
from ...kernels.jit import one_blas_pool
from ...observables.observable import synchrony
from ...support.progress import Progress
from ...support.types import Array
from ..problem import Problem
from .averages import Averages
from .base import Descent, interrupted
from .convergence import Preconditioner, SampledMethod, Verdict, judge
from .sampler import GROUPS, Sampler

_ROUNDS = 5
_UMBRELLA_FROM = 0.2  # of the first round, by when P(K) is roughly right
_HOPELESS = 2.0  # tolerances: a fit stops at a z over this, if its last round made no progress
_PROGRESS = 0.8  # a round must cut z to this share
_NEAR_MISS = 2.0, 1.3  # tolerances, without memory and with it, where chains settle more slowly
_SHORT_ROUND = 0.4  # the share of a second round that follows such a miss
_TOO_NOISY = 0.7  # tolerances: noise over this is half of the z² that is allowed
_SLOWING_FROM, _SLOWING_FOR = 0.25, 0.45  # of a round: large steps travel, and small ones settle
_AVERAGED_FROM = 0.6, 0.2  # of the first round, which starts far off, and of the later ones
_PROBE_EVERY = 100  # steps between two dense starts, so that each has time to die down
_PROBED_UNTIL = 0.8  # of the way to the averaging
_COUNT_RENEWAL = 0.02  # P(K) is a mean over about 50 steps, since one shows none of its tail


class MonteCarlo(SampledMethod):
    """Rounds of stochastic descent, until the averaged model passes."""

    name = "monte-carlo"

    @classmethod
    def offer(cls, problem: Problem) -> "MonteCarlo":
        return cls(problem)

    def descend(self, start: Array, bar: Progress) -> Descent:
        trainer = Trainer(self.data, np.random.default_rng(self.problem.seed), start)
        n_steps, limit = trainer.schedule.n_steps, self.problem.max_iterations
        left = _ROUNDS * n_steps if limit is None else limit
        best: Verdict | None = None
        near_miss = _NEAR_MISS[self.memory > 0] * self.tolerance
        stalled, round_ = False, int(self.problem.start is not None)
        try:
            with one_blas_pool(threaded=False):
                while best is None or (left > 0 and best.worst > self.tolerance):
                    near = round_ == 1 and best is not None and best.worst < near_miss
                    steps = min(left, round(n_steps * (_SHORT_ROUND if near else 1)))
                    found = trainer.descend(self.ridge, round_, steps, bar)
                    verdict = judge(trainer, found, bar, self.tolerance, 1 + round_)
                    stalled = best is not None and verdict.worst > _PROGRESS * best.worst
                    best = verdict if best is None or verdict.worst < best.worst else best
                    left, round_ = left - steps, round_ + 1
                    if limit is None and stalled and best.worst > _HOPELESS * self.tolerance:
                        break
        except KeyboardInterrupt:
            return interrupted(trainer.latest if best is None else best.coefficients)
        advice = _advice(best, self.tolerance, stalled)
        return self.conclude(best, advice, None if self.memory else trainer.curvature(self.ridge))


def _advice(verdict: Verdict, tolerance: float, stalled: bool) -> str:
    """Why a fit failed, and what to try."""
    if verdict.noise > _TOO_NOISY * tolerance:
        cause = (
            "The chains cannot average over the model: it has bursts so rare and long, or neurons "
            "so nearly identical, that they seldom change."
        )
    elif stalled:
        cause = "The last round brought no real gain, so more would not help."
    else:
        cause = "It was still improving: go on with start=fit and a larger max_iterations."
    return (
        f"{cause} If a stimulus or a drift makes these neurons burst together, give it as drive=, "
        "which also makes the fit far easier. Or use fewer neurons, less memory or a smaller "
        "prior_sd."
    )


class Trainer(Sampler):
    """The steps of one fit. `latest` always holds the best guess so far, for an interrupt."""

    def __init__(self, data: Averages, rng: np.random.Generator, start: Array) -> None:
        super().__init__(data, rng)
        self.latest, self._tail = start, _unseen_counts(data)
        self._counts = np.zeros(data.windows.n_neurons + 1)  # P(K) in the recent steps
        self._curvature: Preconditioner | None = None

    def curvature(self, ridge: float) -> Preconditioner:
        """What preconditions the steps: short stretches of the data, which are the less noisy."""
        self._curvature = self._curvature or Preconditioner.of(self.data, ridge, stretch=4)
        return self._curvature

    def descend(self, ridge: float, round_: int, n_steps: int, bar: Progress) -> Array:
        """One round, from `latest`."""
        data, schedule, rng = self.data, self.schedule, self.rng
        start, solve = self.latest, self.curvature(ridge).solve
        ensemble = Ensemble(self.layout, self.chains("data", schedule.n_chains), rng, GROUPS)
        sweeps, (first, last) = schedule.sweeps[min(round_, 2)], schedule.rates[min(round_, 2)]
        averaged_from = _AVERAGED_FROM[round_ > 0] * n_steps
        # With memory the chains are few, so a dense burst dying down would bias their average.
        probed_until = _PROBED_UNTIL * averaged_from if self.layout.memory else n_steps
        h, total, count = start.copy(), np.zeros_like(start), 0
        for step in range(n_steps):
            rate = first * (last / first) ** np.clip(
                (step / n_steps - _SLOWING_FROM) / _SLOWING_FOR, 0, 1
            )
            self._close_tail(h)
            if step % _PROBE_EVERY == _PROBE_EVERY // 2 and step < probed_until:
                ensemble.chains[rng.integers(schedule.n_chains)] = self.chains("dense", 1)
            if not self.layout.memory and step > (0 if round_ else _UMBRELLA_FROM * n_steps):
                self.bias = flattening(self._counts)
            hurried = round_ == 0 and step < schedule.hurried * n_steps
            means, counts = self.measure(
                ensemble, self.model(h), sweeps // 3 if hurried else sweeps
            )
            self._counts += _COUNT_RENEWAL * (counts.sum(axis=0) / counts.sum() - self._counts)
            gradient = data.averages - np.average(means, 0, counts.sum(axis=1)) - ridge * h
            gradient[self._tail] = 0
            direction = solve(gradient)
            h += direction * min(
                rate, schedule.trust * np.sqrt(rate / max(gradient @ direction, 1e-300))
            )
            if step >= averaged_from:
                total, count = total + h, count + 1
            self.latest = self._close_tail(total / count if count else h.copy())
            bar.advance()
        return self.latest

    def _close_tail(self, h: Array) -> Array:
        """Make counts above the greatest seen ever less likely, so that they trap no chain."""
        if len(self._tail):
            fields, couplings, by_count, *_ = self.model(h)
            most = len(by_count) - 1 - len(self._tail)
            slope = max(0.0, (fields + couplings.clip(0).sum(axis=(0, 1))).max()) + 5
            h[self._tail] = by_count[most] - slope * np.arange(1, len(self._tail) + 1)
        return h


def _unseen_counts(data: Averages) -> Array:
    """The constraints on all the spike counts above the greatest in the data, if there are such."""
    if data.features.is_monomial.all():
        return np.array([], int)
    n, most = data.windows.n_neurons, int(data.windows.spikes.sum(axis=1).max())
    index = {f: row for row, f in enumerate(data.features.observables)}
    rows = [index.get(synchrony(k, data.features.neurons)) for k in range(most + 1, n + 1)]
    return np.array(rows if None not in rows else [], int)
