"""The data sets' labels agree with well-known facts about them."""

import pandas as pd
import pytest

from skarma import datasets


def test_births_are_fewest_at_christmas():
    births = datasets.load_births()
    assert (len(births), births.index.freqstr, births.isna().sum()) == (1826, "D", 0)
    assert births.groupby(births.index.strftime("%m-%d")).mean().idxmin() == "12-25"


def test_footfall_is_lowest_on_sundays():
    footfall = datasets.load_footfall()
    assert (len(footfall), footfall.index.freqstr, footfall.isna().sum()) == (915, "D", 0)
    assert footfall.groupby(footfall.index.day_name()).mean().idxmin() == "Sunday"


def test_electricity_peaks_in_the_grid_s_record_hour():
    grid = datasets.load_electricity()
    assert grid.notna().all().all()
    assert grid["demand"].idxmax() == pd.Timestamp("2019-08-12 16:00", tz="America/Chicago")
    assert grid["temperature"].between(-10, 45).all()
    assert [len(grid.loc[day]) for day in ("2019-03-10", "2019-11-03")] == [23, 25]


def test_departures_fill_ten_weeks():
    departures = datasets.load_departures()
    assert departures.nunique().to_dict() == {"date": 70, "aircraft": 3529}
    assert departures["date"].max() == pd.Timestamp("2013-06-09")


def test_the_money_stock_is_statsmodels():
    from statsmodels.datasets import macrodata

    source = macrodata.load_pandas().data
    money = datasets.load_money_stock()
    assert money.tolist() == source["m1"].tolist()
    assert money.index.year.tolist() == source["year"].tolist()


@pytest.mark.parametrize("name", ["airline", "../NOTICE", None, ["births"]])
def test_only_a_table_with_dates_has_a_path(name):
    with pytest.raises(ValueError, match="name must be one of .*births"):
        datasets.csv_path(name)
