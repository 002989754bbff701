"""Regular grids of labels. A position counts steps from an anchor label on the grid."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from skarma._timeline.frequency import season
from skarma._utils.checks import MAX_HORIZON
from skarma._utils.saving import saved
from skarma._utils.typing import Bools, Ints


class Grid(ABC):
    """One kind of label with one step."""

    kind: str
    step: Any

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
        return season(self.step)


def _steps(distances: Ints, step: int) -> tuple[Ints, Bools]:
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
        return _steps(labels.to_numpy(np.int64) - anchor, self.step)

    def adopt(self, labels: pd.Index) -> pd.Index | None:
        return labels if labels.dtype.kind in "iu" else None

    def season(self) -> int:
        return 1


@saved("period-grid")
@dataclass(frozen=True)
class PeriodGrid(Grid):
    """Periods, `stride` ordinals apart."""

    freq: str
    stride: int
    kind = "periods"

    @property
    def step(self) -> Any:
        return pd.PeriodDtype(self.freq).freq.base * self.stride

    def labels(self, anchor: pd.Period, count: int) -> pd.Index:
        ordinals = anchor.ordinal + self.stride * np.arange(count)
        return pd.PeriodIndex(pd.arrays.PeriodArray(ordinals, dtype=pd.PeriodDtype(anchor.freq)))

    def locate(self, anchor: pd.Period, labels: pd.Index) -> tuple[Ints, Bools]:
        return _steps(labels.asi8 - anchor.ordinal, self.stride)

    def adopt(self, labels: pd.Index) -> pd.Index | None:
        return (
            labels if isinstance(labels, pd.PeriodIndex) and labels.freqstr == self.freq else None
        )


@saved("duration-grid")
@dataclass(frozen=True)
class DurationGrid(Grid):
    """Times since some start."""

    step: pd.Timedelta
    kind = "durations"

    def labels(self, anchor: pd.Timedelta, count: int) -> pd.Index:
        return pd.timedelta_range(anchor, periods=count, freq=self.step)

    def locate(self, anchor: pd.Timedelta, labels: pd.Index) -> tuple[Ints, Bools]:
        return _steps((labels - anchor).as_unit("ns").asi8, self.step.value)

    def adopt(self, labels: pd.Index) -> pd.Index | None:
        return labels if isinstance(labels, pd.TimedeltaIndex) else None

    def season(self) -> int:
        return season(pd.tseries.frequencies.to_offset(self.step))


@saved("date-grid")
@dataclass(frozen=True)
class DateGrid(Grid):
    """Dates that follow a pandas offset: clock time below a day, calendar time from it."""

    step: Any
    zone: Any
    unit: str

    @property
    def kind(self) -> str:  # type: ignore[override]
        return "dates without a time zone" if self.zone is None else f"dates in {self.zone}"

    def labels(self, anchor: pd.Timestamp, count: int) -> pd.Index:
        # An offset with a list of its own, such as a week mask, cannot be hashed.
        cacheable = count <= 4096 and not hasattr(self.step, "calendar")
        make = _cached_date_range if cacheable else _date_range
        try:
            return make(anchor, str(self.zone), count, self.step, self.unit).copy()
        except (OverflowError, pd.errors.OutOfBoundsDatetime, pd.errors.OutOfBoundsTimedelta):
            raise ValueError(
                f"{count - 1:,} steps after {anchor} is beyond the last date that pandas can hold. "
                "Use a shorter horizon, or a PeriodIndex."
            ) from None

    def locate(self, anchor: pd.Timestamp, labels: pd.Index) -> tuple[Ints, Bools]:
        if _is_clock_time(self.step):
            nanoseconds = pd.Timedelta(1, unit=labels.unit).value
            tick, rest = divmod(pd.Timedelta(self.step).value, nanoseconds)
            if not rest and anchor.as_unit(labels.unit) == anchor:
                return _steps(labels.asi8 - anchor.as_unit(labels.unit).asm8.view("i8"), tick)
        stamps = labels.values
        count, wanted = len(labels) + 1, stamps.max()
        while (grid := self.labels(anchor, count).values)[-1] < wanted:
            count = int((count - 1) * 1.02 * ((wanted - grid[0]) / (grid[-1] - grid[0]))) + 3
            if count > MAX_HORIZON + 10 * len(labels):
                raise ValueError(
                    f"The label {labels.max()} is about {count:,} steps after {anchor}; "
                    f"the limit is {MAX_HORIZON:,}."
                )
        positions = np.searchsorted(grid, stamps)
        return positions, grid[positions] == stamps

    def adopt(self, labels: pd.Index) -> pd.Index | None:
        if not isinstance(labels, pd.DatetimeIndex) or (labels.tz is None) != (self.zone is None):
            return None
        return labels if self.zone is None else labels.tz_convert(self.zone)


def _is_clock_time(step: Any) -> bool:
    return isinstance(step, pd.offsets.Tick) and not isinstance(step, pd.offsets.Day)


def _date_range(anchor: pd.Timestamp, zone: str, count: int, step: Any, unit: str) -> pd.Index:
    """List dates. `zone` only keys the cache, as equal instants in two zones hash alike."""
    if anchor.tz is None or _is_clock_time(step):
        return pd.date_range(anchor, periods=count, freq=step, unit=unit)
    wall = pd.date_range(anchor.tz_localize(None), periods=count, freq=step, unit=unit)
    dates = wall.tz_localize(anchor.tz, np.ones(count, bool), nonexistent="shift_forward")
    try:
        return pd.DatetimeIndex(dates, freq=step)
    except Exception:  # a clock change hits one of the dates; the class varies by zone library
        return dates


_cached_date_range = lru_cache(maxsize=512)(_date_range)
