"""Reading a `holidays` argument into a table of days and events."""

import copy
import datetime
import pickle
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from skarma._model.calendar.holiday_table import HolidayTable
from skarma._model.clock import Clock

_LAST_YEAR = 2100  # the holidays package knows none after it
_YEARS_A_BLOCK = 25  # a table starts on a multiple of this, so that most series share one
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
# "(observed)" or "(estimated)", in any language, marks a day of the same event.
_QUALIFIER = re.compile(r"\s*[(\N{FULLWIDTH LEFT PARENTHESIS}].*$")
_FORMS = (
    "holidays takes a code such as 'US', 'DE-BY' or 'NYSE', an object of the holidays package, "
    "a list of dates such as '2024-12-25', a mapping or Series from date to event name, or a "
    "list of these"
)


def read_holidays(holidays: Any, clock: Clock | None) -> HolidayTable | None:
    """Return the table for a series with this clock, from its start on; None for None."""
    if holidays is None:
        return None
    if clock is None:
        raise ValueError(
            "holidays needs dates, but the series has none. Give y (or X) a DatetimeIndex or "
            "a PeriodIndex."
        )
    year_before = int(clock.times(0, 1)[0].astype("datetime64[Y]").astype(int)) + 1969
    first_year = year_before - year_before % _YEARS_A_BLOCK
    return _read(holidays, first_year)


def names_a_calendar(holidays: Any) -> bool:
    """Tell whether the argument has a country's or a market's holidays, and not just events."""
    if isinstance(holidays, list | tuple):
        return any(map(names_a_calendar, holidays))
    return _is_code(holidays) or _is_package_object(holidays)


def _read(holidays: Any, first_year: int) -> HolidayTable:
    if _is_code(holidays):
        return _from_code(holidays, first_year)
    if _is_package_object(holidays):
        return _from_object(holidays, first_year)
    if isinstance(holidays, pd.Series) and all(map(_is_date, holidays)):  # a column of dates
        holidays = holidays.tolist()
    if isinstance(holidays, Mapping | pd.Series):
        return _tabulate(_named_days(holidays.items()))
    if _is_date(holidays):
        holidays = [holidays]
    if not isinstance(holidays, Iterable) or isinstance(holidays, Iterator | pd.DataFrame | bytes):
        raise ValueError(f"{_FORMS}; got {type(holidays).__name__}.")
    dates = [item for item in holidays if _is_date(item)]
    tables = [_read(item, first_year) for item in holidays if not _is_date(item)]
    if dates or not tables:
        tables.append(_tabulate((_day(date), "") for date in dates))
    return tables[0] if len(tables) == 1 else merge_tables(tables)


def _is_code(value: Any) -> bool:
    return isinstance(value, str) and not _is_date(value)


def _is_date(value: Any) -> bool:
    if isinstance(value, str):
        return _ISO_DATE.match(value) is not None
    return isinstance(value, datetime.date | np.datetime64 | pd.Period)


def _is_package_object(value: Any) -> bool:
    package = sys.modules.get("holidays")  # whoever has such an object has imported it
    return package is not None and isinstance(value, package.HolidayBase)


def _day(date: Any) -> int:
    """Count the days from 1970-01-01 to a date, in its own time zone."""
    with suppress(ValueError):  # no such date, or NaT
        if _is_date(date):
            stamp = date.start_time if isinstance(date, pd.Period) else pd.Timestamp(date)
            return int(stamp.toordinal()) - _EPOCH
    raise ValueError(f"{date!r} is not a date: {_FORMS}.")


def _named_days(items: Iterable[tuple[Any, Any]]) -> Iterator[tuple[int, str]]:
    """Read dates with their events. A missing or empty name, False or 0 means no event."""
    for date, name in items:
        day = _day(date)
        if isinstance(name, str):
            if name:
                yield day, name
        elif np.ndim(name) or not (pd.isna(name) or name in (0, 1)):
            raise ValueError(f"The event on {date} is {name!r}, which is no name: {_FORMS}.")
        elif not pd.isna(name) and name:
            yield day, ""


