"""What makes a model's fields change in time: pass one, or a sum of them, as `fit`'s `drive`."""

from .repeated import Repeated
from .slow import Slow
from .stimulus import Stimulus

__all__ = ["Repeated", "Slow", "Stimulus"]
