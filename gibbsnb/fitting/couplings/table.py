"""A test of couplings, or of their changes, as a table and as a sentence."""

import numpy as np
import pandas as pd
import xarray as xr

from ...support.messages import counted

_ORDER = "post", "pre", "lag"


def rows(test: xr.Dataset, every: bool = False) -> pd.DataFrame:
    """The discoveries between two neurons, clearest first, or `every` coupling in its order.

    A pair at lag 0 has one row.
    """
    test = test.drop_dims("neuron", errors="ignore").transpose(*_ORDER)
    post, pre, lag = np.indices(test["p"].shape).reshape(3, -1)
    kept = (test["lag"].values[lag] > 0) | (post < pre)
    if not every:
        kept &= test["significant"].values.ravel() & (post != pre)
    places = zip(_ORDER, (post, pre, lag), strict=True)
    table = pd.DataFrame({dim: test[dim].values[own[kept]] for dim, own in places})
    table = table.assign(**{str(name): own.values.ravel()[kept] for name, own in test.items()})
    if width := test.attrs.get("bin_width"):
        table["lag_ms"] = (1000 * width * table["lag"]).round(9)
    if every:
        return table
    return table.sort_values("z", key=abs, ascending=False, kind="stable", ignore_index=True)


def sentence(test: xr.Dataset) -> str:
    """Such as "7 of 435 pairs are coupled at a false discovery rate of 0.05, after 2 ..."."""
    found, tested = (
        int(np.triu(flags | flags.T, 1).sum())
        for flags in (test["significant"].values.any(2), np.isfinite(test["p"].values).any(2))
    )
    verb = "is coupled" if 1 in (found, tested) else "are coupled"
    verb = "changed" if "difference" in test else verb
    modes = {None: "", 0: ", and no shared mode was found"}.get(
        rank := test.attrs.get("rank"), f", after {counted(rank or 0, 'shared mode')}"
    )
    rate = f"at a false discovery rate of {test.attrs['fdr']:g}"
    return f"{found:,} of {counted(tested, 'pair')} {verb} {rate}{modes}"
