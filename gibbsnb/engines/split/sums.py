"""The split sums of one pairwise model, and their reach. `kernels.exact.split` has the products."""

from typing import Any

import numpy as np
from scipy.special import softmax

from ...kernels.exact import split, subsets
from ...kernels.jit import one_blas_pool
from ...observables.features import Features
from ...support import memory as guard
from ...support.types import Array

# The most neurons for each memory: by default, and when an exact result is asked for.
LIMITS = {0: (33, 36), 1: (14, 16), 2: (10, 12)}


def n_bytes(n_neurons: int, memory: int) -> int:
    """The arrays of one evaluation."""
    if memory == 2:
        return 8 * 44 * 4**n_neurons
    return 8 * (
        9 * 4 ** -(-n_neurons // 3) if memory == 0 else 9 * 2 ** (n_neurons + -(-n_neurons // 2))
    )


def covers(n_neurons: int, memory: int, asked: bool) -> bool:
    """Whether a pairwise model of this size is within reach."""
    return memory in LIMITS and 3 <= n_neurons <= LIMITS[memory][asked]


def require(n_neurons: int, memory: int) -> None:
    """Refuse what the memory at hand cannot hold."""
    job = f"The exact sum for {n_neurons} neurons with memory {memory}"
    guard.require(
        n_bytes(n_neurons, memory), job, 'Use fewer neurons, or the method "monte-carlo".'
    )


class PairChain:
    """The Markov chain of a pairwise model with memory 1.

    `slack` is an error allowed in the eigenvectors. It costs the pressure only its square.
    """

    log_right: Array
    _log_left: Array

    def __init__(
        self,
        fields: Array,
        couplings: Array,
        earlier: "PairChain | None" = None,
        slack: float = 0.0,
    ) -> None:
        self._own, delayed = split.energies(fields, couplings[..., 0]), couplings[..., 1]
        self._backward, self._forward = split.Bilinear(delayed.T), split.Bilinear(delayed)
        with one_blas_pool():
            self.log_right, growth = split.leading(
                self._backward, self._own, earlier.log_right if earlier else None, slack
            )
            self._log_left = split.leading(
                self._forward, self._own, earlier._log_left if earlier else None, slack
            )[0]
        self.stationary = softmax(self._log_left + self._own + self.log_right)
        self.pressure = float(self.stationary @ growth)
        self._delayed = delayed

    def pair_moments(self) -> Array:
        """μ[ω_post(t) ω_pre(t − lag)], as [post, pre, lag], with the rates on the diagonal at 0."""
        x = split.patterns(len(self._delayed))
        weighted = x * self.stationary[:, None]
        following = self._backward.conditional_means(self._own + self.log_right)
        return np.stack([x.T @ weighted, following.T @ weighted], axis=-1)

    def probability(self, flags: list[Array]) -> float:
        """The probability that each bin in turn, oldest first, has one of its allowed patterns."""
        logs = np.where(flags[-1], self.log_right, -np.inf)
        for allowed in reversed(flags[:-1]):
            logs = np.where(
                allowed, self._backward.log_times(self._own + logs) - self.pressure, -np.inf
            )
        return float(self.stationary @ np.exp(logs - self.log_right))

    def sample(self, n_bins: int, n_trials: int, rng: np.random.Generator) -> Array | None:
        """Exact stationary trials, or None if the couplings are too strong for the factors."""
        start = rng.choice(len(self.stationary), n_trials, p=self.stationary)
        states = self._backward.walk(self._own + self.log_right, start, n_bins, rng)
        return (
            None if states is None else split.patterns(len(self._delayed)).astype(np.uint8)[states]
        )

    def log_transitions(self, before: Array, after: Array) -> Array:
        """φ between patterns, given as [window, neuron]."""
        x, y = subsets.codes(before), subsets.codes(after)
        interaction = ((after @ self._delayed) * before).sum(axis=1)
        return self._own[y] + interaction + self.log_right[y] - self.log_right[x] - self.pressure


class SkipChain:
    """The same with memory 2. A state is two patterns, indexed as [older, newer].

    The left eigenvector is the right one of the chain run backwards, so it is over [newer, older].
    """

    log_right: Array
    _log_left: Array

    def __init__(
        self,
        fields: Array,
        couplings: Array,
        earlier: "SkipChain | None" = None,
        slack: float = 0.0,
    ) -> None:
        x, self._skipping = split.patterns(len(fields)), couplings[..., 2]
        own = x @ couplings[..., 1].T @ x.T + split.energies(fields, couplings[..., 0])
        self._own, self._backward = own.ravel(), split.Skipping(self._skipping.T)
        right, left = (earlier.log_right, earlier._log_left) if earlier else (None, None)
        with one_blas_pool():
            self.log_right, growth = split.leading(self._backward, self._own, right, slack)
            forward = split.Skipping(self._skipping)
            self._log_left = split.leading(forward, own.T.ravel(), left, slack)[0]
        self._arriving = (self._log_left.reshape(own.shape).T + own).ravel()
        self._law = softmax(self._arriving + self.log_right).reshape(own.shape)
        self.stationary, self.pressure = self._law.sum(axis=0), float(self._law.ravel() @ growth)

    def pair_moments(self) -> Array:
        """As in `PairChain`."""
        x = split.patterns(len(self._skipping))
        ends = self._backward.ends(self._arriving, self._own + self.log_right)
        return np.stack([(x.T * self.stationary) @ x, x.T @ self._law.T @ x, x.T @ ends.T @ x], -1)

    def probability(self, flags: list[Array]) -> float:
        """As in `PairChain`."""
        if len(flags) == 1:
            return float(self.stationary @ flags[0])
        if len(flags) == 2:
            return float(flags[0] @ self._law @ flags[1])
        logs = np.where(np.outer(*flags[-2:]).ravel(), self.log_right, -np.inf)
        for allowed in reversed(flags[:-2]):
            logs = self._backward.log_times(self._own + logs) - self.pressure
            logs.reshape(self._law.shape)[~allowed] = -np.inf
        return float(self._law.ravel() @ np.exp(logs - self.log_right))

    def sample(self, n_bins: int, n_trials: int, rng: np.random.Generator) -> Array | None:
        """As in `PairChain`."""
        start = rng.choice(self._law.size, n_trials, p=self._law.ravel())
        states = self._backward.walk(self._own + self.log_right, start, n_bins, rng)
        every = split.patterns(len(self._skipping)).astype(np.uint8)
        return None if states is None else every[states]

    def log_transitions(self, oldest: Array, middle: Array, newest: Array) -> Array:
        """φ of three patterns, given as [window, neuron]."""
        x, y, z = map(subsets.codes, (oldest, middle, newest))
        first, last = x * len(self._law) + y, y * len(self._law) + z
        energy = self._own[last] + ((newest @ self._skipping) * oldest).sum(axis=1)
        return energy + self.log_right[last] - self.log_right[first] - self.pressure


def solve(fields: Array, couplings: Array, earlier: Any = None, slack: float = 0.0) -> Any:
    """The sums for couplings [post, pre, lag]. `earlier` is a nearby model's, which is used up."""
    if couplings.shape[2] == 1:
        return split.Triangle(fields, couplings[..., 0], earlier)
    return (PairChain if couplings.shape[2] == 2 else SkipChain)(fields, couplings, earlier, slack)


def triangle_susceptibility(sums: split.Triangle, features: Features) -> Array:
    """χ of monomials within one bin."""
    masks = features.masks(0)
    distinct, where = np.unique(masks[:, None] | masks, return_inverse=True)
    second = sums.moments(distinct)[where].reshape(len(masks), -1)
    return (
        features.weights
        @ (features.weights @ (second - np.outer(np.diag(second), np.diag(second)))).T
    )
