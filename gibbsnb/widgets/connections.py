"""The explorer of connections: a click on the matrix shows that pair's correlogram."""

from typing import Any

import xarray as xr

from .. import datasets, plot
from ..connections import report
from ..connections.search import connections
from ..plot.correlograms import pair_counts
from ..spikes.objects.choice import as_spike_times
from .frame.canvas import Panel
from .frame.controls import menu
from .frame.explorer import Explorer
from .frame.view import View

_RATES = 0.001, 0.01, 0.05, 0.1
_READING = "time_unit", "sampling_rate", "columns", "groups"
_SPAN = "trials", "t_start", "t_stop"


class ConnectionExplorer(Explorer):
    """The matrix of connections, beside the correlogram of the pair that you click.

    Parameters
    ----------
    spikes
        Spike times, as `gb.connections` takes them; by default the simulated circuit.
    links
        What `gb.connections` gave for them, if you have it already. The menu of rates changes
        which pairs are significant, and `detectable` stays that of the rate in `links`.
    **options
        Further arguments of `gb.connections`, such as `neurons` or `trials`.

    See Also
    --------
    gibbsnb.connections, gibbsnb.plot.strongest_connections

    Examples
    --------
    >>> a, b = np.sort(np.random.default_rng(0).uniform(0, 200, (2, 1000)))
    >>> explorer = gb.widgets.ConnectionExplorer({"a": a, "b": b})
    >>> list(explorer.controls)
    ['pre', 'post', 'fdr']
    >>> explorer.close_all()  # this closes every widget, so leave it out in a notebook
    """

    def __init__(self, spikes: Any = None, links: xr.Dataset | None = None, **options: Any) -> None:
        super().__init__(_View(spikes, links, options))


class _View(View):
    def __init__(self, spikes: Any, links: xr.Dataset | None, options: dict[str, Any]) -> None:
        self._origin, self._options = "# spikes are your own", list(options)
        if isinstance(spikes, xr.Dataset) or (spikes is None and links is not None):
            raise ValueError(
                "The explorer needs the spikes too: ConnectionExplorer(spikes, links)."
            )
        if spikes is None:
            spikes = datasets.simulated_circuit()
            self._origin = "spikes = gb.datasets.simulated_circuit()"
        self._spikes = as_spike_times(spikes, *(options.pop(name, None) for name in _READING))
        self._links = links = connections(self._spikes, **options) if links is None else links
        if not isinstance(links, xr.Dataset) or "transmission" not in links:
            raise ValueError(f"links must be the result of gb.connections, got {links!r:.80}.")
        self._span = {name: options[name] for name in _SPAN if name in options}
        posts, pres = (links[dim].values.tolist() for dim in ("post", "pre"))
        post, pre = next(iter(report.strongest(links)), (posts[-1], pres[0]))
        rate = links.attrs["fdr"]
        controls = {
            "pre": menu("source (pre)", [(str(name), name) for name in pres], pre),
            "post": menu("target (post)", [(str(name), name) for name in posts], post),
            "fdr": menu("FDR", sorted({*_RATES, rate}), rate),
        }
        super().__init__(controls, ["matrix pair"])
        self.clicks = {"matrix": self._choose}

    def _choose(self, labels: dict[str, Any]) -> None:
        for dim in ("post", "pre"):
            self.controls[dim].value = labels[dim]

    def compute(self) -> xr.Dataset:
        links, self._matrix = self.keep("links", self.value("fdr"), self._at_this_rate)
        return links

    def _at_this_rate(self) -> tuple[xr.Dataset, xr.DataArray]:
        links, rate = self._links, self.value("fdr")
        significant = links["significant"].copy(data=links["q"].values <= rate)
        artefact = links["artefact"].where(~significant, "")
        links = links.assign(significant=significant, artefact=artefact).assign_attrs(fdr=rate)
        return links, report.matrix(links)

    def draw(self, result: xr.Dataset, panels: dict[str, Panel]) -> None:
        link = result.sel(post=self.value("post"), pre=self.value("pre"))
        panels["matrix"].show("Connections: click a pair", plot.matrix, self._matrix, signed=True)
        counts = pair_counts(self._spikes, link, **self._span)
        panels["pair"].show(report.verdict(link), plot.correlogram, counts, link=link)

    def caption(self, result: xr.Dataset) -> str:
        grey = " Grey pairs have a sorting artefact." if (result["artefact"] != "").any() else ""
        return f"{report.headline(result)}.{grey}"

    def code(self) -> str:
        pair = f"post={self.value('post')!r}, pre={self.value('pre')!r}"
        given = "".join(f", {name}={name}" for name in self._options if name != "fdr")
        shared = "".join(f", {name}={name}" for name in self._options if name in _READING + _SPAN)
        return (
            f"{self._origin}\n"
            f"links = gb.connections(spikes, fdr={self.value('fdr')}{given})\n"
            f"counts = gb.correlograms(spikes, links.bin_width{shared})\n"
            f"gb.plot.correlogram(counts.sel({pair}), link=links.sel({pair}))"
        )
