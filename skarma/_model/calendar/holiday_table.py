"""Which event falls on which day, and in which rows of a series."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from skarma._model.clock import Clock
from skarma._utils.saving import saved
from skarma._utils.typing import Bools, Ints

_MAX_EVENTS = 50  # that get an effect of their own
_SECONDS_A_DAY = 86_400
_FIRST_WEEKDAY = 3  # 1970-01-01 was a Thursday, and Monday is 0


class RowDays(NamedTuple):
    """The days that consecutive rows cover, counted from 1970-01-01."""

    first: Ints
    stop: Ints  # the day after the last
    seconds: Ints  # the time of day at which each row starts

    @staticmethod
    @lru_cache(maxsize=8)  # a fit and its forecast ask many times, and so does each of a panel
    def of(clock: Clock, first: int, stop: int) -> "RowDays":
        """Return the days of these steps. The arrays are shared, so must not be changed."""
        first_days, stop_days = (days.astype(np.int64) for days in clock.spans(first, stop))
        seconds = np.zeros(stop - first, np.int64)
        if "day" in clock.cycles:
            seconds = clock.times(first, stop).astype(np.int64) % _SECONDS_A_DAY
        return RowDays(first_days, stop_days, seconds)

    @property
    def are_long(self) -> bool:
        """Whether the steps are longer than a day."""
        return bool((self.stop - self.first > 1).any())

    @property
    def weekdays(self) -> Ints:
        """The weekday on which each row starts; Monday is 0."""
        return (self.first + _FIRST_WEEKDAY) % 7


class Occurrences(NamedTuple):
    """An entry for each time that an event, moved by an offset, falls in a row."""

    rows: Ints
    events: Ints
    offsets: Ints
    is_substitute: Bools


@saved("holiday-table")
class HolidayTable(NamedTuple):
    """Events by day. It is saved whole, so a model does not depend on where it came from."""

    days: Ints  # from 1970-01-01, rising; a day with two events is there twice
    events: Ints  # for each of `days`, the number of its name
    names: tuple[str, ...]
    weekend: tuple[int, ...] = (5, 6)
    is_substitute: Bools | None = None  # for each of `days`: a day off in lieu of the event's own

    def locate(self, rows: RowDays, offsets: Sequence[int] = (0,)) -> Occurrences:
        """Find the rows that hold each event's day, moved by each of `offsets` days.

        An event's own day does not also count as before or after another.
        """
        reach = max(map(abs, offsets))
        span = [rows.first[0] - reach, rows.stop[-1] + reach] if len(rows.first) else [0, 0]
        near = slice(*np.searchsorted(self.days, span))
        holidays = self.days[near]
        is_substitute = np.zeros(len(holidays), bool)
        if self.is_substitute is not None:
            is_substitute = self.is_substitute[near]

        # A day lies in a run of rows: several on hourly steps, and none if it is closed.
        moves = np.asarray(offsets)
        days = holidays[:, None] + moves
        starts = rows.stop.searchsorted(days, "right")
        lengths = rows.first.searchsorted(days, "right") - starts
        own_days = holidays[~is_substitute]
        is_own_day = own_days.searchsorted(days, "right") > own_days.searchsorted(days, "left")
        lengths[is_own_day & (moves != 0)] = 0

        runs = np.arange(lengths.size).repeat(lengths.ravel())
        within_run = np.arange(len(runs)) - runs.searchsorted(runs)
        entries, moved = np.divmod(runs, len(moves))
        positions = starts.ravel()[runs] + within_run
        return Occurrences(
            positions, self.events[near][entries], moves[moved], is_substitute[entries]
        )

    def most_frequent(self, events: Ints) -> Ints:
        """Return the distinct `events`, in order; only the most frequent if they are many."""
        counts = np.bincount(events, minlength=len(self.names))
        ranked = np.argsort(-counts, kind="stable")[:_MAX_EVENTS]
        return np.sort(ranked[counts[ranked] > 0])

    def column_name(self, event: int) -> str:
        """Name an event's column and coefficient."""
        name = self.names[event]
        return f"holiday_{name}" if name else "holiday"
