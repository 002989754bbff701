"""The AR(p*) method."""

from typing import Any

import pandas as pd

from skarma._contract.surface import tabulate_surface
from skarma._families.explosive.estimator import ExplosiveForecaster
from skarma._families.explosive.truncated import (
    fit_truncated,
    fit_truncated_means,
    truncated_criterion,
)
from skarma._model.model import Model, Sample
from skarma._utils.checks import check_flag


class TruncatedAR(ExplosiveForecaster):
    """ARMA with stable, unit or explosive roots, fitted as a long autoregression.

    The model's AR(infinity) form is cut off after `p_star` lags and fitted by least
    squares, given the first `p_star` rows (Clery). No starting values are needed. The MA
    part is always the invertible one of those with the same autocovariances.

    Parameters
    ----------
    p, q : int, default=1
        The AR and MA orders.
    p_star : int or "auto", default="auto"
        The lags kept; at least ``p + q``. "auto" takes the fewest that make the
        truncation error negligible, but no more than 30% of the rows.
    trend : {"c", "n", "t", "ct"}, default="c"
        A mean, nothing, a slope, or a mean and a slope. An explosive series moves away
        from its trend.
    parameter_uncertainty : bool, default=True
        Whether intervals and simulations allow for the error of the estimates.

    Attributes
    ----------
    p_star_ : int
        The lags kept.
    ar_root_kinds_ : tuple of str
        "explosive", "unit" or "stable" for each of `ar_roots_`.
    normal_limit_ : bool
        Whether the AR estimates are normal in the limit.
    n_effective_ : float
        The rows behind `ma_` and `sigma2_`, without those in which rounding hides the noise.
    ar_, ma_ : ndarray
        The AR and MA coefficients.
    ar_roots_, ma_roots_ : ndarray
        The roots of their polynomials, the smallest first.
    mean_, drift_ : float
        The constant and the slope of the trend; 0 without one.
    coef_ : ndarray
        The coefficients of X.
    sigma2_, mpe_ : float
        The variance of the noise, and the mean square error of a one-step forecast.
    params_, stderr_ : Series
        All coefficients by name, and their standard errors.
    cov_params_ : DataFrame
        Their covariance.
    loglik_, aic_, aicc_, bic_ : float
        The log-likelihood and the information criteria.
    observed_, fittedvalues_, residuals_ : Series
        The series, its one-step predictions and their errors.
    converged_ : bool
        Whether the optimiser met its tolerance.
    n_iter_ : int
        The iterations of its best run.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray
        Their names, if all are text.

    See Also
    --------
    FilteredARMA : Goes on to remove the truncation bias and use the first rows too.

    Examples
    --------
    >>> import skarma
    >>> y = skarma.Process(ar=[1.05], ma=[0.5]).sample(400, random_state=0)
    >>> model = skarma.TruncatedAR(1, 1).fit(y)
    >>> model.ar_.round(6).tolist(), model.ma_.round(1).tolist(), model.ar_root_kinds_
    ([1.05], [0.5], ('explosive',))
    """

    def __init__(
        self,
        p: int = 1,
        q: int = 1,
        p_star: int | str = "auto",
        *,
        trend: str = "c",
        parameter_uncertainty: bool = True,
    ) -> None:
        self.p = p
        self.q = q
        self.p_star = p_star
        self.trend = trend
        self.parameter_uncertainty = parameter_uncertainty

    def surface(self, grid: Any, *, weighted: bool = True) -> pd.Series:
        """Return the mean squared residual of the AR(p*) over a grid of coefficients.

        It is the criterion of the fit, on the training rows after the first `p_star_`. Rows
        that reach back to a missing value are left out.

        Parameters
        ----------
        grid : dict
            One value or several for any of the names in `params_`. The others stay at their
            estimates.
        weighted : bool, default=True
            Whether to discount the rows in which rounding hides the noise, as the fit does.

        Returns
        -------
        Series
            One value for each combination; NaN where it overflows.

        See Also
        --------
        skarma.plot.surface : Draws it.

        Examples
        --------
        >>> import skarma
        >>> y = skarma.Process(ar=[1.05], ma=[0.5]).sample(400, random_state=0)
        >>> float(skarma.TruncatedAR(1, 1).fit(y).surface({"ma1": [0.4, 0.5, 0.6]}).idxmin())
        0.5
        """
        series = self._require_fitted().series
        criterion = truncated_criterion(
            series.training, series.model, check_flag("weighted", weighted)
        )
        return tabulate_surface(criterion, series.model.estimates, grid, "mean squared residual")

    def _fit_model(self, sample: Sample) -> Model:
        return fit_truncated(sample, self._settings())

    def _fit_for_means(self, sample: Sample) -> Model:
        return fit_truncated_means(sample, self._settings())
