"""`gibbsnb fit`: from a file to a fit, in batch."""

import argparse
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from pathlib import Path

import xarray as xr

from .. import datasets, drives
from ..analysis.diagnosis import before_a_fit
from ..datasets import salamander
from ..drives.drive import Drive
from ..fitting.choice import NAMES as METHODS
from ..fitting.couplings.comparison import compare_couplings
from ..fitting.couplings.selection import SHARED
from ..fitting.maxent import fit
from ..fitting.result import Fit
from ..io.read import read_either
from ..io.signals import read_covariates, read_labels
from ..io.store.files import load
from ..observables.families import FAMILIES, MEMORYLESS
from ..rasters.raster import as_raster, neurons_of
from ..spikes.binning import bin_spikes
from ..spikes.times import SpikeTimes
from ..support import checks
from ..support.messages import listing, overheard
from . import inputs, outputs, page, report

_NOT_CONVERGED = 3
_DRIVES = {
    "repeated": ("smoothing", "conditions"),
    "slow": ("window",),
    "stimulus": ("covariates", "lags"),
}


def add_flags(parser: argparse.ArgumentParser) -> None:
    """They follow the arguments of `read_spikes`, `bin_spikes` and `fit`."""
    add = parser.add_argument
    add("file", nargs="?", type=Path, help="a recording (default: the simulated retina)")
    inputs.add_flags(parser)
    add("--bin-width", type=float, metavar="SECONDS", help="needed for spike times")
    add("--constraints", choices=FAMILIES, default="pairwise", help="(default: pairwise)")
    add("--memory", type=int, metavar="D", help="(default: 0, and 1 for the simulated retina)")
    add("--method", choices=METHODS, default="auto")
    add("--drive", type=inputs.words, metavar="KIND,...", help=f"any of {listing(_DRIVES)}")
    add("--smoothing", type=float, metavar="SECONDS", help="of the PSTH (default: the best)")
    add("--conditions", metavar="NAME|FILE", help="a coordinate, or a file with a label per trial")
    add("--window", type=float, metavar="SECONDS", help="for the slow drive (default: the best)")
    add("--covariates", type=Path, metavar="FILE", help="npy, or text with a row per bin")
    add("--lags", type=int, help="of the covariates (default: 0)")
    add("--prior-sd", type=float, help="(default: 10, and 1 with a drive)")
    add("--no-fields", action="store_true", help="with a drive, fit only the couplings")
    add("--diagnose", action="store_true", help="first list what would pass for couplings")
    add("--shared", choices=SHARED, help="test the couplings with or without their shared modes")
    add("--fdr", type=float, help="the false discovery rate of the tests (default: 0.05)")
    add("--compare", type=Path, metavar="FIT.nc", help="test what changed since this saved fit")
    add("--seed", type=int, default=0)
    add("--output", type=Path, metavar="FILE.nc", help="write the fit, for gibbsnb.load")
    add("--figure", type=Path, metavar="FILE.png", help="write a figure (png, pdf or svg)")
    add("--report", type=Path, metavar="FILE.html", help="write a report, as the Workbench does")


