"""What every single-series forecaster promises, whatever its model."""

import copy
import io
import pickle
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import skarma
from skarma.exceptions import DataWarning

from catalog import AUTOMATIC, ESTIMATORS
from support import arma_series, monthly

pytestmark = [
    pytest.mark.parametrize("name", ESTIMATORS),
    pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning"),
    pytest.mark.filterwarnings("ignore::skarma.exceptions.ForecastWarning"),
]

N = 100
Y = monthly(10 + arma_series(N + 10))
X = pd.DataFrame(
    {"price": monthly(arma_series(N + 10, seed=1)), "rain": monthly(arma_series(N + 10, (), (), 2))}
)
Y_WITH_X = (Y + 2 * X["price"]).rename("sales")


def fit(name, *data):
    return clone(ESTIMATORS[name]).fit(*data)


def test_the_ways_to_predict_agree(name):
    model = fit(name, X[:N], Y_WITH_X[:N])
    forecast = model.forecast(10, X[N:], level=0.8)
    assert list(forecast) == ["mean", "std", "lower", "upper"]
    assert forecast.index.equals(Y.index[N:])
    assert (forecast["lower"] < forecast["upper"]).all()
    assert_allclose(model.predict(X[N:], return_std=True), forecast[["mean", "std"]].T)
    assert_allclose(model.predict_interval(X[N:], 0.8), forecast[["lower", "upper"]])
    assert_allclose(model.predict_quantiles(X[N:], [0.9])[:, 0], forecast["upper"])
    assert_allclose(model.predict(X[:N]), model.fittedvalues_)
    assert_allclose(model.residuals_, Y_WITH_X[:N] - model.fittedvalues_)
    assert_allclose(model.forecast(3, X[N : N + 3], level=0.8), forecast[:3])
    squared = (forecast["mean"] - Y_WITH_X[N:]) ** 2
    assert model.score(X[N:], Y_WITH_X[N:]) == pytest.approx(-squared.mean())
    assert list(model.feature_names_in_) == ["price", "rain"]


def test_the_ways_to_fit_agree(name):
    expected = fit(name, Y).forecast(3)
    for data in [(None, Y), (skarma.time_frame(Y), Y), (skarma.time_frame(Y), Y.to_numpy())]:
        assert_frame_equal(fit(name, *data).forecast(3), expected)


@pytest.mark.parametrize("bootstrap", [False, True])
def test_simulation_is_seeded_and_centred_on_the_forecast(name, bootstrap):
    model = fit(name, Y)
    paths = model.simulate(4, n_paths=2000, bootstrap=bootstrap, random_state=1)
    assert paths.shape == (4, 2000)
    assert_frame_equal(paths, model.simulate(4, n_paths=2000, bootstrap=bootstrap, random_state=1))
    forecast = model.forecast(4)
    assert_allclose((paths.mean(axis=1) - forecast["mean"]) / forecast["std"], 0, atol=0.15)
    assert_allclose(paths.std(axis=1), forecast["std"], rtol=0.2)


@settings(max_examples=4)
@given(cuts=st.sets(st.integers(N + 1, N + 9), max_size=4))
def test_updating_in_pieces_equals_updating_at_once(name, cuts):
    whole = fit(name, Y[:N])
    pieces, before = copy.deepcopy(whole), whole.forecast(1)
    whole.update(Y[N:])
    edges = [N, *sorted(cuts), len(Y)]
    for first, stop in pairwise(edges):
        pieces.update(Y[first:stop]).forecast(1)
    assert_frame_equal(pieces.forecast(5), whole.forecast(5), rtol=1e-6)
    assert_allclose(pieces.fittedvalues_, whole.fittedvalues_, rtol=1e-6)
    assert whole.fittedvalues_.iloc[N] == pytest.approx(
        before["mean"].iloc[0], abs=0.1 * before["std"].iloc[0]
    )


@pytest.mark.parametrize(("scale", "shift"), [(1e-8, 0), (1e8, 0), (1, 1e9)])
def test_forecasts_scale_and_shift(name, scale, shift):
    expected = fit(name, Y).forecast(4)
    forecast = fit(name, Y * scale + shift).forecast(4)
    assert_allclose((forecast - [shift, 0, shift, shift]) / scale, expected, atol=5e-3)


def test_a_constant_series(name):
    assert_allclose(fit(name, np.full(20, 7)).forecast(3), [[7, 0, 7, 7]] * 3, atol=1e-9)


def test_a_spike(name):
    y = np.r_[np.zeros(100), 30.0, np.zeros(39)]
    assert np.isfinite(fit(name, y).forecast(5)).all(axis=None)


@pytest.mark.parametrize("n", [1, 2, 3])
def test_very_short_series(name, n):
    y = [5.0, 5.2, 4.9][:n]
    if name in AUTOMATIC:
        assert_allclose(fit(name, y).forecast(3)["mean"], 5, atol=0.3)
    else:
        with pytest.raises(ValueError, match=r"at least \d+"):
            fit(name, y)


