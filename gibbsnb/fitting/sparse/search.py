"""Sparse maximum-entropy models: which coefficients of a recording vanish (thesis §6.3.0.2)."""

from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from ...measures.gibbs import Gibbs
from ...observables.families import count_monomials, monomials
from ...observables.features import Features
from ...potentials import tables
from ...potentials.sparse import SparsePotential
from ...rasters.raster import as_raster, neurons_of
from ...support import checks
from ...support import memory as guard
from ...support.labelled import NATS, dataset, variable
from ...support.messages import collecting, warn
from ...support.progress import Progress
from ...support.types import Array, Seed
from ..maxent import PRIOR_SD, fit
from ..result import Fit
from .selection import Selection, Stage

_MOST_CANDIDATES = 200_000
_MOST_MONOMIALS = 10_000
_INTERRUPTED = "The search was interrupted, and the model is the best so far."
_LARGEST_PAIRWISE = 5_000  # constraints; a larger model would take longer than the search


def fit_sparse(
    raster: xr.DataArray,
    degree: int = 3,
    memory: int = 1,
    seed: Seed = None,
    *,
    max_monomials: int = 2500,
    method: str = "auto",
    prior_sd: float = PRIOR_SD,
    progress: bool = True,
) -> Fit:
    """Fit a maximum-entropy model with only the monomials that help it predict held-out data.

    The search starts from independent neurons, and adds the monomials that promise the greatest
    gain in likelihood. A fifth of the data is held out, and the search ends when the likelihood of
    that part stops rising. Monomials that later ones made redundant are dropped, and the rest are
    fitted to all the data.

    The monomials were chosen for being large, so their standard errors are too small, and
    `Fit.coupling_test` refuses to test them. The model is stationary: a monomial may stand for a
    stimulus or a state that the neurons share.

    Parameters
    ----------
    raster
        The data. Every fifth trial is held out. With fewer than five trials, every fifth of 100
        stretches of time is.
    degree, memory
        The candidates are the `monomials` of up to `degree` spikes within `memory` + 1 bins. There
        may be at most 200,000 of them. Every neuron's rate is always in the model.
    seed
        For Monte Carlo.
    max_monomials
        The largest model to try, rates included, up to 10,000. The fit warns if this ends a search
        that was still gaining.
    method
        "auto" is "exact" if N(D+1) ≤ 26, and else "monte-carlo".
    prior_sd, progress
        As in `fit`.

    Returns
    -------
    Fit
        Its `summary` lists the chosen monomials, and its `path` shows the search, over `step`:

        - `monomial` is the one that the step added, and `size` counts the model's monomials;
        - `log_likelihood` is that of the held-out data, in nats per bin. Its standard error is that
          of the gain over independent neurons;
        - `refitted` is 0 where several monomials were added at once, and the likelihood between two
          fits is interpolated;
        - `kept` is 1 for the monomials of the final model.

        `independent` and `pairwise` are the held-out likelihoods of those two models, fitted to the
        same part of the data. `pairwise` is NaN if it would have more than 5,000 constraints.

    See Also
    --------
    fit, best_predictors, gibbsnb.plot.sparse_path

    Examples
    --------
    >>> a, b, c = (gb.spike(name) for name in "abc")
    >>> truth = gb.Gibbs(2 * a * b * gb.spike("c", lag=1) - a - b - c)
    >>> result = gb.fit_sparse(truth.sample(20_000, seed=0))
    >>> result.summary["monomial"].values.tolist()
    ['a(t)', 'b(t)', 'c(t)', 'a(t)*b(t)*c(t-1)']
    """
    raster = as_raster(raster)
    degree, memory = checks.integer("degree", degree, 2), checks.integer("memory", memory)
    neurons, prior_sd = neurons_of(raster), checks.positive("prior_sd", prior_sd)
    most = _checked_sizes(len(neurons), degree, memory, max_monomials)
    if checks.choice("method", method, ("auto", "exact", "monte-carlo")) == "exact":
        tables.require(len(neurons), memory, ', or method="monte-carlo"')
    sampled = method == "monte-carlo" or not tables.holds(len(neurons), memory)
    candidates, rng = (
        Features(monomials(neurons, degree, memory), neurons),
        np.random.default_rng(seed),
    )
    selection = Selection(raster, candidates, memory, prior_sd, rng if sampled else None)
    options = dict[str, Any](memory=memory, method=method, prior_sd=prior_sd, seed=rng)
    ending, pairwise = _INTERRUPTED, None
    with Progress("Choosing monomials", show=progress) as bar:
        with suppress(KeyboardInterrupt):
            ending = (
                f"The held-out likelihood was still rising at max_monomials={most:,}."
                if selection.run(most, bar)
                else ""
            )
            pairwise = _pairwise(selection, options)
        kept = selection.kept()
        chosen = candidates.take(selection.rows[: len(kept)][kept])
        start = SparsePotential.of_features(chosen, selection.best.coefficients[kept], memory)
        result = fit(raster, chosen.observables, start=Gibbs._of(start), **options)
    if ending:
        warn(ending)
    message = (
        f"{len(chosen):,} of {len(candidates):,} monomials were chosen. Their standard errors are "
        f"too small, because the same data chose them. {ending} {result.message}"
    )
    settings = dict(result.settings) | {"constraints": "sparse", "degree": degree}
    settings |= {"seed": int(seed)} if sampled and isinstance(seed, int | np.integer) else {}
    path = _path(selection, kept, pairwise, "monte-carlo" if sampled else "exact")
    return Fit(
        result.model,
        result.converged and ending != _INTERRUPTED,
        result.summary,
        settings,
        " ".join(message.split()),
        raster,
        path,
    )


