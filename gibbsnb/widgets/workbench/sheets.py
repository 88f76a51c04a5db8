"""The layouts of the Workbench's picture. With their controls, they fit a laptop's screen."""

from ..fits import panels
from ..frame.canvas import Sheet
from .showing import COMPARISON, CONNECTIONS, COUPLINGS, MODES

_HEIGHT, _SHARE = 330, 0.64  # under four rows of controls; and of the width, beside a table

GLANCE = Sheet(("raster raster rates",), 240)
WIDE = Sheet(("raster rates", "psth psth"), _HEIGHT)
MODEL = Sheet(panels.MOSAIC, _HEIGHT)
ANSWERS = {
    COUPLINGS: Sheet(
        ("couplings couplings couplings pair pair", "couplings couplings couplings lags lags"),
        _HEIGHT,
        _SHARE,
    ),
    MODES: Sheet(("modes",), _HEIGHT, 0.72),
    CONNECTIONS: Sheet(("couplings pair",), _HEIGHT, _SHARE),
    COMPARISON: Sheet(
        ("couplings couplings couplings pair pair", "couplings couplings couplings rates rates"),
        _HEIGHT,
        _SHARE,
    ),
}


def data(with_trials: bool) -> Sheet:
    """For the step that checks them, beside its two tables."""
    return Sheet(("raster", "psth", "drift")[: 2 + with_trials], 400 - 25 * with_trials, 0.42)
