"""Text tables of binned spikes."""

from pathlib import Path

import numpy as np

from .._support.messages import warn
from .._support.types import Array
from ..spikes import long_table
from ..spikes.times import PER_SECOND, unit_in
from .found import Matrix, Options, OtherKindError
from .grid import NUMBER, Grid, digit_rows, read_lines
from .text_body import column_names, data_rows, trimmed


def read_matrix(path: Path, options: Options) -> Matrix:
    """A table of binned spikes, perhaps with names and a column of times."""
    lines, _ = read_lines(path, options)
    if (digits := digit_rows(lines)) is not None:
        return Matrix(digits)
    grid = Grid(lines, options.decimal)
    if not (grid.kinds == NUMBER).any():
        raise ValueError("It holds no numbers, so no raster.")
    rows, labelled = data_rows(grid)
    matrix = trimmed(grid.block(rows))
    names = column_names(grid, rows, matrix.shape[1])
    if names is None and not labelled and len(matrix) > 1 and _is_numeric_header(matrix):
        names, rows, matrix = grid.words(rows[0]), rows[1:], matrix[1:]
    if names and len(names) > matrix.shape[1]:
        raise ValueError(f"Its column {names[-1]!r} has no values.")
    first, seconds = names[0] if names else None, None
    index = first is not None and (
        long_table.is_time(first) or long_table.bare(first) in ("", "bin", "index", "unnamed0")
    )
    rising = len(matrix) > 2 and matrix.shape[1] > 1 and (np.diff(matrix[:, 0]) > 0).all()
    body = matrix[:, int(labelled or index or rising) :]
    if (
        np.nansum(body % 1)
        or not body.size
        or np.nanmax(body, initial=0) > 1000
        or (names and any(map(long_table.is_time, names[1:])))
        or (index and not rising and not labelled and len(matrix) > 2)
    ):
        raise OtherKindError(
            "It holds fractional or large numbers, not a raster of 0s and 1s. "
            "For spike times use read_spikes."
        )
    if np.isnan(body).any():
        raise grid.fault(
            rows[np.isnan(body).any(axis=1).argmax()], "has a missing value (NaN), or is truncated."
        )
    if labelled or (first is not None and long_table.is_neuron(first)):
        if (names and any(map(long_table.is_time, names))) or len(
            set(grid.column(0, rows)[0])
        ) < len(rows):
            raise OtherKindError("It holds a row per spike: use read_spikes.")
        return Matrix(
            matrix[:, 1:],
            ("neuron", "time"),
            long_table.tidy_labels(grid.column(0, rows)[0].tolist()),
        )
    if (
        index
        and long_table.is_time(first)
        and (scale := PER_SECOND.get(unit_in(first) or ("s" if (matrix[:, 0] % 1).any() else "")))
    ):
        seconds = matrix[:, 0] / scale
    elif rising and not index:
        warn(
            f"The first column of {path.name} rises from row to row, so it was taken for an "
            "index, not a neuron."
        )
    if names is None:
        return Matrix(body, ("time", "neuron") if rising else None)
    return Matrix(
        body,
        ("time", "neuron"),
        long_table.tidy_labels(names[matrix.shape[1] - body.shape[1] :]),
        seconds,
    )


def _is_numeric_header(matrix: Array) -> bool:
    """Whether a first row of distinct numbers labels the 0s and 1s under it."""
    first, rest = matrix[0][~np.isnan(matrix[0])], matrix[1:, int(np.isnan(matrix[0, 0])) :]
    return (
        len(set(first)) == len(first)
        and (first.max() > 1 or np.isnan(matrix[0, 0]))
        and bool(np.isin(rest, (0, 1)).all())
    )
