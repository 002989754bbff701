"""Which label belongs to which time step of a series."""

import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skarma._model.clock import Clock
from skarma._timeline.clocks import GridClock
from skarma._timeline.detection import (
    ROW_NUMBERS,
    are_leftover_row_numbers,
    find_grid,
    match_grid,
    stated_grid,
)
from skarma._timeline.grids import DatedGrid, Grid, IntegerGrid, TimestampGrid
from skarma._timeline.labels import normalize, restyle
from skarma._timeline.libraries import column_type, has_date_type, library_of
from skarma._timeline.openings import OpeningGrid
from skarma._timeline.zones import first_clock_change, warn_if_clocks_changed
from skarma._utils.checks import MAX_HORIZON
from skarma._utils.saving import saved
from skarma._utils.typing import Ints


@saved("timeline")
class Timeline(NamedTuple):
    """`n` consecutive steps on a grid, from the label `first` to the label `last`."""

    grid: Grid
    first: Any
    last: Any
    n: int
    style: str = ""  # see `labels.normalize`
    name: Any = None
    is_inferred: bool = False  # whether later labels may correct the grid
    row_numbers: Ints | None = None  # leftover ones, shown in place of 0, 1, 2, ...
    library: str = ""  # of the frame that had the time as a column, unless that was pandas
    as_dates: bool = False  # whether that column's type had no time of day

    @property
    def is_dated(self) -> bool:
        """Whether the labels are times rather than integers."""
        return not isinstance(self.grid, IntegerGrid)

    @property
    def clock(self) -> Clock | None:
        """The dates of the steps; None if they have none."""
        return GridClock(self.grid, self.first) if isinstance(self.grid, DatedGrid) else None

    def labels(self) -> pd.Index:
        """Return the labels of all the steps."""
        if self.row_numbers is not None:
            return self._row_labels(self.n)
        return self._dress(self.grid.labels(self.first, self.n))

    def future(self, h: int) -> pd.Index:
        """Return the labels of the next `h` steps."""
        if self.row_numbers is not None:
            return self._row_labels(self.n + h)[self.n :]
        return self._dress(self.grid.labels(self.last, h + 1)[1:])

    def extended(self, count: int) -> "Timeline":
        """Return this timeline with `count` more steps."""
        return self._replace(last=self.grid.shift(self.last, count), n=self.n + count)

    def continued(self, index: pd.Index) -> tuple["Timeline", Ints]:
        """Return this timeline carried on to the last of these labels, and their new steps."""
        if self.row_numbers is not None and index.dtype.kind in "iu":
            numbers = np.concatenate((self.labels(), index))
            return self.extended(len(index))._replace(row_numbers=numbers), np.arange(len(index))
        check_unique(index)
        timeline, positions = self._place(index)
        steps = positions - self.n
        if steps.min() < 0:
            raise ValueError(
                f"The rows must continue the series, which ends at {self.last}; got the label "
                f"{index[int(steps.argmin())]}. Pass only the new rows, or call fit again."
            )
        zone = getattr(timeline.last, "tzinfo", None)
        if isinstance(zone, datetime.timezone):
            warn_if_clocks_changed(zone, normalize(index, self.style)[0])
        return timeline.extended(int(steps.max()) + 1), steps

    def locate(self, index: pd.Index) -> Ints:
        """Return each label's position, past or future, or name one that has none."""
        if self.row_numbers is not None and index.dtype.kind in "iu":
            return self._locate_rows(index)
        return self._place(index)[1]

    def in_library_of(self, *given: Any) -> "Timeline":
        """Note the library of the first of these that has the time as a column, if not pandas."""
        for data in given:
            if column_type(data, self.name) is not None:
                as_dates = has_date_type(data, self.name)
                return self._replace(library=library_of(data), as_dates=as_dates)
        return self

    def _place(self, index: pd.Index) -> tuple["Timeline", Ints]:
        """Return the labels' positions, and this timeline on the grid that holds them."""
        given = normalize(index, self.style)[0]
        labels = self.grid.adopt(given)
        if labels is None:
            raise ValueError(
                f"The label {index[0]!r} is of another kind than the {self.grid.kind} that the "
                f"model was fitted on, which end at {self.last}. Use such labels, or forecast(h)."
            )
        earliest = labels[0] if labels.is_monotonic_increasing else labels.min()
        if earliest < self.first:
            raise ValueError(
                f"The label {earliest} is before the series starts, at {self.first}. Rows must be "
                "in time order: split with RollingOrigin, or call forecast(h) for the next steps."
            )
        is_ahead = earliest >= self.last
        positions, on_grid = self.grid.locate(self.last if is_ahead else self.first, labels)
        if not on_grid.all() or self._hours_have_moved(given):
            corrected = self._corrected(given[labels > self.last])
            if corrected is not None:
                return corrected._replace(is_inferred=True), corrected.locate(index)
        if not on_grid.all():
            raise ValueError(
                f"The label {index[int(on_grid.argmin())]} is off the series' grid, which runs in "
                f"steps of {self.grid.step} from {self.first}. Use labels on that grid, or fit "
                "again on all the rows."
            )
        if is_ahead:
            positions = positions + (self.n - 1)
        if positions.max() >= self.n + MAX_HORIZON + len(labels):
            raise ValueError(
                f"The label {labels.max()} is too far ahead; the limit is {MAX_HORIZON:,} steps."
            )
        return self, positions

    def _hours_have_moved(self, labels: pd.Index) -> bool:
        """Tell a clock change under opening hours, whose labels may still fit, an hour off."""
        grid = self.grid
        return isinstance(grid, OpeningGrid) and first_clock_change(grid.zone, labels) is not None

    def _corrected(self, later: pd.Index) -> "Timeline | None":
        """Find a grid that holds these labels too, and leaves every step so far as it is.

        The labels seen may have had no holiday, 53rd week or clock change to show their rule.
        """
        if not (self.is_inferred and isinstance(self.grid, TimestampGrid) and len(later)):
            return None
        known = self.grid.labels(self.first, self.n)
        together = normalize(known.append(later.unique().sort_values()))[0]
        match = match_grid(together.as_unit(known.unit)) if together.is_unique else None
        if match is None or match.positions[self.n - 1] != self.n - 1:
            return None
        first, last = together[[0, self.n - 1]]
        return self._replace(grid=match.grid, first=first, last=last, is_inferred=False)

    def _locate_rows(self, index: pd.Index) -> Ints:
        """Find leftover row numbers that were seen; others say nothing, so they come next."""
        known = self.labels()
        if index.equals(known[: len(index)]):
            return np.arange(len(index))
        if known.is_unique and index.isin(known).all():
            positions: Ints = known.get_indexer(index)
            return positions
        return self.n + np.arange(len(index))

    def _row_labels(self, count: int) -> pd.Index:
        assert self.row_numbers is not None
        unused = self.row_numbers.max() + 1 + np.arange(count - len(self.row_numbers))
        return pd.Index(np.concatenate((self.row_numbers, unused))[:count])

    def _dress(self, labels: pd.Index) -> pd.Index:
        labels.name = self.name
        return restyle(labels, self.style)


