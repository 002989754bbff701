"""The first-order bilinear process: Fuller (1996), (8.6.15)."""

import math
from dataclasses import dataclass

import numpy as np

from skarma._families.nonlinear.dynamics import (
    Dynamics,
    DynamicsFit,
    DynamicsProblem,
    LaggedRows,
    look_back,
    spread,
)
from skarma._families.nonlinear.minimize import minimize_squares
from skarma._kernels.nonlinear import feed_back
from skarma._model.equations import linear_sum
from skarma._utils.saving import saved
from skarma._utils.typing import Floats

# Starting values of the bilinear coefficient, times the spread of u. The sum of squares has
# many local minima where the errors' recursion is barely stable.
_GRID = np.linspace(-1.5, 1.5, 31)
_NOT_INVERTIBLE = (
    "The bilinear coefficient ended on its bound, beyond which the errors cannot be recovered "
    "from the series, and standard errors treat it as known."
)
_FAR = 10.0
_STABLE = 1e6  # the most that a usable recursion magnifies the series


@saved("bilinear-dynamics")
@dataclass(frozen=True, eq=False)
class BilinearDynamics(Dynamics):
    """``u[t] = values[0] u[t-1] + values[1] u[t-1] e[t-1] + e[t]``."""

    def title(self) -> str:
        return "BilinearAR by conditional least squares"

    def equations(self, symbol: str, regressors: tuple[str, ...]) -> tuple[str, ...]:
        terms = (f"{symbol}[t-1]", f"{symbol}[t-1] e[t-1]")
        mean = linear_sum(zip(self.values.tolist(), terms, strict=True)) or "0"
        return (f"{symbol}[t] = {mean} + e[t]",)

    def gradient(self, past: LaggedRows) -> Floats:
        return np.column_stack((past.lags[:, 0], past.lags[:, 0] * past.shocks))

    def with_shocks(self, past: LaggedRows, current: Floats, first: float = 0.0) -> LaggedRows:
        errors = current - self.values[0] * past.lags[:, 0]
        errors[:1] -= self.values[1] * past.lags[:1, 0] * first
        errors = _unwind(errors[None], self.values[1], past)[0]
        shocks = np.full(len(errors), first)
        shocks[1:] = np.where(np.diff(past.time) == 1, errors[:-1], 0.0)
        return past._replace(shocks=shocks)

    def series_gradient(self, past: LaggedRows) -> Floats:
        return _unwind(self.gradient(past).T, self.values[1], past).T

    @property
    def mean_square_gain(self) -> float:
        """``E (ar + bilinear e)^2``: below 1, u is stationary with a finite variance."""
        return float(self.values[0] ** 2 + self.values[1] ** 2 * self.sigma2)

    @property
    def mean_absolute_gain(self) -> float:
        """``E |ar + bilinear e|`` for normal e: below 1, u is stationary."""
        centre = abs(self.ar[0])
        size = abs(self.bilinear) * math.sqrt(2.0 * self.sigma2)
        if size <= 1e-9 * centre:
            return float(centre)
        z = centre / size  # the mean of a folded normal follows
        return float(size * math.exp(-z * z) / math.sqrt(math.pi) + centre * math.erf(z))

    ar = property(lambda self: self.values[:1])
    bilinear = property(lambda self: float(self.values[1]))
    stationary = property(lambda self: self.mean_absolute_gain < 1.0)


class BilinearProblem(DynamicsProblem):
    """Least squares, with the error before the first row, and after each gap, taken as 0."""

    n_lags = 1
    n_values = 3
    has_intercept = False

    def __str__(self) -> str:
        return "BilinearAR"

    def solve(self, u: Floats, X: Floats, mean: float) -> DynamicsFit:
        return self.refine(u, X, mean, None)

    def refine(
        self, u: Floats, X: Floats, mean: float, near: BilinearDynamics | None
    ) -> DynamicsFit:
        past, current = look_back(u, X, 1)
        unit = spread(current)
        limit = _invertible_limit(past.lags, current[-1])

        def residuals(values: Floats) -> Floats:
            return _unwind((current - values[0] * past.lags[:, 0])[None], values[1], past)[0]

        def jacobian(values: Floats) -> Floats:
            trial = BilinearDynamics(values, 0.0, 1)
            return -trial.series_gradient(trial.with_shocks(past, current))

        high = np.array([np.inf, limit])
        start = None if near is None else np.clip(near.values, -high, high)
        if start is None or not np.abs(residuals(start)).max() < _STABLE * unit:
            start = _best_on_grid(past, current, np.clip(_GRID / unit, -limit, limit))
        units = np.array([0.1, 0.1 * min(1.0 / unit, limit)])
        found = minimize_squares(residuals, start, units, (-high, high), jacobian)
        dynamics = BilinearDynamics(found.values, float(np.mean(residuals(found.values) ** 2)), 1)
        on_bound = bool(found.on_bound[1])
        return DynamicsFit(
            dynamics,
            ("ar1", "bilinear"),
            n_params=2,
            held=(1,) if on_bound else (),
            converged=found.converged,
            n_iter=found.n_iter,
            boundary=_NOT_INVERTIBLE if on_bound else "",
            concern=_doubt(dynamics),
        )


def _unwind(series: Floats, bilinear: float, past: LaggedRows) -> Floats:
    """Undo the feedback of the errors along each row of `series`."""
    gains = bilinear * past.lags[:, 0]
    gains[1:][np.diff(past.time) != 1] = 0.0
    series = np.array(series, order="C")
    feed_back(series, gains)
    return series


def _invertible_limit(lags: Floats, last: float) -> float:
    """Return the size of coefficient at which the errors stop forgetting their start.

    The lags say nothing about a last value far beyond them all, so then its level decides.
    """
    if abs(last) > _FAR * np.abs(lags).max():
        return 1.0 / abs(last)
    with np.errstate(divide="ignore", over="ignore"):
        return float(np.exp(-np.log(np.abs(lags)).mean()))


def _best_on_grid(past: LaggedRows, current: Floats, grid: Floats) -> Floats:
    """Try each bilinear coefficient; the errors are then linear in the AR one."""
    best = np.zeros(2)
    least = np.inf
    with np.errstate(all="ignore"):
        for bilinear in sorted(grid, key=abs):
            left, right = _unwind(np.array([current, past.lags[:, 0]]), bilinear, past)
            ar = left @ right / (right @ right or 1.0)
            size = np.linalg.norm(left - ar * right)
            # An unstable recursion can cancel to rounding, which is no fit.
            if size < least and np.abs(left).max() <= _STABLE * np.abs(current).max():
                best = np.array([ar, bilinear])
                least = float(size)
    return best


def _doubt(dynamics: BilinearDynamics) -> str:
    if dynamics.mean_square_gain < 1.0:
        return ""
    verdict = (
        "below 1, so the process is stationary, but its variance is infinite"
        if dynamics.stationary
        else "so neither condition for stationarity holds. Difference y, or fit a trend"
    )
    return (
        f"ar1^2 + bilinear^2 sigma2 is {dynamics.mean_square_gain:.3g}, not below 1, and "
        f"E|ar1 + bilinear e| is {dynamics.mean_absolute_gain:.3g}, {verdict}."
    )
