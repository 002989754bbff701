"""The error of the estimates: for standard errors, and for forecast intervals.

Points x and *local models* are those of `ArimaLikelihood`.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from skarma._kernels.uncertainty import (
    LARGEST_SHIFT,
    NUDGE,
    restricted_step,
    to_directions,
    value_slopes,
)
from skarma._model.likelihood import ArimaLikelihood
from skarma._model.recursion import as_batch
from skarma._utils.typing import Floats

_LARGEST_LOSS = 2.0 * LARGEST_SHIFT**2  # in log-likelihood: four times what that shift should cost
_MARGIN = 0.01  # standard errors; ten times the nudge of a forecast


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
    directions = np.linalg.solve(factor, _slopes(likelihood, x[None].copy())[0])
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
    points = x.reshape(math.prod(x.shape[:-1]), k)  # one series is a batch of one
    centres, models = _restricted_optimum(likelihood, points)
    dof = max(n - n_estimated, 1)
    variances = models[:, :, k, k] * np.square(likelihood.regression.scale)[..., None] / dof
    directions = _slopes(likelihood, centres)
    to_directions(likelihood.point_layout, centres, models, directions)
    directions *= math.sqrt(n / dof)
    ends = likelihood.values(np.concatenate((centres[:, None], points[:, None]), axis=1))
    shifts = ends[:, 0] - ends[:, 1]
    if x.ndim == 1:
        return Uncertainty(shifts[0], directions[0], variances[0], dof)
    return Uncertainty(shifts, directions.swapaxes(0, 1), variances, dof)


def _restricted_optimum(likelihood: ArimaLikelihood, points: Floats) -> tuple[Floats, Floats]:
    """Take the Newton step from each point; return where it ends, and the local model there.

    A step that costs far more likelihood than its length foretells has gone astray, as along a
    ridge of cancelling roots, and is cut back.
    """
    n_arma = likelihood.coordinates.n_arma
    centres = points.copy()
    if not 0 < n_arma < likelihood.k:
        _keep_off_the_boundary(likelihood, centres)
        return centres, likelihood.evaluate(centres[:, None])[1]
    nearby, models = likelihood.evaluate(points[:, None] + _nudges(n_arma, likelihood.k))
    restricted_step(likelihood.point_layout, centres, models, np.empty((likelihood.k, 1)))
    worst = nearby[:, :1] + _LARGEST_LOSS
    for share in (0.25, 0.0, None):
        _keep_off_the_boundary(likelihood, centres)
        values, models = likelihood.evaluate(centres[:, None])
        is_sound = (values < worst) & (nearby < math.inf)
        if share is None or np.count_nonzero(is_sound) == is_sound.size:
            break
        shorter = points + share * (centres - points)
        centres = np.where(is_sound.all(axis=1, keepdims=True), centres, shorter)
    return centres, models


def _keep_off_the_boundary(likelihood: ArimaLikelihood, points: Floats) -> None:
    """Move the MA parameters a little inside, in place.

    On the boundary all slopes vanish, so a forecast's nudge would measure curvature, of which
    the information knows nothing. Next to an AR root near 1 that can be huge.
    """
    edge = 1.0 - _MARGIN / math.sqrt(likelihood.point_layout.least_information)
    ma = points[:, likelihood.coordinates.ma]
    np.minimum(np.maximum(ma, -edge), edge, out=ma)


@lru_cache(maxsize=64)
def _nudges(n_moved: int, k: int) -> Floats:
    """Return no step, then a small one in each of the first of k parameters."""
    return NUDGE * np.eye(n_moved + 1, k, -1)


@lru_cache(maxsize=64)
def _both_ways(n_moved: int, k: int) -> Floats:
    """Return a unit step up in each of the first of k parameters, then the steps down."""
    return np.concatenate((np.eye(n_moved, k), -np.eye(n_moved, k)))


def _slopes(likelihood: ArimaLikelihood, points: Floats) -> Floats:
    """Differentiate the values at each series' point, one row for each parameter."""
    loadings = as_batch(likelihood.regression.loadings)
    n_arma = likelihood.spec.n_arma
    slopes = np.zeros((*points.shape, n_arma + loadings.shape[2]))
    value_slopes(likelihood.point_layout, points, loadings, np.empty(n_arma), slopes)
    return slopes
