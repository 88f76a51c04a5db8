"""Fitting a growing list of monomials again and again, each time from the last optimum."""

from typing import Protocol

import numpy as np
import xarray as xr

from ...engines.sampling.ensemble import Ensemble
from ...engines.table import covariances
from ...kernels.estimation import newton
from ...kernels.jit import one_blas_pool
from ...observables.features import Features
from ...rasters.raster import build
from ...rasters.windows import Windows
from ...support.progress import Progress, checkpoint
from ...support.types import Array
from ..stationary.averages import Averages
from ..stationary.families import TableFamily
from ..stationary.monte_carlo import Trainer
from ..stationary.sampler import GROUPS

_MOST_ITERATIONS = 200
_PRECISION = 0.1  # in standard errors, which is enough to rank the candidates
_SHARE_OF_A_ROUND = 0.25  # of a whole Monte Carlo fit's steps, which start much further off
_RAMP = 60  # measurements on the way from one model to the next, and as many on the way back
_SAMPLE, _FEWEST_BINS, _MOST_BINS = 3, 2e5, 1e6  # bins for each of the data's, and their limits
_SPACING = 3  # sweeps between two snapshots
_STRETCH = 8  # bins, over which the data's covariance is summed


class Refit(Protocol):
    """The optimum for one list of monomials."""

    growth: float  # the share by which the path grows before the next refit
    fewest: int  # monomials to add before the next refit
    coefficients: Array
    pressure: float
    pressure_variance: float  # what this refit added to the variance of the pressure's error

    def means(self, features: Features) -> Array:
        """The model's average of each monomial."""

    def susceptibility(self, features: Features) -> Array:
        """χ, or something close to it."""


class ExactRefit:
    """Newton's method on the table."""

    growth, fewest, pressure_variance = 0.1, 1, 0.0

    def __init__(self, data: Averages, ridge: float, start: Array, bar: Progress) -> None:
        self._family = TableFamily(data.features, data.windows.memory)
        tolerance = _PRECISION**2 / data.count
        with one_blas_pool():
            found = newton.minimise(
                self._family, data.averages, ridge, start, tolerance, _MOST_ITERATIONS, bar
            )
        if found.outcome == "interrupted":
            raise KeyboardInterrupt
        self.coefficients = found.coefficients
        self.pressure = self._family.evaluate(found.coefficients)[0]

    def means(self, features: Features) -> Array:
        return covariances.term_means(self._family.chain, features)

    def susceptibility(self, features: Features) -> Array:
        return covariances.susceptibility(self._family.chain, features)


class SampledRefit:
    """A short round of stochastic descent. The data's own covariance stands in for χ.

    The pressure follows from that of `start`, by thermodynamic integration. Unlike the error of
    annealing, its error is small when the two models are close, so neighbours on the path can be
    told apart.
    """

    growth, fewest = 0.5, 16

    def __init__(
        self,
        data: Averages,
        ridge: float,
        start: Array,
        bar: Progress,
        start_pressure: float,
        rng: np.random.Generator,
    ) -> None:
        self._data, self._trainer = data, (trainer := Trainer(data, rng, start.copy()))
        n_steps = round(_SHARE_OF_A_ROUND * trainer.schedule.n_steps)
        with one_blas_pool(threaded=False):
            self.coefficients = trainer.descend(ridge, 0, n_steps, bar)
            chains = trainer.chains("data", trainer.schedule.n_chains)
            self._ensemble = Ensemble(trainer.layout, chains, rng, GROUPS)
            rises = self._integrate(start)
        self.pressure = start_pressure + rises.mean()
        self.pressure_variance = rises.var(ddof=1) / GROUPS

    def means(self, features: Features) -> Array:
        ensemble, model = self._ensemble, self._trainer.model(self.coefficients)
        wanted, drawn = np.clip(_SAMPLE * self._data.count, _FEWEST_BINS, _MOST_BINS), list[Array]()
        while len(drawn) * ensemble.chains[..., 0].size < wanted:
            checkpoint()
            ensemble.run(model, _SPACING)
            drawn.append(ensemble.chains.copy())
        sample = build(np.concatenate(drawn), features.neurons)
        return averages(sample, features, self._data.windows.memory)

    def susceptibility(self, features: Features) -> Array:
        return data_covariance(self._data.windows, features)

    def _integrate(self, start: Array) -> Array:
        """Each group's ∫ μ·dh on the line between the models. Going both ways cancels its lag."""
        trainer, moved = self._trainer, self.coefficients - start
        sweeps = trainer.schedule.every * 2
        self._ensemble.run(trainer.model(self.coefficients), trainer.schedule.burn_in)
        shares, rises = (np.arange(_RAMP) + 0.5) / _RAMP, np.zeros(GROUPS)
        for share in np.r_[shares[::-1], shares]:
            checkpoint()
            found = self._ensemble.run(
                trainer.model(start + share * moved), sweeps, trainer.schedule.every, means=True
            )
            rises += found.means @ moved / (2 * _RAMP)
        return rises


def averages(raster: xr.DataArray, features: Features, memory: int) -> Array:
    """Each monomial's average. One batch keeps the counts of very many monomials small."""
    windows = Windows(raster, memory, batch_length=raster.size)
    return windows.totals(features)[:, 0] / windows.count


def data_covariance(windows: Windows, features: Features) -> Array:
    """The data's own version of χ."""
    return windows.covariance(features, _STRETCH if windows.memory else 1).astype(float)
