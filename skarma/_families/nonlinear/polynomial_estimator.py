"""The polynomial autoregression."""

from collections.abc import Sequence
from typing import Any

from skarma._families.nonlinear.estimator import SimulatingForecaster
from skarma._families.nonlinear.polynomial import PolynomialProblem
from skarma._model.model import Model, Sample
from skarma._model.specification import check_trend


class PolynomialAR(SimulatingForecaster):
    """An autoregression on all products of up to `degree` lags.

    The model is ``y[t] = mean + drift t + X[t] b + u[t]``, where u[t] is a polynomial in
    u[t-1] to u[t-p], with an intercept, plus noise. In `params_`, ``ar1*ar2`` is the
    coefficient of ``u[t-1] u[t-2]``; `ar_` holds the linear terms.

    Parameters
    ----------
    p : int, default=1
        The number of lags.
    degree : int, default=2
        The degree of the polynomial.
    terms : list of str, optional
        The only terms to fit beside the intercept, named as in `params_`. They then set the
        degree, and may reach beyond p.
    trend : {"c", "n", "t", "ct"}, default="c"
        "c" centres the series at its sample mean, "t" takes off a slope, and "n" gives the
        polynomial in y itself.
    n_paths : int, default=10_000
        The number of simulated paths behind a forecast.
    bootstrap : bool, default=False
        Whether those paths resample the residuals, in place of normal noise.
    path_bound : float, default=3.0
        A path is dropped, with a warning, once it is this many times the range of the data
        beyond that range. The margin grows by 1/n of itself at each step. With ``inf``, only
        paths that overflow are dropped.
    parameter_uncertainty : bool, default=True
        Whether intervals and paths include the error of the estimates. The point forecast is
        the same either way.
    random_state : int, Generator, RandomState or None, default=0
        The seed of the paths. It is drawn in `fit`, so a fitted model always repeats itself.

    Attributes
    ----------
    ar_ : ndarray of shape (p,)
        The linear terms.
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

    See Also
    --------
    skarma.diagnostics.nonlinearity_test : The F test of the higher terms.

    References
    ----------
    Fuller (1996), Introduction to Statistical Time Series, section 8.6.

    Examples
    --------
    >>> import numpy as np
    >>> import skarma
    >>> y = np.log10(skarma.datasets.load_lynx())
    >>> model = skarma.PolynomialAR(2).fit(y)
    >>> model.params_[["ar1", "ar2", "ar2^2"]].round(2).to_dict()
    {'ar1': 1.37, 'ar2': -0.78, 'ar2^2': -0.45}
    >>> model = skarma.PolynomialAR(terms=["ar1", "ar2", "ar1*ar2", "ar2^2"]).fit(y)
    >>> model.params_[["ar1*ar2", "ar2^2"]].round(2).to_dict()
    {'ar1*ar2': 0.27, 'ar2^2': -0.5}
    """

    def __init__(
        self,
        p: int = 1,
        degree: int = 2,
        *,
        terms: Sequence[str] | None = None,
        trend: str = "c",
        n_paths: int = 10_000,
        bootstrap: bool = False,
        path_bound: float = 3.0,
        parameter_uncertainty: bool = True,
        random_state: Any = 0,
    ) -> None:
        self.p = p
        self.degree = degree
        self.terms = terms
        self.trend = trend
        self.n_paths = n_paths
        self.bootstrap = bootstrap
        self.path_bound = path_bound
        self.parameter_uncertainty = parameter_uncertainty
        self.random_state = random_state

    def _fit_model(self, sample: Sample) -> Model:
        problem = PolynomialProblem(self.p, self.degree, terms=self.terms)
        return self._solve(problem, sample, check_trend(self.trend))
