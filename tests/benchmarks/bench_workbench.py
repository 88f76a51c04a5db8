"""The Workbench on public recordings, by clicks alone, and its suggested drive on simulations.

If GIBBSNB_SHEETS names a folder, the screenshots and the exported files are kept there.
"""

import os
import shutil
import tempfile
import warnings
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from playwright.sync_api import expect

import gibbsnb as gb
from tests.benchmarks.tools import MissingError
from tests.conftest import RECORDINGS
from tests.fitting.cortex import planted, simulate
from tests.lab import chromium, click, control, explorer_notebook, jupyterlab, run_all
from tests.widgets.walks import Walk

N_SEEDS = int(os.environ.get("GIBBSNB_SHARED_SEEDS", 5))


@contextmanager
def walking(name):
    if not RECORDINGS.is_dir():
        raise MissingError("set GIBBSNB_RECORDINGS")
    expect.set_options(timeout=600_000)
    with tempfile.TemporaryDirectory() as own, chromium() as page, jupyterlab(Path(own)) as address:
        cell = "import gibbsnb as gb\ngb.widgets.Workbench()"
        run_all(page, address, explorer_notebook(Path(own), "walk", cell))
        yield (walk := Walk(page, Path(own) / "course"))
        if kept := os.environ.get("GIBBSNB_SHEETS"):
            walk.bench.evaluate("own => own.scrollIntoView()")
            page.screenshot(path=Path(kept) / f"{name}.png")
            for file in walk.folder.glob(f"{name}.*"):
                shutil.copy(file, kept)


def same_table(walk, name, suffixes=("html", "pdf", "csv", "py")):
    return f"The script gives the same {len(walk.export(name, suffixes))} rows."


def bench_motor_cortex():
    with walking("motor_cortex") as walk:
        walk.open(RECORDINGS / "motor_cortex/winny131_23.gdf", unit="ms")
        walk.check()
        control(walk.bench, "trials").select_option("from each 700 (128 times)")
        said = walk.says("locking to the trials"), walk.fit()
        yield "motor_cortex", " ".join([*said, same_table(walk, "motor_cortex")]), "by event 700"


def bench_kilosort():
    with walking("kilosort") as walk:
        walk.open(RECORDINGS / "kilosort", answer="30,000 Hz")
        said = walk.check("duplicates"), walk.fit()
        yield "kilosort", " ".join([*said, same_table(walk, "kilosort")]), "its faults named"


def bench_linear_track():
    with walking("linear_track") as walk:
        walk.open(RECORDINGS / "linear_track/spikes.mat")
        said = walk.check("duplicates")
        click(walk.bench, "Apply all remedies")
        expect(walk.bench.locator(".gibbsnb-heading")).not_to_have_text(said)
        said = said, walk.says("The check found"), walk.fit(), walk.view("Comparison", "changed")
        yield "linear_track", " ".join([*said, same_table(walk, "linear_track")]), "running, rest"


def bench_izhikevich():
    with walking("izhikevich") as walk:
        walk.open(RECORDINGS / "izhikevich/ExampleSpikeTrain.mat", unit="ms", answer="data.asdf")
        said = walk.view("Connections", "are connected")
        yield "izhikevich", f"{said} {same_table(walk, 'izhikevich')}", "433 synapses"


def by_default(source):
    with warnings.catch_warnings(action="ignore"):
        bench = gb.widgets.Workbench(source)
    bench.controls["fit"].click()
    return bench


def bench_suggested():
    """The cells of `shared.grid`, with nothing set but the press of Fit."""
    truth = {*map(tuple, np.argwhere(planted(30)).tolist())}
    for confounds in ((), ("gain",), ("latency",), ("states",), ("theta",)):
        false, found, drives = [], [], Counter()
        for seed in range(100, 100 + N_SEEDS):
            bench = by_default(simulate(30, confounds, seed))
            rows = {*bench.table[["post", "pre", "lag"]].itertuples(index=False, name=None)}
            false.append(len(rows - truth) / max(1, len(rows)))
            found.append(len(rows & truth) / len(truth))
            drives[bench.fit.settings["drive"]] += 1
        measured = f"false share {np.mean(false):.2f}; {np.mean(found):.0%} found; {dict(drives)}"
        yield f"30 cells, {' and '.join(confounds) or 'no confound'}", measured, "0.10"


def bench_known_synapses():
    (file,) = (RECORDINGS / "known_synapses").glob("*.npz")
    bench, edges = by_default(file), np.load(file)["marked_edges"]
    wired = {frozenset(row[:2]) for row in edges[np.nan_to_num(edges[:, 2]) != 0].tolist()}
    found = {*map(frozenset, bench.table[["pre", "post"]].values.tolist())}
    measured = f"{len(found)} pairs, {len(found & wired)} of the {len(wired)} with a synapse"
    yield f"known_synapses, {bench.fit.settings['drive']}", measured, ""
