"""Public recordings, against counts made with plain NumPy, SciPy and h5py."""

import pytest
import xarray as xr

import gibbsnb as gb
from gibbsnb.cli import main

WAVES = ["mouse_waves/P9_CTRL_MY1_1A.txt", "mouse_waves/Demas2003_P9_CTRL_MY1_1A.h5"]


@pytest.mark.parametrize(
    ("name", "options", "n_units", "total", "first"),
    [
        *((name, {}, 26, 26_911, [732, 735, 844]) for name in WAVES),
        ("motion_stimulus", {}, 2, 18_738, [9453, 9285]),
        ("hippocampus/all_unit.mat", {}, 16, 35_112, [3238, 2532, 1167]),
        ("nwb/A8604-211122.nwb", {}, 3, 21_354, [11_020, 4690, 5644]),
        ("kilosort", {"sampling_rate": 30_000}, 15, 94_565, [9705, 24_343, 5906]),
        ("mcs", {}, 8, 224, [26, 23, 30]),
        ("sonata", {}, 5997, 144_434, None),
        ("known_synapses", {}, 20, 93_699, None),
    ],
)
@pytest.mark.slow
def test_spike_times(recordings, name, options, n_units, total, first):
    counts = [len(times) for times in gb.read_spikes(recordings / name, **options).values()]
    assert (len(counts), sum(counts), counts[:3]) == (n_units, total, first or counts[:3])
    flags = [f"--sampling-rate={rate}" for rate in options.values()]
    assert main(["fit", str(recordings / name), "--bin-width=0.02", "--first=2", *flags]) == 0


def test_neuroscope(recordings):
    with pytest.warns(UserWarning, match="1_0, 2_0 is labelled noise"):
        counts = [len(times) for times in gb.read_spikes(recordings / "neuroscope").values()]
    assert (len(counts), sum(counts), counts[:3]) == (19, 162_564, [16_595, 7817, 8764])
    good = gb.read_spikes(recordings / "neuroscope", groups="good")
    assert (len(good), sum(map(len, good.values()))) == (15, 98_794)


def test_one_cell_in_trials(recordings):
    with pytest.raises(ValueError, match=r"dims=\('trial', 'time'\) if they are one neuron's"):
        gb.read_raster(recordings / "one_cell_trials")
    raster = gb.read_raster(recordings / "one_cell_trials", dims=("trial", "time"), bin_width=0.001)
    assert (raster.shape, raster.sum(), raster["time"][0]) == ((50, 2000, 1), 4696, -1)
    model = gb.fit(raster, "independent", drive=gb.drives.Repeated()).model
    assert model.rates().dims == ("condition", "time", "neuron")


def test_motor_cortex(recordings):
    path = recordings / "motor_cortex/winny131_23.gdf"
    with pytest.warns(UserWarning, match="look like milliseconds"):
        gb.read_spikes(path)
    spikes = gb.read_spikes(path, time_unit="ms")
    assert (len(spikes[2]), len(spikes[3])) == (11_737, 8307)
    assert gb.bin_spikes(spikes, 0.005, 0, 1, spikes[700], neurons=[2, 3], quiet=True).shape == (
        128,
        200,
        2,
    )


@pytest.mark.parametrize(
    ("name", "dims", "n_units", "total", "first"),
    [
        (
            "salamander/bint_fishmovie32_100.mat",
            ("trial", "neuron", "time"),
            160,
            1_622_436,
            [7953, 2265, 4013],
        ),
        ("matlab_v73/example50.mat", ("neuron", "time"), 50, 175_945, [252, 208, 3192]),
        ("matlab_v73/example50.mat", None, 50, 175_945, [252, 208, 3192]),
    ],
)
@pytest.mark.slow
def test_rasters(recordings, name, dims, n_units, total, first):
    counts = gb.read_raster(recordings / name, dims=dims).values.reshape(-1, n_units).sum(axis=0)
    assert (counts.sum(), counts[:3].tolist()) == (total, first)
    axes = [f"--dims={','.join(dims)}"] if dims else []
    assert main(["fit", str(recordings / name), "--first=3", *axes]) == 0


def test_one_recording_in_two_formats(recordings):
    rasters = (gb.bin_spikes(gb.read_spikes(recordings / name), 0.01, quiet=True) for name in WAVES)
    xr.testing.assert_identical(*rasters)
