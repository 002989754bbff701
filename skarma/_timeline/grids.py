"""Grids: rules that number time steps and name the next ones, here by a fixed step.

A position counts steps from an anchor, which is any label on the grid.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from skarma._timeline import seasons
from skarma._timeline.frequency import FRIDAY
from skarma._timeline.zones import has_clock_changes, localize
from skarma._utils.checks import MAX_HORIZON
from skarma._utils.saving import saved
from skarma._utils.typing import Bools, Ints

_OUT_OF_BOUNDS = (OverflowError, pd.errors.OutOfBoundsDatetime, pd.errors.OutOfBoundsTimedelta)
_MOST_CACHED = 4096  # labels in a range that is kept for the next call


class Grid(ABC):
    """One kind of label with one step."""

    kind: str
    step: Any  # or words for it, where no offset will do

    @abstractmethod
    def labels(self, anchor: Any, count: int) -> pd.Index:
        """Return `count` labels from `anchor` on."""

    @abstractmethod
    def locate(self, anchor: Any, labels: pd.Index) -> tuple[Ints, Bools]:
        """Return the positions of labels from `anchor` on, and which are on the grid."""

    @abstractmethod
    def adopt(self, labels: pd.Index) -> pd.Index | None:
        """Return the labels in this grid's own type; None if they are of another kind."""

    def shift(self, anchor: Any, count: int) -> Any:
        """Return the label `count` steps after `anchor`."""
        return self.labels(anchor, count + 1)[-1]

    def season(self) -> int:
        """Return the season that the step suggests; 1 for none."""
        return seasons.season(self.step)


class DatedGrid(Grid):
    """A grid whose steps have dates, so that it can drive a `Clock`."""

    @abstractmethod
    def starts(self, anchor: Any, first: int, stop: int) -> Any:
        """Return the local times at which the steps at these positions start."""

    def cycles(self) -> dict[str, float]:
        """Return the steps in each cycle; see `Clock.cycles`."""
        return seasons.cycles(self.step)

    def skips_days(self) -> bool:
        """Tell whether the days between two steps are closed, and so belong to neither."""
        is_daily = isinstance(self.step, pd.offsets.BusinessDay) and self.step.n == 1
        return is_daily or isinstance(self.step, pd.offsets.BusinessHour)

    def meets_clock_changes(self, anchor: Any) -> bool:
        """Tell whether the steps from `anchor` on can skip or repeat a local time."""
        return False

    def wall_steps(self, anchor: Any, first: int, stop: int) -> Ints:
        """Number these positions as the wall clock counts, for a grid that meets changes."""
        return np.arange(first, stop)

    def without_zone(self) -> "DatedGrid":
        """Return the grid of the local times."""
        return self


class TimestampGrid(DatedGrid):
    """A grid of timestamps, with or without a time zone."""

    zone: Any
    unit: str

    @property
    def kind(self) -> str:  # type: ignore[override]
        return "dates without a time zone" if self.zone is None else f"dates in {self.zone}"

    def adopt(self, labels: pd.Index) -> pd.Index | None:
        if not isinstance(labels, pd.DatetimeIndex) or (labels.tz is None) != (self.zone is None):
            return None
        return labels if self.zone is None else labels.tz_convert(self.zone)

    def without_zone(self) -> "DatedGrid":
        return replace(self, zone=None)  # type: ignore[type-var]

    def labels(self, anchor: pd.Timestamp, count: int) -> pd.Index:
        try:
            return self.between(anchor, 0, count)
        except _OUT_OF_BOUNDS:
            raise ValueError(
                f"{count - 1:,} steps after {anchor} is beyond the last date that pandas can hold. "
                "Use a shorter horizon, or a PeriodIndex."
            ) from None

    @abstractmethod
    def between(self, anchor: pd.Timestamp, first: int, stop: int) -> pd.DatetimeIndex:
        """Return the labels at the positions from `first`, which may be negative, to `stop`."""


def _whole_steps(distances: Ints, step: int) -> tuple[Ints, Bools]:
    positions, remainders = np.divmod(distances, step)
    return positions, remainders == 0


