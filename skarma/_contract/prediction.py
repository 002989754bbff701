"""Which time steps the rows of an X mean, and the predictions for them.

One series, a panel, a search and sktime all predict through these functions.
"""

import numpy as np

from skarma._model.fitted_series import FittedSeries
from skarma._model.predictive import Joined, Predictive, SelectedRows
from skarma._timeline.containers import Table
from skarma._timeline.reading import scatter
from skarma._timeline.timeline import Timeline
from skarma._utils.checks import MAX_HORIZON, check_integer
from skarma._utils.typing import Bools, Floats, Ints
from skarma._utils.warn import warn
from skarma.exceptions import DataWarning, ForecastWarning


def predict_rows(
    series: FittedSeries, timeline: Timeline, table: Table, positions: Ints | None = None
) -> Predictive:
    """Predict the rows of `table`: one step ahead in the past, from the end in the future.

    `positions` count from the first step of the series. By default they come from the
    table's labels, by `locate_rows`.
    """
    if positions is None:
        positions = locate_rows(series, timeline, table)
    unknown = np.flatnonzero(np.isnan(table.values).any(axis=1))
    if len(unknown):
        where = _first_gap(table)
        warn(DataWarning(f"X has NaN in {where}; {len(unknown)} such rows are predicted as NaN."))
    is_ahead = positions >= timeline.n
    if not is_ahead.any():
        return SelectedRows(series.one_step(), positions, unknown)
    steps = positions[is_ahead] - timeline.n
    _check_one_row_a_step(table, steps, is_ahead)
    future = scatter(table.values[is_ahead], steps, int(steps.max()) + 1)
    if series.model.needs_every_row and future.size and len(steps) < len(future):
        raise ValueError(
            "This model takes X inside its recursion, so X needs a row for every step from the "
            f"end of the series, {timeline.last}, to the last one wanted."
        )
    forecast = predict_ahead(series, future)
    if is_ahead.all():
        return SelectedRows(forecast, steps, unknown)
    return SelectedRows(Joined([series.one_step(), forecast]), positions, unknown)


def predict_ahead(series: FittedSeries, X: Floats) -> Predictive:
    """Forecast the next ``len(X)`` steps, and say so if the numbers outgrow a float."""
    with np.errstate(over="ignore", invalid="ignore"):
        forecast = series.model.predict(series.state, X)
        is_finite = np.isfinite(forecast.mean + forecast.std)
    if not is_finite.all():
        is_lost = ~is_finite.reshape(len(X), -1).all(axis=1)
        _warn_overflow(is_lost, X, series.model.needs_every_row)
    return forecast


def future_regressors(table: Table | None, h: int) -> Floats:
    """Return X for the next `h` steps, which are always taken by position."""
    if table is None:
        return np.empty((h, 0))
    if len(table.values) != h:
        raise ValueError(f"X has {len(table.values)} rows, but h={h}: give one row for each step.")
    check_complete(table)
    return table.values


def check_complete(table: Table) -> None:
    """Refuse a gap in future regressors."""
    if np.isnan(table.values).any():
        raise ValueError(f"X has NaN in {_first_gap(table)}. Fill in every future value of X.")


def locate_rows(series: FittedSeries, timeline: Timeline, table: Table) -> Ints:
    """Return the time step of each row: by its label, or else the next ones."""
    if table.labels is not None:
        positions = timeline.locate(table.labels)
        check_overlap(series, timeline, table, positions)
        return positions
    count = check_integer("The number of rows of X", len(table.values), 1, MAX_HORIZON)
    if timeline.is_dated:
        warn(
            DataWarning(
                "The model was fitted with a time index, but X has none, so its rows are taken "
                "as the next steps. In a pipeline, use set_output(transform='pandas')."
            )
        )
    return timeline.n + np.arange(count)


def check_overlap(series: FittedSeries, timeline: Timeline, table: Table, positions: Ints) -> None:
    """Refuse integer labels in the past, unless they are the whole training X.

    A new frame counts from 0 again, so its labels would silently mean the first rows.
    """
    if timeline.is_dated or positions.min() >= timeline.n:
        return
    if not _is_whole_training(series, table.values, positions):
        label = timeline.labels()[int(positions.min())]
        raise ValueError(
            f"The integer label {label} lies in the training data, which end at "
            f"{timeline.last}, but X is not the whole training X. For the next steps call "
            "forecast(h, X), or label the rows after that end."
        )


def _is_whole_training(series: FittedSeries, values: Floats, positions: Ints) -> bool:
    """Tell whether these are the rows given to `fit`, with or without all later ones."""
    y, X = series.rows()
    stop = int(positions.max()) + 1
    if stop not in (len(series.training.y), len(y)):
        return False
    left_out = np.delete(y[:stop], positions, axis=0)
    is_same = np.allclose(X[positions], values, rtol=1e-9, atol=1e-12, equal_nan=True)
    return bool(is_same and np.isnan(left_out).all())


def _check_one_row_a_step(table: Table, steps: Ints, is_ahead: Bools) -> None:
    if table.values.size and len(np.unique(steps)) < len(steps):
        assert table.labels is not None
        labels = table.labels[is_ahead]
        raise ValueError(
            f"The label {labels[labels.duplicated()][0]} occurs more than once in X. "
            "Predict each scenario in a call of its own."
        )


def _warn_overflow(is_lost: Bools, X: Floats, gaps_carry_on: bool) -> None:
    """Name the first step that is not finite, unless a gap in X accounts for it."""
    is_unknown = np.isnan(X).any(axis=1)
    if gaps_carry_on:
        is_unknown = np.maximum.accumulate(is_unknown)
    overflows = is_lost & ~is_unknown
    if overflows.any():
        step = int(overflows.argmax()) + 1
        warn(ForecastWarning(f"The forecast overflows at step {step}; use a shorter horizon."))


def _first_gap(table: Table) -> str:
    row, column = np.argwhere(np.isnan(table.values))[0].tolist()
    return f"{table.column(column)} at {table.label(row)}"
