"""The law of a chain seen through wider bins, in which a neuron fires if it fired at all.

The binned process is a hidden Markov chain. Its history is summed forward and its next pattern
backward, both as functions of the fine chain's state at the edge between them:

    μ[history, pattern] = Σ_state μ[history, state] P(pattern | state).

Nothing is subtracted, so a rare block is as accurate as a common one.
"""

import numpy as np

from ...potentials import tables
from ...support import memory as guard
from ...support.progress import track
from ...support.types import Array
from .chain import Chain

_MOST_MEMORYLESS = 20  # neurons: a union of two patterns costs 3^N
_AT_ONCE = 2**10  # patterns


def binned_law(chain: Chain, factor: int, memory: int) -> Array:
    """The probability of each block of `memory` + 1 wide bins, as [pattern, history]."""
    n, job = chain.n_neurons, f"Binning {chain.n_neurons} neurons with memory {chain.memory}"
    tables.require(n, memory)
    if chain.memory == 0:
        if n > _MOST_MEMORYLESS:
            raise guard.TooLargeError(f"{job} is past the limit of {_MOST_MEMORYLESS} neurons.")
        law = blocks = _union_of_many(chain.transitions, factor)
        for _ in range(memory):
            blocks = np.outer(law, blocks)
        return blocks.reshape(2**n, -1)
    guard.require(
        32 * 2 ** (n * (chain.memory + max(memory, 1))), job, "Use fewer neurons or less memory."
    )
    steps = chain.transitions.reshape(2**n, -1, 2**n).transpose(1, 0, 2)  # [middle, new, old]
    past = chain.stationary[:, None]  # [state, wide bins so far]
    for step in track(range(factor * memory), "Binning"):
        past = _opened(past, n) if step % factor == 0 else past
        moved = steps @ past.reshape(len(steps), 2**n, -1)
        past = _joined(moved.transpose(1, 0, 2).reshape(past.shape), n)
    future = _opened(np.ones((chain.n_states, 1)), n)
    for _ in track(range(factor), "Binning"):
        by_middle = _joined(future, n).reshape(2**n, len(steps), -1).transpose(1, 0, 2)
        future = (steps.transpose(0, 2, 1) @ by_middle).reshape(future.shape)
    return future.T @ past


def log_transitions(law: Array) -> Array:
    """log P(pattern | history). A history that never occurs gets the patterns' own law."""
    rows = np.where(law.any(axis=0), law, law.sum(axis=1, keepdims=True))
    with np.errstate(divide="ignore"):
        return np.log(rows / rows.sum(axis=0))


def _opened(values: Array, n_neurons: int) -> Array:
    """With one more wide bin, silent so far, in the high bits of the columns."""
    return np.pad(values, [(0, 0), (0, (2**n_neurons - 1) * values.shape[1])])


def _joined(values: Array, n_neurons: int) -> Array:
    """Add the spikes of each state's newest bin to the open wide bin."""
    values = np.ascontiguousarray(values)
    for higher in (2**k for k in range(n_neurons)):
        fired = values.reshape(higher, 2, len(values) // (2 * higher), higher, 2, -1)[:, 1]
        fired[..., 1, :] += fired[..., 0, :]
        fired[..., 0, :] = 0.0
    return values


def _union_of_many(law: Array, count: int) -> Array:
    """The law of the union of independent patterns, by repeated doubling."""
    if count == 1:
        return law
    half = _union_of_many(law, count // 2)
    return _union(_union(half, half), law) if count % 2 else _union(half, half)


def _union(first: Array, second: Array) -> Array:
    """A neuron stays silent if it is in both; it fires in the second alone, or in the first."""
    if len(first) > _AT_ONCE:
        (a0, a1), (b0, b1) = first.reshape(2, -1), second.reshape(2, -1)
        return np.r_[_union(a0, b0), _union(a0, b1) + _union(a1, b0 + b1)]
    a, b = first[:, None], second[:, None]  # [neurons left, cases]
    while len(a) > 1:
        (a0, a1), (b0, b1) = np.split(a, 2), np.split(b, 2)
        a, b = np.hstack([a0, a0, a1]), np.hstack([b0, b1, b0 + b1])
    law = a * b
    while law.shape[1] > 1:
        silent, second_alone, in_first = np.split(law, 3, axis=1)
        law = np.vstack([silent, second_alone + in_first])
    return law.ravel()
