"""ARIMA, and its stationary face ARMA."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

from skarma._contract.components import ComponentsMixin
from skarma._contract.fitted import ModelAttribute
from skarma._families.arima.batch import fit_batch
from skarma._families.arima.fit import METHODS
from skarma._families.arima.means import fit_for_means
from skarma._families.arima.model import ArimaOptions
from skarma._families.arima.terms import CalendarTerms, fit_with_terms
from skarma._model.amended import check_skip, skipping, without_rows
from skarma._model.box_cox import check_power, fit_box_cox
from skarma._model.calendar.waves import check_fourier
from skarma._model.clip import check_clip, clipped
from skarma._model.model import Model, Sample
from skarma._model.specification import Specification, check_trend
from skarma._timeline.holidays import read_holidays
from skarma._utils.checks import (
    MAX_DIFFERENCES,
    MAX_ORDER,
    MAX_STARTS,
    check_choice,
    check_flag,
    check_integer,
    check_number,
    check_period,
)
from skarma._utils.warn import WithWarnings
from skarma.base import BaseForecaster, BatchFitter


class _BaseARIMA(ComponentsMixin, BaseForecaster):
    """The options that ARIMA and ARMA share."""

    method: str
    n_starts: int | str
    parameter_uncertainty: bool
    box_cox: float | str | None
    bias_adjust: bool
    fixed: Mapping[str, float] | None
    regression: str
    long_ar_order: int | None

    box_cox_ = ModelAttribute("The power of the Box-Cox transform, if there is one.")
    period_ = ModelAttribute("The season's length; 1 for none.")

    @abstractmethod
    def _specification(self, sample: Sample) -> Specification:
        """Check the orders."""

    def _terms(self, sample: Sample) -> CalendarTerms:
        """Check the Fourier seasons and the holidays."""
        return CalendarTerms()

    def _fit_model(self, sample: Sample) -> Model:
        spec = self._specification(sample)
        options = self._options()
        terms = self._terms(sample)
        if self.box_cox is None:
            return fit_with_terms(sample, spec, options, terms)
        power = check_power(self.box_cox)
        adjust = check_flag("bias_adjust", self.bias_adjust)
        return fit_box_cox(
            lambda data: fit_with_terms(data, spec, options, terms), sample, power, adjust
        )

    def _fit_for_means(self, sample: Sample) -> Model:
        if self._batch_fitter() is None:  # there is more to the model than one plain ARIMA
            return self._fit_model(sample)
        return fit_for_means(sample, self._specification(sample), self._options())

    def _batch_fitter(self) -> BatchFitter | None:
        def fit(samples: list[Sample]) -> dict[int, WithWarnings[Model]]:
            models = fit_batch(samples, self._specification(samples[0]), self._options())
            return {i: (model, model.warnings()) for i, model in models.items()}

        return fit if self.box_cox is None else None

    def _options(self) -> ArimaOptions:
        n_starts = None
        if self.n_starts != "auto":
            n_starts = check_integer("n_starts", self.n_starts, 1, MAX_STARTS)
        long_ar_order = None
        if self.long_ar_order is not None:
            long_ar_order = check_integer("long_ar_order", self.long_ar_order, 1)
        return ArimaOptions(
            method=check_choice("method", self.method, METHODS),
            n_starts=n_starts,
            parameter_uncertainty=check_flag("parameter_uncertainty", self.parameter_uncertainty),
            fixed={} if self.fixed is None else _check_fixed(self.fixed),
            joint=check_choice("regression", self.regression, ("joint", "ols")) == "joint",
            long_ar_order=long_ar_order,
        )


def _check_fixed(fixed: Any) -> dict[str, float]:
    if not hasattr(fixed, "items"):
        raise ValueError(f"fixed must map names to values, such as {{'ar2': 0.0}}; got {fixed!r}.")
    return {name: check_number(f"fixed[{name!r}]", value) for name, value in fixed.items()}


class ARIMA(_BaseARIMA):
    """Regression with seasonal ARIMA errors.

    The model is ``y[t] = mean + drift t + X[t] b + u[t]``. After differencing,
    ``u[t] = sum(ar[i] u[t-i]) + e[t] + sum(ma[j] e[t-j])``, times the seasonal factors.

    Parameters
    ----------
    p, d, q : int, default=1, 0, 0
        The AR order, the number of differences and the MA order.
    seasonal_p, seasonal_d, seasonal_q : int, default=0
        The same for the seasonal factors.
    period : int, optional
        The season's length. By default it is read from the index; 1 means none.
    extra_seasons : list of (P, D, Q, period), optional
        Further seasonal factors, which multiply the others. `params_` names their
        coefficients by period: ``sar1_168``, ``sma1_168``.
    fourier : dict, optional
        Smooth seasons of any length, whole or not, as ``{period: order}``: ``{365.25: 6}``
        gives daily data a year of six harmonics. Forecasts need no X for them.
    holidays : str, list, mapping or Series, optional
        A code of the holidays package ("US", "DE-BY", "NYSE"), one of its objects, a list of
        dates, a mapping or Series from date to event name, or a list of these. Each event's
        effect, on its day and the days around, is shrunk towards the common one. Needs dates.
    clip : (low, high), optional
        Limits for point forecasts, quantiles, intervals and paths. Either may be None.
    skip : list of int, optional
        Rows, counted from 0, to treat as missing, such as a closure. `AutoARIMA` lists here
        the shocks that it found.
    trend : {"auto", "n", "c", "t", "ct"}, default="auto"
        None, a mean, a slope or both, in levels: "t" with ``d=1`` is a drift. "auto" is
        a mean when nothing is differenced.
    method : str, default="ml"
        "ml" (exact Gaussian likelihood), "css" (least squares conditional on the first
        differenced values), "uls" (unconditional least squares), "hannan-rissanen",
        "durbin", "moments" (an MA(1) only), "gauss-newton" (one step from "durbin") or
        "zero-start" (least squares with the values and errors before the sample set to 0).
        The last five need a series without gaps.
    n_starts : int or "auto", default="auto"
        How many of a fixed list of starting points to try.
    parameter_uncertainty : bool, default=True
        Whether intervals and simulations include the error of the estimates. With
        False they are the plug-in, normal ones of R and statsmodels.
    box_cox : float or "auto", optional
        Model the Box-Cox transform of y with this power; 0 is the logarithm, and a positive
        one accepts zeros. "auto" maximises the likelihood over [0, 1]. Point forecasts are
        then medians.
    bias_adjust : bool, default=False
        With `box_cox`, make the point forecasts means instead.
    fixed : dict, optional
        Coefficients to hold at given values, by their names in `params_`.
    regression : {"joint", "ols"}, default="joint"
        Estimate trend and X with the process, or first by ordinary least squares.
    long_ar_order : int, optional
        The long AR of "hannan-rissanen", "durbin" and "gauss-newton". By default about
        ``log(n)**1.5``, and at least twice the model's lags where the data allow.

    Attributes
    ----------
    params_, stderr_ : Series
        The coefficients by name, and their standard errors.
    cov_params_ : DataFrame
        Their covariance.
    ar_, ma_, seasonal_ar_, seasonal_ma_ : ndarray
        The coefficients of each factor.
    ar_roots_, ma_roots_ : ndarray
        The roots of the AR and MA polynomials.
    mean_, drift_ : float
        The trend's constant and slope; 0 for one that the model lacks.
    coef_ : ndarray of shape (n_features,)
        The coefficients of X.
    sigma2_ : float
        The variance of the noise.
    loglik_, aic_, aicc_, bic_ : float
        The log-likelihood and the information criteria.
    mpe_ : float
        The mean square error of one-step prediction, Fuller (8.4.16).
    period_ : int
        The length of the season that the seasonal orders refer to; 1 for none.
    periods_ : tuple
        The length of every cycle in use, seasonal or Fourier, shortest first.
    box_cox_ : float
        The power of the transform. Only with `box_cox`.
    observed_, fittedvalues_, residuals_ : Series
        Every row seen, its one-step prediction, and the difference.
    converged_ : bool
        Whether the optimiser met its tolerance.
    n_iter_ : int
        The iterations of its best run.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of str
        Their names, if they were all text.

    See Also
    --------
    ARMA : The same without differences and seasons.

    References
    ----------
    Fuller (1996), Introduction to Statistical Time Series, sections 8.3 to 8.5.
    Mélard (1984), Applied Statistics 33, 104-114.

    Examples
    --------
    >>> import skarma
    >>> y = skarma.datasets.load_airline()
    >>> model = skarma.ARIMA(0, 1, 1, seasonal_d=1, seasonal_q=1, box_cox=0).fit(y)
    >>> model.params_.round(3).to_dict()
    {'ma1': -0.402, 'sma1': -0.557}
    >>> model.forecast(2)["mean"].round().tolist()
    [450.0, 426.0]
    """

    periods_ = ModelAttribute("The length of every cycle in use, in steps, shortest first.")

    def __init__(
        self,
        p: int = 1,
        d: int = 0,
        q: int = 0,
        *,
        seasonal_p: int = 0,
        seasonal_d: int = 0,
        seasonal_q: int = 0,
        period: int | None = None,
        extra_seasons: Sequence[tuple[int, int, int, int]] | None = None,
        fourier: Mapping[float, int] | None = None,
        holidays: Any = None,
        clip: tuple[float | None, float | None] | None = None,
        skip: Sequence[int] | None = None,
        trend: str = "auto",
        method: str = "ml",
        n_starts: int | str = "auto",
        parameter_uncertainty: bool = True,
        box_cox: float | str | None = None,
        bias_adjust: bool = False,
        fixed: Mapping[str, float] | None = None,
        regression: str = "joint",
        long_ar_order: int | None = None,
    ) -> None:
        self.p = p
        self.d = d
        self.q = q
        self.seasonal_p = seasonal_p
        self.seasonal_d = seasonal_d
        self.seasonal_q = seasonal_q
        self.period = period
        self.extra_seasons = extra_seasons
        self.fourier = fourier
        self.holidays = holidays
        self.clip = clip
        self.skip = skip
        self.trend = trend
        self.method = method
        self.n_starts = n_starts
        self.parameter_uncertainty = parameter_uncertainty
        self.box_cox = box_cox
        self.bias_adjust = bias_adjust
        self.fixed = fixed
        self.regression = regression
        self.long_ar_order = long_ar_order

    def _fit_model(self, sample: Sample) -> Model:
        if self.clip is None and self.skip is None:
            return super()._fit_model(sample)
        limits = check_clip(self.clip)
        skipped = check_skip(self.skip, len(sample.y))
        trusted = without_rows(sample, skipped)
        model = skipping(super()._fit_model(trusted), skipped)
        return clipped(model, limits, trusted.y)

    def _batch_fitter(self) -> BatchFitter | None:
        is_plain = all(x is None for x in (self.fourier, self.holidays, self.clip, self.skip))
        return super()._batch_fitter() if is_plain else None

    def _terms(self, sample: Sample) -> CalendarTerms:
        waves = check_fourier(self.fourier)
        return CalendarTerms(waves, read_holidays(self.holidays, sample.clock))

    def _specification(self, sample: Sample) -> Specification:
        orders = (self.p, self.d, self.q, self.seasonal_p, self.seasonal_d, self.seasonal_q)
        arguments = (*orders, self.period, sample.period, self.extra_seasons, self.trend)
        # The checks take a tenth of a small fit, so the usual arguments pass them only once.
        is_plain = _PLAIN_TYPES.issuperset(map(type, arguments))
        return (_known_specification if is_plain else _checked_specification)(arguments)


def _checked_specification(arguments: tuple[Any, ...]) -> Specification:
    *orders, given_period, own_period, extra_seasons, trend = arguments
    p, d, q, seasonal_p, seasonal_d, seasonal_q = [
        check_integer(name, order, 0, limit)
        for order, (name, limit) in zip(orders, _ORDER_LIMITS, strict=True)
    ]
    period = check_period(given_period, own_period)
    if not (seasonal_p or seasonal_d or seasonal_q):
        period = 1
    elif period == 1:
        cause = "the index shows no season" if given_period is None else "period=1 means none"
        raise ValueError(f"Seasonal orders need a season, but {cause}. Pass period=12, say.")
    spec = Specification(p, d, q, seasonal_p, seasonal_d, seasonal_q, period)
    spec = spec.with_extra_seasons(extra_seasons)
    return spec._replace(trend=check_trend(trend, spec.n_lost > 0))


_known_specification = lru_cache(maxsize=4096)(_checked_specification)
_PLAIN_TYPES = frozenset((int, str, type(None)))
_ORDER_LIMITS = [
    (prefix + name, MAX_DIFFERENCES if name == "d" else MAX_ORDER)
    for prefix in ("", "seasonal_")
    for name in "pdq"
]


class ARMA(_BaseARIMA):
    """Regression with stationary ARMA errors: `ARIMA` without differences or seasons.

    Parameters
    ----------
    p, q : int, default=1
        The AR and MA orders.
    trend : {"c", "n", "t", "ct"}, default="c"
        A mean, nothing, a slope, or a mean and a slope.
    method, n_starts, parameter_uncertainty, box_cox, bias_adjust, fixed, regression, long_ar_order
        As in `ARIMA`.

    Attributes
    ----------
    params_, stderr_, cov_params_, ar_, ma_, ar_roots_, ma_roots_, mean_, drift_, coef_
        The estimates, as in `ARIMA`.
    sigma2_, loglik_, aic_, aicc_, bic_, mpe_, box_cox_, period_, converged_, n_iter_
        The fit, as in `ARIMA`.
    observed_, fittedvalues_, residuals_, n_features_in_, feature_names_in_
        The data, as in `ARIMA`.

    Examples
    --------
    >>> import skarma
    >>> skarma.ARMA(1, 1).fit(skarma.datasets.load_lake_huron()).params_.round(2).to_dict()
    {'ar1': 0.74, 'ma1': 0.32, 'mean': 579.06}
    """

    def __init__(
        self,
        p: int = 1,
        q: int = 1,
        *,
        trend: str = "c",
        method: str = "ml",
        n_starts: int | str = "auto",
        parameter_uncertainty: bool = True,
        box_cox: float | str | None = None,
        bias_adjust: bool = False,
        fixed: Mapping[str, float] | None = None,
        regression: str = "joint",
        long_ar_order: int | None = None,
    ) -> None:
        self.p = p
        self.q = q
        self.trend = trend
        self.method = method
        self.n_starts = n_starts
        self.parameter_uncertainty = parameter_uncertainty
        self.box_cox = box_cox
        self.bias_adjust = bias_adjust
        self.fixed = fixed
        self.regression = regression
        self.long_ar_order = long_ar_order

    def _specification(self, sample: Sample) -> Specification:
        p = check_integer("p", self.p, 0, MAX_ORDER)
        q = check_integer("q", self.q, 0, MAX_ORDER)
        return Specification(p, 0, q, trend=check_trend(self.trend))
