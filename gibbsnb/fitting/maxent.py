"""The maximum-entropy method (thesis §2.4.1).

Of all stationary measures whose averages of f_1..f_M are m, the one of greatest entropy rate is
the Gibbs measure of H = Σ h_a f_a, where h minimises the convex function

    P(h) − h·m + |h|² / (2 prior_sd² T).

The last term, a Gaussian prior, is there for data alone, and T counts their windows.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import xarray as xr

from .._support import checks
from .._support.messages import listing, warn
from .._support.progress import Progress
from .._support.types import Label, Seed
from ..kernels import newton
from ..kernels.jit import one_blas_pool
from ..measures import tables
from ..measures.gibbs import Gibbs
from ..measures.potential import SparsePotential
from ..observables import families
from ..observables.features import Features
from ..observables.observable import Observable, as_list
from ..observables.terms import label_order
from ..spikes.raster import as_raster, neurons_of
from .data import Data, independent_start
from .exact import TableFamily, require_constraints
from .result import Fit, summarise

METHODS = ("auto", "exact")
_ADVICE = {
    "iteration limit": "Raise max_iterations.",
    "interrupted": "The model is the best one so far.",
    "stalled": "Lower prior_sd, or remove constraints that repeat others.",
}


def fit(
    raster: xr.DataArray,
    constraints: str | Sequence[Observable] = "pairwise",
    memory: int = 0,
    method: str = "auto",
    prior_sd: float = 10.0,
    seed: Seed = None,
    *,
    max_iterations: int = 500,
    progress: bool = True,
) -> Fit:
    """Fit the maximum-entropy model that matches a raster's averages.

    Parameters
    ----------
    raster
        The data, or anything that `as_raster` takes.
    constraints
        A list of observables, or the name of a family:

        - "independent": firing rates;
        - "ising": rates, and pairs within one bin;
        - "pairwise": Ising, and every delayed pair up to `memory`;
        - "triplet": every monomial up to degree 3;
        - "k-pairwise": pairwise, and the probability that K neurons fire together;
        - "full": every monomial, so any Markov chain with this memory.
    memory
        D, in bins. A list of observables brings its own, if that is longer.
    method
        "auto" or "exact".
    prior_sd
        The standard deviation of a Gaussian prior on each coefficient. The default moves a
        count by about 0.05 events, and keeps a pair that never fires together finite.
    seed
        Unused by exact fits, which draw nothing.
    max_iterations
        When to give up; the fit then warns, and `converged` is False.
    progress
        Whether a slow fit shows a bar.

    Examples
    --------
    >>> truth = gb.Gibbs(gb.spike(1) * gb.spike(2, lag=1))
    >>> result = gb.fit(truth.sample(50_000, seed=0), "pairwise", memory=1)
    >>> result.converged, round(float(result.model.couplings.sel(post=1, pre=2, lag=1)), 1)
    (True, 1.0)
    """
    raster = as_raster(raster)
    checks.choice("method", method, METHODS)
    prior_sd = checks.positive("prior_sd", prior_sd)
    max_iterations = checks.integer("max_iterations", max_iterations)
    name, features, memory = _constraints(constraints, neurons_of(raster), memory)
    data = Data(raster, features, memory)
    family = TableFamily(features, memory)
    ridge = 1 / (prior_sd**2 * data.count)
    start = independent_start(features, data.averages, 0.5 / data.count)
    with Progress("Fitting", show=progress) as bar, one_blas_pool():
        guess = data.covariance() if family.steps_per_hessian > 12 else None
        # The tolerance leaves each coefficient within 1e-5 standard errors of the optimum.
        found = newton.minimise(
            family,
            data.averages,
            ridge,
            start,
            1e-10 / data.count,
            max_iterations,
            bar,
            first_hessian=guess,
        )
        if found.outcome in ("stalled", "interrupted"):
            family.evaluate(found.coefficients)
        stderr, loose = data.coefficient_errors(newton.factorise(family.hessian(), ridge), ridge)
    data.warn_if_degenerate(loose)
    summary = summarise(
        features,
        "exact",
        coefficient=found.coefficients,
        stderr=stderr,
        observed=data.averages,
        predicted=found.means,
        z=data.z(found.means),
    )
    model = Gibbs._of(SparsePotential.of_features(features, found.coefficients, memory))
    settings = {"constraints": name, "memory": memory, "method": "exact", "prior_sd": prior_sd}
    return Fit(model, found.outcome == "converged", summary, settings, _report(found), raster)


def fit_averages(
    averages: Mapping[Observable, float],
    neurons: Iterable[Label] | None = None,
    *,
    max_iterations: int = 500,
    progress: bool = True,
) -> Fit:
    """Fit the maximum-entropy model with given averages, exactly and with no prior.

    Parameters
    ----------
    averages
        Each observable's average. Values that no stationary spike train has are an error.
    neurons
        Labels; by default those in the observables, sorted.
    max_iterations, progress
        As in `fit`.

    Examples
    --------
    The example of review §2.6, whose coefficients are ∓log 16:

    >>> a, b = gb.spike(2) * gb.spike(1, lag=1), gb.spike(1) * gb.spike(2, lag=1)
    >>> gb.fit_averages({a: 0.1, b: 0.4}).summary["coefficient"].values.round(4)
    array([-2.7726,  2.7726])
    """
    if not isinstance(averages, Mapping):
        raise TypeError(f"averages must be a dict from observable to value, got {averages!r}.")
    observables = as_list(list(averages), "averages")[0]
    targets = np.array([checks.number(f"The average of {f}", m) for f, m in averages.items()])
    if neurons is None:
        neurons = sorted({k for f in observables for k in f.neurons}, key=label_order)
    features = Features(observables, checks.labels(neurons))
    family = TableFamily(features, features.memory)
    _check_ranges(features, targets)
    start = independent_start(features, targets, 1e-12)
    with Progress("Fitting", show=progress) as bar, one_blas_pool():
        # For possible averages the objective is at least their entropy, so at least 0.
        limit = checks.integer("max_iterations", max_iterations)
        found = newton.minimise(family, targets, 0.0, start, 1e-22, limit, bar, floor=-1e-9)
    if found.outcome == "below floor":
        size = np.abs(found.coefficients - start)
        raise ValueError(
            "These averages are impossible together: no stationary spike train has them. "
            f"The conflict involves {listing(features.labels[size > 0.1 * size.max()])}."
        )
    converged = found.outcome != "interrupted" and np.allclose(found.means, targets, 1e-8, 1e-13)
    runaway = _runaway(family, found.coefficients) if converged else np.zeros(len(targets), bool)
    if runaway.any():
        warn(
            message := "These averages lie on the edge of the possible: they forbid some blocks, "
            f"so the coefficients of {listing(features.labels[runaway])} have no finite value. "
            "The model meets the averages to rounding, but the size of those is arbitrary."
        )
    else:
        found = found._replace(outcome="converged" if converged else _failure(found.outcome))
        message = _report(found)
    summary = summarise(
        features, "exact", coefficient=found.coefficients, observed=targets, predicted=found.means
    )
    model = Gibbs._of(SparsePotential.of_features(features, found.coefficients))
    settings = {"constraints": "averages", "memory": features.memory, "method": "exact"}
    return Fit(model, converged and not runaway.any(), summary, settings, message)


def _constraints(
    constraints: str | Sequence[Observable], neurons: tuple[Label, ...], memory: int
) -> tuple[str, Features, int]:
    """The family's name, its observables, and the memory of the model."""
    memory = checks.integer("memory", memory)
    if isinstance(constraints, str):
        name = checks.choice("constraints", constraints, families.FAMILIES)
        if memory and name in families.MEMORYLESS:
            warn(
                f'The "{name}" family has no memory, so memory={memory} is unused. Try "pairwise".'
            )
            memory = 0
        tables.require(len(neurons), memory)
        require_constraints(families.size(name, len(neurons), memory))
        return name, Features(families.family(name, neurons, memory), neurons), memory
    observables = as_list(constraints, "constraints")[0]
    if repeated := [f for f, times in Counter(observables).items() if times > 1]:
        raise ValueError(f"constraints has duplicates: {listing(repeated)}.")
    features = Features(observables, neurons)
    named = {neuron for f in observables for neuron in f.neurons}
    if free := [neuron for neuron in neurons if neuron not in named]:
        warn(
            f"No constraint names neuron {listing(free)}, which will fire in half of the model's "
            "bins. Add its rate, or leave it out with raster.sel(neuron=...)."
        )
    return "custom", features, max(memory, features.memory)


