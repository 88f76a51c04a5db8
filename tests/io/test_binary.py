"""MATLAB, NumPy, HDF5, NWB and sorters' folders."""

import pickle
from datetime import UTC, datetime
from pathlib import Path

import h5py
import numpy as np
import pynwb
import pytest
import scipy.sparse
from scipy.io import savemat

import gibbsnb as gb

A, B, NONE = np.array([0.125, 0.5, 2.75]), np.array([0.25, 1.5]), np.empty(0)
SPIKES = (np.random.default_rng(0).random((50, 3)) < 0.4).astype(np.uint8)


def cell(*items, shape=(1, -1)):
    return np.fromiter(items, object, len(items)).reshape(shape)


def struct_array(**fields):
    return np.array(list(zip(*fields.values(), strict=True)), [(name, object) for name in fields])[
        None
    ]


def save_v73(path, tree):
    """MATLAB's conventions for HDF5: reversed axes, a class on each item, cells as references."""

    def references(items):
        return np.reshape([put(refs, f"r{next(count)}", x).ref for x in items.flat], items.shape).T

    def put(parent, name, value):
        if isinstance(value, dict):
            item, kind = parent.create_group(name), "struct"
            for key, child in value.items():
                put(item, key, child)
        elif scipy.sparse.issparse(value):
            item, kind = parent.create_group(name), "double"
            item.update(
                data=value.data, ir=value.indices.astype("u8"), jc=value.indptr.astype("u8")
            )
            item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        elif isinstance(value, str):
            item, kind = parent.create_dataset(name, data=np.uint16([[*map(ord, value)]]).T), "char"
        elif (value := np.atleast_2d(value)).dtype.names:
            item, kind = parent.create_group(name), "struct"
            for key in value.dtype.names:
                item.create_dataset(key, data=references(value[key]), dtype=h5py.ref_dtype)
        elif value.dtype.hasobject:
            item, kind = (
                parent.create_dataset(name, data=references(value), dtype=h5py.ref_dtype),
                "cell",
            )
        else:
            item, kind = (
                parent.create_dataset(
                    name, data=1.0 * value.T if value.size else np.uint64([0, 0])
                ),
                "double",
            )
            item.attrs.update({} if value.size else {"MATLAB_empty": np.uint8(1)})
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        refs, count = file.create_group("#refs#"), iter(range(10**6))
        for name, value in tree.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_hdf5(path, tree):
    with h5py.File(path, "w") as file:
        file.update(tree)


@pytest.fixture(params=["v5", "compressed", "v7.3"])
def matlab(request, tmp_path):
    def write(tree):
        if request.param == "v7.3":
            save_v73(tmp_path / "a.mat", tree)
        else:
            savemat(tmp_path / "a.mat", tree, do_compression=request.param == "compressed")
        return tmp_path / "a.mat"

    return write


@pytest.mark.parametrize(
    ("tree", "labels"),
    [
        ({"st": cell(A, NONE, B), "fs": 30000.0, "stim_times": A}, [0, 1, 2]),
        (
            {"data": {"day": {"spikes": cell(A[:, None], NONE, B), "names": cell("x", "y", "z")}}},
            list("xyz"),
        ),
        (
            {"units": struct_array(times=[A, NONE, B], id=[4, 5, 9], waveform=[-A, -A, -A])},
            [4, 5, 9],
        ),
        (
            {
                "cells": cell(
                    {"ts": A, "name": "p"}, {"ts": NONE, "name": "q"}, {"ts": B, "name": "r"}
                )
            },
            list("pqr"),
        ),
        ({"wrapped": cell(cell(A, NONE, B, shape=(-1, 1)))}, [0, 1, 2]),
        ({"sig10a": B, "sig1a": A, "sig2b": NONE}, ["sig1a", "sig2b", "sig10a"]),
        ({"s": {"alpha": A, "beta": NONE, "gamma": B}}, ["alpha", "beta", "gamma"]),
        ({"spike_times_ms": cell(1000 * A, NONE, 1000 * B)}, [0, 1, 2]),
    ],
)
def test_matlab_spike_times(matlab, tree, labels):
    spikes = gb.read_spikes(matlab(tree))
    assert list(spikes) == labels
    assert spikes == dict(zip(labels, (A, NONE, B), strict=True))


