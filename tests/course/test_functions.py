"""The exercises in which a student completes a function. Their cells need no others."""

import numpy as np
import pytest
from scipy.special import ndtr

import gibbsnb as gb
from tests.course.notebooks import LESSONS, read, tagged

# For each lesson, mistakes that a student might make: a part of the solution, and its wrong form.
MISTAKES = {
    1: [(" / 2", ""), ("now @ J1 @ before", "before @ J1 @ now")],
    2: [(".ravel()", ".T.ravel()"), ("/ n_blocks", "/ len(spikes)")],
    3: [("L * r / (s * r[:, None])", "L / L.sum(1)[:, None]"), ("eig(L)", "eig(L.T)")],
    4: [(" - np.log(plain)", ""), ("H + k * f", "H - k * f")],
    5: [("W.T", "W"), (".sum(axis=1)", "")],
    6: [("2 * junction", "junction"), ("noise**2", "noise")],
    7: [("gamma**2", "gamma"), ("+ W @ pattern", "+ (1 - pattern) * (W @ pattern)")],
    8: [("enumerate(kernel,", "enumerate(kernel[::-1],"), ("+=", "=")],
    9: [("stationary[:, None]", "stationary"), ("truth / model", "model / truth")],
    10: [("H / temperature", "H * temperature"), ("p /= p.sum()", "")],
    11: [("window @", "window[::-1] @"), ("in bins]", "in bins if pre[t]]")],
    12: [
        ("np.arange(1, len(p) + 1)", "1"),
        (" / len(p)", ""),
        ("p <= passing.max(initial=-1)", "np.isin(p, passing)"),
    ],
    13: [("mean(axis=0)", "mean()"), ("len(x) - 1", "len(x)")],
    14: [(".max(", ".sum("), ("spikes.reshape(-1, b,", "spikes.reshape(b, -1,")],
}


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_the_solution_passes_and_mistakes_do_not(path, capsys):
    notebook = read(path)
    (checker,), (starter, solution) = tagged(notebook, "checker"), tagged(notebook, "function")
    exec(checker.source, names := {"np": np, "gb": gb, "ndtr": ndtr})

    def verdict(code):
        exec(code, names)
        return capsys.readouterr().out

    assert "exercise" in starter.metadata.tags
    assert "solution" in solution.metadata.tags
    assert verdict(solution.source).startswith("Right: ")
    assert verdict(starter.source).startswith("Not answered yet.")
    assert verdict(starter.source.replace("return ...", "pass")).startswith("Not answered yet.")
    wrong_shape = starter.source.replace("return ...", "return np.zeros((7, 7))")
    assert verdict(wrong_shape).startswith("Not yet. Hint: ")
    for right, wrong in MISTAKES[int(path.name[:2])]:
        assert right in solution.source
        assert verdict(solution.source.replace(right, wrong)).startswith("Not yet. Hint: "), wrong
