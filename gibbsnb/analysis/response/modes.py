"""The response of a measure to a constant change in its potential (thesis §5.4).

Adding ψ to H moves each mean by δμ[f] = χ(f, ψ). The eigenvectors of χ are the directions of H to
which the averages answer most, and least.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ...measures.driven import DrivenGibbs
from ...measures.gibbs import Gibbs
from ...measures.measure import Measure, without_monomial
from ...networks.network import Network
from ...observables.observable import Observable, as_list, as_observable
from ...observables.terms import label_order
from ...support import alignment, checks
from ...support.labelled import dataset, labelled, variable
from ...support.types import Array


def mean_change(
    measure: Measure,
    observables: Observable | Sequence[Observable],
    perturbation: Observable,
    *,
    order: int = 1,
) -> xr.DataArray:
    """The change in an observable's mean when a small term is added to the potential.

    To first order, adding ψ changes the mean of f by the susceptibility χ(f, ψ).

    Parameters
    ----------
    measure
        A `Gibbs`, its fit, or an `Empirical`. A recording's potential need not be known.
    observables
        One observable, or a list of them.
    perturbation
        The observable ψ that is added to the potential.
    order
        1 or 2. The second order adds half the change of χ along ψ, and needs an exact `Gibbs`.

    Returns
    -------
    xarray.DataArray
        The change: a scalar for one observable, and over `monomial` for a list.

    See Also
    --------
    Gibbs.susceptibility, susceptibility_modes, response_kernel

    Examples
    --------
    >>> float(gb.mean_change(gb.Gibbs(0, [1]), gb.spike(1), 0.1 * gb.spike(1)))
    0.025
    """
    if isinstance(getattr(measure, "model", measure), Network | DrivenGibbs):
        raise TypeError(
            "measure must be a Gibbs, its fit or an Empirical. For a network, use to_gibbs or "
            "response_kernel."
        )
    measure = checks.model("measure", measure, Gibbs, Measure)
    items, single = as_list(observables)
    items = [*items, as_observable("perturbation", perturbation)]
    change = measure.susceptibility(items)[:-1, -1].drop_vars("monomial_2").rename("mean_change")
    if checks.integer("order", order, 1) > 2:
        raise ValueError(f"order must be 1 or 2, got {order}.")
    if order == 2:
        change = change.copy(data=change.values + _third_cumulants(measure, items) / 2)
    change = change.assign_attrs(long_name="change in the mean")
    return without_monomial(change) if single else change


def _third_cumulants(model: Measure, items: list[Observable]) -> Array:
    """The derivative of χ(f, ψ) along ψ, the last item, by a difference of fourth order."""
    if not isinstance(model, Gibbs) or model.engine == "monte-carlo":
        raise ValueError("order=2 needs a Gibbs that is small enough to be computed exactly.")
    psi, potential = items[-1], model.potential
    chi = model.asymptotic_variance(psi).item()
    time = max(1.0, chi / max(model.correlation(psi, psi, 0).item(), 1e-300))
    step = 1e-3 / (time * sum(map(abs, psi._terms.values())) or 1.0)
    near = [
        Gibbs(potential + k * step * psi, model.neurons).using("exact").susceptibility(items)
        for k in (-2, -1, 1, 2)
    ]
    return np.array([1, -8, 8, -1]) @ [own.values[:-1, -1] for own in near] / (12 * step)


def susceptibility_modes(
    matrix: xr.DataArray, observables: Sequence[Observable] | None = None
) -> xr.Dataset:
    """The eigenvectors of a susceptibility, from stiffest to sloppiest (thesis §5.4.1).

    Moving the coefficients along a stiff mode changes the statistics much; along a sloppy one,
    hardly at all.

    Parameters
    ----------
    matrix
        The `susceptibility` of a model or of a recording.
    observables
        The matrix's own, if you want `weight` too.

    Returns
    -------
    xarray.Dataset
        `eigenvalue` over `mode`; `vector` over `mode, monomial`, of unit length; and `weight` over
        `mode, neuron, lag`, each mode's squared entries shared out among their events.

    See Also
    --------
    Gibbs.susceptibility, change_along_modes, susceptibility_scaling

    Examples
    --------
    >>> chi = gb.Gibbs.ising([0.0, np.log(3)], 0.0).susceptibility([gb.spike(0), gb.spike(1)])
    >>> gb.susceptibility_modes(chi)["eigenvalue"].values.round(4).tolist()  # p (1 - p)
    [0.25, 0.1875]
    """
    if not isinstance(matrix, xr.DataArray) or set(matrix.dims) != {"monomial", "monomial_2"}:
        raise ValueError("matrix must be a susceptibility, with dims (monomial, monomial_2).")
    wanted = matrix["monomial"].values.tolist()
    if observables is not None:
        wanted = [f.label for f in as_list(observables)[0]]
    if len(set(wanted)) == len(wanted):
        for dim in ("monomial", "monomial_2"):
            matrix = alignment.aligned("matrix", matrix, dim, wanted)
    chi, labels = checks.finite("matrix", matrix), matrix["monomial"].values
    if (
        not np.array_equal(labels, matrix["monomial_2"])
        or np.abs(chi - chi.T).max() > 1e-8 * np.abs(chi).max()
    ):
        raise ValueError("matrix must be symmetric, with the same monomials along both dims.")
    values, columns = np.linalg.eigh(chi)
    vectors = columns.T[::-1]
    vectors = (
        vectors * np.sign(vectors[np.arange(len(chi)), np.abs(vectors).argmax(axis=1)])[:, None]
    )
    modes, method = {"mode": range(len(chi))}, matrix.attrs.get("method", "exact")
    stderr = None
    if "stderr" in matrix.coords:  # a Wishart matrix's eigenvalues err as its diagonal does
        varying = np.diag(chi) > 0
        stderr = np.abs(values[::-1]) * np.median(
            np.diag(matrix["stderr"])[varying] / np.diag(chi)[varying]
        )
    parts = [
        variable("eigenvalue", "eigenvalue", "1", values[::-1], modes, stderr=stderr),
        variable("vector", "component", "1", vectors, modes | {"monomial": labels}),
    ]
    if observables is not None:
        items = as_list(observables)[0]
        if [f.label for f in items] != labels.tolist():
            raise ValueError("observables must be the matrix's own, in its order.")
        neurons = sorted({neuron for f in items for neuron in f.neurons}, key=label_order)
        shares = np.zeros((len(items), len(neurons), 1 + max(f.memory for f in items)))
        for share, f in zip(shares, items, strict=True):
            events = {event for term in f._terms for event in term.events}
            for neuron, lag in events:
                share[neurons.index(neuron), lag] = 1 / len(events)
        axes = modes | {"neuron": neurons, "lag": range(shares.shape[2])}
        weights = np.tensordot(vectors**2, shares, 1)
        parts.append(labelled("weight", "share of the mode", "1", weights, axes, method=method))
    return dataset("modes", "modes of the susceptibility", parts, method=method)
