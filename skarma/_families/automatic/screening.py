"""A first look at a series: the rows to leave out, and the dates that stand out every year."""

from typing import Any, NamedTuple

import numpy as np

from skarma._families.automatic.closures import find_collapses, find_idle_spells
from skarma._families.automatic.counts import is_slow_moving
from skarma._families.automatic.cycles import Cycles
from skarma._families.automatic.effects import effect_of_regressors
from skarma._families.automatic.filling import fill_gaps
from skarma._families.automatic.level_change import LevelPath, happened_last_year
from skarma._families.automatic.problem import SearchLimits
from skarma._families.automatic.recurring import find_recurring_dates
from skarma._families.automatic.shocks import FEWEST_ROWS, find_shocks, shock_scores
from skarma._model.amended import without_rows
from skarma._model.calendar.holiday_table import HolidayTable, RowDays
from skarma._model.model import Sample
from skarma._timeline.holidays import merge_tables, names_a_calendar, read_holidays
from skarma._utils.typing import Floats, Ints
from skarma._utils.warn import warn
from skarma.exceptions import DataWarning

_RECENT_ROWS = 4000  # are searched for spikes; earlier ones hardly move a forecast
_RECENT_SEASONS = 16
_LONGEST_BLIP = 2  # rows, days or seasons at the end, which are never taken for a change
_YOUNG_ROWS = 6
_AROUND_HOLIDAYS = (-1, 0, 1)  # days
_FEWEST_EARLIER = 5
_LOW_SHARE = 0.33  # of the highest recent value
_CUT_SHORT = 0.65  # of the lowest value
_ONSET = 0.25  # of a run's largest score; a row before that is there by chance
_REVERTING = -0.25  # the autocorrelation of the changes: -0.5 in noise, 0 in a random walk
_NO_ROWS = np.empty(0, np.int64)

_RECURRING = "These dates stand out in most years: {}."
_LEFT_OUT = "Rows left out as shocks: {}, the latest at {}."
_NEW_LEVEL = "The level has changed at {}, so the model is one that follows it."


class Screening(NamedTuple):
    """What the fit should know before it starts."""

    shocks: Ints  # the rows of spikes and closures
    holidays: HolidayTable | None  # the user's and the recurring dates
    notes: tuple[str, ...] = ()
    new_level: range = range(0)  # the last rows, if they have moved for longer than any shock
    is_slow_moving: bool = False
    recurring: HolidayTable | None = None

    def limit(self, request: SearchLimits, season: int) -> SearchLimits:
        """Ask for a single ARIMA that follows a new level: at once, if that is young."""
        if not self.new_level or request.d is not None or request.max_d == 0:
            return request
        if len(self.new_level) > max(season, _YOUNG_ROWS):
            return request._replace(d=1)
        trend = "n" if request.trend == "auto" else request.trend  # the jump is no slope
        return request._replace(d=1, trend=trend, max_orders=(0, 0, *request.max_orders[2:]))


