"""Simulated cells whose couplings are known."""

import numpy as np
import xarray as xr
from scipy.special import expit

from ..measures.driven import DrivenGibbs
from ..measures.gibbs import Gibbs
from ..rasters.raster import build, requested
from ..support import checks
from ..support.types import Array, Seed

_N_CELLS = 10
_FLICKER_SEED = 1  # the stimulus is part of the model, and the same for any trials


def simulated_retina_model() -> Gibbs:
    """The pairwise model with memory 1 from which `simulated_retina` is drawn.

    Ten cells lie in a row. Neighbours fire together (J = 0.9 at lag 0, and 0.4 for next
    neighbours). Activity travels one way: cell k excites cell k + 1 one bin later (J = 1.1).
    Even cells burst (J = 0.8 onto themselves), odd cells are refractory (J = −1.2), and cell 0
    inhibits cell 5 (J = −1.5).

    Returns
    -------
    Gibbs
        The model, with neurons 0 to 9.

    See Also
    --------
    simulated_retina, driven_retina_model

    Examples
    --------
    >>> gb.datasets.simulated_retina_model().couplings.sel(post=5, pre=0, lag=1).item()
    -1.5
    """
    cells = np.arange(_N_CELLS)
    distance = cells[:, None] - cells
    together = 0.9 * (np.abs(distance) == 1) + 0.4 * (np.abs(distance) == 2)
    delayed = 1.1 * (distance == 1) + np.diag(np.where(cells % 2, -1.2, 0.8))
    delayed[5, 0] = -1.5
    fields = -3.2 + 0.3 * np.cos(2.0 * cells)
    return Gibbs.ising(fields, np.stack([together, delayed], axis=-1))


def simulated_retina(n_trials: int = 60, n_bins: int = 1000, seed: Seed = 0) -> xr.DataArray:
    """Simulated spikes of ten cells in 20 ms bins, drawn from `simulated_retina_model`.

    Parameters
    ----------
    n_trials, n_bins
        The number of independent trials, and the number of bins in each.
    seed
        The seed of the random numbers, or a NumPy generator.

    Returns
    -------
    xarray.DataArray
        A raster of 0s and 1s over `trial, time, neuron`.

    See Also
    --------
    simulated_retina_model, driven_retina, salamander_retina

    Examples
    --------
    >>> dict(gb.datasets.simulated_retina().sizes)
    {'trial': 60, 'time': 1000, 'neuron': 10}
    """
    model = simulated_retina_model()
    drawn = model.sample(n_bins, n_trials, seed)
    return build(drawn.values, model.neurons, 0.02, **drawn.attrs, source="simulated retina")


def shared_drive(
    n_neurons: int = 40, n_bins: int = 50_000, strength: float = 1.3, seed: Seed = 0
) -> xr.DataArray:
    """Simulated cells with no couplings at all, in 20 ms bins, that follow one slow hidden drive.

    Each fires with probability 1 / (1 + e^(3.6 − strength · x)), where x is Gaussian with unit
    variance and a correlation of 0.8 from bin to bin.

    Parameters
    ----------
    n_neurons, n_bins
        The number of cells, and the number of bins.
    strength
        How strongly the cells follow the drive. With 0 they are independent.
    seed
        The seed of the random numbers, or a NumPy generator.

    Returns
    -------
    xarray.DataArray
        A raster of 0s and 1s over `time, neuron`.

    See Also
    --------
    gibbsnb.drives.Slow, gibbsnb.criticality

    Examples
    --------
    >>> dict(gb.datasets.shared_drive(n_neurons=3, n_bins=100).sizes)
    {'time': 100, 'neuron': 3}
    """
    n_bins, _ = requested(n_bins, None, checks.integer("n_neurons", n_neurons, 1), 9)
    rng = np.random.default_rng(seed)
    drive = _smooth_noise(n_bins, rng)
    fired = (
        rng.random((n_bins, n_neurons))
        < expit(checks.number("strength", strength) * drive - 3.6)[:, None]
    )
    return build(
        fired.view(np.uint8),
        range(n_neurons),
        0.02,
        long_name="simulated spikes",
        method="monte-carlo",
    )


