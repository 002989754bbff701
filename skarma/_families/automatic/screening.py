"""A first look at a series: the rows to leave out, and the dates that stand out every year."""

from typing import Any, NamedTuple

import numpy as np

from skarma._families.automatic.counts import is_slow_moving
from skarma._families.automatic.cycles import Cycles
from skarma._families.automatic.effects import effect_of_regressors
from skarma._families.automatic.filling import fill_gaps
from skarma._families.automatic.problem import SearchLimits
from skarma._families.automatic.recurring import find_recurring_dates
from skarma._families.automatic.shocks import FEWEST_ROWS, find_shocks, shock_scores
from skarma._families.automatic.smooth_cycles import MOST_CYCLES, block_length, block_means
from skarma._model.calendar.holiday_table import HolidayTable, RowDays
from skarma._model.model import Sample
from skarma._timeline.holidays import merge_tables, names_a_calendar, read_holidays
from skarma._utils.typing import Bools, Floats, Ints
from skarma._utils.warn import warn
from skarma.exceptions import DataWarning

_RECENT_ROWS = 4000  # are searched for spikes; earlier ones hardly move a forecast
_RECENT_SEASONS = 16
_SHORTEST_CLOSURE = 3  # blocks
_LONGEST_BLIP = 2  # rows, days or seasons at the end, which are never taken for a change
_AROUND_HOLIDAYS = (-1, 0, 1)  # days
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
    has_new_level: bool = False  # whether the last rows have moved for longer than any shock
    is_slow_moving: bool = False
    recurring: HolidayTable | None = None

    def limit(self, request: SearchLimits) -> SearchLimits:
        """Ask for a random walk after a change of level: AR and MA terms would undo it."""
        if self.is_slow_moving:
            return request._replace(is_slow_moving=True)
        if not self.has_new_level or request.d is not None or request.max_d == 0:
            return request
        trend = "n" if request.trend == "auto" else request.trend  # nor is it a slope
        return request._replace(d=1, trend=trend, max_orders=(0, 0, *request.max_orders[2:]))


def screen(sample: Sample, cycles: Cycles, given: Any, least_score: float) -> Screening:
    """Find closures, then spikes. What X or a holiday explains is neither.

    A shock lies at least `least_score` robust standard deviations from its neighbours.
    `given` is the argument `holidays`.
    """
    holidays = read_holidays(given, sample.clock)
    n_observed = sample.n_observed
    if not n_observed:
        raise ValueError("y needs at least 1 observed value, with no NaN in its row of X.")
    if is_slow_moving(sample.y):  # each sale would be a spike
        return Screening(_NO_ROWS, holidays, is_slow_moving=True)
    if n_observed < FEWEST_ROWS:
        return Screening(_NO_ROWS, holidays)
    y = sample.y - effect_of_regressors(sample, cycles)
    is_shock = _find_closures(y, cycles, least_score)
    first = max(len(y) - max(_RECENT_ROWS, _RECENT_SEASONS * cycles.longest), 0)
    recent = np.where(is_shock, np.nan, y)[first:]
    scores = shock_scores(recent, cycles.longest, _baseline_window(cycles))

    notes = []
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

    passing, lasting = _sort_runs(find_shocks(scores, least_score), recent, scores, cycles)
    if passing and passing[-1].stop == len(scores):
        _warn_about_last_row(sample)
    for run in passing:
        is_shock[first + run.start : first + run.stop] = True
    shocks = np.flatnonzero(is_shock & ~np.isnan(y)) if passing or cycles.smooth else _NO_ROWS
    if len(shocks):
        notes.append(_LEFT_OUT.format(len(shocks), _name_row(sample, int(shocks[-1]))))
    if lasting:
        notes.append(_NEW_LEVEL.format(_name_row(sample, first + lasting.start)))
    return Screening(shocks, holidays, tuple(notes), bool(lasting), recurring=recurring)


def _sort_runs(
    runs: list[range], y: Floats, scores: Floats, cycles: Cycles
) -> tuple[list[range], range]:
    """Return the runs of outlying rows that pass, and the last rows if they are a new level."""
    runs = _drop_new_pattern(runs, len(y), cycles.shortest)
    if not runs or runs[-1].stop < len(y):
        return runs, range(0)
    # A run that reaches the end has not shown yet whether it will pass.
    *over, ongoing = runs
    if len(ongoing) == 1 and _distrusts_last(y, scores, cycles.longest):
        return runs, range(0)
    rows_a_day = cycles.shortest if len(cycles.seasons) > 1 else 1
    outlasts = len(ongoing) > max([_LONGEST_BLIP * rows_a_day, *map(len, over)])
    return over, ongoing if outlasts else range(0)


def _excuse(scores: Floats, days: RowDays, holidays: HolidayTable | None) -> None:
    """Clear the scores of the rows on and around the holidays."""
    if holidays is not None:
        scores[holidays.locate(days, _AROUND_HOLIDAYS).rows] = 0.0


def _baseline_window(cycles: Cycles) -> int:
    """Return twice the length of the longest shock: half a year of months, two weeks of days."""
    if cycles.is_classic or not cycles.seasons:
        return max(cycles.longest, 8) + 3
    return max(4 * cycles.shortest, 2 * cycles.longest) + 1


def _find_closures(y: Floats, cycles: Cycles, least_score: float) -> Bools:
    """Mark shocks that last for weeks or months, which a smooth cycle would repeat."""
    closed = np.zeros(len(y), dtype=bool)
    if not cycles.smooth:
        return closed
    period = cycles.smooth[-1]
    block = block_length(period, cycles.longest)
    n_rows = min(len(y), int(MOST_CYCLES * period)) // block * block
    recent = y[len(y) - n_rows :]
    if np.isnan(recent).all():
        return closed
    means = block_means(fill_gaps(recent, cycles.longest), block)
    means[block_means(np.isnan(recent), block) > 0.5] = np.nan
    n_blocks = round(period / block)
    start = len(y) - n_rows
    for run in find_shocks(shock_scores(means, n_blocks, n_blocks), least_score):
        if len(run) >= _SHORTEST_CLOSURE and run.stop < len(means):
            closed[start + block * run.start : start + block * run.stop] = True
    return closed


def _drop_new_pattern(runs: list[range], n_rows: int, period: int) -> list[range]:
    """Drop shocks that return in each of the last few seasons: the season itself has changed."""
    n_earlier = len(runs)
    start = n_rows
    while n_earlier and start - runs[n_earlier - 1].stop < period:
        n_earlier -= 1
        start = runs[n_earlier].start
    is_pattern = len(runs) - n_earlier > _LONGEST_BLIP and n_rows - start > _LONGEST_BLIP * period
    return runs[:n_earlier] if is_pattern else runs


def _distrusts_last(y: Floats, scores: Floats, period: int) -> bool:
    """Tell whether a jump in the last row is likelier to pass than to last.

    A fall may be a row that is only partly counted. A rise passes if earlier ones did.
    """
    if not scores[-1] > 0.0:
        return True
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
