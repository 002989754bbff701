"""The bilinear autoregression."""

from typing import Any

from skarma._contract.fitted import ModelAttribute
from skarma._families.nonlinear.bilinear import BilinearProblem
from skarma._families.nonlinear.estimator import SimulatingForecaster
from skarma._model.model import Model, Sample
from skarma._model.specification import check_trend


class BilinearAR(SimulatingForecaster):
    """A first-order autoregression whose coefficient moves with the last shock.

    The model is ``y[t] = mean + drift t + X[t] b + u[t]``, with
    ``u[t] = ar1 u[t-1] + bilinear u[t-1] e[t-1] + e[t]``. The fit warns unless
    ``ar1**2 + bilinear**2 sigma2 < 1``, which makes u stationary with a finite variance.

    Parameters
    ----------
    trend : {"c", "n", "t", "ct"}, default="c"
        A constant, nothing, a slope, or both. `mean_` is the level at which u is 0; the
        average of u is ``bilinear sigma2 / (1 - ar1)``.
    n_paths, bootstrap, path_bound, parameter_uncertainty, random_state
        As in `PolynomialAR`, with ``path_bound=10.0``.

    Attributes
    ----------
    ar_ : ndarray of shape (1,)
        The coefficient of ``u[t-1]``.
    bilinear_ : float
        The coefficient of ``u[t-1] e[t-1]``.
    stationary_ : bool
        Whether ``E|ar1 + bilinear e| < 1``, which makes u stationary.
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
    Fuller (1996), Introduction to Statistical Time Series, equation (8.6.15).

    Examples
    --------
    >>> import numpy as np
    >>> import skarma
    >>> e, y = np.random.default_rng(0).standard_normal(3000), np.zeros(3000)
    >>> for t in range(1, 3000):
    ...     y[t] = (0.4 + 0.3 * e[t - 1]) * y[t - 1] + e[t]
    >>> model = skarma.BilinearAR(trend="n").fit(y)
    >>> model.params_.round(1).to_dict(), model.stationary_
    ({'ar1': 0.4, 'bilinear': 0.3}, True)
    """

    bilinear_ = ModelAttribute("The coefficient of ``u[t-1] e[t-1]``.")
    stationary_ = ModelAttribute("Whether ``E|ar1 + bilinear e| < 1``, which makes u stationary.")

    def __init__(
        self,
        *,
        trend: str = "c",
        n_paths: int = 10_000,
        bootstrap: bool = False,
        path_bound: float = 10.0,
        parameter_uncertainty: bool = True,
        random_state: Any = 0,
    ) -> None:
        self.trend = trend
        self.n_paths = n_paths
        self.bootstrap = bootstrap
        self.path_bound = path_bound
        self.parameter_uncertainty = parameter_uncertainty
        self.random_state = random_state

    def _fit_model(self, sample: Sample) -> Model:
        return self._solve(BilinearProblem(), sample, check_trend(self.trend))
