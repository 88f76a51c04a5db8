"""The one place where something that runs along trials and times meets a raster.

Labels decide where there are labels, in pandas as in xarray, and labels that disagree with the
raster's are an error. Positions decide for bare arrays and for indexes that only count rows.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..support import alignment, checks
from ..support.clock import in_seconds
from ..support.messages import listing, warn
from ..support.types import Array, Label
from .timeline import NEAR, Timeline


class Signal(NamedTuple):
    """Covariates, a stimulus or fields: finite values over time.

    A dim of trials may come before, and one of channels after.
    """

    name: str
    array: xr.DataArray
    shape: tuple[int, ...]  # as it was given, for messages

    @classmethod
    def of(
        cls, name: str, given: Any, inputs: Sequence[Label] | None = None, lead: str = "trial"
    ) -> "Signal":
        """With `inputs`, it has just those channels, and any that it does not name are 0."""
        if isinstance(given, pd.Series | pd.DataFrame):
            given = _from_pandas(name, given, inputs)
        elif isinstance(given, Mapping) and not isinstance(given, xr.Dataset):
            given = _from_pandas(name, pd.DataFrame(given), inputs)
        elif (
            isinstance(given, xr.DataArray) and "time" not in given.dims and "time" in given.coords
        ):
            given = given.swap_dims(dict.fromkeys(given["time"].dims[:1], "time"))
        elif isinstance(given, xr.DataArray) and "time" not in given.dims:
            given = _with_time(name, given, lead)
        if not isinstance(given, xr.DataArray) or "time" not in given.dims:
            given = _from_positions(name, given, lead, constant=inputs is not None)
        if len(others := [dim for dim in given.dims if dim not in (lead, "time")]) > 1:
            raise ValueError(
                f"{name} may have one dim beside {lead} and time, got {listing(others)}. "
                "Reshape them into one."
            )
        given = given.transpose(lead, "time", ..., missing_dims="ignore")
        given = given.copy(data=checks.floats(name, given.values))
        if (bad := ~np.isfinite(given.values)).any():
            places = zip(given.dims, checks.first_index(bad), strict=True)
            where = [(dim, given[dim].values[k]) for dim, k in places]
            raise ValueError(
                f"{name} must be finite, but {np.count_nonzero(bad):,} values are NaN or infinite, "
                f"the first at {listing(f'{dim} {k}' for dim, k in where)}. Fill them, or drop "
                "those bins from the raster too."
            )
        shape = given.shape
        if inputs is not None:
            given = _to_inputs(name, given, str([*others, "neuron"][0]), inputs)
        return cls(name, given.transpose(lead, "time", ..., missing_dims="ignore"), shape)

    @property
    def channels(self) -> list[Any] | None:
        """Their labels, if they have any."""
        last = str(self.array.dims[-1])
        return None if last == "time" else alignment.labels_of(self.array, last)

    @property
    def features(self) -> Array:
        """The channels' labels, or their numbers."""
        count = 1 if self.array.dims[-1] == "time" else self.array.shape[-1]
        if len(set(labels := self.channels or range(count))) < count:
            raise ValueError(f"{self.name} has duplicate features: {listing(labels)}.")
        return np.array(labels)

    def along(self, raster: xr.DataArray) -> Array:
        """As [trial, time, channel] at a raster's trials and times; one trial if all share it."""
        lone = "trial" in self.array.coords and not self.array["trial"].ndim
        array = at_trials(
            self.name, self.array.expand_dims("trial") if lone else self.array, raster
        )
        if "time" in array.indexes and not np.array_equal(array["time"], raster["time"]):
            array = _at_times(self.name, alignment.in_order(self.name, array, "time"), raster)
        return self._shaped(array, raster.sizes.get("trial", 1), raster.sizes["time"])

    def sized(self, n_trials: int | None = 1, n_bins: int | None = None) -> Array:
        """The same for a simulation, whose trials count from 0. None takes what it has."""
        return self._shaped(self._ordered(), n_trials or self.array.sizes.get("trial", 1), n_bins)

    @property
    def labels(self) -> dict[str, Array]:
        """Those of the trials and times that `sized` gives."""
        own = self._ordered().indexes
        return {dim: np.array(own[dim]) for dim in ("trial", "time") if dim in own}

    def _ordered(self) -> xr.DataArray:
        array = alignment.in_order(self.name, self.array, "time")
        counted = (own := alignment.labels_of(array, "trial")) and set(own) == {*range(len(own))}
        return alignment.in_order(self.name, array, "trial") if counted else array

    def _shaped(self, array: xr.DataArray, n_trials: int, n_bins: int | None) -> Array:
        if "time" not in array.dims and n_bins is not None:  # a constant
            array = array.expand_dims(time=n_bins)
        count, length = array.sizes.get("trial", 1), array.sizes.get("time")
        if not length or count not in (1, n_trials) or n_bins not in (None, length):
            wanted = n_bins or "time"
            raise ValueError(
                f"{self.name} has shape {self.shape}, so its length or its number of trials "
                f"is wrong. It needs one value per bin: ({wanted},), ({wanted}, channels) or "
                f"({n_trials}, {wanted}, channels)."
            )
        values = array.values if array.dims[-1] != "time" else array.values[..., None]
        return values if values.ndim == 3 else values[None]


