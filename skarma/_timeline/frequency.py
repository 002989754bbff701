"""The pandas offsets that a run of dates might follow."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandas import offsets
from pandas.tseries.frequencies import to_offset

from skarma._utils.typing import Ints

_DAY = pd.Timedelta(days=1)
_SHORTEST_MONTH = 26  # days between the first or last business days of two months
FRIDAY = 4


def commonest(steps: Ints) -> int:
    """Return the most frequent value; the smallest of them in a tie."""
    values, counts = np.unique(steps, return_counts=True)
    return int(values[counts.argmax()])


def usual_step(ordinals: Ints) -> int:
    """Return the step of sorted integers: the smallest if it divides all, else the commonest."""
    steps = np.diff(ordinals)
    smallest = int(steps.min())
    usual = commonest(steps)
    is_stray = 10 * np.count_nonzero(steps == smallest) < np.count_nonzero(steps == usual)
    return usual if is_stray or (steps % smallest).any() else smallest


def weekday(days: Any) -> Any:
    """Return the weekday, with Monday as 0, of days counted from Thursday 1970-01-01."""
    return (days + 3) % 7


def distinct_days(dates: pd.DatetimeIndex) -> Any:
    """Return the local days of sorted dates; None unless most are alone, at one time of day."""
    wall = dates.tz_localize(None).to_numpy()
    days = wall.astype("datetime64[D]")
    times = (wall - days).astype(np.int64)
    if commonest(np.diff(days.astype(np.int64))) > 0 and commonest(np.diff(times)) == 0:
        return np.unique(days)
    return None


def skips_a_weekend(days: Ints) -> bool:
    """Tell whether sorted days are all Monday to Friday, and reach into a second week."""
    weekdays = weekday(days)
    return bool(weekdays.max() <= FRIDAY and days[-1] - days[0] > FRIDAY - weekdays[0])


def weekdays_step(weekdays: Ints) -> Any:
    """Return the offset that steps through these days of the week."""
    mask = "".join("1" if day in weekdays else "0" for day in range(7))
    return offsets.BusinessDay() if mask == "1111100" else offsets.CustomBusinessDay(weekmask=mask)


def weekday_of_month_steps(days: Any) -> Iterator[Any]:
    """Yield the offset of days such as each month's second Tuesday, or last Friday."""
    weekdays = np.unique(weekday(days.astype(np.int64)))
    weeks = np.unique((day_of_month(days) - 1) // 7)
    if len(weekdays) > 1:
        return
    if (day_of_month(days + 7) <= 7).all():
        yield offsets.LastWeekOfMonth(weekday=int(weekdays[0]))
    elif len(weeks) == 1:
        yield offsets.WeekOfMonth(week=int(weeks[0]), weekday=int(weekdays[0]))


def candidate_steps(dates: pd.DatetimeIndex) -> Iterator[Any]:
    """Yield the offsets that two or more sorted dates might follow, the likeliest first."""
    days = distinct_days(dates)
    if days is not None:
        if commonest(np.diff(days).astype(np.int64)) >= _SHORTEST_MONTH:
            yield from _monthly_steps(days)
        else:
            yield from _half_monthly_steps(days)
        yield _daily_step(days.astype(np.int64))
    inferred = pd.infer_freq(dates) if len(dates) > 2 else None
    if inferred is not None:
        yield to_offset(inferred)
    step = pd.Timedelta(usual_step(dates.asi8), unit=dates.unit)
    if step % _DAY:
        yield to_offset(step)
    elif dates.tz is not None:  # whole days of elapsed time, across a clock change
        yield offsets.Hour(24 * step.days)


def day_of_month(days: Any) -> Ints:
    """Return each day's number in its month, from 1."""
    numbers: Ints = (days - days.astype("datetime64[M]")).astype(np.int64) + 1
    return numbers


def _half_monthly_steps(days: Any) -> Iterator[Any]:
    numbers = day_of_month(days)
    is_15th = numbers == 15
    if (is_15th | (numbers == 1)).all():
        yield offsets.SemiMonthBegin()
    elif is_15th.any() and (is_15th | (numbers > 27)).all():
        yield offsets.SemiMonthEnd()


def _monthly_steps(days: Any) -> Iterator[Any]:
    months = np.unique(days.astype("datetime64[M]").astype(np.int64))
    n = usual_step(months) if len(months) > 1 else 1
    first_month = int(months[0] % 12) + 1
    numbers = day_of_month(days)
    if np.mean(numbers == 1) > 0.5:
        yield _anchored("Begin", n, first_month)
    elif np.mean(day_of_month(days + 1) == 1) > 0.5:
        yield _anchored("End", n, first_month)
    yield pd.DateOffset(months=n, day=commonest(numbers))
    for edge in ("Begin", "End"):
        yield _anchored(edge, n, first_month, "B")


def _anchored(edge: str, n: int, month: int, business: str = "") -> Any:
    """Name a step of `n` months as pandas would: years, quarters or months."""
    if n % 12 == 0:
        return getattr(offsets, f"{business}Year{edge}")(n // 12, month=month)
    if n % 3 == 0:
        anchor = (month - 1) % 3 + (1 if edge == "Begin" else 10)
        return getattr(offsets, f"{business}Quarter{edge}")(n // 3, startingMonth=anchor)
    return getattr(offsets, f"{business}Month{edge}")(n)


def _daily_step(days: Ints) -> Any:
    step = usual_step(days)
    if step % 7 == 0:
        return offsets.Week(step // 7, weekday=int(weekday(days[0])))
    if step == 1 and skips_a_weekend(days):
        return offsets.BusinessDay()
    return offsets.Day(step)
