"""What each nonlinear model supplies: the distribution of the next value, given the past."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skarma._numerics.least_squares import lag_matrix
from skarma._utils.typing import Bools, Floats, Ints


class LaggedRows(NamedTuple):
    """What is known before a step. A row is a time step in a fit, and a path in a forecast."""

    lags: Floats  # (n, n_lags); column 0 is u[t-1]
    X: Floats  # (n, regressors), taken `x_delay` steps back
    time: Ints  # counted from 1
    shocks: Floats  # the mean of e[t-1], for the dynamics that feed it back
    shock_shares: Floats  # its variance, as a share of the noise's: 0 unless a gap hides it

    def with_shocks(self, shocks: Floats, first: int = 0) -> "LaggedRows":
        """Fill in the result of `Dynamics.shocks` for a series that starts at row `first`."""
        previous = self.time - first - 2
        return self._replace(shocks=shocks[0, previous], shock_shares=shocks[1, previous])

    def select(self, rows: Bools | Ints | slice) -> "LaggedRows":
        """Return some of the rows."""
        return LaggedRows(*(field[rows] for field in self))


def look_back(
    u: Floats, X: Floats, n_lags: int, x_delay: int = 0, first: int = 0, observed: bool = True
) -> tuple[LaggedRows, Floats]:
    """Return the past and the value of each row that has all its lags; u starts at row `first`.

    With `observed`, rows whose own value is missing are left out too.
    """
    lags = lag_matrix(u, range(1, n_lags + 1))
    current = u[n_lags:]
    n = len(current)
    time = np.arange(n) + (first + n_lags + 1)
    past = LaggedRows(lags, X[n_lags - x_delay :][:n], time, np.zeros(n), np.zeros(n))
    if not np.isnan(u).any():
        return past, current
    lost: Any = np.isnan(lags).any(axis=1) | np.isnan(past.X).any(axis=1)
    if observed:
        lost |= np.isnan(current)
    return past.select(~lost), current[~lost]


@dataclass(frozen=True, eq=False)
class Dynamics(ABC):
    """``u[t] = mean(past) + std(past) e[t]``, with e of variance 1."""

    values: Floats
    sigma2: float
    n_lags: int

    x_delay = 0  # how many steps back the recursion reads X
    reads_x = False  # whether it does at all
    has_intercept = False

    @abstractmethod
    def title(self) -> str:
        """Name the model and how it was fitted."""

    @abstractmethod
    def equations(self, symbol: str, regressors: tuple[str, ...]) -> tuple[str, ...]:
        """Write the recursion out for a series called `symbol`."""

    @abstractmethod
    def gradient(self, past: LaggedRows) -> Floats:
        """Return the derivatives of `mean` in `values`, with the past held still."""

    def mean(self, past: LaggedRows) -> Floats:
        """Return the conditional mean. By default it is linear in `values`."""
        result: Floats = self.gradient(past) @ self.values
        return result

    def std(self, past: LaggedRows) -> Floats:
        """Return the conditional standard deviation."""
        return np.full(len(past.time), np.sqrt(self.sigma2))

    def variance_gradient(self, past: LaggedRows) -> Floats | None:
        """Return the derivatives of the variance in `values`; None if it is constant."""
        return None

    def shocks(self, u: Floats, start: tuple[float, float] | None = None) -> Floats:
        """Return the mean and the variance share of each e[t], if the mean depends on them.

        The result has shape (2, n). `start` holds the two for the first row, where u goes on
        from an earlier one.
        """
        return np.zeros((2, len(u)))

    def recentred(self, change: float) -> "Dynamics":
        """Return the dynamics for a mean that is higher by `change`, at the same `values`."""
        return self

    def series_gradient(self, u: Floats, past: LaggedRows) -> Floats:
        """Return `gradient` along the series u, where the shocks move with `values` too."""
        return self.gradient(past)


class DynamicsFit(NamedTuple):
    """Dynamics as estimated from a series."""

    dynamics: Dynamics
    names: tuple[str, ...]  # of the values
    n_params: int  # that were estimated, searched thresholds included
    held: tuple[int, ...] = ()  # the values that standard errors treat as known
    converged: bool = True
    n_iter: int = 1
    boundary: str = ""  # what to tell the user about an estimate on the edge of its range
    concern: str = ""  # and about anything else
    collinear: float = 1e-9  # the share of a derivative below which its own part is rounding


class DynamicsProblem(ABC):
    """A model's checked options, and how to estimate its dynamics."""

    n_lags: int
    n_values: int  # to estimate: it sets the shortest series
    has_intercept = True  # then the trend's mean is a centring, not a parameter
    outside_regression: tuple[str, ...] = ()  # columns of X that only the dynamics read
    highest_level = 1e9  # of u, in its spreads, at which a float can still hold the coefficients
    is_rugged = False  # whether the likelihood has many maxima along the trend's coefficients

    @abstractmethod
    def solve(self, u: Floats, X: Floats, mean: float) -> DynamicsFit:
        """Fit u, which is y less X b and a trend with this `mean`."""

    def refine(self, u: Floats, X: Floats, mean: float, near: Any) -> DynamicsFit:
        """Like `solve`, given the dynamics of a u that is nearly the same."""
        return self.solve(u, X, mean)

    def guess(self, u: Floats, design: Floats, has_mean: bool) -> tuple[Floats, Dynamics] | None:
        """Offer another start: changes to the coefficients of `design`, and dynamics to refine.

        With `has_mean`, the first row of `design` is the constant.
        """
        return None


def lag_names(p: int, suffix: str = "") -> tuple[str, ...]:
    """Name the coefficients of the first p lags."""
    return tuple(f"ar{lag}{suffix}" for lag in range(1, p + 1))


def lag_symbols(symbol: str, p: int) -> list[str]:
    """Write the first p lags of a series."""
    return [f"{symbol}[t-{lag}]" for lag in range(1, p + 1)]


def spread(values: Floats) -> float:
    """Return a unit in which to measure these values: never 0, nor mere rounding."""
    size = float(values.std())
    largest = float(np.abs(values).max())
    if size > 1e-15 * largest:
        return size
    return largest or 1.0
