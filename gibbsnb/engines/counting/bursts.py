"""Whether a recording's errors rest on too few bursts to be trusted.

Batch means take an average for Gaussian. One made of a few long bursts is skewed instead: a
recording that happens to have fewer of them shows a low mean *and* a small error.
"""

import numpy as np

from ..._support.messages import listing, warn
from ...observables.features import Features
from ...spikes.windows import Windows

_BURSTING = 3  # events to a burst
_ENOUGH_BURSTS = 60


def warn_of_few_bursts(windows: Windows, features: Features, enough: int = _ENOUGH_BURSTS) -> None:
    """A term's variance, over that of independent bins, is the size of its bursts."""
    terms = features.of_terms()
    share, error = windows.average(windows.totals(terms))
    events = windows.count * share * (1 - share)
    size = np.nan_to_num(np.square(windows.count * error) / np.maximum(events, 1e-9))
    if (few := (size > _BURSTING) & (events < enough * size)).any():
        warn(
            f"The events of {listing(terms.labels[few], 4)} come in few bursts, about "
            f"{(events[few] / size[few]).min():.0f}. So standard errors are unreliable, and most "
            "often too small. Only a longer recording mends that."
        )
