"""The body of a long table, which pandas parses once the two ends have shown its layout."""

import io
import re
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._support.types import Array
from ..decoding import Text

MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--"}
_HEAD_LINES, _TAIL_LINES, _FEWEST_BYTES = 2500, 300, 2**17


class NeedsWholeError(Exception):
    """The middle is not like the ends, so the file must be read cell by cell."""


class Middle(NamedTuple):
    """The bytes of the lines that follow the first `after_line`."""

    data: memoryview
    after_line: int
    n_lines: int

    def columns(self, delimiter: str, decimal: str, width: int, texts: set[int]) -> list[Any]:
        """Floats, or categoricals at the positions `texts`."""
        spellings = {form(word) for word in MISSING for form in (str.lower, str.upper, str.title)}
        try:
            with warnings.catch_warnings(action="error"):
                frame = pd.read_csv(
                    io.BufferedReader(_Reader(self.data)),
                    sep=r"\s+" if delimiter == " " else delimiter,
                    decimal=decimal,
                    header=None,
                    names=range(width),
                    dtype={k: object if k in texts else float for k in range(width)},
                    skipinitialspace=True,
                    keep_default_na=False,
                    na_values=[*spellings, "NaN"],
                )
        except (ValueError, TypeError, Warning) as error:
            raise NeedsWholeError from error
        if not isinstance(frame.index, pd.RangeIndex):  # its first line has too many cells
            raise NeedsWholeError
        if frame[0].hasnans and (empty := frame.isna().all(axis=1)).any():
            frame = frame[~empty]
        columns = [_plain(frame.pop(k)) for k in range(width)]
        if 0 in texts and any(re.match(r"#\s|%|//", word) for word in columns[0].categories):
            raise NeedsWholeError
        return columns


def ends_of(text: Text) -> tuple[list[str], Middle | None]:
    """A long text's first and last lines, and its middle; a short one's lines, and None."""
    data, start, stop = text.data, 0, len(text.data)
    for _ in range(_HEAD_LINES):
        start = data.find(b"\n", start) + 1 or stop
    for _ in range(_TAIL_LINES):
        stop = max(0, data.rfind(b"\n", 0, max(0, stop - 1)) + 1)
    if stop - start < _FEWEST_BYTES:
        return text.lines(), None
    middle = Middle(memoryview(data)[start:stop], _HEAD_LINES, data.count(b"\n", start, stop))
    return Text(data[:start] + data[stop:]).lines(), middle


def categorical(words: Array) -> pd.Categorical:
    """Words, or None, as they are."""
    codes, distinct = pd.factorize(words)
    return pd.Categorical.from_codes(codes, pd.Index(distinct, dtype=object))


def _plain(column: pd.Series) -> Any:
    if column.dtype == object:  # pandas's own categories would read the label 1.10 as 1.1
        return categorical(column.to_numpy())
    if np.isinf(values := column.to_numpy()).any():
        raise NeedsWholeError
    return values


class _Reader(io.RawIOBase):
    """A file over part of some bytes, which `io.BytesIO` would copy."""

    def __init__(self, data: memoryview) -> None:
        self._rest = data

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        part, self._rest = self._rest[: len(buffer)], self._rest[len(buffer) :]
        buffer[: len(part)] = part
        return len(part)
