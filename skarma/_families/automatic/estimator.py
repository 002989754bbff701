"""AutoARIMA."""

from typing import Any

import pandas as pd

from skarma._contract.fitted import ModelAttribute
from skarma._families.arima.estimator import ARIMA
from skarma._families.automatic.arguments import check_differences, orders_frame, read_request
from skarma._families.automatic.candidates import CRITERIA
from skarma._families.automatic.fit import select, select_transformed
from skarma._families.automatic.model import SelectedModel
from skarma._families.automatic.problem import SearchLimits
from skarma._model.box_cox import check_power
from skarma._model.fitted_series import FittedSeries
from skarma._model.model import Model, Sample
from skarma._utils.checks import MAX_STARTS, check_choice, check_flag, check_integer
from skarma.base import BaseForecaster


class AutoARIMA(BaseForecaster):
    """An `ARIMA` whose differences, trend and orders are chosen from the data.

    The strength of the season decides the seasonal difference, KPSS tests the ordinary
    ones, and an information criterion the orders and the drift.

    Parameters
    ----------
    period : int, optional
        The season's length. By default it is read from the index; 1 means none. With
        fewer than two seasons of data it is dropped, and `candidates_` says so.
    d, seasonal_d : int, optional
        The numbers of differences, if they are not to be chosen.
    trend : {"auto", "n", "c", "t", "ct"}, default="auto"
        "auto" is a mean without differences, and tries a drift with one. The others are
        as in `ARIMA`, less the terms that the differences remove.
    max_p, max_q : int, default=5
        The highest AR and MA orders.
    max_seasonal_p, max_seasonal_q : int, default=2
        The highest seasonal orders.
    max_order : int, default=5
        The highest sum of those four.
    max_d : {0, 1, 2}, default=2
        The most ordinary differences to choose. With a seasonal one, at most 1 is chosen.
    criterion : {"aicc", "aic", "bic", "hqic", "mpe"}, default="aicc"
        What to minimise. "hqic" is Hannan and Quinn's, "mpe" Fuller's mean prediction error.
    stepwise : bool, default=True
        Whether to walk from order to neighbouring order, or to fit them all.
    n_starts : int or "auto", default=1
        Starting points for each candidate, as in `ARIMA`.
    parameter_uncertainty, box_cox, bias_adjust
        As in `ARIMA`.

    Attributes
    ----------
    best_estimator_ : ARIMA
        The chosen model, fitted. Its attributes, such as ``params_``, are also this one's.
    candidates_ : DataFrame
        Every order tried, the chosen one first.
    period_ : int
        The season's length in the chosen model; 1 for none.
    box_cox_ : float
        The power of the Box-Cox transform, if there is one.
    params_, stderr_, cov_params_, ar_, ma_, seasonal_ar_, seasonal_ma_, mean_, drift_, coef_
        The chosen model's coefficients and their errors, as in `ARIMA`.
    sigma2_, loglik_, aic_, aicc_, bic_, ar_roots_, ma_roots_, converged_, n_iter_
        Its noise variance, likelihood, criteria, roots and optimiser's record.
    observed_, fittedvalues_, residuals_ : Series
        The series, its one-step predictions, and their difference.

    See Also
    --------
    EnsembleARIMA : A mixture of orders, which usually forecasts better.

    References
    ----------
    Hyndman and Khandakar (2008), Journal of Statistical Software 27(3).
    Wang, Smith and Hyndman (2006), Data Mining and Knowledge Discovery 13, 335-364.

    Examples
    --------
    >>> import skarma
    >>> model = skarma.AutoARIMA(box_cox=0).fit(skarma.datasets.load_airline())
    >>> model.candidates_["model"][0]
    'ARIMA(0,1,1)(0,1,1)[12]'
    >>> model.forecast(2)["mean"].round().tolist()
    [450.0, 426.0]
    """

    box_cox_ = ModelAttribute("The power of the Box-Cox transform, if there is one.")
    period_ = ModelAttribute("The season's length in the chosen model; 1 for none.")

    def __init__(
        self,
        *,
        period: int | None = None,
        d: int | None = None,
        seasonal_d: int | None = None,
        trend: str = "auto",
        max_p: int = 5,
        max_q: int = 5,
        max_seasonal_p: int = 2,
        max_seasonal_q: int = 2,
        max_order: int = 5,
        max_d: int = 2,
        criterion: str = "aicc",
        stepwise: bool = True,
        n_starts: int | str = 1,
        parameter_uncertainty: bool = True,
        box_cox: float | str | None = None,
        bias_adjust: bool = False,
    ) -> None:
        self.period = period
        self.d = d
        self.seasonal_d = seasonal_d
        self.trend = trend
        self.max_p = max_p
        self.max_q = max_q
        self.max_seasonal_p = max_seasonal_p
        self.max_seasonal_q = max_seasonal_q
        self.max_order = max_order
        self.max_d = max_d
        self.criterion = criterion
        self.stepwise = stepwise
        self.n_starts = n_starts
        self.parameter_uncertainty = parameter_uncertainty
        self.box_cox = box_cox
        self.bias_adjust = bias_adjust

    @property
    def best_estimator_(self) -> ARIMA:
        """The chosen model as a fitted `ARIMA` of its own, with every row seen so far."""
        fitted = self._require_fitted()
        selected = self._selected()
        options = selected.attribute("options")
        best = ARIMA(
            **selected.candidates[0].spec._asdict(),
            n_starts=options.n_starts or "auto",
            parameter_uncertainty=options.parameter_uncertainty,
            box_cox=getattr(selected.inner, "box_cox", None),
            bias_adjust=getattr(selected.inner, "bias_adjust", False),
            fixed=dict(options.fixed) or None,
        )
        series = FittedSeries(selected.inner, fitted.series.training)
        later_y, later_X = fitted.series.rows(1)
        if len(later_y):
            series = series.extended(later_y, later_X)
        best._fitted = fitted._replace(series=series)
        return best

    @property
    def candidates_(self) -> pd.DataFrame:
        """The orders tried, best first: ``loglik``, the criterion, ``status`` and ``reason``."""
        selected = self._selected()
        specs, logliks, values, reasons = zip(*selected.candidates, strict=True)
        status = [candidate.status for candidate in selected.candidates]
        scores: dict[str, Any] = {"loglik": logliks, selected.criterion: values}
        return orders_frame(specs, **scores, status=["chosen", *status[1:]], reason=reasons)

    def _selected(self) -> SelectedModel:
        model = self._require_fitted().series.model
        assert isinstance(model, SelectedModel)
        return model

    def _fit_model(self, sample: Sample) -> Model:
        request = self._request(sample)
        adjust = check_flag("bias_adjust", self.bias_adjust)
        if self.box_cox is None:
            return select(sample, request)
        return select_transformed(sample, request, check_power(self.box_cox), adjust)

    def _request(self, sample: Sample) -> SearchLimits:
        request = read_request(self, sample)
        given = self.n_starts
        n_starts = None if given == "auto" else check_integer("n_starts", given, 1, MAX_STARTS)
        request = request._replace(
            d=check_differences("d", self.d),
            seasonal_d=check_differences("seasonal_d", self.seasonal_d),
            trend=check_choice("trend", self.trend, ("auto", "n", "c", "t", "ct")),
            stepwise=check_flag("stepwise", self.stepwise),
            criterion=check_choice("criterion", self.criterion, CRITERIA),
            options=request.options._replace(n_starts=n_starts),
        )
        if request.seasonal_d and request.period == 1:
            raise ValueError("seasonal_d needs a season, but there is none. Pass period=12, say.")
        return request
