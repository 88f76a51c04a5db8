"""Integrate-and-fire neurons with chemical synapses and gap junctions (thesis ch. 3).

    C dV_k/dt = −g_L (V_k − E_L) − Σ_j g_kj(t) (V_k − E_j) + Σ_j ḡ_kj (V_j − V_k) + I + S + σ ξ

Time is in bins. The threshold is tested once per bin, as in the papers' potential; their dynamics
tests it continuously, which narrower bins approach.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import ndtr, rel_entr

from .._support import alignment, checks
from .._support import memory as guard
from .._support.labelled import NATS, dataset, labelled
from .._support.types import Array, Label, Seed
from ..kernels import membrane, subsets
from ..kernels.jit import in_shares
from ..measures.empirical import Empirical
from ..spikes import raster as rasters
from . import drive_bounds
from .integrate_and_fire import IntegrateAndFire
from .lif import LAWS
from .network import NO_INPUT, Chunk
from .noise import Noise
from .parameters import Parameter, per_neuron, require, square
from .voltage_law import Circuit, Moments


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

    Examples
    --------
    >>> apart = gb.ConductanceIF([[0, 0], [0, 0]], 5, 2, 0.5, 0, 0.3, 0.3, 1)
    >>> pair = apart.replace(gap_junctions=[[0, 1], [1, 0]])
    >>> pair.voltage_law([[0, 0]])["covariance"].values.round(3)
    array([[0.054, 0.036],
           [0.036, 0.054]])
    """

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

    _TRACES = {"voltage": "membrane potential", "conductance": "total synaptic conductance"}  # noqa: RUF012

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
        chemical, self._neurons = square("conductances", conductances, neurons, renaming=True)
        gaps = square(
            "gap_junctions", 0.0 if gap_junctions is None else gap_junctions, self._neurons
        )[0]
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
        values |= {name: per_neuron(name, value, self._neurons) for name, value in given.items()}
        for name in ("conductances", "gap_junctions", "noise", "reset_noise"):
            require(name, values[name], values[name] >= 0, "not be negative")
        for name in ("synaptic_time", "leak_conductance", "capacitance"):
            require(name, values[name], values[name] > 0, "be positive")
        require(
            "reset",
            values["reset"],
            values["reset"] < values["threshold"],
            "lie under the threshold",
        )
        if (uneven := ~np.isclose(gaps, gaps.T, 1e-12, 0)).any():
            i, j = checks.first_index(uneven)
            raise ValueError(
                f"gap_junctions must be symmetric, but [{i}, {j}] is {gaps[i, j]} and [{j}, {i}] "
                f"is {gaps[j, i]}."
            )
        self._values = values | {
            "gap_junctions": (gaps + gaps.T) / 2 * (1 - np.eye(len(gaps))),
            "refractory": checks.integer("refractory", refractory),
            "profile": checks.choice("profile", profile, ("exponential", "alpha")),
            "substeps": checks.integer("substeps", substeps, 1),
            "law": checks.choice("law", law, LAWS),
        }
        self._circuit = Circuit(self._values)
        self._least_memory, self._draws_per_bin = max(1, int(refractory)), int(substeps)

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
        """
        n, ms = (
            checks.integer("n_neurons", n_neurons, 1),
            1e3 * checks.positive("bin_width", bin_width),
        )
        rng, inhibits = np.random.default_rng(seed), np.arange(n) % 4 == 3
        wired = (rng.random((n, n)) * (n - 1) < 4) * (1 - np.eye(n)) * rng.uniform(0.5, 1.5, (n, n))
        return cls(
            checks.number("chemical", chemical) * wired * np.where(inhibits, 4, 1),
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
        return int(self._values["refractory"])

    @property
    def profile(self) -> str:
        """The shape of a synaptic conductance: "exponential" or "alpha"."""
        return str(self._values["profile"])

    @property
    def substeps(self) -> int:
        """The integration steps per bin."""
        return int(self._values["substeps"])

    def voltage_law(self, history: ArrayLike, stimulus: ArrayLike | None = None) -> xr.Dataset:
        """The Gaussian law's `mean` and `covariance` of the voltages in the bin after `history`.

        `history` is a raster over (time, neuron), with silence before it. `firing` is each
        neuron's chance of a spike.
        """
        law, n = self._following(history, stimulus), len(self.neurons)
        covariance, axis = law.covariance[0, -1], {"neuron": self.neurons}
        parts = [
            labelled("mean", "mean voltage", "1", law.traces[0, 0, -1], axis),
            labelled(
                "covariance",
                "covariance of the voltages",
                "1",
                covariance if self._circuit.joined else covariance * np.eye(n),
                {"neuron": self.neurons, "neuron_2": self.neurons},
            ),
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
            logs = logs[np.arange(n), subsets.bits(np.arange(2**n), n)].sum(axis=1)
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
        law = self._noisy().moments(true.values[None].copy(), NO_INPUT)
        chances = ndtr(law.margin / law.sd)[0]
        order = np.argsort(chances, axis=0)
        seen, told = (
            np.array(
                [
                    part.mean(axis=0)
                    for part in np.array_split(np.take_along_axis(values, order, 0), 10)
                ]
            )
            for values in (true.values, chances)
        )
        distance = (rel_entr(seen, told) + rel_entr(1 - seen, 1 - told)).mean(axis=0)
        axis = {"neuron": self.neurons}
        parts = [
            Empirical(true).rates().rename("dynamics"),
            Empirical(drawn).rates().rename("gaussian"),
            labelled(
                "predicted", "rate", "spikes/bin", chances.mean(axis=0), axis, method="monte-carlo"
            ),
            labelled("distance", "KL rate", NATS, distance, axis, method="monte-carlo"),
        ]
        return dataset(
            "law_error", "Gaussian law against the dynamics", parts, method="monte-carlo"
        )

    @property
    def _settling(self) -> int:
        cell = self._circuit.cell
        synaptic = self._values["synaptic_time"].max() * (1 + cell.alpha / 3) * cell.synapses.any()
        return 1 + cell.refractory + int(7 * max(1 / cell.leak.min(), synaptic))

    @property
    def _delays(self) -> Array:
        chemical = np.where(self._values["conductances"] > 0, 1.0, np.inf)
        return np.where(self._values["gap_junctions"] > 0, 0.0, chemical)

    def _rest(self, n_trials: int) -> membrane.State:
        return self._circuit.rest(n_trials, self.law == "gaussian")

    def _advance(
        self,
        state: Any,
        shape: tuple[int, int, int],
        inputs: Array,
        noise: Noise,
        traces: Sequence[str],
    ) -> Chunk:
        circuit, spikes = self._circuit, np.empty(shape, np.uint8)
        if self.law == "gaussian":
            kept = (
                self._noisy()
                .moments(spikes, inputs, state, noise.draw("standard_normal", shape))
                .traces
            )
            return Chunk(spikes, {"voltage": kept[0], "conductance": kept[1] / circuit.cell.gain})
        white = noise.draw("standard_normal", (*shape[:2], circuit.cell.substeps, shape[2]))
        draws = circuit.coloured(white)
        jitter = (
            noise.draw("standard_normal", shape)
            if circuit.cell.reset_noise.any()
            else np.zeros(shape)
        )
        kept = np.zeros((3 * bool(traces), *shape))
        in_shares(
            lambda first, stop: membrane.dynamics(
                circuit.cell, state, inputs, draws, jitter, spikes, kept, first, stop
            ),
            shape[0],
        )
        if not traces:
            return Chunk(spikes, {})
        if circuit.joined and "score" in traces:
            kept[2] = white.sum(axis=2) @ np.linalg.solve(
                circuit.colour, circuit.cell.intake.T * circuit.cell.gain
            )
        return Chunk(
            spikes,
            {"voltage": kept[0], "conductance": kept[1] / circuit.cell.gain, "score": kept[2]},
        )

    def _scored_chunk(
        self, state: Any, shape: tuple[int, int, int], noise: Noise
    ) -> tuple[Array, Array, int]:
        """In the dynamics a stimulus enters with the noise, which is therefore its score."""
        self._noisy()
        if self.law == "gaussian":
            return super()._scored_chunk(state, shape, noise)
        spikes, traces = self._advance(state, shape, NO_INPUT, noise, ["score"])
        return spikes, traces["score"], 0

    def _bin_logs(self, spikes: Array, inputs: Array) -> Array:
        circuit, n = self._gaussian(), len(self.neurons)
        state, step = (
            circuit.rest(len(spikes)),
            max(1, 2**21 // (len(spikes) * n * n**circuit.joined)),
        )
        parts = []
        for start in range(0, spikes.shape[1], step):
            part, given = (
                np.array(values[:, start : start + step], order="C") for values in (spikes, inputs)
            )
            parts.append(circuit.moments(part, given, state).logs(part))
        return np.concatenate(parts, axis=1)

    def _scores(self, spikes: Array) -> Array:
        if self._gaussian().joined:
            raise ValueError(
                "With gap junctions, response kernels are computed for the dynamics alone, by "
                "simulation. Use law='exact' and no raster, or measure_response."
            )
        return self._circuit.moments(spikes.copy(), NO_INPUT).scores(spikes)

    def _history_logs(self, histories: Array, inputs: Array = NO_INPUT) -> Array:
        circuit, step = self._gaussian(), len(histories) if self._circuit.joined else 2**14
        padded = np.pad(histories, [(0, 0), (0, 1), (0, 0)])
        given = np.pad(inputs, [(0, 0), (0, 1), (0, 0)])
        parts = [
            circuit.moments(
                padded[i : i + step], given[i : i + step] if inputs.size else inputs
            ).last_logs()
            for i in range(0, len(padded), step)
        ]
        return np.concatenate(parts, axis=-1)

    def _drive_bounds(self, count: int) -> drive_bounds.DriveBounds | str:
        if self._circuit.joined:
            return "With gap junctions the thesis shows an exponential decay, but gives no bound."
        return drive_bounds.of_conductances(self._values, count)

    def _notes(self) -> list[str]:
        return [*(["gap junctions"] if self._circuit.joined else []), *super()._notes()]

    def _following(self, history: ArrayLike, stimulus: ArrayLike | None) -> Moments:
        if not isinstance(history, xr.DataArray):
            history = rasters.as_raster(history, ("time", "neuron"), neurons=self.neurons)
        spikes = rasters.matching(history, self.neurons).values
        if spikes.ndim != 2:
            raise ValueError("history must be one trial, over (time, neuron).")
        stimulus = alignment.along("stimulus", stimulus, history)
        given, after = self._stimulus(stimulus, 1, len(spikes)), [(0, 0), (0, 1), (0, 0)]
        return self._noisy().moments(np.pad(spikes[None], after), np.pad(given, after))

    def _noisy(self) -> Circuit:
        if not self._circuit.cell.noise.all():
            raise ValueError(
                "With noise=0 there is no Gaussian law or linear response. "
                "Give every neuron some noise."
            )
        return self._circuit

    def _gaussian(self) -> Circuit:
        if self.law != "gaussian":
            raise ValueError(
                "The dynamics of a ConductanceIF has no known likelihood or Gibbs potential. Use "
                "network.gaussian() for the papers' law, and law_error() to see how far off that "
                "is."
            )
        return self._noisy()
