"""What in a recording would fake a coupling: the checks of the floors below, gathered."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..drives.drive import Drive, as_drive, design_of
from ..drives.slow import Slow
from ..fitting import screening
from ..fitting.couplings import low_rank
from ..fitting.couplings.noise import noise_evidence
from ..fitting.driven.tiles import Tiles
from ..fitting.driven.uncoupled import fit_uncoupled
from ..fitting.driven.window import longest_window, with_window
from ..rasters.design import Design
from ..rasters.findings import sorting, stationarity
from ..rasters.findings.finding import Finding, named
from ..rasters.findings.sharp import sharp_peaks
from ..rasters.raster import as_raster, neurons_of
from ..rasters.ticks import COARSEST_TICK
from ..rasters.timeline import Timeline
from ..rasters.trials import trials_by_condition
from ..spikes.binning import bin_spikes
from ..spikes.grids import grid_step, merged, sorting_artefacts, ticks_of_times
from ..spikes.objects.choice import as_spike_times
from ..spikes.times import SpikeTimes
from ..support.labelled import dataset, labelled
from ..support.messages import collecting, warn
from ..support.types import Array, Label, Seed
from .common_ground import common_ground

_BIN_WIDTHS = (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)  # seconds, for spike times
_MOST_SITES = 6e7  # the narrowest width is taken that gives no more
_GRID_SPIKES = 2000  # of each unit, in which a grid is looked for
_MOSTLY, _LONG = 0.7, 20  # of a raster's values are 0 or 1; and rows to a column, in a table
_MOST_NEURONS = 400  # the most active, in which shared modes are looked for
_LEAST_SHARED = 0.01  # of a typical pair's coincidences; modes that add less are not reported
_COLUMNS = {
    "kind": "kind of finding",
    "neuron": "neuron that shows it most",
    "other": "other neuron of the pair",
    "size": "size, in the measure of its kind",
    "advice": "cause and remedy",
}


def diagnose(
    data: Any,
    drive: Drive | None = None,
    seed: Seed = None,
    *,
    time_unit: str | None = None,
    sampling_rate: float | None = None,
    columns: Any = None,
) -> xr.Dataset:
    """What in a recording would pass for couplings, and what to do about each thing.

    ============= ========================================== =====================================
    Kind          What was found                             `size`
    ============= ========================================== =====================================
    ``duplicate`` The sorter gave one spike to two units.    The share of `neuron`'s spikes
    ``split``     Two units share a refractory period.       The gap's half-width, in seconds
    ``shadow``    Two units share the sorter's dead time.    The gap's half-width, in seconds
    ``silence``   No unit fires for a long stretch.          Its share of the recording
    ``absent``    One unit is missing for a long stretch.    Its share of the recording
    ``locked``    The rates follow the trials.               The correlation of two halves' PSTHs
    ``drift``     The rates change over the recording.       The range of the rate, over its mean
    ``shared``    A gain, state or rhythm moves many cells.  Extra coincidences, over chance
    ============= ========================================== =====================================

    Parameters
    ----------
    data
        Spike times, as `bin_spikes` takes them, or a raster. The first three kinds need times, or
        bins of at most 2 ms. Times are cut into their own `trials`, if they have any. Unusually
        short trials and briefly observed units are left out of the checks of the rates, and a
        warning says if much was.
    drive
        The drive that you mean to fit. What it explains is left out. `Slow()` chooses its window
        as for a memory of 1.
    seed
        For breaking ties. By default the same data always give the same result.
    time_unit, sampling_rate, columns
        For times that are not yet `SpikeTimes`, as in `bin_spikes`.

    Returns
    -------
    xarray.Dataset
        Over `finding`, which is empty for clean data: `kind`, `neuron`, `other`, `size` and
        `advice`. The first three kinds have a row for each pair, and ``absent`` for each unit.
        The rest have one row, whose `neuron` shows it most and whose advice names more. Where a
        row has no neuron, it holds the attribute `no_neuron`: "" among strings, and among integers
        −1 or less than them all. The attribute `checked` lists the kinds that these data allowed.

    See Also
    --------
    Fit.shared_modes, Fit.coupling_test, rate_drift

    Examples
    --------
    >>> findings = gb.diagnose(gb.datasets.simulated_cortex())
    >>> findings["kind"].values.tolist()
    ['duplicate', 'shared']
    >>> findings["neuron"].item(0), findings["other"].item(0)
    (30, 7)
    """
    drive = None if drive is None else as_drive(drive)
    if binned := _is_binned(data):
        raster = as_raster(data)
        artefacts = sorting.artefacts_of_raster(raster)
    else:
        spikes = as_spike_times(data, time_unit, sampling_rate, columns)
        if not any(map(len, spikes.values())):
            raise ValueError("There is nothing to diagnose: no unit has a spike.")
        artefacts, raster = sorting_artefacts([*spikes.values()], tuple(spikes)), _binned(spikes)
    checked = [*(() if artefacts is None else sorting.KINDS[1:]), "silence", "absent"]
    design = None if drive is None else _design(drive, raster, binned)
    changes, shared = _of_the_rates(raster, design, seed)
    checked += ["drift"] * (raster[..., 0].size >= stationarity.FEWEST_FOR_DRIFT)
    checked += ["locked"] * (raster.sizes.get("trial", 1) > 1) + ["shared"] * (shared is not None)
    labels = neurons_of(raster) if binned else tuple(spikes)
    return _table((artefacts or []) + changes + (shared or []), labels, checked)


def before_a_fit(
    data: SpikeTimes | xr.DataArray,
    raster: xr.DataArray,
    drive: Drive | None = None,
    seed: Seed = 0,
) -> list[Finding]:
    """The findings of a raster as it will be fitted, and the sorter's from any spike times."""
    if isinstance(data, SpikeTimes):
        found = _of_the_times(data, raster)
    else:
        found = screening.artefacts(raster)
    design = None if drive is None else design_of(drive, raster)
    changes, shared = _of_the_rates(raster, design, seed)
    if shared is None and not changes and design is None:
        shared = _moving_together(raster)
    return found + changes + (shared or [])


