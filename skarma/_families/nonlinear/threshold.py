"""One linear autoregression for each regime: Fuller (1996), (8.6.6); Tong (1990)."""

import math
from dataclasses import dataclass

import numpy as np

from skarma._families.nonlinear.dynamics import (
    DynamicsFit,
    LaggedRows,
    lag_symbols,
    spread,
)
from skarma._families.nonlinear.switch import (
    Switch,
    Switching,
    SwitchingProblem,
    regime_design,
    regime_names,
)
from skarma._families.nonlinear.threshold_search import best_cuts
from skarma._model.equations import linear_sum
from skarma._numerics.least_squares import least_squares
from skarma._utils.saving import saved
from skarma._utils.typing import Floats, Ints

_USUAL_SHARE = 0.15  # of the rows, in the smallest regime


@saved("threshold-dynamics")
@dataclass(frozen=True, eq=False)
class ThresholdDynamics(Switching):
    """`values` are any intercept and the AR coefficients of each regime, the lowest first."""

    thresholds: Floats  # a value that equals one belongs to the regime above it

    def title(self) -> str:
        n_regimes, p = self.ar.shape
        plural = "s" if n_regimes > 1 else ""
        return f"ThresholdAR({p}) with {n_regimes} regime{plural} by least squares"

    def equations(self, symbol: str, regressors: tuple[str, ...]) -> tuple[str, ...]:
        terms = ["", *lag_symbols(symbol, self.ar.shape[1])]
        variable = self.switch.write(symbol, regressors)
        cuts = [f"{cut:.6g}" for cut in self.thresholds - self.switch.origin]
        lower = ["", *(f"{cut} <= " for cut in cuts)]
        upper = [*(f" < {cut}" for cut in cuts), ""]
        equations = []
        for row, low, high in zip(self._table.tolist(), lower, upper, strict=True):
            mean = linear_sum(zip(row, terms, strict=True)) or "0"
            condition = f"  if {low}{variable}{high}" if cuts else ""
            equations.append(f"{symbol}[t] = {mean} + e[t]{condition}")
        return tuple(equations)

    def mean(self, past: LaggedRows) -> Floats:
        regimes = _regimes(self.switch, self.thresholds, past)
        result: Floats = self.intercept.take(regimes)
        for coefficients, lag in zip(self.ar.T, past.lags.T, strict=False):
            result += coefficients.take(regimes) * lag
        return result

    def gradient(self, past: LaggedRows) -> Floats:
        n_regimes, p = self.ar.shape
        members = _regimes(self.switch, self.thresholds, past) == np.arange(n_regimes)[:, None]
        blocks: Floats = members[:, None] * regime_design(past, p, self.has_intercept).T
        return blocks.reshape(len(self.values), -1).T

    @property
    def _table(self) -> Floats:
        """A row for each regime, with the intercept first."""
        table = self.values.reshape(len(self.thresholds) + 1, -1)
        return table if self.has_intercept else np.pad(table, ((0, 0), (1, 0)))

    intercept = property(lambda self: self._table[:, 0])
    ar = property(lambda self: self._table[:, 1:])


