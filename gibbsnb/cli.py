"""The `gibbsnb` command: `lab` opens the notebooks, and `fit` fits a file in batch."""

import argparse
import operator
import os
import shutil
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import reduce
from pathlib import Path

import numpy as np
import xarray as xr

from . import datasets, drives
from ._support import checks
from ._support.messages import listing
from ._support.types import Label
from ._support.version import __version__
from .datasets import _salamander
from .drives.drive import Drive
from .fitting.choice import NAMES as METHODS
from .fitting.maxent import fit
from .fitting.result import Fit
from .io.layouts import LAYOUTS
from .io.read import read_either
from .io.signals import read_covariates, read_labels
from .io.store.files import save
from .observables.families import FAMILIES, MEMORYLESS
from .spikes.binning import bin_spikes
from .spikes.raster import as_raster, neurons_of
from .spikes.times import SpikeTimes

_NOT_CONVERGED = 3
_DRIVES = {
    "repeated": ("smoothing", "conditions"),
    "slow": ("window",),
    "stimulus": ("covariates", "lags"),
}
_READING = (
    "variable",
    "dims",
    "time_unit",
    "sampling_rate",
    "columns",
    "layout",
    "groups",
    "encoding",
    "decimal",
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. The status is 1 for bad input, 2 for bad usage, 3 for no convergence."""
    parser = _parser()
    options, extra = parser.parse_known_args(arguments)
    if extra and options.command != "lab":
        parser.error(f"unrecognized arguments: {' '.join(extra)}")
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: print(
            f"warning: {message}", file=sys.stderr
        )
        try:
            return _lab(options, extra) if options.command == "lab" else _fit(options)
        except (ValueError, OSError, MemoryError, ArithmeticError) as error:
            print(f"error: {error}", file=sys.stderr)
            return 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("gibbsnb", description="Gibbs distributions of spike trains.")
    parser.add_argument("--version", action="version", version=f"gibbsnb {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    lab = commands.add_parser(
        "lab",
        help="copy the notebooks and open them in JupyterLab",
        description="Copy the notebooks, keeping any that are there already, and start JupyterLab. "
        "Other options go to JupyterLab; write them as --port=8890.",
        allow_abbrev=False,
    )
    lab.add_argument("directory", nargs="?", type=Path, default=Path("gibbsnb-notebooks"))
    lab.add_argument("--copy-only", action="store_true", help="do not start JupyterLab")

    add = commands.add_parser(
        "fit", help="fit a maximum-entropy model to a file", allow_abbrev=False
    ).add_argument
    add("file", nargs="?", type=Path, help="a recording (default: the simulated retina)")
    add("--variable", help="which array of the file")
    add("--dims", type=_words, help="the array's axes in order, such as trial,neuron,time")
    add("--bin-width", type=float, metavar="SECONDS", help="needed for spike times")
    add("--t-start", type=float, metavar="SECONDS")
    add("--t-stop", type=float, metavar="SECONDS")
    add("--trials", action="store_true", help="bin by the trials of an NWB file")
    add("--time-unit", help="s, ms, us or samples")
    add("--sampling-rate", type=float, metavar="HZ")
    add("--columns", type=_words, help="a table's columns in order, such as neuron,time")
    add("--layout", choices=LAYOUTS, help="a row per spike, a column per unit or a line per unit")
    add("--groups", type=_words, help="Kilosort or Phy cluster groups, such as good,mua")
    add("--encoding", help="a text file's code page")
    add("--decimal", choices=".,", help="a text file's decimal mark")
    add("--first", type=int, metavar="N", help="keep the first N neurons")
    add("--neurons", type=_words, metavar="A,B,...", help="keep the neurons with these labels")
    add("--constraints", choices=FAMILIES, default="pairwise", help="(default: pairwise)")
    add("--memory", type=int, metavar="D", help="(default: 0, and 1 for the simulated retina)")
    add("--method", choices=METHODS, default="auto")
    add("--drive", type=_words, metavar="KIND,...", help=f"any of {listing(_DRIVES)}")
    add("--smoothing", type=float, metavar="SECONDS", help="of the PSTH (default: the best)")
    add("--conditions", metavar="NAME|FILE", help="a coordinate, or a file with a label per trial")
    add("--window", type=float, metavar="SECONDS", help="for the slow drive")
    add("--covariates", type=Path, metavar="FILE", help="npy, or text with a row per bin")
    add("--lags", type=int, help="of the covariates (default: 0)")
    add("--prior-sd", type=float, help="(default: 10, and 1 with a drive)")
    add("--seed", type=int, default=0)
    add("--output", type=Path, metavar="FILE.nc", help="write the fit, for gibbsnb.load")
    add("--figure", type=Path, metavar="FILE.png", help="write a figure (png, pdf or svg)")
    return parser


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _lab(options: argparse.Namespace, extra: list[str]) -> int:
    package, folder = Path(__file__).parent, options.directory.expanduser().resolve()
    source = package / "notebooks"
    if not source.is_dir():  # a checkout, where they lie beside the package
        source = package.parent / "notebooks"
    folder.mkdir(parents=True, exist_ok=True)
    notebooks = sorted(source.glob("*.ipynb"))
    new = [notebook for notebook in notebooks if not os.path.lexists(folder / notebook.name)]
    for notebook in new:
        shutil.copyfile(notebook, folder / notebook.name)
    print(f"{folder}: {len(new)} notebooks copied, {len(notebooks) - len(new)} kept as they were.")
    if options.copy_only:
        return 0
    from jupyterlab.labapp import LabApp

    os.chdir(folder)
    first = f"--LabApp.default_url=/lab/tree/{notebooks[0].name}"
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0 and "--allow-root" not in extra
    LabApp.launch_instance([first, *["--allow-root"] * as_root, *extra])
    return 0


def _fit(options: argparse.Namespace) -> int:
    for path in filter(None, (options.output, options.figure)):
        if not path.parent.is_dir():
            raise FileNotFoundError(f"There is no folder {path.parent} to write {path.name} in.")
        if options.file and path.resolve() == options.file.resolve():
            raise ValueError(f"Writing {path} would overwrite the recording.")
    if options.figure:
        checks.choice(
            "The figure's suffix", options.figure.suffix.lower(), (".png", ".pdf", ".svg")
        )
    raster, memory = _raster(options), options.memory
    if memory is None:
        memory = int(options.file is None and options.constraints not in MEMORYLESS)
    arguments = options.constraints, memory, options.method, options.prior_sd, options.seed
    result = fit(raster, *arguments, drive=_drive(options))
    print(_summary(result, raster, options.file or "simulated retina"))
    if options.output:
        save(result, options.output)
    if options.figure:
        from .widgets import FitExplorer

        FitExplorer(result).figure.savefig(options.figure, dpi=150)
    return 0 if result.converged else _NOT_CONVERGED


def _raster(options: argparse.Namespace) -> xr.DataArray:
    reading = {name: getattr(options, name) for name in _READING}
    data: SpikeTimes | xr.DataArray
    if options.file is None:
        data = datasets.driven_retina() if options.drive else datasets.simulated_retina()
    elif not any(reading.values()) and _salamander.is_it(options.file):
        data = datasets.salamander_retina(options.file)
    else:
        data = read_either(options.file, options.bin_width, **reading)
    if isinstance(data, xr.DataArray):
        if options.trials or options.t_start is not None or options.t_stop is not None:
            raise ValueError("--trials, --t-start and --t-stop are for spike times, not a raster.")
        return as_raster(
            data.sel(neuron=_chosen(neurons_of(data), options)), bin_width=options.bin_width
        )
    if options.bin_width is None:
        raise ValueError(f"{options.file} holds spike times: give --bin-width, such as 0.02.")
    if options.trials and data.trials is None:
        raise ValueError(f"--trials was given, but {options.file} has none.")
    span = options.t_start, options.t_stop, data.trials if options.trials else None
    return bin_spikes(data, options.bin_width, *span, neurons=_chosen(tuple(data), options))


def _drive(options: argparse.Namespace) -> Drive | None:
    kinds = [checks.choice("--drive", kind.lower(), _DRIVES) for kind in options.drive or ()]
    for kind, flags in _DRIVES.items():
        given = [flag for flag in flags if getattr(options, flag) is not None]
        if given and kind not in kinds:
            raise ValueError(f"--{given[0]} goes with --drive {kind}.")
        if kind in kinds and kind != "repeated" and flags[0] not in given:
            raise ValueError(f"--drive {kind} needs --{flags[0]}.")
    conditions = options.conditions
    if conditions and Path(conditions).is_file():
        conditions = read_labels(Path(conditions))
    makers: dict[str, Callable[[], Drive]] = {
        "repeated": lambda: drives.Repeated(options.smoothing, conditions),
        "slow": lambda: drives.Slow(options.window),
        "stimulus": lambda: drives.Stimulus(read_covariates(options.covariates), options.lags or 0),
    }
    return reduce(operator.add, (makers[kind]() for kind in kinds)) if kinds else None


def _chosen(labels: Sequence[Label], options: argparse.Namespace) -> list[Label]:
    if options.neurons:
        labels = [labels[k] for k in checks.positions(options.neurons, [*map(str, labels)])]
    if options.first is not None and checks.integer("--first", options.first, 1) > len(labels):
        raise ValueError(f"--first is {options.first}, of {len(labels)} neurons.")
    return list(labels[: options.first])


def _summary(result: Fit, raster: xr.DataArray, source: object) -> str:
    model, table = result.model, result.summary.to_dataframe()
    family = result.settings["constraints"]
    rows = {
        "data": f"{source}, {raster.size // len(model.neurons):,} bins",
        "neurons": f"{len(model.neurons)} ({listing(model.neurons)})",
        "model": f"{family}, memory {model.memory}, {len(table)} constraints",
        **({"drive": result.settings["drive"]} if "drive" in result.settings else {}),
        "method": result.method,
        "converged": f"{'yes' if result.converged else 'NO'}. {result.message}",
    }
    if table["z"].notna().any():
        rows["rms z"] = f"{np.sqrt((table['z'] ** 2).mean()):.3g}"
    if "drive" in rows and table["stderr"][table["degree"] == 2].notna().any():
        passed = result.coupling_test()["significant"].values
        count = np.triu(passed[..., 0]).sum() + passed[..., 1:].sum()
        rows["significant"] = f"{count} couplings, at a false discovery rate of 0.05"
    for value in (model.pressure(), model.entropy_rate()):
        error = f" +/- {float(value['stderr']):.2g}" if "stderr" in value.coords else ""
        rows[value.attrs["long_name"]] = f"{float(value):.7f}{error} nats/bin"
    shown = table[table["degree"] > 1] if (table["degree"] > 1).any() else table
    clearest = (shown["coefficient"] / shown["stderr"]).abs().nlargest(10).index
    columns = shown.loc[clearest, ["coefficient", "stderr", "observed", "predicted"]]
    lines = [f"{name:<14}{value}" for name, value in rows.items()]
    listed = columns.rename_axis(None).to_string(float_format="{:.4g}".format)
    return "\n".join([*lines, "", "The clearest terms:", listed] if len(columns) else lines)