@dataclass(frozen=True, eq=False)
class Extent:
    """The trials and times that a model was made on, among which it finds another raster's.

    Two recordings number their trials alike, so `marks` has a hash of every other coordinate over
    trials or times. Where a raster has other values of such a coordinate, its bins are others.
    """

    timeline: Timeline
    trials: Array  # labels
    marks: dict[str, xr.Variable]

    @classmethod
    def of(cls, raster: xr.DataArray, but: str = "") -> "Extent":
        """A raster's own, with the marks of all its coordinates `but` one."""
        marks = {}
        for name, own in raster.coords.items():
            plain = name in (but, "source_trial", *raster.dims)
            if not plain and own.dims and "neuron" not in own.dims:
                values = own.values.astype(float if own.dtype.kind in "biuf" else str)
                hashes = pd.util.hash_array(pd.Series(values.ravel()).to_numpy()).view(np.int64)
                marks[str(name)] = xr.Variable(own.dims, hashes.reshape(own.shape))
        return cls(Timeline.of(raster), np.atleast_1d(raster.coords.get("trial", 0)), marks)

    def find(self, raster: xr.DataArray) -> tuple[Array, Array]:
        """Where each of a raster's trials, and each of its times, lies among these, or −1."""
        other = Extent.of(raster)
        places = {"trial": self._find_trials(raster), "time": self.timeline.locate(other.timeline)}
        for name in sorted(self.marks.keys() & other.marks.keys()):
            own, theirs = self.marks[name], other.marks[name]
            if set(own.dims) == set(theirs.dims):
                same = own.isel(places, missing_dims="ignore") == theirs
                if own.ndim == 2:
                    same = (same | xr.Variable("time", places["time"] < 0)).all("time")
                places[str(same.dims[0])][~same.values] = -1
        return places["trial"], places["time"]

    def _find_trials(self, raster: xr.DataArray) -> Array:
        name = "source_trial" if "source_trial" in raster.coords else "trial"
        if name not in raster.coords:
            return np.full(raster.sizes.get("trial", 1), -1)
        wanted, known = np.atleast_1d(raster[name].values), pd.Index(self.trials)
        if np.array_equal(wanted, known):
            return np.arange(len(known))
        first = np.flatnonzero(~known.duplicated())
        return np.r_[first, -1][known[first].get_indexer(wanted)]


def at_trials(name: str, value: Any, raster: xr.DataArray) -> Any:
    """In the order of a raster's trials, if both have labels for them."""
    if not isinstance(value, xr.DataArray) or "trial" not in value.indexes:
        return value
    own = value.indexes["trial"]
    if np.array_equal(own, wanted := np.atleast_1d(raster.coords.get("trial", own))):
        return value
    if not own.is_unique:
        raise ValueError(f"{name} has repeated trial labels, so it cannot be matched to a raster.")
    if (found := own.get_indexer(wanted)).min() >= 0:
        return value.isel(trial=found)
    counted = np.array_equal(own, range(len(wanted)))
    if len(own) > 1 and not counted:
        raise ValueError(f"{name} has nothing for the raster's trial {listing(wanted[found < 0])}.")
    if counted or own[0] != 0:  # a lone trial 0 is what a simulation gives
        how = "by position" if counted else "as the same for all"
        warn(
            f"{name} is of the trials {listing(own, 4)}, and the raster of {listing(wanted, 4)}, "
            f"so it was read {how}. If that is right, drop its coordinate `trial`."
        )
    return value


