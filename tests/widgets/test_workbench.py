from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gibbsnb as gb

LABELS = ["<script>x</script>", "$a^$", 'it\'s "b"']
NAME = "a'\"$<b>.tsv"


@pytest.fixture
def recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    quoted = ['"' + label.replace('"', '""') + '"' for label in LABELS]
    rows = [
        f"{quoted[k]}\t{t:.2f}\n"
        for k, t in zip(rng.integers(3, size=3000), rng.uniform(0, 1e5, 3000), strict=True)
    ]
    return "unit\ttime\n" + "".join(rows)


@pytest.mark.filterwarnings("ignore:.*shared a bin")
@pytest.mark.parametrize("uploaded", [False, True])
def test_from_a_file_to_a_saved_fit_and_its_code(recording, uploaded):
    bench = gb.widgets.Workbench()
    controls = bench.controls
    if uploaded:
        when = datetime.now(UTC)
        content = memoryview(recording.encode())
        controls["upload"].value = [
            {"name": NAME, "type": "", "size": 1, "content": content, "last_modified": when}
        ]
    else:
        Path(NAME).write_text(recording)
        controls["path"].value = NAME
        controls["open"].click()
    assert "look like milliseconds" in bench._message.value
    controls["time_unit"].value = "ms"
    controls["open"].click()
    controls["span"].value, controls["bin_width"].value = (10, 90), 0.04
    controls["fit"].click()
    controls["save"].click()
    assert set(bench.fit.model.neurons) == set(LABELS)
    xr.testing.assert_identical(gb.load("fit.nc").summary, bench.fit.summary)
    for text in (bench._message.value, bench._listing.value, bench.fit._repr_html_()):
        assert "<script>" not in text
        assert "<b>.tsv" not in text
    Path(NAME).write_text(recording)
    exec(bench.code, names := {})
    xr.testing.assert_identical(names["fit"].summary, bench.fit.summary)


def test_mistakes_lose_nothing(recording, explorer_errors):
    bench = gb.widgets.Workbench()
    Path("fit.nc").write_text("mine")
    bench.controls["fit"].click()
    bench.controls["save"].click()
    bench.controls["path"].value = "missing.csv"
    bench.controls["open"].click()
    assert [type(error) for error in explorer_errors] == [FileExistsError, FileNotFoundError]
    assert Path("fit.nc").read_text() == "mine"
    assert bench.fit.converged
    explorer_errors.clear()
