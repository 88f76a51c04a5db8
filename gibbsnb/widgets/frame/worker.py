"""Slow work on a thread of its own, so that the page answers meanwhile and can cancel it."""

import asyncio
from collections.abc import Callable
from functools import partial
from threading import Event, RLock, Thread
from typing import Any

from ...support.messages import collecting
from ...support.progress import Listener, checkpoint, reporting_to, stoppable

Finish = Callable[[Any, list[str]], None]


class _Stop(Event):
    """A fit answers a stop by winding up. One that is `for_good` stops what follows it too."""

    for_good = False

    def clear(self) -> None:
        if not self.for_good:
            super().clear()


class Worker:
    """One task at a time. Its explorer sets `report` and `update`, and draws under `lock`."""

    report: Listener
    update: Callable[[Callable[[], None]], None]

    def __init__(self) -> None:
        self.lock, self.cancelled, self.updating, self.doing = RLock(), False, False, ""
        self.interrupted: Callable[[], None] = self.cancel  # what the kernel's stop button does
        self._thread: Thread | None = None
        self._stop, self._ready = _Stop(), list[Callable[[], None]]()

    @property
    def busy(self) -> bool:
        """Whether a task's result is still to come."""
        return self._thread is not None

    def start(self, doing: str, task: Callable[[], Any], finish: Finish, rest: float = 0) -> None:
        """Run `task`, and then `finish(its result or its error, its warnings)` within an update.

        In a kernel it first waits `rest` seconds, for a slider that is still on the move.
        """
        self._stop, self._ready = stop, ready = _Stop(), list[Callable[[], None]]()
        try:  # in a kernel, drawing stays on the thread that gets clicks
            hand_over: Callable[[], Any] = partial(
                asyncio.get_running_loop().call_soon_threadsafe, self._deliver
            )
        except RuntimeError:
            hand_over, rest = self._deliver, 0

        def report(description: str, fraction: float | None) -> None:
            if ready is self._ready:
                self.report(description, fraction)

        def run() -> None:
            with stoppable(stop), reporting_to(report), collecting() as notes:
                try:
                    stop.wait(rest)
                    checkpoint()
                    outcome = task()
                except BaseException as error:
                    outcome = error
            ready.append(partial(finish, outcome, notes))
            hand_over()

        self.cancelled, self.doing = False, doing
        self._thread = Thread(target=run, daemon=True)
        self._thread.start()

    def abandon(self) -> None:
        """Be free at once. The task stops when it can, and its result is dropped."""
        self._stop.for_good = True
        self._stop.set()
        self._thread, self._ready = None, []

    def cancel(self) -> None:
        """Press the task's stop button."""
        if self.busy and not self.cancelled:
            self.cancelled = True
            self._stop.set()

    def wait(self) -> None:
        """Return once no task is left. The kernel's own stop button cancels the one in hand.

        An observer that asks during an update gets the state as it is, since no task can end then.
        """
        while True:
            with self.lock:
                if (thread := self._thread) is None or self.updating:
                    return
            try:
                thread.join()
            except KeyboardInterrupt:
                if self.cancelled:
                    raise
                self.update(self.interrupted)
            self._deliver()

    def _deliver(self) -> None:
        with self.lock:
            if self._ready:
                self._thread = None
                self.update(self._ready.pop())
