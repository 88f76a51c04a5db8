"""A fit's couplings, tested as they are or after their shared modes, as labelled results."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from ...rasters.findings.finding import named
from ...support import checks
from ...support.labelled import dataset, variable
from ...support.messages import listing, warn
from ...support.types import Array, Label
from . import low_rank
from .low_rank import Modes
from .significance import Evidence, discoveries

SHARED = ("keep", "remove")
CAVEAT = (
    "A mode is whatever moves many cells at once. A recorded cell that drives most of the others, "
    "or a group in which every pair is coupled, is a mode too."
)
_ENOUGH_NEURONS = 20  # with fewer, the modes are too uncertain to keep a false discovery rate
_FEWEST_LOST, _LOST_SHARE = 3, 0.15  # discoveries that the modes must account for, to be warned of
_MOST_PAIRS, _FEWEST_NEURONS = 0.8, 4  # if so many pairs of so many neurons pass, it is suspect
_WIDE_SCALE = 1.3
_NEEDLE, _LEAST_DELAY = 1.0, 1.5e-3  # a coupling at lag 0; and in seconds, of a real interaction
_HUB_SHARE, _HUB_TIMES = 0.6, 3  # of a mode on one neuron; and times the mean neuron's share
_DELAYED, _MAIN_PART = 2, 0.5  # times a mode's strength at lag 0; and of the greatest strength
_WIRING = " But a mode acts only after a delay, so one group of cells may really drive another."
_BURSTING = 0.5  # a neuron's coupling to its own last bin
_BROAD, _BROAD_SHARE = 1.5, 0.3  # a z at lag 0 and on both sides of it; and of the coupled pairs


@dataclass(frozen=True, eq=False)
class Couplings:
    """The couplings of a fit. `comparison` has a subclass for the differences between two."""

    name: ClassVar = "coupling_test"
    quantity: ClassVar = "coupling"
    remedy: ClassVar = (
        'coupling_test(shared="remove") tests what is left, and shared_modes() shows the modes.'
    )

    neurons: tuple[Label, ...]
    evidence: Evidence
    stderr: Array

    @cached_property
    def modes(self) -> Modes:
        """At the rank that the data choose."""
        return low_rank.find_modes(self.evidence)

    def selected(
        self, fdr: float, null: Array | float, inflation: Array | float
    ) -> tuple[Array, Array]:
        """The p-values against some couplings, and the discoveries."""
        tested, own = self.evidence.tested, self.evidence.own
        p = self.evidence.p_values(null, inflation)
        return p, discoveries(p, [tested & own, tested & ~own], fdr)

    def as_fitted(self, fdr: float) -> xr.Dataset:
        """The test with the shared modes kept, without the time that looking for them takes."""
        return self._table(*self.selected(fdr, 0.0, 1.0), fdr, None)

    def test(self, fdr: float, shared: str) -> xr.Dataset:
        """See `Fit.coupling_test`."""
        fdr = checks.false_discovery_rate(fdr)
        if checks.choice("shared", shared, SHARED) == "keep":
            p, passed = self.selected(fdr, 0.0, 1.0)
            self._warn_if_shared(passed, fdr)
            return self._table(p, passed, fdr, None)
        modes = self.modes
        self._warn_of_limits(modes)
        table = self._table(*self.selected(fdr, modes.shared, modes.inflation), fdr, modes)
        if self.quantity == "coupling":
            _warn_of_local_inputs(table)
        return table

    def shared_modes(self, rank: int | None) -> xr.Dataset:
        """See `Fit.shared_modes`."""
        highest = low_rank.highest_rank(self.evidence)
        if rank is not None and checks.integer("rank", rank) > highest:
            raise ValueError(
                f"rank={rank} needs at least {low_rank.neurons_needed(rank)} neurons that fire, "
                f"with couplings between them all. These {len(self.neurons)} are too few: they "
                f"can show a rank of at most {highest}."
            )
        modes = self.modes if rank is None else low_rank.find_modes(self.evidence, rank)
        self._warn_if_too_few()
        self._warn_of_wiring(modes)
        numbers, strengths = range(modes.rank), modes.strengths.transpose(1, 2, 0)
        by_lag = {"mode": numbers, "mode_2": numbers, "lag": range(strengths.shape[2])}
        by_neuron = {"neuron": self.neurons, "mode": numbers}
        parts: list[tuple[str, str, Any, dict[str, Any]]] = [
            ("loading", "loading", modes.loadings.copy(), by_neuron),
            ("strength", "strength", strengths.copy(), by_lag),
            ("explained", "share of the couplings' excess variance", modes.explained, {}),
        ]
        attrs: dict[str, Any] = {"rank": modes.rank, "highest_rank": highest, "caveat": CAVEAT}
        arrays = [variable(a, b, "1", c, axes) for a, b, c, axes in parts]
        return dataset("shared_modes", "shared modes", arrays, method="empirical", **attrs)

    def _table(self, p: Array, passed: Array, fdr: float, modes: Modes | None) -> xr.Dataset:
        """Tests over `post, pre, lag`, with lag 0 on both sides, and less any modes."""
        values, stderr, quantity = self.evidence.values, self.stderr, self.quantity
        tested, removed = self.evidence.tested, []
        attrs: dict[str, Any] = {"fdr": fdr, "n_tests": int(tested.sum())}
        if modes is not None:
            shared = np.where(self.evidence.known, modes.shared, 0)
            values, stderr = values - shared, stderr * np.sqrt(modes.inflation)
            removed = [("shared", f"shared part of the {quantity}", shared)]
            attrs |= {"rank": modes.rank, "scale": modes.scale, "caveat": CAVEAT}
        p, passed = np.where(tested, p, np.nan), passed.copy()
        p[..., 0] = np.fmin(p[..., 0], p[..., 0].T)
        passed[..., 0] |= passed[..., 0].T.copy()
        with np.errstate(divide="ignore", invalid="ignore"):
            z = values / stderr
        axes = {"post": self.neurons, "pre": self.neurons, "lag": range(p.shape[2])}
        parts = [
            variable(key, long_name, "1", np.array(column), axes)
            for key, long_name, column in (
                (quantity, quantity, values),
                ("stderr", f"standard error of the {quantity}", stderr),
                ("z", f"{quantity} / standard error", z),
                ("p", "p-value", p),
                ("significant", "significant", passed),
                *removed,
            )
        ]
        return dataset(self.name, f"test of the {quantity}s", parts, method="empirical", **attrs)

    def _warn_of_limits(self, modes: Modes) -> None:
        """Say where taking the modes out cannot be relied on."""
        n = int((self.evidence.information > 0).any(axis=(1, 2)).sum())
        self._warn_if_too_few()
        if modes.rank and n < _ENOUGH_NEURONS:
            warn(
                f"{n} neurons show their shared modes only roughly, so more of these discoveries "
                f"may be false than fdr says. Fit {_ENOUGH_NEURONS} or more if you have them, or "
                "let the drive take more of what is shared, with gb.drives.Slow and a short window."
            )
        elif modes.spread > _WIDE_SCALE + 2.5 / np.sqrt(self.evidence.tested.sum()):
            warn(
                f"With the shared modes taken out, the typical pair still scatters "
                f"{modes.spread:.1f} times as widely as its error. So most pairs share something "
                "that no few modes describe. The errors were widened to match, and a "
                "discovery is a pair that stands out from the rest. A drive with shorter windows, "
                "such as gb.drives.Slow(), may explain more."
            )
        self._warn_of_wiring(modes)

    def _warn_if_shared(self, passed: Array, fdr: float) -> None:
        passed, n = passed & ~self.evidence.own, len(self.neurons)
        if (count := int(passed.sum())) < _FEWEST_LOST:
            return
        if (modes := self.modes).rank:
            lost = int((passed & ~self.selected(fdr, modes.shared, modes.inflation)[1]).sum())
            if lost >= max(_FEWEST_LOST, _LOST_SHARE * count):
                warn(
                    f"{lost:,} of the {count:,} significant {self.quantity}s between neurons are "
                    f"accounted for by {modes.rank} shared mode{'s' * (modes.rank > 1)}: "
                    "something that moves many cells at once and that the drive leaves out, such "
                    f"as a gain, a state or a rhythm. {self.remedy}"
                    + _WIRING
                    * _acts_with_a_delay(modes)
                )
            return
        alike = [(passed & (sign * self.evidence.values > 0)).any(axis=2) for sign in (1, -1)]
        most = max((flags | flags.T).sum() for flags in alike)
        if n >= _FEWEST_NEURONS and most >= _MOST_PAIRS * n * (n - 1):
            warn(
                f"Most pairs have a significant {self.quantity} of the same sign, which is what a "
                f"shared gain, state or stimulus gives. These {n} neurons cannot tell that from "
                "couplings of their own. Fit more neurons, or add a drive such as gb.drives.Slow()."
            )

    def _warn_if_too_few(self) -> None:
        if not low_rank.highest_rank(self.evidence):
            warn(
                "This fit's neurons are too few to show a shared mode, so none was "
                f"looked for. That takes at least {low_rank.neurons_needed(1)} neurons that fire, "
                "with couplings between them all. What they share stays in their couplings."
            )

    def _warn_of_wiring(self, modes: Modes) -> None:
        """Of modes that the recorded cells' own couplings may make."""
        shares = np.square(modes.loadings).sum(axis=1) / len(self.neurons)
        if (hubs := shares > max(_HUB_SHARE, _HUB_TIMES * shares.mean())).any():
            warn(
                f"A shared mode rests mostly on {named(np.array(self.neurons)[hubs].tolist())}. "
                "Such a neuron may really drive the others, or follow them, or be several cells "
                f"sorted as one. Its {self.quantity}s count as shared, so look at them with "
                'shared="keep" too.'
            )
        elif _acts_with_a_delay(modes):
            warn(
                "A shared mode acts only after a delay, from one group of neurons to another. A "
                "hidden input would show at lag 0 too, so the first group may really drive the "
                f"second. Those {self.quantity}s count as shared, so look at them with "
                'shared="keep" too.'
            )


