"""Sampled fits beside those of an earlier checkout, whose folder GIBBSNB_EARLIER names."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np

from tests.benchmarks.tools import MissingError, ratio
from tests.conftest import RECORDINGS

SEEDS, PATIENCE = range(3), float(os.environ.get("GIBBSNB_EARLIER_PATIENCE", 2.5))
# It runs in each checkout in turn, and so imports that one's package.
SCRIPT = """
import json, resource, signal, sys, time, warnings
import gibbsnb as gb

warnings.simplefilter("ignore")
n, memory, seed = map(int, sys.argv[2:5])
raster = gb.datasets.salamander_retina(sys.argv[1]).isel(neuron=slice(n))
gb.fit(raster[:9, :, :3], memory=memory, method="monte-carlo", max_iterations=1, tolerance=100)
signal.setitimer(signal.ITIMER_REAL, float(sys.argv[5]))
start = time.perf_counter()
converged = gb.fit(raster, memory=memory, seed=seed).converged
print(json.dumps([time.perf_counter() - start, resource.getrusage(0).ru_maxrss * 1024, converged]))
"""


def fits(n, memory):
    """Once two of the earlier fits have outlasted `PATIENCE` times ours, the ratio is a bound."""
    if "GIBBSNB_EARLIER" not in os.environ or not RECORDINGS.is_dir():
        raise MissingError("set GIBBSNB_EARLIER and GIBBSNB_RECORDINGS")

    def run(folder, seed, limit):
        arguments = map(str, (RECORDINGS.resolve() / "salamander", n, memory, seed, limit))
        output = subprocess.run(
            [sys.executable, "-c", SCRIPT, *arguments], cwd=folder, stdout=subprocess.PIPE
        )
        if output.returncode == -signal.SIGALRM:
            return [np.inf, np.nan, False]
        output.check_returncode()
        return json.loads(output.stdout)

    ours, theirs = np.array([run(Path(__file__).parents[2], seed, 0) for seed in SEEDS]), []
    name, median = f"N = {n}, D = {memory}", np.median(ours[:, 0])
    passed = f"{ours[:, 2].sum():.0f} converged"
    yield name, f"{ours[:, 0].round(1)} s; {passed}; {ours[:, 1].max() / 1e9:.2f} GB", ""
    for seed in SEEDS:
        theirs.append(run(os.environ["GIBBSNB_EARLIER"], seed, PATIENCE * median)[0])
        if np.isinf(theirs).sum() > len(SEEDS) // 2:
            yield f"{name}, the median of three seeds", f"**over {PATIENCE}×** {theirs}", "2×"
            return
    yield ratio(
        f"{name}, the median of three seeds {np.round(theirs)}", median, np.median(theirs), 2
    )


def bench_100():
    yield from fits(100, 0)


def bench_160():
    yield from fits(160, 0)


def bench_memory_one():
    yield from fits(40, 1)


def bench_memory_two():
    yield from fits(20, 2)
