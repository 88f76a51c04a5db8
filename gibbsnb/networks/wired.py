"""Networks that run on the shared loop over bins, and those that add a link function to it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .._support.types import Array
from ..kernels import bins
from ..kernels.jit import in_shares
from . import drive_bounds
from .links import Link
from .network import NO_INPUT, Chunk, Network
from .noise import Noise

_NO_TABLE = np.empty(0)


class Wired(Network):
    """A network described by a `Wiring`."""

    _wiring: bins.Wiring

    @property
    def _delays(self) -> Array:
        acts = self._wiring.synapses != 0
        return np.where(acts.any(axis=0), 1 + acts.argmax(axis=0), np.inf).T

    def _rest(self, n_trials: int) -> bins.State:
        return bins.at_rest(self._wiring, n_trials)

    def _run(
        self,
        state: bins.State,
        rule: int,
        inputs: Array,
        noise: Array,
        spikes: Array,
        drives: bool,
        table: Array = _NO_TABLE,
    ) -> Array:
        """Fill `spikes`, unless they are given; return the drives, if they are wanted."""
        record = np.empty(spikes.shape) if drives else NO_INPUT
        task = partial(
            bins.advance, self._wiring, state, rule, table, inputs, noise, spikes, record
        )
        in_shares(task, len(spikes), threaded=spikes.size > 20_000)
        return record


class Linked(Wired):
    """A network in which each neuron fires with probability link(drive)."""

    _link: Link

    def _advance(
        self,
        state: Any,
        shape: tuple[int, int, int],
        inputs: Array,
        noise: Noise,
        traces: Sequence[str],
    ) -> Chunk:
        spikes = np.empty(shape, np.uint8)
        self._run(state, bins.THRESHOLD, inputs, self._link.thresholds(noise, shape), spikes, False)
        return Chunk(spikes, {})

    def _drive_bounds(self, count: int) -> drive_bounds.DriveBounds | str:
        return drive_bounds.of_filters(self._wiring, self._link, count)

    def _drives(self, spikes: Array, inputs: Array = NO_INPUT) -> Array:
        return self._run(self._rest(len(spikes)), bins.GIVEN, inputs, NO_INPUT, spikes, True)

    def _bin_logs(self, spikes: Array, inputs: Array) -> Array:
        return self._link.logs(self._drives(spikes, inputs), spikes)

    def _history_logs(self, histories: Array, inputs: Array = NO_INPUT) -> Array:
        state = self._rest(len(histories))
        self._run(state, bins.GIVEN, inputs, NO_INPUT, histories, False)
        drives = state.level + state.direct - self._wiring.offset
        return np.array([self._link.logs(drives, fired) for fired in (0, 1)]).transpose(2, 0, 1)

    def _scores(self, spikes: Array) -> Array:
        slopes = self._link.slopes(self._drives(spikes), spikes)
        return np.pad(slopes[:, 1:], [(0, 0), (0, 1), (0, 0)])
