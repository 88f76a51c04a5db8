import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import brentq
from scipy.special import expit
from scipy.stats import nchypergeom_fisher
from sklearn.linear_model import LogisticRegression

import gibbsnb as gb
from gibbsnb.drives import Repeated, Slow, Stimulus
from gibbsnb.support.progress import reporting_to
from tests.checks import close, well_labelled
from tests.fitting import simulated
from tests.fitting.simulated import TESTED, TRUTH

DIMS = ("trial", "time", "neuron")


@pytest.fixture(scope="module")
def flicker():
    return gb.datasets.driven_retina()


@pytest.fixture(scope="module")
def fitted(flicker):
    return gb.fit(flicker, memory=1, drive=Repeated(), seed=0)


def noise(*shape, rate=0.2, seed=0):
    return gb.as_raster(np.random.default_rng(seed).random(shape) < rate, DIMS[-len(shape) :])


@pytest.mark.parametrize("kind", simulated.KINDS, ids=lambda kind: kind.__name__)
@pytest.mark.slow
def test_each_drive_recovers_the_couplings(kind):
    raster, drive = kind(seed=1)
    fit = gb.fit(raster, memory=1, drive=drive, seed=0)
    z = ((fit.model.couplings.values - TRUTH) / fit.coupling_errors.values)[TESTED]
    assert fit.converged
    assert np.abs(z).max() < 4
    assert abs(z.std() - 1) < 3.5 / np.sqrt(2 * len(z))
    assert fit.coupling_errors.values[TESTED].max() < 0.12
    if "stimulus" in kind.__name__:
        filters = fit.filters
        truth = [1, -0.5, 0] if kind is simulated.stimulus else [0.7]
        assert (abs(filters - truth) < 4 * filters["stderr"]).all()


@pytest.mark.slow
def test_the_coupling_maximises_the_conditional_likelihood():
    """Given two neurons' counts in a bin, their coincidences are noncentral hypergeometric."""
    raster = simulated.repeated(0, n_bins=400)[0].isel(neuron=[0, 1])
    counts, seen = raster.values.sum(axis=0).astype(int), raster.values.prod(axis=2).sum()
    kinds, repeats = np.unique(counts, axis=0, return_counts=True)

    def moment(name, coupling):
        laws = (nchypergeom_fisher(8, a, b, np.exp(coupling)) for a, b in kinds)
        return repeats @ [
            law.expect(lambda k, law=law: k if name == "mean" else (k - law.mean()) ** 2)
            for law in laws
        ]

    best = brentq(lambda coupling: seen - moment("mean", coupling) - coupling, -3, 3)
    error = (moment("variance", best) + 1) ** -0.5
    row = gb.fit(raster, "ising", drive=Repeated(), seed=0).summary.isel(monomial=0)
    close(row["coefficient"], best, 0.15 * error)
    assert 0.9 < row["stderr"] / error < 1.2


def test_a_stimulus_alone_is_logistic_regression():
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(3, 2, (4000, 2)), columns=["light", "speed"])
    raster = gb.as_raster(rng.random((4000, 1)) < expit(x[["light"]].values / 2 - 3))
    fit = gb.fit(raster, "independent", drive=Stimulus(x))
    peer = LogisticRegression(C=1e9, tol=1e-10).fit(x.values, raster.values.ravel())
    assert (fit.method, fit.converged) == ("exact", True)
    close(fit.filters.values.ravel(), peer.coef_[0], 1e-3)
    new = x[::-1].reset_index(drop=True)
    logs = peer.predict_log_proba(new.values)[np.arange(4000), raster.values.ravel()]
    close(fit.model.log_likelihood(raster, covariates=new[["speed", "light"]]), logs.mean(), 1e-3)


@pytest.mark.slow
def test_the_drive_takes_what_a_stationary_fit_calls_coupling(flicker, fitted, tmp_path):
    truth = gb.datasets.driven_retina_model().couplings
    with pytest.warns(UserWarning, match=r"locked to its trials.*drive=gb.drives.Repeated\(\)\.$"):
        stationary = gb.fit(flicker, memory=1)
    with pytest.warns(UserWarning, match="accounted for by . shared modes"):
        naive = stationary.coupling_test()
    test = fitted.coupling_test()
    assert naive["significant"].where(truth == 0).sum() > 50
    assert test["significant"].where(truth == 0).sum() <= 2
    assert test["significant"].where(truth != 0, True).all()
    assert test.attrs["n_tests"] == 28 + 64
    well_labelled(test, tmp_path)


