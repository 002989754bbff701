"""A user's own mean function, by nonlinear least squares: Fuller (1996), (8.6.1)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from skarma._families.nonlinear.dynamics import (
    Dynamics,
    DynamicsFit,
    DynamicsProblem,
    LaggedRows,
    lag_symbols,
    look_back,
    spread,
)
from skarma._families.nonlinear.minimize import BoundedMinimum, minimize_squares
from skarma._utils.saving import saved
from skarma._utils.typing import Floats

_CALLING = (
    "With vectorized=True, {name} gets all rows at once: lags of shape (p, n) and X of shape "
    "(n_features, n). If it is written for one row at a time, pass vectorized=False."
)
_STEP_TRIALS = 8
_HIGH_LEVEL = 100.0  # times its spread, at which a variable is nearly collinear with a constant
_AGREEMENT = 1e-14  # of the level: what rounding can leave in a difference of two means
_CLEAR_GAIN = 4.0  # in twice the log-likelihood, for a restart to overrule the user's start


@saved("mean-function")
class MeanFunction(NamedTuple):
    """What the user gave. Pickle stores the functions by reference."""

    func: Callable[..., Any]
    jac: Callable[..., Any] | None
    vectorized: bool
    low: Floats
    high: Floats

    def call(self, name: str, values: Floats, past: LaggedRows) -> Floats:
        """Return ``func`` with shape (n,), or ``jac`` with shape (n, values)."""
        function = getattr(self, name)
        n = len(past.time)
        shape = (n,) if name == "func" else (n, len(values))
        # Copies keep the data safe from the function, and give numba one signature.
        values = values.copy()
        if self.vectorized:
            try:
                result = function(values, past.lags.T.copy(), past.X.T.copy())
            except (TypeError, ValueError) as error:
                error.add_note(_CALLING.format(name=name))
                raise
            if name == "jac" and isinstance(result, list | tuple):
                result = [np.broadcast_to(derivative, n) for derivative in result]
            result = np.asarray(result, dtype=np.float64).T
        else:
            rows = zip(past.lags.copy(), past.X.copy(), strict=True)
            result = np.array([function(values, lags, x) for lags, x in rows], dtype=np.float64)
        if result.shape != shape:
            wanted = "one mean" if name == "func" else "one derivative for each parameter"
            hint = f" {_CALLING.format(name=name)}" if self.vectorized else ""
            raise ValueError(
                f"{name} must return {wanted} for each of the {n} rows; got shape "
                f"{result.T.shape}.{hint}"
            )
        return result


@saved("custom-dynamics")
@dataclass(frozen=True, eq=False)
class CustomDynamics(Dynamics):
    """``y[t] = func(values, lags, X[t]) + e[t]``."""

    function: MeanFunction
    signal: float  # a change in the mean that is small beside y's spread, but well above rounding
    level: float = 0.0  # the size of y, if y or X has a high level

    reads_x = True

    def title(self) -> str:
        return f"NonlinearAR({self.n_lags}) by least squares"

    def equations(self, symbol: str, regressors: tuple[str, ...]) -> tuple[str, ...]:
        arguments = [*lag_symbols(symbol, self.n_lags), *(f"{name}[t]" for name in regressors)]
        name = getattr(self.function.func, "__name__", "func").replace("<lambda>", "func")
        return (f"{symbol}[t] = {name}({', '.join(arguments)}) + e[t]",)

    def mean(self, past: LaggedRows) -> Floats:
        return self.function.call("func", self.values, past)

    def gradient(self, past: LaggedRows) -> Floats:
        if self.function.jac is not None:
            return self.function.call("jac", self.values, past)
        centre = self.mean(past)
        with np.errstate(all="ignore"):
            return np.array([self._slope(j, past, centre) for j in range(len(self.values))]).T

    def _slope(self, j: int, past: LaggedRows, centre: Floats) -> Floats:
        """Take a central difference, with a step that moves the mean by about `signal`."""
        step = 1e-5 * (abs(self.values[j]) or 1.0)
        longest = max(abs(self.values[j]), 1.0, 1e5 * self.signal)
        for _ in range(_STEP_TRIALS):
            left, below = self._at(j, -step, past, centre)
            right, above = self._at(j, step, past, centre)
            ratio = self.signal / np.abs(above - below).max()
            if 0.03 < ratio < 30.0 or (ratio > 1.0 and step >= longest):
                break
            step = min(step * np.clip(ratio, 1e-4, 1e4), longest)
        slope = np.where(right > left, (above - below) / (right - left), 0.0)
        if self.level and slope.any():
            return self._sharpened(j, past, centre, slope, step)
        return slope

    def _sharpened(
        self, j: int, past: LaggedRows, centre: Floats, slope: Floats, step: float
    ) -> Floats:
        """Return the slope over a long step, if the mean is linear in this value.

        At a high level, the rounding in a short step's slope can exceed all that tells it
        from the constant's.
        """
        length = self.level / np.abs(slope).max()
        if self.function.high[j] - self.values[j] < self.values[j] - self.function.low[j]:
            length = -length
        try:
            reached, mean = self._at(j, length, past, centre)
        except (ArithmeticError, ValueError):  # func is not defined that far away
            return slope
        long: Floats = (mean - centre) / (reached - self.values[j])
        rounding = _AGREEMENT * max(self.level, float(np.abs(self.values[j] * slope).max())) / step
        return long if np.abs(long - slope).max() <= rounding else slope

    def _at(self, j: int, step: float, past: LaggedRows, centre: Floats) -> tuple[Floats, Floats]:
        """Move one value within its bounds; a row where func is then not finite stays put."""
        values = self.values.copy()
        values[j] = np.clip(values[j] + step, self.function.low[j], self.function.high[j])
        mean = self.function.call("func", values, past)
        finite = np.isfinite(mean)
        return np.where(finite, values[j], self.values[j]), np.where(finite, mean, centre)


class CustomProblem(DynamicsProblem):
    """Least squares from `start` and from points around it, within the function's bounds."""

    def __init__(
        self, function: MeanFunction, p: int, start: Floats, names: tuple[str, ...], n_starts: int
    ) -> None:
        self.function = function
        self.n_starts = n_starts
        self.start = start
        self.names = names
        self.n_lags = p
        self.n_values = len(start)

    def __str__(self) -> str:
        return f"NonlinearAR({self.n_lags}) with {self.n_values} parameters"

    def solve(self, u: Floats, X: Floats, mean: float) -> DynamicsFit:
        past, current = look_back(u, X, self.n_lags)
        size = float(np.abs(current).max())
        signal = max(1e-5 * spread(current), 1e-11 * size)
        height = max(np.abs(column).max() / spread(column) for column in (current, *past.X.T))
        level = size if height > _HIGH_LEVEL else 0.0
        first = CustomDynamics(self.start, 0.0, self.n_lags, self.function, signal, level)
        _check_start(first, past)
        # The level is common to the derivatives, so it does not count towards their length.
        collinear = max(1e-9 / height, 1e-14) if level else 1e-9
        search = _CustomSearch(first, past, current, collinear)
        found = search.best_minimum(self.n_starts)
        dynamics = replace(first, values=found.values, sigma2=search.mean_square(found.values))
        held = tuple(np.flatnonzero(found.on_bound).tolist())
        boundary = ""
        if held:
            ended = ", ".join(f"{self.names[j]} = {found.values[j]:.6g}" for j in held)
            boundary = f"The fit ended on a bound, {ended}; standard errors treat it as known."
        fit = DynamicsFit(dynamics, self.names, self.n_values, held, found.converged, found.n_iter)
        return fit._replace(boundary=boundary, collinear=collinear)


