"""Tests of whiteness and normality, for one series or several as (n, k) columns."""

import re
from itertools import product

import numpy as np
from scipy import special

from skarma._model.fitted_series import FittedSeries
from skarma._numerics.correlogram import count_pairs, deviations, lagged_products
from skarma._numerics.hypothesis import HypothesisTest
from skarma._numerics.least_squares import least_squares
from skarma._utils.typing import Floats

_DYNAMIC = re.compile(r"s?(ar|ma)\d+|d")


def standardized_errors(series: FittedSeries) -> Floats:
    """Return the one-step errors in units of the noise; NaN where there is none."""
    errors = series.one_step().standardize(series.rows()[0])
    return np.where(np.isfinite(errors), errors, np.nan)


def count_dynamic(series: FittedSeries) -> int:
    """Count the estimated AR, MA and memory coefficients, which cost a test its freedom."""
    model = series.model
    sample = series.training
    if sample.y.ndim > 1:
        return int(model.attribute("ar").size)
    # A coefficient that was held fixed has a variance of 0.
    named = zip(model.estimates.names, model.covariance().diagonal(), strict=True)
    free = [name for name, variance in named if variance != 0.0 and name not in sample.names]
    return sum(_DYNAMIC.fullmatch(name) is not None for name in free)


def default_lags(white: Floats, period: int, n_params: int) -> int:
    """Take ten lags or two seasons, within a fifth of the series, and three to spare."""
    n = int(np.count_nonzero(~np.isnan(white[:, 0])))
    wanted = min(max(10, 2 * period), n // 5)
    lags_used = n_params // white.shape[1] ** 2
    return min(max(wanted, lags_used + 3), n - 1)


def whiten(series: Floats) -> Floats | None:
    """Return uncorrelated (n, k) columns of variance 1, with NaN in each incomplete row.

    None if fewer than three rows are complete, or a column is constant or collinear.
    """
    columns = series.reshape(len(series), -1)
    complete = ~np.isnan(columns).any(axis=1)
    rows = columns[complete]
    if len(rows) < 3 or not np.ptp(rows, axis=0).all():
        return None
    centred = deviations(rows)
    fit = least_squares(centred, centred[:, 0], tolerance=1e-7)
    if not fit.kept.all():
        return None
    white = np.full(columns.shape, np.nan)
    white[complete] = centred @ fit.root * np.sqrt(len(rows))
    return white


def portmanteau(white: Floats, n_lags: int, n_params: int) -> HypothesisTest:
    """Run Ljung and Box's (1978) test, or Hosking's (1980) for several columns.

    Each lag is divided by its observed pairs (Stoffer and Toloi 1992). The p-value is NaN
    if no degree of freedom is left.
    """
    columns = np.ascontiguousarray(np.nan_to_num(white).T)
    pairs = count_pairs(~np.isnan(white[:, 0]), n_lags)
    squares = np.sum([lagged_products(a, b, n_lags) ** 2 for a, b in product(columns, columns)], 0)
    lags = np.flatnonzero(pairs)[1:]
    statistic = float(np.sum(squares[lags] / pairs[lags]))
    if len(columns) == 1:  # Ljung and Box's factor (n + 2) / n
        statistic *= 1.0 + 2.0 / float(pairs[0])
    df = len(columns) ** 2 * len(lags) - n_params
    pvalue = float(special.chdtrc(df, statistic)) if df > 0 else np.nan
    return HypothesisTest(statistic, pvalue, df)


def normality(white: Floats) -> HypothesisTest:
    """Run Jarque and Bera's (1980) test, summed over the columns (Lütkepohl 2005)."""
    rows = white[~np.isnan(white[:, 0])]
    squares = rows * rows
    skewness = (squares * rows).mean(axis=0)
    excess = (squares * squares).mean(axis=0) - 3.0  # of the kurtosis over a normal's
    statistic = float(len(rows) * (skewness @ skewness / 6.0 + excess @ excess / 24.0))
    df = 2 * rows.shape[1]
    return HypothesisTest(statistic, float(special.chdtrc(df, statistic)), df)
