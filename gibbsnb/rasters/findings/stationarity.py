"""Whether a raster's rates follow its trials, or drift. Either makes free neurons look coupled.

Both tests must stay quiet for stationary neurons that burst, so neither assumes that bins are
independent.

**Locking.** A group of trials is correlated with the groups before it, at every circular shift s.
Stationary trials favour no shift, so e^(λ c(0)) / mean_s e^(λ c(s)) has a mean of 1, and the
product over the groups passes 1/α with a probability of at most α.

**Drift.** The counts in successive stretches become normal scores, which tames bursts. Their
slowest cosine modes are then set against the faster ones by an F test.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import fft
from scipy.special import fdtrc, logsumexp, ndtri

from ...support.types import Array, Seed
from ..trials import trials_by_condition

_FALSE_ALARMS = 1e-4  # of each test
_MOST_GROUPS, _MOST_BINS = 16, 2**14  # of trials; and longer trials are coarsened
_TILTS = np.array([0.5, 1, 2, 4, 8])[:, None]  # λ, per standard deviation of c
_MOST_STRETCHES, _SHORTEST_STRETCH = 128, 50  # and in bins
_MODES = ((2, 32), (6, 48), (16, 128))  # the slow modes, and the last that they are set against
_TRIALS_TO_TELL = 4  # with fewer, what the trials share counts as drift too
_LEAST_EXCESS = 3  # of power in the slow modes; long bursts give a little
_CLEAR = 4.0  # a z
# Among more neurons, the gain of short trials shows as a shared mode, which bursts cannot fake.
_ENOUGH_FOR_MODES, _SHORTEST_TRIAL = 5, 80
FEWEST_FOR_DRIFT = 16 * _SHORTEST_STRETCH  # bins


class Departures(NamedTuple):
    """For each neuron, how clearly it departs. All are 0 where the test finds nothing."""

    locked: Array  # the correlation between the PSTHs of odd and of even trials
    drift: Array  # the power of its slow changes over that of its faster ones
    by_trial: Array  # the same, for its mean in each trial


def departures(
    raster: xr.DataArray, residuals: Array | None = None, seed: Seed = 0, locking: bool = True
) -> Departures:
    """Those of a valid raster, or of its `residuals` from a drive, over [trial, time, neuron]."""
    spikes = raster.values.reshape(-1, *raster.shape[-2:])
    values = spikes if residuals is None else residuals
    if "trial" in raster.indexes and not raster.indexes["trial"].is_unique:
        # A resample holds some trials twice, and their likeness is no locking.
        firsts = {trial.tobytes(): k for k, trial in reversed(list(enumerate(spikes)))}
        raster, values = raster.isel(trial=sorted(firsts.values())), values[sorted(firsts.values())]
    groups = trials_by_condition(raster)
    scores = partial(_normal_scores, n_sites=values.size, blur=residuals is not None, seed=seed)
    same_trend, by_trial = _slow_modes_of_trials(values, scores)
    locked = np.zeros(values.shape[2])
    evidence = sum(_locking(values, trials) for trials in groups) if locking else 0
    if locking and (evidence > -np.log(_FALSE_ALARMS) or same_trend.any()):
        locked, z = _likeness(values, groups)
        # A drive leaves a variance that follows the trial, which the shifts take for locking.
        locked *= residuals is None or same_trend.any() or z > _CLEAR
    return Departures(locked, _drifts(values, scores), by_trial)


def _likeness(values: Array, groups: list[Array]) -> tuple[Array, float]:
    """`Departures.locked`, for the clearest neuron and any that are clear; and their joint z."""
    sums = np.zeros((4, values.shape[2]))
    for trials in (own for own in groups if len(own) > 1):
        odd, even = (values[trials[k::2]].sum(axis=0, dtype=np.float32) for k in range(2))
        odd, even = odd - odd.mean(axis=0), even - even.mean(axis=0)
        sums += [
            np.sum(each, axis=0, dtype=float)
            for each in (odd * even, (odd * even) ** 2, odd**2, even**2)
        ]
    z = sums[0] / np.sqrt(sums[1] + 1e-9)
    correlations = (sums[0] / np.sqrt(sums[2] * sums[3] + 1e-9)).clip(1e-3)
    return correlations * (z >= min(_CLEAR, z.max())), max(z.max(), z.sum() / np.sqrt(len(z)))


def _locking(spikes: Array, trials: Array) -> float:
    """The logarithm of the evidence."""
    count = min(len(trials), _MOST_GROUPS)
    if count < 2:
        return 0.0
    sums = np.array([spikes[trials[k::count]].sum(axis=0, dtype=np.float32) for k in range(count)])
    if sums.shape[1] > _MOST_BINS:
        sums = _stretches(sums, _MOST_BINS)
    sums -= sums.mean(axis=1, keepdims=True)
    spectra = fft.rfft(sums / (sums.std(axis=(0, 1)) + 1e-6), axis=1)
    products = np.einsum("gfn,gfn->gf", spectra[1:], np.cumsum(spectra, axis=0)[:-1].conj())
    shifted = fft.irfft(products, sums.shape[1]).astype(float)
    tilted = _TILTS * (shifted / (shifted.std(axis=1, keepdims=True) + 1e-3))[:, None]
    ratios = tilted[..., 0] - logsumexp(tilted, axis=2) + np.log(sums.shape[1])
    return float((logsumexp(ratios, axis=1) - np.log(len(_TILTS))).sum())


def _drifts(spikes: Array, scores: Callable[[Array], Array]) -> Array:
    """Over the whole recording, whose trials lie end to end."""
    n_trials, n_bins, n = spikes.shape
    count = min(_MOST_STRETCHES, n_trials * n_bins // _SHORTEST_STRETCH)
    if n_trials * n_bins < FEWEST_FOR_DRIFT:
        return np.zeros(n)
    if n_trials >= count:  # of whole trials
        counts = _stretches(spikes.sum(axis=1, dtype=np.float32)[None], count)[0] / n_bins
    else:
        by_trial = _stretches(spikes, count // n_trials)
        by_trial -= by_trial.mean(axis=0) * (n_trials >= _TRIALS_TO_TELL)
        counts = by_trial.reshape(-1, n)
    power = np.square(fft.dct(scores(counts), axis=0, norm="ortho"))[1:]
    modes = _MODES if n_trials * n_bins >= 10 * _SHORTEST_STRETCH * count else _MODES[:2]
    return np.max([_excess(power[:slow], power[slow:last]) for slow, last in modes], axis=0)


def _slow_modes_of_trials(spikes: Array, scores: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Whether the trials share a trend, which shifts show poorly; and if their means differ."""
    long = spikes.shape[1] >= 4 * _SHORTEST_STRETCH
    few = spikes.shape[2] < _ENOUGH_FOR_MODES and spikes.shape[1] >= _SHORTEST_TRIAL
    if len(spikes) < 3 or not (long or few):
        return np.zeros(spikes.shape[2]), np.zeros(spikes.shape[2])
    power = np.square(fft.dctn(scores(_stretches(spikes, 4)), axes=(0, 1), norm="ortho"))
    own_changes = np.concatenate([power[1:, 1], power[1:, 2]])
    return long * _excess(power[0, 1:3], own_changes), _excess(power[1:, 0], own_changes)


