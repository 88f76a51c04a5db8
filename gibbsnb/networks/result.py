"""What fitting a network gives back."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtr

from ..support import checks
from ..support.messages import counted, listing
from ..support.printing import Printed
from ..support.types import Array
from .network import Network

_FDR = 0.05


class NetworkFit(Printed):
    """The result of `GLM.fit`, `LIF.fit` or `LIF.closest`.

    Those methods build it, so you need not.

    Parameters
    ----------
    model, converged, stderr, settings, distance
        The values of the properties with these names.

    See Also
    --------
    GLM.fit, LIF.fit, LIF.closest, Fit

    Examples
    --------
    >>> fit = gb.GLM.fit(gb.GLM(-1.0, [[[-1.0]]]).sample(2000, seed=0), memory=1)
    >>> fit.converged, list(fit.stderr)
    (True, ['baseline', 'history'])
    """

    def __init__(
        self,
        model: Network,
        converged: bool,
        stderr: xr.Dataset,
        settings: Mapping[str, Any],
        distance: xr.DataArray | None = None,
    ) -> None:
        self._model, self._converged, self._stderr = model, bool(converged), stderr
        self._settings, self._distance = dict(settings), distance

    @property
    def model(self) -> Any:
        """The fitted network."""
        return self._model

    @property
    def converged(self) -> bool:
        """Whether every neuron's likelihood reached its maximum."""
        return self._converged

    @property
    def stderr(self) -> xr.Dataset:
        """Standard errors, laid out as ``model.parameters``; 0 for what was held fixed.

        They assume that the model is right. `LIF.closest` samples nothing, so it gives NaN.
        """
        return self._stderr.copy(deep=True)

    def estimate(self, name: str) -> xr.DataArray:
        """One fitted parameter, with its standard error.

        Parameters
        ----------
        name
            The name of one of ``model.parameters``, such as "weights".

        Returns
        -------
        xarray.DataArray
            The values, with the parameter's own dims and the coordinate `stderr`.

        See Also
        --------
        stderr, model

        Examples
        --------
        >>> fit = gb.GLM.fit(gb.GLM(-1.0, [[[-1.0]]]).sample(2000, seed=0), memory=1)
        >>> baseline = fit.estimate("baseline")
        >>> bool(abs(baseline + 1.0) < 4 * baseline["stderr"])
        True
        """
        values = getattr(self.model, checks.choice("name", name, [*map(str, self._stderr)]))
        return values.assign_coords(stderr=(values.dims, self._stderr[name].values.copy()))

    @property
    def settings(self) -> Mapping[str, Any]:
        """The arguments that decided the result. For a LIF, "fixed" says what was not fitted."""
        return MappingProxyType(self._settings)

    @property
    def distance(self) -> xr.DataArray | None:
        """After `LIF.closest`, the KL rate that remains, in nats per bin."""
        return None if self._distance is None else self._distance.copy()

    def _answer(self) -> str:
        opening = "" if self.converged else "The fit has NOT converged. "
        if self._distance is not None:
            opening += f"The closest network is {float(self._distance):.3g} nats per bin away. "
        return f"{opening}{self._discoveries()}{self._model._answer()}"

    def _discoveries(self) -> str:
        """By Wald tests and Benjamini and Hochberg's procedure, between different neurons."""
        from scipy.stats import false_discovery_control  # slow to import

        if (links := self._model._synapses()) is None:
            return ""
        errors = (
            self._stderr[links.name].where(links["post"] != links["pre"]).transpose(*links.dims)
        )
        if not (fitted := errors.values > 0).any():
            return ""
        p = 2 * ndtr(-np.abs(links.values[fitted] / errors.values[fitted]))
        found = int((false_discovery_control(np.nan_to_num(p, nan=1)) <= _FDR).sum())
        return (
            f"{found:,} of {counted(len(p), 'weight')} between neurons differ{'s' * (found == 1)} "
            f"from 0 at a false discovery rate of {_FDR}, if the model is right. "
        )

    def _title(self) -> str:
        return f"NetworkFit({'' if self.converged else 'NOT '}converged: {self._model._title()})"

    def _details(self) -> dict[str, object]:
        return {"neurons": listing(self._model.neurons)} | self._settings


def network_fit(
    model: Network,
    converged: bool,
    errors: Mapping[str, Array],
    settings: Mapping[str, Any],
    distance: xr.DataArray | None = None,
) -> NetworkFit:
    """A fit with its errors labelled as the model's parameters are; those left out were fixed."""
    like = model.parameters
    values = {name: errors.get(str(name), np.zeros(part.shape)) for name, part in like.items()}
    stderr = like.copy(data=values).assign_attrs(name="stderr", long_name="standard errors")
    return NetworkFit(model, converged, stderr, settings, distance)
