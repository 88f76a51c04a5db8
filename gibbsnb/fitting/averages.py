"""Maximum-entropy models from given averages, with no data and no prior.

The coefficients minimise P(h) − h·m (thesis §2.4.1), which has no minimum if m is impossible.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from ..kernels.estimation import newton
from ..kernels.jit import one_blas_pool
from ..measures.gibbs import Gibbs
from ..observables.features import Features
from ..observables.observable import Observable, as_list
from ..observables.terms import label_order
from ..potentials.sparse import SparsePotential
from ..support import checks
from ..support.messages import listing, warn
from ..support.progress import Progress
from ..support.types import Label
from .result import Fit, summarise
from .stationary.averages import independent_start
from .stationary.exact import report
from .stationary.families import TableFamily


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

    Returns
    -------
    Fit
        The model and its summary. Given averages have no sampling error, so the summary's `stderr`
        and `z` are NaN.

    See Also
    --------
    fit, Fit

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
        message = report(found)
        if not converged:
            warn(message)
    summary = summarise(
        features.labels,
        features.coords(),
        "exact",
        coefficient=found.coefficients,
        observed=targets,
        predicted=found.means,
    )
    model = Gibbs._of(SparsePotential.of_features(features, found.coefficients))
    settings = {"constraints": "averages", "memory": features.memory, "method": "exact"}
    return Fit(model, converged and not runaway.any(), summary, settings, message)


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
