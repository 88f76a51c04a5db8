"""The result of `connections` in words, as a matrix to draw, and as a table."""

import numpy as np
import pandas as pd
import xarray as xr

from ..support.types import Label

_REASONS = {
    "chain": "a chain",
    "hidden chain": "a likely hidden chain",
    "echo": "an echo of bursts",
}


def headline(links: xr.Dataset) -> str:
    """The answer in a sentence."""
    sizes = links["transmission"].values[links["significant"].values]
    n_pairs = int((links["post"] != links["pre"]).sum())
    signs = (
        f": {(sizes > 0).sum():,} excitatory, {(sizes < 0).sum():,} inhibitory"
        if len(sizes)
        else ""
    )
    return (
        f"{len(sizes):,} of {n_pairs:,} ordered pairs are connected at a false discovery rate of "
        f"{links.attrs['fdr']:g}{signs}"
    )


def verdict(link: xr.Dataset, separator: str = " ") -> str:
    """What was found for one pair."""
    pre, post = (_short(link[dim].item()) for dim in ("pre", "post"))
    if link["pre"] == link["post"]:
        return f"The autocorrelogram of {pre}"
    if link["significant"]:
        found = (
            f"{float(link['transmission']):+.2%} ± {float(link['stderr']):.2%} at "
            f"{1000 * float(link['delay']):.1f} ms"
        )
    elif kind := link["artefact"].item():
        found = f"a sorting artefact ({kind})"
    elif reason := link["set_aside"].item():
        found = f"a peak, set aside as {_REASONS[reason]}"
    elif link["detectable"] >= 1:
        found = "too few spikes to tell"
    else:
        found = f"none found; a brief {float(link['detectable']):+.1%} would show"
    return f"{pre} → {post}:{separator}{found}"


def matrix(links: xr.Dataset) -> xr.DataArray:
    """The transmission of the connections, 0 for other pairs, and NaN for sorting artefacts."""
    shown = links["transmission"].where(links["significant"], 0).where(links["artefact"] == "")
    return shown.transpose("post", "pre").assign_attrs(links["transmission"].attrs)


def strongest(links: xr.Dataset) -> list[tuple[Label, Label]]:
    """Each connection's post and pre, in falling order of its transmission over its error."""
    links = links.transpose("post", "pre")
    post, pre = np.nonzero(links["significant"].values)
    order = np.argsort(
        -abs(links["transmission"] / links["stderr"]).values[post, pre], kind="stable"
    )
    names = links["post"].values[post[order]].tolist(), links["pre"].values[pre[order]].tolist()
    return list(zip(*names, strict=True))


def table(links: xr.Dataset, every: bool = False) -> pd.DataFrame:
    """A row for each connection and artefact, or for `every` pair; the surest come first."""
    rows = links.to_dataframe(["pre", "post"]).reset_index()
    rows = rows[
        (rows["pre"] != rows["post"]) & (every | rows["significant"] | (rows["artefact"] != ""))
    ]
    return rows.sort_values("q", kind="stable")


def _short(label: Label) -> str:
    return text if len(text := str(label)) <= 20 else text[:19] + "…"
