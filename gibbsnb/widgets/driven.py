"""The explorer of stimulus or coupling."""

from functools import lru_cache
from typing import Any, NamedTuple

import ipywidgets as w
import xarray as xr

from .. import datasets, drives, plot
from ..analysis.pair_table import pair_table
from ..fitting.maxent import fit
from ..fitting.result import Fit
from ..rasters.raster import as_raster
from ..rasters.surrogates import shuffle
from ..reports.matrix import CouplingMatrix
from ..support import checks
from ..support.labelled import dataset
from ..support.messages import collecting, warn
from .fits.panels import DrivenPanels
from .fits.pointing import Pointing
from .frame.canvas import Panel
from .frame.controls import look, slider
from .frame.explorer import Explorer
from .frame.view import View

_FIRST_NEURONS = 6
_MOST_BITS = 24  # N(D+1), up to which the stationary fit is exact and takes seconds
_LEAST_LIMIT = 1.5  # of the colours, so that a shuffle does not make what is left look stronger
_MOSAIC = ("stationary driven", "pair psth")


class DrivenExplorer(Explorer):
    """The couplings of a stationary fit, beside those that are left given a repeated stimulus.

    Shuffling the trials keeps what the stimulus does, and removes every true coupling between two
    neurons. What the stationary fit still finds then is the stimulus's.

    Parameters
    ----------
    raster
        Repeated trials, or a fit to them. Its first neurons are used, up to 12 with memory 1. By
        default, `datasets.driven_quartet`, with sliders for its drive and its one true coupling.
    memory
        D, for both fits.

    See Also
    --------
    gibbsnb.drives.Repeated, gibbsnb.shuffle, FitExplorer

    Examples
    --------
    >>> raster = gb.Gibbs.ising([-1.0, -1.0], 0.5).sample(50, n_trials=20, seed=0)
    >>> explorer = gb.widgets.DrivenExplorer(raster)
    >>> explorer.controls["n_neurons"].value
    2
    >>> explorer.close_all()  # this closes every widget, so leave it out in a notebook
    """

    def __init__(self, raster: xr.DataArray | Fit | None = None, memory: int = 1) -> None:
        super().__init__(_View(raster, memory))


class _Study(NamedTuple):
    """Both fits of one raster."""

    stationary: CouplingMatrix
    driven: DrivenPanels
    counts: tuple[int, int]  # of couplings between two neurons that pass the test
    notes: list[str]


class _View(View):
    def __init__(self, source: xr.DataArray | Fit | None, memory: int) -> None:
        self._memory, self._pointing = checks.integer("memory", memory), Pointing()
        self._raster = None
        if source is None:
            settings = {
                "drive": slider("shared drive", 1.5, 0.0, 2.5, 0.25, live=False),
                "coupling": slider("true coupling", 1.0, -1.5, 1.5, 0.25, live=False),
            }
        else:
            self._raster = as_raster(source.raster if isinstance(source, Fit) else source)
            most = min(self._raster.sizes["neuron"], _MOST_BITS // (self._memory + 1))
            if most < 2:
                raise ValueError(
                    f"It takes two neurons or more, and a memory under {_MOST_BITS // 2}."
                )
            settings = {
                "n_neurons": slider("neurons", min(most, _FIRST_NEURONS), 2, most, live=False)
            }
        self._settings = list(settings)
        switch = w.Checkbox(description="shuffle the trials", indent=False, **look())
        pointing = {
            name: self._pointing.controls[name]
            for name in ("threshold", "order", "lag", "pre", "post")
        }
        super().__init__(settings | {"shuffled": switch} | pointing, _MOSAIC)
        self.clicks = dict.fromkeys(("stationary", "driven"), self._pointing.choose)
        self._studied = lru_cache(16)(self._study)

    def _study(self, shuffled: bool, *settings: Any) -> _Study:
        if self._raster is None:
            raster = datasets.driven_quartet(*settings)
        else:
            raster = self._raster.isel(neuron=slice(*settings))
        raster = shuffle(raster, "trials", seed=0) if shuffled else raster
        with collecting() as notes:
            given = fit(raster, "pairwise", self._memory, drive=drives.Repeated(), seed=0)
            (panels := DrivenPanels(given)).predict()
        with collecting():  # it warns of the stimulus, which is the point here
            plain = fit(raster, "pairwise", self._memory)
        notes += [] if plain.converged else [plain.message]
        matrix = CouplingMatrix.of(plain, panels.rates["data"].values)
        return _Study(matrix, panels, (_discoveries(plain), _discoveries(given)), notes)

    def compute(self) -> xr.Dataset:
        self._shown = study = self._studied(*map(self.value, ["shuffled", *self._settings]))
        for note in study.notes:
            warn(note)
        given = study.driven.fit
        self._pointing.offer(given.model.neurons, self._memory, **given._bin_width)
        threshold, pair = self._pointing.part.threshold, self._pointing.pair
        parts = [
            study.stationary.masked(threshold).rename("stationary"),
            study.driven.matrix.masked(threshold).rename("driven"),
            *(values.rename(f"{side}_psth") for side, values in study.driven.psth(pair[0]).items()),
        ]
        return dataset("driven", "stimulus or coupling", parts, method="monte-carlo")

    def draw(self, result: xr.Dataset, panels: dict[str, Panel]) -> None:
        (stationary, driven, *_), part, pair = self._shown, self._pointing.part, self._pointing.pair
        limit = max(_LEAST_LIMIT, stationary.limit)
        panels["stationary"].take(stationary.drawing("Stationary fit", part, limit=limit))
        panels["driven"].take(driven.matrix.drawing("Given the stimulus", part, stationary, limit))
        driven.draw_pair(panels["pair"], pair)
        panels["psth"].show(
            f"PSTH of neuron {pair[0]}", plot.curves, driven.psth(pair[0]), points=["data"]
        )

    def caption(self, result: xr.Dataset) -> str:
        plain, given = self._shown.counts
        text = (
            "Couplings between two neurons that pass at a 5% FDR: "
            f"{plain} stationary, {given} given the stimulus."
        )
        if self._raster is not None:
            return text
        true = bool(self.value("coupling")) and not self.value("shuffled")
        truth = "one, 0 onto 1 at lag 1" if true else "none"
        return f"{text} These simulated cells have {truth}."

    def code(self) -> str:
        values = ", ".join(f"{self.value(name):g}" for name in self._settings)
        origin = (
            f"gb.datasets.driven_quartet({values})"
            if self._raster is None
            else f"raster.isel(neuron=slice({values}))"
        )
        return (
            f"trials = {origin}\n"
            + 'trials = gb.shuffle(trials, "trials", seed=0)\n' * self.value("shuffled")
            + f'stationary = gb.fit(trials, "pairwise", {self._memory})\n'
            f'driven = gb.fit(trials, "pairwise", {self._memory}, drive=gb.drives.Repeated(), '
            "seed=0)\n"
            "stationary.coupling_test(), driven.coupling_test(), driven.model.rates()"
        )


def _discoveries(result: Fit) -> int:
    return len(pair_table(result.coupling_test()))
