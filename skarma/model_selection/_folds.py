"""The user's data, read once and cut at each origin."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.model_selection import check_cv

from skarma._contract.lending import with_labels
from skarma._model.model import Sample
from skarma._timeline.frames import time_frame
from skarma._timeline.reading import read_dataset
from skarma._timeline.sheets import as_pandas
from skarma._utils.typing import Ints
from skarma._utils.warn import gather_warnings
from skarma.model_selection._split import RollingOrigin


class Fold(NamedTuple):
    """The rows of one split, in time order, and the time steps that they stand for."""

    train: Ints
    test: Ints
    first: int  # the first training step
    stop: int  # one past the origin
    ahead: Ints  # of each test row; 0 is the step after the origin

    @property
    def end(self) -> int:
        """One past the last test step."""
        return self.stop + int(self.ahead[-1]) + 1


class History:
    """A series and its regressors: as arrays for skarma, and as given for pipelines.

    X is converted only on request, since a pipeline may take text or categories.
    """

    def __init__(self, X: Any, y: Any) -> None:
        self.given = (X, y)
        if y is None:  # called as fit(y)
            y = X
            X = None
        if hasattr(y, "iloc") and y.index.nlevels > 1:
            raise ValueError(
                "y's index has several levels, but origins belong to one series. Put a search "
                "inside PanelForecaster, or backtest a PanelForecaster."
            )
        was_one_column = getattr(y, "shape", ())[1:] == (1,)
        X, y = as_pandas(X, y)
        if isinstance(y, pd.DataFrame) and y.shape[1] == 1 and not was_one_column:
            y = y.iloc[:, 0]  # a table of dates and values is one series
        labels = time_frame(X) if hasattr(X, "iloc") else None
        sample, timeline, _, positions = read_dataset(labels, y, multi_output=True)
        self.timeline = timeline.in_library_of(*self.given[::-1])
        self.series = sample.y.reshape(len(sample.y), -1)
        self.period = sample.period
        self.targets = sample.targets
        self.steps = np.arange(self.timeline.n) if positions is None else positions  # of each row
        self.actual = self.series[self.steps]
        self.X = time_frame(y) if X is None else _indexable(X)
        self.y = _indexable(y)
        if self.X.shape[:1] != self.steps.shape:
            read_dataset(X, y, multi_output=True)  # raises, and states both lengths
        if isinstance(self.X, np.ndarray) and positions is not None:  # only labels can skip steps
            self.X = pd.DataFrame(self.X, self.y.index)
        self._samples: dict[bool, Sample] = {}

    @classmethod
    def of(cls, sample: Sample, dated: bool) -> "History":
        """Stand for time steps that are already read. `dated` gives `take` their dates too."""
        y: Any = sample.y
        if dated and sample.clock is not None:
            y = with_labels(y, pd.DatetimeIndex(sample.clock.on_wall().times(0, len(y))))
        history = cls(sample.X if sample.X.size else None, y)
        history.period = sample.period
        multi_output = sample.y.ndim > 1
        history._samples[multi_output] = sample
        return history

    def sample(self, multi_output: bool) -> Sample:
        """Return all time steps as an estimator takes them."""
        if multi_output not in self._samples:
            with gather_warnings():  # absent dates were reported when y was read
                self._samples[multi_output] = read_dataset(*self.given, multi_output).sample
        return self._samples[multi_output]

    def take(self, rows: Ints) -> tuple[Any, Any]:
        """Return some rows of X and y, in the user's containers."""
        if self.timeline.row_numbers is None:
            return _take(self.X, rows), _take(self.y, rows)
        # Leftover row numbers cannot tell a transformer which steps these are.
        return _take(_renumbered(self.X), rows), _take(_renumbered(self.y), rows)

    def whole(self) -> tuple[Any, Any]:
        """Return all rows of X and y in time order, with the user's labels."""
        rows = self.rows_between(0, self.timeline.n)
        return _take(self.X, rows), _take(self.y, rows)

    def rows_between(self, first: int, stop: int) -> Ints:
        """List the rows of these time steps, in time order."""
        return self._in_order(np.flatnonzero((self.steps >= first) & (self.steps < stop)))

    def split(self, cv: Any) -> list[Fold]:
        """Cut the rows as `cv` says, and refuse a split that tests on the past."""
        if cv is None:
            cv = RollingOrigin()
        elif isinstance(cv, Integral):
            cv = RollingOrigin(n_splits=cv)  # type: ignore[arg-type]
        if isinstance(cv, str) or not (hasattr(cv, "split") or np.iterable(cv)):
            raise ValueError(f"cv must be a splitter such as RollingOrigin(6, 10); got {cv!r}.")
        # Row numbers serve as labels: the time step of every row is known here.
        labelled = self.X if hasattr(self.X, "iloc") else pd.DataFrame(index=self.steps)
        folds = [self._fold(*pair) for pair in check_cv(cv).split(labelled, self.y)]
        if not folds:
            raise ValueError("cv gave no splits; a generator of splits can be used only once.")
        return folds

    def _fold(self, train: Any, test: Any) -> Fold:
        rows = np.arange(len(self.steps))
        train = self._in_order(rows[train])
        test = self._in_order(rows[test])
        if not (len(train) and len(test)) or self.steps[train[-1]] >= self.steps[test[0]]:
            raise ValueError(
                "Each split must have training rows, and test rows after all of them, or the "
                "future would leak into the fit. Use RollingOrigin."
            )
        first = int(self.steps[train[0]])
        stop = int(self.steps[train[-1]]) + 1
        return Fold(train, test, first, stop, self.steps[test] - stop)

    def _in_order(self, rows: Ints) -> Ints:
        return rows[np.argsort(self.steps[rows], kind="stable")]


def _take(data: Any, rows: Ints) -> Any:
    return data.iloc[rows] if hasattr(data, "iloc") else data[rows]


def _renumbered(data: Any) -> Any:
    return data.reset_index(drop=True) if hasattr(data, "iloc") else data


def _indexable(data: Any) -> Any:
    """Keep whatever can be cut by row numbers, such as a frame; make an array of the rest."""
    return data if hasattr(data, "shape") else np.asarray(data)
