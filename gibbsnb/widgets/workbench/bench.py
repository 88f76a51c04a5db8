"""The explorer that takes a recording from its file to an answer, a figure and a report."""

import pandas as pd
import xarray as xr

from ...fitting.result import Fit
from ..frame.explorer import Explorer
from . import wording
from .view import Source, WorkbenchView


class Workbench(Explorer):
    """Open a recording, check it, see which pairs are coupled, and export a report.

    Slow work runs while the page goes on, and can be cancelled. Reading `fit`, `raster`, `table`,
    `result`, `figure`, `code` or `error` from code waits for it to end.

    Parameters
    ----------
    source
        The path of a recording or of a saved fit, `SpikeTimes` or a raster; by default the
        simulated retina.

    See Also
    --------
    gibbsnb.read_spikes, gibbsnb.diagnose, gibbsnb.fit, FitExplorer

    Examples
    --------
    >>> explorer = gb.widgets.Workbench(gb.Gibbs.ising([-1.0, -1.0], 0.5).sample(2000, seed=0))
    >>> explorer.raster.sizes["neuron"]
    2
    >>> explorer.close_all()  # this closes every widget, so leave it out in a notebook
    """

    def __init__(self, source: Source = None) -> None:
        self._state = WorkbenchView(source)
        super().__init__(self._state)

    @property
    def raster(self) -> xr.DataArray:
        """The chosen neurons and span, binned."""
        self._state.worker.wait()
        if self._state.selection is None:
            raise ValueError(wording.UNREAD)
        return self._state.selection.prepare().raster

    @property
    def fit(self) -> Fit | None:
        """The last fit, or None if there has been none since a recording was opened."""
        self._state.worker.wait()
        return None if self._state.fitted is None else self._state.fitted.fit

    @property
    def table(self) -> pd.DataFrame | None:
        """The table of the answer on show, as `gb.pair_table` gives it; None without one."""
        self._state.worker.wait()
        return None if self._state.answer is None else self._state.answer.table.copy()
