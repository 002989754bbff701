"""Levels, totals, paths and calendars in a panel, and estimators that a user has changed."""

import pickle
import pickletools
import threading

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal
from panel_data import each, long, ragged, regressors, shops, stacked
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skarma
from skarma import ARIMA, ARMA, PanelForecaster, RollingOrigin, time_frame
from skarma._utils import saving
from skarma.panel import _fitted

from support import arma_series

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")

PARTS = ragged()
Y = stacked(PARTS)
MODELS = {
    "bare": ARIMA(1, 1, 0),
    "box-cox": ARMA(1, 0, box_cox=0),
    "search": skarma.RollingOriginSearch(ARMA(q=0), {"p": [0, 1]}, cv=1),
}


@pytest.mark.parametrize("cumulative", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_levels_and_totals_are_those_of_each_series(name, cumulative):
    options = {"level": [0.8, 0.95], "cumulative": cumulative}
    forecast = PanelForecaster(MODELS[name]).fit(Y).forecast(4, **options)
    for key, y in PARTS.items():
        alone = clone(MODELS[name]).fit(y).forecast(4, **options)
        assert_frame_equal(forecast.loc[key], alone, check_freq=False)


@pytest.mark.parametrize("cumulative", [False, True])
def test_levels_and_totals_of_a_large_panel(cumulative, monkeypatch):
    monkeypatch.setattr(_fitted, "_MOST_STATES", 0)
    wide = pd.DataFrame({k: arma_series(40, seed=k) for k in range(4)})
    options = {"level": [0.5, 0.9], "cumulative": cumulative}
    forecast = PanelForecaster(ARMA(1, 0)).fit(wide).forecast(3, **options)
    assert_allclose(forecast.loc[2], ARMA(1, 0).fit(wide[2]).forecast(3, **options), rtol=1e-7)


@pytest.mark.parametrize("model", [skarma.VAR(), make_pipeline("passthrough", skarma.VAR())])
def test_several_columns(model):
    parts = each(lambda y: pd.DataFrame({"u": y, "v": arma_series(len(y), seed=1)}), PARTS)
    panel = PanelForecaster(model).fit(stacked(parts))
    alone = skarma.VAR().fit(parts["b"])
    options = {"level": [0.8, 0.9], "cumulative": True}
    expected = alone.forecast(3, **options)
    assert_frame_equal(panel.forecast(3, **options).loc["b"], expected, check_freq=False)
    means = panel.simulate(2, n_paths=400, random_state=0).loc["b"].T.groupby(level=0).mean().T
    assert_allclose(means, alone.forecast(2)["mean"], atol=1.2)


def test_holidays_seasons_and_a_floor_follow_each_series_dates():
    model = ARIMA(1, 0, 0, fourier={7: 2}, holidays="US", clip=(0, None))
    parts = shops()
    forecast = PanelForecaster(model).fit(stacked(parts)).forecast(21)
    for key, y in parts.items():
        assert_allclose(forecast.loc[key], clone(model).fit(y).forecast(21))
        assert forecast.loc[key, "mean"].idxmin() == pd.Timestamp("2023-12-25")
    assert forecast["lower"].min() == 0


@pytest.mark.parametrize("bootstrap", [False, True])
def test_paths_have_the_distribution_of_the_forecast(bootstrap):
    X = regressors(PARTS, h=3)
    panel = PanelForecaster(ARMA(1, 0, parameter_uncertainty=False)).fit(stacked(X), Y)
    forecast = panel.forecast(3, stacked(X))
    paths = panel.simulate(3, stacked(X), n_paths=4000, bootstrap=bootstrap, random_state=0)
    assert paths.index.equals(forecast.index)
    assert np.abs((paths.mean(axis=1) - forecast["mean"]) / forecast["std"]).max() < 0.06
    assert_allclose(paths.std(axis=1), forecast["std"], rtol=0.05)
    assert (paths.iloc[0].nunique() <= 60) == bootstrap


def test_each_series_has_its_own_random_stream():
    def paths(keys, model, **options):
        panel = PanelForecaster(model, **options).fit(stacked(dict.fromkeys(keys, PARTS["a"])))
        return panel.simulate(1, n_paths=500, random_state=3).droplevel("ds")

    all_three = paths("xyz", ARMA(1, 0))
    assert np.abs(np.corrcoef(all_three)[np.triu_indices(3, 1)]).max() < 0.15
    assert_array_equal(paths("zy", ARMA(1, 0), n_jobs=2), all_three[1:])
    assert_allclose(paths("xyz", make_pipeline("passthrough", ARMA(1, 0))), all_three)


def test_paths_of_a_long_frame_and_bad_calls():
    panel = PanelForecaster(ARMA(1, 0)).fit(long(PARTS))
    assert panel.simulate(2, n_paths=2).columns.tolist() == ["unique_id", "ds", 0, 1]
    assert not panel.simulate(1).equals(panel.simulate(1))
    for options, message in [
        ({"n_paths": 0}, "n_paths"),
        ({"n_paths": 40_000_000}, "number of series is over the limit"),
        ({"bootstrap": "no"}, "bootstrap"),
        ({"random_state": "x"}, "random_state"),
    ]:
        with pytest.raises(ValueError, match=message):
            panel.simulate(1, **options)
    with pytest.raises(ValueError, match="cumulative"):
        panel.forecast(1, cumulative="no")


class Marked(ARMA):
    """Each method returns a value of its own, and takes no more arguments than it must."""

    def predict(self, X):
        return np.full(len(X), 1.0)

    def predict_interval(self, X, level=0.95):
        return np.full((len(X), 2), 2.0)

    def predict_quantiles(self, X, quantiles):
        return np.full((len(X), len(quantiles)), 3.0)

    def forecast(self, h, X=None, *, level=0.95):
        return super().forecast(h, X, level=level) * 0 + 4.0

    def simulate(self, h, X=None, **options):
        return super().simulate(h, X, **options) * 0 + 5.0


def test_the_methods_of_a_subclass_are_called():
    panel = PanelForecaster(Marked(1, 0)).fit(Y)
    rows = time_frame(panel.forecast(2))
    results = [
        panel.predict(rows),
        panel.predict_interval(rows),
        panel.predict_quantiles(rows, [0.3]),
        panel.forecast(2),
        panel.simulate(2),
    ]
    assert [np.unique(result).item() for result in results] == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("model", [ARMA(1, 0), make_pipeline(StandardScaler(), ARMA(1, 0))])
def test_another_X_on_the_training_rows(model):
    X = stacked(regressors(PARTS))
    panel = PanelForecaster(model).fit(X, Y)
    alone = ARMA(1, 0).fit(X.loc["a"], PARTS["a"])
    assert_allclose(panel.predict(X + 1)[:60], alone.predict(X.loc["a"] + 1), rtol=1e-5)
    numbered = pd.MultiIndex.from_product([["a", "b"], range(30)])
    panel.fit(X[:60].set_axis(numbered), Y[:60].set_axis(numbered))
    with pytest.raises(ValueError, match="not the whole training X"):
        panel.predict(X[60:120].set_axis(numbered))


def test_a_target_transform_around_a_scaler_keeps_the_dates():
    seasonal = ARIMA(0, 0, 0, seasonal_p=1)
    inner = make_pipeline(StandardScaler(), seasonal)
    model = TransformedTargetRegressor(inner, func=np.log, inverse_func=np.exp)
    X = regressors(PARTS, h=2)
    panel = PanelForecaster(model).fit(stacked(X), Y)
    forecast = panel.forecast(2, stacked(X))
    alone = clone(seasonal).fit(X["a"][:-2], np.log(PARTS["a"])).forecast(2, X["a"][-2:])
    assert_allclose(forecast.loc["a", "mean"], np.exp(alone["mean"]), rtol=1e-5)
    [(observed, outlook)] = panel._outlooks(["a"], 2, stacked(X), 0.95)
    assert_series_equal(observed, PARTS["a"])
    assert_frame_equal(outlook, forecast.loc["a"], check_freq=False)
    with pytest.raises(ValueError, match="no model for 'z'"):
        panel._outlooks(["z"], 2, stacked(X), 0.95)


@pytest.mark.parametrize("keys", ["ab", "a"], ids=["by series", "by origin"])
def test_a_backtest_uses_its_threads(keys):
    both = threading.Barrier(2, timeout=60)

    class Paired(ARMA):
        def _fit_model(self, sample):
            both.wait()  # passes only if two fits run at once
            return super()._fit_model(sample)

    y = stacked({key: PARTS[key] for key in keys})
    cv = RollingOrigin(1, 2)
    table = skarma.backtest(PanelForecaster(Paired(1, 0)), y, cv=cv, n_jobs=2)
    assert_frame_equal(table, PanelForecaster(ARMA(1, 0)).backtest(y, cv=cv))


@pytest.mark.parametrize("model", [ARMA(1, 0), make_pipeline(skarma.Fourier(24, 1), ARMA(1, 0))])
def test_a_saved_panel_holds_no_object_of_pandas(model):
    hours = pd.date_range("2024-03-30", periods=48, freq="h", tz="Europe/Berlin", name="ds")
    y = pd.Series(arma_series(48), hours, name="y")
    day = pd.Timestamp("2024-01-01")
    rows = pd.concat({("a", day): y, ("b", day): y[-1:]}, names=["shop", "opened"]).reset_index()
    rows["shop"] = rows["shop"].astype("category")
    options = {"id_col": ["shop", "opened"], "freq": pd.offsets.Hour(), "on_error": "skip"}
    panel = PanelForecaster(model, **options).fit(rows)
    saved = pickle.dumps(panel)
    words = {word for _, word, _ in pickletools.genops(saved) if isinstance(word, str)}
    assert not [word for word in words if word.startswith(("pandas.", "pytz", "pyarrow"))]
    assert_frame_equal(pickle.loads(saved).forecast(2), panel.forecast(2))
    assert_frame_equal(pickle.loads(saved).errors_, panel.errors_)


def test_a_polars_panel_of_format_1_still_gives_polars():
    fields = {"ids": ("unique_id",), "time": "ds", "targets": ("y",), "kind": "long"}
    record = {saving.TAG: "panel-layout", **fields, "polars": "date", "sort": True}
    table = saving.decode(saving.upgrade(record, 1)).dress(Y.to_frame())
    assert table.schema["ds"] == pl.Date
