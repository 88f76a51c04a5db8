"""Where a text table's data lie among its titles, metadata and footers."""

import re

import numpy as np

from .._support.messages import warn
from .._support.types import Array
from ..spikes.times import unit_in
from .grid import NUMBER, TEXT, Grid

SEARCHED_ROWS = 2000
_METADATA = re.compile(r"[:=]|\b(rate|duration|date|version|frequency|fs|hz)\b", re.I)


def rejoined(words: list[str]) -> list[str]:
    """Names that spaces cut from their units, as in `Time (ms)`."""
    return re.split(r" (?![(\[])", " ".join(words))


def data_rows(grid: Grid) -> tuple[Array, bool]:
    """The rows of data, and whether each starts with a text label."""
    numbers, texts, every = grid.count(NUMBER), grid.count(TEXT), np.arange(len(grid))
    cells, _, kinds = grid.column(0, every)
    data = numbers > 0
    for row in np.flatnonzero(texts[:SEARCHED_ROWS] > 0):
        if data[:row].any():
            break
        data[row] &= texts[row] == 1 and not _METADATA.search(
            cells[row].rstrip(": ") if numbers[row] > 1 else cells[row]
        )
    if not data.any():
        raise ValueError("It holds no table of numbers.")
    usual = int(np.median(texts[data]) > 0.5)
    labelled = bool(usual and np.mean(kinds[data] == TEXT) > 0.5)
    clean = np.flatnonzero(data & (texts == usual))
    if usual > 0 and not len(clean):
        raise grid.fault(
            int(data.argmax()),
            "starts a table whose header names no spike time and unit. Pass columns=.",
        )
    first, last = clean[0], clean[-1]
    if labelled:  # a label alone is a unit without spikes, if it is like the other labels
        alike = [
            texts[r] == 1 and re.sub(r"\d+\w?", "", cells[r]) == re.sub(r"\d+\w?", "", cells[first])
            for r in every[:first]
        ]
        first -= next((k for k, same in enumerate(alike[::-1]) if not same), first)
        last = np.flatnonzero(texts == 1)[-1] if " " not in cells[-1].strip() else last
    rows = every[first : last + 1]
    odd = (texts[rows] != usual) & (numbers[rows] + texts[rows] > 0) | (
        labelled & (kinds[rows] != TEXT)
    )
    if odd.any():
        raise grid.fault(
            rows[odd.argmax()],
            "breaks the table: it mixes text and numbers unlike the other lines.",
        )
    above = np.flatnonzero(data[:first] & (kinds[:first] == NUMBER))
    if len(above):
        raise grid.fault(above[0], "mixes text and numbers unlike the other lines.")
    if last + 1 < len(grid):
        warn(
            str(
                grid.fault(
                    last + 1, "and any lines after it are not like the table, and were left out."
                )
            )
        )
    return rows, labelled


def column_names(grid: Grid, rows: Array, width: int) -> list[str] | None:
    """The line above the data, if it can name every column. Units may have a line between."""

    def line(row: int) -> list[str]:
        words = grid.words(row) if row >= 0 else []
        return rejoined(words) if grid.delimiter == " " and words else words

    names, higher = line(rows[0] - 1), line(rows[0] - 2)
    if len(higher) == width and names and is_units_row(names):
        units = [unit_in(word) for word in names] + [None] * width
        names = [
            f"{name} ({unit})" if unit else name for name, unit in zip(higher, units, strict=False)
        ]
    elif len(names) == width > 1:
        values = grid.block(rows[:1] - 1)[0]
        numbers = values[~np.isnan(values)]
        if len(numbers) and (
            len(higher) == width or (numbers % 1).any() or len(set(names)) < width
        ):
            raise grid.fault(rows[0] - 1, "mixes text and numbers unlike the other lines.")
    delimited = grid.delimiter != " " and np.diff(grid.starts)[rows].max() > 1
    fits = len(names) == width or (len(names) > width and delimited and all(names[1:]))
    return names if fits and len(set(names)) == len(names) else None


def is_units_row(words: list[str]) -> bool:
    """Whether a line under a header gives units, as `(ms)`, `mV` or symbols alone do."""
    if any(words) and not re.search(r"\w", "".join(words)):
        return True
    return any(re.fullmatch(r"[(\[].*[)\]]|[mµu]?[sV]|secs?|seconds", word) for word in words)


def trimmed(matrix: Array) -> Array:
    """Without the empty columns that delimiters at the ends of lines leave."""
    return matrix[:, : np.flatnonzero(~np.isnan(matrix).all(axis=0)).max(initial=0) + 1]
