"""Linear response kernels, from spontaneous activity alone (thesis ch. 5, review §4.5.2).

A weak stimulus changes the mean of an observable f by Σ_k Σ_lag κ_k(lag) S_k(t − lag), with

    κ_k(lag) = cov(f(t), score_k(t − lag)).

The score is the derivative of the log-likelihood in the stimulus at one bin. In integrate-and-fire
dynamics it is simply ξ/σ, the noise that enters together with that stimulus.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.sparse.csgraph import shortest_path

from ...kernels.estimation.lagged import add_lagged
from ...kernels.exact import subsets, transfer
from ...kernels.jit import in_threads
from ...measures.measure import Measure, without_monomial
from ...networks.dynamics import Dynamics
from ...networks.network import Network
from ...networks.noise import Noise
from ...networks.simulation import warmed
from ...observables.features import Features
from ...observables.observable import Observable, as_list
from ...potentials import tables
from ...rasters import raster as rasters
from ...rasters.timeline import Timeline
from ...rasters.windows import Windows
from ...support import checks
from ...support import memory as guard
from ...support.labelled import labelled
from ...support.messages import listing, warn
from ...support.progress import track
from ...support.types import Array, Seed
from . import kernel_errors

_FEWEST_EVENTS = 20
_ENOUGH_EVENTS = 200  # for errors that cover, if the events come in bursts
_BATCHES = 64


class _Batch(NamedTuple):
    n_bins: int
    events: Array  # for each term
    kernel: Array  # [observable, neuron, lag]


def response_kernel(
    network: Network,
    observables: Observable | Sequence[Observable],
    max_lag: int,
    seed: Seed = None,
    *,
    n_bins: int = 1_000_000,
    raster: xr.DataArray | None = None,
    method: str = "monte-carlo",
    progress: bool = True,
) -> xr.DataArray:
    """The change in an observable's mean at t, per unit of stimulus to `neuron` at t − `lag`.

    Entries that no path of synapses can reach in time are exactly 0. A GLM that filters shared
    channels has `channel` in place of `neuron`.

    Parameters
    ----------
    network
        Any network with noise.
    observables
        One, or a list, which adds a leading `monomial` dim at little cost.
    max_lag
        The longest lag, in bins.
    seed, n_bins
        For the simulation. `stderr` falls as 1/√n_bins, and memory does not grow with it.
    raster
        Spontaneous activity to use instead of a simulation; `network` is then a fit to it.
    method
        "monte-carlo", or "exact" for a small network of finite memory, such as a GLM.
    progress
        Whether slow work shows a bar.

    Returns
    -------
    xarray.DataArray
        The kernel, per unit of stimulus, over `neuron` and `lag`, in bins from 0 to `max_lag`. It
        has the coordinate `stderr` unless it is exact.

    See Also
    --------
    predict_response, measure_response, frequency_response, preferred_stimulus

    Examples
    --------
    >>> network = gb.LIF([[0, 0], [0.4, 0]], leak=0.6, current=[0.35, 0.3], noise=0.2)
    >>> gb.response_kernel(network, gb.spike(1), 2, seed=0).sel(neuron=0).values.round(1)
    array([0. , 0. , 0.4])
    """
    if isinstance(getattr(network, "model", network), Measure):
        raise TypeError(
            f"network must be a network, got {network!r}. For a Gibbs, use mean_change."
        )
    network = checks.model("network", network, Network)
    dynamics = network._dynamics
    (items, single), max_lag = as_list(observables), checks.integer("max_lag", max_lag)
    features = Features(items, dynamics.neurons)
    guard.require(
        64 * (len(features.terms) + len(items) + 40) * len(dynamics.neurons) * (max_lag + 1),
        f"A kernel of {len(items)} observables and {max_lag:,} lags",
        "Lower max_lag.",
    )
    reachable, stderr, groups = _reachable(dynamics, features, max_lag), None, None
    if checks.choice("method", method, ("monte-carlo", "exact")) == "exact":
        if raster is not None:
            raise ValueError('method="exact" uses no data: leave raster out.')
        value = dynamics.through_filter(_exact(network, features, max_lag) * reachable)
    else:
        if raster is None:
            batches = _simulated(dynamics, features, max_lag, n_bins, seed, progress)
        else:
            batches, method = _recorded(dynamics, features, max_lag, raster, progress), "empirical"
        value, stderr, groups = _pooled(dynamics, features, batches, reachable)
    dim, inputs = dynamics.channels
    named = dim == "channel" and not isinstance(inputs, range)
    coords = {"channel_label": (dim, list(inputs))} if named else {}
    axes = {
        "monomial": features.labels,
        dim: range(len(inputs)) if named else inputs,
        "lag": range(max_lag + 1),
    }
    kernel = labelled(
        "kernel",
        "response per unit of stimulus",
        "1",
        value,
        axes,
        method=method,
        stderr=stderr,
        coords=coords,
    )
    kernel.attrs |= {} if stderr is None else kernel_errors.as_attrs(groups, axes)
    return without_monomial(kernel) if single else kernel


def _simulated(
    dynamics: Dynamics, features: Features, max_lag: int, n_bins: int, seed: Seed, show: bool
) -> Iterator[_Batch]:
    """One long run, a batch at a time."""
    n, noise = len(dynamics.neurons), Noise(np.random.default_rng(seed))
    n_bins, lead = checks.integer("n_bins", n_bins, 1), max(max_lag, features.memory)
    room = 2**19 // (n * dynamics.draws_per_bin)
    length = max(min(n_bins // _BATCHES, room), 10 * (lead + dynamics.settling), 100)
    state, centre = warmed(dynamics, 1, noise), None
    for _ in track(range(max(8, -(-n_bins // length))), "Response kernel", show):
        spikes, scores, skip = dynamics.scored_chunk(state, (1, length + lead, n), noise)
        windows = Windows(rasters.build(spikes, dynamics.neurons), lead + skip, length + lead)
        events = [windows.ends[windows.flags(term)] for term in features.placed]
        means = np.array([len(times) for times in events]) / windows.count
        # The score has mean 0, so any centre is right; one from the batch before adds no bias.
        yield _batch(
            features, windows.ends, events, means if centre is None else centre, scores[0], max_lag
        )
        centre = means


def _recorded(
    dynamics: Dynamics, features: Features, max_lag: int, raster: xr.DataArray, show: bool
) -> Iterator[_Batch]:
    raster = rasters.matching(raster, dynamics.neurons)
    windows = Windows(raster, max(max_lag + dynamics.settling, features.memory))
    guard.require(48 * raster.size, "The scores of this raster", "Use a part of it.")
    spikes = windows.spikes.reshape(-1, *raster.shape[-2:])
    runs = [
        dynamics.scores(np.ascontiguousarray(spikes[:, run])) for run in Timeline.of(raster).runs
    ]
    scores = np.concatenate(runs, axis=1).reshape(windows.spikes.shape)
    flags = np.array([windows.flags(term) for term in features.placed])
    centre = flags.mean(axis=1)
    for part in track(map(slice, windows.edges[:-1], windows.edges[1:]), "Response kernel", show):
        ends = windows.ends[part]
        yield _batch(features, ends, [ends[row] for row in flags[:, part]], centre, scores, max_lag)


def _batch(
    features: Features, ends: Array, events: list[Array], centre: Array, scores: Array, max_lag: int
) -> _Batch:
    sums, every = np.zeros((len(events) + 1, max_lag + 1, scores.shape[1])), [*events, ends]
    scores = np.ascontiguousarray(scores)
    in_threads(lambda i: add_lagged(every[i], scores, sums[i]), range(len(every))[::-1])
    centred = (sums[:-1] - centre[:, None, None] * sums[-1]) / len(ends)
    kernel = (features.weights @ centred.reshape(len(events), -1)).reshape(-1, *sums.shape[1:])
    counts = np.array([len(times) for times in events])
    return _Batch(len(ends), counts, kernel[:, ::-1].transpose(0, 2, 1))


def _pooled(
    dynamics: Dynamics, features: Features, batches: Iterator[_Batch], reachable: Array
) -> tuple[Array, Array, Array | None]:
    """The mean over batches, its error, and each group's mean; NaN where events were scarce."""
    shape = dynamics.through_filter(reachable * 0.0).shape
    total, squares, events = np.zeros(shape), np.zeros(shape), np.zeros(len(features.terms))
    n_bins = n_batches = 0
    sizes = np.zeros(kernel_errors.N_GROUPS)
    groups = np.zeros((len(sizes), *shape)) if kernel_errors.fits(shape) else None
    for count, seen, raw in batches:
        kernel = dynamics.through_filter(raw * reachable)
        total, squares, events = total + count * kernel, squares + count * kernel**2, events + seen
        if groups is not None:
            groups[n_batches % len(sizes)] += count * kernel
            sizes[n_batches % len(sizes)] += count
        n_bins, n_batches = n_bins + count, n_batches + 1
    counted = abs(features.weights).sign() @ np.minimum(events, n_bins - events)
    if (scarce := counted < _FEWEST_EVENTS).any():
        message = (
            f"The network is too silent, or too saturated, to estimate the kernel of "
            f"{listing(features.labels[scarce])}: under {_FEWEST_EVENTS} events in "
            f"{n_bins:,} bins. Use more bins, or change the current or the noise."
        )
        if scarce.all():
            raise ValueError(message)
        warn(message + " Those kernels are NaN.")
        total[scarce] = np.nan
    elif (few := counted < _ENOUGH_EVENTS).any():
        warn(
            f"The kernel of {listing(features.labels[few])} rests on few events, "
            f"{counted.min():.0f}, so its errors are unreliable. Use more bins."
        )
    mean = total / n_bins
    groups = None if groups is None else groups[sizes > 0] / sizes[sizes > 0, None, None, None]
    return mean, np.sqrt(np.maximum(squares / n_bins - mean**2, 0) / (n_batches - 1)), groups


