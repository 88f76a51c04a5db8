"""Gibbs distributions of spike trains.

`plot` and `widgets` load on first use, so that importing the package stays quick.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from . import course, datasets, drives, extend, plasticity
from .analysis.comparison.binning import ising_distance
from .analysis.comparison.divergence import kl_rate, multi_information
from .analysis.comparison.equivalence import equivalence
from .analysis.comparison.goodness import goodness_of_fit
from .analysis.comparison.validation import cross_validate
from .analysis.diagnosis import diagnose
from .analysis.drift import rate_drift
from .analysis.pair_table import pair_table
from .analysis.predictors import best_predictors
from .analysis.response.change import change_along_modes
from .analysis.response.gap_junctions import gap_junction_expansion
from .analysis.response.kernel import response_kernel
from .analysis.response.modes import mean_change, susceptibility_modes
from .analysis.response.prediction import (
    frequency_response,
    linearity,
    measure_response,
    predict_response,
    preferred_stimulus,
    waveform,
)
from .analysis.response.second_order import second_order_response
from .analysis.scans.groups import bootstrap, random_groups, scan
from .analysis.thermodynamics.basins import basin_transitions
from .analysis.thermodynamics.criticality import criticality
from .analysis.thermodynamics.irreversibility import irreversibility_test
from .analysis.thermodynamics.landscape import conditional_firing, energy_landscape
from .analysis.thermodynamics.scaling import susceptibility_scaling
from .analysis.thermodynamics.spectral_gaps import spectral_gaps
from .connections.counting import correlograms
from .connections.search import connections
from .fitting.averages import fit_averages
from .fitting.couplings.comparison import compare_couplings
from .fitting.maxent import fit
from .fitting.result import Fit
from .fitting.sparse.search import fit_sparse
from .io.read import read_raster, read_spikes
from .io.store.files import load, save
from .measures.driven import DrivenGibbs
from .measures.empirical import Empirical
from .measures.gibbs import Gibbs
from .networks.conductance.network import ConductanceIF
from .networks.glm.galves_locherbach import GalvesLocherbach
from .networks.glm.network import GLM
from .networks.lif.network import LIF, random_weights
from .networks.result import NetworkFit
from .observables.families import monomials
from .observables.observable import Observable, block, spike, synchrony
from .observables.projections import random_projections
from .rasters.raster import as_raster
from .rasters.surrogates import shuffle
from .spikes.binning import bin_spikes, rebin
from .spikes.times import SpikeTimes
from .support.version import __version__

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
    "basin_transitions",
    "best_predictors",
    "bin_spikes",
    "block",
    "bootstrap",
    "change_along_modes",
    "compare_couplings",
    "conditional_firing",
    "connections",
    "correlograms",
    "course",
    "criticality",
    "cross_validate",
    "datasets",
    "diagnose",
    "drives",
    "energy_landscape",
    "equivalence",
    "extend",
    "fit",
    "fit_averages",
    "fit_sparse",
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
    "pair_table",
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
    "susceptibility_scaling",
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
