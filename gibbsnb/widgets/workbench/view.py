"""The Workbench's state: what is open, what was fitted, and what each of the four steps shows."""

from collections.abc import Callable
from functools import partial
from os import PathLike

import ipywidgets as w
import xarray as xr

from ... import datasets
from ...rasters.findings.finding import Finding
from ...rasters.raster import as_raster
from ...reports.answers import Answer
from ...spikes.times import SpikeTimes
from ...support.labelled import dataset
from ...support.messages import Question, html_text, warn
from ..frame.canvas import Panel
from ..frame.controls import button, grid, set_shown
from ..frame.view import View
from . import sheets, wording
from .checking import Checking
from .exporting import Exporting
from .fitting import FitArguments, Fitted, Fitting
from .jobs import Job, Jobs
from .opening import Opening, Recording
from .remedies import Remedies
from .selection import Selection
from .showing import CONNECTIONS, MODEL, Showing
from .work import Work

Source = str | PathLike[str] | SpikeTimes | xr.DataArray | None
_STEPS = ("1. Open", "2. Check", "3. Fit", "4. Export")
_OPEN, _CHECK, _FIT, _EXPORT = range(4)
_READING, _FITTING = "Reading", "Fitting"


class WorkbenchView(View):
    """An update works out what its step needs, shows what is there, and starts on the rest.

    Attributes
    ----------
    fitted
        The last fit to the recording that is open, or was until an Open failed.
    answer
        The one on show, if any.
    selection
        What the controls choose of the recording, or None if nothing is open.
    """

    beside: w.VBox
    heading: w.HTML

    def __init__(self, source: Source) -> None:
        def update(action: Callable[[], None]) -> None:
            self.worker.update(action)

        super().__init__({}, sheets.GLANCE.mosaic)
        self._jobs = jobs = Jobs(self.worker)
        self._opening, self._checking, self._fitting = Opening(), Checking(update), Fitting()
        self._showing, self._exporting = Showing(jobs, update, self.keep), Exporting()
        opening, checking, showing = self._opening, self._checking, self._showing
        exporting, units = self._exporting, checking.units
        self._remedies = Remedies(update, checking, self._fitting, showing.controls["shared"])
        fitting = self._fitting.controls | {"fit": button("Fit")} | showing.controls
        pages = [
            [*opening.controls.values(), opening.report],
            checking.page.values(),
            fitting.values(),
            [*exporting.controls.values(), exporting.help],
        ]
        self._tabs = w.Tab([grid(page, 4) for page in pages], titles=_STEPS)
        self.stop, self.heading = button("Cancel", "warning"), w.HTML().add_class("gibbsnb-heading")
        self.beside = w.VBox([self._remedies.table, units.table, showing.table])
        self.beside.add_class("gibbsnb-beside")
        self.controls |= opening.controls | checking.controls | fitting | exporting.controls
        self.controls |= {"cancel": self.stop, "step": self._tabs}
        self.actions = {
            "path": opening.path_changed,
            "open": partial(self._open, opening.open),
            "upload": partial(self._open, opening.received),
            "answer": partial(self._open, opening.answered),
            "earlier": self._restore,
            "trials": checking.trials_changed,
            "bin_width": checking.bins_changed,
            "all": units.choose_all,
            "none": partial(units.choose, ()),
            "mend": self._remedies.apply_all,
            "reset": lambda: checking.offer(self._recording),
            "fit": self._fit,
            "cancel": jobs.cancel,
            "view": jobs.retry,
            "step": jobs.retry,
            "kind": exporting.kind_chosen,
            "output": exporting.named,
            "save": partial(self._export, "save"),
            "replace": partial(self._export, "replace"),
        }
        self.clicks["couplings"] = showing.pointing.choose
        self.urgent, self.awaited = ("cancel", "all"), (*opening.controls, "save", "replace")
        self._recording: Recording | None = None
        self.selection: Selection | None = None
        self._lost: Selection | None = None  # what was chosen before an Open failed
        self.fitted: Fitted | None = None
        self.answer: Answer | None = None
        self._findings: list[Finding] | None = None
        self._saving: tuple[bool, bool] | None = None  # whether confirmed, and whether in person
        self._start(source)

    def arrange(self) -> w.Widget:
        return self._tabs

    # What the buttons do.

    def _start(self, source: Source) -> None:
        if source is None:
            example = "raster = gb.datasets.simulated_retina()"
            self._take(Recording(datasets.simulated_retina(), example, name="the simulated retina"))
        elif not isinstance(source, str | PathLike):
            self._take(Recording(source if isinstance(source, SpikeTimes) else as_raster(source)))
        else:
            self.controls["path"].value = str(source)
            try:
                self._opened(self._opening.open()())
            except Question as question:
                if not question.choices:
                    raise
                self._take(None)
                self._opening.finished(question)
                self.first_error = question  # its menu is on show

    def _open(self, prepare: Callable[[], Callable[[], Recording] | None]) -> None:
        if (read := prepare()) is not None:
            controls = self._opening.controls.values()
            if self.fitted and any(getattr(control, "in_person", False) for control in controls):
                self._fitting.forget_the_drive()  # a program may have set it for many files
            self._jobs.abandon()
            self._jobs.ask(Job(_READING, read, lambda outcome, _: self._opened(outcome)))

    def _opened(self, outcome: Recording | BaseException) -> None:
        if isinstance(outcome, KeyboardInterrupt):
            warn("Reading was cancelled. What was open before is still open.")
            return
        lost, self._lost = self._lost, self.selection or self._lost
        self._take(outcome if isinstance(outcome, Recording) else None)
        self._opening.finished(outcome)
        if isinstance(outcome, BaseException):
            raise outcome
        self._lost, checking = None, self._checking
        again = lost and lost.ready and lost.recording.code() == outcome.code() and not outcome.fit
        if lost and again and checking.can_restore(lost):
            checking.restore(lost)

    def _take(self, recording: Recording | None) -> None:
        """None leaves nothing to fit. An unsaved fit goes to the menu of earlier ones."""
        self._shelve()
        self._recording, self.fitted = recording, None if recording else self.fitted
        self._jobs.forget()
        self._opening.show(recording)
        self._checking.offer(recording)
        self._exporting.offer(recording)
        if recording is not None and (saved := recording.fit) is not None:
            usual = FitArguments("pairwise", saved.model.memory, "")
            self._fitting.restore(FitArguments.of(saved) or usual)
            self.fitted = Fitted(saved, self._selected(recording), self._fitting.settings())
            self._tabs.selected_index = _FIT

    def _shelve(self) -> None:
        if self.fitted is not None and self.fitted.call and not self.fitted.saved:
            self._opening.shelve(self.fitted, wording.title(self.fitted))

    def _restore(self) -> None:
        if (fitted := self._opening.unshelve()) is not None:
            self._jobs.abandon()
            self.fitted = None if self.fitted is fitted else self.fitted
            self._take(fitted.selection.recording)
            self._opening.reopened(fitted.selection.recording)
            self._checking.restore(fitted.selection)
            self._fitting.restore(fitted.asked)
            self.fitted, self._tabs.selected_index = fitted, _FIT

    def _selected(self, recording: Recording) -> Selection:
        self._checking.units.suit(self._fitting.is_quick)
        choice = self._checking.choice()
        if self.fitted is not None and self.fitted.selection.key == (recording, choice):
            return self.fitted.selection
        return self.keep("selection", (recording, choice), partial(Selection, recording, choice))

    def _fit(self) -> None:
        if self._recording is None:
            raise ValueError(wording.UNREAD)
        selection, asked = self._selected(self._recording), self._fitting.settings()

        def run() -> Fitted:
            settings = asked.settled(selection.prepare())
            fitted = Fitted(settings.run(selection.raster), selection, asked, settings.code())
            _ = fitted.panels  # which count the data, and so are made here
            return fitted

        def finish(outcome: Fitted | BaseException, notes: list[str]) -> None:
            if isinstance(outcome, KeyboardInterrupt):
                warn("The fit was cancelled before it had a model.")
            elif isinstance(outcome, BaseException):
                raise outcome
            else:
                outcome.cancelled = self.worker.cancelled and not outcome.fit.converged
                if outcome.cancelled:
                    self._shelve()
                outcome.notes, self.fitted = notes, outcome

        self._exporting.forget()
        self._jobs.retry()
        self._tabs.selected_index = _FIT
        if self._showing.view.value == CONNECTIONS:  # which would not show it
            self._showing.view.index = 0
        self._jobs.ask(Job(_FITTING, run, finish, winds_up=True))

    def _export(self, name: str) -> None:
        """It waits until the answer is on the screen, which `settle` sees."""
        self._saving = name == "replace", self.controls[name].in_person
        if self._tabs.selected_index < _FIT:
            self._tabs.selected_index = _EXPORT

    # What an update does.

    def compute(self) -> xr.Dataset:
        step, recording = self._tabs.selected_index, self._recording
        self._jobs.begin()
        self.selection = self.answer = self._findings = None
        self.sheet = sheets.GLANCE if step == _OPEN else sheets.data(False)
        if recording is None:
            return xr.Dataset()
        if step == _CHECK:
            self._checking.units.control.chosen = True
        self.selection = selection = self._selected(recording)
        for note in recording.notes if step == _OPEN or not selection.ready else ():
            warn(note)
        if not selection.ready and not selection.is_quick:
            self._jobs.need("Binning", selection, partial(_bin, selection, self.fitted), check=True)
            if not selection.ready:
                return xr.Dataset()
        parts = [selection.prepare().rates, selection.drift]
        self._checking.follow(selection)
        self._fitting.follow(selection.raster)
        result = dataset("workbench", "a recording", parts, method="empirical")
        if (fitted := self.fitted) is not None:
            matrix = fitted.panels.matrix
        if step >= _FIT:
            self.answer = self._showing.answer(selection, fitted)
            self._showing.point_at(self.answer, fitted)
        if step == _CHECK or (step > _CHECK and not self._shows_a_result):
            check = partial(getattr, selection, "findings")
            self._findings = self._jobs.need("Checking", selection, check, check=True)
        if fitted is not None:
            result["couplings"] = matrix.masked(self._showing.pointing.part.threshold)
        wanted = self._showing.view.value == MODEL or not (fitted and fitted.cancelled)
        if fitted is not None and self._shows_the_model and wanted:
            self._jobs.need("Predicting", fitted, partial(_predict, fitted))
        self._choose_sheet(selection)
        self._warn(selection)
        return result

    def draw(self, result: xr.Dataset, panels: dict[str, Panel]) -> None:
        selection, pointing = self.selection, self._showing.pointing
        if selection is None or not selection.ready or self._awaits_an_answer:
            for panel in panels.values():
                panel.blank()
        elif self._shows_the_model:
            assert self.fitted is not None
            self.fitted.panels.draw(panels, pointing.part, pointing.pair)
        else:
            answer = self.answer
            drawings = (
                answer.drawings(pointing.part, pointing.pair) if answer else selection.drawings
            )
            for name, panel in panels.items():
                panel.take(drawings[name])
        for panel in panels.values():
            panel.faded = bool(self.outdated())

    def settle(self) -> None:
        """Start what is next, and let the controls and the tables say how things stand."""
        try:
            if self._saving is not None and not (self._awaits_an_answer and not self._jobs.idle):
                (confirmed, in_person), self._saving = self._saving, None
                self._jobs.ask(self._exporting.job(self._work(), confirmed, in_person))
        finally:
            self._jobs.proceed()
            self._arrange_the_page()

    def _arrange_the_page(self) -> None:
        step, asked, controls = self._tabs.selected_index, bool(self._jobs.asked), self.controls
        for name in ("open", "upload", "answer", "earlier"):
            controls[name].disabled = asked
        for name in ("fit", "save", "replace"):
            controls[name].disabled = asked or self._recording is None
        controls["cancel"].disabled = not self.worker.busy or self.worker.cancelled
        checking = step == _CHECK and self._recording is not None
        if checking:
            self._remedies.show(self._findings, self.selection)
            self._checking.units.show(self._findings)
        set_shown(self._remedies.table, checking)
        set_shown(self._checking.units.table, checking)
        set_shown(self._showing.table, self.answer is not None)
        set_shown(self.beside, self.sheet.share < 1)
        stale = self._fit_on_show is not None and not self._current()
        self.heading.value = html_text("Out of date: " * stale + self._headline())

    def _choose_sheet(self, selection: Selection) -> None:
        if self._shows_the_model:
            self.sheet = sheets.MODEL
        elif self.answer is not None or self._awaits_an_answer:
            self.sheet = sheets.ANSWERS.get(self._showing.view.value, sheets.MODEL)
        elif (step := self._tabs.selected_index) != _OPEN:
            self.sheet = sheets.data(selection.has_trials) if step == _CHECK else sheets.WIDE

    def _warn(self, selection: Selection) -> None:
        """How the fields' sampler did matters only beside the model's predictions."""
        notes = list(selection.notes) if self._tabs.selected_index != _OPEN else []
        if self._tabs.selected_index >= _FIT:
            notes += self.answer.notes if self.answer else []
            if (fitted := self._fit_on_show) is not None:
                detail = fitted.fit.couplings_converged and not self._shows_the_model
                notes += [own for own in fitted.notes if not (detail and own == fitted.fit.message)]
        for note in notes:
            warn(note)

    # How things stand.

    @property
    def _fit_on_show(self) -> Fitted | None:
        shown = self._recording is not None and self._tabs.selected_index >= _FIT
        return self.fitted if shown and self._showing.view.value != CONNECTIONS else None

    @property
    def _shows_a_result(self) -> bool:
        connecting = self._tabs.selected_index >= _FIT and self._showing.view.value == CONNECTIONS
        return self._fit_on_show is not None or (connecting and self._recording is not None)

    @property
    def _shows_the_model(self) -> bool:
        """As it does in every view for a fit that has nothing to test."""
        if (fitted := self._fit_on_show) is None:
            return False
        return self._showing.view.value == MODEL or not fitted.fit._testable

    @property
    def _awaits_an_answer(self) -> bool:
        return self._shows_a_result and self.answer is None and not self._shows_the_model

    def _current(self) -> bool:
        fitted, selection = self.fitted, self.selection
        if fitted is None or selection is None:
            return False
        return (fitted.selection.key, fitted.asked) == (selection.key, self._fitting.settings())

    def _work(self) -> Work:
        if self.selection is None or not self._shows_a_result:
            raise ValueError(
                "There is no fit to save yet: press Fit." if self.selection else wording.UNREAD
            )
        shown = self._fit_on_show
        selection = shown.selection if shown else self.selection
        if self._awaits_an_answer and not self._exporting.wants_the_fit:
            raise ValueError("This view has no result to save. Choose another view, under Fit.")
        fitted = self.fitted
        if fitted and fitted.selection.key != selection.key and not self._exporting.wants_the_fit:
            fitted = None  # the connections are of other units or another time
        known = self._showing.known(selection, fitted)
        left = self._checking.units.left_out(selection.choice.neurons)
        return Work(
            selection, fitted, self.answer, known, self.on_show(), self._shows_the_model, left
        )

    def _headline(self) -> str:
        step, selection = self._tabs.selected_index, self.selection
        if self._jobs.asked == _READING or selection is None:
            return (
                "Reading the file."
                if self._jobs.asked
                else f"Nothing is open. {self._opening.question}".strip()
            )
        if self.answer is not None:
            unsure = (shown := self._fit_on_show) and not shown.fit.couplings_converged
            return "The fit has NOT converged. " * bool(unsure) + self.answer.headline
        if (shown := self._fit_on_show) and not shown.fit._testable:
            return shown.fit._answer()
        if step == _OPEN or not selection.ready or self._shows_a_result:
            return wording.opened(selection.recording) if step == _OPEN else ""
        if step == _CHECK:
            found = wording.checked(selection, self._findings, self.worker.busy)
            return found + self._checking.units.count()
        return "Fitting." if self._jobs.asked else wording.next_step(step == _FIT)

    def outdated(self) -> str:
        if self._tabs.selected_index == _OPEN:
            stale = self._recording is not None and self._opening.pending and not self._jobs.asked
            return "This is what was read before: press Open." * stale
        if self._fit_on_show is None or self._current():
            return ""
        advice = "A new one is on its way." if self._jobs.asked == _FITTING else "Press Fit."
        return f"The data or the settings have changed since this fit. {advice}"

    def caption(self, result: xr.Dataset) -> str:
        selection, jobs, parts = self.selection, self._jobs, list[str]()
        if jobs.stopped:
            parts.append(
                f"{jobs.stopped} was cancelled. Change the view or the step to start again."
            )
        if jobs.asked == _FITTING:
            parts.append(wording.fitting(self.worker.cancelled))
        elif self._tabs.selected_index == _OPEN or selection is None:
            parts += [wording.UNREAD * (selection is None), self._opening.kept()]
        elif self.answer is not None and not self._shows_the_model:
            parts.append(self.answer.legend)
        elif selection.ready and not self._shows_a_result:
            parts += [wording.chosen(selection), self._checking.units.why()]
            parts.append(wording.many_duplicates(self._findings))
            parts.append(wording.drive(self._fitting.settings(), selection, self._findings))
        if (shown := self._fit_on_show) and shown.cancelled:
            parts.append(self._opening.kept())
        return " ".join(filter(None, parts))

    def details(self) -> str:
        return wording.details(fitted) if (fitted := self._fit_on_show) else ""

    def code(self) -> str:
        if (selection := self.selection) is None:
            return "import gibbsnb as gb"
        if self._current() or self._fit_on_show is None:
            return Work(selection, self.fitted if self._current() else None, self.answer).code()
        return Work(selection, None, None).code()


def _bin(selection: Selection, fitted: Fitted | None) -> None:
    """Make ready whatever the first picture counts from the raster."""
    _ = fitted and fitted.panels, selection.prepare().drawings


def _predict(fitted: Fitted) -> None:
    if fitted.fit.settings.get("fields", True):
        fitted.panels.predict()
    else:
        warn("This fit was made with fields=False, so only the data are drawn.")
