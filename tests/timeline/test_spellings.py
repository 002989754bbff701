"""Dates written as text or as digits."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import skarma

from support import arma_series

N = 60
VALUES = arma_series(N + 4)
SPELLINGS = [
    ("D", "%d/%m/%Y"),
    ("D", "%m/%d/%y"),
    ("D", "%d.%m.%Y"),
    ("D", "%Y.%m.%d"),
    ("D", "%d/%m/%y"),
    ("D", "%Y年%m月%d日"),
    ("12h", "%d%b%Y:%H:%M:%S"),
    ("12h", "%d/%m/%Y %H:%M:%S.000"),
    ("MS", "%b '%y"),
    ("D", "%B %d, %Y"),
    ("D", "%A, %d %B %Y"),
    ("D", "%d-%b-%y"),
    ("D", "%d%b%Y"),
    ("12h", "%d/%m/%Y %H:%M"),
    ("12h", "%m/%d/%Y %I:%M:%S %p"),
    ("MS", "%b-%y"),
    ("MS", "%B %Y"),
    ("MS", "%m/%Y"),
    ("MS", "%YM%m"),
    ("W-MON", "%G-W%V"),
]


@pytest.mark.parametrize(("freq", "spelling"), SPELLINGS)
@settings(max_examples=3)
@given(start=st.integers(0, 9000))
def test_a_spelling_is_read_and_settles_later_labels(freq, spelling, start):
    dates = pd.date_range(
        pd.Timestamp(start, unit="D") + pd.DateOffset(years=25), None, N + 4, freq
    )
    y = pd.Series(VALUES, dates.strftime(spelling))
    model = skarma.ARMA(0, 0).fit(y[:N][::-1]).update(y[N : N + 1])
    assert model.forecast(3).index.tolist() == dates[N + 1 :].tolist()


@pytest.mark.parametrize(
    ("labels", "last"),
    [
        (["30/1/2024", "30/1/2024 12:00", "31/1/2024", "31/1/2024 12:00"], "2024-02-01"),
        (["2024-01-30", "2024-01-30 12:00", "2024-01-31", "2024-01-31 12:00"], "2024-02-01"),
        (["Sept 1st, 2024", "Sept 2nd, 2024", "Sept 3rd, 2024", "Sept 4th, 2024"], "2024-09-05"),
        (["Q1 2024", "Q2 2024", "Q3 2024", "Q4 2024"], "2025Q1"),
    ],
)
def test_looser_spellings(labels, last):
    assert str(
        skarma.ARMA(0, 0).fit(pd.Series(VALUES[:4], labels)).forecast(1).index[0]
    ).startswith(last)


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m-%d-%y", "%d.%m.%Y %H:%M"])
def test_an_ambiguous_spelling_is_refused_with_the_formats_that_settle_it(spelling):
    dates = pd.date_range("2020", periods=N + 4, freq="MS")
    text = dates.strftime(spelling)
    with pytest.raises(ValueError, match="ambiguous") as refusal:
        skarma.ARMA().fit(pd.DataFrame({"date": text, "y": VALUES}))
    formats = re.findall(r"format='(.*?)'", str(refusal.value))
    assert sum(pd.to_datetime(text, format=form).equals(dates) for form in formats) == 1


def test_two_digit_years_across_the_pivot_are_refused():
    text = pd.date_range("1967", periods=N + 4, freq="MS").strftime("%b-%y")
    with pytest.raises(ValueError, match="four-digit years"):
        skarma.ARMA().fit(pd.Series(VALUES, text))


@pytest.mark.parametrize(
    ("freq", "spelling", "period"),
    [
        ("W-MON", "%G%V", 52),
        ("MS", "%Y%m", 12),
        ("B", "%Y%m%d", 5),
        ("h", "%Y%m%d%H", 24),
        ("2h", "%Y%m%d%H%M", 12),
    ],
)
@settings(max_examples=6)
@given(start=st.integers(0, 20000))
def test_digits_are_read_as_their_calendar_and_continued(freq, spelling, period, start):
    dates = pd.date_range(pd.Timestamp(start, unit="D"), periods=N + 64, freq=freq)
    labels = dates.strftime(spelling).astype(np.int64)
    y = pd.Series(VALUES, labels[: N + 4])
    model = skarma.ARIMA(0, 0, 0, seasonal_d=1).fit(y[:N]).update(y[N:])
    assert model.period_ == period
    assert model.forecast(60).index.tolist() == labels[N + 4 :].tolist()


def test_quarters_in_digits_and_digits_in_a_column():
    quarters = [20231, 20232, 20233, 20234, 20241, 20242, 20243]
    forecast = skarma.ARMA(0, 0).fit(pd.Series(VALUES[:7], quarters)).forecast(2)
    assert forecast.index.tolist() == [20244, 20251]
    table = pl.DataFrame({"year_month": [202309, 202310, 202311, 202312], "y": VALUES[:4]})
    assert skarma.ARMA(0, 0).fit(table).forecast(1)["year_month"].to_list() == [202401]


def test_one_year_of_months_or_weeks_is_refused_with_remedies_that_work():
    y = pd.Series(VALUES[:12], np.arange(202401, 202413))
    with pytest.raises(ValueError, match="months or weeks") as refusal:
        skarma.ARMA(0, 0).fit(y)
    remedies = re.findall(r"y.index = (pd.*?'\))[;.]", str(refusal.value))
    following = []
    for remedy in remedies:
        following.append(skarma.ARMA(0, 0).fit(y.set_axis(eval(remedy))).forecast(1).index[0])
    assert following == [pd.Timestamp("2025-01-01"), pd.Timestamp("2024-03-25")]


def test_weeks_that_are_not_iso_are_refused():
    weeks = pd.date_range("2021-06-06", "2022-06-06").strftime("%Y%U").unique().astype(np.int64)
    with pytest.raises(ValueError, match="202200.*ISO week"):
        skarma.ARMA().fit(pd.Series(VALUES[: len(weeks)], weeks))


def test_spreadsheet_day_numbers_are_refused_with_a_remedy_that_works():
    dates = pd.date_range("2020", periods=N + 4, freq="MS")
    y = pd.Series(VALUES, (dates - pd.Timestamp("1899-12-30")).days.rename("month"))
    with pytest.raises(ValueError, match="spreadsheet") as refusal:
        skarma.ARMA().fit(y)
    mended = eval(str(refusal.value).split("pass ")[-1].rstrip("."))
    assert mended.index.tolist() == dates.tolist()


def test_large_row_numbers_are_no_dates():
    y = pd.Series(VALUES[:30], pd.RangeIndex(200_001, 200_031))
    expected = skarma.ARMA().fit(VALUES[:30]).forecast(40)
    assert_frame_equal(
        skarma.ARMA().fit(y).forecast(40), expected.set_axis(expected.index + 200_001)
    )


@pytest.mark.parametrize(
    ("dates", "spelling"),
    [
        (pd.date_range("2023-01-01", periods=N), "%y-%m-%d"),
        (pd.date_range("2023-01-01", periods=N), "%d-%m-%y"),
        (pd.date_range("2011-01-15", periods=N, freq=pd.DateOffset(months=1)), "%d/%m/%y"),
        (pd.date_range("2001", periods=20, freq="YE"), "%d/%m/%y"),
    ],
)
def test_a_two_digit_year_comes_first_only_if_the_dates_show_it(dates, spelling):
    y = pd.Series(VALUES[: len(dates)], dates.strftime(spelling)).sort_index()  # as text
    assert skarma.ARMA(0, 0).fit(y).observed_.index.tolist() == dates.tolist()


def years_of(count, first=2019):
    return [100 * year + step for year in range(first, first + 3) for step in range(1, count + 1)]


def test_no_gaps_are_invented_between_years_of_other_lengths():
    def following(labels):
        return skarma.ARMA(0, 0).fit(pd.Series(arma_series(len(labels)), labels)).forecast(2).index

    assert following(years_of(4)).tolist() == [202201, 202202]
    days = pd.date_range("2022-12-01", "2023-12-30").strftime("%Y%j").astype(np.int64)
    assert following(days).tolist() == [2023365, 2024001]
    with pytest.raises(ValueError, match="period=13"):
        following(years_of(13))
    with pytest.raises(ValueError, match=r"y.index \+ 200000"):
        following(years_of(12, first=19))
    assert following(np.array(years_of(12, first=19)) + 200000).tolist() == [202201, 202202]
