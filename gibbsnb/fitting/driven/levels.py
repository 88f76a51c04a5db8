"""The free fields, given the couplings: those for which each stratum expects its target.

Chains of whole trials give the expected counts, as sums of each site's probability given the
rest, which are far less noisy than its spikes. The steps are noisy Newton steps, averaged.
"""

from functools import partial

import numpy as np
from scipy.special import expit, logit

from ...engines.driven.chains import Chains, pairwise_model
from ...engines.sampling.ensemble import starts
from ...kernels.jit import in_threads
from ...kernels.sampling.bins import Rows
from ...support.progress import Progress
from ...support.types import Array
from .steps import Gain
from .tiles import Tiles
from .uncoupled import match

STARTS = ("silent", "dense")
_SWEEP_SITES = 4e6  # in a sweep of all the chains, unless one for each course is more
_MOST_CHAINS = 64  # for each course
_CHAINS_PER_TRIAL, _CHEAP_SITES = 1, 2e5  # more chains than trials only pay while they cost nothing
_ROUND_SITES, _FEWEST_STEPS, _MOST_STEPS = 6e8, 24, 80
_SHORTEST_DENSE = 1000  # bins
_FINEST_SHARE = 0.01  # a neuron's overall rate need not be closer than this share of itself


class LevelFit:
    """`levels` always holds the best guess so far: an array for each of `Tiles.strata`."""

    def __init__(
        self, tiles: Tiles, targets: list[Array], couplings: Array, weights: Array
    ) -> None:
        self._tiles, self._model = tiles, pairwise_model(couplings)
        self._memory = couplings.shape[2] - 1
        self._base = (logit(tiles.rates) * bool(tiles.strata)).astype(np.float32)
        self._filtered = (tiles.covariates @ weights.T).astype(np.float32) if weights.size else 0.0
        self.levels = [np.zeros_like(target) for target in targets]
        odds = self._odds(self.levels)
        passes = 30 if weights.size else 0 if couplings.any() or len(targets) < 2 else 12
        self.levels = match(tiles, odds, targets, passes)
        # What independent neurons can expect is consistent, where two kinds of target may not be.
        counts = tiles.sizes * (chances := expit(odds, out=odds))
        self._targets = [strata.total(counts) for strata in tiles.strata]
        self._totals = (counts if targets else tiles.counts).sum(axis=(0, 1), dtype=float)
        self._sizes = [strata.total(tiles.sizes) for strata in tiles.strata]
        if targets:  # the mean field of the couplings, which the levels must give back
            felt = tiles.strata[0].total(tiles.sizes * self._mean_field(chances, couplings))
            self.levels[0] -= felt / self._sizes[0]
        each, repeats = tiles.shape[0] * tiles.spikes[0].size, np.bincount(tiles.row_of).max()
        useful = max(_CHAINS_PER_TRIAL * repeats, _CHEAP_SITES / each)
        self._n_chains = int(np.clip(min(useful, _SWEEP_SITES / each), 1, _MOST_CHAINS))
        affordable = _ROUND_SITES / (self._n_chains * each)
        self._n_steps, self._gain = int(np.clip(affordable, _FEWEST_STEPS, _MOST_STEPS)), Gain()

    @property
    def baseline(self) -> Array:
        """What the levels are counted from."""
        return self._base.astype(float)

    def descend(self, round_: int, rng: np.random.Generator, bar: Progress) -> None:
        """One round, with chains that start from the data."""
        tiles, levels = self._tiles, [level.copy() for level in self.levels]
        trials = [
            rng.choice(np.flatnonzero(tiles.row_of == row), self._n_chains)
            for row in range(tiles.shape[0])
        ]
        chains, first = self._chains(tiles.spikes[np.concatenate(trials)], rng), self._n_steps // 2
        totals = [np.zeros_like(level) for level in levels]
        for index in range(self._n_steps):
            counts = self._counts(chains, self._odds(levels), 2**round_)
            gradients, steps = [], []
            for strata, target, sizes in zip(tiles.strata, self._targets, self._sizes, strict=True):
                found = strata.total(counts)
                # Far from the target its own variance is too small; near it, that has no noise.
                middle = (target + found) / 2 if index < first else target
                gradients.append((target - found).ravel())
                steps.append((target - found) / (middle * (1 - middle / sizes) + 1e-9))
            steps = [step.clip(-3, 6) if index < first else step.clip(-8, 8) for step in steps]
            gain = self._gain.observe(np.concatenate(gradients), np.concatenate(steps, axis=None))
            for level, step, total in zip(levels, steps, totals, strict=True):
                level += gain * step
                total += level * (index >= first)
            self.levels = (
                [total / (index + 1 - first) for total in totals] if index >= first else levels
            )
            bar.advance(status="fields")

    def judge(self, round_: int, rng: np.random.Generator, bar: Progress) -> dict[str, float]:
        """From each start, the rms z of the strata's counts, or of the neurons' if that is more."""
        odds = self._odds(self.levels)
        sweeps = max(3, self._n_steps // 12) * 2**round_
        chains = [self._chains(self._start(kind, rng), rng) for kind in STARTS]
        counts = np.zeros((len(STARTS), *odds.shape), np.float32)

        def advance(share: float, k: int) -> None:
            counts[k] += share * self._counts(chains[k], odds, sweeps)

        for share in (0, 0, 0.5, 0.5):
            in_threads(partial(advance, share), range(len(STARTS)))
            bar.advance(0, "checking the fields")
        return {kind: self._misfit(own) for kind, own in zip(STARTS, counts, strict=True)}

    def _start(self, kind: str, rng: np.random.Generator) -> Array:
        """Dense sweeps are slow, and a dense phase shows in the first stretch of a long trial."""
        n_chains, (n_bins, n) = self._n_chains * self._tiles.shape[0], self._tiles.spikes.shape[1:]
        spikes = np.zeros((n_chains, n_bins, n), np.uint8)
        stretch = spikes[:, : max(_SHORTEST_DENSE, int(_SWEEP_SITES / n_chains / n))]
        stretch[...] = starts(kind, stretch.shape, rng)
        return spikes

    def _misfit(self, counts: Array) -> float:
        errors = np.hypot(np.sqrt(self._totals + 1), _FINEST_SHARE * self._totals)
        z = [(counts.sum(axis=(0, 1), dtype=float) - self._totals) / errors]
        for strata, target, sizes in zip(
            self._tiles.strata, self._targets, self._sizes, strict=True
        ):
            variances = np.maximum(target * (1 - target / sizes), 1)
            z.append((strata.total(counts) - target) / np.sqrt(variances))
        return max(float(np.sqrt(np.square(each).mean())) for each in z)

    def _odds(self, levels: list[Array]) -> Array:
        odds = np.zeros(self._tiles.counts.shape, np.float32)
        odds += self._base + self._filtered
        for strata, level in zip(self._tiles.strata, levels, strict=True):
            odds += strata.spread(level)
        return odds

    def _mean_field(self, chances: Array, couplings: Array) -> Array:
        tiles, couplings = self._tiles, couplings.astype(np.float32)
        if tiles.shape[1] < len(tiles.timeline):  # the columns are windows, longer than the memory
            return chances @ (couplings.sum(axis=2).T + couplings[..., 1:].sum(axis=2))
        padded = tiles.timeline.padded(chances, self._memory)
        rows = tiles.timeline.rows(self._memory)
        result = chances @ couplings[..., 0]
        for lag in range(1, self._memory + 1):
            result += padded[:, rows - lag] @ couplings[..., lag].T
            result += padded[:, rows + lag] @ couplings[..., lag]
        return result

    def _chains(self, spikes: Array, rng: np.random.Generator) -> Chains:
        return Chains(spikes, self._tiles.timeline, self._memory, rng, self._tiles.column_of)

    def _counts(self, chains: Chains, odds: Array, sweeps: int) -> Array:
        """The spikes that each tile expects, over some more sweeps."""
        n_rows, count = self._tiles.shape[0], self._n_chains
        shares = min(count, 2 if n_rows % 2 else 1)  # fixed, so that threads do not change a sum
        sums, rows = np.zeros((shares, *odds.shape), np.float32), Rows.of(self._model)

        def advance(task: int) -> None:
            row, share = divmod(task, shares)
            which = slice(*(row * count + count * k // shares for k in (share, share + 1)))
            chains.sweep_some(which, self._model, rows, odds[row, None], sweeps, sums[share, row])

        in_threads(advance, range(n_rows * shares))
        repeats = np.bincount(self._tiles.row_of)[:, None, None] / (count * sweeps)
        return sums.sum(axis=0) * repeats.astype(np.float32)
