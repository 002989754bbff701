"""backtest against loops over the public methods."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skarma
from skarma import ARIMA, ARMA, RollingOrigin, backtest
from skarma.exceptions import BoundaryWarning, DataWarning

from support import arma_series, monthly, recorded_warnings

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning")

X = pd.DataFrame({"price": monthly(arma_series(60, seed=1) + 5)})
y = monthly(30 + arma_series(60)) - X["price"]
AR = ARMA(1, 0)
PIPELINE = make_pipeline(StandardScaler(), AR)
LOGGED = TransformedTargetRegressor(AR, func=np.log, inverse_func=np.exp)
NUMBERS = ["forecast", "lower", "upper"]


@pytest.mark.parametrize(
    ("refit", "fits"), [(True, [47, 50, 53, 56]), (False, [47]), (2, [47, 53])]
)
def test_it_equals_a_loop(refit, fits):
    cv = RollingOrigin(3, 4, gap=1, window=30)
    frame, model, expected = backtest(AR, y, X, cv, refit, level=0.8), ARMA(1, 0), []
    for origin in [47, 50, 53, 56]:
        if origin in fits:
            model.fit(X[origin - 30 : origin], y[origin - 30 : origin])
        else:
            model.update(X[origin - 3 : origin], y[origin - 3 : origin])
        expected.append(model.forecast(4, X[origin : origin + 4], level=0.8)[1:])
    assert list(frame) == ["origin", "time", "horizon", "actual", *NUMBERS]
    assert_allclose(frame[NUMBERS], pd.concat(expected)[["mean", "lower", "upper"]])
    assert frame["origin"].tolist() == y.index[[46, 49, 52, 55]].repeat(3).tolist()
    assert frame["time"].tolist() == y.index[48:].tolist()
    assert frame["horizon"].tolist() == [2, 3, 4] * 4
    assert frame["actual"].tolist() == y[48:].tolist()


@pytest.mark.parametrize(
    "estimator", [AR, PIPELINE, LOGGED, skarma.RollingOriginSearch(AR, {"p": [0, 1]}, cv=1)]
)
@settings(max_examples=3)
@given(origin=st.sampled_from([53, 55, 57]), refit=st.sampled_from([True, False, 2]))
def test_data_after_an_origin_change_no_forecast_from_it(estimator, origin, refit):
    cv, changed_X, changed_y = RollingOrigin(2, 3), X.copy(), y.copy()
    changed_y.iloc[origin + 1 :] *= 3
    changed_X.iloc[origin + 3 :] *= -2  # X counts as known within the horizon
    before = backtest(estimator, y, X, cv, refit)
    after = backtest(estimator, changed_y, changed_X, cv, refit)
    earlier = before["origin"] <= y.index[origin]
    assert_frame_equal(after[earlier][NUMBERS], before[earlier][NUMBERS], check_exact=True)
    assert (after["forecast"] != before["forecast"])[~earlier].all()


@pytest.mark.parametrize(("wrapped", "plain"), [(PIPELINE, AR), (LOGGED, ARMA(1, 0, box_cox=0))])
def test_wrappers_give_intervals_and_update(wrapped, plain):
    cv = TimeSeriesSplit(2, test_size=3, gap=2)
    expected = backtest(plain, y, X, cv, refit=False)
    assert_frame_equal(backtest(wrapped, y, X, cv, refit=False), expected, rtol=1e-5)
    bare = backtest(wrapped, y.to_numpy(), X.to_numpy(), cv, refit=False)
    assert_allclose(bare[NUMBERS], expected[NUMBERS], rtol=1e-5)
    assert bare["origin"].tolist() == [51] * 3 + [54] * 3


@pytest.mark.parametrize("estimator", [AR, PIPELINE])
def test_absent_dates_count_as_steps(estimator):
    kept = np.r_[:57, 58:60]
    with pytest.warns(DataWarning, match="absent") as caught:
        frame = backtest(estimator, y.iloc[kept], X.to_numpy()[kept], RollingOrigin(3, 1))
    assert len(caught) == 1
    assert frame["horizon"].tolist() == [1, 3, 4]
    expected = ARMA(1, 0).fit(X[:56], y[:56]).predict(X.iloc[[56, 58, 59]])
    assert_allclose(frame["forecast"], expected, rtol=1e-5)


def test_a_random_walk_repeats_the_origin_in_any_row_order_and_with_threads():
    frame = backtest(ARIMA(0, 1, 0), y[::-1], cv=4, n_jobs=2)
    assert_allclose(frame["forecast"], y[frame["origin"]])
    assert frame["time"].tolist() == y.index[-4:].tolist()


def test_several_series():
    both = X.assign(sales=y)
    frame = backtest(skarma.VAR(), both, cv=RollingOrigin(2, 1))
    wide = frame.pivot(index="time", columns="series")
    expected = skarma.VAR().fit(both[:58]).forecast(2)
    assert_allclose(wide[NUMBERS], expected[["mean", "lower", "upper"]])
    assert_allclose(wide["actual"], both[58:])


def test_a_plain_regressor_has_no_interval_and_cannot_update():
    frame = backtest(LinearRegression(), y, X, 1)
    assert_allclose(frame["forecast"], LinearRegression().fit(X[:59], y[:59]).predict(X[59:]))
    assert frame[["lower", "upper"]].isna().all(axis=None)
    with pytest.raises(ValueError, match="LinearRegression is not one"):
        backtest(LinearRegression(), y, X, 2, refit=False)


def test_the_warnings_of_all_origins_come_as_one():
    with recorded_warnings() as caught:
        backtest(AR, 1.08 ** np.arange(60), cv=3)
    assert [w.category for w in caught] == [BoundaryWarning]
    assert "3 of 3 origins" in str(caught[0].message)


def test_bad_calls():
    for call, message in [
        (lambda: backtest(AR, y, refit=0), "refit"),
        (lambda: backtest(AR, pd.concat({"a": y, "b": y})), "backtest a PanelForecaster"),
        (lambda: backtest(AR, y, level=95), "level=0.95"),
        (lambda: backtest(AR, skarma.time_frame(y), y), "y before X"),
        (lambda: backtest(AR, y, X.to_numpy()[:5]), "X has 5 rows"),
        (lambda: backtest(AR, y, cv=59), "(?s)needs at least.*origin 2010-01-01"),
        (lambda: backtest(AR, y, None, [(range(50), [50]), (range(40), [40])], 2), "earliest"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(TypeError, match="takes an estimator"):
        backtest(y, AR)
