"""Example networks."""

import numpy as np

from ..networks.glm.network import GLM
from ..networks.lif.network import LIF
from ..networks.network import Network
from ..support import checks


def chain_network(kind: str = "lif") -> Network:
    """Four neurons, each of which excites the next, while the last inhibits the first.

    Parameters
    ----------
    kind
        "lif" for leaky integrate-and-fire neurons, "gaussian" for the same under the Gaussian law,
        or "glm" for a generalised linear model.

    Returns
    -------
    LIF or GLM
        The network, with neurons 0 to 3.

    See Also
    --------
    mapping_network, gibbsnb.response_kernel

    Examples
    --------
    >>> gb.datasets.chain_network().weights.sel(post=1, pre=0).item()
    0.4
    """
    weights = 0.4 * np.eye(4, k=-1) - 0.3 * np.eye(4, k=3)
    if checks.choice("kind", kind, ("lif", "gaussian", "glm")) == "glm":
        return GLM(
            -1.6, (4 * weights - 2 * np.eye(4))[..., None] * 0.6 ** np.arange(3), [4.0, 2.0, 1.0]
        )
    network = LIF(weights, leak=0.6, current=[0.35, 0.3, 0.3, 0.3], noise=0.2)
    return network.gaussian() if kind == "gaussian" else network


def mapping_network() -> LIF:
    """Five sparsely coupled neurons with the parameters of mapping Fig. 2.

    The paper does not print its weights, so these only follow its recipe. The figure
    itself is that of ``mapping_network().gaussian().to_gibbs(memory=2)``.

    Returns
    -------
    LIF
        The network, with neurons 0 to 4, under the exact law.

    See Also
    --------
    chain_network, gibbsnb.random_weights

    Examples
    --------
    >>> (gb.datasets.mapping_network().weights != 0).sum("pre").values.tolist()
    [2, 2, 2, 2, 2]
    """
    weights = [
        [0, -0.18, 0, 0, 0.17],
        [-0.72, 0, 0, 0.49, 0],
        [0, -0.94, 0, 0, 1.27],
        [0, 0, -3.12, 0, 0.06],
        [-0.98, 0, 0, -1.67, 0],
    ]
    return LIF(weights, leak=0.2, current=0.7, noise=0.2)
