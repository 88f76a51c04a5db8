"""What `gibbsnb fit` prints."""

from textwrap import fill

import numpy as np
import pandas as pd
import xarray as xr

from ..fitting.couplings.table import rows, sentence
from ..fitting.result import Fit
from ..support.messages import listing

_MOST_LISTED = 20


def summary(result: Fit, raster: xr.DataArray, source: object, test: xr.Dataset | None) -> str:
    """The fit in a few lines, and its clearest terms, or what a test leaves of them."""
    model, table = result.model, result.summary.to_dataframe()
    family = result.settings["constraints"]
    facts = {
        "data": f"{source}, {raster.size // len(model.neurons):,} bins",
        "neurons": f"{len(model.neurons)} ({listing(model.neurons)})",
        "model": f"{family}, memory {model.memory}, {len(table)} constraints",
        **({"drive": result.settings["drive"]} if "drive" in result.settings else {}),
        "method": result.method,
        "converged": f"{'yes' if result.converged else 'NO'}. {result.message}",
    }
    if table["z"].notna().any():
        facts["rms z"] = f"{np.sqrt((table['z'] ** 2).mean()):.3g}"
    if test is not None:
        facts["significant"] = _count(test)
    for value in (
        (model.pressure(), model.entropy_rate()) if result.settings.get("fields", True) else ()
    ):
        error = f" +/- {float(value['stderr']):.2g}" if "stderr" in value.coords else ""
        facts[value.attrs["long_name"]] = f"{float(value):.7f}{error} nats/bin"
    lines = [f"{name:<14}{value}" for name, value in facts.items()]
    lines[:0] = [fill(result._answer() if test is None else f"{sentence(test)}.", 100), ""]
    if test is not None and "shared" in test:
        return "\n".join([*lines, *_clearest(test)])
    shown = table[table["degree"] > 1] if (table["degree"] > 1).any() else table
    clearest = (shown["coefficient"] / shown["stderr"]).abs().nlargest(10).index
    columns = shown.loc[clearest, ["coefficient", "stderr", "observed", "predicted"]]
    listed = columns.rename_axis(None).to_string(float_format="{:.4g}".format)
    return "\n".join([*lines, "", "The clearest terms:", listed] if len(columns) else lines)


def is_testable(result: Fit) -> bool:
    """Whether it has couplings with standard errors."""
    return bool(result.coupling_errors.notnull().any())


def findings(advice: list[str]) -> str:
    """Those of `diagnose`, a paragraph each."""
    paragraphs = [fill(text, 100, initial_indent="- ", subsequent_indent="  ") for text in advice]
    return "\n".join(["Findings:", *paragraphs]) if advice else "Findings: none."


def discoveries(test: xr.Dataset) -> str:
    """How many couplings pass a test or a comparison, and the clearest of them."""
    return "\n".join([_count(test), *_clearest(test)])


def _passed(test: xr.Dataset) -> pd.DataFrame:
    """Each discovery once, the clearest first."""
    table = rows(test, every=True).drop(columns="lag_ms", errors="ignore")
    table = table[table["significant"]].drop(columns="significant")
    return table.sort_values("z", key=abs, ascending=False)


def _count(test: xr.Dataset) -> str:
    rank, count = test.attrs.get("rank"), len(_passed(test))
    modes = "" if rank is None else f", after {rank} shared mode{'s' * (rank != 1)}"
    rate = f"at a false discovery rate of {test.attrs['fdr']:g}"
    return f"{count} coupling{'s' * (count != 1)}, {rate}{modes}"


def _clearest(test: xr.Dataset) -> list[str]:
    table = _passed(test).head(_MOST_LISTED)
    listed = table.to_string(index=False, float_format="{:.3g}".format)
    return ["", "The clearest:", listed] if len(table) else []
