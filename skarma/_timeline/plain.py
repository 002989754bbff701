"""The objects of pandas as plain data: arrays, and the names of zones, rules and types.

pandas' own pickles hold its internals and those of pytz or Arrow, which change between
versions. A function here returns None for a rare kind that is best left to them.
"""

import datetime
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray, ExtensionDtype

from skarma._utils.saving import Record, saved_as

_STRINGS = "str"  # the default type of text from pandas 3 on; before, text is objects


def register_pandas() -> None:
    """Make `saving.encode` write these classes as plain data."""
    saved_as(datetime.tzinfo, "zone", _zone_fields, _zone)
    saved_as(pd.Timestamp, "timestamp", _timestamp_fields, _timestamp)
    saved_as(pd.Timedelta, "timedelta", lambda span: {"value": span.to_timedelta64()}, pd.Timedelta)
    saved_as(pd.Period, "period", _period_fields, pd.Period)
    saved_as(type(pd.NaT), "no-time", lambda _: {}, lambda: pd.NaT)
    saved_as(type(pd.NA), "no-value", lambda _: {}, lambda: pd.NA)
    saved_as(pd.offsets.BaseOffset, "offset", _offset_fields, _offset)
    saved_as(ExtensionDtype, "dtype", _dtype_fields, _dtype)
    saved_as(np.ndarray, "objects", _objects_fields, _objects)
    saved_as(ExtensionArray, "array", _array_fields, _array)
    saved_as(pd.RangeIndex, "range-index", _range_fields, pd.RangeIndex)
    saved_as(pd.MultiIndex, "multi-index", _multi_index_fields, pd.MultiIndex)
    saved_as(pd.Index, "index", _index_fields, _index)  # after its subclasses, which come first
    saved_as(pd.Series, "series", _series_fields, _series)
    saved_as(pd.DataFrame, "frame", _frame_fields, _frame)


def _zone_fields(zone: Any) -> Record | None:
    library = type(zone).__module__.partition(".")[0]
    if library not in ("zoneinfo", "pytz", "datetime"):
        return None
    offset = zone.utcoffset(None)
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    if name:
        return {"name": name}
    return None if offset is None else {"seconds": offset.total_seconds()}


def _zone(name: str | None = None, seconds: float = 0.0) -> Any:
    if name is None:
        return datetime.timezone(datetime.timedelta(seconds=seconds))
    return pd.DatetimeTZDtype(tz=name).tz  # of the class that this pandas prefers


def _timestamp_fields(stamp: pd.Timestamp) -> Record:
    return {"utc": stamp.to_datetime64(), "zone": stamp.tz}


def _timestamp(utc: np.datetime64, zone: Any) -> pd.Timestamp:
    stamp = pd.Timestamp(utc)
    return stamp if zone is None else stamp.tz_localize("UTC").tz_convert(zone)


def _period_fields(period: pd.Period) -> Record:
    return {"ordinal": period.ordinal, "freq": period.freqstr}


def _offset_fields(offset: Any) -> Record | None:
    rule = type(offset).__name__
    if getattr(pd.offsets, rule, None) is not type(offset):  # a user's own
        return None
    arguments = dict(offset.kwds)
    calendar = arguments.pop("calendar", None)
    if calendar is not None:
        # The calendar holds the truth: an offset that was made from one has default arguments.
        if (np.busdaycalendar(arguments["weekmask"]).weekmask != calendar.weekmask).any():
            arguments["weekmask"] = "".join(str(int(is_open)) for is_open in calendar.weekmask)
        arguments["holidays"] = calendar.holidays
    return {"rule": rule, "n": offset.n, "normalize": offset.normalize, "arguments": arguments}


def _offset(rule: str, n: int, normalize: bool, arguments: Record) -> Any:
    if "holidays" in arguments:
        arguments["holidays"] = list(arguments["holidays"])
    return getattr(pd.offsets, rule)(n, normalize, **arguments)


