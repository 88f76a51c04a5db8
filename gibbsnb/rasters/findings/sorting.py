"""What a spike sorter does to two units' correlogram, within a millisecond or two of lag 0.

No synapse is so fast, and none acts on both sides of lag 0 at once.

- A *duplicate* is one spike given to two units: a needle at lag 0.
- A *shadow* is the sorter's dead time, in which it loses the second of two spikes: a narrow hole.
- A *split* neuron has been sorted as two, which share its refractory period: a wider hole.

The centre of each correlogram is set against that correlogram's own flanks, by a binomial test. So
whatever changes the rates more slowly than a few milliseconds does not count.
"""

from typing import Any

import numpy as np
import xarray as xr
from scipy.special import bdtr

from ...kernels.jit import in_threads
from ...support.types import Array, Label
from ..ticks import Ticks, ticks_of_raster
from .finding import Finding

KINDS = ("", "duplicate", "split", "shadow")

# All in seconds.
_CENTRE, _HOLES = 0.6e-3, (0.3e-3, 0.6e-3, 1.1e-3, 1.9e-3)  # half-widths
_NEAR, _MIDDLE, _FAR, _REACH = 1.4e-3, 4.1e-3, 10.1e-3, 20.1e-3  # the edges of the flanks
_LONGEST_DEAD_TIME, _UNSURE = 1.6e-3, (1.25e-3, 2.1e-3)

_FALSE_ALARMS = 1e-3  # in a recording
_NEEDLE, _LEAST_SHARE = 3, 0.01  # times the flanks; and of the rarer unit's spikes
_OVER_BURSTS, _OVER_REFRACTORY = 1.5, 10  # times the flanks, and the lags just beside a needle
COPIED, _FEWEST_COPIED = 0.8, 50  # of a unit's spikes, which no synapse could time so exactly
_MOST_PAIRS, _FEWEST_UNITS, _APART = 0.5, 6, 3  # for one artefact on every channel
_DEEP, _SHALLOW = 0.35, 0.6  # of the flanks; a shallow hole must have sharp edges too
_EMPTY, _ROUND = 0.07, 0.4  # of the wide flanks; and of the near ones
_FEWEST_PAIRS = 8  # of spikes in a correlogram, to show anything
_UNITS_AT_A_TIME = 16


def artefacts_of_raster(raster: xr.DataArray) -> list[Finding] | None:
    """Duplicates, splits and shadows, or None if the bins are too wide to show them."""
    ticks = ticks_of_raster(raster, _REACH)
    return None if ticks is None else artefacts(ticks)


def artefacts(ticks: Ticks) -> list[Finding]:
    """At most one for each pair: duplicates, splits and then shadows, the largest first."""
    n = len(ticks.labels)
    centres, totals = Centres(ticks.width, n), np.bincount(ticks.neurons, minlength=n)

    def examine(start: int) -> list[Finding]:
        block = np.arange(start, min(start + _UNITS_AT_A_TIME, n))
        rows, others = np.nonzero(block[:, None] < range(n))
        pairs = np.c_[block[rows], others]
        counts = np.concatenate([ticks.after(k, centres.reach)[k + 1 :] for k in block.tolist()])
        shares, holes = centres.measure(counts, totals[pairs].min(axis=1))
        found = []
        for k in np.flatnonzero(shares + holes):
            rarer, other = (ticks.labels[m] for m in sorted(pairs[k], key=totals.__getitem__))
            found.append(_finding(rarer, other, shares[k], holes[k]))
        return found

    found = [each for part in in_threads(examine, range(0, n, _UNITS_AT_A_TIME)) for each in part]
    return _as_one_artefact(sorted(found, key=lambda f: (KINDS.index(f.kind), -f.size)), n)


