"""RollingOriginSearch against GridSearchCV, and as a forecaster."""

import io
import pickle
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
import tqdm.auto
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.metrics import make_scorer, max_error
from sklearn.model_selection import GridSearchCV, KFold, TimeSeriesSplit
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import skarma
from skarma import ARIMA, ARMA, Fourier, RollingOrigin, RollingOriginSearch, time_frame
from skarma.base import expected_failed_checks
from skarma.exceptions import DataWarning, FitWarning
from skarma.metrics import get_scorer

from catalog import ESTIMATORS
from support import arma_series, monthly, recorded_warnings

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning")

X = pd.DataFrame({"price": monthly(arma_series(70, seed=1) + 5)})
y = monthly(30 + arma_series(70) + 2 * np.sin(np.arange(70) * np.pi / 6)) - X["price"]
CV = RollingOrigin(3, 3)
AR = ARMA(1, 0)
ORDERS = {"p": [0, 1]}


def logged(regressor):
    return TransformedTargetRegressor(regressor, func=np.log, inverse_func=np.exp)


def assert_same_results(estimator, grid, X, y, **options):
    ours = RollingOriginSearch(estimator, grid, **options).fit(X, y)
    theirs = GridSearchCV(estimator, grid, **options).fit(X, y)
    assert list(ours.cv_results_) == [*theirs.cv_results_, "error"]
    for name, expected in theirs.cv_results_.items():
        if "_test_" in name:
            assert_allclose(ours.cv_results_[name], expected, rtol=1e-9, atol=1e-12)
        elif name.startswith("param_"):
            assert ours.cv_results_[name].tolist() == expected.tolist()
    assert ours.best_params_ == theirs.best_params_
    assert ours.best_score_ == pytest.approx(theirs.best_score_)
    assert (ours.best_index_, ours.n_splits_) == (theirs.best_index_, theirs.n_splits_)
    return ours


@pytest.mark.heavy
def test_sixteen_orders_at_twenty_origins_score_as_in_grid_search():
    series = monthly(arma_series(150, (0.6, -0.3), (0.4,)))
    grid, cv = {"p": [0, 1, 2, 3], "q": [0, 1, 2, 3]}, RollingOrigin(3, 20)
    assert_same_results(ARMA(), grid, time_frame(series), series, cv=cv)


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")
@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_forecaster_scores_as_in_grid_search(name):
    assert_same_results(ESTIMATORS[name], {}, X, y, cv=RollingOrigin(3, 2), refit=False)


@pytest.mark.parametrize(
    ("estimator", "shift", "cv"),
    [
        (ARIMA(0, 1, 1, trend="t"), 1e9, RollingOrigin(2, 2, gap=1)),
        (ARIMA(0, 0, 0, seasonal_d=1, box_cox=0.5), 0, RollingOrigin(2, 2)),
        (ARMA(1, 1, method="css"), 0, RollingOrigin(2, 2)),
        (skarma.AR(), 0, RollingOrigin(1, 34)),
    ],
)
def test_origins_that_share_a_filter_pass(estimator, shift, cv):
    search = RollingOriginSearch(estimator, cv=cv).fit(X, y + shift)
    frame = skarma.backtest(estimator, y + shift, X, cv)
    expected = -((frame["actual"] - frame["forecast"]) ** 2).groupby(frame["origin"]).mean()
    scores = [search.cv_results_[f"split{k}_test_score"][0] for k in range(cv.n_splits)]
    assert_allclose(scores, expected, rtol=1e-5 if shift else 1e-9)


@pytest.mark.parametrize(
    "cv",
    [
        RollingOrigin(2, 2, window=30, gap=2),
        TimeSeriesSplit(2, test_size=4, gap=1),
        [(np.r_[5:20, 23:50], np.array([52, 55]))],
    ],
)
@pytest.mark.filterwarnings("ignore::skarma.exceptions.DataWarning")
def test_any_forward_split(cv):
    assert_same_results(AR, [ORDERS, {"trend": ["ct"]}], X, y, cv=cv)


@pytest.mark.filterwarnings("ignore::skarma.exceptions.DataWarning")
@pytest.mark.parametrize("estimator", [AR, make_pipeline("passthrough", AR)])
def test_gaps_and_shuffled_rows(estimator):
    rows = np.random.default_rng(0).permutation(np.r_[:20, 21:65, 66:70])
    holed_X, holed_y = X.copy(), y.copy()
    holed_y.iloc[[10, 68]], holed_X.iloc[[30, 63]] = np.nan, np.nan
    assert_same_results(estimator, {}, holed_X.iloc[rows], holed_y.iloc[rows], cv=CV)