@pytest.mark.slow
def test_the_fields_give_back_the_psth(flicker):
    model = gb.fit(flicker, memory=1, drive=Repeated(smoothing=0), seed=0).model
    psth = flicker.mean("trial").values
    z = (model.rates().values - psth) / np.sqrt(np.maximum(psth * (1 - psth), 0.01) / 100)
    assert np.sqrt(np.mean(z**2)) < 0.1


@pytest.mark.slow
def test_smoothing_never_moves_the_couplings(flicker, fitted):
    other = gb.fit(flicker, memory=1, drive=Repeated(smoothing=0.2), seed=0)
    xr.testing.assert_identical(other.model.couplings, fitted.model.couplings)
    held = gb.datasets.driven_retina(seed=1)
    assert other.model.log_likelihood(held) < fitted.model.log_likelihood(held) - 0.1


@pytest.mark.slow
def test_rare_pairs_have_calibrated_p_values():
    raster = noise(30, 300, 30, rate=0.012)  # about one coincidence for each pair
    test = gb.fit(raster, memory=2, drive=Repeated(), seed=0).coupling_test()
    p = test["p"].values[np.isfinite(test["p"].values)]
    assert not test["significant"].any()
    for level in (0.05, 0.005):
        assert np.mean(p < level) < level + 3 * np.sqrt(level / len(p))


@pytest.mark.slow
def test_conditions_decode():
    rng, names = np.random.default_rng(0), ["left", "right"]
    fields = xr.DataArray(
        rng.normal(size=(2, 60, 6)), {"condition": names}, ("condition", *DIMS[1:])
    )
    truth = simulated.CIRCUIT.driven(fields)
    training, testing = (truth.sample(40, seed).rename(condition="side") for seed in range(2))
    fit = gb.fit(training, memory=1, drive=Repeated(conditions="side"), seed=0)
    scores = fit.model.log_likelihood(testing, per_trial=True)
    assert (scores.idxmax("condition").values == testing["side"].values).all()
    close(fit.model.log_likelihood(testing), scores.max("condition").mean())
    with pytest.raises(ValueError, match="'up' is unseen"):
        fit.model.log_likelihood(testing, conditions=["up"] * 40)


@pytest.mark.slow
def test_a_list_of_pairs_and_a_start(flicker, fitted):
    pairs = [gb.spike(0) * gb.spike(1), gb.spike(3) * gb.spike(2, lag=1)]
    with pytest.warns(UserWarning, match="did not converge.*start=fit"):
        early = gb.fit(flicker, pairs, drive=Repeated(), seed=0, max_iterations=1)
    fit = gb.fit(flicker, pairs, drive=Repeated(), seed=0, start=early)
    assert (early.converged, fit.converged) == (False, True)
    assert np.count_nonzero(fit.model.couplings) == 3
    rows = fitted.summary.sel(monomial=fit.summary["monomial"])
    assert (abs(fit.summary["coefficient"] - rows["coefficient"]) < 2 * rows["stderr"]).all()


@pytest.mark.parametrize("stage", ["couplings", "standard errors", "fields"])
@pytest.mark.slow
def test_the_stop_button_keeps_the_model(stage, flicker):
    def press(description, _):
        if description.endswith(stage):
            raise KeyboardInterrupt

    with reporting_to(press), pytest.warns(UserWarning, match="interrupted"):
        fit = gb.fit(flicker[:20], memory=1, drive=Repeated(), seed=0)
    assert not fit.converged
    assert np.isfinite(fit.model.fields).all()
    assert fit.model.couplings.any()


@pytest.mark.slow
def test_threads_do_not_change_a_fit(flicker, monkeypatch):
    fits = []
    for threads in "13":
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        fits.append(gb.fit(flicker[:10, :200], memory=1, drive=Repeated() + Slow(1), seed=0))
    xr.testing.assert_identical(fits[0].summary, fits[1].summary)
    xr.testing.assert_identical(fits[0].model.fields, fits[1].model.fields)


