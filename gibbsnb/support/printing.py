"""How results print: what they found first, and then what they are."""

from collections.abc import Sequence

import numpy as np

from .messages import counted, html_table
from .types import Array, Label


class Printed:
    """A result with an answer. Neither view may start a long computation, or warn."""

    def _answer(self) -> str:
        """What it found, in whole sentences."""
        raise NotImplementedError

    def _title(self) -> str:
        """What it is, such as "LIF(5 neurons, exact law)"."""
        raise NotImplementedError

    def _details(self) -> dict[str, object]:
        """The rows of its HTML view."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"{self._answer()}\n{self._title()}"

    def _repr_html_(self) -> str:
        return html_table(self._title(), self._details(), self._answer())


def strongest_link(values: Array, neurons: Sequence[Label], noun: str, first_lag: int = 0) -> str:
    """A sentence on the links between different neurons, given over [post, pre] or with lags."""
    n, lagged = len(neurons), values.ndim == 3
    values = np.where(np.eye(n, dtype=bool)[..., None], 0, np.atleast_3d(values))
    if lagged and not first_lag:  # which is symmetric
        values[..., 0] = np.triu(values[..., 0])
    if not (count := int(np.count_nonzero(values := np.where(np.isnan(values), 0, values)))):
        return f"There is no {noun} between two neurons."
    post, pre, lag = map(int, np.unravel_index(np.abs(values).argmax(), values.shape))
    a, b, bins = neurons[pre], neurons[post], lag + first_lag
    where = f"from {a} to {b}" + f", at a lag of {counted(bins, 'bin')}" * lagged
    where = f"between {b} and {a}, within one bin" if lagged and not bins else where
    size = f"{values[post, pre, lag]:+.3g}"
    if count == 1:
        return f"The one {noun} between two neurons is {size}, {where}."
    positive = int(np.count_nonzero(values > 0))
    signs = f"{positive:,} {'is' if positive == 1 else 'are'} positive"
    return f"Of {counted(count, noun)} between neurons, {signs}. The strongest is {size}, {where}."
