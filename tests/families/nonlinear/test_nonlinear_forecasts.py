"""Forecasts by simulation: their distribution, their seed, and paths that escape."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.base import clone

import skarma
from skarma._model.sampled import Sampled
from skarma.exceptions import DataWarning, ForecastWarning

from catalog.nonlinear import ESTIMATORS
from support import arma_series, recorded_warnings

LOGS = np.log10(skarma.datasets.load_lynx())


def linear(params, lags, X):
    return params[0] + params[1:] @ np.concatenate((lags, X))


def test_the_second_step_is_the_mean_of_paths_and_not_the_skeleton():
    model = skarma.PolynomialAR(1, trend="n").fit(LOGS)
    (c, a, b), forecast = model.params_, model.forecast(2)
    first = c + a * LOGS.iloc[-1] + b * LOGS.iloc[-1] ** 2
    skeleton = c + a * first + b * first**2
    assert_allclose(forecast["mean"], [first, skeleton + b * model.sigma2_])
    assert abs(forecast["mean"].iloc[1] - skeleton) > 1e-3


def test_bilinear_paths_feed_their_shocks_back():
    e, y = np.random.default_rng(0).standard_normal(300), np.zeros(300)
    for t in range(1, 300):
        y[t] = (0.4 + 0.3 * e[t - 1]) * y[t - 1] + e[t]
    model = skarma.BilinearAR(trend="n").fit(y)
    a, b = model.params_
    expected = [(a + b * model.residuals_.iloc[-1]) * y[-1]]
    for _ in range(3):
        expected.append(a * expected[-1] + b * model.sigma2_)
    assert_allclose(model.forecast(4)["mean"], expected, atol=0.02)


@pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")
@pytest.mark.parametrize("options", [{}, {"bootstrap": True}, {"parameter_uncertainty": True}])
@pytest.mark.parametrize("name", ESTIMATORS)
def test_forecasts_repeat_and_do_not_depend_on_the_horizon(name, options):
    model = clone(ESTIMATORS[name]).set_params(random_state=None, **options).fit(LOGS)
    long = model.forecast(9)
    for h in (1, 4, 9):
        assert_frame_equal(model.forecast(h), long[:h], rtol=1e-12)
    paths = model.simulate(9, n_paths=5, random_state=1)
    assert_frame_equal(model.simulate(4, n_paths=5, random_state=1), paths[:4], rtol=1e-12)
    assert not model.fit(LOGS).forecast(9).equals(long)


def test_escaping_paths_are_dropped_with_one_warning():
    model = skarma.PolynomialAR(2).fit(LOGS)
    with recorded_warnings() as caught:
        forecast = model.forecast(30)
    (warning,) = caught
    assert warning.category is ForecastWarning
    assert 1.5 < float(re.match(r"([\d.]+)% of the paths", str(warning.message))[1]) < 2.5
    assert forecast["mean"].between(LOGS.min(), LOGS.max()).all()
    assert (forecast["std"] < 2 * LOGS.std()).all()
    with pytest.warns(ForecastWarning) as caught:
        paths = model.simulate(30, n_paths=1000, random_state=0)
    lost = paths.isna().to_numpy()
    assert f"({lost[-1].sum()} of 1,000)" in str(caught[0].message)
    assert_array_equal(lost, np.maximum.accumulate(lost))
    assert paths.min(axis=None) > LOGS.min() - 3 * (1 + 30 / 114) * np.ptp(LOGS)


@pytest.mark.filterwarnings("ignore::skarma.exceptions.BoundaryWarning")
def test_the_bound_can_be_lifted_for_an_explosive_series():
    y = 1.05 ** np.arange(100) + arma_series(100, (), ())
    model = skarma.NonlinearAR(linear, 1, [0, 1], n_paths=100)
    with recorded_warnings() as caught:
        assert np.isnan(model.fit(y).forecast(100)["mean"].iloc[-1])
    assert "None is left" in str(caught[0].message)
    lifted = model.set_params(path_bound=np.inf).fit(y).forecast(100)
    assert_allclose(lifted["mean"], skarma.AR(1).fit(y).forecast(100)["mean"], rtol=1e-5)


def test_a_line_stays_within_the_bound():
    model = skarma.PolynomialAR(n_paths=10).fit(np.arange(20.0))
    assert_allclose(model.forecast(500)["mean"], np.arange(20, 520))


def test_bootstrapped_forecasts_keep_the_shape_of_the_errors():
    y = np.random.default_rng(0).exponential(size=500)
    model = skarma.PolynomialAR(bootstrap=True).fit(y)
    mean, _, lower, upper = model.forecast(1, level=0.9).iloc[0]
    expected = np.nanquantile(model.residuals_, [0.05, 0.95])
    assert_allclose([lower - mean, upper - mean], expected, rtol=0.06)


def test_forecasts_condition_on_values_after_a_gap():
    y = LOGS.copy()
    y.iloc[-2] = np.nan
    model = skarma.NonlinearAR(linear, 2, [0, 0, 0]).fit(y)
    c, a, b = model.params_
    # The missing value and the one after it are jointly normal.
    guess = c + a * y.iloc[-3] + b * y.iloc[-4]
    guess += a / (1 + a * a) * (y.iloc[-1] - c - a * guess - b * y.iloc[-3])
    expected = [c + a * y.iloc[-1] + b * guess, np.sqrt(model.sigma2_ * (1 + b * b / (1 + a * a)))]
    assert_allclose(model.forecast(1).iloc[0, :2], expected, atol=0.006)
    uncertain = model.set_params(parameter_uncertainty=True).fit(y).forecast(1).iloc[0, :2]
    assert_allclose(uncertain, expected, atol=0.02)


def test_parameter_uncertainty_includes_the_regression():
    x = arma_series(63, seed=1)[:, None]
    y, x[60:] = arma_series(60) + x[:60, 0], 15
    model = skarma.PolynomialAR(2, 1, parameter_uncertainty=True).fit(x[:60], y)
    reference = skarma.ARMA(2, 0, method="css").fit(x[:60], y)
    assert_allclose(
        model.forecast(3, x[60:])["std"], reference.forecast(3, x[60:])["std"], rtol=0.1
    )


def test_x_inside_the_recursion():
    X = pd.DataFrame({"price": arma_series(84, seed=1)})
    y = X["price"][:80] + arma_series(80)
    model = skarma.NonlinearAR(linear, 1, [0, 0, 0], n_paths=100).fit(X[:80], y)
    expected = [y.iloc[-1]]
    for price in X["price"][80:]:
        expected.append(model.params_ @ [1, expected[-1], price])
    assert_allclose(model.predict(X[80:]), expected[1:])
    with pytest.raises(ValueError, match="every step"):
        model.predict(X[82:])
    with recorded_warnings() as caught:
        predicted = model.predict(X[80:].drop(81).reindex(range(80, 84)))
    assert np.isnan(predicted).tolist() == [False, True, True, True]
    assert [w.category for w in caught] == [DataWarning]
    model.update(X[80:81] * np.nan, pd.Series([0.0], [80]))
    with pytest.warns(DataWarning, match="held at its previous value"):
        predicted = model.predict(X[81:82])
    skipped = model.params_ @ [1, y.iloc[-1], X["price"][79]]
    assert_allclose(predicted, model.params_ @ [1, skipped, X["price"][81]])


def test_too_many_simulated_values_are_refused():
    with pytest.raises(ValueError, match="smaller n_paths"):
        skarma.PolynomialAR().fit(np.asarray(LOGS)).forecast(20_000)


@given(counts=st.lists(st.integers(0, 3), min_size=6, max_size=6).filter(any))
def test_weights_act_as_repeated_paths(counts):
    paths = arma_series(12).reshape(2, 6)
    weighted, repeated = Sampled(paths, np.array(counts, float)), np.repeat(paths, counts, axis=1)
    assert_allclose(weighted.mean, repeated.mean(axis=1))
    assert_allclose(weighted.std, repeated.std(axis=1), atol=1e-12)
    bounds = weighted.quantiles(np.array([1e-9, 1 - 1e-9])).T
    assert_allclose(bounds, [repeated.min(axis=1), repeated.max(axis=1)])


def test_dropped_paths_are_left_out_of_a_summary():
    values, levels = arma_series(50), np.array([0.1, 0.5, 0.8])
    sampled = Sampled(np.array([np.append(values, np.nan), np.full(51, np.nan)]))
    assert_allclose(sampled.mean, [values.mean(), np.nan])
    expected = [np.quantile(values, levels, method="hazen"), np.full(3, np.nan)]
    assert_allclose(sampled.quantiles(levels), expected)
