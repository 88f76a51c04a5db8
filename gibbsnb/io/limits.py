"""How large a file may be, so that one past that is refused before it is unpacked."""

from ..support import memory as guard

MOST_DEPTH = 32
MOST_NODES = 1_000_000
MOST_BYTES = 2**31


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
