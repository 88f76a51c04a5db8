"""What the salamander recording shows. These are results, not speeds."""

import warnings

import numpy as np

import gibbsnb as gb
from tests.benchmarks.tools import salamander


def bench_memory():
    for n, memories in ((5, range(4)), (10, range(2))):
        models = ["independent", *(("pairwise", memory) for memory in memories)]
        with warnings.catch_warnings(action="ignore"):
            table = gb.cross_validate(salamander().isel(neuron=slice(n)), models, progress=False)
        for name in table["model"].values:
            row = table.sel(model=name)
            gap = f"{float(row.difference):.5f} ± {float(row.difference_stderr):.5f}"
            yield (
                f"Held-out likelihood, first {n} cells, {name}",
                f"{float(row.log_likelihood):.5f}; from the best {gap}",
                "",
            )


def bench_heat():
    for sizes, memories in (([10, 20, 40, 100], [0]), ([4, 7, 10], [0, 1])):
        with warnings.catch_warnings(action="ignore"):
            found = gb.criticality(
                salamander(),
                sizes,
                np.linspace(0.9, 1.7, 9),
                memories=memories,
                controls=["independent"],
                seed=0,
                progress=False,
            )
        for size in sizes:
            for memory in memories:
                one = found.sel(size=size, memory=memory).squeeze()
                peaks = [
                    f"{p:.2f} at T = {t:.1f}"
                    for p, t in zip(one.peak.values, one.peak_temperature.values, strict=True)
                ]
                yield (
                    f"Peak heat capacity per cell, N = {size}, D = {memory}",
                    f"{peaks[0]}; independent {peaks[1]}",
                    "",
                )
