"""The shapes that a panel comes in, and results laid out to match."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skarma._timeline.labels import holds_dates
from skarma._timeline.libraries import from_pandas
from skarma._timeline.long_table import Factorized, LongTable, as_numbers, number_series
from skarma._timeline.sheets import index_by_time, without_empty_columns
from skarma._utils.saving import Record, migration, saved
from skarma._utils.typing import Ints
from skarma._utils.warn import warn
from skarma.exceptions import DataWarning

_LABEL_KINDS = ("string", "categorical", "date", "datetime", "datetime64", "period")


@saved("panel-layout")
class PanelLayout(NamedTuple):
    """How a panel's frames are read, and the shape that y came in."""

    ids: tuple[Any, ...]
    time: Any
    targets: tuple[Any, ...]
    kind: str = "index"  # or "long", "wide", or "single" for one series
    library: str = ""  # of y's frame, unless that was pandas
    as_dates: bool = False  # whether its time column had no time of day
    sort: bool = True  # False keeps the series in order of first appearance
    freq: Any = None
    absent: str = "missing"
    style: str | None = None  # of the time labels in `fit`; see `labels.normalize`
    regressors: tuple[Any, ...] = ()  # the columns of X in `fit`

    @property
    def label_columns(self) -> list[Any]:
        """The columns of a long frame that say which series and time a row is of."""
        return [*self.ids, self.time]

    def is_long(self, data: Any) -> bool:
        """Tell whether `data` is a frame with the id columns."""
        return isinstance(data, pd.DataFrame) and all(name in data.columns for name in self.ids)

    def names_series(self, data: Any) -> bool:
        """Tell whether each row of `data` says which series it is of."""
        return self.is_long(data) or (hasattr(data, "iloc") and data.index.nlevels > 1)

    def read(self, data: pd.DataFrame, role: str, all_times: pd.Index | None = None) -> LongTable:
        """Read a long frame, a (series..., time) index, or rows with a time alone.

        If `data` is only a part of the panel, `all_times` has the labels of the whole.
        """
        may_be_empty = role == "X" and self.names_series(data)
        if not len(data) and not may_be_empty:
            raise ValueError(f"{role} is empty (0 samples); it needs at least one row.")
        if self.is_long(data):
            require_columns(data, [self.time], "time_col")
            *ids, time = (Factorized.of(data[name], name) for name in self.label_columns)
            data = data.drop(columns=self.label_columns)
        elif data.index.nlevels > 1:
            *ids, time = map(Factorized, data.index.codes, data.index.levels)
            time = time.without_unused()  # a slice of a MultiIndex keeps every level
        else:
            data = self._indexed_by_time(data, role)
            ids = []
            time = Factorized.of(data.index, data.index.name)
        if all_times is not None:
            time = time._replace(values=time.values.append(all_times.rename(time.values.name)))
        series = number_series(ids, self.sort) if ids else None
        return LongTable(series, time, data, role, self.style)

    def trimmed(self, data: pd.DataFrame) -> pd.DataFrame:
        """Drop the empty rows and last columns that a sheet leaves around a long frame."""
        if not len(data) or self.time not in data.columns or not self.is_long(data):
            return data
        if data[self.time].hasnans:
            data = data[data.notna().any(axis=1)]
        known = (*self.label_columns, *self.targets, *self.regressors)
        return without_empty_columns(data, known, least=1)

    def as_wide(self, data: pd.DataFrame) -> pd.DataFrame:
        """Return a frame of series with the time as its index, and no empty cells around it."""
        # A named column is a series even if it is empty.
        named = [name for name in data.columns if not str(name).startswith("Unnamed: ")]
        timed = self._indexed_by_time(without_empty_columns(data, named, least=1), "y")
        self._check_not_long(data, timed)
        if not timed.size:
            raise ValueError("y is empty (0 samples); it needs at least one row and one series.")
        if holds_dates(timed.columns) and not holds_dates(timed.index):
            warn(DataWarning("y has dates as its columns, each taken as a series. Pass y.T."))
        if not timed.columns.is_unique:
            twice = timed.columns[timed.columns.duplicated()][0]
            raise ValueError(f"The series {twice!r} has two columns in y. Rename or drop one.")
        return timed

    def read_wide(self, data: pd.DataFrame) -> LongTable:
        """Read what `as_wide` returned."""
        n_times, n_series = data.shape
        values = as_numbers(data)
        if values is None:
            values = data.to_numpy(object)
        series = Factorized(np.repeat(np.arange(n_series), n_times), data.columns)
        time = Factorized.of(data.index, data.index.name)
        time = time._replace(codes=np.tile(time.codes, n_series))
        column = pd.DataFrame({"y": values.T.ravel()}, copy=False)
        return LongTable(series, time, column, "y", self.style)

    def dress(self, table: pd.DataFrame) -> Any:
        """Give a table with a (series..., time) index the shape that the panel came in."""
        if self.kind != "long" and not self.library:
            return table
        if table.columns.nlevels > 1:
            table.columns = ["_".join(filter(None, map(str, name))) for name in table.columns]
        if table.index.nlevels == len(self.label_columns):
            table = table.rename_axis(self.label_columns)
        return self.in_own_library(table.reset_index().rename_axis(columns=None))

    def in_own_library(self, table: pd.DataFrame) -> Any:
        """Return a flat table as a frame of the library that the panel came from."""
        return from_pandas(table, self.library, self.as_dates) if self.library else table

    def _indexed_by_time(self, data: pd.DataFrame, role: str) -> pd.DataFrame:
        """Move the time to the index, if it is a column, and drop rows that are wholly empty."""
        if data.columns.nlevels == 1 and self.kind != "single":
            if self.time in data.columns:
                data = data.set_index(self.time)
            else:
                data = index_by_time(data, self.regressors, role)
        if data.index.hasnans:
            data = data[data.index.notna() | data.notna().any(axis=1).to_numpy()]
        return data

    def _check_not_long(self, given: pd.DataFrame, timed: pd.DataFrame) -> None:
        """Refuse a long frame whose id column has another name: it would be read as wide."""
        has_long_names = all(name in given.columns for name in (self.time, *self.targets))
        has_label_column = isinstance(given.index, pd.RangeIndex) and any(
            pd.api.types.infer_dtype(timed.iloc[:, position]) in _LABEL_KINDS
            for position, dtype in enumerate(timed.dtypes)
            if dtype.kind not in "fiub"
        )
        time = timed.index.name
        is_guessed = time != self.time and given.columns.nlevels == 1 and time in given.columns
        repeats_dates = is_guessed and not timed.index.is_unique
        if has_long_names or has_label_column or repeats_dates:
            require_columns(given, self.ids, "id_col")


