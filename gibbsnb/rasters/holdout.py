"""Setting a fifth of a raster aside, to score what is chosen on the rest."""

import numpy as np
import xarray as xr

from .timeline import Timeline
from .trials import trials_by_condition

_SHARE = 5
_STRETCHES = 100  # of a recording that has too few trials
_FEWEST_BINS = 1000


def split(raster: xr.DataArray, memory: int) -> tuple[xr.DataArray, xr.DataArray]:
    """The training part and the held-out part, which interleave, so that drift falls on both.

    Every fifth trial of each condition is held out. With fewer than five trials, time is cut into
    100 stretches, and every fifth of those is.
    """
    n_trials, n_times = raster.sizes.get("trial", 1), raster.sizes["time"]
    n_windows = n_trials * np.count_nonzero(Timeline.of(raster).ages >= memory)
    if n_windows < _FEWEST_BINS:
        raise ValueError(
            f"Holding data out needs at least {_FEWEST_BINS:,} bins that have memory={memory} bins "
            f"before them, and the raster has {n_windows:,}."
        )
    if n_trials >= _SHARE:
        dim, places = "trial", np.argsort(np.concatenate(trials_by_condition(raster)))
    else:
        count = np.clip(n_times // (4 * (memory + 1)), _SHARE, _STRETCHES)
        dim, places = "time", np.arange(n_times) * count // n_times
    held = places % _SHARE == _SHARE // 2
    return raster.isel({dim: ~held}), raster.isel({dim: held})
