"""The Monte Carlo engine: a sample from many chains, and pressure by annealing.

Half of the chains start silent and half dense, and they run until the two halves agree. If they
never do, the model has phases that the sampler cannot cross, and a warning says so.
"""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import expit, logit, logsumexp

from ...kernels.jit import n_threads
from ...kernels.sampling.model import Model
from ...observables.features import Features
from ...observables.observable import Observable, spike
from ...potentials.potential import Potential
from ...potentials.sparse import SparsePotential
from ...rasters.raster import build
from ...rasters.windows import Windows
from ...support import memory as guard
from ...support.messages import warn
from ...support.progress import Progress, track
from ...support.types import Array
from ..counting.bursts import joint_bursts, warn_of_few_joint_bursts
from ..counting.engine import CountingEngine
from ..protocol import Estimate
from .ensemble import Ensemble, ring_length, starts
from .integration import integrals
from .layout import Layout
from .silences import pressure_from_silences, turn_to_silences
from .umbrella import flattening

_GROUPS = 32
_STEP_WORK = 2e8  # site updates between two chances to interrupt
_SETTLING_WORK, _ANNEALING_WORK = 1e10, 1e9
_UMBRELLA_FROM, _UMBRELLA_STEPS = 128, 40  # the sweeps that plain chains get, and the updates
_COUNT_RENEWAL = 0.3  # P(K) is a mean over the last few updates, so that the umbrella is steady
_TIMES_TO_SETTLE = 10  # autocorrelation times, after which e^−10 of the start is left
_BURSTS = 600  # in a sample, for its averages to be Gaussian enough for their errors to cover
_MOST_GROWTH, _MOST_SITES = 64, 2e7  # of a sample that is lengthened for that
_LONGEST_ANNEALING = 1e5  # bins of such a sample, up to which annealing is lengthened too
_FEWEST_EFFECTIVE = 8  # annealed chains; fewer give no usable error


