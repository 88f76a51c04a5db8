"""A potential with up to millions of terms, held as bit masks and labelled on demand."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..kernels.exact import subsets
from ..observables.families import BYTES_PER_TERM
from ..observables.features import Features, monomial_coords
from ..observables.observable import of_term
from ..observables.terms import Event, Term, event_label, event_order
from ..support import memory as guard
from ..support.types import Array, Label
from .potential import SILENCE, Law, Potential

_EPSILON = np.finfo(float).eps


class DensePotential(Potential):
    """Monomials as block indices in `masks`.

    Where `whole` is set, the term is instead that one whole block, and is forbidden.
    """

    def __init__(
        self,
        neurons: tuple[Label, ...],
        memory: int,
        masks: Array,
        values: Array,
        whole: Array,
        law: Law | None,
    ) -> None:
        self.neurons, self.memory, self.law = neurons, memory, law
        self.masks, self.values, self.whole = masks, values, whole
        self._events: list[Event] = [(k, lag) for lag in range(memory, -1, -1) for k in neurons]

    @classmethod
    def of_law(cls, logs: Array, neurons: tuple[Label, ...]) -> "DensePotential":
        """The normalised potential φ of transition probabilities laid out as in `Law`."""
        n_groups, n_patterns, n_states = logs.shape
        memory = (n_states.bit_length() - 1) // len(neurons)
        masks, values, whole = [], [], []
        for group, table in enumerate(logs):
            local, coefficients, blocks = _coefficients(table.ravel(), tidy=n_groups == 1)
            if n_groups > 1 and blocks.any():
                return cls.of_law(Law(logs, 0.0).table().reshape(1, -1, n_states), neurons)
            masks.append(local % n_states + (local // n_states * n_states) * n_patterns**group)
            values.append(coefficients)
            whole.append(blocks)
        terms = _collect(
            np.concatenate(masks), np.concatenate(values), np.concatenate(whole), tidy=False
        )
        return cls(neurons, memory, *terms, Law(logs, 0.0))

    @classmethod
    def of_table(cls, table: Array, neurons: tuple[Label, ...]) -> "DensePotential":
        """The potential with these values, in order of block index."""
        memory = (table.size.bit_length() - 1) // len(neurons) - 1
        return cls(
            neurons, memory, *_collect(*_coefficients(table.ravel(), tidy=True), tidy=False), None
        )

    @cached_property
    def features(self) -> Features:
        guard.require(
            2 * BYTES_PER_TERM * len(self.masks),
            f"Listing the {len(self.masks):,} terms of this potential",
            "Name the observables that you want, such as gb.monomials(model.neurons, 2).",
        )
        terms = map(self._term, self.masks.tolist(), self.whole.tolist())
        return Features([of_term(term) for term in terms], self.neurons)

    @property
    def is_canonical_pairwise(self) -> bool:
        return bool((self.degrees() <= 2).all()) and super().is_canonical_pairwise

    def table(self) -> Array:
        table = np.zeros(2 ** len(self._events))
        table[self.masks[~self.whole]] = self.values[~self.whole]
        subsets.subset_sums(table)
        table[self.masks[self.whole]] = -np.inf
        return table

    def names(self) -> tuple[Array, dict[str, Any]]:
        guard.require(
            (150 + 8 * len(self._events)) * len(self.masks),
            f"Labelling the {len(self.masks):,} terms of this potential",
            "Its `fields` and `couplings` need no such labels.",
        )
        order = self._label_order()
        labels = np.full(len(self.masks), "", dtype=object)
        for start in range(0, len(order), 12):
            words = np.array([""], dtype=object)
            for bit in order[start : start + 12]:
                words = np.concatenate([words, words + f"*{event_label(self._events[bit])}"])
            labels += words[_gather(self.masks, order[start : start + 12])]
        labels[:] = [text[1:] or "1" for text in labels]
        labels[self.whole] = [self._term(m, True).label() for m in self.masks[self.whole].tolist()]
        # Fixed-width strings take four bytes per character of the longest label.
        return labels.astype(str) if len(labels) < 2**17 else labels, monomial_coords(
            *self._shape()
        )

    def sites(self) -> csr_array:
        n = len(self.neurons)
        flags = subsets.bits(self.masks, len(self._events)).view(np.int8)
        flags[self.whole] += SILENCE * (1 - flags[self.whole])
        return csr_array(
            flags.reshape(len(flags), self.memory + 1, n)[:, ::-1].reshape(flags.shape)
        )

    def low_degree_terms(self) -> Iterable[tuple[Term, float]]:
        low = (np.bitwise_count(self.masks) <= 2) & ~self.whole
        return zip(
            map(self._term, self.masks[low].tolist()), self.values[low].tolist(), strict=True
        )

    def canonical(self) -> "DensePotential":
        n = len(self.neurons)
        constant = (self.masks == 0) & ~self.whole
        masks, values, whole = (a[~constant] for a in (self.masks, self.values, self.whole))
        for _ in range(self.memory):
            masks[(masks < 2 ** (n * self.memory)) & ~whole] <<= n
        law = self.law and Law(self.law.logs, self.law.pressure - self.values[constant].sum())
        terms = _collect(masks, values, whole, tidy=law is not None and len(law.logs) == 1)
        result = DensePotential(self.neurons, self.memory, *terms, law)
        degrees, lags = result._shape()
        rank = np.lexsort((-_gather(result.masks, self._label_order()[::-1]), lags, degrees))
        masks, values, whole = (part[rank] for part in terms)
        return DensePotential(self.neurons, self.memory, masks, values, whole, law)

    def degrees(self) -> Array:
        return self._shape()[0]

    def up_to(self, degree: int) -> "DensePotential":
        """The terms up to a degree, which make another measure."""
        kept = self.degrees() <= degree
        masks, values, whole = self.masks[kept], self.values[kept], self.whole[kept]
        return DensePotential(self.neurons, self.memory, masks, values, whole, None)

    def _shape(self) -> tuple[Array, Array]:
        """Each term's degree and oldest lag."""
        lowest = np.bitwise_count((self.masks & -self.masks) - 1).astype(np.int64)
        lags = np.where(self.masks > 0, self.memory - lowest // len(self.neurons), 0)
        degrees = np.bitwise_count(self.masks).astype(np.int64)
        return np.where(self.whole, len(self._events), degrees), np.where(
            self.whole, self.memory, lags
        )

    def _label_order(self) -> list[int]:
        return sorted(range(len(self._events)), key=lambda bit: event_order(self._events[bit]))

    def _term(self, mask: int, whole: bool = False) -> Term:
        spikes = frozenset(event for bit, event in enumerate(self._events) if mask >> bit & 1)
        return Term(spikes, frozenset(self._events) - spikes if whole else frozenset())


def _coefficients(table: Array, tidy: bool) -> tuple[Array, Array, Array]:
    """The masks, values and `whole` flags of a table. `tidy` drops what rounding alone made."""
    allowed = table > -np.inf
    finite = np.where(allowed, table, 0.0)
    noise: Array | float = 0.0
    if tidy:
        noise = 8 * _EPSILON * np.sqrt(subsets.subset_sums(np.maximum(finite**2, 256.0)))
    subsets.moebius(finite)
    blocks = np.empty(0, np.int64)
    if not allowed.all():
        # A monomial is forbidden if every block that holds it is. The smallest such are enough.
        closed = subsets.superset_sums(allowed.astype(float)) == 0
        finite[closed] = 0.0
        finite[closed & (subsets.subset_sums(closed.astype(float)) == 1)] = -np.inf
        blocks = np.flatnonzero(~allowed & ~closed)
    masks = np.flatnonzero(np.abs(finite) > noise)
    values = np.concatenate([finite[masks], np.full(len(blocks), -np.inf)])
    return np.concatenate([masks, blocks]), values, np.arange(len(values)) >= len(masks)


def _collect(masks: Array, values: Array, whole: Array, tidy: bool) -> tuple[Array, Array, Array]:
    """Add up equal terms, and drop those that cancel."""
    keys, index = np.unique(2 * masks + whole, return_inverse=True)
    totals = np.bincount(index, values, len(keys))
    noise = 0.0
    if tidy:
        size = np.bincount(index, np.abs(values), len(keys)).clip(1.0, 100.0)
        noise = 1e-13 * size * 2 ** (np.bitwise_count(keys) / 2)
    kept = np.abs(totals) > noise
    return keys[kept] >> 1, totals[kept], keys[kept] % 2 == 1


def _gather(masks: Array, bits: list[int]) -> Array:
    """The chosen bits of each mask, side by side."""
    result = np.zeros_like(masks)
    for place, bit in enumerate(bits):
        result |= (masks >> bit & 1) << place
    return result
