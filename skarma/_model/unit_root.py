"""The augmented Dickey-Fuller regression, and the tables of it and of the KPSS test."""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from skarma._model.specification import TREND_NAMES, Specification
from skarma._numerics.correlogram import lagged_products
from skarma._numerics.least_squares import LeastSquares, complete_runs, lag_matrix, least_squares
from skarma._utils.typing import Floats

# MacKinnon (1994): the probit of the p-value is one polynomial in the statistic between the
# first two breaks, and another between the last two.
_BREAKS = {"n": (-19.04, -1.04, math.inf), "c": (-18.83, -1.61, 2.74), "ct": (-16.18, -2.89, 0.7)}
_PROBITS = {
    "n": ((0.6344, 1.2378, 0.032496), (0.4797, 0.93557, -0.06999, 0.033066)),
    "c": ((2.1659, 1.4412, 0.038269), (1.7339, 0.93202, -0.12745, -0.010368)),
    "ct": ((3.2512, 1.6047, 0.049588), (2.5261, 0.61654, -0.37956, -0.060285)),
}
# MacKinnon (2010): each critical value is a cubic in 1/n.
_CRITICAL = {
    "n": {
        0.01: (-2.56574, -2.2358, -3.627, 0.0),
        0.05: (-1.941, -0.2686, -3.365, 31.223),
        0.1: (-1.61682, 0.2656, -2.714, 25.364),
    },
    "c": {
        0.01: (-3.43035, -6.5393, -16.786, -79.433),
        0.05: (-2.86154, -2.8903, -4.234, -40.04),
        0.1: (-2.56677, -1.5384, -2.809, 0.0),
    },
    "ct": {
        0.01: (-3.95877, -9.0531, -28.428, -134.155),
        0.05: (-3.41049, -4.3904, -9.036, -45.374),
        0.1: (-3.12705, -2.5856, -3.925, -22.38),
    },
}
# Kwiatkowski, Phillips, Schmidt and Shin (1992), Table 1.
KPSS_CRITICAL = {
    "c": {0.1: 0.347, 0.05: 0.463, 0.025: 0.574, 0.01: 0.739},
    "ct": {0.1: 0.119, 0.05: 0.146, 0.025: 0.176, 0.01: 0.216},
}


def schwert_lags(n: int) -> float:
    """Return Schwert's (1989) bound on the lags of an autoregression, not yet rounded."""
    return 12.0 * math.pow(n / 100.0, 0.25)


def regress_differences(series: Floats, trend: str, n_lags: int) -> LeastSquares:
    """Regress the differences on the trend, the last level and `n_lags` of their own."""
    changes = lag_matrix(np.diff(series), range(n_lags + 1))
    levels = series[n_lags:-1] - (0.0 if trend == "n" else series[0])
    terms = Specification(trend=trend).regressors(np.empty((len(changes), 0)))
    return least_squares(np.concatenate((terms, levels[None], changes.T[1:])).T, changes[:, 0])


def choose_differences(series: Floats, trend: str) -> int:
    """Return the number of lagged differences with the least AIC, all on the same rows."""
    n = int(np.count_nonzero(~np.isnan(series)))
    n_fixed = len(TREND_NAMES[trend]) + 1
    most = max(min(math.ceil(schwert_lags(n)), n // 2 - n_fixed - (trend == "n")), 0)
    while most and 2 * np.count_nonzero(complete_runs(series, most + 2)) < n - 1 - most:
        most -= 1  # gaps would cost half the rows
    fit = regress_differences(series, trend, most)
    # Each shorter regression leaves in the residuals what the later lags explain.
    gains = np.append(fit.effects[n_fixed:] ** 2, fit.squares)
    squares = np.maximum(np.cumsum(gains[::-1])[::-1], np.finfo(float).tiny)
    return int(np.argmin(fit.n_rows * np.log(squares) + 2.0 * np.arange(most + 1)))


def dickey_fuller_pvalue(statistic: float, trend: str) -> float:
    """Return the probability of a lower statistic, in a long series with a unit root."""
    lowest, middle, highest = _BREAKS[trend]
    if not lowest <= statistic <= highest:
        return float(statistic > highest)
    return float(special.ndtr(polyval(statistic, _PROBITS[trend][statistic > middle])))


def dickey_fuller_critical(trend: str, n_rows: int) -> dict[float, float]:
    """Return the critical value of each size."""
    return {size: float(polyval(1.0 / n_rows, cubic)) for size, cubic in _CRITICAL[trend].items()}


def kpss_lags(residuals: Floats) -> int:
    """Return the bandwidth of Hobijn, Franses and Ooms (2004)."""
    n = len(residuals)
    products = lagged_products(residuals, residuals, int(n ** (2.0 / 9.0)))
    moment = 2.0 * float(products @ np.arange(len(products)))
    total = float(2.0 * products.sum() - products[0])
    width = 1.1447 * math.cbrt(n * (moment / total) ** 2) if total else n
    return int(min(width, n - 1))
