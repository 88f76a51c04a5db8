"""The exponential family of a list of observables, on the table engine."""

from .._support import memory as guard
from .._support.types import Array
from ..kernels.jit import one_blas_pool
from ..measures import covariances, tables
from ..measures.chain import Chain, Warm
from ..observables.features import Features

MOST_CONSTRAINTS = 20_000


def require_constraints(count: int) -> None:
    """Refuse more constraints than Newton's method can hold."""
    job, advice = f"A fit of {count:,} constraints", "Use a smaller family, or fewer neurons."
    if count > MOST_CONSTRAINTS:
        raise guard.TooLargeError(
            f"{job} is too large: their susceptibility alone takes {guard.size(8 * count**2)} "
            f"of memory, and the limit is {MOST_CONSTRAINTS:,} constraints. {advice}"
        )
    guard.require(40 * count**2, job, advice)


class TableFamily:
    """Each evaluation starts from the last one's eigenvectors, and writes over its tables."""

    def __init__(self, features: Features, memory: int) -> None:
        tables.require(len(features.neurons), memory)
        require_constraints(max(len(features), len(features.terms)))
        self._features, self._memory, self._warm = features, memory, Warm()
        self._table: Array | None = None
        n_neurons = len(features.neurons)
        # Roughly what χ costs, in evaluations.
        if memory == 0:
            self.steps_per_hessian = 1 + int((~features.is_monomial).sum()) // 4
        elif n_neurons * memory <= 10:
            self.steps_per_hessian = 1 if n_neurons * memory <= 8 else 3
        else:
            self.steps_per_hessian = 6 + 10 * len(features) // 2**n_neurons

    def evaluate(self, coefficients: Array) -> tuple[float, Array]:
        features = self._features
        weights = features.weights.T @ coefficients
        self._table = table = tables.tabulate(features, weights, self._memory, self._table)
        with one_blas_pool(threaded=self._memory == 1):  # else the kernels have the threads
            self._chain = chain = Chain.of_potential(table, len(features.neurons), self._warm)
            self._warm = Warm(chain.log_right, chain.stationary, chain.transitions)
        return chain.pressure, features.weights @ covariances.term_means(chain, features)

    def hessian(self) -> Array:
        return covariances.susceptibility(self._chain, self._features)
