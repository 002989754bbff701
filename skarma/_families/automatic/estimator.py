"""AutoARIMA."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, cast

import pandas as pd

from skarma._contract.components import ComponentsMixin
from skarma._contract.fitted import ModelAttribute
from skarma._families.arima.estimator import ARIMA
from skarma._families.automatic.arguments import (
    check_differences,
    check_penalty,
    orders_frame,
    read_request,
    seasons_of,
    unused_cycles,
    warn_if_dropped,
)
from skarma._families.automatic.candidates import CRITERIA, Penalty
from skarma._families.automatic.cycles import Cycles, read_cycles
from skarma._families.automatic.final import SelectionRequest, fit_selected
from skarma._families.automatic.model import SelectedModel
from skarma._families.automatic.problem import SearchLimits
from skarma._families.automatic.winner import selected_arima
from skarma._model.fitted_series import FittedSeries
from skarma._model.model import Model, Sample
from skarma._model.wall_clock import off_wall_clock
from skarma._utils.checks import MAX_STARTS, check_choice, check_flag, check_integer
from skarma._utils.warn import gather_warnings
from skarma.base import BaseForecaster


class AutoARIMA(ComponentsMixin, BaseForecaster):
    """An `ARIMA` whose cycles, differences, trend and orders are chosen from the data.

    Spikes and closures are left out first. With one season, its strength decides the
    seasonal difference, KPSS tests the ordinary ones, and an information criterion the
    orders and the drift. With daily or hourly data, errors many steps ahead choose the
    seasons and the differences.

    Parameters
    ----------
    period : int or list of float, optional
        By default every cycle that the step suggests is weighed: the day, the week and the
        year. An int is that one season, and 1 means none. A list names the cycles to weigh,
        in steps, such as ``[7, 365.25]``.
    holidays, clip
        As in `ARIMA`. Unless `holidays` names a country or a market, dates that stand out in
        most years count as holidays too.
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
    penalty : float or callable, optional
        With "bic", the cost of each parameter in place of ``log(n)``, or a function of n.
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
        Every order tried, the chosen one first; then the cycles that were not taken.
    period_ : int
        The season's length in the chosen model; 1 for none.
    periods_ : tuple
        The length of every cycle in use, in steps, shortest first.
    box_cox_ : float
        The power of the Box-Cox transform, if there is one.
    params_, stderr_, cov_params_, ar_, ma_, seasonal_ar_, seasonal_ma_, mean_, drift_, coef_
        The chosen model's coefficients and their errors, as in `ARIMA`.
    sigma2_, loglik_, aic_, aicc_, bic_, mpe_, ar_roots_, ma_roots_, converged_, n_iter_
        Its noise variance, likelihood, criteria, roots and optimiser's record.
    observed_, fittedvalues_, residuals_ : Series
        The series, its one-step predictions, and their difference.
    n_features_in_, feature_names_in_
        As in scikit-learn.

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
    periods_ = ModelAttribute("The length of every cycle in use, in steps, shortest first.")

    def __init__(
        self,
        *,
        period: int | Sequence[float] | None = None,
        holidays: Any = None,
        clip: tuple[float | None, float | None] | None = None,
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
        penalty: Penalty = None,
        stepwise: bool = True,
        n_starts: int | str = 1,
        parameter_uncertainty: bool = True,
        box_cox: float | str | None = None,
        bias_adjust: bool = False,
    ) -> None:
        self.period = period
        self.holidays = holidays
        self.clip = clip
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
        self.penalty = penalty
        self.stepwise = stepwise
        self.n_starts = n_starts
        self.parameter_uncertainty = parameter_uncertainty
        self.box_cox = box_cox
        self.bias_adjust = bias_adjust

    @property
    def best_estimator_(self) -> ARIMA:
        """The chosen model as a fitted `ARIMA` of its own, with every row seen so far."""
        fitted = self._require_fitted()
        outer: Any = fitted.series.model  # the selection, or the wall clock around it
        selected = self._selected()
        model = selected.inner if outer is selected else replace(outer, inner=selected.inner)
        series = FittedSeries(model, fitted.series.training)
        later_y, later_X = fitted.series.rows(1)
        if len(later_y):
            series = series.extended(later_y, later_X)
        best = selected_arima(selected)
        best._fitted = fitted._replace(series=series)
        return best

    @property
    def candidates_(self) -> pd.DataFrame:
        """The orders tried, best first: ``loglik``, the criterion, ``status`` and ``reason``."""
        selected = self._selected()
        chosen = selected.candidates[0].spec
        candidates = (*selected.candidates, *unused_cycles(selected.verdicts, chosen))
        specs, logliks, values, reasons = zip(*candidates, strict=True)
        status = ["chosen", *(candidate.status for candidate in candidates[1:])]
        scores: dict[str, Any] = {"loglik": logliks, selected.criterion: values}
        table = orders_frame(specs, **scores, status=status, reason=reasons)
        smooth = tuple(selected.terms.get("fourier", ()))
        return table.assign(periods=[(*seasons_of(spec), *smooth) for spec in specs])

    def _selected(self) -> SelectedModel:
        return cast(SelectedModel, off_wall_clock(self._require_fitted().series.model))

    def _has_daily_lags(self, sample: Sample) -> bool:
        return bool(read_cycles(self.period, sample).seasons)

    def _linear_fitter(self, sample: Sample) -> Callable[[Sample], Model]:
        with gather_warnings():
            chosen = selected_arima(self._fit_model(sample))
        return chosen.set_params(skip=None)._fit_model

    def _fit_model(self, sample: Sample) -> SelectedModel:
        cycles = read_cycles(self.period, sample)
        if self.seasonal_d and self.period is None and not cycles.seasons:
            cycles = read_cycles(sample.period, sample)  # asked for, however few the data
        request = SelectionRequest(
            limits=self._limits(cycles),
            cycles=cycles,
            holidays=self.holidays,
            clip=self.clip,
            box_cox=self.box_cox,
            bias_adjust=check_flag("bias_adjust", self.bias_adjust),
        )
        model = fit_selected(sample, request)
        if not self.seasonal_d:
            warn_if_dropped(self.period, cycles, sample.n_observed)
        return model

    def _limits(self, cycles: Cycles) -> SearchLimits:
        request = read_request(self, cycles)
        given = self.n_starts
        n_starts = None if given == "auto" else check_integer("n_starts", given, 1, MAX_STARTS)
        request = request._replace(
            d=check_differences("d", self.d),
            seasonal_d=check_differences("seasonal_d", self.seasonal_d),
            trend=check_choice("trend", self.trend, ("auto", "n", "c", "t", "ct")),
            stepwise=check_flag("stepwise", self.stepwise),
            criterion=check_choice("criterion", self.criterion, CRITERIA),
            penalty=check_penalty(self.penalty, self.criterion),
            options=request.options._replace(n_starts=n_starts),
        )
        if request.seasonal_d and request.period == 1:
            raise ValueError("seasonal_d needs a season, but there is none. Pass period=12, say.")
        return request
