"""Split sums and Monte Carlo."""

import os
import tempfile
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np

import gibbsnb as gb
from gibbsnb.engines.sampling.ensemble import Ensemble
from gibbsnb.engines.sampling.layout import Layout
from gibbsnb.kernels.exact import split
from tests.benchmarks.tools import elsewhere, ratio, salamander, seconds


def fits(*jobs):
    salamander()
    for family, n, memory, aim, *flags in jobs:
        run = elsewhere("one_fit", family, n, memory, *flags)
        measured = f"{run['seconds']:.0f} s, {run['bytes'] / 1e9:.2f} GB. {run['message']}"
        yield ", ".join([family, f"N = {n}", f"D = {memory}", *flags]), measured, aim


def bench_exact():
    yield from fits(("ising", 30, 0, "10 s"), ("pairwise", 14, 1, "60 s"))


def bench_memoryless():
    sizes = {40: "10 s", 100: "60 s", 160: "90 s"}
    yield from fits(
        *((f, n, 0, f"{aim}, z ≤ 1") for n, aim in sizes.items() for f in ("ising", "k-pairwise"))
    )


def bench_sampled_z(n=28):
    """The sampled fit's misfit, evaluated exactly, as the median of eight seeds."""
    raster, sizes = salamander().isel(neuron=slice(n)), []
    for seed in range(8):
        with warnings.catch_warnings(action="ignore"):
            result = gb.fit(raster, method="monte-carlo", seed=seed, progress=False)
        table, exact = result.summary, result.model.using("exact").mean(gb.monomials(range(n)))
        z = (exact.values - table.observed) * table.z / (table.predicted - table.observed)
        sizes.append(np.sqrt(np.mean(z.values**2)))
    yield f"Exact z of a sampled Ising fit, N = {n}", f"{np.median(sizes):.3f}", "0.16"


def bench_memory_two():
    raster = salamander()
    with warnings.catch_warnings(action="ignore"):
        deep, wide = (
            seconds(lambda n=n, d=d: gb.fit(raster[..., :n], memory=d, progress=False), 2)
            for n, d in ((7, 2), (10, 1))
        )
    yield "Exact (7, 2) over (10, 1)", f"{deep / wide:.1f} ({deep:.2g} s)", "4"
    matrix, (a, out) = split.Skipping(np.zeros((10, 10))), np.ones((2, 1024, 1024))
    step = seconds(lambda: split._balanced(matrix, a.ravel(), a.ravel(), out.ravel()), 15)
    bare = seconds(lambda: np.matmul(a, matrix.weights, out=out), 15)
    yield "A step at (10, 2), over its matrix product", f"{step / bare:.2f}", "1.5"
    yield from fits(("pairwise", 8, 2, "12 s"), ("pairwise", 10, 2, "3 min, 2 GB"))


def bench_population():
    yield from fits(*((f"{kind}-coupling", 160, 0, "10 s") for kind in ("linear", "complete")))


def bench_with_memory():
    yield from fits(("pairwise", 40, 1, "60 s, z ≤ 1.5; 8 s", "sample"))


def bench_deep():
    aim = "5 min, z ≤ 1.5"
    yield from fits(
        ("pairwise", 10, 2, aim, "monte-carlo", "exactly"),
        ("pairwise", 16, 2, aim, "hippocampus"),
        ("pairwise", 15, 2, aim, "kilosort"),
        ("pairwise", 20, 2, aim),
        ("triplet", 20, 0, "5 min, z ≤ 1", "monte-carlo"),
        ("triplet", 10, 1, aim, "monte-carlo"),
    )


def coniii(raster):
    with tempfile.TemporaryDirectory() as folder:
        np.save(file := Path(folder) / "spikes.npy", raster.values)
        return elsewhere("peer_coniii", file, python="CONIII_PYTHON")


def misfit(model, raster):
    """The rms error of the rates and pairs, in binomial standard errors."""
    items = gb.monomials(model.neurons)
    observed = gb.Empirical(raster).mean(items).values
    errors = np.sqrt(np.maximum(observed, 1e-5) / 1e5)
    return np.sqrt(
        np.mean(((model.using(n_bins=10**6).mean(items).values - observed) / errors) ** 2)
    )


def bench_coniii(n=9):
    """On simulated cells that fire often enough for its exact solver to converge."""
    rng = np.random.default_rng(0)
    couplings = np.triu(rng.normal(0, 0.3, (n, n)), 1)
    raster = gb.Gibbs.ising(rng.normal(-1, 0.3, n), couplings + couplings.T).sample(100_000, seed=0)
    peer = coniii(raster)
    sites = [(i,) for i in range(n)] + list(zip(*np.triu_indices(n, 1), strict=True))
    terms = zip(peer["spins"], sites, strict=True)
    theirs = gb.Gibbs(sum(h * np.prod([2 * gb.spike(k) - 1 for k in own]) for h, own in terms))
    errors = [misfit(model, raster) for model in (gb.fit(raster).model, theirs)]
    name = f"Ising, N = {n}, against ConIII (rms z {errors[0]:.2g} against {errors[1]:.2g})"
    if max(errors) > 0.1:
        yield name, "no ratio: a fit failed", ""
    else:
        yield ratio(name, seconds(lambda: gb.fit(raster)), peer["seconds"], 20)


def bench_split_sums():
    for n in (30, 33):
        couplings = np.triu(0.2 * np.random.default_rng(0).normal(size=(n, n)), 1)
        arguments = np.full(n, -3.0), couplings + couplings.T
        spare, (a, b, out) = split.Triangle(*arguments), np.ones((3, 2 ** (n // 3), 2 ** (n // 3)))
        ours = seconds(lambda x=arguments, s=spare: split.Triangle(*x, s).pair_moments(), 7)
        bare = 3 * seconds(lambda a=a, b=b, out=out: np.matmul(a, b, out=out), 15)
        yield (
            f"A split-sum evaluation at N = {n}, over its three matrix products",
            f"{ours / bare:.2f} ({ours:.2g} s)",
            "1.5",
        )


def bench_sampler():
    rng, draws = np.random.default_rng(0), np.empty(10**6)
    model = gb.Gibbs.ising(np.full(100, -3.6), 0.08)  # fires at the salamander's rate
    layout = Layout(model._potential.features, 0)
    ensemble, arrays = (
        Ensemble(layout, np.zeros((512, 1, 100)), rng, 8),
        layout.model(model._potential.values),
    )
    times = []
    for threads in "12":
        with patch.dict(os.environ, NUMBA_NUM_THREADS=threads):
            times.append(seconds(lambda: ensemble.run(arrays, 1000), 7) / 512e5)
    uniform = seconds(lambda: rng.random(out=draws), 15) / 1e6
    yield (
        "A site update at N = 100, over one NumPy uniform draw",
        f"{times[0] / uniform:.2f} ({1e9 * times[0]:.1f} ns)",
        "3",
    )
    yield "The sampler on two threads, against one", f"**{times[0] / times[1]:.2f}×**", "1.7×"
