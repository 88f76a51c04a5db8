import numpy as np
import pytest
from matplotlib import pyplot

import gibbsnb as gb
from tests import dense

NAMES = ["$x^$", "<b>"]
MODEL = gb.Gibbs(gb.spike(NAMES[0]) * gb.spike(NAMES[1], 1) - gb.spike(NAMES[1]))
RASTER = MODEL.sample(300, 2, seed=0)
DATA = gb.Empirical(RASTER)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("raster", [RASTER]),
        ("couplings", [MODEL.couplings]),
        ("couplings", [MODEL.couplings.sel(lag=1)]),
        ("susceptibility", [MODEL.susceptibility()]),
        ("matrix", [MODEL.transfer_matrix()]),
        ("bars", [{"$^$": DATA.rates(), "model": MODEL.rates()}]),
        ("curves", [DATA.synchrony()]),
        ("block_probabilities", [MODEL.block_probabilities(2), DATA.block_probabilities(2)]),
    ],
)
def test_plots_draw_named_axes_whatever_the_labels(name, data):
    ax = getattr(gb.plot, name)(*data)
    ax.figure.canvas.draw()
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    assert getattr(gb.plot, name)(*data, ax=ax) is ax


def test_the_raster_has_a_tick_per_spike():
    x, y = gb.plot.raster(RASTER).lines[0].get_data()
    assert np.array_equal(np.c_[x[::3], np.rint(y[::3])], np.argwhere(RASTER[0].values))


def test_zero_couplings_are_white():
    colours = gb.plot.couplings(MODEL.couplings).collections[0].get_array()
    assert (colours[0, 0] > 0.95).all()


@pytest.mark.parametrize(("n", "memory"), [(1, 1), (2, 0), (2, 1), (2, 2)])
def test_the_diagram_has_an_arrow_per_transition(n, memory):
    ax = gb.plot.transition_diagram(dense.random_model(0, n, memory).transition_probabilities())
    assert len(ax.collections[0].get_segments()) == 2 ** (n * (max(memory, 1) + 1))


def test_the_wrong_result_is_refused():
    with pytest.raises(ValueError, match="couplings must be a DataArray with dims"):
        gb.plot.couplings(MODEL.fields)
    with pytest.raises(ValueError, match="32 states"):
        gb.plot.transition_diagram(dense.random_model(0, 5, 1).transition_probabilities())