@pytest.mark.parametrize(
    "scoring",
    [
        "neg_mean_absolute_error",
        "neg_root_mean_squared_error",
        make_scorer(max_error, greater_is_better=False),
        get_scorer("neg_mase"),
        get_scorer("neg_pinball_loss", quantiles=[0.1, 0.9]),
    ],
    ids=str,
)
def test_scorers(scoring):
    assert_same_results(AR, ORDERS, X, y, cv=RollingOrigin(3, 2), scoring=scoring)


def test_several_scorers():
    scoring = ["neg_mean_squared_error", "r2"]
    assert_same_results(AR, ORDERS, X, y, cv=RollingOrigin(3, 2), scoring=scoring, refit="r2")


def test_box_cox_means_keep_their_parameter_uncertainty():
    grid = {"bias_adjust": [False, True]}
    assert_same_results(ARMA(1, 0, box_cox=0), grid, X, y, cv=RollingOrigin(3, 2))


def test_a_pipeline_wins_and_forecasts_without_x():
    pipeline = Pipeline([("season", Fourier()), ("model", AR)])
    search = assert_same_results(pipeline, {"season__order": [1, 2]}, time_frame(y), y, cv=CV)
    search.fit(y[:60]).update(y[60:64])
    waves = Fourier(order=search.best_params_["season__order"]).fit_transform(time_frame(y))
    plain = ARMA(1, 0).fit(waves[:60], y[:60]).update(waves[60:64], y[60:64])
    assert_frame_equal(search.forecast(6), plain.forecast(6, waves[64:]))
    assert_frame_equal(
        search.simulate(6, random_state=0), plain.simulate(6, waves[64:], random_state=0)
    )
    assert search.score(None, y[64:]) == plain.score(waves[64:], y[64:])
    assert_allclose(search.params_, plain.params_)
    assert search.n_features_in_ == 0
    saved = pickle.dumps(search)
    assert b"skarma._" not in saved
    assert b"._search" not in saved and b"._split" not in saved and b"._fourier" not in saved
    assert_frame_equal(pickle.loads(saved).forecast(6), search.forecast(6))


def test_a_pipeline_on_bare_values():
    pipeline, values = make_pipeline(Fourier(12, 1), AR), y.to_numpy()
    bare = RollingOriginSearch(pipeline, cv=1).fit(values[:60].tolist()).update(values[60:])
    dated = RollingOriginSearch(pipeline, cv=1).fit(y[:60]).update(y[60:])
    assert_allclose(bare.forecast(2), dated.forecast(2))


def test_a_pipeline_may_take_text_and_drop_the_index():
    data = X.assign(shift=["day", "night"] * 35)
    columns = make_column_transformer(
        (OneHotEncoder(drop="first"), ["shift"]), (StandardScaler(), ["price"])
    )
    cv, numbers = RollingOrigin(2, 2, gap=1), X.assign(shift=[0, 1] * 35)
    search = RollingOriginSearch(make_pipeline(columns, AR), cv=cv).fit(data, y)
    expected = RollingOriginSearch(AR, cv=cv).fit(numbers, y)
    assert search.best_score_ == pytest.approx(expected.best_score_, rel=1e-4)
    assert_allclose(search.forecast(2, data[:2]), expected.forecast(2, numbers[:2]), rtol=1e-4)
    assert list(search.feature_names_in_) == ["price", "shift"]


def test_a_transformed_target_is_seen_on_its_own_scale():
    search = assert_same_results(logged(AR), {}, X[:60], y[:60], cv=CV, scoring="r2")
    search.update(X[60:65], y[60:65])
    plain = ARMA(1, 0, box_cox=0).fit(X[:60], y[:60]).update(X[60:65], y[60:65])
    forecast, expected = search.forecast(5, X[65:]), plain.forecast(5, X[65:])
    assert_frame_equal(forecast.drop(columns="std"), expected.drop(columns="std"), rtol=1e-6)
    assert_allclose(forecast["std"], expected["std"], rtol=0.01)
    assert_allclose(search.predict(X[65:], return_std=True), forecast[["mean", "std"]].T)
    assert_allclose(search.predict_interval(X[65:]), plain.predict_interval(X[65:]), rtol=1e-6)
    assert_allclose(search.residuals_, plain.residuals_, atol=1e-5)
    assert search.score(X[65:], y[65:]) == pytest.approx(plain.score(X[65:], y[65:]))


