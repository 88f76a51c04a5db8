"""The answers to "who is coupled to whom?": couplings, shared modes, connections, and changes."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import compress
from typing import Any

import pandas as pd
import xarray as xr

from .. import plot
from ..analysis.pair_table import pair_table
from ..connections import report
from ..connections.search import connections
from ..fitting.couplings import low_rank
from ..fitting.couplings.table import sentence
from ..fitting.result import Fit
from ..plot.correlograms import pair_counts
from ..plot.printing import Drawing, drawing
from ..spikes.times import SpikeTimes
from ..support.messages import collecting, counted
from .binned import Binned
from .matrix import CouplingMatrix, Pair, Part

HINTS = {
    "pre": "the neuron that fires first",
    "post": "the neuron that follows; at lag 0 the order means nothing",
    "coupling": "the change in the log-odds that post fires, given pre's spike",
    "difference": "the coupling in B, less that in A",
    "± SE": "its standard error",
    "p": "its p-value",
    "fault": "a sorting fault of this pair, which can make a coupling by itself",
    "transmission (%)": "extra spikes of post for every 100 spikes of pre",
    "q": "the least false discovery rate at which it is significant",
}
_DEAD_TIME = 2  # milliseconds, at the most
_PRINT = "print(table)"
_UNGUARDED = (
    "These neurons are too few to show shared modes, and the model has no drive. So a stimulus, or "
    "anything else that moves them together, counts as a coupling here. If a stimulus was "
    "repeated, cut the recording into trials and fit it with the drive Repeated."
)


class Answer(ABC):
    """A result as a sentence, a table and some drawings, with the code that gives it.

    Attributes
    ----------
    notes
        The warnings that came with it.
    """

    name: str
    result: xr.Dataset
    code: list[str]
    notes: Sequence[str] = ()

    @property
    @abstractmethod
    def sentence(self) -> str:
        """The answer itself."""

    @property
    @abstractmethod
    def legend(self) -> str:
        """How to read the drawings."""

    @property
    @abstractmethod
    def shown(self) -> pd.DataFrame:
        """The rows of `table`, in the few columns that a person reads."""

    @abstractmethod
    def drawings(self, part: Part, pair: Pair) -> dict[str, Drawing]:
        """By the names of their panels."""

    @property
    def headline(self) -> str:
        """The answer, which is not to be taken alone if it came with warnings."""
        count = len(set(self.notes))
        return self.sentence + f" Read the warning{'s' * (count > 1)} below." * bool(count)

    @cached_property
    def table(self) -> pd.DataFrame:
        """What the code calls `table`."""
        return pair_table(self.result)

    def whole_table(self) -> pd.DataFrame:
        """For a spreadsheet."""
        return pair_table(self.result, every=True)

    @cached_property
    def pairs(self) -> list[Pair]:
        """Each row's neurons."""
        return list(zip(self.table["pre"].tolist(), self.table["post"].tolist(), strict=True))


