"""The panels that set a fit beside its data, each computed again only for its own setting."""

from abc import ABC, abstractmethod
from functools import lru_cache

import xarray as xr

from ... import plot
from ...analysis.comparison.scoring import simulated
from ...fitting.result import Fit
from ...measures.driven import DrivenGibbs
from ...measures.empirical import Empirical
from ...measures.gibbs import Gibbs
from ...measures.measure import Measure
from ...observables.observable import spike
from ...plot.style import in_milliseconds
from ...rasters.timeline import Timeline
from ...reports.matrix import CouplingMatrix, Part
from ...support.labelled import dataset
from ...support.types import Label
from ..frame.canvas import Panel

MOSAIC = ("couplings couplings pair blocks", "couplings couplings rates synchrony")
BLOCK_BITS = 20
_MAX_LAG = 8
_MOST_BARS = 16  # neurons; more are shown as points against the diagonal
_MOST_POINTS = 250  # in time, which is about a panel's pixels
_SIMULATED_BINS = 100_000  # behind a driven model's correlograms
Sides = dict[str, xr.DataArray]


def panels_of(fit: Fit, rates: xr.DataArray | None = None) -> "FitPanels":
    """Those that suit a fit's model. They show only the data, until `predict` has been called."""
    return (DrivenPanels if isinstance(fit.model, DrivenGibbs) else StationaryPanels)(fit, rates)


class FitPanels(ABC):
    """The couplings, one pair's correlogram and P(K), and two panels that a subclass adds."""

    title = "Couplings"

    def __init__(self, fit: Fit, rates: xr.DataArray | None = None) -> None:
        """`rates` are the data's, if they have been counted already."""
        self.fit, self.raster, self.max_lag = fit, fit.raster, _MAX_LAG
        self.measures: dict[str, Measure] = {}
        if self.raster is not None:
            self.measures["data"] = Empirical(self.raster)
            longest = Timeline.of(self.raster).ages.max() + 1
            self.max_lag = min(_MAX_LAG, int(longest) - 1)
        self.rates = {
            side: measure.rates() if rates is None else rates
            for side, measure in self.measures.items()
        }
        self.synchrony: Sides = {}
        self.matrix = CouplingMatrix.of(
            fit, (self.rates["data"] if self.rates else fit.model.rates()).values
        )
        self._correlograms = lru_cache(1)(self._correlate)
        self._timed = lru_cache(1)(self._in_milliseconds)

    @abstractmethod
    def predict(self) -> None:
        """Add what the model says, which for a large one takes a while."""

    @abstractmethod
    def own_results(self, pair: tuple[Label, Label], length: int) -> list[Sides]:
        """What the subclass's two panels will show."""

    @abstractmethod
    def draw_own(self, panels: dict[str, Panel], pair: tuple[Label, Label], length: int) -> None:
        """Fill "blocks" and "rates"."""

    @abstractmethod
    def code(self, pair: tuple[Label, Label], length: int = 1) -> str:
        """The calls that give the view."""

    def correlograms(self, pair: tuple[Label, Label]) -> Sides:
        """Of one pair, in the model and in the data."""
        return self._correlograms(pair, tuple(self.measures))

    def result(self, part: Part, pair: tuple[Label, Label], length: int = 1) -> xr.Dataset:
        """What the panels show, with the couplings whole and in their own order."""
        parts = [self.matrix.masked(part.threshold)]
        for sides in (*self.own_results(pair, length), self.synchrony, self.correlograms(pair)):
            for side, values in sides.items():
                renamed = values.rename(lag="delay") if "lag" in values.dims else values
                parts.append(renamed.rename(f"{side}_{values.name}"))
        return dataset("fit", "a fit and its data", parts)

    def draw(
        self, panels: dict[str, Panel], part: Part, pair: tuple[Label, Label], length: int = 1
    ) -> None:
        """Fill the panels of `MOSAIC`."""
        panels["couplings"].take(self.matrix.drawing(self.title, part))
        self.draw_pair(panels["pair"], pair)
        if self.synchrony:
            panels["synchrony"].show(
                "Synchrony",
                plot.curves,
                self.synchrony,
                points=["data"],
                log="y",
                legend="lower left",
            )
        else:
            panels["synchrony"].blank()
        self.draw_own(panels, pair, length)

    def draw_pair(self, panel: Panel, pair: tuple[Label, Label]) -> None:
        """Its correlograms."""
        curves = self._timed(pair, tuple(self.measures))
        panel.show(f"Neuron {pair[0]}, then {pair[1]}", plot.curves, curves, points=["data"])

    def _in_milliseconds(self, pair: tuple[Label, Label], sides: tuple[str, ...]) -> Sides:
        width, curves = self.fit._bin_width.get("bin_width"), self._correlograms(pair, sides)
        return {side: in_milliseconds(own, width) for side, own in curves.items()}

    def _synchronies(self) -> Sides:
        measures = {"model": self.fit.model} | self.measures
        return {side: measure.synchrony() for side, measure in measures.items()}

    def _correlate(self, pair: tuple[Label, Label], sides: tuple[str, ...]) -> Sides:
        f, g = map(spike, pair)
        measures = {side: self.measures[side] for side in sides}
        for side, measure in measures.items():
            if isinstance(measure, Empirical):  # the other neurons would only slow the counting
                measures[side] = Empirical(measure._raster.sel(neuron=list(dict.fromkeys(pair))))
        return {side: own.correlation(f, g, self.max_lag) for side, own in measures.items()}


