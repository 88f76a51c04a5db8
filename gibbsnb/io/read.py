"""The two readers. A file's first bytes choose its format; its name only breaks ties."""

import csv
import glob
import os
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import Any

import h5py
import numpy as np
import xarray as xr
from scipy.io.matlab import MatReadError

from .._support import checks
from .._support.messages import warn
from ..spikes import long_table
from ..spikes.raster import as_raster, build, neurons_of
from ..spikes.times import PER_SECOND, SpikeTimes, ticks_per_second, unit_in, warn_unless_seconds
from . import containers, nwb, phy, search, text, text_raster
from .found import Options, OtherKindError, Times
from .store.files import FORMAT_KEY, load

PathLike = str | os.PathLike[str]
_UNIT_FILES = re.compile(
    r"(?!\.|readme|licen[cs]e|notes).*\.(txt|csv|tsv|dat|asc|spk|npy)(\.gz)?", re.I
)
_BINARY = {
    ".mat": "MATLAB",
    ".npy": "NumPy",
    ".npz": "NumPy",
    ".h5": "HDF5",
    ".hdf5": "HDF5",
    ".nwb": "NWB",
    ".nc": "netCDF",
}
_DAMAGE = (
    OSError,
    EOFError,
    KeyError,
    IndexError,
    TypeError,
    RuntimeError,
    OverflowError,
    SyntaxError,
    TokenError,
    MatReadError,
    csv.Error,
    struct.error,
    zipfile.BadZipFile,
    zlib.error,
)


