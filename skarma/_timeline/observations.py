"""The observations of one series of a panel, as arrays or as pandas objects."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skarma._timeline.categories import Levels
from skarma._timeline.long_table import SeriesRows
from skarma._timeline.panel_timelines import PlacedRows
from skarma._timeline.reading import scatter, warn_row_numbers
from skarma._timeline.timeline import Timeline
from skarma._utils.typing import Floats
from skarma._utils.warn import warn
from skarma.exceptions import DataWarning


class Observations(NamedTuple):
    """Rows of one series, in time order, with their place on its timeline."""

    y: Floats  # (rows,), or (rows, series) for a multi-output estimator
    X: SeriesRows | None
    placed: PlacedRows
    targets: tuple[str, ...]

    @property
    def timeline(self) -> Timeline:
        return self.placed.timeline

    def levels(self) -> Levels:
        """Return the levels that occur in each categorical regressor."""
        return () if self.X is None else self.X.levels()

    def arrays(self, levels: Levels) -> tuple[Floats, Floats]:
        """Return y and X at every step. A row with a gap in X is missing in y too."""
        timeline, span, steps, _ = self.placed
        if timeline.row_numbers is not None and span == timeline.n:
            warn_row_numbers(timeline.row_numbers)
        y = self.y
        X = np.empty((len(y), 0))
        if self.X is not None:
            X = self.X.numbers(levels)
            y = y.copy()
            y[np.isnan(X).any(axis=1)] = np.nan
        if steps is None:
            return y, X
        self._warn_absent()
        return scatter(y, steps, span), scatter(X, steps, span)

    def frames(self, before: Timeline | None = None) -> tuple[Any, pd.DataFrame]:
        """Return y and X as pandas objects. `before` is the timeline that they continue."""
        timeline, span, steps, is_imposed = self.placed
        if before is None:
            labels = timeline.labels()
        else:
            labels = timeline._replace(last=before.last, n=before.n).future(span)
        y = self.y
        rows = self.X
        if steps is not None:
            self._warn_absent()
        if steps is not None and is_imposed:
            # Only a label at every step makes the estimator see the panel's step. X repeats
            # its last row where y is missing, since a transformer may refuse NaN.
            y = scatter(y, steps, span)
            latest = np.searchsorted(steps, np.arange(span), "right") - 1
            rows = None if rows is None else rows.take(latest)
        elif steps is not None:
            labels = labels[steps]
        X = pd.DataFrame(index=labels) if rows is None else rows.frame(labels)
        if y.ndim == 1:
            return pd.Series(y, labels, name=self.targets[0]), X
        return pd.DataFrame(y, labels, list(self.targets)), X

    def _warn_absent(self) -> None:
        n_absent = self.placed.span - len(self.y)
        warn(
            DataWarning(
                f"{n_absent} time steps are absent; they count as missing observations. They may "
                'be zeros, as on days without sales: then use PanelForecaster(..., absent="zero").'
            )
        )


def add_up(y: Floats, placed: PlacedRows) -> Floats:
    """Return the total of the rows in each step, which is zero where there are none."""
    assert placed.steps is not None
    totals = np.zeros((placed.span, y.shape[1]))
    np.add.at(totals, placed.steps, y)
    n_repeats = np.count_nonzero(np.diff(placed.steps) == 0)
    if n_repeats:
        warn(
            DataWarning(
                f"{n_repeats} rows share their time step with an earlier one, and are added to it. "
                "If they are copies, remove them first, with frame.drop_duplicates()."
            )
        )
    return totals
