"""The few cells that predict another (review §5.2), by forward selection in a logistic regression.

Each candidate is ranked by its score statistic, which needs no fit. The best few are then fitted,
since that statistic promises too much for a cell that seldom fires.
"""

import numpy as np
import xarray as xr
from scipy.sparse import csc_array, hstack
from scipy.special import expit, logit

from ..fitting import screening
from ..kernels.estimation.ascent import ascend
from ..rasters import holdout
from ..rasters.raster import as_raster, neurons_of
from ..rasters.windows import Windows
from ..support import checks
from ..support import memory as guard
from ..support.labelled import NATS, dataset, variable
from ..support.progress import track
from ..support.types import Array, Label

_PRIOR_SD = 2.0  # keeps finite the weight of a cell that never fires with the neuron
_FITTED = 3  # candidates at each step
_FEWEST_SPIKES = 20  # in the training part
_MOST_WEIGHTS = 2000


def best_predictors(
    raster: xr.DataArray,
    neuron: Label,
    memory: int = 1,
    *,
    max_cells: int = 10,
    progress: bool = True,
) -> xr.Dataset:
    """The cells whose spikes best predict whether one neuron fires, in order of what each adds.

    The neuron's own past is in the model from the start, so no other cell gets credit for echoing
    it. Each step adds one cell, with its spikes in the same bin and in the `memory` bins before.
    The order is chosen on four fifths of the data, and the information is measured on the rest.

    A good predictor need not be an input: it may follow the same stimulus or state. For a repeated
    stimulus, ``gb.shuffle(raster, "trials")`` shows how much that explains. The cells' effects add
    up in the log-odds, so cells that matter only in combination can be missed.

    Parameters
    ----------
    raster
        The data, which are split as in `fit_sparse`.
    neuron
        The label of the neuron to predict.
    memory
        How many bins to look back.
    max_cells
        How many cells to add.
    progress
        Whether a slow search shows a bar.

    Returns
    -------
    xarray.Dataset
        Over `step`: the `predictor` that was added; the `information` that all the cells so far
        give about the neuron, beyond its own past; and the `gain` of that step alone. Both are in
        nats per bin, with standard errors, and can be negative where a cell only adds noise.
        `entropy` is the uncertainty that the neuron's own past leaves, which bounds `information`.

    See Also
    --------
    conditional_firing, connections, gibbsnb.plot.best_predictors

    Examples
    --------
    >>> a, b, c = (gb.spike(name) for name in "abc")
    >>> raster = gb.Gibbs(2 * a * gb.spike("c", lag=1) - 2 * a - b - c).sample(5000, seed=0)
    >>> gb.best_predictors(raster, "a")["predictor"].values.tolist()
    ['c', 'b']
    """
    raster, memory = as_raster(raster), checks.integer("memory", memory)
    neurons = neurons_of(raster)
    (target,) = checks.positions([neuron], neurons)
    n_steps = min(checks.integer("max_cells", max_cells, 1), len(neurons) - 1)
    if not n_steps:
        raise ValueError(f"The raster has no cell but {neuron}, so there is nothing to choose.")
    if (n_weights := (n_steps + 1) * (memory + 1)) > _MOST_WEIGHTS:
        raise guard.TooLargeError(
            f"{n_steps} cells with memory={memory} need {n_weights:,} weights, and the limit is "
            f"{_MOST_WEIGHTS:,}. Lower max_cells or memory, or use wider bins."
        )
    training, held = (_Regression(part, target, memory) for part in holdout.split(raster, memory))
    if (fewest := min(training.fired.sum(), (1 - training.fired).sum())) < _FEWEST_SPIKES:
        raise ValueError(
            f"Neuron {neuron} fires, or is silent, in only {fewest:.0f} of the training bins. "
            f"Choosing its predictors needs at least {_FEWEST_SPIKES}."
        )
    screening.warn_of(screening.artefacts(raster))
    cells = list[int]()
    weights = training.fitted(cells, np.array([logit(training.fired.mean())]))[1]
    totals = [held.totals(cells, weights)]
    for _ in track(range(n_steps), "Choosing cells", progress):
        tried = {
            k: training.fitted([*cells, k], weights) for k in training.promising(cells, weights)
        }
        cells.append(best := max(tried, key=lambda k: tried[k][0]))
        weights = tried[best][1]
        totals.append(held.totals(cells, weights))
    sums, steps = np.array(totals), {"step": range(1, n_steps + 1)}
    parts = [variable("predictor", "cell added", "1", [neurons[k] for k in cells], steps)]
    for name, long_name, own, axes in (
        ("information", "held-out information", sums[1:] - sums[0], steps),
        ("gain", "held-out information of this step", np.diff(sums, axis=0), steps),
        ("entropy", "entropy given the neuron's own past", -sums[0], {}),
    ):
        value, stderr = held.windows.average(own)
        parts.append(variable(name, long_name, NATS, value, axes, stderr=stderr))
    described = {"neuron": neurons[target], "memory": memory}
    return dataset("predictors", "best predictors", parts, method="empirical", **described)


