"""Slow changes of the synapses, driven by the spikes (Cessac, Rostro, Vasquez and Viéville)."""

from ._adapt import adapt, adapted
from ._rules import STDP, GeneralisedSTDP, Hebbian, NearestSTDP, PolynomialRule, Rule
from ._statistics import grammar, group_model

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
