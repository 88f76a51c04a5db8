import numpy as np
import pytest
from scipy.io import savemat

import gibbsnb as gb

SPIKES = (np.random.default_rng(0).random((50, 3)) < 0.4).astype(np.uint8)


def test_matlab_and_numpy(tmp_path):
    savemat(tmp_path / "a.mat", {"spikes": SPIKES.T, "dt": 0.02})
    np.save(tmp_path / "a.npy", SPIKES)
    for name in ("a.mat", "a.npy"):
        assert np.array_equal(gb.read_raster(tmp_path / name), SPIKES)


def test_two_candidates_need_a_choice(tmp_path):
    savemat(path := tmp_path / "a.mat", {"a": SPIKES, "b": 1 - SPIKES})
    with pytest.raises(ValueError, match="variable="):
        gb.read_raster(path)
    assert np.array_equal(gb.read_raster(path, "b"), 1 - SPIKES)
