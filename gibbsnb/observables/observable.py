"""Observables: weighted sums of terms, with the arithmetic of functions."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support import alignment, checks
from ..support.messages import html_table
from ..support.types import Label
from .terms import PRIME, Count, Term, label_order

_ONE = Term()


class Observable:
    """A real function of the latest bins of a spike train (thesis §2.2.6).

    Build one with `spike`, `block` or `synchrony`, and combine them with ``+``, ``-``, ``*``
    and numbers. Observables are immutable and hashable, and equal when they are the same
    polynomial. A coefficient of ``-inf`` forbids the blocks on which its term is 1.

    Parameters
    ----------
    terms, name
        Each term's weight, and a label to show in place of the formula. The functions named above
        supply them, so you need not.

    See Also
    --------
    spike, block, synchrony, monomials, Gibbs

    Examples
    --------
    >>> 1.5 * gb.spike(1) * gb.spike(2, lag=1) - gb.spike(1)
    Observable(1.5*1(t)*2(t-1) - 1(t))
    >>> gb.spike(0) * (1 - gb.spike(1)) == gb.block([[1], [0]], [0, 1])
    True
    """

    __slots__ = ("_key", "_name", "_terms")
    __array_ufunc__ = None  # so that NumPy scalars defer to the operators below

    def __init__(self, terms: dict[Term, float], name: str = "") -> None:
        # Other terms stay at weight 0, so that `h * f` keeps its neurons and memory at h = 0.
        if terms.get(_ONE) == 0:
            del terms[_ONE]
        self._terms, self._name = terms, name
        self._key: tuple[int, ...] | None = None

    @property
    def neurons(self) -> tuple[Label, ...]:
        """The labels of the neurons that it looks at, sorted."""
        found = {neuron for term in self._terms for neuron, _ in term.events}
        return tuple(sorted(found, key=label_order))

    @property
    def memory(self) -> int:
        """The lag of its oldest event."""
        return max((lag for term in self._terms for _, lag in term.events), default=0)

    @property
    def label(self) -> str:
        """Its name along a `monomial` dimension, such as ``3(t)*7(t-1)``."""
        return self._name or _written(self._terms.items())

    def delayed(self, lag: int) -> "Observable":
        """The same function, evaluated earlier.

        Parameters
        ----------
        lag
            The number of bins, 0 or more, that is added to the lag of every event.

        Returns
        -------
        Observable
            The delayed function.

        See Also
        --------
        gibbsnb.spike

        Examples
        --------
        >>> gb.spike("a", lag=1).delayed(2)
        Observable(a(t-3))
        """
        lag = checks.integer("lag", lag)
        return Observable({term.delayed(lag): weight for term, weight in self._terms.items()})

    def __add__(self, other: Any) -> "Observable":
        if (other := _coerce(other)) is None:
            return NotImplemented
        total = dict(self._terms)
        for term, weight in other._terms.items():
            _accumulate(total, term, weight)
        return Observable(_as_silence(total))

    __radd__ = __add__

    def __mul__(self, other: Any) -> "Observable":
        if (factor := _coerce(other)) is None:
            return NotImplemented
        total: dict[Term, float] = {}
        for left, a in self._terms.items():
            for right, b in (factor._terms or {_ONE: 0.0}).items():
                if (term := left.times(right)) is not None:
                    _accumulate(total, term, a * b)
        return Observable(total)

    __rmul__ = __mul__

    def __neg__(self) -> "Observable":
        return self * -1

    def __sub__(self, other: Any) -> "Observable":
        return NotImplemented if (other := _coerce(other)) is None else self + -other

    def __rsub__(self, other: Any) -> "Observable":
        return -self + other

    def __truediv__(self, divisor: float) -> "Observable":
        return self * (1 / checks.number("divisor", divisor))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Observable):
            return NotImplemented
        return self._fingerprint() == other._fingerprint()

    def __hash__(self) -> int:
        return hash(self._fingerprint())

    def __str__(self) -> str:
        shown = [item for item, _ in zip(self._terms.items(), range(6), strict=False)]
        hidden = len(self._terms) - len(shown)
        return self._name or _written(shown) + (f" + {hidden} more terms" if hidden else "")

    def __repr__(self) -> str:
        return f"Observable({self})"

    def _repr_html_(self) -> str:
        return html_table("Observable", {"formula": self})

    def _fingerprint(self) -> tuple[int, ...]:
        if self._key is None:
            totals = [0, 0, 0]  # the finite part, and the terms with each infinity
            for term, weight in self._terms.items():
                if math.isfinite(weight):
                    above, below = weight.as_integer_ratio()
                    totals[0] += term.fingerprint() * above * pow(below, -1, PRIME)
                else:
                    totals[1 + (weight > 0)] += term.fingerprint()
            self._key = tuple(total % PRIME for total in totals)
        return self._key


def spike(neuron: Label, lag: int = 0) -> Observable:
    """The observable ω_neuron(t − lag), which says whether one neuron fired in one bin.

    Parameters
    ----------
    neuron
        The neuron's label, an integer or a string.
    lag
        The number of bins before the present one.

    Returns
    -------
    Observable
        It is 1 if the neuron fired `lag` bins ago, and else 0.

    See Also
    --------
    block, synchrony, monomials, Observable

    Examples
    --------
    >>> gb.spike(3) * gb.spike(7, lag=1)
    Observable(3(t)*7(t-1))
    """
    return of_term(Term(frozenset({(checks.label(neuron), checks.integer("lag", lag))})))


def block(pattern: ArrayLike, neurons: Iterable[Label]) -> Observable:
    """The indicator of one whole block of spikes and silences.

    Parameters
    ----------
    pattern
        0s and 1s, with a row per neuron and a column per bin, oldest first.
    neurons
        The label of each row.

    Returns
    -------
    Observable
        It is 1 if the latest bins show exactly this block, and else 0.

    See Also
    --------
    spike, Gibbs.block_probabilities

    Examples
    --------
    >>> gb.block([[0, 1], [1, 0]], [1, 2])
    Observable(1(t)*(1-2(t))*(1-1(t-1))*2(t-1))
    """
    pattern = alignment.in_order("pattern", pattern, "time")
    if (own := alignment.labels_of(pattern, "neuron")) is not None:
        neurons, order = alignment.naming(own, neurons)
        pattern = alignment.over_neurons("pattern", pattern, order, "neuron")
    array = checks.floats("pattern", pattern)
    if array.ndim != 2 or array.size == 0 or not np.isin(array, (0, 1)).all():
        raise ValueError(
            "pattern must be a table of 0s and 1s, with a row per neuron and a column per bin, "
            f"got {array.tolist()}."
        )
    names = checks.labels(neurons, len(array))
    spikes, silences = (
        frozenset((names[k], lag) for k, lag in np.argwhere(array[:, ::-1] == value).tolist())
        for value in (1, 0)
    )
    return of_term(Term(spikes, silences))


def synchrony(k: int, neurons: Iterable[Label]) -> Observable:
    """The observable that says whether a given number of neurons fire together.

    Parameters
    ----------
    k
        The number of neurons that fire.
    neurons
        The labels of the neurons that are counted.

    Returns
    -------
    Observable
        It is 1 if exactly `k` of them fire in the present bin, and else 0.

    See Also
    --------
    spike, Gibbs.synchrony

    Examples
    --------
    >>> gb.synchrony(3, range(10))
    Observable(K[0..9](t)=3)
    """
    k, names = checks.integer("k", k), checks.labels(neurons)
    if k > len(names):
        raise ValueError(f"k must lie in [0, {len(names)}], the number of neurons, got {k}.")
    return of_term(Term(counts=frozenset({Count(k, frozenset(names), 0)})))


def of_term(term: Term) -> Observable:
    """One term, with weight 1."""
    return Observable({term: 1.0})


def as_observable(name: str, value: Any) -> Observable:
    """An observable from itself or from a number."""
    if (observable := _coerce(value)) is None:
        raise TypeError(f"{name} must be an observable such as gb.spike(0), got {value!r}.")
    return observable


def as_list(observables: Any, name: str = "observables") -> tuple[list[Observable], bool]:
    """One observable or several as a list, and whether it was a single one."""
    if isinstance(observables, Observable):
        return [observables], True
    if isinstance(observables, str) or not isinstance(observables, Iterable):
        raise TypeError(f"{name} must be an observable or a list of them, got {observables!r}.")
    if not (items := list(observables)):
        raise ValueError(f"{name} is empty: give at least one, such as gb.spike(0).")
    for item in items:
        if not isinstance(item, Observable):
            raise TypeError(f"{name} must hold observables such as gb.spike(0), got {item!r}.")
    return items, False


def _coerce(value: Any) -> Observable | None:
    if isinstance(value, Observable):
        return value
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if not isinstance(value, Real):
        return None
    if math.isnan(value):
        raise ValueError("A coefficient is NaN: give a number, or -inf to forbid a block.")
    return Observable({_ONE: float(value)})


def _accumulate(total: dict[Term, float], term: Term, weight: float) -> None:
    total[term] = total.get(term, 0.0) + weight
    if math.isnan(total[term]):
        raise ValueError(f"The coefficient of {term.label()} is undefined: 0·inf or inf − inf.")
    if weight != 0 and total[term] == 0:
        del total[term]


def _as_silence(terms: dict[Term, float]) -> dict[Term, float]:
    """Write `1 - spike(k)` as one term, so that products of silences stay one term."""
    if len(terms) == 2 and terms.get(_ONE) == 1:
        ((term, weight),) = (item for item in terms.items() if item[0] != _ONE)
        if weight == -1 and not term.counts and len(term.events) == 1:
            return {Term(term.silences, term.spikes): 1.0}
    return terms


def _written(items: Iterable[tuple[Term, float]]) -> str:
    text = ""
    for term, weight in items:
        size = f"{abs(weight):.12g}"
        body = size if term == _ONE else term.label() if size == "1" else f"{size}*{term.label()}"
        text += (" - " if weight < 0 else " + ") + body
    return text.removeprefix(" + ") if text.startswith(" + ") else "-" + text[3:] if text else "0"
