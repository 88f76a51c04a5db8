"""Attributes and coordinates that netCDF cannot hold, so that none of them costs a result.

Such attributes go as JSON into one of our own, and come back as they were. What JSON lacks too
comes back as text, with a warning.
"""

import datetime
import json
import re
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...support.messages import listing, warn

_KEY, _TAG = "gibbsnb_attrs", "gibbsnb_type"
_RESERVED = re.compile(
    r"_.*|CLASS|NAME|\w+_LIST|coordinates|dtype|scale_factor|add_offset|missing_value|gibbsnb_.*"
)
_LONGEST = 2000  # values in an attribute; HDF5 limits its size
_REVIVERS: dict[str, Any] = {
    "tuple": tuple,
    "set": set,
    "dict": dict,
    "array": np.array,
    "bytes": bytes.fromhex,
    "datetime": datetime.datetime.fromisoformat,
    "date": datetime.date.fromisoformat,
    "timedelta": lambda seconds: datetime.timedelta(seconds=seconds),
}


def made_plain(data: xr.Dataset) -> xr.Dataset:
    """A copy that can be written."""
    changed: list[str] = []
    stacked = [
        dim
        for dim, index in data.indexes.items()
        if isinstance(index, pd.MultiIndex) and dim in data.dims
    ]
    data = data.drop_encoding().reset_index(stacked) if stacked else data.drop_encoding().copy()
    data = data.rename(
        {key: re.sub("[/\0]", "_", str(key)) for key in data.variables if not _is_name(key)}
    )
    for name, variable in list(data.variables.items()):
        kind = getattr(variable.dtype, "kind", "O") if isinstance(variable.dtype, np.dtype) else "O"
        if kind == "O" and not (
            variable.dtype == object and all(type(x) is str for x in variable.values.flat)
        ):
            items = np.asarray(variable.values, object)
            numbers = all(isinstance(x, int | float) for x in items.flat)
            values = np.array([x if numbers else str(x) for x in items.flat]).reshape(items.shape)
            data[name] = variable.dims, values, variable.attrs
            changed += [] if numbers or all(isinstance(x, str) for x in items.flat) else [str(name)]
    for holder in _holders(data):
        odd = {key: value for key, value in holder.attrs.items() if not _fits(key, value)}
        holder.attrs = {key: value for key, value in holder.attrs.items() if key not in odd}
        if odd:
            holder.attrs[_KEY] = json.dumps(
                [[_packed(k, "", []), _packed(v, str(k), changed)] for k, v in odd.items()]
            )
    if changed:
        warn(
            f"netCDF cannot hold the values of {listing(dict.fromkeys(changed))}, which were saved "
            "as text."
        )
    return data


def restored(data: xr.Dataset) -> xr.Dataset:
    """Undo `made_plain`, and drop the file's own attributes."""
    for holder in _holders(data):
        odd = json.loads(holder.attrs.get(_KEY, "[]"), object_hook=_revived)
        own = {key: value for key, value in holder.attrs.items() if not key.startswith("gibbsnb_")}
        holder.attrs = own | dict(odd)
    return data


def _holders(data: xr.Dataset) -> list[Any]:
    return [data, *data.variables.values()]


def _is_name(key: Any) -> bool:
    return isinstance(key, str) and bool(re.fullmatch(r"[^/\0]+", key))


def _fits(key: Any, value: Any) -> bool:
    if not _is_name(key) or _RESERVED.fullmatch(key):
        return False
    if isinstance(value, str):
        return not re.search("[\0\ud800-\udfff]", value)
    if type(value) is np.ndarray:
        return value.ndim == 1 and 1 < value.size < _LONGEST and value.dtype.kind in "iuf"
    whole = isinstance(value, int | np.integer) and not isinstance(value, bool | np.timedelta64)
    return isinstance(value, float | np.floating) or (whole and abs(int(value)) < 2**63)


def _packed(value: Any, name: str, changed: list[str], depth: int = 0) -> Any:
    def tagged(kind: str, content: Any) -> dict[str, Any]:
        return {_TAG: kind, "value": content}

    def each(items: Any) -> list[Any]:
        return [_packed(item, name, changed, depth + 1) for item in items]

    if isinstance(value, np.generic) and value.dtype.kind in "biufSU":
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if depth < 20:
        if type(value) is np.ndarray and value.dtype.kind in "biufU":
            return tagged("array", value.tolist())
        if isinstance(value, Mapping):
            return tagged("dict", [each(pair) for pair in value.items()])
        if type(value) in (list, tuple, set):
            return each(value) if type(value) is list else tagged(type(value).__name__, each(value))
    if isinstance(value, datetime.date):
        return tagged(
            "datetime" if isinstance(value, datetime.datetime) else "date", value.isoformat()
        )
    if isinstance(value, datetime.timedelta | bytes):
        return (
            tagged("bytes", value.hex())
            if isinstance(value, bytes)
            else tagged("timedelta", value.total_seconds())
        )
    changed += [] if isinstance(value, PurePath) else [name]
    return str(value)


def _revived(item: dict[str, Any]) -> Any:
    return _REVIVERS[item[_TAG]](item["value"])
