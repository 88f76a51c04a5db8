"""A function per figure: a labelled result goes in, with `ax=None`, and the axes come out."""

from .blocks import block_probabilities, transition_diagram
from .correlograms import connections, correlogram, strongest_connections
from .limits import (
    gap_junction_expansion,
    ising_distance,
    second_order_response,
    spectral_gaps,
    variation,
)
from .matrices import couplings, matrix, susceptibility
from .modes import shared_modes
from .selection import best_predictors, sparse_path
from .series import agreement, bars, curves
from .spectra import change_along_modes, susceptibility_scaling
from .spikes import psth, raster
from .thermodynamics import basin_transitions, comparison, heat_capacity, rate_function

__all__ = [
    "agreement",
    "bars",
    "basin_transitions",
    "best_predictors",
    "block_probabilities",
    "change_along_modes",
    "comparison",
    "connections",
    "correlogram",
    "couplings",
    "curves",
    "gap_junction_expansion",
    "heat_capacity",
    "ising_distance",
    "matrix",
    "psth",
    "raster",
    "rate_function",
    "second_order_response",
    "shared_modes",
    "sparse_path",
    "spectral_gaps",
    "strongest_connections",
    "susceptibility",
    "susceptibility_scaling",
    "transition_diagram",
    "variation",
]
