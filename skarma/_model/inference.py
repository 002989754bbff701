"""The error of the estimates: for standard errors, and for forecast intervals.

Points x and *local models* are those of `ArimaLikelihood`.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from skarma._kernels.coordinates import whiten
from skarma._model.likelihood import ArimaLikelihood
from skarma._model.recursion import as_batch
from skarma._utils.typing import Floats

_NUDGE = 1e-3  # in an ARMA parameter, for the slope of the restricted likelihood
_NEAR_BOUNDARY = 0.95
_PILE_UP = 16.0  # an MA estimate can land on the boundary from about this over n away
_LARGEST_SHIFT = 1.5  # standard errors; further out, one Newton step is not to be trusted


class Uncertainty(NamedTuple):
    """What forecast intervals need to know about the estimates' error.

    A batch has an axis for its series before the last of `shift`, `directions` and `sigma2`.
    """

    shift: Floats  # from the estimates to values with less bias
    directions: Floats  # rows whose outer products add up to the covariance
    sigma2: Any  # corrected for the degrees of freedom
    dof: float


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
    directions = np.linalg.solve(factor, _slopes(likelihood, x))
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
    n_arma = likelihood.coordinates.n_arma
    centre = _restricted_optimum(likelihood, x) if 0 < n_arma < k else x
    values, models = likelihood.evaluate(centre[..., None, :])
    if not math.isfinite(values.sum()):  # the step left the valid region
        centre = np.where(np.isfinite(values), centre, x)
        _, models = likelihood.evaluate(centre[..., None, :])
    dof = max(n - n_estimated, 1)
    squares = models[..., k, k] * np.square(likelihood.regression.scale)[..., None]
    # With information L L' and slopes S of the values, their covariance is (L^-1 S)' (L^-1 S).
    directions = _slopes(likelihood, centre)
    _restore_ma_information(likelihood, centre, models)
    _whiten(models, n_arma, 0, directions)
    directions = directions.swapaxes(0, -2) * math.sqrt(n / dof)
    ends = likelihood.values(np.concatenate((centre[..., None, :], x[..., None, :]), axis=-2))
    return Uncertainty(ends[..., 0, :] - ends[..., 1, :], directions, squares / dof, dof)


def _restore_ma_information(likelihood: ArimaLikelihood, x: Floats, models: Floats) -> None:
    """Put a floor under the information of each MA parameter near the boundary.

    The residuals are symmetric about the boundary, so their slopes vanish there, and the
    local model would call the best-determined estimate of all unknown.
    """
    ma = likelihood.coordinates.ma
    near = np.abs(x[..., None, ma]) > _NEAR_BOUNDARY
    if np.count_nonzero(near):
        least = min(likelihood.n_rows, (likelihood.n_rows / _PILE_UP) ** 2)
        information = np.einsum("...ii->...i", models)[..., ma]  # a view of the diagonals
        np.maximum(information, least, out=information, where=near)


def _whiten(models: Floats, n_arma: int, first: int, rows: Floats | None = None) -> Floats:
    """Run the kernel `whiten` over all leading axes; return the log-determinants."""
    k = models.shape[-1] - 1
    logs = np.empty(models.shape[:-2])
    matrices = np.empty((logs.size, k, 0)) if rows is None else as_batch(rows)
    whiten(models.reshape(-1, k + 1, k + 1), n_arma, first, matrices, logs.ravel())
    return logs


@lru_cache(maxsize=64)
def _both_ways(n_moved: int, k: int) -> Floats:
    """Return a unit step up in each of the first of k parameters, then the steps down."""
    return np.concatenate((np.eye(n_moved, k), -np.eye(n_moved, k)))


def _slopes(likelihood: ArimaLikelihood, x: Floats) -> Floats:
    """Differentiate the values in x, one row for each parameter."""
    n_arma = likelihood.coordinates.n_arma
    values = likelihood.values(x[..., None, :] + _both_ways(n_arma, likelihood.k) * 1e-5)
    slopes = np.zeros((*x.shape, values.shape[-1]))
    slopes[..., :n_arma, :] = (values[..., :n_arma, :] - values[..., n_arma:, :]) / 2e-5
    slopes[..., n_arma:, likelihood.spec.n_arma :] = likelihood.regression.loadings
    return slopes


def _restricted_optimum(likelihood: ArimaLikelihood, x: Floats) -> Floats:
    """Step against the slope of half the log-determinant of the regression's information."""
    k = likelihood.k
    n_arma = likelihood.coordinates.n_arma
    # The first model is at x, and each of the others has one ARMA parameter nudged.
    values, models = likelihood.evaluate(x[..., None, :] + _NUDGE * np.eye(n_arma + 1, k, -1))
    _restore_ma_information(likelihood, x, models)
    inverse_root = np.zeros((*x.shape, k)) + np.eye(k)  # of the information at x
    _whiten(models[..., 0, :, :].copy(), n_arma, 0, inverse_root)
    half_logs = _whiten(models, n_arma, n_arma)[..., None, :]
    changes = half_logs[..., 1:] - half_logs[..., :1]
    slope = (inverse_root[..., :n_arma] * changes).sum(axis=-1) / _NUDGE  # per standard error
    length = np.sqrt((slope * slope).sum(axis=-1, keepdims=True))
    step = (slope[..., None] * inverse_root).sum(axis=-2)
    centre = x - step * (_LARGEST_SHIFT / np.maximum(length, _LARGEST_SHIFT))
    ma = centre[..., likelihood.coordinates.ma]
    np.minimum(np.maximum(ma, -1.0), 1.0, out=ma)
    valid = np.isfinite(length + values.sum(axis=-1, keepdims=True))
    return np.where(valid, centre, x)
