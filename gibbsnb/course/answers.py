"""Telling students whether an answer is right, without giving it away."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np


def check(exercise: str, answer: Any) -> None:
    """Print whether an answer to an exercise is right, and a hint if it is not.

    Parameters
    ----------
    exercise
        The name that the exercise's cell came with.
    answer
        A number, or as many numbers as the exercise asks for. ``...`` counts as not yet answered.

    See Also
    --------
    gibbsnb.datasets, gibbsnb.widgets

    Examples
    --------
    >>> gb.course.check("chance-coincidences", 20 * 10 / 50)
    Right: 4.
    """
    if exercise not in _key():
        raise ValueError(
            f"There is no exercise {exercise!r}. Keep the name that its cell came with."
        )
    print(_verdict(answer, **_key()[exercise]))


def _verdict(answer: Any, value: Any, tolerance: float, hint: str) -> str:
    if answer is ...:
        return "Not answered yet."
    wanted = f"{np.size(value)} numbers" if np.ndim(value) else "one number"
    try:
        given = np.asarray(answer, float).reshape(np.shape(value))
    except (TypeError, ValueError):
        return f"The answer should be {wanted}. Hint: {hint}"
    shown = ", ".join(f"{number:.4g}" for number in given.flat)
    if (np.abs(given - value) <= tolerance).all():
        return f"Right: {shown}."
    return f"Not yet: {shown} is not it. Hint: {hint}"


@cache
def _key() -> dict[str, dict[str, Any]]:
    return tomllib.loads(files(__package__).joinpath("answers.toml").read_text(encoding="utf-8"))
