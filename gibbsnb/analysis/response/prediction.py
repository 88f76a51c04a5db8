"""Using a response kernel, and checking it against simulated trials.

To first order, δμ[f](t) = Σ_k Σ_lag κ_k(lag) S_k(t − lag) (thesis §5.2.6).
"""

from collections.abc import Iterable, Sequence
from copy import deepcopy
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...measures.measure import without_monomial
from ...networks.dynamics import NO_INPUT
from ...networks.network import Network
from ...networks.noise import Noise
from ...networks.simulation import warmed
from ...observables.features import Features
from ...observables.observable import Observable, as_list
from ...rasters.raster import build
from ...rasters.signals import Signal
from ...rasters.windows import Windows
from ...support import checks
from ...support import memory as guard
from ...support.labelled import dataset, labelled, variable
from ...support.messages import listing, warn
from ...support.progress import track
from ...support.types import Array, Label, Seed
from . import kernel_errors
from .kernel import response_kernel

WAVEFORMS = ("pulse", "step", "sine", "moving bar")
_ENOUGH_CHANGES = 30  # trials, in the bin where most changed


def waveform(
    kind: str, n_bins: int, neurons: Iterable[Label], *, onset: int = 5, duration: int = 20
) -> xr.DataArray:
    """A standard stimulus of amplitude 1.

    Parameters
    ----------
    kind
        A "pulse" of one bin; a "step" that lasts `duration`; a "sine" with that period; or a
        "moving bar", a Gaussian bump that crosses `neurons`, in their order, in that time.
    n_bins
        The length of the stimulus, in bins.
    neurons
        The labels of the neurons that receive it. A network's other neurons get no stimulus.
    onset, duration
        The bin in which it starts, and the duration that `kind` refers to, in bins.

    Returns
    -------
    xarray.DataArray
        The stimulus over `time` and `neuron`. It is 0 before `onset`.

    See Also
    --------
    predict_response, measure_response

    Examples
    --------
    >>> gb.waveform("step", 5, ["a"], onset=1, duration=2).values.ravel().tolist()
    [0.0, 1.0, 1.0, 0.0, 0.0]
    """
    checks.choice("kind", kind, WAVEFORMS)
    names, duration = checks.labels(neurons), checks.integer("duration", duration, 1)
    times = range(checks.integer("n_bins", n_bins, 1))
    t, place = np.meshgrid(
        np.array(times) - checks.integer("onset", onset), range(len(names)), indexing="ij"
    )
    shapes = {
        "pulse": t == 0,
        "step": t < duration,
        "sine": np.sin(2 * np.pi * t / duration),
        "moving bar": np.exp(-2 * (t * (len(names) + 2) / duration - 1.5 - place) ** 2),
    }
    return labelled(
        "stimulus", "stimulus", "1", 1.0 * shapes[kind] * (t >= 0), {"time": times, "neuron": names}
    )


def predict_response(kernel: xr.DataArray, stimulus: ArrayLike) -> xr.DataArray:
    """Predict the response to a weak stimulus from a response kernel.

    To first order, the observable's mean changes by Σ κ(lag) S(t − lag).

    Parameters
    ----------
    kernel
        The result of `response_kernel`.
    stimulus
        As in a network's `sample`, but the same in all trials. It counts as 0 before its first bin.

    Returns
    -------
    xarray.DataArray
        The change in the mean over `time`, in bins, led by `monomial` if the kernel has that dim.
        It has the coordinate `stderr` if the kernel does.

    See Also
    --------
    response_kernel, measure_response, linearity

    Examples
    --------
    >>> kernel = gb.response_kernel(gb.GLM(0.0, [[[0.0]]]), gb.spike(0), 2, method="exact")
    >>> response = gb.predict_response(kernel, [0.1, 0.0, 0.0])
    >>> round(response.sel(time=1).item(), 6)  # the logistic function has a slope of 1/4 at 0
    0.025
    """
    values, errors, dim = _parts(kernel)
    inputs = kernel.coords.get("channel_label", kernel[dim]).values.tolist()
    counted = (
        dim == "channel"
        and "channel_label" not in kernel.coords
        and inputs == [*range(len(inputs))]
    )
    given = Signal.of("stimulus", stimulus, range(len(inputs)) if counted else inputs).sized()[0]

    def convolved(kernels: Array, signal: Array) -> Array:
        result = np.zeros((*kernels.shape[:-2], len(signal)))
        for column, lag in enumerate(kernel["lag"].values.tolist()):
            if lag < len(signal):
                result[..., lag:] += kernels[..., column] @ signal[: len(signal) - lag].T
        return result

    value, stderr = convolved(values, given), None
    if (together := kernel_errors.deviations(kernel, dim, errors)) is not None:
        stderr = np.sqrt(sum(convolved(group, given) ** 2 for group in together))
    elif "stderr" in kernel.coords:
        stderr = np.sqrt(convolved(errors**2, given**2))
    return _like(
        kernel, "predicted", "change in the mean", value, {"time": range(len(given))}, stderr
    )


