"""What goes with a raster's trials: their conditions, and values given for each."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..support import alignment
from ..support.columns import names
from ..support.messages import listing, warn
from ..support.types import Array
from .signals import at_trials


def condition_labels(raster: xr.DataArray, given: Any = None) -> Array | None:
    """A label for each trial of a valid raster, or None.

    `given` lists them, or names a coordinate, or several as in "side+contrast". The default is the
    coordinate `condition`, if any.
    """
    n_trials = raster.sizes.get("trial", 1)
    if isinstance(given, str) and given not in raster.coords and names_coordinates(given, raster):
        parts = [np.broadcast_to(raster[name], n_trials).tolist() for name in given.split("+")]
        return np.array([", ".join(map(str, each)) for each in zip(*parts, strict=True)])
    if given is None and "condition" not in raster.coords:
        return None
    if given is None or isinstance(given, str):
        if (name := given or "condition") not in raster.coords:
            raise ValueError(
                f"conditions={name!r} is no coordinate of the raster, which has "
                f"{listing(raster.coords)}. Give a label per trial."
            )
        given = raster[name].values if raster[name].ndim else [raster[name].item()] * n_trials
    if isinstance(given, xr.DataArray) and given.ndim == 1 and "trial" not in given.dims:
        index = given.indexes.get(given.dims[0])  # which then counts as a Series' does
        given = given if index is None or index.is_monotonic_increasing else given.to_series()
    given = at_trials("conditions", alignment.as_labelled(given, "trial"), raster)
    labels = np.asarray(given)
    if labels.shape != (n_trials,):
        raise ValueError(
            f"conditions must hold one label for each of the {n_trials} trials, "
            f"got shape {labels.shape}."
        )
    if (missing := pd.isna(items := np.asarray(given, dtype=object)) | (items == "")).any():
        raise ValueError(
            f"conditions has no label for trial {listing(np.flatnonzero(missing))}. Leave such "
            "trials out of the raster, or give them a label of their own, as with "
            'conditions=raster["orientation"].fillna(-1) for blank ones.'
        )
    labels = np.array(labels.tolist()) if labels.dtype.kind in "OT" else labels
    return labels if labels.dtype.kind in "biuf" else labels.astype(str)


def names_coordinates(name: str, raster: xr.DataArray) -> bool:
    """Whether a raster has this coordinate, or all of those that it joins with "+"."""
    return name in raster.coords or all(part in raster.coords for part in name.split("+"))


def warn_of_pooled_stimuli(raster: xr.DataArray, conditions: Array | None) -> None:
    """Warn if trials that count as repeats differ in what looks like their stimulus."""
    groups = np.zeros(raster.sizes["trial"]) if conditions is None else conditions
    shown, pooled = [], False
    for name, own in raster.coords.items():
        if own.dims == ("trial",) and name != "condition" and names.may_be_condition(name):
            codes = pd.Series(pd.factorize(own.values)[0])
            if 1 < codes.nunique() <= len(codes) / 2:
                shown.append(str(name))
                pooled |= codes.groupby(groups).nunique().max() > 1
    if pooled:
        warn(
            f"Trials that differ in {listing(shown)} count as repeats of one stimulus, so neurons "
            f'that prefer the same one will look coupled. Pass Repeated(conditions="'
            f'{"+".join(shown)}"), or drop from the raster the coordinates that do not matter.'
        )


def trials_by_condition(raster: xr.DataArray) -> list[Array]:
    """The positions of each condition's trials. Those with no label count as one condition."""
    n_trials = raster.sizes.get("trial", 1)
    if "condition" not in raster.coords or raster["condition"].dims != ("trial",):
        return [np.arange(n_trials)]
    codes = pd.factorize(raster["condition"].values, use_na_sentinel=False)[0]
    return [np.flatnonzero(codes == code) for code in range(codes.max() + 1)]


def repeats_of(raster: xr.DataArray, conditions: Array | None, job: str) -> Array:
    """Each trial's place among the sorted conditions, every one of which must be repeated."""
    if (n_trials := raster.sizes.get("trial", 1)) < 2:
        raise ValueError(
            f"{job} needs at least 2 trials of the same stimulus, and the raster has one trial. "
            "Cut the recording into repeats with bin_spikes(trials=...)."
        )
    labels, index, counts = np.unique(
        np.zeros(n_trials) if conditions is None else conditions,
        return_inverse=True,
        return_counts=True,
    )
    if (counts < 2).any():
        raise ValueError(
            f"{job} needs at least 2 trials of each condition, and there is only one of "
            f"condition {listing(map(repr, labels[counts < 2].tolist()))}. Leave such trials out."
        )
    return index
