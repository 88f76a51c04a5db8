"""Spike times from a text file, and the layouts that have no row per spike."""

import re
from pathlib import Path

import numpy as np

from .._support import checks
from .._support.messages import listing, warn
from .._support.types import Array
from ..spikes import long_table
from ..spikes.times import unit_in
from . import layouts
from .found import Options, OtherKindError, Times
from .grid import NUMBER, TEXT, Grid, digit_rows, read_lines
from .text_body import column_names, data_rows, trimmed
from .text_long import find_header, read_long


def read_times(path: Path, options: Options) -> Times:
    """Spike times, from a table of any layout."""
    lines, assumed = read_lines(path, options)
    if options.layout is None and digit_rows(lines) is not None:
        raise OtherKindError("It holds binned spikes, not times: use read_raster.")
    grid = Grid(lines, options.decimal)
    if len(grid) == 1 and (n_names := int(np.argmax(grid.kinds == NUMBER))) > 1:
        grid.fold(n_names)
    if not (grid.kinds == NUMBER).any():
        raise ValueError("It holds no numbers, so no spike times.")
    header = None if options.layout in ("columns", "rows") else find_header(grid, options)
    found, first = read_long(grid, *header, options) if header else _unnamed(grid, options)
    above = "\n".join([*grid.comments, *lines[: grid.line_numbers[first] - 1]])
    if stated := re.search(
        r"(?:time[\w ]*?units?|\bunits?(?=\s*[:=])|times?(?:tamps?)? (?:are )?in)\W+(\w+)",
        above,
        re.I,
    ):
        found.unit = found.unit or unit_in(stated[1])
    if rate := re.search(
        r"(?:sampl\w+[ _]?(?:rate|freq\w*)|"
        r"\bfs)\W+(?:hz\W+)?([0-9]+(?:\.[0-9]+)?)(?![0-9,])\s*(k?)",
        above,
        re.I,
    ):
        found.rate = float(rate[1]) * (1000 if rate[2] else 1) or None
    if assumed and not all(str(label).isascii() for label in found.times):
        warn(
            f"{path.name} is not UTF-8, so its labels were read as cp1252. "
            "Pass encoding= if they look wrong."
        )
    return found


def _unnamed(grid: Grid, options: Options) -> tuple[Times, int]:
    """A table that no header explains: the numbers must show its layout."""
    rows, labelled = data_rows(grid)
    if labelled or grid.count(TEXT)[rows].any():
        return _with_text_labels(grid, rows, labelled, options), int(rows[0])
    matrix = trimmed(grid.block(rows))
    names = column_names(grid, rows, matrix.shape[1])
    if names:
        matrix = np.pad(matrix, [(0, 0), (0, len(names) - matrix.shape[1])], constant_values=np.nan)
        if not names[0] and (np.diff(matrix[:, 0]) == 1).all():  # a table's own row numbers
            names, matrix = names[1:], matrix[:, 1:]
    _refuse_doubtful(grid, rows, matrix, names, options)
    suffixes = (re.search(r"[(\[].*[)\]]|_\w+$", name) for name in names or ())
    units = {unit_in(suffix[0]) for suffix in suffixes if suffix} - {None}
    if len(units) > 1:
        raise ValueError(f"Its columns are in different units: {listing(units)}.")
    if names and units:
        names = [re.sub(r"\s*[(\[].*[)\]]$", "", name) for name in names]
    labels = long_table.tidy_labels(names) if names else None
    ragged = grid.delimiter == " " and bool(np.isnan(matrix).any())
    found = layouts.interpret(matrix, options, labels, ragged)
    by_line = len(rows) > 1 and list(found.times) == [*range(len(rows))]
    if names is None and by_line and np.isnan(matrix).any():
        found.times = _with_silent_lines(grid, rows, list(found.times.values()))
    found.unit = units.pop() if units else None
    return found, int(rows[0])


def _with_text_labels(grid: Grid, rows: Array, leading: bool, options: Options) -> Times:
    """A name on each line: beside one time, or leading all of a unit's times."""
    position = 0 if leading else 1
    one_each = grid.count(NUMBER)[rows].max() == 1
    if options.columns is not None or (one_each and options.layout != "rows"):
        names = [str(k) for k in range(max(2, len(grid.words(rows[0]))))]
        columns = options.columns or {"neuron": position, "time": 1 - position}
        return read_long(grid, names, rows[0], Options(columns=columns))[0]
    labels = grid.column(position, rows)[0].tolist()
    if len(set(labels)) < len(labels) or not leading:
        advice = 'Name its columns, as in columns=("neuron", "time").'
        raise grid.fault(rows[0], f"starts a table without a known header. {advice}")
    trains = grid.block(rows)[:, 1:]
    if options.layout is None and trains.size > 3 and layouts.is_binned(trains):
        raise OtherKindError("It holds binned spikes, not times: use read_raster.")
    keys = checks.labels(long_table.tidy_labels(labels))
    unit = unit_in(" ".join(grid.words(rows[0] - 1)[1:2])) if rows[0] else None
    return Times(dict(zip(keys, map(layouts.unpadded, trains), strict=True)), unit=unit)


def _refuse_doubtful(
    grid: Grid, rows: Array, matrix: Array, names: list[str] | None, options: Options
) -> None:
    if options.layout or options.columns is not None:
        return
    if (
        names
        and grid.delimiter == " "
        and np.isnan(matrix).any()
        and np.ptp(np.diff(grid.starts)[rows])
    ):
        raise grid.fault(
            rows[np.isnan(matrix).any(axis=1).argmax()],
            "is short, and spaces do not show which column has run out. Use tabs or commas.",
        )
    if (
        grid.delimiter == ","
        and matrix.shape[1] == 2
        and not names
        and not options.decimal
        and not np.nansum(matrix % 1)
    ):
        joined = [".".join(grid.words(row)) for row in rows[:1000]]
        if (
            all(re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", x) for x in joined)
            and (np.diff(np.array(joined, float)) >= 0).all()
            and not layouts.is_binned(matrix)
        ):
            raise grid.fault(
                rows[0],
                "could be one time with a decimal comma, or a unit and a time. "
                'Pass decimal="," or columns=("neuron", "time").',
            )


def _with_silent_lines(grid: Grid, rows: Array, trains: list[Array]) -> dict[int | str, Array]:
    """In a file with a line per unit, an empty line among them is a unit without spikes."""
    lines = grid.line_numbers[rows] - 1
    empties = np.cumsum(grid.blank)[lines] - np.cumsum(grid.blank)[lines[0]]
    if not empties[-1] or (len(rows) > 2 and np.diff(empties).all()):
        return dict(enumerate(trains))
    warn(f"{empties[-1]} empty lines among the units were read as units without spikes.")
    placed = dict(zip((np.arange(len(rows)) + empties).tolist(), trains, strict=True))
    return {k: placed.get(k, np.empty(0)) for k in range(max(placed) + 1)}
