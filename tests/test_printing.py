"""Every result prints its answer first, and computes nothing long for it."""

import html
import re

import numpy as np
import pytest

import gibbsnb as gb
from gibbsnb.engines import choice
from gibbsnb.fitting import result
from gibbsnb.fitting.couplings import low_rank
from tests.io.examples import EXAMPLES

A, B = "<b>a", "$x$"


def first_lines(thing):
    """As text and as HTML."""
    paragraph = re.search("<p>(.*?)</p>", thing._repr_html_())[1]
    return repr(thing).splitlines()[0], html.unescape(re.sub("</?span>", "", paragraph))


def says(thing, text):
    plain, rich = first_lines(thing)
    assert plain == rich
    assert text in plain
    assert A not in thing._repr_html_()


def test_a_model_names_its_strongest_coupling():
    a, b = gb.spike(A), gb.spike(B)
    model = gb.Gibbs(0.5 * a * b - 2 * b * a.delayed(2) + 9 * a * a.delayed(1), [A, B])
    says(model, f"Of 2 couplings between neurons, 1 is positive. The strongest is -2, from {A} to")
    says(model.driven(np.zeros((5, 2))), "at a lag of 2 bins")
    says(gb.Gibbs(0.5 * a * b, [A, B]), f"is +0.5, between {A} and {B}, within one bin.")
    says(gb.Gibbs(a + b), "There is no coupling")


def test_a_recording_gives_its_rates():
    raster = gb.as_raster([[1, 0], [1, 0], [0, 0], [1, 1]], dims=("time", "neuron"), bin_width=0.01)
    says(gb.Empirical(raster), "The neurons fire at 25 to 75 Hz.")
    times = {"a": [1.0, 1.001, 2.0], "b": [], "c": [1.0, 2.0]}
    line = repr(gb.SpikeTimes(times, 0, 4)).splitlines()[0]
    assert line.endswith("0 to 0.75 Hz): 1 silent, and 1 with over 5% of intervals under 2 ms")


def test_a_network_names_its_strongest_synapse():
    says(gb.LIF([[0, 0.3], [-0.7, 5]], 0.5, 0.5, 0.2, neurons=[A, B]), f"-0.7, from {A} to {B}.")
    cells = gb.ConductanceIF([[0, 0.1], [0.4, 0]], [-1, 5], 2, 0.5, 0, 0.3, 0.3, 1)
    says(cells, "The strongest is -0.4, from 0 to 1. A minus sign marks inhibition.")


@pytest.mark.slow
def test_a_fitted_network_counts_its_real_weights():
    history = np.zeros((3, 3, 2))
    history[2, 0, 1] = 1.5
    truth = gb.GLM([-2.0] * 3, history)
    says(
        truth, "The one lagged weight between two neurons is +1.5, from 0 to 2, at a lag of 2 bins"
    )
    says(gb.GLM.fit(truth.sample(20_000, seed=0), 2), "1 of 12 weights between neurons differs")


def test_a_fit_counts_pairs_and_not_lags_or_a_neurons_own_past():
    a, b, c = (gb.spike(name) for name in (A, B, "c"))
    truth = gb.Gibbs(a * b + b * a.delayed(1) - 2 * c * c.delayed(1) - a - b - c)
    raster = truth.sample(20_000, seed=0)
    fit = gb.fit(raster, memory=1)
    says(fit, "1 of 3 pairs is coupled at a false discovery rate of 0.05.")
    table = gb.pair_table(fit.coupling_test())
    assert sorted(
        zip(
            table["lag"], map(frozenset, zip(table["pre"], table["post"], strict=True)), strict=True
        )
    ) == [(lag, {A, B}) for lag in (0, 1)]
    assert len(gb.pair_table(fit.coupling_test(), every=True)) == 3 + 9
    with pytest.raises(ValueError, match="same neurons along post and pre"):
        gb.pair_table(fit.coupling_test().isel(pre=[0]))
    with pytest.raises(ValueError, match="whole result"):
        gb.pair_table(fit)
    says(gb.fit(raster, "independent"), "no coupling between two neurons to test")
    with pytest.warns(UserWarning, match="converge"):
        says(gb.fit(raster, memory=1, max_iterations=1), "The fit has NOT converged.")


@pytest.mark.slow
def test_a_fit_takes_out_its_shared_modes_or_says_that_it_has_not(monkeypatch, tmp_path):
    raster = gb.bin_spikes(gb.datasets.simulated_cortex(fault=False), 0.02)
    fit = gb.fit(raster, memory=1, drive=gb.drives.Slow(), fields=False, seed=0)
    gb.save(fit, file := tmp_path / "fit.nc")
    says(fit, "6 of 435 pairs are coupled at a false discovery rate of 0.05, after 3 shared modes.")
    monkeypatch.setattr(result, "_MOST_PRINTED_MODES", 1000)
    monkeypatch.setattr(low_rank, "find_modes", None)
    says(gb.load(file), "before shared modes are taken out")


@pytest.mark.slow
def test_printing_asks_no_engine(monkeypatch):
    things = [own for make in EXAMPLES.values() if hasattr(own := make(), "_answer")]
    things.append(gb.Gibbs.ising(np.zeros(200), 0.01))
    for name in ("choose", "choose_driven"):
        monkeypatch.setattr(choice, name, None)
    assert len(things) > 10
    for thing in things:
        plain, rich = first_lines(thing)
        assert plain == rich
        assert plain.endswith(".")
