import pickle

import numpy as np
import pytest

import gibbsnb as gb
from gibbsnb import block, spike, synchrony

A, B = spike(1), spike(2, lag=1)


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (A * A, A),
        (A * B, B * A),
        ((A + B) - B, A),
        ((A + B) * (A - B), A - B),
        (A * (1 - A), 0 * A),
        (1 - (1 - A), A),
        (np.float64(2) * A, A + A),
        (A / 2, 0.5 * A),
        (spike(np.int64(1)), A),
        (block([[0, 1], [1, 0]], [1, 2]), (A - A * spike(1, 1)) * (B - B * spike(2))),
        (synchrony(1, [1, 2]), A + spike(2) - 2 * A * spike(2)),
        (sum(k * synchrony(k, range(30)) for k in range(31)), sum(map(spike, range(30)))),
    ],
)
def test_equal_polynomials_are_equal_and_hash_alike(left, right):
    assert left == right
    assert {left: 1}[pickle.loads(pickle.dumps(right))] == 1


def test_different_observables_differ():
    assert len({A, spike("1"), spike(1, 1), 1 - A, 2 * A, A * B, A + B, -np.inf * A}) == 8


def test_labels():
    assert (spike(7, 1) * spike(10) * spike(3)).label == "3(t)*10(t)*7(t-1)"
    assert (2 - 1.5 * A * (1 - B)).label == "-1.5*1(t)*(1-2(t-1)) + 2"
    assert "<b>x" not in spike("<b>x")._repr_html_()


def test_a_zero_coefficient_keeps_the_neurons():
    assert (0 * (A * B)).neurons == (1, 2)
    assert (0 * (A * B)).memory == 1


@pytest.mark.parametrize(("n", "memory"), [(1, 0), (3, 0), (2, 2), (3, 1)])
def test_monomials_are_the_canonical_ones(n, memory):
    every = gb.monomials(range(n), 99, memory)
    assert len(set(every)) == len(every) == 2 ** (n * (memory + 1)) - 2 ** (n * memory)
    assert all("(t)" in m.label for m in every)
    assert len(gb.monomials(range(n), 2, memory)) == n * (n + 1) // 2 + memory * n**2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: spike(0, lag=-1), "lag must be an integer of at least 0, got -1"),
        (lambda: spike(0.5), "integer or a string, got 0.5"),
        (lambda: block([[0, 2]], [1]), "0s and 1s"),
        (lambda: block([[0], [1]], [1]), "1 labels for 2 neurons"),
        (lambda: block([[0], [1]], [1, 1]), "duplicate labels: 1"),
        (lambda: synchrony(3, [0, 1]), r"\[0, 2\].*got 3"),
        (lambda: gb.monomials(5), r"range\(5\)"),
        (lambda: gb.monomials(range(100), 9), "too large"),
        (lambda: np.nan * A, "NaN"),
        (lambda: np.inf * A - np.inf * A, "undefined"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
