import pickle

import numpy as np
import pytest
import xarray as xr
from scipy.special import logsumexp

import gibbsnb as gb
from tests.checks import close, well_labelled, within_errors
from tests.dense import monomial, potential, random_terms
from tests.enumerated import Enumerated

TRIALS = ("trial", "time", "neuron")
PAIR_FIELDS = np.array([[-1, 0.5, -1, -2], [-2, -2, 0, -1]]).T
PAIR_TERMS = [(0.5, [(0, 0), (1, 0)]), (1, [(1, 0), (0, 1)]), (-1.5, [(0, 0), (0, 1)])]


def pair(fields=PAIR_FIELDS):
    return gb.Gibbs(potential(PAIR_TERMS)).driven(fields)


def test_the_reference_pair():
    model = pair()
    close([4 * model.pressure(), model.entropy_rate()], [3.30883777, 1.00525498], 1e-8)
    expected = [
        [0.18335687, 0.63813235, 0.22855079, 0.11459129],
        [0.13079522, 0.19001623, 0.67229134, 0.33431638],
    ]
    close(model.rates().T, expected, 1e-8)
    close(model.fields, PAIR_FIELDS)
    assert model.couplings.sel(post=1, pre=0, lag=1) == 1


def agrees_with_enumeration(model, truth, time):
    n, n_bins = len(model.neurons), len(truth.ages)
    assert model.engine == "exact"
    close(model.rates(), truth.rates)
    close([model.pressure() * n_bins, model.entropy_rate()], [truth.log_z, truth.entropy])
    products = [[(0, 0), (n - 1, lag)] for lag in range(4)] + [[(0, 1), (n - 1, 2), (0, 3)]]
    close(model.mean([*map(monomial, products)]).T, [truth.mean(events) for events in products])
    close(model.mean(1 - gb.spike(0, 2)), 1 - truth.mean([(0, 2)]))
    counts = truth.trials.sum(axis=2)
    close(model.mean(gb.synchrony(1, range(n))), truth.law @ (counts == 1))
    close(model.synchrony(), [(truth.law @ (counts == k)).mean() for k in range(n + 1)])
    found = model.noise_covariance(2)
    close(found.values.ravel(), [truth.noise_covariance(*k) for k in np.ndindex(found.shape)])
    some = np.flatnonzero(truth.law > 0)[::37]
    raster = gb.as_raster(truth.trials[some], TRIALS).assign_coords(time=time)
    close(model.log_likelihood(raster, per_trial=True), truth.logs[some] / n_bins)
    close(model.log_likelihood(raster), truth.logs[some].mean() / n_bins)


@pytest.mark.parametrize(("n", "memory", "n_bins"), [(3, 0, 4), (3, 1, 4), (2, 2, 6), (1, 3, 9)])
@pytest.mark.parametrize("scale", [1, 400])
def test_exact_passes_equal_enumeration(n, memory, n_bins, scale):
    rng = np.random.default_rng(memory)
    terms, fields = random_terms(rng, n, memory, scale=scale), scale * rng.normal(size=(n_bins, n))
    model = gb.Gibbs(potential(terms), range(n)).driven(fields)
    agrees_with_enumeration(model, Enumerated(terms, fields), np.arange(n_bins))


@pytest.mark.parametrize(
    "terms",
    [PAIR_TERMS, [(-1, [(0, 0)]), (0.3, [(1, 0)])], [*PAIR_TERMS, (-np.inf, [(1, 0), (1, 2)])]],
    ids=["pairs", "independent", "forbidden"],
)
def test_a_gap_counts_as_silence(terms):
    time, values = [0, 1, 2, 3, 5, 6], np.random.default_rng(1).normal(size=(6, 2))
    model = gb.Gibbs(potential(terms)).driven(xr.DataArray(values, {"time": time}, TRIALS[1:]))
    agrees_with_enumeration(model, Enumerated(terms, values, (0, 4)), time)


