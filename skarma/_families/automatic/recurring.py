"""Dates on which a series jumps in most years, such as Christmas, found without a calendar.

Waves are too smooth for them, and a lag of 52 weeks misses them after a year of 53.
"""

from functools import lru_cache

import numpy as np

from skarma._model.calendar.holiday_table import HolidayTable, RowDays
from skarma._utils.typing import Floats, Ints

_STANDS_OUT = 3.0  # robust standard deviations
_LEAST_SHARE = 0.55  # of the years; a fixed date hardly shows when it falls on a weekend
_MOST_EVENTS = 20
_DAYS_AHEAD = 30 * 366  # for which the dates are listed
_DAYS_A_TABLE = 4096
_N_DATES = 12 * 31
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_ORDINALS = ("first", "second", "third", "fourth", "last")
# Weekly rows leave a date open by some days. Christmas is by far the likeliest then; and it
# seems six days off if the weeks are labelled by their other end.
_LIKELIEST = [11 * 31 + day - 1 for day in (25, 19, 31)]


def find_recurring_dates(scores: Floats, rows: RowDays) -> HolidayTable | None:
    """Find the rules whose rows stand out in the same direction. Gaps have a NaN score."""
    days = np.arange(rows.first[0], rows.stop[-1])
    row_of_day = np.searchsorted(rows.first, days, side="right") - 1
    is_seen = (days < rows.stop[row_of_day]) & ~np.isnan(scores[row_of_day])
    # A week holds "the fourth Thursday" exactly when it holds some fixed date.
    rules = _rules_between(days[0], days[-1] + 1)[: 1 if rows.are_long else None, is_seen]
    applies = rules >= 0
    rule_rows = np.broadcast_to(row_of_day[is_seen], rules.shape)[applies]
    chosen = _choose(rules[applies], rule_rows, scores.copy())
    if not chosen:
        return None
    days = np.arange(rows.first[0], rows.stop[-1] + _DAYS_AHEAD)
    event_of_rule = np.full(_N_DATES + 12 * 35 + 1, -1)  # the last entry serves "no rule"
    event_of_rule[chosen] = np.arange(len(chosen))
    events = event_of_rule[_rules_between(days[0], days[-1] + 1)].max(axis=0)
    found = events >= 0
    no_substitutes = np.zeros(np.count_nonzero(found), bool)
    names = tuple(map(_name, chosen))
    return HolidayTable(days[found], events[found], names, is_substitute=no_substitutes)


def _choose(rules: Ints, rows: Ints, scores: Floats) -> list[int]:
    """Take the rule that explains the most, until no other holds in enough years."""
    n_years = np.bincount(rules, minlength=_N_DATES)
    chosen: list[int] = []
    while len(chosen) < _MOST_EVENTS:
        stands_out = np.abs(scores[rows]) > _STANDS_OUT
        hits = np.abs(np.bincount(rules, np.sign(scores[rows]) * stands_out, _N_DATES))
        hits[(hits < 2) | (hits < _LEAST_SHARE * n_years)] = 0.0
        if not hits.any():
            break
        shares = hits * hits / np.maximum(n_years, 1)
        chosen.append(_break_tie(np.flatnonzero(shares == shares.max()), rules, rows))
        scores[rows[rules == chosen[-1]]] = 0.0
    return chosen


def _break_tie(tied: Ints, rules: Ints, rows: Ints) -> int:
    """Of the dates that lie in the same rows, take the likeliest, or else the middle one."""
    for rule in _LIKELIEST:
        if rule in tied:
            return rule
    first_rows = rows[rules == tied[0]]
    alike = [rule for rule in tied[:7].tolist() if np.array_equal(rows[rules == rule], first_rows)]
    return int(alike[len(alike) // 2])


def _rules_between(first: int, stop: int) -> Ints:
    """Return the rules of these days, from a table that many series share."""
    start = first - first % _DAYS_A_TABLE
    n_tables = (stop - start) // _DAYS_A_TABLE + 1
    return _rules_from(int(start), int(n_tables))[:, first - start : stop - start]


@lru_cache(maxsize=8)
def _rules_from(start: int, n_tables: int) -> Ints:
    """Number each day as a date, as an n-th weekday and as a last weekday; -1 if it is none."""
    days = np.arange(start, start + n_tables * _DAYS_A_TABLE)
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    month = months.astype(np.int64) % 12
    day = days - months.astype("datetime64[D]").astype(np.int64)  # from 0
    days_left = (months + 1).astype("datetime64[D]").astype(np.int64) - days
    weekday = (days + 3) % 7  # 1970-01-01 was a Thursday
    first_weekday_rule = _N_DATES + 35 * month + 5 * weekday
    as_date = 31 * month + day
    as_nth = np.where(day < 28, first_weekday_rule + day // 7, -1)
    as_last = np.where(days_left <= 7, first_weekday_rule + 4, -1)
    return np.stack((as_date, as_nth, as_last))


def _name(rule: int) -> str:
    if rule < _N_DATES:
        month, day = divmod(rule, 31)
        return f"{_MONTHS[month]} {day + 1}"
    month, rest = divmod(rule - _N_DATES, 35)
    weekday, ordinal = divmod(rest, 5)
    return f"{_ORDINALS[ordinal]} {_WEEKDAYS[weekday]} of {_MONTHS[month]}"
