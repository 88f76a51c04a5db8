"""The body of a long table, which pandas parses once the two ends have shown its layout."""

import io
import re
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...kernels.jit import in_threads
from ...support.types import Array
from ..decoding import Text

MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--"}
_HEAD_LINES, _TAIL_LINES, _FEWEST_BYTES = 2500, 300, 2**17
_PIECE = 2**22  # bytes for one thread


class NeedsWholeError(Exception):
    """The middle is not like the ends, so the file must be read cell by cell."""


class Middle(NamedTuple):
    """The bytes from `start` to `stop`, which follow the first `after_line` lines."""

    data: bytes
    start: int
    stop: int
    after_line: int

    @property
    def n_lines(self) -> int:
        return self.data.count(b"\n", self.start, self.stop)

    def columns(self, delimiter: str, decimal: str, types: list[type]) -> list[list[Any]]:
        """Each column in pieces: of numbers, or of categoricals where its type is `object`."""
        guesses = range(self.start + _PIECE, self.stop, _PIECE)
        cuts = {self.data.index(b"\n", guess) + 1 for guess in guesses}
        edges = sorted({self.start, self.stop, *cuts})
        layout = {
            "sep": r"\s+" if delimiter == " " else delimiter,
            "decimal": decimal,
            "header": None,
            "names": range(len(types)),
        }
        pieces = in_threads(
            lambda ends: _parsed(self.data[slice(*ends)], layout, types), pairwise(edges)
        )
        return [list(column) for column in zip(*pieces, strict=True)]


def ends_of(text: Text) -> tuple[list[str], Middle | None]:
    """A long text's first and last lines, and its middle; a short one's lines, and None."""
    data, start, stop = text.data, 0, len(text.data)
    for _ in range(_HEAD_LINES):
        start = data.find(b"\n", start) + 1 or stop
    for _ in range(_TAIL_LINES):
        stop = max(0, data.rfind(b"\n", 0, max(0, stop - 1)) + 1)
    if stop - start < _FEWEST_BYTES:
        return text.lines(), None
    middle = Middle(data, start, stop, _HEAD_LINES)
    return Text(data[:start] + data[stop:]).lines(), middle


def categorical(words: Array) -> pd.Categorical:
    """Words, or None, as they are."""
    codes, distinct = pd.factorize(words)
    return pd.Categorical.from_codes(codes, pd.Index(distinct, dtype=object))


def narrowed(whole: Array) -> Array:
    """Whole numbers in two bytes each, if they fit."""
    return whole.astype(np.int16 if np.abs(whole).max(initial=0) < 2**15 else np.int64)


def _parsed(data: bytes, layout: dict[str, Any], types: list[type]) -> list[Any]:
    """First as if no cell were missing or padded, which is twice as quick."""
    spellings = {form(word) for word in MISSING for form in (str.lower, str.upper, str.title)}
    quick = {"dtype": dict(enumerate(types)), "na_filter": False}
    careful = {
        "dtype": {k: object if own is object else float for k, own in enumerate(types)},
        "skipinitialspace": True,
        "keep_default_na": False,
        "na_values": [*spellings, "NaN"],
    }
    for options in (careful,) if object in types else (quick, careful):
        with suppress(ValueError, TypeError, OverflowError):
            frame = pd.read_csv(io.BytesIO(data), **layout, **options)
            if isinstance(frame.index, pd.RangeIndex):  # else its first line has too many cells
                frame = frame.dropna(how="all") if frame[0].hasnans else frame
                return [_plain(column) for _, column in frame.items()]
    raise NeedsWholeError


def _plain(column: pd.Series) -> Any:
    if column.dtype == object:  # pandas's own categories would read the label 1.10 as 1.1
        words = categorical(column.to_numpy())
        if column.name == 0 and any(re.match(r"#\s|%|//", word) for word in words.categories):
            raise NeedsWholeError
        return words
    if column.dtype.kind == "i":
        return narrowed(column.to_numpy())
    if np.isinf(values := column.to_numpy()).any():
        raise NeedsWholeError
    return values
