"""Saving and loading, as netCDF with a format version. docs/formats.md describes the layout.

Every later release must open what an earlier one saved. So a change of layout raises
`FORMAT_VERSION`, keeps the old reader, and adds fixtures beside those in tests/io/fixtures.
"""

import io
import json
import os
import re
import secrets
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from ...fitting.result import Fit
from ...measures.driven import DrivenGibbs
from ...measures.gibbs import Gibbs
from ...networks.network import Network
from ...networks.result import NetworkFit
from ...support import memory as guard
from ...support.version import __version__
from . import driven, models, networks, plain

FORMAT_KEY, FORMAT_VERSION = "gibbsnb_format", 3
FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


def save(obj: Any, path: str | os.PathLike[str]) -> None:
    """Write a raster, a model, a network, a fit or any labelled result to a netCDF file.

    Parameters
    ----------
    obj
        What to save. A fit keeps its raster.
    path
        The file to write, in a folder that exists. An existing file is replaced only once the new
        one is complete.

    See Also
    --------
    load

    Examples
    --------
    >>> gb.save(gb.Gibbs(gb.spike("a")), "model.nc")
    >>> gb.load("model.nc")
    There is no coupling between two neurons.
    Gibbs(1 neuron, memory 0, 1 term)
    """
    target = destination(path)
    kind, groups = _encode(obj)
    groups = {name: plain.made_plain(data) for name, data in sorted(groups.items())}
    groups["/"].attrs |= {
        FORMAT_KEY: FORMAT_VERSION,
        "gibbsnb_version": __version__,
        "gibbsnb_kind": kind,
    }
    # HDF5 can crash when a disk fills, so it writes to memory, and Python to the disk.
    guard.require(sum(data.nbytes for data in groups.values()), "This file", "Save a part of it.")
    image = io.BytesIO()
    for count, (name, data) in enumerate(groups.items()):
        packed = {
            key: {"zlib": True, "complevel": 1}
            for key, part in data.items()
            if part.size > 10_000 and part.dtype.kind in "iuf"
        }
        data.to_netcdf(image, "a" if count else "w", group=name, engine="h5netcdf", encoding=packed)  # type: ignore[call-overload]
    write_whole(target, image.getbuffer())