def _checked_sizes(n_neurons: int, degree: int, memory: int, max_monomials: int) -> int:
    """The largest model to try. Too many candidates are refused before they are listed."""
    count = count_monomials(n_neurons, degree, memory)
    if count > _MOST_CANDIDATES:
        shown = f"{count:,}" if count < 10**12 else "over a million million"
        raise guard.TooLargeError(
            f"{n_neurons} neurons with degree={degree} and memory={memory} give {shown} candidate "
            f"monomials, and the limit is {_MOST_CANDIDATES:,}. Use fewer neurons, a lower degree "
            "or a shorter memory."
        )
    if count == n_neurons:
        raise ValueError(
            "One neuron with memory=0 has only its rate, so there is nothing to choose."
        )
    most = checks.integer("max_monomials", max_monomials, n_neurons + 1)
    if most > _MOST_MONOMIALS:
        raise ValueError(f"max_monomials must be at most {_MOST_MONOMIALS:,}, got {most:,}.")
    return most


def _pairwise(selection: Selection, options: dict[str, Any]) -> Stage | None:
    """The whole pairwise model, fitted and scored as the sparse ones were."""
    if count_monomials(selection.n_rates, 2, selection.memory) > _LARGEST_PAIRWISE:
        return None
    with collecting():  # the final fit warns of the same faults in the data
        result = fit(selection.training, "pairwise", **options)
    if not result.converged:
        warn("The whole pairwise model did not converge, so the path has no score for it.")
        return None
    model = checks.model("The fit", result, Gibbs)
    pressure, potential = model.pressure(), model._potential
    variance = float(pressure.coords.get("stderr", 0)) ** 2
    return selection.scored(potential.features, potential.values, float(pressure), variance)


def _path(selection: Selection, kept: Array, pairwise: Stage | None, method: str) -> xr.Dataset:
    held, stages, n_rates = selection.held, selection.stages, selection.n_rates

    def score(stage: Stage) -> tuple[float, float]:
        error = held.average(stage.totals - stages[0].totals)[1]
        return stage.totals.sum() / held.count, np.sqrt(error**2 + stage.pressure_variance)

    # Between two refits, each monomial gets the share of the gain that it promised.
    promised, ends = np.cumsum(np.r_[0, selection.hoped]), [stage.n_steps for stage in stages]
    scores, errors = (
        np.interp(promised[1:], promised[ends], column)
        for column in np.array([*map(score, stages)]).T
    )
    numbers = np.arange(1, len(scores) + 1)
    steps, name = {"step": numbers}, "held-out log-likelihood"
    labels = selection.candidates.take(selection.rows).labels[n_rates:]
    whole, whole_error = (np.nan, np.nan) if pairwise is None else score(pairwise)
    flags = np.isin(numbers, [*ends]), np.isin(numbers, 1 + np.flatnonzero(kept[n_rates:]))
    parts = [
        variable("monomial", "monomial added", "1", labels, steps),
        variable("log_likelihood", name, NATS, scores, steps, stderr=errors),
        variable("refitted", "the model was fitted here", "1", flags[0].astype(np.int8), steps),
        variable("kept", "in the final model", "1", flags[1].astype(np.int8), steps),
        variable("independent", f"{name} of independent neurons", NATS, score(stages[0])[0]),
        variable("pairwise", f"{name} of the pairwise model", NATS, whole, stderr=whole_error),
    ]
    n_pairwise = count_monomials(n_rates, 2, selection.memory)
    path = dataset("path", "path of a sparse fit", parts, method=method, n_pairwise=n_pairwise)
    return path.assign_coords(size=("step", n_rates + numbers, {"long_name": "monomials"}))
