"""A logistic transition between two autoregressions: Fuller (1996), (8.6.8) and (8.6.14)."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from skarma._families.nonlinear.dynamics import (
    DynamicsFit,
    LaggedRows,
    lag_symbols,
    look_back,
    spread,
)
from skarma._families.nonlinear.minimize import descend
from skarma._families.nonlinear.switch import (
    Switch,
    Switching,
    SwitchingProblem,
    regime_design,
    regime_names,
)
from skarma._model.equations import linear_sum
from skarma._numerics.least_squares import least_squares
from skarma._utils.saving import saved
from skarma._utils.typing import Floats

_STEEPNESS = (0.5, 20.0)  # for each standard deviation of the threshold variable
_N_STEEPNESSES = 5  # on the grid of starts
_N_THRESHOLDS = 21
_USUAL_SHARE = 0.1  # of the rows, on each side of the threshold
_LARGEST_SHARE = 0.45  # which still leaves a threshold to search
_N_DESCENTS = 3  # from the grid's lowest valleys
_ONE_REGIME = "The threshold variable never changes, so the fit has one regime and no shift."


@saved("smooth-threshold-dynamics")
@dataclass(frozen=True, eq=False)
class SmoothThresholdDynamics(Switching):
    """`values`: the lower regime's coefficients, their shifts, the steepness, the threshold."""

    p: int
    on_bound: bool  # whether the steepness is

    def title(self) -> str:
        return f"SmoothThresholdAR({self.p}) by least squares"

    def equations(self, symbol: str, regressors: tuple[str, ...]) -> tuple[str, ...]:
        terms = ["", *lag_symbols(symbol, self.p)]
        base, shift = (linear_sum(zip(r, terms, strict=True)) or 0 for r in self._table.tolist())
        gap = self.switch.write(symbol, regressors)
        cut = self.threshold - self.switch.origin
        if cut:
            gap = f"({gap} {'-' if cut > 0 else '+'} {abs(cut):.6g})"
        return (
            f"{symbol}[t] = {base} + g[t] ({shift}) + e[t]",
            f"g[t] = 1 / (1 + exp(-{self.steepness:.5g} {gap}))",
        )

    def mean(self, past: LaggedRows) -> Floats:
        base, shift = self._table @ regime_design(past, self.p, True).T
        result: Floats = base + expit(self.steepness * self._gap(past)) * shift
        return result

    def gradient(self, past: LaggedRows) -> Floats:
        base = regime_design(past, self.p, self.has_intercept)
        width = base.shape[1]
        gap = self._gap(past)
        weight = expit(self.steepness * gap)
        # The mean's slope in the logistic's argument.
        slope = weight * (1.0 - weight) * (base @ self._table[1, -width:])
        n_shifts = len(self.values) - width - 2
        linear = _design(base, weight, n_shifts)
        return np.column_stack((linear, slope * gap, -slope * self.steepness))

    def _gap(self, past: LaggedRows) -> Floats:
        return self.switch.read(past) - (self.threshold - self.switch.origin)

    @property
    def _table(self) -> Floats:
        """The lower regime and the shift, each with the intercept first."""
        width = self.p + self.has_intercept
        shift = self.values[width:-2]  # one short, if only the intercept does not shift
        table = np.zeros((2, self.p + 1))
        table[0, -width:] = self.values[:width]
        table[1, -len(shift) :] = shift
        return table

    intercept = property(lambda self: self._table.cumsum(axis=0)[:, 0])
    ar = property(lambda self: self._table.cumsum(axis=0)[:, 1:])
    steepness = property(lambda self: float(self.values[-2]))
    threshold = property(lambda self: float(self.values[-1]))