def _as_one_artefact(found: list[Finding], n: int) -> list[Finding]:
    """If most pairs have duplicates, one finding stands for all but those that stand out."""
    sizes = [each.size for each in found if each.kind == "duplicate"]
    if n < _FEWEST_UNITS or len(sizes) <= _MOST_PAIRS * n * (n - 1) / 2:
        return found
    usual = float(np.median(sizes))
    advice = (
        f"Most pairs of neurons fire at the same instant, in about {usual:.0%} of their spikes. An "
        "electrical artefact on all channels does that, and couples every pair. Remove the "
        "instants at which many units fire, in the sorter or from the spike times."
    )
    rest = [each for each in found if each.kind != "duplicate" or each.size > _APART * usual]
    return [Finding("duplicate", None, None, usual, advice), *rest]


def kind_of(share: Any, hole: Any) -> Array:
    """The place in `KINDS` of what `Centres.measure` found."""
    return np.select([share > 0, hole > _LONGEST_DEAD_TIME, hole > 0], [1, 2, 3], 0)


class Centres:
    """The tests, for the correlograms of so many neurons in ticks of some width.

    They keep a column for each lag near 0, and two on either side for the rest.
    """

    def __init__(self, width: float, n_neurons: int) -> None:
        n_pairs = n_neurons * (n_neurons - 1) // 2
        self._level = _FALSE_ALARMS / max(1, n_pairs * (2 * len(_HOLES) + 1))
        fine, middle, reach = (int(edge / width) for edge in (_MIDDLE, _FAR, _REACH))
        fine = max(fine, 3)
        lag = np.arange(-reach, reach + 1)
        place = np.where(abs(lag) <= fine, abs(lag), fine + 1 + (abs(lag) > middle))
        self.reach, self._width = reach, width
        self._sizes = np.bincount(fine + 2 + np.sign(lag) * place)
        place = np.arange(-fine - 2, fine + 3)
        self._distance, sides = abs(place) * width, (place < 0, place > 0)
        beside, near = self._distance > _CENTRE, (self._distance > _NEAR) & (abs(place) > 1)
        self._beside = [side & beside & ~near for side in sides]
        self._near = [side & near & (abs(place) <= fine) for side in sides]
        self._wide = [side & (abs(place) == fine + 1) for side in sides] + [abs(place) == fine + 2]
        self._rings = [abs(place) <= k for k in range(fine + 1)]

    def measure(self, counts: Array, n_spikes: Array) -> tuple[Array, Array]:
        """Of each correlogram, the share of `n_spikes` that are duplicates, and its hole's size.

        The correlograms are centred on lag 0, and go at least as far as `reach`.
        """
        middle, starts = counts.shape[1] // 2, np.cumsum(self._sizes) - self._sizes
        counts = counts[:, middle - self.reach : middle + self.reach + 1]
        counts = np.add.reduceat(counts, starts, axis=1)
        enough = counts.sum(axis=1) >= _FEWEST_PAIRS
        shares, holes = np.zeros((2, len(counts)))
        shares[enough] = self._needles(counts[enough]) / n_spikes[enough]
        shares[enough] = np.maximum(shares[enough], self._copies(counts[enough], n_spikes[enough]))
        holes[enough] = self._holes(counts[enough])
        return np.where(shares >= _LEAST_SHARE, shares, 0), holes

    def _needles(self, counts: Array) -> Array:
        """The excess of coincidences in each correlogram that has a needle, and else 0."""
        centre = self._distance <= _CENTRE
        height = self._height(counts, centre)
        chance = np.mean([self._height(counts, side) for side in self._near], axis=0)
        # Wide ticks put some of a needle beside lag 0, but less than of a fast synapse.
        spill = min(0.5, _CENTRE / self._width)
        highest = chance + (height - chance) * spill / (1 - spill)
        found = np.all([self._height(counts, side) <= highest for side in self._beside], axis=0)

        def under(sides: list[Array], ratio: float) -> Array:
            return np.all([self._lower(counts, side, centre, ratio) for side in sides], axis=0)

        # A cell's own bursts fill its copy's flanks, but not its refractory period.
        bursting = under(self._near, 1 / _OVER_BURSTS) & under(self._beside, 1 / _OVER_REFRACTORY)
        floor = np.mean([self._height(counts, side) for side in self._beside], axis=0)
        plain = found & under(self._near, 1 / _NEEDLE)
        return (
            np.select([plain, found & bursting], [height - chance, height - floor]) * centre.sum()
        )

    def _copies(self, counts: Array, n_spikes: Array) -> Array:
        """The share of `n_spikes` in two neighbouring ticks near lag 0, if it is nearly all."""
        early = counts[:, self._distance <= _LONGEST_DEAD_TIME]
        shares = (early[:, 1:] + early[:, :-1]).max(axis=1, initial=0) / n_spikes
        return shares * ((shares > COPIED) & (n_spikes >= _FEWEST_COPIED) & (self._width < _CENTRE))

    def _holes(self, counts: Array) -> Array:
        """The half-width in seconds of each correlogram's hole, or 0 if it has none."""
        found = np.zeros(len(counts), bool)
        for centre in (self._distance <= half_width for half_width in _HOLES):
            for ratio, flanks in ((_DEEP, self._wide), (_SHALLOW, self._wide + self._near)):
                lower = [self._lower(counts, centre, flank, ratio) for flank in flanks]
                found |= np.all(lower, axis=0) & ~self._is_round(counts, centre)
        chance = np.median([self._height(counts, flank) for flank in self._wide], axis=0) + 1e-9
        lost = [(1 - self._height(counts, ring) / chance) * ring.sum() for ring in self._rings]
        return found * np.max(lost, axis=0).clip(1e-3) * self._width / 2

    def _is_round(self, counts: Array, centre: Array) -> Array:
        """Whether a trough has no edge and is far from empty, as a rhythm makes it."""
        inner = self._distance <= _CENTRE
        near, wide = (
            np.mean([self._height(counts, flank) for flank in own], axis=0)
            for own in (self._near, self._wide)
        )
        bottom = np.minimum(self._height(counts, centre), self._height(counts, inner))
        return (bottom > _EMPTY * wide) & (bottom > _ROUND * near) & (near < _SHALLOW * wide)

    def _height(self, counts: Array, which: Array) -> Array:
        return counts[:, which].sum(axis=1) / self._sizes[which].sum()

    def _lower(self, counts: Array, low: Array, high: Array, ratio: float) -> Array:
        """Where some lags are at most `ratio` times as high as others, and not by chance."""
        result = self._height(counts, low) <= ratio * self._height(counts, high)
        few, many = (counts[result][:, which].sum(axis=1) for which in (low, high))
        share = self._sizes[low].sum() / (self._sizes[low].sum() + self._sizes[high].sum())
        result[result] = bdtr(few, few + many, share) < self._level
        return result


