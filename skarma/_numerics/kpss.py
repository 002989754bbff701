"""The stationarity statistic of Kwiatkowski, Phillips, Schmidt and Shin (1992)."""

import numpy as np

from skarma._utils.typing import Floats


def kpss_statistic(values: Floats, n_lags: int, trend: str = "c") -> float:
    """Return the statistic about a level ("c") or a line ("ct"); large means not stationary.

    The long-run variance has Bartlett weights over `n_lags` lags. `values` has no NaN.
    A series that equals its trend gives 0.
    """
    n = len(values)
    residuals = values - values.sum() / n
    if trend == "ct":
        time = np.arange(n) - 0.5 * (n - 1)
        residuals = residuals - time * ((time @ residuals) / (time @ time))
    largest = np.abs(residuals).max()
    if largest <= 1e-15 * np.abs(values).max():
        return 0.0
    sums = np.cumsum(residuals / largest)
    # Bartlett's estimate is the sum of squares of all moving sums of n_lags + 1 residuals.
    width = n_lags + 1
    moving = np.concatenate((sums, np.full(n_lags, sums[-1])))
    moving[width:] -= sums[:-1]
    return float(width * (sums @ sums) / (n * (moving @ moving)))