def destination(path: str | os.PathLike[str]) -> Path:
    """The whole path of a file to write, or an error if it cannot be one."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir() or target.is_dir():
        raise FileNotFoundError(
            f"Cannot write {target}: its folder does not exist, or it is a folder."
        )
    return target


def write_whole(target: Path, content: bytes | memoryview) -> None:
    """Replace a file only once the new one is on the disk."""
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)
    except OSError as error:
        kept = "The earlier file is as it was." if target.exists() else "Nothing was written."
        raise OSError(error.errno, f"Cannot write {target}: {error.strerror}. {kept}") from error
    finally:
        partial.unlink(missing_ok=True)


def is_saved_fit(path: Path) -> bool:
    """Whether `save` wrote a fit to this file."""
    with suppress(OSError), h5py.File(path) as file:
        return file.attrs.get("gibbsnb_kind") == "fit"
    return False


def load(path: str | os.PathLike[str]) -> Any:
    """Read what `save` wrote, in this release or an earlier one. It never runs code.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    object
        The raster, model, network, fit or labelled result that was saved.

    See Also
    --------
    save, read_raster, read_spikes

    Examples
    --------
    >>> gb.save(gb.Gibbs(1.5 * gb.spike("a")), "model.nc")
    >>> gb.load("model.nc").potential
    Observable(1.5*a(t))
    """
    file = Path(path).expanduser()
    if not file.is_file():
        raise FileNotFoundError(f"There is no file {file}.")
    try:
        with h5py.File(file) as opened:
            attrs, sizes = dict(opened.attrs), list[int]()
            opened.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
    except (OSError, RuntimeError, KeyError) as error:
        raise ValueError(
            f"{file.name} is truncated, or is no file that save wrote ({error})."
        ) from error
    if FORMAT_KEY not in attrs:
        raise ValueError(
            f"{file.name} was not written by save. For a recording, use read_spikes or read_raster."
        )
    if (version := int(np.ravel(attrs[FORMAT_KEY])[0])) > FORMAT_VERSION:
        raise ValueError(
            f"{file.name} has format version {version}, from gibbsnb "
            f"{attrs.get('gibbsnb_version')}. "
            f"This is gibbsnb {__version__}, which reads formats up to {FORMAT_VERSION}: "
            "upgrade it."
        )
    guard.require(
        2 * sum(sizes), file.name, "Open it with xarray.open_dataset, which reads lazily."
    )

    def group(name: str) -> xr.Dataset:
        data = xr.load_dataset(file, group=f"/{name}", engine="h5netcdf", decode_timedelta=False)
        return plain.restored(data.drop_encoding())

    try:
        return _decode(attrs["gibbsnb_kind"], group)
    except (OSError, RuntimeError, KeyError, IndexError, TypeError) as error:
        raise ValueError(f"{file.name} is damaged: {type(error).__name__}: {error}") from error


def _encode(obj: Any) -> tuple[str, dict[str, xr.Dataset]]:
    if isinstance(obj, xr.DataArray):
        name = re.sub("[/\0]", "_", str(obj.name or "values"))
        name = f"{name}_values" if name in obj.coords else name
        return "array", {
            "/": obj.to_dataset(name=name).assign_attrs(
                variable=name, named=int(obj.name is not None)
            )
        }
    if isinstance(obj, xr.Dataset):
        return "dataset", {"/": obj}
    if isinstance(obj, Gibbs):
        return "gibbs", {"/": models.from_gibbs(obj)}
    if isinstance(obj, DrivenGibbs):
        return "driven", {f"/{name}": data for name, data in driven.from_driven(obj).items()}
    if isinstance(obj, Network):
        return "network", {"/": networks.from_network(obj)}
    if isinstance(obj, Fit):
        kind = "fit"
        parts = {"model": obj.model, "summary": obj.summary, "path": obj.path, "raster": obj.raster}
    elif isinstance(obj, NetworkFit):
        kind = "network fit"
        parts = {"model": obj.model, "stderr": obj.stderr, "distance": obj.distance}
    else:
        raise TypeError(
            f"save takes a raster, a model, a network, a fit or a result, got {type(obj).__name__}."
        )
    *_, optional = parts
    attrs = {
        "converged": int(obj.converged),
        "settings": json.dumps(dict(obj.settings)),
        "message": getattr(obj, "message", ""),
        f"has_{optional}": int(parts[optional] is not None),
    }
    groups = dict[str, xr.Dataset]()
    for name, part in parts.items():
        if part is not None:
            attrs[f"{name}_kind"], inner = _encode(part)
            groups |= {f"/{name}{path}".rstrip("/"): data for path, data in inner.items()}
    return kind, {"/": xr.Dataset(attrs=attrs), **groups}


def _decode(kind: str, group: Callable[[str], xr.Dataset]) -> Any:
    if kind == "driven":
        return driven.to_driven(group)
    root = group("")
    if kind in ("array", "dataset"):
        return _array(root) if kind == "array" else root
    if kind in ("gibbs", "network"):
        return models.to_gibbs(root) if kind == "gibbs" else networks.to_network(root)
    converged, settings = bool(root.attrs["converged"]), json.loads(root.attrs["settings"])
    # Format 1 had one kind of model for each kind of fit, and did not name it.
    own = root.attrs.get("model_kind", "gibbs" if kind == "fit" else "network")
    model = _decode(own, lambda name: group(f"model/{name}".rstrip("/")))
    if kind == "fit":
        raster = _array(group("raster")) if root.attrs["has_raster"] else None
        summary, path = group("summary"), group("path") if "path_kind" in root.attrs else None
        return Fit(model, converged, summary, settings, root.attrs["message"], raster, path)
    distance = _array(group("distance")) if root.attrs["has_distance"] else None
    return NetworkFit(model, converged, group("stderr"), settings, distance)


def _array(data: xr.Dataset) -> xr.DataArray:
    array = data[data.attrs["variable"]]
    return array if data.attrs["named"] else array.rename(None)
