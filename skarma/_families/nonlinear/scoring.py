"""The Gaussian likelihood of fitted dynamics, and the regression that linearises it."""

from typing import NamedTuple

import numpy as np

from skarma._families.nonlinear.dynamics import Dynamics, DynamicsFit, LaggedRows, look_back, spread
from skarma._numerics.least_squares import least_squares
from skarma._utils.typing import Bools, Floats

_NUDGE = 1e-6  # of the residuals' size
_COLLINEAR = 1e-9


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
        past = dynamics.with_shocks(past, current)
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
    covariance: Floats  # 0 for a held value, NaN for one that the data do not determine


def linearize(
    fit: DynamicsFit, now: OneStep, u: Floats, X: Floats, regressors: Floats
) -> Linearized:
    """Regress the errors on their derivatives; u moves against each row of `regressors`."""
    dynamics = fit.dynamics
    z = now.errors / now.std
    slopes = [_regressor_slopes(dynamics, now, u, X, regressor) for regressor in regressors]

    def stack(of_dynamics: Floats, of_regression: list[Floats]) -> Floats:
        rows = np.vstack((of_dynamics.T, *of_regression))
        rows[list(fit.held)] = 0.0
        rows /= now.std
        return rows.T

    in_mean = stack(dynamics.series_gradient(now.past), [mean for mean, _ in slopes])
    in_variance = dynamics.variance_gradient(now.past)
    if in_variance is None:
        solved = least_squares(in_mean, z, tolerance=_COLLINEAR)
        linear = Linearized(solved.values, solved.covariance)
        kept = solved.kept
    else:
        in_std = stack(0.5 * in_variance / now.std[:, None], [std for _, std in slopes])
        noise_share = dynamics.sigma2 / now.std**2
        linear, kept = _with_moving_variance(np.array([in_mean, in_std]), z, noise_share)
    unknown = np.setdiff1d(np.flatnonzero(~kept), fit.held)
    linear.covariance[unknown, unknown] = np.nan
    return linear


def _regressor_slopes(
    dynamics: Dynamics, now: OneStep, u: Floats, X: Floats, regressor: Floats
) -> Floats:
    """Differentiate the predicted mean of y, and its std, in one regression coefficient."""
    nudge = _NUDGE * spread(now.errors) / np.nanmax(np.abs(regressor))
    sides = []
    for change in (nudge, -nudge):
        moved = OneStep.of(dynamics, u - change * regressor, X)
        sides.append(np.array([now.errors - moved.errors, moved.std - now.std]) / change)
    # A row that jumps to another regime does so on one side only.
    return np.where(np.abs(sides[0]) < np.abs(sides[1]), *sides)


def _with_moving_variance(
    slopes: Floats, z: Floats, noise_share: Floats
) -> tuple[Linearized, Bools]:
    """Score the variance too. The covariance is a sandwich, so it needs no normal errors."""
    # A row has two scores of unit variance: z for its mean, and (z^2 - 1) / sqrt(2) for its std.
    target = np.array([z, (z * z - 1.0) / np.sqrt(2.0)])
    in_sigma2 = np.array([0.0 * noise_share, noise_share])[:, :, None]
    design = np.concatenate((slopes, in_sigma2), axis=2)
    design[1] *= np.sqrt(2.0)
    solved = least_squares(np.concatenate(design), target.ravel(), tolerance=_COLLINEAR)
    scores = (design * target[:, :, None]).sum(axis=0)
    influence = (scores @ solved.root) @ solved.root[:-1].T  # the last value is sigma2's
    return Linearized(solved.values[:-1], influence.T @ influence), solved.kept[:-1]
