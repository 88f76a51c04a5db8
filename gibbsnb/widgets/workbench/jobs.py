"""The Workbench's slow work, in turn on its worker: what was asked for, and what a view lacks."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

from ...support.messages import warn
from ..frame.worker import Finish, Worker

T = TypeVar("T")
_REST = 0.4  # seconds, for which a control must stay put before a check starts


class Job(NamedTuple):
    """`doing` names it. One that `winds_up` gives a result after Cancel; the others are dropped."""

    doing: str
    task: Callable[[], Any]
    finish: Finish
    winds_up: bool = False
    key: Any = None  # what a view's job answers
    check: bool = False  # a fit needs it too, and so waits for it


class Jobs:
    """A view calls `begin`, then `need` for each slow thing that it shows, and then `proceed`."""

    def __init__(self, worker: Worker) -> None:
        self._worker, self._asked = worker, list[Job]()
        self._running: Job | None = None
        self._done: dict[str, tuple[Any, Any, list[str]]] = {}  # each key, outcome and warnings
        worker.interrupted = self.cancel
        self.begin()

    @property
    def asked(self) -> str:
        """The work that a button started or queued, and that has not ended."""
        own = [job for job in (self._running, *self._asked) if job and job.key is None]
        return own[0].doing if own else ""

    @property
    def idle(self) -> bool:
        """Whether no job runs, and none is about to."""
        return not (self._running or self._asked or self._wanted)

    def begin(self) -> None:
        """Start an update."""
        self._wanted: Job | None = None
        self.stopped = ""  # work that this view needs, and that was cancelled

    def ask(self, job: Job) -> None:
        """Queue a button's work. A view's long job gives way, and starts again afterwards."""
        if (running := self._running) and running.key is not None and not running.check:
            self.abandon()
        self._asked.append(job)

    def need(self, doing: str, key: Any, task: Callable[[], T], check: bool = False) -> T | None:
        """The task's result for this key, with its warnings or error; None until it is there."""
        if doing in self._done and self._done[doing][0] == key:
            _, outcome, notes = self._done[doing]
            for note in notes:
                warn(note)
            if isinstance(outcome, KeyboardInterrupt):
                self.stopped = doing
                return None
            if isinstance(outcome, BaseException):
                raise outcome
            return outcome
        if (running := self._running) and running.doing == doing and running.key != key:
            self.abandon()
        job = Job(doing, task, partial(self._keep, doing, key), key=key, check=check)
        self._wanted = self._wanted or job
        return None

    def result(self, doing: str, key: Any) -> Any:
        """A view's result, if it is there already."""
        known, outcome, _ = self._done.get(doing, (None, None, []))
        return outcome if known == key and not isinstance(outcome, BaseException) else None

    def proceed(self) -> None:
        """Start the next job, if the worker is free."""
        if self._worker.busy or not (job := self._asked.pop(0) if self._asked else self._wanted):
            return
        self._running = job

        def finish(outcome: Any, notes: list[str]) -> None:
            self._running = None
            job.finish(outcome, notes)

        self._worker.start(job.doing, job.task, finish, _REST * job.check)

    def cancel(self) -> None:
        """Stop the job in hand, and forget those that wait."""
        self._asked.clear()
        if (job := self._running) and job.winds_up:
            self._worker.cancel()
        elif job:
            self.abandon()
            job.finish(KeyboardInterrupt(), [])

    def abandon(self) -> None:
        """Drop the job in hand."""
        if self._running is not None:
            self._worker.abandon()
        self._running = None

    def retry(self) -> None:
        """Let the jobs that were cancelled start again."""
        kept = self._done.items()
        self._done = {name: own for name, own in kept if not isinstance(own[1], KeyboardInterrupt)}

    def forget(self) -> None:
        """Free the results of a recording that is no longer open."""
        self._done = {}

    def _keep(self, doing: str, key: Any, outcome: Any, notes: list[str]) -> None:
        self._done[doing] = key, outcome, notes
