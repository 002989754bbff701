"""The sktime adapter: sktime's own checks and tools, and agreement with the estimator."""

import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from panel_data import each, ragged, regressors, shops, stacked
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sktime.benchmarking.forecasting import ForecastingBenchmark
from sktime.forecasting.base import ForecastingHorizon
from sktime.forecasting.compose import TransformedTargetForecaster
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.reconcile import ReconcilerForecaster
from sktime.performance_metrics.forecasting import MeanSquaredError
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.boxcox import LogTransformer
from sktime.transformations.difference import Differencer
from sktime.utils.estimator_checks import check_estimator

import skarma
from skarma import ARIMA, ARMA, PanelForecaster, time_frame
from skarma.exceptions import DataWarning
from skarma.sktime import SkarmaForecaster

from catalog import ESTIMATORS
from support import arma_series

PARTS = each(lambda y: y.to_period("M"), ragged())
Y, PANEL = PARTS["a"], stacked(PARTS).to_frame()
CV = ExpandingWindowSplitter(fh=[1, 2], initial_window=54, step_length=2)
pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")


@pytest.mark.heavy
def test_check_estimator():
    results = check_estimator(SkarmaForecaster, raise_exceptions=False, verbose=False)
    assert len(results) > 500
    assert {name: result for name, result in results.items() if result != "PASSED"} == {}


@pytest.mark.heavy
@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_estimator_is_served(name):
    forecaster = SkarmaForecaster(ESTIMATORS[name]).fit(Y[:-2]).update(Y[-2:], update_params=False)
    alone = clone(ESTIMATORS[name]).fit(Y[:-2]).update(Y[-2:])
    fh, rows = [-1, 1, 3], time_frame(Y.index[[-1] * 3] + np.array([-1, 1, 3]))
    mean, std = alone.predict(rows, return_std=True)
    assert_allclose(forecaster.predict(fh), mean)
    assert_allclose(forecaster.predict_var(fh)["y"], std**2)
    assert_allclose(
        forecaster.predict_interval(fh, coverage=0.8), alone.predict_interval(rows, 0.8)
    )
    quantile = forecaster.predict_proba(fh).quantile([0.2]).to_numpy()
    assert_allclose(quantile, alone.predict_quantiles(rows, 0.2), atol=0.02 * std.max())
    assert_series_equal(forecaster.get_fitted_params()["params"], alone.params_)
    assert forecaster.get_tag("capability:missing_values")


@pytest.mark.parametrize("y", [Y, Y.to_timestamp(), Y.reset_index(drop=True)])
def test_horizons_in_and_out_of_sample(y):
    forecaster, alone = SkarmaForecaster(ARMA(1, 0)).fit(y), ARMA(1, 0).fit(y)
    expected = pd.concat([alone.fittedvalues_, alone.forecast(5)["mean"]]).rename("y")
    for fh in ([1, 2], [2, 5], [-59, -3, 0], [-1, 0, 1, 4]):
        wanted = expected.iloc[np.array(fh) + 59]
        for horizon in (
            fh,
            ForecastingHorizon(pd.Index(list(wanted.index), name="ds"), is_relative=False),
        ):
            assert_series_equal(
                forecaster.predict(horizon), wanted, check_freq=False, check_index_type=False
            )
    with pytest.raises(ValueError, match="before the series starts"):
        forecaster.predict([-60, 1])


def test_horizon_of_durations():
    y = pd.Series(arma_series(40), pd.date_range("2024-01-01", periods=40))
    forecaster = SkarmaForecaster(ARMA(1, 0)).fit(y)
    by_duration = forecaster.predict(pd.to_timedelta([1, 3], unit="D"))
    assert_allclose(by_duration, forecaster.predict([1, 3]))


@pytest.mark.parametrize("model", [ARMA(1, 0), make_pipeline(StandardScaler(), ARMA(1, 0))])
def test_regressors_go_by_label(model):
    X = regressors(ragged(), h=4)["a"].to_period("M")
    forecaster, alone = SkarmaForecaster(model).fit(Y, X), ARMA(1, 0).fit(X[:60], Y)
    expected = alone.predict(X.iloc[[58, 60, 63]])
    assert_allclose(forecaster.predict([-1, 1, 4], X), expected, rtol=1e-6)
    assert_allclose(forecaster.predict([1, 4], X.iloc[[60, 63]]), expected[1:], rtol=1e-6)
    assert_allclose(forecaster.predict([-1]), expected[:1], rtol=1e-6)
    with pytest.raises(ValueError, match="no row for 2015-05"):
        forecaster.predict([5], X)
    with pytest.raises(ValueError, match="needs X"):
        forecaster.predict([1])


