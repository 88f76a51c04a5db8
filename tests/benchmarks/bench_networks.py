"""Simulating, mapping and fitting networks."""

import numpy as np
from scipy.sparse import csr_array
from sklearn.linear_model import LogisticRegression

import gibbsnb as gb
from tests.benchmarks.tools import brian2, peak_bytes, ratio, seconds


def bench_lif():
    network = gb.LIF(gb.random_weights(100, None, 0.5, seed=0), 0.2, 0.7, 0.2)
    peer = brian2("lif", weights=network.weights.values, n_bins=10**5)
    assert abs(network.sample(10**5, seed=0).mean() - peer["rate"]) < 1e-3
    ours = seconds(lambda: network.sample(10**5, seed=0), 7)
    yield ratio("100 LIF neurons for 1e5 bins, against Brian2 (cython)", ours, peer["seconds"], 10)


def bench_glm():
    history = 0.3 * np.random.default_rng(0).normal(size=(20, 20, 5))
    raster = gb.GLM(-3, history).sample(200_000, seed=0)
    spikes = raster.values
    design = csr_array(np.hstack([spikes[5 - lag : -lag] for lag in range(1, 6)])).astype(float)

    def peer(tolerance):
        return [
            LogisticRegression(C=1e4, tol=tolerance, max_iter=999).fit(design, y)
            for y in spikes[5:].T
        ]

    def shortfall(fits):
        chances = [
            fit.predict_proba(design)[np.arange(len(y)), y]
            for fit, y in zip(fits, spikes[5:].T, strict=True)
        ]
        return best - np.log(chances).sum(axis=0).mean()

    best = float(gb.GLM.fit(raster, 5).model.log_likelihood(raster))
    tolerance = next(t for t in (1e-4, 1e-5, 1e-6, 1e-7, 1e-8) if shortfall(peer(t)) < 20 * 1e-7)
    ours, theirs = (
        seconds(lambda: gb.GLM.fit(raster, 5)),
        seconds(lambda: peer(tolerance), 2, False),
    )
    name = f"GLM of 20 neurons, 5 lags, 2e5 bins, against scikit-learn (tol={tolerance:g})"
    yield ratio(name, ours, theirs, 3)


def bench_mapping():
    jobs = [(8, 2, None, "5 s, 1 GB"), (4, 5, None, "5 s, 1 GB"), (200, 2, 2, "2 s")]
    for n, memory, degree, aim in jobs:
        for inputs, wiring in ((2, "sparse"), (None, "all-to-all")):
            results = []
            for law in ("gaussian", "exact"):
                network = gb.LIF(gb.random_weights(n, inputs, seed=0), 0.2, 0.7, 0.2, law=law)

                def work(network=network, memory=memory, degree=degree):
                    return network.to_gibbs(memory, degree).couplings

                peak = peak_bytes(work)
                results.append(f"{law} {seconds(work, 1, False):.2g} s, {peak / 1e6:.0f} MB")
            what = "Fields and couplings" if degree else "Canonical potential"
            yield f"{what}, N = {n}, D = {memory}, {wiring}", "; ".join(results), aim
