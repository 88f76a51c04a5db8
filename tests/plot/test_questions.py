import numpy as np
import pytest
from matplotlib import pyplot

import gibbsnb as gb

MODEL = gb.Gibbs.ising([-1.0, -1.2, -1.4], 1.3, ["$x^$", "<b>", "c"])
RASTER = MODEL.sample(4000, seed=0)
RESULTS = {
    "sparse_path": lambda: gb.fit_sparse(RASTER),
    "best_predictors": lambda: gb.best_predictors(RASTER, "$x^$"),
    "susceptibility_scaling": lambda: gb.susceptibility_scaling(RASTER, [2, 3], seed=0),
    "change_along_modes": lambda: gb.change_along_modes(
        gb.fit(RASTER[:2000]), gb.fit(RASTER[2000:])
    ),
    "basin_transitions": lambda: gb.basin_transitions(MODEL, RASTER),
}


@pytest.mark.parametrize("name", RESULTS)
def test_each_question_has_a_plot_and_can_be_saved(name, tmp_path):
    plot, result = getattr(gb.plot, name), RESULTS[name]()
    gb.save(result, tmp_path / "result.nc")
    ax = plot(gb.load(tmp_path / "result.nc"))
    ax.figure.canvas.draw()
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    assert np.isfinite(ax.dataLim.bounds).all()
    pyplot.close("all")
    with pytest.raises(ValueError, match="must come from"):
        plot(RASTER)
