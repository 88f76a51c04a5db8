"""Conductance-based networks and plasticity."""

import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import fftconvolve

import gibbsnb as gb
from tests.benchmarks.tools import brian2, ratio, seconds
from tests.networks.conductance.circuits import mixed
from tests.plasticity.paper import paper_network, paper_rule


def in_brian2(network, n_bins, substeps):
    arrays = {
        name: getattr(network, name).values
        for name in ("conductances", "gap_junctions", "reversal")
    }
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "spikes.npy"
        peer = brian2("conductance", **arrays, n_bins=n_bins, substeps=substeps, out=str(out))
        return gb.as_raster(np.load(out)), peer["seconds"]


def bench_conductance():
    network = mixed(100)
    ours = seconds(lambda: network.sample(10_000, seed=0))
    yield ratio(
        "100 cells with gap junctions for 1e5 steps, against Brian2 (cython)",
        ours,
        in_brian2(network, 10_000, 10)[1],
        5,
    )


def bench_agreement():
    """Twelve copies of one network of four cells, so that Brian2's steps are well used."""
    small, copies = mixed(4), np.eye(12)
    big = gb.ConductanceIF(
        np.kron(copies, small.conductances),
        np.tile(small.reversal, 12),
        2,
        0.3,
        0,
        0.22,
        0.25,
        1,
        1,
        np.kron(copies, small.gap_junctions),
    )
    wanted = gb.monomials(range(4), 2, memory=1)
    ours = gb.Empirical(small.sample(10**6, seed=0)).mean(wanted)
    for substeps in (2, 50):
        spikes = in_brian2(big, 10_000, substeps)[0].values.reshape(-1, 12, 4)
        theirs = gb.Empirical(gb.as_raster(spikes, ("time", "trial", "neuron"))).mean(wanted)
        z = (ours.values - theirs.values) / np.hypot(ours["stderr"].values, theirs["stderr"].values)
        yield (
            f"Rates and pairs of 4 cells against Brian2's Euler steps, {substeps} per bin",
            f"rms z {np.sqrt(np.mean(z**2)):.2f}",
            "about 1, at small steps",
        )


def bench_plasticity():
    network, rule = paper_network(), paper_rule()

    class ByFFT(gb.plasticity.STDP):
        def _totals(self, spikes, edges):
            trace = fftconvolve(spikes, self._window()[::-1, None], "same", axes=0)
            inner = slice(edges[0], edges[-1])
            return np.broadcast_to(trace[inner].T @ spikes[inner] / 8, (8, 100, 100))

    gb.plasticity.adapt(network, rule, 2, 4096)
    ours, theirs = (
        seconds(
            lambda own=own: gb.plasticity.adapt(network, own, 1000, 4096, progress=False), 3, False
        )
        for own in (rule, ByFFT(**vars(rule)))
    )
    yield ratio("1000 epochs of STDP at N = 100, against the rule by SciPy's FFT", ours, theirs, 5)
