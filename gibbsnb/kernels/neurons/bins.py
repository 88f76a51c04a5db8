"""The loop over bins that the LIF, the GLM and the Galves-Löcherbach model share.

Each neuron has a level that leaks, takes in delayed spikes, and may be reset by its own:

    level(t+1) = leak · level(t) · (1 − reset) + Σ_lag synapses[lag] ω(t − lag) + bias + ...

Its drive is the level less an offset, over a standard deviation where the law carries one. The
rule says how a drive becomes a spike. All random numbers are drawn outside.
"""

from typing import NamedTuple

import numpy as np

from ...support.types import Array
from ..jit import inner, kernel

GIVEN = 0  # the spikes are known, and only the drives are wanted
DYNAMICS = 1  # the noise enters the level, and a drive of 0 or more fires
THRESHOLD = 2  # a drive fires if it reaches the noise
STANDARDISED = 3  # the same, for the drive over its standard deviation
TABLE = 4  # a drive fires if its tabulated probability exceeds the noise


class Wiring(NamedTuple):
    synapses: Array  # [lag − 1, pre, post]
    leak: Array
    bias: Array
    noise: Array
    offset: Array
    resets: bool
    integrates_input: bool  # else the stimulus moves the next drive alone


class State(NamedTuple):
    """What each trial carries from one bin to the next."""

    level: Array  # [trial, neuron]
    variance: Array
    direct: Array
    pending: Array  # [trial, lag − 1, neuron]


def at_rest(wiring: Wiring, n_trials: int) -> State:
    """A state with no past."""
    depth, n, _ = wiring.synapses.shape
    level, variance, direct = np.zeros((3, n_trials, n))
    return State(level, variance, direct, np.zeros((n_trials, depth, n)))


@inner
def _add_rows(
    synapses: Array, lag: int, fired: Array, count: int, pending: Array, slot: int
) -> None:
    """Add the synapses of the neurons that fired, two at a time, which halves the stores."""
    for i in range(0, count - 1, 2):
        a, b = fired[i], fired[i + 1]
        for k in range(pending.shape[1]):
            pending[slot, k] = pending[slot, k] + synapses[lag, a, k] + synapses[lag, b, k]
    if count % 2:
        a = fired[count - 1]
        for k in range(pending.shape[1]):
            pending[slot, k] += synapses[lag, a, k]


@kernel
def advance(
    wiring: Wiring,
    state: State,
    rule: int,
    table: Array,
    inputs: Array,
    noise: Array,
    spikes: Array,
    drives: Array,
    first: int,
    stop: int,
) -> None:
    """Run trials `first..stop` over arrays [trial, time, neuron].

    `inputs`, `drives` and the dynamics' `noise` may be empty, and `inputs` may hold one trial for
    all. `table` is the least drive, the spacing, and then the probabilities.
    """
    synapses, leak, bias, gain, offset, resets, integrates = wiring
    depth, n, _ = synapses.shape
    n_bins, drive, fired = spikes.shape[1], np.empty(n), np.empty(n, np.uint64)
    for trial in range(first, stop):
        level, variance, direct = state.level[trial], state.variance[trial], state.direct[trial]
        pending, source, slot = state.pending[trial], min(trial, len(inputs) - 1), 0
        for t in range(n_bins):
            for k in range(n):
                drive[k] = level[k] + direct[k] - offset[k]
            if rule == DYNAMICS:
                for k in range(n):
                    spikes[trial, t, k] = drive[k] >= 0
            elif rule == THRESHOLD:
                for k in range(n):
                    spikes[trial, t, k] = drive[k] >= noise[trial, t, k]
            elif rule == STANDARDISED:
                for k in range(n):
                    spikes[trial, t, k] = drive[k] >= noise[trial, t, k] * np.sqrt(variance[k])
            elif rule == TABLE:
                for k in range(n):
                    place = min(max((drive[k] - table[0]) / table[1], 0.0), len(table) - 3.000001)
                    left = int(place)
                    chance = table[left + 2] + (place - left) * (table[left + 3] - table[left + 2])
                    spikes[trial, t, k] = chance > noise[trial, t, k]
            if drives.size:
                for k in range(n):
                    drives[trial, t, k] = drive[k]
            count = 0
            for k in range(n):
                fired[np.uint64(count)] = k  # an unsigned index needs no test for wrapping round
                count += spikes[trial, t, k]
            if resets:
                for i in range(count):
                    level[fired[i]] = variance[fired[i]] = 0.0
                    for lag in range(depth):
                        pending[lag, fired[i]] = 0.0
            for lag in range(depth):
                target = slot + lag - depth * (slot + lag >= depth)
                _add_rows(synapses, lag, fired, count, pending, target)
            for k in range(n):
                level[k] = leak[k] * level[k] + pending[slot, k] + bias[k]
                pending[slot, k] = 0.0
            if rule == DYNAMICS and noise.size:
                for k in range(n):
                    level[k] += gain[k] * noise[trial, t, k]
            elif rule == STANDARDISED:
                for k in range(n):
                    variance[k] = leak[k] ** 2 * variance[k] + gain[k] ** 2
            if inputs.size and integrates:
                for k in range(n):
                    level[k] += inputs[source, t, k]
            elif not integrates:
                for k in range(n):
                    direct[k] = inputs[source, t, k] if inputs.size else 0.0
            slot = slot + 1 if slot + 1 < depth else 0
        if slot:  # so that the next call starts at slot 0 too
            turned = pending.copy()
            for lag in range(depth):
                for k in range(n):
                    pending[lag, k] = turned[(slot + lag) % depth, k]