@pytest.mark.parametrize(
    ("options", "family"),
    [
        ({"parameter_uncertainty": False}, "Normal"),
        ({}, "TDistribution"),
        ({"box_cox": 0}, "Empirical"),
    ],
)
@pytest.mark.parametrize("y", [Y, PANEL], ids=["series", "panel"])
def test_the_distribution_has_the_quantiles(options, family, y):
    forecaster = SkarmaForecaster(ARMA(1, 0, **options)).fit(y, fh=[1, 3])
    distribution = forecaster.predict_proba()
    assert type(distribution).__name__ == family
    expected = forecaster.predict_quantiles(alpha=[0.1, 0.7])
    found = distribution.quantile([0.1, 0.7])
    assert found.index.equals(expected.index)
    assert_allclose(found, expected, rtol=1e-7)


def test_no_covariance_is_made_up():
    with pytest.raises(NotImplementedError, match="marginal"):
        SkarmaForecaster(ARMA(1, 0)).fit(Y).predict_var([1, 2], cov=True)


@pytest.mark.parametrize("refit", [True, False])
def test_update_drops_rows_already_seen(refit):
    X = regressors(ragged(), h=1)["a"].to_period("M")
    forecaster = SkarmaForecaster(ARMA(1, 0)).fit(Y[:50], X[:50])
    for rows in (slice(45, 55), slice(50, 60), slice(10, 20)):
        forecaster.update(Y[rows], X[rows], update_params=refit)
    alone = ARMA(1, 0).fit(X[:50], Y[:50]).update(X[50:60], Y[50:])
    alone = alone.fit(X[:60], Y) if refit else alone
    assert forecaster.cutoff[0] == Y.index[-1]
    assert_allclose(forecaster.predict(1, X[60:]), alone.predict(X[60:]))
    assert forecaster.get_fitted_params()["ar1"] == alone.ar_[0]


@pytest.mark.parametrize("refit", [True, False])
def test_a_failed_update_changes_nothing(refit):
    forecaster = SkarmaForecaster(ARMA(1, 0)).fit(Y[:50], fh=1)
    before = forecaster.predict()
    with pytest.raises(ValueError, match="infinite"):
        forecaster.update(Y[50:] * np.inf, update_params=refit)
    assert forecaster.cutoff[0] == Y.index[49]
    assert_series_equal(forecaster.predict(), before)


@pytest.mark.parametrize("refit", [True, False])
@pytest.mark.parametrize("shape", ["column", "table", "panel"])
def test_an_array_in_update_is_the_next_values_or_the_whole_history(shape, refit):
    table = np.column_stack([Y, Y[::-1]])
    cut = {"column": lambda v: v[:, 0], "table": lambda v: v, "panel": lambda v: v.T[:, None]}[
        shape
    ]
    alone = (
        ARMA(1, 0).fit(table[:, 0])
        if refit
        else ARMA(1, 0).fit(table[:50, 0]).update(table[50:, 0])
    )
    forecaster = SkarmaForecaster(ARMA(1, 0)).fit(cut(table[:50]))
    for rows in (table[50:53], table[:56], table[56:]):
        forecaster.update(cut(rows), update_params=refit)
    found = forecaster.predict(1)
    assert isinstance(found, np.ndarray) and forecaster.cutoff[0] == 59
    assert found.ravel()[0] == pytest.approx(alone.forecast(1)["mean"].item())


def test_arrays_of_regressors_and_arrays_after_dates():
    X = regressors(ragged(), h=3)["a"].to_numpy()
    y = Y.to_numpy()
    forecaster = SkarmaForecaster(ARMA(1, 0)).fit(y[:55], X[:55]).update(y[55:], X[55:60])
    expected = ARMA(1, 0).fit(X[:60], y).predict(X[60:])
    assert_allclose(forecaster.predict([1, 2, 3], X[60:]).ravel(), expected)
    assert_allclose(forecaster.predict([1, 3], X[60:]).ravel(), expected[[0, 2]])
    dated = SkarmaForecaster(ARMA(1, 0)).fit(Y[:55]).update(y[55:])
    assert dated.predict(1).to_dict() == ARMA(1, 0).fit(Y).forecast(1)["mean"].to_dict()
    with pytest.raises(ValueError, match="not an array"):
        SkarmaForecaster(ARMA(1, 0)).fit(PANEL).update(np.ones((3, 1, 2)))


