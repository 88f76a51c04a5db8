"""Reading and binning."""

import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import neo
import numpy as np
import pandas as pd
import pyarrow.csv
import quantities

import gibbsnb as gb
from tests.benchmarks.tools import MissingError, ratio, seconds
from tests.io import written


def bench_binning():
    try:
        from elephant.conversion import BinnedSpikeTrain
    except ImportError:
        raise MissingError("install elephant") from None
    times = np.sort(np.random.default_rng(0).uniform(0, 1000, (100, 10_000)))
    trains = [neo.SpikeTrain(row, units="s", t_stop=1000) for row in times]
    ours = seconds(lambda: gb.bin_spikes(trains, 0.02, quiet=True), 9)
    with warnings.catch_warnings(action="ignore"):
        theirs = seconds(lambda: BinnedSpikeTrain(trains, bin_size=0.02 * quantities.s), 9)
    yield ratio("Binning 1e6 spikes of 100 neo trains, against Elephant", ours, theirs, 3)


def bench_large_csv():
    rng, count = np.random.default_rng(0), 10**7
    table = pd.DataFrame(
        {
            "unit": rng.integers(100, size=count),
            "time": np.sort(rng.uniform(0, 1e4, count)).round(5),
        }
    )
    with tempfile.TemporaryDirectory() as folder:
        pyarrow.csv.write_csv(pyarrow.table(table), path := Path(folder) / "spikes.csv")
        ours, theirs = (
            seconds(partial(read, path), 2, False) for read in (gb.read_spikes, pd.read_csv)
        )
        script = (
            "import gibbsnb, sys; gibbsnb.read_spikes(sys.argv[1]); "
            "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
        )
        peak = 1024 * int(subprocess.check_output([sys.executable, "-c", script, path]))
    measured = (
        f"{ours / theirs:.1f}× the time ({ours:.2f} s against {theirs:.2f} s), {peak / 1e9:.2f} GB"
    )
    yield "Reading a CSV of 1e7 spikes, against pandas.read_csv", measured, "3×, 1 GB"


def bench_scaling():
    def table(suffix):
        def write(folder, units):
            written.TABLES[suffix](path := folder / f"a.{suffix}", written.rows(units))
            return path

        return suffix, write

    named = [(write.__name__, write) for write in written.NAMED]
    for name, write in [*map(table, written.TABLES), *named]:
        costs, small = [], 33 if name == "xlsx" else 330
        for length in (small, 10 * small):
            with tempfile.TemporaryDirectory() as folder:
                path = write(Path(folder), written.trains(0, 30, length, rate=5))
                costs.append(seconds(partial(gb.read_spikes, path), 1 + (length == small), False))
        measured = f"{costs[1] / costs[0]:.1f}× ({costs[1]:.2g} s)"
        yield f"Ten times {150 * small:,} spikes, {name}", measured, "about 10× at most"
