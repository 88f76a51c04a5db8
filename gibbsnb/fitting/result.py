"""What a maximum-entropy fit gives back."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from itertools import product
from types import MappingProxyType
from typing import Any

import numpy as np
import xarray as xr

from ..measures.driven import DrivenGibbs
from ..measures.fields import Fields
from ..measures.gibbs import Gibbs
from ..observables.families import pair_labels
from ..observables.terms import event_label
from ..rasters.ticks import COARSEST_TICK
from ..support.labelled import dataset, labelled, variable
from ..support.messages import collecting, counted, listing, warn
from ..support.printing import Printed
from ..support.types import Array, Label
from .couplings import table
from .couplings.selection import Couplings, warn_of_needles, warn_of_split_bursts
from .couplings.significance import Evidence

_FDR = 0.05  # of the test that printing runs
_MOST_PRINTED, _MOST_PRINTED_MODES = 200_000, 25_000  # couplings; more take over half a second
_REMOVE = 'See coupling_test(shared="remove").'
_WARNS = " It has a warning for these data."
_COLUMNS = {
    "coefficient": "coefficient",
    "stderr": "standard error of the coefficient",
    "observed": "average in the data",
    "predicted": "average in the model",
    "z": "(predicted − observed) / standard error of observed",
}


class Fit(Printed):
    """The result of `fit`, `fit_sparse` or `fit_averages`.

    Printing it counts the coupled pairs. Those functions build it, so you need not.

    Parameters
    ----------
    model, converged, summary, settings, message, raster, path
        The values of the properties with these names.

    See Also
    --------
    fit, pair_table, compare_couplings, NetworkFit

    Examples
    --------
    >>> fit = gb.fit(gb.Gibbs.ising([-1.0, -1.0], 1.0).sample(5000, seed=0), "ising")
    >>> fit.converged, fit.summary["monomial"].values.tolist()
    (True, ['0(t)', '1(t)', '0(t)*1(t)'])
    """

    def __init__(
        self,
        model: Gibbs | DrivenGibbs,
        converged: bool,
        summary: xr.Dataset,
        settings: Mapping[str, Any],
        message: str,
        raster: xr.DataArray | None = None,
        path: xr.Dataset | None = None,
    ) -> None:
        self._model, self._converged, self._summary = model, bool(converged), summary
        self._settings, self._message, self._raster = dict(settings), message, raster
        self._path = path

    @property
    def model(self) -> Gibbs | DrivenGibbs:
        """The fitted measure: a `Gibbs`, or with a drive a `DrivenGibbs`."""
        return self._model

    @property
    def converged(self) -> bool:
        """Whether the model meets the constraints as closely as the method promises."""
        return self._converged

    @property
    def couplings_converged(self) -> bool:
        """Whether the couplings reached their optimum, which is all that their tests need."""
        return bool(self._summary.attrs.get("couplings_converged", self._converged))

    @property
    def fields_converged(self) -> bool:
        """Whether the model has the data's rates, as its samples and likelihood need.

        It is False with ``fields=False``. Without a drive, both parts converge together.
        """
        return self._converged and bool(self._settings.get("fields", True))

    @property
    def message(self) -> str:
        """How the fit ended and, if it did not converge, what to change."""
        return self._message

    @property
    def method(self) -> str:
        """The method that was used, never "auto"."""
        return str(self._settings["method"])

    @property
    def settings(self) -> Mapping[str, Any]:
        """The arguments that decided the result."""
        return MappingProxyType(self._settings)

    @property
    def summary(self) -> xr.Dataset:
        """`coefficient`, `stderr`, `observed`, `predicted` and `z`, over `monomial`.

        `stderr` holds even if the model is wrong, and allows for correlation in time. Averages
        given to `fit_averages` have no sampling error, so there `stderr` and `z` are NaN.

        With a drive it lists the couplings and the filters' values, and the averages are those
        given each neuron's count in each bin or window. It also has `skewness` and
        `width`, for `coupling_test`. The fields are on the model.
        """
        return self._summary.copy(deep=True)

    @property
    def coupling_errors(self) -> xr.DataArray:
        """`stderr` laid out as ``model.couplings`` is; NaN for a pair that was no constraint."""
        described = {"long_name": "standard error of the coupling"}
        errors = self.model.couplings.copy(data=self._by_pair(self._summary["stderr"]))
        return errors.rename("coupling_errors").assign_attrs(described)

    @property
    def filters(self) -> xr.DataArray:
        """With `drives.Stimulus`: what a unit of each `feature` adds to a field, `lag` bins later.

        It is over `neuron, feature, lag`, with `stderr`.
        """
        law = self.model._law if isinstance(self.model, DrivenGibbs) else None
        if not isinstance(law, Fields) or law.filters is None or law.design.covariates is None:
            raise ValueError(
                "This fit has no filters: they come with drive=gb.drives.Stimulus(...)."
            )
        features, lags = law.design.covariates.features.tolist(), range(law.filters.shape[2])
        labels = filter_labels(self.model.neurons, *zip(*product(features, lags), strict=True))
        errors = self._summary["stderr"].to_series().reindex(labels, fill_value=0.0)
        axes = {"neuron": self.model.neurons, "feature": features, "lag": lags}
        stderr, method = errors.to_numpy(copy=True).reshape(law.filters.shape), self.method
        return labelled(
            "filters", "filter", "1", law.filters.copy(), axes, method=method, stderr=stderr
        )

    def coupling_test(self, fdr: float = 0.05, shared: str = "keep") -> xr.Dataset:
        """Which couplings differ from 0, at a false discovery rate.

        Parameters
        ----------
        fdr
            The share of the discoveries that may be false, by the Benjamini-Hochberg procedure.
        shared
            "keep" tests the couplings as they were fitted, and warns if `shared_modes` account for
            many of the discoveries. "remove" tests what those modes leave, and suits cortex.

        Returns
        -------
        xarray.Dataset
            Over `post, pre, lag`: `coupling`, `stderr`, their ratio `z`, the two-sided `p`, and
            `significant`. `p` allows for the skew of a count, so it holds for pairs that rarely
            fire together. A pair at lag 0 is one test, shown on both sides of the diagonal. A
            neuron's couplings to its own past are nearly always real, so they are a family of
            their own, and make it no easier for the others to pass. A pair that was no constraint
            has NaN.

            With "remove", `coupling` is what is left and `shared` is the part that was taken out.
            The attribute `rank` counts the modes. If what is left scatters more widely than its
            errors, `stderr` has been widened to match. The attribute `scale` is the typical factor.

        See Also
        --------
        shared_modes, gibbsnb.pair_table, gibbsnb.compare_couplings, gibbsnb.diagnose

        Examples
        --------
        >>> truth = gb.Gibbs(gb.spike("b") * gb.spike("a", lag=1))
        >>> test = gb.fit(truth.sample(5000, seed=0), memory=1).coupling_test(fdr=0.01)
        >>> test["significant"].sel(post="b", pre="a").values.tolist()  # at lags 0 and 1
        [False, True]
        """
        return self._test(fdr, shared)

    def shared_modes(self, rank: int | None = None) -> xr.Dataset:
        """What moves many cells at once, beyond the drive: a gain, a state or a rhythm.

        Such an input couples every pair a little, in proportion to how strongly each of the two
        follows it. So the couplings hold a part of low rank, ``loading @ strength @ loading.T`` at
        each lag. A gain or a state takes one mode, and a rhythm with several phases takes two. A
        recorded cell that drives most of the others looks just the same.

        Parameters
        ----------
        rank
            The number of modes. By default it is the number that best predicts held-out pairs, up
            to 12. One mode needs 5 neurons, and each further mode needs 3 more.

        Returns
        -------
        xarray.Dataset
            `loading`, over `neuron, mode`, with a root mean square of 1 in each mode. `strength`,
            over `mode, mode_2, lag`: the coupling that it gives two neurons whose loadings are 1.
            `explained`: the share of the couplings' variance beyond their errors that the modes
            account for. The strongest mode is first, and `mode` is empty if there is none.

        See Also
        --------
        coupling_test, gibbsnb.plot.shared_modes

        Examples
        --------
        >>> raster = gb.datasets.shared_drive(n_neurons=6, n_bins=10_000)
        >>> dict(gb.fit(raster, "ising").shared_modes(rank=1)["loading"].sizes)
        {'neuron': 6, 'mode': 1}
        """
        return self._couplings.shared_modes(rank).assign_attrs(self._bin_width)

    @property
    def raster(self) -> xr.DataArray | None:
        """The data that were fitted, if there were any."""
        return None if self._raster is None else self._raster.copy()

    @property
    def path(self) -> xr.Dataset | None:
        """How `fit_sparse` chose the monomials, which is described there. Other fits have None."""
        return None if self._path is None else self._path.copy(deep=True)

    def _test(self, fdr: float, shared: str, faulty: Collection[frozenset] = ()) -> xr.Dataset:
        """Pairs that are known to be `faulty` need no hint that they may be."""
        test, attrs = self._couplings.test(fdr, shared), getattr(self._raster, "attrs", {})
        if "n_spikes" in attrs and attrs.get("bin_width", 0) > COARSEST_TICK:  # from `bin_spikes`
            warn_of_needles(test, attrs["bin_width"], faulty)
            warn_of_split_bursts(test)
        if isinstance(self._model, Gibbs):
            self._warn_of_a_narrow_prior()
        return test.assign_attrs(self._bin_width)

    def _warn_of_a_narrow_prior(self) -> None:
        """One that moves a neuron's count by more than its noise leaves the couplings to fix it."""
        assert self._raster is not None
        rates, width = (
            self._summary.isel(monomial=self._summary["degree"] == 1),
            self._settings["prior_sd"],
        )
        counts = rates["observed"] * self._raster.size / len(self.model.neurons)
        if (abs(rates["coefficient"]) / width**2 > 2 * np.sqrt(counts + 1)).any():
            warn(
                f"prior_sd={width:g} pulls the fields towards 0 by more than the rates' errors. "
                "The couplings make up for that, so many can pass that are not real. Use a wider "
                "prior, or a drive, whose fields have none."
            )

    @cached_property
    def _couplings(self) -> Couplings:
        if self._path is not None:
            raise ValueError(
                "The couplings of a sparse fit cannot be tested on the data that chose them: they "
                "were chosen for being large, so chance alone would pass. Test those of "
                'gb.fit(raster, "pairwise", memory), or fit these monomials to other data.'
            )
        if self._raster is None:
            raise ValueError("A fit to given averages has no sampling error, so nothing to test.")
        values, stderr = self.model.couplings.values, self._by_pair(self._summary["stderr"])
        widths = self._by_pair(self._summary["width"]) if "width" in self._summary else stderr
        if "skewness" in self._summary:
            skewness = self._by_pair(self._summary["skewness"])
        else:
            bias = 1 - 2 * self._raster.values.reshape(-1, len(values)).mean(axis=0)
            skewness = np.broadcast_to(np.outer(bias, bias)[..., None], values.shape)
        evidence = Evidence(values, widths, skewness, self._settings["prior_sd"] ** -2)
        if not evidence.tested.any():
            cause = "it was interrupted" if not self.converged else "no constraint is a pair"
            raise ValueError(f"This fit has no couplings with standard errors to test: {cause}.")
        return Couplings(self.model.neurons, evidence, stderr)

    @cached_property
    def _testable(self) -> bool:
        """Whether `coupling_test` has a pair of two neurons to test."""
        if self._path is not None or self._raster is None:
            return False
        errors = self._by_pair(self._summary["stderr"])
        return bool(np.isfinite(errors[~np.eye(len(errors), dtype=bool)]).any())

    @property
    def _bin_width(self) -> dict[str, float]:
        """As the attribute that results carry, if it is known."""
        width = getattr(self._raster, "attrs", {}).get("bin_width")
        return {"bin_width": width} if width else {}

    def _by_pair(self, column: xr.DataArray) -> Array:
        """A column of the summary over [post, pre, lag]; NaN for a pair that was no constraint."""
        neurons, lags = self.model.neurons, range(self.model.memory + 1)
        labels = pair_labels(neurons, *np.indices((len(neurons), len(neurons), len(lags))))
        found = column.to_series().reindex(labels.ravel())
        return found.to_numpy(copy=True).reshape(labels.shape)

    def _answer(self) -> str:
        size = counted(self._summary.sizes["monomial"], "constraint")
        opening = "" if self.couplings_converged else "The fit has NOT converged. "
        if self._path is not None:
            return (
                f"{opening}The sparse model keeps {size}, which cannot be tested on the data that "
                "chose them."
            )
        if self._raster is None:
            return f"{opening}The model was fitted to given averages. {self._model._answer()}"
        if (n := len(self.model.neurons)) ** 2 * (self.model.memory + 1) > _MOST_PRINTED:
            return f"{opening}The couplings are too many to test at once: call coupling_test()."
        if not self.converged and self._summary["stderr"].isnull().all():
            return "The fit was stopped before it had standard errors, so nothing can be tested."
        if not self._testable:
            return f"{opening}The model has {size}, and no coupling between two neurons to test."
        kept = table.sentence(self._couplings.as_fitted(_FDR))
        if n * n * (self.model.memory + 1) > _MOST_PRINTED_MODES:
            return f"{opening}{kept}, before shared modes are taken out. {_REMOVE}"
        with collecting() as notes:
            test = self._couplings.test(_FDR, "remove")
        rank, drive = test.attrs["rank"], "drive" in self._settings
        words = f"{table.sentence(test)}. With the modes left in, it is {kept.split()[0]}."
        words = words if rank else f"{kept}."
        words += " With no drive, a stimulus or a drift counts as coupling." * (not drive)
        return opening + words + f" {_REMOVE}" * bool(rank) + _WARNS * bool(rank and notes)

    def _title(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        settings = f"{self._settings['constraints']}, {self.method}, {state}"
        return f"Fit({settings}: {self.model._title()})"

    def _details(self) -> dict[str, object]:
        return {
            "neurons": listing(self.model.neurons),
            "constraints": f"{self._settings['constraints']} ({self._summary.sizes['monomial']:,})",
            "memory": self.model.memory,
            **({"drive": self._settings["drive"]} if "drive" in self._settings else {}),
            "method": self.method,
            "converged": f"{'yes' if self.converged else 'NO'}. {self.message}",
        }


def filter_labels(neurons: Sequence[Label], features: Sequence[Any], lags: Sequence[int]) -> Array:
    """Such as `3(t)*x[speed](t-2)`, for each neuron and then each feature with its lag."""
    signals = [event_label((f"x[{name}]", lag)) for name, lag in zip(features, lags, strict=True)]
    return np.array([f"{neuron}(t)*{signal}" for neuron in neurons for signal in signals], str)


def summarise(labels: Array, coords: dict[str, Any], method: str, **columns: Array) -> xr.Dataset:
    """The table of a fit. Columns that are left out hold NaN."""
    axes, missing = {"monomial": labels}, np.full(len(labels), np.nan)
    parts = [
        variable(name, long_name, "1", columns.get(name, missing), axes)
        for name, long_name in _COLUMNS.items()
    ]
    return dataset("summary", "maximum-entropy fit", parts, method=method).assign_coords(coords)
