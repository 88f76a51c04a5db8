"""The exponential family of a list of observables, on each exact engine."""

from typing import Any

import numpy as np
import xarray as xr

from ...engines import choice
from ...engines.split import sums
from ...engines.table import covariances
from ...engines.table.chain import Chain, Warm
from ...kernels.jit import one_blas_pool
from ...measures.gibbs import Gibbs
from ...observables.features import Features
from ...potentials import tables
from ...potentials.sparse import SparsePotential
from ...rasters.raster import build
from ...rasters.windows import Windows
from ...support.types import Array
from .averages import long_run_covariance, require_constraints

_ROUGHNESS = 1e-3  # the error allowed in an eigenvector, over the step that led to it
# χ from a sample: a rough one steers the steps, and the standard errors need a finer one.
_TRIALS, _BINS_FOR_STEPS, _BINS_FOR_ERRORS = 512, 1024, 4096
_STRETCH = 85  # bins over which that sample is summed, which is longer than a burst


class TableFamily:
    """Each evaluation starts from the last one's eigenvectors, and writes over its tables."""

    precision = 1e-5  # how near the optimum a fit goes, in standard errors
    wants_sampled_start = False

    def __init__(self, features: Features, memory: int, forbidden: Array | None = None) -> None:
        tables.require(len(features.neurons), memory)
        self._forbidden = forbidden
        require_constraints(max(len(features), len(features.terms)))
        self._features, self._memory, self._warm = features, memory, Warm()
        self._table: Array | None = None
        n_neurons = len(features.neurons)
        # Roughly what χ costs, in evaluations.
        if features.polynomials(memory)[0].any():
            self.steps_per_hessian = len(features) // (1 + 10 * memory) + 1
        elif memory == 0:
            self.steps_per_hessian = 1 + int((~features.is_monomial).sum()) // 4
        elif n_neurons * memory <= 10:
            self.steps_per_hessian = 1 if n_neurons * memory <= 8 else 3
        else:
            self.steps_per_hessian = 6 + 10 * len(features) // 2**n_neurons

    def evaluate(self, coefficients: Array) -> tuple[float, Array]:
        features = self._features
        weights = features.weights.T @ coefficients
        self._table = table = tables.tabulate(features, weights, self._memory, self._table)
        if self._forbidden is not None:
            table[self._forbidden] = -np.inf
        with one_blas_pool(threaded=self._memory == 1):  # else the kernels have the threads
            self.chain = chain = Chain.of_potential(table, len(features.neurons), self._warm)
            self._warm = Warm(chain.log_right, chain.stationary, chain.transitions)
        return chain.pressure, features.weights @ covariances.term_means(chain, features)

    def hessian(self) -> Array:
        return covariances.susceptibility(self.chain, self._features)

    def final_hessian(self) -> Array:
        """χ for the standard errors."""
        return self.hessian()


class SplitFamily:
    """Pairwise terms on the split-sum engine."""

    def __init__(self, features: Features, memory: int) -> None:
        n = len(features.neurons)
        sums.require(n, memory)
        self._features, self._memory = features, memory
        self._solved: Any = None
        self._coefficients = np.zeros(len(features))
        sites = np.array([(term.spikes * 2)[:2] or (0, 0) for term in features.placed])
        self._index: Any = sites[:, 0] % n, sites[:, 1] % n, np.ptp(sites // n, axis=1)
        self._constant = np.array([not term.spikes for term in features.placed])
        if memory == 2:
            self.precision, self._slack = 1e-3, 1e-7
            self.wants_sampled_start = False
            self.steps_per_hessian = 8 if n < 8 else 4 if n == 8 else 2
        elif (
            memory and n >= 12
        ):  # evaluations are so dear that sampling for χ, or for a start, pays
            self.precision, self._slack = 1e-3, 1e-7
            self.wants_sampled_start, self.steps_per_hessian = True, 12
        else:
            self.precision, self._slack = 1e-5, 1e-10
            self.wants_sampled_start, self.steps_per_hessian = False, 10**6 if memory else 20

    def evaluate(self, coefficients: Array) -> tuple[float, Array]:
        n, weights = len(self._features.neurons), self._features.weights
        slack = self._slack
        if self._memory == 2 and self._solved is not None:  # a long step needs only rough vectors
            slack = np.clip(
                _ROUGHNESS * np.abs(coefficients - self._coefficients).max(), slack, 1e-3
            )
        self._coefficients, values = coefficients, weights.T @ coefficients
        couplings = np.zeros((n, n, self._memory + 1))
        np.add.at(couplings, self._index, values * ~self._constant)
        fields = np.diag(couplings[..., 0]).copy()
        couplings[..., 0] += couplings[..., 0].T - 2 * np.diag(fields)
        self._solved = solved = sums.solve(fields, couplings, self._solved, slack)
        means = np.where(self._constant, 1.0, np.atleast_3d(solved.pair_moments())[self._index])
        return solved.pressure + values @ self._constant, weights @ means

    def hessian(self) -> Array:
        if self._memory:
            return self._sampled_hessian(_BINS_FOR_STEPS)
        return sums.triangle_susceptibility(self._solved, self._features)

    def final_hessian(self) -> Array:
        """With memory, χ would take a Poisson equation per term. The table or a sample gives it."""
        features = self._features
        if not self._memory:
            return self.hessian()
        if (
            self._memory == 1
            and len(features.neurons) <= 12
            and tables.holds(len(features.neurons), 1)
        ):
            table = TableFamily(features, 1)
            table.evaluate(self._coefficients)
            return table.hessian()
        return self._sampled_hessian(_BINS_FOR_ERRORS)

    def _sampled_hessian(self, n_bins: int) -> Array:
        features = self._features
        spikes = self._solved.sample(n_bins, _TRIALS, np.random.default_rng(0))
        if spikes is None:
            model = Gibbs._of(
                SparsePotential.of_features(features, self._coefficients, self._memory)
            )
            spikes = model.using("monte-carlo").sample(256, 2 * n_bins, seed=0).values
        return long_run_covariance(
            build(spikes, features.neurons), features, self._memory, _STRETCH
        ).astype(float)


def unseen_blocks(raster: xr.DataArray, memory: int) -> Array:
    """Whether each block never occurs in a raster."""
    tables.require(n := raster.sizes["neuron"], memory)
    return np.bincount(Windows(raster, memory).codes(), minlength=2 ** (n * (memory + 1))) == 0


def family_for(features: Features, memory: int, asked: bool) -> TableFamily | SplitFamily | None:
    """The fastest exact family. If there is none: an error if one was asked for, else None."""
    n = len(features.neurons)
    if features.is_pairwise and n * (memory + 1) >= 18 and choice.splits(n, memory, asked):
        return SplitFamily(features, memory)
    return TableFamily(features, memory) if asked or tables.holds(n, memory) else None
