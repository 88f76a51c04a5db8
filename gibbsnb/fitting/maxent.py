"""The maximum-entropy method (thesis §2.4.1).

Of all stationary measures whose averages of f_1..f_M are m, the one of greatest entropy rate is
the Gibbs measure of H = Σ h_a f_a, where h minimises the convex function

    P(h) − h·m + |h|² / (2 prior_sd² T).

The last term, a Gaussian prior, is there for data alone, and T counts their windows.
"""

from collections.abc import Sequence

import xarray as xr

from ..drives.drive import Drive, as_drive
from ..measures.driven import DrivenGibbs
from ..measures.gibbs import Gibbs
from ..observables.observable import Observable
from ..rasters.raster import as_raster, neurons_of
from ..support import checks
from ..support.messages import warn
from ..support.progress import Progress
from ..support.types import Seed
from . import choice, screening
from .problem import Constraints, Problem
from .result import Fit

PRIOR_SD = 10.0
# What a drive leaves is weak, and most pairs are rare: a wide prior fills the model with noise.
_DRIVEN_PRIOR_SD = 1.0


def fit(
    raster: xr.DataArray,
    constraints: str | Sequence[Observable] = "pairwise",
    memory: int = 0,
    method: str = "auto",
    prior_sd: float | None = None,
    seed: Seed = None,
    *,
    drive: Drive | None = None,
    grammar: bool = False,
    start: Gibbs | DrivenGibbs | Fit | None = None,
    max_iterations: int | None = None,
    tolerance: float | None = None,
    fields: bool = True,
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
        - "full": every monomial, so any Markov chain with this memory;
        - "linear-coupling": rates, P(K), and each neuron's mean of K ω, for K spikes in a bin;
        - "complete-coupling": each neuron's probability of firing together with each K.

        The last two are exact at any N. `random_projections` gives a list.
    memory
        D, in bins. A list of observables brings its own, if that is longer. A "pairwise" fit warns
        if a pair of neurons has structure just past it.
    method
        - "auto": exact if N(D+1) ≤ 26, for Ising to N = 33, and for pairwise to N = 14 with
          memory 1 or N = 10 with memory 2; else Monte Carlo. `Fit.method` says which;
        - "exact": those last three go on to 36, 16 and 12;
        - "monte-carlo";
        - "pseudo-likelihood": quick, but it matches the averages only if the model is right.
    prior_sd
        The standard deviation of a Gaussian prior on each coefficient. The default moves a
        count by about 0.05 events, and keeps a pair that never fires together finite. It is 10, or
        1 with a drive, which leaves couplings that are weak and pairs that are rare.
    seed
        For Monte Carlo. It gives the same fit on any number of threads.
    drive
        What else moves the neurons, from `gb.drives`: a repeated stimulus, a slow drift, measured
        covariates, or a sum of those. The fields then change in time, the couplings hold only what
        the drive does not explain, and the model is a `DrivenGibbs`. `constraints` must be
        "independent", "ising", "pairwise" or a list of pairs. With any drive or none, the fit
        warns of locking, drift, missing units and sorting faults that the drive leaves out.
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
        bursts make the chains themselves noisier. With a drive it is the couplings' rms distance
        from their optimum, in standard errors, and the default is 0.5.
    fields
        With a drive, False skips the fields, which the couplings and their tests do not need. The
        model then has couplings and filters, but no rates, samples or likelihood.
    progress
        Whether a slow fit shows a bar.

    Returns
    -------
    Fit
        The fitted `model`, whether it `converged`, and a `summary` of its coefficients with their
        standard errors.

    See Also
    --------
    Fit.coupling_test, diagnose, cross_validate, fit_sparse, fit_averages

    Examples
    --------
    >>> truth = gb.Gibbs(gb.spike(1) * gb.spike(2, lag=1))
    >>> result = gb.fit(truth.sample(50_000, seed=0), "pairwise", memory=1)
    >>> result.converged, round(float(result.model.couplings.sel(post=1, pre=2, lag=1)), 1)
    (True, 1.0)
    """
    raster = as_raster(raster)
    if not fields and drive is None:
        raise ValueError(
            "fields=False goes with a drive. A stationary fit finds its fields together with its "
            "couplings, so leave it out."
        )
    problem = Problem(
        raster=raster,
        method=checks.choice("method", method, choice.NAMES),
        prior_sd=checks.optional(checks.positive, "prior_sd", prior_sd)
        or (PRIOR_SD if drive is None else _DRIVEN_PRIOR_SD),
        max_iterations=checks.optional(checks.integer, "max_iterations", max_iterations),
        tolerance=checks.optional(checks.positive, "tolerance", tolerance),
        constraints=Constraints(constraints, neurons_of(raster), memory),
        seed=seed,
        drive=None if drive is None else as_drive(drive),
        grammar=grammar,
        start=getattr(start, "model", start),
        fields=bool(fields),
    )
    screening.warn_of_overlapping_trials(raster)
    with Progress("Fitting", show=progress) as bar:
        found = choice.choose(problem).solve(bar)
    if not found.converged:
        warn(found.message)
    own = problem.constraints
    settings = {"constraints": own.name, "memory": own.memory, "prior_sd": problem.prior_sd}
    return Fit(**found._replace(settings=settings | found.settings)._asdict())
