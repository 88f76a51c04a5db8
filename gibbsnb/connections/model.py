"""The model of a recording's correlograms: learnt from some reference units, then used on all."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..kernels.jit import in_batches, in_threads, one_blas_pool
from ..support.progress import Progress
from ..support.types import Array
from . import opposite, population, transmission
from .backgrounds import backgrounds_on, most_usual
from .curves import Curves
from .evidence import Bank, Factors
from .pairs import Counted, PairCounter
from .shapes import STEP, shapes_on
from .whitening import Whitened

_MOST_REFERENCE, _SAMPLE = 100, 600  # units; and pairs that weigh the backgrounds
_TARGETS_AT_A_TIME = 256
_DEEPEST = 1.6  # times the correlogram's height; a trough cannot go below no spikes
_PROMISING = 3  # the Bayes factor at which a synapse is measured with care

# What is kept of each pair. The three likelihoods share one scale.
ROW = np.dtype(
    [(name, "f4") for name in ("none", "exciting", "inhibiting", "narrow", "bump_area")]
    + [(name, "f4") for name in ("area", "area_stderr", "usual_stderr")]
    + [("shape", "i2"), ("artefact", "i1"), ("weakening", "?")]
)


class _Weighed(NamedTuple):
    """A source's correlograms with some targets, and what speaks for each shape in them."""

    white: Whitened
    spoilt: Array  # the bins of the sorter's faults and of the opposite synapse
    evidence: Factors


