import re

import numpy as np
import pytest

import gibbsnb as gb
from gibbsnb.cli import main
from tests.fitting.test_maxent import SALAMANDER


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
        ("--drive slow", "needs --window"),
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
