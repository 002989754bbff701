"""What the transformers of time labels share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from skarma._contract.lending import borrow_timeline
from skarma._contract.saving import SavedEstimator
from skarma._timeline.containers import Table
from skarma._timeline.reading import Features
from skarma._timeline.sheets import as_frame
from skarma._timeline.timeline import Timeline
from skarma._utils.typing import Floats, Ints


class TimeTransformer(TransformerMixin, SavedEstimator, ABC):
    """Adds columns to X that depend on each row's time alone."""

    _timeline: Timeline
    _features: Features

    @abstractmethod
    def _added_names(self) -> list[str]:
        """Name the new columns."""

    @abstractmethod
    def _added_columns(self, steps: Ints) -> Floats:
        """Return the new columns at these steps from the first row seen in `fit`."""

    def transform(self, X: Any) -> pd.DataFrame:
        """Return X with the new columns after its own.

        Parameters
        ----------
        X : DataFrame of shape (m, n_features)
            Rows from the start of the training data on, in any order, gaps allowed.

        Returns
        -------
        DataFrame of shape (m, n_features + n_added)
            On X's time labels; a date column becomes the index.
        """
        check_is_fitted(self)
        X = self._labelled(X, self._features.labels or ())
        header = Table(np.empty((0, X.shape[1])), None, tuple(X.columns))
        self._features.check(header, type(self).__name__)
        values = self._added_columns(borrow_timeline(self._timeline).locate(X.index))
        added = pd.DataFrame(values, X.index, self._added_names())
        if not X.shape[1]:
            return added
        return pd.concat([X.set_axis(list(self._features.names), axis=1), added], axis=1)

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """Return the names of the columns that `transform` gives; the argument is ignored."""
        check_is_fitted(self)
        return np.array([*self._features.names, *self._added_names()], dtype=object)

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

    def _labelled(self, X: Any, data_columns: tuple[Any, ...] = ()) -> pd.DataFrame:
        """Return X as a pandas frame with the time as its index."""
        X = as_frame(X, data_columns, "X")
        if not isinstance(X, pd.DataFrame):
            raise ValueError(
                f"{type(self).__name__} reads time from the labels of a DataFrame; got "
                f"{type(X).__name__}. Pass skarma.time_frame(y), and use "
                "set_output(transform='pandas') on earlier steps."
            )
        if not len(X):
            raise ValueError("X is empty (0 samples); it needs at least one row.")
        return X

    def _remember(self, X: pd.DataFrame, timeline: Timeline, added_names: Iterable[str]) -> None:
        """Keep what `transform` needs of the training X, unless a new column's name is taken."""
        for name in added_names:
            if name in X.columns:
                raise ValueError(f"X already has a column {name!r}; rename or drop it.")
        self._timeline = timeline
        self._features = Features(X.shape[1], tuple(X.columns))
        self.n_features_in_ = X.shape[1]
