"""How far a recording is from stationary, which every model here assumes."""

import numpy as np
import xarray as xr

from ..rasters.raster import as_raster, neurons_of
from ..support import checks
from ..support.labelled import labelled


def rate_drift(raster: xr.DataArray, n_stretches: int = 20) -> xr.DataArray:
    """Each neuron's firing rate in successive stretches of a recording.

    Parameters
    ----------
    raster
        The binned spikes, as `bin_spikes` or `as_raster` gives them.
    n_stretches
        The number of stretches, which are of nearly equal length. Each holds at least one bin, or
        one trial if there are several.

    Returns
    -------
    xarray.DataArray
        Rates in spikes per bin, over `neuron` and `time`, or over `neuron` and `trial` if the
        raster has several trials. Each stretch is labelled by its middle.

    See Also
    --------
    diagnose, gibbsnb.drives.Slow

    Examples
    --------
    >>> raster = gb.as_raster([[1], [1], [1], [0]], ("time", "neuron"))
    >>> gb.rate_drift(raster, n_stretches=2).values.tolist()
    [[1.0, 0.5]]
    """
    raster = as_raster(raster)
    dim = "trial" if raster.sizes.get("trial", 1) > 1 else "time"
    rows = raster.values.reshape(raster.sizes[dim], -1, raster.sizes["neuron"])
    count = min(checks.integer("n_stretches", n_stretches, 1), len(rows))
    stretches = np.array_split(np.arange(len(rows)), count)
    rates = np.array([rows[part[0] : part[-1] + 1].mean(axis=(0, 1)) for part in stretches])
    axes = {
        "neuron": neurons_of(raster),
        dim: raster[dim].values[[part[len(part) // 2] for part in stretches]],
    }
    drift = labelled("drift", "firing rate", "spikes/bin", rates.T, axes, method="empirical")
    drift[dim].attrs = dict(raster[dim].attrs)
    return drift
