"""The two-neuron example of thesis §2.2.7.2, with its closed forms."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..support import checks
from ..support.labelled import NATS, dataset, labelled

KINDS = ("block", "monomial")


def two_neuron_formulas(h: ArrayLike, kind: str = "block") -> xr.Dataset:
    """The closed forms of the two-neuron model H = h f, whose pressure is log s.

    Parameters
    ----------
    h
        The coefficient, or a list of them.
    kind
        For "block", f is ``block([[0, 1], [1, 0]], [1, 2])`` and s = 2 + √(e^h + 3): these are the
        results that the thesis prints. For the "monomial" that it names, f is
        ``spike(1) * spike(2, lag=1)`` and s = e^h + 3.

    Returns
    -------
    xarray.Dataset
        Over `h`: the `pressure` in nats per bin, and its first two derivatives, the `mean` and the
        `susceptibility` of f.

    See Also
    --------
    Gibbs.pressure, gibbsnb.widgets.TwoNeuronExplorer

    Examples
    --------
    >>> round(gb.datasets.two_neuron_formulas(1.0)["pressure"].item(), 6)
    1.479624
    """
    values = np.atleast_1d(checks.finite("h", h))
    weight = np.exp(values)
    if checks.choice("kind", kind, KINDS) == "block":
        root = np.sqrt(weight + 3)
        eigenvalue, mean = 2 + root, weight / (2 * root * (2 + root))
        chi = mean * (1 - weight / (2 * root**2) - mean)
    else:
        eigenvalue, mean = weight + 3, weight / (weight + 3)
        chi = mean * 3 / eigenvalue
    parts = [
        labelled("pressure", "pressure", NATS, np.log(eigenvalue), {"h": values}),
        labelled("mean", "mean", "1", mean, {"h": values}),
        labelled("susceptibility", "susceptibility", "1", chi, {"h": values}),
    ]
    return dataset("two_neurons", f"closed forms for the {kind}", parts)
