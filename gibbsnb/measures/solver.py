"""What stands behind a `Gibbs`: its potential, and the engine that computes with it."""

from functools import cached_property
from typing import Any

from ..engines import choice
from ..engines.protocol import PotentialEngine
from ..engines.table.chain import Chain
from ..engines.table.engine import TableEngine
from ..potentials.potential import Potential
from .measure import Measure, backend_of


class Solver:
    """The engine is chosen at the first question, and is left out of a pickle."""

    def __init__(self, potential: Potential, settings: choice.Settings | None = None) -> None:
        self.potential, self.settings = potential, settings or choice.Settings()
        self.neurons = potential.neurons

    @cached_property
    def engine(self) -> PotentialEngine:
        return choice.choose(self.potential, self.settings)

    @cached_property
    def chain(self) -> Chain:
        """For the questions that only a table answers."""
        own = self.engine
        return (own if isinstance(own, TableEngine) else TableEngine(self.potential)).chain

    def __reduce__(self) -> tuple[Any, ...]:
        return Solver, (self.potential, self.settings)


def solver_of(model: Measure) -> Solver:
    """That of a `Gibbs`."""
    solver = backend_of(model)
    assert isinstance(solver, Solver)
    return solver


def potential_of(model: Measure) -> Potential:
    """A `Gibbs`'s potential, by positions."""
    return solver_of(model).potential


def chain_of(model: Measure) -> Chain:
    """A `Gibbs`'s Markov chain, as a table."""
    return solver_of(model).chain
