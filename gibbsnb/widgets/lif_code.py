"""Writing networks back as the code that builds them."""

import numpy as np

from ..networks.lif.network import LIF
from ..support.types import Array


def literal(values: Array) -> str:
    """An array as Python, and as one number if all its entries are alike."""
    return repr(
        values.flat[0].item() if values.ndim == 1 and np.ptp(values) == 0 else values.tolist()
    )


def lif_code(network: LIF) -> str:
    """The call that gives this network."""
    names = "weights", "leak", "current", "noise", "threshold"
    lines = [f"{name}={literal(getattr(network, name).values)}" for name in names]
    lines += [f"neurons={list(network.neurons)!r}", f"law={network.law!r}"]
    return "gb.LIF(\n" + "".join(f"    {line},\n" for line in lines) + ")"
