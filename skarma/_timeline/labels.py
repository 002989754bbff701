"""Indexes as users have them, and as the grids need them: integers, periods or dates."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from skarma._utils.typing import Ints

_ISO_FORMATS = {
    r"\d{4}": "%Y",
    r"\d{4}-\d\d": "%Y-%m",
    r"\d{4}-\d\d-\d\d": "%Y-%m-%d",
    r"\d{4}/\d\d/\d\d": "%Y/%m/%d",
    r"\d{4}-\d\d-\d\d \d\d:\d\d": "%Y-%m-%d %H:%M",
    r"\d{4}-\d\d-\d\dT\d\d:\d\d": "%Y-%m-%dT%H:%M",
    r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d": "%Y-%m-%d %H:%M:%S",
    r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d": "%Y-%m-%dT%H:%M:%S",
    r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ": "%Y-%m-%dT%H:%M:%SZ",
}
_TO_DATES = "Convert the index with pd.to_datetime(index, format=...), or pass bare values."


def normalize(index: pd.Index) -> tuple[pd.Index, str]:
    """Return a native index, and the style to give labels back in.

    The style is "" for a native index, "date" for `datetime.date`, or a text format.
    """
    if isinstance(index, pd.RangeIndex) or (isinstance(index, pd.DatetimeIndex) and index.freq):
        return index, ""
    if isinstance(index, pd.MultiIndex):
        if index.nlevels == 1:
            return normalize(index.get_level_values(0))
        raise ValueError(
            f"The index has {index.nlevels} levels, starting at {index[0]}. For many series use "
            "PanelForecaster; for one, keep only the time level."
        )
    if index.hasnans:
        raise ValueError(
            f"The label of row {int(index.isna().argmax())} is missing. Drop rows without a time, "
            "with y[y.index.notna()]."
        )
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return index, ""
    return _convert(index)


def restyle(index: pd.Index, style: str) -> pd.Index:
    """Undo `normalize`."""
    if not style:
        return index
    dates = pd.DatetimeIndex(index)
    return pd.Index(dates.date if style == "date" else dates.strftime(style), name=index.name)


def check_not_misread(ordered: pd.Index) -> None:
    """Refuse sorted labels whose gaps betray dates that were parsed wrongly, or not at all."""
    if len(ordered) < 3:
        return
    if isinstance(ordered, pd.DatetimeIndex) and ordered[-1].day <= 12:
        days, years = ordered.day.to_numpy(), ordered.year.to_numpy()
        one_month = ordered.month.nunique() == 1 and years[0] < years[-1]
        if one_month and days.min() < days.max() <= 12 and len(ordered) > len(np.unique(years)):
            raise ValueError(
                f"The dates from {ordered[0].date()} on all fall in the first 12 days of one month "
                "of the year: day and month look swapped. Read them with dayfirst=True."
            )
    elif (
        ordered.dtype.kind in "iu" and ordered[0] > 180_000 and _is_date_digits(ordered.to_numpy())
    ):
        raise ValueError(f"The labels from {ordered[0]} on look like dates. {_TO_DATES}")


def _is_date_digits(numbers: Ints) -> bool:
    """Tell whether integers read as 202402 or 20240201, and jump as such dates do."""
    months, days = np.divmod(numbers, 100) if numbers[0] > 10**7 else (numbers, np.ones(1))
    years, months = np.divmod(months, 100)
    in_range = (1800, years, 2200), (1, months, 12), (1, days, 31)
    valid = all(low <= part.min() and part.max() <= high for low, part, high in in_range)
    return valid and bool(np.diff(numbers).max() >= 70)


def _convert(index: pd.Index) -> tuple[pd.Index, str]:
    values = index.to_numpy()
    kind = pd.api.types.infer_dtype(values)
    if kind == "integer" or (kind == "floating" and (values.astype(float) % 1 == 0).all()):
        return pd.Index(values.astype(np.int64), name=index.name), ""
    if kind == "period":
        return pd.PeriodIndex(values, name=index.name), ""
    if kind == "string":
        return _parse_text(index, values[0])
    if kind in ("date", "datetime", "datetime64"):
        zones = {getattr(value, "tzinfo", None) for value in values}
        dates = pd.DatetimeIndex(pd.to_datetime(values, utc=len(zones) > 1), name=index.name)
        return dates, "date" if type(values[0]) is datetime.date else ""
    odd: Any = next((v for v in values if kind != "floating" or v % 1), values[0])
    raise ValueError(f"The label {odd!r} is not a date, a period or an integer. {_TO_DATES}")


def _parse_text(index: pd.Index, first: str) -> tuple[pd.Index, str]:
    """Read only spellings with the year first, which cannot be misread."""
    text = index.astype(str).str.strip()
    style = next((f for p, f in _ISO_FORMATS.items() if re.fullmatch(p, first.strip())), None)
    if style is not None:
        dates = pd.to_datetime(text, format=style, errors="coerce")
    elif re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:", first):  # fractions of a second, or an offset
        zoned = bool(re.search(r"(Z|[+-]\d\d:?\d\d)$", first))
        dates = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=zoned)
    elif text.str.fullmatch(r"\d{4}-?Q[1-4]").all():
        return pd.PeriodIndex(text, freq="Q", name=index.name), ""
    else:
        raise ValueError(
            f"The label {first!r} is not an ISO date (2024-02-01), and guessing could swap day and "
            f"month. {_TO_DATES}"
        )
    if dates.hasnans:
        odd = index[int(dates.isna().argmax())]
        raise ValueError(
            f"The label {odd!r} is not a date like {first!r}. Drop or correct that row."
        )
    return pd.DatetimeIndex(dates, name=index.name), style or ""
