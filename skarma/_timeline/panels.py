"""The arguments of a panel's `fit` and `update`, as one series after another."""

from typing import Any

import numpy as np
import pandas as pd

from skarma._model.model import Sample
from skarma._timeline.categories import Levels
from skarma._timeline.containers import Table
from skarma._timeline.features import Features
from skarma._timeline.grids import Grid
from skarma._timeline.layouts import PanelLayout
from skarma._timeline.long_table import LongTable, SeriesRows
from skarma._timeline.observations import Observations, add_up
from skarma._timeline.panel_frames import read_panel_frames
from skarma._timeline.panel_timelines import PanelTimelines, PlacedRows
from skarma._timeline.timeline import Timeline
from skarma._utils.lazy import lazy
from skarma._utils.typing import Floats, Ints


class PanelData:
    """y and X, sorted once.

    `grid` is one that an earlier fit found for the labels. If this is only a part of the
    panel, `all_times` has the time labels of the whole.
    """

    def __init__(
        self,
        X: Any,
        y: Any,
        layout: PanelLayout,
        multi_output: bool,
        grid: Grid | None = None,
        all_times: pd.Index | None = None,
    ) -> None:
        frames = read_panel_frames(X, y, layout, multi_output, all_times)
        self.y, self.X, self.layout, self._has_labels = frames
        self.keys = pd.RangeIndex(1) if self.y.keys is None else self.y.keys
        self.features = Features(0) if self.X is None else _features(self.X)
        self._absent_is_zero = layout.absent == "zero" and self._has_labels
        self._timelines = PanelTimelines(self.y, layout.freq, self._absent_is_zero, grid)
        self._regressor_names = self.features.names
        self._seasons: dict[int, tuple[Grid, int]] = {}

    def check_grid(self) -> None:
        """Refuse a `freq` or `absent` that the labels do not allow, for the whole panel."""
        self._timelines.check()

    def add_series(self, keys: pd.Index) -> None:
        """Append series that have no rows, before any series is read."""
        self.y.add_series(keys)
        self.keys = self.keys.append(keys)

    def length_key(self, number: int) -> int:
        """Return, quickly, a number that series of one length are likely to share."""
        if self._absent_is_zero:  # they all end together
            return len(self.y.times) - int(self.y.codes[self.y.bounds[number]])
        count = self.y.bounds[number + 1] - self.y.bounds[number]
        if self.layout.kind == "wide" and self.y.numbers is not None and count:
            count -= _padding(self.y.numbers[self.y.unchecked_rows(number).source])
        return count

    def whole(self, number: int) -> Observations:
        """Read a series for fitting."""
        rows = self.y.rows(number, may_repeat=self._absent_is_zero)
        if self.layout.kind == "wide":
            given = rows.in_given_order() if self.y.has_bare_integers else rows
            padding = _padding(given.numbers())
            if padding:
                unpadded = given.last(rows.n_rows - padding)
                rows = unpadded.take(np.argsort(unpadded.codes, kind="stable"))
        return self._observations(number, rows, self._timelines.find(rows))

    def sample(self, observations: Observations, levels: Levels = ()) -> Sample:
        """Return a whole series as an estimator takes it, with dummies for these `levels`."""
        y, X = observations.arrays(levels)
        timeline = observations.timeline
        names = self.features._replace(levels=levels).names if levels else self._regressor_names
        period = self._season(timeline.grid)
        return Sample(y, X, names, period, observations.targets, timeline.clock)

    def continuation(self, number: int, timeline: Timeline, only_new: bool) -> Observations | None:
        """Read rows that continue `timeline`. With `only_new`, drop those that do not."""
        rows = self.y.rows(number, may_repeat=self._absent_is_zero)
        if only_new:
            rows = rows.after(timeline)
        if not rows.n_rows and not self._absent_is_zero:
            return None
        if not self._has_labels:
            placed = self._timelines.following(timeline, rows.n_rows)
        else:
            given = rows if timeline.row_numbers is None else rows.in_given_order()
            placed = self._timelines.continuing(given, timeline)
        return self._observations(number, rows, placed, timeline) if placed.span else None

    def _season(self, grid: Grid) -> int:
        if id(grid) not in self._seasons:
            self._seasons[id(grid)] = grid, grid.season()  # holding the grid keeps its id its own
        return self._seasons[id(grid)][1]

    def _observations(
        self, number: int, rows: SeriesRows, placed: PlacedRows, before: Timeline | None = None
    ) -> Observations:
        if placed.timeline.row_numbers is not None:
            rows = rows.in_given_order()
        y = rows.numbers() if rows.n_rows else np.empty((0, len(self.y.columns)))
        if self._absent_is_zero:
            y = add_up(y, placed)
            placed = placed._replace(steps=None)
            X = self._regressors_at_every_step(number, placed, before)
        else:
            X = self._regressors_of_rows(number, rows)
        targets = (self._key_list[number],) if self.layout.kind == "wide" else self.layout.targets
        return Observations(y if y.shape[1] > 1 else y[:, 0], X, placed, tuple(map(str, targets)))

    def _regressors_of_rows(self, number: int, rows: SeriesRows) -> SeriesRows | None:
        """Find the rows of X that have the labels of these rows of y."""
        if self.X is None:
            return None
        found, absent = _find(self.X.rows(self._numbers_in_X[number]), self._codes_in_X[rows.codes])
        if absent is not None:
            raise ValueError(
                f"X has no row for the label {rows.labels[absent]} of y. "
                "Give a row of X for each row of y."
            )
        return found

    def _regressors_at_every_step(
        self, number: int, placed: PlacedRows, before: Timeline | None
    ) -> SeriesRows | None:
        """Find a row of X for the zeros too: left as missing, they would bias the fit upwards."""
        if self.X is None:
            return None
        timeline = placed.timeline
        if before is None:
            labels = timeline.grid.labels(timeline.first, placed.span)
        else:
            labels = timeline.grid.labels(before.last, placed.span + 1)[1:]
        offered = self.X.rows(self._numbers_in_X[number])
        found, absent = _find(offered, self.X.times.get_indexer(labels))
        if absent is not None:
            raise ValueError(
                f"X has no row for {labels[absent]}. With absent='zero' the steps without a row of "
                "y need their regressors too: pass them apart from y, as in fit(X, y)."
            )
        return found

    @lazy
    def _key_list(self) -> list[Any]:
        return list(self.keys)  # far quicker to index than `keys`

    @lazy
    def _numbers_in_X(self) -> list[int]:
        """X's number for each of y's series."""
        assert self.X is not None
        return self.X.find(self.keys)

    @lazy
    def _codes_in_X(self) -> Ints:
        """X's code for each of y's times."""
        assert self.X is not None
        codes: Ints = self.X.times.get_indexer(self.y.times)
        return codes


def check_features(features: Features, X: LongTable | None, owner: str) -> None:
    """Refuse an X with other columns than in `fit`."""
    columns = () if X is None else X.columns
    header = Table(np.empty((0, len(columns))), None, columns) if columns else None
    features.check(header, owner)


def _features(X: LongTable) -> Features:
    return Features(len(X.columns), X.columns)


def _padding(y: Floats) -> int:
    """Count the NaNs before the first value."""
    return int(np.isnan(y[:, 0]).argmin())


def _find(offered: SeriesRows, codes: Ints) -> tuple[SeriesRows, int | None]:
    """Return the rows with these codes, and the position of the first code that has none."""
    found = np.minimum(np.searchsorted(offered.codes, codes), offered.n_rows - 1)
    is_absent = offered.codes[found] != codes
    return offered.take(found), int(is_absent.argmax()) if is_absent.any() else None
