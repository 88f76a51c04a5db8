import numpy as np
import pytest
from scipy.special import entr, expit

import gibbsnb as gb


def test_a_cell_s_inputs_come_first_and_its_targets_do_not():
    history = np.zeros((12, 12, 2))
    history[0, [3, 7, 9], [0, 1, 0]] = 1.6, 1.0, -1.0
    history[0, 0] = 2.0, 1.5  # it bursts, so its target's past would predict it too
    history[5, 0, 0] = 4.0
    found = gb.best_predictors(gb.GLM(-2.5, history).sample(60_000, seed=0), 0, 2, max_cells=6)
    assert found["predictor"].values[:3].tolist() == [3, 7, 9]
    z = (found["gain"] / found["gain_stderr"]).values
    assert (z[:3] > 3).all()
    assert (z[3:] < 3).all()


def test_the_information_is_the_mutual_information():
    rng = np.random.default_rng(0)
    spikes = rng.random((100_000, 3)) < 0.3
    chances = expit([-2.0, 0.5])
    spikes[:, 1] = rng.random(100_000) < chances[1 * spikes[:, 2]]

    def entropy(p):
        return entr(p) + entr(1 - p)

    found = gb.best_predictors(spikes, 1, 0)
    whole = entropy(chances @ [0.7, 0.3])
    right = whole - entropy(chances) @ [0.7, 0.3]
    assert (abs(found["information"] - right) < 3.5 * found["information_stderr"]).all()
    assert abs(found["entropy"] - whole) < 3.5 * found["entropy_stderr"]


def test_noise_tells_nothing_of_held_out_data():
    found = gb.best_predictors(np.random.default_rng(0).random((5000, 40)) < 0.1, 0, 3)
    assert found["information"][-1] < 0


def test_bad_input():
    spikes = np.random.default_rng(0).random((2000, 3)) < [0.001, 0.1, 0.1]
    for arguments, words in [
        ((spikes, 0), "only . of the training bins"),
        ((spikes, 7), "7"),
        ((spikes[:, [1]], 0), "nothing to choose"),
        ((spikes, 1, 5000), "limit is 2,000"),
    ]:
        with pytest.raises((ValueError, MemoryError), match=words):
            gb.best_predictors(*arguments)
