"""Criticality with memory: does the spectral gap close as neurons are added? (thesis §6.4.3)

Correlations decay as (1 − gap)^lag, and a finite network always has a gap (review §3.3.2). A
critical one loses it as N grows. Past a table's reach, the sign of that is the correlation time of
the population count K,

    τ = Σ over all lags of corr(K(t), K(t + lag)),

which is 1 without memory, and at most 2/gap − 1 for a reversible chain of memory 1.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ...fitting.result import Fit
from ...measures.empirical import Empirical
from ...measures.gibbs import Gibbs
from ...measures.measure import Measure
from ...networks.network import Network
from ...observables.observable import Observable, spike
from ...potentials import tables
from ...rasters.raster import as_raster
from ...support import checks
from ...support.labelled import dataset, labelled
from ...support.types import Seed
from ..scans.groups import fit_task, random_groups
from ..scans.tasks import gather, run_all

_SIMULATED_BINS = 400_000


def spectral_gaps(
    source: xr.DataArray | Callable[[int], Any],
    sizes: Sequence[int],
    memory: int = 1,
    *,
    n_groups: int = 1,
    executor: Any = None,
    seed: Seed = None,
    progress: bool = True,
) -> xr.Dataset:
    """The spectral gap against the number of neurons.

    Parameters
    ----------
    source
        A raster, whose random groups get pairwise fits; or a function from a size to a `Gibbs`,
        a network or a fit.
    sizes, n_groups
        The numbers of neurons, and how many groups or calls for each.
    memory
        The memory of the fits, and of a network's `to_gibbs`.
    executor, seed, progress
        As in `scan`.

    Returns
    -------
    xarray.Dataset
        Over `size, group`: the `spectral_gap`, and the population's `correlation_time` in bins.
        Past a table's reach the gap is NaN, and a network's correlation time comes from its
        simulated spikes.

    See Also
    --------
    Gibbs.spectral_gap, criticality, gibbsnb.plot.spectral_gaps

    Examples
    --------
    >>> def network(n):
    ...     return gb.GLM(-2.0, np.full((n, n, 1), 4 / n))
    >>> gb.spectral_gaps(network, [2, 4, 8])["spectral_gap"].values.ravel().round(2)
    array([0.24, 0.2 , 0.15])
    """
    rng, memory = np.random.default_rng(seed), checks.integer("memory", memory, 1)
    axes = {
        "size": [checks.integer("sizes", size, 1) for size in sizes],
        "group": list(range(checks.integer("n_groups", n_groups, 1))),
    }
    if not axes["size"]:
        raise ValueError("sizes is empty: give at least one, such as [2, 4, 8].")
    tasks: list[Callable[[], xr.Dataset]]
    if callable(source):
        every = np.repeat(axes["size"], n_groups).tolist()
        tasks = [partial(_of_size, source, n, memory, int(rng.integers(2**62))) for n in every]
    elif isinstance(getattr(source, "model", source), Measure | Network):
        raise TypeError(
            "source must be a raster, or a function from a size to a model. One model has one gap: "
            "use its spectral_gap()."
        )
    else:
        raster = as_raster(source)
        tasks = [
            fit_task(raster.sel(neuron=group), 1, _of_fit, {"memory": memory}, rng)
            for group in random_groups(raster, axes["size"], n_groups, rng)
        ]
    done = run_all(tasks, executor, "Spectral gaps", progress)
    return gather("spectral_gaps", "spectral gap against size", done, axes)


def _of_size(family: Callable[[int], Any], size: int, memory: int, seed: int) -> xr.Dataset:
    model = checks.model("What source returns", family(size), Gibbs, Network)
    if len(model.neurons) != size:
        raise ValueError(f"source({size}) has {len(model.neurons)} neurons.")
    if isinstance(model, Gibbs):
        return _slowness(model)
    if tables.holds(size, memory):
        return _slowness(model.to_gibbs(memory))
    return _slowness(Empirical(model.sample(_SIMULATED_BINS, seed=seed)))


def _of_fit(result: Fit) -> xr.Dataset:
    return _slowness(checks.model("The fit", result, Gibbs))


def _slowness(measure: Measure) -> xr.Dataset:
    gap = np.nan
    if isinstance(measure, Gibbs) and tables.holds(len(measure.neurons), measure.memory):
        gap = measure.spectral_gap().item()
    count = sum(map(spike, measure.neurons), Observable({}))
    summed, within = measure.asymptotic_variance(count), measure.correlation(count, count, 0).item()
    time = summed / within
    error = summed["stderr"].item() / within if "stderr" in summed.coords else None
    parts = [
        labelled("spectral_gap", "spectral gap", "1", gap),
        labelled("correlation_time", "correlation time of K", "bins", time.item(), stderr=error),
    ]
    return dataset("slowness", "slowness", parts)