class PeakModel:
    """All that a worker needs to describe any source's pairs."""

    def __init__(self, pairs: PairCounter, max_delay: float) -> None:
        self.pairs, self.shapes = pairs, shapes_on(pairs.delays, 1000 * max_delay)
        self._curves, self._backgrounds = Curves(pairs), backgrounds_on(pairs.delays)
        self._whitening = self._curves.whitening
        synapses, bumps = np.split(self.shapes.curves, [self.shapes.n_synapses])
        mirrored = [np.interp(-pairs.delays, pairs.delays, curve) for curve in synapses]
        self._opposite = Bank(np.array(mirrored), bumps[:0], self._backgrounds)
        totals = np.diagonal(pairs.n_spikes)
        active = np.argsort(-totals, kind="stable")[: max(2, np.count_nonzero(totals))]
        active = active[: max(_MOST_REFERENCE, len(active) // 2)]
        places = np.linspace(0, len(active) - 1, min(len(active), _MOST_REFERENCE))
        self.reference = np.sort(active[np.rint(places).astype(int)])

    def learn(self, rng: np.random.Generator, bar: Progress) -> None:
        """Fit the shared modes and the priors. The bar advances twice for each reference unit."""
        reference, n = self.reference, len(self.reference)

        def count(pre: int) -> tuple[Counted, Array, Array]:
            counted = self.pairs.after(pre)
            return counted.rows(reference), *self._curves.spectra(counted)

        counted, spectra, heights = zip(*in_batches(count, reference.tolist(), bar), strict=True)
        self._curves.learn(np.array(spectra), np.array(heights), reference)
        del spectra
        sources, targets = rng.permutation(np.transpose(np.triu_indices(n, 1)))[:_SAMPLE].T
        sample = []
        for k in np.unique(sources):
            own = targets[sources == k]
            pairs = reference[k], reference[own], counted[k].rows(own)
            sample.append(self._curves.of(*pairs, self._backgrounds)[0].curves)
        self._weigh_backgrounds(np.concatenate(sample))

        def weigh(k: int) -> tuple[Array, Array]:
            own, pre = np.delete(np.arange(n), k), reference[k]
            found = self._weigh(pre, reference[own], counted[k].rows(own), self._bank(pre))
            return found.evidence.log_factors, found.evidence.sizes > 0

        logs, signs = map(np.concatenate, zip(*in_batches(weigh, range(n), bar), strict=True))
        self._priors = population.learn_priors(logs, signs, np.repeat(range(n), n - 1), self.shapes)

    def describe(self, sources: Sequence[int], bar: Progress | None = None) -> Array:
        """A `ROW` for each of these sources and each target."""
        with one_blas_pool(threaded=False):
            return np.array(in_batches(self._describe_source, sources, bar))

    def _describe_source(self, pre: int) -> Array:
        counted, bank = self.pairs.after(pre), self._bank(pre)
        rows, others = np.zeros(n := len(counted.counts), ROW), np.delete(np.arange(n), pre)
        for posts in np.array_split(others, -(-n // _TARGETS_AT_A_TIME)):
            weighed = self._weigh(pre, posts, counted.rows(posts), bank)
            rows[posts] = self._summary(pre, weighed, bank)
        rows["artefact"], rows["weakening"] = counted.artefacts, self.pairs.weakening(pre)
        return rows

    def _summary(self, pre: int, weighed: _Weighed, bank: Bank) -> Array:
        found, n, white = weighed.evidence, self.shapes.n_synapses, weighed.white
        rows, each = np.zeros(len(white.curves), ROW), np.arange(len(white.curves))
        top, priors = found.log_factors.max(axis=1).clip(0), self._priors.of(found.sizes)
        weights = priors * np.exp((found.log_factors - top[:, None]).clip(-50))
        alone = np.exp(-top.clip(0, 60))
        rows["none"] = (1 - self._priors.bumps.sum()) * alone + weights[:, n:].sum(axis=1)
        rows["exciting"] = (weights[:, :n] * (found.sizes[:, :n] > 0)).sum(axis=1)
        rows["inhibiting"] = (weights[:, :n] * (found.sizes[:, :n] <= 0)).sum(axis=1)
        rows["shape"] = weights[:, :n].argmax(axis=1)

        heights = white.heights.astype(np.float32) @ self.shapes.curves.T.astype(np.float32)
        per_size = np.sqrt(heights * (1 + self.pairs.extra_variance)) / bank.lengths.astype("f")
        areas, variances = found.sizes * per_size, np.square(per_size) / found.information
        narrow = weights[:, n:] * self.shapes.narrow
        bump = n + narrow.argmax(axis=1)
        rows["bump_area"] = areas[each, bump]
        rows["narrow"] = (narrow * (areas[:, n:] * rows["bump_area"][:, None] > 0)).sum(axis=1)
        rows["usual_stderr"] = 1 / (variances[:, :n] ** -0.5 @ self._priors.synapses[0])
        scores = (np.square(found.sizes) * found.information)[:, :n] / 2
        likely = priors[:, :n] * np.exp((scores - scores.max(axis=1, keepdims=True)).clip(-50))
        rows["area"], rows["area_stderr"] = transmission.averaged(
            areas[:, :n], variances[:, :n], likely
        )

        promising = np.flatnonzero(
            rows["exciting"] + rows["inhibiting"] > _PROMISING * rows["none"]
        )
        counts = self._whitening.without_echoes(pre, white.unexplained[promising])
        for k, own in zip(promising, counts, strict=True):
            shape = rows["shape"][k]
            near = np.flatnonzero(abs(self.shapes.peaks[:n] - self.shapes.peaks[shape]) < 2.5)
            near = near[np.isfinite(found.log_factors[k, near])]
            best, rows["area"][k], rows["area_stderr"][k] = transmission.measure(
                own,
                white.heights[k] - self._whitening.smooth(white.unexplained[k]),
                weighed.spoilt[k],
                self._backgrounds.factor(found.backgrounds[k, shape]),
                bank.curves[near] * bank.lengths[near, None],
                self._priors.synapses[int(found.sizes[k, shape] <= 0), near],
                self.pairs.extra_variance,
                white.heights[k],
            )
            rows["shape"][k] = near[best]
            depth = -rows["area"][k] * self.shapes.curves[near[best]].max()
            if depth > _DEEPEST * white.heights[k].max():  # the mirror of a peak, and no trough
                rows["none"][k], rows["inhibiting"][k], rows["area"][k] = 1, 0, 0
        return rows

    def _bank(self, pre: int) -> Bank:
        synapses, bumps = np.split(self.shapes.curves, [self.shapes.n_synapses])
        return Bank(self._whitening.as_seen(pre, synapses), bumps, self._backgrounds)

    def _weigh_backgrounds(self, curves: Array) -> None:
        n, peaks = self.shapes.n_synapses, self.shapes.peaks
        synapses, bumps = np.arange(0, n, 3), n + np.flatnonzero(abs(peaks[n:]) < 4)
        both = np.r_[self._opposite.curves[synapses], self.shapes.curves[synapses]]
        bank = Bank(both, self.shapes.curves[bumps], self._backgrounds)
        kinds = self.shapes.kinds[np.r_[synapses, synapses, bumps]]
        usual = most_usual(np.exp(self._backgrounds.log_posteriors(curves)).sum(axis=1))

        def weigh(part: Array) -> Array:
            log_posteriors, factors, _ = bank.under_each(part, usual)
            return (
                log_posteriors
                + np.r_[0 * factors[None, ..., 0], population.by_kind(factors, kinds)]
            )

        parts = in_threads(weigh, np.array_split(curves, -(-len(curves) // 32)))
        weights = population.background_weights(np.concatenate(parts, axis=2))
        self._backgrounds = self._backgrounds._replace(
            log_priors=self._backgrounds.log_priors + np.log(weights)
        )
        self._usual = most_usual(weights * len(curves))

    def _weigh(self, pre: int, posts: Array, counted: Counted, bank: Bank) -> _Weighed:
        white, spoilt = self._curves.of(pre, posts, counted, self._backgrounds)
        before = self.pairs.delays < 0
        spoilt |= opposite.take_out(white.curves, before, bank, self._opposite, self._usual)
        found = bank.weigh(white.curves, self._usual)
        # A hole's edge is a trough that starts in it, or a peak that tops in it.
        n, hole = self.shapes.n_synapses, counted.holes[:, None]
        starts = STEP * (self.shapes.latencies + 1)
        found.log_factors[:, :n][
            np.where(found.sizes[:, :n] > 0, self.shapes.peaks[:n], starts) < hole
        ] = -np.inf
        return _Weighed(white, spoilt, found)
