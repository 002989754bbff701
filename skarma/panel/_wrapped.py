"""A series fitted by a pipeline, a search or a target transform, through public methods."""

from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import get_tags

from skarma._contract.chain import Chain
from skarma._contract.wrappers import innermost
from skarma._model.fitted_series import FittedSeries
from skarma._timeline.long_table import SeriesRows
from skarma._timeline.observations import Observations
from skarma._timeline.panel_timelines import labels_at
from skarma._timeline.reading import Features, scatter
from skarma._timeline.timeline import Timeline
from skarma._utils.typing import Floats, Ints
from skarma.panel._series import MEAN, QUANTILES, STD, SeriesForecaster, blank_statistics


class WrappedForecaster(SeriesForecaster):
    """A fitted estimator, with the X it has seen, which in-sample predictions need."""

    __slots__ = ("X", "fitted", "timeline")

    def __init__(self, timeline: Timeline, fitted: Any, X: pd.DataFrame) -> None:
        self.timeline = timeline
        self.fitted = fitted
        self.X = X

    @classmethod
    def fit(cls, estimator: Any, observations: Observations) -> SeriesForecaster:
        """Fit a clone of `estimator`."""
        y, X = observations.frames()
        return cls(observations.timeline, clone(estimator).fit(X, y), X)

    def forecast(self, h: int, X: SeriesRows | None, probabilities: Floats) -> Floats:
        return self.predict(np.arange(h), X, probabilities)

    def predict(self, steps: Ints, X: SeriesRows | None, probabilities: Floats) -> Floats:
        if X is not None:
            return self._predict_frame(X.frame(labels_at(self.timeline, steps)), probabilities)
        # Every future step is predicted, as a pipeline may make regressors that allow no gap.
        filled = np.union1d(steps, np.arange(steps[-1]))
        frame = pd.DataFrame(index=labels_at(self.timeline, filled))
        return self._predict_frame(frame, probabilities)[np.searchsorted(filled, steps)]

    def one_step(self, probabilities: Floats) -> Floats:
        values = self._predict_frame(self.X, probabilities)
        return scatter(values, self.timeline.locate(self.X.index), self.timeline.n)

    def check_future(self, X: SeriesRows) -> None:
        return  # a step of the pipeline may fill the gaps

    def extended(self, observations: Observations) -> SeriesForecaster:
        y, X = observations.frames(self.timeline)
        fitted = deepcopy(self.fitted)
        Chain.of(fitted, labelled=True).update(X, y)
        return WrappedForecaster(observations.timeline, fitted, pd.concat([self.X, X]))

    def estimator(self, template: Any, features: Features) -> Any:
        return deepcopy(self.fitted)

    def series(self) -> FittedSeries | None:
        state = getattr(Chain.of(self.fitted).final, "_fitted", None)
        return getattr(state, "series", None)

    def encode(self) -> dict[str, Any]:
        return {"fitted": self.fitted, "X": self.X}

    def _predict_frame(self, X: pd.DataFrame, probabilities: Floats) -> Floats:
        chain = Chain.of(self.fitted, labelled=True)
        mean, std = chain.predict(X, return_std=True)
        values = blank_statistics(mean.shape, probabilities)
        values[..., MEAN] = mean
        values[..., STD] = std
        if len(probabilities):
            values[..., QUANTILES] = chain.quantiles(X, probabilities)
        return values


def check_forecaster(estimator: Any) -> Any:
    """Return `estimator` if there is a forecaster inside it."""
    inner = innermost(estimator)
    if isinstance(inner, type) or not hasattr(inner, "simulate"):
        raise TypeError(
            "Pass a skarma forecaster such as ARIMA(1, 1, 1), or a pipeline or search that ends "
            f"in one; got {estimator!r}."
        )
    return estimator


def is_multi_output(estimator: Any) -> bool:
    """Tell whether each series of `estimator` has several columns."""
    return bool(get_tags(innermost(estimator)).target_tags.multi_output)
