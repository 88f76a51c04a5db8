"""The report: one HTML file, with no script and nothing to fetch."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

import pandas as pd
import xarray as xr

from ..fitting.result import Fit
from ..plot.printing import MAKER, Drawing, printed
from ..rasters.findings.finding import Finding
from ..support.messages import listing
from . import methods
from .answers import Answer
from .matrix import Part

_MARK = f'<meta name="generator" content="{MAKER}">'
_MOST_ROWS = 500
_MODEL, _MODEL_LEGEND = "Model and data", "The couplings as fitted, and what the model predicts."
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 860px; margin: 2em auto; padding: 0 1em; }
h1, p, li, pre { overflow-wrap: anywhere; }
h2 { border-bottom: 1px solid #ccc; margin-top: 1.6em; }
img { width: 100%; }
figure { margin: 1em 0; }
figcaption { font-size: 14px; color: #444; }
table { border-collapse: collapse; font-size: 14px; }
th, td { padding: 1px 10px; text-align: right; border-bottom: 1px solid #ddd; }
pre { background: #f5f5f5; padding: 8px; font-size: 13px; white-space: pre-wrap; }
.rows { max-height: 26em; overflow: auto; }
.warning { border-left: 4px solid #e69f00; padding-left: 8px; }
@media print { .rows { max-height: none; } }
"""


class Section(NamedTuple):
    """An answer, with its drawings as the user left them."""

    answer: Answer
    drawings: Sequence[Drawing]

    @classmethod
    def of(cls, answer: Answer, raster: xr.DataArray) -> "Section":
        """With the whole matrix, and the clearest pair."""
        neurons = raster["neuron"].values.tolist()
        pair = next(iter(answer.pairs), (neurons[0], neurons[-1]))
        return cls(answer, [*answer.drawings(Part(), pair).values()])


class Report(NamedTuple):
    """`findings` is None if the data were not checked. `notes` are the warnings on the way."""

    title: str
    source: str
    raster: xr.DataArray
    findings: Sequence[Finding] | None
    fit: Fit | None
    notes: Sequence[str]
    sections: Sequence[Section]
    script: str
    unchecked: str = ""  # what the check could not look for
    model: Sequence[Drawing] = ()  # the model beside its data

    def html(self) -> bytes:
        """The whole file."""
        answers = [section.answer for section in self.sections]
        summary = [answer.headline for answer in answers]
        if self.fit is not None and not self.fit._testable:
            summary.insert(0, self.fit._answer())
        elif self.fit is not None and not self.fit.couplings_converged:
            summary.insert(0, "The fit has NOT converged, so its couplings may be wrong.")
        text = methods.paragraph(self.raster, self.fit, answers)
        neurons = listing(self.raster["neuron"].values.tolist(), 2000)
        body = [
            _tag("h1", self.title),
            _items(summary, "b"),
            _tag("h2", "Source"),
            _tag("pre", self.source),
            _tag(
                "p", f"The analysis uses {methods.extent(self.raster)}. The neurons are {neurons}."
            ),
            _tag("h2", "Findings"),
            _findings(self.findings),
            _tag("p", self.unchecked) * bool(self.unchecked),
            _warnings(self.notes),
            *map(_section, self.sections),
            _tag("h2", _MODEL) + _figure(self.model, _MODEL, _MODEL_LEGEND) if self.model else "",
            _tag("h2", "Methods"),
            _tag("p", text),
            _items(methods.cited(text)),
            _tag("h2", "Script"),
            _tag("pre", self.script),
        ]
        head = (
            f'<meta charset="utf-8">{_MARK}<meta name="viewport" content="width=device-width">'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            f"{_tag('title', self.title)}<style>{_STYLE}</style>"
        )
        page = "\n".join([f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>', *body])
        return f"{page}\n</body></html>\n".encode(errors="replace")


def _findings(findings: Sequence[Finding] | None) -> str:
    if findings is None:
        return _tag("p", "The data were not checked for what would pass for a coupling.")
    if not findings:
        return _tag("p", "The check found nothing that would pass for a coupling.")
    opening = (
        "The check found the following in the neurons and the time that were analysed. It looks at "
        "the data before any drive, so the methods below may already include a remedy."
    )
    return _tag("p", opening) + _items(f"{own.kind}: {own.advice}" for own in findings)


def _section(section: Section) -> str:
    answer = section.answer
    opening = _tag("h2", answer.name) + _tag("p", answer.sentence) + _warnings(answer.notes)
    return opening + _figure(section.drawings, answer.name, answer.legend) + _table(answer.shown)


def _figure(drawings: Sequence[Drawing], name: str, legend: str) -> str:
    image = base64.b64encode(printed(drawings, "png")).decode()
    picture = f'<img alt="{escape(name)}" src="data:image/png;base64,{image}">'
    return f"<figure>{picture}{_tag('figcaption', legend)}</figure>"


def _table(rows: pd.DataFrame) -> str:
    if not len(rows):
        return ""
    text = rows[:_MOST_ROWS].to_html(index=False, border=0, float_format="{:.3g}".format)
    more = f"The first {_MOST_ROWS} of {len(rows):,} rows. The script gives them all."
    return f'<div class="rows">{text}</div>' + _tag("p", more) * (len(rows) > _MOST_ROWS)


def _warnings(notes: Iterable[str]) -> str:
    return "".join(f'<p class="warning">Warning: {escape(own)}</p>' for own in dict.fromkeys(notes))


def _items(lines: Iterable[str], tag: str = "span") -> str:
    return f"<ul>{''.join(f'<li>{_tag(tag, line)}</li>' for line in lines)}</ul>"


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"
