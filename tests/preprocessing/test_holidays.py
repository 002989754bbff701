"""The Holidays transformer, and every way to name holidays."""

import datetime
import pickle

import holidays
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import skarma
from skarma import Holidays, time_frame

DAYS = time_frame(pd.date_range("2021", "2023-12-31"))
DATES = ["2021-03-02", "2022-03-01"]


def marked(named, X=DAYS):
    """Return the labels of the rows that hold an event."""
    columns = Holidays(named).fit_transform(X)
    return [str(label)[:10] for label in X.index[columns.any(axis=1)]]


@pytest.mark.parametrize(
    ("code", "calendar"),
    [
        ("US", holidays.US()),
        ("DE-BY", holidays.DE(subdiv="BY")),
        ("GB-ENG", holidays.GB(subdiv="ENG")),
        ("NYSE", holidays.NYSE()),
    ],
)
def test_a_code_and_an_object_mark_the_days_of_the_package(code, calendar):
    assert marked(calendar) == marked(code)
    assert not len(calendar)  # it was not filled in
    assert marked(code) == [str(day.date()) for day in DAYS.index if day in calendar]


@pytest.mark.parametrize(
    "named",
    [
        DATES,
        DATES * 2,
        set(DATES),
        [datetime.date.fromisoformat(date) for date in DATES],
        np.array(DATES, "datetime64[D]"),
        pd.to_datetime(DATES).tz_localize("Asia/Tokyo"),
        pd.PeriodIndex(DATES, freq="D"),
        pd.Series(pd.to_datetime(DATES)),
        dict.fromkeys(DATES, "fair"),
        pd.Series(["fair", "sale", None], pd.to_datetime([*DATES, "2022-05-05"])),
        pd.Series(DAYS.index.isin(pd.to_datetime(DATES)), DAYS.index),
        [DATES[0], {DATES[1]: "fair"}],
        [DATES[:1], DATES[1:]],
    ],
    ids=lambda named: type(named).__name__,
)
def test_every_way_to_list_dates(named):
    assert marked(named) == DATES


def test_sources_are_joined_and_an_observed_day_has_its_own_column():
    columns = Holidays(["US", "US", {"2022-03-01": "Spring fair"}]).fit_transform(DAYS)
    assert columns["holiday_Spring_fair"].sum() == 1
    christmas = columns["holiday_Christmas_Day"]
    assert christmas["2021-12-23":"2021-12-26"].tolist() == [0, 0, 1, 0]  # it was a Saturday
    assert columns["holiday_observed"]["2021-12-23":"2021-12-26"].tolist() == [0, 1, 0, 0]
    assert columns["holiday_weekend"]["2021-12-23":"2021-12-26"].tolist() == [0, 0, 1, 0]


def test_an_object_keeps_its_own_entries_and_limits():
    calendar = holidays.DE(years=2022, expand=False)
    calendar["2021-03-02"] = "Fair"
    assert marked(calendar) == sorted(map(str, calendar))


@given(
    days=st.sets(st.integers(0, 400), min_size=1, max_size=12),
    freq=st.sampled_from(["D", "B", "8h", "W-SUN", "MS", "ME", "QE"]),
)
def test_a_row_counts_the_days_that_fall_in_it(days, freq):
    dates = pd.Timestamp("2021") + pd.to_timedelta(sorted(days), "D")
    X = time_frame(pd.date_range("2021", "2022-03-31", freq=freq))
    columns = Holidays(dates, before=2, after=1).fit_transform(X)
    unit = {"W-SUN": "W-SUN", "MS": "M", "ME": "M", "QE": "Q"}.get(freq, "D")
    for offset, name in {0: "", -2: "_before_2", -1: "_before_1", 1: "_after_1"}.items():
        moved = dates + pd.Timedelta(days=offset)
        counted = moved.difference(dates) if offset else moved
        expected = counted.to_period(unit).value_counts().reindex(X.index.to_period(unit))
        assert columns[f"holiday{name}"].tolist() == expected.fillna(0).tolist()


def test_hours_go_by_the_local_day():
    hours = pd.date_range("2024-10-25", "2024-10-30", freq="h", tz="Europe/Berlin")
    column = Holidays(["2024-10-27"]).fit_transform(time_frame(hours))["holiday"]
    assert column.sum() == 25
    assert (column == (hours.day == 27)).all()


def test_a_row_depends_on_its_label_alone_also_after_saving():
    X = DAYS.assign(price=2.0)
    transformer = clone(Holidays("US", after=1)).fit(X[:500])
    loaded = pickle.loads(pickle.dumps(transformer))
    rows = [1088, 3, 358, 3, 700]
    assert_frame_equal(loaded.transform(X.iloc[rows]), transformer.transform(X).iloc[rows])
    assert list(loaded.get_feature_names_out()) == list(loaded.transform(X))
    assert_frame_equal(
        loaded.transform(X.rename_axis("ds").reset_index()),
        loaded.transform(X).rename_axis("ds"),
        check_freq=False,
    )


def test_in_a_pipeline_an_unseen_event_takes_the_mean_effect():
    events = {"2021-05-03": "a", "2022-05-02": "a", "2021-09-06": "b", "2023-06-06": "new"}
    y = pd.Series(50.0, DAYS.index)
    y[["2021-05-03", "2022-05-02"]] -= 10
    y["2021-09-06"] -= 30
    model = make_pipeline(Holidays(events), skarma.ARMA(0, 0)).fit(DAYS[:"2022"], y[:"2022"])
    assert_allclose(model.predict(DAYS["2023-06-05":"2023-06-07"]), [50, 30, 50])


@pytest.mark.parametrize(
    ("named", "message"),
    [
        ("XX", "no calendar 'XX'"),
        ("DE-ZZ", "no calendar 'DE-ZZ'"),
        ("", "no calendar"),
        (["01/02/2024"], "no calendar '01/02/2024'.*'2024-12-25'"),
        (["2024-02-30"], "not a date"),
        ([pd.NaT], "not a date"),
        ({"Christmas": "2024-12-25"}, "'Christmas' is not a date"),
        ({"2024-12-25": 3.5}, "no name"),
        (pd.DataFrame({"ds": DATES}), "Series from date to event name.*got DataFrame"),
        ([20241225], "got int"),
        (True, "got bool"),
        (None, "needs some"),
    ],
)
def test_bad_holidays(named, message):
    with pytest.raises(ValueError, match=message):
        Holidays(named).fit(DAYS)


def test_bad_calls():
    with pytest.raises(ValueError, match="needs dates"):
        Holidays("US").fit(time_frame(range(9)))
    with pytest.raises(ValueError, match="before must be"):
        Holidays("US", before=-1).fit(DAYS)
    with pytest.raises(ValueError, match="already has a column 'holiday'"):
        Holidays(DATES).fit(DAYS.assign(holiday=0))