def test_new_values_under_old_labels_are_not_dropped_in_silence():
    forecaster = SkarmaForecaster(ARMA(1, 0)).fit(Y.reset_index(drop=True))
    with pytest.warns(DataWarning, match="update ignores 2 rows"):
        forecaster.update(pd.Series([1.0, 2.0]))


def test_the_private_way_to_set_the_cutoff_still_works():
    forecaster = SkarmaForecaster(ARMA(1, 0)).fit(Y)
    forecaster._set_cutoff(Y.index[:1])
    assert forecaster.cutoff[0] == Y.index[0], "sktime has changed: mend _restore_cutoff"


def test_what_to_use_in_place_of_an_updated_differencer():
    model = ARIMA(1, 1, 0, trend="n")
    expected = clone(model).fit(Y).forecast(2)["mean"]
    differenced = Differencer(na_handling="keep_na") * SkarmaForecaster(ARMA(1, 0, trend="n"))
    updated = SkarmaForecaster(model).fit(Y[:52]).update(Y[52:56]).update(Y[56:])
    for forecaster in (updated, differenced.fit(Y[:52]).fit(Y)):
        assert_allclose(forecaster.predict([1, 2]), expected, rtol=1e-5)


@pytest.mark.parametrize("is_panel", [False, True])
def test_calendars_holidays_a_floor_levels_and_totals(is_panel):
    parts = each(lambda y: y[y.index.weekday < 6], shops())
    model = ARIMA(1, 0, 0, fourier={6: 2}, holidays="US", clip=(0, None))
    y = stacked(parts).to_frame() if is_panel else parts["b"]
    forecaster = SkarmaForecaster(model).fit(y)
    bounds = forecaster.predict_interval(np.arange(1, 15), coverage=[0.8, 0.95])
    totals = forecaster.estimator_.forecast(14, cumulative=True)
    if is_panel:
        bounds, totals = bounds.loc["b"], totals.loc["b"]
    alone = clone(model).fit(parts["b"])
    expected = alone.forecast(14, level=[0.8, 0.95]).iloc[:, 2:]
    assert bounds.index.tolist() == expected.index.tolist()
    assert_allclose(bounds, expected)
    assert_allclose(totals, alone.forecast(14, cumulative=True))


def test_categorical_regressors_and_absent_zeros():
    X = pd.DataFrame({"promo": np.tile(["off", "on", "off"], 20)}, Y.index)
    found = SkarmaForecaster(ARMA(1, 0)).fit(Y[:58], X[:58]).predict([1, 2], X)
    assert_allclose(found, ARMA(1, 0).fit(X[:58], Y[:58]).predict(X[58:]))
    y = stacked({"a": Y, "b": Y[::7]}).to_frame()
    forecaster = SkarmaForecaster(PanelForecaster(ARMA(0, 0), absent="zero")).fit(y)
    assert forecaster.predict(1).loc["b", "y"].item() == pytest.approx(Y[::7].sum() / 60)


def test_a_saved_forecaster_holds_no_object_of_pandas():
    hours = pd.date_range("2024-03-30", periods=60, freq="h", tz="Europe/Berlin")
    y = Y.set_axis(hours)
    forecaster = SkarmaForecaster(ARMA(1, 0)).fit(y[:58], fh=[1, 2])
    saved = pickle.dumps(forecaster)
    words = {word for _, word, _ in pickletools.genops(saved) if isinstance(word, str)}
    assert not [word for word in words if word.startswith(("pandas.", "pytz"))]
    loaded = pickle.loads(saved).update(y[58:])
    assert_series_equal(loaded.predict(), forecaster.update(y[58:]).predict())


def test_update_needs_the_regressors_of_fit():
    X = regressors(ragged())["a"].to_period("M")
    with pytest.raises(ValueError, match="needs the columns"):
        SkarmaForecaster(ARMA(1, 0)).fit(Y[:50], X[["price"]]).update(Y[50:], X[["promo"]])
    with pytest.raises(ValueError, match="fitted without X"):
        SkarmaForecaster(ARMA(1, 0)).fit(Y[:50]).update(Y[50:], X)


