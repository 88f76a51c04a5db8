"""Many fits as one Dataset: over groups of neurons, bin widths and memories, or over resamples.

Every task has its own seed, fixed beforehand, so the result does not depend on where tasks run.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from ...drives.drive import with_design
from ...fitting.maxent import fit
from ...fitting.result import Fit
from ...measures.gibbs import Gibbs
from ...observables.observable import Observable
from ...rasters.raster import as_raster, neurons_of
from ...rasters.timeline import Timeline
from ...rasters.trials import trials_by_condition
from ...spikes.binning import rebin
from ...support import checks
from ...support.labelled import dataset, labelled
from ...support.messages import listing
from ...support.types import Array, Label, Seed
from .tasks import gather, run_all

Statistic = Callable[[Fit], xr.DataArray | xr.Dataset]


def scan(
    raster: xr.DataArray,
    constraints: str | Sequence[Observable] = "pairwise",
    *,
    groups: Sequence[Iterable[Label]] | Mapping[str, Iterable[Label]] | None = None,
    bin_widths: Sequence[float] | None = None,
    memories: Sequence[int] | None = None,
    statistic: Statistic | None = None,
    executor: Any = None,
    seed: Seed = None,
    progress: bool = True,
    **options: Any,
) -> xr.Dataset:
    """Fit a model for every combination of groups of neurons, bin widths and memories.

    A task that fails leaves NaN, and the others go on. Its reason is in `error`, and
    `traceback` shows where it failed.

    Parameters
    ----------
    raster, constraints
        As in `fit`.
    groups
        Lists of neurons, such as `random_groups` gives, or a dict of named lists.
    bin_widths
        Whole multiples of the raster's own, in seconds; in bins if it has none.
    memories
        The memories to fit with, in bins.
    statistic
        What to keep of each `Fit`. The default is `pressure`, `entropy_rate`,
        `entropy_production` (if there is no drive) and `rms_z`. `converged` is always there.
    executor
        Any `concurrent.futures` executor, or a Dask client; by default this process.
    seed, progress
        For the whole scan.
    **options
        Further arguments of `fit`. A `drive` is given for the raster as it is, and its covariates
        are averaged over wider bins.

    Returns
    -------
    xarray.Dataset
        The variables that `statistic` gives, with `converged`, over a dim for each list that was
        given: `group`, `bin_width` and `memory`. The default pressure, entropy rate and entropy
        production are in nats per bin.

    See Also
    --------
    fit, random_groups, bootstrap, cross_validate

    Examples
    --------
    >>> raster = gb.Gibbs.ising([-1.0, -1.0, -1.0], 0.5).sample(2000, seed=0)
    >>> dict(gb.scan(raster, groups=[[0, 1], [1, 2]], memories=[0, 1])["entropy_rate"].sizes)
    {'group': 2, 'memory': 2}
    """
    raster, axes = as_raster(raster), dict[str, list[Any]]()
    members: dict[Any, Any] = {None: neurons_of(raster)}
    if groups is not None:
        named = groups if isinstance(groups, Mapping) else dict(enumerate(groups))
        members = {key: checks.labels(group) for key, group in named.items()}
        axes["group"] = list(named)
        checks.positions({name for group in members.values() for name in group}, neurons_of(raster))
    factors = {
        width: width_factor(raster, width) for width in (() if bin_widths is None else bin_widths)
    }
    if bin_widths is not None:
        axes["bin_width"] = list(factors)
    if memories is not None:
        axes["memory"] = [checks.integer("memories", memory) for memory in memories]
    if not axes or not all(axes.values()):
        raise ValueError("Give at least one of groups, bin_widths and memories, and no empty list.")
    options = _checked(options, raster)
    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    rng = np.random.default_rng(seed)
    subsets = {key: raster.sel(neuron=list(group)) for key, group in members.items()}
    tasks = [
        fit_task(
            subsets[point.get("group")],
            factors.get(point.get("bin_width", 0), 1),
            statistic or _thermodynamics,
            options
            | {"constraints": constraints}
            | {key: point[key] for key in {"memory"} & set(point)},
            rng,
        )
        for point in points
    ]
    result = gather(
        "scan", "fits over a grid", run_all(tasks, executor, "Scanning", progress), axes
    )
    if groups is not None:
        sizes, names = zip(
            *((len(g), ",".join(map(str, g))) for g in members.values()), strict=True
        )
        result = result.assign_coords(
            n_neurons=("group", list(sizes)), members=("group", list(names))
        )
    return result


def bootstrap(
    raster: xr.DataArray,
    constraints: str | Sequence[Observable] = "pairwise",
    memory: int = 0,
    n_resamples: int = 100,
    *,
    statistic: Statistic | None = None,
    executor: Any = None,
    seed: Seed = None,
    progress: bool = True,
    **options: Any,
) -> xr.Dataset:
    """Fit resamples of whole trials, drawn with replacement.

    The scatter of any statistic over the resamples is its standard error. A drive's conditions each
    keep their number of trials.

    Parameters
    ----------
    raster
        The binned spikes, with at least two trials.
    constraints, memory
        As in `fit`.
    n_resamples
        The number of resamples.
    statistic
        A function that says what to keep of each `Fit`. The default keeps each `coefficient`, and
        what `scan` keeps.
    executor, seed, progress
        As in `scan`.
    **options
        Further arguments of `fit`.

    Returns
    -------
    xarray.Dataset
        The variables that `statistic` gives, with `converged`, over `resample`. A statistic over
        `trial` is NaN for the trials that a resample did not draw.

    See Also
    --------
    scan, fit

    Examples
    --------
    >>> raster = gb.Gibbs.ising([-1.0, -1.0], 0.5).sample(200, n_trials=10, seed=0)
    >>> found = gb.bootstrap(raster, "ising", n_resamples=3, seed=0)
    >>> dict(found["coefficient"].sizes)
    {'resample': 3, 'monomial': 3}
    """
    raster, count = as_raster(raster), checks.integer("n_resamples", n_resamples, 1)
    if (n_trials := raster.sizes.get("trial", 1)) < 2:
        raise ValueError(
            "A bootstrap over trials needs at least 2: "
            "cut the recording with bin_spikes(trials=...)."
        )
    options = _checked(options, raster) | {"constraints": constraints, "memory": memory}
    rng, design = np.random.default_rng(seed), options.get("drive")
    groups = trials_by_condition(design.labelled(raster)) if design else [np.arange(n_trials)]

    def resample() -> Array:
        return np.concatenate([own[rng.integers(len(own), size=len(own))] for own in groups])

    tasks = [
        fit_task(raster, 1, statistic or _coefficients, options, rng, resample())
        for _ in range(count)
    ]
    results = run_all(tasks, executor, "Resampling", progress)
    return gather(
        "bootstrap", "fits to resampled trials", results, {"resample": list(range(count))}
    )


def random_groups(
    raster: xr.DataArray, sizes: int | Iterable[int], n_groups: int = 1, seed: Seed = None
) -> list[list[Label]]:
    """Draw random groups of a raster's neurons.

    Parameters
    ----------
    raster
        The binned spikes, as `bin_spikes` or `as_raster` gives them.
    sizes
        The number of neurons in a group, or a list of such numbers.
    n_groups
        The number of groups of each size. Different groups may share neurons.
    seed
        The seed of the random numbers, or a NumPy generator.

    Returns
    -------
    list of list
        The labels of each group, in the raster's order. The groups of the first size come first.

    See Also
    --------
    scan, criticality

    Examples
    --------
    >>> raster = gb.Gibbs(0, ["a", "b", "c"]).sample(10, seed=0)
    >>> [len(group) for group in gb.random_groups(raster, [1, 2], n_groups=2, seed=0)]
    [1, 1, 2, 2]
    """
    neurons, rng = neurons_of(as_raster(raster)), np.random.default_rng(seed)
    listed = sizes if isinstance(sizes, Iterable) else [sizes]
    wanted = [checks.integer("sizes", size, 1) for size in listed]
    if max(wanted, default=0) > len(neurons):
        raise ValueError(
            f"sizes must be at most {len(neurons)}, the number of neurons, got {max(wanted)}."
        )
    repeats = range(checks.integer("n_groups", n_groups, 1))
    return [
        [neurons[k] for k in np.sort(rng.choice(len(neurons), size, replace=False))]
        for size in wanted
        for _ in repeats
    ]


def _checked(options: dict[str, Any], raster: xr.DataArray) -> dict[str, Any]:
    if unknown := set(options) - set(inspect.signature(fit).parameters):
        raise TypeError(f"{listing(unknown)} is no argument of fit.")
    return with_design(options, raster)


def fit_task(
    raster: xr.DataArray,
    factor: int,
    statistic: Statistic,
    options: dict[str, Any],
    rng: np.random.Generator,
    trials: Any = None,
) -> Callable[[], xr.Dataset]:
    """A fit to run later, on bins `factor` times as wide and with a seed of its own."""
    options = options | {"seed": int(rng.integers(2**62))}
    return partial(_fit_one, raster, factor, statistic, options, trials)


def width_factor(raster: xr.DataArray, width: float) -> int:
    """How many of a raster's bins make one of this width."""
    own = raster.attrs.get("bin_width", 1)
    ratio = checks.positive("bin_widths", width) / own
    if round(ratio) < 1 or abs(ratio - round(ratio)) > 1e-6:
        raise ValueError(f"bin_widths must be whole multiples of the raster's, {own}, got {width}.")
    return round(ratio)


