"""Forecasters inside the tools whose assumptions differ from theirs."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import StackingRegressor
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.frozen import FrozenEstimator
from sklearn.inspection import partial_dependence, permutation_importance
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import HalvingGridSearchCV, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skarma
from skarma.exceptions import DataWarning
from skarma.metrics import get_scorer

from catalog import ESTIMATORS
from support import arma_series, monthly

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning")

X = pd.DataFrame(
    {"a": monthly(arma_series(100, (), (), 1)), "b": monthly(arma_series(100, seed=2))}
)
Y = (50 + 3 * X["a"] + monthly(arma_series(100))).rename("sales")
LABELS = {"dates": Y.index, "rows": pd.RangeIndex(100), "years": pd.Index(np.arange(1900, 2000))}


def scaled(model=None):
    return make_pipeline(StandardScaler(), model or skarma.ARMA(1, 0))


def logged(model):
    return TransformedTargetRegressor(model, func=np.log, inverse_func=np.exp)


def labelled(kind):
    return X.set_axis(LABELS[kind]), Y.set_axis(LABELS[kind])


# A changed X on training dates


@pytest.mark.parametrize(
    "estimator",
    [*ESTIMATORS.values(), skarma.ARMA(box_cox=0), skarma.ARIMA(0, 1, 1, seasonal_d=1)],
    ids=[*ESTIMATORS, "log", "seasonal"],
)
def test_a_changed_row_of_the_past_is_predicted_as_a_new_one_would_be(estimator):
    model = clone(estimator).fit(X[:90], Y[:90])
    other = X + 1.0
    twin = pickle.loads(pickle.dumps(model))
    expected = []
    for row in range(90, 94):
        step = slice(row, row + 1)
        as_new = pickle.loads(pickle.dumps(twin)).update(other[step], Y[step])
        expected.append(as_new.fittedvalues_.iloc[-1])
        twin.update(X[step], Y[step])
    model.update(X[90:94], Y[90:94])
    predicted = model.predict(other[:94])
    assert_allclose(predicted[90:], expected, rtol=1e-6)
    assert np.array_equal(np.isnan(predicted), model.fittedvalues_.isna())
    assert np.nanmedian(predicted - model.fittedvalues_) == pytest.approx(3, abs=0.6)
    mixed = model.predict(pd.concat([X[20:22], other[91:92], X[94:95]]))
    assert_allclose(mixed, [*model.fittedvalues_[20:22], expected[1], *model.predict(X[94:95])])


def test_inspection_sees_the_coefficients():
    model = skarma.ARMA(1, 1).fit(X, Y)
    curve = partial_dependence(model, X, ["a"], grid_resolution=3)
    slopes = np.diff(curve["average"][0]) / np.diff(curve["grid_values"][0])
    assert_allclose(slopes, model.coef_[0])
    importance = permutation_importance(model, X, Y, random_state=0).importances_mean
    assert_allclose(importance, 2 * model.coef_**2 * X.var(), rtol=0.2, atol=0.05)


def test_two_scenarios_for_one_past_date_are_refused():
    with pytest.raises(ValueError, match="more than once"):
        skarma.ARMA().fit(X, Y).predict(pd.concat([X[5:6], X[5:6] + 1]))


# Labels that a wrapper drops


@pytest.mark.parametrize("kind", LABELS)
@pytest.mark.filterwarnings("error::skarma.exceptions.DataWarning")
def test_a_gap_is_scored_at_the_right_steps_behind_a_scaler(kind):
    data = labelled(kind)
    cv = skarma.RollingOrigin(2, 3, gap=5, window=60)
    expected = cross_val_score(skarma.ARMA(1, 0), *data, cv=cv)
    scorer = get_scorer("neg_mean_squared_error")
    assert_allclose(cross_val_score(scaled(), *data, cv=cv, scoring=scorer), expected, rtol=1e-5)
    assert_allclose(cross_val_score(scaled(), *data, cv=cv), expected, rtol=1e-5)
    with pytest.warns(DataWarning, match="set_output"):  # this scorer shows skarma no labels
        cross_val_score(scaled(), *data, cv=cv, scoring="neg_mean_squared_error")
    with pytest.warns(DataWarning, match="set_output"):  # and here the fit saw none
        cross_val_score(logged(scaled()), *data, cv=cv, scoring=scorer)


@pytest.mark.parametrize("kind", LABELS)
@pytest.mark.parametrize("output", ["default", "pandas"])
@pytest.mark.filterwarnings("error::skarma.exceptions.DataWarning")
def test_the_labels_reach_a_forecaster_behind_a_target_transform_and_a_scaler(kind, output):
    regressors, y = labelled(kind)
    season = {"seasonal_p": 1} if kind == "dates" else {}
    bare = skarma.ARIMA(1, 0, 0, box_cox=0, **season)
    wrapped = logged(scaled(skarma.ARIMA(1, 0, 0, **season)))
    cv = skarma.RollingOrigin(2, 3, gap=1, window=70)
    with sklearn.config_context(transform_output=output):
        found = skarma.backtest(wrapped, y, regressors, cv, refit=2)
        search = skarma.RollingOriginSearch(wrapped, cv=1).fit(regressors[:90], y[:90])
        search.update(regressors[90:95], y[90:95])
        forecast = search.forecast(5, regressors[95:])
        predicted = search.predict(regressors[97:])
    assert_frame_equal(found, skarma.backtest(bare, y, regressors, cv, refit=2), rtol=1e-5)
    bare.fit(regressors[:90], y[:90]).update(regressors[90:95], y[90:95])
    expected = bare.forecast(5, regressors[95:])
    assert_frame_equal(forecast.drop(columns="std"), expected.drop(columns="std"), rtol=1e-5)
    assert_allclose(predicted, expected["mean"][2:], rtol=1e-5)


@pytest.mark.parametrize("kind", LABELS)
def test_a_target_transformer_with_pandas_output(kind):
    regressors, y = labelled(kind)
    model = TransformedTargetRegressor(skarma.ARMA(1, 0), transformer=StandardScaler())
    with sklearn.config_context(transform_output="pandas"):
        predicted = model.fit(regressors[:90], y[:90]).predict(regressors[93:])
    expected = skarma.ARMA(1, 0).fit(regressors[:90], y[:90]).predict(regressors[93:])
    assert_allclose(predicted, expected, rtol=1e-6)


def test_a_new_frame_behind_a_scaler_still_means_the_next_steps():
    regressors, y = labelled("rows")
    search = skarma.RollingOriginSearch(scaled(), cv=1).fit(regressors[:90], y[:90])
    with pytest.warns(DataWarning, match="next steps"):
        predicted = search.predict(regressors[90:].reset_index(drop=True))
    assert_allclose(predicted, search.forecast(10, regressors[90:])["mean"])


# Frozen forecasters


@pytest.mark.parametrize("refit", [True, False])
@pytest.mark.parametrize("kind", [*LABELS, "arrays"])
@pytest.mark.parametrize("wrap", [clone, scaled], ids=["alone", "pipeline"])
@pytest.mark.filterwarnings("error::skarma.exceptions.DataWarning")
def test_a_frozen_forecaster_keeps_its_parameters_and_is_left_alone(wrap, kind, refit):
    regressors, y = (X.to_numpy(), Y.to_numpy()) if kind == "arrays" else labelled(kind)
    model = wrap(skarma.ARMA(1, 0)).fit(regressors[:94], y[:94])
    saved = pickle.dumps(model)
    cv = skarma.RollingOrigin(2, 3)
    found = skarma.backtest(FrozenEstimator(model), y, regressors, cv, refit)
    assert_frame_equal(found, skarma.backtest(model, y, regressors, cv, refit=False))
    search = skarma.RollingOriginSearch([FrozenEstimator(model)], cv=1)
    search.fit(regressors[:96], y[:96]).update(regressors[96:98], y[96:98])
    assert_allclose(search.forecast(2, regressors[98:])["mean"], found["forecast"][-2:])
    assert pickle.dumps(model) == saved


def test_a_frozen_forecaster_that_saw_the_future_forecasts_from_each_origin():
    model = skarma.ARMA(1, 0).fit(Y)
    with pytest.warns(DataWarning, match="estimated on rows after"):
        found = skarma.backtest(FrozenEstimator(model), Y, cv=skarma.RollingOrigin(3, 1))
    expected = model.mean_ + model.ar_ ** [1, 2, 3] * (Y.iloc[-4] - model.mean_)
    assert_allclose(found["forecast"], expected)


def test_a_frozen_forecaster_cannot_place_a_window_of_an_array():
    frozen = FrozenEstimator(skarma.ARMA().fit(X.to_numpy()[:90], Y.to_numpy()[:90]))
    with pytest.raises(ValueError, match="Give y an index"):
        skarma.backtest(frozen, Y.to_numpy(), X.to_numpy(), skarma.RollingOrigin(window=50))


# Weights


@pytest.mark.parametrize(
    "name",
    [
        "neg_mean_squared_error",
        "neg_mean_absolute_error",
        "r2",
        "neg_mase",
        "neg_rmsse",
        "neg_smape",
        "neg_pinball_loss",
        "coverage",
    ],
)
def test_weights_of_zero_and_one_choose_rows(name):
    model = skarma.ARMA(1, 0).fit(X[:80], Y[:80])
    scorer = get_scorer(name, **({"level": 0.5} if name == "coverage" else {}))
    weighted = scorer(model, X[80:], Y[80:], sample_weight=[0, 2] * 10)
    assert weighted == pytest.approx(scorer(model, X[81::2], Y[81::2]))
    assert weighted != pytest.approx(scorer(model, X[80:], Y[80:]))


@pytest.mark.parametrize("name", ["neg_mean_absolute_error", "neg_root_mean_squared_error"])
def test_weighted_importances_are_those_of_scikit_learn(name):
    model = skarma.ARMA(1, 0).fit(X[:80], Y[:80])
    options = {"sample_weight": np.arange(20.0), "random_state": 0, "n_repeats": 1}
    theirs, ours = (
        permutation_importance(model, X[80:], Y[80:], scoring=scoring, **options).importances
        for scoring in (name, get_scorer(name))
    )
    assert_allclose(ours, theirs)


def test_weights_are_routed_to_a_scorer_that_asks():
    options = {"cv": skarma.RollingOrigin(4, 2), "params": {"sample_weight": np.arange(100.0)}}
    with sklearn.config_context(enable_metadata_routing=True):
        scores = []
        for make in (sklearn.metrics.get_scorer, get_scorer):
            scorer = make("neg_mean_absolute_error").set_score_request(sample_weight=True)
            scorer = pickle.loads(pickle.dumps(scorer))
            scores.append(cross_val_score(skarma.ARMA(1, 0), X, Y, scoring=scorer, **options))
    assert_allclose(*scores)


@pytest.mark.parametrize("weights", [[1, 1], [1, -1, 1], [0, 0, 0], [1, np.nan, 1]])
def test_bad_weights(weights):
    model = skarma.ARMA().fit(Y[:97])
    for score in (get_scorer("neg_mase"), skarma.ARMA.score):
        with pytest.raises(ValueError, match="sample_weight"):
            score(model, skarma.time_frame(Y[97:]), Y[97:], sample_weight=weights)


# Other searches, and tools that need partitions


@pytest.mark.filterwarnings("ignore:OptunaSearchCV is experimental")
def test_an_optuna_search_is_unwrapped():
    optuna = pytest.importorskip("optuna")
    from optuna_integration import OptunaSearchCV

    orders = {"p": optuna.distributions.IntDistribution(1, 2)}
    cv = skarma.RollingOrigin(1, 2)
    search = OptunaSearchCV(skarma.ARMA(q=0), orders, cv=cv, n_trials=2, random_state=0)
    best = search.fit(X[:96], Y[:96]).best_estimator_
    scorer = get_scorer("neg_pinball_loss")
    assert scorer(search, X[96:], Y[96:]) == scorer(best, X[96:], Y[96:])
    cv = skarma.RollingOrigin(2, 2)
    found = skarma.backtest(search, Y, X, cv, refit=False)
    assert_frame_equal(found, skarma.backtest(best, Y, X, cv, refit=False))


def test_halving_by_a_parameter_gives_the_scores_of_a_full_search():
    grid = {"p": [0, 1], "q": [0, 1]}
    cv = skarma.RollingOrigin(2, 3)
    options = {"resource": "n_starts", "min_resources": 1, "max_resources": 4, "factor": 2}
    halving = HalvingGridSearchCV(skarma.ARMA(), grid, cv=cv, **options).fit(X, Y)
    full = skarma.RollingOriginSearch(skarma.ARMA(n_starts=4), grid, cv=cv).fit(X, Y)
    assert halving.best_params_ == {**full.best_params_, "n_starts": 4}
    assert halving.best_score_ == pytest.approx(full.best_score_)


@pytest.mark.filterwarnings("error::skarma.exceptions.DataWarning")
@pytest.mark.parametrize("kind", LABELS)
def test_halving_by_rows_is_not_silent(kind):
    cv = skarma.RollingOrigin(6, 2)
    options = {"min_resources": 30, "error_score": "raise", "random_state": 0}
    halving = HalvingGridSearchCV(skarma.ARMA(q=0), {"p": [0, 1, 2]}, cv=cv, **options)
    with pytest.raises((ValueError, DataWarning), match="irregular|absent|row numbers"):
        halving.fit(*labelled(kind))


@pytest.mark.filterwarnings("ignore::skarma.exceptions.DataWarning")
def test_tools_that_need_partitions_refuse():
    with pytest.raises(ValueError, match="partitions"):
        cross_val_predict(skarma.ARMA(), X, Y, cv=skarma.RollingOrigin())
    with pytest.raises(ValueError, match="RollingOrigin"):
        cross_val_predict(skarma.ARMA(), X, Y)
    with pytest.raises(ValueError, match="RollingOrigin"):
        StackingRegressor([("arma", skarma.ARMA())]).fit(X, Y)


def test_stacking_prefitted_forecasters_weighs_their_backtests():
    members = {"arma": skarma.ARMA(1, 1), "walk": skarma.ARIMA(0, 1, 0)}
    cv = skarma.RollingOrigin(1, 30)
    past = [skarma.backtest(m, Y[:95], X[:95], cv, refit=False) for m in members.values()]
    weigher = LinearRegression().fit(np.transpose([t["forecast"] for t in past]), Y[65:95])
    for member in members.values():
        member.fit(X[:65], Y[:65]).update(X[65:95], Y[65:95])
    stack = StackingRegressor(list(members.items()), LinearRegression(), cv="prefit")
    stack.fit(X[65:95], Y[65:95])
    ahead = np.transpose([member.forecast(5, X[95:])["mean"] for member in members.values()])
    assert_allclose(stack.predict(X[95:]), weigher.predict(ahead))
