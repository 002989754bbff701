"""Indexes as users have them, and as the grids need them: integers, periods or dates."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from skarma._timeline.digit_dates import DIGITS, read_digits, write_digits
from skarma._timeline.text_dates import READ_ONLY, TO_DATES, is_date_text, read_text
from skarma._timeline.zones import in_their_zone

_NATIVE = pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex


def normalize(index: pd.Index, style: str | None = None) -> tuple[pd.Index, str]:
    """Return a native index, and the style that its labels were in.

    The style is "" for a native index, "date" for `datetime.date`, or the format of text or
    digits. Give that of earlier labels, and it settles what these alone leave open.
    """
    if isinstance(index, pd.RangeIndex):
        # pandas stores any run of integers so, but row numbers have no name.
        return (index, "") if index.name is None and not style else read_digits(index, style)
    if isinstance(index, pd.DatetimeIndex) and index.freq:
        return index, ""
    if isinstance(index, pd.MultiIndex):
        if index.nlevels == 1:
            return normalize(index.get_level_values(0), style)
        raise ValueError(
            f"The index has {index.nlevels} levels, starting at {index[0]}. For many series use "
            "PanelForecaster; for one, keep only the time level. For levels named as a year and a "
            "month or the like, pass y.reset_index()."
        )
    if index.hasnans:
        raise ValueError(
            f"The label of row {int(index.isna().argmax())} is missing. Drop rows without a time, "
            "with y[y.index.notna()]."
        )
    if isinstance(index, _NATIVE):
        return index, ""
    return _convert(index, style)


def restyle(index: pd.Index, style: str) -> pd.Index:
    """Undo `normalize`, except for spellings that a reader could mistake: those stay dates."""
    if not style or style.startswith(READ_ONLY):
        return index
    dates = pd.DatetimeIndex(index)
    if style.startswith(DIGITS):
        return write_digits(dates, style)
    return pd.Index(dates.date if style == "date" else dates.strftime(style), name=index.name)


def holds_dates(values: pd.Index | pd.Series) -> bool:
    """Tell whether an index or a column has dates or periods, going by its first value."""
    if values.dtype.kind not in "OU":
        return bool(values.dtype.kind == "M")
    if isinstance(values, pd.MultiIndex):
        return False
    first = next((value for value in values if pd.notna(value) is True), None)
    if isinstance(first, str):
        return is_date_text(first)
    return isinstance(first, datetime.date | pd.Period | np.datetime64)


def _convert(index: pd.Index, style: str | None) -> tuple[pd.Index, str]:
    values = index.to_numpy()
    kind = pd.api.types.infer_dtype(values)
    if kind == "integer" or (kind == "floating" and (values.astype(float) % 1 == 0).all()):
        return read_digits(pd.Index(values.astype(np.int64), name=index.name), style)
    if kind == "period":
        return pd.PeriodIndex(values, name=index.name), ""
    if kind == "string":
        return read_text(index, style)
    if kind in ("date", "datetime", "datetime64"):
        dates = _from_objects(values).rename(index.name)
        return dates, "date" if type(values[0]) is datetime.date else ""
    odd = next((value for value in values if not _is_time(value)), values[0])
    raise ValueError(
        f"The label {odd!r} is not a date, a period or an integer. Drop that row if it is no "
        f"data. {TO_DATES}"
    )


def _is_time(value: Any) -> bool:
    if isinstance(value, float | np.floating):
        return bool(value % 1 == 0)
    return isinstance(value, datetime.date | pd.Period | int)


def _from_objects(values: Any) -> pd.DatetimeIndex:
    """Convert dates. Zones are compared by name, as pytz has an object for each offset."""
    zones = [getattr(value, "tzinfo", None) for value in values]
    if not any(zones):
        return pd.DatetimeIndex(pd.to_datetime(values))
    instants = pd.DatetimeIndex(pd.to_datetime(values, utc=True))
    if len(set(map(str, zones))) == 1:
        return instants.tz_convert(zones[0])
    if not all(zones):
        return instants
    wall = pd.DatetimeIndex([value.replace(tzinfo=None) for value in values])
    return in_their_zone(instants, wall)
