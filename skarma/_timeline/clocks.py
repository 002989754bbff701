"""The clock of a grid."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skarma._model.clock import Clock, Dates
from skarma._timeline.grids import DatedGrid
from skarma._utils.lazy import lazy
from skarma._utils.saving import saved
from skarma._utils.typing import Ints


@saved("grid-clock")
@dataclass(frozen=True, eq=False)
class GridClock(Clock):
    """A clock whose step 0 is `offset` steps after the label `anchor`."""

    grid: DatedGrid
    anchor: Any
    offset: int = 0

    def times(self, first: int, stop: int) -> Dates:
        starts = self.grid.starts(self.anchor, self.offset + first, self.offset + stop)
        return np.asarray(starts, "datetime64[s]")

    def spans(self, first: int, stop: int) -> tuple[Dates, Dates]:
        days = self.times(first, stop + 1).astype("datetime64[D]")
        next_days = days[:-1] + 1
        return days[:-1], next_days if self.grid.skips_days() else np.maximum(days[1:], next_days)

    @property
    def cycles(self) -> dict[str, float]:
        return self.grid.cycles()

    def shifted(self, count: int) -> Clock:
        return GridClock(self.grid, self.anchor, self.offset + count) if count else self

    @lazy
    def changes(self) -> bool:
        return self.grid.meets_clock_changes(self.anchor)

    def wall_steps(self, first: int, stop: int) -> Ints:
        if not self.changes:
            return np.arange(first, stop)
        steps = self.grid.wall_steps(self.anchor, self.offset + first, self.offset + stop)
        return steps - self._wall_offset

    def on_wall(self) -> Clock:
        if not self.changes:
            return self
        anchor = self.anchor.tz_localize(None)
        return GridClock(self.grid.without_zone(), anchor, self._wall_offset)

    @lazy
    def _wall_offset(self) -> int:
        return int(self.grid.wall_steps(self.anchor, self.offset, self.offset + 1)[0])
