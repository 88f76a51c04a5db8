"""One small network of each kind."""

import numpy as np

import gibbsnb as gb


def squashed(drive):
    return 0.02 + 0.9 / (1 + np.exp(1.5 - drive))


def random_network(kind, seed=0, n=3):
    rng = np.random.default_rng(seed)
    weights, names = 0.35 * rng.normal(size=(n, n)), list("cab"[:n]) if n <= 3 else None
    if kind in ("exact", "gaussian", "exact 0.05", "gaussian 0.05"):
        law, _, noise = kind.partition(" ")
        leak, scale = rng.uniform(0.3, 0.6, n), 5 if noise else 1
        current = (1 - leak) * rng.uniform(0.85, 1.0, n)
        return gb.LIF(scale * weights, leak, current, float(noise or 0.25), neurons=names, law=law)
    if kind in ("logit", "probit", "cloglog"):
        return gb.GLM(-1.2, 0.6 * rng.normal(size=(n, n, 2)), link=kind, neurons=names)
    kernel = {"galves": [1.0, 0.6], "galves geometric": lambda lag: 0.6 ** (lag - 1)}[kind]
    return gb.GalvesLocherbach(3 * weights, kernel, squashed, neurons=names)


KINDS = ["exact", "gaussian", "logit", "probit", "cloglog", "galves", "galves geometric"]
