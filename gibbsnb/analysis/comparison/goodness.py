"""Whether a model predicts statistics that it was not fitted to."""

from itertools import combinations, islice

import numpy as np
import xarray as xr

from ...measures.empirical import Empirical
from ...measures.gibbs import Gibbs
from ...observables.observable import Observable, block, spike, synchrony
from ...rasters.raster import matching
from ...rasters.windows import Windows
from ...support import checks
from ...support.labelled import dataset, variable
from ...support.types import Seed
from .scoring import MODELS, SIMULATED_BINS, Model, past_needed, simulated


def goodness_of_fit(
    model: Model, raster: xr.DataArray, *, n_each: int = 60, seed: Seed = None
) -> xr.Dataset:
    """Compare a model with data on statistics that a pairwise fit leaves free.

    Parameters
    ----------
    model
        A `Gibbs`, a `DrivenGibbs`, a network, or a fit.
    raster
        The recording, with the model's neurons.
    n_each
        The greatest number of triplets to test, and also of blocks.
    seed
        For the simulation from which a network's or a driven model's predictions come.

    Returns
    -------
    xarray.Dataset
        `observed`, `predicted` and `z` over `monomial`, where `z` is the predicted probability less
        the observed one, in standard errors. The coordinate `kind` is "synchrony", "triplets" (of
        the busiest neurons) or "blocks" (the commonest, a bin longer than the model's range).
        `rms_z`, over `statistic`, is the root mean square of each kind. A right model gives about
        1.

    See Also
    --------
    cross_validate, multi_information, gibbsnb.plot.agreement

    Examples
    --------
    >>> model = gb.Gibbs.ising([-1.0, -1.0, -1.0], 0.5)
    >>> found = gb.goodness_of_fit(model, model.sample(5000, seed=0), n_each=5)
    >>> bool((found["rms_z"] < 3).all())
    True
    """
    model, count = checks.model("model", model, *MODELS), checks.integer("n_each", n_each, 1)
    data = Empirical(raster := matching(raster, model.neurons))
    windows = Windows(raster, past_needed(model, None) + 1)
    _, firsts, sizes = np.unique(
        windows.kinds(range(windows.memory + 1)), return_index=True, return_counts=True
    )
    commonest = windows.ends[firsts[np.argsort(-sizes, kind="stable")[:count]]]
    busiest = [model.neurons[k] for k in np.argsort(-data.rates().values, kind="stable")]
    triplets = (
        (*pair, last) for k, last in enumerate(busiest) for pair in combinations(busiest[:k], 2)
    )
    kinds: dict[str, list[Observable]] = {
        "synchrony": [
            synchrony(k, model.neurons) for k in range(windows.spikes.sum(axis=1).max() + 1)
        ],
        "triplets": [spike(a) * spike(b) * spike(c) for a, b, c in islice(triplets, count)],
        "blocks": [
            block(windows.spikes[end - windows.memory : end + 1].T, model.neurons)
            for end in commonest
        ],
    }
    items = [f for group in kinds.values() for f in group]
    kind = np.repeat([*kinds], [*map(len, kinds.values())])
    measure = (
        model if isinstance(model, Gibbs) else Empirical(simulated(model, 2 * SIMULATED_BINS, seed))
    )
    observed = data.mean(items).rename("observed")
    predicted = measure.mean(items).rename("predicted")
    # A rare event's own scatter says little, so the error is at least that of counting.
    counting = np.sqrt(
        np.maximum(predicted.values * (1 - predicted.values), 1 / windows.count) / windows.count
    )
    error = np.hypot(
        np.fmax(observed["stderr"].values, counting), predicted.coords.get("stderr", 0.0)
    )
    z = (predicted.values - observed.values) / np.asarray(error)
    present = [name for name, group in kinds.items() if group]
    spreads = [np.sqrt(np.mean(z[kind == name] ** 2)) for name in present]
    parts = [
        observed.assign_attrs(long_name="observed", n_bins=windows.count),
        predicted.assign_attrs(long_name="predicted"),
        variable("z", "z", "1", z, {"monomial": observed["monomial"].values}),
        variable("rms_z", "rms z", "1", spreads, {"statistic": present}),
    ]
    return dataset("goodness_of_fit", "goodness of fit", parts, method="empirical").assign_coords(
        kind=("monomial", kind)
    )
