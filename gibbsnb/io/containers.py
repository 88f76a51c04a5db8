"""MATLAB, HDF5 and NumPy files as one kind of tree.

A node is a dict (a struct or a group), an object array (a cell or struct array), a string, or a
leaf: a numeric array, a sparse matrix, or a `Stored` one that is read only if it is wanted. HDF5
attributes are children whose names start with "@". No pickle is ever loaded.
"""

import struct
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
from scipy.io import loadmat
from scipy.sparse import csc_array, issparse, load_npz

from ..support.types import Array
from .limits import MOST_NODES, require_depth, require_size

_MATRIX, _COMPRESSED, _CELL, _STRUCT = 14, 15, 1, 2  # MAT-file v5 types and classes
_MANY_WORDS = 1000


class Stored:
    """An HDF5 dataset that has not been read yet. MATLAB stores its axes in reverse."""

    def __init__(self, dataset: h5py.Dataset, reverse: bool) -> None:
        self._dataset, self._reverse = dataset, reverse
        self.shape, self.dtype = dataset.shape[:: -1 if reverse else 1], dataset.dtype
        self.ndim, self.size = len(self.shape), dataset.size
        self.notes = attributes(dataset)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        values = read_dataset(self._dataset)
        return np.asarray(values.T if self._reverse else values, dtype)


class Pickled:
    """Stands for an array of Python objects, which is never loaded."""


PICKLED = (
    "holds pickled Python objects, which could run code and are never loaded. Save an array per "
    "unit instead, with numpy.savez."
)


def attributes(item: Any) -> dict[str, Any]:
    """An HDF5 item's attributes that are one number or one string."""
    found = {}
    for key in item.attrs:
        with suppress(OSError, TypeError):  # of a type that h5py cannot read
            if np.size(value := item.attrs[key]) == 1:
                value = np.ravel(value)[0]
                found[key] = _text(value).strip() if isinstance(value, str | bytes) else value
    return found


def members(group: h5py.Group) -> list[str]:
    """The names of what lies in a group itself. Links, which may lead to other files, are left."""
    return [key for key in group if isinstance(group.get(key, getlink=True), h5py.HardLink)]


def load_npy(path: Path) -> Array:
    """A .npy file's array."""
    with path.open("rb") as file:
        return read_npy(file, path.stat().st_size)


def read_dataset(dataset: h5py.Dataset) -> Array:
    """A dataset's values, if it is within the limit and lies in this file."""
    if dataset.external or dataset.is_virtual:
        raise ValueError(
            f"Its dataset {dataset.name} points into other files, which are not followed."
        )
    require_size(dataset.size * dataset.dtype.itemsize, f"Its dataset {dataset.name}")
    return np.asarray(dataset[()])


def from_hdf5(file: h5py.File) -> dict[str, Any]:
    """The tree of an HDF5 or MATLAB v7.3 file. It is valid while the file is open."""
    visits = iter(range(MOST_NODES + 2))

    def node(item: Any, depth: int) -> Any:
        require_depth(depth, next(visits))
        kind = _text(item.attrs.get("MATLAB_class", ""))
        if "MATLAB_sparse" in item.attrs:
            parts = [
                read_dataset(item[key]) if key in item else np.zeros(0, int)
                for key in ("data", "ir", "jc")
            ]
            matrix = csc_array(tuple(parts), (int(item.attrs["MATLAB_sparse"]), len(parts[2]) - 1))
            matrix.check_format()
            return matrix
        if isinstance(item, h5py.Group):
            own = [key for key in members(item) if not key.startswith("#")]
            children = {key: node(item[key], depth + 1) for key in own}
            if (
                kind == "struct"
                and own
                and all(
                    _holds_references(item[key]) and "MATLAB_class" not in item[key].attrs
                    for key in own
                )
            ):
                shape = children[
                    own[0]
                ].shape  # a struct array keeps a reference per element in each field
                return _objects(
                    [{key: children[key][i] for key in own} for i in np.ndindex(shape)], shape
                )
            scalars = {
                f"@{k}": v for k, v in attributes(item).items() if not k.startswith("MATLAB")
            }
            return children | {key: _plain(value, depth) for key, value in scalars.items()}
        if (
            not isinstance(item, h5py.Dataset)
            or item.shape is None
            or "MATLAB_object_decode" in item.attrs
        ):
            return None
        if item.attrs.get("MATLAB_empty"):
            return "" if kind == "char" else np.empty(0)
        if _holds_references(item):
            if not kind and "MATLAB_class" not in item.parent.attrs:
                return None
            require_depth(depth, item.size)
            references = read_dataset(item).T
            return _objects(
                [node(file[ref], depth + 1) if ref else None for ref in references.flat],
                references.shape,
            )
        if kind == "char":
            letters = np.atleast_2d(read_dataset(item).T)
            rows = np.moveaxis(letters, 1, -1).reshape(-1, letters.shape[1])
            return _plain(np.array(["".join(map(chr, row)) for row in rows.tolist()]), depth)
        return (
            Stored(item, bool(kind))
            if item.dtype.kind in "biuf"
            else _plain(read_dataset(item), depth)
        )

    return node(file, 0)


def from_matlab(path: Path) -> dict[str, Any]:
    """The tree of a MATLAB file of version 4 to 7."""
    data = path.read_bytes()
    if data[126:128] in (b"IM", b"MI"):
        _check_v5(data)
    return {
        key: _plain(value, 1) for key, value in loadmat(path).items() if not key.startswith("__")
    }


