"""A term: a product of conditions on a few bins, and so a function with values 0 and 1.

Silences and spike counts are conditions of their own. Multiplied out, the indicator of a block
with n silent entries would take 2^n monomials, and could not carry a coefficient of −∞.
"""

import hashlib
from functools import lru_cache
from typing import NamedTuple

from ..support.types import Label

Event = tuple[Label, int]  # neuron, lag
PRIME = 2**127 - 1


class Count(NamedTuple):
    """Exactly `k` of `neurons` fire, `lag` bins ago."""

    k: int
    neurons: frozenset[Label]
    lag: int


class Term(NamedTuple):
    """The product of spikes, silences and counts; with none, the constant 1."""

    spikes: frozenset[Event] = frozenset()
    silences: frozenset[Event] = frozenset()
    counts: frozenset[Count] = frozenset()

    @property
    def is_monomial(self) -> bool:
        return not (self.silences or self.counts)

    @property
    def events(self) -> frozenset[Event]:
        """Every neuron and lag that the term looks at."""
        if self.is_monomial:
            return self.spikes
        found = self.spikes | self.silences
        for count in self.counts:
            counted = _counted_events(count.neurons, count.lag)
            found = counted if found <= counted else found | counted
        return found

    def times(self, other: "Term") -> "Term | None":
        """The product, or None if the two exclude each other."""
        spikes, silences = self.spikes | other.spikes, self.silences | other.silences
        counts = self.counts | other.counts
        if spikes & silences or len({count[1:] for count in counts}) < len(counts):
            return None
        return Term(spikes, silences, counts)

    def delayed(self, bins: int) -> "Term":
        """The same conditions, `bins` earlier."""
        return Term(
            frozenset((neuron, lag + bins) for neuron, lag in self.spikes),
            frozenset((neuron, lag + bins) for neuron, lag in self.silences),
            frozenset(count._replace(lag=count.lag + bins) for count in self.counts),
        )

    def reversed(self, memory: int) -> "Term":
        """The same conditions with time running backwards, in a window of `memory` + 1 bins."""
        return Term(
            frozenset((neuron, memory - lag) for neuron, lag in self.spikes),
            frozenset((neuron, memory - lag) for neuron, lag in self.silences),
            frozenset(count._replace(lag=memory - count.lag) for count in self.counts),
        )

    def anchored(self) -> "Term":
        """The same conditions, shifted until they touch the newest bin."""
        newest = min((lag for _, lag in self.events), default=0)
        return self.delayed(-newest) if newest else self

    def holds(self, fired: frozenset[Event]) -> bool:
        """Its value when the given events, and no others, are spikes."""
        return (
            self.spikes <= fired
            and not self.silences & fired
            and all(
                sum(lag == count.lag and neuron in count.neurons for neuron, lag in fired)
                == count.k
                for count in self.counts
            )
        )

    def label(self) -> str:
        """Such as `3(t)*7(t-1)`, `(1-2(t))` for a silence, or `K[0..9](t)=3` for a count."""
        factors = [
            event_label(event) if event in self.spikes else f"(1-{event_label(event)})"
            for event in sorted(self.spikes | self.silences, key=event_order)
        ]
        factors += sorted(f"K[{_group(c.neurons)}]{_time(c.lag)}={c.k}" for c in self.counts)
        return "*".join(factors) or "1"

    def fingerprint(self) -> int:
        """Its value, as a polynomial, at a fixed pseudo-random point modulo a 127-bit prime.

        Two ways of writing one polynomial get the same value without being multiplied out.
        """
        value = 1
        for event in self.spikes:
            value = value * _point(event) % PRIME
        for event in self.silences:
            value = value * (1 - _point(event)) % PRIME
        for count in self.counts:
            value = value * _count_values(count.neurons, count.lag)[count.k] % PRIME
        return value


def label_order(neuron: Label) -> tuple[bool, Label]:
    """Sorts labels of either kind."""
    return isinstance(neuron, str), neuron


def event_order(event: Event) -> tuple[int, bool, Label]:
    """Sorts events as labels list them: newest first, then by neuron."""
    return event[1], *label_order(event[0])


def event_label(event: Event) -> str:
    """Such as `7(t-1)`."""
    return f"{event[0]}{_time(event[1])}"


def _time(lag: int) -> str:
    return f"(t-{lag})" if lag else "(t)"


@lru_cache(maxsize=64)
def _counted_events(neurons: frozenset[Label], lag: int) -> frozenset[Event]:
    return frozenset((neuron, lag) for neuron in neurons)


@lru_cache(maxsize=64)
def _group(neurons: frozenset[Label]) -> str:
    names = sorted(neurons, key=label_order)
    first = names[0]
    if (
        len(names) > 3
        and isinstance(first, int)
        and names == list(range(first, first + len(names)))
    ):
        return f"{first}..{names[-1]}"
    return ",".join(map(str, names))


@lru_cache(maxsize=2**14)
def _point(event: Event) -> int:
    return int.from_bytes(hashlib.blake2b(repr(event).encode(), digest_size=16).digest()) % PRIME


@lru_cache(maxsize=64)
def _count_values(neurons: frozenset[Label], lag: int) -> list[int]:
    values = [1]
    for neuron in neurons:
        x = _point((neuron, lag))
        values = [
            (same * (1 - x) + fewer * x) % PRIME
            for same, fewer in zip([*values, 0], [0, *values], strict=True)
        ]
    return values
