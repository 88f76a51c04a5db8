"""The empirical measure of a recording (thesis §2.4.1.1)."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..engines.counting import information, repeats, tilting
from ..engines.counting.recording import RecordingEngine
from ..observables.features import Features
from ..observables.observable import Observable, as_observable
from ..rasters.raster import as_raster, neurons_of
from ..rasters.timeline import Timeline
from ..rasters.trials import condition_labels, repeats_of
from ..support import checks
from ..support.labelled import NATS
from ..support.messages import counted, listing
from ..support.printing import Printed
from .measure import Measure, answer


class Empirical(Measure, Printed):
    """Time averages over a raster, asked for in the same way as those of a `Gibbs`.

    Each result has a `stderr` coordinate that allows for correlation in time, and a warning says
    if it rests on too few bursts. No window of bins crosses the end of a trial or a gap in the time
    coordinate.

    Examples
    --------
    >>> raster = gb.as_raster([[[0], [1]], [[1], [0]]], dims=("trial", "time", "neuron"))
    >>> float(gb.Empirical(raster).mean(gb.spike(0) * gb.spike(0, lag=1)))
    0.0
    """

    def __init__(self, raster: xr.DataArray) -> None:
        self._raster = as_raster(raster)
        self._neurons = neurons_of(self._raster)

    @cached_property
    def _engine(self) -> RecordingEngine:
        return RecordingEngine(self._raster)

    def block_probabilities(self, length: int) -> xr.DataArray:
        """The frequency of every block of `length` bins, over `block`.

        ``attrs["n_bins"]`` counts the windows that the frequencies are shares of.
        """
        result = super().block_probabilities(length)
        return result.assign_attrs(n_bins=self._engine.windows(result.attrs["length"] - 1).count)

    def entropy_rate(self, memory: int = 0, *, corrected: bool = True) -> xr.DataArray:
        """The entropy of a pattern given the `memory` before it, in nats per bin.

        Counting blocks gives too low an entropy. `corrected` removes most of that bias, and a
        warning says when too many blocks were seen only once for any correction to work.
        """
        windows = self._engine.windows(checks.integer("memory", memory))
        estimate = information.entropy_rate(windows, corrected)
        self._engine.check_neurons()
        return answer(self, "entropy_rate", "entropy rate", NATS, estimate, memory=windows.memory)

    def entropy_production(self, memory: int = 1) -> xr.DataArray:
        """How far blocks of `memory` + 1 bins are from their time reversal, in nats per bin.

        This plain estimate is positive even for reversible data: `irreversibility_test` says by
        how much. A reversed block that was never seen counts as half an occurrence.
        """
        windows = self._engine.windows(checks.integer("memory", memory))
        estimate = information.entropy_production(windows)
        self._engine.check_neurons()
        return answer(
            self, "entropy_production", "entropy production", NATS, estimate, memory=windows.memory
        )

    def pressure(self, memory: int | None = None) -> xr.DataArray:
        """The pressure of the recording's canonical potential, which needs no fit.

        It is −log P(silence | `memory` silent bins), as for `Gibbs.canonical`. By default the
        memory is the least past which neither that probability nor the blocks show any more.
        """
        memory = checks.optional(checks.integer, "memory", memory)
        estimate, depth = tilting.pressure(self._raster, memory)
        self._engine.check_neurons()
        return answer(self, "pressure", "pressure", NATS, estimate, memory=depth)

    def scgf(self, f: Observable, k: ArrayLike, memory: int | None = None) -> xr.DataArray:
        """Γ(k), as in `Gibbs.scgf`: the change of pressure when k f is added to the potential.

        It is that of the Markov chain which the recording's blocks define, with `memory` bins or
        by default as many as they show a need for. If the neurons are too many for their blocks to
        be counted, the chain is of f's own values. A tilt that rests on blocks which the recording
        rarely or never shows gets a warning, and 0 in the coordinate `reached`.
        """
        ks, memory = checks.finite("k", k), checks.optional(checks.integer, "memory", memory)
        if ks.ndim > 1 or not ks.size:
            raise ValueError(f"k must be a number or a list of them, got shape {ks.shape}.")
        features = Features([as_observable("f", f)], self.neurons)
        estimate, reached, depth = tilting.scgf(self._raster, features, ks.ravel(), memory)
        self._engine.check_neurons()
        coords = {"reached": ("k", reached.astype(np.int8))}
        result = answer(
            self, "scgf", "SCGF", NATS, estimate, {"k": ks.ravel()}, coords=coords, memory=depth
        )
        return result if ks.ndim else result[0]

    def noise_covariance(self, max_lag: int, conditions: Any = None) -> xr.DataArray:
        """cov(ω_post(t), ω_pre(t − lag)) across repeated trials, over `post, pre, lag`.

        It is the covariance left once each neuron's PSTH is taken away, as a mean over t.
        `conditions` is a label per trial, by default the raster's coordinate `condition`; each
        condition has its own PSTH.
        """
        raster, max_lag = self._raster, checks.integer("max_lag", max_lag)
        timeline = Timeline.of(raster)
        groups = repeats_of(raster, condition_labels(raster, conditions), "The noise covariance")
        repeats.pairs_of_bins(timeline, max_lag)
        estimate = repeats.noise_covariance(raster.values, groups, timeline, max_lag)
        self._engine.check_neurons()
        axes = {"post": self.neurons, "pre": self.neurons, "lag": range(max_lag + 1)}
        return answer(self, "noise_covariance", "noise covariance", "1", estimate, axes)

    def _answer(self) -> str:
        width = self._raster.attrs.get("bin_width")
        spikes = self._raster.values.reshape(-1, len(self.neurons))
        rates = spikes.sum(axis=0, dtype=np.uint32) / len(spikes) / (width or 1)
        span = " to ".join(dict.fromkeys(f"{rate:.3g}" for rate in (rates.min(), rates.max())))
        who = "The neurons fire" if len(rates) > 1 else "The neuron fires"
        return f"{who} at {span} {'Hz' if width else 'spikes per bin'}."

    def _title(self) -> str:
        return f"Empirical({counted(len(self.neurons), 'neuron')}, {self._n_bins:,} bins)"

    def _details(self) -> dict[str, object]:
        return {"neurons": listing(self.neurons), "bins": self._n_bins}

    @property
    def _n_bins(self) -> int:
        return self._raster.size // len(self.neurons)