def from_numpy(path: Path) -> dict[str, Any]:
    """The tree of a .npy file, or of a .npz archive."""
    if not zipfile.is_zipfile(path) or path.suffix.lower() == ".npy":
        return {path.stem: _plain(load_npy(path), 1)}
    with zipfile.ZipFile(path) as archive:
        arrays = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not arrays:
            raise ValueError("It is a zip archive with no NumPy arrays. Unpack it.")
        require_size(sum(member.file_size for member in arrays), "The archive")
        tree = {}
        for member in arrays:
            with archive.open(member) as stream:
                pickled = _header(stream)[2].hasobject
                stream.seek(0)
                node = Pickled() if pickled else _plain(read_npy(stream, member.file_size), 1)
                tree[member.filename[:-4]] = node
    if {"format", "shape", "data"} <= set(tree):
        matrix = load_npz(path).tocoo() if tree["format"] == "coo" else load_npz(path)
        getattr(matrix, "check_format", lambda: None)()
        return {path.stem: matrix}
    return tree


def read_npy(file: IO[bytes], n_bytes: int) -> Array:
    """One array, after a look at what its header claims."""
    shape, _, dtype = _header(file)
    if dtype.hasobject:
        raise ValueError(f"It {PICKLED}")
    claimed = dtype.itemsize * np.prod(shape, dtype=float)
    if file.tell() + claimed > n_bytes:
        raise ValueError(
            f"It is truncated: an array of shape {shape} does not fit in {n_bytes:,} bytes."
        )
    require_size(claimed, "The array")
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def _header(file: IO[bytes]) -> tuple[Any, ...]:
    if np.lib.format.read_magic(file) == (1, 0):
        return np.lib.format.read_array_header_1_0(file)
    return np.lib.format.read_array_header_2_0(file)


def _plain(value: Any, depth: int) -> Any:
    """A node from what SciPy, NumPy or h5py gives."""
    require_depth(depth)
    if issparse(value):
        getattr(value, "check_format", lambda: None)()
        return value
    array = np.asarray(value)
    if type(value).__name__.startswith("Matlab") or isinstance(value, h5py.Reference):
        return None
    if array.dtype.names:
        names = array.dtype.names
        if not all(array.dtype[name].hasobject for name in names):  # a table, by column
            return {name: _plain(array[name], depth + 1) for name in names}
        items = [{name: _plain(item[name], depth + 1) for name in names} for item in array.flat]
        return items[0] if len(items) == 1 else _objects(items, array.shape)
    if array.dtype.kind in "SU":
        if array.size > _MANY_WORDS:  # a label per spike, which stays an array
            return np.char.rstrip(np.char.decode(array) if array.dtype.kind == "S" else array)
        words = [_text(word).rstrip() for word in array.flat]
        return "".join(words) if len(words) < 2 else _objects(words, array.shape)
    if array.dtype.kind == "O":
        if array.ndim == 0:
            return _text(array.item()) if isinstance(array.item(), str | bytes) else None
        if array.size and all(isinstance(item, str | bytes) for item in array.flat):
            return _plain(np.array([*map(_text, array.flat)]).reshape(array.shape), depth)
        return _objects([_plain(item, depth + 1) for item in array.flat], array.shape)
    return array if array.dtype.kind in "biuf" else None


def _objects(items: list[Any], shape: tuple[int, ...]) -> Array:
    return np.fromiter(items, object, len(items)).reshape(shape)


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _holds_references(item: Any) -> bool:
    return isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is h5py.Reference


def _check_v5(data: bytes) -> None:
    """Walk a v5 file's tags first, since SciPy's reader trusts them and can crash."""
    order, total, n_nodes = "<" if data[126:128] == b"IM" else ">", 0, 0
    stack = [(memoryview(data)[128:], 0)]
    while stack:
        view, depth = stack.pop()
        require_depth(depth - 1, n_nodes := n_nodes + 1)
        position, elements = 0, []
        while position + 8 <= len(view):
            kind, size = struct.unpack_from(f"{order}II", view, position)
            kind, size, start = (
                (kind & 0xFFFF, kind >> 16, position + 4)
                if kind >> 16
                else (kind, size, position + 8)
            )
            if start + size > len(view) or kind not in (*range(1, 8), 9, *range(12, 19)):
                raise ValueError("It is truncated or damaged: a MATLAB element is not whole.")
            elements.append((kind, body := view[start : start + size]))
            if kind == _COMPRESSED:
                stream, parts = zlib.decompressobj(), list[bytes]()
                while not stream.eof and (
                    part := stream.decompress(stream.unconsumed_tail if parts else body, 2**24)
                ):
                    require_size(total := total + len(part), "The file")
                    parts.append(part)
                stack.append((memoryview(b"".join(parts)), 0))
            elif kind == _MATRIX:
                stack.append((body, depth + 1))
            position = (
                start + size
                if kind == _COMPRESSED
                else position + 8 * -(-(start + size - position) // 8)
            )
        if depth and len(elements) > 1:
            category = struct.unpack_from(f"{order}I", elements[0][1])[0] & 0xFF
            count = (
                np.frombuffer(elements[1][1], f"{order}i4").prod(dtype=float)
                if category in (_CELL, _STRUCT)
                else 0
            )
            numeric = 5 <= category <= 15 and any(
                kind in (_MATRIX, _COMPRESSED) for kind, _ in elements
            )
            if numeric or count > max(len(elements), 1000):
                raise ValueError("It is damaged: a MATLAB array does not hold what it claims.")
