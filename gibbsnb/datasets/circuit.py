"""A small simulated circuit, as spike times, whose synapses are known."""

import numpy as np
import xarray as xr

from ..networks.glm.network import GLM
from ..spikes.times import SpikeTimes
from ..support import checks
from ..support.labelled import labelled
from ..support.types import Seed

_N_RECORDED, _N_LAGS, _BIN = 12, 24, 0.001
_SYNAPSES = (  # pre, post, weight and delay in bins; cell 12 is not recorded
    (0, 1, 2.2, 2),
    (1, 2, 1.8, 3),
    (0, 3, 1.5, 2),
    (4, 5, 1.8, 7),
    (6, 7, 2.0, 14),
    (4, 9, 1.6, 2),
    (9, 4, -2.5, 2),
    (9, 8, -2.5, 1),
    (12, 10, 2.3, 2),
    (12, 11, 2.3, 2),
)


def simulated_circuit(duration: float = 600.0, seed: Seed = 0) -> SpikeTimes:
    """Simulated spike times of twelve cells with eight synapses.

    They are a `GLM` in bins of 1 ms, and all follow one slow input. Cells 10 and 11 also share a
    presynaptic cell that is not recorded.

    Parameters
    ----------
    duration
        The length of the recording, in seconds.
    seed
        The seed of the random numbers, or a NumPy generator.

    Returns
    -------
    SpikeTimes
        The times of cells 0 to 11, in seconds.

    See Also
    --------
    simulated_circuit_synapses, gibbsnb.connections

    Examples
    --------
    >>> len(gb.datasets.simulated_circuit(duration=5))
    12
    """
    from scipy.signal import lfilter  # slow to import

    n_bins = max(1, round(checks.positive("duration", duration) / _BIN))
    rng, n, lags = np.random.default_rng(seed), _N_RECORDED + 1, np.arange(1, _N_LAGS + 1)
    history = -8 * np.eye(n)[..., None] * np.exp(-(lags - 1) / 3)
    for pre, post, weight, delay in _SYNAPSES:
        decay = 2 if weight > 0 and pre < _N_RECORDED else 5
        history[post, pre] = weight * np.exp(-abs(lags - delay) / decay) * (lags >= delay)
    rates = np.where(np.isin(range(n), (4, 8, 9, 12)), 12, 6)
    network = GLM(np.log(rates * _BIN), history, np.full((n, 1, 1), 0.5))
    slow = lfilter([0.0316], [1, -0.9995], rng.normal(size=(n_bins, 1)), axis=0)  # over 2 s
    raster = network.sample(n_bins, slow, seed=rng, progress=False).values
    bins = [np.flatnonzero(raster[:, k]) for k in range(_N_RECORDED)]
    trains = [(own + rng.random(len(own))) * _BIN for own in bins]
    return SpikeTimes(dict(enumerate(trains)), 0, n_bins * _BIN)


def simulated_circuit_synapses() -> xr.DataArray:
    """The true synaptic weights among the cells of `simulated_circuit`.

    Returns
    -------
    xarray.DataArray
        Weights over `post` and `pre`. The coordinate `delay` has each synapse's latency in seconds,
        and 0 where there is none.

    See Also
    --------
    simulated_circuit

    Examples
    --------
    >>> int((gb.datasets.simulated_circuit_synapses() != 0).sum())
    8
    """
    weights, delays = np.zeros((2, _N_RECORDED, _N_RECORDED))
    for pre, post, weight, delay in _SYNAPSES:
        if pre < _N_RECORDED:
            weights[post, pre], delays[post, pre] = weight, delay * _BIN
    axes = dict.fromkeys(("post", "pre"), range(_N_RECORDED))
    coords = {"delay": (("post", "pre"), delays, {"units": "s"})}
    return labelled("synapses", "synaptic weight", "1", weights, axes, coords=coords)