class _TransitionProfile(NamedTuple):
    """The regression that is left at each point: (log steepness, threshold) of `variable`."""

    base: Floats
    variable: Floats  # of unit spread
    current: Floats
    n_shifts: int

    def regress(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the coefficients, the errors and the weight of the shift."""
        weight = expit(np.exp(point[0]) * (self.variable - point[1]))
        design = _design(self.base, weight, self.n_shifts)
        values = least_squares(design, self.current, tolerance=1e-9).values
        return values, self.current - design @ values, weight

    def squares(self, point: Floats) -> tuple[float, Floats]:
        """Return the sum of squares and its gradient, to which the coefficients add nothing."""
        values, errors, weight = self.regress(point)
        shift = self.base[:, -self.n_shifts :] @ values[-self.n_shifts :]
        pull = 2.0 * np.exp(point[0]) * errors * weight * (1.0 - weight) * shift
        return float(errors @ errors), np.array([pull @ (point[1] - self.variable), pull.sum()])

    def valleys(self, grid: Floats) -> Floats:
        """Return the lowest local minima of a (steepnesses, thresholds, 2) grid of points."""
        from scipy.ndimage import minimum_filter

        heights = np.array([[np.sum(self.regress(point)[1] ** 2) for point in row] for row in grid])
        lowest = heights <= minimum_filter(heights, size=3, mode="nearest")
        order = np.argsort(heights[lowest], kind="stable")
        points: Floats = grid[lowest][order[:_N_DESCENTS]]
        return points

    def descend(self, start: Floats, low: Floats, high: Floats) -> tuple[Floats, bool, int]:
        """Minimise by a quasi-Newton method; Gauss-Newton crawls when the transition is weak."""
        size = self.squares(start)[0]
        if size == 0.0 or (low == high).all():
            return start, True, 1

        def relative(point: Floats) -> tuple[float, Floats]:
            value, gradient = self.squares(point)
            return value / size, gradient / size

        return descend(relative, start, list(zip(low, high, strict=True)))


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
        has_intercept: bool,
        shift_intercept: bool,
    ) -> None:
        super().__init__(p, switches, names, has_intercept)
        self.steepness = steepness
        self.threshold = threshold
        self.min_share = min_share
        self.n_shifts = p + shift_intercept
        self.n_values = self.width + self.n_shifts + 2

    def __str__(self) -> str:
        return f"SmoothThresholdAR({self.p})"

    def refine(
        self, u: Floats, X: Floats, mean: float, near: SmoothThresholdDynamics
    ) -> DynamicsFit:
        switch = near.switch.about(mean)
        start = np.array([near.steepness, near.threshold - near.switch.origin])
        past, current = look_back(u, X, self.n_lags, switch.x_delay)
        return self.solve_for(switch, past, current, start)

    def solve_for(
        self, switch: Switch, past: LaggedRows, current: Floats, start: Floats | None = None
    ) -> DynamicsFit:
        variable = switch.read(past)
        unit = spread(variable)
        base = regime_design(past, self.p, self.has_intercept)
        profile = _TransitionProfile(base, variable / unit, current, self.n_shifts)
        steepnesses, thresholds = self._grid(variable, switch.origin)
        points = np.array(list(product(np.log(steepnesses * unit), thresholds / unit)))
        low, high = points[[0, -1]]
        if start is None:
            starts = profile.valleys(points.reshape(len(steepnesses), len(thresholds), 2))
        else:
            starts = np.clip([[np.log(start[0] * unit), start[1] / unit]], low, high)
        descents = [profile.descend(first, low, high) for first in starts]
        point, converged, n_iter = min(descents, key=lambda found: profile.squares(found[0])[0])
        free = low < high
        on_bound = (point <= low) | (point >= high)  # as a fixed value is too
        ended = on_bound & free
        linear, errors, _ = profile.regress(point)
        steepness = np.clip(np.exp(point[0]) / unit, steepnesses[0], steepnesses[-1])
        values = np.append(linear, (steepness, point[1] * unit + switch.origin))
        sigma2 = float(errors @ errors) / len(errors)
        dynamics = SmoothThresholdDynamics(
            values,
            sigma2,
            self.n_lags,
            switch,
            self.p,
            bool(ended[0]),
            has_intercept=self.has_intercept,
        )
        return DynamicsFit(
            dynamics,
            self._names(),
            n_params=len(linear) + int(free.sum()),
            held=tuple(len(linear) + np.flatnonzero(on_bound)),
            converged=converged,
            n_iter=n_iter,
            boundary=_boundary(values[-2:], ended, steep=point[0] > low[0]),
            concern="" if np.ptp(variable) else _ONE_REGIME,
        )

    def _grid(self, variable: Floats, origin: float) -> tuple[Floats, Floats]:
        """Return the starting values of each; the first and the last are its bounds."""
        low, high = self.steepness or np.divide(_STEEPNESS, spread(variable))
        if self.threshold is None:
            share = self.min_share
            if share == _USUAL_SHARE:  # any other is the user's own choice
                share = max(share, min(self.safe_share(len(variable)), _LARGEST_SHARE))
            shares = np.linspace(share, 1.0 - share, _N_THRESHOLDS)
            thresholds = np.unique(np.quantile(variable, shares))
        else:
            thresholds = np.array([self.threshold - origin])
        return np.geomspace(low, high, _N_STEEPNESSES if low < high else 1), thresholds

    def _names(self) -> tuple[str, ...]:
        base = regime_names(self.p, self.has_intercept)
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