def test_matlab_tables_and_choices(matlab):
    times, units = np.r_[A, B], np.array([1, 1, 1, 2, 2])
    for tree in ({"spikes": np.c_[units, times]}, {"sp": {"st": times, "clu": units}}):
        assert gb.read_spikes(matlab(tree)) == {1: A, 2: B}
    path = matlab({"before": cell(A, B), "after": {"x": cell(B, A)}})
    with pytest.raises(ValueError, match="several sets of times.*variable="):
        gb.read_spikes(path)
    for variable in ("after", "after.x", "after/x", "x"):
        assert gb.read_spikes(path, variable) == {0: B, 1: A}
    with pytest.raises(ValueError, match="no variable 'during', only.*before"):
        gb.read_spikes(path, "during")


def test_a_cell_array_of_neurons_by_trials(matlab):
    path = matlab({"spikes": cell(A, B, NONE, B, NONE, NONE, shape=(2, 3))})
    with pytest.warns(UserWarning, match="2 levels.*dims="):
        assert list(map(len, gb.read_spikes(path).values())) == [3, 2, 0, 2, 0, 0]
    raster = gb.bin_spikes(gb.read_spikes(path, dims=("neuron", "trial")), 0.125)
    assert raster.sum("time").values.tolist() == [[3, 2], [2, 0], [0, 0]]


@pytest.mark.parametrize(
    "form", [np.asarray, lambda x: x.T.astype(bool), lambda x: scipy.sparse.csc_array(1.0 * x)]
)
def test_matlab_rasters(matlab, form):
    path = matlab({"data": {"raster": form(SPIKES), "dt": 0.02, "movie": np.full((9, 9), 0.5)}})
    assert np.array_equal(gb.read_raster(path), SPIKES)
    with pytest.raises(ValueError, match="use read_raster"):
        gb.read_spikes(path)


def test_a_raster_per_trial_and_two_rasters(matlab):
    trials = gb.read_raster(matlab({"x": cell(SPIKES.T, 1 - SPIKES.T)}), dims=("neuron", "time"))
    assert np.array_equal(trials, [SPIKES, 1 - SPIKES])
    with pytest.raises(ValueError, match="several rasters: a, b"):
        gb.read_raster(matlab({"a": SPIKES, "b": SPIKES}))


def test_limits(matlab, monkeypatch):
    nested = A
    for _ in range(40):
        nested = cell(nested)
    with pytest.raises(ValueError, match="limit of 32 levels"):
        gb.read_spikes(matlab({"x": nested}))
    path = matlab({"x": np.zeros((10**5, 20), np.uint8)})
    if path.stat().st_size < 10**5 or h5py.is_hdf5(path):
        monkeypatch.setattr("gibbsnb.io.limits.MOST_BYTES", 10**6)
        with pytest.raises(MemoryError, match="limit of 1 MB"):
            gb.read_raster(path)


