"""Every public call that takes a signal goes by its labels, and by nothing else."""

import inspect
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import expit

import gibbsnb as gb
from gibbsnb.drives import Repeated, Slow, Stimulus

NAMES, N_TRIALS, N_BINS = ["c", "a"], 4, 150
LIF = gb.LIF([[0, 0.3], [-0.2, 0]], 0.2, 0.7, 0.3, neurons=NAMES)
CONDUCTANCE = gb.ConductanceIF.retinal(2, seed=0).replace(neurons=NAMES)
FIRST = gb.spike("c")


def spiking(odds, seed=0):
    """Two cells in bins of 20 ms, with the same log-odds."""
    fired = np.random.default_rng(seed).random((*odds.shape, 2)) < expit(odds)[..., None]
    return gb.as_raster(fired, ("trial", "time", "neuron")[-fired.ndim :], 0.02, NAMES)


RASTER = spiking(np.full((N_TRIALS, N_BINS), -1.0)).assign_coords(trial=[7, 3, 9, 5])
SIGNAL = 0.2 * RASTER.copy(data=np.random.default_rng(1).normal(size=RASTER.shape))


def filtered(covariates, raster=RASTER):
    return gb.fit(raster, "independent", drive=Stimulus(covariates, lags=2), seed=0)


@cache
def fitted():
    return filtered(SIGNAL).model


def held_out(x):
    models = [("independent", 0, Stimulus(x, 1))]
    return gb.cross_validate(RASTER, models, 2, seed=0)["log_likelihood"]


def scanned(x):
    options = {"drive": Stimulus(x, 1), "statistic": lambda fit: fit.model.entropy_rate()}
    return gb.scan(RASTER, "independent", bin_widths=[0.04], seed=0, **options)["entropy_rate"]


def resampled(x):
    options = {"drive": Stimulus(x, 1), "statistic": lambda fit: fit.model.entropy_rate()}
    return gb.bootstrap(RASTER, "independent", 0, 2, seed=0, **options)["entropy_rate"]


# These lay the signal along a raster. Covariates may have any mean.
OF_COVARIATES = {
    "Stimulus": lambda x: filtered(x).filters.sortby("feature"),
    "cross_validate, drive": held_out,
    "scan": scanned,
    "bootstrap": resampled,
}
ON_A_RASTER = OF_COVARIATES | {
    "DrivenGibbs.log_likelihood": lambda x: fitted().log_likelihood(RASTER, covariates=x),
    "Network.log_likelihood": lambda x: LIF.log_likelihood(RASTER, x),
    "GLM.fit": lambda x: gb.GLM.fit(RASTER, 1, x).model.history,
    "LIF.fit": lambda x: gb.LIF.fit(RASTER, stimulus=x, leak=0.2, noise=0.3).model.weights,
    "cross_validate": lambda x: gb.cross_validate(RASTER, {"": LIF}, 2, stimulus=x)["by_fold"],
}
# These have no raster, so the signal's own times give its order.
IN_A_SIMULATION = {
    "Network.sample": lambda x: LIF.sample(6, x, seed=0),
    "IntegrateAndFire.trajectory": lambda x: LIF.trajectory(6, x, seed=0)["voltage"],
    "Network.driven": lambda x: LIF.driven(x, 2).rates(),
    "Gibbs.driven": lambda x: gb.Gibbs(FIRST * gb.spike("a", 1), NAMES).driven(x).rates(),
    "predict_response": lambda x: gb.predict_response(gb.response_kernel(LIF, FIRST, 3, seed=0), x),
    "measure_response": lambda x: gb.measure_response(LIF, FIRST, x, 2000, seed=0),
    "linearity": lambda x: gb.linearity(LIF, FIRST, x, [1.0], 2000, seed=0)["error"],
    "second_order_response": lambda x: gb.second_order_response(LIF, FIRST, x, 2000, 0)["first"],
    "ConductanceIF.voltage_law": lambda x: CONDUCTANCE.voltage_law(np.zeros((6, 2)), x)["mean"],
    "ConductanceIF.pattern_probabilities": lambda x: CONDUCTANCE.pattern_probabilities(
        np.zeros((6, 2)), x
    ),
    "gap_junction_expansion": lambda x: gb.gap_junction_expansion(
        CONDUCTANCE, np.zeros((6, 2)), [1.0], x
    )["effect"],
}


def shuffled(array, rng):
    """In another order along each dim, and of the dims."""
    orders = {dim: np.roll(rng.permutation(size), 1) for dim, size in array.sizes.items()}
    return array.isel(orders | {"neuron": [1, 0]}).transpose(*rng.permutation(array.dims))


def as_table(array, rng):
    return array.to_series().unstack("neuron").sample(frac=1, random_state=rng)


