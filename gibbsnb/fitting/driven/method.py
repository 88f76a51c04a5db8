"""Fitting with a drive: the couplings and filters first, and then the free fields."""

from typing import Any

import numpy as np

from ...drives.drive import design_of
from ...engines.counting.bursts import warn_of_few_joint_bursts
from ...kernels.jit import one_blas_pool
from ...measures.driven import DrivenGibbs
from ...measures.fields import Fields
from ...measures.gibbs import Gibbs
from ...observables.features import monomial_coords
from ...spikes.windows import Windows
from ...support import checks
from ...support import memory as guard
from ...support.labelled import labelled
from ...support.messages import listing, warn
from ...support.progress import Progress
from ...support.types import Array
from ..method import INTERRUPTED, Solution
from ..problem import Problem
from ..result import filter_labels, summarise
from .cells import Cells
from .couplings import ROUND_STEPS, ROUNDS, CouplingFit, Verdict
from .levels import LevelFit
from .pairs import Pairs
from .targets import targets
from .uncoupled import fit_uncoupled

MOST_PAIRS = 2_000_000
_TOLERANCE = 0.5  # standard errors; with the check's noise, it adds a quarter to their variance
_FURTHEST = 4  # times the tolerance, for any one coefficient
_FIELD_TOLERANCE, _FIELD_ROUNDS = 2, 3  # times the tolerance; and rounds
_OTHER_PHASE = 10  # a dense start that is so many times worse stays so, however long the fit


