"""The timelines of a panel's series, found without a pandas call for each."""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skarma._timeline.detection import is_mostly_gaps, match_grid
from skarma._timeline.grids import Grid
from skarma._timeline.long_table import LongTable, SeriesRows
from skarma._timeline.panel_grid import (
    CommonGrid,
    check_span,
    found_common_grid,
    stated_common_grid,
    step_labels,
)
from skarma._timeline.timeline import Timeline, read_timeline
from skarma._utils.lazy import lazy
from skarma._utils.typing import Ints

_COINCIDENCE = 1e-3  # the chance below which a series' own step is no accident


class PlacedRows(NamedTuple):
    """Where a series' rows lie among the last `span` steps of `timeline`."""

    timeline: Timeline
    span: int
    steps: Ints | None = None  # of each row, unless they are 0, 1, 2, ...
    is_imposed: bool = False  # whether the labels alone might be read as another step


class PanelTimelines:
    """The timelines of a table's series. Series with the same labels share one.

    With `absent_is_zero`, each runs to the table's last date, and rows may share a step.
    `grid` is one that an earlier fit found.
    """

    def __init__(
        self, table: LongTable, freq: Any, absent_is_zero: bool, grid: Grid | None
    ) -> None:
        self._table = table
        self._freq = freq
        self._absent_is_zero = absent_is_zero
        self._known_grid = grid
        self._found: dict[Hashable, Any] = {}

    def check(self) -> None:
        """Raise what would otherwise be raised for every series in `find`."""
        if self._common is None and self._absent_is_zero:
            raise ValueError(
                "absent='zero' needs the panel's step, which its labels do not show. Pass it as "
                "freq=, such as freq='D'."
            )

    def find(self, rows: SeriesRows) -> PlacedRows:
        """Place the rows of a whole series."""
        if self._absent_is_zero:
            return self._to_last_date(rows)
        given = rows.in_given_order() if self._may_be_row_numbers else rows
        key = given.codes.tobytes()
        if key not in self._found:
            placed = self._place(rows, given)
            self._found[key] = placed._replace(timeline=self._dressed(placed.timeline))
        found: PlacedRows = self._found[key]
        return found

    def continuing(self, rows: SeriesRows, timeline: Timeline) -> PlacedRows:
        """Place rows after the end of `timeline`."""
        if self._absent_is_zero:
            return self._on_to_last_date(rows, timeline)
        key = id(timeline), rows.codes.tobytes()
        if key not in self._found:
            longer, steps = timeline.continued(rows.labels)
            span = longer.n - timeline.n
            check_span(span - len(steps), timeline.last, longer.last)
            self._found[key] = PlacedRows(longer, span, steps if span > len(steps) else None)
        found: PlacedRows = self._found[key]
        return found

    def following(self, timeline: Timeline, count: int) -> PlacedRows:
        """Place `count` rows without labels right after the end of `timeline`."""
        key = id(timeline), count
        if key not in self._found:
            self._found[key] = PlacedRows(timeline.extended(count), count)
        found: PlacedRows = self._found[key]
        return found

    def _place(self, rows: SeriesRows, given: SeriesRows) -> PlacedRows:
        """Use the common grid, unless the series is off it or clearly has a step of its own."""
        common = self._common
        codes = rows.codes
        if common is None or not common.on_grid[codes].all():
            return self._alone(rows, given) if self._freq is None else self._out_of_phase(rows)
        placed = _on_common_grid(common, codes)
        if self._may_be_row_numbers and not _are_consecutive(given):
            return self._alone(rows, given)
        if placed.steps is None or (self._freq is None and not self._stands_out(codes, placed)):
            return placed
        own = self._convincing_step(rows, placed.span) if self._freq is None else None
        return own or placed._replace(is_imposed=True)

    def _alone(self, rows: SeriesRows, given: SeriesRows) -> PlacedRows:
        """Read a series as if it were the only one."""
        try:
            timeline, steps = read_timeline(given.labels, rows.n_rows, self._may_be_row_numbers)
        except ValueError as error:
            if self._table.keys is None:
                raise
            raise ValueError(
                f"{error} For a panel, state the step, such as freq='D'; with absent='zero' too, "
                "the rows within each step are added up."
            ) from None
        if steps is None or timeline.n <= rows.n_rows:
            return PlacedRows(timeline, timeline.n, None)
        return PlacedRows(timeline, timeline.n, np.sort(steps))

    def _out_of_phase(self, rows: SeriesRows) -> PlacedRows:
        """Count the steps of `freq` from a series' own first label, as for weeks of 7 days."""
        assert self._common is not None
        own = CommonGrid.of(self._common.grid, False, rows.labels)
        if not own.on_grid.all():
            raise self._off_grid(rows.labels[int(own.on_grid.argmin())])
        return _on_common_grid(own, np.arange(rows.n_rows))._replace(is_imposed=True)

    def _stands_out(self, codes: Ints, placed: PlacedRows) -> bool:
        """Tell whether the gaps are too many, or too regular, to be passed over as a few."""
        assert placed.steps is not None
        slots = self._weekly_slots
        return is_mostly_gaps(placed.steps) or len(np.unique(slots[codes])) <= slots.max()

    def _convincing_step(self, rows: SeriesRows, n_common: int) -> PlacedRows | None:
        """Return the series' own reading, if few scattered rows would all fit it by chance.

        The first and last row fix the span. The others are taken as a random choice among
        the common steps between, and must all fall on the series' own.
        """
        n_inner = rows.n_rows - 2
        match = match_grid(rows.labels) if n_inner > 0 else None
        if match is None:
            return None
        n_own = int(match.positions[-1]) + 1
        log_chance = _log_choices(n_own - 2, n_inner) - _log_choices(n_common - 2, n_inner)
        return self._alone(rows, rows) if log_chance < math.log(_COINCIDENCE) else None

    def _to_last_date(self, rows: SeriesRows) -> PlacedRows:
        common = self._common
        assert common is not None
        codes = rows.codes
        on_grid = common.on_grid[codes]
        if not on_grid.all():
            raise self._off_grid(rows.labels[int(on_grid.argmin())])
        start = int(common.positions[codes[0]])
        if start not in self._found:
            last = int(np.flatnonzero(common.on_grid)[-1])
            self._found[start] = self._dressed(common.timeline(int(codes[0]), last))
        timeline = self._found[start]
        return PlacedRows(timeline, timeline.n, common.positions[codes] - start)

    def _on_to_last_date(self, rows: SeriesRows, timeline: Timeline) -> PlacedRows:
        """Carry a series on to the table's last date, even if it has no rows."""
        key = end_key(timeline)
        if key not in self._found:
            self._found[key] = self._continuation_of_all(timeline)
        shared, all_steps = self._found[key]
        steps = all_steps[rows.codes]
        if (steps < 0).any():
            raise self._no_new_step(rows.labels[int((steps < 0).argmax())], timeline)
        if id(timeline) not in self._found:
            longer = shared.timeline._replace(first=timeline.first, n=timeline.n + shared.span)
            self._found[id(timeline)] = longer
        return PlacedRows(self._found[id(timeline)], shared.span, steps)

    def _continuation_of_all(self, timeline: Timeline) -> tuple[PlacedRows, Ints]:
        """Carry a timeline on; also give each label's new step, or -1 if it has none."""
        grid = timeline.grid
        times = grid.adopt(self._table.times)
        if times is None:
            timeline.continued(self._table.times)  # says that they are of another kind
        assert times is not None
        steps = np.full(len(times), -1)
        later = np.flatnonzero(times > timeline.last)
        if not len(later):
            return PlacedRows(timeline, 0), steps
        labels = times[later]
        _, on_grid = grid.locate(timeline.last, labels)
        if not on_grid.all() and self._freq is not None and isinstance(labels, pd.DatetimeIndex):
            labels = step_labels(labels.insert(0, timeline.last), grid.step, timeline.last)[1:]
        is_new = np.asarray(labels > timeline.last)
        try:
            longer, steps[later[is_new]] = _continued(timeline, labels[is_new])
        except ValueError:  # a stray label fails only its own series
            is_new &= on_grid
            longer, steps[later[is_new]] = _continued(timeline, labels[is_new])
        return PlacedRows(longer, longer.n - timeline.n), steps

    def _no_new_step(self, label: Any, timeline: Timeline) -> ValueError:
        if self._freq is None and label > timeline.last:
            return ValueError(
                f"The label {label} is off the panel's grid, which runs in steps of "
                f"{timeline.grid.step} from {timeline.first}. Correct it, or fit again with freq=."
            )
        return ValueError(
            f"The rows must continue the series, whose last step is {timeline.last}; the label "
            f"{label} falls in no later one. With absent='zero' each update moves all series on, "
            "so pass all the rows of a step in one call."
        )

    def _off_grid(self, label: Any) -> ValueError:
        assert self._common is not None
        return ValueError(
            f"The label {label} is off the panel's grid, which runs in steps of "
            f"{self._common.grid.step}. Correct the label or freq=; to add up the rows within "
            "each step, pass both freq= and absent='zero'."
        )

    def _dressed(self, timeline: Timeline) -> Timeline:
        return timeline._replace(style=self._table.style, name=self._table.times.name)

    @lazy
    def _may_be_row_numbers(self) -> bool:
        return self._table.has_bare_integers and self._freq is None

    @lazy
    def _common(self) -> CommonGrid | None:
        if self._freq is None:
            return found_common_grid(self._table, self._known_grid)
        return stated_common_grid(self._table.times, self._freq, self._absent_is_zero)

    @lazy
    def _weekly_slots(self) -> Ints:
        """Number each label by its weekday and time of day; a shop may never open in some."""
        times = self._table.times
        if not isinstance(times, pd.DatetimeIndex):
            return np.zeros(len(times), np.int64)
        minutes = (times.weekday * 24 + times.hour) * 60 + times.minute
        slots: Ints = pd.factorize(minutes)[0]
        return slots