class StationaryPanels(FitPanels):
    """With the rates, and the probabilities of blocks if the neurons are few."""

    def __init__(self, fit: Fit, rates: xr.DataArray | None = None) -> None:
        super().__init__(fit, rates)
        self._fields, self._blocks = fit.model.fields, lru_cache(1)(self._count_blocks)
        self._scatter: list[xr.DataArray] = []

    def predict(self) -> None:
        model = self.fit.model
        assert isinstance(model, Gibbs)
        rates, self.synchrony = model.rates(), self._synchronies()
        self.rates = {"model": rates} | self.rates
        if len(self.rates) == 2 and len(rates) > _MOST_BARS:
            self._scatter = [
                self.rates[side].assign_attrs(long_name=f"{side}'s rate")
                for side in ("data", "model")
            ]
        self.measures = {"model": model} | self.measures

    def own_results(self, pair: tuple[Label, Label], length: int) -> list[Sides]:
        return [self.rates, self._blocks(length, tuple(self.measures))]

    def draw_own(self, panels: dict[str, Panel], pair: tuple[Label, Label], length: int) -> None:
        if len(blocks := self._blocks(length, tuple(self.measures))) == 2:
            title = f"Blocks of {length} bin{'s' * (length > 1)}"
            panels["blocks"].show(title, plot.block_probabilities, *blocks.values())
        else:
            panels["blocks"].show("Fields", plot.bars, self._fields)
        if self._scatter:
            panels["rates"].show("Rates", plot.agreement, *self._scatter)
        else:
            panels["rates"].show("Rates", plot.bars, self.rates)

    def code(self, pair: tuple[Label, Label], length: int = 1) -> str:
        data = ", gb.Empirical(fit.raster)" * ("data" in self.measures)
        blocks = f"    measure.block_probabilities({length})\n"
        return (
            "fit.model.couplings, fit.summary\n"
            f"for measure in [fit.model{data}]:\n"
            + blocks
            * bool(self._blocks(length, tuple(self.measures)))
            + f"    measure.correlation({_spikes(pair)}, max_lag={self.max_lag})\n"
            "    measure.synchrony()"
        )

    def _count_blocks(self, length: int, sides: tuple[str, ...]) -> Sides:
        if len(self._fields) * length > BLOCK_BITS:
            return {}
        return {side: self.measures[side].block_probabilities(length) for side in sides}


class DrivenPanels(FitPanels):
    """With the first neuron's PSTH, and the pair's couplings at each lag."""

    title = "Couplings, given the drive"

    def __init__(self, fit: Fit, rates: xr.DataArray | None = None) -> None:
        super().__init__(fit, rates)
        assert self.raster is not None
        described = {"long_name": "firing rate", "units": "spikes/bin"}
        self._psths = {"data": _over_trials(self.raster).rename("rate").assign_attrs(described)}
        self._psth = lru_cache(1)(self._of_neuron)

    def predict(self) -> None:
        assert self.raster is not None
        model = self.fit.model
        rates = model.rates().drop_vars("stderr", errors="ignore")
        if "condition" in rates.dims:
            rates = rates.sel(condition=self.raster["condition"].drop_vars("trial"))
        self.synchrony, sample = self._synchronies(), simulated(model, _SIMULATED_BINS, 0)
        self._psths = {"model": _over_trials(rates)} | self._psths
        self.measures = {"model": Empirical(sample)} | self.measures

    def psth(self, neuron: Label) -> Sides:
        """Of one neuron, in the model and in the data."""
        return self._psth(neuron, tuple(self._psths))

    def own_results(self, pair: tuple[Label, Label], length: int) -> list[Sides]:
        return [self._psths]

    def draw_own(self, panels: dict[str, Panel], pair: tuple[Label, Label], length: int) -> None:
        panels["blocks"].show("Its couplings", plot.curves, self.matrix.by_lag(pair), points=["J"])
        panels["rates"].show(
            f"PSTH of neuron {pair[0]}", plot.curves, self.psth(pair[0]), points=["data"]
        )

    def code(self, pair: tuple[Label, Label], length: int = 1) -> str:
        return (
            "fit.model.couplings, fit.coupling_errors, fit.model.rates(), fit.model.synchrony()\n"
            "for spikes in [fit.raster, fit.model.sample(fit.raster.sizes.get('trial', 1), "
            "seed=0)]:\n"
            f"    gb.Empirical(spikes).correlation({_spikes(pair)}, max_lag={self.max_lag})"
        )

    def _of_neuron(self, neuron: Label, sides: tuple[str, ...]) -> Sides:
        return {side: coarse(self._psths[side].sel(neuron=neuron, drop=True)) for side in sides}


def coarse(rates: xr.DataArray, most: int = _MOST_POINTS) -> xr.DataArray:
    """With no more points in time than a panel can show."""
    factor = -(-rates.sizes["time"] // most)
    return rates.coarsen(time=factor, boundary="trim", coord_func="min").mean()  # type: ignore[attr-defined]


def _over_trials(values: xr.DataArray) -> xr.DataArray:
    return values.mean("trial", keep_attrs=True) if "trial" in values.dims else values.astype(float)


def _spikes(pair: tuple[Label, Label]) -> str:
    return ", ".join(f"gb.spike({neuron!r})" for neuron in pair)
