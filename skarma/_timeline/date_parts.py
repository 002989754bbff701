"""A series' time given in parts: a year, a year and a month, a date and a time of day.

Only a frame of series is read so. In X, a year or an hour is an ordinary regressor.
"""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from skarma._timeline.detection import YEARS
from skarma._timeline.labels import holds_dates, normalize

_PART_NAME = re.compile(
    r"(?i)(?:(?:fiscal|calendar|iso)[-_ ]?)?(year|quarter|month|week|day|hour|minute)"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME_OF_DAY = r"\d\d?:\d\d(:\d\d)?"
# The parts that make a date, the fullest first, and how they read when joined by spaces.
_DATE_FORMATS = {
    ("year", "month", "day"): "%Y %m %d",
    ("year", "week"): "%G %V %u",
    ("year", "month"): "%Y %m",
    ("year", "quarter"): "%Y %m",
}


def part_named(label: Any) -> str:
    """Return the part of a time that a column's name stands for; "" for none."""
    found = _PART_NAME.fullmatch(label.strip()) if isinstance(label, str) else None
    return found.group(1).lower() if found else ""


def index_by_parts(frame: pd.DataFrame, keep: Collection[Any] = ()) -> pd.DataFrame:
    """Move the parts of the time to the index, if there are any; else return `frame` itself.

    The columns in `keep` are known to be series.
    """
    if frame.index.nlevels > 1 or frame.shape[1] < 2 or not frame.columns.is_unique:
        return frame
    names = {part_named(label): label for label in frame.columns if label not in keep}
    timed = frame if holds_dates(frame.index) else _by_date_parts(frame, names)
    if timed.shape[1] < 2 or not holds_dates(timed.index):
        return timed
    # Beside dates that occur once each, a column "hour" may well be a series.
    has_hours = "hour" in names and (len(keep) > 0 or not timed.index.dropna().is_unique)
    return _by_hours(timed, names) if has_hours else _by_time_of_day(timed)


def _by_date_parts(frame: pd.DataFrame, names: dict[str, Any]) -> pd.DataFrame:
    if "year" not in names or not _are_years(frame[names["year"]]):
        return frame
    parts = next((parts for parts in _DATE_FORMATS if set(parts) <= set(names)), ("year",))
    columns = [names[part] for part in parts]
    if len(columns) == frame.shape[1]:
        return frame
    if len(parts) == 1:
        return frame.set_index(columns)
    dates = _dates(frame[columns].set_axis(list(parts), axis=1), _DATE_FORMATS[parts])
    return frame.drop(columns=columns).set_axis(dates.rename(columns[-1]))


def _are_years(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf" and column.count() > 0 and column.dropna().isin(YEARS).all()


def _dates(parts: pd.DataFrame, form: str) -> pd.DatetimeIndex:
    """Return the first day of each row's step; NaT where the row is blank."""
    numbers = [_as_numbers(parts[part]) for part in parts.columns]
    if "quarter" in parts:
        numbers[1] = 3 * numbers[1] - 2
    if "week" in parts:
        numbers.append(np.ones(len(parts)))  # its Monday
    text = [" ".join(f"{number:g}" for number in row) for row in zip(*numbers, strict=True)]
    dates = pd.to_datetime(text, format=form, errors="coerce")
    is_odd = dates.isna() & parts.notna().any(axis=1).to_numpy()
    if "week" in parts:  # the parser may roll a 53rd week over
        is_odd |= dates.notna() & (dates.strftime("%V").astype(float) != numbers[1])
    if is_odd.any():
        raise ValueError(
            f"The row with {parts.iloc[int(is_odd.argmax())].to_dict()} names no date (weeks are "
            "read as ISO weeks). Correct or drop it, or give the frame a column of real dates."
        )
    return dates


def _as_numbers(column: pd.Series) -> Any:
    """Read cells such as 3, "03", "Q3" and "March"; NaN for any other."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(np.float64, na_value=np.nan)
    return np.array([_as_number(str(cell).strip().lower()) for cell in column], np.float64)


def _as_number(text: str) -> float:
    if text[:3] in _MONTHS:
        return _MONTHS.index(text[:3]) + 1
    found = re.fullmatch(r"[a-z]* ?(\d+)", text)
    return int(found.group(1)) if found else np.nan


def _by_hours(frame: pd.DataFrame, names: dict[str, Any]) -> pd.DataFrame:
    columns = {part: names[part] for part in ("hour", "minute") if part in names}
    if frame[names["hour"]].dtype.kind not in "iuf":
        return _by_time_of_day(frame)
    if len(columns) == frame.shape[1] or not frame[names["hour"]].dropna().between(0, 24).all():
        return frame
    minutes = 60 * _as_numbers(frame[names["hour"]])
    if "minute" in columns:
        minutes = minutes + _as_numbers(frame[names["minute"]])
    return _later_by(frame, pd.to_timedelta(minutes, unit="min"), list(columns.values()))


def _by_time_of_day(frame: pd.DataFrame) -> pd.DataFrame:
    for label, column in frame.items():
        if column.dtype.kind not in "OU":
            continue
        text = column.astype(str).str.strip().where(column.notna())
        if column.count() and text.dropna().str.fullmatch(_TIME_OF_DAY).all():
            with_seconds = text.str.replace(r"^(\d+:\d+)$", r"\1:00", regex=True)
            return _later_by(frame, pd.to_timedelta(with_seconds.to_numpy(object)), [label])
    return frame


def _later_by(frame: pd.DataFrame, times: pd.TimedeltaIndex, columns: list[Any]) -> pd.DataFrame:
    """Add the times of day, from these columns, to an index of plain days."""
    is_dated = frame.index.notna()
    days = normalize(frame.index[is_dated])[0]
    if not isinstance(days, pd.DatetimeIndex) or days.tz is not None or not days.is_normalized:
        return frame
    stamps = np.full(len(frame), np.datetime64("NaT"), "datetime64[us]")
    stamps[is_dated] = (days + times[is_dated]).to_numpy()
    return frame.drop(columns=columns).set_axis(pd.DatetimeIndex(stamps, name=days.name))
