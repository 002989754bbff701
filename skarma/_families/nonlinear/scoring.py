"""The Gaussian likelihood of fitted dynamics, and the regression that linearises it."""

from typing import NamedTuple

import numpy as np

from skarma._families.nonlinear.dynamics import Dynamics, DynamicsFit, LaggedRows, look_back, spread
from skarma._numerics.least_squares import LeastSquares, least_squares, triangularize
from skarma._utils.typing import Floats, Ints

_NUDGE = 1e-6  # of the residuals' size
_LEAST_NUDGE = 1e-8  # of u's size, or rounding would swamp it


class OneStep(NamedTuple):
    """The predictions of the rows that enter the likelihood."""

    past: LaggedRows
    mean: Floats
    std: Floats
    errors: Floats

    @classmethod
    def of(cls, dynamics: Dynamics, u: Floats, X: Floats) -> "OneStep":
        """Predict each row of u that is observed and has its lags."""
        past, current = look_back(u, X, dynamics.n_lags, dynamics.x_delay)
        past = past.with_shocks(dynamics.shocks(u))
        mean = dynamics.mean(past)
        return cls(past, mean, dynamics.std(past), current - mean)

    @property
    def loglik(self) -> float:
        if not self.std.all():
            return np.inf
        terms = np.log(2.0 * np.pi) + 2.0 * np.log(self.std) + (self.errors / self.std) ** 2
        return -0.5 * float(terms.sum())


class Linearized(NamedTuple):
    """One step of Fisher scoring in the values of the dynamics, then the regression's."""

    step: Floats
    # Rows whose outer products add up to the covariance. That matrix itself loses to rounding
    # what a forecast needs, when y has a high level and so the estimates are nearly collinear.
    directions: Floats
    unknown: Ints  # the values that the data do not determine

    @property
    def covariance(self) -> Floats:
        """0 for a held value, and NaN for an unknown one."""
        covariance: Floats = self.directions.T @ self.directions
        covariance[self.unknown, self.unknown] = np.nan
        return covariance


def linearize(
    fit: DynamicsFit, now: OneStep, u: Floats, X: Floats, regressors: Floats, has_mean: bool
) -> Linearized:
    """Regress the errors on their derivatives; u moves against each row of `regressors`.

    With `has_mean`, the first of those is the constant.
    """
    dynamics = fit.dynamics
    z = now.errors / now.std
    slopes = [
        _regressor_slopes(dynamics, now, u, X, regressor, is_mean=has_mean and j == 0)
        for j, regressor in enumerate(regressors)
    ]

    def stack(of_dynamics: Floats, of_regression: list[Floats]) -> Floats:
        rows = np.vstack((of_dynamics.T, *of_regression))
        rows[list(fit.held)] = 0.0
        rows /= now.std
        return rows.T

    in_mean = stack(dynamics.series_gradient(u, now.past), [mean for mean, _ in slopes])
    in_variance = dynamics.variance_gradient(now.past)
    if in_variance is None:
        solved = least_squares(in_mean, z, tolerance=fit.collinear)
        directions = solved.root.T * np.sqrt(solved.variance)
    else:
        in_std = stack(0.5 * in_variance / now.std[:, None], [std for _, std in slopes])
        noise_share = dynamics.sigma2 / now.std**2
        solved, directions = _with_moving_variance(in_mean, in_std, z, noise_share, fit.collinear)
    k = in_mean.shape[1]
    unknown = np.setdiff1d(np.flatnonzero(~solved.kept[:k]), fit.held).astype(int)
    return Linearized(solved.values[:k], directions, unknown)


def _regressor_slopes(
    dynamics: Dynamics, now: OneStep, u: Floats, X: Floats, regressor: Floats, is_mean: bool
) -> Floats:
    """Differentiate the predicted mean of y, and its std, in one regression coefficient."""
    length = max(_NUDGE * spread(now.errors), _LEAST_NUDGE * np.nanmax(np.abs(u)))
    nudge = length / np.nanmax(np.abs(regressor))
    sides = []
    for change in (nudge, -nudge):
        shifted = dynamics.recentred(change) if is_mean else dynamics
        moved = OneStep.of(shifted, u - change * regressor, X)
        sides.append(np.array([now.errors - moved.errors, moved.std - now.std]) / change)
    # A row that jumps to another regime does so on one side only.
    return np.where(np.abs(sides[0]) < np.abs(sides[1]), *sides)


def _with_moving_variance(
    in_mean: Floats, in_std: Floats, z: Floats, noise_share: Floats, collinear: float
) -> tuple[LeastSquares, Floats]:
    """Score the variance too, with sigma2 as a last value; also return the others' directions.

    Their covariance is a sandwich, so it needs no normal errors.
    """
    # A row has two scores of unit variance: z for its mean, and (z^2 - 1) / sqrt(2) for its std.
    target = np.array([z, (z * z - 1.0) / np.sqrt(2.0)])
    in_sigma2 = np.array([0.0 * noise_share, noise_share])[:, :, None]
    design = np.concatenate((np.array([in_mean, in_std]), in_sigma2), axis=2)
    design[1] *= np.sqrt(2.0)
    solved = least_squares(np.concatenate(design), target.ravel(), tolerance=collinear)
    scores = (design * target[:, :, None]).sum(axis=0)
    middle = triangularize((scores @ solved.root).T)
    return solved, middle @ solved.root[:-1].T
