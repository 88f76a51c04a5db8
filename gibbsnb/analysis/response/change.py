"""The change between two fits, along the modes of their susceptibility (thesis §5.4.2).

Along a mode with eigenvalue λ, a coefficient fitted to T bins has a variance of about 1/(Tλ). So
two fits of the same network differ mostly along its sloppy modes, and only the change beyond that
is a finding.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ...fitting.result import Fit
from ...fitting.stationary.averages import PRIOR_MATTERS, Averages, long_run_covariance
from ...fitting.stationary.families import family_for
from ...kernels.estimation import newton
from ...measures.gibbs import Gibbs
from ...observables.families import POPULATION
from ...support import checks
from ...support import memory as guard
from ...support.labelled import dataset, labelled, variable
from ...support.messages import listing, warn
from ...support.types import Array, Seed
from .modes import susceptibility_modes

_MOST_MONOMIALS = 6000
_STRETCH = 32  # bins, over which a model's sample is summed for χ
_STRETCHES_EACH, _FEWEST_BINS, _MOST_BINS = (
    10,
    4e5,
    1e6,
)  # for each monomial, and that sample's limits


class _Side(NamedTuple):
    """One fit, with its monomials in the order of the first."""

    coefficients: Array
    data: Averages
    ridge: float
    chi: Array


def change_along_modes(fit_a: Fit, fit_b: Fit, *, seed: Seed = None) -> xr.Dataset:
    """How far the coefficients moved along each mode of χ, beside what sampling alone would give.

    If one network made both recordings, ``change / expected`` has a standard deviation of 1 in
    stiff and sloppy modes alike. If every mode changes by about as much, that ratio is largest in
    the stiff modes. A network that really prefers its sloppy directions has a change that grows as
    the eigenvalue falls, and stays well above `expected` there.

    Parameters
    ----------
    fit_a, fit_b
        Stationary fits of the same monomials, at most 6,000, to separate data in bins of one width.
    seed
        For Monte Carlo fits, whose χ comes from a sample. Their coefficients also hold the
        sampler's noise, so their `change` is the one that the data's averages imply to first order.
        So is that of exact fits in which the prior holds some coefficient, as it does that of a
        pair which never fires together.

    Returns
    -------
    xarray.Dataset
        Over `mode`, stiffest first: the `eigenvalue` of the mean of the two models' χ; the `change`
        of the coefficients from `fit_a` to `fit_b`, along the mode's `vector`; and `expected`, its
        standard deviation from sampling alone. That is a sandwich estimate, so it holds even if
        the model is wrong.

    See Also
    --------
    susceptibility_modes, compare_couplings, gibbsnb.plot.change_along_modes

    Examples
    --------
    >>> model = gb.Gibbs.ising([-2.0, -1.0, -1.5], 0.3)
    >>> first, second = (gb.fit(model.sample(20_000, seed=seed)) for seed in (0, 1))
    >>> found = gb.change_along_modes(first, second)
    >>> bool((abs(found["change"]) < 3 * found["expected"]).all())
    True
    """
    labels = _shared_monomials(fit_a, fit_b)
    sampled, rng = {fit_a.method, fit_b.method} != {"exact"}, np.random.default_rng(seed)
    a, b = (_side(own, labels, rng) for own in (fit_a, fit_b))
    method, both = "monte-carlo" if sampled else "exact", {"monomial": labels, "monomial_2": labels}
    chi = (a.chi + b.chi + a.chi.T + b.chi.T) / 4
    modes = susceptibility_modes(labelled("chi", "χ", "1", chi, both, method=method))
    vectors = modes["vector"].values
    if sampled or _is_held(a) or _is_held(b):
        stiffness = modes["eigenvalue"].values.clip(0) + (a.ridge + b.ridge) / 2
        change = vectors @ (b.data.averages - a.data.averages) / stiffness
        spread = sum(
            np.square(vectors @ own.data.deviations).sum(axis=1) / own.data.count for own in (a, b)
        )
        expected = np.sqrt(np.maximum(spread, min(a.data.count, b.data.count) ** -2.0)) / stiffness
    else:
        change = vectors @ (b.coefficients - a.coefficients)
        expected = np.sqrt(_variances(a, vectors) + _variances(b, vectors))
    each = {"mode": range(len(labels))}
    parts = [
        modes["eigenvalue"],
        variable("change", "change along the mode", "1", change, each),
        variable("expected", "standard deviation from sampling alone", "1", expected, each),
        modes["vector"],
    ]
    return dataset("change_along_modes", "change along the modes of χ", parts, method=method)


def _shared_monomials(fit_a: Fit, fit_b: Fit) -> Array:
    """Their labels, once both fits are known to be comparable."""
    for name, own in (("fit_a", fit_a), ("fit_b", fit_b)):
        if not isinstance(own, Fit) or own.raster is None:
            raise TypeError(
                f"{name} must be the result of gb.fit, whose data give the noise. Got {own!r:.80}."
            )
        if not isinstance(own.model, Gibbs):
            raise ValueError(f"{name} has a drive, and so no single χ. Use compare_couplings.")
    first, second = (own.summary["monomial"].values for own in (fit_a, fit_b))
    if len(apart := np.setxor1d(first, second)):
        raise ValueError(
            f"The fits must have the same monomials, and only one of them has {listing(apart, 4)}. "
            "Fit the same neurons with the same constraints and memory."
        )
    if len(first) > _MOST_MONOMIALS:
        raise guard.TooLargeError(
            f"The fits have {len(first):,} monomials, and the limit is {_MOST_MONOMIALS:,}."
        )
    guard.require(80 * len(first) ** 2, f"A χ of {len(first):,} monomials", "Use fewer neurons.")
    widths = [getattr(own.raster, "attrs", {}).get("bin_width") for own in (fit_a, fit_b)]
    if widths[0] and widths[1] and not np.isclose(widths[0], widths[1]):
        raise ValueError(
            f"The fits have bins of {widths[0]:g} s and {widths[1]:g} s. Bin both alike."
        )
    for name, own in (("fit_a", fit_a), ("fit_b", fit_b)):
        if not own.converged:
            warn(f"{name} did not converge, so the modes and the change may be wrong.")
        if own.path is not None:
            warn(f"The data of {name} chose its monomials, so `expected` is too small.")
    return first


def _side(result: Fit, labels: Array, rng: np.random.Generator) -> _Side:
    model, raster = checks.model("The fit", result, Gibbs), result.raster
    assert raster is not None
    plain = "grammar" not in result.settings and result.settings["constraints"] not in POPULATION
    rows = (
        {label: row for row, label in enumerate(model._potential.features.labels)} if plain else {}
    )
    if not set(labels) <= set(rows):
        raise ValueError(
            "Each constraint must be a single product of spikes, with no grammar. Fit a family "
            'such as "pairwise".'
        )
    features = model._potential.features.take(np.array([rows[label] for label in labels]))
    coefficients = result.summary["coefficient"].sel(monomial=labels).values
    data = Averages(raster, features, model.memory)
    if result.method == "exact" and (family := family_for(features, model.memory, True)):
        family.evaluate(coefficients)
        chi = family.final_hessian()
    else:
        stretch = _STRETCH if model.memory else 1
        n_bins = np.clip(_STRETCHES_EACH * stretch * len(labels), _FEWEST_BINS, _MOST_BINS)
        sample = model.sample(int(n_bins), seed=rng)
        chi = long_run_covariance(sample, features, model.memory, stretch).astype(float)
    return _Side(coefficients, data, 1 / (result.settings["prior_sd"] ** 2 * data.count), chi)


def _is_held(side: _Side) -> bool:
    """Whether the prior is felt in some coefficient, whose doubt would swamp every mode."""
    inverse = newton.factorise(side.chi, side.ridge)(np.eye(len(side.chi)))
    return bool(side.ridge * np.diag(inverse).max() > PRIOR_MATTERS)


def _variances(side: _Side, vectors: Array) -> Array:
    """The sandwich along each vector."""
    inverse = newton.factorise(side.chi, side.ridge)(vectors.T).T
    return np.square(inverse @ side.data.deviations).sum(axis=1) / side.data.count
