"""From a file's bytes to lines of text: its compression, its encoding and its line ends."""

import bz2
import codecs
import gzip
import lzma
import re
from pathlib import Path
from typing import IO, Any, NamedTuple

from ..support.messages import warn
from .limits import require_size

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\x00": lzma.open}
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_HEAD, _BLOCK = 2**14, 2**24  # bytes
_TABLE_COPIES, _CELL_COPIES = 5, 25  # the memory that a library's parser needs, and that ours does


class Text(NamedTuple):
    """UTF-8, with lines that end in a line feed. `assumed` says that the code page was a guess."""

    data: bytes
    assumed: bool = False

    @classmethod
    def of(cls, path: Path, encoding: str | None = None) -> "Text":
        require_size(path.stat().st_size, "The file", _TABLE_COPIES)
        with _unpacked(path) as stream:  # first its size alone, so that a refusal needs no memory
            size = 0
            while not hasattr(stream, "raw") and (block := stream.read(_BLOCK)):
                require_size(size := size + len(block), "The file", _TABLE_COPIES)
        with _unpacked(path) as stream:
            data, assumed = _as_utf8(stream.read(), encoding)
        if b"\r" in data:
            data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        return cls(data.rstrip(b"\x1a"), assumed)

    def lines(self) -> list[str]:
        """All of them."""
        require_size(len(self.data), "This text, which must be read cell by cell,", _CELL_COPIES)
        if re.search(rb"[\x00-\x08\x0e-\x1f]", self.data):
            raise ValueError("It holds binary data, in no format that is known here.")
        return self.data.decode().split("\n")

    def warn_if_labels_are_guessed(self, labels: Any) -> None:
        """Only labels past ASCII depend on the code page."""
        if self.assumed and not all(str(label).isascii() for label in labels):
            warn(
                "The file is not UTF-8, so its labels were read as cp1252. "
                "Pass encoding= if they look wrong."
            )


def head_of(path: Path) -> list[str]:
    """The first lines, well enough to recognise a format."""
    with _unpacked(path) as stream:
        data = stream.read(_HEAD)
    return data.decode(_encoding_of(data), errors="replace").splitlines()


def _unpacked(path: Path) -> IO[bytes]:
    with path.open("rb") as stream:
        start = stream.read(6)
    return next((own for mark, own in _PACKED.items() if start.startswith(mark)), open)(path, "rb")


def _encoding_of(data: bytes) -> str:
    if marked := next((name for mark, name in _MARKS if data.startswith(mark)), None):
        return marked
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)  # UTF-16 has a zero in every other
    wide = max(even, odd) > 0.4 * len(data[:2000]) > 8 * min(even, odd)
    return ("utf-16-be" if even > odd else "utf-16-le") if wide else "utf-8"


def _as_utf8(data: bytes, asked: str | None) -> tuple[bytes, bool]:
    encoding = asked or _encoding_of(data)
    if encoding == "utf-8" and data.isascii():
        return data, False
    try:
        return data.decode(encoding).encode(), False
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is unknown.") from None
    except UnicodeError as error:
        if asked or encoding != "utf-8":
            reason = getattr(error, "reason", error)
            raise ValueError(f"It is not valid {encoding}, or is truncated: {reason}.") from None
        return data.decode("cp1252", errors="replace").encode(), True
