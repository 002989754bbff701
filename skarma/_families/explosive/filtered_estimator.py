"""Exact maximum likelihood after filtering out the AR roots."""

from typing import Any

from skarma._contract.fitted import ModelAttribute
from skarma._families.explosive.estimator import ExplosiveForecaster
from skarma._families.explosive.filtered import fit_filtered
from skarma._model.model import Model, Sample
from skarma._model.row_values import row_values
from skarma._utils.checks import check_choice


class FilteredARMA(ExplosiveForecaster):
    """ARMA with stable, unit or explosive roots, made stationary by its own AR part.

    The AR part of `TruncatedAR`, refined without truncation, filters the series. What is
    left is fitted by exact maximum likelihood (Clery, chapter 6).

    Parameters
    ----------
    p, q : int, default=1
        The AR and MA orders.
    p_star : int or "auto", default="auto"
        As in `TruncatedAR`, for the first step.
    roots : {"all", "unstable"}, default="all"
        Filter the whole AR part and fit an MA(q), or filter the unit and explosive roots
        and fit the stable ones again.
    trend, parameter_uncertainty
        As in `TruncatedAR`.

    Attributes
    ----------
    filtered_ : Series
        The filter applied to y less its trend and regressors.
    filter_ : ndarray
        The filter's polynomial in the lag operator, from the constant 1 up.
    p_star_, ar_root_kinds_, normal_limit_, n_effective_
        As in `TruncatedAR`.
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
    >>> y = skarma.Process(ar=[1.55, -0.525], ma=[0.5]).sample(400, random_state=0)
    >>> model = skarma.FilteredARMA(2, 1, roots="unstable").fit(y)
    >>> model.ar_root_kinds_, model.filter_.round(6).tolist()
    (('explosive', 'stable'), [1.0, -1.05])
    >>> bool(model.filtered_.abs().max() < 10 < 1e6 < abs(y[-1]))
    True
    """

    filter_ = ModelAttribute("The filter's polynomial in the lag operator, from the constant up.")

    def __init__(
        self,
        p: int = 1,
        q: int = 1,
        p_star: int | str = "auto",
        *,
        roots: str = "all",
        trend: str = "c",
        parameter_uncertainty: bool = True,
    ) -> None:
        self.p = p
        self.q = q
        self.p_star = p_star
        self.roots = roots
        self.trend = trend
        self.parameter_uncertainty = parameter_uncertainty

    @property
    def filtered_(self) -> Any:
        """The filtered series, for every row seen; NaN where a lag is missing."""
        return self._on_timeline(row_values(self._require_fitted().series, "filtered"))

    def _fit_model(self, sample: Sample) -> Model:
        roots = check_choice("roots", self.roots, ("all", "unstable"))
        return fit_filtered(sample, self._settings(), roots == "unstable")
