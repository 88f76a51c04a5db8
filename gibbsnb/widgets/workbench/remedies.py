"""The findings of the check, each with a button that applies its remedy."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import ipywidgets as w
import pandas as pd

from ...rasters.findings.finding import Finding
from ...rasters.findings.sharp import NARROW_BIN
from ...support.messages import counted
from ..frame.table import Table
from . import conditions
from .checking import Checking
from .fitting import Fitting
from .selection import Selection

_NOUNS = {"absent": "absent unit", "shadow": "dead time", "split": "split neuron"}
_PHRASES = {
    "locked": "locking to the trials",
    "drift": "drift",
    "silence": "silence",
    "shared": "shared modes",
    "together": "rates that move together",
    "sharp": "fine synchrony",
    "pooled": "mixed stimuli",
}
_OPTIONAL = "shadow", "sharp"


class Remedy(NamedTuple):
    """`apply` is None if there is nothing left to do here."""

    text: str
    apply: Callable[[], None] | None = None


class Remedies:
    """A remedy only ever sets a control, so it can be seen and undone."""

    def __init__(
        self,
        update: Callable[[Callable[[], None]], None],
        checking: Checking,
        fitting: Fitting,
        shared: w.Dropdown,
    ) -> None:
        self._checking, self._fitting, self._shared = checking, fitting, shared
        self._findings: Sequence[Finding] = ()
        self._selection: Selection | None = None
        self.table = Table(lambda row, _: update(partial(self._apply, [row])))
        self.table.add_class("gibbsnb-short")

    def show(self, findings: Sequence[Finding] | None, selection: Selection | None) -> None:
        """None while they are not known."""
        self._selection = selection
        self._findings = findings = findings or ()
        causes = [own.advice.partition(". ")[0] + "." for own in findings]
        kinds = ["dead time" if own.kind == "shadow" else own.kind for own in findings]
        frame = pd.DataFrame({"finding": kinds, "what was found": causes})
        remedies = [*map(self._remedy, findings)]
        self.table.show(frame, {}, buttons=[(own.text, own.apply is None) for own in remedies])
        self._checking.controls["mend"].disabled = not any(remedies[k].apply for k in self._usual())

    def apply_all(self) -> None:
        """A dead time matters little in wide bins, and narrow ones ask another question."""
        self._apply(self._usual())

    def _usual(self) -> list[int]:
        return [k for k, own in enumerate(self._findings) if own.kind not in _OPTIONAL]

    def _apply(self, rows: Sequence[int]) -> None:
        for row in rows:
            if row < len(self._findings) and (apply := self._remedy(self._findings[row]).apply):
                apply()

    def _remedy(self, found: Finding) -> Remedy:
        units, checking = self._checking.units, self._checking
        if found.kind in ("locked", "drift", "together"):
            name = "Repeated" if found.kind == "locked" else "Slow"
            if self._fitting.has(name):
                return Remedy(f"✓ {name} is used")
            return Remedy(f"Add the drive {name}", partial(self._fitting.add, name))
        if found.kind == "shared":
            if self._shared.value == "remove":
                return Remedy("✓ taken out")
            return Remedy("Take them out", partial(setattr, self._shared, "value", "remove"))
        if found.kind == "sharp":
            narrow = partial(setattr, checking.controls["bin_width"], "value", NARROW_BIN)
            return Remedy(f"Optional: {1000 * NARROW_BIN:g} ms bins", narrow)
        if found.kind == "pooled" and self._selection is not None:
            chosen = conditions.suggested(self._selection.raster)
            return Remedy(
                "Use as conditions",
                partial(setattr, checking.controls["conditions"], "value", chosen),
            )
        if cut := found.cut:
            what = (
                f"Drop {counted(len(cut.trials), 'trial')}"
                if cut.trials
                else "Cut the silences out"
            )
            return Remedy(what, partial(setattr, checking, "cuts", (*checking.cuts, cut)))
        if found.neuron is None:
            return Remedy("Go back to the sorter")
        if not {found.neuron, found.other} - {None} <= set(units.control.value):
            return Remedy("✓ left out")
        verb = "Optional: leave" if found.kind in _OPTIONAL else "Leave"
        return Remedy(f"{verb} out {found.neuron}", partial(units.leave_out, found.neuron))


def summary(findings: Sequence[Finding]) -> str:
    """The findings in a sentence."""
    if not findings:
        return "The check found nothing that would pass for a coupling."
    counts = Counter(own.kind for own in findings)
    *rest, last = (_PHRASES.get(k) or counted(n, _NOUNS.get(k, k)) for k, n in counts.items())
    return f"The check found {', '.join(rest)}{' and ' * bool(rest)}{last}."
