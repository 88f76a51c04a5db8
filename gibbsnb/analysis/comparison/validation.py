"""Cross-validated likelihood, for MaxEnt models and networks in one table.

Each model is fitted without a fold, and scored on it by the mean of log P(pattern | the past).
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...drives.drive import with_design
from ...engines.counting.bursts import warn_of_few_joint_bursts
from ...fitting.maxent import fit
from ...rasters.design import Design
from ...rasters.raster import as_raster
from ...rasters.signals import Signal
from ...rasters.windows import Windows
from ...support import alignment, checks
from ...support.labelled import NATS, dataset, variable
from ...support.messages import listing, warn
from ...support.types import Array, Seed
from ..scans.tasks import all_failed, first_traceback, run_all
from .scoring import MODELS, scores


def cross_validate(
    raster: xr.DataArray,
    models: Mapping[str, Any] | Sequence[Any],
    n_folds: int = 5,
    *,
    stimulus: ArrayLike | None = None,
    executor: Any = None,
    seed: Seed = None,
    progress: bool = True,
) -> xr.Dataset:
    """Each model's log-likelihood on data that it was not fitted to.

    A fold is a run of whole trials, or a contiguous stretch if there are fewer trials than folds.
    If a drive has conditions, each fold takes its share of each. Every model is scored on the same
    bins. Slow fields say nothing of held-out data, which get their average.

    Parameters
    ----------
    raster
        The binned spikes, as `bin_spikes` or `as_raster` gives them.
    models
        A dict from name to model, or a list. Each is a family's name; a tuple (family, memory) or
        (family, memory, drive); a dict of arguments of `fit`; a function from a raster to a fit,
        such as ``lambda data: gb.GLM.fit(data, 3)``; or a model to score as it is. A drive's
        conditions and covariates are those of the whole raster, and are cut with it.
    n_folds
        The number of folds, at least 2.
    stimulus
        For networks. Functions then get its training part as a second argument.
    executor, seed, progress
        As in `scan`.

    Returns
    -------
    xarray.Dataset
        Over `model`: the `log_likelihood` and its `difference` from the best, both in nats per bin,
        and whether every fit `converged`. The difference's error is paired, and so far smaller.
        `by_fold` has the log-likelihood over `model, fold`. ``attrs["best"]`` names the winner. If
        a fit failed, ``attrs["traceback"]`` shows where.

    See Also
    --------
    goodness_of_fit, kl_rate, gibbsnb.plot.comparison

    Examples
    --------
    >>> raster = gb.Gibbs.ising([-1.0, -1.0], 2.0).sample(2000, seed=0)
    >>> gb.cross_validate(raster, ["independent", "ising"], n_folds=2).attrs["best"]
    'ising'
    """
    raster, n_folds = as_raster(raster), checks.integer("n_folds", n_folds, 2)
    named = dict(models) if isinstance(models, Mapping) else {_name(spec): spec for spec in models}
    if isinstance(models, str) or not named or len(named) < len(models):
        raise ValueError(
            "models must be a dict from name to model, or a list of different families. Two that "
            "print alike, such as two drives of one class, need names."
        )
    dim = "trial" if raster.sizes.get("trial", 1) >= n_folds else "time"
    if raster.sizes[dim] < n_folds:
        raise ValueError(f"n_folds={n_folds} is more than the raster's {raster.sizes[dim]} bins.")
    given = None if stimulus is None else _signal(stimulus, raster)
    specs = [_resolved(spec, raster) for spec in named.values()]
    designs = [spec["drive"] for spec in specs if isinstance(spec, dict) and spec.get("drive")]
    fold_of, rng = _folds(raster, dim, n_folds, designs), np.random.default_rng(seed)
    folds = [np.flatnonzero(fold_of == fold) for fold in range(n_folds)]
    tasks = [
        partial(_held_out, raster, given, dim, fold, spec, int(rng.integers(2**62)))
        for spec in specs
        for fold in folds
    ]
    outcomes = run_all(tasks, executor, "Cross-validating", progress)
    logs = np.full((len(named), *raster.shape[:-1]), np.nan)
    shared, converged = np.zeros((2, len(named), n_folds))
    for index, done in enumerate(outcomes):
        row, fold = divmod(index, n_folds)
        if not done.error:
            values, shared[row, fold], converged[row, fold] = done.value
            logs[row][folds[fold] if dim == "trial" else (..., folds[fold])] = values
    failed: Any = np.reshape([bool(done.error) for done in outcomes], (len(named), -1)).any(axis=1)
    if failed.all():
        reason = next(done.error for done in outcomes if done.error)
        raise all_failed(f"Every model failed on some fold: {reason}", outcomes)
    logs[failed] = np.nan
    fold_of = np.broadcast_to(
        fold_of[:, None] if dim == "trial" else fold_of, logs.shape[1:]
    ).ravel()
    return _table(
        [*map(str, named)],
        Windows(raster, 0),
        logs.reshape(len(named), -1),
        fold_of,
        failed,
        shared.mean(axis=1),
        np.asarray(converged.all(axis=1)),
    ).assign_attrs(traceback=first_traceback(outcomes))


def _table(
    names: list[str],
    windows: Windows,
    logs: Array,
    fold_of: Array,
    failed: Array,
    shared: Array,
    converged: Array,
) -> xr.Dataset:
    scored = ~np.isnan(logs[~failed]).any(axis=0)
    if (forbidding := np.isinf(logs[:, scored]).any(axis=1)).any():
        warn(
            f"The model {listing(np.array(names)[forbidding])} forbids held-out data: "
            "its log-likelihood is -inf."
        )

    def average(series: Array) -> tuple[Array, Array]:
        with np.errstate(invalid="ignore"):
            means = series[:, scored].mean(axis=1)
            centred = np.where(scored, series - means[:, None], 0.0)
            return means, windows.average(windows.sums(centred))[1] / scored.mean()

    warn_of_few_joint_bursts(windows)
    means, errors = average(logs)
    best, axes = int(np.nanargmax(means)), {"model": names}
    with np.errstate(invalid="ignore"):
        gaps, gap_errors = average(logs - logs[best])
    apart = np.hypot(shared, shared[best]) * (np.arange(len(names)) != best)
    by_fold = np.transpose(
        [logs[:, scored & (fold_of == fold)].mean(axis=1) for fold in range(fold_of.max() + 1)]
    )
    held_out, folds = "held-out log-likelihood", {"fold": range(by_fold.shape[1])}
    errors, gap_errors = np.hypot(errors, shared), np.hypot(gap_errors, apart)
    parts = [
        variable("log_likelihood", held_out, NATS, means, axes, stderr=errors),
        variable("difference", "difference from the best", NATS, gaps, axes, stderr=gap_errors),
        variable("by_fold", held_out, NATS, by_fold, axes | folds),
        variable("converged", "every fit converged", "1", converged.astype(np.int8), axes),
    ]
    return dataset(
        "cross_validation", "cross-validation", parts, method="empirical", best=names[best]
    )


def _name(spec: Any) -> str:
    if isinstance(spec, tuple) and len(spec) in (2, 3):
        return ", ".join([f"{spec[0]}, memory {spec[1]}", *map(repr, spec[2:])])
    return spec if isinstance(spec, str) else getattr(spec, "__name__", repr(spec))


def _resolved(spec: Any, raster: xr.DataArray) -> Any:
    """A family as arguments of `fit`, with its drive laid on the raster; anything else as it is."""
    if isinstance(spec, str | tuple):
        values = (spec,) if isinstance(spec, str) else spec
        if len(values) > 3:
            raise ValueError(f"A model is (family, memory) or (family, memory, drive), got {spec}.")
        spec = dict(zip(("constraints", "memory", "drive"), values, strict=False))
    return with_design(spec, raster) if isinstance(spec, dict) else spec


def _signal(stimulus: Any, raster: xr.DataArray) -> Any:
    """The stimulus as [trial, time, input]. It stays a DataArray if its inputs have labels."""
    signal = Signal.of("stimulus", stimulus)
    values, dim = signal.along(raster), str(signal.array.dims[-1]) if signal.channels else "neuron"
    alone = alignment.labels_of(stimulus, "neuron") if values.shape[2] == 1 else None
    if (labels := signal.channels or alone) is None:
        return values
    return xr.DataArray(values, {dim: labels}, ("trial", "time", dim))


def _folds(raster: xr.DataArray, dim: str, n_folds: int, designs: list[Design]) -> Array:
    """The fold of each trial, or of each bin."""
    count = raster.sizes[dim]
    if dim == "time" and any(design.repeated for design in designs):
        raise ValueError(
            f"Repeated fields can only be tested on whole trials, and n_folds={n_folds} is more "
            f"than the raster's {raster.sizes['trial']}. Lower n_folds."
        )
    labels = [design.conditions for design in designs if design.conditions is not None]
    if dim == "time" or not labels:
        return np.repeat(np.arange(n_folds), [*map(len, np.array_split(range(count), n_folds))])
    result = np.empty(count, int)
    result[np.lexsort(labels)] = np.arange(count) % n_folds
    return result


def _held_out(
    raster: xr.DataArray, stimulus: Any, dim: str, fold: Array, spec: Any, seed: int
) -> tuple[Array, float, bool]:
    """One fold's log-probabilities, NaN where a bin has too little past."""

    def part(index: Array) -> list[Any]:
        if stimulus is None:
            return [raster.isel({dim: index})]
        shared = dim == "trial" and len(stimulus) == 1
        cut = stimulus if shared else stimulus[index] if dim == "trial" else stimulus[:, index]
        plain = cut.shape[::2] == (1, 1) and isinstance(cut, np.ndarray)
        return [raster.isel({dim: index}), cut[0, :, 0] if plain else cut]

    kept = np.delete(np.arange(raster.sizes[dim]), fold)
    training, testing = part(kept), part(fold)
    if isinstance(spec, dict):
        if (design := spec.get("drive")) is not None:
            spec, held = spec | {"drive": design.take(dim, kept)}, design.take(dim, fold)
            testing = [held.labelled(testing[0]), held.covariates]
        result = fit(training[0], **dict[str, Any](seed=seed) | spec)
    else:
        result = spec(*training) if callable(spec) else spec
    windows, logs, shared = scores(
        checks.model("Each model", result, *MODELS), testing[0], 0, *testing[1:]
    )
    values = np.full(testing[0].shape[:-1], np.nan)
    values.flat[windows.ends] = logs
    return values, shared, getattr(result, "converged", True)
