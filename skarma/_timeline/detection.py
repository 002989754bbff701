"""Finding the grid that labels lie on, or saying why there is none."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from skarma._timeline.abroad import AbroadGrid, local_readings
from skarma._timeline.calendars import CalendarGrid, candidate_calendars
from skarma._timeline.frequency import (
    candidate_steps,
    distinct_days,
    usual_step,
    weekday_of_month_steps,
    weekdays_step,
)
from skarma._timeline.grids import (
    DateGrid,
    DurationGrid,
    Grid,
    IntegerGrid,
    PeriodGrid,
    TimestampGrid,
)
from skarma._timeline.openings import OpenPeriodGrid, candidate_openings, open_weekdays
from skarma._utils.checks import MAX_HORIZON
from skarma._utils.typing import Ints

ROW_NUMBERS = IntegerGrid(1)
_REGULAR_SHARE = 0.5  # of neighbouring labels that must be one step apart
YEARS = range(1500, 2201)
# Numbers that stand for dates up to 2099, and how to convert them.
_NUMBERED_DATES = {
    (18_264, 73_051): "unit='D', origin='1899-12-30'",  # as spreadsheets count, from 1950
    (1e8, 4.1e9): "unit='s'",
    (1e11, 4.1e12): "unit='ms'",
}
_SHORT_PERIODS = ("D", "h", "min", "s")
_MOST_ROWS = 10**8  # larger integers are no row numbers: Unix times, perhaps
_RESAMPLING_SECONDS = {
    "s": 1,
    "min": 60,
    "15min": 900,
    "h": 3600,
    "D": 86_400,
    "W": 7 * 86_400,
    "MS": 31 * 86_400,
    "QS": 92 * 86_400,
    "YS": 366 * 86_400,
}


class GridMatch(NamedTuple):
    """A grid, and the position on it of each sorted label."""

    grid: Grid
    positions: Ints

    @property
    def n_gaps(self) -> int:
        return int(self.positions[-1]) + 1 - len(self.positions)


def stated_grid(labels: pd.Index) -> Grid | None:
    """Take the index's word for it, where it has one: that costs nothing."""
    if isinstance(labels, pd.RangeIndex):
        return IntegerGrid(labels.step) if labels.step > 0 else None
    step = labels.freq if isinstance(labels, pd.DatetimeIndex) else None
    if step is None or step.n <= 0:
        return None
    runs_backwards = type(step) is pd.DateOffset and labels[0] > labels[-1]
    return None if runs_backwards else DateGrid(step, labels.tz, labels.unit)


def grid_of(freq: Any, labels: pd.Index) -> Grid:
    """Return the grid that a user's `freq` means for labels of this kind."""
    if labels.dtype.kind in "iu":
        if isinstance(freq, bool) or not isinstance(freq, int | np.integer) or freq < 1:
            raise ValueError(f"With integer times, freq must be an integer from 1; got {freq!r}.")
        return IntegerGrid(int(freq))
    try:
        if isinstance(labels, pd.PeriodIndex):
            step = pd.PeriodDtype(freq).freq
            is_valid = step.base == labels.freq.base
            grid: Grid = PeriodGrid(labels.freqstr, step.n)
        elif isinstance(labels, pd.TimedeltaIndex):
            step = to_offset(freq)
            is_valid = True
            grid = DurationGrid(pd.Timedelta(step.nanos))
        else:
            step = to_offset(freq)
            is_valid = True
            grid = DateGrid(step, labels.tz, labels.unit)
    except (TypeError, ValueError):
        is_valid = False
    if not is_valid or step.n < 1:
        raise ValueError(
            f"freq must be a pandas frequency that suits the label {labels[0]!r}, such as 'D', "
            f"'W-MON' or 'MS' for dates; got {freq!r}."
        )
    return grid


def find_grid(ordered: pd.Index) -> GridMatch:
    """Return the grid of sorted, distinct labels, or refuse them as irregular."""
    _check_not_swapped(ordered)
    match = match_grid(ordered)
    if match is None:
        row = _first_irregular(ordered)
        raise ValueError(
            f"The labels are irregular: {ordered[row]} comes after {ordered[row - 1]}. To take "
            f"the rows as equally spaced, pass y.reset_index(drop=True).{_other_remedy(ordered)}"
        )
    return match


