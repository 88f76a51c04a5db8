"""Cutting a LIF's spikes into segments between resets, for `kernels.neurons.first_passage`."""

import numpy as np
from scipy.sparse import csr_array

from ...kernels.jit import in_threads
from ...kernels.neurons import first_passage
from ...kernels.neurons.bins import Wiring
from ...support.messages import warn
from ...support.progress import track
from ...support.types import Array


def along_trials(
    wiring: Wiring, exact: bool, spikes: Array, stimulus: Array, slopes: bool
) -> Array:
    """Each spike's or silence's log-probability, or else the slope of their sum in each input."""
    result = np.zeros(spikes.shape)
    if spikes.shape[1] < 2:
        return result
    inputs = _inputs(wiring, spikes[:, :-1], stimulus[:, :-1])
    for k in track(range(spikes.shape[2]), "Likelihood"):
        outcomes = spikes[:, 1:, k]
        closes = outcomes.astype(bool)
        closes[:, -1] = True
        edges = np.r_[0, np.flatnonzero(closes) + 1]
        solved = _solve(wiring, k, exact, inputs[k].ravel(), edges, outcomes[closes], slopes)
        if slopes:
            result[:, :-1, k] = solved.slopes.reshape(outcomes.shape) / wiring.noise[k]
        else:
            result[:, 1:, k] = solved.logs.reshape(outcomes.shape)
    return result


def after_histories(wiring: Wiring, exact: bool, histories: Array, stimulus: Array) -> Array:
    """The log-probabilities of silence and of a spike, as [neuron, outcome, history]."""
    count, _, n = histories.shape
    inputs, logs = _inputs(wiring, histories, stimulus), np.empty((n, 2, count))
    by_neuron = np.ascontiguousarray(histories.transpose(2, 1, 0))

    def by_gaussian_law(k: int) -> None:
        threshold = wiring.offset[k] / wiring.noise[k]
        first_passage.gaussian_windows(inputs[k], by_neuron[k], wiring.leak[k], threshold, logs[k])

    def by_exact_law(k: int) -> None:
        # Histories that leave this neuron the same inputs since its reset are solved once.
        steps, edges, kinds = first_passage.distinct_segments(inputs[k], by_neuron[k])
        outcomes = np.full(len(edges) - 1, first_passage.RARER, np.uint8)
        rare = _solve(wiring, k, exact, steps, edges, outcomes, False).logs[edges[1:] - 1]
        pair = np.array([np.log1p(-np.exp(rare)), rare])
        np.where(outcomes == 1, pair, pair[::-1]).take(kinds, axis=1, out=logs[k], mode="clip")

    in_threads(by_exact_law if exact else by_gaussian_law, range(n))
    return logs


def _inputs(wiring: Wiring, spikes: Array, stimulus: Array) -> Array:
    """W ω + I + S in units of the noise, as [neuron, trial, time]."""
    flat = spikes.reshape(-1, spikes.shape[2])
    if flat.shape[1] > 16 and np.count_nonzero(flat) < flat.size / 20:
        total = np.ascontiguousarray((csr_array(flat) @ wiring.synapses[0]).T)
    else:
        total = wiring.synapses[0].T @ flat.T
    total = total.reshape(-1, *spikes.shape[:2])
    if stimulus.size:
        total += stimulus.transpose(2, 0, 1)
    total += wiring.bias[:, None, None]
    total /= wiring.noise[:, None, None]
    return total


def _solve(
    wiring: Wiring, k: int, exact: bool, inputs: Array, edges: Array, fired: Array, slopes: bool
) -> first_passage.FirstPassage:
    leak, threshold = wiring.leak[k], wiring.offset[k] / wiring.noise[k]
    solved = first_passage.solve(exact, inputs, edges, fired, leak, threshold, slopes)
    if not solved.resolved:
        warn(
            "The noise is too small beside the inputs for the exact law's quadrature, so "
            "log-probabilities far below -10,000 are approximate."
        )
    return solved
