"""Slow changes of the synapses, driven by the spikes (Cessac, Rostro, Vasquez and Viéville)."""

from .adaptation import adapt, adapted
from .rules import STDP, GeneralisedSTDP, Hebbian, NearestSTDP, PolynomialRule, Rule
from .statistics import grammar, group_model

__all__ = [
    "STDP",
    "GeneralisedSTDP",
    "Hebbian",
    "NearestSTDP",
    "PolynomialRule",
    "Rule",
    "adapt",
    "adapted",
    "grammar",
    "group_model",
]
