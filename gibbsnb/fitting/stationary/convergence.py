"""The one test of convergence for fits that are not exact: fresh chains from three starts.

For each start, with m the data's averages and SE their standard errors,

    rms z = √ mean_a ((μ[f_a] − m_a) / SE_a)².

A model with a spurious dense phase passes from silence and fails from dense activity.
"""

from typing import NamedTuple

import numpy as np

from ...engines.counting.bursts import warn_of_few_joint_bursts
from ...engines.sampling.ensemble import Ensemble
from ...kernels.estimation import factor, newton
from ...support.progress import Progress
from ...support.types import Array
from ..problem import Problem
from .averages import Averages, require_constraints
from .base import Descent, StationaryMethod, interrupted, listed
from .sampler import GROUPS, Sampler

STARTS = ("silent", "dense", "data")
_TOLERANCE = 1.0  # in z: the model errs no more than the data do
_TOLERANCE_WITH_MEMORY = 1.5  # bursts make the chains themselves noisier
_CLEAR_PASS, _NOISE_TO_PASS, _NOISE_TO_FAIL = 0.9, 0.6, 0.4  # in tolerances
_FEWEST_ROUNDS, _PASS_AT_ONCE = 4, 0.25  # only a z under so many tolerances needs fewer readings
_BURN_IN_TO_PASS = 4  # the burn-in over the part of it that is never read
_FEWEST_BINS = 25_000  # a shorter recording's chains still need time to mix
_STEP_WORK = 2e8  # site updates between two chances to interrupt


class Verdict(NamedTuple):
    """A model's averages on fresh chains, and its rms z from each kind of start."""

    coefficients: Array
    means: Array
    z: dict[str, float]
    noise: float  # the part of each z that is the chains' own

    @property
    def worst(self) -> float:
        return max(self.z.values())


class Preconditioner(NamedTuple):
    """The data's covariance over stretches of bins, factorised, which stands in for χ."""

    solve: newton.Solve
    diagonal: Array

    @classmethod
    def of(cls, data: Averages, ridge: float, stretch: int) -> "Preconditioner":
        covariance = data.covariance(stretch)
        diagonal = np.diag(covariance).astype(float)
        return cls(factor.precondition(covariance, ridge + 2 / data.count), diagonal)


class SampledMethod(StationaryMethod):
    """A method whose result `judge` must test."""

    def __init__(self, problem: Problem) -> None:
        features, memory = listed(problem), problem.constraints.memory
        require_constraints(max(len(features), len(features.terms)), 14 if memory else 5)
        super().__init__(problem)
        self.tolerance = problem.tolerance or (_TOLERANCE_WITH_MEMORY if memory else _TOLERANCE)
        self.settings |= problem.sampling_settings(self.tolerance)

    def conclude(
        self, verdict: Verdict, advice: str, curvature: Preconditioner | None = None
    ) -> Descent:
        """The standard errors and the message. `advice` is for a fit that did not converge."""
        converged = verdict.worst <= self.tolerance
        sizes = ", ".join(f"{z:.2f} from {kind}" for kind, z in verdict.z.items())
        message = (
            f"On fresh chains, rms z is {sizes} starts. The chains' own noise gives about "
            f"{verdict.noise:.2f}."
        )
        if not converged:
            phases = " The starts disagree, so the model has a second phase." * (
                verdict.worst > 3 * min(verdict.z.values())
            )
            message = (
                f"The fit did not converge to tolerance={self.tolerance:g}. "
                f"{message}{phases} {advice}"
            )
        warn_of_few_joint_bursts(self.data.windows)  # its bursts stand in for χ
        try:
            solve, diagonal = curvature or Preconditioner.of(self.data, self.ridge, stretch=16)
            errors = self.data.coefficient_errors(solve, self.ridge, diagonal)
        except KeyboardInterrupt:
            return interrupted(verdict.coefficients)
        return Descent(verdict.coefficients, verdict.means, *errors, converged, message)


