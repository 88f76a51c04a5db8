"""Running a network and a rule in turn: fast spikes, slow synapses (plasticity eq. 19)."""

from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..networks.conductance.network import ConductanceIF
from ..networks.dynamics import NO_INPUT
from ..networks.lif.network import LIF
from ..networks.noise import Noise
from ..networks.parameters import square
from ..networks.simulation import warmed
from ..rasters import raster as rasters
from ..support import checks
from ..support import memory as guard
from ..support.labelled import NATS, dataset, variable
from ..support.messages import warn
from ..support.progress import track
from ..support.types import Array, Seed
from .rules import Rule

N = TypeVar("N", LIF, ConductanceIF)
_STRETCHES = 8  # k of eq. 42
_PER_EPOCH = {
    "step_norm": ("Σ δW²", "1"),
    "mean_step": ("mean δW", "1"),
    "pressure_change": ("change in pressure", NATS),
    "first_order": ("first-order change in pressure", NATS),
    "rate": ("mean rate", "spikes/bin"),
}


def adapt(
    network: LIF | ConductanceIF,
    rule: Rule,
    n_epochs: int,
    epoch_bins: int,
    seed: Seed = None,
    *,
    plastic: ArrayLike | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Simulate epochs with fixed synapses, and change the synapses after each.

    The voltages carry on from one epoch to the next. Conductances stop at 0. If you interrupt,
    you get the epochs that are done. `adapted` gives the network at the end.

    Parameters
    ----------
    network
        A `LIF`, with or without noise, or a `ConductanceIF`.
    rule
        A plasticity rule, such as `STDP`.
    n_epochs, epoch_bins
        The number of epochs, and the number of bins in each.
    seed, progress
        As in `sample`.
    plastic
        Which synapses may change, as booleans ``[post, pre]``; by default all.

    Returns
    -------
    xarray.Dataset
        Over `epoch`: `step_norm`, Σ δW²; `mean_step`; `rate`; `pressure_change`, eq. 42 on eight
        stretches of the epoch; and its `first_order` term, −Σ δW²/ε unless a conductance hits 0.
        Over `stage`, "before" and "after": the `weights`, and the `spikes` of the first and last
        epochs. `static_weights` is eq. 36 on the last tenth of the epochs, NaN if `decay` is 0.
        The attribute `activity` is "active", "silent" or "saturated".

    See Also
    --------
    adapted, STDP, Hebbian, group_model

    Examples
    --------
    >>> network = gb.LIF(gb.random_weights(10, None, 1, seed=0), 0.9, 0.12, 0.05)
    >>> rule = gb.plasticity.STDP(1, -0.6, 4, 8, decay=-0.4, rate=0.05)
    >>> result = gb.plasticity.adapt(network, rule, 200, 2000, seed=0)
    >>> bool(result["step_norm"][-1] < result["step_norm"][0] / 50)
    True
    """
    name = _plastic_parameter(network := getattr(network, "model", network))
    if not isinstance(rule, Rule):
        raise TypeError(f"rule must be a plasticity rule, such as STDP, got {rule!r}.")
    before, after = rule._margins
    n = len(network.neurons)
    n_epochs = checks.integer("n_epochs", n_epochs, 1)
    n_bins = checks.integer("epoch_bins", epoch_bins, before + after + _STRETCHES)
    guard.require(
        8 * n * (n_bins * (4 + 2 * network._dynamics.draws_per_bin) + 3 * _STRETCHES * n),
        "One epoch",
        "Lower epoch_bins.",
    )
    free = square("plastic", 1.0 if plastic is None else plastic, network.neurons)[0] != 0
    edges = np.linspace(before, n_bins - after, _STRETCHES + 1).astype(np.int64)
    noise, length = Noise(np.random.default_rng(seed)), (n_bins - before - after) / _STRETCHES
    state, weights = warmed(network._dynamics, 1, noise), network._arguments[name]
    rows: list[tuple[float, ...]] = []
    kept: list[tuple[Array, Array]] = []
    late, n_late, floor = np.zeros((n, n)), 0, 0.0 if name == "conductances" else -np.inf
    try:
        for epoch in track(range(n_epochs), "Adapting", progress):
            dynamics = network.replace(**{name: weights})._dynamics
            spikes = dynamics.advance(state, (1, n_bins, n), NO_INPUT, noise, ()).spikes[0]
            totals = rule._totals(spikes, edges)
            drive = totals.mean(axis=0) / length
            pull = rule.decay * weights + drive
            step = np.maximum(rule.rate * pull * free, floor - weights)
            by_stretch = np.einsum("sji,ji->s", totals.swapaxes(1, 2), step.T.copy())
            first_order, size = -(step * pull).sum(), np.square(step).sum()
            excess = (
                np.logaddexp.reduce(by_stretch - by_stretch.mean()) - np.log(_STRETCHES)
            ) / length
            if epoch >= n_epochs - max(1, n_epochs // 10):
                late, n_late = late + drive, n_late + 1
            kept = [kept[0] if kept else (weights, spikes), (weights := weights + step, spikes)]
            rate = np.count_nonzero(spikes) / spikes.size
            rows.append((size, step.mean(), first_order - excess, first_order, rate))
    except KeyboardInterrupt:
        if not rows:
            raise
        warn(f"Interrupted: the result holds the first {len(rows)} epochs.")
    static = (late / n_late if n_late else drive) / (-rule.decay or np.nan)
    return _labelled(network, np.array(rows), kept, np.where(free, static.clip(floor), weights))


def adapted(network: N, result: xr.Dataset) -> N:
    """The network with the synapses that `adapt` ended on.

    Parameters
    ----------
    network
        The `LIF` or `ConductanceIF` that was given to `adapt`.
    result
        What `adapt` returned.

    Returns
    -------
    LIF or ConductanceIF
        A new network with the final weights or conductances, and its other parameters unchanged.

    See Also
    --------
    adapt

    Examples
    --------
    >>> network = gb.LIF([[0, 0.2], [0.2, 0]], leak=0.5, current=0.5, noise=0.2)
    >>> rule = gb.plasticity.STDP(0, 0, 2, 2, decay=-0.5, rate=1.0)  # it only halves the weights
    >>> result = gb.plasticity.adapt(network, rule, n_epochs=1, epoch_bins=100, seed=0)
    >>> gb.plasticity.adapted(network, result).weights.values.round(6).tolist()
    [[0.0, 0.1], [0.1, 0.0]]
    """
    if not isinstance(result, xr.Dataset) or "static_weights" not in result:
        raise ValueError("result must come from adapt.")
    network = getattr(network, "model", network)
    return network.replace(**{_plastic_parameter(network): result["weights"].sel(stage="after")})


def _plastic_parameter(network: Any) -> str:
    if not isinstance(network, LIF | ConductanceIF):
        raise TypeError(f"network must be a LIF or a ConductanceIF, got {network!r}.")
    return "weights" if isinstance(network, LIF) else "conductances"


def _labelled(
    network: Any, rows: Array, kept: list[tuple[Array, Array]], static: Array
) -> xr.Dataset:
    neurons, stages, rates = network.neurons, {"stage": ["before", "after"]}, rows[:, -1]
    pairs, how = {"post": neurons, "pre": neurons}, "monte-carlo"
    parts = [
        variable(name, *texts, column, {"epoch": range(len(rows))})
        for (name, texts), column in zip(_PER_EPOCH.items(), rows.T, strict=True)
    ]
    spikes = xr.concat(
        [rasters.simulated(spikes[None], neurons, None) for _, spikes in kept], "stage"
    )
    parts += [
        variable(
            "weights", "synaptic weight", "1", [weights for weights, _ in kept], stages | pairs
        ),
        variable("static_weights", "static weight, −⟨H⟩ / decay", "1", static, pairs),
        spikes.assign_coords(stages),
    ]
    states = np.select(
        [rates == 0, rates * (1 + network._arguments.get("refractory", 0)) > 0.95],
        ["silent", "saturated"],
        "active",
    )
    if (activity := str(states[-1])) != "active":
        since = np.flatnonzero(states != activity).max(initial=-1) + 1
        advice = (
            "Raise the current or η."
            if activity == "silent"
            else "Lower η, or strengthen the decay."
        )
        warn(
            f"The network has been {activity} since epoch {since}, so the timing of spikes no "
            f"longer shapes its synapses. {advice}"
        )
    return dataset("adaptation", "simulated adaptation", parts, method=how, activity=activity)
