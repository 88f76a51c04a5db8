"""Gap junctions as a perturbation of the network without them (thesis §6.4.1).

Without junctions a pattern has probability Π Φ(s_k z_k), with s = ±1 for a spike or a silence.
Junctions move each margin z and correlate the voltages. To first order, by Plackett's identity,

    δP / P = Σ_k u_k δz_k + Σ_{k<j} u_k u_j δρ_kj,     u_k = s_k Φ′(z_k) / Φ(s_k z_k).

So weak junctions add pairwise terms to the potential, and nothing of higher order.
"""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...kernels.exact import subsets
from ...networks.conductance.network import ConductanceIF
from ...networks.links import LINKS
from ...support import checks
from ...support.labelled import dataset, labelled
from ...support.types import Array

_FAINT = 1e-6  # of the leak conductance: junctions whose effect is linear to that accuracy
_NEVER = -40.0  # a margin at which Φ is 0


def gap_junction_expansion(
    network: ConductanceIF,
    history: ArrayLike | None = None,
    scales: ArrayLike = (0.03, 0.1, 0.3, 1.0),
    stimulus: ArrayLike | None = None,
) -> xr.Dataset:
    """The next pattern's Gaussian law to first order in the gap junctions, beside the full one.

    Parameters
    ----------
    network
        A `ConductanceIF` that has gap junctions.
    history, stimulus
        As in `ConductanceIF.voltage_law`; by default a silence.
    scales
        Factors for the network's junctions.

    Returns
    -------
    xarray.Dataset
        Over `pattern`, the law `without` junctions and its `slope` in their scale. Over `scale,
        pattern`, the `first_order` law and the `full` one. Over `scale`, the total variation from
        the full law to the one without junctions, `effect`, and to the first-order one, `error`.

    See Also
    --------
    ConductanceIF.pattern_probabilities, gibbsnb.plot.gap_junction_expansion

    Examples
    --------
    >>> pair = gb.ConductanceIF([[0, 0], [0, 0]], 5, 2, 0.5, 0, 0.3, 0.3, 1, 1, [[0, 1], [1, 0]])
    >>> found = gb.gap_junction_expansion(pair, scales=[0.03])
    >>> bool(found["error"] < found["effect"] / 5)  # the first order explains most of the effect
    True
    """
    network = checks.model("network", network, ConductanceIF)
    gaps, n = network.gap_junctions.values, len(network.neurons)
    factors = np.atleast_1d(checks.finite("scales", scales))
    if not gaps.any():
        raise ValueError("The network has no gap junctions. Give it some with replace().")
    if factors.ndim > 1 or not factors.size or (factors <= 0).any():
        raise ValueError(f"scales must be a list of positive numbers, got {scales!r}.")
    past = np.zeros((1, n), np.uint8) if history is None else history
    scaled = (network.replace(gap_junctions=scale * gaps) for scale in factors)
    full = np.array([each.pattern_probabilities(past, stimulus) for each in scaled])
    step = _FAINT * network.leak_conductance.values.min() / gaps.max()
    (z, rho), (z_2, rho_2) = (
        _standardised(network.replace(gap_junctions=k * step * gaps), past, stimulus)
        for k in (1, 2)
    )
    logs, u, _ = LINKS["probit"].derivatives(2 * z - z_2, subsets.every(n))
    without = np.exp(logs.sum(axis=1))
    slope = without * (u @ (z_2 - z) + (u @ np.triu(rho_2 - rho, 1) * u).sum(axis=1)) / step
    first = without + factors[:, None] * slope
    patterns, by_scale = {"pattern": range(2**n)}, {"scale": factors}
    effect, error = (np.abs(full - law).sum(axis=1) / 2 for law in (without, first))
    parts = [
        labelled("without", "probability without junctions", "1", without, patterns),
        labelled("slope", "first-order change", "1", slope, patterns),
        labelled("first_order", "probability to first order", "1", first, by_scale | patterns),
        labelled("full", "probability", "1", full, by_scale | patterns),
        labelled("effect", "effect of the junctions", "1", effect, by_scale),
        labelled("error", "error of the first order", "1", error, by_scale),
    ]
    return dataset("gap_junction_expansion", "weak gap junctions", parts)


def _standardised(
    network: ConductanceIF, history: ArrayLike, stimulus: ArrayLike | None
) -> tuple[Array, Array]:
    """The margins z and the correlations ρ."""
    law = network.voltage_law(history, stimulus)
    covariance = law["covariance"].values
    sd = np.sqrt(np.diag(covariance))
    margins = (law["mean"].values - network.threshold.values) / sd
    return np.where(law["firing"] > 0, margins, _NEVER), covariance / np.outer(sd, sd)
