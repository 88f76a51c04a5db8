"""Text tables with a row per spike."""

import re

import numpy as np

from .._support.messages import listing, warn
from .._support.types import Array
from ..spikes import long_table
from ..spikes.times import unit_in
from . import layouts
from .found import Options, OtherKindError, Times
from .grid import EMPTY, NUMBER, TEXT, Grid
from .text_body import SEARCHED_ROWS, is_units_row, rejoined

_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average|count)\b", re.I)


def find_header(grid: Grid, options: Options) -> tuple[list[str], int] | None:
    """The names of a table with a row per spike, and the first row under them."""
    numbers, wanted = grid.count(NUMBER), options.columns
    wanted = [*wanted.values()] if isinstance(wanted, dict) else list(wanted or ())
    candidates = [(grid.split(line.lstrip(' #%/"')), 0) for line in grid.comments[-1:]]
    if candidates and grid.delimiter == " ":
        candidates = [(rejoined(candidates[0][0]), 0)]
    for row in np.flatnonzero(grid.count(TEXT)[:SEARCHED_ROWS] > 0)[:200].tolist():
        candidates.append(
            (rejoined(grid.words(row)) if grid.delimiter == " " else grid.words(row), row + 1)
        )
    best = None
    for names, below in candidates:
        named = bool(wanted) and set(wanted) <= set(names)
        times = [
            k
            for k, name in enumerate(names)
            if (name in wanted if named else long_table.is_time(name))
        ]
        rows = np.arange(below, min(below + 3, len(grid)))
        if not len(rows) or not any((grid.column(k, rows)[2] == NUMBER).any() for k in times):
            continue
        if below == 0 and (numbers[0] == 0 or len(names) != len(grid.words(0))):
            continue
        if named or any(map(long_table.is_neuron, names)):
            best = names, below
            break
        if (
            len(times) == 1
            and (below == 0 or numbers[below - 1] == 0)
            and len(names) >= len(grid.words(rows[-1]))
        ):
            best = names, below
    return best


def read_long(grid: Grid, names: list[str], first: int, options: Options) -> tuple[Times, int]:
    found = long_table.roles(names, options.columns)
    rows, unit = np.arange(first, len(grid)), unit_in(names[found["time"]])
    cells, _, kinds = grid.column(found["time"], rows)
    if kinds[0] != NUMBER and is_units_row(grid.words(first)):
        unit, rows = unit or unit_in(cells[0]), rows[1:]
    rows = _without_footer(grid, rows, found["time"])
    cells, times, kinds = grid.column(found["time"], rows)
    repeated = [
        k for k in np.flatnonzero(kinds == TEXT) if cells[k].strip() == names[found["time"]]
    ]
    kinds[repeated] = EMPTY
    if (kinds == TEXT).any():
        raise grid.fault(rows[np.argmax(kinds == TEXT)], "has a spike time that is no number.")
    wide = np.diff(grid.starts)[rows] > len(names)
    if (
        wide.any()
        and (extra := grid.column(len(names), rows)[2] != EMPTY).any()
        and options.columns is None
    ):
        raise grid.fault(
            rows[extra.argmax()],
            'has more cells than the header. For decimal commas pass decimal=",".',
        )
    if "neuron" not in found and options.columns is None:
        found |= _unknown_label_column(grid, names, rows, found)
    labels = {role: grid.column(k, rows) for role, k in found.items() if role != "time"}
    kept = np.ones(len(rows), bool)
    kept[repeated] = False
    for role, (_, _, label_kinds) in labels.items():
        if (lacking := (label_kinds == EMPTY) & (kinds == NUMBER)).any():
            raise grid.fault(rows[lacking.argmax()], f"has a time but no {role}, or is truncated.")
        kept &= label_kinds != EMPTY
    units, trials, sites = (
        labels[role][0][kept] if role in labels else None for role in ("neuron", "trial", "site")
    )
    if (
        units is not None
        and "neuron" in labels
        and np.nansum(labels["neuron"][1][kept] % 1) > 0
        and len(set(units)) > len(units) / 2 > 2
    ):
        raise ValueError(
            f"Its column {names[found['neuron']]!r} holds fractions, not units. Pass columns=."
        )
    split = long_table.split(
        times[kept], np.zeros(kept.sum()) if units is None else units, trials, sites
    )
    return Times(*split, unit=unit), int(rows[0])


def _without_footer(grid: Grid, rows: Array, position: int) -> Array:
    """The rows up to the last spike, and any that then only name a unit."""
    has_text = rows[grid.count(TEXT)[rows] > 0]
    ends = [
        r
        for r in has_text[-200:]
        if (_SUMMARY.match(grid.words(r)[0]) and r >= rows[-1] - 3)
        or grid.words(r) == ["Well Information"]
    ]
    body = rows[rows < min(ends, default=len(grid))]
    kinds = grid.column(position, body)[2]
    if not (kinds == NUMBER).any():
        raise ValueError("It has no spike times under its header.")
    last = np.flatnonzero(kinds == NUMBER)[-1]
    while (
        last + 1 < len(body)
        and kinds[last + 1] == EMPTY
        and grid.starts[body[last + 1] + 1] - grid.starts[body[last + 1]] > 1
    ):
        last += 1
    if last + 1 < len(rows):
        warn(
            str(
                grid.fault(
                    rows[last + 1], "and any lines after it hold no spikes, and were left out."
                )
            )
        )
    return body[: last + 1]


def _unknown_label_column(
    grid: Grid, names: list[str], rows: Array, found: dict[str, int]
) -> dict[str, int]:
    """Beside a column of times, the one that could hold units. With none, the file is one unit."""
    others = [k for k in range(len(names)) if k not in found.values()]
    values = np.array([grid.column(k, rows)[1] for k in others]).T
    if (
        len(others)
        and layouts.is_binned(values)
        and (len(others) > 1 or np.ptp(np.diff(grid.column(found["time"], rows)[1]), axis=0) < 1e-9)
    ):
        raise OtherKindError("It holds binned spikes, not times: use read_raster.")
    labels = [
        k
        for k, column in zip(others, values.T, strict=True)
        if not np.nansum(column % 1) and len(set(grid.column(k, rows)[0])) < len(rows)
    ]
    if labels and (len(others) > 1 or re.search("amp|volt|peak", names[labels[0]], re.I)):
        raise ValueError(
            f"Of its columns, {listing(map(repr, names))}, none is known to hold units. "
            "Say which, as in "
            f'columns={{"neuron": {names[labels[0]]!r}, "time": {names[found["time"]]!r}}}.'
        )
    return {"neuron": labels[0]} if labels else {}
