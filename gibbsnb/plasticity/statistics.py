"""The statistics of spikes once the synapses have settled (plasticity §4.1.5)."""

from itertools import product

import numpy as np
import xarray as xr

from ..fitting.maxent import fit
from ..fitting.result import Fit
from ..observables.observable import spike
from ..rasters import raster as rasters
from ..rasters.windows import Windows
from ..support import checks
from ..support.labelled import dataset, variable
from .rules import Rule


def grammar(raster: xr.DataArray, length: int = 2) -> xr.Dataset:
    """The blocks of `length` bins that a raster shows, commonest first, for any number of neurons.

    Parameters
    ----------
    raster
        The binned spikes, as `bin_spikes` or `as_raster` gives them.
    length
        The number of bins in a block.

    Returns
    -------
    xarray.Dataset
        Over `word`, its `spikes` and its `count`. `unseen` is Good and Turing's estimate of the
        chance that the next block is a new one: unless that is small, the list is incomplete.

    See Also
    --------
    group_model, Empirical.block_probabilities

    Examples
    --------
    >>> gb.plasticity.grammar(gb.as_raster([[1], [0], [0], [1], [0]]))["count"].values
    array([2, 1, 1])
    """
    raster, length = rasters.as_raster(raster), checks.integer("length", length, 1)
    windows, neurons = Windows(raster, length - 1), rasters.neurons_of(raster)
    packed = np.packbits(windows.spikes, axis=1)[windows.ends[:, None] + np.arange(1 - length, 1)]
    words, counts = np.unique(packed, axis=0, return_counts=True)
    order, axis = np.argsort(-counts, kind="stable"), {"word": range(len(words))}
    blocks = np.unpackbits(words[order], axis=2, count=len(neurons))
    parts = [
        variable(
            "spikes", "spikes", "1", blocks, axis | {"time": range(length), "neuron": neurons}
        ),
        variable("count", "occurrences", "1", counts[order], axis),
        variable("unseen", "chance of a new block", "1", (counts == 1).sum() / counts.sum()),
    ]
    return dataset("grammar", "observed blocks", parts, method="empirical")


def group_model(
    raster: xr.DataArray,
    rule: Rule,
    memory: int = 2,
    *,
    grammar: bool = False,
    progress: bool = True,
) -> Fit:
    """Fit the Gibbs model of a few neurons that a plasticity rule implies (eq. 37-38).

    Its constraints are the rates and the rule's observable for each pair.

    Parameters
    ----------
    raster
        The binned spikes, as `bin_spikes` or `as_raster` gives them.
    rule
        A plasticity rule, such as `STDP`.
    memory
        The rule's observables are cut to this many past bins.
    grammar
        Forbid the blocks that the raster never shows, as the paper does. That suits a network
        without noise. In noisy data it forbids what was only rare, and biases the rest.
    progress
        Whether slow work shows a progress bar.

    Returns
    -------
    Fit
        An exact maximum-entropy fit, as `gibbsnb.fit` gives it.

    See Also
    --------
    adapt, grammar, gibbsnb.fit

    Examples
    --------
    >>> raster = gb.Gibbs.ising([-1.0, -1.0], 0.5).sample(2000, seed=0)
    >>> rule = gb.plasticity.Hebbian(span=0, decay=-0.4, rate=0.01)
    >>> gb.plasticity.group_model(raster, rule, memory=0).summary["monomial"].values.tolist()
    ['0(t)', '1(t)', '0(t)*1(t)']
    """
    raster, memory = rasters.as_raster(raster), checks.integer("memory", memory)
    neurons = rasters.neurons_of(raster)
    wanted = [
        *map(spike, neurons),
        *(rule.observable(post, pre, memory) for post, pre in product(neurons, repeat=2)),
    ]
    constraints = [
        f
        for f in dict.fromkeys(wanted)
        if any(term.events and weight for term, weight in f._terms.items())
    ]
    return fit(raster, constraints, memory, "exact", grammar=grammar, progress=progress)
