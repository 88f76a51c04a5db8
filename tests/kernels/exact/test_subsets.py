import numpy as np
import pytest

from gibbsnb.kernels.exact import subsets
from tests.checks import close


def test_small_transforms_match_their_definitions():
    f, index = np.random.default_rng(0).normal(size=32), np.arange(32)
    inside = index[:, None] & index == index
    close(subsets.subset_sums(f.copy()), inside @ f)
    close(subsets.superset_sums(f.copy()), inside.T @ f)
    close(subsets.moebius(inside @ f), f)


@pytest.mark.parametrize("n", [17, 18, 21])
@pytest.mark.parametrize(("low", "high"), [(0, None), (0, 3), (0, 9), (2, 16), (16, None)])
def test_compiled_superset_sums_match_a_strided_loop(n, low, high):
    f = np.random.default_rng(n).random(2**n)
    expected = f.copy()
    for bit in range(low, high or n):
        pairs = expected.reshape(-1, 2, 2**bit)
        pairs[:, 0] += pairs[:, 1]
    np.testing.assert_allclose(subsets.superset_sums(f, low, high), expected, rtol=1e-13)


@pytest.mark.parametrize("n", [17, 22])
def test_compiled_subset_sums_mirror_superset_sums_and_invert(n):
    f = np.random.default_rng(n).integers(-9, 9, 2**n).astype(float)
    summed = subsets.subset_sums(f.copy())
    assert np.array_equal(summed, subsets.superset_sums(f[::-1].copy())[::-1])
    assert np.array_equal(subsets.moebius(summed), f)


def test_codes_undo_bits():
    codes = np.random.default_rng(0).integers(0, 2**40, 50)
    assert subsets.bits(np.array(6), 3).tolist() == [0, 1, 1]
    assert np.array_equal(subsets.codes(subsets.bits(codes, 40)), codes)
