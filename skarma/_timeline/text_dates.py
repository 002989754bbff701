"""Dates written as text. A spelling is read only if it can mean just one thing."""

import datetime
import re
from itertools import product

import numpy as np
import pandas as pd

from skarma._timeline.detection import match_grid
from skarma._timeline.digit_dates import DIGITS, read_digits
from skarma._timeline.zones import in_their_zone

READ_ONLY = "read:"  # starts the style of a spelling that is given back as dates
TO_DATES = "Convert the index with pd.to_datetime(index, format=...), or pass bare values."
_UNIT = pd.to_datetime(["2000-01-01"]).unit  # that pandas gives parsed text

# These are given back as they came.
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
_ISO_WITH_TIME = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d[\d:.]*\s?(Z|UTC|[+-]\d\d(:?\d\d)?)?"
_UTC_OFFSET = r"\s?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)$"
_QUARTER = r"(?i)^(?:(\d{4})[-/ ]?Q([1-4])|Q([1-4])[-/ ]?(\d{4}))$"

# Any other spelling is first reduced to words with one space between them.
_REDUCTIONS = (
    (r"(?i)\b(mon|tue|wed|thu|fri|sat|sun)(day|s|sday|nesday|r|rs|rsday|urday)?\b", ""),
    (r"(?i)(?<=\d)(st|nd|rd|th)\b", ""),
    (r"(?<=\d)(?=[A-Za-z])|(?<=[A-Za-z])(?=\d)", " "),
    (r"(?i)\b(jan|feb|mar|apr|jun|jul|aug|sep)(uary|ruary|ch|il|e|y|ust|t|tember)\b", r"\1"),
    (r"(?i)\b(oct|nov|dec)(ober|ember)\b", r"\1"),
    (r"(:\d\d:\d\d)\.0+\b", r"\1"),
    (r"(?<=\d{4}):(?=\d\d:)", " "),  # as SAS writes: 31JAN2024:08:00:00
    (r"[-/., \xa0'’年月日]+", " "),
    (r"^ | $", ""),
    (r"^(\d{4} W \d\d?)$", r"\1 1"),  # a week is parsed by its Monday
)
_YEAR_FIRST = "%y %m %d"
_DAY_FORMATS = (
    *("%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%Y %m %d", _YEAR_FIRST),
    *("%d %b %Y", "%b %d %Y", "%d %b %y", "%b %d %y", "%Y %b %d"),
)
_TIME_FORMATS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p", " %I %p")
_FORMATS = (
    *map("".join, product(_DAY_FORMATS, _TIME_FORMATS)),
    *("%b %Y", "%b %y", "%Y %b", "%m %Y", "%Y %m", "%Y M %m", "%G W %V %u"),
)


def is_date_text(text: str) -> bool:
    """Tell whether text spells a date, in some way that no number is spelled."""
    text = text.strip()
    if re.fullmatch(r"[+-]?(\d+[.,]?\d*|\d{1,3}([., ]\d{3})+([.,]\d+)?)", text):
        return False
    return bool(re.fullmatch(_ISO_WITH_TIME, text) or re.match(_QUARTER, text) or _formats_of(text))


def separator_advice(cell: object) -> str:
    """Say how to read a file whose row has ended up in one cell; "" if this one has not."""
    found = re.search(r"\S([;\t|])", cell) if isinstance(cell, str) else None
    if found is None:
        return ""
    separator = found.group(1)
    decimal = ", and decimal=',' if its numbers have commas" if separator == ";" else ""
    return f"Read the file with sep={separator!r}{decimal}."


def read_text(index: pd.Index, style: str | None) -> tuple[pd.Index, str]:
    """Return text labels as dates or periods, with their style; see `labels.normalize`."""
    text = index.astype(str).str.strip()
    first = text[0]
    iso = next((form for shape, form in _ISO_FORMATS.items() if re.fullmatch(shape, first)), "")
    if iso:
        dates = pd.to_datetime(text, format=iso, errors="coerce")
        # A spreadsheet may leave the time off at midnight.
        if not dates.hasnans or not text.str.fullmatch(_ISO_WITH_TIME).any():
            return _checked(dates, index), iso
    if iso or re.fullmatch(_ISO_WITH_TIME, first):
        return _read_iso(text), ""
    if re.match(_QUARTER, first):
        return _read_quarters(text), ""
    if text.str.fullmatch(r"\d{6,14}").all():
        labels, found = read_digits(text.astype(np.int64), style)
        if found.startswith(DIGITS):
            return labels, found
    return _read_spelled(text, style or "")


