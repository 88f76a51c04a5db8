"""What a method of fitting does. `choice` lists those that there are."""

from typing import Any, NamedTuple, Protocol

import xarray as xr

from ..support.progress import Progress
from .problem import Problem

INTERRUPTED = (
    "The fit did not converge: it was interrupted. "
    "The model is the best so far; go on with start=fit."
)


class Solution(NamedTuple):
    """What a method finds. `settings` holds its name, as "method", and what else decided it."""

    model: Any
    summary: xr.Dataset
    converged: bool
    message: str
    settings: dict[str, Any]
    raster: xr.DataArray


class Method(Protocol):
    """One way to solve one problem."""

    @classmethod
    def offer(cls, problem: Problem) -> "Method | None":
        """Itself, set up for a problem that it takes. One that only it could take may raise."""

    def solve(self, bar: Progress) -> Solution:
        """The fit, or the best so far if the stop button is pressed."""
