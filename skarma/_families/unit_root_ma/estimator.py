"""ARMA(p, 1) with a unit root in the MA polynomial."""

from skarma._contract.fitted import ModelAttribute
from skarma._families.unit_root_ma.fit import METHODS, fit_unit_root
from skarma._model.model import Model, Sample
from skarma._model.specification import Specification, check_trend
from skarma._utils.checks import MAX_ORDER, check_choice, check_flag, check_integer
from skarma.base import BaseForecaster


class UnitRootMA(BaseForecaster):
    """``u[t] = sum(ar[i] u[t-i]) + e[t] - e[t-1]``: the differences of a stationary AR(p).

    The AR estimates are normal in the limit, which a free MA root on the circle is not.

    Parameters
    ----------
    p : int, default=1
        The AR order; it may be 0.
    trend : {"c", "n", "t", "ct"}, default="c"
        A mean, nothing, a slope, or a mean and a slope.
    method : {"closed-form", "ml"}, default="closed-form"
        One regression on cumulative sums, or the exact Gaussian likelihood, which may also be
        spelt "exact". Forecasts use the exact innovations either way. A series with gaps is
        always fitted exactly.
    parameter_uncertainty : bool, default=True
        Whether intervals and simulations allow for the error of the estimates.

    Attributes
    ----------
    fourth_cumulant_ : float
        The fourth cumulant of the noise; 0 for Gaussian noise.
    sigma2_stderr_ : float
        The standard error of `sigma2_`, ``sqrt((2 sigma2**2 + fourth_cumulant) / n)``.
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

    Examples
    --------
    >>> import skarma
    >>> y = skarma.Process(ar=[0.5, -0.3], ma=[-1.0]).sample(5000, random_state=0)
    >>> skarma.UnitRootMA(2, trend="n").fit(y).params_.round(1).to_dict()
    {'ar1': 0.5, 'ar2': -0.3, 'ma1': -1.0}
    """

    fourth_cumulant_ = ModelAttribute("The fourth cumulant of the noise.")
    sigma2_stderr_ = ModelAttribute("The standard error of `sigma2_`, for noise of any shape.")

    def __init__(
        self,
        p: int = 1,
        *,
        trend: str = "c",
        method: str = "closed-form",
        parameter_uncertainty: bool = True,
    ) -> None:
        self.p = p
        self.trend = trend
        self.method = method
        self.parameter_uncertainty = parameter_uncertainty

    def _fit_model(self, sample: Sample) -> Model:
        p = check_integer("p", self.p, 0, MAX_ORDER)
        return fit_unit_root(
            sample,
            Specification(p, 0, 1, trend=check_trend(self.trend)),
            check_choice("method", self.method, METHODS),
            check_flag("parameter_uncertainty", self.parameter_uncertainty),
        )
