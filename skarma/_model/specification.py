"""The orders of a linear model, and the names and order of its parameters."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from skarma._numerics.polynomials import lag_polynomial
from skarma._utils.checks import (
    MAX_DIFFERENCES,
    MAX_LAG,
    MAX_ORDER,
    MAX_PERIOD,
    check_choice,
    check_integer,
)
from skarma._utils.saving import saved
from skarma._utils.typing import Floats, Ints

TREND_NAMES = {"n": (), "c": ("mean",), "t": ("drift",), "ct": ("mean", "drift")}
MAX_EXTRA_SEASONS = 29  # the kernels keep a bit for each factor in one integer
_TRANSPOSED_ROWS = 256  # of X at a time, so that they stay in the cache

SeasonalOrder = tuple[int, int, int, int]  # (P, D, Q, period)


@saved("specification")
class Specification(NamedTuple):
    """A seasonal ARIMA order with a trend.

    The *factors* are the AR and the MA polynomial of each of the `seasons` in turn, so even
    ones are AR and odd ones MA. A vector of *values* holds their coefficients in the public
    sign convention, then the trend's, then those of X.
    """

    p: int = 0
    d: int = 0
    q: int = 0
    seasonal_p: int = 0
    seasonal_d: int = 0
    seasonal_q: int = 0
    period: int = 1
    trend: str = "n"
    extra_seasons: tuple[SeasonalOrder, ...] = ()

    def __str__(self) -> str:
        seasonal = [f"({p},{d},{q})[{s}]" for p, d, q, s in self.seasons[1:] if p or d or q]
        return f"ARIMA({self.p},{self.d},{self.q}){''.join(seasonal)}"

    @property
    def seasons(self) -> tuple[SeasonalOrder, ...]:
        """The ordinary part as a season of period 1, the main season, then the extra ones."""
        main = (self.seasonal_p, self.seasonal_d, self.seasonal_q, self.period)
        return ((self.p, self.d, self.q, 1), main, *self.extra_seasons)

    @property
    def orders(self) -> tuple[int, ...]:
        """The number of coefficients in each factor."""
        return _structure(self).orders

    @property
    def factors(self) -> tuple[slice, ...]:
        """Where each factor lies in a vector of values."""
        return _structure(self).factors

    @property
    def factor_periods(self) -> tuple[int, ...]:
        """The step between each factor's lags."""
        return _structure(self).factor_periods

    @property
    def differences(self) -> tuple[int, ...]:
        """The lag of each difference."""
        return _structure(self).differences

    @property
    def difference_counts(self) -> Ints:
        """The number of differences in each of the `seasons`."""
        return _structure(self).difference_counts

    @property
    def longest_lag(self) -> int:
        """How far back the model reaches, differences included."""
        structure = _structure(self)
        return max(structure.ar_degree + structure.n_lost, structure.ma_degree)

    @property
    def is_small_enough(self) -> bool:
        """Whether its lags are short enough to hold."""
        return self.longest_lag <= MAX_LAG

    @property
    def n_arma(self) -> int:
        return _structure(self).n_arma

    @property
    def ar_degree(self) -> int:
        """The longest lag of the stationary AR part."""
        return _structure(self).ar_degree

    @property
    def ma_degree(self) -> int:
        return _structure(self).ma_degree

    @property
    def n_lost(self) -> int:
        """The number of rows that differencing uses up."""
        return _structure(self).n_lost

    @property
    def signs(self) -> Floats:
        """What turns ARMA values into the coefficients of ``1 + c z + ...``."""
        return _structure(self).signs

    def names(self, regressors: tuple[str, ...] = ()) -> tuple[str, ...]:
        """Name the values."""
        return _structure(self).names + TREND_NAMES[self.trend] + regressors

    def with_extra_seasons(self, extra_seasons: Any) -> "Specification":
        """Check the argument `extra_seasons`, and add those of them that have any order."""
        if extra_seasons is None:
            return self
        checked = [_check_season(season) for season in _as_rows(extra_seasons)]
        used = tuple(season for season in checked if any(season[:3]))
        if len(used) > MAX_EXTRA_SEASONS:
            raise ValueError(f"extra_seasons takes up to {MAX_EXTRA_SEASONS}; got {len(used)}.")
        periods = [self.period, *(season[3] for season in used)]
        for period in periods:
            if periods.count(period) > 1:
                raise ValueError(
                    f"The season of {period} is given twice, counting `period` and "
                    "`extra_seasons`. Give each season's orders once."
                )
        return self._replace(extra_seasons=used)

    def undifferenced(self) -> "Specification":
        """Return the order of the differenced series."""
        return _undifferenced(self) if self.n_lost else self

    def differences_only(self) -> "Specification":
        """Return the order in which the differenced series is white noise."""
        extra = tuple((0, d, 0, period) for _, d, _, period in self.extra_seasons)
        return Specification(0, self.d, 0, 0, self.seasonal_d, 0, self.period, "n", extra)

    def polynomials(self, values: Floats) -> tuple[Floats, Floats]:
        """Multiply out the stationary AR polynomial and the MA polynomial."""
        coefficients = values[: self.n_arma] * self.signs
        sides = [np.ones(1), np.ones(1)]
        for index, factor in enumerate(self.factors):
            polynomial = lag_polynomial(coefficients[factor], self.factor_periods[index])
            sides[index % 2] = np.convolve(sides[index % 2], polynomial)
        return sides[0], sides[1]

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
        for low in range(0, len(X) if X.size else 0, _TRANSPOSED_ROWS):
            steps = slice(low, low + _TRANSPOSED_ROWS)
            rows[..., n_trend:, steps] = X[steps].T

    def check_size(self) -> None:
        """Refuse a model whose lags are too long to hold."""
        if not self.is_small_enough:
            raise ValueError(
                f"{self} reaches back {self.longest_lag:,} steps; the limit is {MAX_LAG:,}. "
                "Model a long season with skarma.Fourier terms instead."
            )


