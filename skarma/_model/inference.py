"""The error of the estimates: for standard errors, and for forecast intervals.

Points x and *local models* are those of `ArimaLikelihood`.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from skarma._kernels.restricted import restricted_changes
from skarma._kernels.uncertainty import (
    LARGEST_LOSS,
    NUDGE,
    SHORTER_STEPS,
    keep_off_the_boundary,
    restricted_step,
    value_changes,
)
from skarma._model.likelihood import ArimaLikelihood
from skarma._model.recursion import as_batch
from skarma._model.wide_likelihood import WideLikelihood
from skarma._utils.typing import Floats


class Uncertainty(NamedTuple):
    """What forecast intervals need to know about the estimates' error.

    A batch has an axis for its series before the last of `shift`, `directions` and `sigma2`.
    """

    shift: Floats  # from the estimates to values with less bias
    directions: Floats  # rows whose outer products add up to the covariance
    sigma2: Any  # corrected for the degrees of freedom
    dof: Any


def square_root(covariance: Floats) -> Floats:
    """Return `directions` for a covariance; an unknown (NaN) entry counts as zero."""
    known = np.nan_to_num(covariance)
    scales = np.sqrt(np.maximum(known.diagonal(), 0.0))
    varying = np.flatnonzero(scales)
    # On the correlations, so that the units of one value cost the others no digits.
    correlation = known[np.ix_(varying, varying)] / scales[varying] / scales[varying, None]
    sizes, axes = np.linalg.eigh(correlation)
    directions = np.zeros((len(varying), len(known)))
    directions[:, varying] = (axes * np.sqrt(np.maximum(sizes, 0.0))).T * scales[varying]
    return directions


def observed_covariance(likelihood: ArimaLikelihood, x: Floats) -> Floats | None:
    """Invert the observed information; None where it is not positive definite."""
    k = likelihood.k
    n_arma = likelihood.coordinates.n_arma
    # The errors are linear in the regression, so there Gauss-Newton's matrix is the Hessian.
    # The ARMA rows come from central differences of the gradient, 0.01 standard errors wide.
    (value,), (model,) = likelihood.evaluate(x[None])
    hessian = model[:k, :k]
    steps = np.minimum(0.01 / np.sqrt(np.maximum(hessian.diagonal()[:n_arma], 1e-12)), 1e-3)
    values, models = likelihood.evaluate(x + _both_ways(n_arma, k) * np.tile(steps, 2)[:, None])
    if not math.isfinite(value + values.sum()):
        return None
    gradients = models[:, k, :k]
    hessian[:n_arma] = (gradients[:n_arma] - gradients[n_arma:]) / (2.0 * steps[:, None])
    hessian[n_arma:, :n_arma] = hessian[:n_arma, n_arma:].T
    try:
        factor = np.linalg.cholesky(0.5 * (hessian + hessian.T))
    except np.linalg.LinAlgError:
        return None
    point = x[None].copy()
    slopes = _changes(likelihood, point, point, np.empty((0, 0, 0, 0)))[0, 1:]
    directions = np.linalg.solve(factor, slopes)
    covariance: Floats = directions.T @ directions
    if likelihood.method == "css":  # as in R, the rows conditioned on count as data here
        covariance *= likelihood.n_rows / (likelihood.n_rows + likelihood.spec.ar_degree)
    return covariance


def forecast_uncertainty(likelihood: ArimaLikelihood, x: Floats, n_estimated: int) -> Uncertainty:
    """Return the regression covariance of Fuller (8.5.12), about the restricted optimum.

    Estimating a trend drags the fitted persistence down, and the intervals with it. One
    Newton step on the restricted likelihood (Patterson and Thompson 1971) undoes that.
    """
    k = likelihood.k
    n = likelihood.n_rows
    # One series is a batch of one. A loaded point may be read-only, which would compile anew.
    points = x.copy().reshape(math.prod(x.shape[:-1]), k)
    work = _changes_by_steps if isinstance(likelihood, WideLikelihood) else _changes_at_once
    changes, sums = work(likelihood, points)
    dof = max(n - n_estimated, 1)
    squares = sums[:, None] / dof
    directions = changes[:, 1:] * math.sqrt(n / dof)
    scale = likelihood.regression.scale
    if x.ndim == 1:
        return Uncertainty(changes[0, 0], directions[0], squares[0] * (scale * scale), dof)
    return Uncertainty(changes[:, 0], directions.swapaxes(0, 1), squares * scale[:, None] ** 2, dof)


def _changes_at_once(likelihood: ArimaLikelihood, points: Floats) -> tuple[Floats, Floats]:
    """Return the kernel `value_changes`' result at the restricted optimum, and the squares."""
    data = as_batch(likelihood.regression.columns)
    loadings = as_batch(likelihood.regression.loadings)
    changes = np.zeros((len(points), 1 + likelihood.k, likelihood.spec.n_arma + loadings.shape[2]))
    squares = np.empty(len(points))
    layout = likelihood.point_layout
    restricted_changes(likelihood.objective, layout, data, loadings, points, squares, changes)
    return changes, squares


