"""The shapes that a panel comes in, and results laid out to match."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skarma._timeline.long_table import Factorized, LongTable, as_numbers, number_series
from skarma._utils.saving import saved
from skarma._utils.typing import Ints

_LABEL_KINDS = ("string", "categorical", "date", "datetime", "datetime64", "period")


@saved("panel-layout")
class PanelLayout(NamedTuple):
    """The names of a long frame's columns, and the shape that y came in."""

    ids: tuple[Any, ...]
    time: Any
    targets: tuple[Any, ...]
    kind: str = "index"  # or "long", "wide", or "single" for one series
    polars: str = ""  # "date" if the time column held dates, "frame" for other polars frames
    sort: bool = True  # False keeps the series in order of first appearance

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

    def read(self, data: pd.DataFrame, role: str) -> LongTable:
        """Read a long frame, a (series..., time) index, or rows with a time alone."""
        may_be_empty = role == "X" and self.names_series(data)
        if not len(data) and not may_be_empty:
            raise ValueError(f"{role} is empty (0 samples); it needs at least one row.")
        if self.is_long(data):
            require_columns(data, [self.time], "time_col")
            *ids, time = (Factorized.of(data[name], name) for name in self.label_columns)
            data = data.drop(columns=self.label_columns)
        elif data.index.nlevels > 1:
            *ids, time = map(Factorized, data.index.codes, data.index.levels)
        else:
            data = self._indexed_by_time(data)
            return LongTable(None, Factorized.of(data.index, data.index.name), data, role)
        return LongTable(number_series(ids, self.sort), time, data, role)

    def read_wide(self, data: pd.DataFrame) -> LongTable:
        """Read a frame with a column for each series."""
        self._check_not_long(data)
        data = self._indexed_by_time(data)
        if not data.size:
            raise ValueError("y is empty (0 samples); it needs at least one row and one series.")
        if not data.columns.is_unique:
            twice = data.columns[data.columns.duplicated()][0]
            raise ValueError(f"The series {twice!r} has two columns in y. Rename or drop one.")
        n_times, n_series = data.shape
        values = as_numbers(data)
        if values is None:
            values = data.to_numpy(object)
        series = Factorized(np.repeat(np.arange(n_series), n_times), data.columns)
        time = Factorized.of(data.index, data.index.name)
        time = time._replace(codes=np.tile(time.codes, n_series))
        return LongTable(series, time, pd.DataFrame({"y": values.T.ravel()}, copy=False), "y")

    def dress(self, table: pd.DataFrame) -> Any:
        """Give a table with a (series..., time) index the shape that the panel came in."""
        if self.kind != "long" and not self.polars:
            return table
        if table.columns.nlevels > 1:
            table.columns = ["_".join(filter(None, map(str, name))) for name in table.columns]
        if table.index.nlevels == len(self.label_columns):
            table = table.rename_axis(self.label_columns)
        return self.in_own_library(table.reset_index())

    def in_own_library(self, table: pd.DataFrame) -> Any:
        """Return a flat table as a frame of the library that the panel came from."""
        return to_polars(table, self.polars) if self.polars else table

    def _indexed_by_time(self, data: pd.DataFrame) -> pd.DataFrame:
        if data.columns.nlevels == 1 and self.kind != "single" and self.time in data.columns:
            return data.set_index(self.time)
        return data

    def _check_not_long(self, data: pd.DataFrame) -> None:
        """Refuse a long frame whose id column has another name: it would be read as wide."""
        has_long_names = all(name in data.columns for name in (self.time, *self.targets))
        has_label_column = isinstance(data.index, pd.RangeIndex) and any(
            name != self.time and pd.api.types.infer_dtype(data[name]) in _LABEL_KINDS
            for name, dtype in data.dtypes.items()
            if dtype.kind not in "fiub"
        )
        if has_long_names or has_label_column:
            require_columns(data, self.ids, "id_col")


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


def is_polars(data: Any) -> bool:
    """Tell a polars object without importing polars."""
    return type(data).__module__.partition(".")[0] == "polars"


def from_polars(data: Any) -> Any:
    """Convert a polars frame column by column, which needs no pyarrow."""
    if not is_polars(data):
        return data
    if hasattr(data, "collect"):
        raise TypeError("A polars LazyFrame holds no rows yet. Pass frame.collect().")
    if not hasattr(data, "columns"):
        return data.to_numpy()
    return pd.DataFrame({column.name: _from_polars(column) for column in data}, copy=False)


def _from_polars(column: Any) -> Any:
    zone = getattr(column.dtype, "time_zone", None)
    if zone is not None:
        return pd.DatetimeIndex(column.to_numpy(), tz="UTC").tz_convert(zone)
    if column.dtype.is_numeric() or column.dtype.is_temporal():
        return column.to_numpy()
    runs = column.rle()  # a Python object for each run of equal ids, not for each row
    return np.repeat(runs.struct.field("value").to_numpy(), runs.struct.field("len").to_numpy())


def to_polars(table: pd.DataFrame, style: str) -> Any:
    """Convert a result back; with the style "date", its times become dates again."""
    import polars

    def convert(column: pd.Series) -> Any:
        if column.dtype.kind != "M":
            numeric = column.dtype.kind in "fiubm"
            return polars.Series(column.to_numpy() if numeric else column.tolist())
        if column.dt.tz is not None:
            instants = polars.Series(column.dt.tz_convert(None).to_numpy())
            return instants.dt.replace_time_zone("UTC").dt.convert_time_zone(str(column.dt.tz))
        values = column.to_numpy()
        return polars.Series(values.astype("datetime64[D]") if style == "date" else values)

    return polars.DataFrame({str(name): convert(column) for name, column in table.items()})
