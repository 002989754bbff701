"""The objects of pandas are saved as plain data, and come back equal."""

import datetime
import pickle
import zoneinfo

import numpy as np
import pandas as pd
import pytest
from pandas import offsets

from skarma._timeline.plain import register_pandas
from skarma._utils.saving import decode, encode

register_pandas()

HOURS = pd.date_range("2024-10-27", periods=5, freq="h", tz="Europe/Berlin", name="time")
SCALARS = [
    *HOURS[2:4],  # the same local time, twice
    pd.Timestamp("1500-01-01").as_unit("s"),
    pd.Timestamp("2024-01-01 00:00:00.000000001", tz="UTC"),
    pd.Timestamp("2024-01-01", tz=zoneinfo.ZoneInfo("Asia/Kolkata")),
    pd.Timestamp("2024-01-01 00:00-03:30"),
    pd.Timedelta("90min"),
    pd.Period("2024Q2", "Q-NOV"),
    pd.Period("2024-01-01 06:00", "3h"),
    offsets.Day(2),
    offsets.Minute(15),
    offsets.BusinessDay(),
    offsets.Week(weekday=4),
    offsets.WeekOfMonth(week=2, weekday=4),
    offsets.QuarterEnd(startingMonth=2),
    offsets.YearBegin(month=7),
    offsets.SemiMonthBegin(day_of_month=16),
    offsets.FY5253Quarter(weekday=5, startingMonth=1, variation="last"),
    offsets.BusinessHour(start=["08:00", "14:00"], end=["12:00", "18:00"]),
    offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu", holidays=["2024-12-25"]),
    offsets.CustomBusinessMonthEnd(),
    pd.DateOffset(months=1, day=15),
]
INDEXES = [
    HOURS,
    pd.date_range("2024-03-29", periods=5, tz="Europe/Berlin"),
    pd.date_range("2024", periods=5, freq="MS", unit="s"),
    pd.period_range("2024", periods=5, freq="W-FRI"),
    pd.timedelta_range("1h", periods=5, freq="h"),
    pd.RangeIndex(3, 13, 2, name="row"),
    pd.Index(list("abcde")),
    pd.Index(list("abcde"), dtype=object),
    pd.Index([*"abcd", None], dtype="string"),
    pd.Index([1, 2, 3, 4, None], dtype="Int64"),
    pd.Index([1, "b", (1, 2), HOURS[0], datetime.date(2024, 1, 1)], tupleize_cols=False),
    pd.CategoricalIndex(list("abcab"), list("cbaz"), ordered=True),
    pd.MultiIndex.from_arrays([list("aabbb"), HOURS], names=["id", None]),
]


def round_trip(value):
    saved = pickle.dumps(encode(value))
    assert not any(name in saved for name in (b"pandas", b"pytz", b"zoneinfo", b"pyarrow"))
    return decode(pickle.loads(saved))


@pytest.mark.parametrize("value", SCALARS, ids=str)
def test_a_scalar_comes_back(value):
    loaded = round_trip(value)
    assert (type(loaded), loaded, str(loaded)) == (type(value), value, str(value))


def test_a_step_made_from_a_calendar_keeps_its_closed_days():
    calendar = np.busdaycalendar("1111110", ["2024-01-02"])
    step = round_trip(offsets.CustomBusinessDay(calendar=calendar))
    assert pd.date_range("2024", periods=6, freq=step).day.tolist() == [1, 3, 4, 5, 6, 8]


@pytest.mark.parametrize(
    "index", INDEXES, ids=lambda index: f"{type(index).__name__}-{index.dtype}"
)
def test_labels_and_tables_come_back(index):
    series = pd.Series(index.to_flat_index().array, index, name=("a", 1))
    frame = pd.DataFrame({"a": np.arange(5.0), "b": series.array}, index).iloc[:, [0, 1, 0]]
    pd.testing.assert_index_equal(round_trip(index), index, exact=True)
    pd.testing.assert_series_equal(round_trip(series), series)
    pd.testing.assert_frame_equal(round_trip(frame), frame)
    pd.testing.assert_frame_equal(round_trip(frame.iloc[:, :0]), frame.iloc[:, :0])
