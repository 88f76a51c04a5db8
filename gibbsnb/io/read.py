"""The two readers. A named format is read by its specification, and anything else as generic."""

import csv
import glob
import lzma
import os
import re
import struct
import zipfile
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from io import IOBase
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.io.matlab import MatReadError

from ..rasters.raster import as_raster
from ..spikes.objects.choice import as_spike_times
from ..spikes.raw import RawSpikes
from ..spikes.times import SpikeTimes
from ..support import checks
from ..support.clock import duration, unit_asked, unit_in
from ..support.columns import names
from ..support.columns.labels import natural
from ..support.messages import Question, held_back, listing, warn
from . import formats
from .formats import netcdf
from .generic import array_raster, arrays, tables, text, text_raster, unit_files
from .opened import Opened
from .options import Options, OtherKindError, is_a_raster
from .store.files import FORMAT_KEY, load

PathLike = str | os.PathLike[str]
_RECORDING = re.compile(
    r".*\.(mat|npz|h5|hdf5|nwb|kwik|nc|gdf|xlsx|parquet|mda|nex5?|plx|nev|smr)", re.I
)
_MOST_FOLDERS = 200  # that are looked into, to say where the spikes are
_CONTAINERS = {"hdf5": "HDF5", "matlab": "MATLAB", "numpy": "NumPy"}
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
    lzma.LZMAError,
    struct.error,
    zipfile.BadZipFile,
    zlib.error,
)


