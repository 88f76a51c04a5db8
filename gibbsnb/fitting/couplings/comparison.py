"""Which couplings differ between two fits.

A change of state or of gain changes every coupling a little, along the shared modes. The difference
of two parts of low rank has a low rank too, so the modes are found in the differences themselves.
Couplings that did not change cancel there, however many they are.
"""

import re
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import xarray as xr

from ...rasters.raster import in_bins
from ...rasters.timeline import Timeline
from ...support import checks
from ...support.labelled import labelled
from ...support.messages import listing, warn
from ...support.types import Array
from ..driven.window import longest_window
from ..result import Fit
from .selection import Couplings
from .significance import Evidence, discoveries, p_of_change

_EVENTS = 32  # bins with a spike; no two recordings have so many in a row the same by chance
_LONG_WINDOW = 100  # bins
_LEAST_OVERLAP, _FEWEST_SHARED = 0.005, 5  # of such sequences


def compare_couplings(a: Fit, b: Fit, fdr: float = 0.05, shared: str = "remove") -> xr.Dataset:
    """Which couplings changed between two conditions or two epochs, at a false discovery rate.

    A coupling that is significant in one fit and not in the other has not been shown to change.
    This tests the difference itself.

    Parameters
    ----------
    a, b
        Fits to separate data, with the same neurons, bin width, memory and drive. Neurons
        are matched by their labels.
    fdr
        The share of the discoveries that may be false. All the couplings are one family.
    shared
        "remove" first takes out what changed for many cells at once, as a state or a gain does.
        "keep" counts that as a change of couplings, and warns if it accounts for many.

    Returns
    -------
    xarray.Dataset
        Over `post, pre, lag`: `difference`, which is b's coupling less a's, its `stderr`, `z`, `p`
        and `significant`. With "remove" the difference is what is left, `shared` is the part that
        was taken out, and the attributes `rank` and `scale` are as in `Fit.coupling_test`. Over
        `neuron`: `rate_a` and `rate_b`, in spikes per bin.

    See Also
    --------
    Fit.coupling_test, Fit.shared_modes

    Examples
    --------
    >>> rasters = [gb.datasets.driven_quartet(coupling=j, seed=k) for k, j in enumerate([0, 1])]
    >>> a, b = (gb.fit(each, memory=1, drive=gb.drives.Repeated(), seed=0) for each in rasters)
    >>> bool(gb.compare_couplings(a, b, shared="keep")["significant"].sel(post=1, pre=0, lag=1))
    True
    """
    for name, given in (("a", a), ("b", b)):
        if not isinstance(given, Fit):
            raise TypeError(f"{name} must be a Fit, as gb.fit returns, got {given!r:.200}.")
    first, second = a._couplings, b._couplings
    _require_alike(a, b)
    order = checks.positions(first.neurons, second.neurons)
    pairs, one = np.ix_(order, order), first.evidence
    two = second.evidence
    two = Evidence(two.values[pairs], two.widths[pairs], two.skewness[pairs], two.precision)
    change = Evidence(two.values - one.values, np.hypot(one.widths, two.widths), 0 * one.widths)
    if not change.tested.any():
        raise ValueError("The two fits have no coupling in common: their constraints differ.")
    spikes = [_spikes(a), _spikes(b)[:, order]]
    _warn_if_overlapping(*spikes)
    stderr = np.hypot(first.stderr, second.stderr[pairs])
    result = Differences(first.neurons, change, stderr, one, two).test(fdr, shared)
    for name, own in zip("ab", spikes, strict=True):
        described = f"rate_{name}", f"firing rate in {name}", "spikes/bin", own.mean(axis=0)
        result[described[0]] = labelled(*described, {"neuron": first.neurons}, method="empirical")
    return result.assign_attrs(a._bin_width)


@dataclass(frozen=True, eq=False)
class Differences(Couplings):
    """The second's couplings less the first's, both in the order of `neurons`."""

    name: ClassVar = "compare_couplings"
    quantity: ClassVar = "difference"
    remedy: ClassVar = 'compare_couplings(a, b, shared="remove") tests what is left.'

    first: Evidence
    second: Evidence

    def selected(
        self, fdr: float, null: Array | float, inflation: Array | float
    ) -> tuple[Array, Array]:
        p = p_of_change(self.first, self.second, null, inflation)
        return p, discoveries(p, [self.evidence.tested], fdr)


