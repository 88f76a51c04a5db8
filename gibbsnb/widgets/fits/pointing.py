"""The controls that choose a part of a matrix of couplings, and one pair of it."""

from collections.abc import Sequence
from typing import Any

import ipywidgets as w

from ...analysis.ordering import ORDERS
from ...reports.matrix import ALL_LAGS, Part
from ...support.types import Label
from ..frame.controls import menu, offer, slider, span

_MOST_COLUMNS = 128  # past which a matrix opens on one lag, so that its cells stay wide


class Pointing:
    """`controls` are by name, for a view to add to its own."""

    def __init__(self) -> None:
        self.controls: dict[str, w.Widget] = {
            "threshold": slider("least J / SE", 0.0, 0.0, 6.0, 0.5),
            "order": menu("sort", ORDERS),
            "lag": menu("lag", [(ALL_LAGS, ALL_LAGS)]),
            "zoom": span("zoom", 1, 1),
            "pre": menu("first neuron", []),
            "post": menu("second neuron", []),
        }
        self.controls["threshold"].tooltip = "Hide the couplings under so many standard errors"
        self._shape = 0, 0

    def offer(self, neurons: Sequence[Label], memory: int, bin_width: float | None = None) -> None:
        """Fit the controls to a model. What still applies stays as it was."""
        controls, n = self.controls, len(neurons)
        self.offer_neurons(neurons)
        lags = range(memory + 1)
        names = [f"{1000 * bin_width * lag:g} ms" if bin_width else str(lag) for lag in lags]
        offer(controls["lag"], [ALL_LAGS, *lags], names=[ALL_LAGS, *names])
        if n != self._shape[0]:
            with controls["zoom"].hold_sync():
                controls["zoom"].max, controls["zoom"].value = max(n, 2), (1, max(n, 2))
        if (n, memory) != self._shape:
            controls["lag"].value = 0 if memory and n * (memory + 1) > _MOST_COLUMNS else ALL_LAGS
        self._shape = n, memory

    def offer_neurons(self, neurons: Sequence[Label]) -> None:
        """Only those that a pair is chosen from."""
        offer(self.controls["pre"], neurons)
        offer(self.controls["post"], neurons, 1)

    def bring_into_view(self, lag: int) -> None:
        """Turn to this lag, unless all are on show."""
        if self.controls["lag"].value != ALL_LAGS:
            self.controls["lag"].value = lag

    def choose(self, cell: dict[str, Any]) -> None:
        """Take the pair of a cell that was clicked."""
        for name in ("pre", "post"):
            self.controls[name].value = cell[name]

    @property
    def part(self) -> Part:
        return Part(*(self.controls[name].value for name in Part._fields))

    @property
    def pair(self) -> tuple[Label, Label]:
        """Pre, then post."""
        return self.controls["pre"].value, self.controls["post"].value
