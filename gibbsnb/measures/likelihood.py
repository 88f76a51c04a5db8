"""The labelled likelihood that measures and networks share."""

import numpy as np
import xarray as xr

from .._support.labelled import NATS, labelled
from .._support.messages import warn
from .._support.types import Array
from ..spikes.windows import Windows


def mean_log_likelihood(
    windows: Windows, logs: Array, shared_error: float = 0.0, method: str = "exact"
) -> xr.DataArray:
    """The mean of one log-probability per window. `shared_error` is that of the normalisation."""
    if forbidden := np.count_nonzero(logs == -np.inf):
        warn(f"The model forbids {forbidden:,} of the raster's bins: its log-likelihood is -inf.")
        value, stderr = np.array(-np.inf), np.array(np.nan)
    else:
        value, sampling_error = windows.average(windows.sums(logs))
        stderr = np.hypot(sampling_error, shared_error)
    return labelled(
        "log_likelihood",
        "log-likelihood",
        NATS,
        value,
        method=method,
        stderr=stderr,
        n_bins=windows.count,
    )
