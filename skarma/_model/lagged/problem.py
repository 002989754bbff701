"""Weighted least squares in which the AR part and the intercepts are solved exactly.

The lags of an explosive series agree to many digits, so every solve is by QR and for a
correction to the current values: repeating it is iterative refinement.
"""

from collections.abc import Callable
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from skarma._model.lagged.filters import Conditional
from skarma._numerics.gauss_newton import NewtonStep, gauss_newton
from skarma._numerics.least_squares import ridge_regression, triangularize
from skarma._numerics.polynomials import from_roots, lag_polynomial, roots, roots_exceed
from skarma._utils.typing import Floats

EPSILON = float(np.finfo(np.float64).eps)
MA_RADIUS = 1.001  # the search keeps MA roots at least this far out
NOT_CONVERGED = "The optimiser stopped before it converged; try a lower order."
_MAX_STEPS = 100
_MAX_TRIALS = 6  # of one line search
_BLIND_STEPS = 6
# Ridges act on steps, not on values, so they only settle exact collinearity.
_ARMA_RIDGE = 1e-6
_OTHER_RIDGE = 1e-9  # of a column's largest entry


class LaggedValues(NamedTuple):
    """Trial values, and how the search came to them."""

    ar: Floats
    ma: Floats
    intercepts: Floats
    slopes: Floats
    squares: float = np.inf  # the weighted sum of squared residuals
    n_iter: int = 1
    converged: bool = True

    @property
    def polynomials(self) -> tuple[Floats, Floats]:
        """The AR and MA polynomials, from the constant 1 up."""
        return lag_polynomial(-self.ar), lag_polynomial(self.ma)


class LaggedRegression(NamedTuple):
    """Residuals are the filtered ``y - slopes @ regressors``, less ``intercepts @ powers``.

    A constant enters as an intercept because a mean passes through infinity at a unit root.
    """

    y: Floats
    regressors: Floats
    powers: Floats  # of time: none, the zeroth, or the zeroth and the first
    weights: Floats  # one over the spread of each row's residual
    filter: Conditional
    n_held: int = 0  # the first regressors, whose slopes stay as they are

    def series(self, point: LaggedValues) -> Floats:
        """Return the series without its regressors."""
        if not len(point.slopes):
            return self.y
        return self.y - np.dot(point.slopes, self.regressors)

    def residuals(self, point: LaggedValues) -> Floats:
        """Return the unweighted residuals of the rows after the filter's head."""
        return self._linear_part(point)[-1]

    def profile(self, point: LaggedValues) -> LaggedValues:
        """Solve for the AR part and the intercepts, given the rest."""
        p = len(point.ar)
        step, squares, _ = self._solve(self._linear_part(point), range(p))
        return point._replace(
            ar=point.ar + step[:p], intercepts=point.intercepts + step[p:], squares=squares
        )

    def regress(self, point: LaggedValues) -> LaggedValues:
        """Solve for the slopes and the intercepts, given the ARMA part."""
        powers_and_residuals = self._linear_part(point)[len(point.ar) :]
        columns = np.concatenate((self._regressors(point), powers_and_residuals))
        step, squares, _ = self._solve(columns, range(0))
        slope_step, intercept_step = np.split(step, [len(step) - len(point.intercepts)])
        slopes = point.slopes + np.concatenate((np.zeros(self.n_held), slope_step))
        return point._replace(
            slopes=slopes, intercepts=point.intercepts + intercept_step, squares=squares
        )

    def descend(self, point: LaggedValues, tolerance: float = 1e-7) -> LaggedValues:
        """Take Gauss-Newton steps until one would gain less than `tolerance` times sigma2."""

        def linearize(at: LaggedValues) -> NewtonStep[LaggedValues, None]:
            step, _, gain = self._solve(*self._jacobian(at))
            return NewtonStep(
                move=lambda share: self.profile(self._moved(at, share * step)),
                linear=None,
                gain=gain,
                negligible=tolerance * at.squares / len(self.y),
            )

        start = self.profile(point)
        descent = gauss_newton(start, attrgetter("squares"), linearize, _MAX_STEPS, _line_search)
        point = descent.point
        if descent.converged:
            point = self._polish(self.profile(point))
        return point._replace(n_iter=descent.n_iter, converged=descent.converged)

    def directions(
        self, point: LaggedValues, spreads: Floats, n_ignored: int, prior: float
    ) -> Floats:
        """Return a square root of the covariance of (slopes, ma, ar, intercepts).

        `spreads` are the residuals' true standard deviations. The first `n_ignored` slopes
        are left out, and `prior` is the least precision of an ARMA value. Near an explosive
        root the covariance itself is too ill-conditioned to use.
        """
        from scipy.linalg import solve_triangular

        columns, arma = self._jacobian(point)
        k = len(columns) - 1
        skip = n_ignored - self.n_held
        if k == skip:
            return np.empty((0, 0))
        weights = self.weights[self.filter.head :]
        weighted = columns[:k] * weights
        triangle = triangularize(weighted, _ridge(weighted, arma, prior))
        # The weights are not the inverse spreads, so the covariance is a sandwich:
        # inv(R'R) S S' inv(R'R), with R the triangle and S the scores.
        scores = weighted * (weights * spreads[self.filter.head :])
        scores = np.concatenate((scores, prior * np.eye(k)[:, arma]), axis=1)
        whitened = solve_triangular(triangle, scores, trans="T")[skip:]
        middle: Any = np.linalg.qr(whitened.T, mode="r")
        result: Floats = solve_triangular(triangle[skip:, skip:], middle.T).T
        return result

    def _linear_part(self, point: LaggedValues) -> Floats:
        """Return the filtered lags, the filtered powers and, last, the residuals."""
        ar, ma = point.polynomials
        p = len(point.ar)
        numerators = np.eye(p + 1, k=1)  # B, ..., B**p, and a row for ar(B)
        numerators[p] = ar
        filtered = self.filter.apply(numerators, ma, self.series(point))
        if not len(self.powers):
            return filtered
        powers = self.filter.intercepts(ma, self.powers)
        filtered[p] -= np.dot(point.intercepts, powers)
        return np.concatenate((filtered[:p], powers, filtered[p:]))

    def _regressors(self, point: LaggedValues) -> Floats:
        """Return the filtered regressors whose slopes are free."""
        ar, ma = point.polynomials
        rows = [self.filter.apply(ar[None], ma, row) for row in self.regressors[self.n_held :]]
        return np.concatenate([np.empty((0, len(self.y) - self.filter.head)), *rows])

    def _jacobian(self, point: LaggedValues) -> tuple[Floats, range]:
        """Return minus the derivatives, then the residuals; and which rows are ARMA ones."""
        linear = self._linear_part(point)
        regressors = self._regressors(point)
        ma = self.filter.ma_slopes(*point.polynomials, self.series(point), linear[-1])
        arma = range(len(regressors), len(regressors) + len(ma) + len(point.ar))
        return np.concatenate((regressors, ma, linear)), arma

    def _solve(self, columns: Floats, arma: range) -> tuple[Floats, float, float]:
        """Regress the last row on the others: the step, the squares left and those gained."""
        weighted = columns * self.weights[self.filter.head :]
        return ridge_regression(weighted, _ridge(weighted[:-1], arma, _ARMA_RIDGE))

    def _polish(self, point: LaggedValues) -> LaggedValues:
        """Go on by plain steps if rounding blurs the squares too much to compare them."""
        blur = float(np.sum((3.0 * EPSILON * self.y * self.weights) ** 2))
        if not blur > 1e-4:
            return point
        for _attempt in range(_BLIND_STEPS):
            step, _, gain = self._solve(*self._jacobian(point))
            moved = self.profile(self._moved(point, step))
            if gain < 1e-4 * blur or not moved.squares < point.squares + blur:
                break
            point = moved
        return point

    def _moved(self, point: LaggedValues, step: Floats) -> LaggedValues:
        """Add a step that is laid out like the rows of `_jacobian`."""
        step = np.concatenate((np.zeros(self.n_held), step))
        first_ma = len(point.slopes)
        first_ar = first_ma + len(point.ma)
        first_intercept = first_ar + len(point.ar)
        return LaggedValues(
            ar=point.ar + step[first_ar:first_intercept],
            ma=_invertible(point.ma + step[first_ma:first_ar]),
            intercepts=point.intercepts + step[first_intercept:],
            slopes=point.slopes + step[:first_ma],
        )


