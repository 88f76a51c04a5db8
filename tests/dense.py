"""A slow, obvious Gibbs measure: loops over windows and a full eigendecomposition."""

import math

import numpy as np

import gibbsnb as gb


def random_terms(rng, n, memory, count=8, scale=1.0):
    """Pairs of a coefficient and a list of (neuron, lag), among them one of the full range."""
    sites = [(k, lag) for k in range(n) for lag in range(memory + 1)]
    products = [list(dict.fromkeys([(0, 0), (n - 1, memory)]))]
    for _ in range(count):
        size = rng.integers(1, min(3, len(sites)) + 1)
        products.append([sites[i] for i in rng.choice(len(sites), size, replace=False)])
    return [(scale * rng.normal(), events) for events in products]


def monomial(events):
    return math.prod(gb.spike(k, lag) for k, lag in events)


def potential(terms):
    return sum(value * monomial(events) for value, events in terms)


def random_model(seed, n, memory, scale=1.0):
    terms = random_terms(np.random.default_rng(seed), n, memory, scale=scale)
    return gb.Gibbs(potential(terms), range(n))


def holds(events, block, n, length):
    return all(block >> ((length - 1 - lag) * n + k) & 1 for k, lag in events)


class Dense:
    def __init__(self, terms, n, memory):
        self.n, self.memory = n, max(memory, 1)
        self.size = 2 ** (n * self.memory)
        self.matrix = np.zeros((self.size, self.size))
        for window in range(self.size * 2**n):
            energy = sum(h for h, events in terms if holds(events, window, n, self.memory + 1))
            self.matrix[window % self.size, window >> n] = np.exp(energy)
        values, right = np.linalg.eig(self.matrix)
        others, left = np.linalg.eig(self.matrix.T)
        self.moduli = np.sort(np.abs(values))[::-1]
        r, left = np.abs(right[:, values.real.argmax()]), np.abs(left[:, others.real.argmax()])
        self.pressure = np.log(self.moduli[0])
        self.chain = self.matrix * r / r[:, None] / self.moduli[0]
        self.stationary = left * r / (left @ r)

    def blocks(self, length):
        """The law of blocks of at least `memory` bins."""
        law = np.empty(2 ** (self.n * length))
        for block in range(len(law)):
            states = [(block >> self.n * t) % self.size for t in range(length - self.memory + 1)]
            law[block] = self.stationary[states[0]] * self.chain[states[:-1], states[1:]].prod()
        return law

    def mean(self, events):
        length = max(self.memory, 1 + max(lag for _, lag in events))
        return sum(p for b, p in enumerate(self.blocks(length)) if holds(events, b, self.n, length))

    def entropy_rate(self):
        logs = np.log(self.chain, where=self.chain > 0, out=np.zeros_like(self.chain))
        return -self.stationary @ (self.chain * logs).sum(axis=1)

    def entropy_production(self):
        def divergence(length):
            law, size = self.blocks(length), 2**self.n
            digits = [[b // size**t % size for t in range(length)] for b in range(len(law))]
            back = [sum(d * size**t for t, d in enumerate(reversed(row))) for row in digits]
            return law @ np.log(law / law[back])

        return divergence(self.memory + 1) - divergence(self.memory)
