"""The random coefficient autoregression."""

from typing import Any

from skarma._contract.fitted import ModelAttribute
from skarma._families.nonlinear.estimator import SimulatingForecaster
from skarma._families.nonlinear.random_coefficient import RandomCoefficientProblem
from skarma._model.model import Model, Sample
from skarma._model.specification import check_trend
from skarma._utils.checks import MAX_ORDER, check_flag, check_integer

_MAX_CORRELATED = 20


class RandomCoefficientAR(SimulatingForecaster):
    """An autoregression whose coefficients are drawn afresh at each step.

    The model is ``y[t] = mean + drift t + X[t] b + u[t]``, with
    ``u[t] = sum((ar[i] + a[i, t]) u[t-i]) + e[t]`` and a independent of e and over time. The
    variance of the next value is ``sigma2_ + lags @ ar_cov_ @ lags``, so intervals widen as
    the series moves away from its trend.

    Parameters
    ----------
    p : int, default=1
        The AR order.
    correlated : bool, default=False
        Whether the coefficients of different lags may be correlated.
    trend : {"c", "n", "t", "ct"}, default="c"
        A mean, nothing, a slope, or a mean and a slope.
    n_paths, bootstrap, path_bound, parameter_uncertainty, random_state
        As in `PolynomialAR`, with ``path_bound=10.0``.

    Attributes
    ----------
    ar_ : ndarray of shape (p,)
        The means of the coefficients.
    ar_cov_ : ndarray of shape (p, p)
        Their covariance.
    stationary_ : bool
        Whether u is stationary with a finite variance.
    mean_, drift_, coef_
        The trend, and the coefficients of X.
    params_, stderr_, cov_params_, sigma2_, loglik_, aic_, aicc_, bic_, converged_, n_iter_
        The estimates, their errors, and how well they fit.
    mpe_ : float
        The mean square error of a one-step forecast.
    observed_, fittedvalues_, residuals_ : Series
        The series, its one-step predictions and their errors.
    n_features_in_, feature_names_in_
        The number of columns of X, and their names if all are text.

    References
    ----------
    Fuller (1996), Introduction to Statistical Time Series, section 8.6.

    Examples
    --------
    >>> import numpy as np
    >>> import skarma
    >>> (a, e), y = np.random.default_rng(0).standard_normal((2, 5000)), np.zeros(5000)
    >>> for t in range(1, 5000):
    ...     y[t] = (0.5 + 0.45 * a[t]) * y[t - 1] + e[t]
    >>> skarma.RandomCoefficientAR(trend="n").fit(y).params_.round(1).to_dict()
    {'ar1': 0.5, 'var.ar1': 0.2}
    """

    ar_cov_ = ModelAttribute("The covariance matrix of the random coefficients.")
    stationary_ = ModelAttribute("Whether u is stationary with a finite variance.")

    def __init__(
        self,
        p: int = 1,
        *,
        correlated: bool = False,
        trend: str = "c",
        n_paths: int = 10_000,
        bootstrap: bool = False,
        path_bound: float = 10.0,
        parameter_uncertainty: bool = True,
        random_state: Any = 0,
    ) -> None:
        self.p = p
        self.correlated = correlated
        self.trend = trend
        self.n_paths = n_paths
        self.bootstrap = bootstrap
        self.path_bound = path_bound
        self.parameter_uncertainty = parameter_uncertainty
        self.random_state = random_state

    def _fit_model(self, sample: Sample) -> Model:
        correlated = check_flag("correlated", self.correlated)
        p = check_integer("p", self.p, 1, _MAX_CORRELATED if correlated else MAX_ORDER)
        return self._solve(RandomCoefficientProblem(p, correlated), sample, check_trend(self.trend))
