"""Gibbs distributions of spike trains.

`plot` and `widgets` load on first use, so that importing the package stays quick.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from . import datasets, drives, plasticity
from ._support.version import __version__
from .analysis.binning import ising_distance
from .analysis.comparison import goodness_of_fit, kl_rate, multi_information
from .analysis.criticality import criticality
from .analysis.drift import rate_drift
from .analysis.equivalence import equivalence
from .analysis.irreversibility import irreversibility_test
from .analysis.kernel import response_kernel
from .analysis.landscape import conditional_firing, energy_landscape
from .analysis.modes import mean_change, susceptibility_modes
from .analysis.response import (
    frequency_response,
    linearity,
    measure_response,
    predict_response,
    preferred_stimulus,
    waveform,
)
from .analysis.scans import bootstrap, random_groups, scan
from .analysis.second_order import second_order_response
from .analysis.spectral_gaps import spectral_gaps
from .analysis.validation import cross_validate
from .analysis.weak_gaps import gap_junction_expansion
from .fitting.averages import fit_averages
from .fitting.maxent import fit
from .fitting.result import Fit
from .io.read import read_raster, read_spikes
from .io.store.files import load, save
from .measures.driven import DrivenGibbs
from .measures.empirical import Empirical
from .measures.gibbs import Gibbs
from .networks.conductance import ConductanceIF
from .networks.galves_locherbach import GalvesLocherbach
from .networks.glm import GLM
from .networks.lif import LIF, random_weights
from .networks.result import NetworkFit
from .observables.families import monomials
from .observables.observable import Observable, block, spike, synchrony
from .observables.projections import random_projections
from .spikes.binning import bin_spikes, rebin
from .spikes.raster import as_raster
from .spikes.surrogates import shuffle
from .spikes.times import SpikeTimes

if _TYPE_CHECKING:
    from . import plot, widgets

__all__ = [
    "GLM",
    "LIF",
    "ConductanceIF",
    "DrivenGibbs",
    "Empirical",
    "Fit",
    "GalvesLocherbach",
    "Gibbs",
    "NetworkFit",
    "Observable",
    "SpikeTimes",
    "__version__",
    "as_raster",
    "bin_spikes",
    "block",
    "bootstrap",
    "conditional_firing",
    "criticality",
    "cross_validate",
    "datasets",
    "drives",
    "energy_landscape",
    "equivalence",
    "fit",
    "fit_averages",
    "frequency_response",
    "gap_junction_expansion",
    "goodness_of_fit",
    "irreversibility_test",
    "ising_distance",
    "kl_rate",
    "linearity",
    "load",
    "mean_change",
    "measure_response",
    "monomials",
    "multi_information",
    "plasticity",
    "plot",
    "predict_response",
    "preferred_stimulus",
    "random_groups",
    "random_projections",
    "random_weights",
    "rate_drift",
    "read_raster",
    "read_spikes",
    "rebin",
    "response_kernel",
    "save",
    "scan",
    "second_order_response",
    "shuffle",
    "spectral_gaps",
    "spike",
    "susceptibility_modes",
    "synchrony",
    "waveform",
    "widgets",
]


def __getattr__(name: str) -> object:
    if name in ("plot", "widgets"):
        return _import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