def judge(
    sampler: Sampler,
    coefficients: Array,
    bar: Progress,
    tolerance: float = 1.0,
    effort: float = 1.0,
) -> Verdict:
    """Run fresh chains from each start, until their own noise is small beside `tolerance`.

    Chains from silence and from dense activity start far from the data, on either side, so both
    pass only once they have forgotten their starts. A model may therefore pass on sweeps that
    belong to the burn-in, but it fails only on those after it.
    """
    model, schedule = sampler.model(coefficients), sampler.schedule
    chains = np.concatenate([sampler.chains(kind, schedule.n_chains) for kind in STARTS])
    ensemble = Ensemble(sampler.layout, chains, sampler.rng, len(STARTS) * GROUPS)
    sweeps = schedule.every * int(np.clip(_STEP_WORK / ensemble.work / schedule.every, 1, 24))
    burn_in = -(-int(effort**0.5 * schedule.burn_in) // sweeps)
    for _ in range(unread := -(-burn_in // _BURN_IN_TO_PASS)):
        ensemble.run(model, sweeps, bias=sampler.bias)
        bar.advance(0, "checking")
    bins = effort * schedule.patience * max(sampler.data.count, _FEWEST_BINS)
    most = bins / (schedule.n_chains * sampler.ring * sweeps)
    early, settled = _Tally(sampler.data), _Tally(sampler.data)
    while True:
        readings = sampler.measure(ensemble, model, sweeps)
        early.add(*readings)
        bar.advance(0, f"checking, rms z {early.sizes.max():.2f}")
        if early.passes(tolerance) and (sampler.bias is None or not early.starts_differ):
            return early.verdict(coefficients)
        if unread + early.rounds > burn_in:
            settled.add(*readings)
            if settled.rounds >= most or settled.passes(tolerance) or settled.is_sure(tolerance):
                break
    if sampler.bias is not None and settled.starts_differ:
        sampler.bias = None  # chains that are stuck in a dense phase would hide under its weights
        return judge(sampler, coefficients, bar, tolerance, effort)
    return settled.verdict(coefficients)


class _Tally:
    """The averages of each group of chains so far, and each start's rms z, as `sizes`."""

    def __init__(self, data: Averages) -> None:
        self._data, self.rounds = data, 0
        self._totals = np.zeros((len(STARTS) * GROUPS, len(data.averages)))
        self._weights = np.zeros((len(STARTS) * GROUPS, 1))

    def add(self, means: Array, counts: Array) -> None:
        weights = counts.sum(axis=1, keepdims=True)
        self._totals += weights * means
        self._weights += weights
        self.rounds += 1
        z = self._data.z(self._totals / self._weights).reshape(len(STARTS), GROUPS, -1)
        self.noise = float(np.sqrt(z.var(axis=1, ddof=1).mean() / GROUPS))
        self.sizes = np.sqrt(np.square(z.mean(axis=1)).mean(axis=1))

    def passes(self, tolerance: float) -> bool:
        """z includes the noise, so a model that passes needs less care than one that fails."""
        worst = self.sizes.max() / tolerance
        if self.rounds < _FEWEST_ROUNDS:
            return bool(worst < _PASS_AT_ONCE)
        return bool(worst <= _CLEAR_PASS and self.noise < _NOISE_TO_PASS * tolerance)

    def is_sure(self, tolerance: float) -> bool:
        """Whether more sweeps would hardly change z."""
        enough = max(_NOISE_TO_FAIL * tolerance, self.sizes.max() / 8)
        return self.rounds >= _FEWEST_ROUNDS and self.noise < enough

    @property
    def starts_differ(self) -> bool:
        """Whether the starts' weights under the umbrella are further apart than chance allows."""
        weights = self._weights.reshape(len(STARTS), GROUPS)
        error = np.sqrt(2 * weights.var(axis=1, ddof=1).mean() / GROUPS)
        return bool(np.ptp(weights.mean(axis=1)) > 5 * error)

    def verdict(self, coefficients: Array) -> Verdict:
        means, z = np.mean(self._totals / self._weights, axis=0), self.sizes.tolist()
        return Verdict(coefficients, means, dict(zip(STARTS, z, strict=True)), self.noise)