class _CustomSearch(NamedTuple):
    """The sum of squares of one series; `first` holds the user's start."""

    first: CustomDynamics
    past: LaggedRows
    current: Floats
    collinear: float

    def residuals(self, values: Floats) -> Floats:
        return self.first.function.call("func", values, self.past) - self.current

    def jacobian(self, values: Floats) -> Floats:
        return replace(self.first, values=values).gradient(self.past)

    def mean_square(self, values: Floats) -> float:
        return float(np.mean(self.residuals(values) ** 2))

    def best_minimum(self, n_starts: int) -> BoundedMinimum:
        """Keep the minimum that the user's start leads to, unless another is clearly lower."""
        best = self._descend(self.first.values)
        if n_starts == 1 or self._is_linear(best.values):
            return best
        bar = self.mean_square(best.values) * np.exp(-_CLEAR_GAIN / len(self.current))
        for start in self._other_starts(best.values, n_starts - 1):
            try:
                with np.errstate(all="ignore"):
                    found = self._descend(start)
            except (ArithmeticError, ValueError):  # func is not defined there
                continue
            mean_square = self.mean_square(found.values)
            if mean_square < bar:
                best = found
                bar = mean_square
        return best

    def _descend(self, start: Floats) -> BoundedMinimum:
        function = self.first.function
        bounds = (function.low, function.high)
        units = self._units(start)
        return minimize_squares(self.residuals, start, units, bounds, self.jacobian, self.collinear)

    def _units(self, values: Floats) -> Floats:
        """Return changes that move the mean by y's spread, but no value far beyond its size."""
        sizes = np.abs(self.jacobian(values)).max(axis=0)
        longest = np.where(values != 0.0, np.maximum(np.abs(values), 1.0), np.inf)
        with np.errstate(divide="ignore"):
            units = np.minimum(spread(self.current) / sizes, longest)
        return np.where(np.isfinite(units), units, 1.0)

    def _is_linear(self, values: Floats) -> bool:
        """Tell whether the derivatives are the same at a distance: then there is one minimum."""
        function = self.first.function
        away = np.clip(values + 0.1 * self._units(values), function.low, function.high)
        here = self.jacobian(values)
        try:
            change = np.abs(self.jacobian(away) - here).max(axis=0)
        except (ArithmeticError, ValueError):
            return False
        return bool((change <= 1e-6 * np.abs(here).max(axis=0)).all())

    def _other_starts(self, values: Floats, count: int) -> Floats:
        """Draw points about a minimum, as far from it as each value is large or takes to matter."""
        function = self.first.function
        reach = np.maximum(self._units(values), np.abs(self.first.values))
        draws = np.random.default_rng(0).standard_normal((count, len(values)))
        return np.clip(values + 2.0 * reach * draws, function.low, function.high)


def _check_start(first: CustomDynamics, past: LaggedRows) -> None:
    mean = first.mean(past)
    for name, result in (("func", mean[:, None]), ("jac", first.gradient(past))):
        bad = ~np.isfinite(result).all(axis=1)
        if bad.any():
            raise ValueError(
                f"{name} is not finite at start={first.values.tolist()} for the lags "
                f"{past.lags[bad.argmax()].tolist()}. Start where it is."
            )
    alone = first.mean(past.select(slice(-1, None)))[0]
    if abs(alone - mean[-1]) > first.signal + 1e-9 * abs(alone):
        raise ValueError(
            "func's result for one row depends on the other rows, as after a sum or a mean "
            f"without axis=0. {_CALLING.format(name='func')}"
        )
