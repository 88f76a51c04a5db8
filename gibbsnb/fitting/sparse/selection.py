"""Forward selection: add the monomials that promise most, refit, and score on held-out data.

The score is h·m − P(h), with m the held-out averages. It is the log-likelihood per bin, apart from
terms at the ends of each trial.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ...observables.features import Features
from ...rasters import holdout
from ...rasters.windows import Windows
from ...support.progress import Progress
from ...support.types import Array
from ..stationary.averages import Averages, independent_start
from ..stationary.families import TableFamily
from . import gains
from .refits import ExactRefit, Refit, SampledRefit, averages, data_covariance

_SHORTLIST = 1500  # candidates whose covariance with the model's monomials is worked out
_PATIENCE = 10  # steps past the best, or half as many again as led to it if that is more
_LEAST_LOSS = 2.0  # nats over all the training data, which is a coefficient of two standard errors


class Stage(NamedTuple):
    """One refitted model: the rates, and the first `n_steps` monomials of the path."""

    n_steps: int
    coefficients: Array
    totals: Array  # its held-out log-likelihood, summed over each batch
    pressure: float
    pressure_variance: float


class Selection:
    """The path so far. `rows` are the candidates in their order of entry, the rates first."""

    def __init__(
        self,
        raster: xr.DataArray,
        candidates: Features,
        memory: int,
        prior_sd: float,
        rng: np.random.Generator | None,
    ) -> None:
        """With `rng` the models are sampled, and without it they are exact."""
        self.candidates, self.memory, self._rng = candidates, memory, rng
        self.training, held = holdout.split(raster, memory)
        self.held, self.n_rates = Windows(held, memory), len(candidates.neurons)
        self._windows = Windows(self.training, memory)
        self._observed = averages(self.training, candidates, memory)
        self._ridge = 1 / (prior_sd**2 * self._windows.count)
        self.rows, self.hoped = np.arange(self.n_rates), np.zeros(0)
        rates = candidates.take(self.rows)
        fields = independent_start(rates, self._observed[self.rows], 0.5 / self._windows.count)
        self.stages = [self.scored(rates, fields, np.logaddexp(0, fields).sum())]

    def run(self, most: int, bar: Progress) -> bool:
        """Go on until the held-out likelihood stops rising. Say whether `most` came first."""
        refit = self._refit(self.rows, bar)
        while len(self.hoped) < (self.best.n_steps + max(_PATIENCE, self.best.n_steps // 2)):
            if len(self.rows) >= most:
                return self.best is self.stages[-1] and len(self.rows) < len(self.candidates)
            added, hoped = self._next(refit, most - len(self.rows))
            if not len(added):
                break
            rows = np.r_[self.rows, added]
            refit = self._refit(rows, bar)
            variance = self.stages[-1].pressure_variance + refit.pressure_variance
            stage = self.scored(
                self.candidates.take(rows), refit.coefficients, refit.pressure, variance
            )
            self.rows, self.hoped = rows, np.r_[self.hoped, hoped]
            self.stages.append(stage)
            bar.advance(0, f"{len(rows):,} monomials")
        return False

    @property
    def best(self) -> Stage:
        """The smallest model that the sampler's noise does not tell from the likeliest."""
        scores = np.array([stage.totals.sum() for stage in self.stages]) / self.held.count
        variances = np.array([stage.pressure_variance for stage in self.stages])
        top = scores.argmax()
        errors = np.sqrt(np.abs(variances[top] - variances))
        return self.stages[int(np.argmax(scores >= scores[top] - errors))]

    def kept(self) -> Array:
        """Which of the best model's monomials it still needs."""
        best = self.best
        features = self.candidates.take(self.rows[: len(best.coefficients)])
        if self._rng is None:
            family = TableFamily(features, self.memory)
            family.evaluate(best.coefficients)
            chi = family.hessian()
        else:
            chi = data_covariance(self._windows, features)
        least = _LEAST_LOSS / self._windows.count
        return gains.still_needed(self._with_prior(chi), best.coefficients, self.n_rates, least)

    def scored(
        self, features: Features, coefficients: Array, pressure: float, variance: float = 0.0
    ) -> Stage:
        """A model with its held-out likelihood."""
        totals = coefficients @ self.held.totals(features) - pressure * self.held.sizes
        return Stage(len(features) - self.n_rates, coefficients, totals, pressure, variance)

    def _refit(self, rows: Array, bar: Progress) -> Refit:
        data, last = (
            Averages(self.training, self.candidates.take(rows), self.memory),
            self.stages[-1],
        )
        start = np.r_[last.coefficients, np.zeros(len(rows) - len(last.coefficients))]
        if self._rng is None:
            return ExactRefit(data, self._ridge, start, bar)
        return SampledRefit(data, self._ridge, start, bar, last.pressure, self._rng)

    def _next(self, refit: Refit, room: int) -> tuple[Array, Array]:
        """The next few candidates, and what each promises."""
        count, predicted = self._windows.count, refit.means(self.candidates)
        residuals = self._observed - predicted
        residuals[self.rows] -= self._ridge * refit.coefficients
        rough = gains.gain(residuals, predicted * (1 - predicted) + 1 / count)
        rough[self.rows] = -1
        wanted = min(room, max(refit.fewest, int(refit.growth * len(self.hoped))))
        n_short = min(_SHORTLIST + wanted, len(rough) - len(self.rows))
        if not n_short:
            return np.zeros(0, int), np.zeros(0)
        rows = np.r_[self.rows, np.argsort(-rough, kind="stable")[:n_short]]
        chi = refit.susceptibility(self.candidates.take(rows))
        if self._rng is not None:  # the data's own variance is too small for what they seldom show
            chi[np.diag_indices_from(chi)] += (-residuals[rows]).clip(0)
        # Among so many candidates, chance alone gives the best a gain of about log(their number).
        clear = 2 * np.log(len(self.candidates)) / count
        chosen, hoped = gains.best_few(
            self._with_prior(chi), residuals[rows], len(self.rows), wanted, clear
        )
        return rows[chosen], hoped

    def _with_prior(self, chi: Array) -> Array:
        """A little more on the diagonal keeps a χ that was counted in single precision positive."""
        return chi + np.diag(self._ridge + 1e-5 * np.abs(np.diag(chi)))
