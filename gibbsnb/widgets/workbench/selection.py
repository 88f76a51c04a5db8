"""The part of a recording that is analysed: its raster, the code for it, and its findings."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ... import plot
from ...analysis.diagnosis import before_a_fit
from ...analysis.drift import rate_drift
from ...measures.empirical import Empirical
from ...plot.printing import Drawing, drawing
from ...rasters.findings.finding import Cut, Finding
from ...rasters.raster import as_raster
from ...reports.binned import Binned
from ...spikes.binning import bin_spikes, rebin
from ...spikes.times import SpikeTimes
from ...support import checks
from ...support.messages import collecting, warn
from ...support.types import Label
from ..fits.panels import coarse
from . import conditions
from .conditions import Conditions
from .opening import Recording

WHOLE = 0, 100
_SHOWN_SECONDS, _SHOWN_BINS, _SHOWN_SITES, _PSTH_POINTS = 20, 1000, 30_000, 200
_QUICK_SITES = 4e6  # bins times neurons, which take less time than a picture does


class Choice(NamedTuple):
    """The values of the controls under Check, by their names, and the cuts that remedies made."""

    neurons: tuple[Label, ...]
    bin_width: float
    trials: tuple[Any, ...] | None
    onset: float
    period: float
    conditions: Conditions
    span: tuple[int, int]
    window: tuple[int, int]
    cuts: tuple[Cut, ...]


class Selection:
    """It holds no control, and computes on demand, so any thread may ask it.

    Attributes
    ----------
    steps, notes
        Once `prepare` has run: the code from the recording to the raster, and the warnings.
    """

    def __init__(self, recording: Recording, choice: Choice) -> None:
        self.recording, self.choice, self.key = recording, choice, (recording, choice)
        self.steps, self.notes, self.ready = list[str](), list[str](), False

    @property
    def is_quick(self) -> bool:
        """Whether `prepare` can run between a key and its picture."""
        data, choice = self.recording.data, self.choice
        if isinstance(data, SpikeTimes):
            n_bins = data._duration / choice.bin_width
        else:
            n_bins = data.size / data.sizes["neuron"]
        return n_bins * len(choice.neurons) <= _QUICK_SITES

    def prepare(self) -> "Selection":
        """Bin and cut as the controls said."""
        if not self.ready:
            if not self.choice.neurons:
                raise ValueError("Choose at least one neuron, by ticking it in the table of units.")
            with collecting() as notes:
                raster = self._cut(self._bin(steps := list[str]()), steps)
            with collecting():  # errors of the rates are no answer here
                self.rates, self.drift = Empirical(raster).rates(), rate_drift(raster)
            self.raster, self.steps, self.notes, self.ready = raster, steps, notes, True
        return self

    @cached_property
    def findings(self) -> list[Finding] | None:
        """What would pass for a coupling, with no drive; None if the check could not run."""
        try:
            with collecting() as notes:
                found = before_a_fit(self.recording.data, self.prepare().raster)
            return found + conditions.unused(self.raster) * (not self.choice.conditions)
        except (ValueError, MemoryError) as error:
            notes.append(f"The data could not be checked. {error}")
            return None
        finally:
            self.notes += notes

    @cached_property
    def binned(self) -> Binned:
        """What the answers are drawn from. One correlogram is made now, since it may compile."""
        data, neurons = self.recording.data, self.choice.neurons
        spikes = data if isinstance(data, SpikeTimes) else None
        binned = Binned(self.prepare().raster, spikes, self.findings or ())
        binned.correlogram((neurons[0], neurons[-1]))
        return binned

    @cached_property
    def condition_options(self) -> dict[Conditions, str]:
        """What could sort its trials, with the names for a menu."""
        return conditions.options(self._unsorted, self.recording.data)

    @property
    def has_trials(self) -> bool:
        return self.raster.sizes.get("trial", 1) > 1

    @cached_property
    def drawings(self) -> dict[str, Drawing]:
        """By the names of their panels."""
        raster, seconds = self.raster, self.raster.attrs.get("bin_width")
        shown = min(max(round(_SHOWN_SECONDS / seconds), 50), 20_000) if seconds else _SHOWN_BINS
        shown = min(shown, max(200, _SHOWN_SITES // raster.sizes["neuron"] * shown // _SHOWN_BINS))
        first = raster.isel(trial=[0], time=slice(shown), missing_dims="ignore")
        spikes, trial = raster.values.reshape(-1, *raster.shape[-2:]), raster[0, ...]
        mean = spikes.mean(axis=0, dtype=np.float32)
        psth = coarse((trial if raster.ndim == 3 else raster).copy(data=mean), _PSTH_POINTS)
        psth.attrs = {"long_name": "firing rate", "units": "spikes/bin"}
        title = f"PSTH over {len(spikes)} trials" if self.has_trials else "Rates through time"
        return {
            "raster": drawing("The first spikes", plot.raster, first),
            "rates": drawing("Rates", plot.bars, self._in_hertz(self.rates)),
            "psth": drawing(title, plot.psth, self._in_hertz(psth)),
            "drift": drawing("Rates from trial to trial", plot.matrix, self._in_hertz(self.drift)),
        }

    def _in_hertz(self, rates: xr.DataArray) -> xr.DataArray:
        """Per second if the bin width is known, so that they stay put as it changes."""
        if (width := self.raster.attrs.get("bin_width")) is None:
            return rates
        errors = {"stderr": rates["stderr"] / width} if "stderr" in rates.coords else {}
        return (rates / width).assign_coords(errors).assign_attrs(rates.attrs | {"units": "Hz"})

    def _bin(self, steps: list[str]) -> xr.DataArray:
        data, neurons, width = self.recording.data, list(self.choice.neurons), self.choice.bin_width
        if isinstance(data, SpikeTimes):
            options, text = self._trials(data)
            repeats = data.trials is not None and len(data.trials) > 1
            if repeats and not options and data.trial_period is None:
                warn(
                    "This file has trials, and they are not in use. If a stimulus repeats in them, "
                    "choose them under Check, or it can pass for couplings."
                )
            steps.append(f"raster = gb.bin_spikes(spikes, {width!r}, {text}neurons={neurons!r})")
            return bin_spikes(data, width, neurons=neurons, quiet=True, **options)
        steps.append(f"raster = raster.sel(neuron={neurons!r})")
        steps += [f"raster = gb.rebin(raster, {width})"] * (width > 1)
        raster = data.sel(neuron=neurons)
        return rebin(raster, int(width)) if width > 1 else raster

    def _trials(self, spikes: SpikeTimes) -> tuple[dict[str, Any], str]:
        """The arguments of `bin_spikes` that cut the trials, and the same as code."""
        kind, *name = self.choice.trials or (None,)
        if kind in (None, "file"):
            return ({"trials": spikes.trials}, "trials=spikes.trials, ") if kind else ({}, "")
        period, start = checks.positive("period", self.choice.period), self.choice.onset
        if kind == "period":
            onsets, text = _every(spikes, period)
            start = 0
        else:  # a unit's label may be an event's code
            by_name = kind != "code" and isinstance(name[0], str)
            onsets = name[0] if by_name else spikes[name[0]]
            text = repr(name[0]) if by_name else f"spikes[{name[0]!r}]"
        stop = round(start + period, 9)
        return {
            "t_start": start,
            "t_stop": stop,
            "trials": onsets,
        }, f"{start!r}, {stop!r}, {text}, "

    def _cut(self, raster: xr.DataArray, steps: list[str]) -> xr.DataArray:
        choice, repeats = self.choice, raster.sizes.get("trial", 1) > 1
        shares = {"trial": choice.span, "time": choice.window} if repeats else {"time": choice.span}
        for dim, own in shares.items():
            if own != WHOLE:
                start, stop = (raster.sizes[dim] * share // 100 for share in own)
                raster = as_raster(raster.isel({dim: slice(start, stop)}))
                steps.append(f"raster = raster.isel({dim}=slice({start}, {stop}))")
        for cut in choice.cuts:
            if cut.trials:
                raster = raster.drop_sel(trial=list(cut.trials), errors="ignore")
                steps.append(f"raster = raster.drop_sel(trial={list(cut.trials)}, errors='ignore')")
            else:
                raster = raster.isel(
                    time=np.searchsorted(cut.edges, raster["time"].values) % 2 == 0
                )
                steps += [
                    f"silences = {list(cut.edges)}  # the start and the end of each",
                    "kept = np.searchsorted(silences, raster['time'].values) % 2 == 0",
                    "raster = raster.isel(time=kept)",
                ]
        if not raster.size:
            raise ValueError(
                "Nothing is left of the recording. Widen the span, or press Start again."
            )
        self._unsorted = raster
        return as_raster(conditions.applied(raster, choice.conditions, self.recording.data, steps))


def _every(spikes: SpikeTimes, period: float) -> tuple[Any, str]:
    """The onsets of trials that follow one another, and the same as code."""
    early = min(own[0] for own in spikes.values() if len(own)) / period
    # The first spike comes a little after a trial's start, if the clock started earlier.
    skipped = math.ceil(early - 0.05) if early >= 1 else 0
    first = skipped * period if spikes.t_start is None else float(spikes.t_start)
    last = spikes.t_stop or max(own[-1] for own in spikes.values() if len(own))
    # The last spike comes a little before the last trial's end.
    if not 2 <= (count := int((last - first) / period + 0.05)) <= 100_000:
        raise ValueError(f"A period of {period:g} s gives {count:,} trials. Choose another.")
    return first + period * np.arange(
        count
    ), f"[{first!r} + {period!r} * k for k in range({count})]"
