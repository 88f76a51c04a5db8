"""The cheap checks of a raster, for what a drive leaves out. `fit` and `diagnose` both run them."""

from itertools import groupby

import numpy as np
import xarray as xr

from ..rasters.design import Design
from ..rasters.findings import presence, sorting
from ..rasters.findings.finding import Finding, named
from ..rasters.findings.stationarity import departures
from ..rasters.raster import neurons_of
from ..support.messages import listing, warn
from ..support.types import Array, Label, Seed

_PARTS = 8  # of the recording, between which a drift is measured
_COUPLED = "A model that leaves this out takes it for couplings between the neurons."


def artefacts(raster: xr.DataArray) -> list[Finding]:
    """The sorter's, if the bins are narrow enough to show them."""
    return (sorting.artefacts_of_raster(raster) or []) if raster.sizes["neuron"] > 1 else []


def changes_of_rate(
    raster: xr.DataArray,
    design: Design | None = None,
    residuals: Array | None = None,
    seed: Seed = 0,
) -> list[Finding]:
    """Silences, absent units, locking and drift. A design comes with its `residuals`."""
    raster = design.labelled(raster) if design else raster
    window = design.window if design and design.window else np.inf
    silences, silent = presence.silences(raster, window)
    absences = presence.absences(raster, silent, window)
    # What is missing changes the rates too, and has its name already. So it is left out here.
    present = [all(absent.neuron != name for absent in absences) for name in neurons_of(raster)]
    if not any(present):
        return silences + absences
    if absences:
        raster = raster.isel(neuron=present)
        residuals = residuals if residuals is None else residuals[..., present]
    if silences:
        residuals = _without(silent, raster.values if residuals is None else residuals)
    found = departures(raster, residuals, seed, locking=not (design and design.repeated))
    neurons, drift = np.array(neurons_of(raster)), np.maximum(found.drift, found.by_trial)
    left = f"The drive {design!r} leaves something out of this raster"
    wanted = ["gb.drives.Repeated()"] * bool(found.locked.any()) + ["gb.drives.Slow()"] * bool(
        drift.any()
    )
    opening = left if design else "This raster is not stationary"
    remedy = f"To tell the two apart, fit with drive={' + '.join(wanted)}."
    result = silences + absences
    if found.locked.any():
        names = _clearest(neurons, found.locked)
        advice = (
            f"{opening}: its rates are locked to its trials, most clearly in {named(names)}. "
            f"{_COUPLED} {'Add gb.drives.Repeated() to the drive.' if design else remedy}"
        )
        result.append(Finding("locked", names[0], None, float(found.locked.max()), advice))
    if drift.any():
        names = _clearest(neurons, drift)
        how = "drift" if found.drift.any() else "drift, or have a gain that differs between trials"
        shorter = "Shorten the window of Slow." if design and design.window else ""
        slow = shorter or "Add gb.drives.Slow() to the drive."
        if design and design.repeated and design.conditions is None and not found.drift.any():
            slow += " If the trials had different stimuli, give Repeated their conditions."
        advice = (
            f"{opening}: its rates {how}, most clearly in {named(names)}. {_COUPLED} "
            f"{slow if design else remedy}"
        )
        spikes = raster.values[..., drift.argmax()].ravel()
        rates = [part.mean() for part in np.array_split(spikes, _PARTS)]
        size = float(np.ptp(rates) / max(spikes.mean(), 1e-12))
        result.append(Finding("drift", names[0], None, size, advice))
    return result


def warn_of(findings: list[Finding]) -> None:
    """In one warning, with the first of each kind in full."""
    lines = []
    for _, (first, *rest) in groupby(findings, lambda finding: finding.kind):
        others = [f"{f.neuron}" if f.other is None else f"{f.neuron} with {f.other}" for f in rest]
        more = f" The same goes for {listing(others, 6)}; gb.diagnose lists them all."
        lines.append(first.advice + more * bool(rest))
    if lines:
        warn("\n".join(lines))


def warn_of_overlapping_trials(raster: xr.DataArray) -> None:
    """Trials that were cut from the same stretch hold the same spikes."""
    onsets, width = raster.coords.get("onset"), raster.attrs.get("bin_width")
    if onsets is None or onsets.dims != ("trial",) or onsets.dtype.kind != "f" or not width:
        return
    steps, length = np.diff(np.unique(onsets)), float(np.ptp(raster["time"].values)) + width
    if overlaps := int((steps < length - width).sum()):
        warn(
            f"{overlaps} of the {len(onsets)} trials overlap the next one: they last {length:g} s, "
            f"and start as little as {steps.min():g} s apart. Spikes that count twice make the "
            "errors too small. Cut shorter trials, with bin_spikes(t_start=, t_stop=)."
        )


def _without(silent: Array, values: Array) -> Array:
    """Values less their mean outside the silent bins, and 0 in those, as [trial, time, neuron]."""
    flat = values.reshape(len(silent), -1)
    result = np.subtract(
        flat, flat.mean(axis=0, dtype=float, where=~silent[:, None]), dtype=np.float16
    )
    result[silent] = 0
    return result.reshape(-1, *values.shape[-2:])


def _clearest(neurons: Array, sizes: Array) -> list[Label]:
    return list(neurons[np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]].tolist())
