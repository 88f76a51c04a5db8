"""Chains that measure a model's averages during a fit, and how long they must run."""

from typing import NamedTuple

import numpy as np

from ...engines.sampling.ensemble import Ensemble, ring_length, starts
from ...engines.sampling.layout import Layout
from ...kernels.sampling.model import Model
from ...support.types import Array
from .averages import Averages

GROUPS = 8  # of chains, whose scatter gives the chains' own noise


class Schedule(NamedTuple):
    """How long to sample and how far to step, which depends on how well the chains mix."""

    n_chains: int
    n_steps: int  # in a round
    sweeps: tuple[int, int, int]  # for a step, in the first round, the second and the rest
    every: int  # sweeps between two measurements
    rates: tuple[tuple[float, float], ...]  # a step's size at the start and end of such a round
    burn_in: int  # sweeps, when judging
    patience: float  # bins to sweep when judging, for each of the data's
    trust: float = 0.14  # a step of size η moves the model by at most trust² η / 2 nats per bin
    hurried: float = 0.0  # the share of the first round whose steps take a third of the sweeps

    @classmethod
    def of(cls, layout: Layout) -> "Schedule":
        if layout.memory:
            return cls(
                n_chains=32,
                n_steps=3000,
                sweeps=(1, 1, 2),
                every=1,
                rates=((0.06, 0.002), (0.001, 0.0005), (0.0005, 0.0005)),
                burn_in=100,
                patience=60,
            )
        # Much of a round goes in getting near. Fewer neurons burst less, and bear longer steps.
        n, many = layout.n_neurons, layout.n_neurons > 50
        return cls(
            n_chains=512,
            n_steps=min(200 + 3 * n, 260 + 8 * n // 5),
            sweeps=(64 if many else 96, 96, 192),
            every=8,
            rates=((0.25, 0.08) if many else (0.35, 0.03), (0.03, 0.015), (0.02, 0.01)),
            burn_in=600,
            patience=40,
            trust=0.2 if many else 0.28,
            hurried=0.0 if many else 0.55,
        )


class Sampler:
    """Chains for the constraints of one fit. `bias` is an umbrella over the spike count."""

    def __init__(self, data: Averages, rng: np.random.Generator) -> None:
        self.data, self.rng = data, rng
        self.layout = Layout(data.features, data.windows.memory)
        self.schedule = Schedule.of(self.layout)
        self.ring = ring_length(data.windows.memory)
        self.bias: Array | None = None

    def model(self, coefficients: Array) -> Model:
        """The kernel's form of Σ coefficient × constraint."""
        return self.layout.model(coefficients @ self.data.features.weights)

    def measure(self, ensemble: Ensemble, model: Model, sweeps: int) -> tuple[Array, Array]:
        """Over some more sweeps, each group's average of each constraint, and weight of each K."""
        found = ensemble.run(model, sweeps, self.schedule.every, means=True, bias=self.bias)
        return found.means @ self.data.features.weights.T, found.counts

    def chains(self, kind: str, count: int) -> Array:
        """Chains of one kind of start."""
        spikes = self.data.windows.spikes
        if kind != "data":
            return starts(kind, (count, self.ring, spikes.shape[1]), self.rng)
        first = self.rng.integers(len(spikes), size=(count, 1))
        return spikes[(first + np.arange(self.ring)) % len(spikes)]
