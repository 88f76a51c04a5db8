"""Why Ising does so well on binned data (thesis §6.3.0.1-2).

The KL rate from a binned process to its best Ising model has two parts:

    S[Ising] − S[one bin],  from orders above pairs;     S[one bin] − S[rate],  from memory.

Wider bins turn delayed pairs into simultaneous ones, which Ising holds.
"""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from scipy.special import entr

from ...fitting.averages import fit_averages
from ...measures.gibbs import Gibbs
from ...networks.mapping.truncation import deep_gibbs
from ...networks.network import Network
from ...observables.families import monomials
from ...support import checks
from ...support.labelled import NATS, dataset, labelled
from ...support.progress import track

_PARTS = {
    "distance": ("KL rate to the best Ising model", NATS),
    "from_memory": ("part due to memory", NATS),
    "from_higher_orders": ("part due to orders above pairs", NATS),
    "independent": ("KL rate to independent neurons", NATS),
    "share": ("share that Ising captures", "1"),
    "rate": ("mean firing rate", "spikes/bin"),
}
_ROUNDING = 1e-12


def ising_distance(
    model: Gibbs | Network,
    factors: Iterable[int] = (1, 2, 3, 4, 6, 8),
    memory: int = 1,
    *,
    progress: bool = True,
) -> xr.Dataset:
    """How far a model is from the best Ising model, as its bins are widened by each `factor`.

    Parameters
    ----------
    model
        A `Gibbs`, a network, or a fit of either.
    factors
        Bin widths, in the model's own bins.
    memory
        As in `Gibbs.rebin`. The distance grows towards its true value with it.
    progress
        Whether slow work shows a bar.

    Returns
    -------
    xarray.Dataset
        Over `factor`, in nats per wide bin: `distance`, which is the sum of `from_memory` and
        `from_higher_orders`, and the distance to `independent` neurons. `share` is the part of the
        latter that Ising removes. The mean `rate`, in spikes per wide bin, is given because bins
        that are always full are trivially Ising.

    See Also
    --------
    Gibbs.rebin, kl_rate, gibbsnb.plot.ising_distance

    Examples
    --------
    >>> model = gb.Gibbs.ising([-1.0, -1.0], 0.5)  # an Ising model is at distance 0
    >>> round(gb.ising_distance(model, [1])["distance"].item(), 6)
    0.0
    """
    model = checks.model("model", model, Gibbs, Network)
    widths = [checks.integer("factors", factor, 1) for factor in factors]
    if not widths:
        raise ValueError("factors is empty: give at least one, such as [1, 2, 4].")
    memory = checks.integer("memory", memory)
    narrow = model if isinstance(model, Gibbs) else deep_gibbs(model._dynamics, memory)
    rows = [_distances(narrow.rebin(width, memory)) for width in track(widths, "Binning", progress)]
    parts = [
        labelled(name, *texts, column, {"factor": widths})
        for (name, texts), column in zip(_PARTS.items(), np.transpose(rows), strict=True)
    ]
    return dataset("ising_distance", "distance to the best Ising model", parts, memory=memory)


def _distances(binned: Gibbs) -> list[float]:
    pairs, rates = monomials(binned.neurons, 2), binned.rates().values.clip(0, 1)
    averages = dict(zip(pairs, binned.mean(pairs).values.clip(0, 1), strict=True))
    ising = fit_averages(averages, binned.neurons, progress=False).model.entropy_rate().item()
    one_bin, rate = entr(binned.block_probabilities(1).values).sum(), binned.entropy_rate().item()
    memory, higher = max(one_bin - rate, 0.0), max(ising - one_bin, 0.0)
    independent = max((entr(rates) + entr(1 - rates)).sum() - rate, memory + higher)
    share = 1 - (memory + higher) / independent if independent > _ROUNDING else np.nan
    return [memory + higher, memory, higher, independent, share, rates.mean()]