def _changes_by_steps(likelihood: ArimaLikelihood, points: Floats) -> tuple[Floats, Floats]:
    """Do the same for a likelihood that Python evaluates."""
    centres, models = _restricted_optimum(likelihood, points)
    squares = models[:, 0, -1, -1].copy()  # the kernel overwrites the models
    return _changes(likelihood, points, centres, models), squares


def _restricted_optimum(likelihood: ArimaLikelihood, points: Floats) -> tuple[Floats, Floats]:
    """Take the Newton step from each point; return where it ends, and the local model there.

    A step that costs far more likelihood than its length foretells has gone astray, as along a
    ridge of cancelling roots, and is cut back.
    """
    n_arma = likelihood.coordinates.n_arma
    centres = points.copy()
    if not 0 < n_arma < likelihood.k:
        keep_off_the_boundary(likelihood.point_layout, centres)
        return centres, likelihood.evaluate(centres[:, None])[1]
    nearby, models = likelihood.evaluate(points[:, None] + _nudges(n_arma, likelihood.k))
    restricted_step(likelihood.point_layout, centres, models, np.empty((likelihood.k, 1)))
    worst = nearby[:, :1] + LARGEST_LOSS
    for share in (*SHORTER_STEPS, None):
        keep_off_the_boundary(likelihood.point_layout, centres)
        values, models = likelihood.evaluate(centres[:, None])
        is_sound = (values < worst) & (nearby < math.inf)
        if share is None or np.count_nonzero(is_sound) == is_sound.size:
            break
        shorter = points + share * (centres - points)
        centres = np.where(is_sound.all(axis=1, keepdims=True), centres, shorter)
    return centres, models


@lru_cache(maxsize=64)
def _nudges(n_moved: int, k: int) -> Floats:
    """Return no step, then a small one in each of the first of k parameters."""
    return NUDGE * np.eye(n_moved + 1, k, -1)


@lru_cache(maxsize=64)
def _both_ways(n_moved: int, k: int) -> Floats:
    """Return a unit step up in each of the first of k parameters, then the steps down."""
    return np.concatenate((np.eye(n_moved, k), -np.eye(n_moved, k)))


def _changes(
    likelihood: ArimaLikelihood, points: Floats, centres: Floats, models: Floats
) -> Floats:
    """Run the kernel `value_changes`."""
    loadings = as_batch(likelihood.regression.loadings)
    n_arma = likelihood.spec.n_arma
    changes = np.zeros((len(points), 1 + likelihood.k, n_arma + loadings.shape[2]))
    layout = likelihood.point_layout
    value_changes(layout, points, centres, models, loadings, np.empty(n_arma), changes)
    return changes
