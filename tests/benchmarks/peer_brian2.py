"""Runs in Brian2's own environment: `peer_brian2 lif FILE.npz` prints its seconds and rates."""

import json
import sys

import brian2 as b2
import numpy as np

b2.prefs.codegen.target = "cython"
b2.seed(0)


def all_to_all(group, on_pre, weights):
    synapses = b2.Synapses(group, group, "w : 1", on_pre=on_pre)
    synapses.connect()
    synapses.w = weights[synapses.j[:], synapses.i[:]]
    return synapses


def timed(network, duration):
    """The main loop alone, after a short run that compiles it."""
    network.run(200 * b2.ms)
    network.run(duration)
    return b2.device._last_run_time


def lif(weights, n_bins):
    b2.defaultclock.dt = 1 * b2.ms
    group = b2.NeuronGroup(len(weights), "v : 1\ninput : 1", threshold="v >= 1", reset="v = 0")
    group.run_regularly("v = 0.2 * v + input + 0.7 + 0.2 * randn()\ninput = 0")
    monitor = b2.SpikeMonitor(group)
    network = b2.Network(group, all_to_all(group, "input_post += w", weights), monitor)
    seconds = timed(network, int(n_bins) * b2.ms)
    return {"seconds": seconds, "rate": monitor.num_spikes / len(weights) / (int(n_bins) + 200)}


def conductance(conductances, gap_junctions, reversal, n_bins, substeps, out):
    """The network of `tests.networks.circuits.mixed`, with a bin of 1 ms. It saves its raster."""
    b2.defaultclock.dt = 1 * b2.ms / int(substeps)
    equations = """
    dv/dt = (-0.3 * v - g * v + ge + gap + 0.22) / ms + 0.25 * xi / ms**0.5 : 1
    dg/dt = -g / (2 * ms) : 1
    dge/dt = -ge / (2 * ms) : 1
    gap : 1
    """
    threshold = f"v >= 1 and (t_in_timesteps + 1) % {int(substeps)} == 0"
    group = b2.NeuronGroup(
        len(reversal), equations, threshold=threshold, reset="v = 0", method="euler"
    )
    chemical = b2.Synapses(group, group, "w : 1\nrev : 1", on_pre="g_post += w\nge_post += w * rev")
    electrical = b2.Synapses(group, group, "w : 1\ngap_post = w * (v_pre - v_post) : 1 (summed)")
    for synapses, matrix in ((chemical, conductances), (electrical, gap_junctions)):
        post, pre = np.nonzero(matrix)
        synapses.connect(i=pre, j=post)
        synapses.w = matrix[post, pre]
    chemical.rev = reversal[chemical.i[:]]
    monitor = b2.SpikeMonitor(group)
    seconds = timed(b2.Network(group, chemical, electrical, monitor), int(n_bins) * b2.ms)
    spikes = np.zeros((int(n_bins) + 200, len(reversal)), np.uint8)
    spikes[np.floor(monitor.t / b2.ms).astype(int), monitor.i[:]] = 1
    np.save(str(out), spikes[200:])
    return {"seconds": seconds}


print(json.dumps(globals()[sys.argv[1]](**np.load(sys.argv[2]))))
