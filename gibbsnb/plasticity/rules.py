"""Adaptation rules of the form δW = ε (r_d W + ⟨H⟩), plasticity eq. 12-18 and 32."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, fields, replace
from itertools import pairwise
from math import ceil, prod
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy.ndimage import uniform_filter1d

from ..kernels.neurons import timing
from ..observables.observable import Observable, as_observable, spike
from ..rasters import raster as rasters
from ..rasters.timeline import Timeline
from ..support import checks
from ..support.labelled import labelled
from ..support.types import Array, Label


class Rule(ABC):
    """The base class of the plasticity rules.

    After an epoch, the weights change by δW = `rate` × (`decay` × W + `drive`). `rate` is the
    learning rate ε, above 0. `decay` is r_d in (−1, 0], which pulls the weights back to 0.

    See Also
    --------
    STDP, Hebbian, PolynomialRule, adapt

    Examples
    --------
    >>> rule = gb.plasticity.Hebbian(span=0, decay=-0.5, rate=0.1)
    >>> raster = gb.as_raster([[1, 1], [0, 0]], ("time", "neuron"))
    >>> step = rule.rate * (rule.decay * 1.0 + rule.drive(raster))  # for weights of 1
    >>> round(step.sel(post=0, pre=1).item(), 6)  # 0.1 * (-0.5 + 0.25)
    -0.025
    """

    decay: float
    rate: float

    def __post_init__(self) -> None:
        if not -1 < checks.number("decay", self.decay) <= 0:
            raise ValueError(f"decay must lie in (−1, 0], got {self.decay}.")
        checks.positive("rate", self.rate)

    def drive(self, raster: xr.DataArray) -> xr.DataArray:
        """⟨H⟩ over `post` and `pre`: the mean over the bins that have a whole window about them."""
        raster, (before, after) = rasters.as_raster(raster), self._margins
        spikes = raster.values.reshape(-1, *raster.shape[-2:])
        runs = Timeline.of(raster).runs
        parts = [np.array(trial[run]) for trial in spikes for run in runs]
        if not (parts := [part for part in parts if len(part) > before + after]):
            raise ValueError(f"This rule needs more than {before + after} bins in a row.")
        total = sum(self._totals(part, np.array([before, len(part) - after]))[0] for part in parts)
        mean = total / sum(len(part) - before - after for part in parts)
        neurons = rasters.neurons_of(raster)
        axes = {"post": neurons, "pre": neurons}
        return labelled("drive", "mean drive of each synapse", "1", mean, axes, method="empirical")

    @abstractmethod
    def observable(self, post: Label, pre: Label, memory: int) -> Observable:
        """H of one synapse, without the terms that span more than `memory` bins."""

    @property
    @abstractmethod
    def _margins(self) -> tuple[int, int]:
        """How many bins H needs before and after its own."""

    @abstractmethod
    def _totals(self, spikes: Array, edges: Array) -> Array:
        """Σ_t H between each two edges, as [stretch, post, pre]."""


@dataclass(frozen=True)
class STDP(Rule):
    """Spike-timing-dependent plasticity over all pairs: H = ω_pre(t) Σ_u f(u) ω_post(t + u).

    Parameters
    ----------
    a_plus, tau_plus
        f(u) = a_plus e^(−u/tau_plus) when the postsynaptic spike comes u bins later.
    a_minus, tau_minus
        f(−u) = a_minus e^(−u/tau_minus) when it comes first. Depression needs a negative a_minus.
    decay, rate
        As in `Rule`.
    span
        T_s, the greatest u; by default twice the longer time constant.

    See Also
    --------
    NearestSTDP, GeneralisedSTDP, adapt

    Examples
    --------
    >>> rule = gb.plasticity.STDP(1, -1, 16, 32, decay=-0.4, rate=0.01).with_eta(-0.01)
    >>> round(rule.a_minus, 4), rule.regime
    (-0.5592, 'intermediate')
    """

    a_plus: float
    a_minus: float
    tau_plus: float
    tau_minus: float
    decay: float
    rate: float
    _: KW_ONLY
    span: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in (field.name for field in fields(self)):
            if name.startswith(("a_", "tau_")):
                (checks.number if name[0] == "a" else checks.positive)(name, getattr(self, name))
        if self.span is not None:
            checks.integer("span", self.span, 1)

    @property
    def window(self) -> xr.DataArray:
        """f over `lag`, the postsynaptic spike's time less the presynaptic one's."""
        span = self._margins[0]
        lags = {"lag": range(-span, span + 1)}
        return labelled("window", "change per pair of spikes", "1", self._window(), lags)

    @property
    def eta(self) -> float:
        """η, the window's sum (eq. 35): the drive between independent neurons, over their rates."""
        return float(self._window().sum())

    @property
    def regime(self) -> str:
        """By the sign of η, "cooperative" or "competitive"; "intermediate" under 1% of Σ abs(f)."""
        if abs(self.eta) <= 0.01 * np.abs(self._window()).sum():
            return "intermediate"
        return "cooperative" if self.eta > 0 else "competitive"

    def with_eta(self, eta: float) -> Self:
        """This rule with the `a_minus` that gives it this η."""
        missing = checks.number("eta", eta) - replace(self, a_minus=0.0).eta
        return replace(self, a_minus=missing / replace(self, a_plus=0.0, a_minus=1.0).eta)

    def observable(self, post: Label, pre: Label, memory: int) -> Observable:
        return _pairs(post, pre, self._window(), memory)

    @property
    def _margins(self) -> tuple[int, int]:
        return (self.span or ceil(2 * max(self.tau_plus, self.tau_minus)),) * 2

    def _window(self) -> Array:
        lags = np.arange(1, self._margins[0] + 1)
        return np.r_[
            self.a_minus * np.exp(-lags[::-1] / self.tau_minus),
            0,
            self.a_plus * np.exp(-lags / self.tau_plus),
        ]

    def _totals(self, spikes: Array, edges: Array) -> Array:
        heights = np.array([self.a_plus, self.a_minus], float)
        ratios = np.exp(-1 / np.array([self.tau_plus, self.tau_minus], float))
        totals = timing.exponential_pairs(spikes, self._margins[0], heights, ratios, edges)
        return totals.swapaxes(1, 2)


