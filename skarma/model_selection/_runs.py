"""One estimator moving through the folds: on arrays if it can, else by its public methods."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skarma._contract.chain import Chain
from skarma._contract.holdout import Holdout
from skarma._contract.prediction import predict_ahead
from skarma._contract.refitting import fit_copy
from skarma._model.fitted_series import FittedSeries
from skarma._utils.typing import Floats
from skarma.model_selection._folds import Fold, History


class ArrayRun:
    """Fits a skarma forecaster to slices of the converted data, with no pandas in between."""

    has_quantiles = True

    def __init__(self, estimator: Any, history: History, means_only: bool = False) -> None:
        self.estimator = estimator
        self.history = history
        self.means_only = means_only
        self.sample = history.sample(estimator._multi_output)

    def fit(self, fold: Fold) -> None:
        """Estimate the model on the fold's training rows."""
        training = self.sample.rows(fold.first, fold.stop)
        if len(fold.train) < len(training.y):  # the rows that the split leaves out are gaps
            kept = self.history.steps[fold.train] - fold.first
            y = np.full_like(training.y, np.nan)
            y[kept] = training.y[kept]
            training = training._replace(y=y)
        model = self.estimator._fit_sample(training, self.means_only)
        self.series = FittedSeries(model, training)

    def update(self, first: int, stop: int) -> None:
        """Take in these time steps, and keep the parameters."""
        self.series = self.series.extended(self.sample.y[first:stop], self.sample.X[first:stop])

    def forecast(self, fold: Fold, mean: Floats | None = None) -> Holdout:
        """Forecast the fold's test rows, unless their `mean` is known and nothing else is asked."""
        series = self.series
        if mean is not None:
            return self._holdout(fold, mean, _no_quantiles)
        if self.means_only:
            series = FittedSeries(series.model.for_means(), series.training)
        ahead = predict_ahead(series, self.sample.X[fold.stop : fold.end])
        return self._holdout(
            fold, ahead.mean[fold.ahead], lambda wanted: ahead.quantiles(wanted)[fold.ahead]
        )

    def _holdout(self, fold: Fold, mean: Floats, quantiles: Callable[[Floats], Floats]) -> Holdout:
        series = self.series
        shape = (len(fold.ahead), -1)
        return Holdout(
            actual=self.sample.y[fold.stop + fold.ahead].reshape(shape),
            mean=mean.reshape(shape),
            quantiles=quantiles,
            history=lambda: (series.rows()[0], self.sample.period),
        )

    @property
    def n_params(self) -> int:
        """The size of the latest model."""
        return self.series.model.estimates.n_params


class PublicRun:
    """Fits a clone of any regressor, such as a pipeline, to rows of the user's containers."""

    n_params = 0  # unknown

    def __init__(self, estimator: Any, history: History) -> None:
        self.estimator = estimator
        self.history = history

    def fit(self, fold: Fold) -> None:
        """Estimate the model on the fold's training rows."""
        self.fitted = fit_copy(self.estimator, *self.history.take(fold.train))

    def update(self, first: int, stop: int) -> None:
        """Take in these time steps, and keep the parameters."""
        rows = self.history.rows_between(first, stop)
        Chain.of(self.fitted).update(*self.history.take(rows))

    def forecast(self, fold: Fold) -> Holdout:
        """Forecast the fold's test rows. Those of a gap go in too, in case labels get lost."""
        history = self.history
        rows = history.rows_between(fold.stop, fold.end)
        wanted = np.searchsorted(history.steps[rows], fold.stop + fold.ahead)
        X, _ = history.take(rows)
        holdout = Holdout.of(self.fitted, X, history.actual[rows])
        return Holdout(
            actual=holdout.actual[wanted],
            mean=holdout.mean[wanted],
            quantiles=lambda probabilities: holdout.quantiles(probabilities)[wanted],
            history=lambda: (history.series[fold.first : fold.stop], history.period),
        )

    @property
    def has_quantiles(self) -> bool:
        """Whether the fitted estimator gives intervals."""
        return hasattr(Chain.of(self.fitted).final, "predict_quantiles")


def _no_quantiles(probabilities: Floats) -> Floats:
    raise AssertionError("Point forecasts are made jointly only if no scorer needs quantiles.")
