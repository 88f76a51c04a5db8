"""Step 2: choosing the units, the bins, the span and the trials."""

import math
from collections.abc import Callable
from typing import Any

import ipywidgets as w
import numpy as np
import xarray as xr

from ...rasters.findings.finding import Cut
from ...spikes.intervals import lie_in
from ...spikes.times import SpikeTimes
from ...support.columns import names
from ...support.types import Array
from ..frame.controls import button, look, menu, offer, set_shown, span
from .opening import Recording
from .selection import WHOLE, Choice, Selection
from .units import Units

_WIDTHS = (1, 2, 5, 10, 20, 40, 100, 200)  # ms
_FACTORS = (1, 2, 4, 5, 10)
_PERIOD = 10.0  # seconds
_MOST_CODES, _LEAST_GAP = 200, 0.2  # that are offered; and seconds, between most of a code's times
_CHOSEN = [name for name in Choice._fields if name != "cuts"]
_AS_IN_THE_FILE = "as in the file"


class Checking:
    """`span` keeps a share of the trials if there are such, and `window` a part of each."""

    def __init__(self, update: Callable[[Callable[[], None]], None]) -> None:
        self.units, self.cuts = Units(update), tuple[Cut, ...]()
        self.page: dict[str, w.Widget] = {
            "bin_width": menu("bin width", [("", 1)]),
            "trials": menu("trials", [("none", None)]),
            "onset": w.FloatText(0.0, step=0.1, description="start at (s)", **look()),
            "period": w.FloatText(_PERIOD, step=0.1, description="and last (s)", **look()),
            "span": span("span (%)", *WHOLE),
            "window": span("in a trial (%)", *WHOLE),
            "conditions": menu("conditions", [(_AS_IN_THE_FILE, "")]),
            "all": button("Tick all units", ""),
            "none": button("Tick none", ""),
            "mend": button("Apply all remedies"),
            "reset": button("Start again", ""),
        }
        self.controls = self.page | {"neurons": self.units.control}
        self._data: SpikeTimes | xr.DataArray | None = None
        self._period = _PERIOD  # the last that was suggested

    def offer(self, recording: Recording | None) -> None:
        """Start afresh on all of a recording."""
        self._data = data = recording.data if recording else None
        controls, widths = self.controls, [("", 1.0)]
        if controls["trials"].value is not None:  # whose timing belonged to those trials
            controls["onset"].value, controls["period"].value = 0, self._period
        trials: list[tuple[str, Any]] = [(_AS_IN_THE_FILE, None)]
        if isinstance(data, SpikeTimes):
            widths = [(f"{ms} ms", ms / 1000) for ms in _WIDTHS]
            trials = _starts(data)
        elif data is not None:
            own = data.attrs.get("bin_width")
            widths = [(f"{1000 * own * k:g} ms" if own else f"{k} × its own", k) for k in _FACTORS]
        controls["bin_width"].options, controls["trials"].options = widths, trials
        controls["bin_width"].value = 0.02 if isinstance(data, SpikeTimes) else 1
        controls["trials"].index, controls["trials"].disabled = 0, len(trials) == 1
        controls["span"].value = controls["window"].value = WHOLE
        self.units.offer(recording)
        self.trials_changed()

    def trials_changed(self) -> None:
        """Suggest a length at which they do not overlap. A code that starts them is no neuron."""
        controls, data = self.controls, self._data
        kind, *name = controls["trials"].value or (None,)
        self.cuts, controls["conditions"].value, period = (), "", _PERIOD
        if name and isinstance(data, SpikeTimes):
            period = min(period, _longest_trial(data, str(kind), name[0]))
        if controls["period"].value == self._period:
            controls["period"].value = self._period = period
        if kind == "code" and name[0] in self.units.control.value:
            self.units.leave_out(name[0])
        set_shown(controls["period"], kind not in (None, "file"))
        set_shown(controls["onset"], bool(name))
        controls["period"].description = "period (s)" if kind == "period" else "and last (s)"

    def follow(self, selection: Selection) -> None:
        """Offer what its raster allows."""
        controls = self.controls
        controls["span"].description = "trials (%)" if selection.has_trials else "span (%)"
        set_shown(controls["window"], selection.has_trials)
        known = selection.condition_options
        offer(controls["conditions"], ["", *known], names=[_AS_IN_THE_FILE, *known.values()])
        set_shown(controls["conditions"], bool(known))

    def bins_changed(self) -> None:
        """Where times only count the bins, the silences that were cut are now somewhere else."""
        if isinstance(self._data, xr.DataArray) and "bin_width" not in self._data.attrs:
            self.cuts = tuple(cut for cut in self.cuts if cut.trials)

    def choice(self) -> Choice:
        """What the controls say."""
        return Choice(**{name: self.controls[name].value for name in _CHOSEN}, cuts=self.cuts)

    def can_restore(self, earlier: Selection) -> bool:
        """Whether the recording that is on offer still has its units and its trials."""
        offered = [{own for _, own in self.controls[k].options} for k in ("neurons", "trials")]
        return {*earlier.choice.neurons} <= offered[0] and earlier.choice.trials in offered[1]

    def restore(self, earlier: Selection) -> None:
        """Set the controls as they were for a selection of the recording that is on offer."""
        self.controls["trials"].value = earlier.choice.trials
        self.trials_changed()
        self.follow(earlier)
        for name in _CHOSEN:
            self.controls[name].value = getattr(earlier.choice, name)
        self.cuts = earlier.choice.cuts


def _starts(spikes: SpikeTimes) -> list[tuple[str, Any]]:
    """Everything that trials can start from, as a menu's options."""
    own, rows = spikes.trial_period is not None, spikes.trials
    options: list[tuple[str, Any]] = [(_AS_IN_THE_FILE if own else "none", None)]
    options += [(f"the file's {len(rows)}", ("file",))] if rows is not None and not own else []
    options += [(f"from each {name}", ("events", name)) for name in spikes.events]
    for name, column in spikes.conditions.items():
        if rows is not None and column.dtype.kind == "f" and name not in spikes.events:
            timed = names.names_times(name) if own else lie_in(column, rows)
            options += [(f"from each trial's {name}", ("column", name))] * timed
    codes = [name for name, times in spikes.items() if _may_be_a_code(times)]
    codes = sorted(codes, key=lambda name: -len(spikes[name]))[:_MOST_CODES]
    options += [(f"from each {name} ({len(spikes[name])} times)", ("code", name)) for name in codes]
    return options + [("one every period", ("period",))] * (not own)


def _may_be_a_code(times: Array) -> bool:
    """A table with no roles lists its events' codes among the units."""
    return 2 < len(times) <= 10_000 and bool(np.quantile(np.diff(times), 0.1) >= _LEAST_GAP)


def _longest_trial(spikes: SpikeTimes, kind: str, name: Any) -> float:
    if kind == "column":
        assert spikes.trials is not None
        starts = spikes.trials[:, 0] if spikes.trial_period else 0
        lengths = spikes.trials[:, 1] - spikes.conditions[name] - starts
    elif kind == "events" and "stop" in (table := spikes.event_table(name)):
        lengths = (table["stop"] - table["start"]).to_numpy()
    else:
        lengths = np.diff(spikes[name])
    if not len(lengths := lengths[lengths > 0]):
        return _PERIOD
    step = 0.1 if lengths.min() >= 1 else 0.02
    return round(max(1, math.floor(lengths.min() / step + 1e-6)) * step, 2)
