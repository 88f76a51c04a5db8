"""Fields that change in time, kept in parts so that they carry over to other trials:

h(trial, t) = baseline + locked[condition, t] + slow[trial, window of t]
              + Σ_lag filters[lag] · covariates[trial, t − lag].
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import xarray as xr
from scipy.special import logsumexp

from ..potentials.driven import Driven, DrivenPotential
from ..potentials.potential import Potential
from ..rasters.design import Covariates, Design
from ..rasters.raster import build
from ..rasters.signals import Extent, Signal
from ..rasters.timeline import Timeline
from ..support import alignment
from ..support.messages import listing
from ..support.printing import strongest_link
from ..support.types import Array, Label

_MOST_PRINTED, _MOST_PRINTED_NEURONS = 60_000, 1000  # the first counts pairs; more are slow to read


class Courses(NamedTuple):
    """The distinct time courses of a model: the dim that leads its results, if it has several."""

    dim: str | None
    labels: Array
    weights: Array  # each one's share of the trials
    conditions: Array | None  # each one's label
    condition_name: str = "condition"


class Placement(NamedTuple):
    """A model laid on a raster's trials and times. `driven` is None where that changes nothing."""

    driven: Driven | None
    courses: Array  # [trial, condition tried]
    unseen: bool = False  # whether some slow fields had to be guessed


class DrivenLaw(Protocol):
    """What a `DrivenGibbs` is made of: `Fields`, or a network under a stimulus."""

    @property
    def driven(self) -> Driven: ...
    @property
    def courses(self) -> Courses: ...
    @property
    def takes_covariates(self) -> bool: ...

    def field_values(self) -> Array:
        """The coefficient of each site, as [course, time, neuron]."""

    def coupling_values(self) -> Array:
        """As [post, pre, lag]."""

    def place(self, raster: xr.DataArray, covariates: Any, conditions: Array) -> Placement:
        """Lay it on a raster. `conditions` is [trial, condition tried], among the sorted labels."""


