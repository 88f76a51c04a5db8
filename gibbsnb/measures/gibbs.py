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
        """The Markov chain with ``probabilities[history, pattern]``; its potential is their log.

        Rows and columns are block indices, so the shape is (2^(ND), 2^N). Each row sums to 1,
        and a 0 forbids its block.
        """
        return cls._of(constructors.from_transitions(probabilities, neurons))

    @classmethod
    def ising(
        cls, fields: ArrayLike, couplings: ArrayLike, neurons: Iterable[Label] | None = None
    ) -> "Gibbs":
        """H = Σ h_i ω_i + Σ_{i<j} J_ij ω_i ω_j, for spikes of 0 and 1.

        `couplings` is symmetric with a zero diagonal. It may also be ``[post, pre, lag]``, as
        `Gibbs.couplings` gives it, which adds delayed pairs.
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
        """`fields` and `couplings` for spins s = 2ω − 1, with every term's share included."""
        parts = self._pairwise(*self._potential.spin_fields_and_couplings())
        return dataset("spins", "fields and couplings for spins of ±1", parts)

    def canonical(self) -> "Gibbs":
        """The same measure from the fewest terms: monomials with a spike in the newest bin."""
        return Gibbs._of(self._potential.canonical(), self._settings)

    def driven(self, fields: ArrayLike) -> DrivenGibbs:
        """This potential on trials, with further `fields` that change in time.

        They are over `(time, neuron)`, perhaps led by `trial` or `condition`. A DataArray keeps
        its times, and neurons that it leaves out get no further field.
        """
        settings = choice.DrivenSettings(self._settings.method, seed=self._settings.seed)
        return DrivenGibbs(Fields.given(self._potential, fields), settings)

    def rebin(self, factor: int, memory: int) -> "Gibbs":
        """The measure of bins `factor` times as wide, in which a neuron fires if it fired at all.

        Its blocks of up to `memory` + 1 wide bins have exactly the binned process's law. That
        process has endless memory, so longer blocks are only approached as `memory` grows.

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
        """P = log s, the free energy per bin; without memory, log Z."""
        return answer(self, "pressure", "pressure", NATS, self._engine.pressure())

    def entropy_rate(self) -> xr.DataArray:
        """S = P − μ[H], in nats per bin."""
        return answer(self, "entropy_rate", "entropy rate", NATS, self._engine.entropy_rate())

    def entropy_production(self) -> xr.DataArray:
        """The KL rate from the time-reversed spike train: 0 if detailed balance holds."""
        estimate = self._engine.entropy_production()
        return answer(self, "entropy_production", "entropy production", NATS, estimate)

    def susceptibility(
        self, observables: Observable | Sequence[Observable] | None = None
    ) -> xr.DataArray:
        """χ_ab = ∂²P/∂h_a∂h_b = Σ over all lags of cov(f_a(t), f_b(t + lag)).

        Its dims are `monomial, monomial_2`. The observables default to the terms of H.
        """
        if observables is not None:
            return super().susceptibility(observables)
        if not len(self._potential.values):
            raise ValueError("This potential has no terms: pass observables.")
        return susceptibility_of(self, self._potential.features)

    def spectrum(self, n: int = 6, *, normalised: bool = False) -> xr.DataArray:
        """The `n` largest eigenvalues of the transfer matrix (all, if it has fewer), over `mode`.

        The values are moduli, and the coordinate `phase` holds the arguments in radians.
        `normalised` divides by the leading one, e^P, which gives the transition matrix's.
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
        """1 − abs(λ₂)/λ₁. Correlations decay as (1 − gap)^lag; without memory it is 1."""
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
        """e^φ: the law of the next pattern given D bins of history, over `history, pattern`.

        A history from which forbidden blocks leave no way on has a row of NaN.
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
        """A simulated raster, stationary from its first bin. Trials are independent."""
        n_bins, count = rasters.requested(n_bins, n_trials, len(self.neurons))
        spikes = self._engine.sample(n_bins, count, np.random.default_rng(seed), progress)
        return rasters.simulated(spikes, self.neurons, n_trials, self._engine.method)

    def log_likelihood(self, raster: xr.DataArray) -> xr.DataArray:
        """The mean over the raster's bins of log P(pattern | the D before it), in nats per bin.

        The first D bins of each trial only serve as history. `stderr` is the mean's sampling
        error. Data that the model forbids give −∞, with a warning.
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
