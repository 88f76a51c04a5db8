"""The Gibbs measure of a potential H of finite range (thesis §2.2).

The transfer matrix takes the first D bins of a window to its last D bins, with weight e^H. With
its leading eigenvalue s and eigenvectors l and r,

    pressure P = log s,     φ = H − log r(first) + log r(last) − P,     μ ∝ l(first) e^H r(last),

and e^φ is the probability of the next pattern given the D before it.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..engines import choice
from ..engines.table import binning
from ..engines.table.eigenvectors import log_eigenvectors
from ..kernels.exact import transfer
from ..observables.observable import Observable, as_observable
from ..potentials import tables
from ..potentials.potential import Potential
from ..potentials.sparse import SparsePotential
from ..rasters import raster as rasters
from ..support import checks
from ..support import memory as guard
from ..support.labelled import NATS, dataset, labelled
from ..support.messages import counted, listing
from ..support.printing import Printed
from ..support.types import Array, Label, Seed
from . import constructors
from .driven import DrivenGibbs
from .fields import Fields, pairwise_answer
from .fluctuations import Fluctuating
from .likelihood import mean_log_likelihood
from .measure import answer, susceptibility_of


class Gibbs(Fluctuating, Printed):
    """The stationary spike train whose probability grows as exp(Σ_t H).

    Parameters
    ----------
    potential
        H, an observable. A coefficient of ``-inf`` forbids blocks.
    neurons
        Labels, in the order that block indices use; by default those in H, sorted. A neuron
        that H leaves out fires in half of the bins.

    See Also
    --------
    fit, spike, Empirical, DrivenGibbs

    Examples
    --------
    >>> model = gb.Gibbs(gb.spike(1) * gb.spike(2, lag=1))
    >>> round(float(model.pressure()), 6)  # log(e + 3)
    1.743668
    >>> float(model.couplings.sel(post=1, pre=2, lag=1))
    1.0
    """

    def __init__(self, potential: Observable, neurons: Iterable[Label] | None = None) -> None:
        potential = as_observable("potential", potential)
        if neurons is None and not potential.neurons:
            raise ValueError("The potential names no neuron: give their labels in neurons=.")
        names = checks.labels(potential.neurons if neurons is None else neurons)
        super().__init__(SparsePotential.of_terms(potential._terms, names))

    @classmethod
    def _of(cls, potential: Potential, settings: choice.Settings | None = None) -> Self:
        """The measure of a potential that is already laid out by positions."""
        model = cls.__new__(cls)
        Fluctuating.__init__(model, potential, settings)
        return model

    @classmethod
    def from_transitions(
        cls, probabilities: ArrayLike, neurons: Iterable[Label] | None = None
    ) -> "Gibbs":
        """The Markov chain with given transition probabilities. Its potential is their logarithm.

        Parameters
        ----------
        probabilities
            An array ``[history, pattern]``. Rows and columns are block indices, so the shape is
            (2^(ND), 2^N). Each row sums to 1, and a 0 forbids its block.
        neurons
            The neurons' labels, 0 to N − 1 by default.

        Returns
        -------
        Gibbs
            The chain's stationary measure.

        See Also
        --------
        transition_probabilities, block_probabilities

        Examples
        --------
        >>> chain = gb.Gibbs.from_transitions([[0.9, 0.1], [0.4, 0.6]])
        >>> round(chain.rates().item(), 6)  # 0.1 / (0.1 + 0.4)
        0.2
        """
        return cls._of(constructors.from_transitions(probabilities, neurons))

    @classmethod
    def ising(
        cls, fields: ArrayLike, couplings: ArrayLike, neurons: Iterable[Label] | None = None
    ) -> "Gibbs":
        """The Ising model H = Σ h_i ω_i + Σ_{i<j} J_ij ω_i ω_j, for spikes of 0 and 1.

        Parameters
        ----------
        fields
            h, for each neuron or as one number for all.
        couplings
            J, as a symmetric matrix with a zero diagonal, or as one number for all pairs if
            `fields` is a list. It may also be ``[post, pre, lag]``, as `Gibbs.couplings` gives it,
            which adds delayed pairs.
        neurons
            The neurons' labels. The default is those of labelled arrays, or else 0 to N − 1.

        Returns
        -------
        Gibbs
            The model.

        See Also
        --------
        to_spins, gibbsnb.fit

        Examples
        --------
        >>> model = gb.Gibbs.ising([0.0, 0.0], np.log(2))  # the patterns weigh 1, 1, 1 and 2
        >>> model.rates().values.round(6).tolist()
        [0.6, 0.6]
        """
        return cls._of(constructors.pairwise(fields, couplings, neurons))

    def using(self, method: str = "auto", *, n_bins: int = 200_000, seed: Seed = 0) -> "Gibbs":
        """The same measure, computed in another way.

        Parameters
        ----------
        method
            "auto" is exact where it can be, and else Monte Carlo. "exact" goes further than that,
            at a cost: to 36 neurons for Ising, and for pairwise to 16 with memory 1 and 12 with
            memory 2. "monte-carlo" always samples.
        n_bins, seed
            The size and the seed of the sample behind Monte Carlo results. Their `stderr` falls
            as 1/√n_bins. A sample with too few bursts for its errors to hold is made longer.

        Returns
        -------
        Gibbs
            A new object for the same measure.

        See Also
        --------
        engine, DrivenGibbs.using

        Examples
        --------
        >>> gb.Gibbs.ising([-1.0, -1.0], 0.5).using("monte-carlo").engine
        'monte-carlo'
        """
        return Gibbs._of(self._potential, choice.Settings.checked(method, n_bins, seed))

    @property
    def engine(self) -> str:
        """What computes this measure: "table", "split-sum", "population" or "monte-carlo"."""
        return self._engine.name

    @property
    def memory(self) -> int:
        """D: how many past bins the next pattern depends on."""
        return self._potential.memory

    @property
    def potential(self) -> Observable:
        """H, as an observable."""
        return Observable(dict(self._potential.items()))

    @property
    def coefficients(self) -> xr.DataArray:
        """The coefficient of each term of H, over `monomial`."""
        labels, coords = self._potential.names()
        values, axes = self._potential.values.copy(), {"monomial": labels}
        return labelled("coefficient", "coefficient", "1", values, axes, coords=coords)

    @property
    def events(self) -> xr.DataArray:
        """What each term holds, over `monomial, neuron, lag`.

        1 is a spike and 0 nothing; −1 is a silence, and 2 a neuron that `synchrony` counts.
        """
        shape = len(self._potential.values), self.memory + 1, len(self.neurons)
        guard.require(int(np.prod(shape)), "The table of events", "Read `coefficients` instead.")
        labels, coords = self._potential.names()
        values = self._potential.sites().toarray().reshape(shape).transpose(0, 2, 1)
        axes = {"monomial": labels, "neuron": self.neurons, "lag": range(shape[1])}
        return labelled("events", "events", "1", values, axes, coords={"degree": coords["degree"]})

    @property
    def fields(self) -> xr.DataArray:
        """h: the coefficient of ω_neuron(t) in the canonical potential, over `neuron`."""
        return self._pairwise(*self._fields_and_couplings)[0]

    @property
    def couplings(self) -> xr.DataArray:
        """J: the canonical coefficient of ω_post(t) ω_pre(t − lag), over `post, pre, lag`.

        At lag 0 it is symmetric, each entry is the whole J, and the diagonal is 0.
        """
        return self._pairwise(*self._fields_and_couplings)[1]

    def coefficient_sizes(self) -> xr.DataArray:
        """The root mean square of the finite, non-zero coefficients of each `degree`."""
        degrees, values = self._potential.degrees(), self._potential.values
        kept = np.isfinite(values) & (values != 0)
        present, index, counts = np.unique(degrees[kept], return_inverse=True, return_counts=True)
        sizes = np.sqrt(np.bincount(index, values[kept] ** 2) / counts)
        coords = {"n_terms": ("degree", counts)}
        return labelled(
            "coefficient_size", "rms coefficient", "1", sizes, {"degree": present}, coords=coords
        )

    def to_spins(self) -> xr.Dataset:
        """The fields and couplings for spins s = 2ω − 1, with every term's share included.

        Returns
        -------
        xarray.Dataset
            `fields` over `neuron`, and `couplings` over `post, pre, lag`.

        See Also
        --------
        ising, fields, couplings

        Examples
        --------
        >>> spins = gb.Gibbs.ising([0.0, 0.0], 1.0).to_spins()
        >>> spins["couplings"].sel(post=0, pre=1, lag=0).item()  # J / 4
        0.25
        """
        parts = self._pairwise(*self._potential.spin_fields_and_couplings())
        return dataset("spins", "fields and couplings for spins of ±1", parts)

    def canonical(self) -> "Gibbs":
        """The same measure from the fewest terms: monomials with a spike in the newest bin.

        Returns
        -------
        Gibbs
            The same measure, with its canonical potential.

        See Also
        --------
        gibbsnb.equivalence, gibbsnb.monomials

        Examples
        --------
        >>> model = gb.Gibbs(gb.spike("a") + gb.spike("a", lag=1)).canonical()
        >>> round(model.coefficients.sel(monomial="a(t)").item(), 6)
        2.0
        """
        return Gibbs._of(self._potential.canonical(), self._settings)

    def driven(self, fields: ArrayLike) -> DrivenGibbs:
        """This potential on trials, with further fields that change in time.

        Parameters
        ----------
        fields
            Values over `(time, neuron)`, perhaps led by `trial` or `condition`. A DataArray keeps
            its times, and neurons that it leaves out get no further field.

        Returns
        -------
        DrivenGibbs
            The measure on trials as long as `fields`.

        See Also
        --------
        DrivenGibbs, GLM.driven

        Examples
        --------
        >>> model = gb.Gibbs(-gb.spike("a")).driven([[0.0], [1.0]])
        >>> model.fields.values.ravel().tolist()
        [-1.0, 0.0]
        """
        settings = choice.DrivenSettings(self._settings.method, seed=self._settings.seed)
        return DrivenGibbs(Fields.given(self._potential, fields), settings)

    def rebin(self, factor: int, memory: int) -> "Gibbs":
        """The measure of wider bins, in which a neuron fires if it fired at all.

        Parameters
        ----------
        factor
            The number of the model's own bins in a wide one.
        memory
            The memory of the result, in wide bins. Its blocks of up to `memory` + 1 bins have
            exactly the binned process's law. That process has endless memory, so longer blocks are
            only approached as `memory` grows.

        Returns
        -------
        Gibbs
            The measure of the wide bins, with its canonical potential.

        See Also
        --------
        gibbsnb.rebin, gibbsnb.ising_distance

        Examples
        --------
        >>> coin = gb.Gibbs(0, [0])
        >>> coin.rebin(3, memory=0).rates().values
        array([0.875])
        """
        factor, memory = checks.integer("factor", factor, 1), checks.integer("memory", memory)
        law = binning.binned_law(self._chain, factor, memory)
        return Gibbs._of(
            constructors.from_logs(binning.log_transitions(law), self.neurons).canonical()
        )

    def pressure(self) -> xr.DataArray:
        """The pressure P, or free energy per bin.

        It is the logarithm of the transfer matrix's leading eigenvalue. Without memory it is log Z.

        Returns
        -------
        xarray.DataArray
            A scalar in nats per bin.

        See Also
        --------
        entropy_rate, spectrum, scgf

        Examples
        --------
        >>> round(gb.Gibbs(0, ["a", "b"]).pressure().item(), 4)  # log 4
        1.3863
        """
        return answer(self, "pressure", "pressure", NATS, self._engine.pressure())

    def entropy_rate(self) -> xr.DataArray:
        """The entropy rate S = P − μ[H], which is the pressure less the mean of the potential.

        Returns
        -------
        xarray.DataArray
            A scalar in nats per bin. Divide it by log 2 for bits.

        See Also
        --------
        pressure, entropy_production, Empirical.entropy_rate

        Examples
        --------
        >>> round(gb.Gibbs(0, ["a"]).entropy_rate().item(), 4)  # log 2
        0.6931
        """
        return answer(self, "entropy_rate", "entropy rate", NATS, self._engine.entropy_rate())

    def entropy_production(self) -> xr.DataArray:
        """The Kullback-Leibler rate between the spike train and its time reversal.

        Returns
        -------
        xarray.DataArray
            A scalar in nats per bin, which is 0 if detailed balance holds.

        See Also
        --------
        satisfies_detailed_balance, probability_currents, gibbsnb.irreversibility_test

        Examples
        --------
        >>> model = gb.Gibbs(gb.spike(1) * gb.spike(2, lag=1))
        >>> round(model.entropy_production().item(), 4)  # (e - 1) / (e + 3)**2
        0.0525
        """
        estimate = self._engine.entropy_production()
        return answer(self, "entropy_production", "entropy production", NATS, estimate)

    def susceptibility(
        self, observables: Observable | Sequence[Observable] | None = None
    ) -> xr.DataArray:
        """The susceptibility χ_ab = ∂²P/∂h_a∂h_b = Σ over all lags of cov(f_a(t), f_b(t + lag)).

        Parameters
        ----------
        observables
            One observable, or a list of them. The default is the terms of the potential.

        Returns
        -------
        xarray.DataArray
            A symmetric matrix over `monomial, monomial_2`.

        See Also
        --------
        gibbsnb.susceptibility_modes, gibbsnb.mean_change, gibbsnb.plot.susceptibility

        Examples
        --------
        >>> round(gb.Gibbs(np.log(3) * gb.spike("a")).susceptibility().item(), 6)  # 3/4 * 1/4
        0.1875
        """
        if observables is not None:
            return super().susceptibility(observables)
        if not len(self._potential.values):
            raise ValueError("This potential has no terms: pass observables.")
        return susceptibility_of(self, self._potential.features)

    def spectrum(self, n: int = 6, *, normalised: bool = False) -> xr.DataArray:
        """The largest eigenvalues of the transfer matrix.

        Parameters
        ----------
        n
            The number of eigenvalues. A matrix that has fewer gives them all.
        normalised
            Divide them by the leading one, e^P, which gives those of the transition matrix.

        Returns
        -------
        xarray.DataArray
            Their moduli over `mode`. The coordinate `phase` holds their arguments, in radians.

        See Also
        --------
        spectral_gap, transfer_matrix, eigenvectors

        Examples
        --------
        >>> chain = gb.Gibbs.from_transitions([[0.9, 0.1], [0.4, 0.6]])
        >>> chain.spectrum().values.round(6).tolist()
        [1.0, 0.5]
        """
        values = self._chain.eigenvalues(checks.integer("n", n, 1))
        if not normalised:
            values = values * _exp(self._chain.pressure, "The leading eigenvalue", "normalised")
        phase = {"phase": ("mode", np.angle(values), {"long_name": "phase", "units": "rad"})}
        axes = {"mode": range(len(values))}
        return labelled("spectrum", "eigenvalue modulus", "1", np.abs(values), axes, coords=phase)

    def eigenvectors(self, *, log: bool = False) -> xr.Dataset:
        """The transfer matrix's leading `left` and `right` eigenvectors, over `block`.

        `right` sums to 1, and their product is the probability of each block of D bins. `log`
        gives their logarithms, which cannot overflow.
        """
        tables.require(len(self.neurons), self.memory)
        logs = log_eigenvectors(self._potential.table(), len(self.neurons))
        parts = [
            labelled(
                side,
                f"{'log ' * log}{side} eigenvector",
                "1",
                values if log else _exp(values, "An entry of an eigenvector", "log"),
                {"block": range(len(values))},
                n_neurons=len(self.neurons),
                length=self.memory,
            )
            for side, values in zip(("left", "right"), logs, strict=True)
        ]
        return dataset("eigenvectors", "leading eigenvectors", parts)

    def spectral_gap(self) -> xr.DataArray:
        """The spectral gap 1 − abs(λ₂)/λ₁ of the transfer matrix.

        Returns
        -------
        xarray.DataArray
            A scalar. Correlations decay as (1 − gap)^lag, and without memory the gap is 1.

        See Also
        --------
        spectrum, gibbsnb.spectral_gaps

        Examples
        --------
        >>> chain = gb.Gibbs.from_transitions([[0.9, 0.1], [0.4, 0.6]])
        >>> round(chain.spectral_gap().item(), 6)  # 0.1 + 0.4
        0.5
        """
        second = np.abs(self._chain.eigenvalues(2)[1]) if self.memory else 0.0
        return labelled("spectral_gap", "spectral gap", "1", max(0.0, 1.0 - second))

    def transfer_matrix(self, *, log: bool = False) -> xr.DataArray:
        """e^H between blocks of D bins that overlap, else 0, over `source, target`.

        `log` gives H itself and −∞, which cannot overflow. Without memory it is [[Z]].
        """
        size = 2 ** (len(self.neurons) * self.memory)
        tables.require(len(self.neurons), self.memory)
        guard.require(
            16 * size**2, f"A {size:,} × {size:,} matrix", "Use transition_probabilities()."
        )
        if self.memory:
            matrix = transfer.dense(self._potential.table(), size, -np.inf)
        else:
            matrix = np.array([[self._chain.pressure]])
        values = matrix if log else _exp(matrix, "An entry of the transfer matrix", "log")
        axes = {"source": range(size), "target": range(size)}
        long_name = "log weight" if log else "weight"
        return labelled("transfer_matrix", long_name, "1", values, axes, **self._block_attrs)

    def transition_probabilities(self) -> xr.DataArray:
        """The probability e^φ of the next pattern, given the D bins before it.

        Returns
        -------
        xarray.DataArray
            Probabilities over `history, pattern`, which are block indices. A history from which
            forbidden blocks leave no way on has a row of NaN.

        See Also
        --------
        from_transitions, gibbsnb.plot.transition_diagram

        Examples
        --------
        >>> gb.Gibbs(np.log(3) * gb.spike("a")).transition_probabilities().values.round(6).tolist()
        [[0.25, 0.75]]
        """
        rows = self._chain.transitions.reshape(-1, self._chain.n_states).T.copy()
        rows[~rows.any(axis=1)] = np.nan
        axes = {"history": range(rows.shape[0]), "pattern": range(rows.shape[1])}
        return labelled(
            "transition_probability", "transition probability", "1", rows, axes, **self._block_attrs
        )

    def sample(
        self, n_bins: int, n_trials: int | None = None, seed: Seed = None, *, progress: bool = True
    ) -> xr.DataArray:
        """Simulate a raster, which is stationary from its first bin.

        Parameters
        ----------
        n_bins
            The number of bins in each trial.
        n_trials
            The number of independent trials. By default there is one, and no `trial` dim.
        seed
            The seed of the random numbers, or a NumPy generator.
        progress
            Whether slow work shows a progress bar.

        Returns
        -------
        xarray.DataArray
            A raster of 0s and 1s over `time, neuron`, led by `trial` if `n_trials` is given.

        See Also
        --------
        log_likelihood, Empirical, gibbsnb.plot.raster

        Examples
        --------
        >>> dict(gb.Gibbs(0, ["a", "b"]).sample(100, n_trials=3, seed=0).sizes)
        {'trial': 3, 'time': 100, 'neuron': 2}
        """
        n_bins, count = rasters.requested(n_bins, n_trials, len(self.neurons))
        spikes = self._engine.sample(n_bins, count, np.random.default_rng(seed), progress)
        return rasters.simulated(spikes, self.neurons, n_trials, self._engine.method)

    def log_likelihood(self, raster: xr.DataArray) -> xr.DataArray:
        """The mean over a raster's bins of log P(pattern | the D bins before it).

        Parameters
        ----------
        raster
            The binned spikes, with the model's neurons. The first D bins of each trial only serve
            as history.

        Returns
        -------
        xarray.DataArray
            A scalar in nats per bin, whose coordinate `stderr` is the mean's sampling error. Data
            that the model forbids give −∞, with a warning.

        See Also
        --------
        gibbsnb.cross_validate, gibbsnb.kl_rate

        Examples
        --------
        >>> coin = gb.Gibbs(0, ["a"])
        >>> round(coin.log_likelihood(coin.sample(1000, seed=0)).item(), 4)  # -log 2
        -0.6931
        """
        scores = self._engine.log_probabilities(rasters.matching(raster, self.neurons))
        return mean_log_likelihood(
            *scores, method="monte-carlo" if self.engine == "monte-carlo" else "exact"
        )

    def _answer(self) -> str:
        return pairwise_answer(self._potential)

    def _title(self) -> str:
        terms = counted(len(self._potential.values), "term")
        return f"Gibbs({counted(len(self.neurons), 'neuron')}, memory {self.memory}, {terms})"

    def _details(self) -> dict[str, object]:
        count = len(self._potential.values)
        potential = self.potential if count <= 6 else f"{count:,} terms"
        return {"neurons": listing(self.neurons), "memory": self.memory, "potential": potential}

    @property
    def _block_attrs(self) -> dict[str, Any]:
        return {"n_neurons": len(self.neurons), "memory": self.memory}

    @cached_property
    def _fields_and_couplings(self) -> tuple[Array, Array]:
        return self._potential.fields_and_couplings()

    def _pairwise(self, fields: Array, couplings: Array) -> list[xr.DataArray]:
        axes = {"post": self.neurons, "pre": self.neurons, "lag": range(self.memory + 1)}
        return [
            labelled("fields", "field", "1", fields.copy(), {"neuron": self.neurons}),
            labelled("couplings", "coupling", "1", couplings.copy(), axes),
        ]


def _exp(values: Any, what: str, option: str) -> Array:
    if (largest := np.max(values)) > np.log(np.finfo(float).max):
        raise OverflowError(f"{what} is e^{largest:.0f}, past floating point. Pass {option}=True.")
    return np.exp(values)
