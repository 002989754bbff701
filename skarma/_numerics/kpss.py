"""The stationarity statistic of Kwiatkowski, Phillips, Schmidt and Shin (1992)."""

import numpy as np

from skarma._kernels.kpss import level_kpss
from skarma._utils.typing import Floats


def kpss_statistic(values: Floats, n_lags: int, trend: str = "c") -> float:
    """Return the statistic about a level ("c") or a line ("ct"); large means not stationary.

    The long-run variance has Bartlett weights over `n_lags` lags. `values` has no NaN.
    A series that equals its trend gives 0.
    """
    rounding = 1e-15 * float(np.maximum.reduce(np.abs(values)))
    if trend == "c":
        return level_kpss(np.array(values, dtype=float), n_lags, rounding)
    time = np.arange(len(values)) - 0.5 * (len(values) - 1)
    residuals = values - values.mean()
    return level_kpss(residuals - time * ((time @ residuals) / (time @ time)), n_lags, rounding)