def _finding(rarer: Label, other: Label, share: float, hole: float) -> Finding:
    pair, leave = f"Neurons {rarer} and {other}", f"leave {rarer} out with bin_spikes(neurons=...)"
    kind = KINDS[int(kind_of(share, hole))]
    if kind == "duplicate":
        advice = (
            f"{pair} fire at the same instant in {min(share, 1):.0%} of {rarer}'s spikes, which "
            "looks like a strong coupling. The sorter has probably given one spike to both. "
            f"Remove the duplicates in the sorter, or {leave}."
        )
        return Finding("duplicate", rarer, other, min(float(share), 1.0), advice)
    gap = f"{pair} seldom fire within {1000 * hole:.1f} ms of each other, as if by inhibition."
    unsure = (
        " A gap of this width can be either a dead time or a split, so compare their waveforms."
        if _UNSURE[0] < hole < _UNSURE[1]
        else ""
    )
    if kind == "split":
        advice = (
            f"{gap} That is as long as a refractory period, so the sorter may have split one "
            f"neuron in two. If they share an electrode, merge them in the sorter, or {leave}. "
            "Two cells that fire at opposite phases of a fast rhythm can look the same."
        )
        return Finding("split", rarer, other, float(hole), advice + unsure)
    advice = (
        f"{gap} A sorter's dead time does that to units of one electrode, whose spikes overlap. "
        "Disregard their couplings at such short lags, sort again with overlaps resolved, "
        f"or {leave}."
    )
    return Finding("shadow", rarer, other, float(hole), advice + unsure)
