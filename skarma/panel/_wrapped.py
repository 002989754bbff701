"""A series fitted through public methods: by a pipeline, a search or a user's subclass."""

from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from sklearn.utils import get_tags

from skarma._contract.chain import Chain
from skarma._contract.refitting import fit_copy
from skarma._contract.wrappers import innermost
from skarma._model.fitted_series import FittedSeries
from skarma._timeline.features import Features
from skarma._timeline.frames import like_target
from skarma._timeline.long_table import SeriesRows
from skarma._timeline.observations import Observations
from skarma._timeline.panel_timelines import labels_at
from skarma._timeline.reading import scatter
from skarma._timeline.timeline import Timeline
from skarma._utils.typing import Floats, Ints
from skarma.panel._queries import ForecastQuery, RowQuery, SimulationQuery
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
        return cls(observations.timeline, fit_copy(estimator, X, y), X)

    def forecast(self, query: ForecastQuery, X: SeriesRows | None) -> Floats:
        future = self._future(X, query.h)
        table = self._chain().forecast(
            query.h, future, level=query.level, cumulative=query.cumulative
        )
        mean = table["mean"].to_numpy()
        values = blank_statistics(mean.shape, query.bounds.probabilities)
        values[..., MEAN] = mean
        values[..., STD] = table["std"].to_numpy()
        values[..., QUANTILES] = np.stack([table[name] for name in query.bounds.names], axis=-1)
        return values

    def simulate(self, query: SimulationQuery, X: SeriesRows | None, rng: Generator) -> Floats:
        options = {"n_paths": query.n_paths, "bootstrap": query.bootstrap, "random_state": rng}
        table = self._chain().simulate(query.h, self._future(X, query.h), **options)
        paths: Floats = table.to_numpy()
        has_several_series = table.columns.nlevels > 1
        return paths.reshape(query.h, -1, query.n_paths) if has_several_series else paths

    def predict(self, steps: Ints, X: SeriesRows | None, query: RowQuery) -> Floats:
        if X is not None:
            return self._predict_frame(X.frame(labels_at(self.timeline, steps)), query)
        # Every future step is predicted, as a pipeline may make regressors that allow no gap.
        filled = np.union1d(steps, np.arange(steps[-1]))
        frame = pd.DataFrame(index=labels_at(self.timeline, filled))
        return self._predict_frame(frame, query)[np.searchsorted(filled, steps)]

    def one_step(self, query: RowQuery) -> Floats:
        values = self._predict_frame(self.X, query)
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

    def observed(self) -> Any:
        chain = self._chain()
        series = chain.fitted().series
        y = chain.scale.restore(series.rows()[0])
        return like_target(y, chain.fitted().timeline.labels(), series.training.targets)

    def series(self) -> FittedSeries | None:
        state = getattr(self._chain().final, "_fitted", None)
        return getattr(state, "series", None)

    def encode(self) -> dict[str, Any]:
        return {"fitted": self.fitted, "X": self.X}

    def _chain(self) -> Chain:
        return Chain.of(self.fitted, labelled=True)

    def _future(self, X: SeriesRows | None, h: int) -> pd.DataFrame | None:
        return None if X is None else X.frame(self.timeline.future(h))

    def _predict_frame(self, X: pd.DataFrame, query: RowQuery) -> Floats:
        """Call only the methods that the user did, since a subclass may have changed any."""
        chain = self._chain()
        mean = std = quantiles = None
        if query.std:
            mean, std = chain.predict(X, return_std=True)
        elif query.mean:
            mean = chain.predict(X)
        if query.level is not None and not chain.of_y:
            quantiles = chain.require("predict_interval")(chain.transform(X), query.level)
        elif len(query.probabilities):
            quantiles = chain.quantiles(X, query.probabilities)
        shape = np.asarray(quantiles).shape[:-1] if mean is None else np.shape(mean)
        values = blank_statistics(shape, query.probabilities)
        for part, found in ((MEAN, mean), (STD, std), (QUANTILES, quantiles)):
            if found is not None:
                values[..., part] = found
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
