"""The rows of many series, sorted by series and time so that each is a slice."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skarma._timeline.categories import Levels, find_levels
from skarma._timeline.containers import Table, read_regressors, read_target
from skarma._timeline.detection import could_be_row_numbers
from skarma._timeline.labels import normalize
from skarma._timeline.timeline import Timeline, check_unique
from skarma._utils.lazy import lazy
from skarma._utils.typing import Floats, Ints


class Factorized(NamedTuple):
    """A column as positions in its distinct values; -1 is a missing one."""

    codes: Ints
    values: pd.Index

    @classmethod
    def of(cls, column: Any, name: Any) -> "Factorized":
        """Encode a Series or an Index. An index of distinct labels keeps its `freq`."""
        if isinstance(column, pd.Index) and column.is_unique and not column.hasnans:
            return cls(np.arange(len(column)), column.rename(name))
        codes, values = pd.factorize(column)
        return cls(codes.astype(np.int32), pd.Index(values).rename(name))

    def without_unused(self) -> "Factorized":
        """Return the same column, with only the values that occur in it."""
        is_used = np.zeros(len(self.values) + 1, bool)  # the last entry takes the code -1
        is_used[self.codes] = True
        is_used = is_used[:-1]
        if is_used.all():
            return self
        new_codes = np.append(np.cumsum(is_used) - 1, -1)
        kept = np.flatnonzero(is_used)
        is_run = len(kept) and kept[-1] - kept[0] + 1 == len(kept)  # a slice keeps the `freq`
        values = self.values[kept[0] : kept[-1] + 1] if is_run else self.values[kept]
        return Factorized(new_codes[self.codes], values)

    def sorted(self) -> "Factorized":
        """Return the same column, with its distinct values in order."""
        if self.values.is_monotonic_increasing and self.values.is_unique:
            return self
        ranks, values = pd.factorize(self.values, sort=True)
        new_codes = np.append(ranks, -1).astype(np.int32)  # the last entry keeps -1 as -1
        return Factorized(new_codes[self.codes], values.rename(self.values.name))


def number_series(ids: list[Factorized], sort: bool) -> Factorized:
    """Number the series that these columns name, in order of key or of first appearance."""
    ids = [column.sorted() for column in ids]
    series: Ints = np.zeros(len(ids[0].codes), np.int64)
    for column in ids:
        if column.codes.min(initial=0) < 0:
            row = int(column.codes.argmin())
            raise ValueError(f"Row {row} has no series id. Drop or correct such rows.")
        # The codes are digits of one number, renumbered each time so that it cannot overflow.
        series *= len(column.values)
        series += column.codes
        series, distinct = pd.factorize(series, sort=sort)
    a_row_of_each = np.empty(len(distinct), np.int64)
    a_row_of_each[series] = np.arange(len(series))
    levels = [column.values.take(column.codes[a_row_of_each]) for column in ids]
    keys = levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
    return Factorized(series, keys)


def as_numbers(frame: pd.DataFrame) -> Floats | None:
    """Return the values as floats, perhaps without a copy; None unless all are numbers."""
    if not all(dtype.kind in "fiub" for dtype in frame.dtypes):
        return None
    is_nullable = not all(isinstance(dtype, np.dtype) for dtype in frame.dtypes)
    options = {"na_value": np.nan} if is_nullable else {}  # `na_value` forces a copy
    values: Floats = frame.to_numpy(np.float64, **options)
    return values


class LongTable:
    """The rows of `frame`, each with a series and a time.

    A fault in one series, such as a repeated label or text for a number, is raised only
    when that series is read. Without `series`, the rows are shared by all series.
    `style` is that of the labels in `fit`; see `normalize`.
    """

    def __init__(
        self,
        series: Factorized | None,
        time: Factorized,
        frame: pd.DataFrame,
        role: str,
        style: str | None = None,
    ) -> None:
        if len(frame) and not len(time.values):
            raise ValueError(f"No row of {role} has a time label.")
        self.frame = frame
        self.columns = tuple(frame.columns)
        self.role = role  # "y" or "X"
        self.keys = None if series is None else series.values
        labels, self.style = normalize(time.values, style) if len(frame) else (time.values, "")
        # `times` has the distinct labels in order, and `codes` each sorted row's place in it.
        self.codes, self.times = Factorized(time.codes, labels).sorted()
        self.order: Ints | None = None  # the frame's row for each sorted row, if they differ
        self._sort(np.zeros(len(frame), np.int64) if series is None else series.codes)
        self._located: dict[Any, Ints] = {}
        self._n_seen: dict[Any, int] = {}

    def _sort(self, series: Ints) -> None:
        """Order the rows, and note the series that have a repeated or missing label."""
        self.bounds = [0, *np.cumsum(np.bincount(series)).tolist()]
        rank = series.astype(np.int64) * (len(self.times) + 1) + self.codes
        if (rank[1:] < rank[:-1]).any():
            self.order = np.argsort(rank, kind="stable")
            self.codes = self.codes[self.order]
            rank = rank[self.order]
        is_repeated = np.append(rank[1:] == rank[:-1], False)
        faulty_rows = np.flatnonzero(is_repeated | (self.codes < 0))
        faulty_series = np.searchsorted(self.bounds, faulty_rows, "right") - 1
        self._mislabelled = set(faulty_series.tolist())

    def find(self, keys: pd.Index) -> list[int]:
        """Return the number here of each of these series; -1 for one that is absent."""
        if self.keys is None:
            return [0] * len(keys)
        if self.keys.nlevels != keys.nlevels:
            raise ValueError(
                f"{self.role} names its series by {list(self.keys.names)}, but the panel by "
                f"{list(keys.names)}. Use the same id levels or columns."
            )
        found: list[int] = self.keys.get_indexer(keys).tolist()
        return found

    def add_series(self, keys: pd.Index) -> None:
        """Append series that have no rows."""
        assert self.keys is not None
        self.keys = self.keys.append(keys)
        self.bounds += [self.bounds[-1]] * len(keys)

    def unchecked_rows(self, number: int) -> "SeriesRows":
        """Return all rows of one series, whatever their labels."""
        return SeriesRows(self, slice(self.bounds[number], self.bounds[number + 1]))

    def rows(self, number: int, may_repeat: bool = False) -> "SeriesRows":
        """Return all rows of one series, or say what is wrong with their labels."""
        if number < 0:
            raise ValueError(f"{self.role} has no rows for this series. Add them.")
        rows = self.unchecked_rows(number)
        if number in self._mislabelled:
            if rows.codes[0] < 0:
                raise ValueError(f"A row of {self.role} has no time. Drop rows without one.")
            if not may_repeat:
                self._check_unique(rows.labels)
        return rows

    def _check_unique(self, labels: pd.Index) -> None:
        if self.keys is None or self.role == "X":
            check_unique(labels)
        elif not labels.is_unique:
            raise ValueError(
                f"The label {labels[labels.duplicated()][0]} occurs more than once (a duplicate). "
                "Combine such rows, as with frame.groupby(['unique_id', 'ds'], as_index=False)"
                ".mean(). If they are amounts to add up, pass absent='zero'."
            )

    def locate(self, rows: "SeriesRows", timeline: Timeline) -> Ints:
        """Count each row's steps from the first future one; series that end alike share this."""
        if not rows.n_rows:
            return np.empty(0, np.int64)
        if timeline.row_numbers is not None:
            return timeline.locate(rows.labels) - timeline.n
        key = (id(timeline.grid), timeline.last, rows.codes.tobytes())
        steps = self._located.get(key)
        # A shorter series may not reach back to the rows; locating them again says so.
        if steps is None or steps[0] < -timeline.n:
            steps = timeline.locate(rows.labels) - timeline.n
            self._located[key] = steps
        return steps

    def n_times_seen(self, timeline: Timeline) -> int:
        """Count the distinct labels up to the end of a timeline; 0 if they are of another kind."""
        key = (id(timeline.grid), timeline.last)
        if key not in self._n_seen:
            times = timeline.grid.adopt(self.times)
            self._n_seen[key] = 0 if times is None else int((times <= timeline.last).sum())
        return self._n_seen[key]

    @lazy
    def has_bare_integers(self) -> bool:
        """Whether the labels might be a table's row numbers, and so state no time."""
        return len(self.times) > 0 and could_be_row_numbers(self.times)

    @lazy
    def numbers(self) -> Floats | None:
        """The frame as floats, if it is all numbers."""
        return as_numbers(self.frame)

    @lazy
    def has_infinities(self) -> bool:
        """Whether any of `numbers` is infinite."""
        return self.numbers is not None and bool(np.isinf(self.numbers).any())


