"""The observations of one series of a panel, as arrays or as pandas objects."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skarma._timeline.long_table import SeriesRows
from skarma._timeline.reading import scatter
from skarma._timeline.timeline import Timeline
from skarma._utils.typing import Floats, Ints
from skarma._utils.warn import warn
from skarma.exceptions import DataWarning


class Observations(NamedTuple):
    """Rows of one series that fill the last `span` steps of `timeline`."""

    y: Floats  # (rows,), or (rows, series) for a multi-output estimator
    X: SeriesRows | None
    timeline: Timeline
    span: int
    steps: Ints | None  # of the rows among those `span`, unless none is absent
    targets: tuple[str, ...]

    def arrays(self) -> tuple[Floats, Floats]:
        """Return y and X at every step. A row with a gap in X is missing in y too."""
        y = self.y
        X = np.empty((len(y), 0))
        if self.X is not None:
            X = self.X.numbers()
            y = y.copy()
            y[np.isnan(X).any(axis=1)] = np.nan
        if self.steps is None:
            return y, X
        n_absent = self.span - len(y)
        warn(DataWarning(f"{n_absent} time steps are absent; they count as missing observations."))
        return scatter(y, self.steps, self.span), scatter(X, self.steps, self.span)

    def frames(self, before: Timeline | None = None) -> tuple[Any, pd.DataFrame]:
        """Return y and X as pandas objects. `before` is the timeline that they continue."""
        labels = self.timeline.labels() if before is None else before.future(self.span)
        if self.steps is not None:
            labels = labels[self.steps]
        X = pd.DataFrame(index=labels) if self.X is None else self.X.frame(labels)
        if self.y.ndim == 1:
            return pd.Series(self.y, labels, name=self.targets[0]), X
        return pd.DataFrame(self.y, labels, list(self.targets)), X
