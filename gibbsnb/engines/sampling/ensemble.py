"""Many Monte Carlo chains of one potential, advanced together."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...kernels.jit import in_threads
from ...kernels.lanes import WIDTH
from ...kernels.sampling import bursts, heat_bath
from ...kernels.sampling.bins import SELDOM, Rows, as_row
from ...kernels.sampling.model import Model
from ...support.types import Array
from .layout import Layout

_PADDING = 1e-30  # more than the probability of a site that is only padding
# Whole paths cost five plain sweeps, and help only a cell that bursts alone.
_PATHS_EVERY = 16  # sweeps


class Readings(NamedTuple):
    """What a run measured; whatever was not asked for is empty."""

    means: Array  # [group, term]
    counts: Array  # [group, K]: the weight of the bins with K spikes, among those of `means`
    snapshots: Array  # [chain, place, time, neuron]
    energies: Array  # [chain, place, (H, H₀, spikes)], for the whole ring


class Ensemble:
    """Chains as [chain, time, neuron], in equal groups that are the batches for errors."""

    def __init__(
        self, layout: Layout, chains: Array, rng: np.random.Generator, n_groups: int = 2
    ) -> None:
        self.layout, self.n_groups = layout, n_groups
        self.chains = np.array(chains, np.uint8, order="C")
        self._seen = np.zeros(layout.n_neurons + 1)  # spike counts, the later sweeps weighing more
        self._age, self._passes = 0, bursts.schedule(self._seen)
        self.bias = np.zeros(layout.n_neurons + 1)  # an umbrella, for runs that give none
        self._states = rng.integers(2**64, size=len(chains), dtype=np.uint64)

    @property
    def work(self) -> int:
        """Roughly the site updates in one sweep of every chain, burst moves included."""
        return (
            self.chains[..., 0].size * self.layout.cost * (3 if self.layout.has_burst_moves else 1)
        )

    def run(
        self,
        model: Model,
        sweeps: int | Array,
        every: int = 1,
        *,
        means: bool = False,
        snapshots: bool = False,
        energies: bool = False,
        reference: Array | None = None,
        bias: Array | None = None,
    ) -> Readings:
        """Sweep a number of times, or once at each β of a schedule.

        Rates and pairs are averaged through each site's conditional probability, not its spike,
        which removes most of the noise of rare events. `bias` is as in `heat_bath.run`.
        """
        betas = np.ones(sweeps) if isinstance(sweeps, int) else sweeps
        (n_chains, n_bins, n), places = self.chains.shape, len(betas) // every
        sums = np.zeros((self.n_groups, (self.layout.spread.shape[0] + WIDTH) * means))
        pictures = np.empty((n_chains, places * snapshots, n_bins, n), np.uint8)
        heights = np.empty((n_chains, places * energies, 3))
        fields = as_row(np.zeros(n) if reference is None else reference, SELDOM)
        bias = self.bias if bias is None else bias
        rows = Rows.of(model, bias)
        # Whole paths are drawn from products of odds, which huge couplings would overflow.
        gentle = self.layout.has_paths and np.abs(model.couplings).max() < 12
        edges = n_chains * np.arange(self.n_groups + 1) // self.n_groups

        def advance(start: int, stop: int, paths: bool, passes: Array | None, group: int) -> Array:
            own = slice(edges[group], edges[group + 1])
            chains, states, seen = self.chains[own], self._states[own], np.zeros(n + 1)
            if passes is not None:
                bursts.update(model, rows, chains, states, passes, seen)
            outputs = sums[group], pictures[own], heights[own]
            moves = betas, start, stop, fields, paths, every
            heat_bath.run(model, rows, bias, chains, states, *moves, *outputs)
            return seen

        groups = range(self.n_groups)
        if self.layout.has_burst_moves and isinstance(sweeps, int):
            for step in range(sweeps):
                self._age += 1
                if self._age <= _PATHS_EVERY or self._age % _PATHS_EVERY == 0:
                    self._passes = bursts.schedule(self._seen)
                paths = gentle and self._age % _PATHS_EVERY == 0
                task = partial(advance, step, step + 1, paths, self._passes)
                self._seen += self._age**2 * sum(in_threads(task, groups))
        else:
            in_threads(partial(advance, 0, len(betas), gentle, None), groups)
        counts = sums[:, self.layout.counts].copy()
        if means:
            # The padding of the last row of pairs falls on the first counts, which it must not
            # make look visited: an umbrella would try to fill a valley that deep.
            counts[:, :WIDTH] *= counts[:, :WIDTH] > _PADDING * counts.sum(axis=1, keepdims=True)
            sums = (self.layout.gather @ sums[:, :-WIDTH].T).T / counts.sum(axis=1, keepdims=True)
        return Readings(sums, counts, pictures, heights)


def ring_length(memory: int) -> int:
    """The bins in a chain. A ring is like an endless train unless correlations go round it."""
    return max(256, 16 * memory) if memory else 1


def starts(kind: str, shape: tuple[int, int, int], rng: np.random.Generator) -> Array:
    """Chains that are "silent", or "dense": from half of the neurons firing to all of them.

    With memory, a dense chain has an eighth of its ring so. If a dense phase is the likelier one
    it spreads, and if not it shrinks; a ring that is dense all round could do neither.
    """
    chains = np.zeros(shape, np.uint8)
    if kind == "dense":
        part = chains[:, : max(1, shape[1] // 8)]
        part[:] = rng.random(part.shape) < rng.uniform(0.5, 1.0, (shape[0], 1, 1))
    return chains
