"""Example data: a simulated retina that needs no download, and a real one."""

from ._salamander import salamander_retina
from ._simulated import simulated_retina, simulated_retina_model

__all__ = ["salamander_retina", "simulated_retina", "simulated_retina_model"]
