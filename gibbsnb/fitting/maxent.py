"""The maximum-entropy method (thesis §2.4.1).

Of all stationary measures whose averages of f_1..f_M are m, the one of greatest entropy rate is
the Gibbs measure of H = Σ h_a f_a, where h minimises the convex function

    P(h) − h·m + |h|² / (2 prior_sd² T).

The last term, a Gaussian prior, is there for data alone, and T counts their windows.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.sparse.linalg import lsqr

from .._support import checks
from .._support.messages import listing, warn
from .._support.progress import Progress
from .._support.types import Label, Seed
from ..kernels import newton
from ..kernels.jit import one_blas_pool
from ..measures import tables
from ..measures.dense import DensePotential
from ..measures.gibbs import Gibbs
from ..measures.potential import SparsePotential
from ..observables import families
from ..observables.features import Features
from ..observables.observable import Observable, as_list
from ..spikes.raster import as_raster, neurons_of
from . import approximate
from .data import Data, independent_start
from .exact import SplitFamily, TableFamily, family_for, require_constraints, unseen_blocks
from .report import report
from .result import Fit, Outcome, summarise

METHODS = ("auto", "exact", "monte-carlo", "pseudo-likelihood")


def fit(
    raster: xr.DataArray,
    constraints: str | Sequence[Observable] = "pairwise",
    memory: int = 0,
    method: str = "auto",
    prior_sd: float = 10.0,
    seed: Seed = None,
    *,
    grammar: bool = False,
    start: Gibbs | Fit | None = None,
    max_iterations: int | None = None,
    tolerance: float | None = None,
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
        - "auto": exact if N(D+1) ≤ 26, for Ising to N = 33, and for pairwise with memory 1 to
          N = 14; else Monte Carlo. `Fit.method` says which;
        - "exact": those last two go on to 36 and 16;
        - "monte-carlo";
        - "pseudo-likelihood": quick, but it matches the averages only if the model is right.
    prior_sd
        The standard deviation of a Gaussian prior on each coefficient. The default moves a
        count by about 0.05 events, and keeps a pair that never fires together finite.
    seed
        For Monte Carlo. It gives the same fit on any number of threads.
    grammar
        Forbid every block of `memory` + 1 bins that the raster never shows. It needs N(D+1) ≤ 26.
    start
        An earlier model or fit to resume from.
    max_iterations
        When to give up; the fit then warns, and `converged` is False. The stop button does the
        same, and either way the model is the best one so far.
    tolerance
        A fit that is not exact has converged if fresh chains, from silent, dense and data starts,
        each give a root-mean-square z of at most this. The default is 1, or 1.5 with memory, where
        bursts make the chains themselves noisier.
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
    limit = None if max_iterations is None else checks.integer("max_iterations", max_iterations)
    name, features, memory = _constraints(constraints, neurons_of(raster), memory)
    usual = 1.5 if memory else 1.0
    tolerance = usual if tolerance is None else checks.positive("tolerance", tolerance)
    family: TableFamily | SplitFamily | None = None
    if grammar:
        checks.choice("With grammar=True, method", method, ("auto", "exact"))
        family = TableFamily(features, memory, unseen := unseen_blocks(raster, memory))
    elif method in ("auto", "exact"):
        family = family_for(features, memory, method == "exact")
    settings: dict[str, Any] = {"constraints": name, "memory": memory, "prior_sd": prior_sd}
    with Progress("Fitting", show=progress) as bar:
        data = Data(raster, features, memory)
        ridge, first = 1 / (prior_sd**2 * data.count), _start(start, data)
        if family is not None:
            settings["method"] = "exact"
            stopped = None
            if family.wants_sampled_start and start is None and limit != 0:
                job = approximate.Job(data, ridge, np.random.default_rng(0), None, 1.0, bar)
                first, stopped = job.rough(first)
            found = stopped or _exact(
                family, data, ridge, first, 500 if limit is None else limit, bar
            )
        else:
            settings |= {
                "method": "monte-carlo" if method == "auto" else method,
                "tolerance": tolerance,
            }
            settings |= {"seed": int(seed)} if isinstance(seed, int | np.integer) else {}
            job = approximate.Job(data, ridge, np.random.default_rng(seed), limit, tolerance, bar)
            by = job.by_pseudo_likelihood if method == "pseudo-likelihood" else job.by_monte_carlo
            found = by(first, start is not None)
    if not grammar:  # else what never occurs is forbidden, and no cause for a warning
        data.warn_if_degenerate(found.loose)
    if not found.converged:
        warn(found.message)
    summary = summarise(
        features,
        "exact" if family else "monte-carlo",
        coefficient=found.coefficients,
        stderr=found.stderr,
        observed=data.averages,
        predicted=found.means,
        z=data.z(found.means),
    )
    if grammar:
        table = tables.tabulate(features, features.weights.T @ found.coefficients, memory)
        model = Gibbs._of(
            DensePotential.of_table(np.where(unseen, -np.inf, table), features.neurons)
        )
        settings["grammar"] = "observed"
    else:
        model = Gibbs._of(SparsePotential.of_features(features, found.coefficients, memory))
    model = model.using("exact") if method == "exact" else model
    return Fit(model, found.converged, summary, settings, found.message, raster)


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
        require_constraints(families.size(name, len(neurons), memory), 5)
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


def _start(start: Gibbs | Fit | None, data: Data) -> np.ndarray:
    """Independent neurons, or an earlier model's coefficients where it has the same terms."""
    features = data.features
    if start is None:
        return independent_start(features, data.averages, 0.5 / data.count)
    model = start.model if isinstance(start, Fit) else start
    if not isinstance(model, Gibbs):
        raise TypeError(f"start must be a Gibbs or a Fit, got {start!r}.")
    checks.positions(model.neurons, features.neurons)
    known = dict(model._potential.items())
    values = np.array([known.pop(term, 0.0) for term in features.terms])
    values[values == -np.inf] = -30.0
    if extra := [term.label() for term, value in known.items() if value and term.events]:
        warn(f"start has terms that are no constraints here, and were left out: {listing(extra)}.")
    return (
        values
        if features.of_terms() is features
        else lsqr(features.weights.T, values, atol=1e-14, btol=1e-14)[0]
    )


def _exact(
    family: TableFamily | SplitFamily,
    data: Data,
    ridge: float,
    start: np.ndarray,
    limit: int,
    bar: Progress,
) -> Outcome:
    with one_blas_pool():
        guess = None
        if family.steps_per_hessian > 12:  # χ is so dear that the data's covariance goes first
            guess = data.covariance() + np.eye(len(start)) / data.count
        tolerance = family.precision**2 / data.count
        found = newton.minimise(
            family, data.averages, ridge, start, tolerance, limit, bar, first_hessian=guess
        )
        errors = np.full(len(start), np.nan), np.zeros(len(start), bool)
        if found.outcome != "interrupted":
            if found.outcome == "stalled":
                family.evaluate(found.coefficients)
            errors = data.coefficient_errors(newton.factorise(family.final_hessian(), ridge), ridge)
    return Outcome(
        found.coefficients, found.means, *errors, found.outcome == "converged", report(found)
    )
