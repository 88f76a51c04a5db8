"""Copies of a recording that follow a model, while each stratum keeps its number of spikes."""

from abc import ABC, abstractmethod

import numpy as np

from ...engines.driven.chains import Chains, pairwise_model
from ...kernels.sampling import strata
from ...support.types import Array
from .cells import Cells
from .pairs import Pairs


class Surrogate(ABC):
    """All trials end to end in `spikes`, and each spike's entry in `rows` and `neurons`."""

    def __init__(self, cells: Cells, pairs: Pairs, rng: np.random.Generator) -> None:
        self.cells, self.pairs = cells, pairs
        self.chains = Chains(cells.spikes, cells.timeline, pairs.memory, rng)
        self.spikes = self.chains.padded.reshape(-1, pairs.n)
        self.state = rng.integers(2**64, dtype=np.uint64)
        self.rows, self.neurons = np.divmod(np.flatnonzero(self.spikes), pairs.n)

    @abstractmethod
    def sweep(self, couplings: Array, weights: Array, count: int) -> None:
        """Follow couplings [pair] and weights [neuron, regressor] for some sweeps."""

    def by_row(self, by_trial: Array, by_bin: Array, padding: int = -1) -> Array:
        """For each row, the sum of a number for its trial and one for its bin."""
        values = self.cells.timeline.padded(by_trial[:, None] + by_bin - padding, self.pairs.memory)
        return values.ravel() + padding

    def fields(self, weights: Array) -> Array:
        """What the covariates add, as [trial or 1, time, neuron]."""
        return (self.cells.covariates @ weights.T).astype(np.float32)

    def padded_fields(self, weights: Array) -> Array:
        """The same, as `kernels.sampling.strata` takes it."""
        if not weights.size:
            return np.empty((0, 0), np.float32)
        padded = self.cells.timeline.padded(self.fields(weights), self.pairs.memory)
        return padded.reshape(-1, self.pairs.n)

    def sort(self, groups: Array) -> Array:
        """Put the spikes in order of their row's group and then of neuron; give those groups."""
        order = np.argsort(groups[self.rows] * self.pairs.n + self.neurons, kind="stable")
        self.rows, self.neurons = self.rows[order], self.neurons[order]
        return groups[self.rows]


class Relocating(Surrogate):
    """For one kind of stratum: a spike moves to another trial, or within its window."""

    def __init__(self, cells: Cells, pairs: Pairs, rng: np.random.Generator) -> None:
        super().__init__(cells, pairs, rng)
        (own,) = cells.strata
        groups = self.by_row(own.rows[cells.row_of] * own.shape[1], own.columns[cells.column_of])
        members = np.argsort(groups, kind="stable")
        edges = np.searchsorted(groups[members], np.arange(own.shape[0] * own.shape[1] + 1))
        self._strata = self.sort(groups), members, edges

    def sweep(self, couplings: Array, weights: Array, count: int) -> None:
        model = self.pairs.around(couplings), self.padded_fields(weights)
        spikes = self.spikes, self.rows, self.neurons
        self.state = np.uint64(strata.relocate(*spikes, *self._strata, *model, self.state, count))


class Exchanging(Surrogate):
    """For both kinds: two spikes of a neuron exchange their trials."""

    def __init__(self, cells: Cells, pairs: Pairs, rng: np.random.Generator) -> None:
        super().__init__(cells, pairs, rng)
        groups = self.sort(self.by_row(cells.conditions * (cells.windows[-1] + 1), cells.windows))
        opens = np.diff(groups * pairs.n + self.neurons, prepend=-1) != 0
        edges = np.r_[np.flatnonzero(opens), len(opens)]
        self._blocks = np.cumsum(opens) - 1, edges, self.chains.padded.shape[1]

    def sweep(self, couplings: Array, weights: Array, count: int) -> None:
        model = self.pairs.around(couplings), self.padded_fields(weights)
        spikes = self.spikes, self.rows, self.neurons
        self.state = np.uint64(strata.exchange(*spikes, *self._blocks, *model, self.state, count))


class Redrawing(Surrogate):
    """For covariates alone, which have no strata: every site is drawn anew."""

    def sweep(self, couplings: Array, weights: Array, count: int) -> None:
        model = pairwise_model(self.pairs.matrix(couplings))
        self.chains.sweep_some(slice(None), model, self.fields(weights), count)
        self.rows, self.neurons = np.divmod(np.flatnonzero(self.spikes.view(bool)), self.pairs.n)


def surrogate(cells: Cells, pairs: Pairs, rng: np.random.Generator) -> Surrogate:
    """A copy of the data, with the moves that its strata allow."""
    return (Redrawing, Relocating, Exchanging)[len(cells.strata)](cells, pairs, rng)
