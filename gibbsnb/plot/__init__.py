"""A function per figure: a labelled result goes in, with `ax=None`, and the axes come out."""

from ._blocks import block_probabilities, transition_diagram
from ._curves import agreement, bars, curves
from ._matrices import couplings, matrix, susceptibility
from ._spikes import raster

__all__ = [
    "agreement",
    "bars",
    "block_probabilities",
    "couplings",
    "curves",
    "matrix",
    "raster",
    "susceptibility",
    "transition_diagram",
]