def _ridge(rows: Floats, arma: range, arma_ridge: float) -> Floats:
    """Return a ridge for each row: a fixed one for ARMA values, which have no units."""
    ridge = np.full(len(rows), arma_ridge)
    for i in range(len(rows)):
        if i not in arma:
            ridge[i] = _OTHER_RIDGE * np.abs(rows[i]).max() or 1.0
    return ridge


def _line_search(
    step: NewtonStep[LaggedValues, None],
    loss: Callable[[LaggedValues], float],
    point: LaggedValues,
    squares: float,
) -> tuple[LaggedValues, float]:
    """Try the full step, then the minimum of the parabola through what is known."""
    best = point
    length = 1.0
    for attempt in range(_MAX_TRIALS):
        trial = step.move(length)
        if loss(trial) < loss(best):
            best = trial
        # The squares start to fall at twice the gain that the linear model promises.
        curvature = (loss(trial) - squares + 2.0 * step.gain * length) / length**2
        ideal = step.gain / curvature if curvature > 0.125 * step.gain else 8.0
        if best is not point and (attempt or 0.8 < ideal < 1.25):
            break
        length = max(ideal, 0.2 * length) if np.isfinite(curvature) else 0.2 * length
    return best, loss(best)


def _invertible(ma: Floats) -> Floats:
    """Push the roots that are too near, or inside, the unit circle out along their rays."""
    if roots_exceed(ma.tolist(), MA_RADIUS):
        return ma
    zeros = roots(lag_polynomial(ma))
    pushed = from_roots(zeros * np.maximum(MA_RADIUS / np.abs(zeros), 1.0))[1:]
    return np.pad(pushed, (0, len(ma) - len(pushed)))
