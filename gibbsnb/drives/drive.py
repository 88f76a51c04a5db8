"""What a drive is: a rule that lays out the fields of a raster's trials and times."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..rasters.design import Design

TO_BE_CHOSEN = np.inf  # a window that the fit chooses; until then it spans each trial


class Drive(ABC):
    """The base class of what makes the fields change in time.

    A subclass supplies `design`. Drives can be added with ``+``.

    See Also
    --------
    gibbsnb.drives.Repeated, gibbsnb.drives.Slow, gibbsnb.drives.Stimulus

    Examples
    --------
    >>> class Ramp(gb.extend.Drive):
    ...     def design(self, raster):
    ...         return gb.drives.Stimulus(np.linspace(0, 1, raster.sizes["time"])).design(raster)
    >>> Ramp() + gb.drives.Slow(20)
    Ramp() + Slow(20)
    """

    @abstractmethod
    def design(self, raster: xr.DataArray) -> Design:
        """The fields that it allows for a raster, or an error that says why it cannot.

        A drive of your own works out what it needs from the raster, and returns the design of a
        built-in drive or of a sum of them, as in ``Stimulus(covariates).design(raster)``. The
        model keeps those covariates, so to score another recording, pass its own as `covariates=`.
        """

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    def __add__(self, other: Any) -> "Drive":
        return Sum(self, other) if isinstance(other, Drive) else NotImplemented

    def __radd__(self, other: Any) -> "Drive":
        if isinstance(other, Drive):
            return Sum(other, self)
        return self if isinstance(other, int) and other == 0 else NotImplemented


Drive.register(Design)


@dataclass(frozen=True, eq=False, repr=False)
class Sum(Drive):
    """Fields that are the sum of those of two drives."""

    first: Drive
    second: Drive

    def design(self, raster: xr.DataArray) -> Design:
        a, b = design_of(self.first, raster), design_of(self.second, raster)
        if (a.repeated and b.repeated) or (a.window and b.window):
            raise ValueError(
                f"The drive {self!r} has {'Slow' if a.window and b.window else 'Repeated'} twice. "
                "Keep the finer one, which holds all that the other could."
            )
        first, second = a.covariates, b.covariates
        both = first.beside(second) if first and second else first or second
        return replace(a if a.repeated else b, window=a.window or b.window, covariates=both)

    def __repr__(self) -> str:
        return f"{self.first!r} + {self.second!r}"


def as_drive(value: Any) -> Drive:
    """A drive, or an error that shows one."""
    if not isinstance(value, Drive):
        raise TypeError(
            "drive must be such as gb.drives.Repeated(), gb.drives.Slow(20) or "
            f"gb.drives.Stimulus(covariates), or a sum of them, got {value!r:.200}."
        )
    return value


def design_of(drive: Drive, raster: xr.DataArray) -> Design:
    """A drive's design, under the drive's own name."""
    if not isinstance(design := drive.design(raster), Design):
        raise TypeError(
            f"{type(drive).__name__}.design must return such as "
            f"gb.drives.Stimulus(covariates).design(raster), got {type(design).__name__}."
        )
    return replace(design, description=repr(drive))


def with_design(options: dict[str, Any], raster: xr.DataArray) -> dict[str, Any]:
    """Arguments of `fit`, with any drive laid on a raster that is yet to be cut or coarsened."""
    if options.get("drive") is None:
        return options
    return options | {"drive": design_of(as_drive(options["drive"]), raster)}
