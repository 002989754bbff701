"""Opening hours recorded in UTC, where they move by an hour whenever the local clocks change."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skarma._timeline.grids import TimestampGrid
from skarma._timeline.openings import OpeningGrid, candidate_openings
from skarma._utils.saving import saved
from skarma._utils.typing import Bools, Ints

# One zone for each set of dates on which many clocks change. Any other of its set gives the
# same instants.
_ZONES = ("America/New_York", "Europe/Berlin", "Australia/Sydney", "Pacific/Auckland")


@saved("abroad-grid")
@dataclass(frozen=True, eq=False)
class AbroadGrid(TimestampGrid):
    """Opening hours that are kept in one zone, and labelled in another."""

    local: OpeningGrid
    zone: Any
    unit: str

    @property
    def step(self) -> str:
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
        return True

    def _at_home(self, times: Any) -> Any:
        return times.tz_convert(self.local.zone)


def openings_abroad(dates: pd.DatetimeIndex) -> Iterator[AbroadGrid]:
    """Yield the hours of any zone in which sorted dates in UTC have fewer times of day."""
    if str(dates.tz) != "UTC":
        return
    n_times = _count_times_of_day(dates)
    for zone in _ZONES:
        local = dates.tz_convert(zone)
        if _count_times_of_day(local) < n_times:
            for grid in candidate_openings(local):
                yield AbroadGrid(grid, dates.tz, dates.unit)


def _count_times_of_day(dates: pd.DatetimeIndex) -> int:
    wall = dates.tz_localize(None).to_numpy()
    return len(np.unique(wall - wall.astype("datetime64[D]")))
