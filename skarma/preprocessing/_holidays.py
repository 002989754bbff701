"""Holidays and the days around them, as regressors."""

from typing import Any, Self

import numpy as np

from skarma._model.calendar.holiday_table import RowDays
from skarma._timeline.holidays import read_holidays
from skarma._timeline.timeline import read_timeline
from skarma._utils.checks import check_integer
from skarma._utils.typing import Bools, Floats, Ints
from skarma.preprocessing._base import TimeTransformer

_MAX_DAYS_AROUND = 366


class Holidays(TimeTransformer):
    """Add a column to X for each event, which counts its days in each row.

    The columns are ``holiday_<event>`` for each event seen in `fit` (``holiday`` for bare
    dates), then those that all events share: ``holiday_weekend`` if an event was seen both
    on a weekend and on a weekday, ``holiday_observed`` if a day off in lieu was seen, and
    ``holiday_before_<k>`` and ``holiday_after_<k>``. An event that was not seen is spread
    evenly over the events' columns, so it takes their mean effect.

    Nothing is shrunk here. The `holidays` argument of `ARIMA` and the automatic models
    does that too, and is the better choice for them.

    Parameters
    ----------
    holidays : str, list, mapping or Series
        A code of the holidays package ("US", "DE-BY", "NYSE"), one of its objects, a list of
        dates, a mapping or Series from date to event name, or a list of these.
    before, after : int, default=0
        How many days on each side get a column. An event's day does not count as such a day.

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
        found = table.locate(rows)
        # A longer step mostly holds a substitute together with the event's own day.
        has_observed = not rows.are_long and bool(found.is_substitute.any())
        is_own = ~(found.is_substitute & has_observed)
        events = table.most_frequent(found.events[is_own])
        # A weekend's effect must differ from those of the events that fall on one.
        on_weekend = np.isin(rows.weekdays[found.rows], table.weekend)
        is_on_both = np.isin(found.events[is_own & on_weekend], found.events[is_own & ~on_weekend])
        has_weekend = not rows.are_long and bool(is_on_both.any())
        offsets = (*range(-before, 0), *range(1, after + 1))

        names = [table.column_name(event) for event in events] or ["holiday"]
        names += ["holiday_weekend"] if has_weekend else []
        names += ["holiday_observed"] if has_observed else []
        names += [f"holiday_{'before' if k < 0 else 'after'}_{abs(k)}" for k in offsets]
        self._remember(X, timeline, names)
        self._table = table
        self._events = events
        self._has_weekend = has_weekend
        self._has_observed = has_observed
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
        found = self._table.locate(rows, (0, *self._offsets))

        def count(is_counted: Bools) -> Floats:
            counts = np.bincount(found.rows[is_counted], minlength=len(rows.first))
            return counts[steps - first].astype(float)

        is_observed = (found.offsets == 0) & found.is_substitute & self._has_observed
        is_own = (found.offsets == 0) & ~is_observed
        is_unseen = is_own & ~np.isin(found.events, self._events)
        unseen_share = count(is_unseen) / max(len(self._events), 1)
        columns = [count(is_own & (found.events == event)) + unseen_share for event in self._events]
        columns = columns or [unseen_share]
        if self._has_weekend:
            columns.append(count(is_own & np.isin(rows.weekdays[found.rows], self._table.weekend)))
        if self._has_observed:
            columns.append(count(is_observed))
        columns += [count(found.offsets == offset) for offset in self._offsets]
        return np.column_stack(columns)
