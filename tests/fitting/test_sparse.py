import numpy as np
import pytest
import xarray as xr

import gibbsnb as gb
from gibbsnb.fitting.sparse import gains
from gibbsnb.rasters import holdout
from gibbsnb.rasters.windows import Windows
from gibbsnb.support.progress import reporting_to
from tests.fitting.planted import sparse_model

TRUTH, LABELS = sparse_model(6, seed=0)


@pytest.fixture(scope="module")
def raster():
    return TRUTH.sample(2000, 50, seed=0)


@pytest.fixture(scope="module")
def result(raster):
    return gb.fit_sparse(raster)


def test_it_finds_the_true_monomials_and_their_coefficients(result):
    summary = result.summary
    assert set(summary["monomial"].values) >= LABELS
    assert summary.sizes["monomial"] <= len(LABELS) + 3
    true = TRUTH.coefficients.reindex(monomial=summary["monomial"], fill_value=0)
    assert abs((summary["coefficient"] - true) / summary["stderr"]).max() < 4.5
    path = result.path
    assert set(path["monomial"][path["kept"] == 1].values) == set(summary["monomial"].values[6:])
    assert result.converged
    assert "errors are too small" in result.message


def test_the_path_scores_as_separate_fits_do(raster, result):
    training, held = raster.drop_isel(trial=range(2, 50, 5)), raster.isel(trial=slice(2, None, 5))
    named = {f.label: f for f in gb.monomials(range(6), 3, 1)}
    path = result.path
    for step in path["step"].values[path["refitted"] == 1][[0, 5, -1]]:
        added = [named[label] for label in path["monomial"].values[:step]]
        own = gb.fit(training, gb.monomials(range(6), 1) + added, 1).model.log_likelihood(held)
        assert path["log_likelihood"].sel(step=step).item() == pytest.approx(own.item(), abs=2e-4)
    whole = gb.fit(training, "pairwise", 1).model.log_likelihood(held)
    assert path["pairwise"].item() == pytest.approx(whole.item(), abs=2e-4)
    assert path["independent"] < path["pairwise"] < path["log_likelihood"].max()


def test_independent_neurons_get_hardly_a_monomial():
    spikes = np.random.default_rng(0).random((30_000, 6)) < 0.1
    assert gb.fit_sparse(spikes).summary.sizes["monomial"] <= 6 + 2


@pytest.mark.slow
def test_sampling_finds_the_same_model_and_the_same_likelihood():
    """Without memory, which is far quicker. The benchmarks have a search with memory."""
    s = [gb.spike(k) for k in range(6)]
    truth = gb.Gibbs(s[0] * s[1] - s[2] * s[3] + 1.2 * s[1] * s[4] * s[5] - 1.5 * sum(s))
    raster = truth.sample(100_000, seed=0)
    exact, sampled = (
        gb.fit_sparse(raster, 3, 0, 0, method=how) for how in ("exact", "monte-carlo")
    )
    assert sampled.method == "monte-carlo"
    assert set(truth.coefficients["monomial"].values) <= set(sampled.summary["monomial"].values)
    assert sampled.summary.sizes["monomial"] <= 9 + 3
    best = sampled.path.isel(step=sampled.path["log_likelihood"].values.argmax())
    gap = best["log_likelihood"] - exact.path["log_likelihood"].max()
    assert abs(gap) < best["log_likelihood_stderr"]


def test_it_saves_and_loads_and_never_tests_its_couplings(result, tmp_path):
    gb.save(result, tmp_path / "sparse.nc")
    loaded = gb.load(tmp_path / "sparse.nc")
    xr.testing.assert_identical(loaded.path, result.path)
    for own in (result, loaded):
        for call in (own.coupling_test, own.shared_modes, lambda f=own: gb.compare_couplings(f, f)):
            with pytest.raises(ValueError, match="data that chose them"):
                call()


def test_a_limit_that_ends_the_search_is_warned_of(raster):
    with pytest.warns(UserWarning, match="still rising at max_monomials=9"):
        assert gb.fit_sparse(raster, max_monomials=9).summary.sizes["monomial"] == 9


def test_the_stop_button_keeps_the_best_model_so_far(raster):
    def press(status, _):
        if status.endswith(" 10 monomials"):
            raise KeyboardInterrupt

    with reporting_to(press), pytest.warns(UserWarning, match="interrupted"):
        stopped = gb.fit_sparse(raster)
    assert stopped.summary.sizes["monomial"] == 10
    assert not stopped.converged


@pytest.mark.parametrize(
    ("shape", "options", "words"),
    [
        ((2000, 160), {}, "4,778,800 candidate monomials, and the limit"),
        ((2000, 10), {"memory": 10**6, "degree": 40}, "candidate monomials, and the limit"),
        ((2000, 3), {"degree": 1}, "degree"),
        ((2000, 3), {"max_monomials": 3}, "max_monomials"),
        ((2000, 1), {"memory": 0}, "nothing to choose"),
        ((500, 3), {}, "at least 1,000 bins"),
        ((2000, 20), {"method": "exact"}, "monte-carlo"),
    ],
)
def test_bad_input(shape, options, words):
    with pytest.raises((ValueError, MemoryError), match=words):
        gb.fit_sparse(np.random.default_rng(0).random(shape) < 0.1, **options)


def test_the_next_few_are_those_of_a_slow_forward_regression():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 12)) @ (np.eye(12) + 0.3 * rng.normal(size=(12, 12)))
    y = 1e-6 * (x @ rng.normal(size=12))  # so small that the gain is its parabola

    def explained(columns):
        return np.square(x[:, columns] @ np.linalg.lstsq(x[:, columns], y)[0]).sum() / 2

    rows, hoped = gains.best_few(x.T @ x, x.T @ y, 3, 5, np.inf)
    chosen = [0, 1, 2]
    for row, own in zip(rows, hoped, strict=True):
        assert row == max(set(range(12)) - {*chosen}, key=lambda k: explained([*chosen, k]))
        assert own == pytest.approx(explained([*chosen, row]) - explained(chosen), rel=1e-4)
        chosen.append(row)


def test_a_stand_in_is_dropped_once_its_originals_are_in():
    chi = np.array([[1, 0, 0], [0, 1, 0.999], [0, 0.999, 1]])
    assert gains.still_needed(chi, np.array([0, 2, 1.0]), 1, 0.01).tolist() == [True, True, False]


def test_no_window_joins_training_and_held_out_bins():
    raster = gb.as_raster(np.ones((10_000, 1)))
    training, held = holdout.split(raster, 2)
    assert held.sizes["time"] == 2000
    assert not np.intersect1d(training["time"], held["time"]).size
    assert Windows(held, 2).count == 2000 - 20 * 2
