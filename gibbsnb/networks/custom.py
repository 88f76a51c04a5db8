"""A network of the user's own, from one function: p = firing(the last D bins, their stimulus).

Given the past, neurons fire independently. The likelihood and the Gibbs potential are sums of
log p and log(1 − p), and the score for linear response is their slope in the stimulus.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from inspect import signature
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..support import checks
from ..support.memory import pieces
from ..support.messages import listing
from ..support.types import Array, Label, Shape
from .dynamics import NO_INPUT, Chunk, Dynamics
from .links import outcome_logs
from .network import Network, Parameter
from .noise import Noise
from .parameters import labelled_array, per_neuron, square

_STEP = 1e-5  # of the stimulus, for a central difference that is good to about its square
_WINDOW_VALUES = 2**21  # handed to the rule at a time
_BLOCK = 1024  # bins drawn together; a rule that never forgets takes as many passes over them


class CustomNetwork(Network, ABC):
    """The base class of a network of your own.

    Subclass it and write `firing`. The network then has all that `GLM` has, but for `fit`.

    Its constructor must take `neurons`, and pass every other argument on to this one by its own
    name, so that `replace` and `save` can build it again. Declare each array as a `Parameter`.

    Parameters
    ----------
    neurons
        Labels, or None to count them from the first parameter over `post` and `pre`.
    memory
        How many bins the rule looks back.
    **arguments
        The subclass's other arguments, by name.

    See Also
    --------
    Parameter, gibbsnb.GLM

    Examples
    --------
    >>> class Coins(gb.extend.CustomNetwork):
    ...     chance = gb.extend.Parameter("probability of firing")
    ...     def __init__(self, chance, neurons):
    ...         super().__init__(neurons, 1, chance=chance)
    ...     def firing(self, spikes, stimulus):
    ...         return np.tile(self.chance.values, (len(spikes), 1))
    >>> Coins([0.1, 0.3], ["a", "b"]).to_gibbs(memory=1).rates().values.round(6).tolist()
    [0.1, 0.3]
    """

    def __init__(self, neurons: Iterable[Label] | None, memory: int, /, **arguments: Any) -> None:
        kind = type(self)
        if odd := set(signature(kind).parameters) ^ {*arguments, "neurons"}:
            raise TypeError(
                f"{kind.__name__}.__init__ must take neurons, and pass each other argument to "
                f"super().__init__ by its own name. That fails for {listing(sorted(odd))}."
            )
        declared = {
            name: own.dims
            for name in arguments
            if isinstance(own := getattr(kind, name, None), Parameter)
        }
        for name in [name for name, dims in declared.items() if dims[:2] == ("post", "pre")]:
            arguments[name], neurons = square(
                name, arguments[name], neurons, len(declared.pop(name)), renaming=True
            )
        labels = checks.labels(neurons)
        for name, dims in declared.items():
            each = dims in (("neuron",), ("post",), ("pre",))
            value = arguments[name]
            arguments[name] = (
                per_neuron(name, value, labels)
                if each
                else labelled_array(name, value, dims, labels)
            )
        rule = _RuleDynamics(labels, checks.integer("memory", memory, 1), self.firing)
        super().__init__(rule, arguments)

    @abstractmethod
    def firing(self, spikes: Array, stimulus: Array) -> Array:
        """Each neuron's probability of firing in the next bin, as ``[case, neuron]``.

        `spikes` and `stimulus` are ``[case, bin, neuron]``, for many cases at once. They hold the
        last `memory` bins, oldest first, and 0 before a trial's start.
        """


class _RuleDynamics(Dynamics):
    """The state is the last `memory` bins, as [(spikes, inputs), trial, bin, neuron]."""

    input_lingers = True

    def __init__(
        self, neurons: tuple[Label, ...], memory: int, rule: Callable[[Array, Array], Array]
    ) -> None:
        self.neurons, self._memory, self._rule = neurons, memory, rule

    @property
    def settling(self) -> int:
        return self._memory

    @property
    def finite_memory(self) -> int:
        return self._memory

    @property
    def delays(self) -> Array:
        return np.zeros((len(self.neurons),) * 2)  # the rule may read any neuron's stimulus

    def rest(self, n_trials: int) -> Array:
        return np.zeros((2, n_trials, self._memory, len(self.neurons)))

    def advance(
        self, state: Any, shape: Shape, inputs: Array, noise: Noise, traces: Sequence[str]
    ) -> Chunk:
        """With the random numbers fixed, the spikes are the one solution of ω = [u < p(ω)].

        So guess silence, and work out again each bin whose past has changed, until none has.
        """
        depth, uniforms = self._memory, noise.draw("random", shape)
        both = np.concatenate([state, _stacked(np.zeros(shape), inputs)], axis=2)
        windows = sliding_window_view(both, depth, axis=2).swapaxes(3, 4)
        for start in range(0, shape[1], _BLOCK):
            unsettled = np.ones((shape[0], min(_BLOCK, shape[1] - start)), bool)
            while unsettled.any():
                trial, offset = np.nonzero(unsettled)
                time = start + offset
                fired = uniforms[trial, time] < self._chances(*windows[:, trial, time])
                changed = (fired != both[0, trial, time + depth]).any(axis=1)
                both[0, trial, time + depth], unsettled[:] = fired, False
                later = offset[changed, None] + np.arange(1, depth + 1)
                inside = later < unsettled.shape[1]
                unsettled[trial[changed].repeat(depth)[inside.ravel()], later[inside]] = True
        state[:] = both[:, :, -depth:]
        return Chunk(both[0, :, depth:].astype(np.uint8), {})

    def bin_logs(self, spikes: Array, inputs: Array) -> Array:
        logs = np.empty(spikes.shape)
        for trial, time, past in self._pasts(spikes, inputs):
            logs[trial, time] = outcome_logs(self._chances(*past), spikes[trial, time])
        return logs

    def history_logs(self, histories: Array, inputs: Array = NO_INPUT) -> Array:
        both = np.concatenate([self.rest(len(histories)), _stacked(histories, inputs)], axis=2)
        chances = self._chances(*both[:, :, -self._memory :])
        return np.array([outcome_logs(chances, fired) for fired in (0, 1)]).transpose(2, 0, 1)

    def scores(self, spikes: Array) -> Array:
        depth, (n_trials, n_bins, n) = self._memory, spikes.shape
        scores = np.zeros((n_trials, depth + n_bins, n))
        for trial, time, (past, _) in self._pasts(spikes, NO_INPUT):
            # p after a spike, and −(1 − p) after a silence
            signed = self._chances(past, 0 * past) + spikes[trial, time] - 1
            for place, neuron in np.ndindex(depth, n):
                nudge = np.zeros_like(past)
                nudge[:, place, neuron] = _STEP
                slopes = (self._chances(past, nudge) - self._chances(past, -nudge)) / (2 * _STEP)
                each = np.divide(slopes, signed, out=np.zeros_like(slopes), where=signed != 0)
                scores[trial, time + place, neuron] += each.sum(axis=1)
        return scores[:, depth:]

    def _pasts(self, spikes: Array, inputs: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Trials, times, and the window before each, a part at a time."""
        both = np.concatenate([self.rest(len(spikes)), _stacked(spikes, inputs)], axis=2)
        windows = sliding_window_view(both, self._memory, axis=2).swapaxes(3, 4)
        count, step = spikes[..., 0].size, 1 + _WINDOW_VALUES // (self._memory * spikes.shape[2])
        for part in pieces(count, step):
            trial, time = np.divmod(np.r_[part], spikes.shape[1])
            yield trial, time, windows[:, trial, time]

    def _chances(self, spikes: Array, stimulus: Array) -> Array:
        chances = np.asarray(self._rule(spikes.copy(), stimulus.copy()), float)
        if chances.shape != (wanted := (len(spikes), len(self.neurons))):
            raise ValueError(
                f"firing must give [case, neuron], here {wanted}, got {chances.shape}."
            )
        if not (valid := (chances >= 0) & (chances <= 1)).all():
            raise ValueError(f"firing must give probabilities, got {chances[~valid][0]}.")
        return chances


def _stacked(spikes: Array, inputs: Array) -> Array:
    return np.array(np.broadcast_arrays(spikes, inputs if inputs.size else 0.0), float)
