"""Correlograms: how often one unit fires at each delay after another."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..kernels.jit import in_batches
from ..rasters.ticks import Ticks
from ..spikes.binning import rounding_slack
from ..spikes.grids import grid_step, merged
from ..spikes.objects.choice import as_spike_times
from ..support import memory
from ..support.clock import duration
from ..support.labelled import labelled
from ..support.messages import warn
from ..support.progress import Progress
from ..support.types import Array, Label
from .observed import observe

_MOST_BINS, _MOST_UNITS, _MOST_PAIRS = 100_001, 10_000, 1e12  # pairs of spikes
_UNEVEN = 0.05  # of a bin's count, when bins hold unequal numbers of a grid's points


def correlograms(
    spikes: Any,
    bin_width: float = 0.001,
    max_delay: float = 0.05,
    *,
    neurons: Iterable[Label] | None = None,
    trials: Any = None,
    t_start: float | None = None,
    t_stop: float | None = None,
    time_unit: str | None = None,
    sampling_rate: float | None = None,
    columns: Any = None,
    groups: str | Sequence[str] | None = None,
    progress: bool = True,
) -> xr.DataArray:
    """How many spikes of `post` come at each delay after a spike of `pre`, for every pair.

    The bins are centred on the multiples of `bin_width`. A delay that lies exactly between two of
    them goes by the bins that the two spikes have in a raster, so that neither side is favoured.
    Two spikes count only if they lie in one trial, and both units were observed from one to the
    other.

    Parameters
    ----------
    spikes
        Spike times, as `bin_spikes` takes them, of at most 10,000 units.
    bin_width, max_delay
        In seconds. The delays run from `-max_delay` to `max_delay`, in at most 100,001 bins.
    neurons, trials, t_start, t_stop, time_unit, sampling_rate, columns, groups
        As in `bin_spikes`, except that each trial keeps its own length.
    progress
        Show a bar if the work is slow.

    Returns
    -------
    xarray.DataArray
        Counts over `post`, `pre` and `delay`, which is in seconds and positive where `post`
        follows. The diagonal holds the autocorrelograms, in which no spike is paired with itself.

    See Also
    --------
    connections, gibbsnb.plot.correlogram

    Examples
    --------
    >>> counts = gb.correlograms({"a": [0.1, 0.5], "b": [0.102, 0.502, 0.9]}, max_delay=0.003)
    >>> counts.sel(post="b", pre="a").values.tolist()
    [0, 0, 0, 0, 0, 2, 0]
    """
    width, longest = duration("bin_width", bin_width), duration("max_delay", max_delay)
    if (n_bins := 2 * np.floor(longest / width + 1e-6) + 1) > _MOST_BINS or n_bins < 3:
        raise ValueError(
            f"max_delay={longest:g} and bin_width={width:g} give {n_bins:,.0f} bins, and there "
            f"must be from 3 to {_MOST_BINS:,}. Both are in seconds."
        )
    source = as_spike_times(spikes, time_unit, sampling_rate, columns, groups)
    observed, reach = observe(source, neurons, t_start, t_stop, trials), int(n_bins) // 2
    require_few_units(n := len(observed.labels), _MOST_UNITS)
    memory.require(
        8.0 * n * n * n_bins,
        f"Counting {n} × {n} correlograms of {n_bins:,.0f} bins",
        "Choose units with neurons=, or use wider bins or a shorter max_delay.",
    )
    times, units = merged(observed.trains)
    require_few_pairs(times, longest)
    _warn_of_teeth(grid_step(times), width)
    ticks = _exact_ticks(times, units, width, observed.labels)
    ticks = ticks._replace(seen=observed.seen(times, units))
    counts = np.empty((n, n, 2 * reach + 1), np.int64)

    def fill(pre: int) -> None:
        counts[:, pre] = ticks.after(pre, reach)

    with Progress("Counting", n, progress) as bar:
        in_batches(fill, range(n), bar)
    delays = np.round(width * np.arange(-reach, reach + 1), 12)
    axes = {"post": observed.labels, "pre": observed.labels, "delay": delays}
    result = labelled(
        "correlograms", "pairs of spikes", "1", counts, axes, method="empirical", bin_width=width
    )
    result["delay"].attrs.update(long_name="delay of post after pre", units="s")
    name_the_pair(result)
    return result


def name_the_pair(result: xr.DataArray | xr.Dataset) -> None:
    """Describe `post` and `pre` without the bins and lags that they have elsewhere."""
    result["post"].attrs["long_name"] = "target (post)"
    result["pre"].attrs["long_name"] = "source (pre)"


def require_few_units(n_units: int, most: int) -> None:
    """Refuse more units than the stated limit."""
    if n_units > most:
        raise ValueError(
            f"There are {n_units:,} units, and the limit is {most:,}. Choose some with neurons=."
        )


def require_few_pairs(times: Array, reach: float) -> None:
    """Refuse a count that would take hours, judging by a sample of the merged spikes."""
    sample = times[:: max(1, len(times) // 1000)]
    near = np.searchsorted(times, sample + reach) - np.searchsorted(times, sample - reach)
    if (n_pairs := near.sum() / max(1, len(sample)) * len(times)) > _MOST_PAIRS:
        raise ValueError(
            f"About {n_pairs:.0e} pairs of spikes lie within {reach:g} s of each other, and the "
            f"limit is {_MOST_PAIRS:.0e}. Check the time unit, or take fewer units or less time."
        )


def _exact_ticks(times: Array, units: Array, width: float, labels: tuple[Label, ...]) -> Ticks:
    """The slack is that of `bin_spikes`: a time that rounding has put under an edge lies on it."""
    slack = rounding_slack(np.abs(times).max(initial=0.0), width)
    parts = times / width
    whole = np.floor(parts + slack).astype(np.int64)
    parts -= whole
    return Ticks(whole, units, width, labels, None, parts, slack)


def _warn_of_teeth(step: float, width: float) -> None:
    points = width / step if step else 1.0
    if abs(points - max(1, round(points))) > 0.01 and points * _UNEVEN < 1:
        warn(
            f"The times lie on a grid of {step:.4g} s, of which bin_width={width:g} is no "
            "multiple. So some bins hold more of its points than others, and every correlogram "
            f"has teeth. Use bin_width={step * max(1, round(points)):.6g}."
        )
