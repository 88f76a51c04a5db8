"""A simulated cortex, with the faults of a real one, and with couplings that are known."""

import numpy as np
import xarray as xr
from scipy.special import logit

from ..spikes.times import Source, SpikeTimes
from ..support import checks
from ..support.labelled import labelled
from ..support.types import Array, Label, Seed

_N_CELLS, _BIN_WIDTH, _N_BINS = 30, 0.02, 30_000
_CELLS_SEED = 1  # the cells are the same in every recording
_COUPLINGS = {(1, 0): 0.8, (5, 4): 0.7, (9, 12): 0.8, (16, 15): 0.6, (21, 20): 0.7, (27, 24): -0.9}
_COPIED, _COPIED_SHARE, _OWN_HERTZ = 7, 0.3, 2.0  # of the faulty unit
_STATE_SECONDS, _GAIN_SECONDS, _THETA_HERTZ = 0.4, 2.0, 8.0


def simulated_cortex_couplings() -> xr.DataArray:
    """The true couplings of `simulated_cortex`, for bins of 20 ms.

    Five cells excite another one bin later, and cell 24 inhibits cell 27.

    Returns
    -------
    xarray.DataArray
        Couplings over `post, pre, lag`, for 30 cells and the lags 0 and 1.

    See Also
    --------
    simulated_cortex

    Examples
    --------
    >>> int((gb.datasets.simulated_cortex_couplings() != 0).sum())
    6
    """
    values, cells = np.zeros((_N_CELLS, _N_CELLS, 2)), range(_N_CELLS)
    for (post, pre), size in _COUPLINGS.items():
        values[post, pre, 1] = size
    return labelled(
        "couplings", "coupling", "1", values, {"post": cells, "pre": cells, "lag": [0, 1]}
    )


def simulated_cortex(
    seed: Seed = 0,
    *,
    states: float = 0.6,
    gain: float = 0.25,
    rhythm: float = 0.5,
    fault: bool = True,
) -> SpikeTimes:
    """Ten minutes of simulated spike times, of 30 cells that share states, a gain and a rhythm.

    The cells fire at 3 to 15 Hz. Each follows the shared inputs by an amount of its own, and the
    rhythm at a phase of its own. Six pairs are really coupled, as `simulated_cortex_couplings`
    says. Spikes are drawn in bins of 20 ms from time 0, and placed at random within them.

    Parameters
    ----------
    seed
        For the spikes and the shared inputs. The cells stay the same.
    states
        The share by which up states raise a typical rate, and down states lower it. A state lasts
        400 ms on average. It runs from 0 to 0.75, and 0 turns it off, as it does the next two.
    gain
        The standard deviation of the logarithm of a gain, which changes over about 2 s.
    rhythm
        The depth of a theta rhythm of 8 Hz, from 0 to 0.75.
    fault
        Add a sorting fault: unit 30, which repeats 30% of unit 7's spikes among its own.

    Returns
    -------
    SpikeTimes
        The times of cells 0 to 29 in seconds, and of unit 30 if `fault` is set.

    See Also
    --------
    simulated_cortex_couplings, gibbsnb.diagnose, Fit.shared_modes

    Examples
    --------
    >>> spikes = gb.datasets.simulated_cortex()
    >>> dict(gb.bin_spikes(spikes, 0.02, neurons=range(30)).sizes)
    {'time': 30000, 'neuron': 30}
    """
    for name, value in (("states", states), ("gain", gain), ("rhythm", rhythm)):
        if not 0 <= checks.number(name, value) <= 0.75:
            raise ValueError(f"{name} must lie between 0 and 0.75, got {value}.")
    rng, seconds = np.random.default_rng(seed), _N_BINS * _BIN_WIDTH
    odds = logit(-np.expm1(-_BIN_WIDTH * _rates(rng, states, gain, rhythm)))
    thresholds = logit(rng.random(odds.shape)) - odds
    weights, fired = simulated_cortex_couplings().values[..., 1], thresholds < 0
    # No cell both sends and receives, so one pass gives every spike.
    fired[1:] = thresholds[1:] < fired[:-1] @ weights.T
    places = np.arange(_N_BINS)[:, None] + rng.random(odds.shape)
    trains: dict[Label, Array] = {k: places[fired[:, k], k] * _BIN_WIDTH for k in range(_N_CELLS)}
    if fault:
        copies = trains[_COPIED][rng.random(len(trains[_COPIED])) < _COPIED_SHARE]
        own = rng.uniform(0, seconds, rng.poisson(_OWN_HERTZ * seconds))
        trains[_N_CELLS] = np.r_[own, (copies + rng.normal(0, 1e-4, len(copies))).clip(0)]
    return SpikeTimes(trains, 0, seconds, source=Source("simulated cortex"))


def _rates(rng: np.random.Generator, states: float, gain: float, rhythm: float) -> Array:
    """In Hz, over [bin, cell]."""
    from scipy.signal import lfilter  # slow to import

    cells = np.random.default_rng(_CELLS_SEED)
    hertz = cells.permutation(np.geomspace(3, 15, _N_CELLS))
    phases = cells.uniform(0, 2 * np.pi, _N_CELLS)
    depths = cells.uniform(0.7, 1.3, (3, _N_CELLS)) * np.c_[[states, gain, rhythm]]
    up = np.cumsum(rng.random((_N_BINS, 1)) < _BIN_WIDTH / _STATE_SECONDS, axis=0) % 2
    kept = np.exp(-_BIN_WIDTH / _GAIN_SECONDS)
    slow = lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=(_N_BINS, 1)), axis=0)
    cycles = _THETA_HERTZ * _BIN_WIDTH
    angle = np.cumsum(rng.normal(2 * np.pi * cycles, np.sqrt(0.4 * cycles), (_N_BINS, 1)), axis=0)
    slow_part = (1 + depths[0] * (2 * up - 1)) * np.exp(depths[1] * slow - depths[1] ** 2 / 2)
    return hertz * slow_part * (1 + depths[2] * np.cos(angle + phases))
