"""Warnings that point at the user's line, and short lists for messages."""

import contextlib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from html import escape
from pathlib import Path
from types import FrameType
from typing import Any

_INSIDE = str(Path(__file__).parents[1]), contextlib.__file__  # whose frames run our `with` blocks


_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Keep this thread's warnings in a list. `warnings.catch_warnings` is not per thread."""
    token = _notes.set(notes := list[str]())
    try:
        yield notes
    finally:
        _notes.reset(token)


@contextmanager
def held_back() -> Iterator[None]:
    """Give the warnings of an attempt only if it succeeds."""
    with collecting() as notes:
        yield
    for note in notes:
        warn(note)


@contextmanager
def overheard() -> Iterator[list[str]]:
    """Keep a list of the warnings, and give them all the same, also if the work fails."""
    try:
        with collecting() as notes:
            yield notes
    finally:
        for note in notes:
            warn(note)


def warn(message: str) -> None:
    """Issue a `UserWarning` from the first frame outside the package."""
    if (notes := _notes.get()) is not None:
        notes.append(message)
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_INSIDE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join the first items with commas, and count the rest."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def counted(count: int, noun: str) -> str:
    """Such as "1 neuron" or "1,200 neurons"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def html_text(value: object) -> str:
    """Text that stays text in HTML. A `$` is set apart, or it would start a formula."""
    return escape(str(value)).replace("$", "<span>$</span>")


def html_table(title: str, rows: dict[str, object], answer: str = "") -> str:
    """An object's HTML view, under the sentence that it has to say."""
    text = html_text
    body = "".join(
        f'<tr><th>{text(key)}</th><td style="text-align:left">{text(value)}</td></tr>'
        for key, value in rows.items()
    )
    caption = f'<caption style="caption-side:top;text-align:left"><b>{text(title)}</b></caption>'
    opening = f"<p>{text(answer)}</p>" if answer else ""
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">{opening}<table>{caption}{body}</table></div>'
    )


class Question(ValueError):  # an error to a script, and a menu to an explorer
    """Something that only the user can settle. `choices` maps each answer to its arguments."""

    def __init__(self, message: str, choices: dict[str, dict[str, Any]] | None = None) -> None:
        super().__init__(message)
        self.choices = choices or {}


def choose_variable(what: str, names: Iterable[str]) -> Question:
    """The question of which of several parts of a file is meant."""
    choices = {name: {"variable": name} for name in names}
    calls = listing((f"variable={name!r}" for name in choices), 8)
    return Question(f"It holds several {what}: {listing(choices)}. Choose one: {calls}.", choices)
