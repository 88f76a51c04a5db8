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


def bench_stimulus():
    """What the movie alone explains: cells with PSTHs but no couplings."""
    for n, many in ((40, 10), (160, 30)):
        raster = salamander().isel(neuron=slice(n))
        movie = gb.fit(raster, "independent", drive=gb.drives.Repeated(smoothing=0)).model
        rates = raster.mean(("trial", "time")).values
        free = gb.Gibbs(0, range(n)).driven(np.log(rates / (1 - rates))[None])
        laws = [measure.synchrony().values for measure in (gb.Empirical(raster), movie, free)]
        counts = np.arange(n + 1)
        spreads = [law @ counts**2 - (law @ counts) ** 2 for law in laws]
        yield (
            f"Synchrony, first {n} cells: data, movie alone, independent",
            f"variance of K {np.round(spreads, 2)}: "
            f"{(spreads[1] - spreads[2]) / (spreads[0] - spreads[2]):.1%}; "
            f"P(K ≥ {many}) {[float(f'{law[many:].sum():.3g}') for law in laws]}",
            "",
        )


def bench_survivors():
    raster = salamander().isel(neuron=slice(40))
    with warnings.catch_warnings(action="ignore"):
        naive = gb.fit(raster, "ising", seed=0, progress=False).coupling_test()
    yield (
        "Significant of 780 pairs, stationary Ising",
        str(int(naive["significant"].sum()) // 2),
        "",
    )


def bench_binning(factors=(1, 2, 4, 8, 16)):
    with warnings.catch_warnings(action="ignore"):
        retina = gb.fit(salamander().isel(neuron=slice(5)), memory=2, progress=False)
    network = gb.datasets.mapping_network().gaussian().to_gibbs(2)
    for name, model in (("five cells", retina), ("mapping Fig. 2", network)):
        found = gb.ising_distance(model, factors, 2, progress=False)
        for key, values in found.items():
            yield f"{name}: {key}", ", ".join(f"{value:.3g}" for value in values.values), ""


def bench_families(n=10):
    """Every fifth trial is held out."""
    raster = salamander().isel(neuron=slice(n))
    held = np.arange(raster.sizes["trial"]) % 5 == 4
    memoryless = [
        "independent",
        "linear-coupling",
        "complete-coupling",
        "ising",
        "k-pairwise",
        "triplet",
    ]
    families = {name: {"constraints": name} for name in memoryless}
    for memory in range(2):
        projections = gb.random_projections(range(n), memory=memory, seed=0)
        families[f"random projections, D = {memory}"] = {"constraints": projections}
    families["pairwise, D = 1"] = {"memory": 1}
    families["pairwise, D = 2"] = {"memory": 2, "method": "monte-carlo"}
    families["driven, independent"] = {
        "constraints": "independent",
        "drive": gb.drives.Repeated(),
    }
    families["driven, pairwise, D = 2"] = {"memory": 2, "drive": gb.drives.Repeated()}
    for name, options in families.items():
        with warnings.catch_warnings(action="ignore"):
            result = gb.fit(raster[~held], seed=0, progress=False, **options)
            score = result.model.log_likelihood(raster[held])
        found = f"{score.item():.4f} ± {score['stderr'].item():.4f}"
        yield (
            f"First {n} cells, {name}",
            found + " (not converged)" * (not result.converged),
            "",
        )
