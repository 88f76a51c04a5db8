"""The fits that are not exact, and the one test of convergence that they share."""

from dataclasses import dataclass

import numpy as np

from .._support.progress import Progress
from .._support.types import Array
from ..kernels import newton
from ..kernels.jit import one_blas_pool
from .data import Data
from .exact import require_constraints
from .pseudo import PseudoLikelihood
from .result import Outcome
from .stochastic import Trainer, Verdict

_ROUNDS = 4


@dataclass
class Job:
    """One fit's data and settings. `limit` counts steps."""

    data: Data
    ridge: float
    rng: np.random.Generator
    limit: int | None
    tolerance: float
    bar: Progress

    def __post_init__(self) -> None:
        data, memory = self.data, self.data.windows.memory
        require_constraints(max(len(data.averages), len(data.features.terms)), 14 if memory else 5)
        self._trainer = Trainer(data, self.rng)

    def by_monte_carlo(self, start: Array, resumed: bool) -> Outcome:
        """Rounds of stochastic descent, until the averaged model passes."""
        data, trainer = self.data, self._trainer
        n_steps = trainer.plan.n_steps
        left = _ROUNDS * n_steps if self.limit is None else self.limit
        trainer.latest, best, round_ = start, None, int(resumed)
        solve, diagonal = self._factorised(stretch=4)
        try:
            with one_blas_pool(threaded=False):
                while best is None or (left > 0 and best.worst > self.tolerance):
                    steps = min(left, n_steps)
                    found = trainer.descend(
                        trainer.latest, solve, self.ridge, round_, steps, self.bar
                    )
                    verdict = trainer.judge(found, self.bar, self.tolerance, 1 + round_)
                    best = verdict if best is None or verdict.worst < best.worst else best
                    left, round_ = left - steps, round_ + 1
        except KeyboardInterrupt:
            return self._interrupted(trainer.latest if best is None else best.coefficients)
        if data.windows.memory:
            solve, diagonal = self._factorised(stretch=16)
        advice = (
            "Go on with start=fit and a larger max_iterations, or use fewer neurons or a smaller "
            "prior_sd."
        )
        return self._outcome(best, solve, diagonal, advice)

    def rough(self, start: Array) -> tuple[Array, Outcome | None]:
        """A start for an exact descent, and an outcome if it was interrupted.

        From independent neurons, that descent would creep along the edge of the dense phase.
        """
        solve, self._trainer.latest = self._factorised(stretch=4)[0], start
        try:
            with one_blas_pool(threaded=False):
                return self._trainer.descend(start, solve, self.ridge, 0, 600, self.bar), None
        except KeyboardInterrupt:
            return start, self._interrupted(self._trainer.latest)

    def by_pseudo_likelihood(self, start: Array, resumed: bool) -> Outcome:
        """The optimum of the pseudo-likelihood, judged as a Monte Carlo fit is."""
        objective = PseudoLikelihood(self.data, self._trainer.layout, self.ridge, start)
        try:
            with one_blas_pool(threaded=False):
                reached = objective.maximise(1000 if self.limit is None else self.limit, self.bar)
                verdict = self._trainer.judge(objective.latest, self.bar, self.tolerance)
        except KeyboardInterrupt:
            return self._interrupted(objective.latest)
        advice = 'Pseudo-likelihood does not match averages: use method="monte-carlo".'
        return self._outcome(
            verdict, *self._factorised(16), advice if reached else "Raise max_iterations."
        )

    def _factorised(self, stretch: int) -> tuple[newton.Solve, Array]:
        covariance = self.data.covariance(stretch)
        diagonal = np.diag(covariance).astype(float)
        return newton.precondition(covariance, self.ridge + 2 / self.data.count), diagonal

    def _outcome(
        self, verdict: Verdict, solve: newton.Solve, diagonal: Array, advice: str
    ) -> Outcome:
        """The data's covariance stands in for χ in the standard errors."""
        converged = verdict.worst <= self.tolerance
        sizes = ", ".join(f"{z:.2f} from {kind}" for kind, z in verdict.z.items())
        message = (
            f"On fresh chains, rms z is {sizes} starts, of which {verdict.noise:.2f} is their "
            "noise."
        )
        if not converged:
            phases = " The starts disagree, so the model has a second phase." * (
                verdict.worst > 3 * min(verdict.z.values())
            )
            message = (
                f"The fit did not converge to tolerance={self.tolerance:g}. "
                f"{message}{phases} {advice}"
            )
        errors = self.data.coefficient_errors(solve, self.ridge, diagonal)
        return Outcome(verdict.coefficients, verdict.means, *errors, converged, message)

    def _interrupted(self, coefficients: Array) -> Outcome:
        unknown = np.full(len(coefficients), np.nan)
        message = (
            "The fit did not converge: it was interrupted. "
            "The model is the best so far; go on with start=fit."
        )
        return Outcome(coefficients, unknown, unknown, np.zeros(len(unknown), bool), False, message)
