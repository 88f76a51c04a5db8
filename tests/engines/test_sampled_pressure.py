import numpy as np
import pytest
from scipy.special import expit

import gibbsnb as gb
from gibbsnb.engines.protocol import Estimate
from gibbsnb.engines.sampling.integration import integrals

ENDS = [2.0, -0.5, 0.0, 0.3, -3.0, 0.3]


@pytest.mark.parametrize("steepness", [1, 5, 200])
def test_an_integral_s_errors_cover_even_across_a_jump(steepness):
    rng = np.random.default_rng(0)

    def slope(s):
        return Estimate(expit(steepness * (s - 0.8)) + rng.normal(0, 0.003), 0.003)

    whole = np.logaddexp(0, steepness * (np.r_[0, ENDS] - 0.8)) / steepness
    found = np.array([integrals(slope, ENDS) for _ in range(200)])
    assert (abs(found[..., 0] - whole[1:] + whole[0]) <= 2 * found[..., 1] + 1e-12).mean(
        0
    ).min() > 0.9
    assert found[..., 1].max() < 0.02


@pytest.mark.slow
def test_a_rare_dense_phase_counts_in_the_pressure():
    model = gb.Gibbs.ising(np.full(16, -7.65), 1.0)
    found = model.using("monte-carlo", n_bins=20_000, seed=1).pressure()
    assert abs(found - model.pressure()) < 4 * found["stderr"] < 0.02


@pytest.mark.slow
def test_a_sampled_scgf_is_the_exact_one():
    model, f = gb.Gibbs.ising([-2.0, -1.0, -1.5], 0.4), gb.spike(0) * gb.spike(1)
    found = model.using("monte-carlo", n_bins=20_000, seed=0).scgf(f, [-1, 0, 0.5, 2])
    assert (abs(found - model.scgf(f, [-1, 0, 0.5, 2])) <= 4 * found["stderr"] + 1e-12).all()
    assert found["stderr"].max() < 0.01


@pytest.mark.slow
def test_a_staircase_of_means_is_not_taken_for_a_line():
    a, b = gb.spike(0), gb.spike(1)
    found = gb.Gibbs(-3 * a - 9 * b).using("monte-carlo", n_bins=20_000, seed=1).scgf(a + b, 10)
    exact = (np.logaddexp(0, [7, 1]) - np.logaddexp(0, [-3, -9])).sum()
    assert abs(found - exact) < 4 * found["stderr"] < 0.1


@pytest.mark.slow
def test_an_umbrella_does_not_hide_two_states_that_chains_cannot_cross():
    a, b, c = map(gb.spike, range(3))
    model = gb.Gibbs(-40 * a * b + 14 * a + 13 * b - c).using("monte-carlo", n_bins=2000)
    with pytest.warns(UserWarning, match="did not mix"):
        assert 0.3 < model.rates()[0] < 0.9
