"""Time to equal accuracy against adabmDCA, with both sides' models judged by one plain sampler.

The accuracy is the correlation of a model's covariances with the data's. adabmDCA is paused while
a checkpoint of its own is judged, and is charged only its time to the first that passes.
"""

import os
import subprocess
import tempfile
import time
import warnings
from contextlib import suppress
from pathlib import Path

import numba
import numpy as np
import psutil

import gibbsnb as gb
from tests.benchmarks.tools import MissingError, salamander

# Its learning rate, chains and sweeps. At 100 cells a rate of 0.1 does not settle.
SETTINGS = {
    40: [(0.1, 3000, 1), (0.1, 1000, 1), (0.05, 1000, 1), (0.1, 10_000, 1)],
    100: [(0.05, 1000, 1), (0.025, 1000, 1)],
}
STEPS = {40: (35, 40, 50, 70), 100: (70, 85, 100, 125, 150)}  # of ours
TARGETS = {40: 0.99, 100: 0.98}  # at 100 cells, its noise keeps it under 0.99
GROWTH = 1.2  # of its time between two judgements, which are slow; so it is charged up to that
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


def adabmdca(spikes, rate, n_chains, n_sweeps, patience):
    """Its seconds and accuracy when it passes, ends or runs out of time."""
    if "ADABMDCA" not in os.environ:
        raise MissingError("set ADABMDCA to its command")
    target = TARGETS[spikes.shape[1]]
    patterns, counts = np.unique(spikes, axis=0, return_counts=True)
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), ("".join(row) for row in np.array(["A", "B"])[patterns])
        (folder / "data.fasta").write_text("".join(f">{k}\n{row}\n" for k, row in enumerate(rows)))
        np.savetxt(folder / "counts.txt", counts)
        flags = (
            "train -d data.fasta -o out --model bmDCA --alphabet AB --weights counts.txt "
            f"--target 0.999 --device cpu --lr {rate} --nchains {n_chains} --sampler gibbs "
            f"--nsweeps {n_sweeps} --checkpoint-interval 50 --no-progress"
        )
        silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        peer = psutil.Popen([os.environ["ADABMDCA"], *flags.split()], cwd=folder, **silent)
        start, seen, best, spent = time.time(), 0.0, 0.0, 10 / GROWTH
        while best < target and time.time() - start < patience and peer.poll() is None:
            time.sleep(0.1)
            saved = next(folder.glob("out/*params*"), None)
            # A file that has not changed for a moment is whole.
            changed = saved.stat().st_mtime if saved else 0.0
            if seen < changed < time.time() - 0.15 and changed - start > GROWTH * spent:
                peer.suspend()
                paused, seen, spent = time.time(), changed, changed - start
                best = max(best, accuracy(*as_ising(saved.read_text(), spikes.shape[1]), spikes))
                start += time.time() - paused
                peer.resume()
        if peer.poll():
            raise MissingError(f"adabmDCA failed with code {peer.returncode}; try torch<2.13")
        with suppress(psutil.NoSuchProcess):
            peer.kill()
        return spent if best >= target else time.time() - start, best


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
    spikes = raster.values.reshape(-1, n)
    with warnings.catch_warnings(action="ignore"):
        gb.fit(raster[:9, :, :3], method="monte-carlo", max_iterations=1)  # loads the kernels
        for steps in STEPS[n]:
            start = time.perf_counter()
            model = gb.fit(
                raster, seed=0, max_iterations=steps, tolerance=100, progress=False
            ).model
            ours = time.perf_counter() - start
            reached = accuracy(model.fields.values, model.couplings.values[..., 0].copy(), spikes)
            if reached >= TARGETS[n]:
                break
    yield f"N = {n}, gibbsnb, max_iterations={steps}", f"{reached:.4f} in {ours:.1f} s", ""
    with warnings.catch_warnings(action="ignore"):
        start, model = time.perf_counter(), gb.fit(raster, seed=0, progress=False).model
    whole = time.perf_counter() - start
    reached = accuracy(model.fields.values, model.couplings.values[..., 0].copy(), spikes)
    yield f"N = {n}, gibbsnb, the default fit", f"{reached:.4f} in {whole:.1f} s", ""
    patience = PATIENCE
    for setting in SETTINGS[n]:
        theirs, reached = adabmdca(spikes, *setting, patience)
        verdict = f"**{theirs / ours:.0f}×**" if reached >= TARGETS[n] else "no ratio"
        patience = min(patience, theirs) if reached >= TARGETS[n] else patience
        name = f"N = {n}, adabmDCA, (lr, chains, sweeps) = {setting}"
        yield name, f"{reached:.4f} in {theirs:.0f} s: {verdict}", "50×"


def bench_40():
    yield from race(40)


def bench_100():
    yield from race(100)
