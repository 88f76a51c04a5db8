"""The spectrum of a recording's own susceptibility, against the size of the group (thesis §6.4.2).

χ is the covariance of the monomials' sums over a stretch of bins, divided by its length. So it
holds the correlations in time that are shorter than the stretch, and needs no model.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ...fitting.stationary.averages import long_run_covariance
from ...observables import families
from ...observables.features import Features
from ...rasters.raster import as_raster, neurons_of
from ...rasters.surrogates import shuffle
from ...rasters.trials import trials_by_condition
from ...support import checks
from ...support import memory as guard
from ...support.labelled import dataset, labelled
from ...support.messages import warn
from ...support.types import Array, Seed
from ..scans.groups import random_groups
from ..scans.tasks import gather, run_all
from .criticality import CONTROLS

_MOST_MONOMIALS = 6000
_FEWEST_STRETCHES = 20
_ROUNDING = 1e-7  # of the largest eigenvalue, since χ is counted in single precision


def susceptibility_scaling(
    raster: xr.DataArray,
    sizes: Sequence[int],
    constraints: str = "independent",
    memory: int = 0,
    *,
    n_groups: int = 1,
    controls: Sequence[str] | None = None,
    stretch: int = 32,
    executor: Any = None,
    seed: Seed = None,
    progress: bool = True,
) -> xr.Dataset:
    """Every eigenvalue of the data's own χ, for random groups of each size, beside controls.

    A spectrum is free of scale if its eigenvalues fall as a power of their rank, with one exponent
    for every size. But a shared stimulus gives large eigenvalues that grow with the group, and
    unequal rates and a finite recording spread the small ones. So an exponent says something about
    the circuit only where it differs from those of the controls.

    Parameters
    ----------
    raster
        The data. No model is fitted.
    sizes, n_groups
        The numbers of neurons, and how many random groups of each.
    constraints, memory
        The family whose monomials χ is between, as in `fit`: "independent" for the rates, or such
        as "pairwise". It may have at most 6,000 monomials.
    controls
        Beside "data". "trial-shuffled" keeps what a repeated stimulus does, and "shuffled" keeps
        each cell's own bursts; both are as in `shuffle`. "independent" keeps only each cell's
        number of spikes. The default is "independent" and the first of the others that the raster
        allows.
    stretch
        The number of bins over which the monomials are summed. Correlations that last longer are
        left out of χ. With 1, χ is the covariance within one window.
    executor, seed, progress
        As in `scan`.

    Returns
    -------
    xarray.Dataset
        `eigenvalue` over `control, size, group, mode`, largest first, with NaN past the modes of a
        small group. `exponent`, over the first three, is α in a least-squares fit of
        log eigenvalue = constant − α log rank to the larger half. `curvature` is the rms distance
        of those eigenvalues from that line, in decades, which is 0 for a true power law.

    See Also
    --------
    susceptibility_modes, criticality, gibbsnb.plot.susceptibility_scaling

    Examples
    --------
    >>> found = gb.susceptibility_scaling(gb.datasets.simulated_retina(), [3, 6], seed=0)
    >>> found["eigenvalue"].dims
    ('control', 'size', 'group', 'mode')
    """
    raster, rng = as_raster(raster), np.random.default_rng(seed)
    family = checks.choice("constraints", constraints, families.FAMILIES[:-2])
    memory, stretch = checks.integer("memory", memory), checks.integer("stretch", stretch, 1)
    if memory and family in families.MEMORYLESS:
        warn(f'The "{family}" family has no memory, so memory={memory} is unused. Try "pairwise".')
        memory = 0
    if controls is None:
        repeated = "trial" in raster.dims and max(map(len, trials_by_condition(raster))) > 1
        controls = ["trial-shuffled" if repeated else "shuffled", "independent"]
    axes: dict[str, list[Any]] = {
        "control": ["data", *(checks.choice("controls", name, CONTROLS) for name in controls)],
        "size": np.atleast_1d(sizes).tolist(),
        "group": list(range(checks.integer("n_groups", n_groups, 1))),
    }
    if not (groups := random_groups(raster, axes["size"], n_groups, rng)):
        raise ValueError("sizes must not be empty.")
    _check_size(raster, families.size(family, max(axes["size"]), memory), stretch)
    tasks = [
        partial(_spectrum, raster.sel(neuron=group), control, family, memory, stretch, own)
        for control in axes["control"]
        for group, own in zip(groups, rng.spawn(len(groups)), strict=True)
    ]
    done = run_all(tasks, executor, "Spectra", progress)
    result = gather("susceptibility_scaling", "spectra of the susceptibility", done, axes)
    for part in (result, *result.values()):
        part.attrs["method"] = "empirical"
    return result.assign_attrs(constraints=family, memory=memory, stretch=stretch)


def _check_size(raster: xr.DataArray, count: int, stretch: int) -> None:
    if count > _MOST_MONOMIALS:
        raise guard.TooLargeError(
            f"The largest group has more than the limit of {_MOST_MONOMIALS:,} monomials. Use "
            "smaller sizes, a smaller family or a shorter memory."
        )
    guard.require(32 * count**2, f"A χ of {count:,} monomials", "Use smaller sizes.")
    n_stretches = raster.size // raster.sizes["neuron"] // stretch
    if n_stretches < _FEWEST_STRETCHES:
        raise ValueError(
            f"The raster holds {n_stretches} stretches of {stretch} bins, and χ needs at least "
            f"{_FEWEST_STRETCHES}. Lower stretch."
        )
    if n_stretches < count:
        warn(
            f"The raster holds {n_stretches:,} stretches of {stretch} bins, which is fewer than "
            f"the {count:,} monomials of the largest group. So the length of the recording shapes "
            "its spectrum, and its last eigenvalues are 0. Lower stretch, or use smaller sizes."
        )


def _spectrum(
    raster: xr.DataArray,
    control: str,
    family: str,
    memory: int,
    stretch: int,
    rng: np.random.Generator,
) -> xr.Dataset:
    if control == "independent":
        spikes = rng.permuted(raster.values.reshape(-1, raster.sizes["neuron"]), axis=0)
        raster = raster.copy(data=spikes.reshape(raster.shape))
    elif control != "data":
        raster = shuffle(raster, "time" if control == "shuffled" else "trials", rng)
    neurons = neurons_of(raster)
    features = Features(families.family(family, neurons, memory), neurons)
    chi = long_run_covariance(raster, features, memory, stretch).astype(float)
    values = np.linalg.eigvalsh(chi)[::-1]
    values[values < _ROUNDING * values[0]] = 0
    exponent, curvature = _power_law(values[: (len(values) + 1) // 2])
    parts = [
        labelled("eigenvalue", "eigenvalue of χ", "1", values, {"mode": range(len(values))}),
        labelled("exponent", "exponent of the spectrum", "1", exponent),
        labelled("curvature", "distance from a power law", "decades", curvature),
    ]
    return dataset("spectrum", "spectrum", parts)


def _power_law(values: Array) -> tuple[float, float]:
    """Minus the slope on log axes, and the scatter about it. Decades of rank weigh the same."""
    if len(values := values[values > 0]) < 3:
        return np.nan, np.nan
    ranks = np.arange(1, len(values) + 1)
    x, y = np.log10(ranks), np.log10(values)
    line = np.polyfit(x, y, 1, w=ranks**-0.5)
    return -line[0], np.sqrt(np.average((y - np.polyval(line, x)) ** 2, weights=1 / ranks))
