"""Models and networks as Datasets of plain arrays, and back."""

import json
from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import expit, ndtr

from ..._support import checks
from ..._support.types import Array
from ...engines.choice import Settings
from ...measures.gibbs import Gibbs
from ...networks.conductance import ConductanceIF
from ...networks.galves_locherbach import PROBED_LAGS, GalvesLocherbach
from ...networks.glm import GLM
from ...networks.lif import LIF
from ...networks.network import Network
from ...observables.terms import Count, Term
from ...potentials.dense import DensePotential
from ...potentials.monomial_list import MonomialList
from ...potentials.potential import Law, Potential
from ...potentials.sparse import SparsePotential

_NETWORKS: dict[str, Any] = {
    kind.__name__: kind for kind in (LIF, GLM, GalvesLocherbach, ConductanceIF)
}
_SPIKE, _SILENCE = -1, -2  # a `role` of 0 or more is the k of a count
_FACTOR = ("term", "position", "lag", "role", "group")


def from_gibbs(model: Gibbs) -> xr.Dataset:
    """The potential, and how it is computed."""
    return from_potential(model._potential).assign_attrs(model._settings._asdict())


def to_gibbs(data: xr.Dataset) -> Gibbs:
    """Undo `from_gibbs`."""
    settings = Settings(data.attrs["method"], int(data.attrs["n_bins"]), int(data.attrs["seed"]))
    return Gibbs._of(to_potential(data), settings)


def from_potential(potential: Potential) -> xr.Dataset:
    """The terms as a table of factors, or as bit masks or rows of sites if they are held so."""
    data = xr.Dataset(
        {"coefficient": ("monomial", potential.values)},
        {"neuron": list(potential.neurons)},
        {"memory": potential.memory},
    )
    if isinstance(potential, MonomialList):
        return data.assign(site=(("monomial", "factor"), potential.site_rows))
    if isinstance(potential, DensePotential):
        data = data.assign(
            mask=("monomial", potential.masks), whole=("monomial", potential.whole.astype(np.int8))
        )
        if potential.law is None:
            return data
        return data.assign(
            log_transitions=(("group", "pattern", "history"), potential.law.logs),
            pressure=potential.law.pressure,
        )
    n, rows = len(potential.neurons), []
    for index, term in enumerate(potential.features.placed):
        parts = [(_SPIKE, term.spikes), (_SILENCE, term.silences), *term.counts]
        rows += [
            (index, site % n, site // n, role, group)
            for group, (role, sites) in enumerate(parts)
            for site in sites
        ]
    columns = np.array(rows, np.int32).reshape(-1, len(_FACTOR)).T
    return data.assign(
        {name: ("factor", column) for name, column in zip(_FACTOR, columns, strict=True)}
    )


def to_potential(data: xr.Dataset) -> Potential:
    """Undo `from_potential`."""
    neurons, memory = checks.labels(data["neuron"]), int(data.attrs["memory"])
    values = data["coefficient"].values
    if "site" in data:
        return MonomialList(neurons, memory, data["site"].values, values)
    if "mask" in data:
        law = (
            Law(data["log_transitions"].values, float(data["pressure"]))
            if "pressure" in data
            else None
        )
        return DensePotential(
            neurons, memory, data["mask"].values, values, data["whole"].values == 1, law
        )
    parts: list[dict[tuple[int, int], list[Any]]] = [defaultdict(list) for _ in values]
    for term, position, lag, role, group in zip(
        *(data[name].values.tolist() for name in _FACTOR), strict=True
    ):
        parts[term][role, group].append((neurons[position], lag))
    terms = [
        Term(
            frozenset(part.get((_SPIKE, 0), ())),
            frozenset(part.get((_SILENCE, 1), ())),
            frozenset(
                Count(k, frozenset(dict(events)), events[0][1])
                for (k, _), events in part.items()
                if k >= 0
            ),
        )
        for part in parts
    ]
    return SparsePotential.of_terms(dict(zip(terms, values, strict=True)), neurons, memory)


def from_network(network: Network) -> xr.Dataset:
    """The constructor's arguments: arrays as variables, and the rest as JSON."""
    if _NETWORKS.get(type(network).__name__) is not type(network):
        raise TypeError(
            f"A {type(network).__name__} cannot be saved: load would not know the class."
        )
    data = network.parameters
    options = {name: value for name, value in network._values.items() if name not in data}
    if isinstance(network, GalvesLocherbach):
        kernel, function = options.pop("kernel"), options["rate_function"]
        options["rate_function"] = {id(expit): "logit", id(ndtr): "probit"}.get(
            id(function), function
        )
        if callable(options["rate_function"]):
            raise ValueError(
                "A rate_function that is Python code cannot be saved, since load never runs code. "
                'Name a link, such as "logit", or save network.to_gibbs(memory).'
            )
        name = "kernel_function" if callable(kernel) else "kernel"
        values = (
            np.array([kernel(lag) for lag in range(1, PROBED_LAGS + 1)], float)
            if callable(kernel)
            else kernel
        )
        data[name] = ("pre", "kernel_lag")[2 - values.ndim :], values
    return data.assign_attrs(network=type(network).__name__, options=json.dumps(options))


def to_network(data: xr.Dataset) -> Network:
    """Undo `from_network`."""
    arguments: dict[str, Any] = {str(name): part.values for name, part in data.items()}
    if "kernel_function" in arguments:
        arguments["kernel"] = partial(_tabulated, arguments.pop("kernel_function"))
    options = json.loads(data.attrs["options"])
    return _NETWORKS[data.attrs["network"]](
        **arguments, **options, neurons=checks.labels(data["neuron"])
    )


def _tabulated(values: Array, lag: int) -> float:
    """A saved kernel, which goes on geometrically past its last value."""
    ratio = values[-1] / values[-2] if values[-2] else 0.0
    return float(values[min(lag, len(values)) - 1] * ratio ** max(0, lag - len(values)))
