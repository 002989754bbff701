"""The error of the estimates: for standard errors, and for forecast intervals."""

import math
from typing import NamedTuple

import numpy as np

from skarma._core.likelihood import Likelihood
from skarma._typing import Floats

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
    curvature = likelihood.evaluate(x)[1].diagonal()[:k]
    steps = 0.01 / np.sqrt(np.maximum(curvature, 1e-12))
    steps[:n_arma] = np.minimum(steps[:n_arma], 1e-3)
    hessian = np.empty((k, k))
    for i, step in enumerate(np.diag(steps)):
        (high, above), (low, below) = likelihood.evaluate(x + step), likelihood.evaluate(x - step)
        if not math.isfinite(high + low):
            return None
        hessian[i] = (above[k, :k] - below[k, :k]) / (2.0 * steps[i])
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
    k, n = likelihood.k, likelihood.n_rows
    centre, local = x, likelihood.evaluate(x)[1]
    if 0 < likelihood.coordinates.n_arma < k:
        moved = _restricted_step(likelihood, x, local)
        value, moved_local = likelihood.evaluate(moved)
        if math.isfinite(value):
            centre, local = moved, moved_local
    dof = max(n - n_estimated, 1)
    factor = np.linalg.cholesky(_regularized(likelihood, local) * (dof / n))
    directions = np.linalg.solve(factor, _slopes(likelihood, centre))
    shift = likelihood.values(centre) - likelihood.values(x)
    return Uncertainty(shift, directions, local[k, k] * likelihood.regression.scale**2 / dof, dof)


def _slopes(likelihood: Likelihood, x: Floats) -> Floats:
    """Differentiate the values in x, one row for each parameter."""
    steps = 1e-5 * np.eye(len(x))
    above, below = likelihood.values(np.array([x + steps, x - steps]))
    result: Floats = (above - below) / 2e-5
    return result


def _regularized(likelihood: Likelihood, local: Floats) -> Floats:
    """Add what the bounds alone say: no ARMA parameter has a variance above 1."""
    information = local[:-1, :-1].copy()
    diagonal = information.reshape(-1)[:: len(information) + 1]
    diagonal *= 1.0 + 1e-9
    diagonal += 1e-100
    diagonal[: likelihood.coordinates.n_arma] += 1.0
    return information


def _restricted_step(likelihood: Likelihood, x: Floats, local: Floats) -> Floats:
    """Step against the slope of half the log-determinant of the regression's information."""
    _, _, _, n_squashed, n_bounded, n_arma = likelihood.coordinates
    blocks = [local[n_arma:-1, n_arma:-1]]
    for step in 1e-3 * np.eye(n_arma, len(x)):
        value, moved = likelihood.evaluate(x + step)
        blocks.append(moved[n_arma:-1, n_arma:-1] if math.isfinite(value) else blocks[0])
    sizes = np.linalg.slogdet(np.array(blocks))[1]
    slope = np.zeros(len(x))
    slope[:n_arma] = np.nan_to_num(0.5 * (sizes[1:] - sizes[0]) / 1e-3, posinf=0.0, neginf=0.0)
    step = -np.linalg.solve(_regularized(likelihood, local), slope)
    length = math.sqrt(max(float(-step @ slope), _LARGEST_SHIFT**2))
    centre: Floats = x + step * (_LARGEST_SHIFT / length)
    centre[n_squashed:n_bounded] = np.clip(centre[n_squashed:n_bounded], -1.0, 1.0)
    return centre
