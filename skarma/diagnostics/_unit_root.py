"""Whether a series is stationary or has a unit root."""

import math
from typing import Any

import numpy as np

from skarma._model import unit_root
from skarma._model.model import Sample
from skarma._model.perfect_fit import is_perfect
from skarma._model.regression import regress
from skarma._model.specification import TREND_NAMES, Specification
from skarma._numerics.kpss import kpss_statistic
from skarma._numerics.least_squares import complete_runs
from skarma._utils.checks import MAX_LAG, check_choice, check_integer
from skarma.diagnostics._reading import read_series
from skarma.diagnostics._result import UnitRootTest


def kpss(y: Any, nlags: int | None = None, *, trend: str = "c") -> UnitRootTest:
    """Test that a series is stationary. A small p-value points to a unit root.

    Parameters
    ----------
    y : array-like of shape (n,), or a fitted forecaster
        A series; gaps are closed up once the trend is out. A model stands for its
        standardised residuals.
    nlags : int, optional
        The bandwidth of the long-run variance; by default chosen from the data.
    trend : {"c", "ct"}, default="c"
        Stationary about a level, or about a line.

    Returns
    -------
    UnitRootTest
        The p-value is read from a table: 0.01 means at most that, and 0.1 at least that.

    Examples
    --------
    >>> import skarma
    >>> test = skarma.diagnostics.kpss(skarma.datasets.load_nile())
    >>> round(test.statistic, 2), test.pvalue
    (0.87, 0.01)
    """
    trend = check_choice("trend", trend, unit_root.KPSS_CRITICAL)
    series = read_series(y, "kpss")
    sample = Sample(series, np.empty((len(series), 0)))
    regression = regress(sample, Specification(trend=trend), {})
    if is_perfect(regression):
        raise ValueError("The series equals its trend, which leaves kpss nothing to test.")
    residuals = regression.columns[0, ~np.isnan(series)]
    if nlags is None:
        nlags = unit_root.kpss_lags(residuals)
    nlags = check_integer(f"With {len(residuals)} values, nlags", nlags, 0, len(residuals) - 1)
    statistic = kpss_statistic(residuals, nlags)
    table = unit_root.KPSS_CRITICAL[trend]
    pvalue = float(np.interp(statistic, list(table.values()), list(table)))
    return UnitRootTest(statistic, pvalue, nlags, dict(table))


def dickey_fuller(y: Any, nlags: int | None = None, *, trend: str = "c") -> UnitRootTest:
    """Test that a series has a unit root. A small p-value points to stationarity.

    Parameters
    ----------
    y : array-like of shape (n,), or a fitted forecaster
        A series; the regression leaves out the rows that touch a gap. A model stands for
        its standardised residuals.
    nlags : int, optional
        The lagged differences that augment the regression; by default those with the
        least AIC, up to ``12 (n / 100)**0.25``.
    trend : {"c", "n", "ct"}, default="c"
        The alternative: stationary about a level, about zero, or about a line.

    Returns
    -------
    UnitRootTest
        The t statistic of the last level, with MacKinnon's p-value and critical values.

    Examples
    --------
    >>> import skarma
    >>> test = skarma.diagnostics.dickey_fuller(skarma.datasets.load_lake_huron())
    >>> round(test.statistic, 2), round(test.pvalue, 3), test.nlags
    (-3.9, 0.002, 1)
    """
    trend = check_choice("trend", trend, ("c", "n", "ct"))
    series = read_series(y, "dickey_fuller")
    # Scaling by a power of 2 brings the series to size 1 without rounding.
    _, exponent = math.frexp(np.nanmax(np.abs(series)))
    series = np.ldexp(series, -exponent)
    if nlags is None:
        nlags = unit_root.choose_differences(series, trend)
    nlags = check_integer("nlags", nlags, 0, MAX_LAG)
    level = len(TREND_NAMES[trend])  # the column of the last level, after the trend's
    n_rows = np.count_nonzero(complete_runs(series, nlags + 2))
    needed = level + nlags + 2
    if n_rows < needed:
        raise ValueError(
            f"With nlags={nlags}, dickey_fuller needs at least {needed} runs of "
            f"{nlags + 2} observed values; got {n_rows}. Give it more data or fewer lags."
        )
    fit = unit_root.regress_differences(series, trend, nlags)
    if not fit.kept[level] or fit.variance < 1e-30:
        raise ValueError("The series has no noise, which leaves dickey_fuller nothing to test.")
    statistic = float(fit.values[level] / math.sqrt(fit.covariance[level, level]))
    pvalue = unit_root.dickey_fuller_pvalue(statistic, trend)
    critical_values = unit_root.dickey_fuller_critical(trend, fit.n_rows)
    return UnitRootTest(statistic, pvalue, nlags, critical_values)
