"""Sums of a signal over the bins that lead up to events."""

import numpy as np

from ...support.types import Array
from ..jit import vectorised


@vectorised
def add_lagged(events: Array, signal: Array, total: Array) -> None:
    """total[i, k] += signal[event − len(total) + 1 + i, k], over the events."""
    flat, out, width = signal.reshape(-1), total.reshape(-1), signal.shape[1]
    for event in events:
        start = np.uint64((event + 1) * width - len(out))
        for i in range(np.uint64(0), np.uint64(len(out))):
            out[i] += flat[start + i]
