from collections import Counter
from itertools import groupby, pairwise, permutations

import numpy as np
import pytest

import gibbsnb as gb

FIELDS = np.array([-1.0, -1.1, -1.2, -1.3])
COUPLINGS = np.kron(np.eye(2), [[0, 3.1], [3.1, 0]]) - 0.1 * np.kron(1 - np.eye(2), np.ones((2, 2)))
MODEL = gb.Gibbs.ising(FIELDS, COUPLINGS)


def valley(pattern):
    """Steepest descent, one pattern at a time."""

    def height(x):
        return FIELDS @ x + x @ COUPLINGS @ x / 2

    best = max(pattern ^ np.eye(4, dtype=int), key=height)
    return valley(best) if height(best) > height(pattern) else tuple(pattern)


def test_transitions_equal_a_direct_count_within_trials_and_runs():
    spikes = np.repeat(np.random.default_rng(0).integers(2, size=(7, 30, 4)), 2, axis=1)
    raster = gb.as_raster(spikes, ("trial", "time", "neuron")).drop_isel(time=range(20, 25))
    found = gb.basin_transitions(MODEL, raster)
    minima = [tuple(row) for row in found["pattern"].values]
    assert len(minima) == 4
    runs = [
        [minima.index(valley(row)) for row in run]
        for trial in spikes
        for run in (trial[:20], trial[25:])
    ]
    direct = Counter(pair for run in runs for pair in pairwise(run))
    assert found["count"].values.tolist() == [[direct[i, j] for j in range(4)] for i in range(4)]
    assert found["count"].sum() == 7 * (19 + 34)
    assert found["basin"].values.ravel().tolist() == [k for run in runs for k in run]
    landscape = gb.energy_landscape(MODEL, raster)
    for name in ("pattern", "energy", "probability"):
        np.testing.assert_allclose(found[name], landscape[name])


def test_the_control_is_the_mean_over_every_shuffle():
    spikes = np.array([[0, 0, 0, 0]] * 3 + [[1, 1, 0, 0]] * 2 + [[0, 0, 1, 1]])
    found = gb.basin_transitions(
        MODEL, gb.as_raster(spikes.reshape(2, 3, 4), ("trial", "time", "neuron"))
    )
    mean = np.zeros((3, 3))
    for order in permutations(found["basin"].values.ravel()):
        for k in (0, 1, 3, 4):
            mean[order[k], order[k + 1]] += 1 / 720
    np.testing.assert_allclose(found["shuffled"], mean)


def test_dwell_times_are_the_lengths_of_stays_even_in_short_trials():
    rng = np.random.default_rng(0)
    state = np.repeat(np.arange(4000) % 2, rng.geometric(np.tile([0.1, 0.25], 2000)))[:27_000]
    spikes = state[:, None] * [1, 1, 0, 0]
    found = gb.basin_transitions(MODEL, spikes)
    stays = [[len([*own]) for key, own in groupby(state) if key == k] for k in (1, 0)]
    np.testing.assert_allclose(found["dwell_time"], [*map(np.mean, stays)], rtol=0.01)
    cut = gb.basin_transitions(
        MODEL, gb.as_raster(spikes.reshape(-1, 5, 4), ("trial", "time", "neuron"))
    )
    assert (abs(cut["dwell_time"] - [4, 10]) < 3.5 * cut["dwell_time_stderr"]).all()
    errors = np.sqrt(np.array([0.75, 0.9]) / len(stays[0])) * [4, 10]
    np.testing.assert_allclose(found["dwell_time_stderr"], errors, rtol=0.25)


def test_one_valley_says_so_and_memory_is_refused():
    weak = gb.Gibbs.ising([-2.0, -2.0], 0.1)
    with pytest.warns(UserWarning, match="one basin"):
        found = gb.basin_transitions(weak, weak.sample(100, seed=0))
    assert found["count"].values.tolist() == [[99]]
    assert found["dwell_time"].item() == np.inf
    with pytest.raises(ValueError, match="memoryless"):
        gb.basin_transitions(gb.Gibbs(gb.spike(0) * gb.spike(0, 1)), np.ones((9, 1)))
