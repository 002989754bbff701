"""The grid that a panel's series have in common: the user's `freq`, or that of all their labels."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from skarma._timeline.detection import grid_of
from skarma._timeline.grids import Grid
from skarma._timeline.long_table import LongTable
from skarma._timeline.timeline import Timeline, read_timeline
from skarma._utils.checks import MAX_HORIZON, check_integer
from skarma._utils.typing import Bools, Ints


class CommonGrid(NamedTuple):
    """A grid, and where each of a table's distinct labels lies on it."""

    grid: Grid
    is_inferred: bool  # see `Timeline`
    labels: list[Any]  # of the step that each falls in
    positions: Ints
    on_grid: Bools

    @classmethod
    def of(cls, grid: Grid, is_inferred: bool, times: pd.Index, anchor: Any = None) -> "CommonGrid":
        """Locate sorted labels. Those before the `anchor` count as off the grid."""
        anchor = times[0] if anchor is None else anchor
        n_earlier = int(times.searchsorted(anchor))
        positions = np.zeros(len(times), np.int64)
        on_grid = np.zeros(len(times), bool)
        positions[n_earlier:], on_grid[n_earlier:] = grid.locate(anchor, times[n_earlier:])
        return cls(grid, is_inferred, list(times), positions, on_grid)

    def timeline(self, first: int, last: int) -> Timeline:
        """Return the steps from one distinct label to another, given by their codes."""
        n = int(self.positions[last] - self.positions[first]) + 1
        check_span(n - (last - first + 1), self.labels[first], self.labels[last])
        ends = self.labels[first], self.labels[last]
        return Timeline(self.grid, *ends, n, is_inferred=self.is_inferred)


def check_freq(freq: Any) -> Any:
    """Return `freq` if it could be the step of some kind of label, or say what is allowed."""
    if freq is None:
        return None
    if isinstance(freq, int | np.integer):
        return check_integer("freq", freq, 1)
    for read in (pd.PeriodDtype, to_offset):  # periods have spellings of their own, such as "M"
        with suppress(TypeError, ValueError, AttributeError):
            read(freq)
            return freq
    raise ValueError(
        "freq must be a pandas frequency, such as 'D', 'W-MON' or 'MS', or an integer for "
        f"integer times; got {freq!r}."
    )


def check_span(n_empty: int, first: Any, last: Any) -> None:
    """Refuse a run of steps that would be almost wholly made up, before it takes memory."""
    if n_empty > MAX_HORIZON:
        raise ValueError(
            f"{n_empty:,} steps from {first} to {last} have no row; the limit is "
            f"{MAX_HORIZON:,}. Pass a longer step as freq=, or drop stray dates."
        )


def stated_common_grid(times: pd.Index, freq: Any, may_bin: bool) -> CommonGrid:
    """Return the grid of `freq`. With `may_bin`, a date between two steps goes to its own."""
    common = CommonGrid.of(grid_of(_with_weekday(freq, times), times), False, times)
    if may_bin and not common.on_grid.all() and isinstance(times, pd.DatetimeIndex):
        check_span(int(common.positions[-1]), times[0], times[-1])
        return CommonGrid.of(common.grid, False, step_labels(times, common.grid.step))
    return common


def _with_weekday(freq: Any, times: pd.Index) -> Any:
    """Let "W" mean weeks on the labels' own weekday, if they have one; pandas takes Sunday."""
    is_weeks = isinstance(freq, str) and freq.lstrip("0123456789") == "W"
    if is_weeks and isinstance(times, pd.DatetimeIndex) and times.weekday.nunique() == 1:
        return pd.offsets.Week(to_offset(freq).n, weekday=times[0].weekday())
    return freq


def step_labels(times: pd.DatetimeIndex, step: Any, origin: Any = "start_day") -> pd.Index:
    """Label each of these sorted times by the step that it falls in, as `resample` does."""
    options = {"origin": origin} if isinstance(step, pd.offsets.Tick) else {}
    counts = pd.Series(0, times).resample(step, **options).size()
    return counts.index.repeat(counts.to_numpy())


def found_common_grid(table: LongTable, known: Grid | None) -> CommonGrid | None:
    """Return the grid of all the labels; `known` is tried first. None if there is none."""
    times = table.times
    with suppress(ValueError):  # the series differ in step, or one has a stray label
        if known is not None and known.adopt(times) is not None:
            common = CommonGrid.of(known, True, times)
            if common.on_grid.all():
                return common
        timeline, positions = read_timeline(times, len(times), row_numbers=False)
        if positions is None:
            positions = np.arange(len(times))
        on_grid = np.ones(len(times), bool)
        return CommonGrid(timeline.grid, timeline.is_inferred, list(times), positions, on_grid)
    return _months_of_rare_items(table) or _grid_of_longest(table)


def _months_of_rare_items(table: LongTable) -> CommonGrid | None:
    """Take the starts or ends of months as monthly, even if all series together have few."""
    times = table.times
    if not isinstance(times, pd.DatetimeIndex) or table.keys is None or len(table.keys) < 2:
        return None
    for freq, is_on_edge in (("MS", times.is_month_start), ("ME", times.is_month_end)):
        if is_on_edge.all():
            return CommonGrid.of(grid_of(freq, times), True, times)
    return None


def _grid_of_longest(table: LongTable) -> CommonGrid | None:
    """Let the series with the most rows speak for a panel whose labels fit no one grid."""
    with suppress(ValueError):
        rows = table.rows(int(np.diff(table.bounds).argmax()))
        timeline, _ = read_timeline(rows.labels, rows.n_rows, row_numbers=False)
        for anchor in (table.times[0], timeline.first):
            common = CommonGrid.of(timeline.grid, True, table.times, anchor)
            if common.on_grid[rows.codes].all():
                return common
    return None
