"""The step of a run of dates, and the season that a step suggests."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandas import offsets
from pandas.tseries.frequencies import to_offset

from skarma._utils.typing import Ints

_DAY = pd.Timedelta(days=1)
_PER_YEAR = {"Month": 12, "SemiMonth": 24, "Quarter": 4, "HalfYear": 2, "Week": 52}


def commonest(steps: Ints) -> int:
    """Return the most frequent value; the smallest of them in a tie."""
    values, counts = np.unique(steps, return_counts=True)
    return int(values[counts.argmax()])


def usual_step(ordinals: Ints) -> int:
    """Return the step of sorted integers: the smallest if it divides all, else the commonest."""
    steps = np.diff(ordinals)
    smallest, usual = int(steps.min()), commonest(steps)
    rare = 10 * np.count_nonzero(steps == smallest) < np.count_nonzero(steps == usual)
    return usual if rare or (steps % smallest).any() else smallest


def candidate_steps(dates: pd.DatetimeIndex) -> Iterator[Any]:
    """Yield the offsets that two or more sorted dates might follow, the likeliest first."""
    wall = dates.tz_localize(None).to_numpy()
    days = wall.astype("datetime64[D]")
    times = (wall - days).astype(np.int64)
    day_numbers = days.astype(np.int64)
    if commonest(np.diff(day_numbers)) > 0 and commonest(np.diff(times)) == 0:
        distinct = np.unique(days)
        yield from _monthly_steps(distinct)
        yield from _daily_steps(distinct)
    if len(dates) > 2 and (inferred := pd.infer_freq(dates)) is not None:
        yield to_offset(inferred)
    step = pd.Timedelta(usual_step(dates.asi8), unit=dates.unit)
    if step % _DAY:
        yield to_offset(step)
    elif dates.tz is not None:  # whole days of elapsed time, across a clock change
        yield offsets.Hour(24 * step.days)


def _monthly_steps(days: Any) -> Iterator[Any]:
    months = days.astype("datetime64[M]")
    numbers, day_of_month = months.astype(np.int64), (days - months).astype(np.int64) + 1
    if commonest(np.diff(days).astype(np.int64)) < 26:
        if set(day_of_month.tolist()) <= {1, 15}:
            yield offsets.SemiMonthBegin()
        elif 15 in day_of_month and ((day_of_month == 15) | (day_of_month > 27)).all():
            yield offsets.SemiMonthEnd()
        return
    n, month = usual_step(np.unique(numbers)) if numbers[0] < numbers[-1] else 1, numbers[0] % 12
    at_end = (days + 1).astype("datetime64[M]") != months
    if np.mean(day_of_month == 1) > 0.5:
        yield _anchored("Begin", n, int(month) + 1)
    elif at_end.mean() > 0.5:
        yield _anchored("End", n, int(month) + 1)
    yield pd.DateOffset(months=n, day=commonest(day_of_month))
    for edge in ("Begin", "End"):
        yield _anchored(edge, n, int(month) + 1, "B")


def _anchored(edge: str, n: int, month: int, business: str = "") -> Any:
    """Name a step of `n` months as pandas would: years, quarters or months."""
    if n % 12 == 0:
        return getattr(offsets, f"{business}Year{edge}")(n // 12, month=month)
    if n % 3 == 0:
        anchor = (month - 1) % 3 + (1 if edge == "Begin" else 10)
        return getattr(offsets, f"{business}Quarter{edge}")(n // 3, startingMonth=anchor)
    return getattr(offsets, f"{business}Month{edge}")(n)


def _daily_steps(days: Any) -> Iterator[Any]:
    numbers = days.astype(np.int64)
    step, weekdays = usual_step(numbers), (numbers + 3) % 7
    if step % 7 == 0:
        yield offsets.Week(step // 7, weekday=int(weekdays[0]))
    elif step == 1 and weekdays.max() < 5 and numbers[-1] - numbers[0] > 4 - weekdays[0]:
        yield offsets.BusinessDay()
    elif step == 1 and len(days) >= 28 and len(seen := np.unique(weekdays)) < 7:
        yield offsets.CustomBusinessDay(weekmask="".join(str(int(d in seen)) for d in range(7)))
    else:
        yield offsets.Day(step)


def season(step: Any) -> int:
    """Return the steps in a year, week, day, hour or minute; 1 if they are not whole."""
    if isinstance(step, offsets.BusinessHour):
        return 1
    if isinstance(step, offsets.BusinessDay):
        weekmask = getattr(getattr(step, "calendar", None), "weekmask", [1] * 5)
        return _whole(int(sum(weekmask)), step.n)
    if isinstance(step, offsets.Day):
        return 52 if step.n == 7 else _whole(7, step.n)
    if isinstance(step, offsets.Tick):
        return _clock_season(pd.Timedelta(step))
    if type(step) is pd.DateOffset:
        parts = step.kwds
        if "months" in parts or "years" in parts:
            return _whole(12, step.n * (parts.get("months", 0) + 12 * parts.get("years", 0)))
        return _clock_season(pd.Timestamp(0) + step - pd.Timestamp(0))
    name = type(step).__name__
    unit = (
        "Month"
        if "OfMonth" in name
        else max((u for u in _PER_YEAR if u in name), key=len, default="")
    )
    return _whole(_PER_YEAR.get(unit, 1), step.n)


def _clock_season(step: pd.Timedelta) -> int:
    if step >= _DAY:
        return season(offsets.Day(step.days)) if not step % _DAY else 1
    minutes = (
        1 if step < pd.Timedelta(minutes=1) else 60 if step < pd.Timedelta(minutes=5) else 1440
    )
    cycle = pd.Timedelta(minutes=minutes)
    return _whole(cycle.value, step.value) if step >= pd.Timedelta(seconds=1) else 1


def _whole(cycle: int, step: int) -> int:
    return cycle // step if step > 0 and cycle % step == 0 else 1
