"""A raster together with the spike times that it was made from, where there are such."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import plot
from ..connections.counting import correlograms
from ..measures.empirical import Empirical
from ..observables.observable import spike
from ..plot.printing import Drawing, drawing
from ..plot.style import in_milliseconds
from ..rasters.findings.finding import Finding
from ..rasters.findings.sorting import KINDS
from ..rasters.ticks import COARSEST_TICK
from ..rasters.timeline import Timeline
from ..spikes.grids import grid_step
from ..spikes.times import SpikeTimes
from ..support.messages import collecting, counted, listing
from ..support.types import Array
from .matrix import Pair

_LAGS, _PARTS, _FINEST = 4, 10, 0.001  # bins to each side; parts of a bin; and in seconds
_RASTER_LAGS, _SHORT_TITLE = 8, 17  # bins; and letters


class Binned:
    """Whatever is counted from the times takes just the stretches that the raster holds."""

    def __init__(
        self, raster: xr.DataArray, spikes: SpikeTimes | None, findings: Sequence[Finding] = ()
    ) -> None:
        self.raster, self.spikes = raster, spikes
        self.faults = {frozenset((f.neuron, f.other)): f.kind for f in findings if f.kind in KINDS}
        self.sharp = [found for found in findings if found.kind == "sharp"]
        self.correlogram = lru_cache(8)(self._correlogram)

    @cached_property
    def counts(self) -> Array:
        """Each neuron's spikes in the raster."""
        return self.raster.values.reshape(-1, self.raster.sizes["neuron"]).sum(axis=0, dtype=int)

    def span(self) -> tuple[dict[str, Any], str]:
        """The arguments of `connections` that choose the raster's time, and the same as code."""
        raster, time = self.raster, self.raster["time"].values
        ends = time[0], time[-1] + raster.attrs["bin_width"]
        start, stop = (round(float(end), 9) for end in ends)
        arguments: dict[str, Any] = {"t_start": start, "t_stop": stop}
        code = f"t_start={start!r}, t_stop={stop!r}"
        if "onset" not in raster.coords:
            return arguments, code
        names = {"start": "onset"}
        names |= {"condition": "condition"} if "condition" in raster.coords else {}
        trials = pd.DataFrame({key: raster[name].values for key, name in names.items()})
        columns = ", ".join(f"{key!r}: raster[{name!r}].values" for key, name in names.items())
        return arguments | {"trials": trials}, f"{code}, trials=pd.DataFrame({{{columns}}})"

    def _correlogram(self, pair: Pair) -> Drawing:
        """From the spike times if there are such, since they show what a bin hides."""
        title, neurons = f"{pair[0]}, then {pair[1]}", list(dict.fromkeys(pair))
        title = f"Correlogram of {title}" if len(title) < _SHORT_TITLE else title
        width = self.raster.attrs.get("bin_width")
        with collecting():  # the fit has said it all
            if self.spikes is None or width is None:
                lags = min(_RASTER_LAGS, int(Timeline.of(self.raster).ages.max()))
                own = Empirical(self.raster.sel(neuron=neurons))
                found = own.correlation(spike(pair[0]), spike(pair[1]), lags)
                curve = {"data": in_milliseconds(found, width)}
                return drawing(title, plot.curves, curve, points=["data"])
            fine = max(width / _PARTS, _FINEST)
            # Bins that held unequal numbers of a grid's points would give the picture teeth.
            if step := grid_step(np.sort(np.concatenate([self.spikes[k] for k in neurons]))):
                fine = step * max(1, round(fine / step))
            reach = _LAGS * max(width, _PARTS * fine / 2)
            counts = correlograms(self.spikes, fine, reach, neurons=neurons, **self.span()[0])
        return drawing(title, plot.correlogram, counts.sel(pre=pair[0], post=pair[1]))


def described(data: SpikeTimes | xr.DataArray) -> str:
    """What was read, and what was left, in a few lines."""
    if isinstance(data, SpikeTimes):
        return f"{data!r}\nunits: {listing(data)}"
    width = data.attrs.get("bin_width")
    sizes = (
        counted(size, "bin" if dim == "time" else str(dim)) for dim, size in data.sizes.items()
    )
    lines = [
        f"A raster of {', '.join(sizes)}",
        f"bin width: {f'{1000 * width:g} ms' if width else 'not given, so times are in bins'}",
        f"neurons: {listing(data['neuron'].values.tolist())}",
    ]
    return "\n".join(lines + [f"source: {data.attrs.get('source')}"] * ("source" in data.attrs))


def unchecked(data: SpikeTimes | xr.DataArray, raster: xr.DataArray) -> str:
    """A sentence to follow the findings, if the sorter's faults could not be among them."""
    wide = raster.attrs.get("bin_width", np.inf) > COARSEST_TICK and not isinstance(
        data, SpikeTimes
    )
    return " Sorting faults were not looked for, since that takes spike times." * wide