def _spikes(fit: Fit) -> Array:
    raster = fit.raster
    assert raster is not None
    return raster.values.reshape(-1, raster.sizes["neuron"])


def _require_alike(a: Fit, b: Fit) -> None:
    one, two = a.model.neurons, b.model.neurons
    if set(one) != set(two):
        sides = ("a", one, two), ("b", two, one)
        only = [(name, [k for k in own if k not in other]) for name, own, other in sides]
        raise ValueError(
            "The fits have different neurons: "
            + ", and ".join(f"only {name} has {listing(map(repr, k))}" for name, k in only if k)
            + ". A coupling depends on which other neurons were fitted, so fit both to the same "
            "ones, with raster.sel(neuron=...)."
        )
    if a.model.memory != b.model.memory:
        raise ValueError(
            f"The fits have different memories, {a.model.memory} and {b.model.memory}. A coupling "
            "depends on which other lags were fitted, so fit both with the same memory."
        )
    widths = [getattr(fit.raster, "attrs", {}).get("bin_width", 0) for fit in (a, b)]
    if all(widths) and not np.isclose(widths[0], widths[1], 1e-6, 0):
        raise ValueError(
            f"The fits have different bin widths, {widths[0]:g} and {widths[1]:g} s. A coupling "
            "belongs to its width, so bin both recordings alike."
        )
    if any(widths) and not all(widths):
        warn(
            "Only one of the fits knows its bin width. The comparison assumes that they are equal."
        )
    drives = [fit.settings.get("drive", "none") for fit in (a, b)]
    if len({frozenset(re.findall(r"(\w+)\(", drive)) for drive in drives}) > 1:
        warn(
            f"The fits have different kinds of drive, {drives[0]} and {drives[1]}. What only one "
            "of them explains will count as a change of couplings, so fit both with the same."
        )
    elif not np.isclose(_short_window(a), _short_window(b), 0.01, 0):
        warn(
            f"The fits have different windows, in {drives[0]} and {drives[1]}. What two neurons "
            "share at the time scales between those will count as a change of their coupling. Fit "
            "both with the shorter window."
        )
    if unsettled := [name for name, fit in (("a", a), ("b", b)) if not fit.couplings_converged]:
        warn(
            f"The couplings of {' and '.join(unsettled)} did not converge, so a difference may be "
            "the fit's own error. Go on fitting with start=, as the fit's message says."
        )


def _short_window(fit: Fit) -> float:
    """That of `Slow`, or infinity if it is long, and as long as `Slow()` would ever choose."""
    raster, window = fit.raster, fit.settings.get("window", np.inf)
    assert raster is not None
    longest = longest_window(Timeline.of(raster), raster.sizes.get("trial", 1))
    return float(window if in_bins(window, raster) < 0.99 * max(longest, _LONG_WINDOW) else np.inf)


def _warn_if_overlapping(a: Array, b: Array) -> None:
    """By their spikes, since two recordings may well have the same clock and trial numbers."""
    one, two = _sequences(a), _sequences(b)
    count, fewer = len(np.intersect1d(one, two, assume_unique=True)), min(len(one), len(two))
    if count >= max(_FEWEST_SHARED, _LEAST_OVERLAP * fewer):
        warn(
            f"The two fits overlap: about {count / fewer:.0%} of the shorter one's spikes are in "
            "the other too. Their errors are then not independent, and changes are missed. Fit "
            "separate trials, or separate stretches of time."
        )


def _sequences(spikes: Array) -> Array:
    """A hash of each sequence of patterns that hold a spike, with the pauses between them."""
    weights = np.random.default_rng(0).integers(2**63, size=spikes.shape[1] + 1, dtype=np.uint64)
    bins, neurons = np.nonzero(spikes)
    bins, firsts = np.unique(bins, return_index=True)
    if len(bins) <= _EVENTS:
        return np.zeros(0, np.uint64)
    events = np.add.reduceat(weights[neurons], firsts)[1:] + np.diff(bins).astype(np.uint64)
    hashes = np.zeros(len(events) - _EVENTS + 1, np.uint64)
    for k in range(_EVENTS):
        hashes = hashes * (weights[-1] | np.uint64(1)) + events[k : k + len(hashes)]
    return np.unique(hashes)
