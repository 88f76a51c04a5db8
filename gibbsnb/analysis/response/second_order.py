"""The response to a stimulus to second order, from spontaneous activity alone.

Scaling a stimulus by a multiplies each trial's probability by e^L(a), so a mean changes by

    a cov(f, L′) + a² cov(f, L′² + L″) / 2 + ...

The first term is the thesis's linear response (§5.2.6). In integrate-and-fire dynamics the
stimulus only shifts the noise, so L′ is the stimulus times the noise's score and L″ is constant.
"""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...networks.dynamics import NO_INPUT
from ...networks.integrate_and_fire import IntegrateAndFire
from ...networks.network import Network
from ...networks.noise import Noise
from ...networks.simulation import warmed
from ...observables.features import Features
from ...observables.observable import Observable, as_observable
from ...rasters.raster import build
from ...rasters.windows import Windows
from ...support import checks
from ...support import memory as guard
from ...support.labelled import dataset, variable
from ...support.messages import warn
from ...support.progress import track
from ...support.types import Array, Seed

_BATCHES = 40
_ENOUGH_EVENTS = 200
_STEP = 1e-4  # of the input, for the derivatives of a likelihood, which is smooth
_RESOLVED = 3  # standard errors


def second_order_response(
    network: Network,
    observable: Observable,
    stimulus: ArrayLike,
    n_trials: int = 200_000,
    seed: Seed = None,
    *,
    tolerance: float = 0.1,
    progress: bool = True,
) -> xr.Dataset:
    """The change in an observable's mean under a·`stimulus`, as a·`first` + a²·`second`.

    Parameters
    ----------
    network, observable, stimulus, n_trials, seed, progress
        As in `measure_response`. Errors grow with the stimulus's energy, so keep it short.
    tolerance
        The share of the linear prediction by which it may miss.

    Returns
    -------
    xarray.Dataset
        `first` and `second` over `time`; and `amplitude_limit`, the a at which the second term
        reaches `tolerance` of the first, both as root mean squares over time.

    See Also
    --------
    linearity, predict_response, gibbsnb.plot.second_order_response

    Examples
    --------
    >>> network = gb.GLM(-1.0, [[[0.0]]])
    >>> found = gb.second_order_response(network, gb.spike(0), [1.0, 0.0], 20_000, seed=0)
    >>> round(found["first"].sel(time=1).item(), 1)  # p (1 - p), with p = 0.27
    0.2
    """
    network = checks.model("network", network, Network)
    dynamics = network._dynamics
    features = Features([as_observable("observable", observable)], network.neurons)
    n_trials = checks.integer("n_trials", n_trials, 25 * _BATCHES)
    tolerance = checks.positive("tolerance", tolerance)
    inputs = dynamics.filtered(dynamics.signal(stimulus).sized())
    if not inputs[:, :-1].any():
        raise ValueError("stimulus is 0 in every bin that can act on a later one.")
    n_bins, lead = inputs.shape[1], max(features.memory, dynamics.settling)
    inputs = np.pad(inputs, [(0, 0), (lead, 0), (0, 0)])
    size = inputs.size * dynamics.draws_per_bin
    guard.require(25 * 80 * size, f"A stimulus of {n_bins:,} bins", "Shorten it.")
    width = int(np.clip(2**19 // size, 25, n_trials // _BATCHES))
    noise = Noise(np.random.default_rng(seed))
    state, rows, events = warmed(dynamics, width, noise), [], 0.0
    for _ in track(range(0, n_trials, width), "Second order", progress):
        spikes, weights = _weighted_trials(network, state, inputs, width, noise)
        f = Windows(build(spikes, network.neurons), lead).series(features).reshape(width, n_bins)
        centred = f - f.mean(axis=0)
        events += np.count_nonzero(f != np.median(f)) / n_bins
        rows.append(np.einsum("it,oit->ot", centred, weights[..., lead:]) / (width - 1))
    if events < _ENOUGH_EVENTS:
        warn(
            f"{observable} has few events, {events:.0f} in a bin, so the errors are unreliable. "
            "Use more trials."
        )
    batches, axis, how = np.array(rows), {"time": range(n_bins)}, "monte-carlo"
    values, errors = batches.mean(axis=0), batches.std(axis=0, ddof=1) / np.sqrt(len(batches))
    limit, error = tolerance * _ratio_of_sizes(batches)
    parts = [
        variable("first", "first-order change", "1", values[0], axis, stderr=errors[0]),
        variable("second", "second-order change", "1", values[1], axis, stderr=errors[1]),
        variable("amplitude_limit", "end of linearity", "1", limit, stderr=error),
    ]
    return dataset(
        "second_order", "response to second order", parts, method=how, tolerance=tolerance
    )


def _weighted_trials(
    network: Network, state: object, inputs: Array, count: int, noise: Noise
) -> tuple[Array, Array]:
    """Spontaneous trials, with L′ and (L′² + L″)/2 up to each bin, as [order, trial, time]."""
    dynamics = network._dynamics
    shape = count, inputs.shape[1], inputs.shape[2]
    if isinstance(network, IntegrateAndFire) and network.law == "exact":
        spikes, scores, _ = dynamics.scored_chunk(state, shape, noise)
        steps = np.einsum("itk,tk->it", scores, inputs[0])
        slope, bend = steps.cumsum(axis=1) - steps, 0.0
    else:
        spikes = dynamics.advance(state, shape, NO_INPUT, noise, ()).spikes
        step = _STEP / np.abs(inputs).max()
        down, level, up = (
            dynamics.bin_logs(spikes, sign * step * inputs).sum(axis=2) for sign in (-1, 0, 1)
        )
        slope = (up - down).cumsum(axis=1) / (2 * step)
        bend = (up + down - 2 * level).cumsum(axis=1) / step**2
    return spikes, np.array([slope, (slope**2 + bend) / 2])


def _ratio_of_sizes(batches: Array) -> Array:
    """|first| / |second| and its error, from products of different batches, which lack noise."""
    count, total = len(batches), batches.sum(axis=0)
    with_others = (batches * (total - batches)).sum(axis=2) / (count - 1)
    squares = with_others.mean(axis=0)
    relative = 2 * with_others.std(axis=0) / np.sqrt(count) / np.maximum(squares, 1e-300)
    if (squares <= 0).any() or relative.max() > 1 / _RESOLVED:
        warn(
            "The response is lost in the noise at first or second order, so amplitude_limit is "
            "NaN. Use more trials or a shorter stimulus, or measure it with linearity."
        )
        return np.full(2, np.nan)
    ratio = np.sqrt(squares[0] / squares[1])
    return ratio * np.array([1, np.std(with_others / squares @ [1, -1], ddof=1) / np.sqrt(count)])
