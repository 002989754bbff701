"""The fits that every library is timed on."""

from typing import NamedTuple

import numpy as np
import pandas as pd

import skarma


class Workload(NamedTuple):
    """A series and its order. A mean is fitted where nothing is differenced."""

    y: np.ndarray
    order: tuple[int, int, int]
    seasonal: tuple[int, int, int] = (0, 0, 0)
    period: int = 1
    X: np.ndarray | None = None
    extra_seasons: list[tuple[int, int, int, int]] | None = None

    @property
    def has_mean(self) -> bool:
        return self.order[1] + self.seasonal[1] == 0

    def estimator(self, **options) -> skarma.ARIMA:
        seasonal = dict(zip(("seasonal_p", "seasonal_d", "seasonal_q"), self.seasonal, strict=True))
        if self.extra_seasons:
            options["extra_seasons"] = self.extra_seasons
        return skarma.ARIMA(*self.order, **seasonal, period=self.period, **options)


def arma(n: int) -> Workload:
    return Workload(skarma.Process([0.6, -0.3], [0.4]).sample(n, random_state=0), (2, 0, 1))


def seasonal(n: int, period: int, seasonal_ar: float = 0.0) -> Workload:
    def factors(plain: float, at_period: float) -> np.ndarray:
        return np.convolve([1, plain], np.r_[1, np.zeros(period - 1), at_period])[1:]

    y = skarma.Process(-factors(-0.6, -seasonal_ar), factors(0.3, -0.6)).sample(n, random_state=0)
    for t in range(period, n):
        y[t] += y[t - period]
    return Workload(y, (1, 0, 1), (int(seasonal_ar != 0), 1, 1), period)


def two_seasons(n: int, day: int = 24) -> Workload:
    """Simulate (2,0,1)(1,0,1)[day](0,1,1)[week]."""
    week = 7 * day
    ar = np.convolve([1, -0.9, 0.2], np.r_[1, np.zeros(day - 1), -0.5])
    ma = np.convolve([1, 0.3], np.r_[1, np.zeros(day - 1), -0.2])
    ma = np.convolve(ma, np.r_[1, np.zeros(week - 1), -0.7])
    y = skarma.Process(-ar[1:], ma[1:]).sample(n, random_state=0)
    for t in range(week, n):
        y[t] += y[t - week]
    return Workload(y, (2, 0, 1), (1, 0, 1), day, extra_seasons=[(0, 1, 1, week)])


def hourly_calendar(years: int) -> Workload:
    """Add dates, a yearly wave and two holidays to `two_seasons`."""
    task = two_seasons(8766 * years)
    hours = pd.date_range("1975", periods=len(task.y), freq="h")
    is_holiday = hours.strftime("%m-%d").isin(["07-04", "12-25"])
    wave = np.sin(2 * np.pi * np.arange(len(hours)) / 8766)
    return task._replace(y=pd.Series(task.y + 10 * wave - 10 * is_holiday, hours))


def airline() -> Workload:
    return Workload(np.log(skarma.datasets.load_airline().to_numpy()), (0, 1, 1), (0, 1, 1), 12)


def with_gaps(workload: Workload) -> Workload:
    y = workload.y.copy()
    y[np.random.default_rng(1).random(len(y)) < 0.05] = np.nan
    return workload._replace(y=y)


def with_regressors(workload: Workload, count: int) -> Workload:
    X = np.random.default_rng(1).standard_normal((len(workload.y), count))
    return workload._replace(y=workload.y + X.sum(axis=1), X=X)


WORKLOADS = {
    "ARMA(2,1), n = 200": lambda: arma(200),
    "ARMA(2,1), n = 10,000": lambda: arma(10_000),
    "airline": airline,
    "period 24": lambda: seasonal(1000, 24, 0.3),
    "period 168": lambda: seasonal(2000, 168),
    "ARMA(2,1), n = 1,000, 5% gaps": lambda: with_gaps(arma(1000)),
    "airline, 5% gaps": lambda: with_gaps(airline()),
    "ARMA(2,1), n = 1,000, 20 regressors": lambda: with_regressors(arma(1000), 20),
}
