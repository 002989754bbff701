"""The timelines of a panel's series, found without a pandas call for each."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skarma._timeline.grids import Grid
from skarma._timeline.long_table import LongTable, SeriesRows
from skarma._timeline.timeline import Timeline, is_mostly_gaps, read_timeline
from skarma._utils.lazy import lazy
from skarma._utils.typing import Ints


class _CommonGrid(NamedTuple):
    """The grid of all a panel's distinct labels, and what is known of each."""

    grid: Grid
    labels: list[Any]
    positions: Ints
    weekdays: Ints  # as one bit each
    all_weekdays: int


class PanelTimelines:
    """The timelines of a table's series. Series with the same labels share one."""

    def __init__(self, table: LongTable, grid: Grid | None) -> None:
        self._table = table
        self._known_grid = grid
        self._found: dict[bytes, tuple[Timeline, Ints | None]] = {}
        self._longer: dict[tuple[int, int], Timeline] = {}

    def find(self, rows: SeriesRows) -> tuple[Timeline, Ints | None]:
        """Return what `read_timeline` would for these rows."""
        key = rows.codes.tobytes()
        if key not in self._found:
            on_common_grid = self._on_common_grid(rows.codes)
            timeline, steps = on_common_grid or read_timeline(rows.labels, rows.n_rows)
            self._found[key] = timeline._replace(style=self._table.style), steps
        return self._found[key]

    def extended(self, timeline: Timeline, count: int) -> Timeline:
        """Return `timeline` with `count` more steps."""
        key = id(timeline), count
        if key not in self._longer:
            self._longer[key] = timeline.extended(count)
        return self._longer[key]

    def _on_common_grid(self, codes: Ints) -> tuple[Timeline, Ints | None] | None:
        """Use the panel's grid, unless the gaps suggest a step of the series' own."""
        common = self._common
        if common is None:
            return None
        steps = common.positions[codes] - common.positions[codes[0]]
        n = int(steps[-1]) + 1
        has_gaps = n > len(steps)
        if has_gaps:
            weekdays = np.bitwise_or.reduce(common.weekdays[codes])
            if is_mostly_gaps(steps) or weekdays != common.all_weekdays:
                return None
        first = common.labels[codes[0]]
        last = common.labels[codes[-1]]
        timeline = Timeline(common.grid, first, last, n, name=self._table.times.name)
        return timeline, steps if has_gaps else None

    @lazy
    def _common(self) -> _CommonGrid | None:
        times = self._table.times
        try:
            grid, positions = self._locate_all(times)
        except ValueError:  # the series differ in step, or one has a stray label
            return None
        weekdays = np.zeros(len(times), np.int64)
        if isinstance(times, pd.DatetimeIndex):
            weekdays = 1 << times.weekday.to_numpy()
        return _CommonGrid(grid, list(times), positions, weekdays, np.bitwise_or.reduce(weekdays))

    def _locate_all(self, times: pd.Index) -> tuple[Grid, Ints]:
        grid = self._known_grid
        if grid is not None and grid.adopt(times) is not None:
            positions, on_grid = grid.locate(times[0], times)
            if on_grid.all():
                return grid, positions
        timeline, steps = read_timeline(times, len(times))
        return timeline.grid, np.arange(len(times)) if steps is None else steps


def labels_at(timeline: Timeline, steps: Ints) -> pd.Index:
    """Return the labels of rising steps, where 0 is the next and -1 the last seen."""
    h = max(int(steps[-1]) + 1, 0)
    if steps[0] >= 0:
        labels = timeline.future(h)
        rows = steps
    else:
        labels = timeline.extended(h).labels()
        rows = steps + timeline.n
    is_consecutive = rows[-1] - rows[0] + 1 == len(rows)  # a slice keeps the index's `freq`
    return labels[rows[0] : rows[-1] + 1] if is_consecutive else labels[rows]
