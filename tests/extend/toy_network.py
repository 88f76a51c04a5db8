import numpy as np
from scipy.special import expit

import gibbsnb as gb


class Tired(gb.extend.CustomNetwork):
    """Neurons that hear the last bin, and fire half as often two bins after their own spike."""

    weights = gb.extend.Parameter("synaptic weight", "post", "pre")
    baseline = gb.extend.Parameter("baseline")

    def __init__(self, weights, baseline, neurons=None):
        super().__init__(neurons, 2, weights=weights, baseline=baseline)

    def firing(self, spikes, stimulus):
        drive = self.baseline.values + spikes[:, -1] @ self.weights.values.T + stimulus[:, -1]
        return expit(drive) * np.where(spikes[:, -2], 0.5, 1)
