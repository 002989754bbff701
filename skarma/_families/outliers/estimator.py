"""A linear forecaster made robust to additive and innovation outliers."""

from typing import Any, cast

import numpy as np
import pandas as pd
from sklearn.base import MetaEstimatorMixin, clone

from skarma._families.outliers.fit import fit_adjusted
from skarma._families.outliers.model import AdjustedModel
from skarma._model.fitted_series import FittedSeries
from skarma._model.model import Model, Sample
from skarma._utils.checks import check_number
from skarma.base import BaseForecaster


class OutlierAdjusted(MetaEstimatorMixin, BaseForecaster):
    """Find outliers, estimate them with the model, and forecast from the cleaned series.

    An *additive* outlier spoils one observation. An *innovation* outlier is one huge shock,
    which the process carries on into later rows and into the forecasts. `update` takes new
    rows as they are: only `fit` looks for outliers.

    Parameters
    ----------
    estimator : skarma forecaster
        A linear model of one series, such as `ARIMA`, `AR`, `AutoARIMA` or `ARFIMA`. It is
        fitted several times, and left unchanged.
    threshold : float, default=4.0
        The absolute t statistic that an outlier must exceed in the joint fit. A long series
        needs a higher one: clean noise passes 4 about once in 10,000 rows.

    Attributes
    ----------
    outliers_ : DataFrame
        One row for each outlier: its ``time``, ``kind``, ``size`` and ``t`` statistic.
    cleaned_ : Series
        Every row seen, without the outliers' effects.
    estimator_ : forecaster
        A copy of `estimator`, fitted to the cleaned series.
    params_, stderr_, cov_params_, ar_, ma_, mean_, drift_, coef_, sigma2_, loglik_
        Those of that fit, where it has them.
    aic_, aicc_, bic_ : float
        The criteria, which count each outlier as a parameter.
    observed_, fittedvalues_, residuals_ : Series
        The series, its one-step predictions with the outliers' effects, and their errors.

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

    def __init__(self, estimator: Any, *, threshold: float = 4.0) -> None:
        self.estimator = estimator
        self.threshold = threshold

    def _fit_model(self, sample: Sample) -> Model:
        threshold = check_number("threshold", self.threshold, 0.0)
        if not isinstance(self.estimator, BaseForecaster) or self.estimator._multi_output:
            raise ValueError(
                "estimator must be a skarma forecaster of one series, such as skarma.ARIMA(); "
                f"got {self.estimator!r}."
            )
        return fit_adjusted(self.estimator._fit_model, sample, threshold)

    @property
    def outliers_(self) -> pd.DataFrame:
        """One row for each outlier: its label ``time``, ``kind``, ``size`` and ``t`` statistic.

        The kind is "additive" or "innovation". With `box_cox`, sizes are on the transformed scale.
        """
        found = self._adjusted().outliers
        time = self._fitted.timeline.labels()[found.rows]
        kind = np.where(found.additive, "additive", "innovation")
        return pd.DataFrame({"time": time, "kind": kind, "size": found.sizes, "t": found.t})

    @property
    def cleaned_(self) -> Any:
        """Every row seen, without the outliers' effects."""
        return self._on_timeline(self._adjusted().cleaned(self._fitted.series.rows()[0]))

    @property
    def estimator_(self) -> Any:
        """A copy of `estimator`, fitted to the training rows of `cleaned_`."""
        model = self._adjusted()
        fitted = self._fitted
        training = fitted.series.training
        n = len(training.y)
        y, X = fitted.series.rows()
        cleaned = model.cleaned(y)
        series = FittedSeries(model.inner, training._replace(y=cleaned[:n]))
        if len(y) > n:
            series = series.extended(cleaned[n:], X[n:])
        estimator = clone(self.estimator)
        estimator._fitted = fitted._replace(series=series)
        return estimator

    def _adjusted(self) -> AdjustedModel:
        return cast(AdjustedModel, self._require_fitted().series.model)