def test_any_container_gives_the_same_result(name):
    values = np.round(10 * Y.to_numpy())
    frozen, strided = values.copy(), np.repeat(values, 2)[::2]
    frozen.flags.writeable = False
    expected = fit(name, values).forecast(2)
    for y in [
        values.tolist(),
        values.astype(np.int64),
        values.astype(np.float32),
        values.astype(object),
        pd.Series(values, dtype="Int64"),
        pd.DataFrame({"y": values}),
        pl.Series("y", values),
        pl.DataFrame({"y": values}),
        frozen,
        strided,
    ]:
        assert_frame_equal(fit(name, y).forecast(2), expected)
    assert_array_equal(values, frozen)


def test_the_model_does_not_share_the_callers_array(name):
    values = Y.to_numpy().copy()
    model, expected = fit(name, values), fit(name, values).forecast(2)
    values[:] = 0
    assert_frame_equal(model.forecast(2), expected)


@pytest.mark.parametrize("gaps", [[0], [50], list(range(40, 55))])
def test_missing_values(name, gaps):
    y = Y.astype("Float64")
    y.iloc[gaps] = pd.NA
    forecast, complete = fit(name, y).forecast(2), fit(name, Y).forecast(2)
    assert_allclose(forecast["mean"], complete["mean"], atol=complete["std"].iloc[0])


def test_trailing_missing_values_are_time_steps(name):
    y = Y.copy()
    y.iloc[-2:] = np.nan
    forecast, expected = fit(name, y).forecast(2), fit(name, Y[:-2]).forecast(4)[2:]
    assert forecast.index.equals(expected.index)
    assert_allclose(forecast, expected, atol=0.15 * expected["std"].iloc[0])


def test_missing_values_in_x(name):
    lagged = X.shift(1)
    model = fit(name, lagged[:N], Y[:N])
    assert_allclose(
        model.forecast(2, X[N : N + 2]),
        fit(name, lagged[1:N], Y[1:N]).forecast(2, X[N : N + 2]),
        atol=0.02,
    )
    future = X[N : N + 3].copy()
    future.iloc[2, 1] = np.nan
    with pytest.warns(DataWarning, match="'rain' at label 2018-07-01"):
        assert np.isnan(model.predict(future)).tolist() == [False, False, True]
    with pytest.raises(ValueError, match="'rain' at label 2018-07-01"):
        model.forecast(3, future)


def test_aliased_columns_are_dropped_and_named(name):
    padded = X.assign(zero=0.0, twice=2 * X["price"])
    with pytest.warns(DataWarning, match="'zero', 'twice'") as caught:
        model = fit(name, padded[:N], Y_WITH_X[:N])
    assert sum(w.category is DataWarning for w in caught) == 1
    expected = fit(name, X[:N], Y_WITH_X[:N]).predict(X[N:])
    assert_allclose(model.predict(padded[N:]), expected, atol=5e-3)


def test_bad_calls_name_the_cause_and_keep_the_state(name):
    with pytest.raises(NotFittedError):
        clone(ESTIMATORS[name]).forecast(1)
    model, future = fit(name, X[:N], Y_WITH_X[:N]), X[N:]
    before = model.forecast(10, future)
    text = Y.astype(object)
    text.iloc[7] = "1,5"
    for call, message in [
        (lambda: model.forecast(10), "price"),
        (lambda: model.forecast(4, future), "10 rows, but h=4"),
        (lambda: model.forecast(0, future), "h must be"),
        (lambda: model.forecast(10**12), "limit of 1,000,000"),
        (lambda: model.forecast(10, future, level=95), "level=0.95"),
        (lambda: model.simulate(10, future, n_paths=10**12), "limit"),
        (lambda: model.predict(future[["rain", "price"]]), "same order"),
        (lambda: model.predict(future.rename(columns={"rain": "snow"})), "snow"),
        (lambda: model.predict(future.assign(rain=np.inf)), "infinite.*'rain' at label 2018-05"),
        (lambda: model.predict_quantiles(future, [5, 95]), "between 0 and 1"),
        (lambda: model.update(Y[N:]), "price"),
        (lambda: model.update(X[:N], Y[:N]), "must continue"),
        (lambda: model.fit(text), "'1,5' in column 'sales'"),
        (lambda: model.fit(X.assign(rain="0,5"), Y), "'0,5' in column 'rain'"),
        (lambda: model.fit(X[:5], Y), "5 rows"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert_frame_equal(model.forecast(np.int64(10), future), before)


def test_threads_give_identical_results(name):
    with ThreadPoolExecutor(3) as pool:
        forecasts = list(pool.map(lambda _: fit(name, Y).forecast(3), range(3)))
    for forecast in forecasts:
        assert_frame_equal(forecast, forecasts[0], check_exact=True)


def test_a_saved_model_forecasts_and_updates_the_same(name):
    model, file = fit(name, Y[:N]).update(Y[N : N + 4]), io.BytesIO()
    joblib.dump(model, file)
    saved = pickle.dumps(model)
    assert b"skarma._" not in saved
    expected = model.update(Y[N + 4 :]).forecast(3)
    for loaded in (pickle.loads(saved), joblib.load(io.BytesIO(file.getvalue()))):
        assert_frame_equal(loaded.update(Y[N + 4 :]).forecast(3), expected, rtol=1e-9)
        assert str(loaded.summary()) == str(model.summary())


def test_names_stay_text_in_the_summary(name):
    summary = fit(name, X.rename(columns={"price": "<b>"}), Y.rename("<i>")).summary()
    assert "<b>" in str(summary)
    assert "<b>" not in summary._repr_html_()
    assert "<i>" not in summary._repr_html_()
