"""Choosing two conditions or two epochs of a fit's data, and comparing their couplings."""

import math
from typing import Any, NamedTuple

import ipywidgets as w
import numpy as np
import pandas as pd
import xarray as xr

from ...fitting.couplings.comparison import compare_couplings
from ...fitting.result import Fit
from ...support.messages import collecting
from ...support.progress import checkpoint
from ..frame.controls import look, menu, offer, set_shown
from .conditions import columns_of
from .fitting import FitArguments


class Sides(NamedTuple):
    """Two values of the coordinate `by`; or with no `by`, two spans of time or of trials."""

    by: str
    a: Any
    b: Any


class Compared(NamedTuple):
    """A fit to each side. Testing their difference again at another rate is quick."""

    fits: list[Fit]
    names: list[str]
    code: list[str]
    notes: list[str]

    def test(self, fdr: float, shared: str) -> tuple[xr.Dataset, list[str], list[str]]:
        """The result, its code and its warnings."""
        with collecting() as notes:
            result = compare_couplings(self.fits[0], self.fits[1], fdr, shared)
        call = f"changes = gb.compare_couplings(a, b, fdr={fdr!r}, shared={shared!r})"
        return result, [*self.code, call], self.notes + notes


class Comparing:
    """It starts on the first two conditions, or else on the two halves."""

    def __init__(self) -> None:
        self.controls: dict[str, w.Widget] = {"by": menu("compare by", [("time", "")])}
        for side in "ab":
            slider = w.FloatRangeSlider(continuous_update=False, **look())
            self.controls |= {f"span_{side}": slider, f"level_{side}": menu(side.upper(), [])}
        self._raster: xr.DataArray | None = None

    def offer(self, raster: xr.DataArray, shown: bool) -> None:
        """What still applies stays as it was."""
        controls, known = self.controls, columns_of(raster)
        if raster is not self._raster:
            (low, high), unit = _extent(raster)
            offer(
                controls["by"], [*known, ""], names=[*known, unit if unit == "trials" else "time"]
            )
            if known and (self._raster is None or not columns_of(self._raster)):
                controls["by"].value = "condition" if "condition" in known else known[0]
            if self._raster is None or _extent(self._raster) != _extent(raster):
                self._halve(low, high, unit)
        self._raster, by = raster, controls["by"].value
        set_shown(controls["by"], shown)
        for k, side in enumerate("ab"):
            if by:
                offer(
                    controls[f"level_{side}"],
                    sorted(pd.Series(raster[by]).dropna().unique().tolist()),
                    k,
                )
            set_shown(controls[f"level_{side}"], shown and bool(by))
            set_shown(controls[f"span_{side}"], shown and not by)

    def hide(self) -> None:
        """Take the controls off the page."""
        for control in self.controls.values():
            set_shown(control, False)

    def sides(self) -> Sides:
        """What the controls ask for."""
        kind = "level" if (by := self.controls["by"].value) else "span"
        return Sides(by, *(self.controls[f"{kind}_{side}"].value for side in "ab"))

    def _halve(self, low: float, high: float, unit: str) -> None:
        digits = max(0, 2 - math.floor(math.log10(high - low))) if unit == "s" else 0
        step = 10.0**-digits
        low, high = math.floor(low / step) * step, math.ceil(high / step) * step
        middle = round((low + high) / 2, digits)
        for side, value in (("a", (low, middle)), ("b", (middle, high))):
            slider = self.controls[f"span_{side}"]
            with slider.hold_trait_notifications():
                slider.min, slider.max, slider.step, slider.value = low, high, step, value
            slider.description, slider.readout_format = f"{side.upper()} ({unit})", f".{digits}f"


def compare(made: Fit, raster: xr.DataArray, sides: Sides) -> Compared:
    """Fit both sides as the whole was fitted, with its window, which decides what a coupling is."""
    if (arguments := FitArguments.of(made)) is None:
        raise ValueError(
            "This fit has a drive or constraints that the Workbench cannot repeat. Fit each part "
            "with gb.fit, and pass the two to gb.compare_couplings."
        )
    same = (
        sides.a == sides.b
        if sides.by
        else max(sides.a[0], sides.b[0]) < min(sides.a[1], sides.b[1])
    )
    if same:
        raise ValueError("A and B overlap. Choose two parts that have no data in common.")
    found = Compared([], [], [], [])
    for side, value in zip("ab", sides[1:], strict=True):
        part, name, code = _part(raster, sides.by, value)
        if not part.size:
            raise ValueError(f"{side.upper()} holds no data. Choose a wider span.")
        with collecting() as notes:
            found.fits.append(arguments.run(part, fields=False))
        checkpoint()  # a fit that was stopped returns all the same
        found.names.append(name)
        found.code.append(f"{side} = {arguments.code(code, fields=False)}")
        found.notes.extend(f"In {side.upper()}: {note}" for note in notes)
    return found


def _extent(raster: xr.DataArray) -> tuple[tuple[float, float], str]:
    """What a span of it runs over, and in which unit."""
    if raster.sizes.get("trial", 1) > 1:
        return (0, raster.sizes["trial"]), "trials"
    if (width := raster.attrs.get("bin_width")) and raster["time"].dtype.kind == "f":
        return (float(raster["time"][0]), float(raster["time"][-1]) + width), "s"
    return (0, raster.sizes["time"]), "bins"


def _part(raster: xr.DataArray, by: str, value: Any) -> tuple[xr.DataArray, str, str]:
    """One side's raster, its name and its code."""
    if by:
        code = f"raster.isel(trial=raster[{by!r}].values == {value!r})"
        return raster.isel(trial=raster[by].values == value), f"the trials with {by} {value}", code
    unit = _extent(raster)[1]
    middles = raster["time"].values + raster.attrs["bin_width"] / 2 if unit == "s" else None
    ends = np.rint(value) if middles is None else np.searchsorted(middles, value)
    start, stop = ends.astype(int).tolist()
    dim, span = "trial" if unit == "trials" else "time", f"{value[0]:.10g} to {value[1]:.10g} s"
    name = f"the time from {span}" if unit == "s" else f"{unit} {start + 1} to {stop}"
    return (
        raster.isel({dim: slice(start, stop)}),
        name,
        f"raster.isel({dim}=slice({start}, {stop}))",
    )
