import re

import numpy as np
import pytest

import gibbsnb as gb
from gibbsnb.cli import main
from tests.fitting.test_maxent import SALAMANDER
from tests.io import written


def printed(capsys, *names):
    text = capsys.readouterr().out
    return [float(re.search(rf"^{name} +(\S+)", text, re.M)[1]) for name in names]


@pytest.mark.parametrize(("n", "memory", "pressure", "entropy"), SALAMANDER)
@pytest.mark.slow
def test_salamander_values(recordings, capsys, n, memory, pressure, entropy):
    file = recordings / "salamander/bint_fishmovie32_100.mat"
    assert main(["fit", str(file), f"--first={n}", f"--memory={memory}"]) == 0
    assert printed(capsys, "pressure", "entropy rate") == pytest.approx(
        [pressure, entropy], abs=1e-6
    )


@pytest.mark.slow
def test_results_and_a_figure(tmp_path, capsys):
    output, figure = tmp_path / "fit.nc", tmp_path / "fit.png"
    assert main(["fit", "--neurons=4,2", f"--output={output}", f"--figure={figure}"]) == 0
    saved = gb.load(output).model
    assert saved.neurons == (4, 2)
    assert saved.couplings.shape == (2, 2, 2)
    assert printed(capsys, "pressure") == pytest.approx([saved.pressure().item()], abs=1e-7)
    assert figure.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("missing.npy", "missing.npy"),
        ("square.npy", "ambiguous"),
        ("square.npy --output square.npy", "overwrite the recording"),
        ("--first 11", "--first is 11"),
        ("--neurons 77", "Unknown neuron"),
        ("--output nowhere/a.nc", "no folder"),
        ("--figure a.doc", "suffix"),
        ("--report a.pdf", "report's suffix"),
        ("--drive stimulus", "needs --covariates"),
        ("--no-fields", "needs --drive"),
        ("--fdr 5", "between 0 and 1"),
        ("--compare square.npy", "no file that save wrote"),
        ("--window 2", "goes with --drive slow"),
    ],
)
@pytest.mark.slow
def test_bad_input_is_one_line(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("square.npy", np.eye(4))
    assert main(["fit", *arguments.split()]) == 1
    assert re.fullmatch(f"error: .*{message}.*\n", capsys.readouterr().err)


def test_lab_never_overwrites_an_edit(tmp_path):
    assert main(["lab", str(tmp_path), "--copy-only"]) == 0
    edited, removed, *_ = sorted(tmp_path.glob("*.ipynb"))
    edited.write_text("mine")
    removed.unlink()
    main(["lab", str(tmp_path), "--copy-only"])
    assert edited.read_text() == "mine"
    assert removed.exists()


@pytest.mark.slow
def test_a_driven_fit(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("data.npy", gb.datasets.driven_retina(8).values[:, :200, :3])
    (tmp_path / "sides.txt").write_text("left\nright\n" * 4)
    (tmp_path / "x.csv").write_text("speed\n" + "\n".join(map(str, np.cos(np.arange(200)))))
    common = ["fit", "data.npy", "--dims=trial,time,neuron", "--bin-width=0.02", "--output=f.nc"]
    flags = ["--drive=repeated,slow", "--window=2", "--conditions=sides.txt", "--figure=f.png"]
    assert main([*common, *flags]) == 0
    assert "significant" in capsys.readouterr().out
    assert gb.load("f.nc").model.fields["condition"].values.tolist() == ["left", "right"] * 4
    assert main([*common, "--drive=stimulus", "--covariates=x.csv", "--lags=1"]) == 0
    assert gb.load("f.nc").filters.sel(feature="speed").shape == (3, 2)


@pytest.mark.slow
def test_a_cortex_from_its_findings_to_a_comparison(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    spikes = gb.datasets.simulated_cortex()
    rows = [f"{unit},{time:.6f}" for unit, times in spikes.items() for time in times]
    (tmp_path / "s.csv").write_text("\n".join(["unit,time", *rows]))
    common = "fit s.csv --bin-width=0.02 --memory=1 --drive=slow --no-fields --shared=remove"
    assert main(f"{common} --t-start=0 --t-stop=300 --diagnose --output=a.nc".split()) == 0
    text = capsys.readouterr().out
    assert "Neurons 30 and 7 fire at the same instant" in text
    assert re.search(r"after [2-5] shared modes.*\n +9 +12 +1 ", text, re.S)
    assert gb.load("a.nc").settings["window"] == 0.2
    assert main(f"{common} --t-start=300 --t-stop=600 --compare=a.nc --fdr=0.01".split()) == 0
    assert "Changes since a.nc: 0 couplings" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fell outside the span")
def test_trials_from_named_events(tmp_path, capsys):
    path = written.plexon(tmp_path, written.trains(), strobes=[(2.0 * k, 7) for k in range(9)])
    flags = ["fit", str(path), "--bin-width=0.01", "--t-stop=1", f"--output={tmp_path / 'f.nc'}"]
    assert main([*flags, "--onsets=Strobed"]) == 0
    assert gb.load(tmp_path / "f.nc").raster.shape == (9, 100, 3)
    assert main([*flags, "--onsets=Flash"]) == 1
    assert "only 'Strobed'" in capsys.readouterr().err


@pytest.mark.slow
def test_the_report_repeats_the_printed_answer_and_its_warnings(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("<b>.npy", gb.datasets.driven_quartet(n_trials=30).values)
    common = ["fit", "<b>.npy", "--dims=trial,time,neuron", "--bin-width=0.02", "--memory=1"]
    assert main([*common, "--report=a.html"]) == 0
    printed, page = capsys.readouterr(), (tmp_path / "a.html").read_text(encoding="utf-8")
    count = re.match(r"\d of 6 pairs are coupled at a false discovery rate of 0.05", printed.out)[0]
    assert count in page
    assert "locked to its trials" in printed.err
    assert 'class="warning">Warning: This raster is not stationary' in page
    assert "gibbsnb fit &#x27;&lt;b&gt;.npy&#x27; --dims" in page
    assert "<b>.npy" not in page