@saved("integer-grid")
@dataclass(frozen=True)
class IntegerGrid(Grid):
    """Row numbers or years."""

    step: int
    kind = "integers"

    def labels(self, anchor: int, count: int) -> pd.Index:
        return pd.RangeIndex(anchor, anchor + count * self.step, self.step)

    def locate(self, anchor: int, labels: pd.Index) -> tuple[Ints, Bools]:
        return _whole_steps(labels.to_numpy(np.int64) - anchor, self.step)

    def adopt(self, labels: pd.Index) -> pd.Index | None:
        return labels if labels.dtype.kind in "iu" else None

    def season(self) -> int:
        return 1


@saved("period-grid")
@dataclass(frozen=True)
class PeriodGrid(DatedGrid):
    """Periods, `stride` ordinals apart."""

    freq: str
    stride: int
    kind = "periods"

    @property
    def step(self) -> Any:
        return pd.PeriodDtype(self.freq).freq.base * self.stride

    def labels(self, anchor: pd.Period, count: int) -> pd.Index:
        return self._between(anchor, 0, count)

    def locate(self, anchor: pd.Period, labels: pd.Index) -> tuple[Ints, Bools]:
        return _whole_steps(labels.asi8 - anchor.ordinal, self.stride)

    def adopt(self, labels: pd.Index) -> pd.Index | None:
        is_alike = isinstance(labels, pd.PeriodIndex) and labels.freqstr == self.freq
        return labels if is_alike else None

    def starts(self, anchor: pd.Period, first: int, stop: int) -> Any:
        seconds = self._between(anchor, first, stop).asfreq("s", how="start")
        return seconds.asi8.astype("datetime64[s]")

    def _between(self, anchor: pd.Period, first: int, stop: int) -> pd.PeriodIndex:
        ordinals = anchor.ordinal + self.stride * np.arange(first, stop)
        return pd.PeriodIndex(pd.arrays.PeriodArray(ordinals, dtype=pd.PeriodDtype(anchor.freq)))


@saved("duration-grid")
@dataclass(frozen=True)
class DurationGrid(Grid):
    """Times since some start."""

    step: pd.Timedelta
    kind = "durations"

    def labels(self, anchor: pd.Timedelta, count: int) -> pd.Index:
        return pd.timedelta_range(anchor, periods=count, freq=self.step)

    def locate(self, anchor: pd.Timedelta, labels: pd.Index) -> tuple[Ints, Bools]:
        return _whole_steps((labels - anchor).as_unit("ns").asi8, self.step.value)

    def adopt(self, labels: pd.Index) -> pd.Index | None:
        return labels if isinstance(labels, pd.TimedeltaIndex) else None

    def season(self) -> int:
        return seasons.season(pd.tseries.frequencies.to_offset(self.step))


