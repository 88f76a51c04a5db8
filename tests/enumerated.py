"""A slow, obvious driven measure: every trial, one by one."""

from itertools import product

import numpy as np
from scipy.special import logsumexp


class Enumerated:
    """`terms` are as in `tests.dense`. A bin in `starts` has nothing but silence before it."""

    def __init__(self, terms, fields, starts=(0,)):
        self.trials = np.array(list(product((0, 1), repeat=fields.size))).reshape(-1, *fields.shape)
        self.ages = np.array([t - max(s for s in starts if s <= t) for t in range(len(fields))])
        energies = (self.trials * fields).sum(axis=(1, 2))
        for value, events in terms:
            count = self.values(events).sum(axis=1)
            energies = energies + np.where(count > 0, value, 0) * np.maximum(count, 1)
        self.log_z = logsumexp(energies)
        self.logs = energies - self.log_z
        self.law = np.exp(self.logs)
        self.rates = np.tensordot(self.law, self.trials, 1)
        self.entropy = -self.law[self.law > 0] @ self.logs[self.law > 0] / len(fields)

    def values(self, events):
        """A monomial's value at each bin of each trial."""
        sites = [
            np.roll(self.trials[..., k], lag, axis=1) * (self.ages >= lag) for k, lag in events
        ]
        return np.prod(sites, axis=0)

    def mean(self, events):
        return self.law @ self.values(events)

    def noise_covariance(self, post, pre, lag):
        product = self.mean([(post, 0), (pre, lag)])
        return (product - self.rates[:, post] * self.mean([(pre, lag)]))[self.ages >= lag].mean()
