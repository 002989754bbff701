"""Dates written as one integer: 20241 (a quarter), 202401 (a month or week), 20240131."""

import numpy as np
import pandas as pd

from skarma._utils.typing import Ints

DIGITS = "digits:"  # starts a style; the unit follows
_FORMATS = {
    "month": "%Y%m",
    "week": "%G%V",
    "day of the year": "%Y%j",
    "day": "%Y%m%d",
    "hour": "%Y%m%d%H",
    "minute": "%Y%m%d%H%M",
    "second": "%Y%m%d%H%M%S",
}
_QUARTER_SCALES = {"quarter": 10, "two-digit quarter": 100}  # 20241 and 202401
_BY_LENGTH = {7: "day of the year", 8: "day", 10: "hour", 12: "minute", 14: "second"}
_YEARS = range(1800, 2201)
_AS_MONTHS = "y.index = pd.to_datetime(y.index.astype(str), format='%Y%m')"
_AS_WEEKS = "y.index = pd.to_datetime(y.index.astype(str) + '1', format='%G%V%u')"


def read_digits(index: pd.Index, style: str | None) -> tuple[pd.Index, str]:
    """Return integers as dates, with their style, if that is what they are.

    A style of None is yet to be found; any other is that of earlier labels, and binding.
    """
    if style is None:
        unit = _find_unit(index)
    else:
        unit = style.removeprefix(DIGITS) if style.startswith(DIGITS) else None
    if unit is None:
        return index, ""
    dates = _parse(index.to_numpy(), unit)
    if not dates.hasnans:
        return dates.rename(index.name), DIGITS + unit
    if style is None and unit != "week":
        return index, ""
    raise ValueError(
        f"The label {index[int(dates.isna().argmax())]} is not a date like the others, which "
        f"name {'an ISO' if unit == 'week' else 'a'} {unit}. Give the index real dates, or take "
        "the rows as equally spaced with y.reset_index(drop=True)."
    )


def are_digits(column: pd.Series) -> bool:
    """Tell whether a column's numbers all read as months, as weeks, as days or as times."""
    cells = column.dropna()
    if pd.api.types.infer_dtype(cells) == "string":
        cells = pd.to_numeric(cells, errors="coerce")
    if cells.dtype.kind not in "iuf":
        return False
    numbers = cells.to_numpy(np.float64, na_value=np.nan)
    if not len(numbers) or not np.isfinite(numbers).all() or (numbers % 1).any():
        return False
    n_digits = len(f"{numbers[0]:.0f}")
    if n_digits != 6 and n_digits not in _BY_LENGTH:
        return False
    for unit in ("month", "week") if n_digits == 6 else (_BY_LENGTH[n_digits],):
        dates = _parse(numbers.astype(np.int64), unit)
        if not dates.hasnans and dates.year.isin(_YEARS).all():
            return True
    return False


def write_digits(dates: pd.DatetimeIndex, style: str) -> pd.Index:
    """Undo `read_digits`."""
    unit = style.removeprefix(DIGITS)
    if unit in _QUARTER_SCALES:
        digits = _QUARTER_SCALES[unit] * dates.year + dates.quarter
    else:
        digits = dates.strftime(_FORMATS[unit])
    return pd.Index(digits.astype(np.int64), name=dates.name)


def _find_unit(index: pd.Index) -> str | None:
    n_digits = len(str(index[0]))
    if n_digits == 4:
        _check_not_short_years(index)
    if n_digits not in (5, 6, *_BY_LENGTH):
        return None
    years, rests = np.divmod(index.to_numpy(), 10 ** (n_digits - 4))
    if int(years.min()) not in _YEARS or int(years.max()) not in _YEARS:
        return None
    spans_years = years.min() < years.max()
    if n_digits == 5:
        return "quarter" if spans_years and set(rests.tolist()) == {1, 2, 3, 4} else None
    if n_digits == 6:
        return _month_or_week(index, rests, spans_years)
    if n_digits == 7 and not spans_years:  # rows of a long table, just as well
        return None
    return _BY_LENGTH[n_digits]


def _check_not_short_years(index: pd.Index) -> None:
    """Refuse 2311, 2312, 2401: months or weeks after a year of two digits."""
    numbers = np.unique(index.to_numpy())
    jumps = np.flatnonzero(np.diff(numbers) != 1)
    ends = numbers[jumps] % 100
    are_new_years = numbers[jumps + 1] == numbers[jumps] - ends + 101
    if len(jumps) and are_new_years.all() and np.isin(ends, (12, 52, 53)).all():
        raise ValueError(
            f"The labels from {index[0]} on look like months or weeks of two-digit years. Convert "
            "them to four-digit ones: y.index = y.index + 200000."
        )


def _month_or_week(index: pd.Index, rests: Ints, spans_years: bool) -> str | None:
    if rests.max() > 53:
        return None
    if rests.min() == 0:  # round numbers, or weeks that are not ISO's and will be refused
        return "week" if spans_years and len(np.unique(rests)) > 12 else None
    name = str(index.name).lower()
    if len(np.unique(index.to_numpy() // 100)) > 2:  # so some year is there from start to end
        if set(rests.tolist()) == {1, 2, 3, 4} and "month" not in name:
            return "two-digit quarter"
        _check_not_periods(index, rests)
    if rests.max() > 12 or (not spans_years and "week" in name):
        return "week"
    if spans_years or "month" in name:
        return "month"
    raise ValueError(
        f"The labels from {index[0]} on look like dates, but could be months or weeks. For "
        f"months, set {_AS_MONTHS}; for weeks, {_AS_WEEKS}."
    )


def _check_not_periods(index: pd.Index, rests: Ints) -> None:
    """Refuse the 13 four-week periods, 24 half-months, 26 fortnights or 36 dekads of a year."""
    count = int(rests.max())
    if count in (13, 24, 26, 36) and "week" not in str(index.name).lower():
        raise ValueError(
            f"The labels from {index[0]} on count {count} steps a year, which are no months or "
            f"weeks. Convert them to dates, or pass y.reset_index(drop=True) and period={count}."
        )


def _parse(numbers: Ints, unit: str) -> pd.DatetimeIndex:
    """Return the start of each quarter, month, week, day or hour; NaT where there is none."""
    if unit in _QUARTER_SCALES:
        years, quarters = np.divmod(numbers, _QUARTER_SCALES[unit])
        return _parse(100 * years + 3 * quarters - 2, "month")
    text = pd.Index(numbers).astype(str)
    if unit == "week":
        dates = pd.to_datetime(text + "1", format="%G%V%u", errors="coerce")
    else:
        dates = pd.to_datetime(text, format=_FORMATS[unit], errors="coerce")
    # The parser is lenient: it rolls a 53rd week over, and takes 2024111 as a day.
    return dates.where(dates.strftime(_FORMATS[unit]) == text)
