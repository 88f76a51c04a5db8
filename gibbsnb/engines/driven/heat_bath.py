"""The Monte Carlo engine of a driven potential, for any number of neurons.

log Z comes from thermodynamic integration, from independent neurons with the same rates, h₀:

    log Z = log Z₀ + ∫ μ_β[h + H − h₀] dβ.

Each chain goes from β = 0 to 1 and back, so that its lag behind β cancels.
"""

from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from ...kernels.sampling.bins import Rows
from ...potentials.driven import DrivenPotential
from ...rasters.raster import build
from ...rasters.windows import Windows
from ...support.memory import pieces
from ...support.messages import warn
from ...support.progress import Progress, track
from ...support.types import Array
from ..protocol import Estimate
from ..sampling.ensemble import starts
from .chains import STEP_WORK, Chains, kernel_model
from .trials import N_BATCHES, SampledEngine

# Budgets, in site updates.
_SETTLING_WORK, _INTEGRATION_WORK = 2e9, 1.5e9
_LONGEST_TEST = 4096  # bins on which the chains' mixing is measured


class HeatBathEngine(SampledEngine):
    """Trials are snapshots of chains, far enough apart to be all but independent."""

    def __init__(self, driven: DrivenPotential, n_trials: int | None, seed: int) -> None:
        super().__init__(driven, n_trials, seed)
        self._driven, self._model = driven, kernel_model(driven.potential)
        self._effort = 1.0 if n_trials is None else max(1.0, self.n_trials / 8192)

    def draw(self, course: int, n_trials: int, rng: np.random.Generator) -> Array:
        (burn_in, spacing), fields = self._mixing, self._fields(course)
        chains = self._chains(np.zeros((min(n_trials, N_BATCHES), *fields.shape), np.uint8), rng)
        chains.sweep(self._model, fields, burn_in)
        result = np.empty((n_trials, *fields.shape), np.uint8)
        for start in track(range(0, n_trials, len(chains)), "Sampling"):
            chains.sweep(self._model, fields, spacing if start else 0)
            result[start : start + len(chains)] = chains.spikes[: n_trials - start]
        return result

    def log_partition(self) -> Estimate:
        by_bin, errors = self._normalisers
        return Estimate(by_bin.sum(axis=1), errors)

    def entropy(self) -> Estimate:
        def energies(course: int, spikes: Array) -> Array:
            return self.batch_means(self._energies(spikes, course).sum(axis=1))

        energy, total = self.averaged(energies, "Entropy"), self.log_partition()
        return Estimate(total.value - energy.value, np.hypot(total.stderr, energy.stderr))

    def log_probabilities(self, spikes: Array, courses: Array) -> Estimate:
        (by_bin, errors), result = self._normalisers, np.empty(spikes.shape[:2])
        for course in np.unique(courses).tolist():
            own = courses == course
            result[own] = self._energies(spikes[own], course) - by_bin[course]
        return Estimate(result, errors)

    def _fields(self, course: int) -> Array:
        return np.add(self._driven.fields(course), self._model.fields, dtype=np.float32, order="C")

    def _chains(self, spikes: Array, rng: np.random.Generator) -> Chains:
        return Chains(spikes, self.timeline, self._driven.memory, rng)

    def _energies(self, spikes: Array, course: int) -> Array:
        """h·ω + H of the window that ends at each bin, as [trial, time]."""
        potential, fields = self._driven.potential, self._driven.fields(course)
        memory, rows = potential.memory, self.timeline.rows(potential.memory)
        result, step = np.einsum("rtn,tn->rt", spikes, fields), max(1, 2**22 // self.n_sites)
        for trials in pieces(len(spikes), step):
            padded = self.timeline.padded(spikes[trials], memory)
            if potential.is_canonical_pairwise:
                now, dense = spikes[trials].astype(np.float32), self._model.couplings[memory:]
                local = self._model.fields + now @ dense[0] / 2
                for lag in range(1, memory + 1):
                    local += padded[:, rows - lag].astype(np.float32) @ dense[lag]
                result[trials] += (local * now).sum(axis=2)
            else:
                windows = Windows(build(padded, self.neurons), memory)
                every = windows.weighted_sum(potential.features, potential.values)
                result[trials] += every.reshape(len(padded), -1)[:, rows - memory]
        return result

    @cached_property
    def _mixing(self) -> tuple[int, int]:
        """The sweeps after which silent and dense starts agree, and those between snapshots."""
        rng, fields = np.random.default_rng([self.seed, 1]), self._fields(0)
        busiest = int(np.argmax(fields.max(axis=1)))
        first = max(0, min(busiest - _LONGEST_TEST // 2, len(fields) - _LONGEST_TEST))
        fields = fields[first : first + _LONGEST_TEST]
        half = int(np.clip(2**20 // fields.size, 8, 128))
        begun = [
            starts(kind, (half, len(fields), fields.shape[1]), rng) for kind in ("silent", "dense")
        ]
        timeline = self.timeline.part(slice(first, first + _LONGEST_TEST))
        chains, sweeps = Chains(np.concatenate(begun), timeline, self._driven.memory, rng), 16
        while True:
            chains.sweep(self._model, fields, sweeps)
            counts = np.empty((sweeps, len(chains), fields.shape[1]))
            for row in counts:
                chains.sweep(self._model, fields, 1)
                row[:] = chains.padded.sum(axis=1, dtype=np.int32)
            counts = np.concatenate([counts, counts.sum(axis=2, keepdims=True)], axis=2)
            averages = counts.mean(axis=0)
            silent, dense = np.split(averages[:, -1], 2)
            apart = abs(silent.mean() - dense.mean()) > 4 * np.sqrt(
                (silent.var() + dense.var()) / half
            )
            # The slowest neuron's autocorrelation time; the largest of many is partly noise.
            times = sweeps * averages.var(axis=0) / (counts.var(axis=(0, 1)) + 1e-3)
            time = max(1.0, times[-1], times.max() / 2)
            if not apart and sweeps >= 8 * time:
                return 2 * sweeps, int(np.ceil(1.5 * time))
            if 4 * sweeps * chains.padded.size > _SETTLING_WORK or sweeps >= 2**12:
                warn(
                    f"The Monte Carlo chains did not mix in {2 * sweeps:,} sweeps: from silence "
                    f"they fire at {silent.mean() / fields.size:.3g} per bin, and from dense "
                    f"activity at {dense.mean() / fields.size:.3g}. The results are those from "
                    "silence, and may be wrong by more than their errors."
                )
                return min(2 * sweeps, 128), int(min(time, 20))
            sweeps *= 2

    @cached_property
    def _normalisers(self) -> tuple[Array, Array]:
        """Each bin's share of log Z, as [course, time], and the error of each course's sum."""
        budget = self._effort * _INTEGRATION_WORK / (2 * self.n_sites * self.n_courses)
        n_chains = int(np.clip(budget // 128, 4, 2 * N_BATCHES))
        n_steps = int(np.clip(budget / n_chains, 16, 2000 * self._effort))
        # β rises slowly at first if forbidden blocks must die out.
        power = 1 if np.isfinite(self._driven.potential.values).all() else 6
        s = (np.arange(n_steps) + 0.5) / n_steps
        betas, shares = s**power, power * s ** (power - 1) / n_steps / 2
        path = np.r_[betas, betas[::-1]], np.r_[shares, shares[::-1]]
        found = []
        with Progress("Integrating", self.n_courses * len(path[0])) as bar:
            for course in range(self.n_courses):
                by_chain = self._integrate(course, n_chains, *path, bar)
                error = by_chain.sum(axis=1).std(ddof=1) / np.sqrt(n_chains)
                found.append((by_chain.mean(axis=0), error))
        by_bin, errors = map(np.array, zip(*found, strict=True))
        return by_bin, errors

    def _integrate(
        self, course: int, n_chains: int, betas: Array, shares: Array, bar: Progress
    ) -> Array:
        """Each chain's estimate of each bin's share of log Z."""
        rng, fields = np.random.default_rng([self.seed, 2, course]), self._fields(course)
        reference = self._matching_fields(fields, min(len(betas) // 8, 64), rng)
        begun = [rng.random(fields.shape, np.float32) < expit(reference) for _ in range(n_chains)]
        chains = self._chains(np.array(begun).view(np.uint8), rng)
        energies = np.tile(np.logaddexp(0, reference).sum(axis=1, dtype=float), (n_chains, 1))
        step = max(1, int(STEP_WORK / chains.padded.size))
        for part in pieces(len(betas), step):
            chains.heat(self._model, fields, reference, betas[part], shares[part], energies)
            bar.advance(len(betas[part]))
        return energies

    def _matching_fields(self, fields: Array, sweeps: int, rng: np.random.Generator) -> Array:
        """Those of independent neurons with about the same rates."""
        chain = self._chains(np.zeros((1, *fields.shape), np.uint8), rng)
        chances = np.zeros_like(fields)
        chain.sweep(self._model, fields, self._mixing[0])
        chain.sweep_some(slice(1), self._model, Rows.of(self._model), fields[None], sweeps, chances)
        return logit((chances / sweeps).clip(1e-7, 1 - 1e-6))