def test_no_call_that_takes_a_signal_is_left_out():
    public = [getattr(gb, name) for name in gb.__all__]
    members = [
        each for own in public if inspect.isclass(own) for _, each in inspect.getmembers(own)
    ]
    routines = filter(inspect.isroutine, [*public, *members])
    own = [each for each in routines if (getattr(each, "__module__", "") or "")[:7] == "gibbsnb"]
    taking = {
        f.__qualname__
        for f in own
        if {"stimulus", "covariates"} & {*inspect.signature(f).parameters}
    }
    assert {name for name in taking if "._" not in name} <= {*ON_A_RASTER, *IN_A_SIMULATION}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The response is lost in the noise")
@pytest.mark.parametrize("name", [*ON_A_RASTER, *IN_A_SIMULATION])
def test_the_order_of_a_labelled_signal_changes_nothing(name):
    call, rng = (ON_A_RASTER | IN_A_SIMULATION)[name], np.random.default_rng(len(name))
    signal = SIGNAL if name in ON_A_RASTER else SIGNAL.isel(trial=0, time=slice(6), drop=True)
    wanted = call(signal)
    for given in (shuffled(signal, rng), as_table(signal, rng)):
        np.testing.assert_allclose(call(given), wanted, 1e-4, 1e-6)
    assert not np.allclose(call(signal.copy(data=9 * np.flip(signal.values, -2))), wanted, 1e-6)


@pytest.mark.parametrize("name", ON_A_RASTER)
def test_labels_that_are_not_the_rasters_are_refused(name):
    for labels in ({"time": SIGNAL["time"] + 1}, {"trial": [7, 3, 9, 4]}):
        with pytest.raises(ValueError, match=r"has no value for|has nothing for"):
            ON_A_RASTER[name](SIGNAL.assign_coords(labels))


@pytest.mark.slow
@pytest.mark.parametrize("name", OF_COVARIATES)
def test_a_covariates_mean_changes_nothing(name):
    call, shift = OF_COVARIATES[name], np.random.default_rng(0).normal(0, 50, 2)
    np.testing.assert_allclose(call(SIGNAL + shift), call(SIGNAL), 1e-4, 1e-6)


@pytest.mark.slow
def test_conditions_go_by_their_trials_labels():
    conditions = pd.Series([*"xxyy"], pd.Index(RASTER["trial"].values, name="trial"))
    fields = [
        gb.fit(RASTER, "independent", drive=Repeated(0.1, given)).model.fields
        for given in (conditions.values, conditions.sort_index(), conditions.to_xarray()[::-1])
    ]
    xr.testing.assert_allclose(fields[1], fields[0])
    xr.testing.assert_allclose(fields[2], fields[0])


def test_shuffled_rows_and_another_rate_are_refused():
    raster, rows = RASTER[0], pd.Series(SIGNAL.values[0, :, 0])
    with pytest.raises(ValueError, match="out of order"):
        filtered(rows[::-1], raster)
    with pytest.raises(ValueError, match=r"every 0\.01 s.*bins of 0\.02 s"):
        filtered(rows.set_axis(0.01 * np.arange(N_BINS)), raster)


def test_a_fold_has_the_covariates_that_came_before_it():
    """The walk is far from its mean, so a fold that began from the mean would score badly."""
    walk = np.random.default_rng(0).normal(size=3000).cumsum()
    raster, drive = spiking(np.diff(walk, prepend=walk.mean()).clip(-4, 4) - 1), Stimulus(walk, 1)
    whole = gb.fit(raster, "independent", drive=drive).model.log_likelihood(raster)
    held = gb.cross_validate(raster, [("independent", 0, drive)], 10)["log_likelihood"]
    assert abs(held - whole) < 0.005


def test_a_model_does_not_take_another_recordings_trials_for_its_own():
    class Arousal(gb.extend.Drive):
        def design(self, raster):
            return Stimulus(raster["arousal"].broadcast_like(raster[..., 0])).design(raster)

    first, second = (RASTER.assign_coords(arousal=("trial", v)) for v in np.eye(4)[:2])
    model = gb.fit(first, "independent", drive=Arousal()).model
    assert np.isfinite(model.log_likelihood(first[::-1]))
    with pytest.raises(ValueError, match="covariates"):
        model.log_likelihood(second)


@pytest.mark.slow
def test_a_bootstrap_of_repeats_scatters_as_new_recordings_do():
    def entropy(fit):
        return fit.model.entropy_rate()

    odds = np.tile(np.sin(np.arange(200) / 30) - 1.5, (10, 1))
    anew = [entropy(gb.fit(spiking(odds, k), "independent", drive=Repeated())) for k in range(30)]
    drawn = gb.bootstrap(
        spiking(odds), "independent", 0, 30, drive=Repeated(), statistic=entropy, seed=0
    )
    # The log of a standard deviation from 30 draws has an error of 0.13, and a ratio of 0.19.
    assert abs(np.log(drawn["entropy_rate"].std() / np.std(anew))) < 3 * 0.19


@pytest.mark.slow
def test_a_bootstrap_keeps_a_statistic_over_the_trials_that_it_drew():
    options = {"drive": Slow(1.0), "statistic": lambda fit: fit.model.rates(), "seed": 0}
    drawn = gb.bootstrap(RASTER, "independent", n_resamples=3, **options)
    assert (drawn["error"] == "").all()
    assert drawn["rate"].notnull().any(("trial", "time", "neuron")).all()