def test_a_change_of_field_gives_the_covariance():
    """The thesis's linear response: ∂μ[ω_1(3)]/∂h_0(1) = cov(ω_1(3), ω_0(1))."""
    nudge, model = 1e-5 * np.outer(np.arange(4) == 1, [1, 0]), pair()
    slope = (pair(PAIR_FIELDS + nudge).rates() - pair(PAIR_FIELDS - nudge).rates())[3, 1] / 2e-5
    product, rates = model.mean(gb.spike(1) * gb.spike(0, 2))[3], model.rates().values
    close(slope, product - rates[3, 1] * rates[1, 0], 1e-9)


@pytest.mark.parametrize("kind", ["pairwise", "general", "forbidden", "counts"])
@pytest.mark.slow
def test_monte_carlo_agrees_with_the_exact_engine(kind):
    rng = np.random.default_rng(3)
    h = {
        "pairwise": sum(rng.normal(0, 0.6) * f for f in gb.monomials(range(3), 2, 2)),
        "general": potential(random_terms(rng, 3, 2)) + 0.7 * (1 - gb.spike(0, 1)) + 0.2,
        "forbidden": gb.spike(1) * gb.spike(2, 1) - np.inf * gb.spike(0) * gb.spike(0, 1),
        "counts": gb.synchrony(2, range(3)) - gb.synchrony(0, range(3)).delayed(1),
    }[kind]
    fields = xr.DataArray(rng.normal(-1, 1, (30, 3)), {"time": np.r_[:12, 15:33]}, TRIALS[1:])
    exact = gb.Gibbs(h, range(3)).driven(fields)
    sampled, items = exact.using("monte-carlo"), [monomial([(0, 0), (2, 3)]), 1 - gb.spike(1, 1)]
    for ask in (
        lambda m: m.rates(),
        lambda m: m.mean(items),
        lambda m: m.synchrony(),
        lambda m: m.noise_covariance(3),
        lambda m: m.pressure(),
        lambda m: m.entropy_rate(),
        lambda m: m.log_likelihood(exact.sample(5, seed=0), per_trial=True),
    ):
        found = ask(sampled)
        assert found.attrs["method"] == "monte-carlo"
        assert found["stderr"].max() < 0.01
        within_errors(found, ask(exact))


@pytest.mark.parametrize("method", ["exact", "monte-carlo"])
def test_samples_follow_the_law(method):
    truth, raster = Enumerated(PAIR_TERMS, PAIR_FIELDS), pair().using(method).sample(40_000, seed=0)
    codes = raster.values.reshape(-1, 8) @ 2 ** np.arange(7, -1, -1)
    expected = 40_000 * truth.law
    common = expected > 5
    z = (np.bincount(codes, minlength=256) - expected)[common] / np.sqrt(expected[common])
    close(np.mean(z**2), 1, 4 * np.sqrt(2 / len(z)))


