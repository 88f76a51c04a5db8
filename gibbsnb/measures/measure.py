"""The questions that every measure answers. Engines give arrays; this layer checks and labels."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..engines.protocol import Engine, Estimate
from ..kernels.exact import subsets, transfer
from ..observables.features import Features
from ..observables.observable import Observable, as_list, as_observable, block, spike, synchrony
from ..support import checks
from ..support import memory as guard
from ..support.labelled import labelled
from ..support.types import Array, Label

_WELL_COUNTED = 3  # standard errors
_MOST_FLOWS = 500


class Measure:
    """A stationary probability on spike trains."""

    _neurons: tuple[Label, ...]

    @property
    def _engine(self) -> Engine:
        raise NotImplementedError

    @property
    def neurons(self) -> tuple[Label, ...]:
        """The neurons' labels, in the order that block indices use."""
        return self._neurons

    def rates(self) -> xr.DataArray:
        """Each neuron's probability of firing in a bin.

        Returns
        -------
        xarray.DataArray
            Rates in spikes per bin, over `neuron`.

        See Also
        --------
        Gibbs.mean, Gibbs.synchrony

        Examples
        --------
        >>> gb.Gibbs.ising([0.0, np.log(3)], 0.0).rates().values.round(6).tolist()
        [0.5, 0.75]
        """
        estimate = self._engine.means(Features([spike(k) for k in self.neurons], self.neurons))
        return answer(self, "rate", "firing rate", "spikes/bin", estimate, {"neuron": self.neurons})

    def synchrony(self) -> xr.DataArray:
        """The probability P(K) that exactly K neurons fire in a bin.

        Returns
        -------
        xarray.DataArray
            Probabilities over `count`, which is K and runs from 0 to the number of neurons.

        See Also
        --------
        gibbsnb.synchrony, Gibbs.rates

        Examples
        --------
        >>> gb.Gibbs(0, ["a", "b"]).synchrony().values.round(6).tolist()
        [0.25, 0.5, 0.25]
        """
        counts = range(len(self.neurons) + 1)
        estimate = self._engine.means(
            Features([synchrony(k, self.neurons) for k in counts], self.neurons)
        )
        return answer(self, "synchrony", "probability", "1", estimate, {"count": counts})

    def mean(self, observables: Observable | Sequence[Observable]) -> xr.DataArray:
        """The mean μ[f] of an observable, or of each in a list.

        Parameters
        ----------
        observables
            One observable, or a list of them.

        Returns
        -------
        xarray.DataArray
            A scalar for one observable, and values over `monomial` for a list.

        See Also
        --------
        Gibbs.rates, Gibbs.correlation, gibbsnb.monomials

        Examples
        --------
        >>> round(gb.Gibbs(0, ["a", "b"]).mean(gb.spike("a") * gb.spike("b")).item(), 6)
        0.25
        """
        items, single = as_list(observables)
        features = Features(items, self.neurons)
        axes = {"monomial": features.labels}
        result = answer(
            self, "mean", "mean", "1", self._engine.means(features), axes, coords=features.coords()
        )
        return without_monomial(result) if single else result

    def correlation(self, f: Observable, g: Observable, max_lag: int) -> xr.DataArray:
        """The covariance of f(t) and g(t + lag), at each lag.

        Parameters
        ----------
        f, g
            The two observables. At a positive lag, `g` comes later.
        max_lag
            The longest lag, in bins.

        Returns
        -------
        xarray.DataArray
            Covariances over `lag`, in bins from −`max_lag` to `max_lag`.

        See Also
        --------
        Gibbs.susceptibility, gibbsnb.correlograms

        Examples
        --------
        >>> chain, f = gb.Gibbs.from_transitions([[0.9, 0.1], [0.4, 0.6]]), gb.spike(0)
        >>> chain.correlation(f, f, 1).values.round(6).tolist()  # 0.2 * 0.8, halved at each lag
        [0.08, 0.16, 0.08]
        """
        f, g = as_observable("f", f), as_observable("g", g)
        max_lag = checks.integer("max_lag", max_lag)
        Features([f, g], self.neurons)
        estimate = self._engine.correlation(f, g, max_lag)
        lags = {"lag": range(-max_lag, max_lag + 1)}
        return answer(self, "correlation", "covariance", "1", estimate, lags, f=str(f), g=str(g))

    def susceptibility(self, observables: Observable | Sequence[Observable]) -> xr.DataArray:
        """The susceptibility χ_ab = Σ over all lags of cov(f_a(t), f_b(t + lag)).

        It is the Hessian of the pressure, and T times the covariance of averages over T bins
        (thesis eq. 2.27).

        Parameters
        ----------
        observables
            One observable, or a list of them.

        Returns
        -------
        xarray.DataArray
            A matrix over `monomial, monomial_2`. One observable gives a 1 × 1 matrix.

        See Also
        --------
        Gibbs.asymptotic_variance, gibbsnb.susceptibility_modes

        Examples
        --------
        >>> data = gb.Empirical(gb.Gibbs(0, ["a"]).sample(20_000, seed=0))
        >>> bool(abs(data.susceptibility(gb.spike("a")).item() - 0.25) < 0.1)  # p (1 - p)
        True
        """
        return susceptibility_of(self, Features(as_list(observables)[0], self.neurons))

    def asymptotic_variance(self, f: Observable) -> xr.DataArray:
        """σ² of the central limit theorem: an average of f over T bins has variance σ²/T."""
        chi = self.susceptibility(as_observable("f", f)).isel(monomial_2=0, drop=True)
        return (
            without_monomial(chi).rename("variance").assign_attrs(long_name="asymptotic variance")
        )

    def probability_currents(self, memory: int = 1) -> xr.DataArray:
        """μ[window] − μ[window reversed], over the window's `source` and `target` blocks.

        Each block has `memory` bins. With 1, it is the net flow from one pattern to the next. It
        is 0 throughout if detailed balance holds.
        """
        n, memory = len(self.neurons), checks.integer("memory", memory, 1)
        size = 2 ** (n * memory)
        guard.require(24 * size**2, f"A matrix over 2^{n * memory} blocks", "Use fewer neurons.")
        law = self.block_probabilities(memory + 1)
        flows = transfer.dense(law.values - subsets.reverse_time(law.values, n), size)
        stderr = transfer.dense(self._flow_errors(law), size) if "stderr" in law.coords else None
        axes = {"source": range(size), "target": range(size)}
        return answer(
            self, "current", "probability current", "1", Estimate(flows, stderr), axes, n_neurons=n
        )

    def block_probabilities(self, length: int) -> xr.DataArray:
        """The probability of every block of spikes and silences.

        Parameters
        ----------
        length
            The number of bins in a block.

        Returns
        -------
        xarray.DataArray
            Probabilities over `block`. Bit n·N + k of a block's index is the k-th neuron at time n,
            oldest time first. The attribute `neurons` lists them in that order, as JSON.

        See Also
        --------
        gibbsnb.block, gibbsnb.plot.block_probabilities

        Examples
        --------
        >>> gb.Gibbs.ising([0.0, 0.0], np.log(2)).block_probabilities(1).values.round(6).tolist()
        [0.2, 0.2, 0.2, 0.4]
        """
        length, n = checks.integer("length", length, 1), len(self.neurons)
        guard.require(
            40 * 2 ** (n * length),
            f"A table of the 2^{n * length} blocks of {n} neurons and {length} bins",
            "Use fewer neurons or a shorter length, or take the mean of chosen blocks.",
        )
        estimate = self._engine.block_probabilities(length)
        blocks = {"block": range(2 ** (n * length))}
        attrs = {"n_neurons": n, "length": length, "neurons": json.dumps([*map(str, self.neurons)])}
        result = answer(self, "block_probability", "probability", "1", estimate, blocks)
        return result.assign_attrs(attrs)

    def _flow_errors(self, law: xr.DataArray) -> Array:
        """A block and its reverse are counted together, so their difference errs less than they."""
        n, errors, blocks = len(self.neurons), law["stderr"].values, np.arange(law.size)
        mirrors = subsets.reverse_time(blocks, n)
        result = np.hypot(errors, errors[mirrors]) * (blocks != mirrors)
        common = np.flatnonzero((blocks < mirrors) & (law.values > _WELL_COUNTED * errors))
        if len(common := common[np.argsort(-law.values[common])][:_MOST_FLOWS]):
            patterns = (
                subsets.bits(common, n * law.length).reshape(len(common), -1, n).swapaxes(1, 2)
            )
            flows = [block(p, self.neurons) - block(p[:, ::-1], self.neurons) for p in patterns]
            result[common] = result[mirrors[common]] = self._engine.means(
                Features(flows, self.neurons)
            ).stderr
        return result