def test_a_falling_transform_keeps_the_bounds_in_order():
    negated = TransformedTargetRegressor(AR, func=np.negative, inverse_func=np.negative)
    search, plain = RollingOriginSearch(negated, cv=1).fit(y[:65]), ARMA(1, 0).fit(y[:65])
    assert_frame_equal(search.forecast(2), plain.forecast(2), rtol=1e-6)
    future = time_frame(y[65:])
    assert_allclose(search.predict_interval(future), plain.predict_interval(future), rtol=1e-6)


def test_lists_of_different_estimators():
    walk, line = ARIMA(0, 1, 0), LinearRegression()
    search = RollingOriginSearch([AR, walk, line], [ORDERS, {}, {}], cv=CV).fit(X, y)
    alone = [
        GridSearchCV(e, g, cv=CV, scoring="neg_mean_squared_error").fit(X, y).cv_results_
        for e, g in [(AR, ORDERS), (walk, {}), (line, {})]
    ]
    expected = np.concatenate([results["mean_test_score"] for results in alone])
    assert_allclose(search.cv_results_["mean_test_score"], expected)
    assert search.cv_results_["param_estimator"].tolist() == [AR, AR, walk, line]
    assert search.cv_results_["param_p"].tolist() == [0, 1, None, None]
    by_key = RollingOriginSearch(AR, {"estimator": [walk, line]}, cv=CV).fit(X, y)
    assert_allclose(by_key.cv_results_["mean_test_score"], expected[2:])
    assert not hasattr(AR, "ar_")


def test_a_winner_that_is_no_forecaster_only_predicts():
    search = RollingOriginSearch(LinearRegression(), cv=CV).fit(X, y)
    assert_allclose(search.predict(X), LinearRegression().fit(X, y).predict(X))
    assert not hasattr(search, "ar_")
    with pytest.raises(ValueError, match="LinearRegression is not one"):
        search.forecast(2, X[:2])


def test_several_series():
    both = X.assign(sales=y)
    search = assert_same_results(skarma.VAR(), {"p": [1, 2]}, time_frame(y), both, cv=CV)
    assert_frame_equal(search.forecast(2), skarma.VAR(**search.best_params_).fit(both).forecast(2))


def test_the_truncation_of_a_long_autoregression():
    grid = {"p": [1, 2], "q": [0, 1], "p_star": [10]}
    assert_same_results(skarma.TruncatedAR(), grid, time_frame(y), y, cv=RollingOrigin(3, 2))


@pytest.mark.parametrize("estimator", [AR, make_pipeline(StandardScaler(), AR)])
def test_nothing_after_a_fold_changes_its_score(estimator):
    later_X, later_y = X.copy(), y.copy()
    later_X.iloc[64:], later_y.iloc[64:] = 3 * X[64:], -y[64:]
    before, after = (
        RollingOriginSearch(estimator, cv=CV, scoring="neg_mase").fit(*data).cv_results_
        for data in [(X, y), (later_X, later_y)]
    )
    assert before["split0_test_score"] == after["split0_test_score"]
    assert before["split1_test_score"] != after["split1_test_score"]


def test_a_failed_candidate_is_recorded_and_cannot_win():
    with recorded_warnings() as caught:
        search = RollingOriginSearch(AR, {"p": [-1, 90, 1]}, cv=CV).fit(y)
    assert [w.category for w in caught] == [FitWarning]
    assert "2 of 3 candidates failed" in str(caught[0].message)
    first, second, third = search.cv_results_["error"]
    assert "p must be" in first and "needs at least" in second and third == ""
    assert search.cv_results_["rank_test_score"].tolist() == [2, 2, 1]
    assert search.best_params_ == {"p": 1}


def test_when_all_fail_the_error_says_why_and_the_state_stays():
    search = RollingOriginSearch(AR, ORDERS, cv=CV).fit(y)
    before = search.forecast(1)
    with pytest.raises(ValueError, match="(?s)All 8 candidates failed.*got -1.*3 other reasons"):
        search.set_params(param_grid={"p": range(-1, -9, -1)}).fit(y)
    assert_frame_equal(search.forecast(1), before)


