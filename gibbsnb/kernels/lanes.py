"""Sixteen single-precision numbers at once, for kernels whose loops the compiler cannot vectorise.

In a kernel, `lanes.load(array, place)` gives such a value, `+ - * /` work on it, and the functions
of `vectors` do the rest. A place counts through the whole of a contiguous array, and nothing checks
it, so rows are `padded`. A mask is an integer with a bit for each lane.
"""

from typing import Any

import numpy as np

from ..support.types import Array
from .jit import kernel
from .widths import SPAN, WIDTH

_LINE = 64  # bytes that the cache moves at once


def __getattr__(name: str) -> Any:
    """The operations need numba, which is imported only when a kernel is first called."""
    if name.startswith("_"):
        raise AttributeError(name)
    from . import vectors

    return getattr(vectors, name)


def padded(count: int) -> int:
    """The length of a row that holds so many numbers in whole vectors."""
    return -(-count // WIDTH) * WIDTH


@kernel
def zeros(count: int) -> Array:
    """Single-precision zeros, laid so that no vector straddles two lines of the cache.

    A span may be read from any place in them, since there is room after their end.
    """
    room = np.zeros(count + WIDTH + SPAN, np.float32)
    first = -np.int64(room.ctypes.data) % _LINE // 4
    return room[first : first + count]
