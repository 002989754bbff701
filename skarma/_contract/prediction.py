"""Which time steps the rows of an X mean, and the predictions for them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skarma._model.fitted_series import FittedSeries
from skarma._model.predictive import Joined, Predictive
from skarma._timeline.containers import Table
from skarma._timeline.reading import scatter
from skarma._timeline.timeline import Timeline
from skarma._utils.checks import MAX_HORIZON, check_integer
from skarma._utils.typing import Bools, Floats, Ints
from skarma._utils.warn import warn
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


def predict_rows(series: FittedSeries, timeline: Timeline, table: Table) -> Rows:
    """Predict the rows of `table`: one step ahead in the past, from the end in the future."""
    positions = _positions(series, timeline, table)
    unknown = np.flatnonzero(np.isnan(table.values).any(axis=1))
    if len(unknown):
        where = _first_gap(table)
        warn(DataWarning(f"X has NaN in {where}; {len(unknown)} such rows are predicted as NaN."))
    ahead = positions >= timeline.n
    if not ahead.any():
        return Rows(series.one_step(), positions, unknown)
    steps = positions[ahead] - timeline.n
    _check_one_row_a_step(table, steps, ahead)
    future = scatter(table.values[ahead], steps, int(steps.max()) + 1)
    if series.model.needs_every_row and future.size and len(np.unique(steps)) < len(future):
        raise ValueError(
            "This model takes X inside its recursion, so X needs a row for every step from the "
            f"end of the series, {timeline.last}, to the last one wanted."
        )
    forecast = predict_ahead(series, future)
    if ahead.all():
        return Rows(forecast, steps, unknown)
    return Rows(Joined([series.one_step(), forecast]), positions, unknown)


def predict_ahead(series: FittedSeries, X: Floats) -> Predictive:
    """Forecast the next ``len(X)`` steps, and say so if the numbers outgrow a float."""
    with np.errstate(over="ignore", invalid="ignore"):
        forecast = series.model.predict(series.state, X)
        lost = ~np.isfinite(forecast.mean + forecast.std).reshape(len(X), -1).all(axis=1)
    if lost.any():
        unknown = np.isnan(X).any(axis=1)
        lost &= ~(np.maximum.accumulate(unknown) if series.model.needs_every_row else unknown)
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


def _positions(series: FittedSeries, timeline: Timeline, table: Table) -> Ints:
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
    if overlaps and not _is_whole_training(series, table.values, positions):
        raise ValueError(
            f"The integer label {table.labels[int(positions.argmin())]} lies in the training "
            f"data, which end at {timeline.last}, but X is not the whole training X. For the "
            "next steps call forecast(h, X), or label the rows after that end."
        )
    return positions


def _is_whole_training(series: FittedSeries, values: Floats, positions: Ints) -> bool:
    """Tell whether these are the rows given to `fit`, with or without all later ones."""
    y, X = series.rows()
    stop = int(positions.max()) + 1
    if stop not in (len(series.training.y), len(y)):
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
