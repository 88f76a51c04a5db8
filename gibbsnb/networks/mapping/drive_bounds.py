"""Bounds on each neuron's drive: its range, and how far a remote past can move it.

They follow the argument of conductance §5-6 and review §4.3: the voltage is bounded, and forgets at
least as fast as the leak and the synapses do. The constants are worked out for the networks as
they are built here, with any reset potential.
"""

from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from ...kernels.neurons.bins import Wiring
from ...support.types import Array
from ..links import LINKS, Link


class DriveBounds(NamedTuple):
    """A neuron fires with probability link(drive), unless it is refractory."""

    link: Link
    low: Array
    high: Array
    variation: Array  # [memory, neuron]
    refractory: bool = False


def of_filters(wiring: Wiring, link: Link, count: int) -> DriveBounds | str:
    """For a drive that adds up past spikes; a reset only leaves some of them out."""
    ratio, steps = wiring.leak[0], wiring.synapses
    filters = _leaking(steps, ratio)
    if ratio == 1 and filters[-1].any():
        return "The kernel never forgets, so the drive has no bound."
    more = 0.0 if ratio == 1 else ratio / (1 - ratio)
    filters = np.concatenate([filters, more * filters[-1:]])  # the whole geometric tail
    tails = np.abs(filters).sum(axis=1)[::-1].cumsum(axis=0)[::-1]
    memories = np.arange(count)
    beyond = (memories - len(steps)).clip(0)
    variation = tails[memories - beyond] * ratio ** beyond[:, None]
    low, high = (part(filters, 0).sum(axis=(0, 1)) for part in (np.minimum, np.maximum))
    return DriveBounds(link, low - wiring.offset, high - wiring.offset, variation)


def of_lif(wiring: Wiring, count: int) -> DriveBounds:
    """For the Gaussian law, whose drive is (mean − θ) over a deviation that grows since a reset."""
    leak, noise, memories = wiring.leak, wiring.noise, np.arange(count)[:, None]
    low, high = (
        part(wiring.bias + part(wiring.synapses[0], 0).sum(axis=0), 0) / (1 - leak)
        for part in (np.minimum, np.maximum)
    )
    widest = noise / np.sqrt(1 - leak**2)
    narrowest = widest * np.sqrt(1 - leak ** (2 * memories + 2))
    reach = np.maximum(wiring.offset - low, high - wiring.offset)
    variation = leak**memories * (high - low) / narrowest + reach * (1 / narrowest - 1 / widest)
    return _standardised(low - wiring.offset, high - wiring.offset, noise, widest, variation)


def of_conductances(values: dict[str, Any], count: int) -> DriveBounds:
    """For the Gaussian law without gap junctions (conductance eq. 40-46).

    The mean lies between the reversal potentials. Between two pasts, its difference decays with
    the leak, and is fed by what is left of the remote spikes' conductances; so is the variance's.
    """
    c, refractory = values["capacitance"], values["refractory"]
    leak, synapses = values["leak_conductance"] / c, values["conductances"] / c[:, None]
    rest = values["leak_reversal"] + values["current"] / values["leak_conductance"]
    goals = np.c_[rest, values["reset"], np.where(synapses > 0, values["reversal"], rest[:, None])]
    low, high = goals.min(axis=1) - values["threshold"], goals.max(axis=1) - values["threshold"]
    left = _open_after(np.arange(count + 1)[:, None], values) @ synapses.T
    fastest, source = 2 * (leak + left[0]), (values["noise"] / c) ** 2
    least = source * -np.expm1(-fastest) / fastest
    most = np.maximum(values["reset_noise"] ** 2, source / (2 * leak))
    mean, variance = (_fed(order * leak, order * left[1:]).clip(max=1) for order in (1, 2))
    variation = (high - low) * mean / least**0.5
    variation += np.maximum(-low, high) * most * variance / (2 * least**1.5)
    # In its first bins, a shared past does not say who is refractory.
    variation = np.r_[np.full((refractory, len(c)), np.inf), variation][:count]
    bounds = _standardised(low, high, least**0.5, most**0.5, variation)
    return bounds._replace(refractory=refractory > 0)


def _open_after(ages: Array, values: dict[str, Any]) -> Array:
    """The most that Σ α can be from then on, for a spike in every bin of that age or more."""
    times = values["synaptic_time"]
    decay = np.exp(-1 / times)
    if values["profile"] == "exponential":
        return decay**ages / (1 - decay)
    # α(t) ≤ (1 + t/τ) e^(−t/τ), which never rises.
    return decay**ages / (1 - decay) * (1 + (ages + decay / (1 - decay)) / times)


def _fed(rates: Array, feed: Array) -> Array:
    """d(0) = 1, and d(m + 1) = e^−rate d(m) + feed(m), over [m, neuron]."""
    return _leaking(np.r_[np.ones((1, len(rates))), feed[:-1]], np.exp(-rates))


def _leaking(steps: Array, ratio: Any) -> Array:
    return np.array([*accumulate(steps, lambda level, step: ratio * level + step)])


def _standardised(
    low: Array, high: Array, narrowest: Array, widest: Array, variation: Array
) -> DriveBounds:
    return DriveBounds(
        LINKS["probit"],
        np.minimum(low / narrowest, low / widest),
        np.maximum(high / narrowest, high / widest),
        variation,
    )
