import tracemalloc

import numpy as np
import pytest

import gibbsnb as gb
from gibbsnb import spike
from tests import dense
from tests.checks import close, well_labelled, within_errors
from tests.networks.examples import KINDS, random_network

PAIR = gb.LIF([[0, 0], [0.4, 0]], 0.6, [0.35, 0.3], 0.2)
ITEMS = [spike("a"), spike("a") * spike("c", lag=1)]


@pytest.mark.parametrize(
    ("network", "expected"),
    [
        (PAIR, [[0.807, 0.159, -0.003, -0.027, -0.011], [0, 0.389, 0.076, -0.021, -0.029]]),
        (
            PAIR.gaussian(),
            [[0.829, 0.292, 0.016, -0.065, -0.050], [0, 0.376, 0.175, 0.003, -0.059]],
        ),
    ],
)
@pytest.mark.slow
def test_reference_kernels(network, expected):
    kernel = gb.response_kernel(network, [spike(0), spike(1)], 5, seed=0, n_bins=4 * 10**6)
    assert kernel.dims == ("monomial", "neuron", "lag")
    within_errors(kernel.sel(neuron=0)[:, 1:], expected, sigmas=3, extra=0.005 / 3)
    assert not kernel.sel(lag=0).any()
    assert not kernel.sel(monomial="0(t)", neuron=1).any()


def finite_difference(network, observables, neuron, size, n_trials):
    """From plain samples with a pulse up and a pulse down, at lags 0 to 5."""
    pulse = size * gb.waveform("pulse", 8, [neuron], onset=2)
    up, down = (network.sample(8, sign * pulse, n_trials, seed=1, burn_in=25) for sign in (1, -1))

    def values(x):
        a, c = x.sel(neuron="a").values, x.sel(neuron="c").values
        return np.array([a[:, 2:], a[:, 2:] * c[:, 1:-1]], float)

    change = (values(up) - values(down)) / (2 * size)
    return change.mean(axis=1), change.std(axis=1) / n_trials**0.5


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_kernels_match_finite_differences(kind):
    network = random_network(kind)
    kernel = gb.response_kernel(network, ITEMS, 5, seed=0, n_bins=400_000)
    for neuron in "ac":
        slope, error = finite_difference(network, ITEMS, neuron, 0.03, 60_000)
        within_errors(kernel.sel(neuron=neuron), slope, extra=error)
    assert abs(kernel).max() > 20 * kernel.stderr.max()


@pytest.mark.parametrize("kind", ["exact", "gaussian"])
@pytest.mark.slow
def test_the_sum_is_the_slope_in_a_constant_current(kind):
    network, step = random_network(kind, n=2), np.array([1e-4, 0])
    up, down = (
        network.replace(current=network.current + shift).to_gibbs(9) for shift in (step, -step)
    )
    kernel = gb.response_kernel(network, ITEMS, 14, seed=0)
    total = gb.predict_response(kernel, np.outer(np.ones(15), [1, 0])).isel(time=-1)
    within_errors(total, (up.mean(ITEMS) - down.mean(ITEMS)) / 2e-4)


@pytest.mark.parametrize(
    "network",
    [
        random_network("probit"),
        random_network("galves"),
        random_network("exact").replace(leak=0, current=0.8),
        random_network("logit").replace(stimulus_filter=[1.0, -0.5]),
        random_network("logit").replace(stimulus_filter=np.arange(12).reshape(3, 2, 2) / 9),
    ],
)
@pytest.mark.slow
def test_exact_kernels_match_simulated_ones_and_trials(network):
    exact = gb.response_kernel(network, ITEMS, 8, method="exact")
    within_errors(gb.response_kernel(network, ITEMS, 8, seed=0, n_bins=200_000), exact)
    stimulus = 0.02 * np.random.default_rng(0).normal(size=(9, exact.shape[1]))
    measured = gb.measure_response(network, ITEMS, stimulus, 100_000, seed=0)
    within_errors(measured, gb.predict_response(exact, stimulus), extra=5e-5)


def test_the_exact_sum_is_the_exact_slope():
    network, step = random_network("cloglog"), np.array([0, 1e-5, 0])
    up, down = (network.replace(baseline=-1.2 + shift).to_gibbs(2) for shift in (step, -step))
    kernel = gb.response_kernel(network, ITEMS, 80, method="exact")
    close(kernel.sel(neuron="a").sum("lag"), (up.mean(ITEMS) - down.mean(ITEMS)) / 2e-5, 1e-8)


@pytest.mark.parametrize("law", ["exact", "gaussian"])
@pytest.mark.slow
def test_a_kernel_from_a_recording_and_its_fit(law):
    truth = PAIR.replace(law=law)
    raster = truth.sample(1000, n_trials=60, seed=0)
    kernel = gb.response_kernel(gb.LIF.fit(raster, law).model, spike(1), 4, raster=raster)
    assert kernel.attrs["method"] == "empirical"
    within_errors(kernel, gb.response_kernel(truth, spike(1), 4, seed=0), extra=0.01)


