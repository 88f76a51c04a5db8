"""A Gibbs measure on trials, whose fields change in time (thesis ch. 5, review §4.5).

On a trial of T bins, with the bins before it silent,

    P(ω) = exp( Σ_t Σ_i h_i(t) ω_i(t) + Σ_t H(window ending at t) ) / Z.

The fields hold what a stimulus does, and so the couplings in H hold what it does not.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import logsumexp

from ..engines import choice
from ..engines.counting.repeats import pairs_of_bins
from ..engines.protocol import DrivenEngine, Estimate
from ..observables.features import Features
from ..observables.observable import Observable, as_list
from ..rasters import raster as rasters
from ..rasters.trials import condition_labels, names_coordinates
from ..support import checks
from ..support import memory as guard
from ..support.labelled import NATS, labelled
from ..support.messages import counted, listing, warn
from ..support.printing import Printed
from ..support.types import Array, Label, Seed
from .fields import DrivenLaw, Fields, pairwise_answer, trial_raster
from .likelihood import TrialScores
from .measure import without_monomial


class DrivenGibbs(Printed):
    """A measure on trials that follows a stimulus, or a slow drift.

    It comes from `fit` with a `drive`, from `Gibbs.driven`, or from a network's `driven`. Results
    over `time` are led by `condition` or `trial` where the fields differ between those. The other
    results are averages over the trials. Bins before a trial, or in a gap, count as silent.

    Parameters
    ----------
    law, settings
        The fields and couplings, and the choice of engine. The functions named above supply them,
        so you need not.

    See Also
    --------
    Gibbs.driven, fit, gibbsnb.drives.Repeated, gibbsnb.plot.psth

    Examples
    --------
    >>> pulse = np.array([[0.0, 0.0], [3.0, 0.0], [0.0, 0.0], [0.0, 0.0]])
    >>> a, b = gb.spike("a"), gb.spike("b")
    >>> model = gb.Gibbs(2 * b * a.delayed(1) - 3 * a - 3 * b).driven(pulse)
    >>> model.rates().sel(neuron="b").values.round(2)  # b follows a's pulse, a bin later
    array([0.05, 0.06, 0.17, 0.06])
    """

    def __init__(self, law: DrivenLaw, settings: choice.DrivenSettings | None = None) -> None:
        self._law, self._settings = law, settings or choice.DrivenSettings()

    def using(
        self, method: str = "auto", *, n_trials: int | None = None, seed: Seed = 0
    ) -> "DrivenGibbs":
        """The same measure, computed in another way.

        Parameters
        ----------
        method
            "auto" is exact without couplings, or if a pass of T·2^(N(D+1)) steps takes seconds,
            and else Monte Carlo. "exact" goes on to N(D+1) = 26. "monte-carlo" always samples.
        n_trials, seed
            The size and the seed of the sample behind Monte Carlo results. By default it has up
            to 8,192 trials, and fewer if they are long or many differ.

        Returns
        -------
        DrivenGibbs
            A new object for the same measure.

        See Also
        --------
        Gibbs.using

        Examples
        --------
        >>> gb.Gibbs(0, ["a"]).driven([[0.0], [1.0]]).using("monte-carlo").engine
        'monte-carlo'
        """
        return DrivenGibbs(self._law, choice.DrivenSettings.checked(method, n_trials, seed))

    @property
    def engine(self) -> str:
        """What computes this measure: "exact" or "monte-carlo"."""
        return self._engine.name

    @property
    def neurons(self) -> tuple[Label, ...]:
        """The neurons' labels."""
        return self._law.driven.neurons

    @property
    def memory(self) -> int:
        """D: the longest lag of a coupling."""
        return self._law.driven.memory

    @property
    def fields(self) -> xr.DataArray:
        """h: the whole coefficient of ω_neuron(t), over `time, neuron`."""
        self._require_room("The fields", len(self.neurons))
        values = Estimate(self._law.field_values())
        return self._over_time("fields", "field", "1", values, {"neuron": self.neurons})

    @property
    def couplings(self) -> xr.DataArray:
        """J, as in `Gibbs.couplings`. A network's are those that it has with no stimulus."""
        return labelled(
            "couplings", "coupling", "1", self._couplings.copy(), self._pairs(self.memory)
        )

    def rates(self) -> xr.DataArray:
        """Each neuron's probability of firing in each bin: the model's PSTH.

        Returns
        -------
        xarray.DataArray
            Rates in spikes per bin, over `time, neuron`.

        See Also
        --------
        mean, gibbsnb.plot.psth

        Examples
        --------
        >>> model = gb.Gibbs(0, ["a"]).driven([[0.0], [np.log(3)]])
        >>> model.rates().values.ravel().round(6).tolist()
        [0.5, 0.75]
        """
        self._require_room("The rates", len(self.neurons))
        axes = {"neuron": self.neurons}
        return self._over_time("rate", "firing rate", "spikes/bin", self._engine.rates(), axes)

    def mean(self, observables: Observable | Sequence[Observable]) -> xr.DataArray:
        """The mean of an observable across trials, at each time.

        Parameters
        ----------
        observables
            One observable, or a list of them.

        Returns
        -------
        xarray.DataArray
            Means over `time` for one observable, and over `time, monomial` for a list.

        See Also
        --------
        rates, Gibbs.mean

        Examples
        --------
        >>> model = gb.Gibbs(0, ["a", "b"]).driven([[0.0, 0.0], [np.log(3), 0.0]])
        >>> model.mean(gb.spike("a") * gb.spike("b")).values.round(6).tolist()
        [0.25, 0.375]
        """
        items, single = as_list(observables)
        features = Features(items, self.neurons)
        self._require_room("The means", len(features))
        found, axes = self._engine.means(features), {"monomial": features.labels}
        result = self._over_time("mean", "mean", "1", found, axes, features.coords())
        return without_monomial(result) if single else result

    def synchrony(self) -> xr.DataArray:
        """P(K), over `count`: the share of all bins in which exactly K neurons fire."""
        counts = range(len(self.neurons) + 1)
        found = self._engine.synchrony()
        return self._per_bin("synchrony", "probability", "1", found, {"count": counts})

    def noise_covariance(self, max_lag: int) -> xr.DataArray:
        """The covariance across trials of ω_post(t) and ω_pre(t − lag), as a mean over t.

        Parameters
        ----------
        max_lag
            The longest lag, in bins.

        Returns
        -------
        xarray.DataArray
            Covariances over `post, pre, lag`.

        See Also
        --------
        Empirical.noise_covariance

        Examples
        --------
        >>> model = gb.Gibbs(0, ["a"]).driven([[np.log(4)], [-np.log(4)]])
        >>> round(model.noise_covariance(0).item(), 6)  # p (1 - p), for p = 0.8 and 0.2
        0.16
        """
        max_lag = checks.integer("max_lag", max_lag)
        n_bins = pairs_of_bins(self._law.driven.timeline, max_lag)
        found, axes = self._engine.noise_covariance(max_lag), self._pairs(max_lag)
        return self._per_bin("noise_covariance", "noise covariance", "1", found, axes, n_bins)

    def pressure(self) -> xr.DataArray:
        """log Z over the number of bins. A network's transitions are normalised, so it has 0."""
        return self._per_bin("pressure", "pressure", NATS, self._engine.log_partition())

    def entropy_rate(self) -> xr.DataArray:
        """The noise entropy: the entropy of a trial, given the drive, over its number of bins.

        Returns
        -------
        xarray.DataArray
            A scalar in nats per bin.

        See Also
        --------
        Gibbs.entropy_rate, log_likelihood

        Examples
        --------
        >>> round(gb.Gibbs(0, ["a"]).driven([[0.0], [0.0]]).entropy_rate().item(), 4)  # log 2
        0.6931
        """
        return self._per_bin("entropy_rate", "noise entropy", NATS, self._engine.entropy())

    def sample(self, n_trials: int, seed: Seed = None, *, progress: bool = True) -> xr.DataArray:
        """Simulate independent trials, on the model's own times.

        Parameters
        ----------
        n_trials
            The number of trials. Where the fields differ, the trials take each condition or fitted
            trial in turn, and the coordinates `condition` and `source_trial` say which.
        seed
            The seed of the random numbers, or a NumPy generator.
        progress
            Whether slow work shows a progress bar.

        Returns
        -------
        xarray.DataArray
            A raster of 0s and 1s over `trial, time, neuron`.

        See Also
        --------
        rates, log_likelihood

        Examples
        --------
        >>> dict(gb.Gibbs(0, ["a"]).driven([[0.0], [1.0]]).sample(5, seed=0).sizes)
        {'trial': 5, 'time': 2, 'neuron': 1}
        """
        driven, own = self._law.driven, self._law.courses
        count = rasters.requested(len(driven.timeline), n_trials, len(self.neurons))[1]
        courses = np.arange(count) % driven.n_courses
        spikes = self._engine.sample(courses, np.random.default_rng(seed), progress)
        described = {"long_name": "simulated spikes", "method": self.engine}
        raster = trial_raster(spikes, self.neurons, driven.timeline, **described)
        if own.conditions is not None:
            raster.coords["condition"] = "trial", own.conditions[courses]
        if own.dim == "trial":
            raster.coords["source_trial"] = "trial", own.labels[courses]
        return raster

    def log_likelihood(
        self,
        raster: xr.DataArray,
        per_trial: bool = False,
        *,
        covariates: Any = None,
        conditions: Any = None,
    ) -> xr.DataArray:
        """The log-probability of a raster's trials, as a mean per bin, in nats.

        Parameters
        ----------
        raster
            Trials on the model's times, or on some of them. Slow fields belong to the trials that
            were fitted, found by their labels; any other gets their average, with a warning.
        per_trial
            Give it over `trial`. If the model has conditions, give each trial's under each
            `condition`, so that ``.idxmax("condition")`` decodes it.
        covariates
            New ones, for a model that has them; for a network, a new stimulus.
        conditions
            A label per trial, by default the raster's coordinate `condition`, or the one that the
            drive named. With neither, a trial's probability is its average over the conditions.

        Returns
        -------
        xarray.DataArray
            Values in nats per bin: a scalar with the coordinate `stderr`, unless `per_trial` is
            set.

        See Also
        --------
        gibbsnb.cross_validate, Gibbs.log_likelihood

        Examples
        --------
        >>> model = gb.Gibbs(0, ["a"]).driven(np.zeros((20, 1)))
        >>> round(model.log_likelihood(model.sample(10, seed=0)).item(), 4)  # -log 2
        -0.6931
        """
        raster = rasters.matching(raster, self.neurons)
        scores = trial_scores(self, raster, covariates, conditions, every_condition=per_trial)
        if scores.unseen:
            warn(
                "The model's slow fields were not fitted to some of these trials or times, which "
                "get the average of those fields."
            )
        return scores.per_trial() if per_trial else scores.mean()

    def _answer(self) -> str:
        if isinstance(self._law, Fields):
            return f"The rates follow a drive. {pairwise_answer(self._law.potential)}"
        return "The rates follow a stimulus, through a network. rates() gives each neuron's PSTH."

    def _title(self) -> str:
        neurons = counted(len(self.neurons), "neuron")
        return f"DrivenGibbs({neurons}, memory {self.memory}, {self._extent})"

    def _details(self) -> dict[str, object]:
        return {"neurons": listing(self.neurons), "memory": self.memory, "fields": self._extent}

    def __reduce__(self) -> tuple[Any, ...]:
        return DrivenGibbs, (self._law, self._settings)  # not the engine's arrays

    @cached_property
    def _engine(self) -> DrivenEngine:
        return choice.choose_driven(self._law.driven, self._settings)

    @cached_property
    def _couplings(self) -> Array:
        return self._law.coupling_values()

    @property
    def _extent(self) -> str:
        own, bins = self._law.courses, f"{len(self._law.driven.timeline):,} bins"
        return bins if own.dim is None else f"{len(own.labels):,} {own.dim}s of {bins}"

    def _pairs(self, max_lag: int) -> dict[str, Any]:
        return {"post": self.neurons, "pre": self.neurons, "lag": range(max_lag + 1)}

    def _require_room(self, what: str, width: int) -> None:
        driven = self._law.driven
        n_bytes = 24 * driven.n_courses * len(driven.timeline) * width
        guard.require(n_bytes, f"{what} over {self._extent}", "Fit fewer trials or neurons.")

    def _over_time(
        self,
        name: str,
        long_name: str,
        units: str,
        found: Estimate,
        axes: dict[str, Any],
        coords: dict[str, Any] | None = None,
    ) -> xr.DataArray:
        own, timeline = self._law.courses, self._law.driven.timeline
        value, stderr = (part if own.dim or part is None else part[0] for part in found)
        lead = {own.dim: own.labels} if own.dim else {}
        coords = {"time": timeline.coordinate} | (coords or {})
        if own.dim == "trial" and own.conditions is not None:
            coords["condition"] = "trial", own.conditions
        return labelled(
            name,
            long_name,
            units,
            value,
            lead | {"time": timeline.time} | axes,
            method="exact" if stderr is None else "monte-carlo",
            stderr=stderr,
            coords=coords,
            **timeline.width_attrs,
        )

    def _per_bin(
        self,
        name: str,
        long_name: str,
        units: str,
        sums: Estimate,
        axes: dict[str, Any] | None = None,
        n_bins: Array | None = None,
    ) -> xr.DataArray:
        """Sums over each course's bins, as a mean over bins and trials."""
        weights = self._law.courses.weights
        count = len(self._law.driven.timeline) if n_bins is None else n_bins
        value, stderr, method = np.tensordot(weights, sums.value, 1) / count, None, "exact"
        if sums.stderr is not None:
            stderr = np.tensordot(weights**2, sums.stderr**2, 1) ** 0.5 / count
            method = "monte-carlo"
        return labelled(name, long_name, units, value, axes, method=method, stderr=stderr)