class SeriesRows(NamedTuple):
    """Some rows of one series, in the order of their labels unless said otherwise."""

    table: LongTable
    sorted_rows: Any  # a slice or an array

    @property
    def n_rows(self) -> int:
        return len(self.codes)

    @property
    def codes(self) -> Ints:
        """The place of each row's label in ``table.times``."""
        return self.table.codes[self.sorted_rows]

    @property
    def labels(self) -> pd.Index:
        return self.table.times[self.codes]

    @property
    def source(self) -> Any:
        """Where the rows are in the user's frame."""
        order = self.table.order
        return self.sorted_rows if order is None else order[self.sorted_rows]

    def take(self, which: Any) -> "SeriesRows":
        """Return some of these rows."""
        rows = self.sorted_rows
        if isinstance(rows, slice):
            if isinstance(which, slice):  # a slice stays one, since it selects without a copy
                kept = range(rows.start, rows.stop)[which]
                return SeriesRows(self.table, slice(kept.start, kept.stop))
            rows = np.arange(rows.start, rows.stop)
        return SeriesRows(self.table, rows[which])

    def last(self, count: int) -> "SeriesRows":
        """Return the last `count` rows."""
        return self.take(slice(self.n_rows - count, None))

    def after(self, timeline: Timeline) -> "SeriesRows":
        """Return the rows that come after the end of `timeline`."""
        if timeline.row_numbers is not None:
            return self.take(~self.labels.isin(timeline.labels()))
        n_seen = self.codes.searchsorted(self.table.n_times_seen(timeline))
        return self.take(slice(n_seen, None))

    def in_given_order(self) -> "SeriesRows":
        """Return the rows in the order of the user's frame."""
        return self if self.table.order is None else self.take(np.argsort(self.source))

    def on(self, timeline: Timeline) -> tuple["SeriesRows", Ints]:
        """Return the rows in time order, and their steps from the first future one."""
        if timeline.row_numbers is None:
            return self, self.table.locate(self, timeline)
        rows = self.in_given_order()
        steps = self.table.locate(rows, timeline)
        order = np.argsort(steps)
        return rows.take(order), steps[order]

    def frame(self, labels: pd.Index) -> pd.DataFrame:
        """Return the rows as they were given, with these labels."""
        return self.table.frame.iloc[self.source].set_axis(labels)

    def levels(self) -> Levels:
        """Return the levels that occur in each categorical column."""
        if self.table.numbers is not None:
            return ()
        return find_levels(self.table.frame.iloc[self.source])

    def numbers(self, levels: Levels = ()) -> Floats:
        """Return a (rows, columns) copy as floats, or name the cell that is not a number."""
        values = self._plain_numbers(levels)
        return self._read(levels).values if values is None else values

    def as_table(self, levels: Levels) -> Table:
        """Return the rows as one series' X is read, with a dummy for each of these `levels`."""
        values = self._plain_numbers(levels)
        if values is None or np.isnan(values).any():
            return self._read(levels)
        return Table(values, None, self.table.columns)  # labels are slow to make, and name no gap

    def _plain_numbers(self, levels: Levels) -> Floats | None:
        table = self.table
        if table.numbers is None or levels:
            return None
        values = np.array(table.numbers[self.source], order="C")
        return None if table.has_infinities and np.isinf(values).any() else values

    def _read(self, levels: Levels) -> Table:
        """Use the readers of one series, which convert mixed columns and word the errors."""
        frame = self.frame(self.labels)
        if self.table.role == "y":
            return read_target(frame, multi_output=True, alone=False, known=self.table.columns)
        return read_regressors(frame, self.table.columns, levels)
