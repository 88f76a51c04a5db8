"""Random projections (Maoz et al. 2020): is a sparse weighted sum of spikes over a threshold?

Each is written as the leaves of a decision tree, which are disjoint products of spikes and
silences.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from ..support import checks
from ..support import memory as guard
from ..support.types import Label, Seed
from .families import BYTES_PER_TERM
from .observable import Observable
from .terms import Event, Term, event_label, event_order

_MOST_INPUTS = 12
_TRIES = 50  # draws for each projection, before the rest are taken to repeat earlier ones


def random_projections(
    neurons: Iterable[Label],
    n_projections: int | None = None,
    memory: int = 0,
    *,
    n_inputs: float = 5,
    threshold: float | None = None,
    seed: Seed = None,
) -> list[Observable]:
    """Constraints for `fit`, each 1 where a random weighted sum of a few spikes passes a threshold.

    Weights are normal, with mean 1 and standard deviation 1. A projection that is constant, or
    repeats another, is drawn again. Firing rates are not among the constraints, unless you add
    them.

    Parameters
    ----------
    neurons
        The neurons' labels.
    n_projections
        By default as many as a pairwise model has constraints: N(N + 1)/2 + N²·memory.
    memory
        The inputs are drawn from this many earlier bins too. One is always in the newest.
    n_inputs
        Their mean number, up to 8. No projection has over 12.
    threshold
        By default 0.1 times `n_inputs`.
    seed
        For the inputs and weights. The result does not depend on the order of `neurons`.

    Returns
    -------
    list of Observable
        The projections, each labelled by its weighted sum and its threshold.

    See Also
    --------
    fit, monomials

    Examples
    --------
    >>> gb.random_projections(range(9), 1, memory=1, n_inputs=2, seed=0)
    [Observable([1.105*4(t)+0.464*8(t)>0.2])]
    """
    names, memory = checks.labels(neurons), checks.integer("memory", memory)
    events = sorted(((k, lag) for k in names for lag in range(memory + 1)), key=event_order)
    n, mean = len(names), checks.positive("n_inputs", n_inputs)
    if mean > 8:
        raise ValueError(f"n_inputs must be at most 8, got {n_inputs}.")
    wanted = n * (n + 1) // 2 + n * n * memory
    wanted = wanted if n_projections is None else checks.integer("n_projections", n_projections, 1)
    guard.require(30 * wanted * BYTES_PER_TERM, f"{wanted:,} projections", "Lower n_projections.")
    level = 0.1 * mean if threshold is None else checks.number("threshold", threshold)
    rng, found = np.random.default_rng(seed), dict[Observable, None]()
    for _ in range(_TRIES * wanted):
        size = min(rng.binomial(len(events), min(1, mean / len(events))), _MOST_INPUTS)
        chosen = [events[k] for k in np.sort(rng.choice(len(events), size, replace=False))]
        weights = dict(zip(chosen, rng.normal(1, 1, size).round(3).tolist(), strict=True))
        if (projection := _projection(weights, level)) is not None:
            found.setdefault(projection)
        if len(found) == wanted:
            return list(found)
    raise ValueError(
        f"Only {len(found)} different projections of {n} neurons were found, not {wanted}. Lower "
        "n_projections, or change the threshold."
    )


def _projection(weights: dict[Event, float], level: float) -> Observable | None:
    """Moved to end in the newest bin, and named by the inputs that matter; None if constant."""
    leaves = list(_leaves(sorted(weights.items(), key=lambda item: -abs(item[1])), level, Term()))
    used = frozenset().union(*(leaf.events for leaf in leaves))
    if not used:
        return None
    newest = min(lag for _, lag in used)
    parts = [
        f"{w:+g}*{event_label((k, lag - newest))}"
        for (k, lag), w in weights.items()
        if (k, lag) in used
    ]
    name = f"[{''.join(parts).removeprefix('+')}>{level:g}]"
    return Observable({leaf.delayed(-newest): 1.0 for leaf in leaves}, name)


def _leaves(inputs: list[tuple[Event, float]], level: float, path: Term) -> Iterator[Term]:
    """The ways for these inputs to add up to more than `level`."""
    if sum(min(weight, 0) for _, weight in inputs) > level + 1e-9:
        yield path
    elif sum(max(weight, 0) for _, weight in inputs) > level + 1e-9:
        (event, weight), *rest = inputs
        yield from _leaves(rest, level - weight, path._replace(spikes=path.spikes | {event}))
        yield from _leaves(rest, level, path._replace(silences=path.silences | {event}))
