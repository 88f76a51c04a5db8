"""The Galves-Löcherbach model (review §4.6).

Neuron i fires at t with probability h(Σ_j W_ij Σ_s g_j(t − s) ω_j(s)), where s runs from its own
last spike, included, to t − 1. Its memory therefore has variable length.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...kernels.neurons import bins
from ...support import alignment, checks
from ...support.memory import pieces
from ...support.types import Array, Label, Shape
from ..dynamics import NO_INPUT, Chunk
from ..links import LINKS, Custom, Link
from ..network import Network, Parameter
from ..noise import Noise
from ..parameters import per_neuron, square
from .dynamics import LinkDynamics

PROBED_LAGS = 512


class GalvesLocherbach(Network):
    """A network in which a spike wipes out all that the neuron had received before.

    Parameters
    ----------
    weights
        The synaptic weights W, as ``[post, pre]``.
    kernel
        g, the weight of a spike by its lag. Either values for lags 1, 2, ..., after which it is 0,
        for all neurons or as ``[pre, lag]``; or a function of the lag whose tail is geometric,
        such as ``lambda lag: 0.8**lag``; or a number, for no forgetting at all.
    rate_function
        h, from an array of drives to probabilities; or "logit", "probit" or "cloglog".
    baseline
        Added to each drive before h.
    neurons
        The neurons' labels.

    See Also
    --------
    GLM, LIF, gibbsnb.extend.CustomNetwork

    Notes
    -----
    A stimulus is added to the drive of the next bin.

    Examples
    --------
    >>> network = gb.GalvesLocherbach([[0, 1], [2, 0]], [1.0, 0.5], "logit", baseline=-2)
    >>> network.to_gibbs(memory=2).memory
    2
    """

    weights = Parameter("synaptic weight", "post", "pre")
    baseline = Parameter("baseline")

    def __init__(
        self,
        weights: ArrayLike,
        kernel: ArrayLike | Callable[[Any], Any],
        rate_function: Callable[[Array], Any] | str,
        *,
        baseline: ArrayLike = 0.0,
        neurons: Iterable[Label] | None = None,
    ) -> None:
        matrix, names = square("weights", weights, neurons, renaming=True)
        n, bias = len(matrix), per_neuron("baseline", baseline, names)
        if callable(rate_function):
            link: Link = Custom(rate_function)
        else:
            link = LINKS[checks.choice("rate_function, if no function,", rate_function, LINKS)]
        if not callable(kernel):
            dim = "neuron" if "neuron" in getattr(kernel, "dims", ()) else "pre"
            kernel = alignment.over_neurons("kernel", kernel, names, dim)
            kernel = checks.finite("kernel", alignment.over_lags("kernel", kernel, 1))
        steps, ratio = _increments(kernel, n)
        synapses = np.ascontiguousarray(steps.T[:, :, None] * matrix.T)
        zeros = np.zeros(n)
        wiring = bins.Wiring(
            synapses, np.full(n, ratio), zeros, zeros, -bias, resets=True, integrates_input=False
        )
        arguments = {
            "weights": matrix,
            "kernel": kernel,
            "rate_function": rate_function,
            "baseline": bias,
        }
        link.logs(bias, 0)  # checks the function
        super().__init__(_Dynamics(names, wiring, link), arguments)

    @property
    def kernel(self) -> Any:
        """g, as it was given."""
        kernel = self._arguments["kernel"]
        return kernel if callable(kernel) else kernel.copy()

    @property
    def rate_function(self) -> Any:
        """h, as it was given."""
        return self._arguments["rate_function"]


class _Dynamics(LinkDynamics):
    """A level that each spike resets, and a link that may be any function."""

    @property
    def settling(self) -> int:
        ratio = self.wiring.leak[0]
        tail = 0 if ratio == 0 else 1000 if ratio > 0.993 else int(np.log(1e-3) / np.log(ratio))
        return len(self.wiring.synapses) + tail

    @property
    def finite_memory(self) -> int | None:
        return None if self.wiring.leak.any() else len(self.wiring.synapses)

    def advance(
        self, state: Any, shape: Shape, inputs: Array, noise: Noise, traces: Sequence[str]
    ) -> Chunk:
        """A user's function cannot be compiled, so the loop reads it from a table.

        The function itself then checks every spike; where the table erred, it decides bin by bin.
        """
        if not isinstance(self.link, Custom):
            return super().advance(state, shape, inputs, noise, traces)
        uniforms, spikes = noise.draw("random", shape), np.empty(shape, np.uint8)
        step = max(1, 8192 // (shape[0] * shape[2]))
        for times in pieces(shape[1], step):
            draws, given = uniforms[:, times].copy(), inputs[:, times].copy()
            before, part = [array.copy() for array in state], np.empty(draws.shape, np.uint8)
            drives = self.run(state, bins.TABLE, given, draws, part, True, self._table)
            if not np.array_equal(self.link.chances(drives) > draws, part):
                for array, saved in zip(state, before, strict=True):
                    array[:] = saved
                for t in range(len(part[0])):
                    drive = state.level + state.direct - self.wiring.offset
                    part[:, t] = self.link.chances(drive) > draws[:, t]
                    self.run(
                        state,
                        bins.GIVEN,
                        given[:, t : t + 1].copy(),
                        NO_INPUT,
                        part[:, t : t + 1].copy(),
                        False,
                    )
            spikes[:, times] = part
        return Chunk(spikes, {})

    @cached_property
    def _table(self) -> Array:
        assert isinstance(self.link, Custom)
        total = np.abs(self.wiring.synapses).sum(axis=(0, 1)).max() / max(
            1 - self.wiring.leak[0], 0.05
        )
        reach = 2.0 ** np.ceil(np.log2(total + np.abs(self.wiring.offset).max() + 2))
        grid, spacing = np.linspace(-reach, reach, 2**15 + 1, retstep=True)
        try:
            with np.errstate(all="ignore"):
                chances = self.link.unchecked(np.repeat(grid[:, None], len(self.neurons), 1))[:, 0]
        except (ArithmeticError, ValueError):  # undefined at drives that never occur
            chances = np.zeros_like(grid)
        return np.r_[-reach, spacing, np.nan_to_num(chances)]


def _increments(kernel: Any, n_neurons: int) -> tuple[Array, float]:
    """g as steps [pre, lag] into a level that decays by a ratio: g(l) = ratio·g(l−1) + step(l)."""
    ratio = 0.0
    if callable(kernel):
        values = checks.finite("kernel", [kernel(lag) for lag in range(1, PROBED_LAGS + 1)])
        if values.ndim != 1:
            raise ValueError("kernel, as a function, must give one number for each lag.")
        size = np.abs(values).max()
        last = np.flatnonzero(np.abs(values) > 1e-30 * size).max(initial=0)
        if (
            last > 1
            and (last == len(values) - 1 or values[last + 1] != 0)
            and values[last - 1] != 0
        ):
            ratio = max(0.0, values[last] / values[last - 1])
        steps = values - ratio * np.r_[0.0, values[:-1]]
        length = np.flatnonzero(np.abs(steps) > 1e-13 * size).max(initial=0) + 1
        if length > PROBED_LAGS // 2 or ratio > 1 + 1e-12:
            raise ValueError(
                "kernel, as a function, must end in a geometric tail that does not grow. "
                "Pass its values at lags 1, 2, ... instead, as many as matter."
            )
        kernel = steps[:length]
    elif kernel.ndim == 0:
        kernel, ratio = kernel[None], 1.0
    if kernel.shape[:-1] not in ((), (n_neurons,)) or not kernel.size:
        raise ValueError(f"kernel must be [lag] or [pre, lag], got shape {kernel.shape}.")
    return np.broadcast_to(kernel, (n_neurons, kernel.shape[-1])), min(ratio, 1.0)
