"""What `gibbsnb fit` prints."""

import numpy as np
import xarray as xr

from ..fitting.result import Fit
from ..support.messages import listing


def summary(result: Fit, raster: xr.DataArray, source: object) -> str:
    """The fit in a few lines, and its clearest terms."""
    model, table = result.model, result.summary.to_dataframe()
    family = result.settings["constraints"]
    rows = {
        "data": f"{source}, {raster.size // len(model.neurons):,} bins",
        "neurons": f"{len(model.neurons)} ({listing(model.neurons)})",
        "model": f"{family}, memory {model.memory}, {len(table)} constraints",
        **({"drive": result.settings["drive"]} if "drive" in result.settings else {}),
        "method": result.method,
        "converged": f"{'yes' if result.converged else 'NO'}. {result.message}",
    }
    if table["z"].notna().any():
        rows["rms z"] = f"{np.sqrt((table['z'] ** 2).mean()):.3g}"
    if "drive" in rows and table["stderr"][table["degree"] == 2].notna().any():
        passed = result.coupling_test()["significant"].values
        count = np.triu(passed[..., 0]).sum() + passed[..., 1:].sum()
        rows["significant"] = f"{count} couplings, at a false discovery rate of 0.05"
    for value in (model.pressure(), model.entropy_rate()):
        error = f" +/- {float(value['stderr']):.2g}" if "stderr" in value.coords else ""
        rows[value.attrs["long_name"]] = f"{float(value):.7f}{error} nats/bin"
    shown = table[table["degree"] > 1] if (table["degree"] > 1).any() else table
    clearest = (shown["coefficient"] / shown["stderr"]).abs().nlargest(10).index
    columns = shown.loc[clearest, ["coefficient", "stderr", "observed", "predicted"]]
    lines = [f"{name:<14}{value}" for name, value in rows.items()]
    listed = columns.rename_axis(None).to_string(float_format="{:.4g}".format)
    return "\n".join([*lines, "", "The clearest terms:", listed] if len(columns) else lines)
