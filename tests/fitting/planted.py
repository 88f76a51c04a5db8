"""Models with a few known monomials."""

import numpy as np

import gibbsnb as gb


def sparse_model(n, seed, n_triplets=3):
    """A model of memory 1 with n pairs and a few triplets, and the labels of its monomials."""
    rng, every = np.random.default_rng(seed), gb.monomials(range(n), 3, 1)
    n_pairs = len(gb.monomials(range(n), 2, 1))
    rows = np.r_[
        rng.choice(range(n, n_pairs), n, replace=False),
        rng.choice(range(n_pairs, len(every)), n_triplets, replace=False),
    ]
    sizes = rng.choice([-1, 1], len(rows)) * rng.uniform(0.6, 1.2, len(rows))
    terms = [*every[:n], *(every[row] for row in rows)]
    values = np.r_[rng.uniform(-2, -1.3, n), sizes]
    model = gb.Gibbs(sum(h * f for h, f in zip(values, terms, strict=True)))
    return model, {f.label for f in terms}