def match_grid(ordered: pd.Index) -> GridMatch | None:
    """Return the first fixed step that holds the labels, unless a calendar leaves fewer gaps."""
    matches = (_match(grid, ordered) for grid in _stepped_grids(ordered))
    best = next((match for match in matches if match is not None), None)
    if best is not None and not best.n_gaps:
        return best
    for grid in _calendar_grids(ordered, has_rival=best is not None):
        match = _match(grid, ordered)
        if match is not None and (best is None or match.n_gaps < best.n_gaps):
            best = match
            if not best.n_gaps:
                break
    return best


def is_mostly_gaps(positions: Ints) -> bool:
    """Tell whether rising positions, counted from 0, are too sparse to be a regular series."""
    jumps = np.diff(positions) != 1
    has_vast_gap = positions[-1] > 1000 + 100 * len(jumps)
    return bool(jumps.sum() > _REGULAR_SHARE * len(jumps) or has_vast_gap)


def could_be_row_numbers(labels: pd.Index) -> bool:
    """Tell whether labels are integers that neither a name nor their size marks as times."""
    if labels.dtype.kind not in "iu" or labels.name is not None:
        return False
    values = labels.to_numpy()
    lowest = int(values.min())
    highest = int(values.max())
    are_years = lowest in YEARS and highest in YEARS
    return lowest >= 0 and highest < _MOST_ROWS and not are_years


def are_leftover_row_numbers(labels: pd.Index) -> bool:
    """Tell whether labels are what sorting or filtering a table leaves of its row numbers."""
    if len(labels) < 2 or not could_be_row_numbers(labels):
        return False
    if labels.is_monotonic_increasing:
        if not labels.is_unique:  # several series, stacked
            return False
        if labels[-1] - labels[0] < len(labels):
            return False
        match = match_grid(labels)
        return match is None or match.n_gaps > len(labels)
    values = np.sort(labels.to_numpy())
    steps = np.diff(values)
    if steps[0] <= 1 or (steps != steps[0]).any():
        return True
    # One shop's rows of a newest-first file fall by a clear step too, but are seldom round.
    return bool(labels.is_monotonic_decreasing and (values % 5).any())


def number_conversion(first: float, numbers: str) -> str:
    """Write the call that makes dates of the expression `numbers`; "" if they cannot be any."""
    for (lowest, highest), options in _NUMBERED_DATES.items():
        if lowest <= first < highest:
            return f"pd.to_datetime({numbers}, {options})"
    return ""


def _match(grid: Grid, ordered: pd.Index) -> GridMatch | None:
    positions, on_grid = grid.locate(ordered[0], ordered)
    if not on_grid.all() or positions[0] != 0 or is_mostly_gaps(positions):
        return None
    return GridMatch(grid, positions)


def _stepped_grids(ordered: pd.Index) -> Iterator[Grid]:
    is_single = len(ordered) == 1
    if isinstance(ordered, pd.PeriodIndex):
        yield PeriodGrid(ordered.freqstr, ordered.freq.n)
        if not is_single:
            yield PeriodGrid(ordered.freqstr, usual_step(ordered.asi8))
    elif ordered.dtype.kind in "iu":
        yield ROW_NUMBERS
        if not is_single:
            yield IntegerGrid(usual_step(ordered.to_numpy()))
    elif is_single:
        raise ValueError(
            f"One label, {ordered[0]}, shows no step. Set index.freq, or pass a bare value."
        )
    elif isinstance(ordered, pd.TimedeltaIndex):
        yield DurationGrid(pd.Timedelta(usual_step(ordered.asi8), unit=ordered.unit))
    else:
        for step in candidate_steps(ordered):
            yield DateGrid(step, ordered.tz, ordered.unit)


def _calendar_grids(ordered: pd.Index, has_rival: bool) -> Iterator[Grid]:
    if isinstance(ordered, pd.DatetimeIndex):
        yield from _date_calendars(ordered, has_rival)
        yield from _grids_abroad(ordered)
    elif isinstance(ordered, pd.PeriodIndex) and ordered.freq.name in _SHORT_PERIODS:
        for grid in _date_calendars(ordered.start_time, has_rival):
            yield OpenPeriodGrid(ordered.freqstr, grid)


