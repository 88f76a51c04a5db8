"""The package as a whole: imports, docstring examples, and installing it."""

import doctest
import importlib
import os
import shutil
import subprocess
import sys
import urllib.request
from pathlib import Path

import numpy as np
import pytest

import gibbsnb as gb
from tests.lab import jupyterlab

ROOT = Path(__file__).parents[1]
MODULES = sorted((ROOT / "gibbsnb").rglob("*.py"))


def python(*arguments, **options):
    return subprocess.run(
        [sys.executable, *arguments], check=True, text=True, stdout=subprocess.PIPE, **options
    ).stdout


@pytest.mark.slow
def test_small_problems_load_no_compiler_and_no_graphics():
    script = """
import sys, gibbsnb as gb
model = gb.Gibbs(gb.spike(1) * gb.spike(2, lag=1))
model.susceptibility(), gb.fit(model.sample(1000, seed=0), memory=1)
print({"numba", "matplotlib", "ipywidgets", "scipy.signal"} & set(sys.modules))
"""
    assert python("-c", script).strip() == "set()"


@pytest.mark.parametrize(
    "path", [p for p in MODULES if ">>>" in p.read_text(encoding="utf-8")], ids=lambda p: p.stem
)
@pytest.mark.slow
def test_docstring_examples(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    results = doctest.testmod(module, globs={"gb": gb, "np": np})
    assert results.attempted
    assert not results.failed


@pytest.mark.slow
def test_installed_outside_the_checkout(tmp_path):
    pip = ["-m", "pip", "--quiet", "--disable-pip-version-check"]
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    # From git if there is one, since a file that was never committed would then be missed.
    source = f"git+{ROOT.as_uri()}" if (ROOT / ".git").exists() and shutil.which("git") else ROOT
    python(*pip, "wheel", *offline, "-w", tmp_path, source)
    (wheel,) = tmp_path.glob("*.whl")
    python(*pip, "install", *offline, "--no-compile", "--target", site := tmp_path / "site", wheel)
    away = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in python("-c", "import gibbsnb; print(gibbsnb.__file__)", **away)
    assert "converged     yes" in python(site / "bin/gibbsnb", "fit", "--first=3", **away)
    with jupyterlab(tmp_path, {"PYTHONPATH": str(site)}) as address:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(address("api/contents")) as reply:
            assert b"01_start_here.ipynb" in reply.read()
