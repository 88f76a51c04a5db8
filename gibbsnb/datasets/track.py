"""The recording on a linear track that the authors of nelpy publish as their example data."""

from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from ..io.read import read_spikes
from ..spikes.times import SpikeTimes
from ..support.messages import collecting
from .downloads import Published

HOME = "https://github.com/nelpy/example-data/tree/master/linear-track"
FOLDER = (
    "https://raw.githubusercontent.com/nelpy/example-data/"
    "099548c0608ffaa92933c66346c0d96f05a18622/linear-track"
)
SPIKES, POSITION = "spikes.mat", "trajectory.videoPositionTracking"
SHA256 = {
    SPIKES: "615b05a9228a5eaea7f99d5fc5b11848a4d94fc154104612410c887875b65bc7",
    POSITION: "10a883302c50e26d5f659ac4ee08d8901f7881c71f6800cd56d999a620b31cb5",
}
_CLOCK = 30_000  # Hz, as the header of the position says
_FRAME = np.dtype([("time", "<u4"), ("first", "<u2", 2), ("second", "<u2", 2)])


def linear_track(path: str | PathLike[str] | None = None) -> SpikeTimes:
    """31 units recorded with tetrodes while an animal runs on a linear track, and then rests.

    The clock runs from 4397 to 6365 s, and the animal runs until about 5380 s. A label such as
    "9_4" gives the tetrode and the unit. The data are those of github.com/nelpy/example-data, under
    the MIT licence: credit it if you use them. It names neither the species nor the brain area.

    Parameters
    ----------
    path
        The file ``spikes.mat``, or its folder. Without it, the file (0.2 MB) is downloaded once
        into the folder named by ``GIBBSNB_DATA``, or else the user's cache. Either way it is
        checked by its SHA-256.

    Returns
    -------
    SpikeTimes
        Each unit's times in seconds. Its `unit_table` has the `tetrode`.

    See Also
    --------
    linear_track_position : Where the animal was.

    Examples
    --------
    >>> running = 4397, 5380  # seconds
    >>> len(gb.datasets.linear_track().restrict(*running))  # doctest: +SKIP
    31
    """
    file = _checked(SPIKES, path)
    with collecting():  # its two levels are tetrodes and units, so there is nothing to warn of
        spikes = read_spikes(file, "spikes.time", "s")
    firing = [label for label, times in spikes.items() if len(times)]
    tetrodes = [int(str(label).partition("_")[0]) for label in firing]
    times = {label: spikes[label] for label in firing}
    return SpikeTimes(times, properties={"tetrode": tetrodes}, source=spikes.source)


def linear_track_position(path: str | PathLike[str] | None = None) -> xr.DataArray:
    """Where the animal of `linear_track` was.

    Parameters
    ----------
    path
        The file ``trajectory.videoPositionTracking`` (1.4 MB), or its folder. Without it, the file
        is downloaded as in `linear_track`.

    Returns
    -------
    xarray.DataArray
        Positions in the camera's pixels, over `time` and `axis`, which is "x" or "y". The frames'
        times are in seconds, on the spikes' clock.

    See Also
    --------
    linear_track, gibbsnb.drives.Stimulus

    Examples
    --------
    >>> gb.datasets.linear_track_position().dims  # doctest: +SKIP
    ('time', 'axis')
    """
    frames = np.frombuffer(
        _checked(POSITION, path).read_bytes().partition(b"<End settings>\n")[2], _FRAME
    )
    ticks, first = np.unique(frames["time"], return_index=True)
    return xr.DataArray(
        frames["first"][first].astype(float),
        {"time": ("time", ticks / _CLOCK, {"units": "s"}), "axis": ["x", "y"]},
        ("time", "axis"),
        name="position",
        attrs={"long_name": "position", "units": "pixels", "source": HOME},
    )


def _checked(name: str, path: str | PathLike[str] | None) -> Path:
    title = "the recording on the linear track"
    return Published(title, name, SHA256[name], (f"{FOLDER}/{name}",), HOME).checked(path)
