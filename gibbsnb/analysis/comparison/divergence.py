"""The Kullback-Leibler rate from a measure ν to the Gibbs measure of H (thesis §2.2):

    d(ν, μ) = P[H] − ν[H] − S[ν],

which is the mean under ν of log ν(pattern | past) − log μ(pattern | past).
"""

from functools import partial

import numpy as np
import xarray as xr

from ...engines.counting import information
from ...engines.counting.bursts import warn_of_few_joint_bursts
from ...engines.counting.depth import counted_depth
from ...measures.driven import DrivenGibbs
from ...measures.empirical import Empirical
from ...measures.gibbs import Gibbs
from ...observables.observable import Observable, of_term
from ...rasters.raster import matching
from ...rasters.windows import Windows
from ...support import checks
from ...support.labelled import NATS, dataset, labelled, variable
from ...support.messages import listing, warn
from ...support.types import Array, Seed
from .scoring import MODELS, SIMULATED_BINS, Model, past_needed, scores, simulated

_SETTLING_BINS = 100
_kl_rate = partial(labelled, "kl_rate", "KL rate", NATS)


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

    Returns
    -------
    xarray.DataArray
        A scalar in nats per bin. It has the coordinate `stderr` unless it is exact.

    See Also
    --------
    multi_information, cross_validate, Gibbs.log_likelihood

    Examples
    --------
    >>> fair, biased = gb.Gibbs(0, [1]), gb.Gibbs(np.log(3) * gb.spike(1))
    >>> round(float(gb.kl_rate(fair, biased)), 6)  # log(4/3) / 2
    0.143841
    """
    model = checks.model("model", model, *MODELS)
    if not isinstance(getattr(source, "model", source), DrivenGibbs):
        _require_stationary(model, "kl_rate from a recording or a stationary source")
    if isinstance(source, Empirical | xr.DataArray):
        raster = matching(
            source._raster if isinstance(source, Empirical) else source, model.neurons
        )
        depth, enough = (
            counted_depth(raster) if memory is None else (past_needed(model, memory), True)
        )
        if not enough:
            warn(
                f"The recording has more memory than the {depth} bins over which its blocks can be "
                "counted. So the KL rate is too low, for every model by the same amount."
            )
        windows, logs, shared = scores(model, raster, depth)
        warn_of_few_joint_bursts(windows)
        return _rate(
            windows, -logs - _surprises(raster, windows, depth), shared, "empirical"
        ).assign_attrs(memory=depth)
    if set((source := checks.model("source", source, *MODELS)).neurons) != set(model.neurons):
        raise ValueError(
            "The models are on different neurons: "
            f"{listing(map(repr, source.neurons))} against {listing(map(repr, model.neurons))}."
        )
    if isinstance(source, Gibbs) and isinstance(model, Gibbs):
        return _between_measures(source, model)
    raster = simulated(source, SIMULATED_BINS, seed)
    skip = 0 if isinstance(source, DrivenGibbs) else _SETTLING_BINS
    skip = max(skip, past_needed(model, None))
    windows, own, first = scores(source, raster, skip)
    _, other, second = scores(model, raster, skip)
    return _rate(windows, own - other, np.hypot(first, second), "monte-carlo")


def multi_information(model: Model, raster: xr.DataArray, memory: int | None = None) -> xr.Dataset:
    """The share of a recording's departure from independence that a model captures.

    Parameters
    ----------
    model
        A `Gibbs`, a network, or a fit of either. It must have no drive.
    raster
        The recording, with the model's neurons. Its blocks are counted, so it needs few neurons.
    memory
        The number of past bins with which the recording's entropy rate is counted. The default is
        the model's memory.

    Returns
    -------
    xarray.Dataset
        Three scalars with standard errors. `total` is the independent model's entropy rate less the
        recording's, and `captured` is the model's gain in log-likelihood over the independent one.
        Both are in nats per bin. `share` is `captured` divided by `total`.

    See Also
    --------
    kl_rate, cross_validate, goodness_of_fit

    Examples
    --------
    >>> raster = gb.Gibbs.ising([-1.0, -1.0], 2.0).sample(5000, seed=0)
    >>> found = gb.multi_information(gb.fit(raster, "ising"), raster)
    >>> round(found["share"].item(), 1)  # Ising describes two neurons completely
    1.0
    """
    _require_stationary(model := checks.model("model", model, *MODELS), "multi_information")
    raster, depth = matching(raster, model.neurons), past_needed(model, memory)
    windows, logs, shared = scores(model, raster, depth)
    if memory is None and (shown := counted_depth(raster)).memory > depth:
        warn(
            f"The share is of what lies within the model's own memory of {depth}, and the "
            f"recording shows {shown.memory}. To compare models, give them all the same memory=."
        )
    warn_of_few_joint_bursts(windows)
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
        variable("share", "share of the multi-information", "1", share, stderr=error),
        whole.rename("total").assign_attrs(long_name="multi-information"),
        part.rename("captured").assign_attrs(long_name="multi-information captured"),
    ]
    return dataset("multi_information", "multi-information", parts, method="empirical")


def _require_stationary(model: Model, job: str) -> None:
    if isinstance(model, DrivenGibbs):
        raise TypeError(
            f"{job} needs a stationary model, and this one has a drive. Compare driven models by "
            "their log_likelihood, or with cross_validate."
        )


def _surprises(raster: xr.DataArray, windows: Windows, memory: int) -> Array:
    counted = Windows(raster, memory)
    return information.surprises(counted)[np.searchsorted(counted.ends, windows.ends)]


def _rate(windows: Windows, series: Array, shared: float, method: str) -> xr.DataArray:
    if np.isinf(series).any():
        return _infinite(method)
    value, error = windows.average(windows.sums(series))
    return _kl_rate(value, method=method, stderr=np.hypot(error, shared))


def _infinite(method: str) -> xr.DataArray:
    warn("The model forbids blocks that occur, so the KL rate is infinite.")
    return _kl_rate(np.inf, method=method, stderr=None if method == "exact" else np.nan)


def _between_measures(source: Gibbs, model: Gibbs) -> xr.DataArray:
    entropy = source.entropy_rate()
    if source.engine == model.engine == "table":
        n, length = len(model.neurons), model.memory + 1
        order = checks.positions(model.neurons, source.neurons)
        axes = [n * t + n - 1 - k for t in range(length) for k in reversed(order)]
        law = source._chain.blocks(length).reshape((2,) * (n * length)).transpose(axes).ravel()
        cross = -law[law > 0] @ model._chain.log_transitions[law > 0]
        return _infinite("exact") if cross == np.inf else _kl_rate(max(0.0, cross - entropy.item()))
    forbidden = [of_term(term) for term, value in model._potential.items() if value == -np.inf]
    if forbidden and source.mean(forbidden).any():
        return _infinite(entropy.attrs["method"])
    energy = source.mean(
        Observable({term: h for term, h in model._potential.items() if h > -np.inf})
    )
    parts = model.pressure(), energy, entropy
    errors = [part["stderr"].item() for part in parts if "stderr" in part.coords]
    value = parts[0].item() - energy.item() - entropy.item()
    if not errors:
        return _kl_rate(value)
    return _kl_rate(value, method="monte-carlo", stderr=np.linalg.norm(errors))
