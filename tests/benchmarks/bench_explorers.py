"""Explorers: from a key to the picture, from Cancel to the model, and their memory."""

import gc
import statistics
import time
from pathlib import Path

import psutil

import gibbsnb as gb
from tests.benchmarks.bench_course import one_cpu
from tests.benchmarks.tools import salamander
from tests.lab import NUDGED, chromium, explorer_notebook, jupyterlab, nudge, run_all, step

KEYS = ["ArrowRight"] * 4 + ["ArrowLeft"] * 3
CANCELLED = [  # neurons, family, memory, drive, and the seconds after which to cancel
    (30, "ising", 0, "", 3),
    (14, "pairwise", 1, "", 12),
    (10, "pairwise", 2, "", 8),
    (40, "pairwise", 1, "", 6),
    (160, "ising", 0, "", 15),
    (40, "pairwise", 2, "Repeated", 3),
    (160, "pairwise", 1, "Repeated", 12),
]


def bench_latency():
    cells = [f"import sys; sys.path.append({str(Path(__file__).parent)!r})"]
    cells += ["import gibbsnb as gb; from peer_interact import interact"]
    for name, label in NUDGED.items():
        cells += [f"gb.widgets.{name}()", f"interact({name!r}, {label!r})"]
    with chromium() as page, one_cpu() as folder, jupyterlab(folder) as address:
        page.set_default_timeout(600_000)
        run_all(page, address, explorer_notebook(folder, "race", *cells))
        outputs = page.locator(".jp-Cell-outputArea")
        for place, (name, label) in enumerate(NUDGED.items(), start=1):
            if name == "Workbench":
                step(outputs.nth(2 * place), "Check")
            ours, theirs = (median_latency(outputs.nth(2 * place + k), label) for k in (0, 1))
            measured = f"{1e3 * ours:.0f} ms against {1e3 * theirs:.0f} ms: {ours / theirs:.2f}"
            yield f"{name}: {label}", measured, "100 ms, 0.25"


def median_latency(output, label):
    output.locator("img").first.scroll_into_view_if_needed()
    times = []
    for key in KEYS:
        output.page.wait_for_timeout(400)
        times.append(nudge(output, label, key))
    return statistics.median(times)


def bench_cancel():
    bench = gb.widgets.Workbench(salamander())
    controls = bench.controls
    for n, family, memory, drive, wait in CANCELLED:
        chosen = {
            "neurons": tuple(range(n)),
            "constraints": family,
            "memory": memory,
            "drive": drive,
        }
        for name, value in chosen.items():
            controls[name].value = value
        before = bench.fit
        controls["fit"].click()
        time.sleep(wait)
        start = time.perf_counter()
        controls["cancel"].click()
        answered = time.perf_counter() - start
        kept = "a model" if bench.fit is not before else "no model"
        measured = (
            f"answered in {answered:.1f} s; {kept} shown in {time.perf_counter() - start:.1f} s"
        )
        yield f"Cancel: {family}, N = {n}, D = {memory} {drive}", measured, "2 s"


def bench_leak():
    explorer, sizes = gb.widgets.TwoNeuronExplorer(), []
    for moves in (100, 500):
        for move in range(moves):
            explorer.controls["h"].value = move % 60 / 10 - 3
        gc.collect()
        sizes.append(psutil.Process().memory_info().rss)
    yield "Growth in memory over 500 slider moves", f"{(sizes[1] - sizes[0]) / 1e6:.1f} MB", "none"
