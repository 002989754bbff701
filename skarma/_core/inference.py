"""The error of the estimates: for standard errors, and for forecast intervals."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from skarma._core.likelihood import Likelihood
from skarma._kernels.coordinates import whiten
from skarma._typing import Floats

_NUDGE = 1e-3
_NEAR_BOUNDARY = 0.95
_PILE_UP = 16.0  # an MA estimate can land on the boundary from about this over n away
_LARGEST_SHIFT = 1.5  # standard errors; further out, one Newton step is not to be trusted


class Uncertainty(NamedTuple):
    """What forecast intervals need to know about the estimates' error."""

    shift: Floats  # from the estimates to values with less bias
    directions: Floats  # rows whose outer products add up to the covariance
    sigma2: float  # corrected for the degrees of freedom
    dof: float


def square_root(covariance: Floats) -> Floats:
    """Return `directions` for a covariance; an unknown (NaN) entry counts as zero."""
    known = np.nan_to_num(covariance)
    scales = np.sqrt(np.maximum(known.diagonal(), 0.0))
    varying = np.flatnonzero(scales)
    correlation = known[np.ix_(varying, varying)] / scales[varying] / scales[varying, None]
    sizes, axes = np.linalg.eigh(correlation)
    directions = np.zeros((len(varying), len(known)))
    directions[:, varying] = (axes * np.sqrt(np.maximum(sizes, 0.0))).T * scales[varying]
    return directions


def observed_covariance(likelihood: Likelihood, x: Floats) -> Floats | None:
    """Invert the observed information; None where it is not positive definite."""
    k, n_arma = likelihood.k, likelihood.coordinates.n_arma
    curvature = likelihood.evaluate(x[None])[1][0].diagonal()[:k]
    steps = 0.01 / np.sqrt(np.maximum(curvature, 1e-12))
    steps[:n_arma] = np.minimum(steps[:n_arma], 1e-3)
    values, models = likelihood.evaluate(x + _both_ways(k) * steps)
    if not np.isfinite(values).all():
        return None
    hessian = (models[:k, k, :k] - models[k:, k, :k]) / (2.0 * steps[:, None])
    try:
        factor = np.linalg.cholesky(0.5 * (hessian + hessian.T))
    except np.linalg.LinAlgError:
        return None
    directions = np.linalg.solve(factor, _slopes(likelihood, x))
    covariance: Floats = directions.T @ directions
    if likelihood.method == "css":  # as in R, the rows conditioned on count as data here
        covariance *= likelihood.n_rows / (likelihood.n_rows + likelihood.spec.ar_degree)
    return covariance


def forecast_uncertainty(likelihood: Likelihood, x: Floats, n_estimated: int) -> Uncertainty:
    """Return the regression covariance of Fuller (8.5.12), about the restricted optimum.

    Estimating a trend drags the fitted persistence down, and the intervals with it. One
    Newton step on the restricted likelihood (Patterson and Thompson 1971) undoes that.
    """
    k, n, n_arma = likelihood.k, likelihood.n_rows, likelihood.coordinates.n_arma
    centre = _restricted_optimum(likelihood, x) if 0 < n_arma < k else x
    values, models = likelihood.evaluate(centre[None])
    if not math.isfinite(values[0]):
        centre, models = x, likelihood.evaluate(x[None])[1]
    dof = max(n - n_estimated, 1)
    sigma2 = models[0, k, k] * likelihood.regression.scale**2 / dof
    directions = _slopes(likelihood, centre)
    _restore_ma_information(likelihood, centre, models)
    whiten(models[0], n_arma, 0, directions)
    moved, unmoved = likelihood.values(np.array((centre, x)))
    return Uncertainty(moved - unmoved, directions * math.sqrt(n / dof), sigma2, dof)


def _restore_ma_information(likelihood: Likelihood, x: Floats, models: Floats) -> None:
    """Put a floor under the information of each MA parameter near the boundary.

    The residuals are symmetric about the boundary, so their slopes vanish there, and the
    local model would call the best-determined estimate of all unknown.
    """
    least = min(likelihood.n_rows, (likelihood.n_rows / _PILE_UP) ** 2)
    for i in range(likelihood.coordinates.n_squashed, likelihood.coordinates.n_bounded):
        if abs(x[i]) > _NEAR_BOUNDARY:
            models[:, i, i] = np.maximum(models[:, i, i], least)


@lru_cache(maxsize=64)
def _both_ways(k: int) -> Floats:
    return np.concatenate((np.eye(k), -np.eye(k)))


def _slopes(likelihood: Likelihood, x: Floats) -> Floats:
    """Differentiate the values in x, one row for each parameter."""
    values = likelihood.values(x + 1e-5 * _both_ways(len(x)))
    return (values[: len(x)] - values[len(x) :]) / 2e-5


def _restricted_optimum(likelihood: Likelihood, x: Floats) -> Floats:
    """Step against the slope of half the log-determinant of the regression's information."""
    coordinates, k = likelihood.coordinates, len(x)
    n_arma = coordinates.n_arma
    values, models = likelihood.evaluate(x + _NUDGE * np.eye(n_arma + 1, k, -1))
    _restore_ma_information(likelihood, x, models)
    root, nothing = np.eye(k), np.empty((k, 0))
    whiten(models[0].copy(), n_arma, 0, root)
    sizes = np.array([whiten(model, n_arma, n_arma, nothing) for model in models])
    slope = root[:, :n_arma] @ (sizes[1:] - sizes[0]) / _NUDGE
    length = math.sqrt(slope @ slope)
    if not math.isfinite(length + values.sum()):
        return x
    centre: Floats = x - slope @ root * (_LARGEST_SHIFT / max(length, _LARGEST_SHIFT))
    ma = centre[coordinates.n_squashed : coordinates.n_bounded]
    np.minimum(np.maximum(ma, -1.0), 1.0, out=ma)
    return centre
