"""Weighted least squares in which the AR part and the intercepts are solved exactly.

The lags of an explosive series agree to many digits, so every solve is by QR and for a
correction to the current values: repeating it is iterative refinement.
"""

import math
from collections.abc import Callable
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from skarma._kernels.lagged import solve_step, weighted_triangle
from skarma._model.lagged.filters import Conditional
from skarma._model.lagged.gaps import GapDeterminant
from skarma._numerics.gauss_newton import NewtonStep, gauss_newton
from skarma._numerics.least_squares import triangularize
from skarma._numerics.polynomials import from_roots, lag_polynomial, roots, roots_exceed
from skarma._utils.typing import Floats

EPSILON = float(np.finfo(np.float64).eps)
MA_RADIUS = 1.001  # the search keeps MA roots at least this far out
NOT_CONVERGED = "The optimiser stopped before it converged; try a lower order."
_MAX_STEPS = 100
_MAX_TRIALS = 6  # of one line search
_BLIND_STEPS = 6
_ARMA_RIDGE = 1e-6  # it acts on steps, not on values, so it only settles exact collinearity
_NO_TILT = np.zeros(0)


class LaggedValues(NamedTuple):
    """Trial values, and how the search came to them."""

    ar: Floats
    ma: Floats
    intercepts: Floats
    slopes: Floats
    squares: float = np.inf  # the weighted sum of squared residuals
    loss: float = np.inf  # what is minimised: the squares, raised by the cost of any gaps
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
    gaps: GapDeterminant | None = None

    def series(self, point: LaggedValues) -> Floats:
        """Return the series without its regressors."""
        if not len(point.slopes):
            return self.y
        return self.y - np.dot(point.slopes, self.regressors)

    def residuals(self, point: LaggedValues) -> Floats:
        """Return the unweighted residuals of the rows after the filter's head."""
        return self._linearize(point, with_ma=False)[-1]

    def gap_cost(self, point: LaggedValues) -> float:
        """Return what the gaps add to minus twice the log-likelihood."""
        return self.gaps.value(point.ar, point.ma) if self.gaps else 0.0

    def profile(self, point: LaggedValues, tilt: Floats | None = None) -> LaggedValues:
        """Solve for the AR part and the intercepts, given the rest.

        `tilt` is that of a point nearby, if it is known already.
        """
        p = len(point.ar)
        if tilt is None:
            tilt = self._tilt(point)
        rows = self._linearize(point, with_ma=False)
        step, squares, _ = self._solve(rows, 0, p, tilt[len(point.ma) :])
        ar = point.ar + step[:p]
        loss = self._loss(squares, ar, point.ma)
        return LaggedValues(ar, point.ma, point.intercepts + step[p:], point.slopes, squares, loss)

    def regress(self, point: LaggedValues) -> LaggedValues:
        """Solve for the slopes and the intercepts, given the ARMA part."""
        powers_and_residuals = self._linearize(point, with_ma=False)[len(point.ar) :]
        rows = np.concatenate((self._regressors(point), powers_and_residuals))
        step, squares, _ = self._solve(rows, 0, 0, _NO_TILT)
        n_free = len(step) - len(point.intercepts)
        return point._replace(
            slopes=point.slopes + np.concatenate((np.zeros(self.n_held), step[:n_free])),
            intercepts=point.intercepts + step[n_free:],
            squares=squares,
            loss=self._loss(squares, point.ar, point.ma),
        )

    def descend(self, point: LaggedValues, tolerance: float = 1e-7) -> LaggedValues:
        """Take Gauss-Newton steps until one would gain less than `tolerance` times sigma2."""

        def linearize(at: LaggedValues) -> NewtonStep[LaggedValues, None]:
            tilt = self._tilt(at)
            step, _, gain = self._solve(*self._jacobian(at), tilt)
            return NewtonStep(
                move=lambda share: self.profile(self._moved(at, share * step), tilt),
                linear=None,
                gain=gain * at.loss / at.squares if at.squares else gain,
                negligible=tolerance * at.loss / len(self.y),
            )

        start = self.profile(point)
        descent = gauss_newton(start, attrgetter("loss"), linearize, _MAX_STEPS, _line_search)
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
        from scipy.linalg.lapack import dtrtrs

        rows, first_arma, stop_arma = self._jacobian(point)
        k = len(rows) - 1
        skip = n_ignored - self.n_held
        if k == skip:
            return np.empty((0, 0))
        weights = self.weights[self.filter.head :]
        slopes = rows[:k]
        triangle = weighted_triangle(slopes, weights, k, first_arma, stop_arma, prior)
        # The weights are not the inverse spreads, so the covariance is a sandwich:
        # inv(R'R) S S' inv(R'R), with R the triangle and S the scores.
        scores = slopes * (weights * spreads[self.filter.head :])
        prior_scores = prior * np.eye(k, stop_arma - first_arma, -first_arma)
        whitened = dtrtrs(triangle, np.concatenate((scores, prior_scores), axis=1), trans=1)[0]
        middle = triangularize(whitened[skip:])
        result: Floats = dtrtrs(triangle[skip:, skip:], middle.T)[0].T
        return result

    def _loss(self, squares: float, ar: Floats, ma: Floats) -> float:
        """Return what falls as the likelihood rises, once sigma2 is at its best."""
        if self.gaps is None:
            return squares
        return squares * math.exp(min(self.gaps.value(ar, ma) / self.gaps.n_observed, 600.0))

    def _tilt(self, point: LaggedValues) -> Floats:
        """Return half the slope in (ma, ar) of the gaps' cost, in units of the squares."""
        if self.gaps is None or not math.isfinite(point.squares):
            return _NO_TILT
        sigma2 = point.squares / self.gaps.n_observed
        return 0.5 * sigma2 * self.gaps.gradient(point.ar, point.ma)

    def _linearize(self, point: LaggedValues, with_ma: bool) -> Floats:
        series = self.series(point)
        return self.filter.linearize(
            point.ar, point.ma, series, self.powers, point.intercepts, with_ma
        )

    def _regressors(self, point: LaggedValues) -> Floats:
        """Return the filtered regressors whose slopes are free."""
        ar, ma = point.polynomials
        rows = [self.filter.apply(ar[None], ma, row) for row in self.regressors[self.n_held :]]
        return np.concatenate([np.empty((0, len(self.y) - self.filter.head)), *rows])

    def _jacobian(self, point: LaggedValues) -> tuple[Floats, int, int]:
        """Return minus the derivatives, then the residuals; and the range of the ARMA rows."""
        rows = self._linearize(point, with_ma=True)
        n_free = len(self.regressors) - self.n_held
        if n_free:
            rows = np.concatenate((self._regressors(point), rows))
        return rows, n_free, n_free + len(point.ma) + len(point.ar)

    def _solve(
        self, rows: Floats, first_arma: int, stop_arma: int, tilt: Floats
    ) -> tuple[Floats, float, float]:
        """Regress the last row on the others: the step, the squares left and those gained."""
        weights = self.weights[self.filter.head :]
        k = len(rows) - 1
        triangle = weighted_triangle(rows, weights, k, first_arma, stop_arma, _ARMA_RIDGE)
        return solve_step(triangle, tilt, first_arma)

    def _polish(self, point: LaggedValues) -> LaggedValues:
        """Go on by plain steps if rounding blurs the squares too much to compare them."""
        rounding = 3.0 * EPSILON * self.y * self.weights
        blur = float(rounding @ rounding)
        if not blur > 1e-4:
            return point
        for _attempt in range(_BLIND_STEPS):
            tilt = self._tilt(point)
            step, _, gain = self._solve(*self._jacobian(point), tilt)
            moved = self.profile(self._moved(point, step), tilt)
            if gain < 1e-4 * blur or not moved.loss < point.loss + blur:
                break
            point = moved
        return point

    def _moved(self, point: LaggedValues, step: Floats) -> LaggedValues:
        """Add a step that is laid out like the rows of `_jacobian`."""
        if self.n_held:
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