def test_driven_fields_hold_a_lagged_rate_in_every_bin():
    model = gb.Gibbs(0.5 * gb.spike("a", lag=2)).driven(np.arange(4.0)[:, None])
    np.testing.assert_allclose(model.rates(), expit(model.fields))


def laid(signal, raster=RASTER[0]):
    return Stimulus(signal).design(raster).covariates.lagged(0)[0, :, 0]


ROWS, TIMES = np.arange(N_BINS) + 1.0, RASTER["time"].values
DATES = pd.date_range("2020", periods=N_BINS, freq="20ms", unit="ns")


@pytest.mark.parametrize(
    "index",
    [
        DATES,
        DATES.tz_localize("UTC"),
        DATES - DATES[0],
        DATES.to_period("ms"),
        pd.Index(TIMES.tolist(), object),
        pd.Index(20 * np.arange(N_BINS), name="time"),
        pd.IntervalIndex.from_arrays(TIMES, TIMES + 0.02),
    ],
    ids=lambda index: str(index.dtype),
)
def test_times_of_any_kind_put_shuffled_rows_in_order(index):
    assert (laid(pd.Series(ROWS, index).sample(frac=1, random_state=0)) == ROWS).all()


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (np.arange(1000 * N_BINS) * 2e-5, "rate"),
        (TIMES * 1.2, "rate"),
        (TIMES + (TIMES > 1), "no value for"),
        (DATES + pd.to_timedelta(1 * (TIMES > 1), "s"), "gaps"),
        (np.r_[0, TIMES], "more than once"),
    ],
)
def test_times_that_are_not_the_bins_are_refused(times, cause):
    with pytest.raises(ValueError, match=cause):
        laid(pd.Series(np.arange(len(times)), times))


def test_a_signal_that_only_counts_from_0_is_read_by_position_with_a_warning():
    with pytest.warns(UserWarning, match="start at 0, and the raster's at 1"):
        assert (laid(pd.Series(ROWS, TIMES).iloc[:100], RASTER[0, 50:]) == ROWS[:100]).all()
    with pytest.warns(UserWarning, match="read by position"):
        laid(SIGNAL.assign_coords(trial=range(4)), RASTER)


def test_a_driven_network_finds_a_rasters_trials_by_label(tmp_path):
    stimulus, part = SIGNAL[:, :8].assign_coords(trial=[1, 2, 3, 4]), slice(1, 3)
    raster = RASTER[:, :8].assign_coords(trial=[1, 2, 3, 4])[part]
    gb.save(model := LIF.driven(stimulus, 2), tmp_path / "a.nc")
    wanted = model.log_likelihood(raster, covariates=stimulus[part])
    assert (
        model.log_likelihood(raster) == gb.load(tmp_path / "a.nc").log_likelihood(raster) == wanted
    )


def test_labels_count_under_any_name_and_orders_that_cannot_be_told_are_refused():
    raster, values = RASTER.isel(trial=0, drop=True), SIGNAL.values[0, :, 0]
    order, expected = np.random.default_rng(0).permutation(N_BINS), filtered(values, raster).filters
    series = pd.Series(values, raster["time"].values)
    halves = pd.concat([pd.Series(part) for part in np.split(values, 2)])
    levels = pd.Series(values, pd.MultiIndex.from_product([range(2), range(N_BINS // 2)]))
    for given in (series.iloc[order].to_xarray(), halves, levels):
        np.testing.assert_array_equal(filtered(given, raster).filters, expected)
    for given in (halves.iloc[order], levels.iloc[order], pd.Series(values)[order].to_xarray()):
        with pytest.raises(ValueError, match="out of order"):
            filtered(given, raster)


def test_another_trials_signal_and_late_milliseconds_are_noticed():
    other = SIGNAL.sel(neuron="c", drop=True)
    for given in (other.sel(trial=3), other.sel(trial=[3]).to_series()):
        with pytest.warns(UserWarning, match="of the trials 3, and the raster of 7"):
            filtered(given, RASTER.sel(trial=[7]))
    fine = gb.as_raster(RASTER.values[0], ("time", "neuron"), 0.001)
    late = pd.Series(other.values[0], pd.Index(100 + np.arange(N_BINS), name="time"))
    with pytest.raises(ValueError, match="no value for the raster's time 0.0"):
        filtered(late, fine)


def test_shuffled_conditions_go_by_their_index_as_an_array_too():
    raster, sides = RASTER.assign_coords(trial=range(4)), pd.Series(list("llrr"))[[2, 0, 3, 1]]
    model = gb.fit(raster, "independent", drive=Repeated(conditions=sides.to_xarray())).model
    again = gb.fit(raster, "independent", drive=Repeated(conditions=list("llrr"))).model
    np.testing.assert_array_equal(model.rates(), again.rates())