def trial_scores(
    model: DrivenGibbs,
    raster: xr.DataArray,
    covariates: Any,
    conditions: Any,
    every_condition: bool = False,
) -> TrialScores:
    """Each bin's log-probability, for a raster of the model's neurons in their order."""
    own, n_trials = model._law.courses, raster.sizes.get("trial", 1)
    known, given, tried = None, None, np.zeros((n_trials, 1), int)
    if own.conditions is not None:
        known, index = np.unique(own.conditions, return_inverse=True)
        if conditions is None and names_coordinates(own.condition_name, raster):
            conditions = own.condition_name
        given, tried = condition_labels(raster, conditions), tried + range(len(known))
    elif conditions is not None:
        raise ValueError("This model has no conditions, so it cannot take a label per trial.")
    if given is not None and known is not None and not every_condition:
        tried = _positions(given, known)[:, None]
    placed = model._law.place(raster, covariates, tried)
    engine = (
        model._engine
        if placed.driven is None
        else choice.choose_driven(placed.driven, model._settings)
    )
    spikes = raster.values.reshape(n_trials, -1, len(model.neurons))
    found = [engine.log_probabilities(spikes, courses) for courses in placed.courses.T]
    logs, courses = np.stack([each.value for each in found], axis=1), placed.courses
    if known is not None and given is None and not every_condition:
        # The chain rule again, now of a mixture: each bin tells more about the condition.
        prior = np.log(np.bincount(index, own.weights))[:, None]
        so_far = logsumexp(np.cumsum(logs, axis=2) + prior, axis=1, keepdims=True)
        courses = courses[np.arange(n_trials), logs.sum(axis=2).argmax(axis=1), None]
        with np.errstate(invalid="ignore"):
            logs = np.nan_to_num(np.diff(so_far, axis=2, prepend=0), nan=-np.inf, neginf=-np.inf)
    labels = known if every_condition else None
    return TrialScores(raster, logs, courses, found[0].stderr, labels, placed.unseen)


def _positions(labels: Array, known: Array) -> Array:
    index = {label: k for k, label in enumerate(known.tolist())}
    if unseen := dict.fromkeys(label for label in labels.tolist() if label not in index):
        raise ValueError(
            f"The condition {listing(map(repr, unseen))} is unseen: the model has fields only for "
            f"{listing(map(repr, index))}."
        )
    return np.array([index[label] for label in labels.tolist()])