def _line_search(
    step: NewtonStep[LaggedValues, None],
    loss: Callable[[LaggedValues], float],
    point: LaggedValues,
    value: float,
) -> tuple[LaggedValues, float]:
    """Try the full step, then the minimum of the parabola through what is known."""
    best = point
    length = 1.0
    for attempt in range(_MAX_TRIALS):
        trial = step.move(length)
        if loss(trial) < loss(best):
            best = trial
        # The loss starts to fall at twice the gain that the linear model promises.
        curvature = (loss(trial) - value + 2.0 * step.gain * length) / length**2
        ideal = step.gain / curvature if curvature > 0.125 * step.gain else 8.0
        if best is not point and (attempt or 0.8 < ideal < 1.25):
            break
        length = max(ideal, 0.2 * length) if math.isfinite(curvature) else 0.2 * length
    return best, loss(best)


def _invertible(ma: Floats) -> Floats:
    """Push the roots that are too near, or inside, the unit circle out along their rays."""
    if roots_exceed(ma.tolist(), MA_RADIUS):
        return ma
    zeros = roots(lag_polynomial(ma))
    pushed = from_roots(zeros * np.maximum(MA_RADIUS / np.abs(zeros), 1.0))[1:]
    return np.pad(pushed, (0, len(ma) - len(pushed)))
