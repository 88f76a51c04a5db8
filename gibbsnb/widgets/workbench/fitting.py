"""Step 3: the settings of a fit, and the record of one that was made."""

import operator
import re
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any, NamedTuple

import ipywidgets as w
import xarray as xr

from ... import drives
from ...fitting.maxent import fit
from ...fitting.result import Fit
from ...observables.families import FAMILIES, MEMORYLESS
from ..fits.panels import FitPanels, panels_of
from ..frame.controls import look, menu, slider
from .selection import Selection

SUGGESTED = "suggested"
_NAMES = "Repeated", "Slow"
_DRIVES = {SUGGESTED: SUGGESTED, "none": ""} | {k: k for k in (*_NAMES, " + ".join(_NAMES))}
_DRIVEN = "independent", "ising", "pairwise"  # the families that a drive takes
_QUICK_BITS = 20  # N(D+1), up to which a stationary fit is exact and takes seconds
_NEEDS_SLOW = {"together", "drift", "absent", "silence"}


class FitArguments(NamedTuple):
    """The arguments of `fit`. A `window` of 0 is chosen from the data."""

    family: str
    memory: int
    drive: str
    window: float = 0.0
    conditions: str | None = None
    prior_sd: float | None = None

    @classmethod
    def of(cls, made: Fit) -> "FitArguments | None":
        """Those that repeat a fit's model on other data, or None if these cannot say it."""
        settings, drive = made.settings, made.settings.get("drive", "")
        if settings["constraints"] not in FAMILIES or "..." in drive:
            return None
        if not {*(kinds := re.findall(r"(\w+)\(", drive))} <= {*_NAMES}:
            return None
        named = re.search(r"conditions='(.*?)'", drive)
        usual = settings["prior_sd"] == (1 if drive else 10)
        return cls(
            settings["constraints"],
            made.model.memory,
            " + ".join(name for name in _NAMES if name in kinds),
            settings.get("window", 0.0),
            named and named[1],
            None if usual else settings["prior_sd"],
        )

    def settled(self, selection: Selection) -> "FitArguments":
        """With the suggested drive spelt out, which takes the selection's findings."""
        if self.drive != SUGGESTED:
            return self
        if self.family not in _DRIVEN:
            return self._replace(drive="")
        kinds = {found.kind for found in selection.findings or ()}
        large = len(selection.choice.neurons) * (self.memory + 1) > _QUICK_BITS
        repeated = "locked" in kinds
        slow = bool(kinds & _NEEDS_SLOW) or (not repeated and (large or "shared" in kinds))
        return self._replace(
            drive=" + ".join(["Repeated"] * repeated + ["Slow"] * slow), window=0.0
        )

    def run(self, raster: xr.DataArray, fields: bool = True) -> Fit:
        parts = [getattr(drives, name)(**given) for name, given in self._parts()]
        drive = reduce(operator.add, parts) if parts else None
        options = {"seed": 0, "drive": drive, "fields": fields or not parts}
        return fit(raster, self.family, self.memory, prior_sd=self.prior_sd, **options)  # type: ignore[arg-type]

    def code(self, raster: str = "raster", fields: bool = True) -> str:
        """The call, on the raster of this name."""
        parts = [
            f"gb.drives.{name}({', '.join(f'{key}={own!r}' for key, own in given.items())})"
            for name, given in self._parts()
        ]
        more = f", prior_sd={self.prior_sd!r}" * bool(self.prior_sd)
        more += (f", drive={' + '.join(parts)}" + ", fields=False" * (not fields)) * bool(parts)
        return f"gb.fit({raster}, {self.family!r}, memory={self.memory}, seed=0{more})"

    def _parts(self) -> list[tuple[str, dict[str, Any]]]:
        given = {"Repeated": ("conditions", self.conditions), "Slow": ("window", self.window)}
        return [(k, dict([own] * bool(own[1]))) for k, own in given.items() if k in self.drive]


@dataclass(eq=False)
class Fitted:
    """A fit, and how it came about. `asked` is the state of the controls that it answers."""

    fit: Fit
    selection: Selection
    asked: FitArguments
    call: str = ""  # that made it; none if the recording is a saved fit
    notes: list[str] = field(default_factory=list)
    cancelled: bool = False
    saved: list[str] = field(default_factory=list)  # the line that wrote it to a file

    @property
    def steps(self) -> list[str]:
        """From the recording to the fit."""
        return [*self.selection.steps, f"fit = {self.call}"] if self.call else []

    @cached_property
    def panels(self) -> FitPanels:
        """The model beside its data."""
        return panels_of(self.fit, self.selection.prepare().rates)


class Fitting:
    """The settings of the model."""

    def __init__(self) -> None:
        self.controls: dict[str, w.Widget] = {
            "constraints": menu("family", FAMILIES, "pairwise"),
            "memory": slider("memory (bins)", 1, 0, 10),
            "drive": menu("drive", _DRIVES),
            "slow": w.FloatText(0.0, tooltip="Slow's window; 0 lets the data choose it", **look()),
        }

    def settings(self) -> FitArguments:
        """What the controls ask for."""
        family, memory, drive, window = (control.value for control in self.controls.values())
        memory = 0 if family in MEMORYLESS else memory
        return FitArguments(family, memory, drive, window if "Slow" in drive else 0.0)

    @property
    def is_quick(self) -> bool:
        """Whether the model suits many neurons."""
        return (asked := self.settings()).family in _DRIVEN and bool(asked.drive)

    def has(self, name: str) -> bool:
        """Whether a finding that calls for this drive gets it."""
        asked = self.settings()
        return asked.family in _DRIVEN and (asked.drive == SUGGESTED or name in asked.drive)

    def add(self, name: str) -> None:
        """Put this into the drive, with a family that takes one."""
        controls = self.controls
        if controls["constraints"].value not in _DRIVEN:
            controls["constraints"].value = "pairwise"
        if (drive := controls["drive"].value) != SUGGESTED:
            controls["drive"].value = " + ".join(k for k in _NAMES if k == name or k in drive)

    def forget_the_drive(self) -> None:
        """It suited the last recording."""
        self.controls["drive"].value, self.controls["slow"].value = SUGGESTED, 0

    def follow(self, raster: xr.DataArray) -> None:
        """Offer the window only where it is used, in the raster's own unit."""
        slow = self.controls["slow"]
        slow.disabled = "Slow" not in self.controls["drive"].value
        slow.description = f"window ({'s' if raster.attrs.get('bin_width') else 'bins'})"
        slow.layout.visibility = "hidden" if slow.disabled else None

    def restore(self, asked: FitArguments) -> None:
        """Set the controls, as far as they can hold these."""
        self.controls["memory"].max = max(self.controls["memory"].max, asked.memory)
        for control, value in zip(self.controls.values(), asked, strict=False):
            control.value = value
