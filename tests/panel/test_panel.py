"""Each series' result in a panel is its result alone."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal
from panel_data import each, long, ragged, regressors, stacked
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import skarma
from skarma import ARIMA, ARMA, PanelForecaster, RollingOrigin, time_frame
from skarma.exceptions import DataWarning, FitWarning

from catalog import ESTIMATORS
from support import arma_series, recorded_warnings

PARTS = ragged()
Y = stacked(PARTS)
pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")


def assert_same(left, right):
    assert_frame_equal(left, right, check_freq=False, rtol=1e-9)


@pytest.mark.heavy
@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_estimator_gives_its_result_alone(name):
    estimator, parts = ESTIMATORS[name], {key: PARTS[key] for key in "ab"}
    panel = PanelForecaster(estimator, n_jobs=2).fit(stacked(each(lambda y: y[:-3], parts)))
    first = panel.forecast(4, level=0.8)
    panel = pickle.loads(pickle.dumps(panel.update(stacked(each(lambda y: y[-3:], parts)))))
    for key, y in parts.items():
        alone = clone(estimator).fit(y[:-3])
        assert_same(first.loc[key], alone.forecast(4, level=0.8))
        assert_same(panel.forecast(4).loc[key], alone.update(y[-3:]).forecast(4))
        assert_series_equal(panel.estimators_[key].residuals_, alone.residuals_)
        assert_allclose(panel.params_.loc[key, alone.params_.index], alone.params_)


def test_season_is_read_from_each_index():
    y = np.log(skarma.datasets.load_airline())
    parts = {"months": y, "quarters": y.resample("QS").mean()}
    model = ARIMA(0, 1, 1, seasonal_d=1, seasonal_q=1)
    forecast = PanelForecaster(model).fit(pd.concat(parts)).forecast(5)
    for key, part in parts.items():
        assert_same(forecast.loc[key], clone(model).fit(part).forecast(5))


@pytest.mark.parametrize("n_jobs", [2, 5, -1])
def test_threads_change_nothing(n_jobs):
    y = pd.DataFrame({k: arma_series(40, seed=k) for k in range(7)})
    one, many = (PanelForecaster(ARMA(1, 0), n_jobs=n).fit(y).forecast(3) for n in (1, n_jobs))
    assert_frame_equal(one, many, check_exact=True)


def test_own_regressors_in_fit_update_forecast_and_predict():
    X = regressors(PARTS, h=3)
    shuffled = stacked(X).sample(frac=1, random_state=0)
    panel = PanelForecaster(ARMA(1, 0)).fit(shuffled, stacked(each(lambda y: y[:-2], PARTS)))
    panel.update(shuffled, stacked(each(lambda y: y[-2:], PARTS)))
    forecast = panel.forecast(3, stacked(each(lambda x: x[-3:], X)))
    mean, std = panel.predict(shuffled, return_std=True)
    bounds, quantiles = panel.predict_interval(shuffled), panel.predict_quantiles(shuffled, [0.3])
    for key, y in PARTS.items():
        alone = ARMA(1, 0).fit(X[key][:-5], y[:-2]).update(X[key][-5:-3], y[-2:])
        assert_same(forecast.loc[key], alone.forecast(3, X[key][-3:]))
        own, rows = shuffled.index.get_level_values(0) == key, shuffled.loc[key]
        assert_allclose((mean[own], std[own]), alone.predict(rows, return_std=True))
        assert_allclose(bounds[own], alone.predict_interval(rows))
        assert_allclose(quantiles[own], alone.predict_quantiles(rows, [0.3]))


def test_shared_regressors_go_by_label_when_the_series_end_apart():
    index = pd.date_range("2008-01-01", "2016-12-01", freq="MS", name="ds")
    X = pd.DataFrame({"x": arma_series(len(index), seed=9)}, index)
    panel = PanelForecaster(ARMA(1, 0)).fit(X, Y)
    for key, y in PARTS.items():
        alone = ARMA(1, 0).fit(X.loc[y.index], y)
        future = X[X.index > y.index[-1]][:2]
        assert_same(panel.forecast(2, X).loc[key], alone.forecast(2, future))
    with pytest.raises(ValueError, match="Series 'a'.*no row for 2015-01-01"):
        panel.forecast(2, X[-2:])


def test_future_regressors_are_checked():
    X = regressors(PARTS, h=2)
    panel = PanelForecaster(ARMA(1, 0)).fit(stacked(X), Y)
    future = stacked(each(lambda x: x[-2:], X))
    gappy = future.copy()
    gappy.iloc[3, 1] = np.nan
    for bad, message in [
        (None, "needs X"),
        (future[["promo", "price"]], "same order"),
        (future[:-1], "Series 'c'.*1 rows, but h=2"),
        (future.drop("b"), "Series 'b'.*no rows"),
        (gappy, "Series 'b'.*NaN in column 'promo'"),
    ]:
        with pytest.raises(ValueError, match=message):
            panel.forecast(2, bad)
    with pytest.warns(DataWarning, match="NaN"):
        assert np.isnan(panel.predict(gappy)).tolist() == [0, 0, 0, 1, 0, 0]
    with pytest.warns(FitWarning, match="1 of 3 series failed in forecast"):
        kept = panel.set_params(on_error="skip").forecast(2, gappy)
    assert kept.index.unique(0).tolist() == ["a", "c"]
    with pytest.raises(ValueError, match="Every series failed in forecast"):
        panel.forecast(3, future)


def test_update_of_some_series_with_a_gap():
    panel = PanelForecaster(ARMA(1, 0)).fit(stacked(each(lambda y: y[:-3], PARTS)))
    before = panel.forecast(2)
    with pytest.warns(DataWarning, match="2 time steps are absent"):
        panel.update(stacked({"b": PARTS["b"][-1:]}))
    alone = ARMA(1, 0).fit(PARTS["b"][:-3]).update(PARTS["b"][-1:])
    assert_same(panel.forecast(2).loc["b"], alone.forecast(2))
    assert_same(panel.forecast(2).drop("b"), before.drop("b"))


def test_integer_labels_that_count_from_zero_again_are_refused():
    y = pd.concat({k: pd.Series(arma_series(30, seed=k)) for k in range(2)})
    panel = PanelForecaster(ARMA(1, 0)).fit(y)
    assert_allclose(panel.predict(time_frame(y))[:30], panel.estimators_[0].fittedvalues_)
    with pytest.raises(ValueError, match="call forecast"):
        panel.predict(time_frame(y[:3]))
    with pytest.raises(ValueError, match="name their series"):
        panel.predict(np.zeros((3, 1)))


WRAPPED = {
    "scaler": make_pipeline(StandardScaler(), ARMA(1, 0)),
    "search": GridSearchCV(ARMA(1, 0), {"p": [0, 1]}, cv=RollingOrigin(2, 2)),
    "target": TransformedTargetRegressor(ARIMA(1, 1, 0), func=np.log, inverse_func=np.exp),
}


@pytest.mark.parametrize("name", WRAPPED)
def test_wrapped_estimators_give_their_result_alone(name):
    X = regressors(PARTS, h=2)
    panel = pickle.loads(pickle.dumps(PanelForecaster(WRAPPED[name]).fit(stacked(X), Y)))
    forecast = panel.forecast(2, stacked(each(lambda x: x[-2:], X)))
    alone = clone(WRAPPED[name]).fit(X["b"][:-2], PARTS["b"])
    assert_allclose(forecast.loc["b", "mean"], alone.predict(X["b"][-2:]))
    assert_allclose(panel.estimators_["b"].predict(X["b"][-2:]), forecast.loc["b", "mean"])
    assert (forecast["lower"] < forecast["mean"]).all()
    assert (forecast["mean"] < forecast["upper"]).all()
    assert len(panel.params_) == 3


def test_target_transform_reaches_intervals_updates_and_the_past():
    panel = PanelForecaster(WRAPPED["target"]).fit(
        X := stacked(regressors(PARTS, h=2)), stacked(each(lambda y: y[:-2], PARTS))
    )
    panel.update(X, stacked(each(lambda y: y[-2:], PARTS)))
    x, logs = X.loc["a"], np.log(PARTS["a"])
    alone = ARIMA(1, 1, 0).fit(x[:-4], logs[:-2]).update(x[-4:-2], logs[-2:])
    assert_allclose(panel.predict(X.loc[["a"]]), np.exp(alone.predict(x)))
    assert_allclose(panel.predict_interval(X.loc[["a"]]), np.exp(alone.predict_interval(x)))


def test_pipeline_gets_raw_columns_and_time_labels():
    X = each(lambda x: x.assign(promo=np.where(x.promo > 0, "on", "off")), regressors(PARTS, 2))
    X["a"].iloc[-1, 0] = np.nan
    encode = OneHotEncoder(drop="first", sparse_output=False)
    columns = make_column_transformer((encode, ["promo"]), (SimpleImputer(), ["price"]))
    pipeline = make_pipeline(columns, ARMA(1, 0)).set_output(transform="pandas")
    panel = PanelForecaster(pipeline).fit(stacked(X), Y)
    forecast = panel.forecast(2, stacked(each(lambda x: x[-2:], X)))
    expected = clone(pipeline).fit(X["a"][:-2], PARTS["a"]).predict(X["a"][-2:])
    assert_allclose(forecast.loc["a", "mean"], expected)

    seasonal = make_pipeline(skarma.Fourier(12, 1), ARMA(1, 0))
    forecast = PanelForecaster(seasonal).fit(Y).forecast(2).loc["c"]
    alone = clone(seasonal).fit(time_frame(PARTS["c"]), PARTS["c"])
    assert_allclose(forecast["mean"], alone.predict(time_frame(forecast)))


def test_threads_see_the_settings_of_scikit_learn():
    X = stacked(regressors(PARTS))
    with config_context(transform_output="pandas"):
        panel = PanelForecaster(WRAPPED["scaler"], n_jobs=2).fit(X, Y)
    assert panel.params_.columns.tolist() == ["ar1", "mean", "price", "promo"]


def test_multi_output_series():
    parts = each(lambda y: pd.DataFrame({"u": y, "v": arma_series(len(y), seed=1)}), PARTS)
    panel = PanelForecaster(skarma.VAR()).fit(stacked(parts))
    expected = skarma.VAR().fit(parts["b"]).forecast(3)
    assert_same(panel.forecast(3).loc["b"], expected)
    assert panel.predict(time_frame(stacked(parts))).shape == (len(Y), 2)
    flat = PanelForecaster(skarma.VAR(), target_col=["u", "v"]).fit(long(parts)).forecast(3)
    assert_allclose(flat.query("unique_id == 'b'")["upper_v"], expected["upper", "v"])
    with pytest.raises(ValueError, match="must have the columns"):
        panel.update(stacked(parts)[["v", "u"]])
    with pytest.raises(ValueError, match="multi-output"):
        panel.fit(parts["a"])


@pytest.mark.parametrize("refit", [True, False])
def test_backtest_is_that_of_each_series(refit):
    cv, X = RollingOrigin(2, 2), regressors(PARTS)
    table = PanelForecaster(ARMA(1, 0)).backtest(Y, stacked(X), cv, refit, level=0.8)
    for key, rows in table.groupby("unique_id"):
        alone = skarma.backtest(ARMA(1, 0), PARTS[key], X[key], cv, refit, level=0.8)
        assert_same(rows.drop(columns="unique_id").reset_index(drop=True), alone)
    assert table["unique_id"].nunique() == 3
    panel = PanelForecaster(ARMA(1, 0))
    assert_same(skarma.backtest(panel, Y, stacked(X), cv, refit, level=0.8), table)


def test_tables_and_access_to_each_model():
    panel = PanelForecaster(ARMA(1, 0)).fit(Y)
    alone, row = ARMA(1, 0).fit(PARTS["b"]), panel.summary().loc["b"]
    assert (row["n"], row["aicc"], row["end"]) == (48, alone.aicc_, PARTS["b"].index[-1])
    assert (list(panel.estimators_), len(panel.estimators_)) == (["a", "b", "c"], 3)
    assert "z" not in panel.estimators_ and "3 series" in repr(panel.estimators_)
    assert panel.errors_.empty and panel.warnings_.empty
    before = panel.forecast(1)
    panel.estimators_["a"].update([1.0, 2.0])
    panel.set_params(estimator__p=3)
    assert_frame_equal(panel.forecast(1), before)
    assert panel.estimators_["a"].p == 1
    assert not hasattr(panel.estimator, "ar_")


def test_pickle_names_no_private_module():
    y = stacked({**PARTS, "short": PARTS["a"][:2]})
    panel = PanelForecaster(ARMA(), on_error="skip").fit(y)
    saved = pickle.dumps(panel)
    assert b"skarma._" not in saved and b"skarma.panel" not in saved
    assert_frame_equal(pickle.loads(saved).errors_, panel.errors_)
    assert_array_equal(pickle.loads(saved).forecast(2), panel.forecast(2))
    assert pickle.loads(pickle.dumps(clone(panel))).on_error == "skip"


@pytest.mark.heavy
def test_a_large_panel_keeps_no_filter_states():
    y = pd.DataFrame(np.random.default_rng(0).standard_normal((50, 150)))
    PanelForecaster(ARMA(1, 0)).fit(y[[0]]).forecast(2)
    tracemalloc.start()
    panel = PanelForecaster(ARMA(1, 0)).fit(y)
    panel.forecast(2)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held / 150 < 8000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"on_error": "ignore"}, "on_error must be one of"),
        ({"on_error": "fallback"}, "go together"),
        ({"fallback": ARMA()}, "go together"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"id_col": "ds"}, "different columns"),
        ({"estimator": Ridge()}, "Pass a skarma forecaster"),
        ({"estimator": ARMA(-1), "on_error": "skip"}, "Every series failed.*p must be"),
    ],
)
def test_bad_parameters(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        PanelForecaster(**{"estimator": ARMA(), **options}).fit(Y)


def test_bad_calls():
    with pytest.raises(NotFittedError):
        PanelForecaster(ARMA()).forecast(1)
    panel = PanelForecaster(ARMA(1, 0)).fit(Y)
    with pytest.raises(ValueError, match="h must be"):
        panel.forecast(0)
    with pytest.raises(ValueError, match=r"level=0\.95"):
        panel.forecast(1, level=95)
    with pytest.raises(ValueError, match="name its series as in fit"):
        panel.update(pd.concat({"x": Y}))


def broken_rows():
    """A sound series, and one for each way of being bad."""
    a = PARTS["a"]
    stray = a.set_axis([*a.index[:-1], pd.Timestamp("2014-12-17")]).rename_axis("ds")
    timeless = a.set_axis([*a.index[:-1], pd.NaT]).rename_axis("ds")
    text = a.astype(object).mask(a.index == a.index[5], "n/a")
    bad = {
        "empty": (a * np.nan, "observed"),
        "infinite": (a.mask(a.index == a.index[5], np.inf), "infinite"),
        "short": (a[:3], "needs at least"),
        "stray": (stray, "irregular"),
        "text": (text, "'n/a'"),
        "timeless": (timeless, "no time"),
        "twice": (pd.concat([a, a[-1:]]), "more than once"),
    }
    return long({"a": a, **each(lambda pair: pair[0], bad)}), each(lambda pair: pair[1], bad)


def test_bad_series_never_cost_the_others():
    rows, messages = broken_rows()
    with recorded_warnings() as caught:
        panel = PanelForecaster(ARMA(), on_error="skip").fit(rows)
    assert len(caught) == 1 and "7 of 8 series failed" in str(caught[0].message)
    assert caught[0].filename == __file__
    assert panel.errors_.index.tolist() == list(messages)
    assert all(part in panel.errors_.loc[key, "message"] for key, part in messages.items())
    forecast = panel.forecast(2).set_index(["unique_id", "ds"])
    assert_same(forecast, stacked({"a": ARMA().fit(PARTS["a"]).forecast(2)}))
    assert_array_equal(np.isnan(panel.predict(rows)), rows["unique_id"] != "a")
    assert "short" not in panel.estimators_


@pytest.mark.parametrize("n_jobs", [1, 3])
def test_an_error_names_the_first_bad_series_and_keeps_the_state(n_jobs):
    panel = PanelForecaster(ARMA(1, 0), n_jobs=n_jobs).fit(Y)
    before = panel.forecast(1)
    with pytest.raises(ValueError, match="Series 'empty' failed in fit"):
        panel.fit(broken_rows()[0])
    later = before["mean"].rename("y")
    with pytest.raises(ValueError, match="Series 'c'.*must continue"):
        panel.update(pd.concat([later[:2], Y[-1:]]))
    assert_frame_equal(panel.forecast(1), before)


def test_a_skipped_update_leaves_its_series_as_it_was():
    panel = PanelForecaster(ARMA(1, 0), on_error="skip").fit(Y)
    before = panel.forecast(1)
    new = stacked({"new": PARTS["a"]})
    panel.update(pd.concat([before["mean"].rename("y")[:1], Y[-1:], new]))
    assert panel.errors_["stage"].to_dict() == {"c": "update", "new": "update"}
    assert (panel.forecast(1).index == before.index).tolist() == [False, True, True]


def test_a_fallback_is_marked():
    y = stacked({"a": PARTS["a"], "none": PARTS["a"][:1], "short": PARTS["b"][:5]})
    panel = PanelForecaster(ARMA(2, 0), on_error="fallback", fallback=ARIMA(0, 1, 0))
    with pytest.warns(FitWarning, match="use the fallback \\('short'\\)"):
        panel.fit(y)
    marks = [("none", False), ("none", False), ("short", True)]
    assert list(panel.errors_["fallback"].items()) == marks
    forecast = panel.forecast(1).droplevel("ds")
    assert forecast["fallback"].to_dict() == panel.summary()["fallback"].to_dict()
    assert forecast["fallback"].to_dict() == {"a": False, "short": True}
    assert forecast.loc["short", "mean"] == pytest.approx(PARTS["b"].iloc[4])
    assert type(panel.estimators_["short"]) is ARIMA
    table = panel.backtest(y, cv=RollingOrigin(1, 1))
    assert table.set_index("unique_id")["fallback"].to_dict() == {"a": False, "short": True}


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_warnings_are_gathered_into_one(n_jobs):
    y = stacked(each(lambda y: y.drop(y.index[7]), PARTS))
    with recorded_warnings() as caught:
        panel = PanelForecaster(ARMA(1, 0), n_jobs=n_jobs).fit(y)
    assert [w.category for w in caught] == [DataWarning]
    assert panel.warnings_["warning"].to_dict() == dict.fromkeys("abc", "DataWarning")