def read_spikes(
    path: PathLike | Sequence[PathLike],
    variable: str | None = None,
    time_unit: str | None = None,
    sampling_rate: float | None = None,
    columns: Any = None,
    *,
    layout: str | None = None,
    dims: Sequence[str] | None = None,
    groups: str | Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> SpikeTimes:
    """Read sorted spike times from text, MATLAB, NumPy, HDF5, NWB, Kilosort or Phy.

    Start with the path alone: where the file leaves something open, the error names the argument
    that settles it.

    Parameters
    ----------
    path
        A file; a sorter's folder; or a folder, pattern or list of files that hold one unit each.
    variable
        Where the times are in a MATLAB, NumPy or HDF5 file, such as "data.units.times".
    time_unit
        "s", "ms", "us", "ns", "min" or "samples". The default is what the file says, else "s".
    sampling_rate
        In Hz, for times in samples.
    columns
        For a row per spike: each column's role in order, such as ``("neuron", "time")``, where
        "trial" is one too; or a dict from role to header, ``{"neuron": "cell", "time": "t"}``.
    layout
        "long" for a row per spike, "columns" for a column per unit, or "rows" for a line per unit.
    dims
        What each level of a cell array counts, such as ``("neuron", "trial")``.
    groups
        The cluster groups to keep from a sorter's folder, such as "good".
    encoding, decimal
        A text file's code page and decimal mark, where it does not show them.
    """
    options = Options(variable, columns, layout, dims, encoding, decimal, groups)
    if time_unit is None or unit_in(time_unit) != "samples":
        ticks_per_second(time_unit, sampling_rate)  # checks both before any reading
    files = _unit_files(path)
    if files is None:
        file = _existing(path)  # type: ignore[arg-type]
        with _blaming(file):
            return _in_seconds(_times(file, options), time_unit, sampling_rate)
    trains, guessed = {}, False
    for file in files:
        with _blaming(file):
            found = _times(_existing(file), options, alone=True)
            if not isinstance(found, Times) or len(found.times) > 1 or found.trials:
                raise ValueError(
                    "It holds several units or trials, so it is no file of one unit. Read it alone."
                )
            scale = _scale(found, time_unit, sampling_rate)
            trains[file] = next(iter(long_table.assemble(found.times, None, scale or 1.0).values()))
            guessed |= scale is None
    labels = checks.labels(
        long_table.tidy_labels([Path(f.name.removesuffix(".gz")).stem for f in files])
    )
    spikes = SpikeTimes(dict(zip(labels, trains.values(), strict=True)))
    if guessed:
        warn_unless_seconds(spikes)
    return spikes


def read_raster(
    path: PathLike,
    variable: str | None = None,
    dims: Sequence[str] | None = None,
    bin_width: float | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
) -> xr.DataArray:
    """Read binned spikes from text, MATLAB, NumPy or HDF5, or from a file that `save` wrote.

    `dims` names the axes in the order that MATLAB or NumPy shows, and `bin_width` is in seconds,
    as in `as_raster`. The other arguments are as in `read_spikes`.
    """
    file, options = (
        _existing(path),
        Options(variable, dims=dims, encoding=encoding, decimal=decimal),
    )
    with _blaming(file):
        kind = _format(file)
        if kind == "saved":
            saved = load(file)
            return as_raster(getattr(saved, "raster", saved), bin_width=bin_width)
        if kind in ("folder", "nwb"):
            raise OtherKindError(
                "It holds spike times, not a raster: use read_spikes and bin_spikes."
            )
        if kind == "text":
            found = text_raster.read_matrix(file, options)
        else:
            with _tree(file, kind) as tree:
                found = search.find_matrix(tree, options)
        axes = found.dims if dims is None or (found.dims and len(found.dims) > len(dims)) else dims
        raster = as_raster(found.values, axes, bin_width, found.neurons)
        if found.seconds is None or len(found.seconds) < 2:
            return raster
        step = float(f"{np.median(np.diff(found.seconds)):.9g}")
        if bin_width is not None and not np.isclose(bin_width, step, 1e-3, 0):
            raise ValueError(
                f"bin_width={bin_width} contradicts its column of times, {step:g} s apart."
            )
        return build(raster.values, neurons_of(raster), bin_width or step, found.seconds)


def read_either(
    path: PathLike, bin_width: float | None = None, **options: Any
) -> SpikeTimes | xr.DataArray:
    """Whichever of the two a file holds. `bin_width` labels a raster; it bins nothing."""
    try:
        return read_spikes(path, **options)
    except OtherKindError:
        kept = {key: options.get(key) for key in ("variable", "dims", "encoding", "decimal")}
        return read_raster(path, bin_width=bin_width, **kept)


def _times(file: Path, options: Options, alone: bool = False) -> Times | SpikeTimes:
    kind = _format(file)
    if file.name == "params.py" or (
        file.name == "spike_times.npy"
        and any(file.parent.glob("spike_[ct][le]*s.npy"))
        and not alone
    ):
        file, kind = file.parent, "folder"
    if options.groups is not None and kind != "folder":
        raise ValueError("groups= is for a Kilosort or Phy folder.")
    if kind == "folder":
        return phy.read(file, options.groups)
    if kind == "saved":
        raise OtherKindError("It was written by save: use load.")
    if kind == "text":
        if alone and file.stat().st_size < 16 and not file.read_bytes().strip():
            return Times({0: np.empty(0)}, unit=None)
        return text.read_times(file, options)
    if kind == "nwb":
        with h5py.File(file) as opened:
            return nwb.read(opened, options.variable)
    with _tree(file, kind) as tree:
        return search.find_times(tree, options)


def _scale(found: Times, time_unit: str | None, sampling_rate: float | None) -> float | None:
    """What to divide a file's times by; None if nothing says."""
    asked = "samples" if time_unit is None and sampling_rate else time_unit and unit_in(time_unit)
    if asked and found.unit and asked != found.unit:
        warn(
            f"The file says that its times are in {found.unit}, but they were read as {asked}, as "
            "asked."
        )
    unit = asked or found.unit
    if (
        unit is None
        and found.rate
        and not any((np.asarray(t) % 1).any() for t in found.times.values())
    ):
        warn(
            f"The times are whole numbers, and were read as samples at the file's {found.rate:g} "
            'Hz. Pass time_unit="samples" to confirm.'
        )
        unit = "samples"
    if unit == "samples":
        return ticks_per_second(unit, found.rate if sampling_rate is None else sampling_rate)
    return PER_SECOND[unit] if unit else None


def _in_seconds(
    found: Times | SpikeTimes, time_unit: str | None, sampling_rate: float | None
) -> SpikeTimes:
    if isinstance(found, SpikeTimes):
        if ticks_per_second(time_unit, sampling_rate) not in (None, 1):
            raise ValueError(
                "NWB times are in seconds by definition: leave time_unit and sampling_rate out."
            )
        return found
    scale = _scale(found, time_unit, sampling_rate)
    more = {
        key: value / (scale or 1) if key.startswith("t_") else value
        for key, value in found.more.items()
    }
    spikes = long_table.assemble(found.times, found.trials, scale or 1.0, **more)
    if scale is None:
        warn_unless_seconds(spikes)
    return spikes


def _existing(path: PathLike) -> Path:
    file = Path(path).expanduser()
    if not (file.is_file() or file.is_dir()):
        raise FileNotFoundError(f"There is no file or folder {file}.")
    return file


def _unit_files(path: PathLike | Sequence[PathLike]) -> list[Path] | None:
    """The files of a list, a pattern or a plain folder; None for one file or a sorter's folder."""
    if not isinstance(path, str | os.PathLike):
        return [Path(file) for file in path] or _none_found("The list")
    place = Path(path).expanduser()
    if place.is_dir() and not phy.is_sorter_folder(place):
        files = [
            file for file in place.iterdir() if file.is_file() and _UNIT_FILES.fullmatch(file.name)
        ]
    elif not place.exists() and re.search(r"[*?]", str(place)):
        files = [Path(name) for name in glob.glob(str(place))]  # noqa: PTH207
    else:
        return None
    return sorted(files, key=lambda file: long_table.natural(file.name)) or _none_found(str(place))


def _none_found(where: str) -> Any:
    raise FileNotFoundError(f"{where} holds neither spike_times.npy nor a text file per unit.")


def _format(file: Path) -> str:
    if file.is_dir():
        return "folder"
    with file.open("rb") as stream:
        start = stream.read(128)
    if h5py.is_hdf5(file):
        with h5py.File(file) as opened:
            return (
                "saved" if FORMAT_KEY in opened.attrs else "nwb" if nwb.is_nwb(opened) else "hdf5"
            )
    if start.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        return "numpy"
    if start.startswith(b"MATLAB") or (file.suffix.lower() == ".mat" and 0 in start[:4]):
        return "matlab"
    if start[:1] == b"\x80" and start[1:2] in b"\x02\x03\x04\x05":
        raise ValueError(
            "It is a pickle, which could run code and is never loaded. Export CSV or .npz."
        )
    if file.suffix.lower() in _BINARY:
        raise ValueError(
            f"It is not a {_BINARY[file.suffix.lower()]} file, despite its name, or it is "
            "truncated."
        )
    return "text"


@contextmanager
def _tree(file: Path, kind: str) -> Iterator[dict[str, Any]]:
    if kind == "hdf5":
        with h5py.File(file) as opened:
            yield containers.from_hdf5(opened)
    else:
        yield containers.from_matlab(file) if kind == "matlab" else containers.from_numpy(file)


@contextmanager
def _blaming(file: Path) -> Iterator[None]:
    """Name the file in every error, and turn a parser's own failures into one clear error."""
    try:
        with np.errstate(invalid="ignore", over="ignore"):
            yield
    except (FileNotFoundError, PermissionError):
        raise
    except ValueError as error:
        kind = type(error) if isinstance(error, OtherKindError | MemoryError) else ValueError
        raise kind(f"Cannot read {file.name}. {error}") from error
    except _DAMAGE as error:
        raise ValueError(
            f"Cannot read {file.name}. It is truncated, damaged or of another format ({error})."
        ) from error