def test_truncated_matlab_files(matlab):
    path = matlab({"st": cell(A, NONE, B), "s": {"m": scipy.sparse.csc_array(1.0 * SPIKES)}})
    data = path.read_bytes()
    for length in (0, 60, 140, len(data) // 2, len(data) - 9):
        path.write_bytes(data[:length])
        with pytest.raises(ValueError, match="Cannot read a.mat"):
            gb.read_spikes(path)


def test_numpy_and_hdf5(tmp_path):
    times, units = np.r_[A, B], np.array([0, 0, 0, 1, 1])
    np.save(tmp_path / "a.npy", np.c_[times, units])
    np.save(tmp_path / "b.npy", np.rec.fromarrays([times, units], names="time,unit"))
    np.savez(tmp_path / "c.npz", **{"0": A, "1": B})
    np.savez_compressed(tmp_path / "d.npz", spike_times=times, spike_clusters=units)
    save_hdf5(tmp_path / "e.h5", {"spikes": times, "sCount": [3, 2]})
    save_hdf5(
        tmp_path / "f.h5", {"spikes/v1/timestamps": 1000 * times, "spikes/v1/node_ids": units}
    )
    with h5py.File(tmp_path / "f.h5", "a") as file:
        file["spikes/v1/timestamps"].attrs["units"] = "ms"
    save_hdf5(
        tmp_path / "g.h5", {"units/0/times": A, "units/1/times": B, "raw": np.ones((9, 9)) / 3}
    )
    for path in tmp_path.iterdir():
        assert gb.read_spikes(path) == {0: A, 1: B}, path
    np.save(tmp_path / "dense.npy", SPIKES)
    scipy.sparse.save_npz(tmp_path / "sparse.npz", scipy.sparse.csr_array(SPIKES))
    for name in ("dense.npy", "sparse.npz"):
        assert np.array_equal(gb.read_raster(tmp_path / name), SPIKES)


def test_no_pickle_is_loaded_and_wrong_formats_are_named(tmp_path):
    np.save(tmp_path / "a.npy", cell(A, B))
    np.savez(tmp_path / "b.npz", x=cell(A, B))
    (tmp_path / "c.pkl").write_bytes(pickle.dumps([A]))
    (tmp_path / "d.nwb").write_text("1,2\n")
    np.save(tmp_path / "e.npy", A)
    (tmp_path / "e.npy").write_bytes((tmp_path / "e.npy").read_bytes()[:-20])
    save_hdf5(tmp_path / "f.h5", {"a/b": A})
    with h5py.File(tmp_path / "f.h5", "a") as file:
        file["a/loop"] = file["a"]
    messages = ["pickle", "pickle", "pickle", "not a NWB file", "truncated|damaged", "32 levels"]
    for path, message in zip(sorted(tmp_path.iterdir()), messages, strict=True):
        with pytest.raises(ValueError, match=message):
            gb.read_spikes(path)


@pytest.mark.parametrize("dtype", ["u1", "u2", "i4", "u8"])
def test_an_nwb_index_of_any_type(dtype, tmp_path):
    tree = {
        "units/spike_times": A,
        "units/spike_times_index": np.array([2, 2, 3], dtype),
        "units/id": [5, 6, 7],
    }
    save_hdf5(tmp_path / "a.nwb", tree)
    assert gb.read_spikes(tmp_path / "a.nwb") == {5: A[:2], 6: [], 7: A[2:]}


def test_nwb_trials_and_intervals(tmp_path):
    file = pynwb.NWBFile("simulated", "test", datetime(2020, 1, 1, tzinfo=UTC))
    file.add_unit(spike_times=A, obs_intervals=[[0.0, 1.0], [2.0, 3.0]])
    file.add_invalid_time_interval(2.0, 2.5)
    for start in (0.0, 1.0, 2.5):
        file.add_trial(start, start + 0.5)
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as stream:
        stream.write(file)
    spikes = gb.read_spikes(tmp_path / "a.nwb")
    assert (spikes.t_start, spikes.t_stop) == (0, 3)
    assert gb.bin_spikes(spikes, 0.5).time.values.tolist() == [0, 0.5, 2.5]
    with pytest.warns(UserWarning, match="1 trials were not observed"):
        raster = gb.bin_spikes(spikes, 0.25, trials=spikes.trials)
    assert raster[..., 0].values.tolist() == [[1, 0], [0, 1]]


def test_a_sorters_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("spike_times.npy", np.uint64(32000 * np.r_[A, B])[:, None])
    np.save("spike_templates.npy", np.zeros(5, "u4"))
    with pytest.raises(ValueError, match="sampling_rate="):
        gb.read_spikes(tmp_path)
    Path("params.py").write_text(
        "open('ran', 'w')\ndat_path = 'C:\\Users\\x'\nsample_rate = 32000.\n"
    )
    assert list(gb.read_spikes(tmp_path)) == [0]
    np.save("spike_clusters.npy", np.int32([4, 4, 4, 9, 9]))
    Path("cluster_KSLabel.tsv").write_text("cluster_id\tKSLabel\n4\tmua\n9\tgood\n")
    assert gb.read_spikes("spike_times.npy", groups="good") == {9: B}
    Path("cluster_group.tsv").write_text("cluster_id\tgroup\n4\tgood\n9\tnoise\n")
    assert gb.read_spikes(tmp_path, groups=["good", "mua"]) == {4: A}
    with pytest.warns(UserWarning, match="Cluster 9 is labelled noise"):
        assert len(gb.read_spikes(tmp_path)) == 2
    with pytest.raises(ValueError, match="its groups are good, noise"):
        gb.read_spikes(tmp_path, groups="fine")
    assert not Path("ran").exists()
