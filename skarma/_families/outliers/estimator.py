"""A linear forecaster made robust to additive and innovation outliers."""

import copy
import math
from dataclasses import replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from sklearn.base import MetaEstimatorMixin, clone

from skarma._families.outliers.fit import fit_adjusted
from skarma._families.outliers.model import AdjustedModel
from skarma._families.outliers.named import NamedRows, locate_outliers
from skarma._model.fitted_series import FittedSeries
from skarma._model.model import Model, Sample, Wrapper
from skarma._model.wall_clock import (
    WallClockModel,
    WallRows,
    WallSteps,
    off_wall_clock,
)
from skarma._timeline.timeline import Timeline
from skarma._utils.checks import check_number
from skarma._utils.typing import Floats
from skarma.base import BaseForecaster


class OutlierAdjusted(MetaEstimatorMixin, BaseForecaster):
    """Find outliers, estimate them with the model, and forecast from the cleaned series.

    An *additive* outlier spoils one observation. An *innovation* outlier is one huge shock,
    which the process carries on into later rows and into the forecasts. `update` takes new
    rows as they are: only `fit` looks for outliers.

    Parameters
    ----------
    estimator : skarma forecaster
        A linear model of one series, such as `ARIMA`, `AR`, `AutoARIMA` or `ARFIMA`, or
        `EnsembleARIMA`. It is fitted several times, and left unchanged.
    threshold : float or "auto", default=4.0
        The absolute t statistic that an outlier must exceed in the joint fit. Clean noise
        passes 4 about once in 10,000 rows. "auto" follows the length, so that up to 2% of clean
        series get a false outlier: it is 4.1 for 100 rows and 4.9 for 10,000. With ``inf``
        there is no search.
    outliers : list or dict, optional
        Labels of rows that are outliers whatever their t statistic; without an index, positions
        from 0. A dict gives each its kind, "additive" or "innovation". Otherwise, and for None,
        it is the kind with the larger t.

    Attributes
    ----------
    outliers_ : DataFrame
        One row for each outlier: its ``time``, ``kind``, ``size`` and ``t`` statistic.
    t_statistics_ : DataFrame
        For every training row, the t statistic of one outlier of each kind there.
    threshold_ : float
        The threshold that was used.
    cleaned_ : Series
        Every row seen, without the outliers' effects.
    estimator_ : forecaster
        A copy of `estimator`, fitted to the cleaned series.
    params_, stderr_, cov_params_, ar_, ma_, mean_, drift_, coef_, sigma2_, mpe_, loglik_
        Those of that fit, where it has them.
    seasonal_ar_, seasonal_ma_, ar_roots_, ma_roots_, converged_, n_iter_
        The same.
    aic_, aicc_, bic_ : float
        The criteria, which count each outlier as a parameter.
    observed_, fittedvalues_, residuals_ : Series
        The series, its one-step predictions with the outliers' effects, and their errors.
    n_features_in_, feature_names_in_
        The number of columns of X, and their names if all are text.

    References
    ----------
    Fuller (1996), Introduction to Statistical Time Series, section 8.7.
    Chen and Liu (1993), Journal of the American Statistical Association 88, 284-297.

    Examples
    --------
    >>> import skarma
    >>> y = skarma.datasets.load_lake_huron()
    >>> y["1920"] += 6.0
    >>> model = skarma.OutlierAdjusted(skarma.ARMA(2, 0)).fit(y)
    >>> model.outliers_.round({"size": 0, "t": 0})
            time      kind  size     t
    0 1920-01-01  additive   6.0  13.0
    """

    def __init__(
        self, estimator: Any, *, threshold: float | str = 4.0, outliers: Any = None
    ) -> None:
        self.estimator = estimator
        self.threshold = threshold
        self.outliers = outliers

    @property
    def _model_says_all(self) -> bool:
        """A sample has no labels, so named outliers need `fit`."""
        inner = getattr(self.estimator, "_model_says_all", True)
        return self.outliers is None and inner and super()._model_says_all

    def _for_timeline(self, timeline: Timeline) -> Self:
        located = copy.copy(self)
        located.estimator = self._checked_estimator()._for_timeline(timeline)
        if self.outliers is not None:
            located.outliers = locate_outliers(self.outliers, timeline.labels())
        return located

    def _follows_wall_clock(self, sample: Sample) -> bool:
        return self._checked_estimator()._follows_wall_clock(sample)

    def _fit_sample(self, sample: Sample, means_only: bool = False) -> Model:
        if not (isinstance(self.outliers, NamedRows) and self._follows_wall_clock(sample)):
            return super()._fit_sample(sample, means_only)
        assert sample.clock is not None
        local = copy.copy(self)
        local.outliers = self.outliers.on_wall_clock(WallSteps.of(sample.clock, 0, len(sample.y)))
        return BaseForecaster._fit_sample(local, sample, means_only)

    def _fit_model(self, sample: Sample) -> Model:
        threshold = _check_threshold(self.threshold)
        estimator = self._checked_estimator()
        named = NamedRows({}) if self.outliers is None else self.outliers
        if not isinstance(named, NamedRows):
            raise ValueError("Named outliers need the series' labels, which only fit(y) passes on.")
        stand_in = estimator._linear_fitter(sample)
        return fit_adjusted(estimator._fit_model, stand_in, sample, threshold, named)

    def _checked_estimator(self) -> BaseForecaster:
        if not isinstance(self.estimator, BaseForecaster) or self.estimator._multi_output:
            raise ValueError(
                "estimator must be a skarma forecaster of one series, such as skarma.ARIMA(); "
                f"got {self.estimator!r}."
            )
        return self.estimator

    @property
    def threshold_(self) -> float:
        """The threshold that was used."""
        return self._adjusted().threshold or float(self.threshold)

    @property
    def t_statistics_(self) -> pd.DataFrame:
        """The t statistic of one ``additive`` or one ``innovation`` outlier in each training row.

        Both come from the fit without any adjustment. For an autoregression they are Fuller's
        (8.7.10) and the standardised residual. They are NaN where the data cannot show one.
        """
        t = self._adjusted().t_statistics
        if t is None:
            raise AttributeError("This model was saved without t_statistics_. Fit it again.")
        n = len(self._fitted.series.training.y)
        taken = self._taken_in(n)
        by_row = np.full((n, 2), np.nan)
        by_row[taken.rows] = t.T[taken.steps]
        return pd.DataFrame(by_row, self._fitted.timeline.labels()[:n], ["additive", "innovation"])

    @property
    def outliers_(self) -> pd.DataFrame:
        """One row for each outlier: its label ``time``, ``kind``, ``size`` and ``t`` statistic.

        The kind is "additive" or "innovation". With `box_cox`, sizes are on the transformed scale.
        """
        found = self._adjusted().outliers
        taken = self._taken_in(len(self._fitted.series.training.y))
        time = self._fitted.timeline.labels()[taken.rows[np.searchsorted(taken.steps, found.rows)]]
        kind = np.where(found.additive, "additive", "innovation")
        return pd.DataFrame({"time": time, "kind": kind, "size": found.sizes, "t": found.t})

    @property
    def cleaned_(self) -> Any:
        """Every row seen, without the outliers' effects."""
        return self._on_timeline(self._cleaned())

    @property
    def estimator_(self) -> Any:
        """A copy of `estimator`, fitted to the training rows of `cleaned_`."""
        cleaned = self._cleaned()
        fitted = self._fitted
        training = fitted.series.training
        n = len(training.y)
        y, X = fitted.series.rows()
        inner = _without_outliers(fitted.series.model)
        series = FittedSeries(inner, training._replace(y=cleaned[:n]))
        if len(y) > n:
            series = series.extended(cleaned[n:], X[n:])
        estimator = clone(self.estimator)
        estimator._fitted = fitted._replace(series=series)
        return estimator

    def _adjusted(self) -> AdjustedModel:
        model, _ = self._require_fitted().series.model.split_clip()
        return cast(AdjustedModel, off_wall_clock(model))

    def _taken_in(self, n_rows: int) -> WallRows:
        """Return the rows that the model has seen, and its steps for them."""
        model = self._fitted.series.model
        if isinstance(model, WallClockModel):
            return model.taken_in(n_rows)
        return WallRows(np.arange(n_rows), np.arange(n_rows))

    def _cleaned(self) -> Floats:
        model = self._adjusted()
        y, _ = self._fitted.series.rows()
        taken = self._taken_in(len(y))
        cleaned = y.copy()
        cleaned[taken.rows] = model.cleaned(taken.target(y))[taken.steps]
        # The first of an hour that repeats has no step, but a lasting effect is in it too.
        repeated = np.setdiff1d(np.arange(taken.rows[-1]), taken.rows)
        if len(repeated):
            steps = taken.steps[np.searchsorted(taken.rows, repeated)]
            cleaned[repeated] = model.outliers.remove(y[repeated], model.lasting_effect(steps))
        return cleaned


def _without_outliers(model: Model) -> Model:
    """Return the model of the cleaned series, within whatever `model` has around the outliers."""
    assert isinstance(model, Wrapper)
    if isinstance(model, AdjustedModel):
        return model.inner
    return replace(model, inner=_without_outliers(model.inner))


def _check_threshold(threshold: Any) -> float | None:
    """Return the number, or None for "auto"."""
    if isinstance(threshold, str) and threshold == "auto":
        return None
    if isinstance(threshold, float) and threshold == math.inf:
        return threshold
    try:
        return check_number("threshold", threshold, 0.0)
    except ValueError as error:
        raise ValueError(f"{error} It may also be 'auto', or inf for no search.") from None
