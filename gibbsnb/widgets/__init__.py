"""Explorers: ipywidgets boxes that wire controls to the library and to its plots."""

from ._fit import FitExplorer
from ._mapping import MappingExplorer
from ._two_neurons import TwoNeuronExplorer

__all__ = ["FitExplorer", "MappingExplorer", "TwoNeuronExplorer"]