def test_regressors_inside_the_recursion_allow_no_gap():
    X = regressors(ragged(), h=3)["a"].to_period("M")
    forecaster = SkarmaForecaster(skarma.VAR()).fit(Y, X)
    assert not forecaster.get_tag("capability:non_contiguous_X")
    expected = skarma.VAR().fit(X[:60], Y).predict(X[60:]).ravel()
    assert_allclose(forecaster.predict([1, 3], X), expected[[0, 2]])
    with pytest.raises(ValueError, match="every step"):
        forecaster.predict([1, 3], X.iloc[[60, 62]])


def test_evaluate_a_panel_with_dates():
    y = stacked({"z": Y.to_timestamp(), "b": 2 * Y.to_timestamp()}).to_frame()
    options = {"strategy": "update", "scoring": MeanSquaredError(), "error_score": "raise"}
    both, first = (
        evaluate(SkarmaForecaster(ARMA(1, 0)), CV, data, **options)["test_MeanSquaredError"]
        for data in (y, Y)
    )
    assert_allclose(both, first * (1 + 4) / 2, rtol=1e-6)


def test_a_refit_keeps_the_holiday_list():
    step = pd.offsets.CustomBusinessDay(holidays=["2024-02-13"])
    y = pd.Series(arma_series(30), pd.date_range("2024-01-02", periods=30, freq=step))
    last = y[-1:].set_axis(pd.DatetimeIndex(["2024-02-12"]))
    forecaster = SkarmaForecaster(ARMA(1, 0)).fit(y[:29]).update(last)
    assert forecaster.predict(1).index[0] == pd.Timestamp("2024-02-14")


def test_update_predict_gives_one_step_predictions():
    forecaster = SkarmaForecaster(ARMA(1, 0)).fit(Y[:50])
    expected = ARMA(1, 0).fit(Y[:50]).update(Y[50:]).fittedvalues_[51:]
    assert_series_equal(forecaster.update_predict(Y[50:], update_params=False), expected)


@pytest.mark.parametrize("refit", [True, False])
def test_a_relative_horizon_counts_from_each_series_own_end(refit):
    parts = {key: PARTS[key] for key in "cab"}
    forecaster = SkarmaForecaster(ARMA(1, 0)).fit(stacked(each(lambda y: y[:-2], parts)).to_frame())
    forecaster.update(stacked(each(lambda y: y[-4:], parts)).to_frame(), update_params=refit)
    assert isinstance(forecaster.estimator_, PanelForecaster)
    assert not hasattr(forecaster, "forecasters_")

    def alone(y):
        single = SkarmaForecaster(ARMA(1, 0)).fit(y[:-2]).update(y[-2:], update_params=refit)
        return single.predict_interval([0, 2])

    assert_frame_equal(forecaster.predict_interval([0, 2]), stacked(each(alone, parts)))
    assert forecaster.get_fitted_params()["params"].index.tolist() == ["c", "a", "b"]


def test_a_panel_forecaster_sets_the_error_policy():
    y = stacked({**PARTS, "short": Y[:2]}).to_frame()
    with pytest.raises(ValueError, match="Series 'short'"):
        SkarmaForecaster(ARMA(1, 0)).fit(y)
    forecaster = SkarmaForecaster(PanelForecaster(ARMA(1, 0), on_error="skip", n_jobs=2)).fit(y)
    assert len(forecaster.predict(1)) == 3
    assert forecaster.get_fitted_params()["errors"].index.tolist() == ["short"]


def test_several_columns_are_modelled_jointly_by_var():
    y = pd.DataFrame({"u": Y, "v": arma_series(60, seed=1)})
    forecaster, expected = SkarmaForecaster(skarma.VAR()).fit(y), skarma.VAR().fit(y).forecast(2)
    assert forecaster.get_tag("capability:multivariate")
    assert not SkarmaForecaster(ARMA()).get_tag("capability:multivariate")
    assert_frame_equal(forecaster.predict([1, 2]), expected["mean"])
    assert_allclose(forecaster.predict_var([1, 2]), expected["std"] ** 2)
    assert_allclose(forecaster.predict_proba([1, 2]).mean(), expected["mean"])
    bounds = forecaster.predict_interval([1, 2], coverage=0.95)
    assert_allclose(bounds["v", 0.95, "lower"], expected["lower", "v"])
    panel = SkarmaForecaster(skarma.VAR()).fit(stacked({"p": y[5:], "q": y})).predict([1, 2])
    assert_allclose(panel.loc["q"], expected["mean"])


