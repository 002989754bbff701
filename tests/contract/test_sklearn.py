"""scikit-learn's checks, and its tools against loops written by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import TransformedTargetRegressor
from sklearn.model_selection import GridSearchCV, KFold, TimeSeriesSplit, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import skarma
from skarma.base import expected_failed_checks
from skarma.exceptions import DataWarning

from support import arma_series, monthly

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning")

X = pd.DataFrame({"price": monthly(arma_series(100, seed=1) * 4 + 20)})
y = monthly(50 + arma_series(100)) - X["price"]


@pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")
@parametrize_with_checks(
    [skarma.ARMA(), skarma.ARIMA(), skarma.ARIMA(0, 1, 1)],
    expected_failed_checks=expected_failed_checks,
)
def test_estimator_checks(estimator, check):
    check(estimator)


def scores_by_hand(model, origins, horizon, gap=0, regressors=None):
    scores = []
    for origin in origins:
        stop = origin + gap + horizon
        past, future = (None, None) if regressors is None else (X[:origin], X[origin:stop])
        forecast = model.fit(past, y[:origin]).forecast(gap + horizon, future)["mean"]
        scores.append(-np.mean((forecast - y[origin:stop])[gap:] ** 2))
    return scores


def test_grid_search():
    cv, grid = skarma.RollingOrigin(3, 4), {"p": [0, 1, 2]}
    search = GridSearchCV(skarma.ARMA(q=0), grid, cv=cv).fit(skarma.time_frame(y), y)
    expected = [np.mean(scores_by_hand(skarma.ARMA(p, 0), [88, 91, 94, 97], 3)) for p in grid["p"]]
    assert_allclose(search.cv_results_["mean_test_score"], expected)


def test_time_series_split_with_a_gap():
    scores = cross_validate(skarma.ARMA(), X, y, cv=TimeSeriesSplit(3, test_size=5, gap=2))
    assert_allclose(scores["test_score"], scores_by_hand(skarma.ARMA(), [83, 88, 93], 5, 2, X))


def test_pipeline():
    pipeline = make_pipeline(StandardScaler().set_output(transform="pandas"), skarma.ARMA())
    scores = cross_validate(pipeline, X, y, cv=skarma.RollingOrigin(1, 3, gap=1))["test_score"]
    assert_allclose(scores, scores_by_hand(skarma.ARMA(), [96, 97, 98], 1, 1, X), rtol=1e-5)


def test_a_pipeline_that_drops_the_index_warns():
    pipeline = make_pipeline(StandardScaler(), skarma.ARMA()).fit(X[:90], y[:90])
    with pytest.warns(DataWarning, match="set_output"):
        predicted = pipeline.predict(X[90:])
    assert_allclose(predicted, skarma.ARMA().fit(X[:90], y[:90]).predict(X[90:]), rtol=1e-6)


def test_transformed_target():
    frame = skarma.time_frame(y)
    wrapped = TransformedTargetRegressor(skarma.ARMA(), func=np.log, inverse_func=np.exp)
    expected = np.exp(skarma.ARMA().fit(np.log(y[:90])).forecast(10)["mean"])
    assert_allclose(wrapped.fit(frame[:90], y[:90]).predict(frame[90:]), expected)


def test_k_fold_names_rolling_origin():
    train, _ = list(KFold(3).split(X))[1]
    with pytest.warns(DataWarning, match="RollingOrigin"):
        skarma.ARMA().fit(X.iloc[train], y.iloc[train])


def test_rolling_origin_windows_steps_and_order():
    cv = skarma.RollingOrigin(2, 2, step=1, window=3, gap=1)
    folds = [(a.tolist(), b.tolist()) for a, b in cv.split(X[:8])]
    assert folds == [([1, 2, 3], [5, 6]), ([2, 3, 4], [6, 7])]
    assert [b.tolist() for _, b in cv.split(X[:8][::-1])] == [[2, 1], [1, 0]]
    with pytest.raises(ValueError, match="time_frame"):
        next(cv.split(X.to_numpy()))
    with pytest.raises(ValueError, match="more than 4 rows"):
        next(cv.split(X[:4]))
