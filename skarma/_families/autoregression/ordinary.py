"""Least squares given the first p values, Fuller (8.2.5), with trend and X fitted jointly.

A *point* holds the intercept and slope of the recursion, then weights on the rest of the
regression's basis, then the AR coefficients. Unlike a mean, an intercept stays well
determined at a unit root.
"""

import numpy as np

from skarma._families.autoregression.bias import bias_correction
from skarma._families.autoregression.problem import Problem, Solution
from skarma._model.inference import Uncertainty
from skarma._numerics.least_squares import LeastSquares, lag_matrix, least_squares
from skarma._utils.typing import Floats

_MAX_ITERATIONS = 500
_TOLERANCE = 1e-7  # standard errors
_ROUNDING = 1e-15  # of a series of size 1


class Ordinary(Solution):
    """One regression without X; Gauss-Newton steps with it."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.n_trend = problem, problem.n_trend
        self.basis = problem.regression.columns[1 + self.n_trend :]
        self.weights = slice(self.n_trend, self.n_trend + len(self.basis))
        self.ar = slice(self.weights.stop, None)
        first = int(np.isnan(problem.sample.y).argmin()) + problem.spec.p
        rows = np.empty((len(problem.series) - problem.spec.p, 0))
        self.trend = problem.spec.regressors(rows, first)[: self.n_trend].T
        self.point, self.fit = self._minimize()
        self.squares = self.fit.squares
        if problem.options.bias_correction:
            self._move(self._debiasing_step())
        self._leave_unit_root()
        self.values = self._values(self.point)
        self.variance = self.squares / self.fit.n_rows

    def covariance(self) -> Floats:
        errors = self.fit.root.T * np.sqrt(self.fit.variance)
        slopes = self._values(self.point + 1e-20j * errors).imag * 1e20  # a complex step
        covariance: Floats = slopes.T @ slopes
        aliased = np.array(self.problem.options.positions, int)[~self.fit.kept[self.ar]]
        covariance[aliased, aliased] = np.nan
        return covariance

    def refine(self, uncertainty: Uncertainty, step: float) -> Uncertainty:
        """Centre on less biased values, and step along lines on which forecasts are smooth."""
        centre, options = self.point, self.problem.options
        if not (options.bias_correction or options.is_subset):
            centre = centre + self.fit.root @ self._debiasing_step()
        errors = self.fit.root.T * np.sqrt(self.fit.variance)
        values = self._values(centre)
        directions = (self._values(centre + step * errors) - values) / step
        return uncertainty._replace(shift=values - self.values, directions=directions)

    def _minimize(self) -> tuple[Floats, LeastSquares]:
        start = np.zeros(self.problem.n_coefficients)
        point, fit = self._regress(start, np.zeros((len(self.trend), len(self.basis))))
        while len(self.basis) and self.n_iter < _MAX_ITERATIONS:
            self.n_iter += 1
            squares = self._squares(point)
            target, fit = self._regress(point, self.problem.filtered(self.basis.T, point[self.ar]))
            step = target - point
            for _ in range(30):
                if self._squares(point + step) <= squares:
                    break
                step *= 0.5
            point = point + step
            negligible = (_TOLERANCE**2 + _ROUNDING * fit.n_rows) * fit.variance + _ROUNDING**2
            if squares - self._squares(point) <= negligible:
                break
        self.converged = self.n_iter < _MAX_ITERATIONS
        return point, fit

    def _regress(self, point: Floats, slopes: Floats) -> tuple[Floats, LeastSquares]:
        """Solve the problem made linear at `point`, given the errors' slopes in the weights."""
        windows = lag_matrix(self._adjusted(point), (0, *self.problem.options.lags))
        design = np.concatenate((self.trend.T, -slopes.T, windows.T[1:])).T
        fit = least_squares(design, windows[:, 0])
        target = fit.values.copy()
        target[self.weights] += point[self.weights]
        return target, fit

    def _adjusted(self, point: Floats) -> Floats:
        series = self.problem.series
        return series + point[self.weights] @ self.basis if len(self.basis) else series

    def _squares(self, point: Floats) -> float:
        errors = self.problem.filtered(self._adjusted(point), point[self.ar])
        return float(np.nansum((errors - self.trend @ point[: self.n_trend]) ** 2))

    def _move(self, step: Floats) -> None:
        """Move by ``root @ step``, which adds the step's squared length to the squares."""
        self.point = self.point + self.fit.root @ step
        self.squares += float(step @ step)

    def _debiasing_step(self) -> Floats:
        change = bias_correction(self.point[self.ar], self.n_trend, self.fit.n_rows)
        step: Floats = np.linalg.lstsq(self.fit.root[self.ar], change, rcond=None)[0]
        return step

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
        values = np.zeros((*ar.shape[:-1], spec.p + len(regression.coefficients)), points.dtype)
        values[..., options.positions] = ar
        values[..., spec.p :] = points[..., self.weights] @ regression.loadings[self.n_trend :]
        if self.n_trend:
            gap, intercept = 1.0 - ar.sum(axis=-1), points[..., 0]
            if self.n_trend == 2:
                drift = points[..., 1] / gap
                values[..., spec.p + 1] += regression.scale * drift
                intercept = intercept - drift * (ar @ np.array(options.lags, float))
            values[..., spec.p] += regression.scale * intercept / gap
        values[..., spec.p :] += regression.coefficients
        return values
