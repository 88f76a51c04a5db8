"""The model with the drive and no couplings, from which both halves of a fit start."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from ...support.types import Array
from .cells import Cells

FILTER_PRECISION = 0.01  # a prior of sd 10 on each standardised weight, which only keeps it finite
_SHRINKAGE = 1e-4  # of each cell towards its neuron's mean, so that every field is finite
_CROSSED_PASSES = 4


class Uncoupled(NamedTuple):
    """Independent neurons, each with the log-odds Σ levels + covariates · weights."""

    chances: Array  # [row, column, neuron]
    weights: Array  # [neuron, regressor]
    converged: bool


def fit_uncoupled(cells: Cells) -> Uncoupled:
    """Maximum likelihood: the strata's counts are matched, and then Newton moves the weights."""
    shrinkage = _SHRINKAGE if cells.strata else 0.0
    counts = cells.counts + shrinkage * (
        cells.sizes * cells.rates.astype(np.float32) - cells.counts
    )
    odds = np.broadcast_to(logit(cells.rates).astype(np.float32), counts.shape).copy()
    match(cells, odds, [strata.total(counts) for strata in cells.strata])
    weights, done = np.zeros((counts.shape[2], cells.covariates.shape[2])), []
    if not cells.strata:
        weights[:, -1] = logit(cells.rates)
    for k in range(len(weights) if weights.size else 0):
        own = odds[..., k, None].astype(float)
        done.append(_regress(cells, counts[..., k, None], own, weights[k]))
        odds[..., k] = own[..., 0]
    return Uncoupled(expit(odds, out=odds), weights, all(done))


def match(cells: Cells, odds: Array, targets: list[Array], passes: int = 0) -> list[Array]:
    """Change log-odds in place, until each stratum expects its target; give the changes."""
    levels = [np.zeros(target.shape, odds.dtype) for target in targets]
    for _ in range(passes or (_CROSSED_PASSES if len(targets) > 1 else 1)):
        for strata, target, level in zip(cells.strata, targets, levels, strict=True):
            sizes = strata.total(cells.sizes)
            step = log_odds(target, sizes) - log_odds(
                strata.total(cells.sizes * expit(odds)), sizes
            )
            level += step
            odds += strata.spread(step)
    return levels


def log_odds(counts: Array, sizes: Array) -> Array:
    """Those of a count, within what single precision can hold."""
    return logit((counts / sizes).clip(1e-12, 1 - 1e-6))


def information(cells: Cells, chances: Array) -> tuple[Array, Array, Array]:
    """For one neuron: the variance of each cell's count, `Cells.residuals`, and their curvature."""
    variances = cells.sizes * chances * (1 - chances)
    rest = cells.residuals(variances)
    flat = rest.reshape(-1, rest.shape[2])
    curvature = flat.T @ (variances.reshape(-1, 1) * flat)
    return variances, rest, curvature + FILTER_PRECISION * np.eye(len(curvature))


def _regress(cells: Cells, counts: Array, odds: Array, weights: Array) -> bool:
    """One neuron's logistic regression, in place. With strata it is only a start, and is rough."""

    def height(odds: Array, weights: Array) -> float:
        logs = counts * odds - cells.sizes * np.logaddexp(0, odds)
        return logs.sum() - FILTER_PRECISION * (weights @ weights) / 2

    targets = [strata.total(counts) for strata in cells.strata]
    for _ in range(100):
        _, rest, curvature = information(cells, chances := expit(odds))
        slope = np.tensordot((counts - cells.sizes * chances)[..., 0], rest, 2)
        step = np.linalg.solve(curvature, slope := slope - FILTER_PRECISION * weights)
        if slope @ step < (0.1 if targets else 1e-9):
            return True
        moved, before = rest @ step[:, None], height(odds, weights)
        while height(odds + moved, weights + step) < before - 1e-9 * abs(before):
            moved, step = moved / 2, step / 2
        odds += moved
        weights += step
        match(cells, odds, targets, passes=1)
    return False
