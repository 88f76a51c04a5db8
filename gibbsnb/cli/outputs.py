"""Where a command may write: never over what it reads, and never so that a fit is lost."""

import glob
import os
import secrets
import tempfile
from codecs import BOM_UTF8
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from ..fitting.result import Fit
from ..io.store.files import FIGURE_SUFFIXES, is_saved_fit, save, write_whole
from ..spikes.times import SpikeTimes
from ..support import checks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAKER, _TABLE = "gibbsnb", b"pre,post,significant,q,transmission,"


def check(output: Path | None, figure: Path | None, report: Path | None = None) -> None:
    """Refuse now what could not be written after the fit."""
    for path in filter(None, (output, figure, report)):
        if not path.parent.is_dir():
            raise FileNotFoundError(f"There is no folder {path.parent} to write {path.name} in.")
        if path.is_dir() or not os.access(path.resolve().parent, os.W_OK):
            raise PermissionError(
                f"Cannot write {path}: it is a folder, or in one that is read-only."
            )
    if figure:
        checks.choice("The figure's suffix", figure.suffix.lower(), FIGURE_SUFFIXES)
    if report:
        checks.choice("The report's suffix", report.suffix.lower(), [".html"])
    for flag, other in (("--figure", figure), ("--report", report)):
        if output and other and output.resolve() == other.resolve():
            raise ValueError(f"--output and {flag} are both {output}.")


def protect(targets: Iterable[Path | None], inputs: Iterable[Path | str | None]) -> None:
    """Refuse to replace an input, or a file in an input folder that this command did not write."""
    places = [Path(own).expanduser() for own in inputs if own]
    places += [Path(name) for own in places for name in glob.glob(str(own))]  # noqa: PTH207
    for target in (path for path in targets if path and path.exists()):
        for place in (own for own in places if own.exists()):
            folders = {*target.resolve().parents, *target.absolute().parents}
            inside = place.is_dir() and any(place.samefile(folder) for folder in folders)
            if place.samefile(target) or (inside and not _is_ours(target)):
                raise ValueError(
                    f"Writing {target} would overwrite the recording. Choose another name."
                )


def protect_sources(targets: Iterable[Path | None], spikes: SpikeTimes) -> None:
    """The same for the files that a reader turned out to use."""
    files = [Path(file) for file in spikes.source.files]
    protect(targets, files + [file.parent for file in files if len(files) > 1])


def write_fit(result: Fit, path: Path) -> None:
    """If the disk refuses, the fit goes to the temporary folder, and the error says where."""
    try:
        save(result, path)
    except OSError as error:
        spare = Path(tempfile.gettempdir()) / f"gibbsnb-fit-{secrets.token_hex(4)}.nc"
        try:
            save(result, spare)
        except OSError:
            raise error from None
        raise OSError(f"{error.strerror or error} The fit was saved to {spare} instead.") from error


def write_figure(result: Fit, path: Path) -> None:
    """The fit explorer's picture."""
    from ..widgets import FitExplorer

    write_picture(FitExplorer(result).figure, path)


def write_picture(figure: "Figure", path: Path) -> None:
    """Marked as this command's, so that a later run may replace it."""
    from ..plot.printing import encoded

    write_whole(path.resolve(), encoded(figure, path.suffix[1:].lower(), 150))


def is_our_table(path: Path) -> bool:
    """Whether a file has just the columns that `gibbsnb connections` writes."""
    with path.open("rb") as file:
        header = file.readline(1000).strip().removeprefix(BOM_UTF8)
    return header.startswith(_TABLE) and header.endswith(b",n_spikes")


def _is_ours(path: Path) -> bool:
    if path.suffix.lower() == ".csv":
        return is_our_table(path)
    drawn = path.suffix.lower() in (*FIGURE_SUFFIXES, ".html")
    return _MAKER.encode() in path.read_bytes() if drawn else is_saved_fit(path)