def _moving_together(raster: xr.DataArray) -> list[Finding]:
    """Neurons that are too few for shared modes can still show this, as `Slow()` looks for it."""
    longest = longest_window(Timeline.of(raster), raster.sizes.get("trial", 1))
    window = with_window(design_of(Slow(), raster), raster, 1).window
    if window is None or window >= longest / 2:
        return []
    advice = (
        "The neurons' rates rise and fall together, as a shared state or stimulus makes them do. "
        "That couples most pairs. A drive with gb.drives.Slow() takes the slow part of it."
    )
    return [Finding("together", None, None, float(window), advice)]


def _of_the_times(spikes: SpikeTimes, raster: xr.DataArray) -> list[Finding]:
    """The sorter's faults, and timing that the raster's bins hide."""
    names = neurons_of(raster)
    if len(names) < 2:
        return []
    ticks = ticks_of_times(*merged([spikes[name] for name in names]), names)
    if ticks.width > COARSEST_TICK:
        warn(
            "The spike times lie on a grid that is coarser than 2 ms, so duplicates and the "
            "sorter's other faults could not be looked for. Check the sorter's own times."
        )
        return []
    found = sorting.artefacts(ticks)
    if any(own.neuron is None for own in found):  # an artefact on every channel
        return found
    faulty = {frozenset((own.neuron, own.other)) for own in found}
    return found + sharp_peaks(ticks, raster.attrs["bin_width"], faulty)


def _of_the_rates(
    raster: xr.DataArray, design: Design | None, seed: Seed
) -> tuple[list[Finding], list[Finding] | None]:
    """Changes of the rates, and shared modes, or None if the neurons are too few for those."""
    design = design and with_window(design, raster, 1)
    screening.warn_of_overlapping_trials(raster)
    residuals = _residuals(raster, design) if design else None
    found = screening.changes_of_rate(raster, design, residuals, seed or 0) + _never_firing(raster)
    del residuals
    if any(finding.kind == "locked" for finding in found):  # which would be the first mode
        design = _with_repeats(design, raster)
    return found, _shared(raster, design)


def _is_binned(data: Any) -> bool:
    """A labelled array, or a plain array or frame that holds counts, most of them 0 or 1."""
    nested = isinstance(data, list) and len({*map(np.shape, data)}) == 1
    if not (nested or isinstance(data, np.ndarray | pd.DataFrame)):
        return isinstance(data, xr.DataArray)
    values = np.asarray(
        data.drop(columns="trial", errors="ignore") if isinstance(data, pd.DataFrame) else data
    )
    if values.ndim < 2 or values.dtype.kind not in "biuf" or not values.size:
        return False
    if (values == np.rint(values)).all() and np.mean(np.abs(values) <= 1) > _MOSTLY:
        return True
    if isinstance(data, np.ndarray) and values.shape[0] > _LONG * values.shape[1]:
        raise ValueError(
            f"An array of shape {values.shape} is neither a raster of 0s and 1s nor a train for "
            "each unit. For a row per spike, pass a DataFrame with the columns unit and time."
        )
    return False


