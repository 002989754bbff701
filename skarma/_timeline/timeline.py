"""Which label belongs to which time step of a series."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skarma._timeline.frequency import candidate_steps, usual_step
from skarma._timeline.grids import DateGrid, DurationGrid, Grid, IntegerGrid, PeriodGrid
from skarma._timeline.labels import check_not_misread, normalize, restyle
from skarma._utils.checks import MAX_HORIZON
from skarma._utils.saving import saved
from skarma._utils.typing import Ints

_ROW_NUMBERS = IntegerGrid(1)
_REGULAR_SHARE = 0.5  # of neighbouring labels that must be one step apart
_REMEDY = (
    "Put the series on a regular grid with y.resample(...) or y.asfreq(...), or pass bare "
    "values to treat the rows as equally spaced."
)


@saved("timeline")
class Timeline(NamedTuple):
    """`n` consecutive steps on a grid, from the label `first` to the label `last`."""

    grid: Grid
    first: Any
    last: Any
    n: int
    style: str = ""  # see `labels.normalize`
    name: Any = None

    @property
    def is_dated(self) -> bool:
        """Whether the labels are times rather than integers."""
        return not isinstance(self.grid, IntegerGrid)

    def labels(self) -> pd.Index:
        """Return the labels of all the steps."""
        return self._dress(self.grid.labels(self.first, self.n))

    def future(self, h: int) -> pd.Index:
        """Return the labels of the next `h` steps."""
        return self._dress(self.grid.labels(self.last, h + 1)[1:])

    def extended(self, count: int) -> "Timeline":
        """Return this timeline with `count` more steps."""
        return self._replace(last=self.grid.shift(self.last, count), n=self.n + count)

    def locate(self, index: pd.Index) -> Ints:
        """Return each label's position, past or future, or name one that has none."""
        labels = self.grid.adopt(normalize(index)[0])
        if labels is None:
            raise ValueError(
                f"The label {index[0]!r} is of another kind than the {self.grid.kind} that the "
                f"model was fitted on, which end at {self.last}. Use such labels, or forecast(h)."
            )
        earliest = labels[0] if labels.is_monotonic_increasing else labels.min()
        if earliest < self.first:
            raise ValueError(
                f"The label {earliest} is before the series starts, at {self.first}. Rows must be "
                "in time order: split with RollingOrigin, or call forecast(h) for the next steps."
            )
        anchor, base = (self.last, self.n - 1) if earliest >= self.last else (self.first, 0)
        positions, on_grid = self.grid.locate(anchor, labels)
        if not on_grid.all():
            raise ValueError(
                f"The label {index[int(on_grid.argmin())]} is off the series' grid, which runs in "
                f"steps of {self.grid.step} from {self.first}. Use labels on that grid."
            )
        if base + positions.max() >= self.n + MAX_HORIZON + len(labels):
            raise ValueError(
                f"The label {labels.max()} is too far ahead; the limit is {MAX_HORIZON:,} steps."
            )
        return base + positions

    def _dress(self, labels: pd.Index) -> pd.Index:
        labels.name = self.name
        return restyle(labels, self.style)


def read_timeline(index: pd.Index | None, n_rows: int) -> tuple[Timeline, Ints | None]:
    """Find the grid of a series; also each row's position, unless they are 0, 1, 2, ..."""
    if index is None:
        return Timeline(_ROW_NUMBERS, 0, n_rows - 1, n_rows), None
    labels, style = normalize(index)
    grid = _stated_grid(labels)
    if grid is not None:
        return Timeline(grid, labels[0], labels[-1], n_rows, style, labels.name), None
    check_unique(labels)
    ordered = labels if labels.is_monotonic_increasing else labels.sort_values()
    grid, positions = _find_grid(ordered)
    first, last, n = ordered[0], ordered[-1], int(positions[-1]) + 1
    if isinstance(grid, IntegerGrid):
        first, last = int(first), int(last)
    timeline = Timeline(grid, first, last, n, style, labels.name)
    if ordered is labels:
        return timeline, None if n == n_rows else positions
    return timeline, positions[ordered.get_indexer(labels)]


def check_unique(labels: pd.Index) -> None:
    """Refuse a label that occurs twice."""
    if not labels.is_unique:
        raise ValueError(
            f"The label {labels[labels.duplicated()][0]} occurs more than once (a duplicate). "
            "Combine such rows, with y.groupby(level=0).mean(); many series need PanelForecaster."
        )


def is_mostly_gaps(positions: Ints) -> bool:
    """Tell whether rising positions, counted from 0, are too sparse to be a regular series."""
    jumps = np.diff(positions) != 1
    return bool(
        jumps.sum() > _REGULAR_SHARE * len(jumps) or positions[-1] > 1000 + 100 * len(jumps)
    )


def _stated_grid(labels: pd.Index) -> Grid | None:
    """Take the index's word for it, where it has one: that costs nothing."""
    if isinstance(labels, pd.RangeIndex):
        return IntegerGrid(labels.step) if labels.step > 0 else None
    if isinstance(labels, pd.DatetimeIndex) and (freq := labels.freq) is not None:
        forward = freq.n > 0 and (type(freq) is not pd.DateOffset or labels[0] <= labels[-1])
        return DateGrid(freq, labels.tz, labels.unit) if forward else None
    return None


def _find_grid(ordered: pd.Index) -> tuple[Grid, Ints]:
    """Return the first candidate grid that holds every label without being mostly gaps."""
    check_not_misread(ordered)
    offender = 0
    for grid in _candidate_grids(ordered):
        positions, on_grid = grid.locate(ordered[0], ordered)
        if not on_grid.all() or positions[0] != 0:
            offender = offender or int(on_grid.argmin())
        elif is_mostly_gaps(positions):
            offender = offender or int((np.diff(positions) != 1).argmax()) + 1
        else:
            return grid, positions
    at = offender or 1
    raise ValueError(
        f"The labels are irregular: {ordered[at]} comes after {ordered[at - 1]}. {_REMEDY}"
    )


def _candidate_grids(ordered: pd.Index) -> Iterator[Grid]:
    single = len(ordered) == 1
    if isinstance(ordered, pd.PeriodIndex):
        yield PeriodGrid(ordered.freqstr, ordered.freq.n)
        if not single:
            yield PeriodGrid(ordered.freqstr, usual_step(ordered.asi8))
    elif ordered.dtype.kind in "iu":
        yield _ROW_NUMBERS
        if not single:
            yield IntegerGrid(usual_step(ordered.to_numpy()))
    elif single:
        raise ValueError(
            f"One label, {ordered[0]}, shows no step. Set index.freq, or pass a bare value."
        )
    elif isinstance(ordered, pd.TimedeltaIndex):
        yield DurationGrid(pd.Timedelta(usual_step(ordered.asi8), unit=ordered.unit))
    else:
        yield from (DateGrid(step, ordered.tz, ordered.unit) for step in candidate_steps(ordered))
