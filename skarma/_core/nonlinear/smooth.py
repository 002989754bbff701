"""A logistic transition between two autoregressions: Fuller (1996), (8.6.8) and (8.6.14)."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import expit

from skarma._core.equations import linear_sum
from skarma._core.least_squares import least_squares
from skarma._core.nonlinear.dynamics import (
    Fit,
    Past,
    lag_names,
    lag_symbols,
    look_back,
    spread,
    with_constant,
)
from skarma._core.nonlinear.squares import Minimum, minimize_squares
from skarma._core.nonlinear.switch import Switch, Switching, SwitchingProblem
from skarma._saving import saved
from skarma._typing import Floats

_STEEPNESS = (0.5, 20.0)  # for each standard deviation of the threshold variable
_GRID = (5, 21)  # steepnesses and thresholds


@saved("smooth-threshold-dynamics")
@dataclass(frozen=True, eq=False)
class SmoothThreshold(Switching):
    """`values`: the intercept and AR coefficients, their shifts, the steepness, the threshold."""

    p: int
    on_bound: bool  # whether the steepness is

    def title(self) -> str:
        return f"SmoothThresholdAR({self.p}) by least squares"

    def equations(self, symbol: str, regressors: tuple[str, ...]) -> tuple[str, ...]:
        terms = ["", *lag_symbols(symbol, self.p)]
        base, shift = (linear_sum(zip(r, terms, strict=True)) or 0 for r in self._table.tolist())
        gap = self.switch.write(symbol, regressors)
        if cut := self.threshold - self.switch.origin:
            gap = f"({gap} {'-' if cut > 0 else '+'} {abs(cut):.6g})"
        return (
            f"{symbol}[t] = {base} + g[t] ({shift}) + e[t]",
            f"g[t] = 1 / (1 + exp(-{self.steepness:.5g} {gap}))",
        )

    def mean(self, past: Past) -> Floats:
        base, shift = self._table @ with_constant(past.lags[:, : self.p]).T
        result: Floats = base + expit(self.steepness * self._gap(past)) * shift
        return result

    def gradient(self, past: Past) -> Floats:
        base, gap = with_constant(past.lags[:, : self.p]), self._gap(past)
        weight = expit(self.steepness * gap)
        slope = weight * (1.0 - weight) * (base @ self._table[1])
        linear = _design(base, weight, len(self.values) - self.p - 3)
        return np.column_stack((linear, slope * gap, -slope * self.steepness))

    def _gap(self, past: Past) -> Floats:
        return self.switch.read(past) - (self.threshold - self.switch.origin)

    @property
    def _table(self) -> Floats:
        """The lower regime and the shift, each with the intercept first."""
        table, shift = np.zeros((2, self.p + 1)), self.values[self.p + 1 : -2]
        table[0], table[1, self.p + 1 - len(shift) :] = self.values[: self.p + 1], shift
        return table

    intercept = property(lambda self: self._table.cumsum(axis=0)[:, 0])
    ar = property(lambda self: self._table.cumsum(axis=0)[:, 1:])
    steepness = property(lambda self: float(self.values[-2]))
    threshold = property(lambda self: float(self.values[-1]))


class SmoothProblem(SwitchingProblem):
    """Searches the transition; for each, the other coefficients are a linear regression."""

    def __init__(
        self,
        p: int,
        switches: list[Switch],
        names: tuple[str, ...],
        steepness: tuple[float, float] | None,
        threshold: float | None,
        min_share: float,
        shift_intercept: bool,
    ) -> None:
        super().__init__(p, switches, names)
        self.steepness, self.threshold, self.min_share = steepness, threshold, min_share
        self.n_shifts = p + shift_intercept
        self.n_values = p + self.n_shifts + 3

    def __str__(self) -> str:
        return f"SmoothThresholdAR({self.p})"

    def refine(self, u: Floats, X: Floats, mean: float, near: SmoothThreshold) -> Fit:
        switch = near.switch.about(mean)
        start = np.array([np.log(near.steepness), near.threshold - near.switch.origin])
        return self.solve_for(switch, *look_back(u, X, self.n_lags, switch.x_delay), start)

    def solve_for(
        self, switch: Switch, past: Past, current: Floats, start: Floats | None = None
    ) -> Fit:
        base, variable = with_constant(past.lags[:, : self.p]), switch.read(past)

        def regress(point: Floats) -> tuple[Floats, Floats]:
            design = _design(base, expit(np.exp(point[0]) * (variable - point[1])), self.n_shifts)
            values = least_squares(design, current, tolerance=1e-9).values
            return values, current - design @ values

        steepnesses, thresholds = self._grid(variable, switch.origin)
        points = np.array(list(product(np.log(steepnesses), thresholds)))
        if start is None:
            start = points[np.argmin([np.linalg.norm(regress(trial)[1]) for trial in points])]
        point = np.clip(start, points[0], points[-1])
        free, on_bound = points[0] < points[-1], np.zeros(2, bool)

        def residuals(moved: Floats) -> Floats:
            point[free] = moved
            return regress(point)[1]

        found = Minimum(point[:0], free[:0], True, 1)
        if free.any():
            bounds = points[0, free], points[-1, free]
            units = np.array([1.0, spread(variable)])[free]
            found = minimize_squares(residuals, point[free], units, bounds)
        point[free], on_bound[free] = found.values, found.on_bound
        linear, errors = regress(point)
        steepness = np.clip(np.exp(point[0]), steepnesses[0], steepnesses[-1])
        values = np.append(linear, (steepness, point[1] + switch.origin))
        sigma2 = float(errors @ errors) / len(errors)
        return Fit(
            SmoothThreshold(values, sigma2, self.n_lags, switch, self.p, bool(on_bound[0])),
            self._names(),
            len(linear) + int(free.sum()),
            tuple(len(linear) + np.flatnonzero(on_bound | ~free)),
            found.converged,
            found.n_iter,
            _boundary(values[-2:], on_bound, steepness > np.sqrt(steepnesses[0] * steepnesses[-1])),
        )

    def _grid(self, variable: Floats, origin: float) -> tuple[Floats, Floats]:
        """Return the starting values of each; the first and the last are its bounds."""
        low, high = self.steepness or np.divide(_STEEPNESS, spread(variable))
        if self.threshold is None:
            shares = np.linspace(self.min_share, 1.0 - self.min_share, _GRID[1])
            thresholds = np.unique(np.quantile(variable, shares))
        else:
            thresholds = np.array([self.threshold - origin])
        return np.geomspace(low, high, _GRID[0] if low < high else 1), thresholds

    def _names(self) -> tuple[str, ...]:
        base = ("intercept", *lag_names(self.p))
        shifts = (f"{name}.shift" for name in base[-self.n_shifts :])
        return (*base, *shifts, "steepness", "threshold")


def _design(base: Floats, weight: Floats, n_shifts: int) -> Floats:
    return np.column_stack((base, weight[:, None] * base[:, -n_shifts:]))


def _boundary(transition: Floats, on_bound: Floats, steep: bool) -> str:
    sentences = []
    if on_bound[0]:
        advice = "ThresholdAR" if steep else "PolynomialAR or AR"
        sentences.append(
            f"The steepness ended on its {'upper' if steep else 'lower'} bound, "
            f"{transition[0]:.4g}, and standard errors treat it as known. {advice} may fit as well."
        )
    if on_bound[1]:
        sentences.append(
            f"The threshold ended on the bound that min_share sets, {transition[1]:.6g}, and "
            "standard errors treat it as known."
        )
    return " ".join(sentences)
