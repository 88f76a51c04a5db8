"""The pairs that a test found, as a table."""

import pandas as pd
import xarray as xr

from ..connections import report
from ..fitting.couplings.table import rows


def pair_table(result: xr.Dataset, every: bool = False) -> pd.DataFrame:
    """The significant pairs of a test, with the clearest first.

    Parameters
    ----------
    result
        The whole result of `Fit.coupling_test`, `compare_couplings` or `connections`.
    every
        Also list what is not significant, and each neuron's couplings to its own past.

    Returns
    -------
    pandas.DataFrame
        A row for each coupling or connection, with `post`, `pre` and the result's variables. A pair
        at lag 0 has one row. Couplings also have their `lag`, and `lag_ms` if the bin width is
        known.

    See Also
    --------
    Fit.coupling_test, compare_couplings, connections

    Examples
    --------
    >>> truth = gb.Gibbs(gb.spike("b") * gb.spike("a", lag=1), ["a", "b"])
    >>> fit = gb.fit(truth.sample(5000, seed=0), memory=1)
    >>> gb.pair_table(fit.coupling_test(fdr=0.01))[["pre", "post", "lag"]].values.tolist()
    [['a', 'b', 1]]
    """
    known = isinstance(result, xr.Dataset) and {"post", "pre"} <= set(result.dims)
    if not known or "significant" not in result:
        raise ValueError(
            "result must be the whole result of Fit.coupling_test, compare_couplings or "
            f"connections, got {result!r:.100}."
        )
    if "transmission" in result:
        table = report.table(result, every)
        return (table if every else table[table["significant"]]).reset_index(drop=True)
    if "lag" not in result.dims or result["post"].values.tolist() != result["pre"].values.tolist():
        raise ValueError(
            "result must keep its lags, and the same neurons along post and pre. Take the table "
            "of the whole result, and then choose among its rows."
        )
    return rows(result, every)