def _tabulate(named_days: Iterable[tuple[int, str]]) -> HolidayTable:
    entries = sorted({(day, _identifier(name)) for day, name in named_days})
    names = sorted({name for _, name in entries})
    numbers = {name: number for number, name in enumerate(names)}
    days = np.array([day for day, _ in entries], np.int64)
    events = np.array([numbers[name] for _, name in entries], np.int64)
    return HolidayTable(days, events, tuple(names), is_substitute=np.zeros(len(days), bool))


@lru_cache(maxsize=4096)
def _identifier(name: str) -> str:
    """Keep a name's words, as some estimators refuse punctuation in the name of a column."""
    return "_".join(re.findall(r"[^\s!-/:-@\[-`{-~]+", name.replace("'", "")))


def merge_tables(tables: list[HolidayTable]) -> HolidayTable:
    """Join tables, with the weekend of the first. An event that two of them have counts once."""
    names = sorted({name for table in tables for name in table.names})
    numbers = {name: number for number, name in enumerate(names)}
    count = max(len(names), 1)
    keys = []
    for table in tables:
        renumbered = np.array([numbers[name] for name in table.names], np.int64)
        keys.append(table.days * count + renumbered[table.events])
    distinct, first = np.unique(np.concatenate(keys), return_index=True)
    days, events = np.divmod(distinct, count)
    is_substitute = np.concatenate([np.asarray(table.is_substitute) for table in tables])[first]
    return HolidayTable(days, events, tuple(names), tables[0].weekend, is_substitute)


@lru_cache(maxsize=256)
def _from_code(code: str, first_year: int) -> HolidayTable:
    import holidays

    place, _, subdivision = code.partition("-")
    try:
        # A fixed language keeps the names the same whatever the machine's locale.
        calendar = holidays.country_holidays(place.upper(), subdivision or None, language="en_US")
    except (NotImplementedError, TypeError):
        raise ValueError(
            f"The holidays package has no calendar {code!r}; "
            f"holidays.list_supported_countries() lists them. {_FORMS}."
        ) from None
    return _expand(calendar, first_year)


def _from_object(calendar: Any, first_year: int) -> HolidayTable:
    """Read a copy, as looking up a year changes the object. Equal objects are read once."""
    try:
        return _from_pickle(pickle.dumps(calendar), first_year)
    except (pickle.PicklingError, AttributeError, TypeError):  # a class that is defined locally
        return _expand(copy.deepcopy(calendar), first_year)


@lru_cache(maxsize=32)
def _from_pickle(pickled: bytes, first_year: int) -> HolidayTable:
    return _expand(pickle.loads(pickled), first_year)


def _expand(calendar: Any, first_year: int) -> HolidayTable:
    """List a calendar's days up to the last year, unless it was made with ``expand=False``."""
    with warnings.catch_warnings():
        # Some calendars warn of, or refuse, the far years that nobody has asked for yet.
        warnings.simplefilter("ignore")
        for year in range(max(first_year, 1), _LAST_YEAR + 1):
            with suppress(NotImplementedError):
                calendar.get(datetime.date(year, 1, 1))
    # The label is in the calendar's first language, and the names may be in that or in English.
    label = getattr(calendar, "observed_label", "%s").replace("%s", "").strip()
    own_days: list[tuple[int, str]] = []
    substitutes: list[tuple[int, str]] = []
    for date, names in calendar.items():
        for name in names.split("; "):
            is_substitute = "(observed" in name or (label and label in name)
            named_day = date.toordinal() - _EPOCH, _QUALIFIER.sub("", name)
            (substitutes if is_substitute else own_days).append(named_day)
    own = _tabulate(own_days)._replace(weekend=tuple(sorted(calendar.weekend)))
    in_lieu = _tabulate(substitutes)
    return merge_tables([own, in_lieu._replace(is_substitute=np.ones(len(in_lieu.days), bool))])
