"""The arguments of a panel's `fit` and `update`, as one series after another."""

from typing import Any

import numpy as np
import pandas as pd

from skarma._model.model import Sample
from skarma._timeline.containers import Table
from skarma._timeline.grids import Grid
from skarma._timeline.layouts import Layout, from_polars, is_polars, require_columns
from skarma._timeline.observations import Piece, Timelines
from skarma._timeline.reading import Features
from skarma._timeline.long_table import Block, Stack
from skarma._timeline.timeline import Timeline
from skarma._utils.lazy import lazy
from skarma._utils.typing import Floats, Ints


class Panel:
    """y and X, sorted once. `grid` is one that an earlier fit found for the labels."""

    def __init__(
        self, X: Any, y: Any, layout: Layout, multi_output: bool, grid: Grid | None = None
    ) -> None:
        if X is None and y is None:
            raise ValueError("This estimator requires y to be passed, but the target y is None.")
        X, y = (None, X) if y is None else (X, y)
        self.multi_output, frames = multi_output, (from_polars(X), from_polars(y))
        self.labelled = hasattr(y, "iloc") or layout.time in getattr(y, "columns", ())
        self.layout = layout._replace(polars=_polars_style(y, layout) or _polars_style(X, layout))
        X, y = self._share_labels(*frames)
        self.y, inside = self._read_target(y)
        self.keys = pd.RangeIndex(1) if self.y.keys is None else self.y.keys
        self.X = self._read_regressors(X, inside)
        self._timelines, self._names = Timelines(self.y, grid), self.features.names
        self._seasons: dict[int, tuple[Grid, int]] = {}

    @lazy
    def features(self) -> Features:
        """The columns of X."""
        columns = None if self.X is None else tuple(self.X.frame.columns)
        return Features(len(columns or ()), columns)

    def n_rows(self, number: int) -> int:
        """Count the rows of a series, without the NaNs that pad it in a wide frame."""
        count, values = self.y.bounds[number + 1] - self.y.bounds[number], self.y.numbers[0]
        if self.layout.kind == "wide" and values is not None and count:
            rows = Block(self.y, slice(*self.y.bounds[number : number + 2])).source
            return count - int(np.isnan(values[rows, 0]).argmin())
        return count

    def whole(self, number: int) -> Piece:
        """Read a series for fitting."""
        block = self.y.block(number)
        y = block.numbers()
        if self.layout.kind == "wide" and (padding := int(np.isnan(y[:, 0]).argmin())):
            block, y = block.last(len(y) - padding), y[padding:]
        timeline, steps = self._timelines.find(block)
        return self._piece(number, block, y, timeline, timeline.n, steps)

    def sample(self, piece: Piece) -> Sample:
        """Return a whole series as an estimator takes it."""
        grid = piece.timeline.grid
        if id(grid) not in self._seasons:
            self._seasons[id(grid)] = grid, grid.season()  # holding the grid keeps its id its own
        return Sample(*piece.arrays(), self._names, self._seasons[id(grid)][1], piece.targets)

    def continuation(self, number: int, timeline: Timeline, only_new: bool) -> Piece | None:
        """Read rows that continue `timeline`. With `only_new`, drop those that do not."""
        block = self.y.block(number)
        steps = np.arange(len(block.codes))
        if self.labelled:
            steps = self.y.locate(block, timeline, only_new)
        if not len(steps):
            return None
        if steps[0] < 0:
            raise ValueError(
                f"The rows must continue the series, which ends at {timeline.last}; got the label "
                f"{block.labels[0]}. Pass only the new rows, or call fit again."
            )
        block, count = block.last(len(steps)), int(steps[-1]) + 1
        longer = self._timelines.extended(timeline, count)
        gaps = steps if count > len(steps) else None
        return self._piece(number, block, block.numbers(), longer, count, gaps)

    def _piece(
        self, number: int, block: Block, y: Floats, timeline: Timeline, count: int, steps: Any
    ) -> Piece:
        names = (self._key_list[number],) if self.layout.kind == "wide" else self.layout.targets
        values, X = y if y.shape[1] > 1 else y[:, 0], self._regressors(number, block)
        return Piece(values, X, timeline, count, steps, tuple(map(str, names)))

    def _regressors(self, number: int, block: Block) -> Block | None:
        """Find the rows of X that have the labels of `block`."""
        if self.X is None:
            return None
        numbers, translation = self._X_lookup
        offered, wanted = self.X.block(numbers[number]), translation[block.codes]
        rows = np.minimum(np.searchsorted(offered.codes, wanted), len(offered.codes) - 1)
        if (absent := offered.codes[rows] != wanted).any():
            raise ValueError(
                f"X has no row for the label {block.labels[int(absent.argmax())]} of y. "
                "Give a row of X for each row of y."
            )
        return offered.take(rows)

    @lazy
    def _key_list(self) -> list[Any]:
        return list(self.keys)

    @lazy
    def _X_lookup(self) -> tuple[list[int], Ints]:
        assert self.X is not None
        return self.X.find(self.keys), self.X.times.get_indexer(self.y.times)

    def _share_labels(self, X: Any, y: Any) -> tuple[Any, pd.DataFrame]:
        """Make frames of both. Bare values take the labels of the other, row by row."""
        layout = self.layout
        if not (hasattr(y, "iloc") or np.ndim(y) in (1, 2)):
            raise TypeError(f"y must be a pandas or polars frame, or an array; got {type(y)}.")
        if layout.names_series(X) and not layout.names_series(y) and _is_column_of(y, X):
            names = [*layout.ids, layout.time]
            self.labelled, column = True, {layout.targets[0]: np.asarray(y)}
            return X, X[names].assign(**column) if layout.is_long(X) else pd.DataFrame(
                column, X.index
            )
        y = y.to_frame("y" if y.name is None else y.name) if isinstance(y, pd.Series) else y
        y = y if isinstance(y, pd.DataFrame) else pd.DataFrame(y)
        if X is None or hasattr(X, "iloc"):
            return X, y
        if np.ndim(X) != 2 or len(X) != len(y):
            raise ValueError(f"An X without labels needs two dimensions and y's {len(y)} rows.")
        frame = pd.DataFrame(X, y.index)
        for name in (*layout.ids, layout.time):
            if name in y.columns:
                frame[name] = y[name].array
        return frame, y

    def _read_target(self, y: pd.DataFrame) -> tuple[Stack, pd.DataFrame | None]:
        """Return the target, and the frame with the regressors that came beside it."""
        layout, is_long = self.layout, self.layout.is_long(y)
        if not layout.names_series(y) and layout.kind != "single":
            if self.multi_output:
                raise ValueError(
                    "A panel for a multi-output estimator needs a (series..., time) index, or a "
                    "long frame with a list as target_col."
                )
            self.layout = layout._replace(kind="wide")
            return layout.stack_wide(y), None
        if is_long:
            require_columns(y, layout.targets, "target_col")
        named = is_long or (not self.multi_output and all(t in y.columns for t in layout.targets))
        targets = layout.targets if named else tuple(y.columns)
        if len(targets) != 1 and not (self.multi_output and targets):
            raise ValueError(
                f"y has the columns {list(targets)}, but this estimator takes one for each series. "
                "Pick one or name it with target_col=, and pass regressors as X."
            )
        kind = "long" if is_long else "single" if y.index.nlevels == 1 else "index"
        self.layout = layout._replace(kind=kind, targets=targets)
        labels = [name for name in (*layout.ids, layout.time) if is_long and name in y.columns]
        beside = y.drop(columns=list(targets)) if y.shape[1] > len(labels) + len(targets) else None
        return layout.stack(y if beside is None else y[[*labels, *targets]], "y"), beside

    def _read_regressors(self, X: Any, beside: pd.DataFrame | None) -> Stack | None:
        if X is not None and beside is not None:
            raise ValueError(
                "y has columns besides its labels and target, which are regressors, and X was "
                "given too. Put all regressors in one of them."
            )
        stack = read_panel_regressors(X if beside is None else beside, self.layout)
        return stack if stack is not None and stack.frame.shape[1] else None


def read_panel_regressors(X: Any, layout: Layout) -> Stack | None:
    """Read X, which has rows for each series or rows that all share."""
    if X is None:
        return None
    frame = pd.DataFrame(from_polars(X))
    if layout.is_long(frame):
        frame = frame.drop(columns=list(layout.targets), errors="ignore")
    return layout.stack(frame, "X")


def check_features(features: Features, X: Stack | None, owner: str) -> None:
    """Refuse an X with other columns than in `fit`."""
    columns = () if X is None else tuple(X.frame.columns)
    features.check(Table(np.empty((0, len(columns))), None, columns) if columns else None, owner)


def _is_column_of(y: Any, X: Any) -> bool:
    return (
        np.ndim(y) == 1 and len(y) == len(X) and (not hasattr(y, "iloc") or y.index.equals(X.index))
    )


def _polars_style(data: Any, layout: Layout) -> str:
    if not (is_polars(data) and hasattr(data, "dtypes")):
        return ""
    return "date" if str(data.collect_schema().get(layout.time)) == "Date" else "frame"
