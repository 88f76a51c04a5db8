"""Simulated cells under a strong shared drive, with a few known couplings."""

import numpy as np
from scipy.signal import lfilter

import gibbsnb as gb

N = 6
TRUTH = np.zeros((N, N, 2))
TRUTH[[0, 1, 3, 5], [1, 0, 2, 4], [0, 0, 1, 1]] = 0.8, 0.8, 0.8, -0.8
TESTED = np.stack([np.triu(np.ones((N, N), bool), 1), np.ones((N, N), bool)], axis=-1)
CIRCUIT = gb.Gibbs.ising(np.full(N, -2.0), TRUTH)


def signal(shape, rng, correlation=0.6):
    """Gaussian with unit variance, correlated along the last axis."""
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.normal(size=shape))


def under(fields, n_trials, rng):
    """The circuit's spikes when every cell gets these fields."""
    model = CIRCUIT.driven(np.repeat(fields[..., None], N, axis=-1))
    return model.using("monte-carlo", n_trials=4).sample(n_trials, rng)


def repeated(seed, n_trials=8, n_bins=2000):
    rng = np.random.default_rng(seed)
    return under(1.2 * signal(n_bins, rng), n_trials, rng), gb.drives.Repeated()


def slow(seed, n_bins=16_000):
    rng = np.random.default_rng(seed)
    return under(1.2 * signal(n_bins // 10, rng).repeat(10), 1, rng)[0], gb.drives.Slow(10)


def both(seed, n_trials=20, n_bins=800):
    rng = np.random.default_rng(seed)
    fields = signal(n_bins, rng) + 0.8 * rng.normal(size=(n_trials, n_bins // 100)).repeat(100, 1)
    return under(fields, n_trials, rng), gb.drives.Repeated() + gb.drives.Slow(100)


def stimulus(seed, n_bins=16_000):
    """The filter is 1 at lag 0 and −0.5 at lag 1."""
    x = signal(n_bins, rng := np.random.default_rng(seed))
    return under(x - 0.5 * np.r_[0, x[:-1]], 1, rng)[0], gb.drives.Stimulus(x, lags=2)


def repeated_and_stimulus(seed, n_trials=8, n_bins=2000):
    """The filter is 0.7 at lag 0."""
    x = signal((n_trials, n_bins), rng := np.random.default_rng(seed))
    drive = gb.drives.Repeated() + gb.drives.Stimulus(x[..., None])
    return under(signal(n_bins, rng) + 0.7 * x, n_trials, rng), drive


KINDS = [repeated, slow, both, stimulus, repeated_and_stimulus]
