"""Which time steps the rows of an X mean, and the predictions for them."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skarma._checks import MAX_HORIZON, check_integer
from skarma._core.predictive import Joined, Predictive
from skarma._core.track import Track
from skarma._timeline.containers import Table
from skarma._timeline.reading import scatter
from skarma._timeline.timeline import Timeline
from skarma._typing import Bools, Floats, Ints
from skarma._warn import warn
from skarma.exceptions import DataWarning, ForecastWarning


class Rows(NamedTuple):
    """A predictive distribution, and which of its rows were asked for."""

    predictive: Predictive
    positions: Ints
    unknown: Ints  # the asked rows that have a NaN in X

    def pick(self, statistic: Callable[[Predictive], Floats]) -> Floats:
        """Return a statistic for each row that was asked for."""
        values = statistic(self.predictive)[self.positions]
        values[self.unknown] = np.nan
        return values


def predict_rows(track: Track, timeline: Timeline, table: Table) -> Rows:
    """Predict the rows of `table`: one step ahead in the past, from the end in the future."""
    positions = _positions(track, timeline, table)
    unknown = np.flatnonzero(np.isnan(table.values).any(axis=1))
    if len(unknown):
        where = _first_gap(table)
        warn(DataWarning(f"X has NaN in {where}; {len(unknown)} such rows are predicted as NaN."))
    ahead = positions >= timeline.n
    if not ahead.any():
        return Rows(track.one_step(), positions, unknown)
    steps = positions[ahead] - timeline.n
    _check_one_row_a_step(table, steps, ahead)
    future = scatter(table.values[ahead], steps, int(steps.max()) + 1)
    if track.model.needs_every_row and future.size and len(np.unique(steps)) < len(future):
        raise ValueError(
            "This model takes X inside its recursion, so X needs a row for every step from the "
            f"end of the series, {timeline.last}, to the last one wanted."
        )
    forecast = predict_ahead(track, future)
    if ahead.all():
        return Rows(forecast, steps, unknown)
    return Rows(Joined([track.one_step(), forecast]), positions, unknown)


def predict_ahead(track: Track, X: Floats) -> Predictive:
    """Forecast the next ``len(X)`` steps, and say so if the numbers outgrow a float."""
    with np.errstate(over="ignore", invalid="ignore"):
        forecast = track.model.predict(track.state, X)
        lost = ~np.isfinite(forecast.mean + forecast.std).reshape(len(X), -1).all(axis=1)
    if lost.any():
        unknown = np.isnan(X).any(axis=1)
        lost &= ~(np.maximum.accumulate(unknown) if track.model.needs_every_row else unknown)
        if lost.any():
            step = int(lost.argmax()) + 1
            warn(ForecastWarning(f"The forecast overflows at step {step}; use a shorter horizon."))
    return forecast


def future_regressors(table: Table | None, h: int) -> Floats:
    """Return X for the next `h` steps, which are always taken by position."""
    if table is None:
        return np.empty((h, 0))
    if len(table.values) != h:
        raise ValueError(f"X has {len(table.values)} rows, but h={h}: give one row for each step.")
    if np.isnan(table.values).any():
        raise ValueError(f"X has NaN in {_first_gap(table)}. Fill in every future value of X.")
    return table.values


def _positions(track: Track, timeline: Timeline, table: Table) -> Ints:
    if table.labels is None:
        count = check_integer("The number of rows of X", len(table.values), 1, MAX_HORIZON)
        if timeline.is_dated:
            warn(
                DataWarning(
                    "The model was fitted with a time index, but X has none, so its rows are taken "
                    "as the next steps. In a pipeline, use set_output(transform='pandas')."
                )
            )
        return timeline.n + np.arange(count)
    positions = timeline.locate(table.labels)
    overlaps = not timeline.is_dated and positions.min() < timeline.n
    if overlaps and not _is_whole_training(track, table.values, positions):
        raise ValueError(
            f"The integer label {table.labels[int(positions.argmin())]} lies in the training "
            f"data, which end at {timeline.last}, but X is not the whole training X. For the "
            "next steps call forecast(h, X), or label the rows after that end."
        )
    return positions


def _is_whole_training(track: Track, values: Floats, positions: Ints) -> bool:
    """Tell whether these are the rows given to `fit`, with or without all later ones."""
    y, X = track.rows()
    stop = int(positions.max()) + 1
    if stop not in (len(track.training.y), len(y)):
        return False
    absent = np.delete(y[:stop], positions, axis=0)
    same = np.allclose(X[positions], values, rtol=1e-9, atol=1e-12, equal_nan=True)
    return bool(same and np.isnan(absent).all())


def _check_one_row_a_step(table: Table, steps: Ints, ahead: Bools) -> None:
    if table.values.size and len(np.unique(steps)) < len(steps):
        assert table.labels is not None
        labels = table.labels[ahead]
        raise ValueError(
            f"The label {labels[labels.duplicated()][0]} occurs more than once in X. "
            "Predict each scenario in a call of its own."
        )


def _first_gap(table: Table) -> str:
    row, column = np.argwhere(np.isnan(table.values))[0].tolist()
    return f"{table.column(column)} at {table.label(row)}"


class Chain(NamedTuple):
    """A fitted forecaster and the transformers that scikit-learn's wrappers put around it.

    Those wrappers pass on only `predict`; this reaches intervals and `update` too.
    """

    final: Any
    of_X: tuple[Any, ...] = ()
    of_y: tuple[Any, ...] = ()

    @classmethod
    def of(cls, estimator: Any) -> "Chain":
        """Unwrap pipelines, target transformers and searches, to any depth."""
        own = vars(estimator)
        if "cv_results_" in own and "best_estimator_" in own:
            return cls.of(estimator.best_estimator_)
        if "steps" in own:
            *steps, last = (step for _, step in estimator.steps)
            inner, active = cls.of(last), [step for step in steps if hasattr(step, "transform")]
            return inner._replace(of_X=(*active, *inner.of_X))
        if "regressor_" in own and "transformer_" in own:
            inner = cls.of(estimator.regressor_)
            return inner._replace(of_y=(estimator.transformer_, *inner.of_y))
        return cls(estimator)

    def require(self, method: str) -> Any:
        """Return a method of the forecaster, or say that it has none."""
        if not hasattr(self.final, method):
            raise ValueError(
                f"This needs a skarma forecaster, alone or at the end of a pipeline; "
                f"{type(self.final).__name__} is not one."
            )
        return getattr(self.final, method)

    def transform(self, X: Any) -> Any:
        """Return X as the forecaster takes it, with any dates that a step dropped."""
        given = X
        for step in self.of_X:
            X = step.transform(X)
        if isinstance(X, np.ndarray) and isinstance(given, pd.DataFrame):
            dated = hasattr(self.final, "_fitted") and self.final._fitted.timeline.is_dated
            return pd.DataFrame(X, given.index) if dated else X
        return X

    def restore(self, values: Any) -> Floats:
        """Put values on the scale of y. Any axis of series comes second."""
        values = np.asarray(values, dtype=np.float64)
        for step in reversed(self.of_y):
            width = getattr(step, "n_features_in_", 1)
            moved = np.moveaxis(values.reshape(len(values), width, -1), 1, 2)
            restored = np.asarray(step.inverse_transform(moved.reshape(-1, width)))
            values = np.moveaxis(restored.reshape(moved.shape), 2, 1).reshape(values.shape)
        return values

    def restore_std(self, mean: Any, std: Any) -> Floats:
        """Return half the span of one standard error to either side, on the scale of y."""
        if not self.of_y:
            return np.asarray(std)
        return 0.5 * np.abs(self.restore(mean + std) - self.restore(mean - std))

    def predict(self, X: Any) -> Floats:
        """Return point predictions on the scale of y."""
        return self.restore(self.final.predict(self.transform(X)))

    def quantiles(self, X: Any, probabilities: Any) -> Floats:
        """Return quantiles on the scale of y, whether its transform rises or falls."""
        predict, X = self.require("predict_quantiles"), self.transform(X)
        values = self.restore(predict(X, probabilities))
        if not self.of_y:
            return values
        mirrored = self.restore(predict(X, 1.0 - np.asarray(probabilities)))
        is_lower = np.asarray(probabilities) < 0.5
        return np.where(is_lower, np.minimum(values, mirrored), np.maximum(values, mirrored))

    def update(self, X: Any, y: Any) -> None:
        """Move the forecaster on, and leave every parameter as it is."""
        for step in self.of_y:
            y = np.reshape(step.transform(np.reshape(np.asarray(y), (len(y), -1))), np.shape(y))
        self.require("update")(self.transform(X), y)


class Outcome(NamedTuple):
    """What came true and what was forecast, each with a column for each series."""

    actual: Floats
    mean: Floats
    quantiles: Callable[[Floats], Floats]  # along a new last axis
    history: Callable[[], tuple[Floats, int]]  # the training series and its season

    @classmethod
    def of(cls, estimator: Any, X: Any, actual: Floats) -> "Outcome":
        """Ask a fitted estimator, through any wrappers."""
        chain = Chain.of(estimator)

        def history() -> tuple[Floats, int]:
            track = chain.require("_require_fitted")().track
            return chain.restore(track.rows()[0]), track.training.period

        mean = chain.predict(X).reshape(actual.shape)
        if np.isnan(mean).any():  # a row with a gap in X is a missing observation
            unknown = pd.DataFrame(np.asarray(X)).isna().any(axis=1).to_numpy()[:, None]
            actual = np.where(np.isnan(mean) & unknown, np.nan, actual)
        return cls(actual, mean, partial(chain.quantiles, X), history)
