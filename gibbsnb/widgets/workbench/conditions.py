"""What can sort a selection's trials into conditions: a column, several, or a family of codes."""

from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...rasters.findings.finding import Finding
from ...spikes.times import SpikeTimes
from ...support.columns import names
from ...support.messages import counted, warn
from ...support.types import Array

NO_CONDITIONS = "(none)"
Conditions = str | tuple[str, ...] | tuple[int, ...]  # "" leaves them as the file has them


def columns_of(raster: xr.DataArray) -> list[str]:
    """The coordinates that sort its trials into a few groups."""
    along = (own for own in raster.coords.values() if own.dims == ("trial",))
    return [str(own.name) for own in along if 1 < pd.Series(own.values).nunique() <= own.size / 2]


def options(raster: xr.DataArray, data: Any) -> dict[Conditions, str]:
    """Each choice, with its name in a menu."""
    columns, stimuli = [own for own in columns_of(raster) if own != "condition"], _stimuli(raster)
    found: dict[Conditions, str] = {name: name for name in columns}
    if len(stimuli) > 1:
        found[stimuli] = " + ".join(stimuli)
    if isinstance(data, SpikeTimes) and "onset" in raster.coords:
        found |= {own: f"the codes {own[0]} to {own[-1]}" for own in _families(data, raster)}
    if found or "condition" in raster.coords:
        found[NO_CONDITIONS] = NO_CONDITIONS
    return found


def suggested(raster: xr.DataArray) -> Conditions:
    """The columns that seem to name a stimulus."""
    return stimuli[0] if len(stimuli := _stimuli(raster)) == 1 else stimuli or ""


def unused(raster: xr.DataArray) -> list[Finding]:
    """A finding, if trials of one condition seem to have had different stimuli."""
    groups = raster["condition"].values if "condition" in raster.coords else 0
    table = pd.DataFrame({name: raster[name].values for name in _stimuli(raster)})
    if table.empty or table.assign(**{"": groups}).groupby("").nunique().max(axis=None) < 2:
        return []
    advice = (
        f"The trials differ in {' and '.join(table)}, yet count as repeats of one stimulus. Cells "
        "that prefer the same one will look coupled. Choose those as the conditions."
    )
    return [Finding("pooled", None, None, np.nan, advice)]


def applied(raster: xr.DataArray, chosen: Conditions, data: Any, steps: list[str]) -> xr.DataArray:
    """With the coordinate `condition`, and without trials that lack one. It adds its code."""
    if chosen == NO_CONDITIONS:
        steps.append('raster = raster.drop_vars("condition", errors="ignore")')
        return raster.drop_vars("condition", errors="ignore")
    if chosen in options(raster, data):
        labels, code = _labels(raster, chosen, data)
        raster = raster.assign_coords(condition=("trial", labels))
        steps += [*code, 'raster = raster.assign_coords(condition=("trial", labels))']
    if "condition" in raster.coords and raster["condition"].dims == ("trial",):
        own = raster["condition"].values.astype(object)
        if 0 < len(blank := raster["trial"].values[pd.isna(own) | (own == "")]) < len(own):
            warn(f"{counted(len(blank), 'trial')} with no condition had to be left out.")
            steps.append(f"raster = raster.drop_sel(trial={blank.tolist()})")
            return raster.drop_sel(trial=blank)
    return raster


def _stimuli(raster: xr.DataArray) -> tuple[str, ...]:
    return tuple(k for k in columns_of(raster) if k != "condition" and names.may_be_condition(k))


def _labels(raster: xr.DataArray, chosen: Any, spikes: Any) -> tuple[Array, list[str]]:
    if isinstance(chosen, str):
        return raster[chosen].values, [f"labels = raster[{chosen!r}].values"]
    if isinstance(chosen[0], str):
        labels = [
            ", ".join(str(raster[name].item(k)) for name in chosen) for k in range(len(raster))
        ]
        each = f"', '.join(str(raster[name].item(k)) for name in {chosen!r})"
        return np.array(labels), [f"labels = [{each} for k in range(len(raster))]"]
    codes = _in_time(spikes, chosen)
    return codes.to_numpy()[np.searchsorted(codes.index, raster["onset"].values)], [
        f"codes = pd.concat([pd.Series(code, spikes[code]) for code in {chosen!r}]).sort_index()",
        'labels = codes.to_numpy()[codes.index.searchsorted(raster["onset"].values)]',
    ]


def _in_time(spikes: SpikeTimes, codes: tuple[int, ...]) -> pd.Series:
    return pd.concat([pd.Series(code, spikes[code]) for code in codes]).sort_index()


def _families(spikes: SpikeTimes, raster: xr.DataArray) -> list[tuple[int, ...]]:
    """Codes that differ only in their last digit, of which just one comes in each trial.

    Of several families that sort the trials alike, the last is kept.
    """
    onsets, found = raster["onset"].values, dict[bytes, tuple[int, ...]]()
    rare = [k for k in spikes if isinstance(k, int) and 0 < len(spikes[k]) <= 10_000]
    ends = onsets + raster["time"].values[-1]
    for _, own in groupby(sorted(rare), lambda code: code // 10):
        if len(family := tuple(own)) > 1:
            codes = _in_time(spikes, family)
            first, after = np.searchsorted(codes.index, [onsets, ends])
            if (after - first == 1).all() and codes.iloc[first].nunique() > 1:
                found[pd.factorize(codes.iloc[first])[0].tobytes()] = family
    return list(found.values())