def _dtype_fields(dtype: Any) -> Record | None:
    if isinstance(dtype, pd.CategoricalDtype):
        return {"name": "category", "categories": dtype.categories, "ordered": dtype.ordered}
    if isinstance(dtype, pd.DatetimeTZDtype):
        return {"name": "zoned", "unit": dtype.unit, "tz": dtype.tz}
    if isinstance(dtype, pd.StringDtype):
        return {"name": dtype.name}
    try:
        is_named = pd.api.types.pandas_dtype(dtype.name) == dtype
    except (TypeError, NotImplementedError):
        is_named = False
    return {"name": dtype.name} if is_named else None


def _dtype(name: str, **arguments: Any) -> Any:
    if name == "category":
        return pd.CategoricalDtype(**arguments)
    if name == "zoned":
        return pd.DatetimeTZDtype(**arguments)
    return pd.Index([""]).dtype if name == _STRINGS else pd.api.types.pandas_dtype(name)


def _objects_fields(array: Any) -> Record | None:
    if type(array) is not np.ndarray or array.dtype.kind != "O":
        return None
    return {"items": array.ravel().tolist(), "shape": array.shape}


def _objects(items: list[Any], shape: tuple[int, ...]) -> Any:
    return np.fromiter(items, object, len(items)).reshape(shape)


def _array_fields(array: Any) -> Record:
    dtype = array.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        values = array.codes
    elif isinstance(dtype, pd.DatetimeTZDtype):
        values = array.tz_convert(None).to_numpy()
    elif isinstance(dtype, pd.PeriodDtype):
        values = pd.PeriodIndex(array).asi8
    elif isinstance(dtype, np.dtype) or type(array) is pd.arrays.NumpyExtensionArray:
        values = array.to_numpy()
        dtype = values.dtype
    else:
        values = array.to_numpy(object)
    return {"values": values, "dtype": dtype}


def _array(values: Any, dtype: Any) -> Any:
    if isinstance(dtype, pd.CategoricalDtype):
        return pd.Categorical.from_codes(values, dtype=dtype)
    if isinstance(dtype, pd.DatetimeTZDtype):
        return pd.DatetimeIndex(values).tz_localize("UTC").tz_convert(dtype.tz).array
    if isinstance(dtype, pd.PeriodDtype):
        return pd.arrays.PeriodArray(values, dtype=dtype)
    return values if isinstance(dtype, np.dtype) else pd.array(values, dtype=dtype)


def _values(data: Any) -> Any:
    """Return the array of an index or a column: numpy's own wherever that loses nothing."""
    return data.to_numpy() if isinstance(data.dtype, np.dtype) else data.array


def _range_fields(index: pd.RangeIndex) -> Record:
    return {"start": index.start, "stop": index.stop, "step": index.step, "name": index.name}


def _multi_index_fields(index: pd.MultiIndex) -> Record:
    codes = [np.asarray(level) for level in index.codes]
    return {"levels": list(index.levels), "codes": codes, "names": list(index.names)}


def _index_fields(index: pd.Index) -> Record:
    has_freq = isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex)
    return {"values": _values(index), "name": index.name, "freq": index.freq if has_freq else None}


def _index(values: Any, name: Any, freq: Any) -> pd.Index:
    # The type is stated, or pandas would infer another from objects.
    index = pd.Index(values, dtype=values.dtype, name=name, tupleize_cols=False)
    if freq is not None:
        with suppress(ValueError):  # the versions differ on whether a day can have 23 hours
            index.freq = freq
    return index


def _series_fields(series: pd.Series) -> Record | None:
    if type(series) is not pd.Series or series.attrs:
        return None
    return {"values": _values(series), "index": series.index, "name": series.name}


def _series(values: Any, index: pd.Index, name: Any) -> pd.Series:
    return pd.Series(values, index, values.dtype, name)


def _frame_fields(frame: pd.DataFrame) -> Record | None:
    if type(frame) is not pd.DataFrame or frame.attrs:
        return None
    arrays = [_values(column) for _, column in frame.items()]
    return {"arrays": arrays, "index": frame.index, "columns": frame.columns}


def _frame(arrays: list[Any], index: pd.Index, columns: pd.Index) -> pd.DataFrame:
    # By position at first, since neither the rows' labels nor the columns' need be unique.
    rows = pd.RangeIndex(len(index))
    data = {j: _series(values, rows, None) for j, values in enumerate(arrays)}
    return pd.DataFrame(data, rows).set_axis(index, axis=0).set_axis(columns, axis=1)