@pytest.mark.parametrize("drive", [Repeated(), Repeated(0), Slow(10), Stimulus(np.arange(80) % 3)])
@pytest.mark.slow
def test_cells_that_never_or_always_fire_stay_finite(drive):
    raster = noise(6, 80, 4)
    raster[..., 0], raster[..., 1], raster[:, 5, 2], raster[:, 6, 2] = 0, 1, 0, 1
    with pytest.warns(UserWarning, match="neuron 0, 1 never fires"):
        fit = gb.fit(raster, memory=1, drive=drive, seed=0)
    assert np.isfinite(fit.model.fields).all()
    assert np.isfinite(fit.model.log_likelihood(noise(6, 80, 4, seed=1)))
    assert not fit.coupling_test()["significant"].any()


@pytest.mark.slow
def test_no_pair_crosses_a_gap():
    """Neuron 1 follows neuron 0 across gaps alone."""
    raster = noise(30, 300, 2).isel(time=np.arange(300) % 3 < 2).copy()
    raster.values[:, 2::2, 1] = raster.values[:, 1:-1:2, 0]
    fit = gb.fit(raster, memory=1, drive=Repeated(), seed=0)
    assert not fit.coupling_test()["significant"].any()


X = np.cos(np.arange(50.0))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda r: (r[0], Repeated()), "one trial"),
        (lambda r: ([r[0].values, r[1, :40].values], Repeated()), "unequal length"),
        (lambda r: (r, Repeated(conditions="aab")), "no coordinate"),
        (lambda r: (r, Repeated(conditions=[1, 2])), "one label for each of the 4"),
        (lambda r: (r, Repeated(conditions=[1, 1, 1, 2])), "only one of condition 2"),
        (lambda r: (r, Slow(1)), "at least 2 bins"),
        (lambda r: (r, Slow(5) + Slow(10)), "twice"),
        (lambda r: (r, Stimulus(X[:49])), "its length or its number of trials"),
        (lambda r: (r, Stimulus(np.where(X > 0.99, np.nan, X))), "NaN"),
        (lambda r: (r, Stimulus(np.c_[X, 2 * X + 1])), "collinear"),
        (lambda r: (r, Stimulus(0 * X)), "constant"),
        (lambda r: (r, Stimulus(X) + Repeated()), "collinear with the rest"),
        (lambda r: (r, "repeated"), "drive must be"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    def attempt():
        raster, drive = make(noise(4, 50, 2))
        gb.fit(raster, drive=drive)

    with pytest.raises((ValueError, TypeError), match=message):
        attempt()


def test_families_that_take_no_drive():
    for options in ({"constraints": "triplet"}, {"grammar": True}, {"method": "exact"}):
        with pytest.raises(ValueError, match="drive"):
            gb.fit(noise(4, 50, 3), drive=Repeated(), **options)


@pytest.mark.slow
def test_salamander_couplings_do_not_survive_a_shuffle(salamander):
    raster = salamander.isel(neuron=slice(20))
    with pytest.warns(UserWarning, match="drift|shared mode"):
        real = gb.fit(raster, "ising", drive=Repeated(), seed=0).coupling_test()
    control = gb.shuffle(raster, "trials", seed=0)
    shuffled = gb.fit(control, "ising", drive=Repeated(), seed=0).coupling_test()
    assert 10 <= real["significant"].sum() / 2 <= 35
    assert not shuffled["significant"].any()
    assert 0.85 < shuffled["z"].std() < 1.15


@pytest.mark.slow
def test_what_the_drive_explains_is_not_taken_for_few_bursts():
    rng = np.random.default_rng(0)
    chances = np.linspace(0, 0.2, 20_000)[:, None]
    drifting = gb.as_raster(rng.random((20_000, 3)) < chances, ("time", "neuron"))
    assert gb.fit(drifting, memory=1, drive=gb.drives.Slow(500), seed=0).converged
    bursting = drifting.copy()
    for start in (3000, 9000, 15_000):
        bursting[start : start + 80] = 1
    with pytest.warns(
        UserWarning, match="few bursts|did not converge|past this fit's memory"
    ) as caught:
        gb.fit(bursting, memory=1, drive=gb.drives.Slow(5000), seed=0, max_iterations=5)
    assert any("few bursts" in str(warning.message) for warning in caught)
