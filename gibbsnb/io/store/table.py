"""A fit's couplings as CSV, for a spreadsheet."""

import numpy as np
import pandas as pd

from ...fitting.result import Fit
from ...support.types import Label

_COLUMNS = ["coupling", "stderr", "z", "p", "significant"]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


def coupling_csv(fit: Fit, fdr: float) -> bytes:
    """A row per coupling, with a pair at lag 0 once. A cancelled fit has no errors to give."""
    couplings = fit.model.couplings
    post, pre, lag = np.indices(couplings.shape).reshape(3, -1)
    names = np.array([_as_text(name) for name in fit.model.neurons], object)
    table = pd.DataFrame({"post": names[post], "pre": names[pre], "lag": lag})
    if fit.converged or np.isfinite(fit.coupling_errors.values).any():
        test = fit.coupling_test(fdr)
        table = table.assign(**{name: test[name].values.ravel() for name in _COLUMNS})
        table["significant"] = table["significant"].astype(object).where(table["p"].notna())
    else:
        table = table.assign(
            **dict.fromkeys(_COLUMNS, np.nan) | {"coupling": couplings.values.ravel()}
        )
    text = table[(lag > 0) | (post < pre)].to_csv(index=False, lineterminator="\r\n")
    # Excel takes a file for UTF-8 only if it starts with the byte-order mark.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _as_text(label: Label) -> Label:
    """With an apostrophe before what a spreadsheet would run, or before another apostrophe."""
    risky = isinstance(label, str) and (
        label.startswith(_FORMULA_STARTS) or label.lstrip().startswith(_FORMULA_STARTS)
    )
    return f"'{label}" if risky else label