def _acts_with_a_delay(modes: Modes) -> bool:
    """The covariance of two stationary inputs, at any lag, is within their variances' mean."""
    if not modes.rank:
        return False
    left, sizes, right = np.linalg.svd(modes.strengths)
    ends = left.swapaxes(1, 2), right
    variances = [np.abs(np.einsum("lka,ab,lkb->lk", end, modes.strengths[0], end)) for end in ends]
    beyond = sizes > _DELAYED * np.sqrt(variances[0] * variances[1])
    return bool((beyond & (sizes > _MAIN_PART * sizes.max()))[1:].any())


def _warn_of_local_inputs(test: xr.Dataset) -> None:
    """An input to a few neighbours is no mode, but its couplings lie on both sides of lag 0."""
    z, passed = test["z"].values, test["significant"].values
    if z.shape[2] < 2:
        return
    coupled = np.triu(passed.any(axis=2) | passed.any(axis=2).T, 1)
    broad = coupled & (np.min([z[..., 0], z[..., 1], z[..., 1].T], axis=0) > _BROAD)
    sure = broad & passed[..., 0] & passed[..., 1] & passed[..., 1].T
    if (sure.any() or broad.sum() >= _FEWEST_LOST) and broad.sum() >= _BROAD_SHARE * coupled.sum():
        pairs = test["post"].values[np.argwhere(broad)]
        warn(
            f"In {broad.sum():,} of {coupled.sum():,} coupled pairs, the peak spreads over lag 0 "
            f"and both sides: {listing((f'{a} with {b}' for a, b in pairs), 4)}. An input "
            "that only a few neighbouring cells share does that, and it is too local to be taken "
            "out as a mode. A gap junction does it too. Look at their gb.correlograms, and try a "
            "shorter window of gb.drives.Slow."
        )