class Driven:
    """Pairwise couplings, with the fields that a drive allows."""

    def __init__(self, problem: Problem) -> None:
        assert problem.drive is not None
        if problem.grammar:
            raise ValueError("grammar=True is for stationary fits: leave out it or the drive.")
        constraints, raster = problem.constraints, problem.raster
        if constraints.name == "pairwise" and constraints.count > MOST_PAIRS:
            raise guard.TooLargeError(
                f"A fit of {constraints.count:,} couplings is too large: the limit with a drive is "
                f"{MOST_PAIRS:,}. Use fewer neurons or less memory."
            )
        self._problem, self._pairs = problem, Pairs.of(constraints)
        guard.require(
            3000 * len(self._pairs),
            f"A fit of {len(self._pairs):,} couplings",
            "Use fewer neurons or less memory.",
        )
        self._cells = cells = Cells(raster, design_of(problem.drive, raster))
        if constraints.memory > cells.timeline.ages.max():
            raise ValueError(
                f"memory={constraints.memory} is too long: the raster's longest run of bins "
                f"without a gap has {cells.timeline.ages.max() + 1}."
            )
        # Strata and filters together are fitted given the strata's counts, like couplings.
        self._sampled = bool(len(self._pairs) or (cells.strata and cells.covariates.size))
        allowed = ("auto", "monte-carlo") if self._sampled else ("auto", "exact", "monte-carlo")
        checks.choice("With this drive and these constraints, method", problem.method, allowed)
        self._tolerance, self._rng = (
            problem.tolerance or _TOLERANCE,
            np.random.default_rng(problem.seed),
        )
        self._start = self._starting_couplings()

    @classmethod
    def offer(cls, problem: Problem) -> "Driven | None":
        return None if problem.drive is None else cls(problem)

    def solve(self, bar: Progress) -> Solution:
        cells, pairs, problem = self._cells, self._pairs, self._problem
        with one_blas_pool(threaded=False):
            uncoupled, wanted = fit_uncoupled(cells), targets(cells)
            couplings, weights = np.zeros(len(pairs)), uncoupled.weights
            fit, verdict, stopped, z = None, None, False, dict[str, float]()
            if couplings.size or weights.size:
                fit = CouplingFit(cells, pairs, uncoupled, problem.prior_sd, self._rng)
                try:
                    verdict = self._fit_couplings(fit, bar)
                except KeyboardInterrupt:
                    stopped = True
                couplings, weights = fit.statistics.split(fit.latest)
                if problem.constraints.memory:
                    expected = uncoupled.chances.sum(axis=2, dtype=float)[cells.row_of][
                        :, cells.column_of
                    ]
                    warn_of_few_joint_bursts(Windows(problem.raster, 0), driven=expected.ravel())
            levels = LevelFit(cells, wanted.counts, pairs.matrix(couplings), weights)
            try:
                z = self._fit_fields(levels, bar) if couplings.any() and not stopped else z
            except KeyboardInterrupt:
                stopped = True
        converged, message = (
            (False, INTERRUPTED) if stopped else self._report(verdict, z, uncoupled.converged)
        )
        settings: dict[str, Any] = {"method": "exact", "drive": repr(cells.design)}
        if self._sampled:
            settings |= {"method": "monte-carlo"} | problem.sampling_settings(self._tolerance)
        if wanted.smoothing is not None:
            settings["smoothing"] = wanted.smoothing * (cells.timeline.bin_width or 1)
        self._warn_if_degenerate()
        model = DrivenGibbs(self._fields(couplings, weights, levels))
        raster = cells.design.labelled(problem.raster)
        return Solution(model, self._summary(fit, verdict), converged, message, settings, raster)

    def _starting_couplings(self) -> Array | None:
        model, pairs = self._problem.start, self._pairs
        if model is None:
            return None
        if not isinstance(model, Gibbs | DrivenGibbs):
            raise TypeError(f"start must be a Gibbs, a DrivenGibbs or a Fit, got {model!r}.")
        checks.positions(model.neurons, pairs.neurons)
        names = list(pairs.neurons)
        known = model.couplings.reindex(
            post=names, pre=names, lag=range(pairs.memory + 1), fill_value=0
        )
        return known.values[pairs.index].clip(-10, 10)

    def _fit_couplings(self, fit: CouplingFit, bar: Progress) -> Verdict:
        limit = self._problem.max_iterations
        left = (ROUNDS + 1) * ROUND_STEPS if limit is None else limit
        if self._start is not None:
            fit.start_from(self._start)
        round_ = 0
        while True:
            steps = min(left, ROUND_STEPS) * self._sampled
            fit.descend(steps, min(round_, ROUNDS - 1), bar)
            verdict = fit.judge(min(round_, ROUNDS - 1), bar)
            left, round_ = left - steps, round_ + 1
            if not (left and self._sampled) or self._passes(verdict):
                return verdict

    def _fit_fields(self, levels: LevelFit, bar: Progress) -> dict[str, float]:
        for round_ in range(_FIELD_ROUNDS):
            if self._cells.strata:
                levels.descend(round_, self._rng, bar)
            z = levels.judge(round_, self._rng, bar)
            limit = _FIELD_TOLERANCE * self._tolerance
            if max(z.values()) <= limit or z["dense"] > _OTHER_PHASE * max(z["silent"], limit):
                break
        return z

    def _passes(self, verdict: Verdict) -> bool:
        worst = max(*verdict.distances.values(), verdict.furthest / _FURTHEST)
        return not self._sampled or worst <= self._tolerance

    def _report(
        self, verdict: Verdict | None, z: dict[str, float], regressed: bool
    ) -> tuple[bool, str]:
        """Whether it converged, and the message."""
        if verdict is None or not self._sampled:
            failed = "The fit did not converge: the filters are still moving. Use fewer covariates."
            return regressed, "The optimum was reached." if regressed else failed

        def sizes(values: dict[str, float]) -> str:
            return " and ".join(f"{value:.2f} from {kind}" for kind, value in values.items())

        message = (
            f"The couplings lie at an rms of {sizes(verdict.distances)} starts, and at most "
            f"{verdict.furthest:.1f}, standard errors from their optimum."
        )
        message += f" The rates have an rms z of {sizes(z)} starts." * bool(z)
        if not self._passes(verdict):
            advice = (
                "Go on with start=fit and a larger max_iterations, or use less memory, a smaller "
                "prior_sd, or a drive that explains more."
            )
        elif max(z.values(), default=0) > _FIELD_TOLERANCE * self._tolerance:
            advice = (
                "The couplings and their test hold, but the model's rates, samples and likelihood "
                "do not: it may have a phase of dense firing. Use less memory or a smaller "
                "prior_sd."
            )
        else:
            return True, message
        return (
            False,
            f"The fit did not converge to tolerance={self._tolerance:g}. {message} {advice}",
        )

    def _warn_if_degenerate(self) -> None:
        cells, neurons = self._cells, np.array(self._pairs.neurons)
        share = cells.counts.sum(axis=(0, 1), dtype=float) / cells.sizes.sum(dtype=float)
        if (constant := (share == 0) | (share == 1)).any() and len(self._pairs):
            warn(
                f"In this raster, neuron {listing(neurons[constant])} never fires, or always does. "
                "The data say nothing of its couplings, which have the prior's standard error."
            )

    def _fields(self, couplings: Array, weights: Array, fit: LevelFit) -> Fields:
        cells, design, raster = self._cells, self._cells.design, self._problem.raster
        parts: dict[str, Any] = {"baseline": fit.baseline, "conditions": design.conditions}
        if cells.locked is not None:
            parts["locked"] = fit.levels[0].astype(float)
        if cells.slow is not None:
            parts |= {"slow": fit.levels[-1].astype(float), "windows": cells.windows}
        if design.features is not None and design.lags is not None:
            slopes = weights[:, : len(cells.scales)] / cells.scales
            filters = np.zeros((len(weights), len(design.features), design.lags.max() + 1))
            filters[:, *cells.regressors.T] = slopes
            parts["baseline"] += (0 if cells.strata else weights[:, -1]) - slopes @ cells.centres
            parts |= {
                "filters": filters,
                "covariates": design.covariates,
                "features": design.features,
            }
        trials = np.atleast_1d(raster.coords.get("trial", 0))
        parts["condition_name"] = design.condition_name
        return Fields(self._pairs.potential(couplings), cells.timeline, trials, **parts)

    def _summary(self, fit: CouplingFit | None, verdict: Verdict | None) -> Any:
        """A row for each pair and for each filter's value, in the covariates' own units."""
        cells, pairs, count = self._cells, self._pairs, len(self._cells.scales)
        feature, lag = cells.regressors.T
        names = [] if cells.design.features is None else cells.design.features[feature].tolist()
        labels = np.r_[pairs.labels, filter_labels(pairs.neurons, names, lag.tolist())]
        degrees = np.repeat([2, 1], [len(pairs), pairs.n * count])
        coords = monomial_coords(degrees, np.r_[pairs.lag, np.tile(lag, pairs.n)])
        if fit is None:
            return summarise(labels, coords, "exact")
        n_bins = cells.sizes.sum(dtype=float)

        def rows(vector: Array, power: int = 0) -> Array:
            own, weights = fit.statistics.split(vector)
            return np.r_[own, (weights[:, :count] * cells.scales**power).ravel()]

        columns = {
            "coefficient": rows(fit.latest, -1),
            "observed": rows(fit.statistics.observed, 1) / n_bins,
        }
        if verdict is not None:
            columns |= {"stderr": rows(verdict.stderr, -1), "z": rows(verdict.z)}
            columns["predicted"] = rows(verdict.predicted, 1) / n_bins
        skewness = np.r_[fit.statistics.skewness, np.zeros(pairs.n * count)]
        name, axes = "third over second cumulant of the count", {"monomial": labels}
        return summarise(labels, coords, "monte-carlo", **columns).assign(
            skewness=labelled("skewness", name, "1", skewness, axes, method="empirical")
        )
