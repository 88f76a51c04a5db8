"""What a fit takes from a raster: averages, their errors, and warnings about degenerate data."""

import numpy as np
import xarray as xr
from scipy.special import logit

from ...engines.counting.bursts import warn_of_few_bursts
from ...kernels.estimation.newton import Solve
from ...observables.features import Features
from ...observables.observable import spike
from ...rasters.windows import Windows
from ...support import memory as guard
from ...support.messages import listing, warn
from ...support.types import Array
from .. import screening

MOST_CONSTRAINTS = 20_000
_FEW_UNSEEN = 5  # blocks; so few move no coefficient by much of its error
PRIOR_MATTERS = 0.03  # the prior's share of a coefficient's precision, past which it is felt


def require_constraints(count: int, bytes_each: int = 40) -> None:
    """Refuse more constraints than a matrix over all their pairs can hold."""
    job, advice = f"A fit of {count:,} constraints", "Use a smaller family, or fewer neurons."
    if count > MOST_CONSTRAINTS:
        raise guard.TooLargeError(
            f"{job} is too large: their susceptibility alone takes {guard.size(8 * count**2)} "
            f"of memory, and the limit is {MOST_CONSTRAINTS:,} constraints. {advice}"
        )
    guard.require(bytes_each * count**2, job, advice)


class Averages:
    """The averages of the constraints over the T windows of a raster."""

    def __init__(self, raster: xr.DataArray, features: Features, memory: int) -> None:
        self.features, self.windows = features, Windows(raster, memory)
        self.raster, self.count = raster, self.windows.count
        totals = self.windows.totals(features)
        self.averages, errors = self.windows.average(totals)
        self.deviations = self.windows.deviations(totals)
        self.errors = np.fmax(errors, 1 / self.count)  # never less than one event

    def z(self, predicted: Array) -> Array:
        """The model's misfit in standard errors of the data."""
        return (predicted - self.averages) / self.errors

    def covariance(self, stretch: int = 64) -> Array:
        """The data's own version of χ, in single precision. With memory it sums over a stretch."""
        features, stretch = self.features, stretch if self.windows.memory else 1
        # Listing coincidences is quicker than a dense product only if they are few.
        events = np.abs(self.averages).sum() * stretch
        few = events < max(100, len(features) / 8) if stretch == 1 else 60 * events < len(features)
        if few and len(features.terms) < 2 * len(features):
            return self.windows.covariance(features, stretch)
        return long_run_covariance(self.raster, features, self.windows.memory, stretch)

    def coefficient_errors(
        self, solve: Solve, ridge: float, diagonal: Array | None = None
    ) -> tuple[Array, Array]:
        """Standard errors by the sandwich χ⁻¹ Σ χ⁻¹ / T, and which coefficients the prior sets.

        An event that never happened has no scatter, which the sandwich would read as certainty.
        Where the prior matters, the error is therefore at least the posterior's width. If χ is too
        large to invert, its `diagonal` stands in for that.
        """
        sandwich = np.square(solve(self.deviations)).sum(axis=1) / self.count
        inverse = (
            np.diag(solve(np.eye(len(sandwich)))) if diagonal is None else 1 / (diagonal + ridge)
        )
        posterior, held = inverse / self.count, ridge * inverse > PRIOR_MATTERS
        variances = np.where(held, np.maximum(sandwich, posterior), sandwich)
        return np.sqrt(variances), held & (posterior > 1)

    def screen(self) -> bool:
        """Warn of the raster's faults and name their remedies. Say whether it is stationary."""
        changes = screening.changes_of_rate(self.raster)
        if not changes:
            warn_of_few_bursts(
                self.windows, Features([*map(spike, self.features.neurons)], self.features.neurons)
            )
        screening.warn_of(screening.artefacts(self.raster) + changes)
        return not changes

    def warn_if_grammar_is_incomplete(self) -> None:
        """Blocks seen once stand for as many that are possible and were not seen."""
        counts = np.bincount(self.windows.kinds(range(self.windows.memory + 1)))
        if (once := np.count_nonzero(counts == 1)) > _FEW_UNSEEN:
            warn(
                f"The grammar is incomplete: {once:,} blocks occur just once, so others are "
                "possible that grammar=True forbids. That biases the coefficients, and their "
                "errors do not cover it."
            )

    def warn_if_degenerate(self, set_by_prior: Array) -> None:
        """Name whatever has no finite maximum-likelihood coefficient."""
        neurons = np.array(self.features.neurons)
        spikes = self.windows.spikes
        counts = spikes.sum(axis=0)
        never, always = counts == 0, counts == len(spikes)
        problems = [
            f"neuron {listing(neurons[which])} {what}"
            for which, what in ((never, "never fires"), (always, "always fires"))
            if which.any()
        ]
        explained = never | always
        groups: dict[bytes, list[int]] = {}
        for k in np.flatnonzero(~explained).tolist():
            if np.count_nonzero(counts == counts[k]) > 1:
                groups.setdefault(np.packbits(spikes[:, k]).tobytes(), []).append(k)
        for group in (group for group in groups.values() if len(group) > 1):
            problems.append(f"neurons {' and '.join(map(str, neurons[group]))} are identical")
            explained[group] = True
        named = set(neurons[explained].tolist())
        fresh = np.array([not named.intersection(f.neurons) for f in self.features.observables])
        absent = (self.averages == 0) & ~self.deviations.any(axis=1)
        labels = self.features.labels
        if (fresh & absent).any():
            problems.append(f"these events never occur: {listing(labels[fresh & absent])}")
        if (fresh & set_by_prior & ~absent).any():
            problems.append(
                f"the data barely determine {listing(labels[fresh & set_by_prior & ~absent])}"
            )
        if problems:
            warn(
                f"In this raster, {'; '.join(problems)}. The prior (prior_sd) keeps their "
                "coefficients finite, and sets their size."
            )


