"""How far a model is from another, or from data."""

from itertools import combinations, islice
from typing import Any

import numpy as np
import xarray as xr

from .._support import checks
from .._support.labelled import NATS, dataset, labelled
from .._support.messages import listing, warn
from .._support.types import Array, Seed
from ..engines.counting import information
from ..engines.counting.bursts import warn_of_few_joint_bursts
from ..engines.counting.depth import counted_depth
from ..measures.driven import DrivenGibbs, parts_of, trial_scores
from ..measures.empirical import Empirical
from ..measures.gibbs import Gibbs
from ..networks.network import Network
from ..observables.observable import Observable, block, of_term, spike, synchrony
from ..spikes.raster import matching
from ..spikes.windows import Windows

Model = Gibbs | DrivenGibbs | Network
_SIMULATED_BINS, _SETTLING_BINS = 200_000, 100


def kl_rate(
    source: Model | Empirical | xr.DataArray,
    model: Model,
    *,
    memory: int | None = None,
    seed: Seed = None,
) -> xr.DataArray:
    """The Kullback-Leibler rate from `source` to `model`: P − ν[H] − S[ν], in nats per bin.

    It is infinite, with a warning, if the source does what the model forbids.

    Parameters
    ----------
    source
        A `Gibbs`, a `DrivenGibbs`, a network, or a recording, whose entropy rate is then counted
        from its blocks.
    model
        A `Gibbs` or a network, of the same neurons; or a `DrivenGibbs`, if the source is one too.
    memory
        For a recording's entropy rate. The default is what its own blocks show a need for, so that
        every model is measured against the same entropy.
    seed
        Where a network or a drive is involved, the rate is averaged over simulated spikes.

    Examples
    --------
    >>> fair, biased = gb.Gibbs(0, [1]), gb.Gibbs(np.log(3) * gb.spike(1))
    >>> round(float(gb.kl_rate(fair, biased)), 6)  # log(4/3) / 2
    0.143841
    """
    model = as_model(model)
    if not isinstance(getattr(source, "model", source), DrivenGibbs):
        _require_stationary(model, "kl_rate from a recording or a stationary source")
    if isinstance(source, Empirical | xr.DataArray):
        raster = matching(
            source._counting.raster if isinstance(source, Empirical) else source, model.neurons
        )
        depth, enough = counted_depth(raster) if memory is None else (_depth(model, memory), True)
        if not enough:
            warn(
                f"The recording has more memory than the {depth} bins over which its blocks can be "
                "counted. So the KL rate is too low, for every model by the same amount."
            )
        windows, logs, shared = scores(model, raster, depth)
        return _rate(
            windows, -logs - _surprises(raster, windows, depth), shared, "empirical"
        ).assign_attrs(memory=depth)
    if set((source := as_model(source)).neurons) != set(model.neurons):
        raise ValueError(
            "The models are on different neurons: "
            f"{listing(map(repr, source.neurons))} against {listing(map(repr, model.neurons))}."
        )
    if isinstance(source, Gibbs) and isinstance(model, Gibbs):
        return _between_measures(source, model)
    raster = _simulated(source, _SIMULATED_BINS, seed)
    skip = 0 if isinstance(source, DrivenGibbs) else _SETTLING_BINS
    skip = max(skip, _depth(model, None))
    (windows, own, first), (_, other, second) = (
        scores(source, raster, skip),
        scores(model, raster, skip),
    )
    return _rate(windows, own - other, np.hypot(first, second), "monte-carlo")


