"""Formats of the user's own."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from copy import copy
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ...spikes.raw import RawSpikes
from ...spikes.tables import units_table
from ...spikes.times import SpikeTimes
from ...support import checks
from ...support.clock import SAMPLES, SECONDS, unit_asked
from ...support.types import Label
from ..opened import Opened
from ..options import Options


class Reader(ABC):
    """The base class of a reader for a file format of your own.

    Subclass it, and `register` the subclass. `read_spikes` then reads the format, and checks its
    times.

    Attributes
    ----------
    time_unit
        That of the times which `read` gives, as in `read_spikes`; "s" by default.
    sampling_rate
        In Hz, for a `time_unit` of "samples". Where each file states its own rate or unit, set
        them in `read`.

    See Also
    --------
    register, gibbsnb.read_spikes

    Examples
    --------
    >>> from pathlib import Path
    >>> class OneCell(gb.extend.Reader):
    ...     def recognises(self, path):
    ...         return path.suffix == ".onecell"
    ...     def read(self, path):
    ...         return {path.stem: np.loadtxt(path)}
    >>> np.savetxt("a.onecell", [0.5, 1.5])
    >>> OneCell().read(Path("a.onecell"))
    {'a': array([0.5, 1.5])}
    """

    time_unit = "s"
    sampling_rate: float | None = None

    @abstractmethod
    def recognises(self, path: Path) -> bool:
        """Whether a file or folder is of this format. It is asked of every one that is read."""

    @abstractmethod
    def read(self, path: Path) -> Mapping[Label, ArrayLike]:
        """Each neuron's spike times, by its label.

        A `SpikeTimes`, in seconds, can give trials, conditions, events and observed intervals too.
        """


class _Registered:
    """A `Reader` as a `Format`."""

    def __init__(self, reader: Reader) -> None:
        self.NAME, self._reader = type(reader).__name__, reader
        unit_asked(reader.time_unit, None)  # a unit that is not known is refused at once

    def recognises(self, file: Opened, options: Options) -> bool:
        try:
            return file.kind != "list" and bool(self._reader.recognises(file.path))
        except Exception as error:
            raise ValueError(
                f"{self.NAME}.recognises must return False for a file of another format, but "
                f"raised {error!r}."
            ) from error

    def read(self, file: Opened, options: Options) -> RawSpikes:
        reader = copy(self._reader)  # so that one file's rate is never taken for the next one's
        times = reader.read(file.path)
        if not isinstance(times, Mapping):
            raise ValueError(f"{self.NAME}.read must give a dict of times, got {times!r:.80}.")
        trains = dict(zip(checks.labels(times), times.values(), strict=True))
        unit = SECONDS if isinstance(times, SpikeTimes) else unit_asked(reader.time_unit, None)
        found = RawSpikes(trains, unit, taken=[file.path.name])
        if unit == SAMPLES:
            found.rate = checks.optional(checks.positive, "sampling_rate", reader.sampling_rate)
        if isinstance(times, SpikeTimes):
            _take_the_rest(found, times)
        return found


def _take_the_rest(found: RawSpikes, spikes: SpikeTimes) -> None:
    found.span, found.trials = (spikes.t_start, spikes.t_stop), spikes.trials
    found.intervals, found.events = spikes.intervals, spikes.events | spikes._tables
    units_table.describe(found, spikes._properties)
    found.conditions = spikes.conditions
    if (period := spikes.trial_period) and spikes.trials is not None:
        found.trial_of = {k: np.rint(own / period).astype(int) for k, own in spikes.items()}
        found.times = {k: own - period * found.trial_of[k] for k, own in spikes.items()}
        found.trials, found.n_trials = None, len(spikes.trials)


R = TypeVar("R", bound=type[Reader])
REGISTERED: dict[str, _Registered] = {}


def register(reader: R) -> R:
    """Have `read_spikes` try a subclass of `Reader` before its own formats. Use it as a decorator.

    Parameters
    ----------
    reader
        The subclass, whose constructor must need no arguments. It replaces an earlier one of the
        same name, so a notebook's cell can be run again.

    Returns
    -------
    type
        The same class.

    See Also
    --------
    Reader, gibbsnb.read_spikes

    Examples
    --------
    >>> @gb.extend.register
    ... class OneCell(gb.extend.Reader):
    ...     def recognises(self, path):
    ...         return path.suffix == ".onecell"
    ...     def read(self, path):
    ...         return {path.stem: np.loadtxt(path)}
    >>> np.savetxt("a.onecell", [0.5, 1.5])
    >>> gb.read_spikes("a.onecell")["a"].tolist()
    [0.5, 1.5]
    """
    if not (isinstance(reader, type) and issubclass(reader, Reader)):
        raise TypeError(f"reader must be a subclass of Reader, got {reader!r}.")
    REGISTERED[reader.__name__] = _Registered(reader())
    return reader
