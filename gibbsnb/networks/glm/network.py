"""Generalised linear models (thesis §2.4.2).

Given the past, neurons fire independently, each with probability

    link( b_k + Σ_j Σ_lag H[k, j, lag] ω_j(t − lag) + Σ_lag K[k, lag] · S(t − lag) ),   lag ≥ 1.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...rasters.raster import as_raster, neurons_of
from ...rasters.signals import Signal
from ...support import alignment, checks
from ...support.types import Array, Label
from ..links import LINKS
from ..network import Network, Parameter
from ..parameters import per_neuron, square
from ..result import NetworkFit, network_fit
from .dynamics import GLMDynamics
from .fit import Regressors, maximise
from .runaway import warn_if_running_away


class GLM(Network):
    """A generalised linear model, whose drive is linear in past spikes and in the stimulus.

    Parameters
    ----------
    baseline
        The constant b in the drive, for all neurons or for each.
    history
        H, as ``[post, pre, lag]`` with lags from 1. Its diagonal holds each neuron's own history
        filter, and the rest the coupling filters.
    stimulus_filter
        K, with lags from 1. As ``[neuron, lag]``, or ``[lag]`` for all, each neuron filters its
        own column of the stimulus. As ``[neuron, channel, lag]``, all filter the same channels,
        such as pixels. Without it, the stimulus is added to the next bin's drive.
    link
        "logit", "probit" or "cloglog" (complementary log-log).
    neurons
        The neurons' labels.
    channels
        Labels for the shared channels, by which a labelled stimulus is then matched.

    See Also
    --------
    GLM.fit, LIF, GalvesLocherbach

    Examples
    --------
    >>> network = gb.GLM(-2.0, [[[-3.0], [0.0]], [[1.5], [-3.0]]])
    >>> round(network.to_gibbs(memory=1).couplings.sel(post=1, pre=0, lag=1).item(), 9)
    1.5
    """

    baseline = Parameter("baseline")
    history = Parameter("history filter", "post", "pre", "lag")
    stimulus_filter = Parameter("stimulus filter", "neuron", "channel", "lag")

    def __init__(
        self,
        baseline: ArrayLike,
        history: ArrayLike,
        stimulus_filter: ArrayLike | None = None,
        link: str = "logit",
        *,
        neurons: Iterable[Label] | None = None,
        channels: Iterable[Any] | None = None,
    ) -> None:
        filters, labels = square("history", history, neurons, ndim=3, renaming=True)
        filters = np.atleast_3d(filters)
        bias = per_neuron("baseline", baseline, labels)
        checks.choice("link", link, LINKS)
        if (own := alignment.labels_of(stimulus_filter, "channel")) and own != [*range(len(own))]:
            counted = set(own) == {*range(len(own))}
            channels = None if counted and channels is None else list(channels or own)
            order = sorted(own) if counted else channels or own
            stimulus_filter = alignment.aligned(
                "stimulus_filter", stimulus_filter, "channel", order
            )
        receptive = None if stimulus_filter is None else _checked_filter(stimulus_filter, labels)
        arguments: dict[str, Any] = {
            "baseline": bias,
            "history": filters,
            "stimulus_filter": receptive,
            "link": link,
        }
        if channels is not None and receptive is not None and receptive.ndim == 3:
            arguments["channels"] = names = np.asarray(list(channels)).tolist()
            if len(set(names)) != len(names) or len(names) != receptive.shape[1]:
                raise ValueError(
                    f"channels must be {receptive.shape[1]} distinct labels, got {names}."
                )
        super().__init__(GLMDynamics(labels, arguments), arguments)

    @classmethod
    def fit(
        cls,
        raster: xr.DataArray,
        memory: int,
        stimulus: ArrayLike | None = None,
        *,
        stimulus_memory: int | None = None,
        link: str = "logit",
        ridge: float = 1e-4,
        basis: int | ArrayLike | None = None,
        stimulus_basis: int | ArrayLike | None = None,
        progress: bool = True,
    ) -> NetworkFit:
        """Fit by maximum likelihood, with standard errors from its curvature.

        It then simulates the model, and warns if that runs away to rates far above the data's.

        Parameters
        ----------
        raster
            The binned spikes, as `bin_spikes` or `as_raster` gives them.
        memory
            The lags of the history and coupling filters.
        stimulus
            Shape (time,), (time, channel) or (trial, time, channel). All neurons see all of it.
        stimulus_memory
            The lags of the stimulus filters; `memory` by default.
        link
            As in `GLM`.
        ridge
            λ in the penalty λ|filters|²/2 on the total log-likelihood. The default only keeps
            separated data finite; about 1 predicts better when data are few.
        basis, stimulus_basis
            Make the filters smooth: a number of raised cosines, narrowest at short lags, or your
            own functions as ``[lag, function]``.
        progress
            Whether a slow fit shows a bar.

        Returns
        -------
        NetworkFit
            The fitted `GLM` as its `model`, with the standard errors of its parameters.

        See Also
        --------
        NetworkFit.estimate, LIF.fit, gibbsnb.cross_validate

        Examples
        --------
        >>> raster = gb.GLM(-1.0, [[[-1.0]]]).sample(20_000, seed=0)
        >>> round(gb.GLM.fit(raster, memory=1).model.baseline.item(), 1)
        -1.0
        """
        raster = as_raster(raster)
        channels, given = None, None
        if stimulus is not None:
            channels = Signal.of("stimulus", stimulus).channels
            if channels is not None and set(channels) <= set(neurons := neurons_of(raster)):
                channels = [neuron for neuron in neurons if neuron in channels]
            given = Signal.of("stimulus", stimulus, channels).along(raster)
        regressors = Regressors(raster, memory, given, stimulus_memory, basis, stimulus_basis)
        function = LINKS[checks.choice("link", link, LINKS)]
        values, errors, converged = maximise(
            regressors, function, ridge, neurons_of(raster), progress
        )
        model = cls(**values, link=link, neurons=neurons_of(raster), channels=channels)
        if regressors.memory:
            warn_if_running_away(model, regressors.rates, raster, given)
        if stimulus is not None and np.ndim(stimulus) == 1:  # so it has no channel
            model = model.replace(stimulus_filter=values["stimulus_filter"][:, 0])
            errors["stimulus_filter"] = errors["stimulus_filter"][:, 0]
        settings = {
            "memory": regressors.memory,
            "stimulus_memory": regressors.stimulus_memory,
            "ridge": ridge,
        }
        return network_fit(model, converged, errors, settings)

    @property
    def link(self) -> str:
        """The link function's name."""
        return str(self._arguments["link"])


def _checked_filter(value: ArrayLike, neurons: Sequence[Label]) -> Array:
    value = alignment.over_neurons("stimulus_filter", value, neurons, "neuron")
    value = alignment.over_lags("stimulus_filter", value, 1)
    filters = checks.finite("stimulus_filter", value)
    if filters.ndim < 2:
        filters = np.tile(filters, (len(neurons), 1))
    if filters.ndim > 3 or len(filters) != len(neurons) or not filters.size:
        raise ValueError(
            f"stimulus_filter must be [lag], [neuron, lag] or [neuron, channel, lag] for "
            f"{len(neurons)} neurons, got shape {filters.shape}."
        )
    return filters
