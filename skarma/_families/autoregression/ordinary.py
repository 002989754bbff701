"""Least squares given the first p values, Fuller (8.2.5), with trend and X fitted jointly.

A *point* holds the intercept and slope of the recursion, then weights on the rest of the
regression's basis, then the AR coefficients. Unlike a mean, an intercept stays well
determined at a unit root.
"""

import numpy as np

from skarma._families.autoregression.bias import bias_correction
from skarma._families.autoregression.problem import ARProblem, ARSolution
from skarma._model.inference import Uncertainty
from skarma._numerics.gauss_newton import NewtonStep, gauss_newton
from skarma._numerics.least_squares import LeastSquares, lag_matrix, least_squares
from skarma._utils.typing import Floats

_MAX_ITERATIONS = 500
_TOLERANCE = 1e-7  # standard errors
_LARGEST_BIAS = 3.0  # standard errors; at a unit root with a trend it is about 2.2
_ROUNDING = 1e-15  # of a series of size 1
_COMPLEX_STEP = 1e-20  # a derivative by a complex step subtracts nothing, so loses no digits


class OrdinarySolution(ARSolution):
    """One regression without X; Gauss-Newton steps with it."""

    def __init__(self, problem: ARProblem) -> None:
        self.problem = problem
        self.n_trend = problem.n_trend
        self.trend = _trend_columns(problem)
        self.basis = problem.regression.columns[1 + self.n_trend :]
        # Where the two kinds of coefficient lie in a point.
        self.weights = slice(self.n_trend, self.n_trend + len(self.basis))
        self.ar = slice(self.weights.stop, None)

        self.point, self.fit = self._minimize()
        self.squares = self.fit.squares
        if problem.options.bias_correction:
            self._move(self._debiasing_step())
        self._leave_unit_root()
        self.values = self._values(self.point)
        self.variance = self.squares / self.fit.n_rows

    def covariance(self) -> Floats:
        nudged = self.point + 1j * _COMPLEX_STEP * self._independent_errors()
        slopes = self._values(nudged).imag / _COMPLEX_STEP
        covariance: Floats = slopes.T @ slopes
        positions = np.array(self.problem.options.positions, int)
        aliased = positions[~self.fit.kept[self.ar]]
        covariance[aliased, aliased] = np.nan
        return covariance

    def refine(self, uncertainty: Uncertainty, step: float) -> Uncertainty:
        """Centre on less biased values, and step along lines on which forecasts are smooth."""
        options = self.problem.options
        centre = self.point
        if not (options.bias_correction or options.is_subset):
            centre = centre + self.fit.root @ self._debiasing_step()
        values = self._values(centre)
        nudged = self._values(centre + step * self._independent_errors())
        return uncertainty._replace(shift=values - self.values, directions=(nudged - values) / step)

    def _independent_errors(self) -> Floats:
        """Return rows whose outer products add up to the covariance of the point."""
        errors: Floats = self.fit.root.T * np.sqrt(self.fit.variance)
        return errors

    def _minimize(self) -> tuple[Floats, LeastSquares]:
        start = np.zeros(self.problem.n_coefficients)
        point, fit = self._regress(start, np.zeros((len(self.trend), len(self.basis))))
        if not len(self.basis):
            return point, fit
        descent = gauss_newton(point, self._squares, self._linearize, _MAX_ITERATIONS)
        self.n_iter += descent.n_iter
        self.converged = descent.converged
        return descent.point, descent.last_step.linear

    def _linearize(self, point: Floats) -> NewtonStep[Floats, LeastSquares]:
        target, fit = self._regress(point, self.problem.filtered(self.basis.T, point[self.ar]))
        negligible = (_TOLERANCE**2 + _ROUNDING * fit.n_rows) * fit.variance + _ROUNDING**2
        return NewtonStep(
            lambda share: point + share * (target - point), fit, negligible=negligible
        )

    def _regress(self, point: Floats, slopes: Floats) -> tuple[Floats, LeastSquares]:
        """Solve the problem made linear at `point`, given the errors' slopes in the weights."""
        windows = lag_matrix(self._adjusted(point), (0, *self.problem.options.lags))
        design = np.concatenate((self.trend.T, -slopes.T, windows.T[1:])).T
        fit = least_squares(design, windows[:, 0])
        # The regression gives the change in the weights, and the rest of the point outright.
        target = fit.values.copy()
        target[self.weights] += point[self.weights]
        return target, fit

    def _adjusted(self, point: Floats) -> Floats:
        """Return the series with X's effect at `point` in place of its least-squares effect."""
        series = self.problem.series
        return series + point[self.weights] @ self.basis if len(self.basis) else series

    def _squares(self, point: Floats) -> float:
        filtered = self.problem.filtered(self._adjusted(point), point[self.ar])
        errors = filtered - self.trend @ point[: self.n_trend]
        return float(np.nansum(errors**2))

    def _move(self, step: Floats) -> None:
        """Move by ``root @ step``, which adds the step's squared length to the squares."""
        self.point = self.point + self.fit.root @ step
        self.squares += float(step @ step)

    def _debiasing_step(self) -> Floats:
        """Return the shortest step that corrects the AR coefficients; the rest follow them."""
        change = bias_correction(self.point[self.ar], self.n_trend, self.fit.n_rows)
        step: Floats = np.linalg.lstsq(self.fit.root[self.ar], change, rcond=None)[0]
        # The formula is for a stationary start. A series that starts far from its mean pins the
        # coefficients down, and their bias shrinks with their error.
        limit = _LARGEST_BIAS * np.sqrt(len(change) * self.fit.variance)
        length = np.linalg.norm(step)
        return step * (limit / length) if length > limit else step

    def _leave_unit_root(self) -> None:
        """Keep the mean finite, by a margin that costs about as much as its rounding."""
        margin = (_ROUNDING / self.fit.n_rows**self.n_trend) ** (1.0 / (self.n_trend + 1))
        gap = 1.0 - self.point[self.ar].sum()
        if self.n_trend and abs(gap) < margin:
            slopes = self.fit.root[self.ar].sum(axis=0)
            self._move(slopes * ((gap - margin) / (slopes @ slopes)))

    def _values(self, points: Floats) -> Floats:
        """Turn points, along the last axis, into AR coefficients and a regression in levels."""
        _, spec, options, regression = self.problem
        ar = points[..., self.ar]
        n_values = spec.p + len(regression.coefficients)
        values = np.zeros((*ar.shape[:-1], n_values), points.dtype)
        values[..., options.positions] = ar
        values[..., spec.p :] = points[..., self.weights] @ regression.loadings[self.n_trend :]
        if self.n_trend:
            # The AR polynomial turns mean + drift t into
            # gap mean + drift sum(lag ar[lag]) + gap drift t: the intercept and the slope.
            gap = 1.0 - ar.sum(axis=-1)
            intercept = points[..., 0]
            if self.n_trend == 2:
                drift = points[..., 1] / gap
                values[..., spec.p + 1] += regression.scale * drift
                intercept = intercept - drift * (ar @ np.array(options.lags, float))
            values[..., spec.p] += regression.scale * intercept / gap
        values[..., spec.p :] += regression.coefficients
        return values


def _trend_columns(problem: ARProblem) -> Floats:
    """Return the intercept and the time of each row of the regression on lags."""
    p = problem.spec.p
    first_observed = int(np.isnan(problem.sample.y).argmin())
    no_regressors = np.empty((len(problem.series) - p, 0))
    return problem.spec.regressors(no_regressors, first_observed + p)[: problem.n_trend].T
