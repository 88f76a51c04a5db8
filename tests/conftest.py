import os
from pathlib import Path

if "PYTEST_XDIST_WORKER" in os.environ:  # the workers fill the cores, and idle BLAS threads spin
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import matplotlib
import pytest

import gibbsnb as gb
from gibbsnb.widgets.frame.explorer import Explorer

matplotlib.use("Agg")
RECORDINGS = Path(
    os.environ.get("GIBBSNB_RECORDINGS", Path(__file__).parents[2] / "shared/recordings")
)


@pytest.fixture(scope="session")
def recordings():
    if not RECORDINGS.is_dir():
        pytest.skip("no public recordings: set GIBBSNB_RECORDINGS to their folder")
    return RECORDINGS


@pytest.fixture(scope="session")
def salamander(recordings):
    return gb.datasets.salamander_retina(recordings / "salamander")


@pytest.fixture(scope="session")
def retina():
    return gb.datasets.simulated_retina()


@pytest.fixture(autouse=True)
def explorer_errors(monkeypatch):
    """Errors that explorers showed. A test that expects one removes it; any left fail the test."""
    shown, show = [], Explorer._fail
    monkeypatch.setattr(Explorer, "_fail", lambda self, e: (shown.append(e), show(self, e)))
    yield shown
    assert not shown
