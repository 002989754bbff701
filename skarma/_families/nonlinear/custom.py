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
from skarma._families.nonlinear.minimize import minimize_squares
from skarma._utils.saving import saved
from skarma._utils.typing import Floats

_CALLING = (
    "With vectorized=True, {name} gets all rows at once: lags of shape (p, n) and X of shape "
    "(n_features, n). If it is written for one row at a time, pass vectorized=False."
)
_STEP_TRIALS = 8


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
        return np.where(right > left, (above - below) / (right - left), 0.0)

    def _at(self, j: int, step: float, past: LaggedRows, centre: Floats) -> tuple[Floats, Floats]:
        """Move one value within its bounds; a row where func is then not finite stays put."""
        values = self.values.copy()
        values[j] = np.clip(values[j] + step, self.function.low[j], self.function.high[j])
        mean = self.function.call("func", values, past)
        finite = np.isfinite(mean)
        return np.where(finite, values[j], self.values[j]), np.where(finite, mean, centre)


class CustomProblem(DynamicsProblem):
    """Least squares from `start`, within the function's bounds."""

    def __init__(
        self, function: MeanFunction, p: int, start: Floats, names: tuple[str, ...]
    ) -> None:
        self.function = function
        self.start = start
        self.names = names
        self.n_lags = p
        self.n_values = len(start)

    def __str__(self) -> str:
        return f"NonlinearAR({self.n_lags}) with {self.n_values} parameters"

    def solve(self, u: Floats, X: Floats, mean: float) -> DynamicsFit:
        past, current = look_back(u, X, self.n_lags)
        signal = max(1e-5 * spread(current), 1e-11 * float(np.abs(current).max()))
        first = CustomDynamics(self.start, 0.0, self.n_lags, self.function, signal)
        _check_start(first, past)
        sizes = np.abs(first.gradient(past)).max(axis=0)
        natural = np.abs(self.start)
        # A unit moves the mean by y's spread, unless that takes the parameter far beyond its size.
        with np.errstate(divide="ignore"):
            longest = np.where(natural > 0.0, np.maximum(natural, 1.0), np.inf)
            units = np.minimum(spread(current) / sizes, longest)
        found = minimize_squares(
            lambda values: self.function.call("func", values, past) - current,
            self.start,
            np.where(np.isfinite(units), units, 1.0),
            (self.function.low, self.function.high),
            lambda values: replace(first, values=values).gradient(past),
        )
        errors = current - self.function.call("func", found.values, past)
        dynamics = replace(first, values=found.values, sigma2=float(np.mean(errors * errors)))
        held = tuple(np.flatnonzero(found.on_bound).tolist())
        boundary = ""
        if held:
            ended = ", ".join(f"{self.names[j]} = {found.values[j]:.6g}" for j in held)
            boundary = f"The fit ended on a bound, {ended}; standard errors treat it as known."
        return DynamicsFit(
            dynamics, self.names, self.n_values, held, found.converged, found.n_iter, boundary
        )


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