class Tested(Answer):
    """A test of every coupling, or of every change."""

    def __init__(self, result: xr.Dataset, data: Binned) -> None:
        self.result, self._data = result, data
        self._quantity = "difference" if "difference" in result else "coupling"
        between = result["post"] != result["pre"]
        values = result[self._quantity].assign_coords(
            significant=(result["significant"] & between).variable
        )
        values.attrs |= {key: result.attrs[key] for key in {"bin_width"} & {*result.attrs}}
        largest = float(self.table[self._quantity].abs().quantile(0.9)) if len(self.table) else 1.0
        self._matrix = CouplingMatrix(values, result["stderr"], data.counts, largest)

    @cached_property
    def sentence(self) -> str:
        faulty = len({frozenset(pair) for pair in compress(self.pairs, self._faults)})
        caution = f" A sorting fault may explain {faulty:,} of them." * bool(faulty)
        width = self.result.attrs.get("bin_width")
        bins = f" Bins are {1000 * width:g} ms wide." if width else ""
        return f"{sentence(self.result)}.{bins}{caution}"

    @cached_property
    def shown(self) -> pd.DataFrame:
        table, timed = self.table, "lag_ms" in self.table
        names = {"lag_ms": "lag (ms)"} if timed else {"lag": "lag (bins)"}
        shown = table[["pre", "post", *names, self._quantity, "stderr", "p"]]
        shown = shown.round({self._quantity: 2, "stderr": 2})
        shown = shown.rename(columns=names | {"stderr": "± SE"})
        return shown.drop(columns="p").assign(fault=self._faults) if any(self._faults) else shown

    @cached_property
    def _faults(self) -> list[str]:
        """Each row's. A sorter's dead time explains only a negative coupling at a short lag."""
        table = self.table
        soon = table.get("lag_ms", table["lag"]) <= _DEAD_TIME
        dips = soon & (table["coupling"] < 0) if "coupling" in table else soon
        kinds = (self._data.faults.get(frozenset(pair), "") for pair in self.pairs)
        pairs = zip(kinds, dips, strict=True)
        return ["dead time" * dip if kind == "shadow" else kind for kind, dip in pairs]

    def drawings(self, part: Part, pair: Pair) -> dict[str, Drawing]:
        title, by_lag = f"{self._quantity.capitalize()}s", self._matrix.by_lag(pair)
        return {
            "couplings": self._matrix.drawing(f"{title}; the significant are ringed", part),
            "pair": self._data.correlogram(pair),
            "lags": drawing(f"{title} of that pair, ± 2 SE", plot.curves, by_lag, points=["J"]),
        }


class Couplings(Tested):
    """What is left for each pair, given the drive, the other cells and perhaps the modes."""

    name = "Couplings"

    def __init__(self, fit: Fit, data: Binned, fdr: float, shared: str) -> None:
        self._too_few = not low_rank.highest_rank(fit._couplings.evidence)
        self._drive, shared = fit.settings.get("drive"), "keep" if self._too_few else shared
        with collecting() as notes:
            super().__init__(fit._test(fdr, shared, data.faults), data)
        found = {*map(frozenset, self.pairs)}
        missed = [own.advice for own in data.sharp if frozenset(own[1:3]) not in found]
        unguarded = self._too_few and not self._drive and bool(found)
        self.notes = [*missed, *notes, *[_UNGUARDED] * unguarded]
        self.sentence += " Narrower bins may show more." * bool(missed)
        self.code = [
            f"test = fit.coupling_test(fdr={fdr!r}, shared={shared!r})",
            "table = gb.pair_table(test)",
            _PRINT,
        ]

    @property
    def legend(self) -> str:
        given = f"the drive {self._drive} and the other cells" if self._drive else "the other cells"
        words = (
            f"A coupling is what two cells still share, given {given}. It need not be a synapse. "
            "Red is positive, and blue negative. The diagonal is each cell's own past."
        )
        few = " These neurons are too few to show shared modes, so what they share is left in."
        return words + few * self._too_few


class Changes(Tested):
    """Which couplings differ between two parts of a recording."""

    name = "Comparison"

    def __init__(
        self, result: xr.Dataset, data: Binned, sides: Sequence[str], code: list[str]
    ) -> None:
        super().__init__(result, data)
        self.sides, self.code = sides, [*code, "table = gb.pair_table(changes)", _PRINT]
        width = result.attrs.get("bin_width")
        described = {"units": "Hz" if width else "spikes/bin"}
        self._rates = [
            (result[f"rate_{side}"] / (width or 1)).assign_attrs(
                described, long_name=f"rate in {side.upper()}"
            )
            for side in "ab"
        ]

    @property
    def legend(self) -> str:
        return (
            f"A is {self.sides[0]}, and B is {self.sides[1]}. Red couplings are greater in B. The "
            "correlogram is of all the data."
        )

    def drawings(self, part: Part, pair: Pair) -> dict[str, Drawing]:
        rates = drawing("Each neuron's rates", plot.agreement, *self._rates)
        return super().drawings(part, pair) | {"rates": rates}


