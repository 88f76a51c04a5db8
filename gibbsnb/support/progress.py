"""Progress of slow work: a bar that appears after a second, or a listener such as an explorer."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event
from typing import Any, Self, TypeVar

T = TypeVar("T")
Listener = Callable[[str, float | None], None]

_DELAY = 1.0
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_busy: ContextVar[bool] = ContextVar("busy", default=False)
_stop: ContextVar[Event | None] = ContextVar("stop", default=None)


@contextmanager
def stoppable(stop: Event) -> Iterator[None]:
    """Let another thread press this one's stop button, by setting `stop`."""
    token = _stop.set(stop)
    try:
        yield
    finally:
        _stop.reset(token)


def checkpoint() -> None:
    """Raise `KeyboardInterrupt` if a stop was asked for; only once, so that a fit can wind up."""
    if (stop := _stop.get()) is not None and stop.is_set():
        stop.clear()
        raise KeyboardInterrupt


@contextmanager
def reporting_to(listener: Listener) -> Iterator[None]:
    """Send (description, fraction done or None) to `listener` instead of drawing bars."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


class Progress:
    """A context that counts steps. Only the outermost one shows, or hides, anything."""

    def __init__(self, description: str, total: int | None = None, show: bool = True) -> None:
        self._description, self._total = description, total
        self._show = show and not _busy.get()
        self._done = 0
        self._start = time.monotonic()
        self._bar: Any = None

    def __enter__(self) -> Self:
        self._token = _busy.set(True)
        return self

    def __exit__(self, *_: object) -> None:
        _busy.reset(self._token)
        if self._bar is not None:
            self._bar.close()

    def advance(self, steps: int = 1, status: str = "") -> None:
        """Count steps; `status` is a few words on how the work stands."""
        self._done += steps
        checkpoint()
        if not self._show:
            return
        if listener := _listener.get():
            fraction = self._done / self._total if self._total else None
            listener(f"{self._description} {status}".strip(), fraction)
        elif self._bar is not None:
            self._bar.set_postfix_str(status, refresh=False)
            self._bar.update(steps)
        elif time.monotonic() - self._start > _DELAY:
            from tqdm.auto import tqdm

            # A log file gets no bar; a terminal and a notebook do.
            self._show = "ipykernel" in sys.modules or sys.stderr.isatty()
            if self._show:
                self._bar = tqdm(
                    desc=self._description, total=self._total, initial=self._done, leave=False
                )


def track(items: Iterable[T], description: str, show: bool = True) -> Iterator[T]:
    """Iterate with progress."""
    items = list(items)
    with Progress(description, len(items), show) as progress:
        for item in items:
            yield item
            progress.advance()