class ThresholdProblem(SwitchingProblem):
    """`thresholds` are searched if None, with `min_share` of the rows in each regime."""

    def __init__(
        self,
        p: int,
        switches: list[Switch],
        names: tuple[str, ...],
        thresholds: Floats | None,
        n_regimes: int,
        min_share: float,
        has_intercept: bool,
    ) -> None:
        super().__init__(p, switches, names, has_intercept)
        self.thresholds = thresholds
        self.n_regimes = n_regimes
        self.min_share = min_share
        self.fewest_rows = self.width + 1  # each regime has a row to spare
        self.n_values = n_regimes * self.fewest_rows - 2

    def __str__(self) -> str:
        return f"ThresholdAR({self.p}) with {self.n_regimes} regimes"

    def solve_for(self, switch: Switch, past: LaggedRows, current: Floats) -> DynamicsFit:
        design = regime_design(past, self.p, self.has_intercept)
        thresholds = self.thresholds
        if thresholds is None:
            thresholds = self._search(switch, switch.read(past), design, current)
        regimes = _regimes(switch, thresholds, past)
        n_regimes = len(thresholds) + 1
        self._check_counts(np.bincount(regimes, minlength=n_regimes), switch, past)
        fits = [
            least_squares(design[regimes == r], current[regimes == r]) for r in range(n_regimes)
        ]
        values = np.concatenate([fit.values for fit in fits])
        sigma2 = sum(fit.squares for fit in fits) / len(current)
        names: list[str] = []
        for regime in range(1, n_regimes + 1):
            names += regime_names(self.p, self.has_intercept, f".regime{regime}")
        n_params = sum(int(fit.kept.sum()) for fit in fits)
        if self.thresholds is None:
            n_params += len(thresholds)
        concern = ""
        if n_regimes < self.n_regimes:
            concern = (
                f"The threshold variable has too many ties for {self.n_regimes} regimes with "
                f"min_share={self.min_share:g}, so the fit has {n_regimes}."
            )
        dynamics = ThresholdDynamics(
            values, sigma2, self.n_lags, switch, thresholds, has_intercept=self.has_intercept
        )
        return DynamicsFit(dynamics, tuple(names), n_params, concern=concern)

    def _search(self, switch: Switch, variable: Floats, design: Floats, current: Floats) -> Floats:
        """Return the thresholds that leave the least squares."""
        order = np.argsort(variable)
        ordered = variable[order]
        n = len(current)
        # The running sums need columns of about unit size.
        centre = current.mean() if self.has_intercept else 0.0
        unit = spread(current)
        rows = np.ones((n, self.width + 1))
        for j, column in enumerate((*design.T, current)):
            if j or not self.has_intercept:
                rows[:, j] = (column.take(order) - centre) / unit
        # Values that differ only by rounding are ties: no threshold could keep them apart.
        rounding = 1e-15 * (abs(switch.origin) + np.abs(ordered[1:]))
        allowed = np.flatnonzero(np.diff(ordered) > rounding) + 1
        share = self.min_share
        if share == _USUAL_SHARE:  # any other is the user's own choice
            share = max(share, self.safe_share(n))
        cuts = self._cuts(rows, allowed, share)
        if share > self.min_share and len(cuts) + 1 < self.n_regimes:  # ties leave no such room
            cuts = self._cuts(rows, allowed, self.min_share)
        if switch.kind == "time":
            return ordered[cuts]
        return switch.origin + 0.5 * (ordered[cuts - 1] + ordered[cuts])

    def _cuts(self, rows: Floats, allowed: Ints, share: float) -> Ints:
        by_share = min(math.ceil(share * len(rows) - 1e-9), len(rows) // self.n_regimes)
        cuts, _ = best_cuts(rows, allowed, self.n_regimes, max(by_share, self.fewest_rows))
        return np.array(cuts, dtype=int)

    def _check_counts(self, counts: Ints, switch: Switch, past: LaggedRows) -> None:
        if counts.min() < self.fewest_rows:
            variable = switch.read(past) + switch.origin
            raise ValueError(
                f"The thresholds leave {counts.tolist()} rows in the regimes, and each needs at "
                f"least {self.fewest_rows}. The threshold variable runs from {variable.min():.6g} "
                f"to {variable.max():.6g}. Move them, or pass thresholds=None to search."
            )


def _regimes(switch: Switch, thresholds: Floats, past: LaggedRows) -> Ints:
    """Number each row's regime, from 0 for the lowest."""
    variable = switch.read(past)
    regimes = np.zeros(len(past.time), dtype=int)
    for threshold in thresholds:
        regimes += variable >= threshold - switch.origin
    return regimes
