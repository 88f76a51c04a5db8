"""Reading and binning."""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import neo
import numpy as np
import pandas as pd
import quantities

import gibbsnb as gb
from tests.benchmarks.tools import MissingError, peak_bytes, ratio, seconds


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


def read_and_bin(path):
    return gb.bin_spikes(gb.read_spikes(path), 0.02, quiet=True)


def bench_scaling():
    costs, rng = [], np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        for count in (10**5, 10**6):
            rows = {
                "unit": rng.integers(100, size=count),
                "time": np.sort(rng.uniform(0, count / 1000, count)),
            }
            pd.DataFrame(rows).to_csv(
                path := Path(folder) / "spikes.csv", index=False, float_format="%.5f"
            )
            costs.append(
                (seconds(partial(read_and_bin, path), 2), peak_bytes(partial(read_and_bin, path)))
            )
    (time, memory), (slow, large) = np.divide(*costs[::-1]), costs[1]
    measured = (
        f"{time:.1f}× the time ({slow:.2g} s), {memory:.1f}× the memory ({large / 1e6:.0f} MB)"
    )
    yield "Reading and binning a CSV of 1e6 spikes, against one of 1e5", measured, "about 10×"
