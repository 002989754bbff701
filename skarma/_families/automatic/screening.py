"""A first look at a series: the rows to leave out, a new level, and dates that stand out."""

from typing import Any, NamedTuple

import numpy as np

from skarma._families.automatic.closures import (
    find_collapses,
    find_idle_spells,
    find_recovered_fall,
)
from skarma._families.automatic.counts import is_slow_moving
from skarma._families.automatic.cycles import Cycles
from skarma._families.automatic.effects import effect_of_regressors
from skarma._families.automatic.last_rows import LONGEST_BLIP, is_cut_short, sort_runs
from skarma._families.automatic.level_change import LevelPath, last_years_twin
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
_YOUNG_ROWS = 6  # of a new level
_AROUND_HOLIDAYS = (-1, 0, 1)  # days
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
    """Find closures, then spikes, then a new level. What X or a holiday explains is none of these.

    A shock lies at least `least_score` robust standard deviations from its neighbours.
    `given` is the argument `holidays`.
    """
    holidays = read_holidays(given, sample.clock)
    if not sample.n_observed:
        raise ValueError("y needs at least 1 observed value, with no NaN in its row of X.")
    trading = without_rows(sample, _find_plain_shocks(sample, cycles))
    n_trading = trading.n_observed
    is_slow = is_slow_moving(trading.y)  # each sale would be a spike
    if is_slow or n_trading < FEWEST_ROWS:
        return _describe(sample, trading.y, Screening(_NO_ROWS, holidays, is_slow_moving=is_slow))

    whole = sample.y - effect_of_regressors(trading, cycles)
    y = np.where(np.isnan(trading.y), np.nan, whole)  # from here on, each shock becomes NaN
    can_jump = LevelPath.can_jump(y, n_trading, cycles)
    if not cycles.is_classic:
        y[find_collapses(y, cycles, least_score)] = np.nan
    elif can_jump:
        y[find_recovered_fall(y, cycles)] = np.nan

    first = max(len(y) - max(_RECENT_ROWS, _RECENT_SEASONS * cycles.longest), 0)
    recent = y[first:]
    scores = shock_scores(recent, cycles.longest, _baseline_window(cycles))
    recurring = None
    if sample.clock is not None and (holidays or cycles.smooth):
        days = RowDays.of(sample.clock, first, len(y))
        _excuse(scores, days, holidays)
        if cycles.smooth and not (names_a_calendar(given) or np.ptp(days.seconds)):
            recurring = find_recurring_dates(scores, days)
        _excuse(scores, days, recurring)
    if recurring is not None:
        holidays = recurring if holidays is None else merge_tables([holidays, recurring])

    passing, n_lasting = sort_runs(find_shocks(scores, least_score), recent, scores, cycles)
    for run in passing:
        y[first + run.start : first + run.stop] = np.nan
    new_level = _find_new_level(y, n_lasting, cycles) if n_lasting or can_jump else range(0)
    if new_level and (twin := last_years_twin(whole, new_level.start, cycles)):
        y[twin] = whole[twin]  # what comes each year is neither a shock nor a new level
        new_level = range(0)
    return _describe(sample, y, Screening(_NO_ROWS, holidays, (), new_level, recurring=recurring))


def _find_plain_shocks(sample: Sample, cycles: Cycles) -> Ints:
    """Return the rows that need no baseline to stand out."""
    is_shock = find_idle_spells(sample.y, cycles, _baseline_window(cycles) // 2)
    if not sample.names and is_cut_short(sample.y, cycles.longest):
        is_shock[-1] = True
    return is_shock.nonzero()[0]


def _find_new_level(y: Floats, n_outlying: int, cycles: Cycles) -> range:
    """Return the rows since a jump. A young one shows as outlying rows at the end."""
    row = len(y) - n_outlying if n_outlying else LevelPath(y, cycles).lasting_jump()
    return range(0) if row is None or len(y) - row <= LONGEST_BLIP else range(row, len(y))


def _describe(sample: Sample, kept: Floats, found: Screening) -> Screening:
    """Add the shocks, which are NaN in `kept` alone, and put all the findings into words."""
    shocks = (np.isnan(kept) > np.isnan(sample.y)).nonzero()[0]
    notes = []
    if found.recurring is not None:
        notes.append(_RECURRING.format(", ".join(found.recurring.names)))
    if len(shocks):
        notes.append(_LEFT_OUT.format(len(shocks), _name_row(sample, int(shocks[-1]))))
        if shocks[-1] == len(kept) - 1:
            _warn_about_last_row(sample)
    if found.new_level:
        notes.append(_NEW_LEVEL.format(_name_row(sample, found.new_level.start)))
    return found._replace(shocks=shocks, notes=tuple(notes)) if notes else found


def _excuse(scores: Floats, days: RowDays, holidays: HolidayTable | None) -> None:
    """Clear the scores of the rows on and around the holidays."""
    if holidays is not None:
        scores[holidays.locate(days, _AROUND_HOLIDAYS).rows] = 0.0


def _baseline_window(cycles: Cycles) -> int:
    """Return twice the length of the longest shock: half a year of months, two weeks of days."""
    if cycles.is_classic or not cycles.seasons:
        return max(cycles.longest, 8) + 3
    return max(4 * cycles.shortest, 2 * cycles.longest) + 1


def _warn_about_last_row(sample: Sample) -> None:
    row = len(sample.y) - 1
    warn(
        DataWarning(
            f"The last value, {sample.y[row]:g} at {_name_row(sample, row)}, is far from what the "
            "others suggest, and was left out. If it is only partly counted, drop it. If it is a "
            "new level, fit again after more rows; or use OutlierAdjusted(ARIMA(...))."
        )
    )


def _name_row(sample: Sample, row: int) -> str:
    if sample.clock is None:
        return f"row {row}"
    start = str(sample.clock.times(row, row + 1)[0]).removesuffix("T00:00:00").replace("T", " ")
    return f"row {row} (from {start})"