class _Regression:
    """One neuron's spikes against a constant, its own past, and then each listed cell's spikes."""

    def __init__(self, raster: xr.DataArray, target: int, memory: int) -> None:
        self.windows = windows = Windows(raster, memory)
        guard.require(
            24 * (memory + 1) * int(np.count_nonzero(windows.spikes)),
            "This regression",
            "Use a shorter memory, or fewer neurons.",
        )
        lagged = [csc_array(windows.patterns(lag)).astype(float) for lag in range(memory + 1)]
        self._cells = [
            hstack([own[:, [k]] for own in lagged], "csc") for k in range(windows.n_neurons)
        ]
        self._target, own = target, self._cells[target]
        self.fired = own[:, [0]].toarray()[:, 0]
        self._base = hstack([csc_array(np.ones((windows.count, 1))), own[:, 1:]], "csc")

    def fitted(self, cells: list[int], start: Array) -> tuple[float, Array]:
        """The log-likelihood and the weights. Those that `start` lacks start from 0."""
        design = self._design(cells).tocsr()

        def evaluate(weights: Array) -> tuple[Array, Array, Array]:
            odds = design @ weights[0]
            chances = expit(odds)
            curvature = design.T @ design.multiply((chances * (1 - chances))[:, None])
            slope = design.T @ (self.fired - chances)
            return self._logs(odds).sum()[None], slope[None], curvature.toarray()[None]

        padded = np.r_[start, np.zeros(design.shape[1] - len(start))]
        penalty = np.r_[0, np.full(len(padded) - 1, _PRIOR_SD**-2)]
        weights = ascend(evaluate, padded[None], penalty, 1e-3)[0][0]
        return self._logs(design @ weights).sum() - weights**2 @ penalty / 2, weights

    def promising(self, cells: list[int], weights: Array) -> list[int]:
        """The cells with the largest score statistics, given those that are in."""
        design = self._design(cells)
        chances = expit(design @ weights)
        variances = (chances * (1 - chances))[:, None]
        weighted = design.multiply(variances).tocsr()
        inverse = np.linalg.inv(
            (design.T @ weighted).toarray() + np.eye(len(weights)) / _PRIOR_SD**2
        )

        def statistic(k: int) -> float:
            own = self._cells[k]
            slope, cross = own.T @ (self.fired - chances), (own.T @ weighted).toarray()
            left = (own.T @ own.multiply(variances)).toarray() - cross @ inverse @ cross.T
            return slope @ np.linalg.solve(left + np.eye(len(left)) / _PRIOR_SD**2, slope)

        others = [k for k in range(len(self._cells)) if k != self._target and k not in cells]
        return sorted(others, key=statistic, reverse=True)[:_FITTED]

    def totals(self, cells: list[int], weights: Array) -> Array:
        """The log-likelihood, summed over each batch."""
        return self.windows.sums(self._logs(self._design(cells) @ weights))

    def _design(self, cells: list[int]) -> csc_array:
        return hstack([self._base, *(self._cells[k] for k in cells)], "csc")

    def _logs(self, odds: Array) -> Array:
        return self.fired * odds - np.logaddexp(0, odds)
