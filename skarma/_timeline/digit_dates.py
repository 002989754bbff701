"""Dates written as one integer: 20241 (a quarter), 202401 (a month or week), 20240131."""

import numpy as np
import pandas as pd

from skarma._utils.typing import Ints

DIGITS = "digits:"  # starts a style; the unit follows
_FORMATS = {"month": "%Y%m", "week": "%G%V", "day": "%Y%m%d", "hour": "%Y%m%d%H"}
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
    """Tell whether a column's numbers all read as months, as weeks, as days or as hours."""
    cells = column.dropna()
    if pd.api.types.infer_dtype(cells) == "string":
        cells = pd.to_numeric(cells, errors="coerce")
    if cells.dtype.kind not in "iuf":
        return False
    numbers = cells.to_numpy(np.float64, na_value=np.nan)
    if not len(numbers) or not np.isfinite(numbers).all() or (numbers % 1).any():
        return False
    units = {6: ("month", "week"), 8: ("day",), 10: ("hour",)}.get(len(f"{numbers[0]:.0f}"), ())
    for unit in units:
        dates = _parse(numbers.astype(np.int64), unit)
        if not dates.hasnans and dates.year.isin(_YEARS).all():
            return True
    return False


def write_digits(dates: pd.DatetimeIndex, style: str) -> pd.Index:
    """Undo `read_digits`."""
    unit = style.removeprefix(DIGITS)
    digits = (
        10 * dates.year + dates.quarter if unit == "quarter" else dates.strftime(_FORMATS[unit])
    )
    return pd.Index(digits.astype(np.int64), name=dates.name)


def _find_unit(index: pd.Index) -> str | None:
    n_digits = len(str(index[0]))
    if n_digits not in (5, 6, 8, 10):
        return None
    years, rests = np.divmod(index.to_numpy(), 10 ** (n_digits - 4))
    if int(years.min()) not in _YEARS or int(years.max()) not in _YEARS:
        return None
    spans_years = years.min() < years.max()
    if n_digits == 5:
        return "quarter" if spans_years and set(rests.tolist()) == {1, 2, 3, 4} else None
    if n_digits == 6:
        return _month_or_week(index, rests, spans_years)
    return "day" if n_digits == 8 else "hour"


def _month_or_week(index: pd.Index, rests: Ints, spans_years: bool) -> str | None:
    if rests.max() > 53:
        return None
    if rests.min() == 0:  # round numbers, or weeks that are not ISO's and will be refused
        return "week" if spans_years and len(np.unique(rests)) > 12 else None
    name = str(index.name).lower()
    if rests.max() > 12 or (not spans_years and "week" in name):
        return "week"
    if spans_years or "month" in name:
        return "month"
    raise ValueError(
        f"The labels from {index[0]} on look like dates, but could be months or weeks. For "
        f"months, set {_AS_MONTHS}; for weeks, {_AS_WEEKS}."
    )


def _parse(numbers: Ints, unit: str) -> pd.DatetimeIndex:
    """Return the start of each quarter, month, week, day or hour; NaT where there is none."""
    if unit == "quarter":
        years, quarters = np.divmod(numbers, 10)
        return _parse(100 * years + 3 * quarters - 2, "month")
    text = pd.Index(numbers).astype(str)
    if unit == "week":
        dates = pd.to_datetime(text + "1", format="%G%V%u", errors="coerce")
    else:
        dates = pd.to_datetime(text, format=_FORMATS[unit], errors="coerce")
    # The parser is lenient: it rolls a 53rd week over, and takes 2024111 as a day.
    return dates.where(dates.strftime(_FORMATS[unit]) == text)
