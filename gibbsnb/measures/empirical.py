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

    Parameters
    ----------
    raster
        The binned spikes, as `bin_spikes` or `as_raster` gives them.

    See Also
    --------
    Gibbs, goodness_of_fit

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
        """The frequency of every block of spikes and silences.

        Parameters
        ----------
        length
            The number of bins in a block.

        Returns
        -------
        xarray.DataArray
            Frequencies over `block`, numbered as in `Gibbs.block_probabilities`, with the
            coordinate `stderr`. ``attrs["n_bins"]`` counts the windows that they are shares of.

        See Also
        --------
        Gibbs.block_probabilities, gibbsnb.plot.block_probabilities

        Examples
        --------
        >>> data = gb.Empirical(gb.as_raster([[0, 0, 0, 1] * 100]))
        >>> data.block_probabilities(1).values.tolist()
        [0.75, 0.25]
        """
        result = super().block_probabilities(length)
        return result.assign_attrs(n_bins=self._engine.windows(result.attrs["length"] - 1).count)

    def entropy_rate(self, memory: int = 0, *, corrected: bool = True) -> xr.DataArray:
        """The entropy of a pattern given the bins before it, from the counts of blocks.

        Parameters
        ----------
        memory
            The number of earlier bins that are given.
        corrected
            Counting blocks gives too low an entropy, and True removes most of that bias. A warning
            says when too many blocks were seen only once for any correction to work.

        Returns
        -------
        xarray.DataArray
            A scalar in nats per bin, with the coordinate `stderr`.

        See Also
        --------
        Gibbs.entropy_rate, gibbsnb.multi_information

        Examples
        --------
        >>> data = gb.Empirical(gb.Gibbs(0, ["a"]).sample(5000, seed=0))
        >>> round(data.entropy_rate().item(), 2)  # log 2
        0.69
        """
        windows = self._engine.windows(checks.integer("memory", memory))
        estimate = information.entropy_rate(windows, corrected)
        self._engine.check_neurons()
        return answer(self, "entropy_rate", "entropy rate", NATS, estimate, memory=windows.memory)

    def entropy_production(self, memory: int = 1) -> xr.DataArray:
        """How far the recording's blocks are from their time reversals.

        This plain estimate is positive even for reversible data: `irreversibility_test` says by how
        much. A reversed block that was never seen counts as half an occurrence.

        Parameters
        ----------
        memory
            The blocks have `memory` + 1 bins.

        Returns
        -------
        xarray.DataArray
            A scalar in nats per bin, with the coordinate `stderr`.

        See Also
        --------
        gibbsnb.irreversibility_test, Gibbs.entropy_production

        Examples
        --------
        >>> model = gb.Gibbs(gb.spike(1) * gb.spike(2, lag=1))
        >>> found = gb.Empirical(model.sample(20_000, seed=0)).entropy_production()
        >>> bool(abs(found - model.entropy_production()) < 0.02)
        True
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
        """The covariance across repeated trials of ω_post(t) and ω_pre(t − lag), as a mean over t.

        It is the covariance that is left once each neuron's PSTH is taken away.

        Parameters
        ----------
        max_lag
            The longest lag, in bins.
        conditions
            A label per trial, by default the raster's coordinate `condition`. Each condition has
            its own PSTH.

        Returns
        -------
        xarray.DataArray
            Covariances over `post, pre, lag`, with the coordinate `stderr`.

        See Also
        --------
        DrivenGibbs.noise_covariance, gibbsnb.drives.Repeated

        Examples
        --------
        >>> data = gb.Empirical(gb.Gibbs(0, ["a"]).sample(100, n_trials=50, seed=0))
        >>> round(data.noise_covariance(0).item(), 2)  # p (1 - p)
        0.25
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
