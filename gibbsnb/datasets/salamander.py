"""The salamander recording of Marre, Tkačik, Amodei, Schneidman, Bialek and Berry."""

import os
from os import PathLike
from pathlib import Path

import xarray as xr

from ..io.read import read_raster

FILE_NAME = "bint_fishmovie32_100.mat"
SHA256 = "50fa85a05950b76033809c8468f70c91fcd0c76d04587a685c1b76085f7f4dae"
DOI = "https://doi.org/10.15479/AT:ISTA:61"
URL = (
    "https://research-explorer.ista.ac.at/download/5562/5622/"
    "IST-2017-61-v1%2B1_bint_fishmovie32_100.mat"
)


def salamander_retina(path: str | PathLike[str] | None = None) -> xr.DataArray:
    """160 salamander ganglion cells under 297 repeats of a natural movie, in 20 ms bins.

    Recorded by Marre, Tkačik, Amodei, Schneidman, Bialek and Berry (doi:10.15479/AT:ISTA:61;
    Tkačik et al. 2014, PLoS Comput Biol 10(1):e1003408). Cite them if you use it. The activity
    is locked to the movie, so a stationary model describes its average over the movie.

    Parameters
    ----------
    path
        The file ``bint_fishmovie32_100.mat``, or its folder. Without it, the file (1.3 MB) is
        downloaded once into the folder named by ``GIBBSNB_DATA``, or else the user's cache.
        Either way it is checked by its SHA-256.
    """
    import pooch

    file = _download() if path is None else Path(path).expanduser()
    if file.is_dir():
        file /= FILE_NAME
    if not file.is_file():
        raise FileNotFoundError(f"There is no file {file}. The recording is at {DOI}.")
    if (found := pooch.file_hash(str(file))) != SHA256:
        raise ValueError(
            f"{file} is not the salamander recording: its SHA-256 hash is {found}, not {SHA256}. "
            f"Get it again from {DOI}, or read another recording with read_raster."
        )
    raster = read_raster(file, "bint", ("trial", "neuron", "time"), bin_width=0.02)
    return raster.assign_attrs(source=f"salamander retina, Marre et al., {DOI}")


def is_it(file: Path) -> bool:
    """Whether a file is this recording, whose axes and bin width are then known."""
    import pooch

    return file.is_file() and file.stat().st_size < 2**21 and pooch.file_hash(str(file)) == SHA256


def _download() -> Path:
    import pooch

    folder = Path(os.environ.get("GIBBSNB_DATA") or pooch.os_cache("gibbsnb"))
    if (folder / FILE_NAME).is_file():
        return folder / FILE_NAME
    try:
        downloader = pooch.HTTPDownloader(timeout=30)
        return Path(pooch.retrieve(URL, SHA256, FILE_NAME, folder, downloader=downloader))
    except (OSError, ValueError) as error:
        raise OSError(
            f"Could not download the salamander recording ({type(error).__name__}). Get "
            f"{FILE_NAME} from {DOI}, and pass its path or put it in {folder}. "
            "datasets.simulated_retina() works offline."
        ) from error
