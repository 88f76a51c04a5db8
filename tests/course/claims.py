"""Checking what a lesson's prose states. Its file in `lessons/` runs after its last cell."""

import re
from functools import cache

import numpy as np

import gibbsnb as gb

NUMBER = r"−?\d+(?:\.(\d+))?(%?)"


def prose(notebook):
    """Its Markdown, with each link to the glossary as plain words."""
    text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    return re.sub(r"\[([^\]]*)\]\(glossary[^)]*\)", r"\1", text)


def says(quote, value):
    """The number that ends the quote is this value, to the digits that it shows."""
    found = re.search(f"{NUMBER}$", quote)
    stated, digits = float(found[0].replace("−", "-").rstrip("%")), len(found[1] or "")
    actual = np.asarray(value).item() * (100 if found[2] else 1)
    # A little over half of the last digit, so that a value on the edge may round either way.
    assert abs(actual - stated) <= 0.6 * 10**-digits, f"{quote!r}, but it is {actual}"


def holds(quote, condition):
    assert np.asarray(condition).item(), f"{quote!r} does not hold"


@cache
def view(name, *buttons, **values):
    """An explorer's result, after its controls were set and its buttons pressed."""
    explorer = _explorer(name)
    before = {key: explorer.controls[key].value for key in values}
    _set(explorer, values)
    for button in buttons:
        explorer.controls[button].click()
    if not buttons:
        explorer._update()
    result = explorer.result
    assert explorer.error is None
    _set(explorer, before)
    if buttons:
        _explorer.cache_clear()
    return result


@cache
def _explorer(name):
    return getattr(gb.widgets, name)()


def _set(explorer, values):
    explorer._updating = True  # one update for all of them
    for key, value in values.items():
        explorer.controls[key].value = value
    explorer._updating = False
