"""How recorded activity moves between the valleys of an energy landscape (review §5.2)."""

import numpy as np
import xarray as xr

from ...measures.gibbs import Gibbs
from ...rasters.raster import matching
from ...rasters.windows import Windows
from ...support import memory as guard
from ...support.labelled import dataset, variable
from ...support.messages import warn
from ...support.types import Array
from .landscape import descend, memoryless


def basin_transitions(model: Gibbs, raster: xr.DataArray) -> xr.Dataset:
    """How often each basin of the energy landscape is followed by each other one, and for how long.

    Each bin's pattern belongs to a minimum, as in `energy_landscape`. A transition is a pair of
    consecutive bins, and never crosses a trial's end or a gap.

    The control is the average over all shuffles of the bins' order. Anything that lasts longer than
    a bin, such as a burst or a stimulus, makes activity dwell longer than in that control.

    Parameters
    ----------
    model
        A memoryless `Gibbs`, or its fit. If the raster visits only one of its basins, the result
        has one minimum, and a warning says so.
    raster
        The data, with the model's neurons.

    Returns
    -------
    xarray.Dataset
        Over `minimum, next_minimum`: the `count` of transitions, with its standard error, and the
        count that `shuffled` time gives. The diagonal counts the bins that stay in their basin.

        Over `minimum`, lowest first: its `pattern` and `energy`, the `probability` of its basin in
        the raster, the mean `dwell_time` in bins, and the `shuffled_dwell_time`. A dwell time is
        the number of transitions from a basin over the number that leave it, so a stay that a
        trial's end cuts short does not bias it. It is infinite if the basin is never left.

        `basin` gives the minimum of each of the raster's bins.

    See Also
    --------
    energy_landscape, gibbsnb.plot.basin_transitions

    Examples
    --------
    >>> model = gb.Gibbs.ising([-2.0, -2.0, -2.0], 1.9)
    >>> gb.basin_transitions(model, model.sample(1000, seed=0))["pattern"].values.tolist()
    [[0, 0, 0], [1, 1, 1]]
    """
    model = memoryless(model)
    raster = matching(raster, model.neurons)
    windows = Windows(raster, 1)
    patterns, energy, basin = descend(model, windows.spikes)
    n = len(energy)
    guard.require(40 * n * n, f"A table of {n:,} minima", "Use fewer neurons.")
    if n == 1:
        warn(
            "Every pattern of the raster lies in one basin, so there are no transitions. Models of "
            "a few weakly coupled neurons have only the silent valley."
        )
    before, after = basin[windows.ends - 1], basin[windows.ends]
    seen, kinds = np.unique(before * n + after, return_inverse=True)
    counts, errors = np.zeros((n, n), int), np.zeros((n, n))
    counts.flat[seen] = np.bincount(kinds)
    errors.flat[seen] = windows.frequencies(kinds)[1] * windows.count
    visits = np.bincount(basin)
    chance = (np.outer(visits, visits) - np.diag(visits)) / (len(basin) * (len(basin) - 1.0))
    shuffled = windows.count * chance
    dwell, dwell_error = _dwell_times(windows, before, after, n)
    with np.errstate(divide="ignore"):
        shuffled_dwell = (len(basin) - 1) / (len(basin) - visits)
    each, both = {"minimum": range(n)}, {"minimum": range(n), "next_minimum": range(n)}
    parts = [
        variable("count", "transitions", "1", counts, both, stderr=errors),
        variable("shuffled", "transitions in shuffled time", "1", shuffled, both),
        variable("pattern", "pattern", "1", patterns, each | {"neuron": model.neurons}),
        variable("energy", "energy, −H", "1", energy, each),
        variable("probability", "probability of the basin", "1", visits / len(basin), each),
        variable("dwell_time", "dwell time", "bins", dwell, each, stderr=dwell_error),
        variable(
            "shuffled_dwell_time", "dwell time in shuffled time", "bins", shuffled_dwell, each
        ),
    ]
    sequence = (
        raster.isel(neuron=0).reset_coords(drop=True).copy(data=basin.reshape(raster.shape[:-1]))
    )
    sequence.attrs = {"long_name": "minimum of the bin's basin", "units": "1"}
    width = {key: raster.attrs[key] for key in {"bin_width"} & set(raster.attrs)}
    parts.append(sequence.rename("basin"))
    return dataset(
        "basin_transitions", "transitions between basins", parts, method="empirical", **width
    )


def _dwell_times(windows: Windows, before: Array, after: Array, n: int) -> tuple[Array, Array]:
    """Bins in a basin for each exit from it. The error of that ratio comes from the batches."""
    n_batches = len(windows.sizes)
    places = before * n_batches + np.repeat(np.arange(n_batches), windows.sizes)
    bins, exits = (
        np.bincount(places, weights, n * n_batches).reshape(n, -1)
        for weights in (None, before != after)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        dwell = bins.sum(axis=1) / exits.sum(axis=1)
        error = windows.average(bins - dwell[:, None] * exits)[1] * windows.count
        return dwell, error / exits.sum(axis=1)
