"""Signs of criticality against group size, memory and bin width (review §5.2, thesis §6.4.2).

The heat capacity of βH is C(β) = β² d²P[βH]/dβ². Near a critical point, its peak per neuron grows
with the group and nears β = 1.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...fitting.result import Fit
from ...measures.gibbs import Gibbs
from ...observables.observable import spike
from ...potentials import tables
from ...rasters.raster import as_raster
from ...rasters.surrogates import shuffle
from ...support import checks
from ...support.labelled import dataset, labelled
from ...support.types import Seed
from ..scans.groups import fit_task, random_groups, width_factor
from ..scans.tasks import gather, run_all

CONTROLS = ("shuffled", "independent", "trial-shuffled")
_MODES = 5


def criticality(
    raster: xr.DataArray,
    sizes: Sequence[int],
    temperatures: ArrayLike | None = None,
    *,
    memories: Sequence[int] = (0,),
    bin_widths: Sequence[float] | None = None,
    controls: Sequence[str] = ("shuffled", "independent"),
    constraints: str = "pairwise",
    n_groups: int = 1,
    executor: Any = None,
    seed: Seed = None,
    progress: bool = True,
) -> xr.Dataset:
    """Look for signs of criticality in the heat capacity of fits to random groups of each size.

    Parameters
    ----------
    raster, memories, bin_widths, constraints, executor, seed, progress
        As in `scan`.
    sizes, n_groups
        The numbers of neurons, and how many random groups of each.
    temperatures
        By default 15, from 0.8 to 2.
    controls
        Beside "data": "shuffled" and "trial-shuffled" fit the same family to what `shuffle`
        gives, and "independent" fits rates alone.

    Returns
    -------
    xarray.Dataset
        Over `control, size, group, memory, bin_width`: `heat_capacity` per neuron, over
        `temperature`; its `peak` and `peak_temperature`; the `spectral_gap`, NaN past the table's
        reach; and `susceptibility`, the five largest eigenvalues of χ between the rates.

    See Also
    --------
    Gibbs.heat_capacity, susceptibility_scaling, spectral_gaps, gibbsnb.plot.heat_capacity

    Examples
    --------
    >>> raster = gb.Gibbs.ising([-2.0, -2.0], 0.5).sample(2000, seed=0)
    >>> found = gb.criticality(raster, [2], [0.8, 1.0, 2.0], controls=[], seed=0)
    >>> found["heat_capacity"].dims
    ('control', 'size', 'group', 'memory', 'bin_width', 'temperature')
    """
    raster, rng = as_raster(raster), np.random.default_rng(seed)
    heats = (
        np.linspace(0.8, 2, 15)
        if temperatures is None
        else np.atleast_1d(checks.finite("temperatures", temperatures))
    )
    if (heats <= 0).any():
        raise ValueError(f"temperatures must be positive, got {heats.min()}.")
    axes: dict[str, list[Any]] = {
        "control": ["data", *(checks.choice("controls", name, CONTROLS) for name in controls)],
        "size": list(sizes),
        "group": list(range(checks.integer("n_groups", n_groups, 1))),
        "memory": [checks.integer("memories", memory) for memory in memories],
        "bin_width": [raster.attrs.get("bin_width", 1)] if bin_widths is None else list(bin_widths),
    }
    factors, tasks = [width_factor(raster, width) for width in axes["bin_width"]], []
    groups = [raster.sel(neuron=group) for group in random_groups(raster, sizes, n_groups, rng)]
    for control in axes["control"]:
        for data in groups:
            if control.endswith("shuffled"):
                data = shuffle(data, "time" if control == "shuffled" else "trials", rng)
            for memory in axes["memory"]:
                family = (
                    {"constraints": "independent"}
                    if control == "independent"
                    else {"constraints": constraints, "memory": memory}
                )
                tasks += [
                    fit_task(data, factor, partial(_signatures, heats), family, rng)
                    for factor in factors
                ]
    if not tasks:
        raise ValueError("sizes, memories and bin_widths must not be empty.")
    done = run_all(tasks, executor, "Criticality", progress)
    return gather("criticality", "signatures of criticality", done, axes)


def _signatures(temperatures: np.ndarray, result: Fit) -> xr.Dataset:
    model = checks.model("The fit", result, Gibbs)
    n, total = len(model.neurons), model.heat_capacity(temperatures)
    errors = total["stderr"].values / n if "stderr" in total.coords else None
    gap = (
        np.nan
        if model.memory and not tables.holds(n, model.memory)
        else model.spectral_gap().item()
    )
    chi = model.susceptibility([spike(k) for k in model.neurons])
    largest = np.r_[np.linalg.eigvalsh(chi.values)[::-1], np.full(_MODES, np.nan)][:_MODES]
    heat, axis = total.values / n, {"temperature": temperatures}
    parts = [
        labelled("heat_capacity", "heat capacity per neuron", "1", heat, axis, stderr=errors),
        labelled("peak", "peak heat capacity per neuron", "1", heat.max()),
        labelled("peak_temperature", "temperature of the peak", "1", temperatures[heat.argmax()]),
        labelled("spectral_gap", "spectral gap", "1", gap),
        labelled("susceptibility", "eigenvalue of χ", "1", largest, {"mode": range(_MODES)}),
    ]
    return dataset("signatures", "signatures", parts)