def _at_times(name: str, value: xr.DataArray, raster: xr.DataArray) -> xr.DataArray:
    """Its times rise. Those on a clock that cannot be compared must be spaced as the bins are."""
    own, wanted, timeline = value["time"].values, raster["time"].values, Timeline.of(raster)
    width, whole = raster.attrs.get("bin_width"), own.dtype.kind in "iu"
    other_clock = (own.dtype.kind == "M") != (wanted.dtype.kind == "M")
    if len(own) < 2:
        return value
    own, wanted = (
        t - (t if other_clock else wanted)[0] if t.dtype.kind == "M" else t for t in (own, wanted)
    )
    own, wanted = (np.asarray(in_seconds(times), float) for times in (own, wanted))
    step = width or (np.abs(np.diff(wanted)).min() if len(wanted) > 1 else 1)
    if not np.isclose(ratio := np.median(np.diff(own)) / step, 1, NEAR, 0):
        scale = 1000 ** np.rint(np.log10(ratio) / 3)
        milliseconds = width and scale == 1000 and np.isclose(ratio, scale) and abs(own[0]) > 1
        counts = np.isclose(ratio * step, 1) and not milliseconds
        if (whole and counts) or value["time"].attrs.get("units") == "bins":
            if np.isclose(np.diff(own), 1).all():
                return value  # it only counts the bins
            own, ratio, other_clock = own * step, 1, True
        elif not width or counts:  # one of the two counts bins
            return value
        elif scale > 1 and np.isclose(ratio, scale, NEAR, 0):
            own, ratio = own / scale, ratio / scale  # in milliseconds, say
    nearest = np.searchsorted(own, wanted - NEAR * step).clip(max=len(own) - 1)
    absent = np.abs(own[nearest] - wanted) >= NEAR * step
    if not np.isclose(ratio, 1, 0.02 if absent.any() else NEAR, 0):
        raise ValueError(
            f"{name} has a value every {ratio * step:g} s, and the raster has bins of {step:g} s, "
            "so they differ in length or in rate. Resample it to one value per bin."
        )
    if not (absent.any() or other_clock):
        return value.isel(time=nearest)
    if len(own) == len(wanted) and np.ptp(own - step * timeline.elapsed) < 2 * NEAR * step:
        if other_clock or abs(own[0] - wanted[0]) < 0.75 * step:  # the middles of the same bins
            return value
        if own[0] == 0:
            warn(
                f"The times of {name} start at 0, and the raster's at {wanted[0]:g}. It was read "
                "as starting in the raster's first bin. If that is right, give it the raster's "
                "times."
            )
            return value
    if other_clock:
        raise ValueError(
            f"{name} is on another clock than the raster, and differs from it in length or in its "
            "gaps. Give it times in the raster's seconds."
        )
    raise ValueError(
        f"{name} has no value for the raster's time {listing(wanted[absent].round(9), 3)}: its own "
        f"run from {own[0]:g} to {own[-1]:g}, at a length of {len(own):,} bins."
    )