def check_trend(trend: object, differenced: bool = False) -> str:
    """Resolve "auto" to a mean when nothing is differenced, and check the rest."""
    checked = check_choice("trend", trend, ("auto", "n", "c", "t", "ct"))
    if checked != "auto":
        return checked
    return "n" if differenced else "c"


def _as_rows(extra_seasons: Any) -> list[tuple[Any, ...]]:
    try:
        rows = [tuple(season) for season in extra_seasons]
    except TypeError:
        rows = [()]
    if any(len(row) != 4 for row in rows):
        raise ValueError(
            "extra_seasons must be a list of (P, D, Q, period), such as [(0, 1, 1, 168)]; "
            f"got {extra_seasons!r}."
        )
    return rows


def _check_season(season: tuple[Any, ...]) -> SeasonalOrder:
    p, d, q, period = season
    return (
        check_integer("P in extra_seasons", p, 0, MAX_ORDER),
        check_integer("D in extra_seasons", d, 0, MAX_DIFFERENCES),
        check_integer("Q in extra_seasons", q, 0, MAX_ORDER),
        check_integer("period in extra_seasons", period, 2, MAX_PERIOD),
    )


class _FactorStructure(NamedTuple):
    """What follows from the orders. Every fit asks for it many times, so it is cached."""

    orders: tuple[int, ...]
    factors: tuple[slice, ...]
    factor_periods: tuple[int, ...]
    differences: tuple[int, ...]
    difference_counts: Ints
    n_arma: int
    ar_degree: int
    ma_degree: int
    n_lost: int
    signs: Floats
    names: tuple[str, ...]


@lru_cache(maxsize=4096)
def _structure(spec: Specification) -> _FactorStructure:
    orders: list[int] = []
    factors: list[slice] = []
    periods: list[int] = []
    differences: list[int] = []
    names: list[str] = []
    for index, (p, d, q, period) in enumerate(spec.seasons):
        differences += [period] * d
        prefix = "s" if index > 0 else ""
        suffix = f"_{period}" if index > 1 else ""
        for side, order in (("ar", p), ("ma", q)):
            orders.append(order)
            periods.append(period)
            factors.append(slice(len(names), len(names) + order))
            names += [f"{prefix}{side}{lag}{suffix}" for lag in range(1, order + 1)]
    degrees = [order * period for order, period in zip(orders, periods, strict=True)]
    return _FactorStructure(
        orders=tuple(orders),
        factors=tuple(factors),
        factor_periods=tuple(periods),
        differences=tuple(differences),
        difference_counts=np.array([season[1] for season in spec.seasons], dtype=np.int64),
        n_arma=len(names),
        ar_degree=sum(degrees[0::2]),
        ma_degree=sum(degrees[1::2]),
        n_lost=sum(differences),
        signs=np.repeat([-1.0, 1.0] * len(spec.seasons), orders),
        names=tuple(names),
    )


@lru_cache(maxsize=4096)
def _undifferenced(spec: Specification) -> Specification:
    extra = tuple((p, 0, q, period) for p, _, q, period in spec.extra_seasons)
    return spec._replace(d=0, seasonal_d=0, extra_seasons=extra)