@pytest.mark.parametrize("network", [PAIR, PAIR.gaussian()])
@pytest.mark.slow
def test_errors_match_the_scatter_over_seeds(network):
    kernels = [
        gb.response_kernel(network, spike(1), 6, seed, n_bins=20_000)[:, 2:] for seed in range(30)
    ]
    ratio = np.var(kernels, axis=0, ddof=1).sum() / np.mean([(k.stderr**2).sum() for k in kernels])
    assert ratio == pytest.approx(1, abs=4 * (2 / 290) ** 0.5)


@pytest.mark.slow
def test_the_error_grows_as_the_square_of_the_amplitude(tmp_path):
    pulse = gb.waveform("pulse", 6, [0], onset=0)
    kernel = gb.response_kernel(PAIR, spike(0), 5, seed=0, n_bins=8 * 10**6)
    result = gb.linearity(PAIR, spike(0), pulse, [0.05, 0.1, 0.2], 400_000, seed=0, kernel=kernel)
    assert (result.error > 5 * result.noise).all()
    close(np.polyfit(np.log(result.amplitude), np.log(result.error), 1)[0], 2, 0.2)
    well_labelled(result, tmp_path)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_run():
    network, peaks = gb.LIF(gb.random_weights(30, 2, 1, seed=0), 0.2, 0.7, 0.2), []
    for n_bins in (10**4, 12 * 10**5, 4 * 10**6):
        tracemalloc.start()
        gb.response_kernel(network, spike(0), 3, seed=0, n_bins=n_bins)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]


def test_frequency_response_and_preferred_stimulus(tmp_path):
    kernel, t = gb.response_kernel(PAIR, spike(1), 8, seed=0, n_bins=50_000), np.arange(40)
    spectrum = gb.frequency_response(kernel, 0.1)
    steady = gb.predict_response(kernel, np.outer(np.cos(0.2 * np.pi * t), [1, 0]))
    close(
        steady[8:], spectrum.gain[0].item() * np.cos(0.2 * np.pi * t + spectrum.phase[0].item())[8:]
    )
    best = gb.preferred_stimulus(kernel)
    close((best**2).sum(), 1)
    close(gb.predict_response(kernel, best)[-1], np.linalg.norm(kernel))
    for result in (
        kernel,
        spectrum,
        steady,
        best,
        gb.measure_response(PAIR, spike(0), best, 900, 0),
    ):
        well_labelled(result, tmp_path)


@pytest.mark.slow
def test_a_perturbed_potential(tmp_path):
    model, push = dense.random_model(0, 3, 1), spike(0) * spike(1, 1) - 2 * spike(2)
    up, down = (gb.Gibbs(model.potential + h * push) for h in (1e-5, -1e-5))
    items = gb.monomials(range(3), 2, 1)
    expected = (up.mean(items) - down.mean(items)) / 2e-5
    close(gb.mean_change(model, items, push), expected, 1e-8)
    within_errors(gb.mean_change(gb.Empirical(model.sample(10**5, seed=0)), items, push), expected)
    modes = gb.susceptibility_modes(chi := model.susceptibility(items), items)
    close((modes.vector.values.T * modes.eigenvalue.values) @ modes.vector.values, chi)
    assert (modes.eigenvalue.diff("mode") <= 0).all()
    close(modes.weight.sum(["neuron", "lag"]), 1)
    well_labelled(modes, tmp_path)


@pytest.mark.slow
def test_the_explorer_keeps_its_kernel(monkeypatch):
    explorer = gb.widgets.ResponseExplorer()
    monkeypatch.setattr("gibbsnb.widgets.response.response_kernel", None)
    before = explorer.result.predicted
    explorer.controls["amplitude"].value *= 2
    close(explorer.result.predicted, 2 * before)
    explorer.controls["waveform"].value = "moving bar"
    assert explorer.error is None


def test_one_silent_neuron_does_not_lose_the_others():
    with pytest.warns(UserWarning, match=r"too silent.* of 1\(t\)"):
        kernel = gb.response_kernel(
            PAIR.replace(current=[0.35, -2]), [spike(0), spike(1)], 2, 0, n_bins=9999
        )
    assert kernel.isnull().all(["neuron", "lag"]).values.tolist() == [False, True]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gb.response_kernel(PAIR, spike(7), 3), "Unknown neuron 7"),
        (lambda: gb.response_kernel(PAIR, spike(0), -1), "max_lag must be .* got -1"),
        (lambda: gb.response_kernel(PAIR.replace(current=-1), spike(0), 3), "too silent"),
        (lambda: gb.response_kernel(PAIR.replace(noise=0), spike(0), 3), "noise=0"),
        (lambda: gb.response_kernel(PAIR, spike(0), 3, method="exact"), "finite memory"),
        (lambda: gb.measure_response(PAIR, spike(0), np.ones((9, 3))), "does not fit"),
        (
            lambda: gb.measure_response(PAIR, spike(0), gb.waveform("sine", 9, [5])),
            "Unknown neuron 5",
        ),
        (
            lambda: gb.predict_response(gb.response_kernel(PAIR, spike(0), 1), np.ones((9, 3))),
            "does not fit",
        ),
        (lambda: gb.preferred_stimulus(gb.response_kernel(PAIR, spike(0), 0)), "kernel is 0"),
        (lambda: gb.susceptibility_modes(np.eye(2)), "must be a susceptibility"),
    ],
)
@pytest.mark.slow
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
