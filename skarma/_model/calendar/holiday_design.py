"""The columns through which holidays act on a series.

A holiday's effect is a sum of *terms*: on its day, on the next day, and so on. Each term
has a coefficient that is common to all events, and a deviation from it for each event.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skarma._model.calendar.holiday_table import HolidayTable, RowDays
from skarma._utils.lazy import lazy
from skarma._utils.saving import saved
from skarma._utils.typing import Bools, Floats, Ints

_SLOT_SECONDS = 900  # the finest detail of a day that an effect follows
_SLOTS_A_DAY = 96


@saved("holiday-term")
class HolidayTerm(NamedTuple):
    """One way in which an event moves the rows around it."""

    offsets: tuple[int, ...]  # the days that it covers, from the event's own
    shape: Floats  # (7, slots of a day): its size in a row, by weekday and time
    kind: str  # the terms of one kind have the same prior
    with_substitutes: bool = False  # whether it also acts on a day off in lieu of the event's own
    by_event: bool = True  # False if all events have just the common coefficient


class SparseColumns(NamedTuple):
    """The entries of a matrix that is mostly zeros; repeats add up. scipy's take longer to make."""

    rows: Ints
    columns: Ints
    values: Floats
    n_rows: int

    def times(self, coefficients: Floats) -> Floats:
        """Return the product with a vector."""
        products = self.values * coefficients[self.columns]
        return np.bincount(self.rows, products, self.n_rows).astype(float)

    def dense(self, row_numbers: Ints, column_numbers: Ints, shape: tuple[int, int]) -> Floats:
        """Return a matrix that has the entries at these places; a negative one leaves it out."""
        kept = (row_numbers >= 0) & (column_numbers >= 0)
        cells = row_numbers[kept] * shape[1] + column_numbers[kept]
        flat = np.bincount(cells, self.values[kept], shape[0] * shape[1])
        return flat.astype(float, copy=False).reshape(shape)


class _TermEntries(NamedTuple):
    """An entry for each time that a term acts on a row."""

    terms: Ints
    rows: Ints
    events: Ints
    sizes: Floats


@saved("holiday-design")
@dataclass(frozen=True, eq=False)
class HolidayDesign:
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

    def columns(self, rows: RowDays) -> SparseColumns:
        """Return the columns at these rows."""
        terms, positions, events, sizes = self._entries(rows)
        column_of_event = np.full(len(self.table.names), self.width - 1)
        column_of_event[self.events] = np.arange(1, self.width - 1)
        common = terms * self.width
        return SparseColumns(
            np.concatenate((positions, positions)),
            np.concatenate((common, common + column_of_event[events])),
            np.concatenate((sizes, sizes * self._by_event[terms])),
            len(rows.first),
        )

    def groups(self) -> Ints:
        """Number each column's prior: common ones and deviations have one each for each kind."""
        kinds = [term.kind for term in self.terms]
        numbers = [2 * kinds.index(kind) for kind in kinds]
        return np.add.outer(numbers, np.arange(self.width) > 0).ravel()

    def averages(self, rows: RowDays) -> Floats:
        """Return what turns coefficients into each event's mean effect on a row of its days."""
        entries = self._entries(rows)
        shape = len(self.table.names), len(self.terms)
        cells = entries.events * len(self.terms) + entries.terms
        totals = np.bincount(cells, entries.sizes, shape[0] * shape[1]).reshape(shape)
        # The first term acts once on each row of an event's days.
        counts = np.bincount(entries.events[entries.terms == 0], minlength=shape[0])
        is_on_the_day = [term.offsets == (0,) for term in self.terms]
        mean_sizes = totals[self.events] / counts[self.events, None] * is_on_the_day
        order = np.arange(len(self.events))
        averages = np.zeros((len(order), len(self.terms), self.width))
        averages[:, :, 0] = mean_sizes
        averages[order, :, 1 + order] = mean_sizes * self._by_event
        return averages.reshape(len(order), len(self.terms) * self.width)

    def _entries(self, rows: RowDays) -> _TermEntries:
        found = self.table.locate(rows, self._offsets)
        offset_numbers = np.searchsorted(self._offsets, found.offsets)
        terms, which = np.nonzero(self._acts[:, offset_numbers, found.is_substitute.astype(int)])
        positions = found.rows[which]
        slots = _slots(rows, self._shapes.shape[2])
        sizes = self._shapes[terms, rows.weekdays[positions], slots[positions]]
        return _TermEntries(terms, positions, found.events[which], sizes)

    @lazy
    def _offsets(self) -> list[int]:
        return sorted({offset for term in self.terms for offset in term.offsets})

    @lazy
    def _acts(self) -> Bools:
        """Whether each term acts at each offset: from an event's own day, and from a substitute."""
        covers = np.array([[k in term.offsets for k in self._offsets] for term in self.terms])
        sources = np.array([[True, term.with_substitutes] for term in self.terms])
        return covers[:, :, None] & sources[:, None, :]

    @lazy
    def _shapes(self) -> Floats:
        return np.array([term.shape for term in self.terms])

    @lazy
    def _by_event(self) -> Bools:
        return np.array([term.by_event for term in self.terms])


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
    # The shapes come from ordinary days. On the others they would hold the noise that they fit.
    ordinary = y.copy()
    ordinary[table.locate(rows, range(-3, 4)).rows] = np.nan
    week = _weekly_profile(rows, ordinary, n_slots)
    flat = np.ones(week.shape)
    # Within a day, an effect is largest in the busy hours: nobody stays away at night.
    busy = flat if n_slots == 1 else _busy_hours(week)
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
    values = y[observed] - y[observed][:1]
    totals = np.bincount(cells, values, 7 * n_slots)
    counts = np.bincount(cells, minlength=7 * n_slots)
    means = totals / np.where(counts, counts, np.nan)
    return means.reshape(7, n_slots)


def _busy_hours(week: Floats) -> Floats:
    """Return the level above the quietest time; the mean of those where it is not known."""
    is_known = ~np.isnan(week)
    if not is_known.any() or not np.ptp(week[is_known]):
        return np.ones(week.shape)
    above = week - week[is_known].min()
    return _normalized(np.where(is_known, above, above[is_known].mean()))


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
