import numpy as np
import pytest
import xarray as xr
from scipy.special import softmax

import gibbsnb as gb
from tests.checks import close, within_errors

WEIGHTS, ONSET = [[0, -0.3], [0.4, 0]], 12
WAVE = np.r_[np.zeros(ONSET), np.sin(np.arange(14) / 1.5)][:, None] * [1.0, -0.5]


def glm():
    return gb.GLM(
        -1.2, 4 * np.array(WEIGHTS)[..., None] * [1, 0.5] - np.eye(2)[..., None], [2, 1, 0.5]
    )


NETWORKS = {
    "glm": (glm, 2, 1.0),
    "lif": (lambda: gb.LIF(WEIGHTS, 0.2, 0.7, 0.2), 5, 0.3),
    "gaussian": (lambda: gb.LIF(WEIGHTS, 0.2, 0.7, 0.2).gaussian(), 5, 0.3),
    "galves": (lambda: gb.GalvesLocherbach(4 * np.array(WEIGHTS), [1.0, 0.4], "logit"), 2, 1.0),
    "no history": (lambda: gb.GLM(-1, np.zeros((2, 2, 0))), 0, 1.0),
}


@pytest.mark.parametrize("method", ["exact", "monte-carlo"])
@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.slow
def test_the_law_agrees_with_simulated_trials(name, method):
    make, memory, amplitude = NETWORKS[name]
    model = make().driven(amplitude * WAVE, memory).using(method)
    trials = make().sample(len(WAVE), amplitude * WAVE, 20_000, seed=0).values
    pair = trials[:, ONSET:, 1] * trials[:, ONSET - 1 : -1, 0]
    for found, counted in (
        (model.rates()[ONSET:], trials[:, ONSET:]),
        (model.mean(gb.spike(1) * gb.spike(0, 1))[ONSET:], pair),
    ):
        found = found if "stderr" in found.coords else found.assign_coords(stderr=0 * found)
        within_errors(found, counted.mean(axis=0), extra=(counted.std(axis=0) + 0.01) / 20_000**0.5)


@pytest.mark.parametrize("name", ["glm", "lif"])
def test_a_weak_stimulus_gives_the_linear_response(name):
    make, memory, _ = NETWORKS[name]
    wave = np.pad(WAVE, [(30, 0), (0, 0)])
    up, down = (make().driven(a * wave, memory).rates().sel(neuron=1) for a in (1e-4, -1e-4))
    predicted = gb.predict_response(gb.response_kernel(make(), gb.spike(1), 14, seed=0), wave)
    assert abs(predicted).max() > 0.1
    close((up - down) / 2e-4, predicted, 1e-3 + 4.5 * np.max(predicted.coords.get("stderr", 0)))


@pytest.mark.parametrize("junctions", [False, True])
def test_a_conductance_based_network(junctions):
    network = gb.ConductanceIF.retinal(2, seed=0).gaussian()
    network = network if junctions else network.replace(gap_junctions=0)
    stimulus = np.outer([0.3, -0.2, 0.4], [1, 0.5])
    model = network.driven(stimulus, 2)
    raster = model.sample(3, seed=0)
    close(model.rates()[0], network.driven(0 * stimulus, 2).rates()[0])
    assert abs(model.rates()[1] - network.driven(0 * stimulus, 2).rates()[1]).max() > 1e-4
    close(model.log_likelihood(raster), model.using("monte-carlo").log_likelihood(raster))
    wide = network.driven(np.r_[stimulus[:2], [[0, 0]]], 2)
    for history in ([(0, 0), (0, 0)], [(0, 0), (1, 0)], [(0, 0), (1, 1)]):
        trials = [[*history, pattern] for pattern in ((0, 0), (1, 0), (0, 1), (1, 1))]
        logs = (
            3 * wide.log_likelihood(gb.as_raster(trials, ("trial", "time", "neuron")), True).values
        )
        expected = network.pattern_probabilities(history, stimulus[:2])
        close(softmax(logs), expected, 1e-6)


def test_likelihood_fields_and_couplings_are_the_networks_own():
    network, model = glm(), glm().driven(WAVE, 2)
    raster = network.sample(len(WAVE), WAVE, 6, seed=0, burn_in=0)
    for stimulus, given in ((WAVE, None), (-WAVE, -WAVE)):
        # The network scores no bin without 3 before it, and cannot be made to fire in those.
        raster[:, :ONSET] = 0
        silence = 3 * 2 * np.log1p(np.exp(-1.2))
        expected = (network.log_likelihood(raster, stimulus) * (len(WAVE) - 3) - silence) / len(
            WAVE
        )
        close(model.log_likelihood(raster, covariates=given), expected)
    spontaneous = network.to_gibbs(2)
    close(model.couplings, spontaneous.couplings)
    close(model.fields[4], spontaneous.fields)
    lone = xr.zeros_like(raster[:2])
    lone[1, 15, 0] = 1
    close(model.fields[15, 0], np.diff(model.log_likelihood(lone, True))[0] * len(WAVE))
    within_errors(model.using("monte-carlo").entropy_rate(), model.entropy_rate())


@pytest.mark.slow
def test_a_large_network_is_simulated():
    network = gb.GLM(-2.0, 0.3 * gb.random_weights(30, seed=0))
    stimulus = np.r_[np.zeros(8), 1.5, 0, 0]
    found = network.driven(stimulus, 1).rates()[8:]
    counted = network.sample(11, stimulus, 8000, seed=1).values[:, 8:]
    assert found.attrs["method"] == "monte-carlo"
    within_errors(found, counted.mean(axis=0), extra=counted.std(axis=0) / 8000**0.5)
    with pytest.raises(ValueError, match="noise=0"):
        gb.LIF(WEIGHTS, 0.2, 0.7, 0).driven(WAVE, 1)