def run(options: argparse.Namespace) -> int:
    """The fit is saved before it is tested, printed or drawn."""
    targets = options.output, options.figure, options.report
    outputs.check(*targets)
    outputs.protect(targets, [options.file, options.covariates, options.conditions])
    fdr = checks.false_discovery_rate(0.05 if options.fdr is None else options.fdr)
    earlier = _earlier_fit(options, targets)
    if options.no_fields and (options.figure or not options.drive):
        raise ValueError(
            "--no-fields needs --drive, and cannot go with --figure, since the figure needs fields."
        )
    with overheard() as notes:
        data, memory = _read(options), options.memory
        if isinstance(data, SpikeTimes):
            outputs.protect_sources(targets, data)
        raster = _raster(data, options)
    if memory is None:
        memory = int(options.file is None and options.constraints not in MEMORYLESS)
    arguments = options.constraints, memory, options.method, options.prior_sd, options.seed
    drive = _drive(options)
    if earlier is not None and set(earlier.model.neurons) != set(neurons_of(raster)):
        names = listing(earlier.model.neurons)
        raise ValueError(f"{options.compare} is a fit of other neurons ({names}): see --neurons.")
    if options.diagnose:
        advice = [found.advice for found in before_a_fit(data, raster, drive, options.seed)]
        print(report.findings(advice), end="\n\n", flush=True)
    with overheard() as more:
        result = fit(raster, *arguments, drive=drive, fields=not options.no_fields)
    shared = options.shared or ("remove" if options.report else "keep")
    try:
        if options.output:
            outputs.write_fit(result, options.output)
    finally:
        asked = options.shared or options.fdr or options.report or drive
        test = result.coupling_test(fdr, shared) if asked and report.is_testable(result) else None
        print(report.summary(result, raster, options.file or "simulated retina", test))
        if isinstance(data, SpikeTimes):
            print(f"\n{data!r}")
    if options.figure:
        outputs.write_figure(result, options.figure)
    changes = None
    if earlier is not None:
        with overheard() as last:
            changes = compare_couplings(earlier, result, fdr, options.shared or "remove")
        more += last
        print(f"\nChanges since {options.compare}: {report.discoveries(changes)}")
    if options.report:
        page.write(options, data, result, (fdr, shared), changes, notes + more)
        print(f"\nThe report is in {options.report}.")
    return 0 if result.converged else _NOT_CONVERGED


def _earlier_fit(options: argparse.Namespace, targets: Sequence[Path | None]) -> Fit | None:
    if options.compare is None:
        return None
    outputs.protect(targets, [options.compare])
    if not isinstance(saved := load(options.compare), Fit):
        raise ValueError(
            f"--compare takes a fit that --output wrote, and {options.compare} is none."
        )
    return saved


def _read(options: argparse.Namespace) -> SpikeTimes | xr.DataArray:
    reading = inputs.reading(options)
    if options.file is None:
        return datasets.driven_retina() if options.drive else datasets.simulated_retina()
    if not any(reading.values()) and salamander.is_it(options.file):
        return datasets.salamander_retina(options.file)
    return read_either(options.file, options.bin_width, **reading)


def _raster(data: SpikeTimes | xr.DataArray, options: argparse.Namespace) -> xr.DataArray:
    if isinstance(data, xr.DataArray):
        if options.trials or options.onsets or (options.t_start, options.t_stop) != (None, None):
            raise ValueError(
                "--trials, --onsets, --t-start and --t-stop are for spike times, not a raster."
            )
        return as_raster(
            data.sel(neuron=inputs.chosen(neurons_of(data), options)), bin_width=options.bin_width
        )
    if options.bin_width is None:
        raise ValueError(f"{options.file} holds spike times: give --bin-width, such as 0.02.")
    neurons = inputs.chosen(tuple(data), options)
    return bin_spikes(data, options.bin_width, neurons=neurons, **inputs.span(data, options))


def _drive(options: argparse.Namespace) -> Drive | None:
    kinds = [checks.choice("--drive", kind.lower(), _DRIVES) for kind in options.drive or ()]
    for kind, flags in _DRIVES.items():
        given = [flag for flag in flags if getattr(options, flag) is not None]
        if given and kind not in kinds:
            raise ValueError(f"--{given[0]} goes with --drive {kind}.")
    if "stimulus" in kinds and options.covariates is None:
        raise ValueError("--drive stimulus needs --covariates.")
    conditions = options.conditions
    if conditions and Path(conditions).is_file():
        conditions = read_labels(Path(conditions))
    makers: dict[str, Callable[[], Drive]] = {
        "repeated": lambda: drives.Repeated(options.smoothing, conditions),
        "slow": lambda: drives.Slow(options.window),
        "stimulus": lambda: drives.Stimulus(read_covariates(options.covariates), options.lags or 0),
    }
    return reduce(operator.add, (makers[kind]() for kind in kinds)) if kinds else None