def _read_iso(text: pd.Index) -> pd.Index:
    """Read ISO dates with fractions of a second or UTC offsets."""
    is_zoned = ":" in text[0] and re.search(_UTC_OFFSET, text[0])
    if not is_zoned:
        return _checked(pd.to_datetime(text, format="ISO8601", errors="coerce"), text)
    text = text.str.replace(r"\s?UTC$", "Z", regex=True)
    instants = _checked(pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True), text)
    local = text.str.replace(_UTC_OFFSET, "", regex=True)
    wall = _checked(pd.to_datetime(local, format="ISO8601", errors="coerce"), text)
    return in_their_zone(instants, wall)


def _read_quarters(text: pd.Index) -> pd.Index:
    parts = text.astype(object).str.extract(_QUARTER)
    quarters = parts[0].where(parts[0].notna(), parts[3]) + "Q"
    quarters += parts[1].where(parts[1].notna(), parts[2])
    return _checked(pd.PeriodIndex(quarters, freq="Q"), text)


def _read_spelled(text: pd.Index, style: str) -> tuple[pd.Index, str]:
    formats = _formats_of(text[0])
    if not formats:
        advice = separator_advice(text[0]) or TO_DATES
        raise ValueError(f"The label {text[0]!r} is not a date in a known spelling. {advice}")
    if style.removeprefix(READ_ONLY) in formats:
        formats = [style.removeprefix(READ_ONLY)]
    words = [_reduced(label) for label in text.tolist()]
    readings = {form: _parse(words, form) for form in formats}
    readings = _with_year_placed(readings)
    best = min(readings, key=lambda form: readings[form].isna().sum())
    dates = _checked(readings[best], text)
    for form, other in readings.items():
        if not other.hasnans and not other.equals(dates):
            raise ValueError(
                f"The label {text[0]!r} is not an ISO date, and is ambiguous: no day over 12 shows "
                "whether day or month is first. Convert them with pd.to_datetime(dates, format="
                f"{_as_written(best, text[0])!r}) or format={_as_written(form, text[0])!r}."
            )
    if "%y" in best and dates.year.min() < 1975 and dates.year.max() > 2060:
        raise ValueError(
            f"The dates from {text[0]!r} on have two-digit years, and those before 69 would be "
            "taken as 20xx. Save the file with four-digit years."
        )
    return dates, READ_ONLY + best


def _with_year_placed(readings: dict[str, pd.DatetimeIndex]) -> dict[str, pd.DatetimeIndex]:
    """Settle whether 24-01-31 starts with its year. That is rare, so it has to be shown.

    Days that are taken for years scatter the dates over decades, which leaves gaps.
    """
    first = {form: dates for form, dates in readings.items() if form.startswith(_YEAR_FIRST)}
    last = {form: dates for form, dates in readings.items() if form not in first}
    if not first or not last:
        return readings
    is_year_first = min(map(_faults, first.values())) < min(map(_faults, last.values()))
    return first if is_year_first else last


def _faults(dates: pd.DatetimeIndex) -> tuple[int, float]:
    """Count the labels that are no dates, and else the gaps between them."""
    distinct = dates.unique().sort_values()
    match = None if dates.hasnans or len(distinct) < 2 else match_grid(distinct)
    return int(dates.isna().sum()), np.inf if match is None else match.n_gaps


def _parse(words: list[str], form: str) -> pd.DatetimeIndex:
    dates = pd.to_datetime(words, format=form, errors="coerce")
    day_format = next((day for day in _DAY_FORMATS if form.startswith(day)), None)
    for time_format in _TIME_FORMATS if day_format else ():
        if not dates.hasnans:
            break
        # Rows may differ in their time: a spreadsheet may leave it off at midnight.
        other = pd.to_datetime(words, format=f"{day_format}{time_format}", errors="coerce")
        dates = dates.as_unit(_UNIT).where(dates.notna(), other.as_unit(_UNIT))
    return dates


def _reduced(text: str) -> str:
    for pattern, replacement in _REDUCTIONS:
        text = re.sub(pattern, replacement, text)
    return text


def _formats_of(text: str) -> list[str]:
    """List the formats that can read one label."""
    words = _reduced(text)
    formats = []
    for form in _FORMATS:
        if form.count(" ") == words.count(" "):
            try:
                datetime.datetime.strptime(words, form)
            except ValueError:
                continue
            formats.append(form)
    return formats


def _as_written(form: str, label: str) -> str:
    """Give a numeric format the separator that the label has in its date."""
    separator = re.search(r"\D", label)
    return form.replace(" ", separator.group() if separator else " ", 2)


def _checked(dates: pd.Index, text: pd.Index) -> pd.Index:
    if dates.hasnans:
        odd = text[int(dates.isna().argmax())]
        raise ValueError(
            f"The label {odd!r} is not a date like {text[0]!r}. Drop or correct that row."
        )
    return dates.rename(text.name)
