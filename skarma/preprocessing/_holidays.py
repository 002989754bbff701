"""Holidays and the days around them, as regressors."""

from typing import Any, Self

import numpy as np

from skarma._model.calendar.holiday_table import HolidayTable, RowDays
from skarma._timeline.holidays import read_holidays
from skarma._timeline.timeline import read_timeline
from skarma._utils.checks import check_integer
from skarma._utils.typing import Floats, Ints
from skarma.preprocessing._base import TimeTransformer

_MAX_DAYS_AROUND = 366


class Holidays(TimeTransformer):
    """Add a column to X for each event, which counts its days in each row.

    The columns are ``holiday_<event>`` for each event seen in `fit` (``holiday`` for bare
    dates), ``holiday_weekend`` if an event was seen both on a weekend and on a weekday, and
    ``holiday_before_<k>`` and ``holiday_after_<k>``, which all events share. An event that
    was not seen is spread evenly over the events' columns, so it takes their mean effect.

    Nothing is shrunk here. The `holidays` argument of `ARIMA` and the automatic models
    does that too, and is the better choice for them.

    Parameters
    ----------
    holidays : str, list, mapping or Series
        A code of the holidays package ("US", "DE-BY", "NYSE"), one of its objects, a list of
        dates, a mapping or Series from date to event name, or a list of these.
    before, after : int, default=0
        How many days on each side get a column. A holiday does not count as such a day.

    Attributes
    ----------
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of str
        Their names, if they were all text.

    Examples
    --------
    >>> import pandas as pd
    >>> import skarma
    >>> X = skarma.time_frame(pd.date_range("2024-12-23", periods=4))
    >>> skarma.Holidays("US", before=1).fit_transform(X)
                holiday_Christmas_Day  holiday_before_1
    2024-12-23                    0.0               0.0
    2024-12-24                    0.0               1.0
    2024-12-25                    1.0               0.0
    2024-12-26                    0.0               0.0
    """

    def __init__(self, holidays: Any, *, before: int = 0, after: int = 0) -> None:
        self.holidays = holidays
        self.before = before
        self.after = after

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the time step, and the events that X has.

        Parameters
        ----------
        X : DataFrame of shape (n, n_features)
            Dated regressors, or ``skarma.time_frame(y)``.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        before = check_integer("before", self.before, 0, _MAX_DAYS_AROUND)
        after = check_integer("after", self.after, 0, _MAX_DAYS_AROUND)
        X = self._labelled(X)
        timeline = read_timeline(X.index, len(X))[0]
        table = read_holidays(self.holidays, timeline.clock)
        if table is None or timeline.clock is None:
            raise ValueError("Holidays needs some: pass a code such as 'US', or a list of dates.")
        rows = RowDays.of(timeline.clock, 0, timeline.n)
        events = table.most_frequent(table.locate(rows).events)
        has_weekend = _shows_weekends(table, rows)
        offsets = (*range(-before, 0), *range(1, after + 1))

        names = [table.column_name(event) for event in events] or ["holiday"]
        names += ["holiday_weekend"] if has_weekend else []
        names += [f"holiday_{'before' if k < 0 else 'after'}_{abs(k)}" for k in offsets]
        self._remember(X, timeline, names)
        self._table = table
        self._events = events
        self._has_weekend = has_weekend
        self._offsets = offsets
        self._names = names
        return self

    def _added_names(self) -> list[str]:
        return self._names

    def _added_columns(self, steps: Ints) -> Floats:
        clock = self._timeline.clock
        assert clock is not None
        first = int(steps.min())
        rows = RowDays.of(clock, first, int(steps.max()) + 1)
        occurrences = self._table.locate(rows, (0, *self._offsets))
        on_the_day = occurrences.at([0])

        def count(found: Ints) -> Floats:
            return np.bincount(found, minlength=len(rows.first))[steps - first].astype(float)

        is_unseen = ~np.isin(on_the_day.events, self._events)
        unseen_share = count(on_the_day.rows[is_unseen]) / max(len(self._events), 1)
        columns = [
            count(on_the_day.rows[on_the_day.events == event]) + unseen_share
            for event in self._events
        ] or [unseen_share]
        if self._has_weekend:
            on_weekend = np.isin(rows.weekdays[on_the_day.rows], self._table.weekend)
            columns.append(count(on_the_day.rows[on_weekend]))
        columns += [count(occurrences.at([offset]).rows) for offset in self._offsets]
        return np.column_stack(columns)


def _shows_weekends(table: HolidayTable, rows: RowDays) -> bool:
    """Tell whether a weekend's effect can be told apart from those of the events."""
    if rows.are_long:
        return False
    found = table.locate(rows)
    on_weekend = np.isin(rows.weekdays[found.rows], table.weekend)
    return bool(np.isin(found.events[on_weekend], found.events[~on_weekend]).any())
