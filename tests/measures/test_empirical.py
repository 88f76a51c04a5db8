import numpy as np
import pytest

import gibbsnb as gb
from gibbsnb import spike
from tests import dense
from tests.checks import close, within_errors

TWICE = spike(0) * spike(0, lag=1)
STICKY = gb.Gibbs.from_transitions([[0.98, 0.02], [0.08, 0.92]], [0])


def test_averages_match_plain_numpy():
    x = (np.random.default_rng(0).random((3, 301, 70)) < 0.3).astype(int)
    data = gb.Empirical(gb.as_raster(x, ("trial", "time", "neuron")))
    close(data.rates(), x.mean(axis=(0, 1)))
    close(data.synchrony(), np.bincount(x.sum(-1).ravel(), minlength=71) / 903)
    f = 2 * spike(69) * (1 - spike(3, lag=2)) - 1
    close(
        data.mean([f, spike(1)]),
        [np.mean(2 * x[:, 2:, 69] * (1 - x[:, :-2, 3]) - 1), x[..., 1].mean()],
    )
    c = x - x.mean(axis=(0, 1))
    close(data.correlation(spike(0), spike(1), 2).sel(lag=2), np.mean(c[:, :-2, 0] * c[:, 2:, 1]))


def test_no_window_crosses_a_trials_end():
    data = gb.Empirical(gb.as_raster([[[0], [1]], [[1], [0]]], ("trial", "time", "neuron")))
    close(data.block_probabilities(2), [0, 0.5, 0.5, 0])
    assert data.mean(TWICE) == 0


@pytest.mark.parametrize("bin_width", [None, 0.02])
def test_no_window_crosses_a_gap(bin_width):
    raster = gb.as_raster([[0, 1, 0, 1, 0]], bin_width=bin_width)
    assert gb.Empirical(raster.isel(time=[0, 1, 3, 4])).mean(TWICE) == 0
    with pytest.raises(ValueError, match="fewer bins than the range"):
        gb.Empirical(raster.isel(time=[0, 2, 4])).mean(TWICE)


@pytest.mark.slow
def test_estimates_agree_with_the_model_that_made_the_data():
    model = dense.random_model(4, 3, 1)
    data, items = gb.Empirical(model.sample(400_000, seed=0)), gb.monomials(range(3), 2, 1)[::3]
    within_errors(data.mean(items), model.mean(items))
    within_errors(data.susceptibility(items), model.susceptibility(items))
    within_errors(data.correlation(*items[-2:], 3), model.correlation(*items[-2:], 3))
    within_errors(data.entropy_rate(1), model.entropy_rate())
    within_errors(data.entropy_production(1), model.entropy_production())


@pytest.mark.parametrize("shape", [(40_000, None), (500, 80)])
def test_errors_allow_for_correlation_in_time(shape):
    data = gb.Empirical(STICKY.sample(*shape, seed=0))
    exact = np.sqrt(STICKY.susceptibility(spike(0)).item() / 40_000)  # 4.4 times the binomial
    assert data.rates().stderr.item() == pytest.approx(exact, rel=0.25)
    close(data.block_probabilities(1).stderr, data.rates().stderr.item())