def measure_response(
    network: Network,
    observables: Observable | Sequence[Observable],
    stimulus: ArrayLike,
    n_trials: int = 10_000,
    seed: Seed = None,
    *,
    progress: bool = True,
) -> xr.DataArray:
    """Measure the response to a stimulus in simulated trials.

    Each trial runs twice on the same noise, with the stimulus and without. That makes `stderr` far
    smaller than a comparison of separate runs would.

    Parameters
    ----------
    network
        A network, or its fit.
    observables
        One observable, or a list of them.
    stimulus
        As in the network's `sample`, but the same in all trials.
    n_trials
        The number of pairs of trials, at least 2.
    seed
        The seed of the random numbers, or a NumPy generator.
    progress
        Whether slow work shows a progress bar.

    Returns
    -------
    xarray.DataArray
        The change in the mean over `time`, in bins, with the coordinate `stderr`. A list of
        observables adds a leading `monomial` dim.

    See Also
    --------
    predict_response, linearity

    Examples
    --------
    >>> network = gb.GLM(0.0, [[[0.0]]])
    >>> response = gb.measure_response(network, gb.spike(0), [np.log(9), 0.0], 2000, seed=0)
    >>> response.values.round(1).tolist()  # the rate goes from 0.5 to 0.9, one bin later
    [0.0, 0.4]
    """
    network = checks.model("network", network, Network)
    dynamics = network._dynamics
    (items, single), n = as_list(observables), len(network.neurons)
    features, n_trials = Features(items, network.neurons), checks.integer("n_trials", n_trials, 2)
    given = dynamics.signal(stimulus).sized()
    inputs = np.pad(dynamics.filtered(given), [(0, 0), (features.memory, 0), (0, 0)])
    size = inputs.shape[1] * (n * dynamics.draws_per_bin + len(items))
    guard.require(64 * size, f"A stimulus of {given.shape[1]:,} bins", "Shorten it.")
    width = int(np.clip(2**20 // size, 1, min(n_trials, 1000)))
    noise = Noise(np.random.default_rng(seed))
    state = warmed(dynamics, width, noise)
    total, squares = np.zeros((2, len(items), given.shape[1]))

    def run(start: Any, stream: Noise, applied: Array) -> Array:
        spikes = dynamics.advance(start, (width, inputs.shape[1], n), applied, stream, ()).spikes
        series = Windows(build(spikes, network.neurons), features.memory).series(features)
        return series.reshape(len(items), width, -1)

    for done in track(range(0, n_trials, width), "Measuring", progress):
        change = (run(*deepcopy((state, noise)), inputs) - run(state, noise, NO_INPUT))[
            :, : n_trials - done
        ]
        total, squares = total + change.sum(axis=1), squares + np.square(change).sum(axis=1)
        # The trials without the stimulus go on, and start the next ones.
        dynamics.advance(state, (width, dynamics.settling, n), NO_INPUT, noise, ())
    mean = total / n_trials
    changed = squares.max(axis=1) / features.weights.power(2).sum(axis=1).clip(1e-300)
    if (few := (changed > 0) & (changed < _ENOUGH_CHANGES)).any():
        warn(
            f"The stimulus changed {listing(features.labels[few])} in few trials, so the errors "
            "are unreliable. Use more trials."
        )
    stderr = np.sqrt(np.maximum(squares / n_trials - mean**2, 0) / (n_trials - 1))
    axes = {"monomial": features.labels, "time": range(given.shape[1])}
    result = labelled(
        "measured", "change in the mean", "1", mean, axes, method="monte-carlo", stderr=stderr
    )
    return without_monomial(result) if single else result


def linearity(
    network: Network,
    observable: Observable,
    stimulus: ArrayLike,
    amplitudes: ArrayLike,
    n_trials: int = 10_000,
    seed: Seed = None,
    *,
    kernel: xr.DataArray | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """How far the linear prediction misses, as `stimulus` is scaled by each `amplitude`.

    Parameters
    ----------
    network, observable, stimulus, n_trials, seed, progress
        As in `measure_response`.
    amplitudes
        Factors for the stimulus.
    kernel
        The observable's kernel, if you have it already.

    Returns
    -------
    xarray.Dataset
        Over `amplitude`: root mean squares over time of the predicted `response`, of the `error`,
        and of the sampling `noise`, below which no error can be seen. All are changes in the
        observable's mean. The error grows as amplitude², and linearity ends where it nears the
        response.

    See Also
    --------
    second_order_response, predict_response, measure_response

    Examples
    --------
    >>> network, f = gb.GLM(0.0, [[[0.0]]]), gb.spike(0)
    >>> kernel = gb.response_kernel(network, f, 2, method="exact")
    >>> found = gb.linearity(network, f, [1.0, 0.0], [0.5, 8], 2000, seed=0, kernel=kernel)
    >>> (found["error"] > found["response"] / 2).values.tolist()  # the rate saturates
    [False, True]
    """
    network = checks.model("network", network, Network)
    dynamics = network._dynamics
    scales = np.atleast_1d(checks.finite("amplitudes", amplitudes))
    rng = np.random.default_rng(seed)
    given = dynamics.signal(stimulus).sized()[0]
    if kernel is None:
        kernel = response_kernel(
            network, observable, min(len(given) - 1, 200), rng, progress=progress
        )
    unit, rows = predict_response(kernel, stimulus), []
    spread = unit["stderr"].values if "stderr" in unit.coords else 0.0
    for scale in track(scales, "Linearity", progress):
        measured = measure_response(network, observable, scale * given, n_trials, rng)
        noise = np.hypot(measured["stderr"].values, scale * spread)
        rows.append([scale * unit.values, measured.values - scale * unit.values, noise])
    sizes = np.sqrt(np.square(rows).reshape(len(rows), 3, -1).mean(axis=-1)).T
    parts = [
        variable(name, f"rms {name}", "1", size, {"amplitude": scales})
        for name, size in zip(("response", "error", "noise"), sizes, strict=True)
    ]
    return dataset("linearity", "the linear prediction's error", parts, method="monte-carlo")


def frequency_response(kernel: xr.DataArray, frequencies: ArrayLike | None = None) -> xr.Dataset:
    """The gain and the phase of the linear response to the stimulus cos(2π f t).

    Parameters
    ----------
    kernel
        The result of `response_kernel`.
    frequencies
        The values of f, in cycles per bin. The default is 101 values from 0 to 0.5.

    Returns
    -------
    xarray.Dataset
        `gain`, and `phase` in radians, over `neuron` and `frequency`. They keep a kernel's
        `channel` in place of `neuron`, and its `monomial` dim if it has one.

    See Also
    --------
    response_kernel, predict_response

    Examples
    --------
    >>> kernel = gb.response_kernel(gb.GLM(0.0, [[[0.0]]]), gb.spike(0), 2, method="exact")
    >>> found = gb.frequency_response(kernel, [0.25])  # one bin of delay is a quarter of a cycle
    >>> round(found["gain"].item(), 4), round(found["phase"].item() / np.pi, 4)
    (0.25, -0.5)
    """
    values, errors, dim = _parts(kernel)
    f = (
        np.linspace(0, 0.5, 101)
        if frequencies is None
        else np.atleast_1d(checks.finite("frequencies", frequencies))
    )
    waves = np.exp(-2j * np.pi * np.outer(kernel["lag"], f))
    spectrum, axes = values @ waves, {dim: kernel[dim].values, "frequency": f}
    along = (waves * np.exp(-1j * np.angle(spectrum))[:, :, None]).real
    if (together := kernel_errors.deviations(kernel, dim, errors)) is None:
        stderr = np.linalg.norm(errors[..., None] * along, axis=2)
    else:
        stderr = np.linalg.norm(np.einsum("goil,oilf->goif", together, along), axis=0)
    parts = [
        _like(kernel, "gain", "gain", np.abs(spectrum), axes, stderr),
        _like(kernel, "phase", "phase", np.angle(spectrum), axes).assign_attrs(units="rad"),
    ]
    return dataset(
        "frequency_response", "frequency response", parts, method=parts[0].attrs["method"]
    )


def preferred_stimulus(kernel: xr.DataArray) -> xr.DataArray:
    """The stimulus of unit energy, Σ S² = 1, that raises the observable most at its last bin.

    It is the kernel reversed in time: a receptive field for any pattern of spikes (thesis §5.4.2).
    The response that it gives is the kernel's norm.

    Parameters
    ----------
    kernel
        The result of `response_kernel`.

    Returns
    -------
    xarray.DataArray
        The stimulus over `time` and `neuron`, or `channel` if the kernel has that. The coordinate
        `lag` counts the bins back from the last one.

    See Also
    --------
    response_kernel, predict_response

    Examples
    --------
    >>> kernel = gb.response_kernel(gb.GLM(0.0, [[[0.0]]]), gb.spike(0), 2, method="exact")
    >>> int(gb.preferred_stimulus(kernel).sel(neuron=0).idxmax("time"))  # one bin before the last
    1
    """
    values, errors, dim = _parts(kernel)
    norms = np.sqrt(np.square(values).sum(axis=(1, 2), keepdims=True))
    if not norms.all():
        raise ValueError("The kernel is 0, so no stimulus is preferred. Raise max_lag.")
    if (together := kernel_errors.deviations(kernel, dim, errors)) is not None:
        along = (together * values).sum(axis=(2, 3), keepdims=True) / norms**2
        errors = np.linalg.norm(
            together - along * values, axis=0
        )  # a change of size is divided out
    lags = kernel["lag"].values
    both = np.zeros((2, len(values), lags.max() + 1, values.shape[1]))
    both[:, :, lags.max() - lags] = np.swapaxes([values / norms, errors / norms], 2, 3)
    axes = {"time": range(lags.max() + 1), dim: kernel[dim].values}
    result = _like(kernel, "stimulus", "preferred stimulus", both[0], axes, both[1])
    if "channel_label" in kernel.coords:
        result.coords[dim] = kernel["channel_label"].values
    return result.assign_coords(lag=("time", np.arange(lags.max(), -1, -1)))


def _parts(kernel: xr.DataArray) -> tuple[Array, Array, str]:
    """A kernel's values and errors as [observable, input, lag], and the name of its inputs."""
    dim = "channel" if "channel" in getattr(kernel, "coords", ()) else "neuron"
    if not isinstance(kernel, xr.DataArray) or "lag" not in kernel.dims or dim not in kernel.coords:
        raise ValueError("kernel must come from response_kernel, with dims (neuron, lag).")
    if dim not in kernel.dims:
        raise ValueError(
            f"kernel has lost its {dim} dim: select with a list, as in sel({dim}=[0])."
        )
    ordered = kernel.transpose(..., dim, "lag")
    values = ordered.values.reshape(-1, *ordered.shape[-2:])
    errors = (
        ordered["stderr"].transpose(*ordered.dims).values.reshape(values.shape)
        if "stderr" in kernel.coords
        else 0 * values
    )
    return values, errors, dim


def _like(
    kernel: xr.DataArray,
    name: str,
    long_name: str,
    values: Array,
    axes: dict[str, Any],
    stderr: Array | None = None,
) -> xr.DataArray:
    """Label values over a kernel's observables and further axes."""
    listed = "monomial" in kernel.dims
    labels = kernel["monomial"].values if listed else [kernel.attrs.get("observable", "")]
    method = kernel.attrs.get("method", "monte-carlo")
    stderr = stderr if "stderr" in kernel.coords else None
    result = labelled(
        name, long_name, "1", values, {"monomial": labels} | axes, method=method, stderr=stderr
    )
    return result if listed else without_monomial(result)
