"""Whether a series, or a model's residuals, are white and normal."""

from typing import Any

import numpy as np

from skarma._model.residual_tests import count_dynamic, default_lags, normality, portmanteau, whiten
from skarma._numerics.hypothesis import HypothesisTest
from skarma._utils.checks import check_integer
from skarma._utils.typing import Floats
from skarma._utils.warn import gather_warnings
from skarma.diagnostics._reading import nothing_varies, read_subject


def ljung_box(y: Any, nlags: int | None = None, *, n_params: int | None = None) -> HypothesisTest:
    """Test that there is no autocorrelation up to lag `nlags`.

    Parameters
    ----------
    y : array-like of shape (n,) or (n, k), or a fitted forecaster
        A series, perhaps with missing values. A model stands for its standardised
        residuals. Several series get Hosking's test of all their cross-correlations.
    nlags : int, optional
        By default 10 or two seasons, within a fifth of the series, and at least three
        more than the parameters use up.
    n_params : int, optional
        The degrees of freedom to take off. By default the AR, MA and memory coefficients
        that a model estimated, and 0 for a series.

    Returns
    -------
    HypothesisTest
        Chi-squared, with ``k**2 * nlags - n_params`` degrees of freedom.

    Examples
    --------
    >>> import skarma
    >>> model = skarma.ARMA(1, 1).fit(skarma.datasets.load_lake_huron())
    >>> test = skarma.diagnostics.ljung_box(model)
    >>> test.df, round(test.pvalue, 2)
    (8, 0.77)
    """
    values, period, series = read_subject(y)
    white = _whitened(values, "ljung_box")
    if n_params is None:
        with gather_warnings():  # about standard errors, which the test does not use
            n_params = 0 if series is None else count_dynamic(series)
    n_params = check_integer("n_params", n_params)
    n = int(np.count_nonzero(~np.isnan(white[:, 0])))
    if nlags is None:
        nlags = default_lags(white, period, n_params)
    nlags = check_integer(f"With {n} observed values, nlags", nlags, 1, n - 1)
    test = portmanteau(white, nlags, n_params)
    if np.isnan(test.pvalue):
        raise ValueError(
            f"nlags={nlags} leaves no degree of freedom after {n_params} parameters and any "
            "lags at which no pair of values is observed. Raise nlags."
        )
    return test


def jarque_bera(y: Any) -> HypothesisTest:
    """Test that the skewness and kurtosis are those of a normal distribution.

    The test assumes independent values, so give it a model or its residuals.

    Parameters
    ----------
    y : array-like of shape (n,) or (n, k), or a fitted forecaster
        As in `ljung_box`. Rows with a missing value are left out.

    Returns
    -------
    HypothesisTest
        Chi-squared, with ``2 k`` degrees of freedom.

    Examples
    --------
    >>> import skarma
    >>> model = skarma.ARMA(1, 1).fit(skarma.datasets.load_lake_huron())
    >>> round(skarma.diagnostics.jarque_bera(model).pvalue, 2)
    0.87
    """
    return normality(_whitened(read_subject(y).values, "jarque_bera"))


def _whitened(values: Floats, purpose: str) -> Floats:
    white = whiten(values)
    if white is None:
        raise nothing_varies(purpose)
    return white