@dataclass(frozen=True)
class NearestSTDP(STDP):
    """STDP that pairs each presynaptic spike with the nearest postsynaptic one alone (eq. 17).

    Two that are equally near count a half each. η describes the window, not this rule's drift.

    Parameters
    ----------
    a_plus, a_minus, tau_plus, tau_minus, decay, rate, span
        As in `STDP`.

    See Also
    --------
    STDP, adapt

    Examples
    --------
    >>> rule = gb.plasticity.NearestSTDP(1, -1, 1, 1, decay=-0.4, rate=0.01)
    >>> raster = gb.as_raster([[0, 0], [0, 0], [1, 0], [0, 1], [0, 1]], ("time", "neuron"))
    >>> round(rule.drive(raster).sel(post=1, pre=0).item(), 4)  # 1 / e, from the nearer spike
    0.3679
    """

    def observable(self, post: Label, pre: Label, memory: int) -> Observable:
        window, span = self._window(), self._margins[0]
        total: Any = 0
        for u in range(1, min(span, checks.integer("memory", memory) // 2) + 1):
            alone = prod((1 - spike(post, lag) for lag in range(1, 2 * u)), start=spike(pre, u))
            later, earlier = spike(post), spike(post, 2 * u)
            total += alone * (
                window[span + u] * later * (1 - earlier / 2)
                + window[span - u] * earlier * (1 - later / 2)
            )
        return _or_nothing(total, pre)

    def _totals(self, spikes: Array, edges: Array) -> Array:
        return _at_spikes(timing.nearest(spikes, self._window()), spikes, edges)


@dataclass(frozen=True, kw_only=True)
class GeneralisedSTDP(STDP):
    """STDP in which each spike also changes the synapse on its own (eq. 18).

    Parameters
    ----------
    a_plus, a_minus, tau_plus, tau_minus, decay, rate, span
        As in `STDP`.
    a_pre, a_post
        What each presynaptic spike, and each postsynaptic one, adds to H.

    See Also
    --------
    STDP, adapt

    Examples
    --------
    >>> rule = gb.plasticity.GeneralisedSTDP(1, -1, 4, 8, -0.4, 0.01, a_pre=0.5, a_post=-0.2)
    >>> rule.observable("b", "a", memory=0) == 0.5 * gb.spike("a") - 0.2 * gb.spike("b")
    True
    """

    a_pre: float = 0.0
    a_post: float = 0.0

    def observable(self, post: Label, pre: Label, memory: int) -> Observable:
        return (
            super().observable(post, pre, memory)
            + self.a_pre * spike(pre)
            + self.a_post * spike(post)
        )

    def _totals(self, spikes: Array, edges: Array) -> Array:
        counts = _sums(spikes, edges)
        return (
            super()._totals(spikes, edges)
            + self.a_pre * counts[:, None]
            + self.a_post * counts[..., None]
        )


@dataclass(frozen=True)
class Hebbian(Rule):
    """The covariance rule: H = (ω_pre(t) − r_pre) Σ_u (ω_post(t + u) − r_post), u within `span`.

    The rates r are those of the epoch. The paper takes them from the window itself, which would
    make the sum vanish. `observable` leaves them out, since a model's own rates cover them.

    Parameters
    ----------
    span
        The greatest distance between two spikes that are paired, in bins.
    decay, rate
        As in `Rule`.

    See Also
    --------
    STDP, adapt

    Examples
    --------
    >>> rule = gb.plasticity.Hebbian(span=0, decay=-0.4, rate=0.01)
    >>> raster = gb.as_raster([[1, 0], [0, 1]], ("time", "neuron"))
    >>> rule.drive(raster).values.tolist()  # the covariance of two cells that take turns
    [[0.25, -0.25], [-0.25, 0.25]]
    """

    span: int
    decay: float
    rate: float

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.integer("span", self.span)

    def observable(self, post: Label, pre: Label, memory: int) -> Observable:
        return _pairs(post, pre, np.ones(2 * self.span + 1), memory)

    @property
    def _margins(self) -> tuple[int, int]:
        return self.span, self.span

    def _totals(self, spikes: Array, edges: Array) -> Array:
        rates, width = spikes.mean(axis=0), 2 * self.span + 1
        trace = width * uniform_filter1d(spikes - rates, width, axis=0)
        return _at_spikes(trace, spikes, edges) - _sums(trace, edges)[..., None] * rates


@dataclass(frozen=True)
class PolynomialRule(Rule):
    """A plasticity rule of your own (eq. 13).

    Parameters
    ----------
    template
        H of one synapse: any observable built from spikes of the neurons "post" and "pre".
    decay, rate
        As in `Rule`.

    See Also
    --------
    STDP, adapt, gibbsnb.spike

    Examples
    --------
    >>> triplet = gb.spike("post") * gb.spike("pre", lag=1) * gb.spike("post", lag=2)
    >>> rule = gb.plasticity.PolynomialRule(triplet, decay=-0.4, rate=0.01)
    >>> raster = gb.as_raster([[1, 0], [0, 1], [1, 0]], ("time", "neuron"))
    >>> rule.drive(raster).sel(post=0, pre=1).item()
    1.0
    """

    template: Observable
    decay: float
    rate: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if set(as_observable("template", self.template).neurons) - {"post", "pre"} or any(
            term.counts for term in self.template._terms
        ):
            raise ValueError(
                f'template must be built from spikes of "post" and "pre", got {self.template}.'
            )

    def observable(self, post: Label, pre: Label, memory: int) -> Observable:
        names = {"post": post, "pre": pre}
        total: Any = 0
        for term, weight in self.template._terms.items():
            part = term.anchored()
            if all(lag <= memory for _, lag in part.events):
                factors = [spike(names[str(name)], lag) for name, lag in part.spikes]
                total += weight * prod(
                    factors + [1 - spike(names[str(name)], lag) for name, lag in part.silences]
                )
        return _or_nothing(total, pre)

    @property
    def _margins(self) -> tuple[int, int]:
        return self.template.memory, 0

    def _totals(self, spikes: Array, edges: Array) -> Array:
        totals: Any = np.zeros((len(edges) - 1, spikes.shape[1], spikes.shape[1]))
        for term, weight in self.template._terms.items():
            sides: dict[Label, Array] = {"post": np.ones_like(spikes), "pre": np.ones_like(spikes)}
            for events, wanted in ((term.spikes, 1), (term.silences, 0)):
                for name, lag in events:
                    sides[name] &= np.roll(spikes, lag, axis=0) == wanted
            totals += _at_spikes(float(weight) * sides["post"], sides["pre"], edges)
        return totals


def _pairs(post: Label, pre: Label, window: Array, memory: int) -> Observable:
    span = len(window) // 2
    reach = min(span, checks.integer("memory", memory))
    terms = (
        window[span + u] * spike(post, max(-u, 0)) * spike(pre, max(u, 0))
        for u in range(-reach, reach + 1)
        if window[span + u]
    )
    return _or_nothing(sum(terms), pre)


def _or_nothing(total: Any, pre: Label) -> Observable:
    """A sum of terms, or the observable 0 if it had none."""
    return total if isinstance(total, Observable) else 0 * spike(pre)


def _at_spikes(trace: Array, spikes: Array, edges: Array) -> Array:
    """Σ_t trace_post(t) ω_pre(t) between each two edges."""
    return np.array([trace[start:stop].T @ spikes[start:stop] for start, stop in pairwise(edges)])


def _sums(values: Array, edges: Array) -> Array:
    return np.array([values[start:stop].sum(axis=0) for start, stop in pairwise(edges)])
