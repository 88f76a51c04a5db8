import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest
from scipy.io import savemat

import gibbsnb as gb


@pytest.mark.slow
def test_the_simulated_retina_has_its_known_couplings(retina):
    result, truth = gb.fit(retina, memory=1), gb.datasets.simulated_retina_model()
    assert abs((result.model.couplings - truth.couplings) / result.coupling_errors).max() < 4.5
    assert "simulated" in retina.attrs["long_name"]
    assert retina.equals(gb.datasets.simulated_retina())


def test_the_salamander_recording(salamander):
    assert dict(salamander.sizes) == {"trial": 297, "time": 953, "neuron": 160}
    assert salamander.sum(["trial", "time"])[:3].values.tolist() == [7953, 2265, 4013]


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A stand-in for the deposit, on loopback."""
    savemat(file := tmp_path / "served.mat", {"bint": np.ones((2, 3, 4), np.uint8)})
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(
            gb.datasets.salamander, "URL", f"http://127.0.0.1:{http.server_port}/served.mat"
        )
        monkeypatch.setattr(
            gb.datasets.salamander, "SHA256", hashlib.sha256(file.read_bytes()).hexdigest()
        )
        monkeypatch.setenv("GIBBSNB_DATA", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield file
        http.shutdown()


def test_it_downloads_once(server):
    assert gb.datasets.salamander_retina().shape == (2, 4, 3)
    server.unlink()
    assert gb.datasets.salamander_retina().attrs["bin_width"] == 0.02


@pytest.mark.parametrize("spoil", [lambda file: file.unlink(), lambda file: file.write_text("x")])
def test_a_failed_download_says_where_to_get_the_file(server, spoil):
    spoil(server)
    with pytest.raises(OSError, match="doi.org/10.15479"):
        gb.datasets.salamander_retina()


def test_another_file_is_refused(tmp_path):
    (path := tmp_path / "other.mat").write_text("x")
    with pytest.raises(ValueError, match="SHA-256"):
        gb.datasets.salamander_retina(path)
