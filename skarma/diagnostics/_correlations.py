"""Sample autocorrelations and partial autocorrelations, with their bands."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from skarma._numerics.correlogram import Correlogram, correlogram
from skarma._numerics.moments import partial_autocorrelations
from skarma._utils.checks import MAX_LAG, check_choice, check_integer, check_level
from skarma._utils.typing import Floats
from skarma.diagnostics._reading import read_series


def acf(
    y: Any, nlags: int | None = None, *, level: float = 0.95, bands: str = "bartlett"
) -> pd.DataFrame:
    """Estimate the autocorrelations.

    Parameters
    ----------
    y : array-like of shape (n,), or a fitted forecaster
        A series, perhaps with missing values. A model stands for its standardised residuals.
    nlags : int, optional
        The last lag; by default ``10 log10(n)``.
    level : float, default=0.95
        The coverage of the band.
    bands : {"bartlett", "white"}, default="bartlett"
        What the band at a lag assumes: a moving average that ends just before that lag,
        or white noise.

    Returns
    -------
    DataFrame of shape (nlags + 1, 3)
        By lag from 0: ``acf``, and the band about zero, ``lower`` and ``upper``.

    Examples
    --------
    >>> import skarma
    >>> skarma.diagnostics.acf(skarma.datasets.load_lake_huron(), 2).round(2)
          acf  lower  upper
    lag
    0    1.00    NaN    NaN
    1    0.83  -0.20   0.20
    2    0.61  -0.31   0.31
    """
    values, sizes = _correlogram(read_series(y, "acf"), nlags)
    variances = 1.0 / sizes
    if check_choice("bands", bands, ("bartlett", "white")) == "bartlett":
        # Bartlett's formula: (1 + 2 (r[1]**2 + ... + r[lag - 1]**2)) / n.
        variances[2:] *= 1.0 + 2.0 * np.nancumsum(values[1:-1] ** 2)
    return _with_band("acf", values, variances, level)


def pacf(y: Any, nlags: int | None = None, *, level: float = 0.95) -> pd.DataFrame:
    """Estimate the partial autocorrelations, by the Yule-Walker equations.

    Parameters
    ----------
    y, nlags, level
        As in `acf`.

    Returns
    -------
    DataFrame of shape (nlags + 1, 3)
        By lag from 0: ``pacf``, and the band about zero, ``lower`` and ``upper``, for an
        autoregression that ends before that lag. Gaps can leave autocorrelations that no
        process has; ``pacf`` is NaN from the first lag at which they do.

    Examples
    --------
    >>> import skarma
    >>> skarma.diagnostics.pacf(skarma.datasets.load_lake_huron(), 3)["pacf"].round(2).tolist()
    [1.0, 0.83, -0.27, 0.13]
    """
    values, sizes = _correlogram(read_series(y, "pacf"), nlags, MAX_LAG)
    with np.errstate(all="ignore"):
        partial = partial_autocorrelations(values)
    partial[~np.logical_and.accumulate(np.abs(partial) <= 1.0)] = np.nan
    return _with_band("pacf", partial, 1.0 / sizes, level)


def _correlogram(series: Floats, nlags: Any, limit: int | None = None) -> Correlogram:
    n = len(series)
    if nlags is None:
        return correlogram(series, min(int(10 * math.log10(n)), n - 1))
    most = min(n - 1, limit or n)
    return correlogram(series, check_integer(f"With {n} values, nlags", nlags, 0, most))


def _with_band(name: str, values: Floats, variances: Floats, level: Any) -> pd.DataFrame:
    reach = special.ndtri(0.5 + 0.5 * check_level(level)) * np.sqrt(variances)
    reach[0] = np.nan
    lags = pd.RangeIndex(len(values), name="lag")
    return pd.DataFrame({name: values, "lower": -reach, "upper": reach}, lags)
