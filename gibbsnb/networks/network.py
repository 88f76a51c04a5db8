"""What every network offers, written once against a few hooks."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from inspect import signature
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._support import alignment, checks
from .._support.labelled import dataset
from .._support.messages import collecting, html_table, listing, warn
from .._support.progress import Progress, track
from .._support.types import Array, Label, Seed
from ..engines.counting.bursts import warn_of_few_joint_bursts
from ..measures.driven import DrivenGibbs
from ..measures.gibbs import Gibbs
from ..measures.likelihood import mean_log_likelihood
from ..observables.observable import Observable
from ..potentials import tables
from ..spikes import raster as rasters
from ..spikes.windows import Windows
from . import mapping, variation
from .drive_bounds import DriveBounds
from .driven import Stimulated
from .noise import Noise
from .parameters import Parameter, stimulus_array

_CHUNK = 2**19  # values per array in one step of a simulation
_EASY_BITS, _EASY_BITS_BY_QUADRATURE = 20, 14  # of a table that is filled in a second or two
_NEGLIGIBLE_LOSS = 1e-6  # nats per bin; block probabilities then err by about 0.1%
_LONGEST_PAST = 200  # bins
NO_INPUT = np.empty((0, 0, 0))


class Chunk(NamedTuple):
    """A stretch of a simulation, over [trial, time, neuron]."""

    spikes: Array
    traces: dict[str, Array]


class Network(ABC):
    """A rule for the next spike pattern, given the past ones and a stimulus.

    A stimulus has one value per bin: shape (time,) for all neurons alike, (time, neuron), or
    (trial, time, neuron). Its value at t first shows in the spikes at t + 1.
    """

    _neurons: tuple[Label, ...]
    _values: dict[str, Any]  # the constructor's arguments, checked

    @property
    def neurons(self) -> tuple[Label, ...]:
        """The neurons' labels."""
        return self._neurons

    @property
    def parameters(self) -> xr.Dataset:
        """Every numeric parameter, labelled."""
        names = [
            name for name in self._values if isinstance(getattr(type(self), name, None), Parameter)
        ]
        parts = [part for name in names if (part := getattr(self, name)) is not None]
        parts = [
            part.rename(lag="stimulus_lag")
            if "neuron" in part.dims and "lag" in part.dims
            else part
            for part in parts
        ]
        return dataset("parameters", f"parameters of a {type(self).__name__}", parts)

    def replace(self, **changes: Any) -> Self:
        """A network like this one, with some of its constructor's arguments changed.

        `neurons` renames them, or with the same labels puts them in another order.
        """
        if unknown := set(changes) - {*signature(type(self)).parameters, *self._values, "neurons"}:
            raise TypeError(f"{listing(unknown)} is none of {listing(self._values, 30)}.")
        names = checks.labels(changes.get("neurons", self.neurons))
        arguments = self.__getstate__()
        if names != self.neurons and set(names) == set(self.neurons):  # a new order, no new names
            arguments |= self._in_order(names)
        for name, value in changes.items():
            arguments[name] = alignment.over_neurons(name, value, names, "post", "pre")
        return type(self)(**arguments | {"neurons": names})

    def sample(
        self,
        n_bins: int,
        stimulus: ArrayLike | None = None,
        n_trials: int | None = None,
        seed: Seed = None,
        *,
        burn_in: int | None = None,
        progress: bool = True,
    ) -> xr.DataArray:
        """A simulated raster; with `n_trials`, of independent trials.

        Each trial first runs unrecorded from rest for `burn_in` bins without the stimulus, by
        default long enough to forget its start. One seed gives the same noise for any stimulus.
        """
        return self._record(n_bins, stimulus, n_trials, seed, burn_in, progress, ())[0]

    def log_likelihood(
        self, raster: xr.DataArray, stimulus: ArrayLike | None = None
    ) -> xr.DataArray:
        """The mean over bins of log P(pattern | the past), in nats per bin.

        Each trial starts from rest, and its first bins only serve as history: as many as a GLM
        has lags, else one.
        """
        return mean_log_likelihood(*self._log_probabilities(raster, stimulus))

    def to_gibbs(
        self, memory: int, max_degree: int | None = None, *, progress: bool = True
    ) -> Gibbs:
        """The canonical Gibbs measure of this network, with its past cut to `memory` bins.

        Each window starts from rest. `truncation_error` says what that loses.

        Parameters
        ----------
        memory
            D. The whole potential needs N(D+1) ≤ 26.
        max_degree
            Keep only monomials up to this degree: 2 gives fields and couplings, for any N.
            Those coefficients are exact, but dropping the rest changes the measure.
        progress
            Whether slow work shows a bar.
        """
        memory = self._checked_memory(memory)
        if max_degree is None:
            return Gibbs._of(mapping.whole(self._history_logs, self.neurons, memory, progress))
        degree = checks.integer("max_degree", max_degree, 1)
        return Gibbs._of(
            mapping.low_degrees(self._history_logs, self.neurons, memory, degree, progress)
        )

    def driven(self, stimulus: ArrayLike, memory: int) -> DrivenGibbs:
        """This network's law under a stimulus, with its past cut to `memory` bins.

        It holds at any amplitude, where `predict_response` holds for a weak one. As in `to_gibbs`,
        each window starts from rest. The bins before the trial are silent, whereas `sample` starts
        from spontaneous activity: to compare the two, open the stimulus with a few zeros.

        Examples
        --------
        >>> network = gb.GLM(-2.0, [[[-3.0]]])
        >>> network.driven([0, 2, 0, 0], memory=1).rates().values.ravel().round(3)
        array([0.119, 0.106, 0.452, 0.068])
        """
        count = len(stimulus) if np.ndim(stimulus) == 3 else 1  # type: ignore[arg-type]
        count = getattr(stimulus, "sizes", {}).get("trial", count)
        given = stimulus_array(stimulus, count, None, self._channels[1])
        self._require_law()
        return DrivenGibbs(Stimulated(self, given, self._checked_memory(memory)))

    def rebin(self, factor: int, memory: int, *, depth: int | None = None) -> Gibbs:
        """This network's measure in bins `factor` times as wide, as in `Gibbs.rebin`.

        The network's own past is first cut to `depth` narrow bins, as in `to_gibbs`. By default
        that is all of a finite memory, and else as much as a table holds with ease; a warning then
        says if the cut matters.
        """
        factor, memory = checks.integer("factor", factor, 1), checks.integer("memory", memory)
        narrow = self._deep_gibbs(memory) if depth is None else self.to_gibbs(depth)
        return narrow.rebin(factor, memory)

    def variation(self, memories: Iterable[int] = range(9), seed: Seed = 0) -> xr.Dataset:
        """How far φ can differ between two pasts that share their last m bins (thesis §2.3).

        Returns
        -------
        xarray.Dataset
            Over `memory`, which is m: `measured`, the greatest difference found among extreme and
            random pasts, and `bound`, which no pair exceeds. `least_probability` bounds m(p) from
            below and `summed_variation` bounds v(p) from above (eq. 2.33-2.34). `unique` is 1 if
            these meet the conditions for one Gibbs distribution, m(p) > 0 and v(p) < ∞. They are
            sufficient, not necessary. Bounds are NaN where the papers have none, and
            ``attrs["message"]`` says why.

        Examples
        --------
        >>> found = gb.GLM(-2.0, [[[-1.0, -0.5]]]).variation([0, 1, 2])
        >>> found["measured"].values.round(2), found["bound"].values.round(2)
        (array([1.4 , 0.48, 0.  ]), array([1.46, 0.49, 0.  ]))
        """
        depths = _listed(memories, 0)
        self._require_law()
        length = self._finite_memory or max(depths) + min(2 * self._settling, _LONGEST_PAST)
        measured = variation.measured(
            self._history_logs, len(self.neurons), depths, length, np.random.default_rng(seed)
        )
        return variation.report(depths, measured, self._drive_bounds)

    def orbit_sum(self, monomial: Observable, memory: int) -> xr.Dataset:
        """One canonical coefficient by the papers' method: a sum along a periodic orbit.

        The orbit holds the monomial's spikes alone in silence. Equivalent potentials have the same
        sum along it, so Σ (φ − φ(silence)) is the monomial's coefficient plus those of all its
        parts (mapping eq. 14-19).

        Returns
        -------
        xarray.Dataset
            `spikes`, one period; `phi`, on the window that ends at each time; and the scalars
            `total`, `lower_terms` and their difference, `coefficient`.
        """
        return mapping.orbit_sum(
            self._history_logs, self.neurons, self._checked_memory(memory), monomial
        )

    def truncation_error(
        self,
        memories: Iterable[int] = range(1, 9),
        n_bins: int = 20_000,
        seed: Seed = None,
        *,
        progress: bool = True,
    ) -> xr.DataArray:
        """The KL rate from this network to `to_gibbs(memory)`, in nats per bin, over `memory`.

        It is averaged over `n_bins` simulated bins, so it works for any N.
        """
        depths = _listed(memories, self._least_memory)
        skip = max(*depths, self._settling)
        self._require_law()
        raster = self.sample(
            checks.integer("n_bins", n_bins, 1) + skip, seed=seed, progress=progress
        )
        windows = Windows(raster, skip)
        full = self._bin_logs(raster.values[None], NO_INPUT)[0, skip:]
        warn_of_few_joint_bursts(windows, "Raise n_bins.")
        losses = [
            mapping.divergence(self._history_logs, windows, full, depth)
            for depth in track(depths, "Truncating", progress)
        ]
        return mapping.label_losses(depths, losses)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({', '.join([f'{len(self.neurons)} neurons', *self._notes()])})"
        )

    def _repr_html_(self) -> str:
        rows: dict[str, object] = {"neurons": listing(self.neurons)}
        for name, part in self.parameters.items():
            low, high = (part.values.min(), part.values.max()) if part.size else (0, 0)
            rows[str(name)] = f"{low:.3g}" if low == high else f"{low:.3g} to {high:.3g}"
        return html_table(repr(self), rows)

    def __getstate__(self) -> dict[str, Any]:
        return {"neurons": self.neurons} | self._values

    def __setstate__(self, arguments: dict[str, Any]) -> None:
        self.__init__(**arguments)  # type: ignore[misc]

    # What a new kind of network supplies. Arrays are [trial, time, neuron].

    @property
    @abstractmethod
    def _settling(self) -> int:
        """The bins after which the state has all but forgotten how it began."""

    @property
    @abstractmethod
    def _delays(self) -> Array:
        """The fewest bins in which each neuron acts directly on each other, or ∞; [post, pre]."""

    @abstractmethod
    def _rest(self, n_trials: int) -> Any:
        """The state of trials that have no past."""

    @abstractmethod
    def _advance(
        self,
        state: Any,
        shape: tuple[int, int, int],
        inputs: Array,
        noise: Noise,
        traces: Sequence[str],
    ) -> Chunk:
        """Simulate on from `state`, and update it. `inputs` may be empty, or one trial for all."""

    @abstractmethod
    def _bin_logs(self, spikes: Array, inputs: Array) -> Array:
        """The log-probability of what each neuron did; the last axis has length 1 if joint."""

    @abstractmethod
    def _history_logs(self, histories: Array, inputs: Array = NO_INPUT) -> Array:
        """The next pattern's law as [group, pattern, history]; see `Law`.

        `inputs` is empty, or holds those of each history's own bins.
        """

    @abstractmethod
    def _scores(self, spikes: Array) -> Array:
        """The derivative of each trial's log-likelihood in the input at each bin."""

    # What it may override.

    _unscored = 1  # the first bins of a trial, which have too little past for a likelihood
    _least_memory = 1
    _draws_per_bin = 1

    @property
    def _finite_memory(self) -> int | None:
        """How far back the rule looks, if that is bounded and an input moves one bin alone."""
        return None

    @property
    def _channels(self) -> tuple[str, Sequence[Label]]:
        """The name and the labels of a stimulus's last axis."""
        return "neuron", self.neurons

    @property
    def _burn_in(self) -> int:
        return min(100 + 3 * self._settling, 10_000)

    def _filtered(self, stimulus: Array) -> Array:
        """What a stimulus adds to each neuron's input."""
        return stimulus

    def _through_filter(self, kernel: Array) -> Array:
        """A response kernel [observable, neuron, lag] to the input, as one to the stimulus."""
        return kernel

    def _scored_chunk(
        self, state: Any, shape: tuple[int, int, int], noise: Noise
    ) -> tuple[Array, Array, int]:
        """Spontaneous spikes, their scores, and how many first bins have no valid score."""
        spikes = self._advance(state, shape, NO_INPUT, noise, ()).spikes
        return spikes, self._scores(spikes), self._settling

    def _drive_bounds(self, count: int) -> DriveBounds | str:
        """Bounds for memories below `count`, or why there are none."""
        return "No bound is known for this kind of network."

    def _notes(self) -> list[str]:
        return []

    # Shared work.

    def _in_order(self, neurons: tuple[Label, ...]) -> dict[str, Any]:
        """The parameters that have a value for each neuron, in another order."""
        order = checks.positions(neurons, self.neurons)
        places = dict.fromkeys(("neuron", "post", "pre"), order)
        found = self.parameters.isel(places, missing_dims="ignore")
        kernels = {
            k: v[order] for k, v in self._values.items() if k not in found and np.ndim(v) == 2
        }
        return {str(name): part.values for name, part in found.items()} | kernels

    def _require_law(self) -> Array:
        """The law after one silent bin, which is an error if the network has none."""
        return self._history_logs(np.zeros((1, 1, len(self.neurons)), np.uint8))

    def _deep_gibbs(self, wide_bins: int) -> Gibbs:
        """With all the past that matters and leaves a table room for so many more bins."""
        n, finite, more = len(self.neurons), self._finite_memory, max(wide_bins, 1)
        if finite is not None and tables.holds(n, finite + more - 1):
            return self.to_gibbs(finite)
        bits = _EASY_BITS if len(self._require_law()) == n else _EASY_BITS_BY_QUADRATURE
        depth = max(1, self._least_memory, min(bits // n - more, finite or 3 * self._settling))
        result = self.to_gibbs(depth)
        with collecting():  # only its size matters
            lost = self.truncation_error([depth], 5000, seed=0).item()
        if lost > _NEGLIGIBLE_LOSS:
            warn(
                f"The network's past was cut to {depth} bins, which loses {lost:.1g} nats per "
                "bin, so the binned law is approximate. Start from to_gibbs with more memory, or "
                "bin a sample with gb.rebin."
            )
        return result

    def _checked_memory(self, memory: int) -> int:
        return checks.integer("memory", memory, self._least_memory)

    def _stimulus(self, stimulus: ArrayLike | None, n_trials: int, n_bins: int) -> Array:
        if stimulus is None:
            return NO_INPUT
        return stimulus_array(stimulus, n_trials, n_bins, self._channels[1])

    def _warmed(self, n_trials: int, noise: Noise, burn_in: int | None = None) -> Any:
        state, n = self._rest(n_trials), len(self.neurons)
        left = self._burn_in if burn_in is None else checks.integer("burn_in", burn_in)
        step = max(1, _CHUNK // (n_trials * n * self._draws_per_bin))
        for start in range(0, left, step):
            self._advance(state, (n_trials, min(step, left - start), n), NO_INPUT, noise, ())
        return state

    def _stream(
        self,
        n_bins: int,
        n_trials: int,
        stimulus: Array,
        seed: Seed,
        burn_in: int | None = None,
        progress: bool = True,
        traces: Sequence[str] = (),
    ) -> Iterator[tuple[slice, slice, Chunk]]:
        """Simulate in pieces of bounded size; yield each with its trials and its times."""
        n, noise = len(self.neurons), Noise(np.random.default_rng(seed))
        inputs = self._filtered(stimulus) if stimulus.size else stimulus
        room = max(1, _CHUNK // (n * self._draws_per_bin))
        width, length = min(n_trials, max(2, room // n_bins)), min(n_bins, room)
        with Progress("Simulating", n_trials * n_bins, progress) as bar:
            for first in range(0, n_trials, width):
                trials = slice(first, min(first + width, n_trials))
                state = self._warmed(trials.stop - first, noise, burn_in)
                for start in range(0, n_bins, length):
                    times = slice(start, min(start + length, n_bins))
                    shape = trials.stop - first, times.stop - start, n
                    part = np.array(
                        inputs[trials if len(inputs) > 1 else slice(1), times], order="C"
                    )
                    yield trials, times, self._advance(state, shape, part, noise, traces)
                    bar.advance(shape[0] * shape[1])

    def _record(
        self,
        n_bins: int,
        stimulus: ArrayLike | None,
        n_trials: int | None,
        seed: Seed,
        burn_in: int | None,
        progress: bool,
        traces: Sequence[str],
    ) -> tuple[xr.DataArray, dict[str, Array]]:
        n_bins, count = rasters.requested(n_bins, n_trials, len(self.neurons), 1 + 8 * len(traces))
        shape, given = (count, n_bins, len(self.neurons)), self._stimulus(stimulus, count, n_bins)
        spikes, kept = np.empty(shape, np.uint8), {name: np.empty(shape) for name in traces}
        for trials, times, chunk in self._stream(
            n_bins, count, given, seed, burn_in, progress, traces
        ):
            spikes[trials, times] = chunk.spikes
            for name, values in kept.items():
                values[trials, times] = chunk.traces[name]
        return rasters.simulated(spikes, self.neurons, n_trials), kept

    def _log_probabilities(
        self, raster: xr.DataArray, stimulus: ArrayLike | None = None, skip: int = 0
    ) -> tuple[Windows, Array]:
        """The raster's windows, and the log-probability of the last pattern of each."""
        raster = rasters.matching(raster, self.neurons)
        windows = Windows(raster, max(skip, self._unscored))
        spikes = windows.spikes.reshape(-1, raster.sizes["time"], len(self.neurons))
        stimulus = alignment.along("stimulus", stimulus, raster)
        given, logs = self._stimulus(stimulus, *spikes.shape[:2]), np.empty(spikes.shape[:2])
        width = max(1, 8 * _CHUNK // spikes[0].size)
        pieces = [
            (slice(i, i + width), run)
            for i in range(0, len(spikes), width)
            for run in rasters.runs(raster)
        ]
        for trials, run in track(pieces, "Likelihood"):
            part = given[trials if len(given) > 1 else slice(1), run]
            inputs = self._filtered(part) if part.size else NO_INPUT
            by_neuron = self._bin_logs(
                np.ascontiguousarray(spikes[trials, run]), np.array(inputs, order="C")
            )
            logs[trials, run] = by_neuron.sum(axis=-1)
        return windows, logs.ravel()[windows.ends]


def _listed(memories: Iterable[int], least: int) -> list[int]:
    wanted = [memories] if isinstance(memories, int) else list(memories)
    if not wanted:
        raise ValueError("memories is empty: give at least one, such as range(1, 6).")
    return [checks.integer("memory", memory, least) for memory in wanted]
