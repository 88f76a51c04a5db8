"""The simulation of the plasticity paper's Fig. 3."""

import numpy as np

import gibbsnb as gb


def paper_network():
    rng = np.random.default_rng(0)
    return gb.LIF(rng.normal(0, 0.4, (100, 100)), 0.95, rng.normal(0.06, 0.01, 100), 0)


def paper_rule():
    return gb.plasticity.STDP(1, -1, 16, 32, -0.4, 0.01).with_eta(-0.01)