class Modes(Answer):
    """What moves many cells at once."""

    name = "Shared modes"

    def __init__(self, fit: Fit) -> None:
        with collecting() as self.notes:
            self.result = fit.shared_modes()
        self.code = [
            "modes = fit.shared_modes()",
            'table = modes["loading"].to_pandas().add_prefix("mode ").reset_index()',
            _PRINT,
        ]

    @property
    def sentence(self) -> str:
        if not self.result.attrs["highest_rank"]:
            return "These neurons are too few to show a shared mode."
        if not (rank := self.result.attrs["rank"]):
            return "No shared mode was found."
        return (
            f"{counted(rank, 'shared mode')} explain{'s' * (rank == 1)} "
            f"{float(self.result['explained']):.0%} of the couplings' variance beyond their errors."
        )

    @property
    def legend(self) -> str:
        return (
            "A shared mode is whatever moves many cells at once, and a loading says how strongly "
            "one cell follows it. A gain or a state takes one mode, and a rhythm takes two."
        )

    @cached_property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.result["loading"].to_pandas()).add_prefix("mode ").reset_index()

    @property
    def shown(self) -> pd.DataFrame:
        table = self.table.rename_axis(columns=None)
        return table if self.result.attrs["rank"] else table[:0]

    @cached_property
    def pairs(self) -> list[Pair]:
        return []

    def whole_table(self) -> pd.DataFrame:
        return self.table

    def drawings(self, part: Part, pair: Pair) -> dict[str, Drawing]:
        return {"modes": drawing("Loadings, and strengths by lag", plot.shared_modes, self.result)}


class Connections(Answer):
    """Fast, one-sided peaks and troughs, as synapses make."""

    name = "Connections"

    def __init__(self, data: Binned, fdr: float) -> None:
        if (spikes := data.spikes) is None:
            raise ValueError(
                "Connections need spike times, and this recording is already in bins. Open the "
                "sorter's own files."
            )
        neurons, (span, code) = data.raster["neuron"].values.tolist(), data.span()
        with collecting() as self.notes:
            self.result = links = connections(spikes, fdr, neurons=neurons, **span)
        self.code = [
            f"links = gb.connections(spikes, {fdr!r}, neurons=raster['neuron'].values, {code})",
            "table = gb.pair_table(links)",
            _PRINT,
        ]
        self._matrix = report.matrix(links)
        self._counts = lru_cache(1)(lambda pair: _link(spikes, links, pair, span))

    @property
    def sentence(self) -> str:
        return f"{report.headline(self.result)}."

    @property
    def legend(self) -> str:
        grey = " Grey pairs have a sorting fault." * bool((self.result["artefact"] != "").any())
        return (
            "A connection is a fast, one-sided peak or trough, as a synapse makes. Red excites and "
            f"blue inhibits.{grey} An unrecorded cell that drives both units can fake one."
        )

    @cached_property
    def shown(self) -> pd.DataFrame:
        table = self.table
        scaled = {
            "delay (ms)": 1000 * table["delay"],
            "transmission (%)": 100 * table["transmission"],
            "± SE": 100 * table["stderr"],
        }
        return table[["pre", "post"]].assign(**scaled).round(1).assign(q=table["q"])

    def whole_table(self) -> pd.DataFrame:
        return report.table(self.result)

    def drawings(self, part: Part, pair: Pair) -> dict[str, Drawing]:
        counts, link = self._counts(pair)
        return {
            "couplings": drawing("Connections", plot.matrix, self._matrix, signed=True),
            "pair": drawing(
                report.verdict(link).partition(";")[0], plot.correlogram, counts, link=link
            ),
        }


def _link(
    spikes: SpikeTimes, links: xr.Dataset, pair: Pair, span: dict[str, Any]
) -> tuple[xr.DataArray, xr.Dataset]:
    link = links.sel(pre=pair[0], post=pair[1])
    return pair_counts(spikes, link, **span), link
