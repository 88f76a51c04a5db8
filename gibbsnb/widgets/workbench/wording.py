"""What the Workbench says of the work so far. The answers have their own sentences."""

from collections.abc import Sequence

from ...rasters.findings.finding import Finding
from ...reports.binned import unchecked
from ...reports.methods import extent
from ...spikes.times import SpikeTimes
from ...support.messages import counted
from .fitting import SUGGESTED, FitArguments, Fitted
from .opening import Recording
from .remedies import summary
from .selection import Selection

UNREAD = "No recording has been read. Open one, or answer the reader's question, under Open."
_MANY_DUPLICATES = 10
_NOTABLE = 0.02  # a share of the spikes
_DRIVES = {
    "": "none",
    "Repeated": "Repeated, which takes out what the trials share",
    "Slow": "Slow, which takes out slow changes of the rates",
    "Repeated + Slow": "Repeated + Slow, which take out what the trials share and slow changes",
}


def opened(recording: Recording) -> str:
    """The headline of the first step."""
    data = recording.data
    count = len(data) if isinstance(data, SpikeTimes) else data.sizes["neuron"]
    step = "Say which unit its times are in." if recording.doubts_its_unit else "Go on to Check."
    return f"From {recording.name}: {counted(count, 'unit')}. {step}"


def checked(selection: Selection, findings: Sequence[Finding] | None, busy: bool) -> str:
    """The headline of the second step."""
    if findings is None:
        return (
            "Checking for what would pass for a coupling." if busy else "The data are not checked."
        )
    return summary(findings) + unchecked(selection.recording.data, selection.raster)


def next_step(at_the_fit: bool) -> str:
    """The headline while there is no result."""
    if at_the_fit:
        return "Press Fit to see which pairs are coupled. Connections need no fit."
    return "There is nothing to export yet. Go back to Fit."


def fitting(cancelled: bool) -> str:
    """The caption during a fit."""
    if cancelled:
        return "Cancelled: the best model so far is on its way."
    return "Cancel keeps the best model so far."


def chosen(selection: Selection) -> str:
    """What will be fitted."""
    raster, attrs = selection.raster, selection.raster.attrs
    kept = attrs.get("n_spikes", 0) - attrs.get("n_outside", 0)
    lost = attrs.get("n_shared", 0) / max(1, kept)
    merged = f" {lost:.0%} of the spikes share a bin with another of their unit." * (
        lost > _NOTABLE
    )
    cut = ", with its silences cut out" * bool(selection.choice.cuts)
    return f"You have chosen {extent(raster)}{cut}.{merged}"


def many_duplicates(findings: Sequence[Finding] | None) -> str:
    """Another cause to think of, before so many units are left out."""
    return (
        "So many duplicates can also be cells that a ripple or a sharp response locks together. "
        "Real duplicates lie on neighbouring channels."
    ) * (sum(found.kind == "duplicate" for found in findings or ()) >= _MANY_DUPLICATES)


def drive(asked: FitArguments, selection: Selection, findings: Sequence[Finding] | None) -> str:
    """Which drive the findings call for."""
    if findings is None:
        return ""
    suggested = asked._replace(drive=SUGGESTED, family="pairwise").settled(selection).drive
    hint = " If a stimulus repeated, choose its trials." * (not selection.has_trials)
    return f"The suggested drive is {_DRIVES[suggested]}.{hint}"


def title(fitted: Fitted) -> str:
    """A fit's name in a menu."""
    fit = fitted.fit
    model = f"{fit.settings['constraints']}, drive {fit.settings.get('drive', 'none')}"
    return (
        f"{fitted.selection.recording.name}: {counted(len(fit.model.neurons), 'neuron')}, {model}"
    )


def details(fitted: Fitted) -> str:
    """What was fitted, and how the method did."""
    fit = fitted.fit
    assert fit._raster is not None
    return (
        f"The fit is to {extent(fit._raster)}, with the drive "
        f"{fit.settings.get('drive', 'none')}. {fit._title()}. {fit.message}"
    )
