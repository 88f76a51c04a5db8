"""Dynamics in which delayed spikes add to a leaky level: those of `kernels.neurons.bins`."""

from functools import partial

import numpy as np

from ..kernels.jit import in_shares
from ..kernels.neurons import bins
from ..support.types import Array, Label
from .dynamics import NO_INPUT, Dynamics

_NO_TABLE = np.empty(0)


class SynapticDynamics(Dynamics):
    """What the LIF, the GLM and the Galves-Löcherbach model share."""

    def __init__(self, neurons: tuple[Label, ...], wiring: bins.Wiring) -> None:
        self.neurons, self.wiring = neurons, wiring

    @property
    def delays(self) -> Array:
        acts = self.wiring.synapses != 0
        return np.where(acts.any(axis=0), 1 + acts.argmax(axis=0), np.inf).T

    def rest(self, n_trials: int) -> bins.State:
        return bins.at_rest(self.wiring, n_trials)

    def run(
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
        task = partial(bins.advance, self.wiring, state, rule, table, inputs, noise, spikes, record)
        in_shares(task, len(spikes), threaded=spikes.size > 20_000)
        return record
