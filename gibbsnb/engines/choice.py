"""Choosing an engine for a potential."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._support import checks
from .._support import memory as guard
from .._support.types import Seed
from ..potentials import tables
from ..potentials.potential import Potential
from ..potentials.sparse import SparsePotential
from .protocol import PotentialEngine
from .sampling.engine import SamplingEngine
from .split import sums
from .split.engine import SplitEngine
from .table.engine import TableEngine

METHODS = ("auto", "exact", "monte-carlo")
SPLIT_FROM_BITS = 21  # below this the table is as fast, and answers everything itself


class Settings(NamedTuple):
    """See `Gibbs.using`."""

    method: str = "auto"
    n_bins: int = 200_000
    seed: int = 0

    @classmethod
    def checked(cls, method: str, n_bins: int, seed: Seed) -> "Settings":
        """From a user's arguments. A generator gives the one number that a model keeps."""
        if not isinstance(seed, int | np.integer):
            seed = int(np.random.default_rng(seed).integers(2**62))
        method = checks.choice("method", method, METHODS)
        return cls(method, checks.integer("n_bins", n_bins, 1000), int(seed))


def choose(potential: Potential, settings: Settings, splitting: bool = True) -> PotentialEngine:
    """An exact engine if one can hold the potential, and else Monte Carlo."""
    n, memory, asked = len(potential.neurons), potential.memory, settings.method == "exact"
    sampling = partial(SamplingEngine, potential, settings.n_bins, settings.seed)
    if settings.method == "monte-carlo":
        return sampling()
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