def _binned(spikes: SpikeTimes) -> xr.DataArray:
    """What binning would warn of is no finding, since the user did not choose these bins."""
    spikes, trials = common_ground(spikes)
    if trials is None:
        ends = [time for times in spikes.values() if len(times) for time in times[[0, -1]]]
        seconds = np.ptp(
            [*ends, *(end for end in (spikes.t_start, spikes.t_stop) if end is not None)]
        )
    else:
        seconds = np.diff(trials).sum()
    fitting = (width for width in _BIN_WIDTHS if seconds / width * len(spikes) <= _MOST_SITES)
    width = next(fitting, _BIN_WIDTHS[-1])
    # Bins that held unequal numbers of a grid's points would be a rhythm that all the units share.
    step = grid_step(np.sort(np.concatenate([times[:_GRID_SPIKES] for times in spikes.values()])))
    with collecting():
        if step > width / 10:
            spikes, width = _delayed(spikes, step / 2), step * max(1, round(width / step))
        return bin_spikes(spikes, width, trials=None if spikes.trial_period else trials)


def _delayed(spikes: SpikeTimes, delay: float) -> SpikeTimes:
    return spikes._with(times={name: times + delay for name, times in spikes.items()})


def _design(drive: Drive, raster: xr.DataArray, binned: bool) -> Design:
    try:
        return design_of(drive, raster)
    except ValueError as error:
        if not binned:
            error.args = (f"{error} To diagnose spike times under {drive!r}, bin them first.",)
        raise


def _with_repeats(design: Design | None, raster: xr.DataArray) -> Design | None:
    """With fields for each bin, in place of any covariates. Lone trials leave it as it is."""
    groups, conditions = trials_by_condition(raster), np.empty(raster.sizes["trial"], int)
    if min(map(len, groups)) < 2:
        return design
    for k, trials in enumerate(groups):
        conditions[trials] = k
    return Design("", True, conditions, window=design.window if design else None)


def _residuals(raster: xr.DataArray, design: Design | None) -> Array:
    """What the drive leaves of each site, or the mean rate if there is none."""
    if design is None:
        spikes = raster.values.reshape(-1, *raster.shape[-2:])
        return np.subtract(spikes, spikes.mean(axis=(0, 1)), dtype=np.float16)
    tiles = Tiles(raster, design)
    return tiles.surprises(fit_uncoupled(tiles).chances)


def _never_firing(raster: xr.DataArray) -> list[Finding]:
    fires = raster.values.reshape(-1, raster.sizes["neuron"]).any(axis=0)
    advice = "Neuron {} never fires here. Leave it out with bin_spikes(neurons=...)."
    names = np.array(neurons_of(raster))[~fires].tolist()
    return [Finding("absent", name, None, 1.0, advice.format(name)) for name in names]


def _shared(raster: xr.DataArray, design: Design | None) -> list[Finding] | None:
    """None if the neurons are too few to tell."""
    totals = raster.values.reshape(-1, raster.sizes["neuron"]).sum(axis=0, dtype=int)
    if len(totals) > _MOST_NEURONS:
        raster = raster.isel(neuron=np.sort(np.argsort(-totals, kind="stable")[:_MOST_NEURONS]))
    evidence = noise_evidence(_residuals(raster, design), Timeline.of(raster))
    if not low_rank.highest_rank(evidence):
        return None
    modes, pairs = low_rank.find_modes(evidence), evidence.tested & ~evidence.own
    if (size := float(np.sqrt(np.square(modes.shared[pairs]).mean()))) < _LEAST_SHARED:
        return []
    follows = np.square(modes.shared * evidence.known * ~evidence.own).sum(axis=(1, 2))
    names = np.array(neurons_of(raster))[np.argsort(-follows)[:5]].tolist()
    advice = (
        f"The neurons follow {modes.rank} shared mode{'s' * (modes.rank > 1)}, such as a gain, a "
        f"state or a rhythm, most strongly {named(names)}. That couples most pairs a little. Test "
        'the couplings with fit.coupling_test(shared="remove"), and see the modes with '
        "fit.shared_modes()."
    )
    slow = "" if design and design.window else " A drive with gb.drives.Slow() takes the slow part."
    if len(trials_by_condition(raster)) > 1 and not (design and design.repeated):
        slow += " The trials have conditions, whose differences gb.drives.Repeated() takes."
    return [Finding("shared", names[0], None, size, advice + slow)]


def _table(found: list[Finding], neurons: tuple[Label, ...], checked: list[str]) -> xr.Dataset:
    nobody = "" if isinstance(neurons[0], str) else min(0, *map(int, neurons)) - 1
    types = str, type(nobody), type(nobody), float, str
    parts = []
    for k, (name, long_name) in enumerate(_COLUMNS.items()):
        column = np.array([nobody if row[k] is None else row[k] for row in found], types[k])
        axes = {"finding": range(len(found))}
        parts.append(labelled(name, long_name, "1", column, axes, method="empirical"))
    attrs = {"no_neuron": nobody, "checked": ", ".join(checked)}
    return dataset("diagnose", "findings", parts, method="empirical", **attrs)
