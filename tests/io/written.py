"""Random recordings, and a writer for each format: its own library's where that installs."""

import bz2
import lzma
import struct
from datetime import UTC, datetime

import h5py
import numpy as np
import pandas as pd
import pynapple
import pynwb
from scipy.io import savemat

RATE = 20_000
AWKWARD = ["a b", "é-2", "#3", "1.10", "1.1", "u1_NS", "x,y", "ch_12a"]


def trains(seed=0, n=3, seconds=20, rate=3):
    """Units of unequal counts, whose times lie in the middles of 10 ms bins."""
    rng = np.random.default_rng(seed)
    bins = (rng.choice(100 * seconds, rate * seconds + 3 * k, replace=False) for k in range(n))
    return [(2 * np.sort(own) + 1) / 200 for own in bins]


def rows(units, labels=None):
    """A table in the order of time."""
    labels = range(2, 2 + len(units)) if labels is None else labels
    table = {"unit": np.repeat(labels, [*map(len, units)]), "time": np.concatenate(units)}
    return pd.DataFrame(table).sort_values("time", kind="stable", ignore_index=True)


def ticks(times):
    return np.rint(np.asarray(times) * RATE).astype(np.int64)


def cell(items):
    return np.fromiter(items, object, len(items))


def nwb_file(units, ids=None, **columns):
    file = pynwb.NWBFile("simulated", "test", datetime(2020, 1, 1, tzinfo=UTC))
    for name in columns:
        file.add_unit_column(name, name)
    for k, times in enumerate(units):
        own = {name: values[k] for name, values in columns.items()}
        file.add_unit(id=k if ids is None else ids[k], spike_times=times, **own)
    return file


def write_nwb(path, file):
    with pynwb.NWBHDF5IO(path, "w") as stream:
        stream.write(file)
    return path


def nwb(folder, units):
    return write_nwb(folder / "a.nwb", nwb_file(units))


def phy(folder, units):
    table = rows(units)
    np.save(folder / "spike_times.npy", ticks(table["time"]).astype(np.uint64)[:, None])
    np.save(folder / "spike_clusters.npy", table["unit"].to_numpy(np.int32))
    (folder / "params.py").write_text(f"sample_rate = {RATE}.\n")
    return folder


def alf(folder, units):
    for name, part in (("probe00", units[:1]), ("probe01", units[1:])):
        (folder / name).mkdir()
        np.save(folder / name / "spikes.times.npy", rows(part)["time"])
        np.save(folder / name / "spikes.clusters.npy", rows(part)["unit"])
    return folder


def spikeinterface(folder, units):
    table = rows(units, labels := [f"u{k}" for k in range(len(units))])
    arrays = {"spike_indexes_seg0": ticks(table["time"]), "spike_labels_seg0": list(table["unit"])}
    np.savez(folder / "a.npz", unit_ids=labels, sampling_frequency=[float(RATE)], **arrays)
    return folder / "a.npz"


def pynapple_npz(folder, units):
    group = {k: pynapple.Ts(times) for k, times in enumerate(units)}
    pynapple.TsGroup(group, pynapple.IntervalSet(0, 1e4)).save(str(folder / "a.npz"))
    return folder / "a.npz"


def neuroscope(folder, units):
    for shank, part in ((1, units[:1]), (2, units[1:])):
        np.savetxt(folder / f"a.res.{shank}", ticks(rows(part)["time"]), "%d")
        np.savetxt(folder / f"a.clu.{shank}", [len(part), *rows(part)["unit"]], "%d")
    rate = f"<acquisitionSystem><samplingRate>{RATE}</samplingRate></acquisitionSystem>"
    (folder / "a.xml").write_text(f"<parameters>{rate}</parameters>")
    return folder / "a.xml"


def sonata(folder, units):
    with h5py.File(folder / "a.h5", "w") as file:
        for name, part in (("lgn", units[:1]), ("v1", units[1:])):
            file[f"spikes/{name}/timestamps"] = 1000 * rows(part)["time"]
            file[f"spikes/{name}/node_ids"] = rows(part)["unit"]
    return folder / "a.h5"


def sonata_text(folder, units):
    parts = [
        rows(part).assign(population=name) for name, part in (("a", units[:1]), ("b", units[1:]))
    ]
    table = pd.concat(parts).eval("timestamps = 1000 * time").rename(columns={"unit": "node_ids"})
    table[["timestamps", "population", "node_ids"]].to_csv(folder / "a.csv", sep=" ", index=False)
    return folder / "a.csv"


def nest(folder, units):
    table = rows(units).eval("time = 1000 * time")
    for thread in range(3):
        body = table[table["unit"] % 2 == thread].to_csv(sep="\t", index=False, header=False)
        header = "# NEST version: 3.6.0\n# RecordingBackendASCII version: 2\nsender\ttime_ms\n"
        (folder / f"spikes-9-{thread}.dat").write_text(header + body)
    return folder


