"""The notebooks and explorers as a student meets them: on one CPU, which needs Linux."""

import gc
import os
import statistics
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import psutil

import gibbsnb as gb
from tests.benchmarks.bench_explorers import recreate
from tests.benchmarks.tools import seconds
from tests.course.notebooks import NOTEBOOKS, read, run
from tests.lab import NUDGED, chromium, explorer_notebook, jupyterlab, nudge, run_all

PEAK = "import resource; print('\\n', resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"


@contextmanager
def one_cpu():
    """For the processes started inside."""
    cpus = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cpus)})
    try:
        with tempfile.TemporaryDirectory() as folder:
            yield Path(folder)
    finally:
        os.sched_setaffinity(0, cpus)


def bench_notebooks():
    for path in NOTEBOOKS[1:]:
        with one_cpu() as folder:
            os.environ["NUMBA_CACHE_DIR"], start = str(folder), time.perf_counter()
            peak = int(run(read(path), folder, [PEAK]).split()[-1]) / 1e6
            del os.environ["NUMBA_CACHE_DIR"]
        yield (
            f"{path.stem}, compiling every kernel",
            f"{time.perf_counter() - start:.0f} s, {peak:.2f} GB",
            "60 s, 1 GB",
        )


def bench_latency():
    with chromium() as page, one_cpu() as folder, jupyterlab(folder) as address:
        for name, label in NUDGED.items():
            run_all(page, address, explorer_notebook(folder, name))
            page.locator("img.widget-image").first.wait_for()
            ours = statistics.median(
                nudge(page, label)
                for _ in range(3 if name in ("CriticalityExplorer", "ComparisonExplorer") else 5)
            )
            explorer = getattr(gb.widgets, name)()
            theirs = seconds(lambda e=explorer: recreate(e), 1)
            yield (
                f"{name}: {label}",
                f"{1e3 * ours:.0f} ms; a new figure alone takes {1e3 * theirs:.0f} ms",
                "100 ms",
            )


def bench_leak():
    explorer, sizes = gb.widgets.TwoNeuronExplorer(), []
    for moves in (100, 500):
        for move in range(moves):
            explorer.controls["h"].value = move % 60 / 10 - 3
        gc.collect()
        sizes.append(psutil.Process().memory_info().rss)
    yield "Growth in memory over 500 slider moves", f"{(sizes[1] - sizes[0]) / 1e6:.1f} MB", "none"
