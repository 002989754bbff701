"""Labels that reach a forecaster although scikit-learn's wrappers drop them on the way.

``TransformedTargetRegressor`` makes an array of y, and most transformers make one of X.
Wherever skarma fits such a wrapper, it lends the labels to the forecaster inside.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import pandas as pd

from skarma._timeline.timeline import Timeline

_timeline: ContextVar[Timeline | None] = ContextVar("timeline", default=None)
_lent: ContextVar[pd.Index | None] = ContextVar("lent", default=None)


def labels_of(X: Any, y: Any) -> pd.Index | None:
    """Return the index of y, or else that of X, or None."""
    return next((data.index for data in (y, X) if isinstance(data, pd.Series | pd.DataFrame)), None)


@contextmanager
def lend_labels(labels: pd.Index | None) -> Iterator[None]:
    """Offer labels to the forecasters that are fitted in this block, on this thread."""
    token = _lent.set(labels)
    try:
        yield
    finally:
        _lent.reset(token)


def borrow_labels(X: Any, y: Any) -> Any:
    """Return y, with the lent labels if X has none and they are for as many rows."""
    labels = _lent.get()
    if labels is None or not isinstance(X, np.ndarray) or np.shape(y)[:1] != labels.shape:
        return y
    return with_labels(y, labels)


@contextmanager
def lend_timeline(timeline: Timeline | None) -> Iterator[None]:
    """Offer a forecaster's timeline to the transformers that run in this block, on this thread."""
    token = _timeline.set(timeline)
    try:
        yield
    finally:
        _timeline.reset(token)


def borrow_timeline(own: Timeline) -> Timeline:
    """Return a transformer's timeline, or the lent one if that is the same but moved on.

    Leftover row numbers do not say how many rows `update` has taken in since `fit`.
    """
    lent = _timeline.get()
    if own.row_numbers is None or lent is None or lent.row_numbers is None:
        return own
    return lent if np.array_equal(lent.row_numbers[: own.n], own.row_numbers) else own


def with_labels(y: Any, labels: pd.Index) -> Any:
    """Return y as a Series or frame with these labels, whatever its own."""
    if isinstance(y, pd.Series | pd.DataFrame):
        return y.set_axis(labels)
    return pd.Series(y, labels) if np.ndim(y) == 1 else pd.DataFrame(y, labels)
