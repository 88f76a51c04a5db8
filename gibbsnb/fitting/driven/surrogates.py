"""Copies of a recording that follow a model, while each stratum keeps its number of spikes."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from ...engines.driven.chains import Chains, pairwise_model
from ...kernels.sampling import strata
from ...kernels.sampling.bins import Rows
from ...support.types import Array
from .pairs import Pairs
from .tiles import Tiles

_STRONG = 2.0  # a coupling past which moves at random are slow to form its pairs
_SPARE_LINKS = 10_000


class Surrogate(ABC):
    """All trials end to end in `spikes`, and each spike's entry in `rows` and `neurons`."""

    def __init__(self, tiles: Tiles, pairs: Pairs, rng: np.random.Generator) -> None:
        self.tiles, self.pairs = tiles, pairs
        self.chains = Chains(tiles.spikes, tiles.timeline, pairs.memory, rng)
        self.spikes = self.chains.padded.reshape(-1, pairs.n)
        self.state = rng.integers(2**64, dtype=np.uint64)
        self.rows, self.neurons = np.divmod(np.flatnonzero(self.spikes), pairs.n)

    @abstractmethod
    def sweep(self, couplings: Array, weights: Array, count: int) -> None:
        """Follow couplings [pair] and weights [neuron, regressor] for some sweeps."""

    def count_pairs(self, reach: int, which: Array | slice = slice(None)) -> Array:
        """Over [post, pre, lag]: how often some of the spikes follow another by up to `reach`."""
        n = self.pairs.n
        counts = np.zeros((n, (reach + 1) * n), np.int32)
        strata.count_pairs(self.spikes, self.rows[which], self.neurons[which], counts)
        return counts.reshape(n, -1, n)[:, ::-1].swapaxes(1, 2)

    def by_row(self, by_trial: Array, by_bin: Array, padding: int = -1) -> Array:
        """For each row, the sum of a number for its trial and one for its bin."""
        values = self.tiles.timeline.padded(by_trial[:, None] + by_bin - padding, self.pairs.memory)
        return values.ravel() + padding

    def fields(self, weights: Array) -> Array:
        """What the covariates add, as [trial or 1, time, neuron]."""
        return (self.tiles.covariates @ weights.T).astype(np.float32)


class Stratified(Surrogate):
    """One whose moves keep counts. Its spikes are in order of their row's group, then of neuron."""

    def __init__(
        self, tiles: Tiles, pairs: Pairs, rng: np.random.Generator, by_trial: Array, by_bin: Array
    ) -> None:
        super().__init__(tiles, pairs, rng)
        self.group_of = self.by_row(by_trial, by_bin)
        keys = self.group_of[self.rows] * pairs.n + self.neurons
        order = np.argsort(keys, kind="stable")
        self.rows, self.neurons, self.keys = self.rows[order], self.neurons[order], keys[order]

    def sweep(self, couplings: Array, weights: Array, count: int) -> None:
        model = self.pairs.around(couplings), self._padded_fields(weights)
        links = self._links(couplings)
        for sweeps in [1] * count if len(links) else [count]:
            self.state = np.uint64(self.move(model, sweeps))
            if len(links):
                self.state = np.uint64(self.bind(model, links))

    @abstractmethod
    def move(self, model: tuple[Array, Array], count: int) -> int:
        """Offer every spike some moves at random, and give the generator's next state."""

    @abstractmethod
    def bind(self, model: tuple[Array, Array], links: Array) -> int:
        """The same for moves to and from the sites of some links."""

    def _padded_fields(self, weights: Array) -> Array:
        if not weights.size:
            return np.empty((0, 0), np.float32)
        padded = self.tiles.timeline.padded(self.fields(weights), self.pairs.memory)
        return padded.reshape(-1, self.pairs.n)

    @cached_property
    def _spikes_of(self) -> list[Array]:
        counts = np.bincount(self.neurons, minlength=self.pairs.n)
        return np.split(np.argsort(self.neurons, kind="stable"), np.cumsum(counts)[:-1])

    def _links(self, couplings: Array) -> Array:
        """Those of the strongest pairs, anchored on the rarer neuron, to about a sweep's cost."""
        strong, links, room = np.flatnonzero(couplings > _STRONG), [], len(self.rows) + _SPARE_LINKS
        for k in strong[np.argsort(-couplings[strong], kind="stable")]:
            post, pre, lag = (int(each[k]) for each in self.pairs.index)
            if len(self._spikes_of[post]) < len(self._spikes_of[pre]):
                post, pre, lag = pre, post, -lag
            anchors = self._spikes_of[pre]
            links.append(np.column_stack(np.broadcast_arrays(anchors, lag, post)))
            if (room := room - len(anchors)) < 0:
                break
        return np.concatenate(links) if links else np.zeros((0, 3), int)


class Relocating(Stratified):
    """For one kind of stratum: a spike moves to another trial, or within its window."""

    def __init__(self, tiles: Tiles, pairs: Pairs, rng: np.random.Generator) -> None:
        (own,) = tiles.strata
        groups = own.rows[tiles.row_of] * own.shape[1], own.columns[tiles.column_of]
        super().__init__(tiles, pairs, rng, *groups)
        members = np.argsort(self.group_of, kind="stable")
        edges = np.searchsorted(self.group_of[members], np.arange(own.shape[0] * own.shape[1] + 1))
        self._strata, self._members = self.keys // pairs.n, (members, edges)

    def move(self, model: tuple[Array, Array], count: int) -> int:
        spikes = self.spikes, self.rows, self.neurons, self._strata
        return strata.relocate(*spikes, *self._members, *model, self.state, count)

    def bind(self, model: tuple[Array, Array], links: Array) -> int:
        spikes = self.spikes, self.rows, self.keys, self.group_of
        return strata.bind_relocating(*spikes, *self._members, *model, links, self.state)


class Exchanging(Stratified):
    """For both kinds: two spikes of a neuron exchange their trials."""

    def __init__(self, tiles: Tiles, pairs: Pairs, rng: np.random.Generator) -> None:
        groups = tiles.conditions * (tiles.windows[-1] + 1), tiles.windows
        super().__init__(tiles, pairs, rng, *groups)
        opens = np.diff(self.keys, prepend=-1) != 0
        self._blocks = np.cumsum(opens) - 1, np.r_[np.flatnonzero(opens), len(opens)]
        self._trial_length = self.chains.padded.shape[1]

    def move(self, model: tuple[Array, Array], count: int) -> int:
        spikes = self.spikes, self.rows, self.neurons, *self._blocks, self._trial_length
        return strata.exchange(*spikes, *model, self.state, count)

    def bind(self, model: tuple[Array, Array], links: Array) -> int:
        spikes = self.spikes, self.rows, self.keys, self.group_of, self._trial_length
        return strata.bind_exchanging(*spikes, *model, links, self.state)


class Redrawing(Surrogate):
    """For covariates alone, which have no strata: every site is drawn anew."""

    def sweep(self, couplings: Array, weights: Array, count: int) -> None:
        model = pairwise_model(self.pairs.matrix(couplings))
        self.chains.sweep_some(slice(None), model, Rows.of(model), self.fields(weights), count)
        self.rows, self.neurons = np.divmod(np.flatnonzero(self.spikes.view(bool)), self.pairs.n)


def surrogate(tiles: Tiles, pairs: Pairs, rng: np.random.Generator) -> Surrogate:
    """A copy of the data, with the moves that its strata allow."""
    return (Redrawing, Relocating, Exchanging)[len(tiles.strata)](tiles, pairs, rng)
