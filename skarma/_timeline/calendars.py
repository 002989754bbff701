"""Calendars that pandas has no offset for: trading days, parts of a month, fiscal months.

Days are integers that count from 1970-01-01. Each calendar can find itself in a run of days.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skarma._timeline.frequency import FRIDAY, day_of_month, weekday
from skarma._timeline.grids import TimestampGrid
from skarma._timeline.seasons import WEEKS_IN_YEAR, longer_than_a_step
from skarma._timeline.zones import localize
from skarma._utils.saving import saved
from skarma._utils.typing import Bools, Ints

_MOST_PARTS = 6  # of a month, as in pentads
_MOST_CLOSED = 14  # days by which a holiday may move a label; China's take up to ten
_FISCAL_YEARS = ((4, 4, 5) * 4, (4, 5, 4) * 4, (5, 4, 4) * 4, (4,) * 13, (13,) * 4, (52,))


class DayCalendar(ABC):
    """A rule that gives each step, by its number, a day as its label."""

    words: str  # for messages

    @property
    @abstractmethod
    def in_year(self) -> float:
        """The steps in a year."""

    @abstractmethod
    def days(self, numbers: Ints) -> Ints:
        """Return the label of each step."""

    @abstractmethod
    def numbers(self, days: Ints) -> Ints:
        """Undo `days`. A day that is no label may get any step near it."""

    @abstractmethod
    def starts(self, numbers: Ints) -> Ints:
        """Return the first day of each step."""


@saved("calendar-grid")
@dataclass(frozen=True)
class CalendarGrid(TimestampGrid):
    """Dates on the days of a calendar, all at the anchor's time of day."""

    calendar: DayCalendar
    zone: Any
    unit: str

    @property
    def step(self) -> str:
        return self.calendar.words

    def between(self, anchor: pd.Timestamp, first: int, stop: int) -> pd.DatetimeIndex:
        return self._dates(anchor, self._number(anchor) + np.arange(first, stop))

    def locate(self, anchor: pd.Timestamp, labels: pd.Index) -> tuple[Ints, Bools]:
        numbers = self.calendar.numbers(_local_days(labels))
        return numbers - self._number(anchor), self._dates(anchor, numbers) == labels

    def starts(self, anchor: pd.Timestamp, first: int, stop: int) -> Any:
        numbers = self._number(anchor) + np.arange(first, stop)
        return _as_dates(self.calendar.starts(numbers))

    def season(self) -> int:
        return int(self.calendar.in_year)

    def cycles(self) -> dict[str, float]:
        return longer_than_a_step({"year": self.calendar.in_year})

    def _number(self, anchor: pd.Timestamp) -> int:
        return int(self.calendar.numbers(_local_days(pd.DatetimeIndex([anchor])))[0])

    def _dates(self, anchor: pd.Timestamp, numbers: Ints) -> pd.DatetimeIndex:
        wall = anchor.tz_localize(None)
        midnights = pd.DatetimeIndex(_as_dates(self.calendar.days(numbers))).as_unit(self.unit)
        return localize(midnights + (wall - wall.normalize()).as_unit(self.unit), self.zone)


@saved("trading-days")
@dataclass(frozen=True)
class TradingDays(DayCalendar):
    """The first or last weekday of each week or run of months, unless a holiday moved it."""

    months: int  # in a step; 0 for a week
    is_last: bool
    moved: tuple[int, ...] = ()  # the sorted labels that were seen on another day

    @classmethod
    def candidates(cls, days: Ints) -> Iterator["TradingDays"]:
        """Yield the rules that give each day a step of its own, and most days their label."""
        if weekday(days).max() > FRIDAY:
            return
        for months in (0, 1, 3, 12):
            for is_last in (True, False):
                rule = cls(months, is_last)
                numbers = rule.numbers(days)
                moves = np.abs(rule.days(numbers) - days)
                is_moved = moves > 0
                if np.diff(numbers).all() and is_moved.mean() < 0.5 and moves.max() <= _MOST_CLOSED:
                    yield replace(rule, moved=tuple(days[is_moved].tolist()))

    @property
    def words(self) -> str:  # type: ignore[override]
        span = {0: "week", 1: "month", 3: "quarter", 12: "year"}[self.months]
        return f"a {span}, on its {'last' if self.is_last else 'first'} trading day,"

    @property
    def in_year(self) -> float:
        return 12 / self.months if self.months else WEEKS_IN_YEAR

    def days(self, numbers: Ints) -> Ints:
        if self.is_last:
            usual = np.busday_offset(_as_dates(self.starts(numbers + 1) - 1), 0, roll="backward")
        else:
            usual = np.busday_offset(_as_dates(self.starts(numbers)), 0, roll="forward")
        moved = np.array(self.moved, np.int64)
        moved_numbers = self.numbers(moved)
        is_moved = np.isin(numbers, moved_numbers)
        days: Ints = usual.astype(np.int64)
        days[is_moved] = moved[np.searchsorted(moved_numbers, numbers[is_moved])]
        return days

    def numbers(self, days: Ints) -> Ints:
        # Day 0 is a Thursday, so week 0 starts on day -3.
        return _month_of(days) // self.months if self.months else (days + 3) // 7

    def starts(self, numbers: Ints) -> Ints:
        return _first_day_of(numbers * self.months) if self.months else 7 * numbers - 3


