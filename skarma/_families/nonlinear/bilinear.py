"""The first-order bilinear process: Fuller (1996), (8.6.15)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from skarma._families.nonlinear.bilinear_search import BilinearCriterion, recover_shocks
from skarma._families.nonlinear.dynamics import (
    Dynamics,
    DynamicsFit,
    DynamicsProblem,
    LaggedRows,
    spread,
)
from skarma._families.nonlinear.minimize import minimize_squares
from skarma._model.equations import linear_sum
from skarma._utils.saving import saved
from skarma._utils.typing import Floats

_NOT_INVERTIBLE = (
    "The bilinear coefficient ended on its bound, beyond which the errors cannot be recovered "
    "from the series, and standard errors treat it as known."
)
_FAR = 10.0
_NUDGE = 1e-6


@saved("bilinear-dynamics")
@dataclass(frozen=True, eq=False)
class BilinearDynamics(Dynamics):
    """``u[t] = values[0] u[t-1] + values[1] u[t-1] e[t-1] + e[t]``."""

    gap_noise: float = 0.0  # the deviation of e that bridges a gap; with 0, e restarts at 0
    blur: float = 0.0  # see `bilinear_search`

    def title(self) -> str:
        method = "filtered likelihood" if self.blur else "conditional least squares"
        return f"BilinearAR by {method}"

    def equations(self, symbol: str, regressors: tuple[str, ...]) -> tuple[str, ...]:
        terms = (f"{symbol}[t-1]", f"{symbol}[t-1] e[t-1]")
        mean = linear_sum(zip(self.values.tolist(), terms, strict=True)) or "0"
        return (f"{symbol}[t] = {mean} + e[t]",)

    def gradient(self, past: LaggedRows) -> Floats:
        return np.column_stack((past.lags[:, 0], past.lags[:, 0] * past.shocks))

    def std(self, past: LaggedRows) -> Floats:
        hidden = (self.bilinear * past.lags[:, 0]) ** 2 * past.shock_shares
        result: Floats = np.sqrt(self.sigma2 * (1.0 + hidden))
        return result

    def shocks(self, u: Floats, start: tuple[float, float] | None = None) -> Floats:
        return recover_shocks(u, self.values, self.gap_noise, self.blur, start)

    def series_gradient(self, u: Floats, past: LaggedRows) -> Floats:
        def mean_at(values: Floats) -> Floats:
            moved = replace(self, values=values)
            return moved.mean(past.with_shocks(moved.shocks(u)))

        sizes = _NUDGE / np.array([1.0, spread(past.lags)])
        changes = [mean_at(self.values + s) - mean_at(self.values - s) for s in np.diag(sizes)]
        slopes: Floats = np.transpose(changes) / (2.0 * sizes)
        return slopes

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
    """Least squares, with the first error taken as 0. After a gap, the filter weights the rows."""

    n_lags = 1
    n_values = 3
    has_intercept = False

    def __str__(self) -> str:
        return "BilinearAR"

    def solve(self, u: Floats, X: Floats, mean: float) -> DynamicsFit:
        return self.refine(u, X, mean, None)

    def guess(self, u: Floats, design: Floats, has_mean: bool) -> tuple[Floats, Dynamics]:
        criterion = BilinearCriterion(u, design)
        high = np.full(2 + len(design), np.inf)
        high[1] = _invertible_limit(criterion)
        low = -high
        if has_mean:
            low[2] = min(np.nanmin(u), 0.0)
            high[2] = max(np.nanmax(u), 0.0)
        with np.errstate(all="ignore"):
            point, blur = criterion.deepest_minimum((low, high))
        return point[2:], BilinearDynamics(point[:2], 0.0, 1, criterion.noise, blur)

    def refine(
        self, u: Floats, X: Floats, mean: float, near: BilinearDynamics | None
    ) -> DynamicsFit:
        criterion = BilinearCriterion(u, np.empty((0, len(u))))
        limit = _invertible_limit(criterion)
        high = np.array([np.inf, limit])
        blur = 0.0 if near is None else near.blur
        with np.errstate(all="ignore"):
            start = None
            if near is not None:
                criterion.noise = near.gap_noise
                start = np.clip(near.values, -high, high)
            if start is None or not criterion.is_stable(start, blur):
                start = criterion.best_on_grid(limit, blur)
            found = criterion.descend(start, (-high, high), blur)
        if not (found.converged or blur):  # a trust region follows a curved valley better
            units = np.array([0.1, 0.1 * min(1.0 / criterion.unit, limit)])
            found = minimize_squares(
                criterion.residuals, found.values, units, (-high, high), criterion.jacobian
            )
        sigma2 = criterion.sigma2(found.values, blur)
        # Without gaps so far, the noise's size is needed only for those that `update` may bring.
        gap_noise = criterion.noise if criterion.has_gaps else math.sqrt(sigma2)
        dynamics = BilinearDynamics(found.values, sigma2, 1, gap_noise, blur)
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


def _invertible_limit(criterion: BilinearCriterion) -> float:
    """Return the size of coefficient at which the errors stop forgetting their start.

    The lags say nothing about a last value far beyond them all, so then its level decides.
    """
    lags = np.abs(criterion.u[criterion.rows - 1])
    last = abs(float(criterion.u[criterion.rows[-1]]))
    if last > _FAR * lags.max():
        return 1.0 / last
    with np.errstate(divide="ignore", over="ignore"):
        return float(np.exp(-np.log(lags).mean()))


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
