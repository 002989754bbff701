"""The rows of many series, sorted by series and time so that each is a slice."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skarma._timeline.containers import read_regressors, read_target
from skarma._timeline.labels import normalize
from skarma._timeline.timeline import Timeline, check_unique
from skarma._utils.lazy import lazy
from skarma._utils.typing import Floats, Ints


class Coded(NamedTuple):
    """A column as positions in its distinct values; -1 is a missing one."""

    codes: Ints
    values: pd.Index

    @classmethod
    def of(cls, column: Any, name: Any) -> "Coded":
        """Encode a Series or an Index. An index of distinct labels keeps its `freq`."""
        if isinstance(column, pd.Index) and column.is_unique and not column.hasnans:
            return cls(np.arange(len(column)), column.rename(name))
        codes, values = pd.factorize(column)
        return cls(codes.astype(np.int32), pd.Index(values).rename(name))

    def sorted(self) -> "Coded":
        """Return the same column, with its distinct values in order."""
        if self.values.is_monotonic_increasing and self.values.is_unique:
            return self
        ranks, values = pd.factorize(self.values, sort=True)
        codes = np.append(ranks, -1).astype(np.int32)[self.codes]
        return Coded(codes, values.rename(self.values.name))


def group(ids: list[Coded], sort: bool) -> Coded:
    """Number the series that these columns name, in order of key or of first appearance."""
    ids = [column.sorted() for column in ids]
    series: Ints = np.zeros(len(ids[0].codes), np.int64)
    for column in ids:
        if column.codes.min(initial=0) < 0:
            raise ValueError(
                f"Row {int(column.codes.argmin())} has no series id. Drop or correct such rows."
            )
        series *= len(column.values)
        series += column.codes
        series, distinct = pd.factorize(series, sort=sort)
    a_row = np.empty(len(distinct), np.int64)
    a_row[series] = np.arange(len(series))
    parts = [column.values.take(column.codes[a_row]) for column in ids]
    return Coded(series, parts[0] if len(parts) == 1 else pd.MultiIndex.from_arrays(parts))


def as_numbers(frame: pd.DataFrame) -> Floats | None:
    """Return the values as floats, perhaps without a copy; None unless all are numbers."""
    if not all(dtype.kind in "fiub" for dtype in frame.dtypes):
        return None
    plain = all(isinstance(dtype, np.dtype) for dtype in frame.dtypes)
    values: Floats = frame.to_numpy(np.float64, **({} if plain else {"na_value": np.nan}))
    return values


class Stack:
    """The rows of `frame`, each with a series and a time.

    A fault in one series, such as a repeated label or text for a number, is raised only
    when that series is read. Without `series`, the rows are shared by all series.
    """

    def __init__(self, series: Coded | None, time: Coded, frame: pd.DataFrame, role: str) -> None:
        if len(frame) and not len(time.values):
            raise ValueError(f"No row of {role} has a time label.")
        labels, self.style = normalize(time.values) if len(frame) else (time.values, "")
        self.codes, self.times = Coded(time.codes, labels).sorted()
        self.frame, self.role = frame, role
        self.keys = None if series is None else series.values
        numbers = np.zeros(len(frame), np.int64) if series is None else series.codes
        self.bounds = [0, *np.cumsum(np.bincount(numbers)).tolist()]
        rank = numbers.astype(np.int64) * (len(self.times) + 1) + self.codes
        self.order: Ints | None = None  # the frame's row for each sorted row
        if (rank[1:] < rank[:-1]).any():
            self.order = np.argsort(rank, kind="stable")
            self.codes, rank = self.codes[self.order], rank[self.order]
        faulty = np.flatnonzero(np.append(rank[1:] == rank[:-1], False) | (self.codes < 0))
        self._mislabelled = set((np.searchsorted(self.bounds, faulty, "right") - 1).tolist())
        self._steps: dict[Any, Ints] = {}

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

    def block(self, number: int) -> "Block":
        """Return all rows of one series."""
        if number < 0:
            raise ValueError(f"{self.role} has no rows for this series. Add them.")
        block = Block(self, slice(self.bounds[number], self.bounds[number + 1]))
        if number in self._mislabelled:
            if block.codes[0] < 0:
                raise ValueError(f"A row of {self.role} has no time. Drop rows without one.")
            check_unique(block.labels)
        return block

    def locate(self, block: "Block", timeline: Timeline, only_new: bool = False) -> Ints:
        """Count each row's steps from the first future one; series that end alike share this.

        With `only_new`, the rows up to the end of the timeline are left out.
        """
        key = (id(timeline.grid), timeline.last, only_new, block.codes.tobytes())
        steps = self._steps.get(key)
        if steps is None or (len(steps) and steps[0] < -timeline.n):
            labels = block.labels
            if only_new and (adopted := timeline.grid.adopt(labels)) is not None:
                labels = labels[adopted > timeline.last]
            steps = timeline.locate(labels) - timeline.n if len(labels) else np.empty(0, np.int64)
            self._steps[key] = steps
        return steps

    @lazy
    def numbers(self) -> tuple[Floats | None, bool]:
        """The frame as floats if it is all numbers, and whether none is infinite."""
        values = as_numbers(self.frame)
        return values, values is not None and not np.isinf(values).any()


class Block(NamedTuple):
    """Some rows of one series, in time order."""

    stack: Stack
    rows: Any  # a slice or an array, counting sorted rows

    @property
    def codes(self) -> Ints:
        return self.stack.codes[self.rows]

    @property
    def labels(self) -> pd.Index:
        return self.stack.times[self.codes]

    @property
    def source(self) -> Any:
        """Where the rows are in the user's frame."""
        return self.rows if self.stack.order is None else self.stack.order[self.rows]

    def take(self, which: Any) -> "Block":
        """Return some of these rows."""
        rows = self.rows
        every = np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows
        return Block(self.stack, every[which])

    def last(self, count: int) -> "Block":
        """Return the last `count` rows."""
        return self.take(slice(len(self.codes) - count, None))

    def frame(self, labels: pd.Index) -> pd.DataFrame:
        """Return the rows as they were given, with these labels."""
        return self.stack.frame.iloc[self.source].set_axis(labels)

    def numbers(self) -> Floats:
        """Return a (rows, columns) copy as floats, or name the cell that is not a number."""
        values, clean = self.stack.numbers
        if values is not None:
            own = np.array(values[self.source], order="C")
            if clean or not np.isinf(own).any():
                return own
        frame = self.frame(self.labels)
        is_target = self.stack.role == "y"
        return (read_target(frame, True, False) if is_target else read_regressors(frame)).values
