"""A potential held as a list of terms, for any number of neurons."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from math import fsum
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..observables.families import BYTES_PER_TERM
from ..observables.features import Features
from ..observables.observable import of_term
from ..observables.terms import Term, event_order
from ..support import memory as guard
from ..support.messages import listing
from ..support.types import Array, Label
from . import tables
from .potential import COUNTED, SILENCE, SPIKE, Potential, multiplied_out


class SparsePotential(Potential):
    """Each term of `features` with its coefficient."""

    def __init__(self, features: Features, values: Array, memory: int = 0) -> None:
        self._features, self.values = features, values
        self.neurons, self.memory = features.neurons, max(memory, features.memory)
        if (values == np.inf).any():
            raise ValueError(
                f"The coefficient of {listing(features.labels[values == np.inf])} is +inf. "
                "Only -inf has a meaning: it forbids a block, such as -np.inf * gb.block(...)."
            )

    @classmethod
    def of_terms(
        cls, terms: Mapping[Term, float], neurons: tuple[Label, ...], memory: int = 0
    ) -> "SparsePotential":
        features = Features([of_term(term) for term in terms], neurons)
        return cls(features, np.fromiter(terms.values(), float, len(terms)), memory)

    @classmethod
    def of_features(
        cls, features: Features, coefficients: Array, memory: int = 0
    ) -> "SparsePotential":
        """Σ coefficient × observable."""
        return cls(features.of_terms(), features.weights.T @ coefficients, memory)

    @property
    def features(self) -> Features:
        return self._features

    def table(self) -> Array:
        return tables.tabulate(self.features, self.values, self.memory)

    def names(self) -> tuple[Array, dict[str, Any]]:
        return self.features.labels, self.features.coords()

    def sites(self) -> csr_array:
        columns, kinds, starts = [], [], [0]
        for term in self.features.placed:
            row = {site: COUNTED for _, counted in term.counts for site in counted}
            row |= dict.fromkeys(term.spikes, SPIKE) | dict.fromkeys(term.silences, SILENCE)
            columns += list(row)
            kinds += list(row.values())
            starts.append(len(columns))
        shape = len(self.values), len(self.neurons) * (self.memory + 1)
        return csr_array((kinds, columns, starts), shape, dtype=np.int8)

    def low_degree_terms(self) -> Iterable[tuple[Term, float]]:
        return self.items()

    def canonical(self) -> "SparsePotential":
        terms = list(self.items())
        count = sum(2 ** len(term.events - term.spikes) for term, value in terms if value > -np.inf)
        guard.require(
            count * BYTES_PER_TERM,
            "Writing this potential's silences and spike counts as monomials",
            "Its `fields` and `couplings` are canonical already.",
        )
        parts = defaultdict(list)
        for term, value in terms:
            if value == -np.inf:
                parts[term.anchored()].append(value)
                continue
            for events, factor in multiplied_out(term, len(term.events)):
                parts[Term(frozenset(events)).anchored()].append(factor * value)
        kept = {
            term: total
            for term in sorted(parts, key=_canonical_order)
            if (total := fsum(parts[term])) == -np.inf
            or abs(total) > 1e-14 * fsum(map(abs, parts[term]))
        }
        return SparsePotential.of_terms(kept, self.neurons)


def _canonical_order(term: Term) -> tuple[Any, ...]:
    events = sorted(map(event_order, term.events))
    return len(events), events[-1][0] if events else 0, events
