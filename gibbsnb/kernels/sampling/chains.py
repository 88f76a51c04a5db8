"""Exact sampling of a Markov chain held as a table."""

import numpy as np

from ...support.types import Array
from ..jit import kernel

INTERPRET_UP_TO = 100_000  # steps that Python walks before the compiler would have loaded


def cumulative(transitions: Array, n_states: int) -> Array:
    """Each state's cumulative law of the next pattern, as [state, pattern]."""
    rows = np.array(transitions.reshape(-1, n_states).T, order="C")
    return np.cumsum(rows, axis=1, out=rows)


@kernel
def walk(rows: Array, states: Array, uniforms: Array, patterns: Array) -> None:
    """Draw `patterns[trial, time]`, and leave each trial's last block in `states`."""
    n_states, n_patterns = rows.shape
    for trial in range(len(states)):
        state = int(states[trial])
        for t in range(uniforms.shape[1]):
            row = rows[state]
            pattern = int(np.searchsorted(row, uniforms[trial, t] * row[-1], side="right"))
            patterns[trial, t] = pattern
            state = (state + n_states * pattern) // n_patterns
        states[trial] = state