def long_run_covariance(
    raster: xr.DataArray, features: Features, memory: int, stretch: int
) -> Array:
    """The covariance of sums over stretches of bins, per bin, taken a part at a time."""
    matrix, total, count = np.zeros((len(features),) * 2, np.float32), np.zeros(len(features)), 0
    dim = "trial" if raster.sizes.get("trial", 1) >= 8 else "time"
    n_parts = -(-raster.size // raster.sizes["neuron"] * len(features.terms) // (stretch * 2**23))
    for part in np.array_split(
        np.arange(raster.sizes[dim]),
        min(n_parts, max(1, raster.sizes[dim] // (1 if dim == "trial" else 999))),
    ):
        windows = Windows(raster.isel({dim: part}), memory)
        length = min(stretch, windows.count)
        sums = np.zeros((len(features.terms), windows.count // length), np.float32)
        for row, term in zip(sums, features.placed, strict=True):
            row += np.bincount(windows.where(term) // length, minlength=len(row))[: len(row)]
        sums = (
            sums
            if features.of_terms() is features
            else (features.weights @ sums).astype(np.float32)
        )
        matrix += sums @ sums.T
        total, count = total + sums.sum(axis=1, dtype=float), count + length * sums.shape[1]
    matrix -= np.outer(total, total) * (length / count)
    return matrix / np.float32(count)


def independent_start(features: Features, averages: Array, least: float) -> Array:
    """Coefficients that match each firing rate, and 0 for the other constraints."""
    start = np.zeros(len(features))
    seen = set()
    for row in np.flatnonzero(np.diff(features.weights.indptr) == 1):
        entry = features.weights.indptr[row]
        term = features.terms[features.weights.indices[entry]]
        if term.is_monomial and len(term.spikes) == 1 and features.weights.data[entry] == 1:
            ((neuron, _),) = term.spikes
            start[row] = 0 if neuron in seen else logit(np.clip(averages[row], least, 1 - least))
            seen.add(neuron)
    return start
