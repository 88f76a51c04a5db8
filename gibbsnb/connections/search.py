"""Connections: from each pair's evidence to a table with a false discovery rate."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..kernels.jit import in_threads, one_blas_pool
from ..rasters.findings.finding import named
from ..rasters.findings.sorting import COPIED, KINDS
from ..spikes.objects.choice import as_spike_times
from ..support import checks, memory
from ..support.clock import duration
from ..support.executors import as_executor, on_workers
from ..support.labelled import dataset, variable
from ..support.messages import warn
from ..support.progress import Progress
from ..support.types import Array, Label, Seed
from . import cautions, paths, population
from .bursts import first_spikes, free_shares
from .counting import name_the_pair, require_few_units
from .model import PeakModel
from .observed import Observed, observe
from .pairs import PairCounter
from .shapes import Shapes

_MOST_UNITS, _DELAYS, _LONGEST_GAP = 5000, (0.002, 0.05), 0.1
_MOST_TASKS = 32  # on an executor, since each may be sent all the spikes
_BYTES = 300, 50  # for each pair, and for each spike
_OFTEN_HIDDEN = 0.2  # the share of like peaks from hidden chains at which a pair is doubted
_ECHO = 0.5  # the least doubt of a peak that may be one
_FEW_PEAKS = 10  # that are counted as direct, so that one or two raise no alarm
_SEARCH, _POWER = 100, 0.84  # the odds that trying many shapes costs; and the score of 80%
_TOO_EARLY, _AFTER_DEAD_TIME = 0.9, 1.6  # milliseconds, for a peak with no width
_FINE_BINS, _CLEAR = 0.7e-3, 100  # seconds, to show that it has none; and its Bayes factor
_REASONS = "", "chain", "hidden chain", "echo"
_VARIABLES = {
    "significant": ("connection at the stated false discovery rate", "1"),
    "q": ("least false discovery rate at which it is significant", "1"),
    "transmission": ("transmission", "spikes/spike"),
    "stderr": ("standard error of the transmission", "spikes/spike"),
    "delay": ("delay to the peak", "s"),
    "detectable": ("least transmission that would have shown", "spikes/spike"),
    "artefact": ("sorting artefact", "1"),
    "set_aside": ("why a peak was not taken for a synapse", "1"),
    "rise": ("standard deviation of the peak's rise", "s"),
    "decay": ("time constant of the peak's decay", "s"),
    "plateau": ("how long a trough stays at its depth", "s"),
    "n_spikes": ("spikes of pre while post was observed", "1"),
}


def connections(
    spikes: Any,
    fdr: float = 0.01,
    *,
    max_delay: float = 0.02,
    burst_gap: float | None = None,
    neurons: Iterable[Label] | None = None,
    trials: Any = None,
    t_start: float | None = None,
    t_stop: float | None = None,
    time_unit: str | None = None,
    sampling_rate: float | None = None,
    columns: Any = None,
    groups: str | Sequence[str] | None = None,
    seed: Seed = None,
    progress: bool = True,
    executor: Any = None,
) -> xr.Dataset:
    """Which pairs have a fast, one-sided peak or trough in their correlogram, as a synapse makes.

    Each correlogram is set against slow and rhythmic backgrounds, common input, and the bursts of
    its two cells. What a synapse looks like in this recording is learnt from all the pairs, so a
    pair's result depends a little on which other units are given. A connection is evidence of a
    synapse and no proof: an unrecorded cell that drives both units can leave the same peak.

    Parameters
    ----------
    spikes
        Spike times, as `bin_spikes` takes them, of 2 to 5,000 units, to 2 ms or finer.
    fdr
        The false discovery rate: the share of the connections that may be chance.
    max_delay
        The longest delay to a peak, from 0.002 to 0.05 s. A broad peak that starts
        before it may be found although its top comes later.
    burst_gap
        In seconds, such as 0.015. A spike that follows another of its unit sooner is left out, so
        each burst counts as its first spike. That finds synapses which weaken within a burst.
        `transmission` is then per burst, and allows for the target's spikes that were left out.
    neurons, t_start, t_stop, time_unit, sampling_rate, columns, groups
        As in `bin_spikes`.
    trials
        As in `bin_spikes`, except that each keeps its own length. What the other trials of the
        same condition predict is taken out of each correlogram. Trials are aligned on their
        starts, which must therefore lie at a fixed time from the stimulus.
    seed
        For the sample of pairs that weighs the backgrounds. By default the same data always give
        the same result.
    progress
        Show a bar if the work is slow.
    executor
        A `concurrent.futures` executor or a Dask client, on which blocks of pairs then run.

    Returns
    -------
    xarray.Dataset
        Over `post` and `pre`:

        ================ =========================================================================
        ``significant``  Whether `pre` is connected to `post`.
        ``q``            The least false discovery rate at which it would be.
        ``transmission`` Extra spikes of `post` for each spike of `pre`; negative for inhibition.
        ``stderr``       The standard error of the transmission.
        ``delay``        Seconds to the peak. ``rise``, ``plateau`` and ``decay`` give its shape.
        ``detectable``   The least transmission of a brief excitation that would mostly be found.
                         It is 1 where there are too few spikes to show any.
        ``artefact``     "duplicate", "split" or "shadow", as in `diagnose`, or "". A pair that
                         has one is never significant.
        ``set_aside``    Why a peak is not significant: a "chain" through recorded units explains
                         it, a "hidden chain" is likely to, or it may be an "echo" of the opposite
                         synapse. Otherwise "".
        ``n_spikes``     The spikes of `pre` while `post` was observed.
        ================ =========================================================================

        The attribute `indirect` estimates how many of the peaks that look like synapses, as a
        share, pass through unrecorded cells.

    See Also
    --------
    correlograms, diagnose, Fit.coupling_test, gibbsnb.plot.connections

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> a, b = np.sort(rng.uniform(0, 1000, (2, 5000)))
    >>> passed = a[::10] + rng.normal(0.003, 0.0005, 500)
    >>> links = gb.connections({"a": a, "b": np.sort(np.r_[b, passed])})
    >>> link = links.sel(post="b", pre="a")
    >>> bool(link["significant"]), round(float(link["transmission"]), 1)
    (True, 0.1)
    """
    rate = checks.false_discovery_rate(fdr)
    if not _DELAYS[0] <= (longest := duration("max_delay", max_delay)) <= _DELAYS[1]:
        raise ValueError(
            f"max_delay must be from {_DELAYS[0]} to {_DELAYS[1]} seconds, got {longest:g}."
        )
    gap = checks.optional(duration, "burst_gap", burst_gap)
    if gap is not None and gap > _LONGEST_GAP:
        raise ValueError(f"burst_gap must be at most {_LONGEST_GAP} seconds, got {gap:g}.")
    as_executor(executor)
    rng = np.random.default_rng(0 if seed is None else seed)
    source = as_spike_times(spikes, time_unit, sampling_rate, columns, groups)
    observed = _checked(observe(source, neurons, t_start, t_stop, trials))
    cautions.of_the_trains(observed)
    whole = observed
    if gap is not None:
        observed = observed._replace(trains=[t[first_spikes(t, gap)] for t in observed.trains])
    with one_blas_pool(threaded=False):
        model = PeakModel(PairCounter(observed, longest), longest)
        rows = _describe_all(model, rng, executor, progress)
    if gap is not None:  # a fault may lie in the later spikes of bursts
        counter = PairCounter(whole._replace(trials=None), longest)
        kinds = np.transpose(in_threads(lambda pre: counter.after(pre).artefacts, range(len(rows))))
        rows["artefact"] = np.where(kinds, kinds, rows["artefact"])
    needles = _needles(rows, model.shapes, model.pairs.n_spikes) & (model.pairs.width < _FINE_BINS)
    rows["artefact"][needles | needles.T] = KINDS.index("duplicate")
    values, indirect = _decide(rows, model.shapes, model.pairs.n_spikes, rate)
    if gap is not None:
        free = free_shares(whole, gap)[:, None]
        for name in ("transmission", "stderr", "detectable"):
            values[name] = values[name] / free
        values["detectable"] = values["detectable"].clip(max=1)
    cautions.of_the_result(values, rows["weakening"], observed.labels, indirect, rate)
    if observed.trials is None and source.trials is not None and len(source.trials) > 1:
        cautions.of_the_trials(values, observed, source.trials, source.conditions.get("condition"))
    axes = {"post": observed.labels, "pre": observed.labels}
    parts = [variable(name, *words, values[name], axes) for name, words in _VARIABLES.items()]
    attrs = {"fdr": rate, "max_delay": longest, "bin_width": model.pairs.width}
    result = dataset("connections", "connections", parts, method="empirical", **attrs)
    result.attrs |= {"indirect": indirect} | ({"burst_gap": gap} if gap else {})
    name_the_pair(result)
    return result


def _checked(observed: Observed) -> Observed:
    """Within the limits, and with no spike given twice to one unit."""
    if (n := len(observed.labels)) < 2:
        raise ValueError("A connection needs two units, and there is only one.")
    require_few_units(n, _MOST_UNITS)
    if not (n_spikes := sum(map(len, observed.trains))):
        raise ValueError("There is nothing to connect: no unit has a spike.")
    memory.require(
        _BYTES[0] * n * n + _BYTES[1] * n_spikes,
        f"A search among {n:,} units with {n_spikes:,} spikes",
        "Choose units with neurons=, or less time with t_start and t_stop.",
    )
    trains = [own if np.diff(own).all() else np.unique(own) for own in observed.trains]
    lost = np.subtract([*map(len, observed.trains)], [*map(len, trains)])
    if lost.any():
        names = [observed.labels[k] for k in np.flatnonzero(lost)]
        warn(f"Spike times are repeated within {named(names)}: {lost.sum():,} were left out.")
    return observed._replace(trains=trains)


def _describe_all(
    model: PeakModel, rng: np.random.Generator, executor: Any, progress: bool
) -> Array:
    """A `ROW` over `post, pre`."""
    n = len(model.pairs.n_spikes)
    blocks = [range(n)[part] for part in memory.pieces(n, -(-n // _MOST_TASKS))]
    steps = 2 * len(model.reference) + (n if executor is None else len(blocks))
    with Progress("Connections", steps, progress) as bar:
        model.learn(rng, bar)
        if executor is None:
            return model.describe(range(n), bar).T
        return np.concatenate(on_workers(PeakModel.describe, model, blocks, executor, bar)).T


def _needles(rows: Array, shapes: Shapes, n_spikes: Array) -> Array:
    """Clear peaks too sharp and early for a synapse: one spike, detected twice.

    The second detection often comes just as the sorter's dead time ends. A unit that is all
    but a copy of another counts at any delay.
    """
    shape, shadowed = rows["shape"], rows["artefact"] == KINDS.index("shadow")
    early = shapes.peaks[shape] < np.where(shadowed, _AFTER_DEAD_TIME, _TOO_EARLY)
    copied = rows["area"] > COPIED * n_spikes.T
    return (
        (early | copied) & (shapes.kinds[shape] == 0) & (rows["exciting"] > _CLEAR * rows["none"])
    )


def _decide(
    rows: Array, shapes: Shapes, n_spikes: Array, rate: float
) -> tuple[dict[str, Array], float]:
    """The result's variables, and the share of the peaks that hidden chains would make."""
    usable = (n_spikes > 0) & (n_spikes.T > 0) & ~np.eye(len(rows), dtype=bool)
    tested = usable & np.isin(rows["artefact"], [KINDS.index(kind) for kind in ("", "shadow")])
    per_spike, own = usable / n_spikes.clip(1), rows[tested]
    transmission, delay = rows["area"] * per_spike, shapes.peaks[rows["shape"]] * usable
    stderr = np.where(usable, rows["area_stderr"] * per_spike, 1)
    q, indirect, score, reasons = np.ones(rows.shape), 0.0, 0.0, np.zeros(rows.shape, np.int8)
    if tested.any():
        synapses = np.array([own["exciting"], own["inhibiting"]], float)
        none, chances = population.posteriors(
            own["none"].astype(float), synapses, np.nonzero(tested)[1]
        )
        likely = np.zeros_like(tested)
        likely[tested] = none < 0.5
        relayed = paths.by_recorded_cells(likely, transmission, stderr, delay, n_spikes)[tested]
        forks = (own["bump_area"] * per_spike[tested])[none * own["narrow"] > 0.7 * own["none"]]
        chances *= ~relayed
        shares = paths.hidden_shares(chances, transmission[tested], delay[tested], forks)
        doubts = none + (1 - none) * np.where(relayed, 1, shares * (shares > _OFTEN_HIDDEN))
        # Bursts can leave a faint echo of the opposite synapse, which the counts do not bear out.
        echoes = (likely.T & (abs(transmission) < stderr) | rows["weakening"].T)[tested]
        doubts = np.maximum(doubts, _ECHO * echoes + (1 - _ECHO) * rows["weakening"].T[tested])
        reasons[tested] = np.select([relayed, shares > _OFTEN_HIDDEN, echoes], [1, 2, 3])
        reasons *= likely
        peaks = chances.sum(axis=0) > 0.5
        indirect = float(shares[peaks].sum() / (peaks.sum() + _FEW_PEAKS))
        q[tested] = population.least_rates(doubts)
        last = np.clip(doubts[q[tested] <= rate].max(initial=rate), rate, max(rate, 0.5))
        common = (chances[0].sum() + 0.5) / (len(none) + 25)
        score = np.sqrt(2 * np.log(max(1, _SEARCH * (1 - last) / last / common)))
    significant, score = q <= rate, score + _POWER
    needed = (score * rows["usual_stderr"] + score**2 / 4) * per_spike
    values = {
        "significant": significant,
        "q": q,
        "transmission": transmission,
        "stderr": stderr,
        "delay": delay / 1000,
        "detectable": np.where(tested, needed.clip(0, 1), 1),
        "artefact": np.array(KINDS)[rows["artefact"] * ~significant],
        "set_aside": np.array(_REASONS)[reasons * ~significant],
        "rise": shapes.rises[rows["shape"]] * usable / 1000,
        "decay": shapes.decays[rows["shape"]] * usable / 1000,
        "plateau": shapes.plateaus[rows["shape"]] * usable / 1000,
        "n_spikes": n_spikes,
    }
    return values, indirect
