"""Sines and cosines of time, as regressors for a season."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from skarma._contract.saving import SavedEstimator
from skarma._timeline.containers import Table
from skarma._timeline.reading import Features
from skarma._timeline.timeline import read_timeline
from skarma._utils.checks import MAX_REGRESSORS, check_integer, check_number

_DEFAULT_ORDER = 3


class Fourier(TransformerMixin, SavedEstimator):
    """Add ``cos(2 pi k t / period)`` and ``sin(2 pi k t / period)`` to X, for k up to `order`.

    A smooth season then costs a few coefficients however long it is, and its period need
    not be whole. t is read from X's labels, and counts time steps from the first one
    seen in `fit`. The result is a frame with X's labels and X's own columns first.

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
        y : None
            Ignored.

        Returns
        -------
        self
        """
        X = _labelled(X)
        timeline = read_timeline(X.index, len(X))[0]
        periods = _check_periods(self.period, timeline.grid.season())
        waves = _list_waves(periods, _check_orders(self.order, periods))
        clashes = [name for name in waves if name in X.columns]
        if clashes:
            raise ValueError(f"X already has a column {clashes[0]!r}; rename or drop it.")
        self._timeline = timeline
        self._features = Features(X.shape[1], tuple(X.columns))
        self._waves = waves
        self.period_ = periods
        self.n_features_in_ = X.shape[1]
        return self

    def transform(self, X: Any) -> pd.DataFrame:
        """Return X with the waves at its labels.

        Parameters
        ----------
        X : DataFrame of shape (m, n_features)
            Rows from the start of the training data on, in any order, gaps allowed.

        Returns
        -------
        DataFrame of shape (m, n_features + n_waves)
        """
        check_is_fitted(self)
        X = _labelled(X)
        self._features.check(Table(np.empty((0, X.shape[1])), None, tuple(X.columns)), "Fourier")
        steps = self._timeline.locate(X.index)[:, None]
        harmonics, periods, is_sine = np.array(list(self._waves.values())).T
        angles = 2.0 * np.pi * (harmonics * steps % periods / periods)
        values = np.where(is_sine, np.sin(angles), np.cos(angles))
        waves = pd.DataFrame(values, X.index, list(self._waves))
        if not X.shape[1]:
            return waves
        return pd.concat([X.set_axis(list(self._features.names), axis=1), waves], axis=1)

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """Return the names of the columns that `transform` gives; the argument is ignored."""
        check_is_fitted(self)
        return np.array([*self._features.names, *self._waves], dtype=object)

    @property
    def feature_names_in_(self) -> Any:
        """The names of X's columns, if they were all text."""
        if not self._features.labels or self._features.labels != self._features.names:
            raise AttributeError("X had no column names.")
        return np.array(self._features.names, dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.two_d_array = False
        return tags


def _labelled(X: Any) -> pd.DataFrame:
    if not isinstance(X, pd.DataFrame):
        raise ValueError(
            f"Fourier reads time from the labels of a DataFrame; got {type(X).__name__}. Pass "
            "skarma.time_frame(y), and use set_output(transform='pandas') on earlier steps."
        )
    if not len(X):
        raise ValueError("X is empty (0 samples); it needs at least one row.")
    return X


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
    return [
        check_integer(f"With period={period:g}, order", k, 1, int(min(period, MAX_REGRESSORS) // 2))
        for k, period in zip(given, periods, strict=True)
    ]


def _list_waves(
    periods: tuple[float, ...], orders: list[int]
) -> dict[str, tuple[int, float, bool]]:
    """Return the harmonic, the period and whether it is a sine, by each column's name."""
    waves = {}
    lengths = set()
    for period, order in zip(periods, orders, strict=True):
        for k in range(1, order + 1):
            length = round(period / k, 9)
            if length in lengths:
                continue
            lengths.add(length)
            waves[f"cos{k}_{period:.10g}"] = k, period, False
            if length > 2.0:  # a sine that is two steps long is zero at every step
                waves[f"sin{k}_{period:.10g}"] = k, period, True
    return waves
