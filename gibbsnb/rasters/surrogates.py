"""Controls: copies of a raster that keep some of its structure and lose the rest."""

import numpy as np
import xarray as xr

from ..support import checks
from ..support.clock import duration
from ..support.types import Array, Seed
from .raster import as_raster, in_bins
from .timeline import Timeline
from .trials import trials_by_condition


def shuffle(
    raster: xr.DataArray, how: str = "time", seed: Seed = None, *, window: float | None = None
) -> xr.DataArray:
    """A control in which the neurons no longer depend on each other.

    Parameters
    ----------
    raster
        The binned spikes, as `bin_spikes` or `as_raster` gives them.
    how
        - "time" turns each neuron's train round by its own random amount, which keeps its rate and
          its bursts;
        - "trials" deals out each neuron's trials anew, which also keeps what the stimulus does. If
          the raster has the coordinate `condition`, a trial stays within its own;
        - "jitter" scatters each neuron's spikes within fixed windows, which keeps whatever is
          slower than those, and loses bursts too.
    seed
        The seed of the random numbers, or a NumPy generator.
    window
        For "jitter": in seconds, or in bins if the raster has no bin width.

    Returns
    -------
    xarray.DataArray
        A shuffled copy, with the raster's dims and coordinates. Each neuron keeps its number of
        spikes.

    See Also
    --------
    diagnose, gibbsnb.drives.Repeated, gibbsnb.drives.Slow

    Examples
    --------
    >>> raster = gb.as_raster([[1, 1], [0, 1], [0, 0], [0, 0]], ("time", "neuron"))
    >>> gb.shuffle(raster, seed=0).sum("time").values.tolist()
    [1, 2]
    """
    raster, rng = as_raster(raster), np.random.default_rng(seed)
    if (checks.choice("how", how, ("time", "trials", "jitter")) == "jitter") == (window is None):
        raise ValueError(
            f'window goes with how="jitter", which needs one: got how={how!r} and window={window}.'
        )
    values = raster.values.reshape(-1, *raster.shape[-2:]).copy()
    if how == "jitter":
        length = in_bins(duration("window", window), raster)
        _jitter(values, Timeline.of(raster).windows(length), rng)
    elif how == "trials":
        groups = trials_by_condition(raster)
        if max(map(len, groups)) < 2:
            raise ValueError('how="trials" needs a raster with several trials of one condition.')
        for k in range(values.shape[2]):
            for trials in groups:
                values[trials, :, k] = values[trials[rng.permutation(len(trials))], :, k]
    else:
        for k in range(values.shape[2]):
            values[..., k] = np.roll(values[..., k], rng.integers(values[..., k].size))
    return raster.copy(data=values.reshape(raster.shape))


def _jitter(values: Array, windows: Array, rng: np.random.Generator) -> None:
    """Permute the bins of each window, for each trial and neuron apart."""
    lengths = np.bincount(windows)
    firsts = np.cumsum(lengths) - lengths
    for length in np.unique(lengths):
        bins = firsts[lengths == length, None] + np.arange(length)
        values[:, bins] = rng.permuted(values[:, bins], axis=2)
