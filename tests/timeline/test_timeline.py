"""Indexes: finding the step, carrying it on, and reading labels in `predict`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_index_equal

import skarma
from skarma.exceptions import DataWarning

from support import arma_series, monthly, recorded_warnings

N = 60
VALUES = arma_series(N + 8)
HOLIDAYS = pd.offsets.CustomBusinessDay(holidays=["2020-01-20", "2020-03-30", "2020-04-03"])


def dates(freq, start="2020-01-01", **options):
    return pd.date_range(start, periods=N + 8, freq=freq, **options)


def bare(index):
    return pd.DatetimeIndex(index, freq=None)


FREQUENCIES = "MS ME QS QE QS-FEB YS YE 2MS BMS BME SMS SME W W-WED 2W B D 3D h 15min s bh WOM-2TUE"
INDEXES = {
    **{freq: bare(dates(freq)) for freq in FREQUENCIES.split()},
    "stated": dates("MS"),
    "mid-month": bare(dates("MS") + pd.Timedelta(days=14)),
    "the 30th": bare(dates(pd.DateOffset(months=1, day=30), "2020-01-30")),
    "seconds unit": bare(dates("D", unit="s")),
    "holidays": dates(HOLIDAYS),
    "six-day week": bare(dates(pd.offsets.CustomBusinessDay(weekmask="1111110"))),
    "spring hours": bare(dates("h", "2021-03-25 13:00", tz="Europe/Berlin")),
    "autumn hours": bare(dates("h", "2021-10-30", tz="Europe/Berlin")),
    "zoned days": bare(dates("D", "2021-03-01", tz="Europe/Berlin")),
    "periods": pd.period_range("2020-01", periods=N + 8, freq="M"),
    "two-month periods": pd.period_range("2020-01", periods=N + 8, freq="2M"),
    "years": pd.Index(np.arange(1950, 1950 + N + 8), name="year"),
    "decades": pd.Index(np.arange(N + 8) * 10),
    "date objects": pd.Index(dates("W").date),
    "ISO text": pd.Index(dates("D").strftime("%Y-%m-%d")),
    "ISO months": pd.Index(dates("MS").strftime("%Y-%m")),
    "durations": pd.to_timedelta(np.arange(N + 8) * 5, unit="min"),
}


@pytest.mark.parametrize("name", INDEXES)
def test_the_index_carries_on(name):
    y = pd.Series(VALUES.copy(), INDEXES[name])
    expected = skarma.ARMA().fit(VALUES[:N])
    with recorded_warnings() as caught:
        model = skarma.ARMA().fit(y.iloc[:N])
        assert_index_equal(model.forecast(8).index, y.index[N:])
        assert_index_equal(model.residuals_.index, y.index[:N])
        predicted = model.predict(skarma.time_frame(y).iloc[[N + 5, N + 1]])
        assert_allclose(predicted, expected.forecast(6)["mean"].iloc[[5, 1]])
        assert_index_equal(model.update(y.iloc[N : N + 3]).forecast(5).index, y.index[N + 3 :])
    assert not caught


@pytest.mark.parametrize("name", ["MS", "QE", "W", "B", "D", "h", "mid-month", "periods", "years"])
def test_absent_labels_are_missing_values(name):
    y = pd.Series(VALUES.copy(), INDEXES[name])
    with recorded_warnings() as caught:
        model = skarma.ARMA().fit(y.drop(y.index[[1, 20, 21]]))
    assert [w.category for w in caught] == [DataWarning]
    y.iloc[[1, 20, 21]] = np.nan
    assert_frame_equal(model.forecast(3), skarma.ARMA().fit(y).forecast(3))


@pytest.mark.parametrize(
    ("freq", "period"),
    [("MS", 12), ("QE", 4), ("W", 52), ("D", 7), ("B", 5), ("h", 24), ("30min", 48), ("SMS", 24)],
)
def test_the_period_is_read_from_the_index(freq, period):
    y = pd.Series(arma_series(150), bare(pd.date_range("2000", periods=150, freq=freq)))
    assert skarma.ARIMA(seasonal_p=1).fit(y).period_ == period


def test_shuffled_rows_are_sorted_with_x_and_predicted_in_their_own_order():
    X = pd.DataFrame({"a": monthly(arma_series(N, seed=1))})
    y, order = monthly(VALUES[:N]) + X["a"], np.random.default_rng(0).permutation(N)
    clean = skarma.ARMA().fit(X, y)
    for rows in (order, slice(None, None, -1)):
        model = skarma.ARMA().fit(X.iloc[rows], y.iloc[rows])
        assert_allclose(model.params_, clean.params_)
        assert_allclose(model.predict(X.iloc[rows]), clean.fittedvalues_.iloc[rows])


def with_label(position, label):
    labels = list(dates("D"))
    labels[position] = pd.Timestamp(label)
    return pd.DatetimeIndex(labels)


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (with_label(5, "2020-01-05"), "2020-01-05.*duplicate"),
        (with_label(5, "2020-01-06 07:13"), "2020-01-06 07:13.*resample"),
        (with_label(5, None), "row 5 is missing"),
        (
            pd.to_datetime(np.random.default_rng(0).integers(1, 9, N + 8).cumsum(), unit="D"),
            "irregular",
        ),
        (pd.Index(dates("MS").strftime("%d/%m/%Y")), "'01/01/2020'.*format="),
        (pd.Index(np.arange(N + 8) / 12), "0.083"),
        (pd.MultiIndex.from_product([["a", "b"], range(34)]), "PanelForecaster"),
    ],
)
def test_bad_indexes_name_the_first_culprit(index, message):
    with pytest.raises(ValueError, match=message):
        skarma.ARMA().fit(pd.Series(VALUES, index))


def test_predict_mixes_fitted_values_and_forecasts():
    y = monthly(VALUES)
    model = skarma.ARIMA(1, 1, 0).fit(y[:N])
    mean, std = model.predict(skarma.time_frame(y), return_std=True)
    assert_allclose(mean, np.r_[model.fittedvalues_, model.forecast(8)["mean"]])
    assert_allclose(std[N:], model.forecast(8)["std"])
    assert np.isnan([mean[0], std[0]]).all()
    assert model.score(None, y) == pytest.approx(-np.nanmean((y - mean) ** 2))


@pytest.mark.parametrize(
    ("label", "message"),
    [
        (pd.Timestamp("2009-12-01"), "2009-12-01.*before"),
        (pd.Timestamp("2016-01-15"), "2016-01-15.*off the series' grid"),
        (pd.Timestamp("2016-01-01", tz="UTC"), "another kind"),
        (pd.Period("2016-01", "M"), "another kind"),
        (61, "61.*another kind"),
    ],
)
def test_predict_names_a_label_it_cannot_place(label, message):
    with pytest.raises(ValueError, match=message):
        skarma.ARMA().fit(monthly(VALUES)).predict(pd.DataFrame(index=[label]))


def test_integer_labels_in_the_training_range():
    X = pd.DataFrame({"a": arma_series(N, seed=1)})
    model = skarma.ARMA().fit(X, VALUES[:N])
    assert_allclose(model.predict(X), model.fittedvalues_)
    assert_allclose(model.predict(X.to_numpy()), model.forecast(N, X)["mean"])
    for trap in (X[:5], X + 1):
        with pytest.raises(ValueError, match="forecast"):
            model.predict(trap)


def test_x_and_y_must_have_the_same_labels():
    y = monthly(VALUES)
    with pytest.raises(ValueError, match="must match"):
        skarma.ARMA().fit(skarma.time_frame(y.shift(1, freq="MS")), y)


def test_update_must_continue_the_series():
    y = monthly(VALUES)
    model = skarma.ARMA().fit(y[:N])
    with pytest.raises(ValueError, match="must continue"):
        model.update(y[N - 1 :])
    with pytest.warns(DataWarning, match="2 time steps"):
        model.update(y[N + 2 :])
    assert model.residuals_.isna().sum() == 2
