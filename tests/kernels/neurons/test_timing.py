import numpy as np
import pytest

from gibbsnb.kernels.neurons.timing import exponential_pairs
from tests.checks import close


@pytest.mark.parametrize("span", [1, 9])
def test_stretches_shared_among_threads_match_a_sum_over_lags(span, monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    spikes = (np.random.default_rng(0).random((6000, 20)) < 0.1).view(np.uint8)
    edges = np.array([span, 700, 701, 4000, 6000 - span])
    trace = sum(
        1.5 * 0.8**u * np.roll(spikes, -u, 0) - 0.5 * 0.9**u * np.roll(spikes, u, 0)
        for u in range(1, span + 1)
    )
    found = exponential_pairs(spikes, span, np.array([1.5, -0.5]), np.array([0.8, 0.9]), edges)
    for total, first, stop in zip(found, edges, edges[1:], strict=False):
        close(total, spikes[first:stop].T @ trace[first:stop])
