"""The pairs of spikes that a driven fit gives couplings, as arrays."""

from functools import cached_property

import numpy as np

from ...observables.families import pair_labels
from ...potentials.monomial_list import MonomialList
from ...support.messages import listing
from ...support.types import Array, Label
from ..problem import Constraints

FAMILIES = ("independent", "ising", "pairwise")


class Pairs:
    """ω_post(t) ω_pre(t − lag), by position. At lag 0, post < pre."""

    def __init__(self, neurons: tuple[Label, ...], allowed: Array) -> None:
        """`allowed` flags the pairs over [post, pre, lag]."""
        self.neurons, self.n, self.memory = neurons, len(neurons), allowed.shape[2] - 1
        lag, post, pre = np.nonzero(allowed.transpose(2, 0, 1))
        kept = (lag > 0) | (post < pre)
        self.post, self.pre, self.lag = self.index = post[kept], pre[kept], lag[kept]
        # Where each lies in an array [neuron, D + δ, neuron], from either of its spikes.
        width = 2 * self.memory + 1
        self.from_post = (self.post * width + self.memory - self.lag) * self.n + self.pre
        self.from_pre = (self.pre * width + self.memory + self.lag) * self.n + self.post

    @classmethod
    def of(cls, constraints: Constraints) -> "Pairs":
        """Every neuron has its fields, so a list need not name the rates."""
        n = len(constraints.neurons)
        allowed = np.full((n, n, constraints.memory + 1), constraints.name in FAMILIES[1:])
        if constraints.name in FAMILIES:
            return cls(constraints.neurons, allowed)
        advice = (
            f"With a drive, constraints must be {listing(map(repr, FAMILIES))} or a list of pairs"
        )
        if constraints.name != "custom":
            raise ValueError(f"{advice}, got {constraints.name!r}.")
        features = constraints.features
        if features.of_terms() is not features or not features.is_pairwise:
            raise ValueError(f"{advice} such as gb.spike(1) * gb.spike(2, lag=1), with no weights.")
        for first, second in (term.spikes for term in features.placed if len(term.spikes) == 2):
            allowed[first % n, second % n, second // n - first // n] = True
        return cls(constraints.neurons, allowed)

    def __len__(self) -> int:
        return len(self.lag)

    @cached_property
    def labels(self) -> Array:
        """As `Observable.label` gives them."""
        return pair_labels(self.neurons, *self.index)

    @cached_property
    def blocks(self) -> Array:
        """For each two neurons, their pairs at every lag either way, padded with −1."""
        low, high = np.minimum(self.post, self.pre), np.maximum(self.post, self.pre)
        distinct, block = np.unique(low * self.n + high, return_inverse=True)
        result = np.full((len(distinct), 2 * self.memory + 1), -1)
        result[block, self.memory + np.where(self.post == low, self.lag, -self.lag)] = range(
            len(self)
        )
        return result

    def matrix(self, values: Array) -> Array:
        """Over [post, pre, lag], as `Gibbs.couplings` is."""
        result = np.zeros((self.n, self.n, self.memory + 1))
        result[self.index] = values
        result[..., 0] += result[..., 0].T.copy()
        return result

    def around(self, values: Array) -> Array:
        """As `kernels.sampling.strata` takes couplings."""
        result = np.zeros((self.n, (2 * self.memory + 1) * self.n), np.float32)
        result.flat[self.from_post] = result.flat[self.from_pre] = values
        return result

    def potential(self, values: Array) -> MonomialList:
        """Σ value × pair."""
        sites = np.c_[self.post, self.lag * self.n + self.pre]
        return MonomialList(self.neurons, self.memory, sites, values)
