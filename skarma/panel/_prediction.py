"""Predictions for a whole panel: the next steps, labelled rows, or an sktime horizon.

This picks each series' rows of X. What they mean is settled in `_contract.prediction`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skarma._timeline.layouts import panel_index
from skarma._timeline.long_table import LongTable, SeriesRows
from skarma._timeline.panels import check_features
from skarma._timeline.timeline import Timeline
from skarma._utils.checks import MAX_SIMULATED
from skarma._utils.typing import Floats, Ints
from skarma.panel._batches import Batching, Horizon, HorizonRule, forecasting
from skarma.panel._fitted import OWNER, FittedPanel
from skarma.panel._policy import PanelPolicy, SeriesNote, require_any
from skarma.panel._series import SeriesForecaster, blank_statistics

# Takes a series, the steps that are wanted of it, and its rows of X.
_SeriesPredictor = Callable[[SeriesForecaster, Ints, SeriesRows | None], Floats]


class PanelPredictions(NamedTuple):
    """The predictions of the series that did not fail, end to end."""

    values: Floats
    labels: pd.MultiIndex
    places: Ints
    errors: tuple[SeriesNote, ...]

    def or_raise(self) -> "PanelPredictions":
        """Return these, unless every series failed."""
        require_any(len(self.places), self.errors)
        return self


def forecast_next(
    panel: FittedPanel, policy: PanelPolicy, h: int, X: LongTable | None, probabilities: Floats
) -> PanelPredictions:
    """Forecast `h` steps of each series, with its `h` rows of X by position.

    Rows that all series share are taken by label unless the series end together.
    """
    check_features(panel.features, X, OWNER)
    if h * len(panel.places) > MAX_SIMULATED:
        raise ValueError(f"h times the number of series is over the limit of {MAX_SIMULATED:,}.")
    next_steps = np.arange(h)
    by_label = X is not None and X.keys is None and (len(X.frame) != h or _end_apart(panel))

    def horizon_of(timeline: Timeline) -> Horizon:
        return Horizon(next_steps, timeline.future(h))

    def predict(forecaster: SeriesForecaster, steps: Ints, rows: SeriesRows | None) -> Floats:
        if rows is not None and by_label:
            return _predict_future(forecaster, steps, rows, probabilities)
        if rows is not None and rows.n_rows != h:
            raise ValueError(f"X has {rows.n_rows} rows, but h={h}: give one for each step.")
        return forecaster.forecast(h, rows, probabilities)

    return _predict_each(panel, policy, horizon_of, X, probabilities, predict)


def predict_horizon(
    panel: FittedPanel,
    policy: PanelPolicy,
    horizon_of: HorizonRule,
    X: LongTable | None,
    probabilities: Floats,
) -> PanelPredictions:
    """Predict any steps of each series. Only future ones need X, which is read by label."""

    def predict(forecaster: SeriesForecaster, steps: Ints, rows: SeriesRows | None) -> Floats:
        parts = []
        if steps[0] < 0:
            parts.append(forecaster.one_step(probabilities)[steps[steps < 0]])
        if steps[-1] >= 0:
            check_features(panel.features, X, OWNER)
            parts.append(_predict_future(forecaster, steps[steps >= 0], rows, probabilities))
        return np.concatenate(parts)

    return _predict_each(panel, policy, horizon_of, X, probabilities, predict)


def predict_labelled(
    panel: FittedPanel, policy: PanelPolicy, X: LongTable, probabilities: Floats
) -> Floats:
    """Predict the rows of X in their order; NaN for a series that has no model."""
    places = panel.find(X.keys, "X")
    check_features(panel.features, X, OWNER)
    n_targets = len(panel.layout.targets)
    row_shape = (n_targets,) if panel.multi_output and n_targets > 1 else ()
    values = blank_statistics((len(X.frame), *row_shape), probabilities)

    def predict(number: int) -> None:
        forecaster = panel.predictor(places[number])
        rows = X.rows(number)
        steps = X.locate(rows, forecaster.timeline)
        values[rows.source] = forecaster.predict(steps, rows if X.columns else None, probabilities)

    assert X.keys is not None
    policy.run("predict", X.keys, panel.not_skipped(places), predict)
    return values


def _end_apart(panel: FittedPanel) -> bool:
    return len({panel.forecaster(place).timeline.last for place in panel.places}) > 1


def _predict_each(
    panel: FittedPanel,
    policy: PanelPolicy,
    horizon_of: HorizonRule,
    X: LongTable | None,
    probabilities: Floats,
    predict: _SeriesPredictor,
) -> PanelPredictions:
    horizon_of = _shared_by_end(horizon_of)
    numbers_in_X = X.find(panel.keys) if X is not None and X.columns else None

    def job(place: int) -> tuple[Floats, pd.Index]:
        forecaster = panel.predictor(place)
        steps, labels = horizon_of(forecaster.timeline)
        rows = None
        if X is not None and numbers_in_X is not None and steps[-1] >= 0:
            rows = X.rows(numbers_in_X[place])
        return predict(forecaster, steps, rows), labels

    batching: Batching | None = None
    if not panel.keeps_states and numbers_in_X is None:
        batching = forecasting(panel.forecaster, horizon_of, probabilities)
    results, errors, _ = policy.run("forecast", panel.keys, panel.places, job, batching=batching)
    return _join(panel, results, errors)


def _shared_by_end(horizon_of: HorizonRule) -> HorizonRule:
    """Work out a horizon once for all the series that end together."""
    found: dict[Any, Horizon] = {}

    def cached(timeline: Timeline) -> Horizon:
        key = id(timeline.grid), timeline.last
        # A shorter series may not reach back to the first step; the rule then says so.
        if key not in found or found[key].steps[0] < -timeline.n:
            found[key] = horizon_of(timeline)
        return found[key]

    return cached


def _join(
    panel: FittedPanel, results: list[Any], errors: tuple[SeriesNote, ...]
) -> PanelPredictions:
    succeeded = [result is not None for result in results]
    if not any(succeeded):
        return PanelPredictions(np.empty(0), panel.keys[:0], np.empty(0, np.int64), errors)
    places = np.array(panel.places)[succeeded]
    values, labels = zip(*(result for result in results if result is not None), strict=True)
    index = panel_index(panel.keys, places, labels)
    return PanelPredictions(np.concatenate(values), index, places, errors)


def _predict_future(
    forecaster: SeriesForecaster, steps: Ints, X: SeriesRows | None, probabilities: Floats
) -> Floats:
    """Predict future steps, given an X that may have more rows than those."""
    if X is None:
        return forecaster.predict(steps, None, probabilities)
    timeline = forecaster.timeline
    offered = X.table.locate(X, timeline, only_new=True)
    absent = np.setdiff1d(steps, offered)
    if len(absent):
        raise ValueError(f"X has no row for {timeline.future(int(absent[0]) + 1)[-1]}. Add it.")
    X = X.last(len(offered))
    wanted = np.searchsorted(offered, steps)
    forecaster.check_future(X.take(wanted))
    # The rows in between go in too, for a model that takes X inside its recursion.
    used = slice(wanted[-1] + 1)
    return forecaster.predict(offered[used], X.take(used), probabilities)[wanted]
