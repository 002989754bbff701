"""Dated tables, calendars, floors and totals through searches and backtests."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skarma

from support import arma_series

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning")

DAYS = pd.date_range("2017-01-01", "2019-12-29", name="date")
IS_CHRISTMAS = (DAYS.month == 12) & (DAYS.day == 25)
LEVEL = 2 + np.sin(2 * np.pi * DAYS.dayofyear / 365.25) + 20 * IS_CHRISTMAS
SALES = pd.Series(np.maximum(LEVEL + arma_series(len(DAYS)), 0), DAYS, name="sales")
SHOP = skarma.ARIMA(1, 0, 0, fourier={365.25: 1}, holidays="US", clip=(0, None))


def opening_hours():
    hours = pd.date_range("2024-03-04", periods=24 * 21, freq="h")
    labels = hours[(hours.hour >= 9) & (hours.hour < 15) & (hours.dayofweek < 5)]
    return pd.Series(labels.hour + arma_series(len(labels)), labels, name="y")


def across_a_clock_change():
    labels = pd.date_range("2024-03-22", periods=24 * 10, freq="h", tz="Europe/Berlin")
    return pd.Series(9.0 * (labels.hour == 8) + arma_series(len(labels)), labels, name="y")


SEASONAL = skarma.ARIMA(1, 0, 0, seasonal_d=1)
CASES = {
    "holidays and a floor": (SHOP, SALES),
    "opening hours": (SEASONAL, opening_hours()),
    "clock change": (SEASONAL, across_a_clock_change()),
}


@pytest.mark.parametrize("window", [None, 0.7])
@pytest.mark.parametrize("case", CASES)
def test_a_search_scores_as_fits_to_the_labelled_rows_do(case, window):
    model, y = CASES[case]
    cv = skarma.RollingOrigin(9, 3, window=window and int(window * len(y)))
    grid = {"p": [0, 1]}
    ours = skarma.RollingOriginSearch(model, grid, cv=cv).fit(y)
    theirs = GridSearchCV(model, grid, cv=cv, error_score="raise").fit(skarma.time_frame(y), y)
    assert_allclose(ours.cv_results_["mean_test_score"], theirs.cv_results_["mean_test_score"])
    for cumulative in (False, True):
        options = {"level": [0.8, 0.95], "cumulative": cumulative}
        expected = theirs.best_estimator_.forecast(8, **options)
        assert_frame_equal(ours.forecast(8, **options), expected)


@pytest.mark.parametrize("case", CASES)
def test_a_backtest_forecasts_as_updates_do(case):
    model, y = CASES[case]
    found = skarma.backtest(model, y, cv=skarma.RollingOrigin(12, 2), refit=False)
    fitted = clone(model).fit(y[:-24])
    first = fitted.forecast(12)
    expected = pd.concat([first, fitted.update(y[-24:-12]).forecast(12)])
    assert_allclose(found[["forecast", "lower", "upper"]], expected[["mean", "lower", "upper"]])
    assert found["time"].tolist() == y.index[-24:].tolist()


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_a_search_takes_a_table_with_a_date_column(library):
    table = library(SALES[:-7].reset_index())
    search = skarma.RollingOriginSearch(SHOP, {"p": [0, 1]}, cv=2).fit(table)
    forecast = search.forecast(7, level=[0.99])
    assert type(forecast) is type(table)
    assert np.argmax(forecast["mean"].to_numpy()) == 2  # Christmas Day
    assert forecast["lower_99"].min() == 0


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_holidays_behind_wrappers_that_drop_the_dates(library):
    X = pd.DataFrame({"date": DAYS, "price": arma_series(len(DAYS), seed=1)})
    model = skarma.ARIMA(1, 0, 0, holidays="US")
    only_price = make_pipeline(make_column_transformer((StandardScaler(), ["price"])), model)
    wrapped = TransformedTargetRegressor(only_price, transformer=StandardScaler())
    y = SALES.to_numpy()
    search = skarma.RollingOriginSearch(wrapped, cv=1).fit(library(X[:-7]), y[:-7])
    found = search.forecast(7, library(X[-7:]), cumulative=True)
    expected = (
        clone(model).fit(library(X[:-7]), y[:-7]).forecast(7, library(X[-7:]), cumulative=True)
    )
    assert type(found) is type(expected)
    assert_allclose(found["mean"], expected["mean"], rtol=1e-4)


def test_a_search_inside_another_estimator_keeps_the_dates_for_any_scorer():
    def scorer(estimator, X, y):
        return estimator.score(X, y)

    y = opening_hours()
    forecasts = []
    for scoring in (None, scorer):
        search = skarma.RollingOriginSearch(SEASONAL, {"p": [0, 1]}, cv=2, scoring=scoring)
        forecasts.append(skarma.OutlierAdjusted(search).fit(y).forecast(3))
    assert_frame_equal(*forecasts)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_scores_of_tables_with_dates_and_categories(library):
    y = SALES[:60]
    X = pd.DataFrame({"offer": ["none", "poster", "radio"] * 20}, y.index)
    cv = skarma.RollingOrigin(4, 2)
    model = skarma.ARMA(1, 0)
    scorer = skarma.metrics.get_scorer("neg_mase")
    dummies = pd.get_dummies(X, drop_first=True)
    expected = skarma.RollingOriginSearch(model, cv=cv, scoring=scorer).fit(dummies, y).best_score_
    tables = (library(X.reset_index()), library(y.reset_index()))
    wrapped = TransformedTargetRegressor(model, transformer=StandardScaler())
    for estimator in (model, wrapped):
        search = skarma.RollingOriginSearch(estimator, cv=cv, scoring=scorer).fit(*tables)
        assert search.best_score_ == pytest.approx(expected, rel=1e-4)
        assert search.score(*tables) == pytest.approx(model.fit(X, y).score(X, y), rel=1e-4)
    assert cross_val_score(model, *tables, cv=cv, scoring=scorer).mean() == pytest.approx(expected)
