"""The season and the cycles that a pandas offset suggests."""

from typing import Any

import pandas as pd
from pandas import offsets

WEEKS_IN_YEAR = 365.25 / 7

_SECOND = pd.Timedelta(seconds=1)
_MINUTE = pd.Timedelta(minutes=1)
_HOUR = pd.Timedelta(hours=1)
_DAY = pd.Timedelta(days=1)
_FINE_STEP = pd.Timedelta(minutes=5)  # below this, an hour is the season and not a day

# By a word in the offset's class name; the first match counts.
_STEPS_IN_YEAR = {
    "SemiMonth": 24,
    "Month": 12,
    "Quarter": 4,
    "HalfYear": 2,
    "Year": 1,
    "FY5253": 1,
}


def season(step: Any) -> int:
    """Return the steps in a year, week, day, hour or minute; 1 if they are not whole."""
    if isinstance(step, offsets.Day):
        return {1: 7, 7: 52}.get(step.n, 1)
    if isinstance(step, offsets.BusinessHour):
        return _whole(_open_hours(step), step.n)
    if isinstance(step, offsets.BusinessDay):
        return _whole(_open_days(step), step.n)
    if isinstance(step, offsets.Week):
        return _whole(52, step.n)
    months = months_in(step)
    if months is not None:
        return _whole(12, months)
    length = length_of(step)
    return 1 if length is None else _season_of_length(length)


def cycles(step: Any) -> dict[str, float]:
    """Return the steps in each cycle that is longer than a step; see `Clock.cycles`."""
    if isinstance(step, offsets.BusinessHour):
        in_day = _open_hours(step) / step.n
        return open_cycles(in_day, in_day * _open_days(step))
    if isinstance(step, offsets.BusinessDay):
        return open_cycles(1, _open_days(step) / step.n)
    months = months_in(step)
    if months is not None:
        return longer_than_a_step({"year": 12 / months})
    length = length_of(step)
    if length is None:
        return {}
    fine = {"minute": _MINUTE / length, "hour": _HOUR / length} if length < _FINE_STEP else {}
    return longer_than_a_step(fine) | open_cycles(_DAY / length, 7 * _DAY / length)


def open_cycles(in_day: float, in_week: float) -> dict[str, float]:
    """Return the cycles of a grid with this many steps in a day and in a week."""
    return longer_than_a_step({"day": in_day, "week": in_week, "year": in_week * WEEKS_IN_YEAR})


def longer_than_a_step(lengths: dict[str, float]) -> dict[str, float]:
    """Keep the cycles that the steps can show."""
    return {name: float(steps) for name, steps in lengths.items() if steps > 1}


def months_in(step: Any) -> float | None:
    """Return the months in a step; None unless it is counted in months."""
    if type(step) is pd.DateOffset:
        months = step.kwds.get("months", 0) + 12 * step.kwds.get("years", 0)
        return step.n * months or None
    name = type(step).__name__
    for word, in_year in _STEPS_IN_YEAR.items():
        if word in name:
            return float(step.n * 12 / in_year)
    return None


def length_of(step: Any) -> pd.Timedelta | None:
    """Return the length of a step on the wall clock; None if it varies."""
    if isinstance(step, offsets.Week):
        return 7 * step.n * _DAY
    if isinstance(step, offsets.Day):
        return step.n * _DAY
    if isinstance(step, offsets.Tick):
        return pd.Timedelta(step)
    if type(step) is pd.DateOffset and months_in(step) is None:
        return pd.Timestamp(0) + step - pd.Timestamp(0)
    return None


def _season_of_length(length: pd.Timedelta) -> int:
    if length >= _DAY:
        return 1 if length % _DAY else season(offsets.Day(length.days))
    if length >= _FINE_STEP:
        return _whole(_DAY.value, length.value)
    if length >= _MINUTE:
        return _whole(_HOUR.value, length.value)
    return _whole(_MINUTE.value, length.value) if length >= _SECOND else 1


def _open_days(step: Any) -> int:
    calendar = getattr(step, "calendar", None)
    return 5 if calendar is None else int(sum(calendar.weekmask))


def _open_hours(step: Any) -> float:
    minutes = 0
    for opens, closes in zip(step.start, step.end, strict=True):
        span = 60 * (closes.hour - opens.hour) + closes.minute - opens.minute
        minutes += span % (24 * 60)  # a session may run past midnight
    return minutes / 60


def _whole(cycle: float, step: float) -> int:
    return int(cycle // step) if step > 0 and cycle % step == 0 else 1
