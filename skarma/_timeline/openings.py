"""Opening hours and open weekdays: grids without the times that never occur.

Local times are integers here: microseconds from Monday 1969-12-29.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skarma._timeline import seasons
from skarma._timeline.frequency import FRIDAY, skips_a_weekend, usual_step, weekday
from skarma._timeline.grids import DatedGrid, TimestampGrid, check_reach
from skarma._timeline.zones import has_clock_changes, localize
from skarma._utils.lazy import lazy
from skarma._utils.saving import saved
from skarma._utils.typing import Bools, Ints

_MONDAY = np.datetime64("1969-12-29", "us")
_HOUR = 3_600_000_000
_DAY = 24 * _HOUR
_WEEK = 7 * _DAY
_BY_CHANCE = 0.05  # the most that chance may explain of a time's being absent throughout


@saved("opening-grid")
@dataclass(frozen=True, eq=False)
class OpeningGrid(TimestampGrid):
    """The same local times in every week."""

    slots: Ints  # sorted, from Monday midnight
    zone: Any
    unit: str

    @property
    def step(self) -> str:
        return f"{pd.Timedelta(self._finest_step, 'us')}, at the times of the week seen in fit,"

    def between(self, anchor: pd.Timestamp, first: int, stop: int) -> pd.DatetimeIndex:
        start = self._number(anchor)
        if not self._is_open_at_changes:
            return localize(self._wall(start + np.arange(first, stop)), self.zone)
        # A change adds or drops some steps, so list more than enough and count from the anchor.
        spare = len(self.slots) + (abs(first) + abs(stop)) // 100
        wall = self._wall(start + np.arange(min(first, 0) - spare, max(stop, 0) + spare))
        early, late = (
            wall.tz_localize(self.zone, np.full(len(wall), is_summer), nonexistent="NaT").dropna()
            for is_summer in (True, False)
        )
        instants = early.append(late).unique().sort_values()
        here = instants.searchsorted(anchor)
        return instants[here + first : here + stop]

    def locate(self, anchor: pd.Timestamp, labels: pd.Index) -> tuple[Ints, Bools]:
        numbers = self._numbers(labels)
        positions = numbers - self._number(anchor)
        if not self._is_open_at_changes:
            return positions, localize(self._wall(numbers), self.zone) == labels
        count = int(1.01 * positions.max()) + len(self.slots)
        check_reach(anchor, labels, count)
        positions = self.between(anchor, 0, count).get_indexer(labels)
        return positions, positions >= 0

    def starts(self, anchor: pd.Timestamp, first: int, stop: int) -> Any:
        return self.between(anchor, first, stop).tz_localize(None).to_numpy()

    def season(self) -> int:
        return self._in_day or len(self.slots)

    def cycles(self) -> dict[str, float]:
        return seasons.open_cycles(self._in_day, len(self.slots))

    def skips_days(self) -> bool:
        return True

    def meets_clock_changes(self, anchor: pd.Timestamp) -> bool:
        return self._is_open_at_changes and has_clock_changes(anchor)

    def wall_steps(self, anchor: pd.Timestamp, first: int, stop: int) -> Ints:
        return self._numbers(self.between(anchor, first, stop)) - self._number(anchor)

    @lazy
    def _in_day(self) -> int:
        """The steps in an open day; 0 if the days have different hours."""
        times = self.slots % _DAY
        count = len(np.unique(times))
        return count if (times == np.roll(times, count)).all() else 0

    @lazy
    def _finest_step(self) -> int:
        return int(np.diff(self.slots, append=self.slots[0] + _WEEK).min())

    @lazy
    def _is_open_at_changes(self) -> bool:
        """Whether a clock change, which is an hour at night, would add or drop steps."""
        if self.zone is None or self._finest_step > _HOUR:
            return False
        hours = self.slots % _DAY // _HOUR
        return bool(((hours >= 23) | (hours < 4)).any())

    def _numbers(self, dates: pd.Index) -> Ints:
        return _slot_numbers(_local_times(dates), self.slots, _WEEK)

    def _number(self, anchor: pd.Timestamp) -> int:
        return int(self._numbers(pd.DatetimeIndex([anchor]))[0])

    def _wall(self, numbers: Ints) -> pd.DatetimeIndex:
        weeks, slots = np.divmod(numbers, len(self.slots))
        times = weeks * _WEEK + self.slots[slots]
        return pd.DatetimeIndex(_MONDAY + times.astype("timedelta64[us]")).as_unit(self.unit)


@saved("open-period-grid")
@dataclass(frozen=True, eq=False)
class OpenPeriodGrid(DatedGrid):
    """Periods of a day or less, of which only those that start on the grid `opens` occur."""

    freq: str
    opens: TimestampGrid
    kind = "periods"

    @property
    def step(self) -> Any:
        return self.opens.step

    def labels(self, anchor: pd.Period, count: int) -> pd.Index:
        starts = self.opens.labels(anchor.start_time, count)
        return pd.PeriodIndex(starts.to_numpy(), freq=self.freq)

    def locate(self, anchor: pd.Period, labels: pd.Index) -> tuple[Ints, Bools]:
        return self.opens.locate(anchor.start_time, labels.start_time)

    def adopt(self, labels: pd.Index) -> pd.Index | None:
        is_alike = isinstance(labels, pd.PeriodIndex) and labels.freqstr == self.freq
        return labels if is_alike else None

    def starts(self, anchor: pd.Period, first: int, stop: int) -> Any:
        return self.opens.starts(anchor.start_time, first, stop)

    def season(self) -> int:
        return self.opens.season()

    def cycles(self) -> dict[str, float]:
        return self.opens.cycles()

    def skips_days(self) -> bool:
        return self.opens.skips_days()


def open_weekdays(days: Ints, least_weeks: int) -> Ints:
    """Return the weekdays that sorted, distinct days show to be open."""
    from_monday = days + 3
    seen = np.unique(weekday(days))
    if _recurs(from_monday, seen, 7, least_weeks):
        return seen
    return np.arange(FRIDAY + 1 if skips_a_weekend(days) else 7)


def candidate_openings(dates: pd.DatetimeIndex) -> Iterator[OpeningGrid]:
    """Yield the opening hours that sorted dates might keep: the same each day, then any."""
    times = np.unique(_local_times(dates))
    days = np.unique(times // _DAY)
    hours, counts = np.unique(times % _DAY, return_counts=True)
    if len(times) < 2 * len(hours):
        return
    step = usual_step(times)
    # A time between the usual steps is a stray label, unless most days have it.
    is_between = (hours - hours[counts.argmax()]) % step != 0
    if (is_between & (counts < max(2, len(days) / 2))).any():
        return
    # Days without any row say nothing about the hours, so close them up.
    packed = np.searchsorted(days, times // _DAY) * _DAY + times % _DAY
    weekdays = open_weekdays(days - 3, 2)
    if not _recurs(packed, hours, _DAY, 2):
        if _DAY % step or is_between.any() or _DAY // step > 2 * len(times):
            return
        hours = np.arange(hours[0] % step, _DAY, step)
    elif np.array_equal(days % 7, np.arange(FRIDAY + 1)):  # just one working week
        weekdays = np.arange(FRIDAY + 1)
    yield OpeningGrid((_DAY * weekdays[:, None] + hours).ravel(), dates.tz, dates.unit)
    slots, counts = np.unique(times % _WEEK, return_counts=True)
    # One late night does not make that weekday's hours differ.
    if 4 * counts.min() >= counts.max() and _recurs(times, slots, _WEEK, 2):
        yield OpeningGrid(slots, dates.tz, dates.unit)


def rare_hours_advice(dates: pd.DatetimeIndex) -> str:
    """Say how to drop the rows of a few late nights or early starts; "" if there are none."""
    times = _local_times(dates)
    hours, counts = np.unique(times % _DAY, return_counts=True)
    # Once a week is a rule, such as late opening on Thursdays; half as often is not.
    is_usual = 14 * counts > counts.max()
    usual = np.flatnonzero(is_usual)
    if is_usual.all() or not is_usual[usual[0] : usual[-1]].all():
        return ""
    opens, closes = (pd.Timestamp(hour, unit="us").time() for hour in hours[usual[[0, -1]]])
    return (
        f"Only {counts[~is_usual].sum()} rows lie outside the usual hours, but they make those "
        f"times part of every day. Leave them out with y.between_time('{opens}', '{closes}')."
    )


def _recurs(times: Ints, slots: Ints, cycle: int, least_cycles: int) -> bool:
    """Tell whether the times keep to these slots of a cycle too steadily for chance.

    If a share m of all rows were missing at random, a slot would be absent from each of k
    cycles with probability m**k. The slots that do occur give m.
    """
    first, last = _slot_numbers(times[[0, -1]], slots, cycle)
    n_steps = last - first + 1
    n_cycles = n_steps // len(slots)
    missing_share = 1.0 - len(times) / n_steps
    return bool(n_cycles >= least_cycles and len(slots) * missing_share**n_cycles < _BY_CHANCE)


def _slot_numbers(times: Ints, slots: Ints, cycle: int) -> Ints:
    """Number each time by the slot that it is in, or the last before it."""
    cycles, within = np.divmod(times, cycle)
    numbers: Ints = cycles * len(slots) + np.searchsorted(slots, within, "right") - 1
    return numbers


def _local_times(dates: pd.Index) -> Ints:
    wall = dates.tz_localize(None).to_numpy().astype("datetime64[us]")
    times: Ints = (wall - _MONDAY).astype(np.int64)
    return times
