"""Reading binned spikes from MATLAB v5 and NumPy files."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.io import loadmat

from .._support.messages import listing
from ..spikes.raster import as_raster


def read_raster(
    path: str | PathLike[str],
    variable: str | None = None,
    dims: Sequence[str] | None = None,
    bin_width: float | None = None,
) -> xr.DataArray:
    """Read a raster from a MATLAB v5 or .npy file. The arguments are those of `as_raster`."""
    path = Path(path).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    if path.suffix.lower() not in (".mat", ".npy"):
        raise ValueError(f"{path.name} is neither a .mat nor a .npy file.")
    arrays: dict[str, Any]
    try:
        arrays = loadmat(path) if path.suffix.lower() == ".mat" else {path.stem: np.load(path)}
    except Exception as error:
        raise ValueError(f"{path.name} is damaged or of another format: {error}") from error
    names = [name for name, value in arrays.items() if min(getattr(value, "shape", (0,))) > 1]
    if variable is None and len(names) == 1:
        variable = names[0]
    if variable is None or variable not in arrays:
        raise ValueError(f"{path.name} holds {listing(names)}: choose one with variable=.")
    return as_raster(arrays[variable], dims, bin_width)
