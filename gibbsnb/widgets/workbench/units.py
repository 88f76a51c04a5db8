"""The table of units, and the choice among them."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import compress
from typing import Any

import ipywidgets as w
import numpy as np
import pandas as pd

from ...rasters.findings.finding import Finding
from ...spikes.times import SpikeTimes
from ...spikes.units import TOO_MANY_SHORT
from ...support.messages import listing
from ...support.types import Label
from ..frame.table import Table
from .opening import Recording

_FEW, _MOST = 6, 100  # neurons that any model takes quickly; and that a drive does
_FEWEST_SPIKES = 200  # with fewer, a unit shows no coupling, and may well be an event's code
_FROM_THE_SOURCE = "quality", "channel", "shank", "tetrode", "depth", "area"
_SHORT = "< 2 ms (%)"
_HINTS = {
    "Hz": "its firing rate, while it was observed",
    _SHORT: "the share of its intervals under 2 ms, which a single neuron hardly has",
    "present (%)": "the share of the recording in which it fires",
    "fault": "what the check found, when it last had this unit",
}


class Neurons(w.SelectMultiple):
    """`chosen` says that someone has set it, if only to what it held."""

    chosen = False

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name in ("value", "index"):
            self.chosen = True


class Units:
    """`control` holds the choice. The table shows it, and changes it."""

    def __init__(self, update: Callable[[Callable[[], None]], None]) -> None:
        self.control = Neurons(description="neurons")
        self.table = Table(lambda row, rows: update(partial(self._tick, row, rows)))
        self.offer(None)

    def offer(self, recording: Recording | None) -> None:
        """Start afresh: on the most active units that have enough spikes, or all of a saved fit."""
        self._frame = _described(recording)
        self._names: list[Label] = self._frame["unit"].tolist()
        short = self._frame.get(_SHORT, pd.Series(dtype=float)) > 100 * TOO_MANY_SHORT
        self._mixed = dict.fromkeys(compress(self._names, short), "several cells?")
        self._faults, self._shown = dict[Label, str](), False
        self.control.options = [(str(name), name) for name in self._names]
        counts = self._frame["spikes"].to_numpy()
        least = next(k for k in (_FEWEST_SPIKES, 1, 0) if (counts >= k).sum() >= 2 or not k)
        active = np.argsort(-counts, kind="stable")[: min(_MOST, (counts >= least).sum())]
        self._suggested = [self._names[k] for k in np.sort(active)]
        if (recording and recording.fit) or len(counts) <= _FEW:
            self._suggested = self._names
        self.choose(self._suggested)
        self.control.chosen = bool(recording and recording.fit)

    def suit(self, quick: bool) -> None:
        """Until someone has seen or made the choice, a slow model gets only the first few units."""
        if not self.control.chosen:
            self.choose(self._suggested if quick else self._names[:_FEW])
            self.control.chosen = False

    def choose(self, names: Iterable[Label]) -> None:
        """These, in the recording's order."""
        wanted = set(names)
        self.control.value = [name for name in self._names if name in wanted]

    def choose_all(self) -> None:
        """Select every neuron."""
        self.choose(self._names)

    def leave_out(self, name: Label) -> None:
        """Keep the others that are chosen."""
        self.choose({*self.control.value} - {name})

    def count(self) -> str:
        """A sentence to follow another, if some units are not ticked."""
        chosen, every = len(self.control.value), len(self._names)
        return f" {chosen:,} of {every:,} units are ticked." * (chosen < every)

    def left_out(self, chosen: Sequence[Label]) -> str:
        """A line that names the others, each with any fault that the check found."""
        known, kept = self._mixed | self._faults, set(chosen)
        names = [f"{k} ({known[k]})" if k in known else k for k in self._names if k not in kept]
        return f"left out of the analysis: {listing(names, 500)}" * bool(names)

    def why(self) -> str:
        """Which units were left out by default, if the choice is still that one."""
        left = len(self._names) - len(self._suggested)
        if not left or list(self.control.value) != self._suggested:
            return ""
        if len(self._suggested) == _MOST:
            return f"The {_MOST} most active units are ticked."
        return f"Those with under {_FEWEST_SPIKES} spikes, such as event codes, are not ticked."

    def show(self, findings: Sequence[Finding] | None) -> None:
        """A fault stays on show after its unit is left out, since it is the reason."""
        faults, chosen = dict(self._faults), set(self.control.value)
        if findings is not None:
            faults = {name: own for name, own in faults.items() if name not in chosen}
            for found in reversed(findings):
                if found.kind in ("duplicate", "split", "absent") and found.neuron is not None:
                    partner = "" if found.other is None else f" of {found.other}"
                    faults[found.neuron] = found.kind + partner
        if not self._shown or faults != self._faults:
            known = self._mixed | faults
            column = {"fault": [known.get(name, "") for name in self._names]} if known else {}
            frame = pd.concat(
                [self._frame[["unit"]].assign(**column), self._frame.iloc[:, 1:]], axis=1
            )
            self.table.show(frame.astype({"unit": str}), _HINTS, boxes=True)
        self._faults, self._shown = faults, True
        self.table.marked = [k for k, name in enumerate(self._names) if name in chosen]

    def _tick(self, row: int, rows: Sequence[int]) -> None:
        chosen, names = set(self.control.value), {self._names[k] for k in rows}
        self.choose(chosen - names if self._names[row] in chosen else chosen | names)


def _described(recording: Recording | None) -> pd.DataFrame:
    if recording is None:
        return pd.DataFrame({"unit": [], "spikes": []})
    if not isinstance(data := recording.data, SpikeTimes):
        spikes, width = data.values.reshape(-1, data.sizes["neuron"]), data.attrs.get("bin_width")
        counts = spikes.sum(axis=0, dtype=int)
        rates = {"Hz" if width else "per bin": counts / len(spikes) / (width or 1)}
        return pd.DataFrame({"unit": data["neuron"].values.tolist(), "spikes": counts} | rates)
    table = recording.unit_table
    columns = {
        "unit": list(data),
        "spikes": table["n_spikes"].values,
        "Hz": table["rate"].values,
        _SHORT: (100 * table["short_intervals"].values).round(1),
        "present (%)": (100 * table["presence"].values).round(),
    }
    return pd.DataFrame(columns | {k: table[k].values for k in _FROM_THE_SOURCE if k in table})