@pytest.mark.parametrize("n_trials", [6, 200])
@pytest.mark.slow
def test_the_noise_covariance_of_a_recording(n_trials):
    fields = np.random.default_rng(0).normal(-1, 1.5, (2, 12_000 // n_trials, 2))
    model = pair(xr.DataArray(fields, {"condition": ["b", "a"]}, ("condition", *TRIALS[1:])))
    raster = model.sample(n_trials, seed=0)
    found = gb.Empirical(raster).noise_covariance(2)
    within_errors(found, model.noise_covariance(2))
    by_condition = [raster.values[k::2] for k in range(2)]
    slow = [
        np.cov(x[:, t, 1], x[:, t - 1, 0])[0, 1] for x in by_condition for t in range(1, x.shape[1])
    ]
    close(found.sel(post=1, pre=0, lag=1), np.mean(slow))
    with pytest.raises(ValueError, match="at least 2 trials"):
        gb.Empirical(raster[0]).noise_covariance(1)
    with pytest.raises(ValueError, match="max_lag=9999 is too long"):
        model.noise_covariance(9999)


def test_conditions_are_decoded():
    fields = np.random.default_rng(0).normal(-1, 1.5, (3, 40, 2))
    names = ["up", "down", "left"]
    model = pair(xr.DataArray(fields, {"condition": names}, ("condition", *TRIALS[1:])))
    raster = model.sample(30, seed=0)
    table = model.log_likelihood(raster, per_trial=True)
    assert table.dims == ("trial", "condition")
    assert (table.idxmax("condition").values == raster["condition"].values).all()
    close(table.sel(condition="up"), pair(fields[0]).log_likelihood(raster, per_trial=True))
    close(model.log_likelihood(raster), table.max("condition").mean())
    mixture = logsumexp(40 * table.values, axis=1, b=1 / 3).mean() / 40
    close(model.log_likelihood(raster.drop_vars("condition")), mixture)
    with pytest.raises(ValueError, match="condition 'right' is unseen"):
        model.log_likelihood(raster, conditions=["right"] * 30)


def test_fields_of_single_trials_are_found_by_label():
    fields = np.random.default_rng(0).normal(-1, 1.5, (3, 10, 2))
    model = pair(xr.DataArray(fields, {"trial": [7, 8, 9]}, TRIALS))
    raster = pair(fields[2]).sample(1, seed=0)
    close(
        model.log_likelihood(raster.assign_coords(trial=[9])),
        pair(fields[2]).log_likelihood(raster),
    )
    assert model.sample(4, seed=0)["source_trial"].values.tolist() == [7, 8, 9, 7]
    with pytest.warns(UserWarning, match="slow fields were not fitted"):
        model.log_likelihood(raster)


def test_labels_are_never_positions():
    swapped = xr.DataArray(PAIR_FIELDS[:, ::-1].T, {"neuron": [1, 0]}, ("neuron", "time"))
    xr.testing.assert_identical(pair(swapped).rates(), pair().rates())
    close(pair(swapped.sel(neuron=[1])).fields, PAIR_FIELDS * [0, 1])
    raster = pair().sample(3, seed=0)
    close(pair().log_likelihood(raster.sel(neuron=[1, 0])), pair().log_likelihood(raster))
    with pytest.raises(ValueError, match="Unknown neuron 5"):
        pair(swapped.assign_coords(neuron=[5, 0]))
    late = raster.isel(time=[2, 3])
    close(pair().log_likelihood(late), pair(PAIR_FIELDS[2:]).log_likelihood(late.drop_vars("time")))


def test_bad_input_is_named():
    for fields, cause in ((np.zeros((4, 3)), "for 2 neurons"), (PAIR_FIELDS * np.nan, "finite")):
        with pytest.raises(ValueError, match=cause):
            pair(fields)
    with pytest.raises(ValueError, match="no fields for 1 of the raster's 5 bins"):
        pair().log_likelihood(gb.as_raster(np.zeros((2, 5, 2)), TRIALS))
    with pytest.raises(ValueError, match="no covariates"):
        pair().log_likelihood(pair().sample(2), covariates=np.zeros(4))
    with pytest.raises(ValueError, match="too large"):
        gb.Gibbs.ising(np.zeros(30), 0.1).driven(np.zeros((5, 30))).using("exact").rates()
    with pytest.raises(ValueError, match="no trial that starts from silence"):
        gb.Gibbs(-np.inf * (1 - gb.spike(0, 1))).driven(np.zeros((3, 1))).rates()


@pytest.mark.slow
def test_rival_phases_are_reported():
    with pytest.warns(UserWarning, match="did not mix"):
        gb.Gibbs.ising(np.full(30, -9.0), 0.62).driven(np.zeros((1, 30))).rates()


@pytest.mark.slow
def test_results_are_labelled_and_repeatable(tmp_path, monkeypatch):
    found = []
    for threads in "12":
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        model = pair(np.tile(PAIR_FIELDS, (200, 1))).using("monte-carlo", n_trials=64)
        found.append(model.sample(40, seed=0))
    assert found[0].equals(found[1])
    assert pickle.loads(pickle.dumps(model)).rates().equals(model.rates())
    for result in (model.fields, model.rates(), model.mean(gb.spike(0)), model.noise_covariance(1)):
        well_labelled(result, tmp_path)