@pytest.mark.parametrize(("strategy", "refit"), [("refit", True), ("no-update_params", False)])
def test_evaluate_agrees_with_backtest(strategy, refit):
    scores = evaluate(
        SkarmaForecaster(ARMA(1, 0)),
        CV,
        Y,
        strategy=strategy,
        scoring=MeanSquaredError(),
        error_score="raise",
    )
    table = skarma.backtest(ARMA(1, 0), Y, cv=skarma.RollingOrigin(2, 3), refit=refit)
    errors = ((table["actual"] - table["forecast"]) ** 2).groupby(table["origin"]).mean()
    assert_allclose(scores["test_MeanSquaredError"], errors)


@pytest.mark.heavy
def test_grid_search_reaches_the_estimator():
    trending = Y + 20.0 * np.arange(60)
    grid = {"estimator__trend": ["n", "t"]}
    search = ForecastingGridSearchCV(
        SkarmaForecaster(ARIMA(0, 1, 0)), CV, grid, error_score="raise"
    )
    assert search.fit(trending).best_params_ == {"estimator__trend": "t"}
    assert_allclose(search.predict(1), ARIMA(0, 1, 0, trend="t").fit(trending).forecast(1)["mean"])


def test_transformed_target():
    forecaster = TransformedTargetForecaster([LogTransformer(), SkarmaForecaster(ARMA(1, 0))])
    expected = np.exp(ARMA(1, 0).fit(np.log(Y)).forecast(2, level=0.9))
    assert_allclose(forecaster.fit(Y, fh=[1, 2]).predict(), expected["mean"])
    assert_allclose(forecaster.predict_interval(), expected[["lower", "upper"]])


@pytest.mark.parametrize("method", ["ols", "mint_shrink"])
def test_reconciled_forecasts_add_up(method):
    leaves = {(r, s): Y + arma_series(60, seed=3 * r + s) for r in range(2) for s in range(2)}
    y = pd.concat({(f"r{r}", f"s{r}{s}"): v for (r, s), v in leaves.items()}, names=["r", "s"])
    forecaster = ReconcilerForecaster(SkarmaForecaster(ARMA(1, 0)), method, return_totals=True)
    forecast = forecaster.fit(y.to_frame()).predict([1, 2])["y"]
    bottom = forecast.drop("__total", level="s").groupby("ds").sum()
    assert_allclose(forecast["__total", "__total"], bottom)
    assert_allclose(bottom, ARMA(1, 0).fit(y.groupby("ds").sum()).forecast(2)["mean"], rtol=0.02)


def test_benchmark(tmp_path):
    benchmark = ForecastingBenchmark()
    benchmark.add_estimator(SkarmaForecaster(ARIMA(0, 1, 0)), "skarma")
    benchmark.add_estimator(NaiveForecaster(), "naive")
    benchmark.add_task(lambda: Y, CV, [MeanSquaredError()], error_score="raise")
    results = benchmark.run(str(tmp_path / "results.csv")).set_index("model_id")
    scores = results["MeanSquaredError_mean"]
    assert scores["skarma"] == pytest.approx(scores["naive"])


@pytest.mark.parametrize("dates_in", ["y", "X", "both"])
def test_frames_with_a_date_column(dates_in):
    days = pd.date_range("2024-01-01", periods=63)
    table = pd.DataFrame({"day": days.astype(str), "x": arma_series(63, seed=1)})
    table["sales"] = 2 * table["x"] + arma_series(63)
    of_y = ["sales"] if dates_in == "X" else ["day", "sales"]
    of_X = ["x"] if dates_in == "y" else ["day", "x"]
    early, later, future = table[:55][::-1], table[55:60], table[60:]
    forecaster = SkarmaForecaster(ARMA(1, 0)).fit(early[of_y], early[of_X])
    forecaster.update(later[of_y], later[of_X])
    found = forecaster.predict([1, 2, 3], future[["day", "x"]])
    model = ARMA(1, 0).fit(table[["day", "x"]][:60], table["sales"][:60])
    assert found.index.tolist() == days[60:].tolist()
    assert_allclose(found["sales"], model.forecast(3, future[["x"]])["mean"])
