"""The part of `Gibbs` that concerns fluctuations and the direction of time (review §2.3, §5.2)."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..engines import choice
from ..engines.protocol import Estimate, PotentialEngine
from ..engines.sampling.engine import SamplingEngine
from ..engines.table.chain import Chain
from ..engines.table.engine import TableEngine
from ..engines.table.tilting import Tilt
from ..observables.features import Features
from ..observables.observable import Observable, as_observable
from ..potentials.potential import Potential
from ..potentials.sparse import SparsePotential
from ..support import checks
from ..support.labelled import NATS, labelled
from ..support.progress import track
from ..support.types import Array
from .measure import Measure


class Fluctuating(Measure):
    """A measure with a potential, which can therefore be tilted, heated and reversed.

    Its engine is chosen at the first question, and is left out of a pickle.
    """

    def __init__(self, potential: Potential, settings: choice.Settings | None = None) -> None:
        self._potential, self._settings = potential, settings or choice.Settings()
        self._neurons = potential.neurons

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: part for name, part in vars(self).items() if name not in ("_engine", "_chain")
        }

    @cached_property
    def _engine(self) -> PotentialEngine:
        return choice.choose(self._potential, self._settings)

    @cached_property
    def _chain(self) -> Chain:
        """For the questions that only a table answers."""
        own = self._engine
        return (own if isinstance(own, TableEngine) else TableEngine(self._potential)).chain

    def scgf(self, f: Observable, k: ArrayLike) -> xr.DataArray:
        """The scaled cumulant generating function Γ(k) = P[H + k f] − P[H].

        Parameters
        ----------
        f
            The observable.
        k
            A number, or a list of them.

        Returns
        -------
        xarray.DataArray
            Γ in nats per bin, over `k` if that is a list.

        See Also
        --------
        Gibbs.rate_function, Gibbs.cumulants, Empirical.scgf

        Examples
        --------
        >>> round(gb.Gibbs(0, ["a"]).scgf(gb.spike("a"), np.log(3)).item(), 4)  # log((1 + 3) / 2)
        0.6931
        """
        ks = _grid("k", k)
        if self._engine.name == "table":
            tilt = self._tilt(f)
            found = [Estimate(tilt.at(value)[0]) for value in track(ks.ravel().tolist(), "SCGF")]
        elif isinstance(self._engine, SamplingEngine):
            found = self._engine.scgf(as_observable("f", f), ks.ravel().tolist())
        else:
            found = [
                self._pressure_change(value * as_observable("f", f))
                for value in track(ks.ravel(), "SCGF")
            ]
        return self._along("scgf", "SCGF", NATS, found, "k", ks)

    def rate_function(self, f: Observable, values: ArrayLike) -> xr.DataArray:
        """The rate function I(s) of the large deviations of an average.

        An average of f over T bins is near s with probability about e^(−T I(s)). It needs the
        table, so N(D+1) ≤ 26.

        Parameters
        ----------
        f
            The observable.
        values
            The average s, or a list of them.

        Returns
        -------
        xarray.DataArray
            I in nats per bin, over `value` for a list. It is 0 at the mean, and infinite where no
            spike train has that average.

        See Also
        --------
        Gibbs.scgf, Gibbs.asymptotic_variance, gibbsnb.plot.rate_function

        Examples
        --------
        >>> found = gb.Gibbs(0, ["a"]).rate_function(gb.spike("a"), 0.75)
        >>> round(found.item(), 4)  # 0.75 log(1.5) + 0.25 log(0.5)
        0.1308
        """
        points = _grid("values", values)
        found = [Estimate(rate) for rate in self._tilt(f).rate_function(points.ravel())]
        return self._along("rate_function", "rate function", NATS, found, "value", points)

    def cumulants(self, f: Observable, order: int = 4) -> xr.DataArray:
        """The cumulants per bin of a long sum of f, over `order`: mean, variance, and on."""
        values = self._tilt(f).cumulants(checks.integer("order", order, 1))
        return labelled(
            "cumulants", "cumulant per bin", "1", values, {"order": range(1, order + 1)}
        )

    def heat_capacity(self, temperatures: ArrayLike) -> xr.DataArray:
        """The heat capacity C = β² d²P[βH]/dβ² of the whole population, at β = 1/T.

        With memory, C includes the energy's correlations in time.

        Parameters
        ----------
        temperatures
            A positive T, or a list of them. The model itself is at T = 1.

        Returns
        -------
        xarray.DataArray
            C, over `temperature` for a list.

        See Also
        --------
        gibbsnb.criticality, gibbsnb.plot.heat_capacity

        Examples
        --------
        >>> round(gb.Gibbs(gb.spike("a")).heat_capacity(1.0).item(), 4)  # e / (1 + e)**2
        0.1966
        """
        heats = _grid("temperatures", temperatures)
        if (heats <= 0).any():
            raise ValueError(f"temperatures must be positive, got {heats.min()}.")
        found = [
            self._engine.heat_capacity(1 / t)
            for t in track(heats.ravel().tolist(), "Heat capacity")
        ]
        return self._along("heat_capacity", "heat capacity", "1", found, "temperature", heats)

    def entropy_production_observable(self) -> Observable:
        """H less its time reversal: the observable whose mean is the entropy production.

        Its `scgf` has the Gallavotti-Cohen symmetry Γ(k) = Γ(−1 − k).
        """
        difference, one_way = self._potential.time_asymmetry()
        if one_way and self.mean(one_way).any():
            raise ValueError(
                "Some blocks occur whose reversal is forbidden, so the entropy production is "
                "infinite."
            )
        return difference

    def satisfies_detailed_balance(self) -> bool:
        """Whether every block is as likely as its time reversal, to rounding."""
        found = self._engine.entropy_production()
        return bool(found.value <= 1e-12 + 3 * (found.stderr or 0))

    def _tilt(self, f: Observable) -> Tilt:
        return Tilt(self._chain, Features([as_observable("f", f)], self.neurons))

    def _pressure_change(self, change: Observable) -> Estimate:
        if not any(change._terms.values()):
            return Estimate(0.0)
        terms = (Observable(dict(self._potential.items())) + change)._terms
        tilted = SparsePotential.of_terms(terms, self.neurons, self._potential.memory)
        new, old = choice.choose(tilted, self._settings).pressure(), self._engine.pressure()
        exact = new.stderr is None and old.stderr is None
        return Estimate(
            new.value - old.value, None if exact else np.hypot(new.stderr or 0, old.stderr or 0)
        )

    def _along(
        self, name: str, long_name: str, units: str, found: list[Estimate], dim: str, ticks: Array
    ) -> xr.DataArray:
        exact = all(each.stderr is None for each in found)
        stderr: Any = None if exact else [each.stderr or 0.0 for each in found]
        method = "exact" if exact else "monte-carlo"
        values, axis = [each.value for each in found], {dim: ticks.ravel()}
        result = labelled(name, long_name, units, values, axis, method=method, stderr=stderr)
        return result if ticks.ndim else result[0]


def _grid(name: str, values: ArrayLike) -> Array:
    grid = checks.finite(name, values)
    if grid.ndim > 1 or not grid.size:
        raise ValueError(f"{name} must be a number or a list of them, got shape {grid.shape}.")
    return grid
