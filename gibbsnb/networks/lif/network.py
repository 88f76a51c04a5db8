"""The discrete-time leaky integrate-and-fire network (mapping §IV, review §4).

    V(t+1) = γ V(t) (1 − ω(t)) + W ω(t) + I + S(t) + σ ξ(t),     ω = 1 where V ≥ θ.

Given the spikes, each neuron's voltage is a chain of its own since its last reset, so both the
exact law and the papers' Gaussian one factorise over neurons.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...kernels.neurons import bins
from ...measures.gibbs import Gibbs
from ...rasters.raster import as_raster, neurons_of
from ...support import checks
from ...support.labelled import NATS, labelled
from ...support.types import Array, Label, Seed
from ..integrate_and_fire import LAWS, IntegrateAndFire
from ..network import Parameter
from ..parameters import per_neuron, require, square
from ..result import NetworkFit, network_fit
from . import orbits
from .dynamics import LIFDynamics
from .fit import from_measure, from_raster, maximise


class LIF(IntegrateAndFire):
    """Leaky integrate-and-fire neurons in discrete time. A number stands for all neurons alike.

    Parameters
    ----------
    weights
        The synaptic weights W, as ``[post, pre]``.
    leak
        γ in [0, 1): the share of the voltage that is left after a bin.
    current
        I, added in every bin.
    noise
        σ, the standard deviation added in every bin. With 0 there is no likelihood.
    threshold
        θ, above the reset at 0.
    neurons
        The neurons' labels.
    law
        "exact" or "gaussian"; see `gaussian`.

    See Also
    --------
    LIF.fit, ConductanceIF, GLM, random_weights

    Examples
    --------
    >>> neuron = gb.LIF([[0.0]], leak=0.2, current=0.7, noise=0.2)
    >>> [round(n.to_gibbs(memory=12).rates().item(), 4) for n in (neuron, neuron.gaussian())]
    [0.197, 0.2139]
    """

    _dynamics: LIFDynamics

    weights = Parameter("synaptic weight", "post", "pre")
    leak = Parameter("leak")
    current = Parameter("current")
    noise = Parameter("noise")
    threshold = Parameter("threshold")

    def __init__(
        self,
        weights: ArrayLike,
        leak: ArrayLike,
        current: ArrayLike,
        noise: ArrayLike,
        threshold: ArrayLike = 1.0,
        *,
        neurons: Iterable[Label] | None = None,
        law: str = "exact",
    ) -> None:
        matrix, names = square("weights", weights, neurons, renaming=True)
        given = {"leak": leak, "current": current, "noise": noise, "threshold": threshold}
        each = {name: per_neuron(name, value, names) for name, value in given.items()}
        gamma, bias, sigma, theta = each.values()
        require("leak", gamma, (gamma >= 0) & (gamma < 1), "lie in [0, 1)")
        require("noise", sigma, sigma >= 0, "not be negative")
        require("threshold", theta, theta > 0, "lie above the reset at 0")
        law = checks.choice("law", law, LAWS)
        wiring = bins.Wiring(
            matrix.T[None].copy(), gamma, bias, sigma, theta, resets=True, integrates_input=True
        )
        super().__init__(LIFDynamics(names, wiring, law), {"weights": matrix, **each, "law": law})

    @classmethod
    def fit(
        cls,
        raster: xr.DataArray,
        law: str = "exact",
        *,
        stimulus: ArrayLike | None = None,
        leak: ArrayLike | None = None,
        noise: ArrayLike | None = None,
        threshold: ArrayLike = 1.0,
        progress: bool = True,
    ) -> NetworkFit:
        """Fit each neuron's weights, current, leak and noise by maximum likelihood.

        Spikes do not show the voltage's scale or origin, so two things cannot be identified:

        - scaling weights, current, noise and threshold together changes nothing, so the
          threshold is fixed;
        - a neuron's weight onto itself only moves its reset, which current and noise can undo, so
          it is fixed at 0. If you give `noise`, it is fitted instead. A neuron that is more
          excitable after a spike needs one; its noise is then fixed at the threshold.

        Each neuron's likelihood starts at its first spike in a trial, when its voltage is known.

        Parameters
        ----------
        raster
            The binned spikes, as `bin_spikes` or `as_raster` gives them.
        law
            "exact", the law of the dynamics, or "gaussian", which is faster.
        stimulus
            A known current, in the units of `threshold`.
        leak, noise
            Values to hold fixed instead of fitting them.
        threshold
            The scale of the voltage.
        progress
            Whether a slow fit shows a bar.

        Returns
        -------
        NetworkFit
            The fitted `LIF` as its `model`, with the standard errors of its parameters.

        See Also
        --------
        closest, GLM.fit, NetworkFit.estimate

        Examples
        --------
        >>> raster = gb.LIF([[0.0]], leak=0.0, current=0.7, noise=0.3).sample(5000, seed=0)
        >>> round(gb.LIF.fit(raster, "gaussian", leak=0.0, noise=0.3).model.current.item(), 1)
        0.7
        """
        raster = as_raster(raster)
        start = _start(neurons_of(raster), law, leak, noise, threshold)
        problems = from_raster(raster, start._dynamics.along(stimulus, raster))
        values, errors, converged, fixed, _ = maximise(
            problems, start._arguments, leak is None, noise is None, start.neurons, progress
        )
        return network_fit(start.replace(**values), converged, errors, {"law": law, "fixed": fixed})

    @classmethod
    def closest(
        cls,
        model: Gibbs,
        law: str = "exact",
        *,
        memory: int | None = None,
        leak: ArrayLike | None = None,
        noise: ArrayLike | None = None,
        threshold: ArrayLike = 1.0,
        progress: bool = True,
    ) -> NetworkFit:
        """The LIF network that is nearest to a Gibbs measure in KL rate (thesis §6.4.3.1).

        A LIF's neurons are independent given the past, so it cannot remove the part of the distance
        that comes from correlations within a bin. Unlike `fit`, it may free both a self-weight and
        the noise, which windows that start from rest tell apart.

        Parameters
        ----------
        model
            A `Gibbs`, or its fit.
        law, leak, noise, threshold, progress
            As in `LIF.fit`.
        memory
            The number of past bins that the LIF keeps. The default is the model's memory, and at
            least 1. With memory 1 nothing shows the leak, which is then 0.

        Returns
        -------
        NetworkFit
            The `LIF` as its `model`. Its `distance` is the KL rate from the given measure to
            ``to_gibbs(memory)`` of the LIF, in nats per bin.

        See Also
        --------
        LIF.fit, LIF.to_gibbs, gibbsnb.kl_rate

        Examples
        --------
        >>> model = gb.LIF([[0.0]], leak=0.0, current=0.7, noise=0.3).to_gibbs(memory=1)
        >>> round(gb.LIF.closest(model, "gaussian", noise=0.3).distance.item(), 4)
        0.0
        """
        if isinstance(model, xr.DataArray):
            raise TypeError("model must be a Gibbs. For a raster, use LIF.fit.")
        model = checks.model("model", model, Gibbs)
        least = max(1, model.memory)
        depth = least if memory is None else checks.integer("memory", memory, least)
        leak = 0.0 if depth == 1 and leak is None else leak
        start = _start(model.neurons, law, leak, noise, threshold)
        problems = from_measure(model, depth)
        values, errors, converged, fixed, logs = maximise(
            problems, start._arguments, leak is None, noise is None, start.neurons, progress
        )
        distance = max(0.0, -float(model.entropy_rate()) - logs)
        kl = labelled("kl_rate", "KL rate", NATS, distance)
        unknown = {name: np.nan * part for name, part in errors.items()}
        settings = {"law": law, "fixed": fixed, "memory": depth}
        return network_fit(start.replace(**values), converged, unknown, settings, kl)

    def periodic_orbits(
        self, n_starts: int = 100, max_period: int = 1000, seed: Seed = None
    ) -> xr.Dataset:
        """The cycles that the network settles into without its noise (review §4.4).

        Parameters
        ----------
        n_starts
            How many random initial voltages to try.
        max_period
            The longest period to look for, in bins.
        seed
            For the initial voltages.

        Returns
        -------
        xarray.Dataset
            Over `orbit`, commonest first: its `period`; its `basin`, the share of starts; its
            `distance` from the threshold, the least push that changes a spike; and `spikes` and
            `voltage`, repeated to the longest period.
        """
        return orbits.find(self._dynamics, n_starts, max_period, seed)


def _start(neurons: tuple[Label, ...], law: str, leak: Any, noise: Any, threshold: Any) -> LIF:
    """Where a fit begins."""
    leak, noise = 0.5 if leak is None else leak, threshold if noise is None else noise
    start = LIF(0.0, leak, 0.0, noise, threshold, neurons=neurons, law=law)
    start._dynamics.require_noise()
    return start


def random_weights(
    n_neurons: int, n_inputs: int | None = 2, strength: float = 3.0, seed: Seed = None
) -> Array:
    """The papers' random sparse weights. The defaults are those of mapping Fig. 2.

    Parameters
    ----------
    n_neurons
        The number of neurons, N.
    n_inputs
        The number of other neurons that each one listens to, or None for all.
    strength
        The weights are Gaussian, with mean 0 and variance strength² / N.
    seed
        The seed of the random numbers, or a NumPy generator.

    Returns
    -------
    numpy.ndarray
        The weights as ``[post, pre]``, with a zero diagonal.

    See Also
    --------
    LIF, gibbsnb.datasets.mapping_network

    Examples
    --------
    >>> (gb.random_weights(5, seed=0) != 0).sum(axis=1)
    array([2, 2, 2, 2, 2])
    """
    n = checks.integer("n_neurons", n_neurons, 1)
    count = n - 1 if n_inputs is None else checks.integer("n_inputs", n_inputs)
    if count >= n:
        raise ValueError(f"n_inputs must lie in [0, {n - 1}] for {n} neurons, got {count}.")
    rng = np.random.default_rng(seed)
    chosen = (rng.random((n, n)) + np.eye(n)).argsort().argsort() < count
    return (
        np.where(chosen, rng.normal(size=(n, n)), 0) * checks.number("strength", strength) / n**0.5
    )
