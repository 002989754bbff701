"""One series of a panel, on a timeline found without a pandas call of its own."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skarma._timeline.grids import Grid
from skarma._timeline.reading import scatter
from skarma._timeline.long_table import Block, Stack
from skarma._timeline.timeline import Timeline, is_mostly_gaps, read_timeline
from skarma._utils.lazy import lazy
from skarma._utils.typing import Floats, Ints
from skarma._utils.warn import warn
from skarma.exceptions import DataWarning


class Piece(NamedTuple):
    """Rows of one series that fill the last `span` steps of `timeline`."""

    y: Floats  # (rows,), or (rows, series) for a multi-output estimator
    X: Block | None
    timeline: Timeline
    span: int
    steps: Ints | None  # of the rows among those `span`, unless none is absent
    targets: tuple[str, ...]

    def arrays(self) -> tuple[Floats, Floats]:
        """Return y and X at every step. A row with a gap in X is missing in y too."""
        y, X = self.y, np.empty((len(self.y), 0))
        if self.X is not None:
            y, X = y.copy(), self.X.numbers()
            y[np.isnan(X).any(axis=1)] = np.nan
        if self.steps is None:
            return y, X
        absent = self.span - len(y)
        warn(DataWarning(f"{absent} time steps are absent; they count as missing observations."))
        return scatter(y, self.steps, self.span), scatter(X, self.steps, self.span)

    def frames(self, before: Timeline | None = None) -> tuple[Any, pd.DataFrame]:
        """Return y and X as pandas objects. `before` is the timeline that they continue."""
        labels = self.timeline.labels() if before is None else before.future(self.span)
        labels = labels if self.steps is None else labels[self.steps]
        X = pd.DataFrame(index=labels) if self.X is None else self.X.frame(labels)
        if self.y.ndim == 1:
            return pd.Series(self.y, labels, name=self.targets[0]), X
        return pd.DataFrame(self.y, labels, list(self.targets)), X


class _Calendar(NamedTuple):
    """The grid of all a panel's distinct labels, and what is known of each."""

    grid: Grid
    labels: list[Any]
    positions: Ints
    weekdays: Ints  # as one bit each
    all_weekdays: int


class Timelines:
    """The timelines of a stack's series. Series with the same labels share one."""

    def __init__(self, stack: Stack, grid: Grid | None) -> None:
        self._stack, self._known_grid = stack, grid
        self._found: dict[bytes, tuple[Timeline, Ints | None]] = {}
        self._longer: dict[tuple[int, int], Timeline] = {}

    def find(self, block: Block) -> tuple[Timeline, Ints | None]:
        """Return what `read_timeline` would for these rows."""
        key = block.codes.tobytes()
        if key not in self._found:
            timeline, steps = self._on_calendar(block.codes) or read_timeline(
                block.labels, len(block.codes)
            )
            self._found[key] = timeline._replace(style=self._stack.style), steps
        return self._found[key]

    def extended(self, timeline: Timeline, count: int) -> Timeline:
        """Return `timeline` with `count` more steps."""
        key = id(timeline), count
        if key not in self._longer:
            self._longer[key] = timeline.extended(count)
        return self._longer[key]

    def _on_calendar(self, codes: Ints) -> tuple[Timeline, Ints | None] | None:
        """Use the panel's grid, unless the gaps suggest a step of the series' own."""
        if (calendar := self._calendar) is None:
            return None
        steps = calendar.positions[codes] - calendar.positions[codes[0]]
        n = int(steps[-1]) + 1
        if n > len(steps):
            weekdays = np.bitwise_or.reduce(calendar.weekdays[codes])
            if is_mostly_gaps(steps) or weekdays != calendar.all_weekdays:
                return None
        first, last = calendar.labels[codes[0]], calendar.labels[codes[-1]]
        timeline = Timeline(calendar.grid, first, last, n, name=self._stack.times.name)
        return timeline, steps if n > len(steps) else None

    @lazy
    def _calendar(self) -> _Calendar | None:
        times = self._stack.times
        try:
            grid, positions = self._locate_all(times)
        except ValueError:  # the series differ in step, or one has a stray label
            return None
        dated = isinstance(times, pd.DatetimeIndex)
        weekdays = 1 << times.weekday.to_numpy() if dated else np.zeros(len(times), np.int64)
        return _Calendar(grid, list(times), positions, weekdays, np.bitwise_or.reduce(weekdays))

    def _locate_all(self, times: pd.Index) -> tuple[Grid, Ints]:
        grid = self._known_grid
        if grid is not None and grid.adopt(times) is not None:
            positions, on_grid = grid.locate(times[0], times)
            if on_grid.all():
                return grid, positions
        timeline, steps = read_timeline(times, len(times))
        return timeline.grid, np.arange(len(times)) if steps is None else steps