def _grids_abroad(ordered: pd.DatetimeIndex) -> Iterator[Grid]:
    for local in local_readings(ordered):
        match = match_grid(local)
        if match is not None and isinstance(match.grid, TimestampGrid):
            yield AbroadGrid(match.grid, ordered.tz, ordered.unit)


def _date_calendars(ordered: pd.DatetimeIndex, has_rival: bool) -> Iterator[TimestampGrid]:
    dates = distinct_days(ordered)
    if dates is None:
        yield from candidate_openings(ordered)
        return
    days = dates.astype(np.int64)
    # Christmas and New Year close the same weekday twice, so two weeks cannot beat a rival.
    weekdays = open_weekdays(days, least_weeks=3 if has_rival else 2)
    if 1 < len(weekdays) < 7 and np.median(np.diff(days)) < 7:
        yield DateGrid(weekdays_step(weekdays), ordered.tz, ordered.unit)
    for calendar in candidate_calendars(days):
        yield CalendarGrid(calendar, ordered.tz, ordered.unit)
    for step in weekday_of_month_steps(dates):
        yield DateGrid(step, ordered.tz, ordered.unit)


def _first_irregular(ordered: pd.Index) -> int:
    """Return the first row that breaks the likeliest step."""
    for grid in _stepped_grids(ordered):
        positions, on_grid = grid.locate(ordered[0], ordered)
        row = (np.diff(positions) != 1).argmax() + 1 if on_grid.all() else on_grid.argmin()
        if row:
            return int(row)
    return 1


def _other_remedy(ordered: pd.Index) -> str:
    """Advise a way to a grid that keeps the times: for dates, the finest resampling that works."""
    dates = number_conversion(ordered[0], "y.index") if ordered.dtype.kind in "iu" else ""
    if dates:
        return f" If they are Unix times or a spreadsheet's days, pass y.set_axis({dates})."
    if not isinstance(ordered, pd.DatetimeIndex):
        return ""
    if ordered.tz is not None and _moves_by_an_hour(ordered):
        return " If they are local days in UTC, name your zone: y.tz_convert('America/Santiago')."
    rule = _rounding(ordered)
    if rule:
        return f" If they are only a little off, pass y.set_axis(y.index.round({rule!r}))."
    seconds = (ordered - ordered[0]).total_seconds().to_numpy()
    finest = max(np.median(np.diff(seconds)) / 2, seconds[-1] / MAX_HORIZON)
    for rule, length in _RESAMPLING_SECONDS.items():
        if length >= finest:
            kept = pd.Series(0.0, ordered).resample(rule).mean().dropna().index
            if len(kept) > 1 and match_grid(kept) is not None:
                return f" To average them by date, pass y.resample({rule!r}).mean().dropna()."
    return ""


def _rounding(dates: pd.DatetimeIndex) -> str:
    """Find the unit that stamps miss by a little, as a logger's or a spreadsheet's do.

    Resampling would put those that are early into the step before.
    """
    if str(dates.tz) not in ("None", "UTC"):  # pandas cannot round a repeated hour
        return ""
    for rule in ("1s", "1min", "5min", "15min", "1h"):
        rounded = dates.round(rule)
        is_near = abs(rounded - dates).max() < pd.Timedelta(rule) / 4
        if is_near and rounded.is_unique and match_grid(rounded) is not None:
            return rule
    return ""


def _moves_by_an_hour(dates: pd.DatetimeIndex) -> bool:
    """Tell whether the dates have just two times of day, an hour apart, as after a clock change."""
    minutes = np.unique(60 * dates.hour + dates.minute)
    return len(minutes) == 2 and minutes[1] - minutes[0] in (60, 23 * 60)


def _check_not_swapped(ordered: pd.Index) -> None:
    """Refuse monthly dates that were parsed as the first days of one month in each year."""
    if len(ordered) < 3 or not isinstance(ordered, pd.DatetimeIndex) or ordered[-1].day > 12:
        return
    days = ordered.day.to_numpy()
    if days.min() == days.max() or days.max() > 12 or ordered.month.nunique() > 1:
        return
    if 1 < ordered.year.nunique() < len(ordered):
        raise ValueError(
            f"The dates from {ordered[0].date()} on all fall in the first 12 days of one month "
            "of the year: day and month look swapped. Read them with dayfirst=True."
        )
