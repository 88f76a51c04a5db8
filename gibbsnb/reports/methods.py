"""A methods paragraph for a paper, with the works that it cites."""

import platform
from collections.abc import Sequence
from importlib.metadata import version

import xarray as xr

from ..fitting.result import Fit
from ..support.messages import counted
from ..support.version import __version__
from .answers import Answer, Changes, Connections, Couplings

_WORKS = {
    "Benjamini and Hochberg 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false "
    "discovery rate: a practical and powerful approach to multiple testing. Journal of the Royal "
    "Statistical Society B 57, 289–300.",
    "Chandrasekaran et al. 2012": "Chandrasekaran V, Parrilo PA, Willsky AS (2012). Latent "
    "variable graphical model selection via convex optimization. Annals of Statistics 40, "
    "1935–1967.",
    "Cofré 2014": "Cofré R (2014). Neuronal networks, spike trains statistics and Gibbs "
    "distributions. PhD thesis, tel-01127093.",
    "Harrison et al. 2015": "Harrison MT, Amarasingham A, Truccolo W (2015). Spatiotemporal "
    "conditional inference and hypothesis tests for neural ensemble spiking precision. Neural "
    "Computation 27, 104–150.",
    "Kobayashi et al. 2019": "Kobayashi R and others (2019). Reconstructing neuronal circuitry "
    "from parallel spike trains. Nature Communications 10, 4468.",
}
_LIBRARIES = "numpy", "scipy", "numba", "xarray"


def paragraph(raster: xr.DataArray, fit: Fit | None, answers: Sequence[Answer]) -> str:
    """What was done, in the past tense and with every setting that decided the result."""
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    parts = [_model(raster, fit) if fit else "", *map(_test, answers)]
    parts += [
        f"We used gibbsnb {__version__}, with Python {platform.python_version()}, {libraries}."
    ]
    return " ".join(filter(None, parts))


def cited(text: str) -> list[str]:
    """The full references of the works that a text names."""
    return [work for name, work in _WORKS.items() if name in text]


def extent(raster: xr.DataArray) -> str:
    """Such as "30 neurons, in 128 trials of 250 bins of 20 ms"."""
    width, trials = raster.attrs.get("bin_width"), raster.sizes.get("trial", 1)
    bins = counted(raster.sizes["time"], "bin") + (f" of {1000 * width:g} ms" if width else "")
    each = f"{trials:,} trials of " * (trials > 1)
    return f"{counted(raster.sizes['neuron'], 'neuron')}, in {each}{bins}"


def _model(raster: xr.DataArray, fit: Fit) -> str:
    settings, lost = fit.settings, raster.attrs.get("n_shared")
    shared = f", which merged {lost / raster.attrs['n_spikes']:.1%} of the spikes" if lost else ""
    how = {"exact": "exactly", "monte-carlo": "by Monte Carlo"}.get(fit.method, f"by {fit.method}")
    seed = f", with seed {settings['seed']}" if settings.get("seed") is not None else ""
    ending = "The fit converged." if fit.converged else "The fit did NOT converge."
    if fit.couplings_converged and not fit.converged:
        ending = "The couplings converged, and the fields, which their tests do not use, did not."
    return (
        f"We analysed {extent(raster)}. A bin held 1 if the neuron fired in it and 0 "
        f"otherwise{shared}. We fitted a maximum-entropy model with {settings['constraints']} "
        f"constraints and a memory of {counted(fit.model.memory, 'bin')} (Cofré 2014), {how}"
        f"{seed}, under a Gaussian prior with a standard deviation of {settings['prior_sd']:g} on "
        f"each coefficient. {_drive(fit)} {ending}"
    )


def _drive(fit: Fit) -> str:
    if not (drive := fit.settings.get("drive")):
        return "The model was stationary."
    unit = "s" if fit._bin_width else "bins"
    parts = ["in each bin, shared by the trials of a condition"] * ("Repeated" in drive)
    if window := fit.settings.get("window"):
        parts.append(f"in each window of {window:g} {unit}")
    if not parts:
        return f"Each neuron's rate followed the drive {drive}."
    return (
        f"Each neuron's rate was left free {', and '.join(parts)} (the drive {drive}), and the "
        "couplings were estimated given its spike counts there (Harrison et al. 2015)."
    )


def _test(answer: Answer) -> str:
    attrs = answer.result.attrs
    if isinstance(answer, Connections):
        return (
            "Likely synapses were found as fast, one-sided peaks or troughs of the correlograms of "
            f"the spike times, at delays of up to {1000 * attrs['max_delay']:g} ms, against slow "
            "and rhythmic backgrounds (compare Kobayashi et al. 2019). They were selected by "
            f"empirical Bayes, at a false discovery rate of {attrs['fdr']:g}."
        )
    if not isinstance(answer, Couplings | Changes):
        return ""
    what, opening = "couplings", ""
    if isinstance(answer, Changes):
        what = "differences of couplings"
        opening = "We fitted the same model to {} and to {}. ".format(*answer.sides)
    if "rank" in attrs:
        opening += (
            f"A part of low rank was taken out of the {what} (compare Chandrasekaran et al. 2012). "
            f"Cross-validation over pairs chose a rank of {attrs['rank']}, and the errors were "
            f"widened by a typical factor of {attrs['scale']:.2f} to match the remaining scatter. "
        )
    apart = " A neuron's couplings to its own past were tested apart." * (what == "couplings")
    return (
        f"{opening}We tested {attrs['n_tests']:,} {what} against 0, at a false discovery rate of "
        f"{attrs['fdr']:g} (Benjamini and Hochberg 1995).{apart}"
    )
