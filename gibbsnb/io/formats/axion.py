"""The `_spike_list.csv` of Axion's AxIS, as labs' own parsers of it describe the export.

The first two columns hold the recording's settings, beside the first spikes. Then come `Time (s)`,
`Electrode`, such as `A1_23` for a well and a position in it, and `Amplitude(mV)`. A table that
opens with `Well Information` ends the file.
"""

import csv
import re

from ...spikes.raw import RawSpikes
from ...support.messages import choose_variable
from ..decoding import Text
from ..generic.text import on_grid
from ..generic.text_long import read_long
from ..opened import Opened
from ..options import Options

NAME = "Axion"
_HEADER = re.compile(r",Time \(s\),Electrode,Amplitude ?\(mV\),*\s*$")


def recognises(file: Opened, options: Options) -> bool:
    """By its header."""
    return options.columns is None and bool(file.head and _HEADER.search(file.head[0]))


def read(file: Opened, options: Options) -> RawSpikes:
    """A unit for each electrode: of every well, or of the one that `variable` names."""
    header = next(csv.reader(file.head[:1]))
    time = header.index("Time (s)")
    body = Text(re.split(rb"\nWell Information", file.text.data, maxsplit=1)[0].rstrip(b",\n "))
    roles = {"time": time, "neuron": time + 1}
    found = on_grid(
        body, ".", lambda grid: read_long(grid, header[: time + 3], 1, roles, footer=False)[0]
    )
    found.left = ["the settings", header[time + 2], "Well Information"]
    wells = {label: str(label).partition("_")[0] for label in found.times}
    if options.variable is not None:
        if options.variable not in wells.values():
            raise choose_variable("wells", dict.fromkeys(wells.values()))
        found.times = {k: own for k, own in found.times.items() if wells[k] == options.variable}
        found.left.append("the other wells")
    return found
