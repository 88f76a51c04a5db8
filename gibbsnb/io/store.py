"""Saving and loading, as netCDF with a format version. docs/formats.md describes the layout.

Every later release must open what an earlier one saved. So a change of layout raises
`FORMAT_VERSION`, keeps the old reader, and adds fixtures beside those in tests/io/fixtures.
"""

import json
import os
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from .._support import memory as guard
from .._support.version import __version__
from ..fitting.result import Fit
from ..measures.gibbs import Gibbs
from ..networks.network import Network
from ..networks.result import NetworkFit
from . import encoding

FORMAT_KEY, FORMAT_VERSION = "gibbsnb_format", 1


def save(obj: Any, path: str | os.PathLike[str]) -> None:
    """Write a raster, a model, a network, a fit or any labelled result to a netCDF file.

    An existing file is replaced only once the new one is complete. A fit keeps its raster.

    Examples
    --------
    >>> gb.save(gb.Gibbs(gb.spike("a")), "model.nc")
    >>> gb.load("model.nc")
    Gibbs(1 neurons, memory 0, 1 terms)
    """
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir() or target.is_dir():
        raise FileNotFoundError(
            f"Cannot write {target}: its folder does not exist, or it is a folder."
        )
    kind, groups = _encode(obj)
    root = groups.get("/", xr.Dataset())
    groups["/"] = root.assign_attrs(
        {FORMAT_KEY: FORMAT_VERSION, "gibbsnb_version": __version__, "gibbsnb_kind": kind}
    )
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        for count, (name, data) in enumerate(sorted(groups.items())):
            packed = {
                key: {"zlib": True, "complevel": 1}
                for key, part in data.items()
                if part.size > 10_000 and part.dtype.kind in "iuf"
            }
            data.drop_encoding().to_netcdf(
                partial, "a" if count else "w", group=name, engine="h5netcdf", encoding=packed
            )
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def load(path: str | os.PathLike[str]) -> Any:
    """Read what `save` wrote, in this release or an earlier one. It never runs code."""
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
        data = xr.load_dataset(
            file, group=name, engine="h5netcdf", decode_timedelta=False
        ).drop_encoding()
        data.attrs = {
            key: value for key, value in data.attrs.items() if not key.startswith("gibbsnb_")
        }
        return data

    try:
        return _decode(attrs["gibbsnb_kind"], group)
    except (OSError, RuntimeError, KeyError, IndexError, TypeError) as error:
        raise ValueError(f"{file.name} is damaged: {type(error).__name__}: {error}") from error


def _encode(obj: Any) -> tuple[str, dict[str, xr.Dataset]]:
    if isinstance(obj, xr.DataArray):
        name = str(obj.name or "values")
        return "array", {
            "/": obj.to_dataset(name=name).assign_attrs(
                variable=name, named=int(obj.name is not None)
            )
        }
    if isinstance(obj, xr.Dataset):
        return "dataset", {"/": obj}
    if isinstance(obj, Gibbs):
        return "gibbs", {"/": encoding.from_gibbs(obj)}
    if isinstance(obj, Network):
        return "network", {"/": encoding.from_network(obj)}
    if isinstance(obj, Fit):
        kind, extra, parts = (
            "fit",
            obj.raster,
            {"model": encoding.from_gibbs(obj.model), "summary": obj.summary},
        )
    elif isinstance(obj, NetworkFit):
        kind, extra, parts = (
            "network fit",
            obj.distance,
            {"model": encoding.from_network(obj.model), "stderr": obj.stderr},
        )
    else:
        raise TypeError(
            f"save takes a raster, a Gibbs, a network, a fit or a result, got {type(obj).__name__}."
        )
    name = "raster" if kind == "fit" else "distance"
    attrs = {
        "converged": int(obj.converged),
        "settings": json.dumps(dict(obj.settings)),
        f"has_{name}": int(extra is not None),
    }
    if extra is not None:
        parts[name] = _encode(extra)[1]["/"]
    return kind, {"/": xr.Dataset(attrs=attrs | {"message": getattr(obj, "message", "")}), **parts}


def _decode(kind: str, group: Callable[[str], xr.Dataset]) -> Any:
    root = group("/")
    if kind in ("array", "dataset"):
        return _array(root) if kind == "array" else root
    if kind in ("gibbs", "network"):
        return encoding.to_gibbs(root) if kind == "gibbs" else encoding.to_network(root)
    converged, settings = bool(root.attrs["converged"]), json.loads(root.attrs["settings"])
    if kind == "fit":
        raster = _array(group("raster")) if root.attrs["has_raster"] else None
        return Fit(
            encoding.to_gibbs(group("model")),
            converged,
            group("summary"),
            settings,
            root.attrs["message"],
            raster,
        )
    distance = _array(group("distance")) if root.attrs["has_distance"] else None
    return NetworkFit(
        encoding.to_network(group("model")), converged, group("stderr"), settings, distance
    )


def _array(data: xr.Dataset) -> xr.DataArray:
    array = data[data.attrs["variable"]]
    return array if data.attrs["named"] else array.rename(None)
