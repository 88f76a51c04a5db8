"""Whether a recording has a direction in time.

The entropy production is Σ_blocks μ[w] log(μ[w] / μ[w reversed]) per further bin (review §2.3).
Its null comes from reversing stretches of the recording at random.
"""

import numpy as np
import xarray as xr
from scipy.sparse import csr_array

from ...engines.counting import information
from ...measures.empirical import Empirical
from ...rasters.raster import as_raster
from ...rasters.windows import Windows
from ...support import checks
from ...support.labelled import NATS, dataset, variable
from ...support.progress import track
from ...support.types import Array, Seed


def irreversibility_test(
    raster: xr.DataArray,
    memory: int = 1,
    n_surrogates: int = 499,
    seed: Seed = None,
    *,
    progress: bool = True,
) -> xr.Dataset:
    """A recording's entropy production, against what reversible data of its kind would give.

    Each surrogate runs a random half of the recording's trials, or of its stretches of √T bins,
    backwards. That leaves the law of reversible spikes as it is, whatever their memory.

    Parameters
    ----------
    raster
        The binned spikes, as `bin_spikes` or `as_raster` gives them.
    memory
        Blocks of `memory` + 1 bins are compared with their time reversals. It is at least 1.
    n_surrogates
        The number of surrogates. The least possible p-value is 1 / (`n_surrogates` + 1).
    seed
        The seed of the random numbers, or a NumPy generator.
    progress
        Whether slow work shows a progress bar.

    Returns
    -------
    xarray.Dataset
        `entropy_production` is the plain estimate, `null` holds the same for each `surrogate`, and
        `excess` is the estimate less the mean of `null`. All three are in nats per bin. `p_value`
        is that of the hypothesis that the spikes are reversible.

    See Also
    --------
    Empirical.entropy_production, Gibbs.entropy_production

    Examples
    --------
    >>> raster = gb.Gibbs(2 * gb.spike(1) * gb.spike(0, lag=1)).sample(5000, seed=0)
    >>> gb.irreversibility_test(raster, n_surrogates=19, seed=0)["p_value"].item()
    0.05
    """
    raster, count = as_raster(raster), checks.integer("n_surrogates", n_surrogates, 1)
    windows, rng = Windows(raster, checks.integer("memory", memory, 1)), np.random.default_rng(seed)
    batch = np.repeat(np.arange(len(windows.sizes)), windows.sizes)
    tallies = []
    for lags in (range(memory + 1), range(1, memory + 1)):
        forth, back = information.reversal_kinds(windows, lags)
        shape = max(forth.max(), back.max()) + 1, len(windows.sizes)
        tallies.append(
            [csr_array((np.ones(windows.count), (kinds, batch)), shape) for kinds in (forth, back)]
        )

    def estimate(turned: Array) -> float:
        counts = [
            (a @ (1 - turned) + b @ turned, b @ (1 - turned) + a @ turned) for a, b in tallies
        ]
        longer, shorter = (
            seen @ information.log_ratio(seen, mirrored) for seen, mirrored in counts
        )
        return (longer - shorter) / windows.count

    rounds = track(range(count), "Surrogates", progress)
    null = np.array([estimate(rng.integers(2, size=len(windows.sizes))) for _ in rounds])
    plain = Empirical(raster).entropy_production(memory)
    p_value = (1 + np.count_nonzero(null >= plain.item() - 1e-12)) / (1 + count)
    parts = [
        plain,
        variable("null", "entropy production", NATS, null, {"surrogate": range(count)}),
        variable("excess", "excess entropy production", NATS, plain.item() - null.mean()),
        variable("p_value", "p-value", "1", p_value),
    ]
    return dataset("irreversibility", "test of time reversal", parts, method="empirical")