class SamplingEngine:
    """Estimates with standard errors, for any number of neurons."""

    name = method = "monte-carlo"

    def __init__(self, potential: Potential, n_bins: int, seed: int) -> None:
        if len(potential.values) > 200_000:
            raise guard.TooLargeError(
                f"A potential of {len(potential.values):,} terms is too large to sample by Monte "
                "Carlo. "
                "Use fewer neurons or less memory, so that the exact table holds it."
            )
        self._potential, self._n_bins, self._seed = potential, n_bins, seed

    def means(self, features: Features) -> Estimate:
        return self._counting.means(features)

    def correlation(self, f: Observable, g: Observable, max_lag: int) -> Estimate:
        if max_lag + max(f.memory, g.memory) > self._counting.raster.sizes["time"] // 2:
            raise ValueError(
                f"max_lag={max_lag} is too long for Monte Carlo chains: "
                "use Empirical(model.sample(...))."
            )
        return self._counting.correlation(f, g, max_lag)

    def susceptibility(self, features: Features) -> Estimate:
        if self._potential.memory or features.memory:
            return self._counting.susceptibility(features)
        return self._counting.covariance(features)

    def block_probabilities(self, length: int) -> Estimate:
        return self._counting.block_probabilities(length)

    def pressure(self) -> Estimate:
        return self._pressure

    def scgf(self, f: Observable, ks: list[float]) -> list[Estimate]:
        """Each tilt on the way has a sample of its own, with a seed of its own."""
        potential, seeds = self._potential, np.random.default_rng([self._seed, 3])

        def mean(k: float) -> Estimate:
            if not k:
                return self._average(f)
            terms = (Observable(dict(potential.items())) + k * f)._terms
            tilted = SparsePotential.of_terms(terms, potential.neurons, potential.memory)
            return SamplingEngine(tilted, self._n_bins, int(seeds.integers(2**62)))._average(f)

        return integrals(mean, ks)

    def entropy_rate(self) -> Estimate:
        energy, error = self._average(self._finite_part)
        return Estimate(self._pressure.value - energy, np.hypot(self._pressure.stderr, error))

    def entropy_production(self) -> Estimate:
        """μ[H − H reversed in time]."""
        difference, one_way = self._potential.time_asymmetry()
        if one_way and self.means(Features(one_way, self._potential.neurons)).value.any():
            return Estimate(np.inf, 0.0)
        return self._average(difference) if difference.neurons else Estimate(0.0, 0.0)

    def heat_capacity(self, beta: float) -> Estimate:
        """The variance of a whole ring's energy, per bin, which holds the correlations in time."""
        potential = self._potential
        heated = SamplingEngine(
            SparsePotential(potential.features, beta * potential.values, potential.memory),
            self._n_bins,
            self._seed,
        )
        heated._layout = self._layout
        with Progress("Heat capacity") as bar:
            ensemble, spacing = heated._settled(np.random.default_rng([self._seed, 2]), bar)
            places = max(-(-self._n_bins // ensemble.chains[..., 0].size), 40)
            parts = heated._sweep(
                ensemble, places * spacing, bar, max(1, spacing // 2), energies=True
            )
        energies, _, spikes = np.concatenate([part.energies for part in parts], axis=1).T
        weights = np.exp(-ensemble.bias.take(spikes.astype(int), mode="clip"))
        squares = np.square(energies - np.average(energies, weights=weights)) / self._ring
        squares += (squares - np.average(squares, weights=weights)) * (weights / weights.mean() - 1)
        by_group = squares.T.reshape(_GROUPS, -1).mean(axis=1)
        return Estimate(by_group.mean(), by_group.std(ddof=1) / np.sqrt(_GROUPS))

    def log_probabilities(self, raster: xr.DataArray) -> tuple[Windows, Array, float]:
        """H − P on each window: φ, up to terms that cancel along a trial but for its ends."""
        potential, windows = self._potential, Windows(raster, self._potential.memory)
        return (
            windows,
            windows.weighted_sum(potential.features, potential.values) - self._pressure.value,
            self._pressure.stderr,
        )

    def sample(self, n_bins: int, n_trials: int, rng: np.random.Generator, show: bool) -> Array:
        """Snapshots of settled chains. Rings are joined at silences, or their seams swept."""
        length, n = self._ring, len(self._potential.neurons)
        with Progress("Sampling", show=show) as bar:
            pieces = -(-max(n_bins + 8 * self._potential.memory, length) // length)
            # Each thread holds the fields of a whole train while it sweeps the seams.
            fields = 24 * min(n_trials, n_threads()) * bool(self._potential.memory)
            guard.require(
                (3 * n_trials + fields) * pieces * length * n,
                "This Monte Carlo sample",
                "Ask for fewer or shorter trials.",
            )
            drawn, spacing = self._snapshots(n_trials * pieces, rng, bar)
            rings = drawn.swapaxes(0, 1).reshape(-1, length, n)[: n_trials * pieces]
            if length == 1 or pieces == 1:
                return rings.reshape(n_trials, -1, n)[:, :n_bins]
            if turn_to_silences(rings, self._potential.memory, rng):
                trains = rings.reshape(n_trials, -1, n)
            else:
                ensemble = Ensemble(
                    self._layout, rings.reshape(n_trials, -1, n), rng, min(n_trials, _GROUPS)
                )
                self._sweep(ensemble, 10 + spacing, bar)
                trains = ensemble.chains
        for train in trains:
            train[:] = np.roll(train, rng.integers(len(train)), axis=0)
        return trains[:, :n_bins]

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self._potential.features, self._potential.memory)

    @cached_property
    def _model(self) -> Model:
        return self._layout.model(self._potential.values)

    @property
    def _ring(self) -> int:
        return ring_length(self._potential.memory)

    @property
    def _finite_part(self) -> Observable:
        return Observable({term: h for term, h in self._potential.items() if h > -np.inf})

    def _average(self, f: Observable) -> Estimate:
        value, stderr = self.means(Features([f], self._potential.neurons))
        return Estimate(value[0], stderr[0])

    @cached_property
    def _counting(self) -> CountingEngine:
        """A sample of `n_bins`; or, if that holds few bursts, a new one that is long enough.

        Going on with the first until it looked good would favour samples that lack a long burst.
        """
        rng = np.random.default_rng(self._seed)
        counting = self._sample_of(self._n_bins, rng)
        if self._ring > 1:
            most = min(_MOST_GROWTH * self._n_bins, _MOST_SITES / len(self._potential.neurons))
            bursts = joint_bursts(counting.windows(0))
            wanted = min(most, self._n_bins * _BURSTS / max(1, bursts))
            if wanted > 1.5 * self._n_bins:
                counting = self._sample_of(int(wanted), rng)
            if bursts < _BURSTS:
                warn_of_few_joint_bursts(counting.windows(0), "Raise n_bins, with model.using.")
        return counting

    def _sample_of(self, n_bins: int, rng: np.random.Generator) -> CountingEngine:
        n, length = len(self._potential.neurons), self._ring
        guard.require(4 * n_bins * n, "The Monte Carlo sample", "Lower n_bins, with model.using.")
        with Progress("Sampling") as bar:
            drawn = self._snapshots(-(-n_bins // length), rng, bar)[0]
        if length == 1:  # neighbours in time come from different chains, and so are independent
            drawn = drawn.reshape(_GROUPS, -1, drawn.shape[1], n).swapaxes(1, 2)
        trials = drawn.reshape(_GROUPS, -1, n) if length == 1 else drawn.reshape(-1, length, n)
        return CountingEngine(build(trials, self._potential.neurons), _GROUPS)

    def _sweep(
        self, ensemble: Ensemble, count: int, bar: Progress, every: int = 0, **wanted: Any
    ) -> list[Any]:
        """`Ensemble.run`, in steps short enough for the stop button."""
        every = every or min(count, max(1, int(_STEP_WORK / ensemble.work)))
        step, results = every * max(1, int(_STEP_WORK / ensemble.work / every)), []
        for start in range(0, count, step):
            results.append(ensemble.run(self._model, min(step, count - start), every, **wanted))
            bar.advance()
        return results

    def _snapshots(self, count: int, rng: np.random.Generator, bar: Progress) -> tuple[Array, int]:
        """At least `count` nearly independent states, as [chain, place, ...], and their spacing."""
        ensemble, spacing = self._settled(rng, bar)
        if ensemble.bias.any():
            return self._unbiased(ensemble, -(-count // _GROUPS), spacing, rng, bar), spacing
        places = -(-count // len(ensemble.chains))
        parts = self._sweep(ensemble, places * spacing, bar, spacing, snapshots=True)
        return np.concatenate([part.snapshots for part in parts], axis=1), spacing

    def _unbiased(
        self, ensemble: Ensemble, count: int, spacing: int, rng: np.random.Generator, bar: Progress
    ) -> Array:
        """So many states from each group, each kept with its weight under the umbrella."""
        kept: list[list[Array]] = [[] for _ in range(_GROUPS)]
        while min(sum(map(len, own)) for own in kept) < count:
            states = self._sweep(ensemble, spacing, bar, spacing, snapshots=True)[0].snapshots
            for own, group in zip(kept, np.split(states[:, 0], _GROUPS), strict=True):
                weights = np.exp(-ensemble.bias[group.sum(axis=(1, 2), dtype=int)])
                own.append(group[rng.random(len(group)) < weights])
        return np.array([np.concatenate(own)[:count] for own in kept])

    def _raise_umbrella(self, ensemble: Ensemble, bar: Progress) -> None:
        """Learn P(K) and flatten it, in turn. The first half of the chains began silent."""
        counts, peak = np.zeros_like(ensemble.bias), len(ensemble.bias)
        for _ in range(_UMBRELLA_STEPS):
            found = ensemble.run(self._model, 32, 4, means=True).counts
            counts += _COUNT_RENEWAL * (found.sum(axis=0) / found.sum() - counts)
            peak = min(peak, int(found[: _GROUPS // 2].sum(axis=0).argmax()))
            ensemble.bias = flattening(counts, peak)
            bar.advance()

    def _settled(self, rng: np.random.Generator, bar: Progress) -> tuple[Ensemble, int]:
        """New chains, burnt in for ever longer, and their autocorrelation time in sweeps."""
        n_chains = _GROUPS * (1 if self._potential.memory else 32)
        kinds = [
            starts(kind, (n_chains // 2, self._ring, len(self._potential.neurons)), rng)
            for kind in ("silent", "dense")
        ]
        ensemble = Ensemble(self._layout, np.concatenate(kinds), rng, _GROUPS)
        sweeps = 64
        while True:
            self._sweep(ensemble, sweeps // 2, bar)
            traces = np.concatenate(
                [r.energies for r in self._sweep(ensemble, sweeps, bar, 1, energies=True)], axis=1
            )[..., ::2]
            averages = traces.mean(axis=1)
            silent, dense = np.split(averages, 2)
            apart = np.abs(silent.mean(0) - dense.mean(0)) > 1e-9 + 4 * np.sqrt(
                (silent.var(0) + dense.var(0)) / len(silent)
            )
            time = sweeps * (averages.var(axis=0) / (traces.var(axis=(0, 1)) + 1e-12)).max()
            if not apart.any() and sweeps >= _TIMES_TO_SETTLE * time:
                return ensemble, max(1, int(np.ceil(time)))
            if 3 * sweeps * ensemble.work > _SETTLING_WORK or sweeps >= 2**12:
                rates = [half[:, 1].mean() / ensemble.chains[0].size for half in (silent, dense)]
                warn(
                    f"The Monte Carlo chains did not mix in {sweeps:,} sweeps: "
                    f"from silence they fire at {rates[0]:.3g} "
                    f"per bin, and from dense activity at {rates[1]:.3g}. "
                    "The results may be wrong by more than their errors."
                )
                ensemble.bias[:] = 0  # else chains that are stuck would hide under their weights
                return ensemble, int(np.clip(time, 1, 50))
            if sweeps == _UMBRELLA_FROM and not self._potential.memory:
                self._raise_umbrella(ensemble, bar)
            sweeps *= 2

    @cached_property
    def _pressure(self) -> Estimate:
        """From annealing, unless the sample's silences give it better.

        Annealing can miss a rare dense phase, or long bursts, and its error does not show that.
        """
        counted = pressure_from_silences(
            self._potential, self._counting.windows(self._potential.memory)
        )
        if counted is None:
            return self._annealed()
        if self._ring > 1 and joint_bursts(self._counting.windows(0)) < 2 * _BURSTS:
            return counted
        annealed = self._annealed()
        apart = abs(annealed.value - counted.value) > 4 * np.hypot(annealed.stderr, counted.stderr)
        return counted if apart or counted.stderr < 1.5 * annealed.stderr else annealed

    def _annealed(self) -> Estimate:
        """Annealed importance sampling, from independent neurons with the same rates."""
        neurons, rng = self._potential.neurons, np.random.default_rng([self._seed, 1])
        rates = self.means(Features([spike(k) for k in neurons], neurons)).value
        reference = logit(rates.clip(1e-6, 1 - 1e-6))
        drawn = self._counting.raster.size / len(neurons)  # more than `n_bins` if bursts are few
        n_bins = (
            max(self._n_bins, min(drawn, _LONGEST_ANNEALING)) if self._ring > 1 else self._n_bins
        )
        for effort in (1, 4, 16):
            logs = self._anneal(reference, effort * n_bins / 2e5, rng)
            weights = np.exp(logs - logs.max())
            if weights.sum() ** 2 >= _FEWEST_EFFECTIVE * (weights**2).sum():
                break
        else:
            warn(
                "Annealing rests on very few chains, so the pressure may be too low. "
                "Raise n_bins, with model.using."
            )
        gain = (logsumexp(logs) - np.log(len(logs))) / self._ring
        error = weights.std(ddof=1) / weights.mean() / np.sqrt(len(logs)) / self._ring
        return Estimate(np.logaddexp(0, reference).sum() + gain, error)

    def _anneal(self, reference: Array, effort: float, rng: np.random.Generator) -> Array:
        """Each chain's log weight, on its way from the fields `reference` to the potential."""
        shape = 64 if self._potential.memory else 2048, self._ring, len(reference)
        ensemble = Ensemble(self._layout, rng.random(shape) < expit(reference), rng, _GROUPS)
        work = shape[0] * shape[1] * self._layout.cost
        n_steps = int(np.clip(_ANNEALING_WORK * effort / work, 200, 2e3 * effort + 200))
        s = np.linspace(0, 1, n_steps + 1)
        # Slow at the end, where bursts appear, and at the start if forbidden blocks must die out.
        betas = (1 - (1 - s) ** 2) ** (1 if np.isfinite(self._potential.values).all() else 4)
        logs, step = np.zeros(shape[0]), max(1, int(_STEP_WORK / work))
        for start in track(range(0, n_steps, step), "Annealing"):
            part = betas[start : start + step + 1]
            found = ensemble.run(self._model, part[:-1], energies=True, reference=reference)
            logs += (found.energies[..., 0] - found.energies[..., 1]) @ np.diff(part)
        return logs
