"""Integrate-and-fire neurons with chemical synapses and gap junctions (thesis ch. 3).

    C dV_k/dt = −g_L (V_k − E_L) − Σ_j g_kj(t) (V_k − E_j) + Σ_j ḡ_kj (V_j − V_k) + I + S + σ ξ

Time is in bins. The threshold is tested once per bin, as in the papers' potential; their dynamics
tests it continuously, which narrower bins approach.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ...kernels.exact import subsets
from ...rasters import raster as rasters
from ...support import checks
from ...support import memory as guard
from ...support.labelled import dataset, labelled
from ...support.messages import counted
from ...support.printing import strongest_link
from ...support.types import Label, Seed
from ..integrate_and_fire import LAWS, IntegrateAndFire
from ..network import Parameter
from ..parameters import per_neuron, require, square
from . import law_error
from .dynamics import ConductanceDynamics
from .voltage_law import Moments


class ConductanceIF(IntegrateAndFire):
    """Conductance-based neurons, with time in bins. A number stands for all neurons alike.

    Any consistent units will do; `retinal` builds a network in mV, nS and pA. The likelihood and
    `to_gibbs` exist only for the Gaussian law: see `gaussian`.

    Parameters
    ----------
    conductances
        G, as ``[post, pre]``: a spike opens G α(t).
    reversal, synaptic_time
        E and τ of the synapses that each neuron sends. E above the threshold excites.
    leak_conductance, leak_reversal, current, capacitance
        g_L, E_L, I and C. The membrane's time constant is C / g_L.
    noise
        σ, of a white current.
    threshold
        A neuron fires in a bin if its voltage has reached this.
    gap_junctions
        ḡ, a symmetric matrix. Its diagonal has no effect.
    reset, reset_noise
        The mean and standard deviation of the voltage after a spike; by default E_L and 0.
    refractory
        For this many bins after a spike a neuron cannot fire, and is reset again in each.
    profile
        "exponential", α = e^(−t/τ), or "alpha", α = (t/τ) e^(−t/τ).
    substeps
        Integration steps per bin. The error falls as its square.
    neurons, law
        As in `LIF`.

    See Also
    --------
    LIF, gap_junction_expansion

    Examples
    --------
    >>> apart = gb.ConductanceIF([[0, 0], [0, 0]], 5, 2, 0.5, 0, 0.3, 0.3, 1)
    >>> pair = apart.replace(gap_junctions=[[0, 1], [1, 0]])
    >>> pair.voltage_law([[0, 0]])["covariance"].values.round(3)
    array([[0.054, 0.036],
           [0.036, 0.054]])
    """

    _dynamics: ConductanceDynamics

    conductances = Parameter("synaptic conductance", "post", "pre")
    gap_junctions = Parameter("gap-junction conductance", "post", "pre")
    reversal = Parameter("reversal potential of the synapses sent")
    synaptic_time = Parameter("time constant of the synapses sent", units="bins")
    leak_conductance = Parameter("leak conductance")
    leak_reversal = Parameter("leak reversal potential")
    current = Parameter("current")
    noise = Parameter("noise")
    threshold = Parameter("threshold")
    capacitance = Parameter("capacitance")
    reset = Parameter("reset potential")
    reset_noise = Parameter("standard deviation of the reset")

    def __init__(
        self,
        conductances: ArrayLike,
        reversal: ArrayLike,
        synaptic_time: ArrayLike,
        leak_conductance: ArrayLike,
        leak_reversal: ArrayLike,
        current: ArrayLike,
        noise: ArrayLike,
        threshold: ArrayLike,
        capacitance: ArrayLike = 1.0,
        gap_junctions: ArrayLike | None = None,
        *,
        reset: ArrayLike | None = None,
        reset_noise: ArrayLike = 0.0,
        refractory: int = 0,
        profile: str = "exponential",
        substeps: int = 10,
        neurons: Iterable[Label] | None = None,
        law: str = "exact",
    ) -> None:
        chemical, names = square("conductances", conductances, neurons, renaming=True)
        gaps = square("gap_junctions", 0.0 if gap_junctions is None else gap_junctions, names)[0]
        given = {
            "reversal": reversal,
            "synaptic_time": synaptic_time,
            "leak_conductance": leak_conductance,
            "leak_reversal": leak_reversal,
            "current": current,
            "noise": noise,
            "threshold": threshold,
            "capacitance": capacitance,
            "reset": leak_reversal if reset is None else reset,
            "reset_noise": reset_noise,
        }
        values: dict[str, Any] = {"conductances": chemical, "gap_junctions": gaps}
        values |= {name: per_neuron(name, value, names) for name, value in given.items()}
        for name in ("conductances", "gap_junctions", "noise", "reset_noise"):
            require(name, values[name], values[name] >= 0, "not be negative")
        for name in ("synaptic_time", "leak_conductance", "capacitance"):
            require(name, values[name], values[name] > 0, "be positive")
        resets = values["reset"]
        require("reset", resets, resets < values["threshold"], "lie under the threshold")
        if (uneven := ~np.isclose(gaps, gaps.T, 1e-12, 0)).any():
            i, j = checks.first_index(uneven)
            raise ValueError(
                f"gap_junctions must be symmetric, but [{i}, {j}] is {gaps[i, j]} and [{j}, {i}] "
                f"is {gaps[j, i]}."
            )
        values |= {
            "gap_junctions": (gaps + gaps.T) / 2 * (1 - np.eye(len(gaps))),
            "refractory": checks.integer("refractory", refractory),
            "profile": checks.choice("profile", profile, ("exponential", "alpha")),
            "substeps": checks.integer("substeps", substeps, 1),
            "law": checks.choice("law", law, LAWS),
        }
        super().__init__(ConductanceDynamics(names, values), values)

    @classmethod
    def retinal(
        cls,
        n_neurons: int,
        chemical: float = 1.0,
        gap: float = 1.0,
        bin_width: float = 0.005,
        seed: Seed = None,
    ) -> "ConductanceIF":
        """A row of cells with round values, plausible for a retina, in mV, nS, pA and bins.

        Cells have 100 pF and a leak of 5 nS to −65 mV. 60 pA hold them at −53 mV, with 3 mV of
        noise, and they fire at −50 mV and reset to −62 mV. Every fourth cell inhibits (−75 mV,
        8 ms) and the others excite (0 mV, 3 ms). Capacitance is in nS × bins.

        Parameters
        ----------
        n_neurons
            How many cells.
        chemical
            The mean conductance in nS of an excitatory synapse; inhibitory ones are four times as
            strong. Each cell listens to about four others.
        gap
            The conductance in nS between neighbours.
        bin_width
            In seconds.
        seed
            For the wiring.

        Returns
        -------
        ConductanceIF
            The network, with neurons labelled from 0.

        See Also
        --------
        ConductanceIF, ConductanceIF.trajectory

        Examples
        --------
        >>> gb.ConductanceIF.retinal(3, seed=0).threshold.values.tolist()
        [-50.0, -50.0, -50.0]
        """
        n = checks.integer("n_neurons", n_neurons, 1)
        ms = 1e3 * checks.positive("bin_width", bin_width)
        rng, inhibits = np.random.default_rng(seed), np.arange(n) % 4 == 3
        synapses = (
            (rng.random((n, n)) * (n - 1) < 4) * (1 - np.eye(n)) * rng.uniform(0.5, 1.5, (n, n))
        )
        return cls(
            checks.number("chemical", chemical) * synapses * np.where(inhibits, 4, 1),
            np.where(inhibits, -75.0, 0.0),
            np.where(inhibits, 8, 3) / ms,
            5.0,
            -65.0,
            60.0,
            3 * np.sqrt(2 * 5 * 100 / ms),
            -50.0,
            100 / ms,
            checks.number("gap", gap) * (np.eye(n, k=1) + np.eye(n, k=-1)),
            reset=-62.0,
            reset_noise=1.0,
            refractory=round(3 / ms),
            substeps=max(1, round(ms)),
        )

    @property
    def refractory(self) -> int:
        """The bins after a spike in which a neuron cannot fire."""
        return int(self._arguments["refractory"])

    @property
    def profile(self) -> str:
        """The shape of a synaptic conductance: "exponential" or "alpha"."""
        return str(self._arguments["profile"])

    @property
    def substeps(self) -> int:
        """The integration steps per bin."""
        return int(self._arguments["substeps"])

    def voltage_law(self, history: ArrayLike, stimulus: ArrayLike | None = None) -> xr.Dataset:
        """The Gaussian law's `mean` and `covariance` of the voltages in the bin after `history`.

        `history` is a raster over (time, neuron), with silence before it. `firing` is each
        neuron's chance of a spike.
        """
        law, n = self._following(history, stimulus), len(self.neurons)
        covariance, axis = law.covariance[0, -1], {"neuron": self.neurons}
        covariance = covariance if self._dynamics.circuit.joined else covariance * np.eye(n)
        pairs = {"neuron": self.neurons, "neuron_2": self.neurons}
        parts = [
            labelled("mean", "mean voltage", "1", law.traces[0, 0, -1], axis),
            labelled("covariance", "covariance of the voltages", "1", covariance, pairs),
            labelled("firing", "firing probability", "1", ndtr(law.margin / law.sd)[0, -1], axis),
        ]
        return dataset("voltage_law", "Gaussian law of the voltages", parts)

    def pattern_probabilities(
        self, history: ArrayLike, stimulus: ArrayLike | None = None
    ) -> xr.DataArray:
        """The Gaussian law's probability of each `pattern` in the bin after `history`.

        With gap junctions these are orthant probabilities (thesis eq. 3.42), by a quadrature
        that is good to about 1e-3 of each.
        """
        n = len(self.neurons)
        guard.require(20 * n * 2**n, f"The patterns of {n} neurons", "Use voltage_law.")
        logs = self._following(history, stimulus).last_logs()[..., 0]
        if len(logs) > 1:
            logs = logs[np.arange(n), subsets.every(n)].sum(axis=1)
        return labelled(
            "probability", "probability", "1", np.exp(logs).ravel(), {"pattern": range(2**n)}
        )

    def law_error(
        self, n_bins: int = 20_000, seed: Seed = None, *, progress: bool = True
    ) -> xr.Dataset:
        """How far the Gaussian law is from the simulated dynamics.

        Returns
        -------
        xarray.Dataset
            Over `neuron`: the rates of the `dynamics` and of the `gaussian` law, each run freely;
            the rate `predicted` by the law along the spikes of the dynamics; and `distance`, an
            estimate from below of the KL rate from each neuron's true firing probability to the
            law's. It compares the two within ten classes of the law's probability.
        """
        n_bins, rng = checks.integer("n_bins", n_bins, 100), np.random.default_rng(seed)
        true, drawn = (
            self.replace(law=law).sample(n_bins, seed=rng, progress=progress) for law in LAWS
        )
        return law_error.measured(self._dynamics.noisy(), true, drawn)

    def _following(self, history: ArrayLike, stimulus: ArrayLike | None) -> Moments:
        if not isinstance(history, xr.DataArray):
            history = rasters.as_raster(history, ("time", "neuron"), neurons=self.neurons)
        spikes = rasters.matching(history, self.neurons).values
        if spikes.ndim != 2:
            raise ValueError("history must be one trial, over (time, neuron).")
        given, after = self._dynamics.along(stimulus, history), [(0, 0), (0, 1), (0, 0)]
        return self._dynamics.noisy().moments(np.pad(spikes[None], after), np.pad(given, after))

    def _answer(self) -> str:
        excites = self.reversal.values > self.threshold.values[:, None]
        signed = np.where(excites, 1, -1) * self.conductances.values
        junctions = int(np.count_nonzero(np.triu(self.gap_junctions.values, 1)))
        synapses = strongest_link(signed, self.neurons, "chemical synapse")
        sign = " A minus sign marks inhibition." * bool((signed < 0).any())
        return f"{synapses}{sign} The network has {counted(junctions, 'gap junction')}."
