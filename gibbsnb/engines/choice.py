"""Choosing an engine, for a stationary measure or a driven one."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..potentials import tables
from ..potentials.driven import Driven, DrivenPotential
from ..potentials.potential import Potential
from ..potentials.sparse import SparsePotential
from ..support import checks
from ..support import memory as guard
from ..support.types import Seed
from .driven import exact
from .driven.heat_bath import HeatBathEngine
from .driven.independent import IndependentEngine
from .driven.simulation import SimulationEngine
from .population import PopulationEngine, population_fields
from .protocol import DrivenEngine, PotentialEngine
from .sampling.engine import SamplingEngine
from .split import sums
from .split.engine import SplitEngine
from .table.engine import TableEngine

METHODS = ("auto", "exact", "monte-carlo")
SPLIT_FROM_BITS = 21  # below this the table is as fast, and answers everything itself
POPULATION_FROM = 11  # neurons; a table takes a pass for each of its N² terms
EXACT_DRIVEN_WORK = 4e9  # a pass of a few seconds


class Settings(NamedTuple):
    """See `Gibbs.using`."""

    method: str = "auto"
    n_bins: int = 200_000
    seed: int = 0

    @classmethod
    def checked(cls, method: str, n_bins: int, seed: Seed) -> "Settings":
        """From a user's arguments."""
        method = checks.choice("method", method, METHODS)
        return cls(method, checks.integer("n_bins", n_bins, 1000), _number(seed))


class DrivenSettings(NamedTuple):
    """See `DrivenGibbs.using`."""

    method: str = "auto"
    n_trials: int | None = None
    seed: int = 0

    @classmethod
    def checked(cls, method: str, n_trials: int | None, seed: Seed) -> "DrivenSettings":
        """From a user's arguments."""
        count = None if n_trials is None else checks.integer("n_trials", n_trials, 4)
        return cls(checks.choice("method", method, METHODS), count, _number(seed))


def choose(potential: Potential, settings: Settings, splitting: bool = True) -> PotentialEngine:
    """An exact engine if one can hold the potential, and else Monte Carlo."""
    n, memory, asked = len(potential.neurons), potential.memory, settings.method == "exact"
    sampling = partial(SamplingEngine, potential, settings.n_bins, settings.seed)
    if settings.method == "monte-carlo":
        return sampling()
    if n >= POPULATION_FROM and (fields := population_fields(potential)) is not None:
        return PopulationEngine(potential.neurons, fields, settings.n_bins, settings.seed)
    if (
        splitting
        and n * (memory + 1) >= SPLIT_FROM_BITS
        and splits(n, memory, asked)
        and _is_pairwise(potential)
    ):
        return SplitEngine(
            potential, partial(choose, potential, settings._replace(method="auto"), False)
        )
    if asked or potential.law is not None or tables.holds(n, memory):
        return TableEngine(potential)
    return sampling()


def choose_driven(driven: Driven, settings: DrivenSettings, closed: bool = True) -> DrivenEngine:
    """Closed forms if there are no couplings; exact passes if they are quick; else Monte Carlo."""
    if settings.method != "monte-carlo":
        if closed and isinstance(driven, DrivenPotential) and _is_independent(driven.potential):
            return IndependentEngine(driven, partial(choose_driven, driven, settings, False))
        if settings.method == "exact" or (
            tables.holds(len(driven.neurons), driven.memory)
            and exact.work(driven) <= EXACT_DRIVEN_WORK
            and guard.fits(exact.n_bytes(driven))
        ):
            return exact.ExactEngine(driven)
    if isinstance(driven, DrivenPotential):
        return HeatBathEngine(driven, settings.n_trials, settings.seed)
    return SimulationEngine(driven, settings.n_trials, settings.seed)


def splits(n_neurons: int, memory: int, asked: bool) -> bool:
    """Whether split sums take a pairwise model of this size."""
    covered = sums.covers(n_neurons, memory, asked)
    return covered and (asked or guard.fits(sums.n_bytes(n_neurons, memory)))


def _is_pairwise(potential: Potential) -> bool:
    return (
        isinstance(potential, SparsePotential)
        and bool(np.isfinite(potential.values).all())
        and potential.features.is_pairwise
    )


def _is_independent(potential: Potential) -> bool:
    return potential.is_canonical_pairwise and not potential.fields_and_couplings()[1].any()


def _number(seed: Seed) -> int:
    """The one number that a model keeps, even of a generator."""
    given = isinstance(seed, int | np.integer)
    return int(seed if given else np.random.default_rng(seed).integers(2**62))  # type: ignore[arg-type]