def multi_information(model: Model, raster: xr.DataArray, memory: int | None = None) -> xr.Dataset:
    """The `share` of a recording's departure from independence that a model captures.

    The `total` is the independent model's entropy rate less the recording's, counted with `memory`
    (the model's by default), so it needs few neurons. `captured` is the model's gain in
    log-likelihood over the independent one.
    """
    _require_stationary(model := as_model(model), "multi_information")
    raster, depth = matching(raster, model.neurons), _depth(model, memory)
    windows, logs, shared = scores(model, raster, depth)
    if memory is None and (shown := counted_depth(raster)).memory > depth:
        warn(
            f"The share is of what lies within the model's own memory of {depth}, and the "
            f"recording shows {shown.memory}. To compare models, give them all the same memory=."
        )
    patterns = windows.patterns()
    rates = patterns.mean(axis=0)
    independent = sum(
        -np.log(np.where(column, rate, 1 - rate))
        for column, rate in zip(patterns.T, rates, strict=True)
    )
    total, captured = independent - _surprises(raster, windows, depth), independent + logs
    whole, part = (
        _rate(windows, series, error, "empirical")
        for series, error in ((total, 0), (captured, shared))
    )
    if not whole > 2 * whole["stderr"]:
        warn(
            "The recording is not measurably different from independent neurons, so the share "
            "means little."
        )
    share = part.item() / whole.item() if whole else np.nan
    error = _rate(windows, captured - share * total, shared, "empirical")["stderr"].item() / abs(
        whole.item() or np.nan
    )
    parts = [
        labelled(
            "share", "share of the multi-information", "1", share, method="empirical", stderr=error
        ),
        whole.rename("total").assign_attrs(long_name="multi-information"),
        part.rename("captured").assign_attrs(long_name="multi-information captured"),
    ]
    return dataset("multi_information", "multi-information", parts, method="empirical")


def goodness_of_fit(
    model: Model, raster: xr.DataArray, *, n_each: int = 60, seed: Seed = None
) -> xr.Dataset:
    """A model's predictions of statistics that a pairwise fit leaves free.

    Returns
    -------
    xarray.Dataset
        `observed`, `predicted` and `z` over `monomial`, whose coordinate `kind` is "synchrony",
        "triplets" (up to `n_each`, of the busiest neurons) or "blocks" (as many of the commonest,
        a bin longer than the model's range); and `rms_z` over `statistic`. A right model gives
        about 1.
    """
    model, count = as_model(model), checks.integer("n_each", n_each, 1)
    data = Empirical(raster := matching(raster, model.neurons))
    windows = Windows(raster, _depth(model, None) + 1)
    _, firsts, sizes = np.unique(
        windows.kinds(range(windows.memory + 1)), return_index=True, return_counts=True
    )
    commonest = windows.ends[firsts[np.argsort(-sizes, kind="stable")[:count]]]
    busiest = [model.neurons[k] for k in np.argsort(-data.rates().values, kind="stable")]
    triplets = (
        (*pair, last) for k, last in enumerate(busiest) for pair in combinations(busiest[:k], 2)
    )
    kinds: dict[str, list[Observable]] = {
        "synchrony": [
            synchrony(k, model.neurons) for k in range(windows.spikes.sum(axis=1).max() + 1)
        ],
        "triplets": [spike(a) * spike(b) * spike(c) for a, b, c in islice(triplets, count)],
        "blocks": [
            block(windows.spikes[end - windows.memory : end + 1].T, model.neurons)
            for end in commonest
        ],
    }
    items, kind = (
        [f for group in kinds.values() for f in group],
        np.repeat([*kinds], [*map(len, kinds.values())]),
    )
    measure = (
        model
        if isinstance(model, Gibbs)
        else Empirical(_simulated(model, 2 * _SIMULATED_BINS, seed))
    )
    observed, predicted = (
        data.mean(items).rename("observed"),
        measure.mean(items).rename("predicted"),
    )
    # A rare event's own scatter says little, so the error is at least that of counting.
    counting = np.sqrt(
        np.maximum(predicted.values * (1 - predicted.values), 1 / windows.count) / windows.count
    )
    error = np.hypot(
        np.fmax(observed["stderr"].values, counting), predicted.coords.get("stderr", 0.0)
    )
    z = (predicted.values - observed.values) / np.asarray(error)
    present = [name for name, group in kinds.items() if group]
    parts = [
        observed.assign_attrs(long_name="observed", n_bins=windows.count),
        predicted.assign_attrs(long_name="predicted"),
        labelled("z", "z", "1", z, {"monomial": observed["monomial"].values}, method="empirical"),
        labelled(
            "rms_z",
            "rms z",
            "1",
            [np.sqrt(np.mean(z[kind == name] ** 2)) for name in present],
            {"statistic": present},
            method="empirical",
        ),
    ]
    return dataset("goodness_of_fit", "goodness of fit", parts, method="empirical").assign_coords(
        kind=("monomial", kind)
    )


def as_model(value: Any) -> Model:
    """A measure or a network, from itself or from its fit."""
    model = getattr(value, "model", value)
    if not isinstance(model, Model):
        raise TypeError(
            f"A model must be a Gibbs, a DrivenGibbs, a network or a fit, got {value!r}."
        )
    return model


