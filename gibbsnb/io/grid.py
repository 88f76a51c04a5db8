"""A text file as a grid of cells: its compression, encoding, delimiter and decimal mark."""

import codecs
import csv
import gzip
import io
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from .._support import checks
from .._support import memory as guard
from .._support.types import Array
from .found import Options, require_size

EMPTY, NUMBER, TEXT = range(3)
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--"}
_NUMBER = re.compile(r"[+-]?([0-9]+\.?|[0-9]*[.,][0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_COMMENT = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+[!?])|%|//)')
_PADDING = " \t\xa0\u200b\u202f\ufeff"


class Grid:
    """The cells of the lines that hold anything, end to end; row r is `starts[r]:starts[r+1]`."""

    def __init__(self, lines: list[str], decimal: str | None) -> None:
        if decimal is not None:
            checks.choice("decimal", decimal, (".", ","))
        comment = [line[:1] not in "0123456789" and bool(_COMMENT.match(line)) for line in lines]
        self.blank = np.array([not line.strip(_PADDING + ',;|"') for line in lines], bool)
        declared = re.fullmatch(r"sep=(.)\s*", lines[0], re.I) if lines else None
        comment[:1] = [comment[0] or bool(declared)] if lines else []
        self.line_numbers = 1 + np.flatnonzero(~self.blank & ~np.array(comment, bool))
        if not len(self.line_numbers):
            raise ValueError("It is empty: no line holds data.")
        self.comments = [
            line
            for line, is_one in zip(lines[: self.line_numbers[0]], comment, strict=False)
            if is_one
        ]
        kept = [lines[number - 1] for number in self.line_numbers.tolist()]
        self.delimiter = declared[1] if declared else _delimiter(kept, decimal)
        joined, mark = self.delimiter.join(kept), self.delimiter
        if '"' in joined or mark == " ":
            lengths, cells = [], []
            for row in map(self.split, kept):
                lengths.append(len(row))
                cells += row
        else:
            lengths, cells = [line.count(mark) + 1 for line in kept], joined.split(mark)
        self.starts, self.cells = np.r_[0, np.cumsum(lengths)], np.array(cells, object)
        del joined, kept, cells
        self._parse(decimal)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def split(self, line: str) -> list[str]:
        """One line's cells."""
        if '"' not in line:
            return line.split() if self.delimiter == " " else line.split(self.delimiter)
        if (
            re.search(rf'(^|{re.escape(self.delimiter)}) *"([^"]|"")*$', line)
            and line.count('"') % 2
        ):
            raise ValueError(f"A quoted cell does not end on its line: {line[:80]!r}.")
        return next(csv.reader([line.strip(" ")], delimiter=self.delimiter, skipinitialspace=True))

    def words(self, row: int) -> list[str]:
        """A row's cells without padding, up to its last that holds something."""
        words = [
            cell.strip(_PADDING) for cell in self.cells[self.starts[row] : self.starts[row + 1]]
        ]
        return words[: max((k + 1 for k, word in enumerate(words) if word), default=0)]

    def count(self, kind: int) -> Array:
        """How many cells of a kind each row has."""
        return np.diff(np.r_[0, np.cumsum(self.kinds == kind)][self.starts])

    def column(self, position: int, rows: Array) -> tuple[Array, Array, Array]:
        """The cells, values and kinds at one position of some rows; short rows give empties."""
        index = self.starts[rows] + position
        index[index >= self.starts[rows + 1]] = -1
        return (
            np.where(index < 0, "", self.cells[index]),
            np.where(index < 0, np.nan, self.values[index]),
            np.where(index < 0, EMPTY, self.kinds[index]),
        )

    def block(self, rows: Array) -> Array:
        """The values of consecutive rows as a matrix, NaN where there is no number."""
        lengths = np.diff(self.starts)[rows]
        guard.require(17 * len(rows) * int(lengths.max()), "This table", "Use a row per spike.")
        matrix = np.full((len(rows), lengths.max()), np.nan)
        matrix[np.arange(lengths.max()) < lengths[:, None]] = self.values[
            self.starts[rows[0]] : self.starts[rows[-1] + 1]
        ]
        return matrix

    def fault(self, row: int, problem: str) -> ValueError:
        """An error that quotes a row."""
        shown = ("\t" if self.delimiter == "\t" else self.delimiter).join(self.words(row)[:8])[:80]
        return ValueError(f"Line {self.line_numbers[row]}, {shown!r}, {problem}")

    def fold(self, width: int) -> None:
        """Cut one long line into rows, as an export without line breaks needs."""
        end = np.flatnonzero(self.kinds != EMPTY)[-1] + 1
        self.starts = np.r_[np.arange(0, end, width), end]
        self.line_numbers = np.full(len(self), self.line_numbers[0])

    def _parse(self, decimal: str | None) -> None:
        self.values = np.full(len(self.cells), np.nan)
        for part in (slice(start, start + 2**14) for start in range(0, len(self.cells), 2**14)):
            self.values[part] = _plain_numbers(self.cells[part])
        plain = np.isfinite(self.values)
        self.kinds = np.full(len(self.cells), NUMBER, np.int8)
        index, others = pd.factorize(self.cells[~plain])
        words = [word.strip(_PADDING).replace("−", "-") for word in others]
        with_comma = [word for word in words if "," in word and _NUMBER.fullmatch(word)]
        if decimal is None and with_comma:
            dotted = np.count_nonzero(self.values[plain] % 1)
            if (
                self.delimiter != ";" and all(map(_GROUPED.fullmatch, with_comma))
            ) or dotted > 2 + len(self) // 100:
                raise ValueError(
                    f"The comma in {with_comma[0]!r} could mark decimals or thousands. Pass "
                    'decimal="," or decimal=".".'
                )
            decimal = ","
        if decimal == "," and (with_comma or self.delimiter != ","):
            for position in np.flatnonzero(plain & (self.values % 1 != 0)):
                self.values[position], self.kinds[position] = np.nan, TEXT  # a dot among commas
        values = np.array([_value(word, decimal) for word in words], float)
        kinds = [EMPTY if word.lower() in _MISSING else TEXT for word in words]
        self.values[~plain] = values[index]
        self.kinds[~plain] = np.where(np.isfinite(values), NUMBER, kinds)[index]


def read_lines(path: Path, options: Options) -> tuple[list[str], bool]:
    """A file's lines, and whether its code page had to be assumed."""
    require_size(path.stat().st_size, "The file", 20)
    data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        with gzip.open(io.BytesIO(data)) as stream:
            size = 0
            while block := stream.read(2**24):
                require_size(size := size + len(block), "The file", 20)
        data = gzip.decompress(data)
    encoding = options.encoding or next(
        (name for mark, name in _MARKS if data.startswith(mark)), None
    )
    if encoding is None:  # UTF-16 without its mark has a zero in every other byte
        even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
        wide = max(even, odd) > 0.4 * len(data[:2000]) > 8 * min(even, odd)
        encoding = ("utf-16-be" if even > odd else "utf-16-le") if wide else "utf-8"
    try:
        text, assumed = data.decode(encoding), False
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is unknown.") from None
    except UnicodeDecodeError as error:
        if options.encoding or encoding != "utf-8":
            raise ValueError(
                f"It is not valid {encoding}, or is truncated: {error.reason}."
            ) from None
        text, assumed = data.decode("cp1252", errors="replace"), True
    text = text.rstrip("\x1a")
    if re.search("[\x00-\x08\x0e-\x1f]", text):
        raise ValueError("It holds binary data, in no format that is known here.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").split(
        "\n"
    ), assumed


def digit_rows(lines: list[str]) -> Array | None:
    """The matrix of a file whose lines are equally long runs of 0s and 1s."""
    filled = [line.strip() for line in lines if line.strip()]
    width = len(filled[0]) if len(filled) > 1 else 0
    if width < 2 or any(len(line) != width or line.strip("01") for line in filled):
        return None
    return np.frombuffer("".join(filled).encode(), np.uint8).reshape(-1, width) - ord("0")


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """The mark that cuts the most clean numbers out of a sample of lines."""
    sample = [line[:2000] for line in lines[:: max(1, len(lines) // 200)]]
    unquoted = [
        re.sub(r'"([^"]*)"', lambda m: "0" if _NUMBER.fullmatch(m[1].strip()) else "x", line)
        for line in sample
    ]

    def score(mark: str) -> tuple[int, int]:
        cells = [
            cell.strip(_PADDING)
            for line in unquoted
            for cell in (line.split() if mark == " " else line.split(mark))
        ]
        covered = sum(len(cell) + 1 for cell in cells if _NUMBER.fullmatch(cell))
        return covered, sum(mark in line for line in unquoted)

    for mark in "\t;|":
        covered, holding = score(mark)
        if (
            covered
            and holding >= 0.3 * len(sample)
            and (
                mark != "\t"
                or covered >= max(score(m)[0] for m in ",;")
                or not any(", " in x or ",\t" in x for x in sample)
            )
        ):
            return mark
    if decimal == ",":
        return "," if any('","' in line or ',"' in line for line in sample) else " "
    return "," if score(",") >= (score(" ")[0] * 0.8, 1) else " "


def _plain_numbers(cells: Array) -> Array:
    """Each cell as a correctly rounded float, or NaN."""
    text = "".join(cells)
    if text.isascii() and "_" not in text:
        with suppress(ValueError):
            return cells.astype(float)
    values = pd.to_numeric(cells, errors="coerce").astype(float)
    with suppress(ValueError):
        values[np.isfinite(values)] = cells[np.isfinite(values)].astype(float)
    return values


def _value(word: str, decimal: str | None) -> float:
    if decimal == ",":
        grouped = re.fullmatch(r"[+-]?[0-9]{1,3}([. \xa0\u202f'][0-9]{3})+,[0-9]*", word)
        word = (re.sub(r"[. \xa0\u202f']", "", word) if grouped else word).replace(",", ".")
    elif re.fullmatch(r"[+-]?[0-9]{1,3}(,[0-9]{3})+(\.[0-9]*)?", word):
        word = word.replace(",", "")
    return float(word) if _NUMBER.fullmatch(word) and "," not in word else np.nan