def driven_retina_model() -> DrivenGibbs:
    """The driven model with memory 1 from which `driven_retina` is drawn.

    Eight cells watch the same 10 s of flicker, in 20 ms bins. Cells 0 to 4 like light, and cells 5
    to 7 dark; the odd ones answer a bin later. Only four pairs are coupled: 0 and 1 fire together
    (J = 0.8 at lag 0), 2 excites 3 and 4 excites 5 (J = 0.9 at lag 1), and 6 inhibits 7
    (J = −1). Cells 0 and 4 are refractory (J = −1 onto themselves).

    Returns
    -------
    DrivenGibbs
        The model, with neurons 0 to 7, on trials of 500 bins.

    See Also
    --------
    driven_retina, simulated_retina_model

    Examples
    --------
    >>> gb.datasets.driven_retina_model().couplings.sel(post=3, pre=2, lag=1).item()
    0.9
    """
    cells, n_bins = np.arange(8), 500
    light = _smooth_noise(n_bins + 1, np.random.default_rng(_FLICKER_SEED))
    seen = light[np.arange(n_bins)[:, None] + 1 - cells % 2]
    fields = np.where(cells < 5, 1.5, -1.5) * seen - 3 + 0.3 * np.cos(2.0 * cells)
    couplings = np.zeros((8, 8, 2))
    couplings[[0, 1], [1, 0], 0] = 0.8
    couplings[[3, 5, 7, 0, 4], [2, 4, 6, 0, 4], 1] = 0.9, 0.9, -1, -1, -1
    like = build(np.zeros(fields.shape, np.uint8), cells.tolist(), 0.02)
    return Gibbs.ising(np.zeros(8), couplings).driven(like.copy(data=fields))


def driven_retina(n_trials: int = 100, seed: Seed = 0) -> xr.DataArray:
    """Simulated spikes of eight cells under a repeated stimulus, drawn from `driven_retina_model`.

    Parameters
    ----------
    n_trials
        The number of repeats of the stimulus.
    seed
        The seed of the random numbers, or a NumPy generator.

    Returns
    -------
    xarray.DataArray
        A raster of 0s and 1s over `trial, time, neuron`, in bins of 20 ms.

    See Also
    --------
    driven_retina_model, driven_quartet, gibbsnb.drives.Repeated

    Examples
    --------
    >>> dict(gb.datasets.driven_retina().sizes)
    {'trial': 100, 'time': 500, 'neuron': 8}
    """
    drawn = driven_retina_model().sample(n_trials, seed)
    return drawn.assign_attrs(source="simulated retina under a repeated stimulus")


def driven_quartet(
    drive: float = 1.5, coupling: float = 1.0, n_trials: int = 80, seed: Seed = 0
) -> xr.DataArray:
    """Four simulated cells that watch the same 3 s of flicker, in 20 ms bins, with one coupling.

    Parameters
    ----------
    drive
        How strongly the cells follow the flicker. Each has the field `drive` × light − 2.5.
    coupling
        The coupling J with which cell 0 acts on cell 1 a bin later.
    n_trials
        The number of repeats of the flicker.
    seed
        For the spikes. The flicker stays the same.

    Returns
    -------
    xarray.DataArray
        A raster of 0s and 1s over `trial, time, neuron`.

    See Also
    --------
    driven_retina, gibbsnb.drives.Repeated

    Examples
    --------
    >>> dict(gb.datasets.driven_quartet(n_trials=2).sizes)
    {'trial': 2, 'time': 150, 'neuron': 4}
    """
    light = _smooth_noise(150, np.random.default_rng(_FLICKER_SEED))
    fields = np.tile(checks.number("drive", drive) * light[:, None] - 2.5, 4)
    couplings = np.zeros((4, 4, 2))
    couplings[1, 0, 1] = checks.number("coupling", coupling)
    like = build(np.zeros(fields.shape, np.uint8), range(4), 0.02)
    drawn = (
        Gibbs.ising(np.zeros(4), couplings).driven(like.copy(data=fields)).sample(n_trials, seed)
    )
    return drawn.assign_attrs(source="simulated cells under a repeated stimulus")


def _smooth_noise(n_bins: int, rng: np.random.Generator) -> Array:
    """Gaussian, with unit variance and a correlation of 0.8 from bin to bin."""
    return np.convolve(rng.normal(size=n_bins + 99), 0.6 * 0.8 ** np.arange(100), "valid")