def screen(sample: Sample, cycles: Cycles, given: Any, least_score: float) -> Screening:
    """Find closures, then spikes. What X or a holiday explains is neither.

    A shock lies at least `least_score` robust standard deviations from its neighbours.
    `given` is the argument `holidays`.
    """
    holidays = read_holidays(given, sample.clock)
    if not sample.n_observed:
        raise ValueError("y needs at least 1 observed value, with no NaN in its row of X.")
    window = _baseline_window(cycles)
    idle = np.flatnonzero(find_idle_spells(sample.y, cycles, window // 2))
    if _is_cut_short(sample, cycles):
        _warn_about_last_row(sample)
        idle = np.append(idle, len(sample.y) - 1)
    trading = without_rows(sample, idle)
    is_slow = is_slow_moving(trading.y)  # each sale would be a spike
    if is_slow or trading.n_observed < FEWEST_ROWS:
        return Screening(idle, holidays, _note_shocks(sample, idle), is_slow_moving=is_slow)
    y = trading.y - effect_of_regressors(trading, cycles)
    is_shock = find_collapses(y, cycles, least_score)
    is_shock[idle] = True
    first = max(len(y) - max(_RECENT_ROWS, _RECENT_SEASONS * cycles.longest), 0)
    recent = np.where(is_shock, np.nan, y)[first:]
    scores = shock_scores(recent, cycles.longest, window)

    notes: list[str] = []
    recurring = None
    if sample.clock is not None and (holidays or cycles.smooth):
        days = RowDays.of(sample.clock, first, len(y))
        _excuse(scores, days, holidays)
        if cycles.smooth and not (names_a_calendar(given) or np.ptp(days.seconds)):
            recurring = find_recurring_dates(scores, days)
        _excuse(scores, days, recurring)
    if recurring is not None:
        notes.append(_RECURRING.format(", ".join(recurring.names)))
        holidays = recurring if holidays is None else merge_tables([holidays, recurring])

    passing, n_lasting = _sort_runs(find_shocks(scores, least_score), recent, scores, cycles)
    if passing and passing[-1].stop == len(scores):
        _warn_about_last_row(sample)
    for run in passing:
        is_shock[first + run.start : first + run.stop] = True
    shocks = np.flatnonzero(is_shock)
    shocks = shocks[~np.isnan(sample.y[shocks])]
    notes += _note_shocks(sample, shocks)
    new_level = _find_new_level(np.where(is_shock, np.nan, y), n_lasting, cycles)
    if new_level:
        notes.append(_NEW_LEVEL.format(_name_row(sample, new_level.start)))
    return Screening(shocks, holidays, tuple(notes), new_level, recurring=recurring)


def _is_cut_short(sample: Sample, cycles: Cycles) -> bool:
    """Tell whether the last value is far below all others, where no season is known to judge by."""
    if not _FEWEST_EARLIER < len(sample.y) < 2 * max(cycles.longest, FEWEST_ROWS) or sample.names:
        return False
    earlier = sample.y[:-1]
    lowest = np.fmin.reduce(earlier)
    # A series that is falling away may well halve again.
    is_steady = lowest > _LOW_SHARE * np.fmax.reduce(earlier[-_FEWEST_EARLIER:]) > 0.0
    return bool(is_steady and 0.0 <= sample.y[-1] < _CUT_SHORT * lowest)


def _find_new_level(y: Floats, n_outlying: int, cycles: Cycles) -> range:
    """Return the rows since a jump. A young one shows as outlying rows at the end."""
    row = len(y) - n_outlying if n_outlying else None
    if row is None and LevelPath.can_jump(y, cycles):
        row = LevelPath(y, cycles).lasting_jump()
    if row is None or len(y) - row <= _LONGEST_BLIP or happened_last_year(y, row, cycles):
        return range(0)
    return range(row, len(y))


def _note_shocks(sample: Sample, rows: Ints) -> tuple[str, ...]:
    return (_LEFT_OUT.format(len(rows), _name_row(sample, int(rows[-1]))),) if len(rows) else ()


def _sort_runs(
    runs: list[range], y: Floats, scores: Floats, cycles: Cycles
) -> tuple[list[range], int]:
    """Return the runs of outlying rows that pass, and how many last rows are a new level."""
    runs = _drop_new_pattern(runs, len(y), cycles.shortest)
    if not runs or runs[-1].stop < len(y):
        return runs, 0
    # A run that reaches the end has not shown yet whether it will pass.
    *over, ongoing = runs
    sizes = np.abs(scores[ongoing.start :])
    n_rows = len(sizes) - int(np.argmax(sizes > _ONSET * sizes.max()))
    blip = _LONGEST_BLIP * (cycles.shortest if len(cycles.seasons) > 1 else 1)
    # The last row may be only partly counted, and so may the last days of calendar data.
    n_late = blip if cycles.seasons and not cycles.is_classic else 1
    if scores[-1] < 0.0 and n_rows <= n_late:
        return runs, 0
    if n_rows == 1 and _changes_revert(y, cycles.longest):
        return runs, 0
    return over, n_rows if n_rows > max([blip, *map(len, over)]) else 0


def _excuse(scores: Floats, days: RowDays, holidays: HolidayTable | None) -> None:
    """Clear the scores of the rows on and around the holidays."""
    if holidays is not None:
        scores[holidays.locate(days, _AROUND_HOLIDAYS).rows] = 0.0


def _baseline_window(cycles: Cycles) -> int:
    """Return twice the length of the longest shock: half a year of months, two weeks of days."""
    if cycles.is_classic or not cycles.seasons:
        return max(cycles.longest, 8) + 3
    return max(4 * cycles.shortest, 2 * cycles.longest) + 1


def _drop_new_pattern(runs: list[range], n_rows: int, period: int) -> list[range]:
    """Drop shocks that return in each of the last few seasons: the season itself has changed."""
    n_earlier = len(runs)
    start = n_rows
    while n_earlier and start - runs[n_earlier - 1].stop < period:
        n_earlier -= 1
        start = runs[n_earlier].start
    is_pattern = len(runs) - n_earlier > _LONGEST_BLIP and n_rows - start > _LONGEST_BLIP * period
    return runs[:n_earlier] if is_pattern else runs


def _changes_revert(y: Floats, period: int) -> bool:
    """Tell whether earlier changes tended to pass, so that a rise in the last row will too."""
    changes = np.diff(fill_gaps(y, period)[:-1])
    if period > 1:
        changes = changes[period:] - changes[:-period]
    if len(changes) < 2:
        return False
    changes = changes - changes.mean()
    return bool(changes[1:] @ changes[:-1] < _REVERTING * (changes @ changes))


def _warn_about_last_row(sample: Sample) -> None:
    row = len(sample.y) - 1
    warn(
        DataWarning(
            f"The last value, {sample.y[row]:g} at {_name_row(sample, row)}, is far from what the "
            "others suggest, and was left out. If it is only partly counted, drop it. If it is a "
            "new level, the next row will show that; or use OutlierAdjusted(ARIMA(...))."
        )
    )


def _name_row(sample: Sample, row: int) -> str:
    if sample.clock is None:
        return f"row {row}"
    start = str(sample.clock.times(row, row + 1)[0]).removesuffix("T00:00:00").replace("T", " ")
    return f"row {row} (from {start})"