def end_key(timeline: Timeline) -> Hashable:
    """Return what timelines share if they have the same future labels."""
    if timeline.row_numbers is not None:
        return "own", id(timeline)
    return id(timeline.grid), timeline.last, "end"


def labels_at(timeline: Timeline, steps: Ints) -> pd.Index:
    """Return the labels of rising steps, where 0 is the next and -1 the last seen."""
    h = max(int(steps[-1]) + 1, 0)
    if steps[0] >= 0:
        labels = timeline.future(h)
        rows = steps
    else:
        labels = timeline.extended(h).labels()
        rows = steps + timeline.n
    is_consecutive = rows[-1] - rows[0] + 1 == len(rows)  # a slice keeps the index's `freq`
    return labels[rows[0] : rows[-1] + 1] if is_consecutive else labels[rows]


def _on_common_grid(common: CommonGrid, codes: Ints) -> PlacedRows:
    timeline = common.timeline(int(codes[0]), int(codes[-1]))
    if timeline.n == len(codes):
        return PlacedRows(timeline, timeline.n)
    return PlacedRows(timeline, timeline.n, common.positions[codes] - common.positions[codes[0]])


def _are_consecutive(rows: SeriesRows) -> bool:
    return bool((np.diff(rows.table.times.to_numpy()[rows.codes]) == 1).all())


def _continued(timeline: Timeline, labels: pd.Index) -> tuple[Timeline, Ints]:
    """Do `Timeline.continued` for any number of sorted labels, which may repeat."""
    if not len(labels):
        return timeline, np.empty(0, np.int64)
    codes, distinct = pd.factorize(labels)
    longer, steps = timeline.continued(distinct)
    return longer, steps[codes]


def _log_choices(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