def _check_ranges(features: Features, targets: np.ndarray) -> None:
    """Refuse an average outside the values that its terms can add up to."""
    constant = np.array([not term.events for term in features.terms], dtype=float)
    weights = features.weights
    lows = weights.minimum(0) @ (1 - constant) + weights @ constant
    highs = weights.maximum(0) @ (1 - constant) + weights @ constant
    for label, target, low, high in zip(features.labels, targets, lows, highs, strict=True):
        if not low <= target <= high:
            raise ValueError(
                f"The average {target} of {label} is impossible: it lies in [{low:g}, {high:g}]."
            )


def _runaway(family: TableFamily, coefficients: np.ndarray) -> np.ndarray:
    """The coefficients that can go on growing without changing any average."""
    family.evaluate(coefficients)
    values, vectors = np.linalg.eigh(family.hessian())
    flat = vectors[:, values < 1e-13]
    direction = flat @ (flat.T @ coefficients)
    family.evaluate(np.zeros_like(coefficients))
    # Constraints that merely repeat others are flat at h = 0 too.
    redundant = direction @ family.hessian() @ direction < 1e-6
    return (np.abs(direction) > 1) & ~redundant


def _failure(outcome: str) -> str:
    return "stalled" if outcome == "converged" else outcome


def _report(found: newton.Optimum) -> str:
    """Say how a descent ended, with a warning unless it converged."""
    if found.outcome == "converged":
        return f"The optimum was reached in {found.iterations} iterations."
    message = (
        f"The fit did not converge ({found.outcome} after {found.iterations} iterations). "
        + _ADVICE[found.outcome]
    )
    warn(message)
    return message
