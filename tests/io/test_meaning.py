"""Clocks, identities, gaps and trials: each reads right, or says why it might not."""

from unicodedata import normalize

import h5py
import neo
import numpy as np
import pandas as pd
import pynapple
import pytest
import quantities as pq
import xarray as xr
from scipy.io import savemat

import gibbsnb as gb
from tests.checks import close
from tests.io import written
from tests.io.test_round_trips import assert_same_trains
from tests.io.written import cell, nwb_file, rows, ticks, trains, write_nwb

UNITS = trains()
TABLE = rows(UNITS)
TRIALS = [trains(k, 3, 2) for k in range(5)]
STACKED = pd.concat([rows(own).assign(trial=k + 1) for k, own in enumerate(TRIALS)])
BINARY = (np.random.default_rng(0).random((60, 3)) < 0.3).astype(int)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def csv(table, above="", name="a.csv", **options):
    with open(name, "w", encoding="utf-8") as file:  # noqa: PTH123
        file.write(above + table.to_csv(index=False, **options))
    return name


def mat(**variables):
    savemat("a.mat", variables)
    return "a.mat"


def wide(names, columns=UNITS):
    return pd.DataFrame(dict(zip(names, map(pd.Series, columns), strict=True)))


def scaled(name, factor):
    return pd.DataFrame({"unit": TABLE["unit"], name: TABLE["time"] * factor})


def hdf5(**attrs):
    with h5py.File("a.h5", "w") as file:
        file.update({"sp/times": TABLE["time"] * 1000, "sp/clusters": TABLE["unit"]})
        file["sp/times"].attrs.update(attrs)
    return "a.h5"


def readings(form):
    return TABLE.assign(
        time=[
            form(pd.Timestamp("2024-01-02") + pd.Timedelta(milliseconds=round(1000 * t)))
            for t in TABLE["time"]
        ]
    )


