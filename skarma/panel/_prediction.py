"""Predictions for a whole panel: the next steps, paths, labelled rows, or an sktime horizon.

This picks each series' rows of X. What they mean is settled in `_contract.prediction`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skarma._timeline.layouts import panel_index
from skarma._timeline.long_table import LongTable, SeriesRows
from skarma._timeline.panel_future import rows_for_next, rows_up_to
from skarma._timeline.panel_timelines import end_key
from skarma._timeline.panels import check_features
from skarma._timeline.timeline import Timeline
from skarma._utils.checks import MAX_SIMULATED
from skarma._utils.typing import Floats, Ints
from skarma.panel._batches import Batching, Horizon, HorizonRule, forecasting
from skarma.panel._fitted import OWNER, FittedPanel
from skarma.panel._policy import PanelPolicy, SeriesNote, plain_key, require_any
from skarma.panel._queries import ForecastQuery, RowQuery, SimulationQuery
from skarma.panel._series import SeriesForecaster, blank_statistics

# Takes the place of a series, and gives its predictions with their labels.
_PredictionJob = Callable[[int], tuple[Floats, pd.Index]]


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


class NextSteps:
    """The next `h` steps of each series, and its rows of X for them.

    `strict` is that of `rows_for_next`; by default it holds if the series end apart.
    """

    def __init__(
        self, panel: FittedPanel, h: int, X: LongTable | None, strict: bool = False
    ) -> None:
        check_features(panel.features, X, OWNER)
        _check_size("h times the number of series", h * len(panel.places))
        self.panel = panel
        self.h = h
        self.X = _PanelRegressors(panel, X)
        self.strict = strict or (self.X.are_given and _end_apart(panel))
        steps = np.arange(h)
        self.horizon_of = _shared_by_end(lambda timeline: Horizon(steps, timeline.future(h)))

    def forecast(self, policy: PanelPolicy, query: ForecastQuery) -> PanelPredictions:
        """Forecast each series."""
        job = partial(self.forecast_one, query=query)
        batching = None
        if not query.cumulative:
            batching = _batching(self.panel, self.X, self.horizon_of, query.bounds.probabilities)
        return _run(self.panel, policy, "forecast", job, batching)

    def forecast_one(self, place: int, query: ForecastQuery) -> tuple[Floats, pd.Index]:
        """Forecast one series; also return the labels."""
        forecaster, rows, labels = self._inputs(place)
        return forecaster.forecast(query, rows), labels

    def simulate(self, policy: PanelPolicy, query: SimulationQuery) -> PanelPredictions:
        """Draw paths of each series."""
        n_values = query.h * query.n_paths * len(self.panel.places)
        _check_size("h times n_paths times the number of series", n_values)

        def job(place: int) -> tuple[Floats, pd.Index]:
            forecaster, rows, labels = self._inputs(place)
            rng = query.rng(plain_key(self.panel.keys, place))
            return forecaster.simulate(query, rows, rng), labels

        return _run(self.panel, policy, "simulate", job)

    def _inputs(self, place: int) -> tuple[SeriesForecaster, SeriesRows | None, pd.Index]:
        forecaster = self.panel.predictor(place)
        rows = self.X.rows(place)
        if rows is not None:
            rows = rows_for_next(rows, forecaster.timeline, self.h, self.strict)
        return forecaster, rows, self.horizon_of(forecaster.timeline).labels


def predict_horizon(
    panel: FittedPanel,
    policy: PanelPolicy,
    horizon_of: HorizonRule,
    X: LongTable | None,
    query: RowQuery,
) -> PanelPredictions:
    """Predict any steps of each series. Only future ones need X, which is read by label."""
    horizon_of = _shared_by_end(horizon_of)
    regressors = _PanelRegressors(panel, X)

    def job(place: int) -> tuple[Floats, pd.Index]:
        forecaster = panel.predictor(place)
        steps, labels = horizon_of(forecaster.timeline)
        parts = []
        if steps[0] < 0:
            parts.append(forecaster.one_step(query)[steps[steps < 0]])
        if steps[-1] >= 0:
            check_features(panel.features, X, OWNER)
            rows = regressors.rows(place)
            parts.append(_predict_future(forecaster, steps[steps >= 0], rows, query))
        return np.concatenate(parts), labels

    batching = _batching(panel, regressors, horizon_of, query.probabilities)
    return _run(panel, policy, "forecast", job, batching)


def predict_labelled(
    panel: FittedPanel, policy: PanelPolicy, X: LongTable, query: RowQuery
) -> Floats:
    """Predict the rows of X in their order; NaN for a series that has no model."""
    places = panel.find(X.keys, "X")
    check_features(panel.features, X, OWNER)
    n_targets = len(panel.layout.targets)
    row_shape = (n_targets,) if panel.multi_output and n_targets > 1 else ()
    values = blank_statistics((len(X.frame), *row_shape), query.probabilities)

    def predict(number: int) -> None:
        forecaster = panel.predictor(places[number])
        rows, steps = X.rows(number).on(forecaster.timeline)
        values[rows.source] = forecaster.predict(steps, rows if X.columns else None, query)

    assert X.keys is not None
    policy.run("predict", X.keys, panel.not_skipped(places), predict)
    return values


class _PanelRegressors:
    """The rows of X by the place of their series in a panel. X may be None, or labels alone."""

    def __init__(self, panel: FittedPanel, X: LongTable | None) -> None:
        self.table = X if X is not None and X.columns else None
        self.are_given = self.table is not None
        self.numbers = [] if self.table is None else self.table.find(panel.keys)

    def rows(self, place: int) -> SeriesRows | None:
        return None if self.table is None else self.table.rows(self.numbers[place])


def _check_size(what: str, n_values: int) -> None:
    if n_values > MAX_SIMULATED:
        raise ValueError(f"{what} is over the limit of {MAX_SIMULATED:,}.")


def _end_apart(panel: FittedPanel) -> bool:
    return len({panel.forecaster(place).timeline.last for place in panel.places}) > 1


def _batching(
    panel: FittedPanel, X: _PanelRegressors, horizon_of: HorizonRule, probabilities: Floats
) -> Batching | None:
    if panel.keeps_states or X.are_given:
        return None
    return forecasting(panel.forecaster, horizon_of, probabilities)


def _shared_by_end(horizon_of: HorizonRule) -> HorizonRule:
    """Work out a horizon once for all the series that end together."""
    found: dict[Any, Horizon] = {}

    def cached(timeline: Timeline) -> Horizon:
        key = end_key(timeline)
        horizon = found.get(key)
        # A shorter series may not reach back to the first step; the rule then says so.
        if horizon is None or horizon.steps[0] < -timeline.n:
            horizon = horizon_of(timeline)
            found[key] = horizon
        return horizon

    return cached


def _run(
    panel: FittedPanel,
    policy: PanelPolicy,
    stage: str,
    job: _PredictionJob,
    batching: Batching | None = None,
) -> PanelPredictions:
    """Run a job for each fitted series, and join the results."""
    results, errors, _ = policy.run(stage, panel.keys, panel.places, job, batching=batching)
    succeeded = [result is not None for result in results]
    if not any(succeeded):
        return PanelPredictions(np.empty(0), panel.keys[:0], np.empty(0, np.int64), errors)
    places = np.array(panel.places)[succeeded]
    values, labels = zip(*(result for result in results if result is not None), strict=True)
    index = panel_index(panel.keys, places, labels)
    return PanelPredictions(np.concatenate(values), index, places, errors)


def _predict_future(
    forecaster: SeriesForecaster, steps: Ints, X: SeriesRows | None, query: RowQuery
) -> Floats:
    """Predict future steps, given an X that may have more rows than those."""
    if X is None:
        return forecaster.predict(steps, None, query)
    rows, offered = rows_up_to(X, forecaster.timeline, steps)
    wanted = np.searchsorted(offered, steps)
    forecaster.check_future(rows.take(wanted))
    return forecaster.predict(offered, rows, query)[wanted]
