"""ARFIMA: long memory by a fractional difference."""

from skarma._contract.fitted import ModelAttribute
from skarma._families.long_memory.fit import fit_arfima
from skarma._families.long_memory.model import METHOD_NAMES
from skarma._model.model import Model, Sample
from skarma._model.specification import Specification, check_trend
from skarma._utils.checks import MAX_ORDER, check_choice, check_flag, check_integer, check_number
from skarma.base import BaseForecaster


class ARFIMA(BaseForecaster):
    """Regression with fractionally differenced ARMA errors.

    The model is ``y[t] = mean + drift t + X[t] b + u[t]``, where ``(1 - B)**d u`` is an ARMA
    process. For d above 0 the autocorrelations fall as a power of the lag, so forecasts return
    to the mean slowly, and the mean itself is known far less well than under short memory.

    Parameters
    ----------
    p, q : int, default=0
        The AR and MA orders.
    d : float, optional
        The fractional difference, between -0.5 and 0.5. By default it is estimated,
        and goes up to 1.5 for a series that no stationary model comes near.
    method : {"ml", "css", "whittle"}, default="ml"
        The exact Gaussian likelihood, least squares with the differences truncated at the
        first row, or Whittle's likelihood, which is the fastest for a long series. The last
        two need a series without gaps.
    trend : {"c", "n", "t", "ct"}, default="c"
        A mean, nothing, a slope, or a mean and a slope.
    parameter_uncertainty : bool, default=True
        Whether intervals and simulations include the error of the estimates, and the
        standard errors of trend and X that of d.

    Attributes
    ----------
    d_ : float
        The fractional difference.
    ar_, ma_ : ndarray
        The AR and MA coefficients.
    mean_, drift_ : float
        The trend; 0 for a term that it lacks.
    coef_ : ndarray of shape (n_features,)
        The coefficients of X.
    sigma2_, mpe_ : float
        The variance of the noise, and the mean square error of a one-step forecast.
    params_, stderr_ : Series
        d and all the coefficients by name, and their standard errors.
    cov_params_ : DataFrame
        Their covariance.
    loglik_, aic_, aicc_, bic_ : float
        The exact log-likelihood at the estimates, whatever the method, and the criteria
        that follow from it.
    ar_roots_, ma_roots_ : ndarray of complex
        The roots of the two polynomials, all outside the unit circle.
    observed_, fittedvalues_, residuals_ : Series
        The series, its one-step predictions, and their errors.
    converged_, n_iter_
        Whether the fit met its tolerance, and the iterations that it took.
    n_features_in_, feature_names_in_
        The number of columns of X, and their names if all are text.

    References
    ----------
    Fuller (1996), Introduction to Statistical Time Series, section 8.8.
    Hosking (1981), Biometrika 68, 165-176.

    Examples
    --------
    >>> import skarma
    >>> model = skarma.ARFIMA().fit(skarma.datasets.load_nile())
    >>> round(model.d_, 3)
    0.364
    >>> model.forecast(2)["mean"].round().tolist()
    [815.0, 837.0]
    """

    d_ = ModelAttribute("The fractional difference; its standard error is ``stderr_['d']``.")

    def __init__(
        self,
        p: int = 0,
        q: int = 0,
        *,
        d: float | None = None,
        method: str = "ml",
        trend: str = "c",
        parameter_uncertainty: bool = True,
    ) -> None:
        self.p = p
        self.q = q
        self.d = d
        self.method = method
        self.trend = trend
        self.parameter_uncertainty = parameter_uncertainty

    def _fit_model(self, sample: Sample) -> Model:
        p = check_integer("p", self.p, 0, MAX_ORDER)
        q = check_integer("q", self.q, 0, MAX_ORDER)
        return fit_arfima(
            sample,
            Specification(p, 0, q, trend=check_trend(self.trend)),
            None if self.d is None else _check_d(self.d),
            check_choice("method", self.method, METHOD_NAMES),
            check_flag("parameter_uncertainty", self.parameter_uncertainty),
        )


def _check_d(d: object) -> float:
    try:
        return check_number("d", d, -0.5, 0.5)
    except ValueError as error:
        raise ValueError(
            f"{error} For a larger d, fit the series' differences with d - 1."
        ) from None
