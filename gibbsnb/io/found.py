"""What the readers share: their options, their results before units are applied, and limits."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from .._support import memory as guard
from .._support.types import Array, Label

MOST_DEPTH = 32
MOST_NODES = 1_000_000
MOST_BYTES = 2**31


class OtherKindError(ValueError):
    """The file holds a raster where spike times were asked for, or the reverse."""


@dataclass(frozen=True)
class Options:
    """The arguments that settle what a file leaves open."""

    variable: str | None = None
    columns: Any = None
    layout: str | None = None
    dims: Sequence[str] | None = None
    encoding: str | None = None
    decimal: str | None = None
    groups: Any = None


@dataclass
class Times:
    """Spike times as a file has them."""

    times: dict[Label, Array]
    trials: dict[Label, Array] | None = None  # each spike's trial, if times restart in each
    unit: str | None = None
    rate: float | None = None
    more: dict[str, Any] = field(default_factory=dict)  # further arguments of SpikeTimes


@dataclass
class Matrix:
    """Binned spikes as a file has them."""

    values: Any
    dims: Sequence[str] | None = None
    neurons: list[Label] | None = None
    seconds: Array | None = None


def require_size(n_bytes: float, what: str, copies: int = 3) -> None:
    """Refuse data that would unpack past the limit, or past the memory at hand."""
    if n_bytes > MOST_BYTES:
        raise guard.TooLargeError(
            f"{what} is too large: it decompresses to more than the limit of "
            f"{guard.size(MOST_BYTES)}. Export the spikes alone, or a part of them."
        )
    guard.require(copies * n_bytes, what, "Export the spikes alone, or a part of them.")


def require_depth(depth: int, n_nodes: int = 0) -> None:
    """Refuse nesting that no recording has."""
    if depth > MOST_DEPTH:
        raise ValueError(f"It is nested deeper than the limit of {MOST_DEPTH} levels.")
    if n_nodes > MOST_NODES:
        raise ValueError(f"It holds more than the limit of {MOST_NODES:,} arrays.")