@saved("month-parts")
@dataclass(frozen=True)
class MonthParts(DayCalendar):
    """The same few days of every month. One that a month lacks is its last day."""

    parts: tuple[int, ...]

    @classmethod
    def candidates(cls, days: Ints) -> Iterator["MonthParts"]:
        """Yield the rule if there are few days of the month, and each recurs in most months."""
        dates = _as_dates(days)
        numbers = day_of_month(dates)
        is_month_end = day_of_month(dates + 1) == 1
        parts, counts = np.unique(
            np.where(is_month_end, numbers.max(), numbers), return_counts=True
        )
        if 1 < len(parts) <= _MOST_PARTS and counts.min() >= max(2, counts.max() / 2):
            # The 30th of April alone cannot show whether May's label is the 30th or the 31st.
            always_at_end = is_month_end[numbers == parts[-1]].all()
            yield cls((*parts[:-1].tolist(), 31 if always_at_end else int(parts[-1])))

    @property
    def words(self) -> str:  # type: ignore[override]
        return f"part of a month, on the days {self.parts},"

    @property
    def in_year(self) -> float:
        return 12 * len(self.parts)

    def days(self, numbers: Ints) -> Ints:
        months, parts = np.divmod(numbers, len(self.parts))
        wanted = _first_day_of(months) + np.array(self.parts)[parts] - 1
        days: Ints = np.minimum(wanted, _first_day_of(months + 1) - 1)
        return days

    def numbers(self, days: Ints) -> Ints:
        parts = np.searchsorted(self.parts, day_of_month(_as_dates(days)))
        return _month_of(days) * len(self.parts) + parts

    def starts(self, numbers: Ints) -> Ints:
        labels_are_ends = self.parts[-1] >= 28
        return self.days(numbers - 1) + 1 if labels_are_ends else self.days(numbers)


@saved("fiscal-months")
@dataclass(frozen=True)
class FiscalMonths(DayCalendar):
    """Steps of whole weeks, such as 4-4-5, in years of 52 weeks and now and then 53.

    A year's first label is on a fixed weekday, no sooner than `earliest` days after the start
    of a fixed month. When it would come sooner, the year before gets a 53rd week.
    """

    weeks: tuple[int, ...]  # in each step of a year
    origin: int  # the label of step 0, which is a year's first
    earliest: int | None = None  # None until a 53rd week has been seen

    @classmethod
    def candidates(cls, days: Ints) -> Iterator["FiscalMonths"]:
        """Yield the rules that give exactly these days."""
        if len(days) < 5 or (np.diff(days) % 7).any():
            return
        for weeks in _FISCAL_YEARS:
            strides = np.rint(np.diff(days) * len(weeks) / 364).astype(np.int64)
            if np.median(strides) != 1:
                continue
            steps = np.concatenate(([0], np.cumsum(strides)))
            for phase in range(len(weeks)):
                rule = cls._through(weeks, days, steps + phase)
                if (rule.days(steps + phase) == days).all():
                    yield rule

    @classmethod
    def _through(cls, weeks: tuple[int, ...], days: Ints, numbers: Ints) -> "FiscalMonths":
        """Return the only rule that could give these steps these days."""
        years, steps = np.divmod(numbers, len(weeks))
        first_days = days - _days_into_year(weeks)[steps]
        rule = cls(weeks, int(first_days[0]))
        if (first_days == rule.origin + 364 * years).all():
            return rule
        return replace(rule, earliest=int((first_days - rule._month_starts(years)).min()))

    @property
    def words(self) -> str:  # type: ignore[override]
        return f"{'-'.join(map(str, self.weeks[:3]))} weeks"

    @property
    def in_year(self) -> float:
        return len(self.weeks)

    def days(self, numbers: Ints) -> Ints:
        years, steps = np.divmod(numbers, len(self.weeks))
        days: Ints = self._first_days(years) + _days_into_year(self.weeks)[steps]
        return days

    def numbers(self, days: Ints) -> Ints:
        length = 364 if self.earliest is None else 365.25
        # A label strays from an even share of the year by less than half a step.
        numbers: Ints = np.rint((days - self.origin) * self.in_year / length).astype(np.int64)
        return numbers

    def starts(self, numbers: Ints) -> Ints:
        labels_are_ends = weekday(self.origin) in (FRIDAY, FRIDAY + 1)
        return self.days(numbers - 1) + 1 if labels_are_ends else self.days(numbers)

    def _first_days(self, years: Ints) -> Ints:
        if self.earliest is None:
            return self.origin + 364 * years
        soonest = self._month_starts(years) + self.earliest
        return soonest + (self.origin - soonest) % 7

    def _month_starts(self, years: Ints) -> Ints:
        nearest_month = _month_of(np.array([self.origin + 15]))
        return _first_day_of(nearest_month + 12 * years)


def candidate_calendars(days: Ints) -> Iterator[DayCalendar]:
    """Yield the calendars that sorted, distinct days might follow."""
    yield from FiscalMonths.candidates(days)
    yield from TradingDays.candidates(days)
    yield from MonthParts.candidates(days)


def _days_into_year(weeks: tuple[int, ...]) -> Ints:
    return 7 * np.cumsum((0, *weeks[:-1]))


def _as_dates(days: Ints) -> Any:
    return days.astype("datetime64[D]")


def _local_days(dates: pd.Index) -> Ints:
    days: Ints = dates.tz_localize(None).to_numpy().astype("datetime64[D]").astype(np.int64)
    return days


def _month_of(days: Ints) -> Ints:
    months: Ints = _as_dates(days).astype("datetime64[M]").astype(np.int64)
    return months


def _first_day_of(months: Ints) -> Ints:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
