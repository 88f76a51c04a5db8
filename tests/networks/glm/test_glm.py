import numpy as np
import pytest
from scipy.io import loadmat
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

import gibbsnb as gb
from tests.checks import close
from tests.networks.examples import squashed

RNG = np.random.default_rng(0)
HISTORY, FILTER = 0.4 * RNG.normal(size=(3, 3, 4)), 0.3 * RNG.normal(size=(3, 2, 3))
STIMULUS = RNG.normal(size=(70_000, 2))


def z_scores(fit, truth):
    z = (fit.model.parameters - truth.parameters) / fit.stderr
    return np.concatenate([part.values.ravel() for part in z.values()])


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
@pytest.mark.slow
def test_a_fit_recovers_the_filters_within_its_errors(link):
    truth = gb.GLM([-1.5, -1, -1.2], HISTORY, FILTER, link)
    raster = truth.sample(70_000, STIMULUS, seed=0)
    fit = gb.GLM.fit(raster, 4, STIMULUS, stimulus_memory=3, link=link)
    z = z_scores(fit, truth)
    assert fit.converged
    assert np.abs(z).max() < 4.5
    assert np.mean(z**2) == pytest.approx(1, abs=4 * (2 / len(z)) ** 0.5)


@pytest.mark.parametrize("ridge", [1e-4, 30.0])
def test_the_fit_agrees_with_scikit_learn(ridge):
    stimulus = STIMULUS[:8000]
    raster = gb.GLM(-1.5, HISTORY, FILTER).sample(8000, stimulus, seed=0)
    both = np.c_[raster.values, stimulus]
    design, expected = np.hstack([both[4 - lag : -lag] for lag in range(1, 5)]), 0.0
    for fired in raster.values[4:].T:
        peer = LogisticRegression(C=1 / ridge, solver="newton-cholesky", tol=1e-12).fit(
            design, fired
        )
        expected -= log_loss(fired, peer.predict_proba(design))
    close(
        gb.GLM.fit(raster, 4, stimulus, ridge=ridge).model.log_likelihood(raster, stimulus),
        expected,
        1e-9,
    )


@pytest.mark.slow
def test_a_basis_gives_smooth_filters_with_smaller_errors():
    smooth = np.exp(-np.arange(12) / 4)
    truth = gb.GLM(-2, np.array([[-1, 0.5], [0.7, -1]])[..., None] * smooth, 0.3 * smooth)
    raster = truth.sample(70_000, STIMULUS[:, 0], seed=0)
    free, cosines, exact = (
        gb.GLM.fit(raster, 12, STIMULUS[:, 0], basis=basis, stimulus_basis=basis)
        for basis in (None, 5, smooth[:, None])
    )
    errors = [
        float(abs(fit.model.history - truth.history).mean()) for fit in (free, cosines, exact)
    ]
    assert errors == sorted(errors, reverse=True)
    assert np.abs(z_scores(exact, truth)).max() < 4


def test_silent_and_separated_neurons_are_named():
    history = np.zeros((3, 3, 1))
    history[2, 2] = -99
    raster = gb.GLM([-1, -99, -1], history, neurons=list("xyz")).sample(4000, seed=0)
    with pytest.warns(UserWarning, match="(?i)neuron [xyz]") as caught:
        fit = gb.GLM.fit(raster, 1)
    assert next(str(w.message)[:19] for w in caught) == "Neuron y is silent,"
    assert "for neuron z:" in str(caught[1].message)
    assert fit.converged
    assert abs(fit.model.baseline.sel(neuron="x") + 1) < 0.2


def test_direction_selective_cells_look_7_frames_back(recordings):
    folder = recordings / "motion_stimulus"
    edges = (loadmat(next(folder.glob("*frametimings.mat")))["ftimes"].ravel()[:27_001] - 25) / 1000
    counts = [np.histogram(np.loadtxt(file), edges)[0] for file in sorted(folder.glob("*_SP_*"))]
    stimulus = loadmat(folder / "motionSteps.mat")["stimulus"].T[:27_000] - 0.5
    fit = gb.GLM.fit(np.array(counts) > 0, 3, stimulus, stimulus_memory=20)
    peaks = (fit.model.stimulus_filter**2).sum("channel").idxmax("lag")
    print("peak lags:", peaks.values)
    close(peaks, 7, 1)


@pytest.mark.parametrize(
    ("kernel", "g"),
    [
        ([1, 0.5, -0.2], lambda pre, lag: ([1, 0.5, -0.2] + [0] * 400)[lag - 1]),
        ([[1, 0], [0.3, 2]], lambda pre, lag: [[1, 0], [0.3, 2]][pre][lag - 1] if lag < 3 else 0),
        (lambda lag: np.exp(-lag / 5), lambda pre, lag: np.exp(-lag / 5)),
        (lambda lag: lag <= 2, lambda pre, lag: lag <= 2),
        (0.5, lambda pre, lag: 0.5),
    ],
)
def test_galves_locherbach_follows_its_definition(kernel, g):
    weights = np.array([[0.5, -1.0], [1.5, -0.3]])
    network = gb.GalvesLocherbach(weights, kernel, squashed)
    x, logs = network.sample(300, seed=0).values, 0.0
    for t in range(1, 300):
        for i in range(2):
            last = max([0, *np.flatnonzero(x[:t, i])])
            drive = sum(
                weights[i, j] * g(j, t - s) * x[s, j] for j in (0, 1) for s in range(last, t)
            )
            logs += np.log(squashed(drive) if x[t, i] else 1 - squashed(drive))
    close(network.log_likelihood(x), logs / 299)


def test_a_rate_function_with_a_step_is_sampled_exactly():
    def step(drive):
        return 0.9 if drive >= 0.3 else 0.1  # for one number at a time, and met exactly at 0.3

    raster = gb.GalvesLocherbach([[0.3]], [1.0], step).sample(4000, seed=0)
    close(gb.Empirical(raster).mean(gb.spike(0) * gb.spike(0, 1)) / raster.mean(), 0.9, 0.03)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gb.GLM(0, np.zeros((2, 3, 1))), "history must be square"),
        (lambda: gb.GLM(0, HISTORY, link="cubic"), "link must be one of"),
        (lambda: gb.GLM(0, HISTORY, np.zeros((2, 5))), "stimulus_filter must be"),
        (lambda: gb.GLM.fit(np.zeros((50, 2)), 1, np.zeros(49)), "stimulus has shape"),
        (lambda: gb.GLM.fit(np.zeros((50, 2)), 2, basis=3), "more functions than the 2 lags"),
        (lambda: gb.GLM.fit(np.zeros((50, 2)), 1, ridge=-1), "ridge"),
        (lambda: gb.GalvesLocherbach([[1]], [1], lambda u: u + 2), r"probability in \[0, 1\]"),
        (lambda: gb.GalvesLocherbach([[1]], lambda lag: 1 / lag, expit), "geometric tail"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.slow
def test_a_fit_that_runs_away_warns(salamander):
    with pytest.warns(UserWarning, match=r"runs away.*the data's 1\.54"):
        gb.GLM.fit(salamander.isel(neuron=slice(40)), 2, ridge=1.0)


def test_a_shared_input_taken_for_excitation_runs_away():
    raster = gb.datasets.shared_drive(30, 20_000, strength=1.0)
    with pytest.warns(UserWarning, match="runs away"):
        model = gb.GLM.fit(raster, 3, ridge=1.0).model
    assert model.sample(100_000, seed=1).mean() > 1.5 * raster.mean()
