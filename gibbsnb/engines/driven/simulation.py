"""The Monte Carlo engine of a rule, which draws each bin given the bins before it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...kernels.exact import subsets
from ...potentials.driven import DrivenRule
from ...support.progress import track
from ...support.types import Array
from ..protocol import Estimate
from .trials import SampledEngine

_CHUNK = 2**20  # sites of histories at a time


class SimulationEngine(SampledEngine):
    """Trials are independent, and their likelihood is exact."""

    def __init__(self, driven: DrivenRule, n_trials: int | None, seed: int) -> None:
        super().__init__(driven, n_trials, seed)
        self._rule, self._depth = driven, max(driven.memory, 1)

    def draw(self, course: int, n_trials: int, rng: np.random.Generator) -> Array:
        inputs = self.timeline.padded(self._rule.inputs[course, None], self._depth)
        spikes, rows = np.zeros((n_trials, *inputs.shape[1:]), np.uint8), self._rows
        for row in track(rows.tolist(), "Simulating"):
            past = slice(row - self._depth, row)
            logs = self._logs(spikes[:, past], np.tile(inputs[:, past], (n_trials, 1, 1)))
            totals = np.cumsum(np.exp(logs), axis=1)
            drawn = (totals <= rng.random((len(logs), 1, n_trials)) * totals[:, -1:]).sum(axis=1)
            spikes[:, row] = subsets.bits(drawn.T.copy(), len(self.neurons) // len(logs)).reshape(
                n_trials, -1
            )
        return spikes[:, rows]

    def log_partition(self) -> Estimate:
        return Estimate(np.zeros(self.n_courses))

    def entropy(self) -> Estimate:
        def surprises(course: int, spikes: Array) -> Array:
            logs = self.log_probabilities(spikes, np.full(len(spikes), course)).value
            return -self.batch_means(logs.sum(axis=1))

        return self.averaged(surprises, "Entropy")

    def log_probabilities(self, spikes: Array, courses: Array) -> Estimate:
        windows, inputs = (
            sliding_window_view(self.timeline.padded(values, self._depth), self._depth + 1, axis=1)
            for values in (spikes, self._rule.inputs)
        )
        result = np.empty(spikes.shape[:2])
        step, firsts = max(1, _CHUNK // windows[0, 0].size), self._rows - self._depth
        for start in track(range(0, result.size, step), "Likelihood"):
            trial, t = np.divmod(np.arange(start, min(start + step, result.size)), len(firsts))
            blocks = windows[trial, firsts[t]].swapaxes(1, 2)
            logs = self._logs(
                blocks[:, :-1], inputs[courses[trial], firsts[t]].swapaxes(1, 2)[:, :-1]
            )
            outcomes = subsets.codes(blocks[:, -1].reshape(len(t), len(logs), -1))
            result[trial, t] = np.take_along_axis(logs, outcomes.T[:, None], axis=1).sum(
                axis=(0, 1)
            )
        return Estimate(result)

    @property
    def _rows(self) -> Array:
        return self.timeline.rows(self._depth)

    def _logs(self, histories: Array, inputs: Array) -> Array:
        remembered = histories * np.uint8(self._rule.memory > 0)
        return self._rule.logs(np.ascontiguousarray(remembered), np.ascontiguousarray(inputs))
