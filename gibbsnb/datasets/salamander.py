"""The salamander recording of Marre, Tkačik, Amodei, Schneidman, Bialek and Berry."""

from os import PathLike
from pathlib import Path

import xarray as xr

from ..io.read import read_raster
from .downloads import Published

FILE_NAME = "bint_fishmovie32_100.mat"
SHA256 = "50fa85a05950b76033809c8468f70c91fcd0c76d04587a685c1b76085f7f4dae"
DOI = "https://doi.org/10.15479/AT:ISTA:61"
URL = (
    "https://research-explorer.ista.ac.at/download/5562/5622/"
    "IST-2017-61-v1%2B1_bint_fishmovie32_100.mat"
)
COPY = (
    "https://raw.githubusercontent.com/Harshahi/GangCellsVis/"
    f"9cacb7292aae02f396e4440c83f0970398e4bb3b/{FILE_NAME}"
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

    Returns
    -------
    xarray.DataArray
        A raster of 0s and 1s over `trial, time, neuron`.

    See Also
    --------
    simulated_retina, linear_track, gibbsnb.drives.Repeated

    Examples
    --------
    >>> first_ten = {"neuron": slice(10)}
    >>> raster = gb.datasets.salamander_retina().isel(first_ten)  # doctest: +SKIP
    >>> raster.sizes["trial"], raster.sizes["neuron"]  # doctest: +SKIP
    (297, 10)
    """
    file = Published("the salamander recording", FILE_NAME, SHA256, (URL, COPY), DOI).checked(path)
    raster = read_raster(file, "bint", ("trial", "neuron", "time"), bin_width=0.02)
    return raster.assign_attrs(source=f"salamander retina, Marre et al., {DOI}")


def is_it(file: Path) -> bool:
    """Whether a file is this recording, whose axes and bin width are then known."""
    import pooch

    return file.is_file() and file.stat().st_size < 2**21 and pooch.file_hash(str(file)) == SHA256
