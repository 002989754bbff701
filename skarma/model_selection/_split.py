"""Cross-validation by rolling origin."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.model_selection import BaseCrossValidator

from skarma._timeline.sheets import time_labels
from skarma._timeline.timeline import read_timeline
from skarma._utils.checks import MAX_HORIZON, check_integer
from skarma._utils.typing import Ints


class RollingOrigin(BaseCrossValidator):
    """Train up to an origin, test on the steps after it, and move the origin on.

    The last test fold ends at the last row. Labelled rows are split in time order,
    whatever order they come in.

    Parameters
    ----------
    horizon : int, default=1
        The rows in each test fold.
    n_splits : int, default=5
        The number of origins.
    step : int, optional
        The rows between origins; by default `horizon`, so that test folds do not overlap.
    window : int, optional
        Train on at most this many rows; by default on all before the origin.
    gap : int, default=0
        The rows left out between training and test. It needs an X with labels, since
        an array always means the very next steps.

    Examples
    --------
    >>> import skarma
    >>> cv = skarma.RollingOrigin(horizon=2, n_splits=2)
    >>> [(len(train), test.tolist()) for train, test in cv.split(range(10))]
    [(6, [6, 7]), (8, [8, 9])]
    """

    def __init__(
        self,
        horizon: int = 1,
        n_splits: int = 5,
        *,
        step: int | None = None,
        window: int | None = None,
        gap: int = 0,
    ) -> None:
        self.horizon = horizon
        self.n_splits = n_splits
        self.step = step
        self.window = window
        self.gap = gap

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of origins; the arguments are ignored."""
        return check_integer("n_splits", self.n_splits, 1)

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Ints, Ints]]:
        """Yield the training and test rows of each origin, the earliest first.

        Parameters
        ----------
        X : array-like of length n
            Regressors, or ``skarma.time_frame(y)``.
        y : array-like of length n, optional
            The series; it stands in for an X of None.
        groups : None
            Ignored.

        Yields
        ------
        train, test : ndarray of int
        """
        data = y if X is None else X
        horizon = check_integer("horizon", self.horizon, 1, MAX_HORIZON)
        step = horizon if self.step is None else check_integer("step", self.step, 1)
        window = len(data) if self.window is None else check_integer("window", self.window, 1)
        gap = check_integer("gap", self.gap)
        n_splits = self.get_n_splits()
        if gap and time_labels(data, None) is None:
            raise ValueError(
                f"gap={gap} needs an X with labels, because an array means the very next steps. "
                "Pass a DataFrame, or skarma.time_frame(y)."
            )
        held_out = gap + horizon + (n_splits - 1) * step
        if len(data) <= held_out:
            raise ValueError(
                f"{self} needs more than {held_out} rows, to leave at least 1 for training; got "
                f"n_samples = {len(data)}. Use fewer splits or a shorter horizon."
            )
        order = _time_order(data, y)
        for origin in range(len(data) - held_out, len(data) - gap - horizon + 1, step):
            train = order[max(origin - window, 0) : origin]
            test = order[origin + gap : origin + gap + horizon]
            yield train, test


def _time_order(data: Any, y: Any) -> Ints:
    """Return the row numbers, the earliest label first."""
    index = time_labels(data, y)
    if index is None or index.is_monotonic_increasing:
        return np.arange(len(data))
    positions = read_timeline(index, len(data))[1]
    return np.arange(len(data)) if positions is None else np.argsort(positions)