def read_timeline(
    index: pd.Index | None, n_rows: int, row_numbers: bool = True
) -> tuple[Timeline, Ints | None]:
    """Find the grid of a series; also each row's position, unless they are 0, 1, 2, ...

    With `row_numbers`, integers may be what is left of a table's, and then state no time.
    """
    if index is None:
        return Timeline(ROW_NUMBERS, 0, n_rows - 1, n_rows), None
    labels, style = normalize(index)
    grid = stated_grid(labels)
    if grid is not None:
        return Timeline(grid, labels[0], labels[-1], n_rows, style, labels.name), None
    if row_numbers and are_leftover_row_numbers(labels):
        numbers = np.array(labels, np.int64)
        return Timeline(ROW_NUMBERS, 0, n_rows - 1, n_rows, row_numbers=numbers), None
    check_unique(labels)
    ordered = labels if labels.is_monotonic_increasing else labels.sort_values()
    grid, positions = find_grid(ordered)
    first = ordered[0]
    last = ordered[-1]
    if isinstance(grid, IntegerGrid):
        first, last = map(int, (first, last))
    n = int(positions[-1]) + 1
    timeline = Timeline(grid, first, last, n, style, labels.name, is_inferred=True)
    if ordered is labels:
        return timeline, None if n == n_rows else positions
    return timeline, positions[ordered.get_indexer(labels)]


def check_unique(labels: pd.Index) -> None:
    """Refuse a label that occurs twice."""
    if labels.is_unique:
        return
    twice = labels[labels.duplicated()][0]
    is_local_night = isinstance(twice, pd.Timestamp) and twice.tz is None and 0 < twice.hour < 4
    zone_advice = (
        " If clocks went back, name your zone: y.tz_localize('Europe/Berlin', ambiguous='infer')."
        if is_local_night
        else ""
    )
    raise ValueError(
        f"The label {twice} occurs more than once (a duplicate). With the times as y's index, "
        "combine such rows: y.groupby(level=0).mean(). Many series need PanelForecaster."
        + zone_advice
    )
