"""Neither a recording nor a finished fit is ever lost."""

import os
import subprocess
import sys

import pytest

import gibbsnb as gb
from gibbsnb.cli import main, outputs
from tests.io import written

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs its resource limits")


def run(script, folder, **environment):
    command = [sys.executable, "-c", f"import resource, psutil, gibbsnb as gb\n{script}"]
    done = subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.decode(errors="replace")


@pytest.mark.parametrize(
    ("write", "given", "target"),
    [
        (written.phy, ".", "spike_clusters.npy"),
        (written.phy, "params.py", "spike_times.npy"),
        (written.neuroscope, "a.res.2", "a.clu.1"),
        (written.alf, ".", "probe00/spikes.times.npy"),
        (written.nest, "*.dat", "spikes-9-0.dat"),
        (written.nwb, "a.nwb", "link"),
    ],
)
@pytest.mark.slow
def test_the_command_keeps_its_input(write, given, target, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    path = write(tmp_path, written.trains())
    if target == "link":
        (tmp_path / target).hardlink_to(path)
    before = (tmp_path / target).read_bytes()
    assert main(["fit", given, "--bin-width=0.01", f"--output={target}"]) == 1
    assert "overwrite the recording" in capsys.readouterr().err
    assert (tmp_path / target).read_bytes() == before
    assert [main(["fit", given, "--bin-width=0.01", "--output=fit.nc"]) for _ in "12"] == [0, 0]


@pytest.mark.slow
def test_a_fit_goes_elsewhere_if_its_disk_is_full(tmp_path, monkeypatch, capsys):
    def save(fit, path):
        if path.name == "full.nc":
            raise OSError(28, "No space left on device.")
        gb.save(fit, path)

    monkeypatch.setattr(outputs, "save", save)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert main(["fit", "--first=2", f"--output={tmp_path / 'full.nc'}"]) == 1
    (spare,) = tmp_path.iterdir()
    assert str(spare) in capsys.readouterr().err
    assert gb.load(spare).converged


@pytest.mark.slow
def test_a_console_that_lacks_a_label(tmp_path):
    written.rows(written.trains(), ["α", "b", "c"]).to_csv(tmp_path / "a.csv", index=False)
    script = "from gibbsnb.cli import main\nassert not main('fit a.csv --bin-width=.01'.split())"
    assert "u03b1" in run(script, tmp_path, PYTHONIOENCODING="ascii")


@linux
@pytest.mark.slow
def test_a_full_disk_keeps_the_earlier_file(tmp_path):
    (tmp_path / "a.nc").write_text("mine")
    script = """
raster = gb.datasets.shared_drive(8)
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
try:
    gb.save(raster, "a.nc")
except OSError as error:
    print(error)
"""
    assert "earlier file is as it was" in run(script, tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@linux
@pytest.mark.slow
def test_refusals_come_before_a_limit_on_memory(tmp_path):
    script = """
import gzip
with open("a.csv.gz", "wb") as file:
    file.write(300 * gzip.compress(b"1,0.5\\n" * 2**21))
room = psutil.Process().memory_info().vms + 300_000_000
resource.setrlimit(resource.RLIMIT_AS, (room, room))
for call in (lambda: gb.bin_spikes([[0.5]], 0.001, 0, 1e5), lambda: gb.read_spikes("a.csv.gz")):
    try:
        call()
    except ValueError as error:
        print(error)
"""
    assert run(script, tmp_path).count("too large") == 2