IN_MS = cell([1000 * own for own in UNITS])
RIGHT = {
    "milli-seconds": lambda: csv(scaled("Time (milli-seconds)", 1e3)),
    "tenths": lambda: csv(scaled("Time (0.1 ms)", 1e4)),
    "joined factor": lambda: csv(scaled("time_100us", 1e4)),
    "power of ten": lambda: csv(scaled("t [10^-4 s]", 1e4)),
    "fraction": lambda: csv(scaled("time (1/30000 s)", 3e4)),
    "rate in the header": lambda: csv(scaled("sample (20 kHz)", 2e4)),
    "hours": lambda: csv(scaled("time (h)", 1 / 3600), float_format="%.17g"),
    "title": lambda: csv(scaled("time", 1e3), "# All times are in milliseconds\n"),
    "another title": lambda: csv(TABLE, "Stimulus duration in ms: 500\nAmplitude units: uV\n"),
    "file name": lambda: csv(scaled("time", 1e3), name="spike_times_ms.csv"),
    "unit column": lambda: csv(scaled("time", 1e3).assign(time_unit="ms")),
    "clock": lambda: csv(readings(lambda t: f"{t:%H:%M:%S.%f}")),
    "minutes": lambda: csv(readings(lambda t: f"{t:%M:%S.%f}")),
    "dates": lambda: csv(readings(lambda t: f"{t:%Y-%m-%dT%H:%M:%S.%f}")),
    "narrow-spiking": lambda: csv(wide(["u1_NS", "u2_BS", "u3_NS"])),
    "attribute": lambda: hdf5(time_unit="ms"),
    "own struct": lambda: mat(sp={"times": IN_MS, "units": "ms"}, stim={"units": "s"}),
    "other struct": lambda: mat(spikes=cell(UNITS), stim={"units": "ms"}, lfp={"fs": 1e3}),
    "metadata": lambda: mat(spikes=IN_MS, info={"time_unit": "ms"}),
    "any names": lambda: mat(
        cells=dict(zip(["ON", "OFF1", "ds"], UNITS, strict=True), duration=20.0)
    ),
    "hashes": lambda: csv(rows(UNITS, ["#1", "#2", "#10"])),
    "hashed header": lambda: csv(wide(["#1", "#2", "#3"])),
    "shanks": lambda: csv(TABLE.assign(shank=TABLE["unit"] // 4, unit=TABLE["unit"] % 2)),
    "unicode": lambda: csv(
        TABLE.assign(
            unit=[normalize(("NFC", "NFD")[k % 2], f"é{u}") for k, u in enumerate(TABLE["unit"])]
        )
    ),
    "remarks": lambda: csv(wide("abc").assign(Notes=pd.Series(["fine", None, "drifts"]))),
    "state": lambda: csv(TABLE.assign(light=TABLE["time"] // 5 % 2)),
    "padding": lambda: write_nwb("a.nwb", nwb_file([np.r_[own, np.nan] for own in UNITS])),
    "probes": lambda: write_nwb("a.nwb", nwb_file(UNITS, [0, 1, 0], probe="aab")),
}


@pytest.mark.parametrize("name", RIGHT)
def test_what_a_file_states_is_read_in_silence(name):
    assert_same_trains(gb.read_spikes(RIGHT[name]()), UNITS)


SAID = {
    "first row": lambda: csv(wide([4, 7, 9])),
    "full stop": lambda: csv(
        TABLE.assign(unit=[f"u{u}{'.' * (k == 5)}" for k, u in enumerate(TABLE["unit"])])
    ),
    "no spike time": lambda: csv(pd.concat([TABLE, pd.DataFrame({"unit": [2]})])),
    "like an event": lambda: csv(wide([*"abc", "stim_onset"], [*UNITS, [1.0, 2.0]])),
    "all read as units": lambda: mat(cells=dict(zip(["ON1", "ON2", "OFF1"], UNITS, strict=True))),
    "same id": lambda: write_nwb("a.nwb", nwb_file(UNITS, [0, 1, 0])),
    "labelled noise": lambda: write_nwb(
        "a.nwb", nwb_file(UNITS, quality=["good", "noise", "good"])
    ),
    "joins the channel": lambda: csv(
        TABLE.assign(channel=TABLE["unit"] // 4, unit=TABLE["unit"] % 2).rename(
            columns={"unit": "cluster"}
        )
    ),
}


@pytest.mark.parametrize("message", SAID)
def test_what_had_to_be_judged_is_right_and_is_said(message):
    with pytest.warns(UserWarning, match=message):
        assert_same_trains(gb.read_spikes(SAID[message]()), UNITS)


BURSTS = np.cumsum(
    np.random.default_rng(0).permutation(np.r_[np.full(3000, 4.3), np.full(999, 800.1)])
)
IMPLAUSIBLE = {
    "look like milliseconds": {0: BURSTS},
    "restarts": {k: np.concatenate([own[k] for own in TRIALS]) for k in range(3)},
    "stray": {0: np.r_[UNITS[0], 9000.5], 1: UNITS[1]},
    "paused": {k: np.r_[own, own + 80] for k, own in enumerate(UNITS)},
}


@pytest.mark.parametrize("message", IMPLAUSIBLE)
@pytest.mark.parametrize("route", ["text", "matlab", "dict", "frame"])
def test_one_check_runs_on_every_route(message, route):
    units = IMPLAUSIBLE[message]
    table = pd.concat(pd.DataFrame({"unit": k, "time": own}) for k, own in units.items())
    read = {
        "text": lambda: gb.read_spikes(csv(table)),
        "matlab": lambda: gb.read_spikes(mat(spikes=cell([*units.values()]))),
        "dict": lambda: gb.bin_spikes(units, 10, quiet=True),
        "frame": lambda: gb.bin_spikes(table, 10, quiet=True),
    }[route]
    with pytest.warns(UserWarning, match=message):
        read()


def test_objects_bring_their_units():
    truth = gb.bin_spikes(UNITS, 0.01, 0, 20)
    given = [
        gb.SpikeTimes({k: 1000 * own * pq.ms for k, own in enumerate(UNITS)}),
        [pd.to_timedelta(own, "s") for own in UNITS],
        [xr.DataArray(1000 * own, attrs={"units": "ms"}) for own in UNITS],
        {"senders": TABLE["unit"] - 2, "times": 1000 * TABLE["time"]},
    ]
    for spikes in given:
        assert np.array_equal(gb.bin_spikes(spikes, 10 * pq.ms, 0, 20_000 * pq.ms), truth)
    group = pynapple.TsGroup(dict(enumerate(map(pynapple.Ts, UNITS))), pynapple.IntervalSet(0, 20))
    with pytest.warns(UserWarning, match="labels of units"):
        assert np.array_equal(gb.bin_spikes(group.to_tsd(), 0.01), truth)


def test_a_counter_that_overflows(tmp_path):
    late = [own + 107_364 for own in UNITS]
    np.save(written.phy(tmp_path, late) / "spike_times.npy", ticks(rows(late)["time"]).astype("i4"))
    with pytest.warns(UserWarning, match="overflow"):
        assert_same_trains(gb.read_spikes(tmp_path), late)


def by_unit(values):
    return cell(
        [
            np.concatenate([values(k, own[unit]) for k, own in enumerate(TRIALS)])
            for unit in range(3)
        ]
    )


def unit_files():
    for k, own in enumerate(TRIALS):
        for unit, times in enumerate(own):
            np.savetxt(f"u{unit}_trial{k}.txt", times)
    return "."


TIMES, NUMBERS = by_unit(lambda k, t: t), by_unit(lambda k, t: 0 * t + k + 1)
WITH_TRIALS = {
    "fieldtrip": lambda: mat(
        s={"label": cell([*"abc"]), "time": TIMES, "trial": NUMBERS, "trialtime": [[0, 2]] * 5}
    ),
    "parallel cells": lambda: mat(times=TIMES, trial=NUMBERS),
    "named levels": lambda: mat(trials=cell([{"spikes": cell(own)} for own in TRIALS])),
    "blocks": lambda: csv(STACKED.assign(block=STACKED["trial"] // 3, trial=STACKED["trial"] % 3)),
    "files": unit_files,
}


@pytest.mark.parametrize("name", [*WITH_TRIALS, "neo"])
def test_trials_stay_apart(name):
    if name == "neo":
        spikes = neo.Block()
        for own in TRIALS:
            spikes.segments.append(neo.Segment())
            spikes.segments[-1].spiketrains.extend([neo.SpikeTrain(t, 2, "s") for t in own])
    else:
        spikes = gb.read_spikes(WITH_TRIALS[name]())
    truth = [gb.bin_spikes(own, 0.01, 0, 2) for own in TRIALS]
    assert np.array_equal(gb.bin_spikes(spikes, 0.01, 0, 2), truth)


def test_empty_trials():
    rest = STACKED[STACKED["trial"] != 3]
    with pytest.warns(UserWarning, match="Trial 3 is missing"):
        raster = gb.bin_spikes(rest[rest["unit"] == 2], 0.01)
    assert raster.sum(("time", "neuron")).values.tolist() == [6, 6, 0, 6, 6]
    marked = pd.concat([rest, pd.DataFrame({"trial": [3, 6]})])
    raster = gb.bin_spikes(gb.read_spikes(csv(marked)), 0.01)
    assert raster.sum(("time", "neuron")).values.tolist() == [27, 27, 0, 27, 27, 0]


def test_nwb_gives_its_gaps_and_conditions_by_any_route():
    file = nwb_file(UNITS, quality=["good", "mua", "good"])
    file.add_trial_column("stimulus", "what was shown")
    for k in range(5):
        file.add_trial(4.0 * k, 4.0 * k + 3, stimulus="ab"[k % 2])
    file.add_invalid_time_interval(8.0, 11.0)
    with pytest.warns(UserWarning, match="1 trials were not observed"):
        rasters = [
            gb.bin_spikes(own, 0.01, trials=file.trials, groups="good", quiet=True)
            for own in (file, file.units)
        ]
    spikes = gb.read_spikes(write_nwb("a.nwb", file), groups="good")
    rasters.append(gb.bin_spikes(spikes, 0.01, trials=spikes.trials[[0, 1, 3, 4]], quiet=True))
    for raster in rasters:
        xr.testing.assert_identical(raster, rasters[0])
    assert raster["condition"].values.tolist() == [*"abba"]
    assert raster["neuron"].values.tolist() == [0, 2]


def test_gaps_in_binned_spikes():
    kept = np.r_[0:30, 50:80]
    table = pd.DataFrame(BINARY, kept, [*"abc"])
    gb.as_raster(table, bin_width=0.01).to_netcdf("a.nc")
    rasters = [
        gb.as_raster(table, bin_width=0.01),
        gb.as_raster(pynapple.TsdFrame(kept / 100 + 0.005, BINARY)),
        gb.read_raster("a.nc"),
        gb.read_raster(
            csv(table.reset_index(names="bin").assign(note=["odd", *[""] * 59])), bin_width=0.01
        ),
        gb.read_raster(mat(x=BINARY, t_ms=10 * kept)),
    ]
    for raster in rasters:
        assert np.array_equal(raster, BINARY)
        close(raster["time"], kept / 100)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (
            lambda: mat(times=TABLE["time"].values, sorted_as=TABLE["unit"].values),
            "'sorted_as' could",
        ),
        (lambda: mat(u1=UNITS[0], u2=UNITS[1], hash=UNITS[2]), "hash, which could be a unit"),
        (lambda: mat(sp={"times_ms": IN_MS, "units": "s"}), "in two ways"),
        (lambda: csv(STACKED.rename(columns={"trial": "direction"})), "'direction' could"),
        (
            lambda: csv(TABLE.assign(time_2=TABLE["time"]).rename(columns={"time_2": "t"})),
            "2 look like",
        ),
        (lambda: mat(x=BINARY.T * np.linspace(0.3, 9, 60)), "threshold"),
    ],
    ids=range(6),
)
def test_what_could_change_the_result_is_asked(write, message):
    with pytest.raises(ValueError, match=message):
        gb.read_spikes(write())


def test_a_folder_of_units_leaves_its_waveforms(tmp_path):
    for k, own in enumerate(UNITS):
        np.savetxt(f"unit{k}.txt", own)
        np.savetxt(f"unit{k}_waveform.txt", np.sinc(np.arange(32) / 3))
    with pytest.warns(UserWarning, match="unit0_waveform.txt"):
        assert_same_trains(gb.read_spikes(tmp_path), UNITS)
    np.savetxt("mean0.txt", np.cos(np.arange(32)))
    with pytest.raises(ValueError, match="mean0.txt do not rise"):
        gb.read_spikes(tmp_path)


def test_an_empty_curation_is_not_replaced_by_the_sorter_s(tmp_path):
    (written.phy(tmp_path, UNITS) / "cluster_group.tsv").write_text("cluster_id\tgroup\n")
    (tmp_path / "cluster_KSLabel.tsv").write_text("cluster_id\tKSLabel\n2\tgood\n")
    with pytest.raises(ValueError, match="by cluster_group.tsv, its groups are unsorted"):
        gb.read_spikes(tmp_path, groups="good")


def test_the_source_shows_the_work():
    spikes = gb.read_spikes(csv(scaled("time_ms", 1e3).assign(amplitude=-TABLE["time"])))
    assert repr(spikes).splitlines()[1:] == [
        "format: a table",
        "taken: unit (neuron), time_ms (time)",
        "left: amplitude",
        "time unit: ms, by time_ms",
    ]
    span = TABLE["time"].max() - TABLE["time"].min()
    assert f"{span:.5g} s, {60 / span:.3g} to {66 / span:.3g} Hz" in repr(spikes)
