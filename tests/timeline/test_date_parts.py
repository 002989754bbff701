"""A time in several columns, or a bare year, gives what a plain index gives."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import make_pipeline

import skarma

from support import arma_series

N = 80
VALUES = 20 + arma_series(N)
CV = skarma.RollingOrigin(2, 2)
PARTS = {
    "year": ("YS", lambda dates: {"Year": dates.year}),
    "month": ("MS", lambda dates: {"year": dates.year, "month": dates.month}),
    "month name": ("MS", lambda dates: {"Month": dates.month_name(), "Year": dates.year}),
    "quarter": ("QS", lambda dates: {"year": dates.year, "quarter": "Q" + dates.quarter.map(str)}),
    "week": ("W-MON", lambda dates: dates.isocalendar()[["year", "week"]].to_dict("list")),
    "day": ("D", lambda dates: {"year": dates.year, "month": dates.month, "day": dates.day}),
    "hour": ("h", lambda dates: {"date": dates.normalize(), "hour": dates.hour}),
    "time": ("30min", lambda dates: {"on": dates.date, "at": dates.strftime("%H:%M")}),
    "text": ("8h", lambda dates: {"on": dates.strftime("%d/%m/%Y"), "at": dates.strftime("%X")}),
}


def table_and_series(name):
    freq, split = PARTS[name]
    dates = pd.date_range("2020-01-01", periods=N, freq=freq)
    table = pd.DataFrame({**split(dates), "sales": VALUES})
    return table, pd.Series(VALUES, dates.year if name == "year" else dates)


@pytest.mark.parametrize("name", PARTS)
def test_the_parts_are_the_time(name):
    table, y = table_and_series(name)
    expected = skarma.ARMA(1, 0).fit(y[:-1]).update(y[-1:]).forecast(3)
    newest_first = table[:-1][::-1].reset_index(drop=True).reindex(range(N + 1))
    found = skarma.ARMA(1, 0).fit(newest_first).update(table[-1:]).forecast(3)
    assert found.index.tolist() == expected.index.tolist()
    assert_allclose(found, expected)
    pipeline = make_pipeline(skarma.Fourier(4, 1), skarma.ARMA(1, 0))
    assert_allclose(
        skarma.backtest(pipeline, table[::-1], cv=CV, refit=False)["forecast"],
        skarma.backtest(pipeline, y, cv=CV, refit=False)["forecast"],
    )


@pytest.mark.parametrize("name", ["year", "month"])
def test_in_polars_through_a_wrapper_and_in_a_wide_panel(name):
    table, y = table_and_series(name)
    model = TransformedTargetRegressor(skarma.ARMA(1, 0), func=np.log, inverse_func=np.exp)
    expected = skarma.RollingOriginSearch(model, {}, cv=CV).fit(y).forecast(2)
    found = skarma.RollingOriginSearch(model, {}, cv=CV).fit(pl.from_pandas(table)).forecast(2)
    assert_allclose(found["mean"], expected["mean"])
    wide = skarma.PanelForecaster(skarma.ARMA(1, 0)).fit(table.assign(costs=VALUES / 2))
    assert wide.forecast(1).index.tolist() == [(k, expected.index[0]) for k in ("sales", "costs")]


def test_in_X_they_stay_regressors():
    table, _ = table_and_series("month")
    model = skarma.ARMA(0, 0).fit(table[["year", "month"]], table["sales"])
    assert model.params_.index.tolist() == ["mean", "year", "month"]


@pytest.mark.parametrize("last", [{"month": 13}, {"week": 53}])
def test_a_row_that_names_no_date_is_refused(last):
    ((part, number),) = last.items()
    table = pd.DataFrame({"year": 2023, part: [number - 2, number - 1, number], "y": VALUES[:3]})
    with pytest.raises(ValueError, match=f"{number}.*names no date"):
        skarma.ARMA(0, 0).fit(table)


@pytest.mark.parametrize(("origin", "unit"), [("1970", "s"), ("1970", "ms"), ("1899-12-30", "D")])
def test_a_column_of_day_or_second_counts_is_refused_with_a_remedy_that_works(origin, unit):
    dates = pd.date_range("2024", periods=N)
    counts = (dates - pd.Timestamp(origin)) // pd.Timedelta(1, unit)
    names = {"pd": pd, "frame": pd.DataFrame({"y": VALUES, "timestamp": counts})}
    with pytest.raises(ValueError, match="If one is the time") as refusal:
        skarma.ARMA().fit(names["frame"])
    exec(re.search(r"frame = .*\)", str(refusal.value)).group(), names)
    assert skarma.ARMA(0, 0).fit(names["frame"]).observed_.index.tolist() == dates.tolist()
