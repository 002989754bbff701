"""Predictions for a whole panel: the next steps, labelled rows, or an sktime horizon."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skarma._timeline.layouts import panel_index
from skarma._timeline.panels import check_features
from skarma._timeline.long_table import Block, Stack
from skarma._timeline.timeline import Timeline
from skarma._utils.checks import MAX_SIMULATED
from skarma._utils.typing import Floats, Ints
from skarma._utils.warn import warn
from skarma.exceptions import DataWarning
from skarma.panel._batches import Horizon, forecasting
from skarma.panel._fitted import OWNER, Fleet
from skarma.panel._series import QUANTILES, Member
from skarma.panel._policy import Note, Policy, require_any


class Forecasts(NamedTuple):
    """The predictions of the series that did not fail, end to end."""

    values: Floats
    labels: pd.MultiIndex
    places: Ints
    errors: tuple[Note, ...]

    def or_raise(self) -> "Forecasts":
        """Return these, unless every series failed."""
        require_any(len(self.places), self.errors)
        return self


def forecast_next(
    fleet: Fleet, policy: Policy, h: int, X: Stack | None, probabilities: Floats
) -> Forecasts:
    """Forecast `h` steps of each series, with its `h` rows of X by position.

    Rows that all series share are taken by label unless the series end together.
    """
    check_features(fleet.features, X, OWNER)
    if h * len(fleet.fitted) > MAX_SIMULATED:
        raise ValueError(f"h times the number of series is over the limit of {MAX_SIMULATED:,}.")
    steps = np.arange(h)
    by_label = X is not None and X.keys is None
    if X is not None and by_label and len(X.frame) == h:
        by_label = len({fleet.member(place).timeline.last for place in fleet.fitted}) > 1

    def predict(member: Member, steps: Ints, rows: Block | None) -> Floats:
        if rows is not None and by_label:
            return _predict_labelled(member, steps, rows, probabilities)
        if rows is not None and len(rows.codes) != h:
            raise ValueError(f"X has {len(rows.codes)} rows, but h={h}: give one for each step.")
        return member.ahead(steps, _complete(rows, member), probabilities)

    return _forecast(fleet, policy, lambda line: (steps, line.future(h)), X, probabilities, predict)


def forecast_horizon(
    fleet: Fleet, policy: Policy, horizon: Horizon, X: Stack | None, probabilities: Floats
) -> Forecasts:
    """Predict any steps of each series, past or future, with X by label."""

    def predict(member: Member, steps: Ints, rows: Block | None) -> Floats:
        if steps[-1] >= 0:
            check_features(fleet.features, X, OWNER)
        return _predict_labelled(member, steps, rows, probabilities)

    return _forecast(fleet, policy, horizon, X, probabilities, predict)


def predict_rows(fleet: Fleet, policy: Policy, X: Stack, probabilities: Floats) -> Floats:
    """Predict the rows of X in their order; NaN for a series that has no model."""
    places = fleet.find(X.keys, "X")
    check_features(fleet.features, X, OWNER)
    n_targets = len(fleet.layout.targets)
    width = (n_targets,) if fleet.multi_output and n_targets > 1 else ()
    values = np.full((len(X.frame), *width, QUANTILES.start + len(probabilities)), np.nan)

    def predict(number: int) -> None:
        member, block = fleet.predictor(places[number]), X.block(number)
        steps = X.locate(block, member.timeline)
        if steps[0] < 0 and not member.timeline.is_dated:
            _check_not_renumbered(member.timeline, steps)
        ahead = steps >= 0
        rows = block.take(ahead) if fleet.features.n_columns else None
        predicted = _predict(member, steps, steps[ahead], rows, probabilities)
        if rows is not None and (gap := _first_gap(rows)):
            warn(DataWarning(f"X has NaN in {gap}; such rows are predicted as NaN."))
        values[block.source] = predicted

    assert X.keys is not None
    policy.run("predict", X.keys, fleet.not_skipped(places), predict)
    return values


def _forecast(
    fleet: Fleet,
    policy: Policy,
    horizon: Horizon,
    X: Stack | None,
    probabilities: Floats,
    predict: Callable[[Member, Ints, Block | None], Floats],
) -> Forecasts:
    numbers = X.find(fleet.keys) if X is not None and X.frame.shape[1] else None
    horizons: dict[Any, tuple[Ints, pd.Index]] = {}

    def wanted(timeline: Timeline) -> tuple[Ints, pd.Index]:
        key = id(timeline.grid), timeline.last
        if key not in horizons or horizons[key][0][0] < -timeline.n:
            horizons[key] = horizon(timeline)
        return horizons[key]

    def job(place: int) -> tuple[Floats, pd.Index]:
        member = fleet.predictor(place)
        steps, labels = wanted(member.timeline)
        rows = X.block(numbers[place]) if X and numbers and steps[-1] >= 0 else None
        return predict(member, steps, rows), labels

    batched = not (fleet.keeps_states or numbers)
    batching = forecasting(fleet.member, wanted, probabilities) if batched else None
    results, errors, _ = policy.run("forecast", fleet.keys, fleet.fitted, job, batching=batching)
    done = [i for i, result in enumerate(results) if result is not None]
    if not done:
        return Forecasts(np.empty(0), fleet.keys[:0], np.empty(0, np.int64), errors)
    values, labels = ([results[i][part] for i in done] for part in (0, 1))
    places = np.array(fleet.fitted)[done]
    return Forecasts(
        np.concatenate(values), panel_index(fleet.keys, places, labels), places, errors
    )


def _predict_labelled(
    member: Member, steps: Ints, X: Block | None, probabilities: Floats
) -> Floats:
    """Predict `steps`, given an X that may have more rows than those."""
    future = steps[steps >= 0]
    if X is None:
        return _predict(member, steps, future, None, probabilities)
    offered = X.stack.locate(X, member.timeline, only_new=True)
    if not np.isin(future, offered).all():
        step = int(np.setdiff1d(future, offered)[0])
        raise ValueError(f"X has no row for {member.timeline.future(step + 1)[-1]}. Add it.")
    X = X.last(len(offered))
    _complete(X.take(np.isin(offered, future)), member)
    used = offered <= future[-1]
    return _predict(member, steps, offered[used], X.take(used), probabilities)


def _predict(
    member: Member, steps: Ints, future: Ints, X: Block | None, probabilities: Floats
) -> Floats:
    """Predict `steps`. X has a row for each of `future`, which holds those not yet seen."""
    parts = [member.past(probabilities)[steps[steps < 0]]] if steps[0] < 0 else []
    if len(future):
        wanted = np.searchsorted(future, steps[steps >= 0])
        parts.append(member.ahead(future, X, probabilities)[wanted])
    return np.concatenate(parts)


def _complete(X: Block | None, member: Member) -> Block | None:
    """Refuse a gap in future regressors, unless a pipeline may fill it."""
    if X is not None and not member.transforms_X and (gap := _first_gap(X)):
        raise ValueError(f"X has NaN in {gap}. Fill in every future value of X.")
    return X


def _first_gap(X: Block) -> str:
    numbers = X.stack.numbers[0]
    gaps = X.frame(X.labels).isna().to_numpy() if numbers is None else np.isnan(numbers[X.source])
    if not gaps.any():
        return ""
    row, column = np.argwhere(gaps)[0].tolist()
    return f"column {X.stack.frame.columns[column]!r} at label {X.labels[row]}"


def _check_not_renumbered(timeline: Timeline, steps: Ints) -> None:
    """Refuse integer labels that cover only a part of the past: they may count from 0 anew."""
    if steps[0] > -timeline.n or steps[-1] < -1:
        raise ValueError(
            f"The integer label {timeline.labels()[steps[0]]} lies in the training data, which "
            f"end at {timeline.last}, but X is not the whole training X. For the next steps call "
            "forecast(h, X), or label the rows after that end."
        )
