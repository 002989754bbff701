"""The columns through which holidays act on a series.

A holiday's effect is a sum of *terms*: on its day, on the next day, and so on. Each term
has a coefficient that is common to all events, and a deviation from it for each event.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from skarma._model.calendar.holiday_table import HolidayTable, RowDays
from skarma._utils.saving import saved
from skarma._utils.typing import Floats, Ints

_SLOT_SECONDS = 900  # the finest detail of a day that an effect follows
_SLOTS_A_DAY = 96


@saved("holiday-term")
class HolidayTerm(NamedTuple):
    """One way in which an event moves the rows around it."""

    offsets: tuple[int, ...]  # the consecutive days that it covers, from the event's own
    shape: Floats  # (7, slots of a day): its size in a row, by weekday and time
    kind: str  # the terms of one kind have the same prior
    with_substitutes: bool = False  # whether it also acts on a day off in lieu of the event's own
    by_event: bool = True  # False if all events have just the common coefficient

    def sizes(self, rows: RowDays, positions: Ints) -> Floats:
        """Return the shape at some of the rows."""
        chosen = RowDays(*(field[positions] for field in rows))
        return self.shape[chosen.weekdays, _slots(chosen, self.shape.shape[1])]


@saved("holiday-design")
class HolidayDesign(NamedTuple):
    """For each term: the common column, one for each of `events`, and one for all other events."""

    table: HolidayTable
    events: Ints  # those that have an effect of their own
    terms: tuple[HolidayTerm, ...]

    @classmethod
    def of(cls, table: HolidayTable, rows: RowDays, y: Floats) -> "HolidayDesign":
        """Choose the terms that suit the step, for the events that were seen with y."""
        found = table.locate(rows)
        events = table.most_frequent(found.events[~np.isnan(y[found.rows])])
        terms = _long_step_terms() if rows.are_long else _short_step_terms(table, rows, y)
        return cls(table, events, terms)

    @property
    def width(self) -> int:
        """The number of columns for each term."""
        return len(self.events) + 2

    def columns(self, rows: RowDays) -> sparse.csr_array:
        """Return the columns at these rows."""
        offsets = sorted({offset for term in self.terms for offset in term.offsets})
        around_own_days = self.table.without_substitutes().locate(rows, offsets)
        on_any_day = self.table.locate(rows)
        column_of_event = np.full(len(self.table.names), self.width - 1)
        column_of_event[self.events] = np.arange(1, self.width - 1)
        entries = []
        for index, term in enumerate(self.terms):
            found = on_any_day if term.with_substitutes else around_own_days.at(term.offsets)
            sizes = term.sizes(rows, found.rows)
            common = np.full(len(sizes), index * self.width)
            entries.append((sizes, found.rows, common))
            if term.by_event:
                entries.append((sizes, found.rows, common + column_of_event[found.events]))
        values, positions, columns = map(np.concatenate, zip(*entries, strict=True))
        shape = len(rows.first), len(self.terms) * self.width
        return sparse.csr_array((values, (positions, columns)), shape)  # it adds up repeats

    def groups(self) -> Ints:
        """Number each column's prior: common ones and deviations have one each for each kind."""
        kinds = np.unique([term.kind for term in self.terms], return_inverse=True)[1]
        is_deviation = np.arange(self.width) > 0
        return np.add.outer(2 * kinds, is_deviation).ravel()

    def averages(self, rows: RowDays) -> Floats:
        """Return what turns coefficients into each event's mean effect on a row of its days."""
        any_days = self.table.locate(rows)
        own_days = self.table.without_substitutes().locate(rows)
        n_names = len(self.table.names)
        counts = np.bincount(any_days.events, minlength=n_names)
        order = np.arange(len(self.events))
        averages = np.zeros((len(order), len(self.terms), self.width))
        for index, term in enumerate(self.terms):
            if term.offsets == (0,):
                found = any_days if term.with_substitutes else own_days
                totals = np.bincount(found.events, term.sizes(rows, found.rows), n_names)
                mean_sizes = totals[self.events] / counts[self.events]
                averages[:, index, 0] = mean_sizes
                averages[order, index, 1 + order] = mean_sizes * term.by_event
        return averages.reshape(len(order), len(self.terms) * self.width)


def _long_step_terms() -> tuple[HolidayTerm, ...]:
    """Count the event's days in a row, and the days a week before and after them."""
    flat = np.ones((7, 1))
    return (
        HolidayTerm((0,), flat, "day", with_substitutes=True),
        HolidayTerm((-7,), flat, "near"),
        HolidayTerm((7,), flat, "near"),
    )


def _short_step_terms(table: HolidayTable, rows: RowDays, y: Floats) -> tuple[HolidayTerm, ...]:
    n_slots = _SLOTS_A_DAY if np.ptp(rows.seconds) else 1
    week = _weekly_profile(rows, y, n_slots)
    flat = np.ones(week.shape)
    # Within a day, an effect is largest in the busy hours: nobody stays away at night.
    busy = flat if n_slots == 1 else _normalized(week - np.nanmin(week))
    on_weekend = np.isin(np.arange(7), table.weekend)[:, None]
    terms = (
        HolidayTerm((0,), busy, "day", with_substitutes=True),
        HolidayTerm((0,), _like_day_off(week), "day off", with_substitutes=True),
        # Shops close on Christmas Day itself, whichever day is given off for it.
        HolidayTerm((0,), busy, "own day"),
        # An event that was seen on weekends alone must not lose its effect on a weekday.
        HolidayTerm((0,), busy * on_weekend, "weekend", by_event=False),
        HolidayTerm((-1,), busy, "next"),
        HolidayTerm((1,), busy, "next"),
        HolidayTerm((-3, -2, -1), busy, "near"),
        HolidayTerm((1, 2, 3), busy, "near"),
    )
    all_day = HolidayTerm((0,), flat, "all day", with_substitutes=True)
    return terms if n_slots == 1 else (*terms, all_day)


def _slots(rows: RowDays, n_slots: int) -> Ints:
    return rows.seconds // _SLOT_SECONDS % n_slots


def _weekly_profile(rows: RowDays, y: Floats, n_slots: int) -> Floats:
    """Return the mean of y by weekday and time of day, less a constant; NaN if never seen."""
    observed = ~np.isnan(y)
    cells = (rows.weekdays * n_slots + _slots(rows, n_slots))[observed]
    values = y[observed] - y[observed][0]
    totals = np.bincount(cells, values, 7 * n_slots)
    counts = np.bincount(cells, minlength=7 * n_slots)
    means = totals / np.where(counts, counts, np.nan)
    return means.reshape(7, n_slots)


def _like_day_off(week: Floats) -> Floats:
    """Return what turns each weekday into the most unusual one, which is mostly Sunday.

    This shape flattens the rush hours, and fades for a holiday that falls on a day off.
    """
    seen = ~np.isnan(week)
    usual = np.nansum(week, axis=0) / np.maximum(seen.sum(axis=0), 1)
    day_off = np.nansum(np.abs(week - usual), axis=1).argmax()
    return _normalized(week[day_off] - week)


def _normalized(shape: Floats) -> Floats:
    known: Floats = np.nan_to_num(shape)
    return known / (np.abs(known).max() or 1.0)
