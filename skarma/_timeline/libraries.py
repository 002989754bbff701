"""Frames of polars and Arrow, converted to pandas and back through narwhals.

The conversion goes column by column, so that polars needs no pyarrow.
"""

from typing import Any

import numpy as np
import pandas as pd

_LIBRARIES = ("polars", "pyarrow")


def library_of(data: Any) -> str:
    """Name the library of a polars or Arrow object without importing it; "" for any other."""
    package = type(data).__module__.partition(".")[0]
    return package if package in _LIBRARIES else ""


def to_pandas(data: Any) -> Any:
    """Return a polars or Arrow frame or column as a pandas one, and anything else as it is."""
    if not library_of(data):
        return data
    wrapped = _wrap(data)
    if not hasattr(wrapped, "columns"):
        return pd.Series(_column_values(wrapped), name=wrapped.name or None, copy=False)
    columns = {name: _column_values(wrapped[name]) for name in wrapped.columns}
    return pd.DataFrame(columns, copy=False)


def column_type(data: Any, column: Any) -> Any:
    """Return the type of a column of a polars or Arrow frame; None for anything else."""
    return getattr(_wrap(data), "schema", {}).get(column) if library_of(data) else None


def has_date_type(data: Any, column: Any) -> bool:
    """Tell whether a polars or Arrow frame has this column as dates without a time of day."""
    return str(column_type(data, column)) == "Date"


def from_pandas(frame: pd.DataFrame, library: str, as_dates: bool = False) -> Any:
    """Return a frame's columns, without its index, as a frame of another library."""
    import narwhals as nw

    columns = {
        str(name): _new_column(str(name), column, library, as_dates).to_native()
        for name, column in frame.items()
    }
    return nw.from_dict(columns, backend=library).to_native()  # type: ignore[arg-type]


def _wrap(data: Any) -> Any:
    import narwhals as nw

    if library_of(data) == "pyarrow":
        import pyarrow

        if isinstance(data, pyarrow.RecordBatch):
            data = pyarrow.table(data)
        elif isinstance(data, pyarrow.Array):
            data = pyarrow.chunked_array([data])
    wrapped = nw.from_native(data, allow_series=True)
    if isinstance(wrapped, nw.LazyFrame):
        raise TypeError("A polars LazyFrame holds no rows yet. Pass frame.collect().")
    return wrapped


def _column_values(column: Any) -> Any:
    import narwhals as nw

    dtype = column.dtype
    zone = getattr(dtype, "time_zone", None)
    if zone is not None:
        instants = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        return pd.DatetimeIndex(instants, tz="UTC").tz_convert(zone)
    if dtype.is_numeric() or dtype.is_temporal():
        return column.to_numpy()
    if column.implementation.is_pyarrow():
        return column.to_native().to_pandas().array  # which keeps a dictionary as a category
    if dtype == nw.String:
        return _by_runs(column)
    if dtype == nw.Enum:
        return pd.Categorical(_by_runs(column), categories=list(dtype.categories))
    return pd.Categorical(_by_runs(column)) if dtype == nw.Categorical else column.to_numpy()


def _by_runs(column: Any) -> Any:
    """Convert text with a Python object for each run of equal values, not for each row."""
    starts = (column != column.shift(1)).fill_null(True).arg_true().to_numpy().astype(np.int64)
    values = np.array(column[starts].to_list(), dtype=object)
    return np.repeat(values, np.diff(starts, append=len(column)))


def _new_column(name: str, column: pd.Series, library: Any, as_dates: bool) -> Any:
    import narwhals as nw

    if column.dtype.kind != "M":
        is_plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiubm"
        if isinstance(column.dtype, pd.PeriodDtype):
            column = column.astype(str)
        values = column.to_numpy() if is_plain else column.to_numpy(object, na_value=None).tolist()
        return nw.new_series(name, values, backend=library)
    zone = column.dt.tz
    instants = column if zone is None else column.dt.tz_convert(None)
    if column.dt.unit == "s":  # which polars lacks
        instants = instants.dt.as_unit("ms")
    series = nw.new_series(name, instants.to_numpy(), backend=library)
    if zone is None:
        return series.cast(nw.Date) if as_dates else series
    zone_name = str(zone).removeprefix("UTC") or "UTC"  # pandas writes +01:00 as UTC+01:00
    return series.dt.replace_time_zone("UTC").dt.convert_time_zone(zone_name)
