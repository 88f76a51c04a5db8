"""Base classes for a network, a drive or a reader of your own."""

from .drives.drive import Drive
from .io.formats.custom import Reader, register
from .networks.custom import CustomNetwork
from .networks.network import Parameter

__all__ = ["CustomNetwork", "Drive", "Parameter", "Reader", "register"]
