"""One thing that is wrong with a recording, and how it is said."""

from collections.abc import Sequence
from typing import NamedTuple

from ...support.messages import listing
from ...support.types import Label


class Cut(NamedTuple):
    """How to leave a stretch out: by dropping some trials, or else the bins of some spans."""

    trials: tuple[Label, ...] = ()
    edges: tuple[float, ...] = ()  # where each span starts and stops, between two bins' times


class Finding(NamedTuple):
    """A row of `diagnose`. `advice` names the neurons, the cause and the remedy."""

    kind: str
    neuron: Label | None
    other: Label | None
    size: float
    advice: str
    cut: Cut | None = None  # the remedy of a silence, for whoever applies it


def named(neurons: Sequence[Label]) -> str:
    """Such as "neuron 3" or "neurons 3, 7"."""
    return f"neuron{'s' * (len(neurons) > 1)} {listing(neurons, 8)}"