@migration("panel-layout", to_format=2)
def _name_the_library(record: Record) -> Record:
    polars = record.pop("polars", "")  # "date" or "frame" for a polars frame
    return {**record, "library": "polars" if polars else "", "as_dates": polars == "date"}


def require_columns(data: Any, names: Sequence[Any], argument: str) -> None:
    """Refuse a long frame that lacks one of these columns."""
    for name in names:
        if name not in data.columns:
            raise ValueError(
                f"The frame has no column {name!r}, only {list(data.columns[:10])}. For a long "
                f"frame, name that column with {argument}=; a wide one has its times as the index."
            )


def panel_index(keys: pd.Index, numbers: Ints, labels: Sequence[pd.Index]) -> pd.MultiIndex:
    """Label the rows of the series ``keys[numbers]``, each with its own time `labels`."""
    # Series that end together share one index object, which is then encoded only once.
    distinct = {id(index): index for index in labels}
    first, *others = distinct.values()
    time = Factorized.of(first.append(others) if others else first, first.name).sorted()
    cuts = np.cumsum([len(index) for index in distinct.values()])[:-1]
    codes_of = dict(zip(distinct, np.split(time.codes, cuts), strict=True))
    time_codes = np.concatenate([codes_of[id(index)] for index in labels])

    series = keys if keys.nlevels > 1 else pd.MultiIndex.from_arrays([keys])
    series_of_row = np.repeat(numbers, [len(index) for index in labels])
    series_codes = [codes[series_of_row] for codes in series.codes]
    return pd.MultiIndex(
        levels=[*series.levels, time.values],
        codes=[*series_codes, time_codes],
        names=[*series.names, first.name],
        verify_integrity=False,
    )
