"""Linear response."""

import warnings

import numpy as np

import gibbsnb as gb
from tests.benchmarks.tools import ratio, seconds


def bench_kernels():
    """Finite differences get every advantage.

    They share noise with their controls, use a pulse of σ/4, and are charged only for simulating
    the stimulated trials.
    """
    network = gb.LIF(gb.random_weights(30, None, 0.5, seed=0), 0.6, 0.35, 0.2)
    rates, size = [gb.spike(k) for k in range(30)], 0.05

    pulses = [size * gb.waveform("pulse", 31, [k], onset=0) for k in range(30)]
    with warnings.catch_warnings(action="ignore"):  # a pulse reaches most other neurons seldom
        results = [gb.measure_response(network, rates, pulse, 2000, seed=0) for pulse in pulses]
    theirs = seconds(lambda: network.sample(30 * 2000 * 31))
    ours = seconds(lambda: gb.response_kernel(network, rates, 30, seed=0))
    kernel = gb.response_kernel(network, rates, 30, seed=0)
    # Time falls as 1/error² for both, which brings them to the same rms error.
    factor = np.mean([(r.stderr.values / size) ** 2 for r in results]) / np.mean(
        kernel.stderr.values**2
    )
    yield ratio(
        "All rate kernels, 30 neurons and lags, against finite differences",
        ours,
        theirs * factor,
        20,
    )
