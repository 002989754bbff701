"""The forecaster of one series in a panel. A skarma estimator is driven by arrays, not pandas."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from sklearn.base import clone

from skarma._contract.fitted import Fitted
from skarma._contract.prediction import (
    check_complete,
    check_overlap,
    future_regressors,
    predict_ahead,
    predict_rows,
)
from skarma._model.fitted_series import FittedSeries
from skarma._model.model import Noise, Sample
from skarma._model.predictive import Predictive
from skarma._timeline.categories import Levels
from skarma._timeline.containers import Table
from skarma._timeline.features import Features
from skarma._timeline.frames import like_target
from skarma._timeline.long_table import SeriesRows
from skarma._timeline.observations import Observations
from skarma._timeline.panels import PanelData
from skarma._timeline.timeline import Timeline
from skarma._utils.typing import Floats, Ints
from skarma.panel._queries import ForecastQuery, RowQuery, SimulationQuery

# Along the last axis of a series' predictions.
MEAN = 0
STD = 1
DOF = 2  # see `Predictive.degrees_of_freedom`
QUANTILES = slice(3, None)


class SeriesForecaster(ABC):
    """A fitted series, which never changes. Predictions are laid out as by `statistics`."""

    __slots__ = ()
    timeline: Timeline

    @abstractmethod
    def forecast(self, query: ForecastQuery, X: SeriesRows | None) -> Floats:
        """Forecast the next steps, as the estimator's `forecast` would. X has a row for each."""

    @abstractmethod
    def simulate(self, query: SimulationQuery, X: SeriesRows | None, rng: Generator) -> Floats:
        """Draw the next steps, with the paths along the last axis."""

    @abstractmethod
    def predict(self, steps: Ints, X: SeriesRows | None, query: RowQuery) -> Floats:
        """Predict rising steps, where 0 is the next, as the estimator's `predict` would."""

    @abstractmethod
    def one_step(self, query: RowQuery) -> Floats:
        """Predict every step of the timeline from those before it."""

    @abstractmethod
    def check_future(self, X: SeriesRows) -> None:
        """Refuse future regressors that would give NaN."""

    @abstractmethod
    def extended(self, observations: Observations) -> "SeriesForecaster":
        """Return the forecaster after more rows, with the same parameters."""

    @abstractmethod
    def estimator(self, template: Any, features: Features) -> Any:
        """Return a fitted estimator that the user may keep and change."""

    @abstractmethod
    def observed(self) -> Any:
        """Return the series as its model has it, but on the scale of y."""

    @abstractmethod
    def series(self) -> FittedSeries | None:
        """Return the model that forecasts, with its rows; None if it is not skarma's."""

    @abstractmethod
    def encode(self) -> dict[str, Any]:
        """Return the arguments that rebuild it, apart from the timeline."""

    def batch_key(self) -> Hashable | None:
        """Return what series must share to forecast as one batch; None if this one cannot."""
        return None

    def detached(self) -> "SeriesForecaster":
        """Return a twin to predict with, so that this one keeps no filter state."""
        return self


