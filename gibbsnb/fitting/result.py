"""What a maximum-entropy fit gives back."""

from collections.abc import Mapping
from itertools import product
from types import MappingProxyType
from typing import Any

import numpy as np
import xarray as xr

from .._support.labelled import dataset, labelled
from .._support.messages import html_table, listing
from .._support.types import Array
from ..measures.gibbs import Gibbs
from ..observables.terms import Term

_COLUMNS = {
    "coefficient": "coefficient",
    "stderr": "standard error of the coefficient",
    "observed": "average in the data",
    "predicted": "average in the model",
    "z": "(predicted − observed) / standard error of observed",
}


class Fit:
    """The result of `fit` or `fit_averages`."""

    def __init__(
        self,
        model: Gibbs,
        converged: bool,
        summary: xr.Dataset,
        settings: Mapping[str, Any],
        message: str,
        raster: xr.DataArray | None = None,
    ) -> None:
        self._model, self._converged, self._summary = model, bool(converged), summary
        self._settings, self._message, self._raster = dict(settings), message, raster

    @property
    def model(self) -> Gibbs:
        """The fitted measure."""
        return self._model

    @property
    def converged(self) -> bool:
        """Whether the model meets the constraints as closely as the method promises."""
        return self._converged

    @property
    def message(self) -> str:
        """How the fit ended and, if it did not converge, what to change."""
        return self._message

    @property
    def method(self) -> str:
        """The method that was used, never "auto"."""
        return str(self._settings["method"])

    @property
    def settings(self) -> Mapping[str, Any]:
        """The arguments that decided the result."""
        return MappingProxyType(self._settings)

    @property
    def summary(self) -> xr.Dataset:
        """`coefficient`, `stderr`, `observed`, `predicted` and `z`, over `monomial`.

        `stderr` holds even if the model is wrong, and allows for correlation in time. Averages
        given to `fit_averages` have no sampling error, so there `stderr` and `z` are NaN.
        """
        return self._summary.copy(deep=True)

    @property
    def coupling_errors(self) -> xr.DataArray:
        """`stderr` laid out as ``model.couplings`` is; NaN for a pair that was no constraint."""
        couplings, errors = self.model.couplings, self._summary["stderr"].to_series()
        labels = [
            Term(frozenset({(post, 0), (pre, lag)})).label() if lag or post != pre else ""
            for post, pre, lag in product(
                *(couplings[dim].values.tolist() for dim in couplings.dims)
            )
        ]
        values = errors.reindex(labels).to_numpy(copy=True).reshape(couplings.shape)
        described = {"long_name": "standard error of the coupling"}
        return couplings.copy(data=values).rename("coupling_errors").assign_attrs(described)

    @property
    def raster(self) -> xr.DataArray | None:
        """The data that were fitted, if there were any."""
        return None if self._raster is None else self._raster.copy()

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        return f"Fit({self._settings['constraints']}, {self.method}, {state}: {self.model!r})"

    def _repr_html_(self) -> str:
        rows = {
            "neurons": listing(self.model.neurons),
            "constraints": f"{self._settings['constraints']} ({self._summary.sizes['monomial']:,})",
            "memory": self.model.memory,
            "method": self.method,
            "converged": f"{'yes' if self.converged else 'NO'}. {self.message}",
        }
        return html_table("Fit", rows)


def summarise(labels: Array, coords: dict[str, Any], method: str, **columns: Array) -> xr.Dataset:
    """The table of a fit. Columns that are left out hold NaN."""
    axes, missing = {"monomial": labels}, np.full(len(labels), np.nan)
    parts = [
        labelled(name, long_name, "1", columns.get(name, missing), axes, method=method)
        for name, long_name in _COLUMNS.items()
    ]
    table = dataset("summary", "maximum-entropy fit", parts, method=method)
    return table.assign_coords(coords)
