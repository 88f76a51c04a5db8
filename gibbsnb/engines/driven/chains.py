"""Monte Carlo chains of whole trials, advanced together."""

from functools import partial

import numpy as np

from ...kernels.jit import in_shares, in_threads
from ...kernels.sampling import driven
from ...kernels.sampling.bins import Rows
from ...kernels.sampling.model import Model
from ...potentials.potential import Potential
from ...rasters.timeline import Timeline
from ...support.types import Array
from ..sampling.layout import Layout

_NO_SITES = np.empty((0, 0), np.float32)
STEP_WORK = 1e8  # site updates between two chances to interrupt


def pairwise_model(couplings: Array) -> Model:
    """The kernel's form of couplings [post, pre, lag], with no fields."""
    n, earlier = len(couplings), couplings[..., :0:-1].transpose(2, 0, 1)
    dense = np.ascontiguousarray(np.concatenate([earlier, couplings.T]), np.float32)
    none, rows = np.zeros(0, np.int64), np.zeros((0, 2), np.int64)
    no_triplets = np.zeros((0, n)), np.zeros((0, 0), np.int32)
    no_factors = none, none, none, none, rows, none, rows
    return Model(np.zeros(n), dense, np.zeros(n + 1), np.zeros(0), *no_triplets, *no_factors)


def kernel_model(potential: Potential) -> Model:
    """The kernel's form of any potential. The caller adds its `fields` to those that change."""
    if potential.is_canonical_pairwise:
        fields, couplings = potential.fields_and_couplings()
        return pairwise_model(couplings)._replace(fields=fields)
    model = Layout(potential.features, potential.memory, ring=False).model(potential.values)
    return model._replace(couplings=model.couplings.astype(np.float32))


class Chains:
    """`padded` is [chain, row, neuron]. Bin t takes the fields of `columns[t]`, by default t."""

    def __init__(
        self,
        spikes: Array,
        timeline: Timeline,
        memory: int,
        rng: np.random.Generator,
        columns: Array | None = None,
    ) -> None:
        self.padded, self._rows = timeline.padded(spikes, memory), timeline.rows(memory)
        live = np.zeros(self.padded.shape[1], bool)
        live[self._rows] = True
        self._bins = np.arange(len(timeline)) if columns is None else columns, self._rows, live
        self._states = rng.integers(2**64, size=len(spikes), dtype=np.uint64)

    def __len__(self) -> int:
        return len(self.padded)

    @property
    def spikes(self) -> Array:
        """A copy, as [chain, time, neuron]."""
        return self.padded[:, self._rows]

    def sweep(self, model: Model, fields: Array, count: int) -> None:
        """Update every site of every chain `count` times, on all threads."""
        rows = Rows.of(model)

        def share(sweeps: int, start: int, stop: int) -> None:
            self.sweep_some(slice(start, stop), model, rows, fields[None], sweeps)

        step = max(1, int(STEP_WORK / self.padded.size))
        for sweeps in (min(step, count - done) for done in range(0, count, step)):
            in_shares(partial(share, sweeps), len(self), self.padded.size * sweeps > 50_000)

    def sweep_some(
        self,
        which: slice,
        model: Model,
        rows: Rows,
        fields: Array,
        count: int,
        chances: Array = _NO_SITES,
    ) -> None:
        """`kernels.sampling.driven.sweep_each`, on this thread."""
        chains, states = self.padded[which], self._states[which]
        driven.sweep_each(model, rows, fields, *self._bins, chains, states, count, chances)

    def heat(
        self,
        model: Model,
        fields: Array,
        reference: Array,
        betas: Array,
        shares: Array,
        energies: Array,
    ) -> None:
        """Sweep once per β, as in `kernels.sampling.driven.sweep`. `energies` is [chain, time]."""
        rows = Rows.of(model)

        def one(k: int) -> None:
            chain, path = (self.padded[k], self._states[k]), (betas, shares, energies[k])
            self._states[k] = driven.sweep(
                model, rows, fields, reference, *self._bins, *chain, *path, _NO_SITES
            )

        in_threads(one, range(len(self)))
