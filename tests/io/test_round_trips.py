"""Random spikes come back equal from every format. With a stray column they do, or we ask."""

import sys
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import gibbsnb as gb
from gibbsnb.support.messages import Question
from tests.checks import close
from tests.io import written
from tests.io.written import AWKWARD, NAMED, TABLES, rows, trains


def assert_same_trains(spikes, units):
    found, units = sorted(spikes.values(), key=len), sorted(units, key=len)
    assert [*map(len, found)] == [*map(len, units)]
    close(np.concatenate(found), np.concatenate(units), 1e-9)


@pytest.mark.parametrize("write", NAMED, ids=lambda write: write.__name__)
@pytest.mark.parametrize(("seed", "seconds"), [(0, 20), (1, 2000)])
@pytest.mark.slow
def test_a_named_format(write, seed, seconds, tmp_path):
    units = trains(seed, 3 + 2 * seed, seconds)
    spikes = gb.read_spikes(write(tmp_path, units))
    assert_same_trains(spikes, units)
    assert spikes.source.format not in ("a table", "MATLAB", "NumPy", "HDF5")
    assert spikes.source.taken
    assert "assumed" not in spikes.source.time_unit or write is written.neuroexplorer
    assert f"{len(units)} units" in repr(spikes)


def experiment(seed):
    """Awkward labels on two probes, and trials with conditions; the true raster beside them."""
    rng = np.random.default_rng(seed)
    labels = [*rng.permutation(AWKWARD)[:3].tolist(), "MUA"]
    truth = rng.random((6, 100, 8)) < 0.08
    truth[:, [0, -1], 0] = True
    trial, time, unit = np.nonzero(truth)
    table = pd.DataFrame(
        {
            "trial": trial + 1,
            "stimulus": np.array(["left", "right"])[trial % 2],
            "probe": np.array(["A", "B"])[unit // 4],
            "unit": np.array(labels)[unit % 4],
            "time_ms": 10.0 * time + 5,
        }
    )
    names = [f"{probe}_{label}" for probe in "AB" for label in labels]
    return table[rng.permutation(table.columns)], truth, names


STRAYS = {
    "nothing": None,
    "amplitude": lambda rng, n: rng.integers(-90, -40, n),
    "row": lambda rng, n: np.arange(n),
    "noise": lambda rng, n: rng.normal(size=n),
    "rig": lambda rng, n: np.full(n, 2),
    "flag": lambda rng, n: rng.integers(2, size=n),
}


@pytest.mark.parametrize("suffix", [*TABLES, "frame"])
@pytest.mark.parametrize("stray", STRAYS)
@pytest.mark.slow
def test_a_generic_table(suffix, stray, tmp_path):
    table, truth, names = experiment(seed := len(suffix) + len(stray))
    if STRAYS[stray]:
        table[stray] = STRAYS[stray](np.random.default_rng(seed), len(table))

    def read(**options):
        if suffix == "frame":
            return gb.bin_spikes(table, 0.01, **options)
        TABLES[suffix](tmp_path / f"a.{suffix}", table)
        return gb.bin_spikes(gb.read_spikes(tmp_path / f"a.{suffix}", **options), 0.01)

    if stray == "flag":
        with pytest.raises(Question, match="'flag' could change the result") as asked:
            read()
        raster = read(**asked.value.choices["flag can be left"])
    else:
        raster = read()
    assert np.array_equal(raster.sel(neuron=names), truth)
    assert raster["condition"].values.tolist() == ["left", "right"] * 3
    assert raster["trial_label"].values.tolist() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("suffix", ["csv", "tsv.bz2", "xlsx", "parquet"])
def test_a_raster_with_trials_and_gaps(suffix, tmp_path):
    truth = np.random.default_rng(0).random((4, 40, 3)) < 0.3
    time = np.r_[0:25, 35:50] * 20
    table = pd.DataFrame(truth.reshape(-1, 3), columns=AWKWARD[:3])
    table.insert(0, "trial", np.arange(160) // 40)
    table.insert(1, "time (ms)", np.tile(time, 4))
    table["condition"] = np.repeat(["up", "down", "up", "down"], 40)
    TABLES[suffix](tmp_path / f"a.{suffix}", table)
    for raster in (gb.read_raster(tmp_path / f"a.{suffix}"), gb.as_raster(table)):
        assert np.array_equal(raster.sel(neuron=AWKWARD[:3]), truth)
        close(raster["time"], time / 1000)
        fit = gb.fit(raster, "independent", drive=gb.drives.Repeated())
        assert fit.model.fields["condition"].values.tolist() == ["down", "up"]


@pytest.mark.parametrize(
    "form",
    [
        lambda text: text,
        lambda text: "Rig 2\n\n" + text.replace(",", ";").replace(".", ",") + "Total;9\n",
        lambda text: text.replace("\n", "\r\n,\r\n"),
        lambda text: text.replace("\n2,", "\n# a note\n2,"),
        lambda text: text.partition("\n")[2].replace(",", "  "),
        lambda text: text.replace("\n2,", "\n1.1,").replace("\n3,", "\n1.10,"),
    ],
    ids=range(6),
)
@pytest.mark.filterwarnings("ignore:.*after it hold no spikes")
@pytest.mark.slow
def test_a_long_file_reads_as_a_short_one(form, tmp_path):
    units = trains(0, 4, 3000)
    (tmp_path / "a.csv").write_text(form(rows(units).to_csv(index=False)), newline="")
    assert_same_trains(gb.read_spikes(tmp_path / "a.csv"), units)


def test_a_fault_deep_in_a_long_file_has_its_line(tmp_path):
    lines = rows(trains(0, 4, 3000)).to_csv(index=False).splitlines()
    for line in (20_000, len(lines) - 5):
        (tmp_path / "a.csv").write_text("\n".join([*lines[: line - 1], "2,oops", *lines[line:]]))
        with pytest.raises(ValueError, match=f"Line {line}, '2,oops'"):
            gb.read_spikes(tmp_path / "a.csv")


@pytest.mark.parametrize("write", NAMED, ids=lambda write: write.__name__)
@pytest.mark.filterwarnings("ignore")
def test_a_truncated_file_never_crashes(write, tmp_path):
    path = write(tmp_path, units := trains())
    largest = max((f for f in tmp_path.rglob("*") if f.is_file()), key=lambda f: f.stat().st_size)
    largest.write_bytes(largest.read_bytes()[: largest.stat().st_size * 2 // 3])
    count = 0
    with suppress(ValueError):
        count = sum(map(len, gb.read_spikes(path).values()))
    assert count < sum(map(len, units))


@pytest.mark.parametrize(
    ("suffix", "module"), [("xlsx", "openpyxl"), ("parquet", "pyarrow.parquet")]
)
def test_a_missing_extra_gives_its_line(suffix, module, tmp_path, monkeypatch):
    TABLES[suffix](tmp_path / f"a.{suffix}", rows(trains()))
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"pip install {module.partition('.')[0]}"):
        gb.read_spikes(tmp_path / f"a.{suffix}")
