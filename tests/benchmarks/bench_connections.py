"""Finding synapses with `Slow`: settings are chosen on our own simulations, and then tried once."""

import warnings
from itertools import product

import numpy as np
from scipy.signal import lfilter
from sklearn.metrics import matthews_corrcoef

import gibbsnb as gb
from tests.benchmarks.tools import MissingError
from tests.conftest import RECORDINGS

BIN, MEMORY = 0.001, 5
WINDOWS, RATES = (0.004, 0.007, 0.01, 0.02), (0.05, 1e-2, 1e-3, 1e-4, 1e-6)


def simulated(seed, n=12, n_bins=3_600_000):
    """An hour at 1.3 Hz. Shared input has time scales of 10 and 200 ms, and 1 pair in 20 a synapse.

    A synapse passes on 0.7 to 7% of the spikes, after 1 to 3 ms and an exponential 1.5 ms more.
    """
    rng = np.random.default_rng(seed)
    fast, slow = (
        lfilter([np.sqrt(1 - r * r)], [1, -r], rng.normal(size=n_bins))
        for r in np.exp(-1 / np.array([10, 200]))
    )
    times = []
    for gain, latency in zip(rng.uniform(0, 1.2, n), rng.integers(0, 6, n), strict=True):
        rate = np.exp(gain * np.roll(fast, latency) + 0.4 * slow)
        bins = np.flatnonzero(rng.random(n_bins) < 1.3 * BIN * rate / rate.mean())
        times.append((bins + rng.random(len(bins))) * BIN)
    truth, own = np.zeros((n, n), bool), list(times)
    for pair in rng.choice(np.flatnonzero(~np.eye(n, dtype=bool)), n * (n - 1) // 20, False):
        post, pre = divmod(pair, n)
        passed = own[pre][rng.random(len(own[pre])) < 0.007 * 10 ** rng.random()]
        delays = rng.uniform(0.001, 0.003) + rng.exponential(0.0015, len(passed))
        times[post], truth[post, pre] = np.r_[times[post], passed + delays], True
    return dict(enumerate(times)), truth


def found(times, window):
    """For each false discovery rate, the ordered pairs with a significant coupling at some lag."""
    with warnings.catch_warnings(action="ignore"):
        raster = gb.bin_spikes(times, BIN)
        fit = gb.fit(raster, memory=MEMORY, drive=gb.drives.Slow(window), seed=0, progress=False)
    tests = {rate: fit.coupling_test(rate)["significant"] for rate in RATES}
    return {
        rate: between(test.sel(lag=slice(1, None)).any("lag").values)
        for rate, test in tests.items()
    }


def between(matrix):
    return matrix[~np.eye(len(matrix), dtype=bool)]


def bench_known_synapses():
    files = sorted((RECORDINGS / "known_synapses").glob("*.npz"))
    if not files:
        raise MissingError("set GIBBSNB_RECORDINGS")
    own = [simulated(seed) for seed in range(2)]
    truth = np.concatenate([between(truth) for _, truth in own])
    tried = {window: [found(times, window) for times, _ in own] for window in WINDOWS}
    scores = {
        (window, rate): matthews_corrcoef(truth, np.concatenate([f[rate] for f in tried[window]]))
        for window, rate in product(WINDOWS, RATES)
    }
    for window in WINDOWS:
        row = ", ".join(f"{scores[window, rate]:.2f}" for rate in RATES)
        yield f"Own simulations, window {window} s, at rates {RATES}", row, ""
    best = [key for key, score in scores.items() if score == max(scores.values())]
    window, rate = best[len(best) // 2]
    data = np.load(files[0])
    guess = found({k: data["times"][data["ids"] == k] for k in range(20)}, window)[rate]
    pre, post, weight = data["marked_edges"].T
    known = np.zeros((20, 20), bool)
    known[post.astype(int), pre.astype(int)] = weight != 0
    known = between(known)
    yield (
        f"known_synapses, window {window} s, false discovery rate {rate}",
        f"Matthews {matthews_corrcoef(known, guess):.2f}: {(known & guess).sum()} of "
        f"{known.sum()} found, {(guess & ~known).sum()} false",
        "0.81",
    )
