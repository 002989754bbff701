"""One estimator moving through the folds: on arrays if it can, else by its public methods."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from sklearn.base import clone

from skarma._contract.chain import Chain
from skarma._contract.holdout import Holdout
from skarma._contract.prediction import predict_ahead
from skarma._model.box_cox import BoxCoxModel
from skarma._model.fitted_series import FittedSeries
from skarma._model.linear import LinearModel
from skarma._model.model import Model
from skarma._model.predictive import Predictive
from skarma._utils.typing import Floats
from skarma.model_selection._folds import Fold, History


class ArrayRun:
    """Fits a skarma forecaster to slices of the converted data, with no pandas in between."""

    has_quantiles = True

    def __init__(self, estimator: Any, history: History, means_only: bool = False) -> None:
        self.estimator, self.history, self.means_only = estimator, history, means_only
        self.sample = history.sample(estimator._multi_output)

    def fit(self, fold: Fold) -> None:
        """Estimate the model on the fold's training rows."""
        training = self.sample.rows(fold.first, fold.stop)
        if len(fold.train) < len(training.y):
            y, kept = np.full_like(training.y, np.nan), self.history.steps[fold.train] - fold.first
            y[kept] = training.y[kept]
            training = training._replace(y=y)
        self.series = FittedSeries(self.estimator._fit_model(training), training)

    def update(self, first: int, stop: int) -> None:
        """Take in these time steps, and keep the parameters."""
        self.series = self.series.extended(self.sample.y[first:stop], self.sample.X[first:stop])

    def forecast(self, fold: Fold, mean: Floats | None = None) -> Holdout:
        """Forecast the fold's test rows, unless their `mean` is known and nothing else is asked."""
        future, series, shape = (
            self.sample.rows(fold.stop, fold.end),
            self.series,
            (len(fold.ahead), -1),
        )

        @cache
        def predictive() -> Predictive:
            lean = (
                FittedSeries(_for_means(series.model), series.training)
                if self.means_only
                else series
            )
            return predict_ahead(lean, future.X)

        return Holdout(
            future.y[fold.ahead].reshape(shape),
            (predictive().mean[fold.ahead] if mean is None else mean).reshape(shape),
            lambda probabilities: predictive().quantiles(probabilities)[fold.ahead],
            lambda: (series.rows()[0], future.period),
        )

    @property
    def n_params(self) -> int:
        """The size of the latest model."""
        return self.series.model.estimates.n_params


class PublicRun:
    """Fits a clone of any regressor, such as a pipeline, to rows of the user's containers."""

    n_params = 0  # unknown
    means_only = False

    def __init__(self, estimator: Any, history: History) -> None:
        self.estimator, self.history = estimator, history

    def fit(self, fold: Fold) -> None:
        """Estimate the model on the fold's training rows."""
        self.fitted = clone(self.estimator).fit(*self.history.take(fold.train))

    def update(self, first: int, stop: int) -> None:
        """Take in these time steps, and keep the parameters."""
        Chain.of(self.fitted).update(*self.history.take(self.history.rows_between(first, stop)))

    def forecast(self, fold: Fold) -> Holdout:
        """Forecast the fold's test rows. Those of a gap go in too, in case labels get lost."""
        history = self.history
        rows = history.rows_between(fold.stop, fold.end)
        wanted = np.searchsorted(history.steps[rows], fold.stop + fold.ahead)
        outcome = Holdout.of(self.fitted, history.take(rows)[0], history.actual[rows])
        return Holdout(
            outcome.actual[wanted],
            outcome.mean[wanted],
            lambda probabilities: outcome.quantiles(probabilities)[wanted],
            lambda: (history.series[fold.first : fold.stop], history.period),
        )

    @property
    def has_quantiles(self) -> bool:
        """Whether the fitted estimator gives intervals."""
        return hasattr(Chain.of(self.fitted).final, "predict_quantiles")


def _for_means(model: Model) -> Model:
    """Drop the work that only intervals need, where it cannot move the point forecast."""
    if isinstance(model, LinearModel):
        return replace(model, parameter_uncertainty=False)
    if isinstance(model, BoxCoxModel) and not model.bias_adjust:
        return replace(model, inner=_for_means(model.inner))
    return model
