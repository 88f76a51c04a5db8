"""The code of the guides for labs runs, and finds what was simulated."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import gibbsnb as gb
from tests.io import written
from tests.io.test_pipelines import writers

GUIDES = Path(__file__).parents[2] / "docs/guides"
FINDINGS = {
    "reading": "raster.sizes['neuron'] == len(early) == 3 and early.t_stop == 300",
    "bin_width": "counts['n_shared'] > 0",
    "couplings": "(test.significant == (gb.datasets.simulated_cortex_couplings() != 0)).all()"
    " and test.significant.sum() == 6",
    "synapses": "(links.significant == (truth != 0)).all() and coupled.sel(post=11, pre=10)",
    "conditions": "changes.attrs['rank'] == 3 and not changes['significant'].any()",
    "cluster": "gb.load('scan.nc')['converged'].all()",
    "reporting": "gb.load('fit.nc').settings['drive'] == 'Repeated()'",
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FINDINGS)
def test_a_guide(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bins, cells = np.nonzero(gb.datasets.simulated_retina(1, 30_000).values[0, :, :3])
    pd.DataFrame({"unit": cells, "time": 0.02 * bins + 0.007}).to_csv("spikes.csv", index=False)
    page = (GUIDES / f"{name}.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.S)), names := {})
    pyplot.close("all")
    assert eval(FINDINGS[name], names)


@writers
@pytest.mark.slow
def test_the_guide_from_the_sorter_to_a_fit(tmp_path, monkeypatch):
    """Independent units prefer one orientation, and so look coupled unless it is known."""
    from spikeinterface.core import NumpySorting

    monkeypatch.chdir(tmp_path)
    shown = pd.DataFrame({"start": 1.5 * np.arange(120), "orientation": [0, 90] * 60})
    shown.to_csv("stimuli.csv", index=False)
    chances = np.repeat(np.where(shown["orientation"], 0.05, 0.4), 75)
    fired = np.random.default_rng(0).random((6, len(chances))) < chances
    units, grades = [0.02 * np.flatnonzero(own) + 0.01 for own in fired], ["good"] * 5 + ["mua"]
    sorting = NumpySorting.from_unit_dict(dict(enumerate(map(written.ticks, units))), written.RATE)
    sorting.set_property("KSLabel", grades)
    sorting.save(folder="sorting")
    file = written.nwb_file(units, quality=grades)
    table = file.create_time_intervals("gratings", "")
    table.add_column("orientation", "")
    for start, angle in shown.itertuples(index=False):
        table.add_row(start_time=start, stop_time=start + 1, orientation=angle)
    written.write_nwb("session.nwb", file)
    names, page = {}, (GUIDES / "trials.md").read_text(encoding="utf-8")
    for code in re.findall(r"```python\n(.*?)```", page, re.S):
        with pytest.warns(UserWarning, match="fell outside the span"):
            exec(code, names)
        assert names["raster"].shape == (120, 50, 5)
        assert names["fit"].coupling_test()["significant"].sum() <= 1
