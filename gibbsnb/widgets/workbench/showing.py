"""The answers that can be on show after a fit, and the table of pairs that goes with them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as w

from ...reports.answers import HINTS, Answer, Changes, Connections, Couplings, Modes
from ..fits.pointing import Pointing
from ..frame.controls import look, menu, set_shown
from ..frame.table import Table
from .comparing import Compared, Comparing, Sides, compare
from .fitting import Fitted
from .jobs import Jobs
from .selection import Selection

COUPLINGS, MODES, CONNECTIONS, COMPARISON, MODEL = VIEWS = (
    "Couplings",
    "Shared modes",
    "Connections",
    "Comparison",
    "Model and data",
)
_TESTING, _SEARCHING, _COMPARING = "Testing the couplings", "Finding connections", "Comparing"
_CONTROLS = {
    COUPLINGS: "fdr shared order lag zoom threshold",
    MODES: "",
    CONNECTIONS: "connection_fdr pre post",
    COMPARISON: "fdr shared order lag",
    MODEL: "order lag zoom threshold pre post",
}


class Showing:
    """Each answer is computed when it is first looked at, and kept while its settings stay."""

    def __init__(
        self, jobs: Jobs, update: Callable[[Callable[[], None]], None], keep: Callable[..., Any]
    ) -> None:
        self._jobs, self._keep = jobs, keep
        self.pointing, self._comparing = Pointing(), Comparing()
        self.view = w.ToggleButtons(options=VIEWS, layout=look(3)["layout"])
        pointing = self.pointing.controls
        self._optional: dict[str, w.Widget] = {
            "fdr": _rate(0.05),
            "connection_fdr": _rate(0.01),
            "shared": menu("shared modes", {"take them out": "remove", "leave them in": "keep"}),
        } | {name: pointing[name] for name in ("order", "lag", "zoom", "threshold", "pre", "post")}
        self.controls = {"view": self.view} | self._optional | self._comparing.controls
        self.table = Table(lambda row, _: update(partial(self._choose, row)))
        self._listed: Answer | None = None
        self._subject: Any = None  # what the pair was chosen for

    def answer(self, selection: Selection, fitted: Fitted | None) -> Answer | None:
        """That of the view, or None while it is being computed, or if there can be none."""
        view, jobs = self.view.value, self._jobs
        wanted = _CONTROLS[view].split() if fitted or view == CONNECTIONS else ["fdr", "shared"]
        for name, control in self._optional.items():
            set_shown(control, name in wanted)
        if fitted is None:
            self._comparing.hide()
        else:
            self._comparing.offer(fitted.selection.raster, view == COMPARISON)
        if view == CONNECTIONS:
            rate = self.controls["connection_fdr"].value
            task = partial(_connections, selection, rate)
            return jobs.need(_SEARCHING, (selection.key, rate), task)
        if fitted is None or not jobs.need(_TESTING, fitted, partial(_prepare, fitted)):
            return None
        if view != COMPARISON:
            return self._modes(fitted) if view == MODES else self._couplings(fitted)
        key = fitted, self._comparing.sides(), *self._rates()
        earlier = self._keep("compared", key[:2], list)
        return jobs.need(_COMPARING, key, partial(_changes, earlier, *key))

    def known(self, selection: Selection, fitted: Fitted | None) -> list[Answer]:
        """Every answer that is there for the present settings, in the order of the views."""
        jobs, rate = self._jobs, self.controls["connection_fdr"].value
        found = [jobs.result(_SEARCHING, (selection.key, rate))]
        if fitted is not None and jobs.result(_TESTING, fitted):
            key = fitted, self._comparing.sides(), *self._rates()
            changes, earlier = jobs.result(_COMPARING, key), self._keep("compared", key[:2], list)
            if changes is None and earlier:  # it was last looked at with another rate
                changes = _changes(earlier, *key)
            found = [self._couplings(fitted), self._modes(fitted), *found, changes]
        return [own for own in found if own is not None]

    def point_at(self, answer: Answer | None, fitted: Fitted | None) -> None:
        """Offer its neurons, and list its pairs. A new result opens on its clearest pair."""
        pointing, pairs = self.pointing, answer.pairs if answer else []
        if isinstance(answer, Connections):
            pointing.offer_neurons(answer.result["post"].values.tolist())
        elif fitted is not None:
            model = fitted.fit.model
            pointing.offer(model.neurons, model.memory, **fitted.fit._bin_width)
        subject = fitted if isinstance(answer, Couplings) else answer
        if pairs and subject is not self._subject:
            self._listed, self._subject = None, subject
            self._point(answer, 0)
        if answer is not self._listed and answer is not None:
            empty = "" if isinstance(answer, Modes) else "No pair is significant."
            names = dict.fromkeys({"pre", "post", "neuron"} & {*answer.shown}, str)
            self.table.show(answer.shown.astype(names), HINTS, "" if pairs else empty)
        self._listed = answer
        chosen = {pointing.pair} | ({pointing.pair[::-1]} - {*pairs})
        self.table.marked = [k for k, pair in enumerate(pairs) if pair in chosen]

    def _choose(self, row: int) -> None:
        if self._listed is not None and row < len(self._listed.pairs):
            self._point(self._listed, row)

    def _point(self, answer: Any, row: int) -> None:
        self.pointing.choose(dict(zip(("pre", "post"), answer.pairs[row], strict=True)))
        if "lag" in answer.table:
            self.pointing.bring_into_view(int(answer.table["lag"].iloc[row]))

    def _rates(self) -> tuple[float, str]:
        return self.controls["fdr"].value, self.controls["shared"].value

    def _couplings(self, fitted: Fitted) -> Couplings:
        make = partial(Couplings, fitted.fit, fitted.selection.binned, *self._rates())
        return self._keep("couplings", (fitted, *self._rates()), make)

    def _modes(self, fitted: Fitted) -> Modes:
        return self._keep("modes", fitted, partial(Modes, fitted.fit))


def _rate(value: float) -> w.Widget:
    described = {"description": "FDR", "tooltip": "The false discovery rate"}
    return w.BoundedFloatText(value, min=1e-6, max=0.5, step=0.01, **described, **look())


def _prepare(fitted: Fitted) -> bool:
    """Do the slow part of the test, if there can be one."""
    if fitted.fit._testable:
        _ = fitted.selection.binned, fitted.fit._couplings.modes
    return fitted.fit._testable


def _connections(selection: Selection, fdr: float) -> Connections:
    return Connections(selection.binned, fdr)


def _changes(
    earlier: list[Compared], fitted: Fitted, sides: Sides, fdr: float, shared: str
) -> Changes:
    """`earlier` keeps the two fits, for a test at another rate."""
    if not earlier:
        earlier.append(compare(fitted.fit, fitted.selection.raster, sides))
    result, code, notes = earlier[0].test(fdr, shared)
    answer = Changes(result, fitted.selection.binned, earlier[0].names, code)
    answer.notes = notes
    return answer
