"""Explorers: ipywidgets boxes that wire controls to the library and to its plots."""

from .comparison import ComparisonExplorer
from .conductance import ConductanceExplorer
from .connections import ConnectionExplorer
from .criticality import CriticalityExplorer
from .deviations import DeviationExplorer
from .driven import DrivenExplorer
from .fit import FitExplorer
from .mapping import MappingExplorer
from .plasticity import PlasticityExplorer
from .response import ResponseExplorer
from .susceptibility import SusceptibilityExplorer
from .two_neurons import TwoNeuronExplorer
from .workbench.bench import Workbench

__all__ = [
    "ComparisonExplorer",
    "ConductanceExplorer",
    "ConnectionExplorer",
    "CriticalityExplorer",
    "DeviationExplorer",
    "DrivenExplorer",
    "FitExplorer",
    "MappingExplorer",
    "PlasticityExplorer",
    "ResponseExplorer",
    "SusceptibilityExplorer",
    "TwoNeuronExplorer",
    "Workbench",
]
