"""The sections of the public docstrings. `test_package.py` runs their examples."""

import inspect
import re
from functools import reduce

import pytest

import gibbsnb as gb
from gibbsnb.spikes.times import Source

SPACES = gb, gb.drives, gb.plasticity, gb.datasets, gb.plot, gb.widgets, gb.extend, gb.course
MEASURE = "rates synchrony mean correlation susceptibility block_probabilities"
NETWORK = "replace sample log_likelihood to_gibbs driven truncation_error"
MAIN_METHODS = {
    gb.Fit: "coupling_test shared_modes",
    gb.NetworkFit: "estimate",
    gb.Gibbs: f"""{MEASURE} from_transitions ising using to_spins canonical driven rebin pressure
        entropy_rate entropy_production spectrum spectral_gap transition_probabilities sample
        log_likelihood scgf rate_function heat_capacity""",
    gb.Empirical: f"{MEASURE} entropy_rate entropy_production noise_covariance",
    gb.DrivenGibbs: "using rates mean noise_covariance entropy_rate sample log_likelihood",
    gb.GLM: f"{NETWORK} fit",
    gb.LIF: f"{NETWORK} fit closest gaussian trajectory",
    gb.ConductanceIF: f"{NETWORK} retinal gaussian trajectory",
    gb.GalvesLocherbach: NETWORK,
    gb.SpikeTimes: "event_table select restrict",
    gb.Observable: "delayed",
}
ORDER = ["Parameters", "Attributes", "Returns", "See Also", "Notes", "Examples"]
DOWNLOADS = (
    gb.datasets.salamander_retina,
    gb.datasets.linear_track,
    gb.datasets.linear_track_position,
)


def documented():
    """Each callable by its name, with the module or class that holds it."""
    for space in SPACES:
        for name in space.__all__:
            if callable(item := getattr(space, name)):
                yield f"{space.__name__}.{name}", item, space
    yield "Source", Source, gb
    for kind, names in MAIN_METHODS.items():
        for name in names.split():
            yield f"{kind.__name__}.{name}", getattr(kind, name), kind


def sections(item):
    """The summary, and the text under each heading. A docstring that is inherited is none."""
    summary, *rest = re.split(r"\n\n(.+)\n-{3,}\n", inspect.cleandoc(item.__doc__ or ""))
    return summary, dict(zip(rest[::2], rest[1::2], strict=True))


def entries(text):
    """The names that open a section's unindented lines."""
    heads = (line.partition(" : ")[0] for line in text.splitlines() if line[:1].strip())
    return [name.lstrip("*") for head in heads for name in head.replace(",", " ").split()]


def exists(name, holder):
    """In the package, or beside the callable that names it."""
    path = name.removeprefix("gibbsnb.").split(".")
    roots = [gb] if name.startswith("gibbsnb.") else [gb, holder]
    return any(reduce(lambda at, part: getattr(at, part, None), path, root) for root in roots)


def faults(item, holder):
    (summary, found), signature = sections(item), inspect.signature(item)
    if not summary.partition("\n")[0].endswith((".", "?")):
        yield "the summary is no sentence of one line"
    if list(found) != [heading for heading in ORDER if heading in found]:
        yield f"the sections are {list(found)}"
    named, taken = entries(found.get("Parameters", "")), set(signature.parameters) - {"self"}
    if sorted(named) != sorted(taken):
        yield f"Parameters names {named}, and the signature {sorted(taken)}"
    returns = not inspect.isclass(item) and signature.return_annotation is not None
    for heading in ["Returns"] * returns + ["See Also", "Examples"]:
        if not found.get(heading, "").strip():
            yield f"there is no {heading}"
    for name in entries(found.get("See Also", "")):
        if not exists(name, holder):
            yield f"See Also names {name}, which does not exist"
    examples = found.get("Examples", ">>>")
    if ">>>" not in examples or ("+SKIP" in examples and item not in DOWNLOADS):
        yield "the example does not run"


@pytest.mark.parametrize("holder", [*SPACES, *MAIN_METHODS], ids=lambda holder: holder.__name__)
def test_public_docstrings_have_their_sections(holder):
    found = {name: [*faults(item, holder)] for name, item, own in documented() if own is holder}
    assert found
    assert not {name: wrong for name, wrong in found.items() if wrong}


def test_the_rule_sees_each_fault():
    def wrong(raster, seed) -> int:
        """A summary with no full stop

        See Also
        --------
        fit, gibbsnb.no_such_name

        Parameters
        ----------
        raster
            It leaves out the seed.
        """

    assert list(faults(wrong, gb)) == [
        "the summary is no sentence of one line",
        "the sections are ['See Also', 'Parameters']",
        "Parameters names ['raster'], and the signature ['raster', 'seed']",
        "there is no Returns",
        "there is no Examples",
        "See Also names gibbsnb.no_such_name, which does not exist",
    ]