@dataclass(frozen=True, eq=False)
class Fields:
    """A potential, and the values of the fields that a design leaves free. None is absent."""

    potential: Potential
    extent: Extent
    design: Design
    baseline: Array | None = None  # [neuron]
    locked: Array | None = None  # [condition, time, neuron]
    slow: Array | None = None  # [trial, window, neuron]
    windows: Array | None = None  # [time]
    filters: Array | None = None  # [neuron, feature, lag]
    known: bool = True  # False for a fit that skipped the fields; only the filters are then given

    @classmethod
    def given(cls, potential: Potential, fields: Any) -> "Fields":
        """From a user's array over `(time, neuron)`, perhaps led by `condition` or `trial`."""
        lead = "condition" if "condition" in getattr(fields, "dims", ()) else "trial"
        if not isinstance(fields, xr.DataArray) and np.ndim(fields) < 2:
            raise ValueError(
                f"fields must be (time, neuron) for {len(potential.neurons)} neurons, perhaps led "
                f"by trials, got shape {np.shape(fields)}."
            )
        array = Signal.of("fields", fields, potential.neurons, lead).array
        array = alignment.in_order("fields", array, "time")
        values, count = np.ascontiguousarray(array.values), array.sizes["time"]
        timeline = Timeline.of(array) if "time" in array.coords else Timeline.counting(count)
        if values.ndim == 2:
            return cls(potential, Extent(timeline, np.arange(1), {}), Design(), locked=values[None])
        labels = array[lead].values
        if lead == "trial":
            extent = Extent(timeline, labels, {})
            return cls(potential, extent, Design(), slow=values, windows=np.arange(count))
        if len(set(labels.tolist())) < len(labels):
            raise ValueError(f"fields has duplicate conditions: {listing(labels)}.")
        order, extent = np.argsort(labels), Extent(timeline, np.arange(len(labels)), {})
        return cls(potential, extent, Design(conditions=labels[order]), locked=values[order])

    @cached_property
    def courses(self) -> Courses:
        trials = self.extent.trials
        conditions = self.design.conditions
        name = self.design.condition_name
        if self._by_trial:
            return Courses("trial", trials, np.full(len(trials), 1 / len(trials)), conditions, name)
        if conditions is None:
            return Courses(None, np.zeros(1), np.ones(1), None)
        labels, counts = np.unique(conditions, return_counts=True)
        return Courses("condition", labels, counts / counts.sum(), labels, name)

    @cached_property
    def driven(self) -> DrivenPotential:
        own = np.arange(len(self.courses.labels))
        labels = self.courses.conditions
        conditions = 0 * own if labels is None else np.unique(labels, return_inverse=True)[1]
        slow = own if self.slow is not None and len(self.slow) > 1 else 0 * own
        rows = np.c_[conditions, slow, own]
        return self._of_rows(rows, self.extent.timeline, self.design.covariates)

    @property
    def takes_covariates(self) -> bool:
        return self.design.covariates is not None

    def __reduce__(self) -> tuple[Any, ...]:
        return Fields, tuple(getattr(self, name) for name in self.__dataclass_fields__)

    def require_fields(self) -> None:
        """Refuse to go on if the fit skipped them."""
        if not self.known:
            raise ValueError(
                "This model has couplings but no fields, because it was fitted with fields=False. "
                "Its rates, samples and likelihood need them. Fit again without fields=False, and "
                "with start=fit to begin from these couplings."
            )

    def field_values(self) -> Array:
        """A term at some lag adds nothing to a run's last bins, since no window ends past them."""
        driven, by_lag = self.driven, self.potential.low_degrees()[0]
        left = np.concatenate(
            [np.arange(run.stop - run.start)[::-1] for run in driven.timeline.runs]
        )
        constant = by_lag.cumsum(axis=0)[left.clip(max=driven.memory)]
        return np.array([driven.fields(course) + constant for course in range(driven.n_courses)])

    def coupling_values(self) -> Array:
        return self.potential.fields_and_couplings()[1]

    def place(self, raster: xr.DataArray, covariates: Any, conditions: Array) -> Placement:
        self.require_fields()
        timeline, (trials, times) = Timeline.of(raster), self.extent.find(raster)
        whole = self.extent.timeline.is_whole(timeline)
        if whole and covariates is None and not self._by_trial and times.min() >= 0:
            return Placement(None, conditions)
        changes: dict[str, Any] = {}
        slow, signal, unseen = 0 * trials, 0 * trials, False
        if self.locked is not None:
            changes["locked"] = self.locked[:, own := self.extent.timeline.locate(timeline)]
            _require_times(own, timeline, "fields")
        if self.slow is not None and self.windows is not None:
            slow = trials if len(self.slow) > 1 else slow
            unseen = bool((slow < 0).any() or (times < 0).any())
            changes["windows"] = np.where(times < 0, -1, self.windows[times])
            changes["slow"] = _with_average(self.slow) if unseen else self.slow
        if covariates is not None:
            covariates = self._new_covariates(covariates, raster)
            signal = np.arange(len(trials)) * covariates.by_trial
        elif (covariates := self.design.covariates) is not None:
            _require_times(times, timeline, "covariates", " Pass the raster's own as covariates=.")
            if covariates.by_trial and (signal := trials).min() < 0:
                raise ValueError(
                    "The model's covariates differ between trials, and it has none for some of the "
                    "raster's, going by their labels and coordinates. Pass them as covariates=."
                )
            covariates = covariates.take("time", times)
        rows = np.stack(np.broadcast_arrays(conditions, slow[:, None], signal[:, None]), axis=-1)
        distinct, which = np.unique(rows.reshape(-1, 3), axis=0, return_inverse=True)
        driven = replace(self, **changes)._of_rows(distinct, timeline, covariates)
        return Placement(driven, which.reshape(conditions.shape), unseen)

    @property
    def _by_trial(self) -> bool:
        own = self.design.covariates
        return bool(own and own.by_trial) or (self.slow is not None and len(self.slow) > 1)

    def _of_rows(
        self, rows: Array, timeline: Timeline, given: Covariates | None
    ) -> DrivenPotential:
        """A course for each row of (condition, trial of `slow`, trial of the covariates)."""

        def fields(course: int) -> Array:
            self.require_fields()
            condition, slow, signal = rows[course]
            total = np.zeros((len(timeline), len(self.potential.neurons)))
            if self.baseline is not None:
                total += self.baseline
            if self.locked is not None:
                total += self.locked[condition]
            if self.slow is not None:
                total += self.slow[slow, self.windows]
            if self.filters is not None and given is not None:
                own = given.take("trial", slice(signal, signal + 1))
                for lag, weights in enumerate(self.filters.T):
                    total += own.lagged(lag)[0] @ weights
            return total

        return DrivenPotential(self.potential, fields, len(rows), timeline)

    def _new_covariates(self, given: Any, raster: xr.DataArray) -> Covariates:
        if (own := self.design.covariates) is None:
            raise ValueError("This model has no covariates, so it cannot take new ones.")
        if isinstance(given, Covariates):  # another fold's
            return given
        signal, wanted = Signal.of("covariates", given), own.features.tolist()
        values, named = signal.along(raster), signal.features.tolist()
        if signal.channels and set(named) == set(wanted):
            values = values[..., [named.index(name) for name in wanted]]
        elif named != list(range(len(wanted))):
            raise ValueError(
                f"covariates has the features {listing(named)}, and the model {listing(wanted)}."
            )
        return Covariates.on(Timeline.of(raster), values, own.features, own.lags, own.before)


def trial_raster(
    spikes: Array, neurons: tuple[Label, ...], timeline: Timeline, **attrs: Any
) -> Any:
    """Label trials that follow a timeline."""
    raster = build(spikes, neurons, timeline.bin_width, timeline.time, **attrs)
    return raster.assign_coords(time=timeline.coordinate)


def _require_times(found: Array, timeline: Timeline, what: str, advice: str = "") -> None:
    if (missing := found < 0).any():
        raise ValueError(
            f"The model has no {what} for {np.count_nonzero(missing):,} of the raster's "
            f"{len(timeline):,} bins, from time {timeline.time[missing][0]}: its trials have "
            f"another length, other times or other coordinates.{advice}"
        )


def _with_average(slow: Array) -> Array:
    """One more trial and one more window, which index −1 reaches, with the mean of the odds."""
    mean = logsumexp(slow, axis=(0, 1)) - np.log(slow[..., 0].size)
    result = np.tile(mean, (len(slow) + 1, slow.shape[1] + 1, 1))
    result[:-1, :-1] = slow
    result[-1, :-1] = logsumexp(slow, axis=0) - np.log(len(slow)) if len(slow) > 1 else mean
    return result


def pairwise_answer(potential: Potential) -> str:
    """What a potential's pairs come to, for printing. It asks no engine."""
    n_terms, n = len(potential.values), len(potential.neurons)
    if min(n_terms, n * n * (potential.memory + 1)) > _MOST_PRINTED or n > _MOST_PRINTED_NEURONS:
        return f"The potential has {n_terms:,} terms. Its pairs are in `couplings`."
    return strongest_link(potential.fields_and_couplings()[1], potential.neurons, "coupling")