def _from_pandas(name: str, table: Any, inputs: Sequence[Label] | None) -> xr.DataArray:
    """A row for each time, or for each trial and time."""
    if table.ndim == 2 and "time" in table.columns and "time" not in (inputs or ()):
        warn(
            f'The column "time" of {name} is read as a signal. If it labels the rows, use '
            'set_index("time").'
        )
    index, by_position = table.index, table.reset_index(drop=True)
    dims = ("time", "neuron" if inputs else "channel")[: table.ndim]
    array: xr.DataArray = alignment.as_labelled(by_position, *dims, among=inputs or ())
    if index.nlevels > 1 and "time" not in index.names:
        _require_order(name, index)
        return array
    if set(index.names) == {"trial", "time"} and (
        index.get_level_values("time").has_duplicates or len(index.unique("trial")) == 1
    ):
        if index.has_duplicates:
            raise ValueError(f"{name} has the row {index[index.duplicated()][0]} more than once.")
        rows = xr.Coordinates.from_pandas_multiindex(index, "row")
        return array.rename(time="row").assign_coords(rows).unstack("row")
    index = _as_times(index.get_level_values("time") if "time" in index.names else index)
    counts_rows = index.dtype.kind in "iu" and index.name != "time"
    timed = index.dtype.kind in "iufmM"
    unordered = counts_rows or (index.name == "time" and not timed)
    if unordered:
        _require_order(name, index)
    return array.assign_coords(time=index.values) if timed and not counts_rows else array


def _require_order(name: str, index: pd.Index) -> None:
    """Numbers may start again from the first, as they do in tables that were joined."""
    if index.dtype.kind in "iu":
        falls = np.flatnonzero(np.diff(index.to_numpy(np.int64)) < 0)
        ordered = (index[falls + 1] == index[0]).all()
    else:
        ordered = index.is_monotonic_increasing or not index.is_unique
    if len(index) and not ordered:
        raise ValueError(
            f"The index of {name} is out of order, so its rows may not be in the order of the "
            "bins. Use sort_index() to go by the index, or to_numpy() to go by the rows."
        )


def _with_time(name: str, given: xr.DataArray, lead: str) -> xr.DataArray:
    """A dim that stands where time does, under another name, follows the rules of pandas."""
    dim = given.dims[given.ndim == 3] if given.ndim else lead
    if dim in (lead, "neuron") or dim not in given.indexes:
        return given
    if given[dim].dtype.kind in "fmM":
        return given.rename({dim: "time"})
    if given[dim].dtype.kind in "iu":
        _require_order(name, given.indexes[dim])
    return given


def _as_times(index: pd.Index) -> pd.Index:
    """Periods and intervals stand for their starts, and dates lose their time zone."""
    if isinstance(index, pd.PeriodIndex | pd.IntervalIndex | pd.CategoricalIndex):
        items = pd.Index(index.tolist())
        index = getattr(items, "left", getattr(items, "start_time", items)).rename(index.name)
    index = index.infer_objects()
    return index.tz_convert(None) if getattr(index, "tz", None) else index


def _from_positions(name: str, given: Any, lead: str, constant: bool) -> xr.DataArray:
    values = checks.floats(name, given)
    dims = {1: ("time",), 2: ("time", "channel"), 3: (lead, "time", "channel")}.get(values.ndim, ())
    named = dict(zip(dims, getattr(given, "dims", ()), strict=False))
    if not values.size or named.get("time") in (lead, "neuron") or (values.ndim and not dims):
        dims = ()
    if not dims and (values.ndim or not constant):
        raise ValueError(
            f"{name} must be (time,), (time, channel) or ({lead}, time, channel), "
            f"got shape {getattr(given, 'dims', '') or values.shape}."
        )
    return xr.DataArray(values, dims=dims)


def _to_inputs(name: str, array: xr.DataArray, dim: str, inputs: Sequence[Label]) -> xr.DataArray:
    """Channels that are only counted, as a `range`, have no names for a signal to match."""
    if (own := alignment.labels_of(array, dim)) is not None and (
        dim in array.dims and set(own) <= set(inputs)
        if isinstance(inputs, range)
        else dim in ("neuron", "channel") or not set(own).isdisjoint(inputs)
    ):
        return alignment.aligned(name, array, dim, inputs, 0.0)
    if dim not in array.dims:
        return array.drop_vars(dim, errors="ignore").expand_dims({dim: len(inputs)})
    if array.sizes[dim] != len(inputs):
        raise ValueError(
            f"{name} has shape {array.shape}, which does not fit: its last axis needs a value for "
            f"{len(inputs)} {'channels' if isinstance(inputs, range) else 'neurons'}."
        )
    return array