def test_a_fold_with_nothing_observed_is_left_out():
    holed = y.mask(np.arange(70) == 68)
    search = RollingOriginSearch(AR, cv=3).fit(holed)
    scores = [search.cv_results_[f"split{i}_test_score"][0] for i in range(3)]
    assert np.isnan(scores).tolist() == [False, True, False]
    assert search.best_score_ == pytest.approx(np.nanmean(scores))
    assert_frame_equal(search.interpolate(), ARMA(1, 0).fit(holed).interpolate())
    with pytest.raises(ValueError, match="No test row has an observed y"):
        RollingOriginSearch(AR, cv=1).fit(holed[:69])


def test_among_perfect_fits_the_smallest_wins():
    search = RollingOriginSearch(ARMA(q=0, trend="ct"), {"p": [2, 0, 1]}).fit(np.arange(30.0))
    assert search.best_params_ == {"p": 0}
    assert_allclose(search.forecast(2)["mean"], [30, 31])


def test_absent_dates_warn_once():
    with recorded_warnings() as caught:
        RollingOriginSearch(AR, ORDERS, cv=2).fit(y.drop(y.index[9]))
    assert [w.category for w in caught] == [DataWarning]


def test_refit_options():
    search = RollingOriginSearch(AR, ORDERS, cv=2, refit=lambda results: 0).fit(y)
    assert search.best_estimator_.p == 0
    search.set_params(refit=False).fit(y)
    assert search.best_score_ == search.cv_results_["mean_test_score"].max()
    with pytest.raises(NotFittedError, match="refit=True"):
        search.forecast(1)


def test_threads_and_containers_change_nothing():
    expected = RollingOriginSearch(AR, ORDERS, cv=2).fit(X, y).cv_results_["mean_test_score"]
    search = RollingOriginSearch(AR, ORDERS, cv=2, n_jobs=2)
    assert_array_equal(search.fit(X, y).cv_results_["mean_test_score"], expected)
    search.set_params(scoring=lambda model, X, y: model.score(X, y))
    data = pl.DataFrame({"price": X["price"].to_numpy()}), pl.Series(y.to_numpy())
    assert_allclose(search.fit(*data).cv_results_["mean_test_score"], expected)


def test_a_search_inside_another_estimator():
    spiked = y + 15 * (np.arange(70) == 30)
    inner = RollingOriginSearch(AR, {"p": [1]}, cv=2)
    nested, plain = (skarma.OutlierAdjusted(e).fit(spiked) for e in (inner, AR))
    assert_frame_equal(nested.forecast(2), plain.forecast(2))
    with pytest.raises(ValueError, match="pipeline on the outside"):
        skarma.OutlierAdjusted(RollingOriginSearch(logged(AR), cv=1)).fit(y)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cv": KFold(3)}, "leak.*RollingOrigin"),
        ({"cv": "5"}, "cv must be a splitter"),
        ({"cv": []}, "no splits"),
        ({"scoring": "mase"}, "'neg_mase'"),
        ({"scoring": 3}, "scoring must be"),
        ({"scoring": lambda *data: np.nan}, "not finite"),
        ({"refit": "no"}, "refit must be"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"param_grid": {"r": [1]}}, "Invalid parameter 'r'"),
        ({"param_grid": dict.fromkeys("abcd", range(10**5))}, "limit of 100,000"),
        ({"estimator": [AR, AR], "param_grid": [{}]}, "a grid for each"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        RollingOriginSearch(**{"estimator": AR, "cv": 1, **options}).fit(y)


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_shows_only_at_a_terminal(terminal, monkeypatch):
    stream, bar = io.StringIO(), tqdm.auto.tqdm
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(tqdm.auto, "tqdm", lambda *a, **k: bar(*a, **{**k, "delay": 0}))
    RollingOriginSearch(AR, ORDERS, cv=1).fit(y)
    skarma.backtest(AR, y, cv=2, refit=False)
    shown = stream.getvalue()
    assert ("Candidates" in shown and "Origins" in shown) if terminal else not shown


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")
@parametrize_with_checks(
    [RollingOriginSearch(AR, ORDERS, cv=RollingOrigin(1, 2))],
    expected_failed_checks=expected_failed_checks,
)
def test_estimator_checks(estimator, check):
    check(estimator)
