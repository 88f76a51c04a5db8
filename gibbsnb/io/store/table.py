"""Tables as CSV, for a spreadsheet."""

import numpy as np
import pandas as pd

from ...fitting.result import Fit

_COLUMNS = ["coupling", "stderr", "z", "p", "significant"]
_LABELS = "post", "pre", "neuron"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


def untested(fit: Fit) -> pd.DataFrame:
    """The couplings of a fit that has no errors to give, such as a cancelled one."""
    couplings = fit.model.couplings
    post, pre, lag = np.indices(couplings.shape).reshape(3, -1)
    names = np.array(fit.model.neurons, object)
    columns = {"post": names[post], "pre": names[pre], "lag": lag} | dict.fromkeys(_COLUMNS, np.nan)
    return pd.DataFrame(columns | {"coupling": couplings.values.ravel()})[(lag > 0) | (post < pre)]


def as_csv(table: pd.DataFrame, **options: str) -> bytes:
    """Labels stay text, and `significant` is empty where there was no test."""
    table = table.assign(**{name: table[name].map(_as_text) for name in _LABELS if name in table})
    if "p" in table:
        table["significant"] = table["significant"].astype(object).where(table["p"].notna())
    text = table.to_csv(index=False, **{"lineterminator": "\r\n"} | options)
    # Excel takes a file for UTF-8 only if it starts with the byte-order mark.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _as_text(label: object) -> object:
    """With an apostrophe before what a spreadsheet would run, or before another apostrophe."""
    risky = isinstance(label, str) and (
        label.startswith(_FORMULA_STARTS) or label.lstrip().startswith(_FORMULA_STARTS)
    )
    return f"'{label}" if risky else label