def answer(
    measure: Measure,
    name: str,
    long_name: str,
    units: str,
    estimate: Estimate,
    axes: dict[str, Any] | None = None,
    **more: Any,
) -> xr.DataArray:
    """An estimate of its engine, labelled, with the method that gave it."""
    value, stderr = estimate
    method = "exact" if stderr is None else measure._engine.method
    return labelled(name, long_name, units, value, axes, method=method, stderr=stderr, **more)


def susceptibility_of(measure: Measure, features: Features) -> xr.DataArray:
    """χ between these features, labelled."""
    guard.require(
        32 * max(len(features), len(features.terms)) ** 2,
        f"The susceptibility of {len(features):,} observables",
        "Pass a shorter list of observables.",
    )
    axes = {"monomial": features.labels, "monomial_2": features.labels}
    estimate = measure._engine.susceptibility(features)
    return answer(
        measure, "susceptibility", "susceptibility", "1", estimate, axes, coords=features.coords()
    )


def without_monomial(result: xr.DataArray) -> xr.DataArray:
    """The result for a single observable, which its attributes name."""
    single = result.isel(monomial=0)
    described = [name for name in result.coords if result[name].dims == ("monomial",)]
    name = str(single["monomial"].item())
    return single.drop_vars(set(described) - {"stderr"}).assign_attrs(observable=name)
