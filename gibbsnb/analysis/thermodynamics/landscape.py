"""A Gibbs measure seen one spike at a time: conditional firing, and the energy landscape.

P(ω_k(t) = 1 | the rest) = 1 / (1 + e^−Δ), where Δ is what that spike adds to Σ_t H.
"""

import numpy as np
import xarray as xr
from scipy.special import expit

from ...engines.sampling.layout import Layout
from ...kernels.exact import subsets
from ...kernels.sampling.conditionals import site_fields
from ...kernels.sampling.model import Model
from ...measures.gibbs import Gibbs
from ...potentials.potential import Potential
from ...rasters.raster import build, matching
from ...rasters.windows import Windows
from ...support import checks
from ...support import memory as guard
from ...support.labelled import dataset, variable
from ...support.types import Array, Seed

_ENUMERATE_UP_TO = 20
_SAMPLES = 50_000


def conditional_firing(model: Gibbs, raster: xr.DataArray) -> xr.DataArray:
    """Each neuron's probability of firing in each bin, given all the raster's other spikes.

    Parameters
    ----------
    model
        A `Gibbs`, or its fit. With memory D, the other spikes include the D bins on either side.
    raster
        The binned spikes, with the model's neurons.

    Returns
    -------
    xarray.DataArray
        Probabilities with the raster's dims. They are NaN within D bins of a trial's ends.

    See Also
    --------
    best_predictors, energy_landscape

    Examples
    --------
    >>> raster = gb.as_raster([[0, 0], [0, 1]], ("time", "neuron"))
    >>> chances = gb.conditional_firing(gb.Gibbs.ising([0.0, 0.0], np.log(3)), raster)
    >>> chances.sel(neuron=0).values.round(6).tolist()  # a spike of neuron 1 triples the odds
    [0.5, 0.75]
    """
    model = checks.model("model", model, Gibbs)
    raster = matching(raster, model.neurons)
    guard.require(
        24 * raster.size, "A probability for each bin of this raster", "Use a part of it."
    )
    windows, chances = Windows(raster, 2 * model.memory), np.full(raster.shape, np.nan)
    centres = windows.ends - model.memory
    chances.reshape(windows.spikes.shape)[centres] = expit(
        site_fields(_arrays(model._potential), windows.spikes)[centres]
    )
    described = {
        "long_name": "probability of firing, given the rest",
        "units": "1",
        "method": "exact",
    }
    return raster.copy(data=chances).rename("conditional_firing").assign_attrs(described)


def energy_landscape(
    model: Gibbs, raster: xr.DataArray | None = None, seed: Seed = None
) -> xr.Dataset:
    """The local minima of the energy −H of a memoryless model, and their basins.

    A pattern belongs to the minimum that it reaches by always making the one flip that lowers the
    energy most.

    Parameters
    ----------
    model
        A `Gibbs` with memory 0, or its fit.
    raster
        If it is given, only its patterns are followed. Otherwise every pattern is followed for up
        to 20 neurons, and past that only the patterns of a sample.
    seed
        For that sample.

    Returns
    -------
    xarray.Dataset
        Over `minimum`, lowest first: its `pattern`, over `neuron`; its `energy`; the `probability`
        of its basin; and the basin's `size`, in patterns followed.

    See Also
    --------
    basin_transitions, conditional_firing

    Examples
    --------
    >>> found = gb.energy_landscape(gb.Gibbs.ising([-1.0, -1.0], 3.0))
    >>> found["pattern"].values.tolist(), found["energy"].values.tolist()
    ([[1, 1], [0, 0]], [-1.0, 0.0])
    """
    model = memoryless(model)
    chances: Array
    if raster is None and (n := len(model.neurons)) <= _ENUMERATE_UP_TO:
        method, weights = "exact", model.using("exact").block_probabilities(1).values
        finite = model._chain.log_transitions > -np.inf
        minima, energy, basin = descend(model, subsets.every(n)[finite])
        chances, sizes = np.bincount(basin, weights[finite]), np.bincount(basin)
    else:
        method = "monte-carlo" if raster is None else "empirical"
        data = model.sample(_SAMPLES, seed=seed) if raster is None else raster
        spikes = matching(data, model.neurons).values.reshape(-1, len(model.neurons))
        patterns, kinds = _distinct(spikes)
        minima, energy, basin = descend(model, patterns)
        chances, sizes = np.bincount(basin[kinds]) / len(kinds), np.bincount(basin)
    each = {"minimum": range(len(energy))}
    parts = [
        variable("pattern", "pattern", "1", minima, each | {"neuron": model.neurons}),
        variable("energy", "energy, −H", "1", energy, each),
        variable("probability", "probability of the basin", "1", chances, each),
        variable("size", "patterns in the basin", "1", sizes, each),
    ]
    return dataset("landscape", "energy landscape", parts, method=method)


def memoryless(model: Gibbs) -> Gibbs:
    """A model that has an energy landscape, or an error."""
    model = checks.model("model", model, Gibbs)
    if model.memory:
        raise ValueError(
            "The energy landscape is that of a memoryless model; this one has memory "
            f"{model.memory}."
        )
    return model


def descend(model: Gibbs, patterns: Array) -> tuple[Array, Array, Array]:
    """The minima that these patterns reach, lowest first; their energies; and each one's basin."""
    potential, (patterns, basin) = model._potential, _distinct(patterns)
    arrays = _arrays(potential)
    while True:
        gains = site_fields(arrays, patterns) * (1 - 2.0 * patterns)
        if not len(moving := np.flatnonzero(gains.max(axis=1) > 1e-12)):
            break
        patterns[moving, gains[moving].argmax(axis=1)] ^= 1
        patterns, merged = _distinct(patterns)
        basin = merged[basin]
    energy = -Windows(build(patterns, model.neurons), 0).weighted_sum(
        potential.features, potential.values
    )
    order = np.argsort(energy, kind="stable")
    return patterns[order], energy[order] + 0.0, np.argsort(order)[basin]


def _arrays(potential: Potential) -> Model:
    return Layout(potential.features, potential.memory).model(potential.values)


def _distinct(patterns: Array) -> tuple[Array, Array]:
    """The different patterns, and which of them each one is."""
    kinds = Windows(build(patterns, range(patterns.shape[1])), 0).kinds([0])
    distinct = np.empty((kinds.max() + 1, patterns.shape[1]), np.uint8)
    distinct[kinds] = patterns
    return distinct, kinds
