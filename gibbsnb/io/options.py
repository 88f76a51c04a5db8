"""What a user may tell a reader, and the error that sends a file to the other reader."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

THRESHOLD = "For continuous activity, such as calcium imaging gives, apply a threshold first."


class OtherKindError(ValueError):
    """The file holds a raster where spike times were asked for, or the reverse."""


def is_a_raster(what: str = "It") -> OtherKindError:
    """The error for a raster that was read as times."""
    return OtherKindError(f"{what} holds binned spikes, not times: use read_raster.")


@dataclass(frozen=True)
class Options:
    """The arguments that settle what a file leaves open."""

    variable: str | None = None
    columns: Any = None
    layout: str | None = None
    dims: Sequence[str] | None = None
    encoding: str | None = None
    decimal: str | None = None
    bin_width: float | None = None
