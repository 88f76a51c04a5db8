"""Driven models, wherever a model is taken."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import xarray as xr

import gibbsnb as gb
from gibbsnb.drives import Repeated, Slow, Stimulus
from tests.checks import close, within_errors
from tests.fitting import simulated


@pytest.fixture(scope="module")
def flicker():
    return gb.datasets.driven_retina(40).isel(neuron=slice(4))


@pytest.mark.slow
def test_cross_validation_ranks_and_scores(flicker):
    models = {
        "still": ("pairwise", 1),
        "psth": {"constraints": "independent", "drive": Repeated()},
        "coupled": ("pairwise", 1, Repeated()),
        "slow": ("independent", 0, Repeated() + Slow(5)),
    }
    with pytest.warns(UserWarning, match="locked"):
        table = gb.cross_validate(flicker, models, 2, seed=0)
    assert table.attrs["best"] == "coupled"
    assert table["difference"].sel(model="still") < -0.05
    alone = gb.cross_validate(flicker, {"psth": models["psth"]}, 2)["by_fold"]
    model = gb.fit(flicker[20:], "independent", drive=Repeated()).model
    close(alone[0, 0], model.log_likelihood(flicker[:20]))


@pytest.mark.slow
def test_folds_cut_conditions_and_covariates_with_the_raster():
    raster, drive = simulated.repeated_and_stimulus(0, n_trials=12, n_bins=300)
    grouped = Repeated(conditions=np.repeat(["a", "b", "c"], 4))
    models = {"x": ("independent", 0, drive), "groups": ("independent", 0, grouped)}
    assert gb.cross_validate(raster, models, 2).attrs["best"] == "x"
    raster, drive = simulated.stimulus(0, 3000)
    models = {
        "x": ("independent", 0, drive),
        "none": ("independent", 0, Stimulus(np.arange(3000) % 2)),
    }
    assert gb.cross_validate(raster, models, 3)["difference"].sel(model="none") < -0.1
    with pytest.raises(ValueError, match="whole trials"):
        gb.cross_validate(gb.datasets.driven_retina(3), [("ising", 0, Repeated())])


@pytest.mark.slow
def test_a_scan_on_an_executor(flicker):
    x = np.random.default_rng(0).normal(size=(40, 500, 1))
    options = {"bin_widths": [0.02, 0.06], "drive": Repeated() + Stimulus(x, 1), "seed": 0}
    here = gb.scan(flicker[..., :2], "ising", **options)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        xr.testing.assert_identical(
            gb.scan(flicker[..., :2], "ising", executor=pool, **options), here
        )
    assert here["converged"].all()
    assert here["entropy_rate"][1] > here["entropy_rate"][0]


@pytest.mark.slow
def test_a_bootstrap_gives_the_fit_s_own_error(flicker):
    raster, drive = flicker[:, :200, :2], Repeated(0, [0] * 37 + [1] * 3)
    row = gb.fit(raster, "ising", drive=drive, seed=0).summary.isel(monomial=0)
    drawn = gb.bootstrap(raster, "ising", n_resamples=12, drive=drive, seed=0)["coefficient"]
    assert abs(np.log(drawn.std(ddof=1) / row["stderr"])) < 3.5 / np.sqrt(2 * 11)


@pytest.mark.slow
def test_comparisons():
    truth, raster = gb.datasets.driven_retina_model(), gb.datasets.driven_retina()
    assert (gb.goodness_of_fit(truth, raster, n_each=10, seed=0)["rms_z"] < 2).all()
    fair = gb.Gibbs(0, truth.neurons)
    within_errors(gb.kl_rate(truth, fair, seed=0), 8 * np.log(2) - truth.entropy_rate().item())
    with pytest.raises(TypeError, match="has a drive"):
        gb.multi_information(truth, raster)


@pytest.mark.slow
def test_pictures(flicker, tmp_path):
    fit = gb.fit(flicker.drop_isel(time=range(100, 150)), memory=1, drive=Repeated(), seed=0)
    explorer = gb.widgets.FitExplorer(fit)
    explorer.controls["post"].value = 3
    close(explorer.result["data_rate"], fit.raster.mean("trial"))
    exec(explorer.code, {"fit": fit, "gb": gb})
    (mesh,) = gb.plot.psth(fit.model.rates()).collections
    close(mesh.get_array()[:, :100], fit.model.rates()[:100].T)
    assert mesh.get_array().mask[:, 100].all()