def warn_of_split_bursts(test: xr.Dataset) -> None:
    """A burst that straddles two bins has fewer spikes in the first, and so transmits less there.

    The model can say that only by a negative coupling from the target back to the bursting cell.
    """
    passed, values = test["significant"].values, test["coupling"].values
    if passed.shape[2] < 2:
        return
    bursts = np.diagonal(passed[..., 1] & (values[..., 1] > _BURSTING))
    together, back = passed[..., 0] & (values[..., 0] > 0), passed[..., 1] & (values[..., 1] < 0)
    if len(pairs := test["post"].values[np.argwhere(together & back & bursts[:, None])]):
        warn(
            f"The negative coupling at lag 1 in {listing((f'{b} → {a}' for a, b in pairs), 4)} may "
            "be no inhibition. The second cell fires in bursts, and the two fire together. If it "
            "excites the first, a burst that straddles two bins makes such a coupling. Narrower "
            "bins, or gb.connections of the spike times, will tell."
        )


def warn_of_needles(test: xr.Dataset, bin_width: float, known: Collection[frozenset]) -> None:
    """For wide bins that were made from spike times, in which a duplicate shows only so.

    A delay of some milliseconds carries a share of a pair's coincidences into the next bin. One
    spike that was given to two units has no delay.
    """
    excess = np.expm1(test["coupling"].values.clip(0, 30))
    if excess.shape[2] > 1:
        sharp = excess[..., 1] + excess[..., 1].T < _LEAST_DELAY / bin_width * excess[..., 0]
    else:
        sharp = test["coupling"].values[..., 0] > 2 * _NEEDLE
    strong = test["significant"].values[..., 0] & (test["coupling"].values[..., 0] > _NEEDLE)
    pairs = test["post"].values[np.argwhere(np.triu(strong & sharp))].tolist()
    if pairs := [pair for pair in pairs if frozenset(pair) not in known]:
        warn(
            "Some neurons fire in the same bin far more often than in neighbouring bins: "
            f"{listing((f'{a} with {b}' for a, b in pairs), 6)}. A sorter may have given one "
            "spike to two units. Bins this wide cannot tell, but gb.diagnose of the spike times "
            "can."
        )
