"""Second orders against finite differences, weak gap junctions, and the gap against N."""

import numpy as np
import pytest
from scipy.special import comb, expit

import gibbsnb as gb
from gibbsnb import spike
from tests.checks import close, well_labelled, within_errors
from tests.dense import random_model
from tests.networks.conductance.circuits import mixed
from tests.networks.examples import random_network

PULSES = np.array([[0, 0]] * 25 + [[1, 0], [1, 0.5], [0, 0], [0, 0], [0, 0]])


def part(found, name):
    return found[name].reset_coords(drop=True).assign_coords(stderr=found[f"{name}_stderr"])


@pytest.mark.parametrize("kind", ["logit", "cloglog", "galves", "gaussian", "exact"])
@pytest.mark.slow
def test_both_orders_equal_finite_differences_of_the_exact_law(kind, tmp_path):
    network = random_network(kind, n=2)
    network = network.replace(leak=0.25, current=0.5) if hasattr(network, "leak") else network
    f = spike(network.neurons[0])
    down, level, up = (network.driven(a * PULSES, 6).mean(f).values[25:] for a in (-1e-3, 0, 1e-3))
    first, second = (up - down) / 2e-3, (up + down - 2 * level) / 2e-6
    found = gb.second_order_response(network, f, PULSES[25:], seed=0)
    within_errors(part(found, "first"), first, extra=1e-4)
    within_errors(part(found, "second"), second, extra=1e-4)
    within_errors(
        part(found, "amplitude_limit"), 0.1 * np.linalg.norm(first) / np.linalg.norm(second)
    )
    assert found["amplitude_limit_stderr"] < 0.1 * found["amplitude_limit"]
    well_labelled(found, tmp_path)


@pytest.mark.parametrize("gap", [0.0, 0.3])
@pytest.mark.slow
def test_conductances_agree_with_simulated_stimuli(gap):
    network, a = mixed(2, gap, substeps=3), 0.15
    f = spike(network.neurons[0])
    down, up = (gb.measure_response(network, f, s * PULSES[25:], 100_000, 1) for s in (-a, a))
    found = gb.second_order_response(network, f, PULSES[25:], 100_000, seed=0)
    error = np.hypot(up["stderr"], down["stderr"]).values / (2 * a**2)
    within_errors(part(found, "second"), (up + down) / (2 * a**2), extra=error)


def test_a_second_order_that_is_noise_gives_no_limit():
    network = gb.GLM(0.0, [[[0.0]]])  # the logistic curve has no bend at 0
    with pytest.warns(UserWarning, match="lost in the noise"):
        found = gb.second_order_response(network, spike(0), [1, 0], 20_000, seed=0)
    assert np.isnan(found["amplitude_limit"])
    with pytest.raises(ValueError, match="stimulus is 0"):
        gb.second_order_response(network, spike(0), [0, 0])


def test_a_gibbs_to_second_order():
    p = expit(-1)
    found = gb.mean_change(gb.Gibbs(-1 * spike(0)), spike(0), 0.3 * spike(0), order=2)
    close(found, p * (1 - p) * (0.3 + (1 - 2 * p) * 0.3**2 / 2))
    model = random_model(0, 2, 2)
    f, psi = spike(model.neurons[0]), spike(model.neurons[0]) * spike(model.neurons[1], 1)
    misses = [
        gb.Gibbs(model.potential + a * psi, model.neurons).mean(f)
        - model.mean(f)
        - gb.mean_change(model, f, a * psi, order=2)
        for a in (0.01, 0.02)
    ]
    assert misses[1] / misses[0] == pytest.approx(8, rel=0.05)
    with pytest.raises(ValueError, match="order=2 needs"):
        gb.mean_change(gb.Empirical(model.sample(5000, seed=0)), f, psi, order=2)


@pytest.mark.parametrize("refractory", [0, 1])
def test_weak_junctions_leave_an_error_of_second_order(refractory, tmp_path):
    network, history = mixed(3, 0.2, refractory=refractory), [[0, 1, 0], [0, 0, 0], [1, 0, 0]]
    found = gb.gap_junction_expansion(network, history, [0.05, 0.1])
    close(found["without"], network.replace(gap_junctions=0.0).pattern_probabilities(history), 1e-3)
    close(found["slope"].sum(), 0.0, 1e-8)
    assert found["effect"][1] / found["effect"][0] == pytest.approx(2, rel=0.1)
    assert found["error"][1] / found["error"][0] == pytest.approx(4, rel=0.15)
    assert found["error"][0] < 0.05 * found["effect"][0]
    well_labelled(found, tmp_path)
    with pytest.raises(ValueError, match="no gap junctions"):
        gb.gap_junction_expansion(mixed(2, 0.0))


def mean_field(n):
    return gb.GLM(-2.0, np.full((n, n, 1), 4 / n))


def count_chain(n):
    """The same network as a chain on the number of spikes: its gap and correlation time."""
    k = np.arange(n + 1)
    p = expit(-2 + 4 * k / n)[:, None]
    steps = comb(n, k) * p**k * (1 - p) ** (n - k)
    law = np.linalg.matrix_power(steps, 10_000)[0]
    centred = k - law @ k
    later = np.linalg.solve(np.eye(n + 1) - steps + law, centred)
    return 1 - np.sort(np.linalg.eigvals(steps).real)[-2], 2 * (law * centred) @ later / (
        law @ centred**2
    ) - 1


@pytest.mark.slow
def test_the_gap_of_a_critical_network_closes():
    found = gb.spectral_gaps(mean_field, [2, 4, 8, 50], seed=0).isel(group=0)
    gaps, times = np.transpose([count_chain(n) for n in (2, 4, 8, 50)])
    close(found["spectral_gap"][:3], gaps[:3])
    assert np.isnan(found["spectral_gap"][3])
    within_errors(part(found, "correlation_time"), times, extra=1e-9)
    assert (np.diff(times) > 0).all()


@pytest.mark.slow
def test_gaps_of_a_recording_are_those_of_its_fits(retina, tmp_path):
    raster = retina.isel(neuron=range(4))
    found = gb.spectral_gaps(raster, [2, 4], n_groups=2, seed=0)
    close(found["spectral_gap"].sel(size=4), gb.fit(raster, memory=1).model.spectral_gap(), 1e-6)
    well_labelled(found, tmp_path)
    with pytest.raises(TypeError, match="spectral_gap"):
        gb.spectral_gaps(mean_field(2), [2])
