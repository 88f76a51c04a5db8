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
from gibbsnb.kernels import split
from tests.benchmarks.tools import elsewhere, ratio, salamander, seconds


def fits(*jobs):
    salamander()
    for family, n, memory, aim in jobs:
        run = elsewhere("one_fit", family, n, memory)
        measured = f"{run['seconds']:.0f} s, {run['bytes'] / 1e9:.2f} GB. {run['message']}"
        yield f"Salamander, {family}, N = {n}, D = {memory}", measured, aim


def bench_exact():
    yield from fits(("ising", 30, 0, "10 s"), ("pairwise", 14, 1, "60 s"))


def bench_memoryless():
    sizes = {40: "10 s", 100: "60 s", 160: "5 min"}
    yield from fits(
        *((f, n, 0, f"{aim}, z ≤ 1") for n, aim in sizes.items() for f in ("ising", "k-pairwise"))
    )


def bench_with_memory():
    yield from fits(("pairwise", 40, 1, "5 min, z ≤ 1.5"))


def coniii(solver, raster):
    with tempfile.TemporaryDirectory() as folder:
        np.save(file := Path(folder) / "spikes.npy", raster.values)
        return elsewhere("peer_coniii", solver, file, python="CONIII_PYTHON")


def misfit(model, raster):
    """The rms error of the rates and pairs, in binomial standard errors."""
    items = gb.monomials(model.neurons)
    observed = gb.Empirical(raster).mean(items).values
    errors = np.sqrt(np.maximum(observed, 1e-5) / 1e5)
    return np.sqrt(
        np.mean(((model.using(n_bins=10**6).mean(items).values - observed) / errors) ** 2)
    )


def bench_coniii():
    spikes = salamander().values.reshape(-1, 160)[:100_000]
    for solver, n, target in (("exact", 12, 200), ("pseudo", 40, 20)):
        raster = gb.as_raster(spikes[:, :n])
        peer = coniii(solver, raster)
        spins = np.array(peer["spins"])
        terms = zip(
            spins,
            [(i,) for i in range(n)] + list(zip(*np.triu_indices(n, 1), strict=True)),
            strict=True,
        )
        theirs = gb.Gibbs(
            sum(h * np.prod([2 * gb.spike(k) - 1 for k in sites]) for h, sites in terms)
        )
        with warnings.catch_warnings(action="ignore"):
            ours = seconds(lambda r=raster: gb.fit(r, "ising", seed=0))
            errors = [
                misfit(model, raster) for model in (gb.fit(raster, "ising", seed=0).model, theirs)
            ]
        name = (
            f"Ising, N = {n}, against ConIII's {solver} fit (rms z {errors[0]:.2g} against "
            f"{errors[1]:.2g})"
        )
        yield ratio(name, ours, peer["seconds"], target)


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
