"""`gibbsnb connections`: from a file of spike times to a table and a sheet of correlograms."""

import argparse
from pathlib import Path
from typing import Any

import xarray as xr

from .. import datasets
from ..connections import report
from ..connections.search import connections
from ..io.read import read_spikes
from ..io.store.files import write_whole
from ..io.store.table import as_csv
from ..spikes.times import SpikeTimes
from . import inputs, outputs

_SHOWN = 12  # connections that are printed


def add_flags(parser: argparse.ArgumentParser) -> None:
    """They follow the arguments of `read_spikes` and `connections`."""
    add = parser.add_argument
    add("file", nargs="?", type=Path, help="spike times (default: the simulated circuit)")
    inputs.add_flags(parser)
    add("--fdr", type=float, default=0.01, help="the false discovery rate (default: 0.01)")
    add(
        "--max-delay", type=float, default=0.02, metavar="SECONDS", help="to a peak (default: 0.02)"
    )
    add(
        "--burst-gap", type=float, metavar="SECONDS", help="keep only the first spike of each burst"
    )
    add("--all", action="store_true", help="write every pair, not only connections and artefacts")
    add("--seed", type=int, default=0, help="for the sample of pairs that weighs the backgrounds")
    add("--output", type=Path, metavar="FILE.csv", help="the table (default: NAME-connections.csv)")
    add("--figure", type=Path, metavar="FILE.png", help="the sheet (default: beside the table)")


def run(options: argparse.Namespace) -> int:
    """The table is written before anything is printed or drawn."""
    name = options.file.resolve().stem if options.file else "simulated"
    output = options.output or Path(f"{name}-connections.csv")
    targets = output, options.figure or output.with_suffix(".png")
    if output.suffix.lower() != ".csv":
        raise ValueError(f"--output must end in .csv, got {output}.")
    outputs.check(*targets)
    outputs.protect(targets, [options.file])
    if output.exists() and not outputs.is_our_table(output):
        raise ValueError(
            f"{output} holds another table, or added columns. Choose another --output."
        )
    if options.file is None:
        spikes = datasets.simulated_circuit()
    else:
        spikes = read_spikes(options.file, **inputs.reading(options))
    outputs.protect_sources(targets, spikes)
    span = inputs.span(spikes, options)
    links = connections(
        spikes,
        options.fdr,
        max_delay=options.max_delay,
        burst_gap=options.burst_gap,
        neurons=inputs.chosen(tuple(spikes), options),
        seed=options.seed,
        **span,
    )
    rows = report.table(links, options.all)
    write_whole(output.resolve(), as_csv(rows, float_format="%.6g", lineterminator="\n"))
    print(f"{spikes!r}\n\n{report.headline(links)}.")
    for post, pre in report.strongest(links)[:_SHOWN]:
        print(f"  {report.verdict(links.sel(post=post, pre=pre))}")
    _write_sheet(links, spikes, span, targets[1])
    print(f"\nThe table is in {output}, and the strongest pairs are drawn in {targets[1]}.")
    return 0


def _write_sheet(links: xr.Dataset, spikes: SpikeTimes, span: dict[str, Any], path: Path) -> None:
    from matplotlib.figure import Figure

    from ..plot.correlograms import sheet_size, strongest_connections

    figure = Figure(sheet_size(min(_SHOWN, int(links["significant"].sum()))), layout="constrained")
    strongest_connections(links, spikes, figure.add_subplot(), n=_SHOWN, **span)
    outputs.write_picture(figure, path)