class ArrayForecaster(SeriesForecaster):
    """A model with its rows. `levels` are those that its categorical regressors had in `fit`."""

    __slots__ = ("_levels", "_series", "timeline")

    def __init__(self, series: FittedSeries, timeline: Timeline, levels: Levels = ()) -> None:
        self._series = series
        self._levels = levels
        self.timeline = timeline

    @classmethod
    def fit(cls, estimator: Any, data: PanelData, number: int) -> SeriesForecaster:
        """Fit a `BaseForecaster`, which stays as it is."""
        return cls.fit_task(estimator, data, number)()

    @classmethod
    def fit_task(
        cls, estimator: Any, data: PanelData, number: int
    ) -> Callable[[], SeriesForecaster]:
        """Read a series, and return the rest of `fit`, which needs no other part of the panel."""
        observations = data.whole(number)
        levels = observations.levels()
        sample = data.sample(observations, levels)
        return partial(cls._fit_sample, estimator, sample, observations.timeline, levels)

    @classmethod
    def _fit_sample(
        cls, estimator: Any, sample: Sample, timeline: Timeline, levels: Levels
    ) -> SeriesForecaster:
        model = estimator._for_timeline(timeline)._fit_sample(sample)
        return cls(FittedSeries(model, sample), timeline, levels)

    def forecast(self, query: ForecastQuery, X: SeriesRows | None) -> Floats:
        future = future_regressors(self._table(X, query.h), query.h)
        predictive = predict_ahead(self._series, future, query.cumulative)
        return statistics(predictive, query.bounds.probabilities)

    def simulate(self, query: SimulationQuery, X: SeriesRows | None, rng: Generator) -> Floats:
        series = self._series
        future = future_regressors(self._table(X, query.h), query.h)
        noise = Noise(rng, series.residual_pool() if query.bootstrap else None)
        return series.model.simulate(series.state, future, query.n_paths, noise)

    def predict(self, steps: Ints, X: SeriesRows | None, query: RowQuery) -> Floats:
        table = self._table(X, len(steps))
        positions = steps + self.timeline.n
        check_overlap(self._series, self.timeline, table, positions)
        predictive = predict_rows(self._series, self.timeline, table, positions)
        return statistics(predictive, query.probabilities)

    def one_step(self, query: RowQuery) -> Floats:
        return statistics(self._series.one_step(), query.probabilities)

    def check_future(self, X: SeriesRows) -> None:
        check_complete(self._table(X, X.n_rows))

    def extended(self, observations: Observations) -> SeriesForecaster:
        y, X = observations.arrays(self._levels)
        return ArrayForecaster(self._series.extended(y, X), observations.timeline, self._levels)

    def estimator(self, template: Any, features: Features) -> Any:
        estimator = clone(template)
        own_features = features._replace(levels=self._levels)
        estimator._fitted = Fitted(self._series.detached(), self.timeline, own_features)
        return estimator

    def observed(self) -> Any:
        y, _ = self._series.rows()
        return like_target(y, self.timeline.labels(), self._series.training.targets)

    def series(self) -> FittedSeries:
        return self._series

    def batch_key(self) -> Hashable | None:
        model_key = self._series.model.batch_key()
        return None if model_key is None else (model_key, self.timeline.n)

    def detached(self) -> SeriesForecaster:
        return ArrayForecaster(self._series.detached(), self.timeline, self._levels)

    def encode(self) -> dict[str, Any]:
        series = self._series
        return {
            "model": series.model,
            "training": series.training,
            "later": series.rows(1),
            "levels": self._levels,
        }

    @classmethod
    def decode(
        cls, timeline: Timeline, model: Any, training: Sample, later: Any, levels: Levels = ()
    ) -> SeriesForecaster:
        """Undo `encode`."""
        series = FittedSeries(model, training)
        y, X = later
        return cls(series.extended(y, X) if len(y) else series, timeline, levels)

    def _table(self, X: SeriesRows | None, n_rows: int) -> Table:
        return Table(np.empty((n_rows, 0)), None, None) if X is None else X.as_table(self._levels)


def statistics(predictive: Predictive, probabilities: Floats) -> Floats:
    """Lay out a distribution along a new last axis: MEAN, STD, DOF and QUANTILES."""
    values = blank_statistics(predictive.mean.shape, probabilities)
    values[..., MEAN] = predictive.mean
    values[..., STD] = predictive.std
    values[..., DOF] = predictive.degrees_of_freedom()
    if len(probabilities):
        values[..., QUANTILES] = predictive.quantiles(probabilities)
    return values


def blank_statistics(shape: tuple[int, ...], probabilities: Floats) -> Floats:
    """Return NaN in the layout of `statistics`, for predictions of this shape."""
    return np.full((*shape, QUANTILES.start + len(probabilities)), np.nan)