def mountainsort(folder, units):
    table = rows(units)
    values = np.c_[table["unit"] // 2, ticks(table["time"]), table["unit"]].astype("<f8")
    (folder / "firings.mda").write_bytes(
        struct.pack("<5i", -7, 8, 2, 3, len(table)) + values.tobytes()
    )
    (folder / "params.json").write_text(f'{{"samplerate": {RATE}}}')
    return folder


def fieldtrip(folder, units):
    spike = {
        "label": cell([f"sig{k}" for k in range(len(units))]),
        "timestamp": cell([*map(ticks, units)]),
    }
    savemat(folder / "a.mat", {"spike": spike | {"hdr": {"Fs": RATE / 4, "TimeStampPerSample": 4}}})
    return folder / "a.mat"


def cellexplorer(folder, units):
    spikes = {"ts": cell([*map(ticks, units)]), "times": cell(units), "sr": RATE}
    savemat(folder / "a.mat", {"spikes": spikes | {"UID": np.arange(len(units)) + 1.0}})
    return folder / "a.mat"


def mcs(folder, units):
    fields = [
        ("TimeStampEntityID", "i4"),
        ("Label", "S4"),
        ("Exponent", "i4"),
        ("SourceChannelLabels", "S4"),
    ]
    with h5py.File(folder / "a.h5", "w") as file:
        file.attrs["McsHdf5ProtocolType"] = np.bytes_("RawData")
        stream = file.create_group("Data/Recording_0/TimeStampStream/Stream_0")
        stream.attrs["DataSubType"] = np.bytes_("NeuralSpike")
        stream["InfoTimeStamp"] = np.array(
            [(k, "", -6, f"E{k}") for k in range(len(units))], fields
        )
        stream.update(
            {f"TimeStampEntity_{k}": 50 * ticks(own)[None] for k, own in enumerate(units)}
        )
    return folder / "a.h5"


def mc_datatool(folder, units):
    blocks = [
        f"t     \tSpikes 1 {k + 12}\n[ms]   \t[µV]\n"
        + "".join(f"{1000 * t:<9.2f}\t-31.5\n" for t in own)
        for k, own in enumerate(units)
    ]
    text = "\n".join(["MC_DataTool ASCII conversion\n", *blocks])
    (folder / "a.txt").write_text(text, "cp1252", newline="\r\n")
    return folder / "a.txt"


def maxwell(folder, units):
    table = rows(units)
    records = ticks(table["time"]) + 10**7, table["unit"], -table["time"]
    with h5py.File(folder / "a.h5", "w") as file:
        own = file.create_group("wells/well000/rec0000")
        own["spikes"] = np.rec.fromarrays(records, names="frameno,channel,amplitude")
        own.update({"settings/sampling": [float(RATE)], "groups/routed/frame_nos": [10**7]})
    return folder / "a.h5"


def axion(folder, units):
    table = rows(units, [f"A{1 + k % 2}_{11 + k}" for k in range(len(units))])
    settings = ["Recording Name,plate 7", "Sampling Frequency,12.5 kHz", *[","] * len(table)]
    lines = [f"{s},{t},{u},0.021" for s, (u, t) in zip(settings, table.to_numpy(), strict=False)]
    header, footer = (
        "Investigator,,Time (s),Electrode,Amplitude(mV)",
        ",,,,\nWell Information\nWell,A1,A2",
    )
    (folder / "a_spike_list.csv").write_text("\n".join([header, *lines, footer]))
    return folder / "a_spike_list.csv"


def neuroexplorer(folder, units):
    columns = {f"sig{k:03}a": own for k, own in enumerate(units)} | {
        "Event002": [1.0],
        "AllFile": [0, 1e4],
    }
    pd.DataFrame({k: pd.Series(own) for k, own in columns.items()}).to_csv(
        folder / "a.txt", sep="\t", index=False, na_rep=" "
    )
    return folder / "a.txt"


def nex_through_neo(folder, units):
    head, offset = (
        struct.pack("<4si256sdiii260x", b"NEX1", 104, b"", RATE, 0, 10**8, len(units)),
        544 + 208 * len(units),
    )
    for k, own in enumerate(units):
        head += struct.pack("<ii64sii128x", 0, 100, b"n%d" % k, offset, len(own))
        offset += 4 * len(own)
    (folder / "a.nex").write_bytes(head + ticks(np.concatenate(units)).astype("<i4").tobytes())
    return folder / "a.nex"


NAMED = [
    *(
        nwb,
        phy,
        alf,
        spikeinterface,
        pynapple_npz,
        neuroscope,
        sonata,
        sonata_text,
        nest,
        mountainsort,
    ),
    *(fieldtrip, cellexplorer, mcs, mc_datatool, maxwell, axion, neuroexplorer, nex_through_neo),
]


def _hdf5(path, table):
    with h5py.File(path, "w") as file:
        for name, column in table.items():
            file[f"sorted/{name}"] = column.to_numpy(object if column.dtype.kind == "O" else None)


def _arrays(table):
    return {name: np.array(column.tolist()) for name, column in table.items()}


# Generic files with a row per spike, by suffix.
TABLES = {
    "csv": lambda path, table: table.to_csv(path, index=False),
    "tsv.bz2": lambda path, table: path.write_bytes(bz2.compress(table.to_csv(sep="\t").encode())),
    "txt.xz": lambda path, table: path.write_bytes(
        lzma.compress(table.to_csv(sep=";", decimal=",", index=False).encode("utf-16"))
    ),
    "xlsx": lambda path, table: table.to_excel(path, index=False),
    "parquet": lambda path, table: table.to_parquet(path),
    "npz": lambda path, table: np.savez(path, **_arrays(table)),
    "mat": lambda path, table: savemat(path, {"sorted": _arrays(table)}),
    "h5": _hdf5,
}
