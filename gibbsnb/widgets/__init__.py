"""Explorers: ipywidgets boxes that wire controls to the library and to its plots."""

from ._comparison import ComparisonExplorer
from ._conductance import ConductanceExplorer
from ._criticality import CriticalityExplorer
from ._deviations import DeviationExplorer
from ._fit import FitExplorer
from ._mapping import MappingExplorer
from ._plasticity import PlasticityExplorer
from ._response import ResponseExplorer
from ._susceptibility import SusceptibilityExplorer
from ._two_neurons import TwoNeuronExplorer
from ._workbench import Workbench

__all__ = [
    "ComparisonExplorer",
    "ConductanceExplorer",
    "CriticalityExplorer",
    "DeviationExplorer",
    "FitExplorer",
    "MappingExplorer",
    "PlasticityExplorer",
    "ResponseExplorer",
    "SusceptibilityExplorer",
    "TwoNeuronExplorer",
    "Workbench",
]