def _fit_one(
    raster: xr.DataArray,
    factor: int,
    statistic: Statistic,
    options: dict[str, Any],
    trials: Any = None,
) -> xr.Dataset:
    design = options.get("drive")
    if trials is not None:
        raster, design = raster.isel(trial=trials), design and design.take("trial", trials)
    if factor > 1:
        whole = (Timeline.of(raster).wide_bins(factor)[:, None] + np.arange(factor)).ravel()
        design = design and design.coarsened(raster, factor)
        raster = rebin(raster.isel(time=whole) if len(whole) else raster, factor)
    options = options | {"drive": design, "progress": False}
    result = fit(raster, **options)
    kept = statistic(result)
    if trials is not None and "trial" in kept.indexes:  # the copies of a trial have one answer
        kept = kept.drop_duplicates("trial")
    parts = (
        [kept.rename(kept.name or "value")]
        if isinstance(kept, xr.DataArray)
        else list(kept.values())
    )
    method = parts[0].attrs.get("method", "exact")
    converged = labelled("converged", "converged", "1", float(result.converged), method=method)
    return dataset("task", "task", [*parts, converged])


def _thermodynamics(result: Fit) -> xr.Dataset:
    model, z = result.model, result.summary["z"]
    rms = np.sqrt(np.sum(z.values**2) / max(z.size, 1))
    parts = [model.pressure(), model.entropy_rate()]
    parts += [model.entropy_production()] if isinstance(model, Gibbs) else []
    size = labelled("rms_z", "root-mean-square z", "1", rms, method=z.attrs["method"])
    return dataset("fit", "fit", [*parts, size])


def _coefficients(result: Fit) -> xr.Dataset:
    return _thermodynamics(result).assign(coefficient=result.summary["coefficient"])
