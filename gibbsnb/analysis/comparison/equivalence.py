"""Whether two potentials define one measure (thesis §4.2.1). They do just if

    H₂ = H₁ − f(first D bins) + f(last D bins) + Δ    (eq. 4.2)

on every window that occurs. Then Δ = P₂ − P₁, and f = log r₁ − log r₂ for right eigenvectors r.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from ...engines.table.chain import Chain
from ...measures.gibbs import Gibbs
from ...observables.observable import Observable, of_term
from ...observables.terms import Term, label_order
from ...potentials import tables
from ...potentials.potential import Potential, multiplied_out
from ...support import checks
from ...support.labelled import NATS, dataset, labelled
from ...support.messages import listing
from ...support.types import Array, Label


def equivalence(
    first: Observable | Gibbs,
    second: Observable | Gibbs,
    neurons: Iterable[Label] | None = None,
    *,
    tolerance: float = 1e-8,
) -> xr.Dataset:
    """Whether two potentials define one measure, and the f and Δ that join them.

    Parameters
    ----------
    first, second
        H₁ and H₂: observables, or models or fits for their potentials.
    neurons
        Labels, in the order that block indices use; by default the first model's.
    tolerance
        The greatest `residual` that counts as rounding.

    Returns
    -------
    xarray.Dataset
        `equivalent`, 1 or 0; `delta`; `f` over `block`, which is 0 on the first block that occurs
        and NaN on those that never do; and `residual`, the most by which H₂ still differs from
        H₁ − f(first) + f(last) + Δ. Past a table's reach, `f` holds coefficients over `monomial`,
        and `residual` is the greatest difference of canonical coefficients.

    See Also
    --------
    Gibbs.canonical, kl_rate

    Examples
    --------
    >>> found = gb.equivalence(gb.spike(0), gb.spike(0, lag=1) + 2)
    >>> bool(found["equivalent"]), found["delta"].item(), found["f"].values.round(9)
    (True, 2.0, array([ 0., -1.]))
    """
    models, tolerance = _models(first, second, neurons), checks.positive("tolerance", tolerance)
    names = models[0].neurons if neurons is None else checks.labels(neurons)
    for model in models:
        if odd := set(model.neurons) ^ set(names):
            raise ValueError(
                "The potentials must be on the same neurons, but only one has "
                f"{listing(map(repr, odd))}."
            )
    memory = max(model.memory for model in models)
    potentials = [model._potential for model in models]
    finite = all(np.isfinite(potential.values).all() for potential in potentials)
    if finite and not tables.holds(len(names), memory):
        delta, f, residual = _by_monomials((models[1].potential - models[0].potential)._terms)
        delta = delta if residual <= max(tolerance, 1e-6) else np.nan
    else:
        tables.require(len(names), memory)
        delta, f, residual = _by_tables(*(_chain(each, names, memory) for each in potentials))
    parts = [
        labelled("equivalent", "one measure", "1", np.int8(residual <= tolerance)),
        labelled("delta", "Δ, the difference of pressures", NATS, delta),
        f,
        labelled("residual", "what f and Δ leave", "nats", residual),
    ]
    return dataset("equivalence", "equivalence of two potentials", parts)


def _models(first: object, second: object, neurons: Iterable[Label] | None) -> list[Gibbs]:
    given = [
        value if isinstance(value, Observable) else checks.model(name, value, Gibbs, Observable)
        for name, value in (("first", first), ("second", second))
    ]
    named = sorted({neuron for value in given for neuron in value.neurons}, key=label_order)
    own = next((value.neurons for value in given if isinstance(value, Gibbs)), named)
    names = checks.labels(own if neurons is None else neurons)
    return [value if isinstance(value, Gibbs) else Gibbs(value, names) for value in given]


def _chain(potential: Potential, neurons: tuple[Label, ...], memory: int) -> Chain:
    """The potential's chain, over windows of these neurons and this memory."""
    n, bins = len(neurons), potential.memory + 1
    places = (n * np.arange(bins)[:, None] + checks.positions(neurons, potential.neurons)).ravel()
    table = potential.table().reshape((2,) * (n * bins)).T.transpose(places).T.ravel()
    return Chain.of_potential(np.repeat(table, 2 ** (n * (memory - potential.memory))), n)


def _by_tables(first: Chain, second: Chain) -> tuple[float, xr.DataArray, float]:
    assert first.log_right is not None
    f = np.where(first.recurrent & second.recurrent, first.log_right - second.log_right, np.nan)
    occurs, other = _occurring(first), _occurring(second)
    residual = np.inf
    if np.array_equal(occurs, other):
        residual = np.abs(first.log_transitions[occurs] - second.log_transitions[occurs]).max()
    f, blocks = f - f[np.isfinite(f).argmax()], {"block": range(len(f))}
    named = labelled("f", "f", "nats", f, blocks, n_neurons=first.n_neurons, length=first.memory)
    return second.pressure - first.pressure, named, residual


def _occurring(chain: Chain) -> Array:
    return (chain.log_transitions > -np.inf) & np.tile(chain.recurrent, 2**chain.n_neurons)


def _by_monomials(difference: Mapping[Term, float]) -> tuple[float, xr.DataArray, float]:
    """Move each monomial to the newest bin; the places that it passes through make up f."""
    canonical, f, delta = defaultdict[Term, float](float), defaultdict[str, float](float), 0.0
    for term, value in difference.items():
        delta += value * term.holds(frozenset())
        for events, factor in multiplied_out(term, len(term.events)):
            anchored = Term(frozenset(events)).anchored()
            canonical[anchored] += factor * value
            for lag in range(min(lag for _, lag in events)):
                f[of_term(anchored).delayed(lag).label] -= factor * value
    labels = {"monomial": np.array(list(f), str)}
    residual = max(map(abs, canonical.values()), default=0.0)
    coefficients = labelled("f", "coefficient in f", "nats", list(f.values()), labels)
    return delta, coefficients, residual