def _exact(network: Network, features: Features, max_lag: int) -> Array:
    """The same covariance, summed over the windows of the network's chain."""
    dynamics = network._dynamics
    if dynamics.finite_memory is None or dynamics.input_lingers:
        raise ValueError(
            'method="exact" needs a finite memory and an input that moves one bin, as a GLM or a '
            f"LIF with leak 0 has, and {network._title()} does not. Leave method out."
        )
    n, depth = len(network.neurons), max(dynamics.finite_memory, features.memory)
    guard.require(
        2 ** (n * (depth + 1)) * 8 * (8 * n * (depth + 1) + len(features)),
        f"The exact kernel of {n} neurons with memory {depth}",
        "Leave method out.",
    )
    chain = network.to_gibbs(depth)._chain
    size, law = chain.n_states, chain.blocks(depth + 1)
    windows = subsets.bits(np.arange(len(law)), n * (depth + 1)).reshape(-1, depth + 1, n)
    weighted = law[:, None] * dynamics.scores(windows)[:, -2]
    values = np.array([tables.tabulate(features, row, depth) for row in features.weights.toarray()])
    values -= (values @ law)[:, None]
    kernel = np.zeros((len(features), n, max_lag + 2))
    kernel[..., 1] = values @ weighted
    by_last = weighted.reshape(size, -1, n).sum(axis=1)
    expected = (values * chain.transitions).reshape(len(values), -1, size).sum(axis=1).T
    for lag in range(2, max_lag + 1):
        kernel[..., lag] = expected.T @ by_last
        expected = transfer.backward(chain.transitions, expected)
    return kernel[..., :-1]


def _reachable(dynamics: Dynamics, features: Features, max_lag: int) -> Array:
    """Whether a stimulus can reach one of the events in time, [observable, neuron, lag]."""
    n = len(dynamics.neurons)
    # A weight of 0 would mean no edge.
    delays = np.floor(shortest_path(np.ascontiguousarray(dynamics.delays + 1e-6)))
    by_term = np.full((len(features.terms), n), np.inf)
    for row, term in zip(by_term, features.placed, strict=True):
        for lag, neuron in (divmod(site, n) for site in term.sites):
            np.minimum(row, 1 + lag + delays[neuron], out=row)
    terms = np.split(features.weights.indices, features.weights.indptr[1:-1])
    soonest = np.array([by_term[own].min(axis=0, initial=np.inf) for own in terms])
    return soonest[..., None] <= np.arange(max_lag + 1)
