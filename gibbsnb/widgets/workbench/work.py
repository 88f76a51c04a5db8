"""What there is to export: the answers on one selection, and the files that hold them."""

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...io.store.table import as_csv, untested
from ...plot.printing import Drawing
from ...reports.answers import Answer, Connections
from ...reports.binned import unchecked
from ...reports.page import Report, Section
from ...spikes.times import SpikeTimes
from .fitting import Fitted
from .selection import Selection


class Work(NamedTuple):
    """`answer` is the one on the screen, with its `drawings`. `answers` holds them all."""

    selection: Selection
    fitted: Fitted | None
    answer: Answer | None
    answers: Sequence[Answer] = ()
    drawings: Sequence[Drawing] = ()
    shows_the_model: bool = False  # and so its drawings are not the answer's
    left_out: str = ""  # the units that were not chosen, with their faults

    @property
    def repeatable(self) -> bool:
        """Whether a script can start from the recording's file."""
        recording, fitted = self.selection.recording, self.fitted
        whole = fitted is None or (bool(fitted.call) and not fitted.cancelled)
        return bool(recording.call) and not recording.uploaded and whole

    def table(self) -> bytes:
        """That of the answer on the screen, as CSV."""
        if self.answer is not None:
            return as_csv(self.answer.whole_table())
        assert self.fitted is not None
        return as_csv(untested(self.fitted.fit))

    def code(self, anywhere: bool = False, answers: Sequence[Answer] = ()) -> str:
        """From the recording to these answers, or else to the one on the screen."""
        selection, fitted = self.selection, self.fitted
        steps = [*fitted.steps, *fitted.saved * (not anywhere)] if fitted else selection.steps
        return self._program([selection.recording.code(anywhere), *steps], answers, anywhere)

    def script(self, data: Path | None, spikes: Path | None) -> str:
        """From the recording if it has a path, and else from the copies beside the script."""
        if data is None:
            return self.code(anywhere=True) + "\n"
        fitted, beside = self.fitted, "Path(__file__).with_name({!r})".format
        loaded = f"gb.load({beside(data.name)})"
        lines = [f"fit = {loaded}", "raster = fit.raster"] if fitted else [f"raster = {loaded}"]
        if fitted and fitted.cancelled:
            lines += [
                "# This fit was cancelled. To finish it:",
                f"# {fitted.call[:-1]}, start=fit)",
            ]
        elif fitted and fitted.call:
            lines += [f"fit = {fitted.call}"]
        if spikes is not None:
            lines += [
                f"arrays, units = np.load({beside(spikes.name)}), raster['neuron'].values.tolist()",
                "times = {unit: arrays[f'times{k}'] for k, unit in enumerate(units)}",
                "seen = {unit: arrays.get(f'seen{k}') for k, unit in enumerate(units)}",
                "seen = {unit: rows for unit, rows in seen.items() if rows is not None}",
                "spikes = gb.SpikeTimes(times, intervals=seen)",
            ]
        return "from pathlib import Path\n\n" + self._program(lines, (), True) + "\n"

    def spike_times(self) -> bytes | None:
        """As an npz file, if the answer on the screen needs them."""
        spikes = self.selection.recording.data
        if not isinstance(self.answer, Connections) or not isinstance(spikes, SpikeTimes):
            return None
        units, seen = list(enumerate(self.selection.choice.neurons)), spikes.intervals
        arrays = {f"times{k}": spikes[unit] for k, unit in units}
        arrays |= {f"seen{k}": seen[unit] for k, unit in units if unit in seen}
        np.savez(file := io.BytesIO(), **arrays)  # type: ignore[arg-type]
        return file.getvalue()

    def report(self) -> bytes:
        """The answer on the screen keeps its picture, and the others get their usual ones."""
        selection, fitted, recording = self.selection, self.fitted, self.selection.recording
        sections = [
            Section(own, self.drawings)
            if own is self.answer and self.drawings and not self.shows_the_model
            else Section.of(own, selection.raster)
            for own in self.answers
        ]
        findings = selection.findings
        return Report(
            recording.name,
            f"{recording.path}\n{recording.report()}\n{self.left_out}".strip(),
            selection.raster,
            findings,
            fitted.fit if fitted else None,
            [*recording.notes, *selection.notes, *(fitted.notes if fitted else ())],
            sections,
            self.code(True, self.answers),
            unchecked(recording.data, selection.raster),
            self.drawings if self.shows_the_model else (),
        ).html()

    def _program(self, lines: list[str], answers: Sequence[Answer], printing: bool) -> str:
        lines += ["couplings = fit.model.couplings", "print(fit)"] * bool(printing and self.fitted)
        for answer in answers or filter(None, [self.answer]):
            lines += ["", *answer.code]
        text = "\n".join(lines)
        uses = {
            "numpy as np": re.search(r"= ?np\.", text),
            "pandas as pd": re.search(r"= ?pd\.", text),
        }
        imports = [f"import {name}" for name, used in uses.items() if used]
        return "\n".join([*imports, "import gibbsnb as gb", "", text])
