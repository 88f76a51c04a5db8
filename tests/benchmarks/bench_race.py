"""Time to equal accuracy against adabmDCA, with both sides' models judged by one plain sampler."""

import os
import subprocess
import tempfile
import time
import warnings
from contextlib import suppress
from pathlib import Path

import numba
import numpy as np

import gibbsnb as gb
from tests.benchmarks.tools import MissingError, salamander

SETTINGS = [(0.1, 10_000, 3), (0.1, 10_000, 1), (0.05, 3000, 1)]  # lr, chains, sweeps
TARGET = 0.99
PATIENCE = float(os.environ.get("GIBBSNB_PEER_SECONDS", 300))


@numba.njit
def heat_bath(fields, couplings, spikes, n_sweeps, rng):
    """The covariance over plain sweeps of these chains, after as many to settle."""
    n = len(fields)
    second = np.zeros((n, n))
    for chain in spikes:
        local = fields + (couplings * chain).sum(axis=1)
        for sweep in range(2 * n_sweeps):
            for i in range(n):
                new = 1.0 * (rng.random() * (1 + np.exp(-local[i])) < 1)
                if new != chain[i]:
                    local += (new - chain[i]) * couplings[i]
                    chain[i] = new
            if sweep >= n_sweeps:
                for i in np.flatnonzero(chain):
                    second[i] += chain
    second /= len(spikes) * n_sweeps
    return second - np.outer(np.diag(second), np.diag(second))


def accuracy(fields, couplings, spikes):
    """The correlation of the model's covariances with the data's."""
    rng, pairs = np.random.default_rng(0), np.triu_indices(len(fields), 1)
    model = heat_bath(fields, couplings, rng.choice(spikes, 1000).astype(float), 300, rng)
    return np.corrcoef(model[pairs], np.cov(spikes.T)[pairs])[0, 1]


def adabmdca(spikes, rate, n_chains, n_sweeps):
    """Its seconds, and its latest fields and couplings, which it saves every 50 steps."""
    if "ADABMDCA" not in os.environ:
        raise MissingError("set ADABMDCA to its command")
    patterns, counts = np.unique(spikes, axis=0, return_counts=True)
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), ("".join(row) for row in np.array(["A", "B"])[patterns])
        (folder / "data.fasta").write_text("".join(f">{k}\n{row}\n" for k, row in enumerate(rows)))
        np.savetxt(folder / "counts.txt", counts)
        flags = (
            "train -d data.fasta -o out --model bmDCA --alphabet AB --weights counts.txt "
            f"--target {TARGET} --device cpu --lr {rate} --nchains {n_chains} --sampler gibbs "
            f"--nsweeps {n_sweeps} --checkpoint-interval 50 --no-progress"
        )
        start, silent = time.time(), {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with suppress(subprocess.TimeoutExpired):
            subprocess.run(
                [os.environ["ADABMDCA"], *flags.split()],
                cwd=folder,
                timeout=PATIENCE,
                check=True,
                **silent,
            )
        if (saved := next(folder.glob("out/*params*"), None)) is None:
            return None
        return saved.stat().st_mtime - start, *as_ising(saved.read_text(), spikes.shape[1])


def as_ising(text, n):
    """A Potts model over A and B, for spikes of 0 and 1."""
    fields, couplings = np.zeros(n), np.zeros((n, n))
    for kind, *row, value in map(str.split, text.splitlines()):
        if kind == "h":
            fields[int(row[0])] += float(value) * (1 if row[1] == "B" else -1)
            continue
        i, j = int(row[0]), int(row[1])
        (a, sign_a), (b, sign_b) = ((1, -1) if letter == "A" else (0, 1) for letter in row[2:])
        couplings[[i, j], [j, i]] += float(value) * sign_a * sign_b
        fields[[i, j]] += float(value) * np.array([sign_a * b, sign_b * a])
    return fields, couplings


def race(n):
    raster = salamander().isel(neuron=slice(n))
    spikes, ours = raster.values.reshape(-1, n), {}
    with warnings.catch_warnings(action="ignore"):
        gb.fit(raster[:9, :, :3], method="monte-carlo", max_iterations=1)  # loads the kernels
        for steps in (20, 60, None):
            start = time.perf_counter()
            model = gb.fit(
                raster, seed=0, max_iterations=steps, tolerance=steps and 100, progress=False
            ).model
            spent = time.perf_counter() - start
            ours[spent] = accuracy(
                model.fields.values, model.couplings.values[..., 0].copy(), spikes
            )
            yield (
                f"N = {n}, gibbsnb, max_iterations={steps}",
                f"{ours[spent]:.4f} in {spent:.1f} s",
                "",
            )
    for setting in SETTINGS:
        name = f"N = {n}, adabmDCA, (lr, chains, sweeps) = {setting}"
        if (found := adabmdca(spikes, *setting)) is None:
            yield name, f"nothing saved in {PATIENCE:.0f} s", ""
            continue
        reached = accuracy(*found[1:], spikes)
        equal = min((spent for spent, own in ours.items() if own >= reached), default=np.nan)
        yield name, f"{reached:.4f} in {found[0]:.0f} s: **{found[0] / equal:.0f}×**", "50×"


def bench_40():
    yield from race(40)


def bench_100():
    yield from race(100)
