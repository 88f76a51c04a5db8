"""One unit's correlograms with all the others, as the search for connections needs them."""

from typing import NamedTuple

import numpy as np

from ..rasters.findings.sorting import Centres, kind_of
from ..rasters.ticks import COARSEST_TICK, Ticks
from ..spikes.grids import merged, ticks_of_times
from ..support.types import Array
from .bursts import weakening
from .counting import require_few_pairs
from .observed import Observed

_BIN, _MARGIN = 0.5e-3, 0.03  # seconds; the margin lies past the longest delay of a synapse
_BLUR = 0.5  # milliseconds past a hole's edge, which it spoils too
_SHIFTS = 8  # other trials with which each is paired, to predict what the stimulus does


class Counted(NamedTuple):
    """A row for each target of one source."""

    counts: Array
    locked: Array | None  # the counts to be expected from the other trials
    artefacts: Array  # places in `sorting.KINDS`
    holes: Array  # how far to each side of lag 0 the sorter has spoilt it, in milliseconds

    def rows(self, rows: Array) -> "Counted":
        """For some of the targets."""
        locked = None if self.locked is None else self.locked[rows]
        return Counted(self.counts[rows], locked, self.artefacts[rows], self.holes[rows])


class PairCounter:
    """Counts in ticks of about 0.25 ms, which show the sorter's faults, and joins them in bins.

    The spikes are rounded to ticks before they are subtracted. Rounding the differences would give
    every correlogram teeth, wherever the clock's samples do not divide the bin.
    """

    def __init__(self, observed: Observed, max_delay: float) -> None:
        times, neurons = merged(observed.trains)
        require_few_pairs(times, max_delay + _MARGIN)
        ticks = ticks_of_times(times, neurons, observed.labels)
        if ticks.width > COARSEST_TICK:
            raise ValueError(
                f"The spike times lie on a grid of {1000 * ticks.width:.3g} ms, which is too "
                "coarse to show a synapse: that needs 2 ms or finer. Use the sorter's own times, "
                "check time_unit and sampling_rate, or fit couplings to the bins with gb.fit."
            )
        self._ticks = ticks._replace(seen=observed.seen(times, neurons))
        self._max_delay = max_delay
        self._joined = max(1, round(_BIN / ticks.width))
        half = int((max_delay + _MARGIN) / ticks.width / self._joined + 1e-6)
        self._reach = (half + 1) * self._joined
        self._centres = Centres(ticks.width, len(observed.labels))
        self._repeats = _Repeats.of(observed, times, ticks)
        self.n_spikes = observed.n_spikes()
        self.width = ticks.width * self._joined
        lags = 1000 * ticks.width * np.arange(-self._reach, self._reach + 1)
        self.delays = self._in_bins(lags[None])[0] / self._joined  # in milliseconds
        self.extra_variance = self._repeats.extra_variance if self._repeats else 0.0

    def after(self, pre: int) -> Counted:
        """Every unit's correlogram around the spikes of `pre`."""
        fine = self._ticks.after(pre, self._reach)
        rarer = np.minimum(self.n_spikes[:, pre], self.n_spikes[pre])
        shares, holes = self._centres.measure(fine, rarer)
        shares[pre] = holes[pre] = 0
        counts, locked = self._in_bins(fine).astype(float), None
        if self._repeats:
            locked = self._in_bins(self._repeats.after(self._ticks, pre, self._reach))
            locked = locked * (counts.sum(axis=1) / locked.sum(axis=1).clip(1))[:, None]
        spoilt = np.maximum(1000 * holes, shares > 0)
        return Counted(counts, locked, kind_of(shares, holes), spoilt + _BLUR * (spoilt > 0))

    def weakening(self, pre: int) -> Array:
        """For each target, whether what `pre` transmits to it falls within a burst."""
        return weakening(self._ticks, pre, self._max_delay)

    def autocorrelograms(self) -> Array:
        """For each unit, how many more spikes lie in each bin around one of its own.

        The bins are centred on lag 0, and overlap as two bins of a correlogram do.
        """
        # A stable sort of 16-bit integers is a radix sort.
        order, n = np.argsort(self._ticks.neurons.astype(np.int16), kind="stable"), self._joined
        ends, rows = np.cumsum(np.bincount(self._ticks.neurons, minlength=len(self.n_spikes))), []
        for own in np.split(order, ends[:-1]):
            alone = Ticks(self._ticks.times[own], np.zeros(len(own), np.int32), 0.0, (0,))
            counts = alone.after(0, self._reach)[0] / max(1, len(own))
            rows.append(np.convolve(counts, np.bartlett(2 * n + 1), "same")[n:-n:n])
        return np.array(rows)

    def _in_bins(self, fine: Array) -> Array:
        first, last = self._joined, fine.shape[1] - 1
        return np.sum([fine[:, first + k : last : first] for k in range(first)], axis=0)


class _Repeats(NamedTuple):
    """The shift predictor: each trial's spikes of one unit, against other trials of all units."""

    places: Array  # where each trial starts and stops among the merged spikes
    onsets: Array  # in ticks
    partners: Array  # for each shift, each trial's partner in its condition
    extra_variance: float  # that subtracting it adds to a correlogram, as a share

    @classmethod
    def of(cls, observed: Observed, times: Array, ticks: Ticks) -> "_Repeats | None":
        """None without trials. Those that have no repeat count as one condition."""
        if observed.trials is None or observed.conditions is None:
            return None
        places = np.searchsorted(times, observed.trials)
        if np.count_nonzero(used := places[:, 1] > places[:, 0]) < 2:
            return None
        places, conditions = places[used], observed.conditions[used]
        conditions = np.where(np.bincount(conditions)[conditions] > 1, conditions, -1)
        if np.count_nonzero(conditions == -1) == 1:
            conditions[conditions == -1] = conditions.max()
        partners, variances = np.empty((_SHIFTS, len(places)), int), np.empty(len(places))
        for condition in np.unique(conditions):
            own = np.flatnonzero(conditions == condition)
            shifts = np.arange(_SHIFTS) % (len(own) - 1) + 1
            partners[:, own] = [np.roll(own, shift) for shift in shifts]
            variances[own] = np.square(np.bincount(shifts) / _SHIFTS).sum()
        onsets = np.rint((observed.trials[used, 0] - observed.trials[used, 0][0]) / ticks.width)
        return cls(places, onsets.astype(np.int64), partners, float(variances.mean()))

    def after(self, ticks: Ticks, pre: int, reach: int) -> Array:
        """The sum over the shifts."""
        own = np.flatnonzero(ticks.neurons == pre)
        trials = np.searchsorted(self.places[:, 1], own, "right")
        partners = self.partners[:, trials]
        origins = (ticks.times[own] - self.onsets[trials] + self.onsets[partners]).ravel()
        first, stop = self.places[partners.ravel()].T
        return ticks.around(
            origins, np.searchsorted(ticks.times, origins).clip(first, stop - 1), reach
        )
