"""Where an approximation holds: against memory, bin width, size, amplitude or gap junctions."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from .series import curves


def variation(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Plot the measured variation of a network's potential, and its bound, against the memory.

    Parameters
    ----------
    result
        The result of a network's `variation`.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    LIF.variation

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> ax = gb.plot.variation(gb.GLM(-2.0, [[[-1.0, -0.5]]]).variation([0, 1]))
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    _require(result, "measured", "a network's variation")
    series = {name: result[name].where(np.isfinite(result[name])) for name in ("measured", "bound")}
    known = {name: values for name, values in series.items() if values.notnull().any()}
    return curves(known or series, ax, points=["measured"], log="y")


def ising_distance(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Plot the KL rate to Ising and to independent neurons against the bin width.

    Parameters
    ----------
    result
        The result of `gibbsnb.ising_distance`.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    gibbsnb.ising_distance

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> model = gb.Gibbs(gb.spike(1) * gb.spike(2, lag=1))
    >>> ax = gb.plot.ising_distance(gb.ising_distance(model, [1, 2]))
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    _require(result, "from_memory", "ising_distance")
    series = {
        "to independent neurons": result["independent"],
        "to Ising": result["distance"],
        "of that, orders above pairs": result["from_higher_orders"],
    }
    return curves(series, ax, ylabel="KL rate (nats per wide bin)")


def spectral_gaps(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Plot the spectral gap against the number of neurons.

    Beside it is 2/(τ + 1), for the correlation time τ. Both are averaged over the groups of each
    size.

    Parameters
    ----------
    result
        The result of `gibbsnb.spectral_gaps`.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    gibbsnb.spectral_gaps

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> found = gb.spectral_gaps(lambda n: gb.GLM(-2.0, np.ones((n, n, 1))), [1, 2])
    >>> ax = gb.plot.spectral_gaps(found)
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    _require(result, "correlation_time", "spectral_gaps")
    series = {
        "spectral gap": result["spectral_gap"].mean("group"),
        "2 / (τ + 1)": (2 / (result["correlation_time"] + 1)).mean("group"),
    }
    ax = curves(series, ax, points=["spectral gap"], log="xy", ylabel="gap")
    sizes = result["size"].values
    ax.set_xticks(sizes, map(str, sizes))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.set_xlabel("neurons")
    return ax


def second_order_response(
    result: xr.Dataset, ax: Axes | None = None, *, amplitude: float | None = None
) -> Axes:
    """Plot the predicted response against time, to first and to second order.

    Parameters
    ----------
    result
        The result of `gibbsnb.second_order_response`.
    ax
        The axes to draw on. By default a new figure is made.
    amplitude
        The factor for the stimulus. The default is the result's `amplitude_limit`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    gibbsnb.second_order_response

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> network = gb.GLM(-2.0, [[[0.0]]])
    >>> found = gb.second_order_response(network, gb.spike(0), [1.0, 0.0], 10_000, seed=0)
    >>> ax = gb.plot.second_order_response(found, amplitude=0.5)
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    _require(result, "amplitude_limit", "second_order_response")
    size = result["amplitude_limit"].item() if amplitude is None else amplitude
    if not np.isfinite(size):
        raise ValueError("This result has no amplitude_limit: give amplitude=.")
    first, second = (result[name].reset_coords(drop=True) for name in ("first", "second"))
    errors = size * result["first_stderr"].values, size**2 * result["second_stderr"].values
    series = {
        "linear": (size * first).assign_coords(stderr=("time", np.abs(errors[0]))),
        "to second order": (size * first + size**2 * second).assign_coords(
            stderr=("time", np.hypot(*errors))
        ),
    }
    return curves(series, ax, ylabel=f"change at amplitude {size:.2g}")


def gap_junction_expansion(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Plot the gap junctions' effect, and the error of the first order, against their scale.

    Parameters
    ----------
    result
        The result of `gibbsnb.gap_junction_expansion`.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    gibbsnb.gap_junction_expansion

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> pair = gb.ConductanceIF([[0, 0], [0, 0]], 5, 2, 0.5, 0, 0.3, 0.3, 1, 1, [[0, 1], [1, 0]])
    >>> ax = gb.plot.gap_junction_expansion(gb.gap_junction_expansion(pair, scales=[0.1, 1]))
    >>> plt.close(ax.figure)  # leave this out to see the figure
    """
    _require(result, "effect", "gap_junction_expansion")
    series = {"whole effect": result["effect"], "left by the first order": result["error"]}
    ax = curves(series, ax, log="xy", ylabel="total variation", legend="upper left")
    ax.set_xlabel("scale of the gap junctions")
    return ax


def _require(result: xr.Dataset, variable: str, origin: str) -> None:
    if not isinstance(result, xr.Dataset) or variable not in result:
        raise ValueError(f"result must come from {origin}.")
