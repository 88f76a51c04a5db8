"""Connections on simulated spikes whose synapses are known."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from threading import Event

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot

import gibbsnb as gb
from gibbsnb.cli import main
from gibbsnb.support.progress import reporting_to, stoppable
from tests.checks import dask_client
from tests.connections.circuits import (
    added_spikes,
    backdrop,
    in_bursts,
    passed_on,
    poisson,
    silenced,
)

pytestmark = pytest.mark.slow


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="module")
def circuit():
    spikes = gb.datasets.simulated_circuit()
    return spikes, gb.connections(spikes)


def pairs(links):
    return {*map(tuple, np.argwhere(links["significant"].values).tolist())}


def test_the_simulated_circuit(circuit, tmp_path):
    links, truth = circuit[1], gb.datasets.simulated_circuit_synapses()
    assert (
        np.sign(links["transmission"].values) * links["significant"].values == np.sign(truth)
    ).all()
    assert abs(links["delay"].values - truth["delay"].values)[truth != 0].max() < 0.0015
    assert (links["significant"] == (links["q"] <= 0.01)).all()
    gb.save(links, tmp_path / "links.nc")
    xr.testing.assert_equal(gb.load(tmp_path / "links.nc"), links)


@pytest.mark.parametrize("shape", ["exponential", "gaussian", "box"])
@pytest.mark.parametrize("bursting", [False, True])
def test_transmission_and_delay(shape, bursting, rng):
    trains, truth = poisson(rng, 8), np.array([0.03, 0.1, 0.4, 0.05])
    latencies = np.array([0.001, 0.003, 0.002, 0.017])
    for k in range(4):
        trains[k] = in_bursts(rng, trains[k]) if bursting else trains[k]
        trains[4 + k] = passed_on(rng, trains[k], trains[4 + k], truth[k], latencies[k], shape)
    links = gb.connections(trains)
    assert pairs(links) == {(4 + k, k) for k in range(4)}
    found = {name: np.diag(links[name].values[4:, :4]) for name in links}
    assert (abs(found["transmission"] - truth) < 3.5 * found["stderr"]).all()
    assert (abs(found["delay"] - latencies - 0.0008) < 0.001).all()


def test_inhibition(rng):
    trains = poisson(rng, 2, rate=15)
    before = len(trains[1])
    trains[1] = silenced(rng, trains[0], trains[1], 0.5)
    links = gb.connections(trains)
    link, truth = links.sel(post=1, pre=0), (len(trains[1]) - before) / len(trains[0])
    assert pairs(links) == {(1, 0)}
    assert abs(link["transmission"] - truth) < 3.5 * link["stderr"]


@pytest.mark.parametrize("chances", [(0.1, 0.1), (0.2, 0.03)])
def test_two_cells_that_excite_each_other(chances, rng):
    a, b = poisson(rng, 2).values()
    trains = [passed_on(rng, b, a, chances[0]), passed_on(rng, a, b, chances[1])]
    assert pairs(gb.connections(trains)) == {(0, 1), (1, 0)}


def test_chains_and_forks_of_recorded_cells_are_no_connections(rng):
    trains = poisson(rng, 4, rate=3)
    for post, pre, latency in ((1, 0, 0.001), (2, 1, 0.002), (3, 0, 0.006)):
        trains[post] = passed_on(rng, trains[pre], trains[post], 0.3, latency, "gaussian")
    counts = gb.correlograms(trains)
    assert counts.sel(post=2, pre=0).max() > 5 * counts.sel(post=2, pre=0).median()
    assert pairs(gb.connections(trains)) == {(1, 0), (2, 1), (3, 0)}


@pytest.mark.parametrize(
    "cells", [{}, {"rhythm": 8}, {"rhythm": 70}, {"shared": 1.2, "tau": 5}, {"bursting": 1}]
)
@pytest.mark.parametrize("n", [3, 12])
def test_unconnected_cells(cells, n, rng):
    assert not pairs(gb.connections(backdrop(rng, n, 600, rate=6, **cells)))


def test_synapses_under_shared_input():
    trains, truth = added_spikes(0, 20, 900, least=0.02, shared=1.2, bursting=0.3)
    found = gb.connections(trains)["significant"].values
    assert found[truth != 0].mean() > 0.8
    assert found[truth == 0].sum() <= 1


def test_a_stimulus_is_no_connection_when_the_trials_are_given(rng):
    onsets, trains = np.arange(600.0), poisson(rng, 4, 600)
    for k, latency in enumerate((0.05, 0.054)):
        evoked = onsets[rng.random(600) < 0.7]
        evoked = evoked + latency + rng.exponential(0.001 * k + 0.0002, len(evoked))
        trains[k] = np.sort(np.r_[trains[k], evoked])
    trains[3] = passed_on(rng, trains[2], trains[3], 0.1)
    assert pairs(gb.connections(trains)) == {(1, 0), (3, 2)}
    assert pairs(gb.connections(trains, trials=onsets, t_stop=1)) == {(3, 2)}


def test_sorting_artefacts(rng):
    trains = poisson(rng, 8, rate=10)
    trains[1] = np.sort(np.r_[trains[1], trains[0][::10] + 0.0002])
    trains[7] = passed_on(rng, trains[6], trains[7], 0.05)
    for post, pre, hole in ((3, 2, 0.003), (5, 4, 0.0008), (7, 6, 0.0008)):
        trains[post] = silenced(rng, trains[pre], trains[post], 1, -hole, 2 * hole)
    with pytest.warns(UserWarning, match="in 2 pairs of units.*0 and 1, 2 and 3"):
        links = gb.connections(trains)
    assert pairs(links) == {(7, 6)}
    kinds = links["artefact"].values
    assert kinds[[1, 3, 5, 7], [0, 2, 4, 6]].tolist() == ["duplicate", "split", "shadow", ""]
    assert kinds[[0, 2, 4, 6], [1, 3, 5, 7]].tolist() == ["duplicate", "split", "shadow", "shadow"]


def test_what_is_detectable_is_mostly_detected(rng):
    trains = poisson(rng, 24, 600)
    least = np.diag(gb.connections(trains)["detectable"].values[12:, :12])
    n_found = []
    for share in (0.25, 1):
        own = {
            12 + k: passed_on(rng, trains[k], trains[12 + k], share * least[k]) for k in range(12)
        }
        n_found.append(len(pairs(gb.connections(trains | own))))
    assert n_found[0] <= 1
    assert n_found[1] >= 7


def test_a_pair_uses_the_time_in_which_both_were_observed(rng):
    a, b = poisson(rng, 2).values()
    b = passed_on(rng, a, b, 0.1)
    spikes = gb.SpikeTimes({"a": a, "b": b[b < 400]}, intervals={"b": [[0, 400]]})
    link = gb.connections(spikes).sel(post="b", pre="a")
    assert link["n_spikes"] == np.sum(a < 400)
    assert abs(link["transmission"] - 0.1) < 3.5 * link["stderr"]


@pytest.mark.parametrize("rate", [1000, 500, 24_414.0625])
def test_times_on_a_grid(rate, rng):
    trains = poisson(rng, 4, rate=20)
    trains[1] = passed_on(rng, trains[0], trains[1], 0.05, 0.004)
    trains = {k: 86_400 + np.unique(np.floor(own * rate)) / rate for k, own in trains.items()}
    assert pairs(gb.connections(trains)) == {(1, 0)}


def test_too_few_spikes_give_a_finite_result_that_says_so(rng):
    with pytest.warns(UserWarning, match="too few spikes"):
        links = gb.connections(poisson(rng, 9, 2) | {9: [], 10: [1.0]})
    assert not pairs(links)
    assert all(np.isfinite(links[name]).all() for name in links if links[name].dtype.kind != "U")
    assert (links["detectable"].sel(pre=[9, 10]) == 1).all()
    with pytest.warns(UserWarning, match="Nothing can be told of neuron 6"):
        gb.connections(poisson(rng, 6) | {6: []})


def test_repeated_times_count_once(rng):
    trains = poisson(rng, 2, 300)
    with pytest.warns(UserWarning, match="repeated|twice|duplicate"):
        twice = gb.connections(trains | {0: np.repeat(trains[0], 2)})
    xr.testing.assert_identical(twice, gb.connections(trains))


def test_bad_input(rng):
    trains = poisson(rng, 2, 100)
    for spikes, options, words in (
        ({"a": trains[0]}, {}, "needs two units"),
        ({k: np.unique(own.round(2)) for k, own in trains.items()}, {}, "grid of 10 ms"),
        (trains, {"fdr": 1}, "between 0 and 1"),
        (trains, {"max_delay": 20}, "from 0.002 to 0.05"),
        ({k: [k, k + 0.5] for k in range(5001)}, {}, "limit is 5,000"),
    ):
        with pytest.raises(ValueError, match=words):
            gb.connections(spikes, **options)
    with pytest.raises(TypeError, match="executor"):
        gb.connections(trains, executor=2)


def test_workers_give_the_same_result(circuit):
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        xr.testing.assert_identical(gb.connections(circuit[0], executor=executor), circuit[1])


def test_a_dask_cluster_gives_the_same_result(circuit):
    with dask_client(n_workers=2) as client:
        xr.testing.assert_identical(gb.connections(circuit[0], executor=client), circuit[1])


def test_progress_and_the_stop_button(circuit):
    stop, shares = Event(), []

    def listen(_, share):
        shares.append(share)
        if share > 0.5:
            stop.set()

    with stoppable(stop), reporting_to(listen), pytest.raises(KeyboardInterrupt):
        gb.connections(circuit[0])
    assert 0.5 < shares[-1] < 1


def test_plots(circuit):
    spikes, links = circuit
    assert "8 of 132" in gb.plot.connections(links).get_title()
    counts = gb.correlograms(spikes)
    ax = gb.plot.correlogram(counts.sel(post=1, pre=0), link=links.sel(post=1, pre=0))
    assert ax.lines[-1].get_ydata().max() == pytest.approx(counts.values[1, 0].max(), 0.2)
    assert len(gb.plot.strongest_connections(links, spikes, n=5).child_axes) == 5
    with pytest.raises(ValueError, match="the link is for post=2"):
        gb.plot.correlogram(counts.sel(post=1, pre=0), link=links.sel(post=2, pre=0))
    pyplot.close("all")


def test_a_click_in_the_explorer_shows_the_pair(circuit):
    explorer = gb.widgets.ConnectionExplorer(*circuit)
    explorer._pointed({"panel": "matrix", "kind": "click", "row": 7, "column": 6})
    assert explorer.error is None
    assert any(ax.get_title().startswith("6 → 7: +") for ax in explorer.figure.axes)


def test_the_command(rng, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    a, b = poisson(rng, 2, 300).values()
    trains = {"=1+1": a, r"$\b": passed_on(rng, a, b, 0.2)}
    rows = [(name, time) for name, times in trains.items() for time in times]
    pd.DataFrame(rows, columns=["unit", "time"]).to_csv("spikes.csv", index=False)
    assert main(["connections", "spikes.csv"]) == 0
    assert "1 of 2 ordered pairs" in capsys.readouterr().out
    table = pd.read_csv("spikes-connections.csv")
    assert table[["pre", "post"]].values.tolist() == [["'=1+1", r"$\b"]]
    assert (tmp_path / "spikes-connections.png").stat().st_size > 5000
    assert main(["connections", "spikes.csv", "--output", "spikes.csv"]) == 1
    assert "overwrite the recording" in capsys.readouterr().err


def test_a_spike_detected_again_after_the_dead_time_is_a_duplicate(rng):
    trains = poisson(rng, 4, rate=10)
    trains[1] = silenced(rng, trains[0], trains[1], 1, -0.0007, 0.0014)
    trains[1] = np.sort(np.r_[trains[1], trains[0][::30] + 0.0013])
    with pytest.warns(UserWarning, match="duplicated spikes.*0 and 1"):
        links = gb.connections(trains)
    assert not pairs(links)
    assert links["artefact"].sel(post=1, pre=0) == "duplicate"


@pytest.mark.parametrize(("delay", "jitter"), [(0.004, 0.001), (0.005, 0.0012), (0.008, 0.002)])
def test_a_round_peak_that_stands_clear_of_lag_0(delay, jitter, rng):
    trains = poisson(rng, 4, 600, 8)
    sent = trains[0][::5]
    trains[1] = np.sort(np.r_[trains[1], sent + rng.normal(delay, jitter, len(sent))])
    assert pairs(gb.connections(trains)) == {(1, 0)}


@pytest.mark.parametrize(("depth", "length"), [(1, 0.012), (0.5, 0.007), (0.6, 0.02)])
def test_long_inhibition(depth, length, rng):
    trains = poisson(rng, 4, 600, 15)
    trains[1] = silenced(rng, trains[0], trains[1], depth, 0.001, length)
    links = gb.connections(trains)
    assert pairs(links) == {(1, 0)}
    assert links["transmission"].sel(post=1, pre=0) < 0


@pytest.mark.filterwarnings("ignore:.*(repeated|twice|duplicate)")
@pytest.mark.parametrize("clock", ["offsets", "one finer unit", "rounded", "float32"])
def test_a_coarse_clock_that_is_no_single_grid(clock, rng):
    on_clock = {
        "offsets": lambda k, times: times.round(3) + 0.00013 * k,
        "one finer unit": lambda k, times: times.round(3) if k else times,
        "rounded": lambda k, times: (np.floor(times * 1017.25) / 1017.25).round(4),
        "float32": lambda k, times: (times + 10_000).astype(np.float32).astype(float),
    }[clock]
    trains = poisson(rng, 6, 600, 8)
    trains[2] = passed_on(rng, trains[1], trains[2], 0.1)
    trains = {k: np.unique(on_clock(k, times)) for k, times in trains.items()}
    assert pairs(gb.connections(trains)) == {(2, 1)}


def test_imaging_frames_are_refused(rng):
    trains = {k: np.unique(np.floor(30 * own)) / 30 + k / 900 for k, own in poisson(rng, 4).items()}
    with pytest.raises(ValueError, match="grid of 33"):
        gb.connections(trains)


def test_plots_refuse_other_spikes(circuit):
    spikes, links = circuit
    with pytest.raises(ValueError, match="not the spikes that gave"):
        gb.plot.strongest_connections(links, spikes, t_stop=200, fdr=0.01)
    with pytest.raises(ValueError, match="needs the spikes too"):
        gb.widgets.ConnectionExplorer(links=links)
    pyplot.close("all")


def depressing(rng, used):
    """Unit 0 fires bursts of three, and each spike uses this share of its synapse on unit 1."""
    trains, firsts = poisson(rng, 8), np.sort(rng.uniform(0, 1200, 1800))
    times = firsts[:, None] + np.cumsum(rng.normal([0, 0.004, 0.005], 5e-4, (1800, 3)), axis=1)
    passed = times[rng.random(times.shape) < 0.4 * (1 - used) ** np.arange(3)]
    trains[0] = np.sort(times.ravel())
    trains[1] = np.sort(np.r_[trains[1], passed + 0.0015 + rng.exponential(1e-3, len(passed))])
    return {unit: own[own < 1200] for unit, own in trains.items()}


@pytest.mark.parametrize("used", [0.6, 1.0])
def test_a_synapse_that_weakens_in_a_burst_is_named_and_found_from_first_spikes(used, rng):
    trains = depressing(rng, used)
    with pytest.warns(UserWarning, match="In 0 → 1, the first spike of a burst .* burst_gap=0.015"):
        assert pairs(gb.connections(trains)) <= {(1, 0)}
    links = gb.connections(trains, burst_gap=0.015)
    assert pairs(links) == {(1, 0)}
    some_spike_passes = 1 - np.prod(1 - 0.4 * (1 - used) ** np.arange(3))  # the first does in 0.4
    assert 0.35 < links["transmission"][1, 0] < some_spike_passes + 0.05
    assert len(gb.plot.strongest_connections(links, trains).child_axes) == 1
    pyplot.close("all")
    with pytest.raises(ValueError, match="burst_gap must be at most 0.1 seconds, got 15"):
        gb.connections(trains, burst_gap=15)


def test_a_target_that_is_lost_is_named_until_its_interval_is_given(rng):
    trains = poisson(rng, 6)
    passed = trains[0][::10] + rng.normal(0.003, 0.0005, len(trains[0][::10]))
    trains[1] = np.sort(np.r_[trains[1], passed])
    trains[1] = trains[1][trains[1] < (end := trains[0][-1] / 3)]
    with pytest.warns(UserWarning, match="no spike of neuron 1, while the others fire.*intervals="):
        gb.connections(trains)
    link = gb.connections(gb.SpikeTimes(trains, intervals={1: [[0, end]]})).sel(post=1, pre=0)
    assert abs(link["transmission"] - 0.1) < 3 * link["stderr"]


def test_trials_that_are_unused_or_on_another_clock_are_named(rng):
    onsets = 1 + 2.0 * np.arange(600)
    trains, trials = {}, np.c_[onsets - 0.2, onsets + 0.5]
    for unit in range(3):
        evoked = onsets[rng.random(600) < 0.6] + 0.02 + 0.004 * unit
        trains[unit] = np.sort(np.r_[rng.uniform(0, 1200, 3600), rng.normal(evoked, 7e-4)])
    spikes = gb.SpikeTimes(trains, trials=trials)
    with pytest.warns(UserWarning, match="also show between different trials"):
        gb.connections(spikes)
    assert not pairs(gb.connections(spikes, trials=spikes.trials))
    with pytest.warns(UserWarning, match="599 of 600 trials lie outside the recording"):
        gb.correlograms(trains, trials=1000 * trials)


def test_a_shifted_copy_is_a_duplicate_and_a_chain_says_why_it_is_not_significant(rng):
    trains = poisson(rng, 6)
    for pre in (0, 1):
        passed = trains[pre][rng.random(len(trains[pre])) < 0.3]
        trains[pre + 1] = np.sort(np.r_[trains[pre + 1], rng.normal(passed + 0.002, 4e-4)])
    trains[5] = trains[4][::2] + 0.002
    with pytest.warns(UserWarning, match="cannot be tested: 4 and 5"):
        links = gb.connections(trains)
    assert pairs(links) == {(1, 0), (2, 1)}
    assert np.argwhere(links["set_aside"].values == "chain").tolist() == [[2, 0]]
    assert links["artefact"][4, 5] == links["artefact"][5, 4] == "duplicate"


def test_first_spikes_hide_no_duplicate_and_shrink_no_transmission(rng):
    trains = depressing(rng, 1.0)
    trains[1] = np.sort(np.r_[trains[1], rng.uniform(0, 1200, 50 * 1200)])
    firsts = np.sort(rng.uniform(0, 1200, 3600))
    later = firsts + 0.004 + rng.exponential(0.001, len(firsts))
    trains[2], trains[3] = np.sort(np.r_[firsts, later]), np.sort(np.r_[trains[3], later[::2]])
    with pytest.warns(UserWarning, match="cannot be tested: 2 and 3"):
        links = gb.connections(trains, burst_gap=0.015)
    assert pairs(links) == {(1, 0)}
    assert abs(links["transmission"][1, 0] - 0.4) < 3 * links["stderr"][1, 0] < 0.15


def test_trials_that_were_not_passed_are_named_when_their_stimuli_alternate(rng):
    starts, stimuli, trains = np.arange(1000.0), rng.integers(8, size=1000), poisson(rng, 4)
    evoked = (starts[stimuli == 0, None] + [0.05, 0.17, 0.31, 0.44]).ravel()
    for k in range(2):
        trains[k] = np.sort(np.r_[trains[k], rng.normal(evoked + 0.003 * k, 0.0007)])
    trials = np.c_[starts, starts + 0.8]
    with pytest.warns(UserWarning, match="0 → 1 also show between different trials"):
        gb.connections(gb.SpikeTimes(trains, trials=trials, conditions={"condition": stimuli}))
