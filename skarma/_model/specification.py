"""The orders of a linear model, and the names and order of its parameters."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from skarma._numerics.polynomials import lag_polynomial
from skarma._utils.checks import MAX_LAG, check_choice
from skarma._utils.saving import saved
from skarma._utils.typing import Floats, Ints

TREND_NAMES = {"n": (), "c": ("mean",), "t": ("drift",), "ct": ("mean", "drift")}
_PREFIXES = ("ar", "ma", "sar", "sma")


@saved("specification")
class Specification(NamedTuple):
    """A seasonal ARIMA order with a trend.

    A vector of *values* holds the four factors (ar, ma, seasonal ar, seasonal ma) in
    the public sign convention, then the trend's coefficients, then those of X.
    """

    p: int = 0
    d: int = 0
    q: int = 0
    seasonal_p: int = 0
    seasonal_d: int = 0
    seasonal_q: int = 0
    period: int = 1
    trend: str = "n"

    def __str__(self) -> str:
        seasonal = "({},{},{})[{}]".format(*self[3:7]) if any(self[3:6]) else ""
        return f"ARIMA({self.p},{self.d},{self.q}){seasonal}"

    @property
    def orders(self) -> tuple[int, int, int, int]:
        return self.p, self.q, self.seasonal_p, self.seasonal_q

    @property
    def n_arma(self) -> int:
        return self.p + self.q + self.seasonal_p + self.seasonal_q

    @property
    def ar_degree(self) -> int:
        """The longest lag of the stationary AR part."""
        return self.p + self.seasonal_p * self.period

    @property
    def ma_degree(self) -> int:
        return self.q + self.seasonal_q * self.period

    @property
    def n_lost(self) -> int:
        """The number of rows that differencing uses up."""
        return self.d + self.seasonal_d * self.period

    @property
    def factors(self) -> tuple[slice, ...]:
        """Where each factor lies in a vector of values."""
        return _layout(self.orders)[0]

    @property
    def signs(self) -> Floats:
        """What turns ARMA values into the coefficients of ``1 + c z + ...``."""
        return _layout(self.orders)[1]

    def names(self, regressors: tuple[str, ...] = ()) -> tuple[str, ...]:
        """Name the values."""
        return _layout(self.orders)[2] + TREND_NAMES[self.trend] + regressors

    def undifferenced(self) -> "Specification":
        """Return the order of the differenced series."""
        return Specification(self.p, 0, self.q, self.seasonal_p, 0, *self[5:])

    def polynomials(self, values: Floats) -> tuple[Floats, Floats]:
        """Multiply out the stationary AR polynomial and the MA polynomial."""
        ar, ma, seasonal_ar, seasonal_ma = (values[factor] for factor in self.factors)
        return (
            np.convolve(lag_polynomial(-ar), lag_polynomial(-seasonal_ar, self.period)),
            np.convolve(lag_polynomial(ma), lag_polynomial(seasonal_ma, self.period)),
        )

    def regressors(self, X: Floats, first: int = 0) -> Floats:
        """Stack trend and X as rows. X starts at row `first`, and time counts from 1."""
        rows = np.empty((len(TREND_NAMES[self.trend]) + X.shape[1], len(X)))
        self._fill(rows, X, first)
        return rows

    def with_regressors(self, y: Floats, X: Floats, first: int = 0) -> Floats:
        """Put y above `regressors`, for each series of a batch."""
        rows = np.empty((*y.shape[:-1], 1 + len(TREND_NAMES[self.trend]) + X.shape[1], len(X)))
        rows[..., 0, :] = y
        self._fill(rows[..., 1:, :], X, first)
        return rows

    def _fill(self, rows: Floats, X: Floats, first: int) -> None:
        n_trend = len(TREND_NAMES[self.trend])
        if "c" in self.trend:
            rows[..., 0, :] = 1.0
        if "t" in self.trend:
            rows[..., n_trend - 1, :] = np.arange(first + 1, first + len(X) + 1)
        if X.size:
            rows[..., n_trend:, :] = X.T

    def check_size(self) -> None:
        """Refuse a model whose lags are too long to hold."""
        longest = max(self.ar_degree + self.n_lost, self.ma_degree)
        if longest > MAX_LAG:
            raise ValueError(
                f"{self} reaches back {longest:,} steps; the limit is {MAX_LAG:,}. "
                "Model a long season with skarma.Fourier terms instead."
            )


def check_trend(trend: object, differenced: bool = False) -> str:
    """Resolve "auto" to a mean when nothing is differenced, and check the rest."""
    checked = check_choice("trend", trend, ("auto", "n", "c", "t", "ct"))
    return checked if checked != "auto" else "n" if differenced else "c"


@lru_cache(maxsize=1024)
def product_lags(order: int, seasonal_order: int, period: int, lowest: int) -> Ints:
    """List the lags from `lowest` up that can be non-zero in a product of two factors."""
    lags = np.unique(np.add.outer(np.arange(order + 1), period * np.arange(seasonal_order + 1)))
    return lags[lags >= lowest].astype(np.int64)


@lru_cache(maxsize=1024)
def _layout(orders: tuple[int, ...]) -> tuple[tuple[slice, ...], Floats, tuple[str, ...]]:
    ends = np.cumsum(orders).tolist()
    factors = tuple(slice(end - order, end) for end, order in zip(ends, orders, strict=True))
    names = tuple(
        f"{prefix}{lag + 1}"
        for prefix, order in zip(_PREFIXES, orders, strict=True)
        for lag in range(order)
    )
    return factors, np.repeat([-1.0, 1.0, -1.0, 1.0], orders), names
