"""Fits with a drive: their calibration, their speed, and a peer."""

import time
import warnings

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.sparse import csr_array, hstack
from scipy.special import logit
from sklearn.linear_model import LogisticRegression

import gibbsnb as gb
from tests.benchmarks.tools import elsewhere, salamander
from tests.fitting import simulated
from tests.fitting.simulated import TESTED, TRUTH

REPEATED = gb.drives.Repeated()


def bench_coverage(n_fits=30):
    for kind in simulated.KINDS:
        fits = [
            gb.fit(raster, memory=1, drive=drive, seed=0, progress=False)
            for raster, drive in map(kind, range(n_fits))
        ]
        found = np.array([fit.model.couplings.values[TESTED] for fit in fits])
        errors, truth = (
            np.array([fit.coupling_errors.values[TESTED] for fit in fits]),
            TRUTH[TESTED],
        )
        ratios = (found[:, truth != 0] / truth[truth != 0]).mean(axis=1)
        yield (
            f"{n_fits} simulations, {kind.__name__}",
            f"coupled {ratios.mean():.3f} ± {ratios.std() / n_fits**0.5:.3f} of the truth; "
            f"uncoupled {found[:, truth == 0].mean():+.4f}; "
            f"cover {np.mean(np.abs(found - truth) < 1.96 * errors):.1%}",
            "within 5%; 0.025; 92 to 98%",
        )


def bench_shuffles():
    raster, spreads, passed = salamander().isel(neuron=slice(40)), [], []
    for seed in range(20):
        data = gb.shuffle(raster, "trials", seed)
        test = gb.fit(data, memory=2, drive=REPEATED, seed=0, progress=False).coupling_test()
        others = test.where(test["post"] != test["pre"])  # a shuffle keeps each cell's own past
        spreads.append(float(others["z"].std()))
        passed.append(int(others["significant"].sum()))
    yield (
        "20 shuffles of the trials, 40 cells, D = 2",
        f"sd of z {min(spreads):.2f} to {max(spreads):.2f}; none passes in {passed.count(0)}",
        "0.85 to 1.15; 17",
    )


def bench_sizes():
    for n, memory, target in ((40, 5, "30 s"), (160, 2, "120 s, 2 GB"), (160, 5, "converged")):
        run = elsewhere("one_fit", "pairwise", n, memory, "repeated")
        yield (
            f"N = {n}, D = {memory}",
            f"couplings {run['seconds'] - run['fields']:.0f} s, fields {run['fields']:.0f} s, "
            f"{run['bytes'] / 1e9:.2f} GB; significant by lag {run['significant']}. "
            f"{run['message']}",
            target,
        )


def logistic(training, testing, memory):
    """Each cell on the past of all, on the cells before it in its bin, and on its own PSTH.

    By the chain rule their likelihoods add up to that of the population. A training trial is left
    out of its own PSTH, or the regression would trust that too much.
    """

    def lagged(spikes):
        padded = np.pad(spikes, [(0, 0), (memory, 0), (0, 0)])
        parts = [padded[:, lag : lag + spikes.shape[1]] for lag in range(memory + 1)]
        return hstack([csr_array(part.reshape(-1, part.shape[2])) for part in parts], "csc")

    n, total, start = training.shape[2], 0.0, time.perf_counter()
    inputs = [lagged(training), lagged(testing)]
    for cell in range(n):
        own = gaussian_filter1d(training[..., cell].astype(float), 0.4, axis=1)
        counts = [own.sum(axis=0) - own, np.tile(own.sum(axis=0), (len(testing), 1))]
        odds = [logit((c + own.mean()).reshape(-1, 1) / (len(own) + 1)) for c in counts]
        x = [
            hstack([part[:, : memory * n + cell], csr_array(psth - odds[0].mean())], "csr")
            for part, psth in zip(inputs, odds, strict=True)
        ]
        model = LogisticRegression(solver="newton-cholesky").fit(x[0], training[..., cell].ravel())
        fired = testing[..., cell].ravel()
        total += model.predict_log_proba(x[1])[np.arange(len(fired)), fired].mean()
    return total, time.perf_counter() - start


def bench_peer():
    raster = salamander().isel(neuron=slice(40))
    held = np.arange(raster.sizes["trial"]) % 5 == 0
    training, testing = raster.isel(trial=~held), raster.isel(trial=held)
    gb.fit(training[:20, :, :3], memory=1, drive=REPEATED, progress=False)  # loads the kernels
    for family, memory in (("independent", 0), ("pairwise", 1), ("pairwise", 5)):
        start = time.perf_counter()
        fit = gb.fit(training, family, memory, drive=REPEATED, seed=0, progress=False)
        seconds, score = time.perf_counter() - start, float(fit.model.log_likelihood(testing))
        row = f"{score:.3f} in {seconds:.1f} s"
        if memory:
            with warnings.catch_warnings(action="ignore"):
                theirs = logistic(training.values, testing.values, memory)
            row += f"; scikit-learn {theirs[0]:.3f} in {theirs[1]:.1f} s"
        yield f"Held out, 40 cells, {family}, D = {memory}", row, "−3.11, and 0.10 more at D = 5"
