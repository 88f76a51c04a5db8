"""Choosing a method for a problem: the first that offers to take it."""

from .driven.method import Driven
from .method import Method
from .problem import Problem
from .stationary.exact import Exact
from .stationary.monte_carlo import MonteCarlo
from .stationary.population import PopulationCoupling
from .stationary.pseudo_likelihood import PseudoLikelihood

NAMES = ("auto", "exact", "monte-carlo", "pseudo-likelihood")
_METHODS: tuple[type[Method], ...] = (
    Driven,
    PopulationCoupling,
    Exact,
    PseudoLikelihood,
    MonteCarlo,
)


def choose(problem: Problem) -> Method:
    """The last of the methods takes whatever is left."""
    return next(filter(None, (method.offer(problem) for method in _METHODS)))
