"""The metrics against their definitions and scikit-learn's, and the scorers in its tools."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import LinearRegression
from sklearn.metrics import mean_absolute_error, mean_pinball_loss, mean_squared_error
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skarma
from skarma.metrics import coverage, get_scorer, mase, rmsse, smape

from support import arma_series, monthly

X = pd.DataFrame({"price": monthly(arma_series(60, seed=1))})
y = monthly(30 + arma_series(60)) - X["price"]
PAST, TRUE, GUESS = y[:50], y[50:].to_numpy(), y[40:50].to_numpy()


@pytest.mark.parametrize(("period", "lag"), [(None, 12), (1, 1)])
def test_scaled_errors(period, lag):
    for metric, error, power in [(mase, mean_absolute_error, 1), (rmsse, mean_squared_error, 0.5)]:
        expected = (error(TRUE, GUESS) / error(PAST[lag:], PAST[:-lag])) ** power
        assert metric(TRUE, GUESS, y_train=PAST, period=period) == pytest.approx(expected)


@given(scale=st.floats(1e-8, 1e8))
def test_no_metric_has_a_unit(scale):
    for metric in (mase, rmsse):
        scaled = metric(scale * TRUE, scale * GUESS, y_train=scale * PAST)
        assert scaled == pytest.approx(metric(TRUE, GUESS, y_train=PAST))
    assert smape(scale * GUESS, scale * TRUE) == pytest.approx(smape(TRUE, GUESS))


def test_each_series_has_its_own_scale():
    train = np.array([[0, 0], [1, 10], [2, 20]])
    assert mase([[3, 30]], [[4, 35]], y_train=train) == pytest.approx((1 + 0.5) / 2)


def test_missing_values_and_zeros():
    assert mase([5, np.nan, 1], [6, 0, np.nan], y_train=[0, 2, np.nan, 7, 9]) == 0.5
    assert smape(pd.array([1, None, 0], "Int64"), [-1, 4, 0]) == 1.0
    assert coverage([1, 2, np.nan, 9], [1, -np.inf, 0, 0], [1, np.inf, 0, 8]) == 2 / 3
    assert mase([7], [7], y_train=[7, 7]) == 0.0
    assert mase([8], [7], y_train=[7, 7]) == np.inf


@pytest.mark.parametrize(
    ("estimator", "plain"),
    [
        (skarma.ARMA(1, 0), skarma.ARMA(1, 0)),
        (make_pipeline(StandardScaler(), skarma.ARMA(1, 0)), skarma.ARMA(1, 0)),
        (
            TransformedTargetRegressor(skarma.ARMA(1, 0), func=np.log, inverse_func=np.exp),
            skarma.ARMA(1, 0, box_cox=0),
        ),
    ],
)
def test_scorers_in_cross_validation(estimator, plain):
    mean, lower, upper = (
        plain.fit(X[:50], PAST).forecast(10, X[50:], level=0.5)[["mean", "lower", "upper"]].T.values
    )
    pinball = [
        mean_pinball_loss(TRUE, lower, alpha=0.25),
        mean_pinball_loss(TRUE, upper, alpha=0.75),
    ]
    for scorer, expected in [
        (get_scorer("neg_mase"), -mase(TRUE, mean, y_train=PAST)),
        (get_scorer("neg_rmsse", period=1), -rmsse(TRUE, mean, y_train=PAST, period=1)),
        (get_scorer("neg_smape"), -np.mean(2 * abs(TRUE - mean) / (TRUE + mean))),
        (get_scorer("neg_pinball_loss", quantiles=[0.25, 0.75]), -np.mean(pinball)),
        (get_scorer("coverage", level=0.5), np.mean((lower < TRUE) & (TRUE < upper))),  # noqa: SIM300
    ]:
        loaded, cv = pickle.loads(pickle.dumps(scorer)), skarma.RollingOrigin(10, 1)
        assert cross_val_score(estimator, X, y, cv=cv, scoring=loaded) == pytest.approx(
            expected, rel=1e-4
        )


def test_rows_that_a_fit_conditions_on_are_left_out():
    walk = skarma.ARIMA(0, 1, 0).fit(y)
    assert get_scorer("neg_mase", period=1)(walk, skarma.time_frame(y), y) == pytest.approx(-1)


def test_bad_calls():
    for call, message in [
        (lambda: smape([1, 2], [1]), "shape"),
        (lambda: smape([np.nan], [1]), "no score"),
        (lambda: mase(TRUE, GUESS, y_train=PAST[:9]), "12 steps apart.*period=1"),
        (lambda: mase(TRUE, GUESS, y_train=X.assign(y=y)), "2 columns"),
        (lambda: get_scorer("coverage", level=95), "level=0.95"),
        (lambda: get_scorer("neg_smape", level=0.9), "no option 'level'"),
        (lambda: get_scorer("neg_mase")(LinearRegression().fit(X, y), X, y), "skarma forecaster"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
