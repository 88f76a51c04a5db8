"""The report that `gibbsnb fit --report` writes."""

import argparse
import shlex
from pathlib import Path

import xarray as xr

from ..analysis.diagnosis import before_a_fit
from ..fitting.result import Fit
from ..io.store.files import write_whole
from ..spikes.times import SpikeTimes
from ..support.messages import collecting


def write(
    options: argparse.Namespace,
    data: SpikeTimes | xr.DataArray,
    fit: Fit,
    test: tuple[float, str],
    changes: xr.Dataset | None,
    notes: list[str],
) -> None:
    """`test` holds the arguments of `coupling_test`. The command itself is the report's script."""
    from ..reports import answers, page  # which load matplotlib
    from ..reports.binned import Binned, described, unchecked

    raster = fit.raster
    assert raster is not None
    with collecting():  # the fit has said as much
        findings = before_a_fit(data, raster, seed=options.seed)
    binned = Binned(raster, data if isinstance(data, SpikeTimes) else None, findings)
    found: list[answers.Answer] = []
    if fit._testable:
        found += [answers.Couplings(fit, binned, *test), answers.Modes(fit)]
    if changes is not None:
        sides = f"the data of {options.compare}", "this recording"
        found.append(answers.Changes(changes, binned, sides, []))
    sections = [page.Section.of(answer, raster) for answer in found]
    title = Path(options.file or "the simulated retina").name
    source = f"{options.file or 'The simulated retina'}\n{described(data)}"
    script = f"cd {shlex.quote(str(Path.cwd()))}\n{shlex.join(['gibbsnb', *options.typed])}"
    report = page.Report(
        title, source, raster, findings, fit, notes, sections, script, unchecked(data, raster)
    )
    write_whole(options.report.resolve(), report.html())
