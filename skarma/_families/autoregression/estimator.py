"""The autoregression, by the classical methods."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from skarma._families.autoregression.fit import METHODS, fit_autoregression
from skarma._families.autoregression.problem import AROptions, ARProblem
from skarma._families.autoregression.sequential import SEQUENTIAL_METHODS
from skarma._families.autoregression.tables import anova_columns, prediction_mse, sequential_columns
from skarma._model.model import Model, Sample
from skarma._model.specification import check_trend
from skarma._utils.checks import MAX_LAG, check_choice, check_flag, check_integer
from skarma.base import BaseForecaster

_LONGEST_LAG = 1_000


class AR(BaseForecaster):
    """Regression with autoregressive errors.

    The model is ``y[t] = mean + drift t + X[t] b + u[t]``, with
    ``u[t] = sum(ar[i] u[t-i]) + e[t]``.

    Parameters
    ----------
    p : int or list of int, default=1
        The order, or the lags to use, such as ``[1, 2, 12]``. `ar_` is 0 at the others.
    method : str, default="ols"
        "ols" (least squares given the first p values), "symmetric", "weighted-symmetric",
        "ml" (exact Gaussian likelihood), or one of the sequential methods, which cannot
        skip lags: "yule-walker", "burg" and "partial-correlation". The first three allow
        unit and explosive roots.
    trend : {"c", "n", "t", "ct"}, default="c"
        A mean, nothing, a slope, or a mean and a slope, in levels.
    bias_correction : bool, default=False
        Whether to take the bias of order 1/n off the "ols" coefficients, as far as they
        stay stationary.
    parameter_uncertainty : bool, default=True
        Whether intervals and simulations include the error of the estimates.

    Attributes
    ----------
    ar_ : ndarray of shape (longest lag,)
        The AR coefficients.
    mean_, drift_ : float
        The trend in levels; 0 for a term that it lacks.
    coef_ : ndarray of shape (n_features,)
        The coefficients of X.
    sigma2_, mpe_ : float
        The variance of the noise, and the mean square error of a one-step forecast.
    params_, stderr_ : Series
        All the coefficients by name, and their standard errors.
    cov_params_ : DataFrame
        Their covariance.
    loglik_, aic_, aicc_, bic_ : float
        The Gaussian log-likelihood, given the first p values unless the method is "ml",
        and the criteria that follow from it.
    ar_roots_ : ndarray of complex
        The roots of the AR polynomial; stationary ones lie outside the unit circle.
    observed_, fittedvalues_, residuals_ : Series
        The series, its one-step predictions, and their errors.
    converged_, n_iter_
        Whether the fit met its tolerance, and the iterations that it took.
    n_features_in_, feature_names_in_
        The number of columns of X, and their names if all are text.

    See Also
    --------
    ARMA : Adds a moving average.
    VAR : Several series at once.

    References
    ----------
    Fuller (1996), Introduction to Statistical Time Series, sections 8.1 and 8.2.

    Examples
    --------
    >>> import numpy as np
    >>> import skarma
    >>> y = np.log10(skarma.datasets.load_lynx())
    >>> skarma.AR(2, method="burg").fit(y).params_.round(2).to_dict()
    {'ar1': 1.38, 'ar2': -0.75, 'mean': 2.9}
    >>> list(skarma.AR([1, 2, 10]).fit(y).params_.index)
    ['ar1', 'ar2', 'ar10', 'mean']
    """

    def __init__(
        self,
        p: int | Sequence[int] = 1,
        *,
        method: str = "ols",
        trend: str = "c",
        bias_correction: bool = False,
        parameter_uncertainty: bool = True,
    ) -> None:
        self.p = p
        self.method = method
        self.trend = trend
        self.bias_correction = bias_correction
        self.parameter_uncertainty = parameter_uncertainty

    def _fit_model(self, sample: Sample) -> Model:
        options = AROptions(
            _check_lags(self.p),
            check_choice("method", self.method, METHODS),
            check_flag("bias_correction", self.bias_correction),
        )
        uncertain = check_flag("parameter_uncertainty", self.parameter_uncertainty)
        return fit_autoregression(sample, check_trend(self.trend), options, uncertain)

    def sequential_estimates(self) -> pd.DataFrame:
        """Estimate each order up to the longest lag from the one before, on the training rows.

        A sequential `method` gives its own estimates; any other gives those of
        "partial-correlation", Fuller (8.2.20).

        Returns
        -------
        DataFrame of shape (p, 4 + p)
            By order: the ``partial`` autocorrelation, its ``t`` and ``pvalue`` supposing
            that later ones are zero, the residual ``mean_square``, and the coefficients.

        Examples
        --------
        >>> import skarma
        >>> model = skarma.AR(3).fit(skarma.datasets.load_lake_huron())
        >>> model.sequential_estimates()["t"].round(1).tolist()
        [15.1, -2.5, 1.1]
        """
        problem = self._training_problem()
        method = self.method if self.method in SEQUENTIAL_METHODS else "partial-correlation"
        orders = pd.RangeIndex(1, problem.spec.p + 1, name="order")
        return pd.DataFrame(sequential_columns(problem, method), orders)

    def anova(self) -> pd.DataFrame:
        """Show what each lag adds to the earlier ones, by least squares on the training rows.

        Returns
        -------
        DataFrame
            A row for each lag and one for the error, as in Fuller's Table 8.2.1: ``df``,
            ``mean_square``, the lag's own ``F`` and ``pvalue``, and ``F_onward`` and
            ``pvalue_onward`` for dropping it together with all later ones.

        Examples
        --------
        >>> import skarma
        >>> table = skarma.AR(5).fit(skarma.datasets.load_lake_huron()).anova()
        >>> table.index[table["pvalue"] < 0.05].tolist()
        ['ar1', 'ar2']
        """
        problem = self._training_problem()
        sources = pd.Index([*(f"ar{lag}" for lag in problem.options.lags), "error"], name="source")
        return pd.DataFrame(anova_columns(problem), sources)

    def prediction_mse(self, h: int) -> pd.Series:
        """Estimate the mean square error of forecasts, over all the series of this length.

        This is the unconditional error of Fuller (8.5.11), and (8.5.13) for one step. The
        `std` of `forecast` is instead conditional on the last values. It needs a stationary
        fit, and takes the coefficients of X as known.

        Parameters
        ----------
        h : int
            The number of steps.

        Returns
        -------
        Series of shape (h,)
            By step from 1.

        Examples
        --------
        >>> import skarma
        >>> model = skarma.AR(2).fit(skarma.datasets.load_lake_huron())
        >>> model.prediction_mse(3).round(2).tolist()
        [0.48, 1.0, 1.34]
        """
        h = check_integer("h", h, 1, MAX_LAG)
        problem = self._training_problem()
        mse = prediction_mse(problem, self.ar_, self._require_fitted().series.model.estimates, h)
        return pd.Series(mse, pd.RangeIndex(1, h + 1, name="step"), name="mse")

    def _training_problem(self) -> ARProblem:
        series = self._require_fitted().series
        spec = series.model.attribute("spec")
        names = set(series.model.estimates.names)
        lags = tuple(lag for lag in range(1, spec.p + 1) if f"ar{lag}" in names)
        return ARProblem.of(series.training, spec.trend, AROptions(lags))


def _check_lags(p: Any) -> tuple[int, ...]:
    lists_lags = isinstance(p, list | tuple | range) or (isinstance(p, np.ndarray) and p.ndim)
    if not lists_lags:
        return tuple(range(1, check_integer("p", p, 0, _LONGEST_LAG) + 1))
    lags = sorted(check_integer("Each lag in p", lag, 1, _LONGEST_LAG) for lag in p)
    if len(set(lags)) < len(lags):
        raise ValueError(f"p must list each lag once, such as [1, 2, 12]; got {p!r}.")
    return tuple(lags)
