"""The arguments of a panel's `fit` and `update`, as one series after another."""

from typing import Any

import numpy as np
import pandas as pd

from skarma._model.model import Sample
from skarma._timeline.containers import Table
from skarma._timeline.grids import Grid
from skarma._timeline.layouts import PanelLayout, from_polars, is_polars, require_columns
from skarma._timeline.long_table import LongTable, SeriesRows
from skarma._timeline.observations import Observations
from skarma._timeline.panel_timelines import PanelTimelines
from skarma._timeline.reading import Features
from skarma._timeline.timeline import Timeline
from skarma._utils.lazy import lazy
from skarma._utils.typing import Floats, Ints


class PanelData:
    """y and X, sorted once. `grid` is one that an earlier fit found for the labels."""

    def __init__(
        self, X: Any, y: Any, layout: PanelLayout, multi_output: bool, grid: Grid | None = None
    ) -> None:
        if X is None and y is None:
            raise ValueError("This estimator requires y to be passed, but the target y is None.")
        if y is None:
            y = X
            X = None
        X_frame = from_polars(X)
        y_frame = from_polars(y)
        self.multi_output = multi_output
        self.has_labels = hasattr(y, "iloc") or layout.time in getattr(y, "columns", ())
        self.layout = layout._replace(polars=_polars_style(y, layout) or _polars_style(X, layout))
        X_frame, y_frame = self._share_labels(X_frame, y_frame)
        self.y, regressors_in_y = self._read_target(y_frame)
        self.X = self._read_regressors(X_frame, regressors_in_y)
        self.keys = pd.RangeIndex(1) if self.y.keys is None else self.y.keys
        self._timelines = PanelTimelines(self.y, grid)
        self._regressor_names = self.features.names
        self._seasons: dict[int, tuple[Grid, int]] = {}

    @lazy
    def features(self) -> Features:
        """The columns of X."""
        if self.X is None:
            return Features(0)
        return Features(len(self.X.columns), self.X.columns)

    def n_rows(self, number: int) -> int:
        """Count the rows of a series, without the NaNs that pad it in a wide frame."""
        count = self.y.bounds[number + 1] - self.y.bounds[number]
        if self.layout.kind == "wide" and self.y.numbers is not None and count:
            count -= _padding(self.y.numbers[self.y.unchecked_rows(number).source])
        return count

    def whole(self, number: int) -> Observations:
        """Read a series for fitting."""
        rows = self.y.rows(number)
        y = rows.numbers()
        padding = _padding(y) if self.layout.kind == "wide" else 0
        if padding:
            y = y[padding:]
            rows = rows.last(len(y))
        timeline, steps = self._timelines.find(rows)
        return self._observations(number, rows, y, timeline, timeline.n, steps)

    def sample(self, observations: Observations) -> Sample:
        """Return a whole series as an estimator takes it."""
        y, X = observations.arrays()
        period = self._season(observations.timeline.grid)
        return Sample(y, X, self._regressor_names, period, observations.targets)

    def continuation(self, number: int, timeline: Timeline, only_new: bool) -> Observations | None:
        """Read rows that continue `timeline`. With `only_new`, drop those that do not."""
        rows = self.y.rows(number)
        if self.has_labels:
            steps = self.y.locate(rows, timeline, only_new)
        else:
            steps = np.arange(rows.n_rows)
        if not len(steps):
            return None
        if steps[0] < 0:
            raise ValueError(
                f"The rows must continue the series, which ends at {timeline.last}; got the label "
                f"{rows.labels[0]}. Pass only the new rows, or call fit again."
            )
        rows = rows.last(len(steps))
        span = int(steps[-1]) + 1
        longer = self._timelines.extended(timeline, span)
        gappy_steps = steps if span > len(steps) else None
        return self._observations(number, rows, rows.numbers(), longer, span, gappy_steps)

    def _season(self, grid: Grid) -> int:
        if id(grid) not in self._seasons:
            self._seasons[id(grid)] = grid, grid.season()  # holding the grid keeps its id its own
        return self._seasons[id(grid)][1]

    def _observations(
        self, number: int, rows: SeriesRows, y: Floats, timeline: Timeline, span: int, steps: Any
    ) -> Observations:
        targets = (self._key_list[number],) if self.layout.kind == "wide" else self.layout.targets
        values = y if y.shape[1] > 1 else y[:, 0]
        X = self._regressors(number, rows)
        return Observations(values, X, timeline, span, steps, tuple(map(str, targets)))

    def _regressors(self, number: int, rows: SeriesRows) -> SeriesRows | None:
        """Find the rows of X that have the labels of these rows of y."""
        if self.X is None:
            return None
        numbers_in_X, codes_in_X = self._y_in_X
        offered = self.X.rows(numbers_in_X[number])
        wanted = codes_in_X[rows.codes]
        found = np.minimum(np.searchsorted(offered.codes, wanted), offered.n_rows - 1)
        is_absent = offered.codes[found] != wanted
        if is_absent.any():
            raise ValueError(
                f"X has no row for the label {rows.labels[int(is_absent.argmax())]} of y. "
                "Give a row of X for each row of y."
            )
        return offered.take(found)

    @lazy
    def _key_list(self) -> list[Any]:
        return list(self.keys)  # far quicker to index than `keys`

    @lazy
    def _y_in_X(self) -> tuple[list[int], Ints]:
        """X's number for each of y's series, and its code for each of y's times."""
        assert self.X is not None
        return self.X.find(self.keys), self.X.times.get_indexer(self.y.times)

    def _share_labels(self, X: Any, y: Any) -> tuple[Any, pd.DataFrame]:
        """Make frames of both. Bare values take the labels of the other, row by row."""
        layout = self.layout
        if not (hasattr(y, "iloc") or np.ndim(y) in (1, 2)):
            raise TypeError(f"y must be a pandas or polars frame, or an array; got {type(y)}.")
        if layout.names_series(X) and not layout.names_series(y) and _is_column_of(y, X):
            self.has_labels = True
            return X, _target_labelled_like(y, X, layout)
        if isinstance(y, pd.Series):
            y = y.to_frame("y" if y.name is None else y.name)
        elif not isinstance(y, pd.DataFrame):
            y = pd.DataFrame(y)
        if X is None or hasattr(X, "iloc"):
            return X, y
        return _regressors_labelled_like(X, y, layout), y

    def _read_target(self, y: pd.DataFrame) -> tuple[LongTable, pd.DataFrame | None]:
        """Return the target, and the frame with the regressors that came beside it."""
        layout = self.layout
        if not layout.names_series(y) and layout.kind != "single":
            return self._read_wide(y), None
        targets = self._target_columns(y)
        labels = []
        if layout.is_long(y):
            kind = "long"
            labels = [name for name in layout.label_columns if name in y.columns]
        else:
            kind = "single" if y.index.nlevels == 1 else "index"
        self.layout = layout._replace(kind=kind, targets=targets)
        if y.shape[1] <= len(labels) + len(targets):
            return layout.read(y, "y"), None
        return layout.read(y[[*labels, *targets]], "y"), y.drop(columns=list(targets))

    def _read_wide(self, y: pd.DataFrame) -> LongTable:
        if self.multi_output:
            raise ValueError(
                "A panel for a multi-output estimator needs a (series..., time) index, or a "
                "long frame with a list as target_col."
            )
        self.layout = self.layout._replace(kind="wide")
        return self.layout.read_wide(y)

    def _target_columns(self, y: pd.DataFrame) -> tuple[Any, ...]:
        targets = self.layout.targets
        if self.layout.is_long(y):
            require_columns(y, targets, "target_col")
        elif self.multi_output or not all(name in y.columns for name in targets):
            targets = tuple(y.columns)
        if not targets or (len(targets) > 1 and not self.multi_output):
            raise ValueError(
                f"y has the columns {list(targets)}, but this estimator takes one for each series. "
                "Pick one or name it with target_col=, and pass regressors as X."
            )
        return targets

    def _read_regressors(self, X: Any, in_y: pd.DataFrame | None) -> LongTable | None:
        if X is not None and in_y is not None:
            raise ValueError(
                "y has columns besides its labels and target, which are regressors, and X was "
                "given too. Put all regressors in one of them."
            )
        table = read_panel_regressors(X if in_y is None else in_y, self.layout)
        return table if table is not None and table.columns else None


