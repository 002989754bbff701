"""Local days or opening hours recorded in UTC, where they move when the local clocks change."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skarma._timeline.grids import TimestampGrid
from skarma._timeline.zones import USUAL_ZONES
from skarma._utils.saving import saved
from skarma._utils.typing import Bools, Ints

# One zone for each set of dates on which many clocks change. Any other of its set gives the
# same instants, but for the night of a change.
_ZONES = ("America/New_York", "Europe/Berlin", "Australia/Sydney", "Pacific/Auckland")


@saved("abroad-grid")
@dataclass(frozen=True, eq=False)
class AbroadGrid(TimestampGrid):
    """A grid that is kept in one zone, and labelled in another."""

    local: TimestampGrid
    zone: Any
    unit: str

    @property
    def step(self) -> Any:
        return self.local.step

    def between(self, anchor: pd.Timestamp, first: int, stop: int) -> pd.DatetimeIndex:
        return self.local.between(self._at_home(anchor), first, stop).tz_convert(self.zone)

    def locate(self, anchor: pd.Timestamp, labels: pd.Index) -> tuple[Ints, Bools]:
        return self.local.locate(self._at_home(anchor), self._at_home(labels))

    def starts(self, anchor: pd.Timestamp, first: int, stop: int) -> Any:
        return self.local.starts(self._at_home(anchor), first, stop)

    def season(self) -> int:
        return self.local.season()

    def cycles(self) -> dict[str, float]:
        return self.local.cycles()

    def skips_days(self) -> bool:
        return self.local.skips_days()

    def _at_home(self, times: Any) -> Any:
        return times.tz_convert(self.local.zone)


def local_readings(dates: pd.DatetimeIndex) -> Iterator[pd.DatetimeIndex]:
    """Yield dates in UTC in each zone that gives them fewer times of day."""
    if str(dates.tz) != "UTC":
        return
    n_times = _count_times_of_day(dates)
    if n_times == 2:  # midnights come first: in a neighbour's zone they may be the day before
        readings = (dates.tz_convert(zone) for zone in USUAL_ZONES)
        yield from (local for local in readings if local.is_normalized)
    readings = (dates.tz_convert(zone) for zone in _ZONES)
    yield from (local for local in readings if _count_times_of_day(local) < n_times)


def _count_times_of_day(dates: pd.DatetimeIndex) -> int:
    wall = dates.tz_localize(None).to_numpy()
    return len(np.unique(wall - wall.astype("datetime64[D]")))