def _stretches(values: Array, count: int) -> Array:
    """Means over `count` nearly equal stretches of the second axis."""
    edges = np.arange(count + 1) * values.shape[1] // count
    sums = [values[:, a:b].sum(axis=1, dtype=np.float32) for a, b in pairwise(edges)]
    return np.stack(sums, axis=1) / np.diff(edges)[:, None].astype(np.float32)


def _normal_scores(rates: Array, n_sites: int, blur: bool, seed: Seed) -> Array:
    """For each neuron and, last, for all together. Ties are broken at random.

    Residuals are blurred by half a spike in each stretch, or ranks would magnify their rounding.
    """
    rng = np.random.default_rng(seed)
    if blur:
        rates = rates + rng.normal(size=rates.shape) * rates.size / n_sites / 2
    rates = np.concatenate([rates, rates.sum(axis=-1, keepdims=True)], axis=-1)
    flat = rates.reshape(-1, rates.shape[-1])
    order = rng.permutation(len(flat))
    ranks = flat[order].argsort(axis=0, kind="stable").argsort(axis=0)[np.argsort(order)]
    return ndtri((ranks + 1) / (len(flat) + 1)).reshape(rates.shape)


def _excess(slow: Array, fast: Array) -> Array:
    """Each neuron's ratio of power in the slow rows, where that is far more, and else 0.

    If the last column shows it, which is of all the neurons, so does each that leans that way.
    """
    ratios = slow.mean(axis=0) / (fast.mean(axis=0) + 1e-12)
    p = fdtrc(len(slow), len(fast), ratios) * slow.shape[1] * len(_MODES)
    clear = (ratios > _LEAST_EXCESS) & (p < _FALSE_ALARMS)
    leaning = ratios[:-1] >= min(_LEAST_EXCESS, ratios[:-1].max())
    return ratios[:-1] * (clear[:-1] | (clear[-1] & leaning))
