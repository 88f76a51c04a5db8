import mpmath
import numpy as np
import pytest

from gibbsnb.kernels.exact import perron, transfer
from tests.checks import close


@pytest.mark.parametrize(("n", "memory"), [(3, 1), (2, 3), (1, 4), (6, 2)])
@pytest.mark.slow
def test_products_match_the_dense_matrix(n, memory):
    rng, size = np.random.default_rng(0), 2 ** (n * memory)
    table, vectors = rng.random(size << n), rng.random((size, 3))
    matrix, windows = np.zeros((size, size)), np.arange(size << n)
    matrix[windows % size, windows >> n] = table
    assert np.array_equal(transfer.dense(table, size), matrix)
    close(transfer.backward(table, vectors), matrix @ vectors)
    close(transfer.backward(table, vectors[:, 0]), matrix @ vectors[:, 0])
    close(transfer.forward(table, vectors[:, 0]), vectors[:, 0] @ matrix)


@pytest.mark.parametrize("scale", [1, 30, 700])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_stiff_potentials_match_arbitrary_precision(seed, scale):
    table = scale * np.random.default_rng(seed).normal(size=8)
    with mpmath.workdps(20 + 4 * scale):
        matrix = mpmath.matrix(transfer.dense(table, 4, -np.inf).tolist()).apply(mpmath.exp)
        pressure = float(mpmath.log(max(map(abs, mpmath.eig(matrix, right=False)))))
    assert perron.normalise(table, 4).pressure == pytest.approx(pressure, abs=1e-11 * scale)


@pytest.mark.parametrize(("n", "memory"), [(1, 1), (2, 2), (3, 2), (5, 2), (9, 1), (4, 3)])
@pytest.mark.parametrize("scale", [1, 20, 700])
@pytest.mark.slow
def test_a_hidden_chain_is_recovered_from_any_gauge(n, memory, scale):
    rng, size = np.random.default_rng(scale), 2 ** (n * memory)
    phi = scale * rng.normal(size=(2**n, size))
    phi[0] = phi.max(axis=0) - rng.random(size)  # silence stays likely, so that the chain mixes
    phi = (phi - np.logaddexp.reduce(phi, axis=0)).ravel()
    gauge, windows = scale * rng.normal(size=size), np.arange(size << n)
    solved = perron.normalise(phi + gauge[windows % size] - gauge[windows >> n] + 3, size)
    close(solved.pressure, 3)
    close(solved.transitions, np.exp(phi))
    law, trusted = perron.careful_stationary(phi, solved.transitions, np.ones(size, bool))
    assert trusted
    close(transfer.forward(np.exp(phi), law), law)