def scores(
    model: Model, raster: xr.DataArray, skip: int = 0, stimulus: Any = None
) -> tuple[Windows, Array, float]:
    """The windows that have `skip` bins of past, each one's log-probability, and a shared error."""
    if isinstance(model, Network):
        return *model._log_probabilities(raster, stimulus, skip), 0.0
    raster = matching(raster, model.neurons)
    if isinstance(model, DrivenGibbs):
        takes = parts_of(model)[0].takes_covariates
        found, windows = (
            trial_scores(model, raster, stimulus if takes else None, None),
            Windows(raster, skip),
        )
        return windows, found.logs.ravel()[windows.ends], found.shared_error
    own, logs, shared = model._engine.log_probabilities(raster)
    windows = Windows(raster, max(skip, own.memory))
    return windows, logs[np.searchsorted(own.ends, windows.ends)], shared


def _require_stationary(model: Model, job: str) -> None:
    if isinstance(model, DrivenGibbs):
        raise TypeError(
            f"{job} needs a stationary model, and this one has a drive. Compare driven models by "
            "their log_likelihood, or with cross_validate."
        )


def _simulated(model: Model, n_bins: int, seed: Seed) -> xr.DataArray:
    """About so many bins. A driven model gives each of its courses its share of the trials."""
    if not isinstance(model, DrivenGibbs):
        return model.sample(n_bins, seed=seed)
    law = parts_of(model)[0]
    weights = law.courses.weights
    repeats = -(-n_bins // (len(law.driven.timeline) * len(weights)))
    wanted = np.ceil(repeats * len(weights) * weights - 1e-9).astype(int)
    drawn = model.sample(int(wanted.max()) * len(weights), seed)
    return drawn.isel(trial=(np.arange(wanted.max())[:, None] < wanted).ravel())


def _depth(model: Model, memory: int | None) -> int:
    own = model._unscored if isinstance(model, Network) else model.memory
    return own if memory is None else checks.integer("memory", memory)


def _surprises(raster: xr.DataArray, windows: Windows, memory: int) -> Array:
    counted = Windows(raster, memory)
    return information.surprises(counted)[np.searchsorted(counted.ends, windows.ends)]


def _rate(windows: Windows, series: Array, shared: float, method: str) -> xr.DataArray:
    if np.isinf(series).any():
        return _infinite(method)
    if method == "empirical":
        warn_of_few_joint_bursts(windows)
    value, error = windows.average(windows.sums(series))
    return labelled(
        "kl_rate", "KL rate", NATS, value, method=method, stderr=np.hypot(error, shared)
    )


def _infinite(method: str) -> xr.DataArray:
    warn("The model forbids blocks that occur, so the KL rate is infinite.")
    return labelled(
        "kl_rate",
        "KL rate",
        NATS,
        np.inf,
        method=method,
        stderr=None if method == "exact" else np.nan,
    )


def _between_measures(source: Gibbs, model: Gibbs) -> xr.DataArray:
    entropy = source.entropy_rate()
    if source.engine == model.engine == "table":
        n, length = len(model.neurons), model.memory + 1
        order = checks.positions(model.neurons, source.neurons)
        axes = [n * t + n - 1 - k for t in range(length) for k in reversed(order)]
        law = source._chain.blocks(length).reshape((2,) * (n * length)).transpose(axes).ravel()
        cross = -law[law > 0] @ model._chain.log_transitions[law > 0]
        return (
            _infinite("exact")
            if cross == np.inf
            else labelled("kl_rate", "KL rate", NATS, max(0.0, cross - entropy.item()))
        )
    forbidden = [of_term(term) for term, value in model._potential.items() if value == -np.inf]
    if forbidden and source.mean(forbidden).any():
        return _infinite(entropy.attrs["method"])
    energy = source.mean(
        Observable({term: h for term, h in model._potential.items() if h > -np.inf})
    )
    parts = model.pressure(), energy, entropy
    errors = [part["stderr"].item() for part in parts if "stderr" in part.coords]
    value = parts[0].item() - energy.item() - entropy.item()
    return labelled(
        "kl_rate",
        "KL rate",
        NATS,
        value,
        method="monte-carlo" if errors else "exact",
        stderr=np.linalg.norm(errors) if errors else None,
    )
