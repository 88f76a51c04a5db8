"""Observables compiled against an order of neurons: positions instead of labels."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._support import checks
from .._support.types import Array, Label
from .observable import Observable, of_term, terms_of
from .terms import Term


class Placed(NamedTuple):
    """A term over sites, where site = lag·N + position."""

    spikes: tuple[int, ...]
    silences: tuple[int, ...]
    counts: tuple[tuple[int, tuple[int, ...]], ...]  # k, and the sites counted

    @property
    def sites(self) -> Iterator[int]:
        return chain(self.spikes, self.silences, *(sites for _, sites in self.counts))


class Features:
    """A list of observables as a matrix of weights over their distinct terms."""

    def __init__(self, observables: Sequence[Observable], neurons: tuple[Label, ...]) -> None:
        self.observables, self.neurons = list(observables), neurons
        index: dict[Term, int] = {}
        columns, weights, starts = [], [], [0]
        for observable in observables:
            for term, weight in terms_of(observable).items():
                columns.append(index.setdefault(term, len(index)))
                weights.append(weight)
            starts.append(len(columns))
        if not np.isfinite(weights).all():
            raise ValueError("An observable has an infinite coefficient: only a potential may.")
        self.terms = list(index)
        self.weights = csr_array((weights, columns, starts), (len(self), len(index)), dtype=float)
        named = {neuron: None for term in self.terms for neuron, _ in term.events}
        self._position = dict(zip(named, checks.positions(named, neurons), strict=True))
        self.placed = [self._place(term) for term in self.terms]
        self._masks: dict[int, Array] = {}
        self.memory = int(self.term_lags.max(initial=0))

    def __len__(self) -> int:
        return len(self.observables)

    @cached_property
    def term_lags(self) -> Array:
        """The lag of each term's oldest event."""
        oldest = [max(term.sites, default=0) for term in self.placed]
        return np.array(oldest, dtype=np.int64) // len(self.neurons)

    @cached_property
    def lags(self) -> Array:
        """The lag of each observable's oldest event."""
        return self._greatest(self.term_lags)

    @cached_property
    def is_monomial(self) -> Array:
        """For each term, whether it holds spikes alone."""
        return np.array([term.is_monomial for term in self.terms], dtype=bool)

    @property
    def is_pairwise(self) -> bool:
        """Whether every term is a monomial of degree 2 at most."""
        return bool(self.is_monomial.all()) and all(len(term.spikes) <= 2 for term in self.placed)

    @cached_property
    def labels(self) -> Array:
        return np.array([observable.label for observable in self.observables], dtype=str)

    def take(self, rows: Array) -> "Features":
        """Some of the observables."""
        if np.array_equal(rows, np.arange(len(self))):
            return self
        return Features([self.observables[row] for row in rows], self.neurons)

    def of_terms(self) -> "Features":
        """Each distinct term as an observable of its own."""
        alone = self.weights.nnz == len(self) == len(self.terms) and (self.weights.data == 1).all()
        if alone and (np.diff(self.weights.indptr) == 1).all():
            return self
        return Features([of_term(term) for term in self.terms], self.neurons)

    def coords(self) -> dict[str, Any]:
        """The coordinates that go with the `monomial` dimension."""
        degrees = self._greatest(np.array([len(term.events) for term in self.terms], np.int64))
        return monomial_coords(degrees, self.lags)

    def masks(self, memory: int) -> Array:
        """Each monomial as the block index of a window of `memory` + 1 bins; other terms get -1.

        So do monomials that reach further back than the window.
        """
        if memory not in self._masks:
            n = len(self.neurons)
            masks = [
                sum(1 << ((memory - site // n) * n + site % n) for site in term.spikes)
                if fits
                else -1
                for term, fits in zip(
                    self.placed, self.is_monomial & (self.term_lags <= memory), strict=True
                )
            ]
            self._masks[memory] = np.array(masks, dtype=np.int64)
        return self._masks[memory]

    def _place(self, term: Term) -> Placed:
        def sites(events: Any) -> tuple[int, ...]:
            n = len(self.neurons)
            return tuple(sorted(lag * n + self._position[neuron] for neuron, lag in events))

        counts = sorted((c.k, sites((k, c.lag) for k in c.neurons)) for c in term.counts)
        return Placed(sites(term.spikes), sites(term.silences), tuple(counts))

    def _greatest(self, by_term: Array) -> Array:
        result = np.zeros(len(self), dtype=np.int64)
        rows = np.repeat(np.arange(len(self)), np.diff(self.weights.indptr))
        np.maximum.at(result, rows, by_term[self.weights.indices])
        return result


def monomial_coords(degrees: Array, lags: Array) -> dict[str, Any]:
    """The `degree` and `lag` coordinates."""
    return {
        "degree": ("monomial", degrees, {"long_name": "number of events"}),
        "lag": ("monomial", lags, {"long_name": "lag of the oldest event", "units": "bins"}),
    }
