"""The exact table engine."""

import numpy as np
from scipy.optimize import minimize

import gibbsnb as gb
from gibbsnb.kernels.exact import subsets
from tests.benchmarks.tools import peak_bytes, ratio, salamander, seconds


def strided(table, down=False):
    for bit in range(table.size.bit_length() - 1):
        pairs = table.reshape(-1, 2, 1 << bit)
        pairs[:, int(not down)] += pairs[:, int(down)]
    return table


def plain_fit(masks, averages, ridge, start, n):
    """L-BFGS, with each eigenvector by power iteration from the last one."""
    vectors = [np.ones(2**n), np.ones(2**n)]

    def objective(h):
        table = np.zeros(4**n)
        table[masks] = h
        top = strided(table).max()
        matrix = np.exp(table - top).reshape(2**n, 2**n)
        for side, product in enumerate((matrix, matrix.T)):
            for _ in range(5000):
                new = product @ vectors[side]
                value, old = new.sum(), vectors[side]
                vectors[side] = new / value
                if np.abs(vectors[side] - old).max() < 1e-12:
                    break
        law = (matrix * vectors[0] * vectors[1][:, None]).ravel()
        means = strided(law / law.sum(), down=True)[masks]
        loss = np.log(value) + top - h @ averages + ridge * h @ h / 2
        return loss, means - averages + ridge * h

    options = {"ftol": 0, "gtol": 1e-7, "maxiter": 5000}
    return minimize(objective, start, jac=True, method="L-BFGS-B", options=options).x


def bench_subset_transform():
    table = np.zeros(2**24)
    ours, theirs = seconds(lambda: subsets.subset_sums(table), 5), seconds(lambda: strided(table))
    yield ratio("Subset transform at 2^24, against NumPy's strided loop", ours, theirs, 4)


def bench_fit():
    raster = salamander().isel(neuron=slice(10))
    result = gb.fit(raster, memory=1)
    ours, averages = seconds(lambda: gb.fit(raster, memory=1)), result.summary.observed.values
    masks = result.model.events.values[:, :, ::-1].transpose(0, 2, 1).reshape(
        155, 20
    ) @ 2 ** np.arange(20)
    start = np.r_[np.log(averages[:10]), np.zeros(145)]
    theirs = seconds(lambda: plain_fit(masks, averages, 0.01 / (297 * 952), start, 10), 1, False)
    yield ratio("Salamander (10, 1) fit, against L-BFGS with power iteration", ours, theirs, 10)


def bench_memory():
    for n, memory in ((24, 0), (12, 1), (8, 2)):
        rng = np.random.default_rng(0)
        terms = [*gb.monomials(range(n), 2, memory), gb.spike(0) * gb.spike(1) * gb.spike(2)]
        model = gb.Gibbs(sum((0.3 * rng.normal() - 2 * (i < n)) * m for i, m in enumerate(terms)))
        raster = model.sample(20_000, seed=0)
        fresh = gb.Gibbs(model.potential)

        def queries(m=fresh):
            m.rates(), m.entropy_rate(), m.susceptibility(), m.sample(10)

        peaks = [peak_bytes(queries), peak_bytes(lambda r=raster, t=terms: gb.fit(r, t))]
        tables = " and ".join(f"{peak / (8 * 2**24):.1f}" for peak in peaks)
        yield f"Peak memory at ({n}, {memory}): queries, and a fit", f"{tables} tables", "4"
