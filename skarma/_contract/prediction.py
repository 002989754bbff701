"""Which time steps the rows of an X mean, and the predictions for them.

One series, a panel, a search and sktime all predict through these functions.
"""

import math

import numpy as np

from skarma._model.fitted_series import FittedSeries
from skarma._model.model import Sample
from skarma._model.predictive import Joined, Predictive, SelectedRows
from skarma._timeline.containers import Table
from skarma._timeline.reading import scatter
from skarma._timeline.timeline import Timeline
from skarma._utils.checks import MAX_HORIZON, check_integer
from skarma._utils.typing import Bools, Floats, Ints
from skarma._utils.warn import warn
from skarma.exceptions import DataWarning, ForecastWarning

_RECENT_CHANGES = 20  # the fewest that show how much a series moves now
_FAR_RANGES = 10.0  # of a regressor in training
_TOO_WIDE = 4.0  # a standard error over the size of those changes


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
        return SelectedRows(_predict_past(series, table, positions, ~is_ahead), positions, unknown)
    steps = positions[is_ahead] - timeline.n
    _check_one_row_a_step(table, positions, is_ahead)
    future = scatter(table.values[is_ahead], steps, int(steps.max()) + 1)
    if series.model.needs_every_row and future.size and len(steps) < len(future):
        raise ValueError(
            "This model takes X inside its recursion, so X needs a row for every step from the "
            f"end of the series, {timeline.last}, to the last one wanted."
        )
    forecast = predict_ahead(series, future)
    if is_ahead.all():
        return SelectedRows(forecast, steps, unknown)
    past = _predict_past(series, table, positions, ~is_ahead)
    return SelectedRows(Joined([past, forecast]), positions, unknown)


def predict_ahead(series: FittedSeries, X: Floats, cumulative: bool = False) -> Predictive:
    """Forecast the next ``len(X)`` steps or their running totals; say so if they overflow."""
    predict = series.model.predict_total if cumulative else series.model.predict
    with np.errstate(over="ignore", invalid="ignore"):
        forecast = predict(series.state, X)
        is_finite = np.isfinite(forecast.mean + forecast.std)
    if not is_finite.all():
        is_lost = ~is_finite.reshape(len(X), -1).all(axis=1)
        _warn_overflow(is_lost, X, series.model.needs_every_row)
    elif not cumulative and forecast.std.ndim == 1:
        _warn_if_too_wide(series, float(forecast.std[0]), X[0])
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


def locate_rows(
    series: FittedSeries, timeline: Timeline, table: Table, labelled: bool = False
) -> Ints:
    """Return the time step of each row: by its label, or else the next ones.

    `labelled` says that the integers on the timeline are the user's own, so that an X
    without any has probably lost them.
    """
    if table.labels is not None:
        positions = timeline.locate(table.labels)
        check_overlap(series, timeline, table, positions)
        return positions
    count = check_integer("The number of rows of X", len(table.values), 1, MAX_HORIZON)
    if timeline.is_dated or labelled:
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
    return bool(_are_same(X[positions], values).all() and np.isnan(left_out).all())


def _are_same(X: Floats, other_X: Floats) -> Bools:
    """Tell for each row whether it is the same, up to a transformer's rounding."""
    is_close = np.isclose(X, other_X, rtol=1e-9, atol=0.0, equal_nan=True)
    rounding = 1e-12 * np.abs(np.nan_to_num(X)).max(axis=0, initial=0.0)  # for values near 0
    same: Bools = (is_close | (np.abs(X - other_X) <= rounding)).all(axis=1)
    return same


def _predict_past(
    series: FittedSeries, table: Table, positions: Ints, is_past: Bools
) -> Predictive:
    """Predict every row of the series, with the table's regressors where it has the row."""
    if not table.values.size:
        return series.one_step()
    y, X = series.rows()
    rows = positions[is_past]
    values = table.values[is_past]
    if _are_same(X[rows], values).all():
        return series.one_step()
    _check_one_row_a_step(table, positions, is_past)
    other_X = X.copy()
    other_X[rows] = values
    return series.model.what_if(y, X, other_X)


def _check_one_row_a_step(table: Table, positions: Ints, among: Bools) -> None:
    if table.values.size and len(np.unique(positions[among])) < np.count_nonzero(among):
        assert table.labels is not None
        labels = table.labels[among]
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


def _warn_if_too_wide(series: FittedSeries, first_std: float, x: Floats) -> None:
    """Compare the first standard error with the latest changes in y.

    Under a constant variance, a model errs no more than the guess that y stays as it is.
    """
    recent = series.last_values(max(_RECENT_CHANGES, series.training.period) + 1)
    changes = recent[1:] - recent[:-1]
    # After a gap at the end, the first forecast is rightly less certain.
    if len(changes) < _RECENT_CHANGES or math.isnan(changes[-1]):
        return
    changes = changes[~np.isnan(changes)]
    size = math.hypot(*changes.tolist()) / math.sqrt(len(changes))
    if len(changes) < _RECENT_CHANGES or not 0.0 < _TOO_WIDE * size < first_std:
        return
    far = _far_columns(series.training, x)
    if far:
        warn(
            ForecastWarning(
                f"X's {', '.join(map(repr, far))} hardly varied in training beside its new value, "
                "so its effect is unknown and this forecast is not to be trusted. Drop the column."
            )
        )
    elif not series.model.estimates.notes:  # a fit with notes has warned already
        warn(
            ForecastWarning(
                f"The first forecast has a std of {first_std:.3g}, {first_std / size:.0f} times "
                f"the size of the last {len(changes)} changes, so the intervals are probably too "
                "wide. The series may have calmed down: fit its recent part, or its logarithm."
            )
        )


def _far_columns(training: Sample, x: Floats) -> list[str]:
    """Name the columns that varied in training, but very little beside the step to `x`."""
    highest = np.fmax.reduce(training.X, axis=0)
    ranges = highest - np.fmin.reduce(training.X, axis=0)
    is_far = (ranges > 0.0) & (np.abs(x - highest) > _FAR_RANGES * ranges)
    return [training.names[j] for j in np.flatnonzero(is_far)]


def _first_gap(table: Table) -> str:
    row, column = np.argwhere(np.isnan(table.values))[0].tolist()
    return f"{table.column(column)} at {table.label(row)}"
