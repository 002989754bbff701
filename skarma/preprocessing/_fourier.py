"""Sines and cosines of time, as regressors for a season."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from skarma._model.calendar.waves import (
    Wave,
    check_order,
    determined_waves,
    ignores_clock_changes,
    list_waves,
    wave_columns,
)
from skarma._timeline.timeline import Timeline, read_timeline
from skarma._utils.checks import check_number
from skarma._utils.typing import Floats, Ints
from skarma._utils.warn import warn
from skarma.exceptions import DataWarning
from skarma.preprocessing._base import TimeTransformer

_DEFAULT_ORDER = 3


class Fourier(TimeTransformer):
    """Add ``cos(2 pi k t / period)`` and ``sin(2 pi k t / period)`` to X, for k up to `order`.

    A smooth season then costs a few coefficients however long it is, and its period need
    not be whole. t is read from X's labels, and counts time steps from the first one
    seen in `fit`. The result is a frame with X's labels and X's own columns first.

    Daily and weekly waves follow the wall clock, unless y is seen to ignore a clock change.

    Parameters
    ----------
    period : float or list of float, optional
        The length of each season in time steps, at least 2. By default it is read from
        the index.
    order : int or list of int, optional
        The harmonics of each season, at most half its period. By default 3, or as many
        as fit. A wave that is always zero, or that an earlier season has, is left out.

    Attributes
    ----------
    period_ : tuple of float
        The length of each season.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of str
        Their names, if they were all text.

    Examples
    --------
    >>> import skarma
    >>> X = skarma.time_frame(skarma.datasets.load_airline())
    >>> skarma.Fourier(order=1).fit_transform(X).head(3).round(2)
                cos1_12  sin1_12
    date
    1949-01-01     1.00     0.00
    1949-02-01     0.87     0.50
    1949-03-01     0.50     0.87
    """

    _on_wall = False  # as in release 0.1, whose pickles do not say

    def __init__(
        self,
        period: float | Sequence[float] | None = None,
        order: int | Sequence[int] | None = None,
    ) -> None:
        self.period = period
        self.order = order

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the time step and the first label.

        Parameters
        ----------
        X : DataFrame of shape (n, n_features)
            Regressors, or ``skarma.time_frame(y)``.
        y : array-like of shape (n,), optional
            The series that the waves are to explain, as a pipeline passes it. If it covers only
            part of a cycle, the harmonics that it cannot determine are dropped, with a warning.

        Returns
        -------
        self
        """
        X = self._labelled(X)
        timeline = read_timeline(X.index, len(X))[0]
        periods = _check_periods(self.period, timeline.grid.season())
        waves = list_waves(periods, _check_orders(self.order, periods))
        if y is not None:
            waves, finding = determined_waves(waves, timeline.n)
            if finding:
                warn(DataWarning(f"{finding} Fourier dropped the others."))
        self._remember(X, timeline, (wave.name for wave in waves))
        self._waves = {wave.name: tuple(wave) for wave in waves}
        self._on_wall = not _ignores_clock(waves, timeline, X.index, y)
        self.period_ = periods
        return self

    def _added_names(self) -> list[str]:
        return list(self._waves)

    def _added_columns(self, steps: Ints) -> Floats:
        waves = [Wave._make(fields) for fields in self._waves.values()]
        return wave_columns(waves, steps, self._timeline.clock if self._on_wall else None)


def _ignores_clock(waves: tuple[Wave, ...], timeline: Timeline, labels: Any, y: Any) -> bool:
    clock = timeline.clock
    if y is None or clock is None or not clock.changes:
        return False
    try:
        values = np.asarray(y, float).reshape(len(labels))
    except (TypeError, ValueError):  # not one series of numbers
        return False
    return ignores_clock_changes(waves, timeline.locate(labels), clock, values)


def _check_periods(period: Any, from_index: int) -> tuple[float, ...]:
    if period is None and from_index == 1:
        raise ValueError("Fourier needs a season, but the index shows none. Pass period=12, say.")
    given = period if np.ndim(period) else [from_index if period is None else period]
    periods = tuple(check_number("period", value) for value in given)
    if not periods or min(periods) < 2.0:
        raise ValueError(f"period must be one or more numbers of at least 2; got {period!r}.")
    return periods


def _check_orders(order: Any, periods: tuple[float, ...]) -> list[int]:
    if order is None:
        return [min(_DEFAULT_ORDER, int(period // 2)) for period in periods]
    given = order if np.ndim(order) else [order] * len(periods)
    if len(given) != len(periods):
        raise ValueError(f"order must be one number, or one for each period; got {order!r}.")
    return list(map(check_order, given, periods))
