import numpy as np
from scipy.special import erfcx

from gibbsnb.kernels.special import scaled_tail


def test_the_scaled_tail_matches_scipy():
    points = np.r_[np.linspace(0, 12, 200), np.geomspace(12, 1e8, 100)]
    found = [scaled_tail(a) for a in points]
    np.testing.assert_allclose(found, erfcx(points / np.sqrt(2)) / 2, rtol=1e-13)
