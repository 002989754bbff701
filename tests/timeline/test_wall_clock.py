"""Daily patterns stay on local time across a clock change, and the labels keep every instant."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_index_equal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import skarma

from support import arma_series, recorded_warnings

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning")

CHANGES = {"spring": "2024-03-31 01:00", "autumn": "2024-10-27 01:00"}  # in UTC
every_change = pytest.mark.parametrize("change", CHANGES)
SEASONAL = skarma.ARIMA(1, 0, 0, seasonal_d=1, seasonal_q=1)
BEFORE = 24 * 12


def load(change, freq="h", before=BEFORE, after=96):
    """A series with a sharp peak at 08:00; its row `before` is the first after the change."""
    start = pd.Timestamp(CHANGES[change], tz="UTC") - before * pd.tseries.frequencies.to_offset(
        freq
    )
    index = pd.date_range(start, periods=before + after, freq=freq).tz_convert("Europe/Berlin")
    return pd.Series(100 + 50.0 * (index.hour == 8) + 0.5 * arma_series(len(index)), index)


@every_change
@pytest.mark.parametrize("cut", [-30, 30])
@pytest.mark.parametrize(
    "estimator",
    [
        SEASONAL,
        skarma.ARIMA(0, 0, 0, seasonal_p=1, method="hannan-rissanen"),
        skarma.AR(24, method="yule-walker"),
        skarma.ARIMA(1, 0, 0, fourier={24: 12}),
        skarma.AutoARIMA(max_p=1, max_q=0),
        skarma.EnsembleARIMA(max_p=1, max_q=0),
        skarma.OutlierAdjusted(SEASONAL),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_the_peak_stays_at_eight(estimator, change, cut):
    y = load(change)
    past, future = y[: BEFORE + cut], y[BEFORE + cut :]
    model = clone(estimator).fit(past)
    forecast = model.forecast(len(future))["mean"]
    assert_index_equal(forecast.index, future.index)
    assert (forecast > 125).tolist() == (future.index.hour == 8).tolist()
    assert_index_equal(model.update(future).observed_.index, y.index)
    assert_allclose(model.observed_, y)
    assert model.residuals_[48:].abs().max(skipna=False) < 12
    assert "2024" in str(model.summary())


@every_change
def test_the_fit_is_that_of_the_local_times(change):
    y = load(change)
    local = y.tz_localize(None)
    local = local[~local.index.duplicated(keep="last")].asfreq("h")
    with recorded_warnings() as caught:
        model = clone(SEASONAL).fit(y)
    assert not [w for w in caught if w.category is skarma.exceptions.DataWarning]
    expected = clone(SEASONAL).fit(local)
    assert_allclose(model.params_, expected.params_)
    for options in ({}, {"cumulative": True}):
        assert_allclose(model.forecast(30, **options), expected.forecast(30, **options))


@every_change
def test_a_model_without_a_season_keeps_elapsed_time(change):
    y = load(change)
    assert_allclose(skarma.ARMA().fit(y).forecast(3), skarma.ARMA().fit(y.to_numpy()).forecast(3))


@every_change
@settings(max_examples=8)
@given(cuts=st.lists(st.integers(-7, 7), min_size=1, max_size=4, unique=True))
def test_updates_may_end_anywhere_in_the_change(change, cuts):
    y = load(change, "30min", before=200, after=12)
    estimator = skarma.ARIMA(1, 0, 0, seasonal_d=1)
    whole = clone(estimator).fit(y[:190]).update(y[190:])
    model = clone(estimator).fit(y[:190])
    for cut in sorted(cuts):
        model.update(y[len(model.observed_) : 200 + cut])
        assert_index_equal(model.forecast(4).index, y.index[200 + cut :][:4])
    model = pickle.loads(pickle.dumps(model)).update(y[len(model.observed_) :])
    assert_frame_equal(model.forecast(50), whole.forecast(50))


@pytest.mark.parametrize("rows", [slice(0, 199), slice(0, 201), slice(199, None)])
def test_a_series_may_start_or_end_in_the_repeated_hour(rows):
    y = load("autumn", "30min", before=200, after=200)[rows]
    forecast = skarma.ARIMA(0, 0, 0, seasonal_d=1).fit(y).forecast(60)["mean"]
    assert (forecast > 125).tolist() == (forecast.index.hour == 8).tolist()


@every_change
def test_each_row_keeps_its_own_regressors(change):
    y = load(change)
    X = pd.DataFrame({"price": np.random.default_rng(1).normal(size=len(y))}, y.index)
    y += 20 * X["price"]
    cut = BEFORE - 10
    model = clone(SEASONAL).fit(X[:cut], y[:cut])
    forecast = model.forecast(24, X[cut:][:24])
    assert_allclose(forecast["mean"], y[cut:][:24], atol=4)
    paths = model.simulate(24, X[cut:][:24], n_paths=400, random_state=0)
    assert_allclose(paths.mean(axis=1), forecast["mean"], atol=0.2)
    totals = model.forecast(24, X[cut:][:24], cumulative=True)
    assert_allclose(totals["mean"], forecast["mean"].cumsum(), atol=0.5)
    parts = model.components(24, X[cut:][:24])
    assert_allclose(parts[cut:].sum(axis=1), forecast["mean"])
    model.update(X[cut:], y[cut:])
    assert model.residuals_[48:].abs().max(skipna=False) < 4
    assert_allclose(model.components().sum(axis=1)[48:], model.fittedvalues_[48:])
    moved = model.predict(X + 1) - model.fittedvalues_
    assert_allclose(moved[48:], model.coef_[0])


@every_change
def test_gaps_at_the_change_are_interpolated(change):
    y = load(change)
    gaps = y.index[[BEFORE - 1, BEFORE, *np.flatnonzero(y.index.hour == 8)[-2:-1]]]
    filled = clone(SEASONAL).fit(y.mask(y.index.isin(gaps))).interpolate()
    assert filled.index.tolist() == gaps.tolist()
    assert_allclose(filled["mean"], y[gaps], atol=3)


@every_change
@pytest.mark.parametrize(
    "estimator", [SEASONAL, make_pipeline(skarma.Fourier(24, 12), skarma.ARMA(1, 0))]
)
def test_backtests_cross_the_change(estimator, change):
    y = load(change)
    tested = skarma.backtest(estimator, y, cv=skarma.RollingOrigin(36, 4), refit=2)
    assert tested["time"].tolist() == y.index[-144:].tolist()
    assert_allclose(tested["forecast"], tested["actual"], atol=4)


@pytest.mark.filterwarnings("ignore::FutureWarning")  # pandas 2, on mixed offsets
@pytest.mark.parametrize("parse_dates", [True, False])
@pytest.mark.parametrize(
    ("zone", "freq"),
    [
        ("America/New_York", "B"),
        ("Europe/Berlin", "12h"),
        ("America/Santiago", "W"),
        ("Asia/Kolkata", "B"),
    ],
)
def test_zoned_dates_come_back_from_a_csv(zone, freq, parse_dates):
    y = pd.Series(
        arma_series(300), pd.date_range("2023-01-03 09:00", periods=300, freq=freq, tz=zone)
    )
    again = pd.read_csv(io.StringIO(y.to_csv()), index_col=0, parse_dates=parse_dates)
    expected = skarma.ARMA().fit(y).forecast(200)
    forecast = skarma.ARMA().fit(again).forecast(200)
    assert_allclose(forecast, expected)
    assert forecast.index.astype(str).tolist() == expected.index.astype(str).tolist()


def test_update_learns_the_zone_from_its_first_change():
    y = pd.Series(
        arma_series(150), pd.bdate_range("2023-01-03", periods=150, tz="America/New_York")
    )
    text = y.set_axis(y.index.astype(str))
    model = skarma.ARMA().fit(text[:40]).update(text[40:140])
    assert model.forecast(10).index.astype(str).tolist() == text.index[140:].tolist()


@pytest.mark.parametrize("freq", ["h", "D"])
def test_arrow_backed_dates_keep_their_zone(freq):
    index = pd.date_range("2024-03-29", periods=103, freq=freq, tz="Europe/Berlin")
    y = pd.Series(
        arma_series(100),
        pd.Index(index[:100].to_series().astype("timestamp[us, tz=Europe/Berlin][pyarrow]")),
    )
    assert (
        skarma.ARMA().fit(y).forecast(3).index.astype(str).tolist()
        == index[100:].astype(str).tolist()
    )