def read_spikes(
    path: PathLike | Sequence[PathLike] | Any,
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
    """Read sorted spike times, from a sorter, an acquisition system, a simulator or a table.

    Start with the path alone: where the file leaves something open, the error names the argument
    that settles it. The result's `source` says what was taken and what was left.

    Parameters
    ----------
    path
        A file; a sorter's folder; or a folder, pattern or list of files that hold one unit each.
        It may also be any object that `bin_spikes` takes, such as a SpikeInterface sorting.
    variable
        Which part of the file: a variable such as "data.units.times", a sheet, a well, a stream,
        a segment such as "seg0", or the table of an NWB file that holds the trials.
    time_unit
        "s", "ms", "us", "ns", "min", "h" or "samples", perhaps scaled, as in "0.1 ms". The default
        is what the file says, else "s".
    sampling_rate
        In Hz, for times in samples.
    columns
        For a row per spike: each column's role in order, such as ``("neuron", "time")``; or a dict
        from role to header, such as ``{"neuron": ["probe", "cell"], "time": "t"}``. The other
        roles are "trial" and "condition". Columns with no role are then left.
    layout
        "long" for a row per spike, "columns" for a column per unit, or "rows" for a line per unit.
    dims
        What each level of a cell array counts, such as ``("neuron", "trial")``.
    groups
        The grades of quality to keep, such as "good", where the file has them.
    encoding, decimal
        A text file's code page and decimal mark, where it does not show them.

    Returns
    -------
    SpikeTimes
        Each unit's times in seconds, with any trials, events and properties of the units that the
        file holds.

    See Also
    --------
    bin_spikes, read_raster, SpikeTimes, gibbsnb.extend.Reader

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"neuron": ["a", "b", "a"], "time": [500, 750, 1500]})
    >>> table.to_csv("example.csv", index=False)
    >>> gb.read_spikes("example.csv", time_unit="ms")["a"].tolist()
    [0.5, 1.5]
    """
    given: Any = [*path] if isinstance(path, Iterator) and not isinstance(path, IOBase) else path
    if not _is_files(given):
        return as_spike_times(given, time_unit, sampling_rate, columns, groups, variable)
    options = Options(variable, columns, layout, dims, encoding, decimal)
    asked = unit_asked(time_unit, sampling_rate)
    with _opened(given, encoding) as file, _blaming(file.path):
        with held_back():
            found = _times(file, options)
        return found.finish(asked, groups)


def read_raster(
    path: PathLike,
    variable: str | None = None,
    dims: Sequence[str] | None = None,
    bin_width: float | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
) -> xr.DataArray:
    """Read binned spikes from a table, MATLAB, NumPy, HDF5 or netCDF, or from what `save` wrote.

    Times beside the spikes give their gaps. A column of trials, or an array of their conditions,
    reaches the raster too.

    Parameters
    ----------
    path
        The file.
    variable, encoding, decimal
        As in `read_spikes`.
    dims
        The names of the axes, as in `as_raster`, in the order that MATLAB or NumPy shows.
    bin_width
        The width of the file's bins, in seconds.

    Returns
    -------
    xarray.DataArray
        A raster of 0s and 1s over `time, neuron`, led by `trial` if there are trials.

    See Also
    --------
    as_raster, read_spikes, load

    Examples
    --------
    >>> np.save("example.npy", [[0, 1, 0], [1, 1, 0]])
    >>> dict(gb.read_raster("example.npy", dims=("neuron", "time"), bin_width=0.02).sizes)
    {'time': 3, 'neuron': 2}
    """
    width = checks.optional(duration, "bin_width", bin_width)
    options = Options(variable, dims=dims, encoding=encoding, decimal=decimal, bin_width=width)
    with _opened(path, encoding) as file, _blaming(file.path):
        found = _binned(file, options)
        return as_raster(found, None if hasattr(found, "dims") else dims, width)


def read_either(
    path: PathLike, bin_width: float | None = None, **options: Any
) -> SpikeTimes | xr.DataArray:
    """Whichever of the two a file holds. `bin_width` labels a raster; it bins nothing."""
    try:
        return read_spikes(path, **options)
    except OtherKindError:
        kept = {key: options.get(key) for key in ("variable", "dims", "encoding", "decimal")}
        return read_raster(path, bin_width=bin_width, **kept)


def _is_files(given: Any) -> bool:
    if given is None or isinstance(given, bytes | int | float | IOBase):
        raise TypeError(f"path must be that of a file or a folder, got {given!r:.80}.")
    if isinstance(given, Collection) and not isinstance(given, Mapping | pd.DataFrame):
        return all(isinstance(own, str | os.PathLike) for own in given)  # as a string's letters are
    return isinstance(given, os.PathLike)


def _times(file: Opened, options: Options) -> RawSpikes:
    if _is_saved(file):
        raise OtherKindError("It was written by save: use load.")
    if (found := formats.read(file, options)) is None:
        many = file.kind in ("folder", "list")
        found = _of_many(file, options) if many else _generic(file, options)
        if options.layout is None and options.columns is None and file.kind != "list":
            if not many and options.dims is None:
                unit_files.gather_trials(found)
            found.set_events_aside()
    found.files = found.files or [file.path]
    return found


def _generic(file: Opened, options: Options) -> RawSpikes:
    if netcdf.raster_names(file):
        raise is_a_raster()
    if file.kind in _CONTAINERS:
        found = arrays.find_times(file.tree, options)
        found.format = "MATLAB" if file.is_matlab else _CONTAINERS[file.kind]
    elif file.kind == "parquet":
        found = tables.frame_times(tables.read_parquet(file.path), options)
        found.format = "Parquet"
    elif file.path.suffix.lower() == ".json" and file.start.lstrip().startswith(b"{"):
        raise ValueError(
            "It is JSON, which has no common layout for spikes. Load it with json.load, and give "
            "read_spikes a dict of each unit's times."
        )
    else:
        found = text.read_times(_text(file, options), options)
    name = unit_files.stem(file.path)
    if found.unit is None and names.is_time(name) and (unit := unit_in(name)) and unit.per_second:
        found.unit, found.unit_origin = unit, "by the file's name"
    return found


def _of_many(folder: Opened, options: Options) -> RawSpikes:
    def one(path: Path) -> RawSpikes:
        with Opened(_existing(path), options.encoding) as file, _blaming(path):
            if path.stat().st_size < 16 and not path.read_bytes().strip():
                return RawSpikes({0: np.empty(0)})
            return _generic(file, options) if path.suffix == ".npy" else _times(file, options)

    files, left = (
        unit_files.in_folder(folder.files) if folder.kind == "folder" else (folder.files, [])
    )
    if folder.kind == "folder" and len(files) <= 1:
        path = files[0] if files else _lone_recording(folder)
        found = one(path)
        if files and len(found.times) == 1 and not found.trial_of:
            found.times = unit_files.read(files, lambda _: found).times
    else:
        found = unit_files.read(files, one)
    if left:
        warn(
            f"By their names, {listing((f.name for f in left), 4)} hold no spike times, and were "
            "left."
        )
    found.left += [path.name for path in folder.files if path not in found.files]
    return found


def _binned(file: Opened, options: Options) -> Any:
    if _is_saved(file):
        saved = load(file.path)
        return getattr(saved, "raster", saved)
    if netcdf.raster_names(file):
        return netcdf.read(file, options)
    if (counts := formats.pynapple.counts(file)) is not None:
        return counts
    if formats.recognising(file, options) or file.kind == "list":
        raise OtherKindError("It holds spike times, not a raster: use read_spikes and bin_spikes.")
    if file.kind == "folder":
        tables_found = unit_files.in_folder(file.files)[0]
        if len(tables_found) > 1:
            raise OtherKindError("It holds a file per unit, not a raster: use read_spikes.")
        with Opened(
            tables_found[0] if tables_found else _lone_recording(file), options.encoding
        ) as own:
            return _binned(own, options)
    if file.kind in _CONTAINERS:
        return array_raster.find_raster(file.tree, options)
    if file.kind == "parquet":
        return as_raster(tables.read_parquet(file.path), options.dims, options.bin_width)
    return text_raster.read_raster(_text(file, options), options)


def _text(file: Opened, options: Options) -> Any:
    return tables.sheet_as_text(file.path, options.variable) if file.kind == "xlsx" else file.text


def _is_saved(file: Opened) -> bool:
    return file.kind == "hdf5" and FORMAT_KEY in file.hdf5.attrs


def _lone_recording(folder: Opened) -> Path:
    found = [path for path in folder.files if _RECORDING.fullmatch(path.name)]
    if not found:
        _ask_about_folders(folder)
        raise FileNotFoundError(
            f"{folder.path} holds neither a sorter's output nor a text file per unit."
        )
    if len(found) > 1:
        choices = {path.name: {"path": str(path)} for path in found}
        raise Question(
            f"It holds several recordings: {listing(choices)}. Give the path of one.", choices
        )
    return found[0]


def _ask_about_folders(folder: Opened) -> None:
    """Say where the spikes are, if they lie one level down."""
    if folder.hierarchy is not None:
        raise ValueError("It is a Zarr folder, but neither NWB nor a SpikeInterface sorting.")
    inner = sorted((path for path in folder.path.iterdir() if path.is_dir()), key=natural)
    choices: dict[str, dict[str, Any]] = {}
    for path in inner[:_MOST_FOLDERS]:
        with suppress(OSError, ValueError), _opened(path, None) as own:
            choices |= (
                {path.name: {"path": str(path)}} if formats.recognising(own, Options()) else {}
            )
    if choices:
        raise Question(f"Its spikes lie in {listing(choices)}. Give the path of one.", choices)


def _opened(path: PathLike | Sequence[PathLike], encoding: str | None) -> Opened:
    """A file or a folder, or the files of a list or a pattern."""
    if not isinstance(path, str | os.PathLike):
        listed = [_existing(Path(file)) for file in path]
    elif not (place := Path(path).expanduser()).exists() and re.search(r"[*?]", str(place)):
        listed = sorted(map(Path, glob.glob(str(place))), key=natural)  # noqa: PTH207
    else:
        return Opened(formats.spikeinterface.result_in(_existing(place)), encoding)
    if not listed:
        raise FileNotFoundError(f"There is no file in {path!s:.200}.")
    return Opened(listed[0].parent, encoding, listed)


def _existing(path: Path) -> Path:
    file = path.expanduser()
    if not (file.is_file() or file.is_dir()):
        raise FileNotFoundError(f"There is no file or folder {file}.")
    return file


@contextmanager
def _blaming(file: Path) -> Iterator[None]:
    """Name the file in every error, and turn a parser's own failures into one clear error."""
    prefix = f"Cannot read {file.name or file}."
    try:
        with np.errstate(invalid="ignore", over="ignore"):
            yield
    except (FileNotFoundError, PermissionError):
        raise
    except ValueError as error:
        if str(error).startswith("Cannot read"):
            raise
        if isinstance(error, Question):
            raise Question(f"{prefix} {error}", error.choices) from error
        kind = type(error) if isinstance(error, OtherKindError | MemoryError) else ValueError
        raise kind(f"{prefix} {error}") from error
    except _DAMAGE as error:
        raise ValueError(
            f"{prefix} It is truncated, damaged or of another format ({error})."
        ) from error