@saved("date-grid")
@dataclass(frozen=True)
class DateGrid(TimestampGrid):
    """Dates that follow a pandas offset: elapsed time below a day, local time from it."""

    step: Any
    zone: Any
    unit: str

    def between(self, anchor: pd.Timestamp, first: int, stop: int) -> pd.DatetimeIndex:
        # An offset with a list of its own, such as a week mask, cannot be hashed.
        is_cached = stop - first <= _MOST_CACHED and not hasattr(self.step, "calendar")
        make = _cached_date_range if is_cached else _date_range
        return make(anchor, str(self.zone), first, stop, self.step, self.unit).copy()

    def locate(self, anchor: pd.Timestamp, labels: pd.Index) -> tuple[Ints, Bools]:
        if _is_elapsed_time(self.step):
            nanoseconds = pd.Timedelta(1, unit=labels.unit).value
            ticks, rest = divmod(pd.Timedelta(self.step).value, nanoseconds)
            start = anchor.as_unit(labels.unit)
            if not rest and start == anchor:
                return _whole_steps(labels.asi8 - start.asm8.view("i8"), ticks)
        if isinstance(self.step, pd.offsets.BusinessDay) and not (anchor.tz or self.step.offset):
            return self._count_open_days(anchor, labels)
        stamps = labels.values
        grid = self._reaching(anchor, labels)
        positions = np.searchsorted(grid, stamps)
        return positions, grid[positions] == stamps

    def starts(self, anchor: pd.Timestamp, first: int, stop: int) -> Any:
        wall = self.between(anchor, first, stop).tz_localize(None).to_numpy()
        length = seasons.length_of(self.step)
        is_short = length is not None and length < pd.Timedelta(days=1)
        if is_short or isinstance(self.step, pd.offsets.BusinessHour):
            return wall
        days = wall.astype("datetime64[D]")
        months = seasons.months_in(self.step)
        is_end = type(self.step).__name__.endswith("End")
        if months is not None and months >= 1:
            return days.astype("datetime64[M]") - (int(months) - 1 if is_end else 0)
        is_weekly = length is not None and length.days % 7 == 0
        if is_end or (is_weekly and anchor.weekday() >= FRIDAY):  # "the week ending ..."
            before = self.between(anchor, first - 1, stop - 1).tz_localize(None)
            return before.to_numpy().astype("datetime64[D]") + 1
        return days

    def meets_clock_changes(self, anchor: pd.Timestamp) -> bool:
        if self.zone is None or not _is_elapsed_time(self.step):
            return False
        return pd.Timedelta(self.step) <= pd.Timedelta(hours=1) and has_clock_changes(anchor)

    def wall_steps(self, anchor: pd.Timestamp, first: int, stop: int) -> Ints:
        wall = self.between(anchor, first, stop).tz_localize(None)
        steps = (wall - anchor.tz_localize(None)) / pd.Timedelta(self.step)
        numbers: Ints = np.floor(steps.to_numpy() + 0.5).astype(np.int64)
        return numbers

    def _count_open_days(self, anchor: pd.Timestamp, labels: pd.Index) -> tuple[Ints, Bools]:
        """Locate business days without listing them, which pandas does one at a time."""
        calendar = getattr(self.step, "calendar", None) or np.busdaycalendar()
        days = labels.values.astype("datetime64[D]")
        first_day = anchor.asm8.astype("datetime64[D]")
        counts = np.busday_count(first_day, days, busdaycal=calendar)
        positions, is_whole = _whole_steps(counts, self.step.n)
        is_on_time = labels.values - days == anchor.asm8 - first_day
        return positions, is_whole & is_on_time & np.is_busday(days, busdaycal=calendar)

    def _reaching(self, anchor: pd.Timestamp, labels: pd.Index) -> Any:
        """List the grid from `anchor` until it passes every one of the labels."""
        latest = labels.values.max()
        count = len(labels) + 1
        grid = self.labels(anchor, count).values
        while grid[-1] < latest:
            shortfall = (latest - grid[0]) / (grid[-1] - grid[0])
            count = int((count - 1) * 1.02 * shortfall) + 3  # steps differ a little in length
            check_reach(anchor, labels, count)
            grid = self.labels(anchor, count).values
        return grid


def check_reach(anchor: pd.Timestamp, labels: pd.Index, count: int) -> None:
    """Refuse to list `count` steps for the sake of a few labels."""
    if count > MAX_HORIZON + 10 * len(labels):
        raise ValueError(
            f"The label {labels.max()} is about {count:,} steps after {anchor}; "
            f"the limit is {MAX_HORIZON:,}."
        )


def _is_elapsed_time(step: Any) -> bool:
    return isinstance(step, pd.offsets.Tick) and not isinstance(step, pd.offsets.Day)


def _date_range(
    anchor: pd.Timestamp, zone: str, first: int, stop: int, step: Any, unit: str
) -> pd.DatetimeIndex:
    """List dates. `zone` only keys the cache, as equal instants in two zones hash alike."""
    if anchor.tz is None or _is_elapsed_time(step):
        start = _moved(anchor, first, step)
        return pd.date_range(start, periods=stop - first, freq=step, unit=unit)
    wall = _date_range(anchor.tz_localize(None), "", first, stop, step, unit)
    dates = localize(wall, anchor.tz)
    try:
        return pd.DatetimeIndex(dates, freq=step)
    except Exception:  # a clock change hits one of the dates; the class varies by zone library
        return dates


def _moved(anchor: pd.Timestamp, count: int, step: Any) -> pd.Timestamp:
    if count < 0:  # end with a step forward: backwards, business hours stop at closing time
        return anchor + (count - 1) * step + step
    return anchor + count * step if count else anchor


_cached_date_range = lru_cache(maxsize=512)(_date_range)
