"""Networks from the papers."""

from ..networks.lif import LIF


def mapping_network() -> LIF:
    """Five sparsely coupled neurons with the parameters of mapping Fig. 2.

    The paper does not print its weights, so these only follow its recipe. The figure
    itself is that of ``mapping_network().gaussian().to_gibbs(memory=2)``.
    """
    weights = [
        [0, -0.18, 0, 0, 0.17],
        [-0.72, 0, 0, 0.49, 0],
        [0, -0.94, 0, 0, 1.27],
        [0, 0, -3.12, 0, 0.06],
        [-0.98, 0, 0, -1.67, 0],
    ]
    return LIF(weights, leak=0.2, current=0.7, noise=0.2)
