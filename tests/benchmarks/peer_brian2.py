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


print(json.dumps(globals()[sys.argv[1]](**np.load(sys.argv[2]))))
