"""Conductance-based networks for tests and benchmarks."""

import numpy as np

import gibbsnb as gb


def mixed(n, gap=0.2, **options):
    """A row of joined cells with random synapses, of which every third cell's inhibit."""
    rng, row = np.random.default_rng(0), np.eye(n, k=1) + np.eye(n, k=-1)
    synapses = 0.08 * rng.uniform(0.5, 1.5, (n, n)) * (rng.random((n, n)) * n < 4) * (1 - np.eye(n))
    reversal = np.where(np.arange(n) % 3 == 2, -1.0, 3.0)
    return gb.ConductanceIF(synapses, reversal, 2, 0.3, 0, 0.22, 0.25, 1, 1, gap * row, **options)
