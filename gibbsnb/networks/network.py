"""What every network offers, written once against its `Dynamics`."""

from collections.abc import Iterable
from inspect import signature
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..measures.driven import DrivenGibbs
from ..measures.gibbs import Gibbs
from ..measures.likelihood import mean_log_likelihood
from ..observables.observable import Observable
from ..support import alignment, checks
from ..support.labelled import dataset, labelled
from ..support.messages import counted, listing
from ..support.printing import Printed, strongest_link
from ..support.types import Label, Seed
from . import simulation
from .dynamics import Dynamics
from .mapping import canonical, truncation, variation
from .mapping.driven import Stimulated

_LONGEST_PAST = 200  # bins
KINDS: dict[str, type["Network"]] = {}  # every subclass, by the name that a saved file gives it


class Network(Printed):
    """A rule for the next spike pattern, given the past ones and a stimulus.

    A stimulus has one value per bin: shape (time,) for all neurons alike, (time, neuron), or
    (trial, time, neuron). Its value at t first shows in the spikes at t + 1.
    """

    def __init__(self, dynamics: Dynamics, arguments: dict[str, Any]) -> None:
        self._dynamics, self._arguments = dynamics, arguments

    def __init_subclass__(cls) -> None:
        KINDS[kind_name(cls)] = cls

    @property
    def neurons(self) -> tuple[Label, ...]:
        """The neurons' labels."""
        return self._dynamics.neurons

    @property
    def parameters(self) -> xr.Dataset:
        """Every numeric parameter, labelled."""
        names = [
            name
            for name in self._arguments
            if isinstance(getattr(type(self), name, None), Parameter)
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

        Parameters
        ----------
        **changes
            The new arguments, by name. `neurons` renames the neurons, or with the same labels puts
            them in another order.

        Returns
        -------
        Network
            A new network of the same class.

        See Also
        --------
        LIF.parameters

        Examples
        --------
        >>> gb.GLM(-2.0, [[[0.0]]]).replace(baseline=-1.0).baseline.item()
        -1.0
        """
        if unknown := set(changes) - {
            *signature(type(self)).parameters,
            *self._arguments,
            "neurons",
        }:
            raise TypeError(f"{listing(unknown)} is none of {listing(self._arguments, 30)}.")
        names = checks.labels(changes.get("neurons", self.neurons))
        arguments = self.__getstate__()
        if names != self.neurons and set(names) == set(self.neurons):  # a new order, no new names
            arguments |= self._in_order(names)
        for name, value in changes.items():
            arguments[name] = alignment.over_neurons(name, value, names, "post", "pre")
        kind: Any = type(self)
        return kind(**arguments | {"neurons": names})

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
        """Simulate a raster.

        Parameters
        ----------
        n_bins
            The number of bins in each trial.
        stimulus
            One value per bin: shape (time,) for all neurons alike, (time, neuron), or (trial, time,
            neuron). Its value at t first shows in the spikes at t + 1.
        n_trials
            The number of independent trials.
        seed
            One seed gives the same noise for any stimulus.
        burn_in
            Each trial first runs unrecorded from rest for this many bins, without the stimulus. The
            default is long enough to forget the start, and 0 for a `LIF` with no noise.
        progress
            Whether slow work shows a progress bar.

        Returns
        -------
        xarray.DataArray
            A raster of 0s and 1s over `time, neuron`, led by `trial` if `n_trials` is given.

        See Also
        --------
        LIF.trajectory, LIF.log_likelihood, gibbsnb.plot.raster

        Examples
        --------
        >>> neuron = gb.LIF([[0.0]], leak=0.5, current=0.6, noise=0.0)
        >>> neuron.sample(7, burn_in=0).values.ravel().tolist()  # the voltage is 0, 0.6, 0.9, 1.05
        [0, 0, 0, 1, 0, 0, 1]
        """
        return simulation.record(
            self._dynamics, n_bins, stimulus, n_trials, seed, burn_in, progress, ()
        )[0]

    def log_likelihood(
        self, raster: xr.DataArray, stimulus: ArrayLike | None = None
    ) -> xr.DataArray:
        """The mean over a raster's bins of log P(pattern | the past).

        Each trial starts from rest, and its first bins only serve as history: as many as a GLM has
        lags, else one.

        Parameters
        ----------
        raster
            The binned spikes, with the network's neurons.
        stimulus
            The stimulus under which they were recorded, as in `sample`.

        Returns
        -------
        xarray.DataArray
            A scalar in nats per bin, with the coordinate `stderr`.

        See Also
        --------
        gibbsnb.cross_validate, Gibbs.log_likelihood

        Examples
        --------
        >>> coin = gb.GLM(0.0, [[[0.0]]])
        >>> round(coin.log_likelihood(coin.sample(1000, seed=0)).item(), 4)  # -log 2
        -0.6931
        """
        return mean_log_likelihood(*simulation.log_probabilities(self._dynamics, raster, stimulus))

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

        Returns
        -------
        Gibbs
            The measure, whose `fields` and `couplings` are the network's effective interactions.

        See Also
        --------
        LIF.truncation_error, LIF.driven, LIF.closest

        Examples
        --------
        >>> model = gb.GLM(0.0, [[[-np.log(3)]]]).to_gibbs(memory=1)
        >>> model.transition_probabilities().values.round(6).tolist()
        [[0.5, 0.5], [0.75, 0.25]]
        """
        memory = self._checked_memory(memory)
        if max_degree is None:
            return Gibbs._of(
                canonical.whole(self._dynamics.history_logs, self.neurons, memory, progress)
            )
        degree = checks.integer("max_degree", max_degree, 1)
        return Gibbs._of(
            canonical.low_degrees(
                self._dynamics.history_logs, self.neurons, memory, degree, progress
            )
        )

    def driven(self, stimulus: ArrayLike, memory: int) -> DrivenGibbs:
        """This network's law under a stimulus, with its past cut to `memory` bins.

        It holds at any amplitude, where `predict_response` holds for a weak one. As in `to_gibbs`,
        each window starts from rest. The bins before the trial are silent, whereas `sample` starts
        from spontaneous activity: to compare the two, open the stimulus with a few zeros.

        Parameters
        ----------
        stimulus
            As in `sample`. Its length is that of a trial.
        memory
            The number of past bins to keep.

        Returns
        -------
        DrivenGibbs
            The measure on trials, whose `rates` give each neuron's PSTH.

        See Also
        --------
        LIF.to_gibbs, gibbsnb.predict_response

        Examples
        --------
        >>> network = gb.GLM(-2.0, [[[-3.0]]])
        >>> network.driven([0, 2, 0, 0], memory=1).rates().values.ravel().round(3)
        array([0.119, 0.106, 0.452, 0.068])
        """
        signal, depth = self._dynamics.signal(stimulus), self._checked_memory(memory)
        self._dynamics.require_law()
        return DrivenGibbs(
            Stimulated(self, self._dynamics, signal.sized(None), depth, signal.labels)
        )

    def rebin(self, factor: int, memory: int, *, depth: int | None = None) -> Gibbs:
        """This network's measure in bins `factor` times as wide, as in `Gibbs.rebin`.

        The network's own past is first cut to `depth` narrow bins, as in `to_gibbs`. By default
        that is all of a finite memory, and else as much as a table holds with ease; a warning then
        says if the cut matters.
        """
        factor, memory = checks.integer("factor", factor, 1), checks.integer("memory", memory)
        narrow = (
            truncation.deep_gibbs(self._dynamics, memory) if depth is None else self.to_gibbs(depth)
        )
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
        self._dynamics.require_law()
        length = self._dynamics.finite_memory or max(depths) + min(
            2 * self._dynamics.settling, _LONGEST_PAST
        )
        measured = variation.measured(
            self._dynamics.history_logs,
            len(self.neurons),
            depths,
            length,
            np.random.default_rng(seed),
        )
        return variation.report(depths, measured, self._dynamics.drive_bounds)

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
        return canonical.orbit_sum(
            self._dynamics.history_logs, self.neurons, self._checked_memory(memory), monomial
        )

    def truncation_error(
        self,
        memories: Iterable[int] = range(1, 9),
        n_bins: int = 20_000,
        seed: Seed = None,
        *,
        progress: bool = True,
    ) -> xr.DataArray:
        """The KL rate from this network to `to_gibbs(memory)`: the cost of cutting its past.

        It is averaged over simulated bins, so it works for any number of neurons.

        Parameters
        ----------
        memories
            The memories to try, in bins.
        n_bins
            The number of bins to simulate.
        seed
            The seed of the random numbers, or a NumPy generator.
        progress
            Whether slow work shows a progress bar.

        Returns
        -------
        xarray.DataArray
            KL rates in nats per bin, over `memory`.

        See Also
        --------
        LIF.to_gibbs, LIF.variation

        Examples
        --------
        >>> errors = gb.GLM(0.0, [[[-1.0, -1.0]]]).truncation_error([1, 2], 2000, seed=0)
        >>> (errors > 1e-9).values.tolist()  # the network has two lags
        [True, False]
        """
        depths = _listed(memories, self._dynamics.least_memory)
        n_bins = checks.integer("n_bins", n_bins, 1)
        return truncation.losses(self._dynamics, depths, n_bins, seed, progress)

    def _answer(self) -> str:
        if (links := self._synapses()) is None:
            return f"The network has {counted(len(self.neurons), 'neuron')}."
        noun = "lagged weight" if links.ndim == 3 else "synapse"
        values = links.transpose("post", "pre", ...).values
        return strongest_link(values, self.neurons, noun, first_lag=1)

    def _title(self) -> str:
        notes = counted(len(self.neurons), "neuron"), *self._dynamics.notes()
        return f"{type(self).__name__}({', '.join(notes)})"

    def _details(self) -> dict[str, object]:
        rows: dict[str, object] = {"neurons": listing(self.neurons)}
        for name, part in self.parameters.items():
            low, high = (part.values.min(), part.values.max()) if part.size else (0, 0)
            rows[str(name)] = f"{low:.3g}" if low == high else f"{low:.3g} to {high:.3g}"
        return rows

    def _synapses(self) -> xr.DataArray | None:
        """The first parameter that joins pairs of neurons, perhaps at several lags."""
        parts = self.parameters.values()
        return next((own for own in parts if {*own.dims} - {"lag"} == {"post", "pre"}), None)

    def __getstate__(self) -> dict[str, Any]:
        return {"neurons": self.neurons} | self._arguments

    def __setstate__(self, arguments: dict[str, Any]) -> None:
        self.__init__(**arguments)  # type: ignore[misc]

    def _in_order(self, neurons: tuple[Label, ...]) -> dict[str, Any]:
        """The parameters that have a value for each neuron, in another order."""
        order = checks.positions(neurons, self.neurons)
        places = dict.fromkeys(("neuron", "post", "pre"), order)
        found = self.parameters.isel(places, missing_dims="ignore")
        kernels = {
            k: v[order] for k, v in self._arguments.items() if k not in found and np.ndim(v) == 2
        }
        return {str(name): part.values for name, part in found.items()} | kernels

    def _checked_memory(self, memory: int) -> int:
        return checks.integer("memory", memory, self._dynamics.least_memory)


class Parameter:
    """A read-only attribute that gives the network's argument of its name, as a DataArray.

    Parameters
    ----------
    long_name
        What the values are, as a plot would name them.
    *dims
        The dims, by default `neuron` alone. The others are `post`, `pre`, `channel`, and `lag`,
        which counts from 1.
    units
        The unit of the values.

    See Also
    --------
    CustomNetwork

    Examples
    --------
    >>> gb.extend.Parameter("synaptic weight", "post", "pre").dims
    ('post', 'pre')
    """

    def __init__(self, long_name: str, *dims: str, units: str = "1") -> None:
        self._long_name, self.dims, self._units = long_name, dims or ("neuron",), units
        self.__doc__ = f"The {long_name}, over `{', '.join(self.dims)}`."

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, network: Network | None, owner: type | None = None) -> Any:
        if network is None:
            return self
        if (values := network._arguments[self._name]) is None:
            return None
        # A filter that lacks an axis lacks the last but one, its channels.
        dims = self.dims if values.ndim == len(self.dims) else self.dims[:-2] + self.dims[-1:]
        axes: dict[str, Any] = {}
        for dim, size in zip(dims, values.shape, strict=True):
            axes[dim] = {"lag": range(1, size + 1), "channel": range(size)}.get(
                dim, network.neurons
            )
        return labelled(self._name, self._long_name, self._units, values.copy(), axes)

    def __set__(self, network: Network, value: Any) -> None:
        raise AttributeError(f"A network is immutable: use network.replace({self._name}=...).")


def kind_name(kind: type) -> str:
    """A class of the package goes by its name, and any other by its module and name."""
    own = kind.__module__.partition(".")[0] == __name__.partition(".")[0]
    return kind.__name__ if own else f"{kind.__module__}.{kind.__qualname__}"


def _listed(memories: Iterable[int], least: int) -> list[int]:
    wanted = [memories] if isinstance(memories, int) else list(memories)
    if not wanted:
        raise ValueError("memories is empty: give at least one, such as range(1, 6).")
    return [checks.integer("memory", memory, least) for memory in wanted]