def read_panel_regressors(X: Any, layout: PanelLayout) -> LongTable | None:
    """Read X, which has rows for each series or rows that all share."""
    if X is None:
        return None
    frame = pd.DataFrame(from_polars(X))
    if layout.is_long(frame):
        frame = frame.drop(columns=list(layout.targets), errors="ignore")
    return layout.read(frame, "X")


def check_features(features: Features, X: LongTable | None, owner: str) -> None:
    """Refuse an X with other columns than in `fit`."""
    columns = () if X is None else X.columns
    header = Table(np.empty((0, len(columns))), None, columns) if columns else None
    features.check(header, owner)


def _padding(y: Floats) -> int:
    """Count the NaNs before the first value."""
    return int(np.isnan(y[:, 0]).argmin())


def _is_column_of(y: Any, X: Any) -> bool:
    if np.ndim(y) != 1 or len(y) != len(X):
        return False
    return not hasattr(y, "iloc") or bool(y.index.equals(X.index))


def _target_labelled_like(y: Any, X: Any, layout: PanelLayout) -> pd.DataFrame:
    column = {layout.targets[0]: np.asarray(y)}
    if layout.is_long(X):
        return X[layout.label_columns].assign(**column)
    return pd.DataFrame(column, X.index)


def _regressors_labelled_like(X: Any, y: pd.DataFrame, layout: PanelLayout) -> pd.DataFrame:
    if np.ndim(X) != 2 or len(X) != len(y):
        raise ValueError(f"An X without labels needs two dimensions and y's {len(y)} rows.")
    frame = pd.DataFrame(X, y.index)
    for name in layout.label_columns:
        if name in y.columns:
            frame[name] = y[name].array
    return frame


def _polars_style(data: Any, layout: PanelLayout) -> str:
    if not (is_polars(data) and hasattr(data, "dtypes")):
        return ""
    return "date" if str(data.collect_schema().get(layout.time)) == "Date" else "frame"
