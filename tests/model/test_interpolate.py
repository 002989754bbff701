"""`interpolate` against dense algebra, statsmodels and Fuller's Example 8.7.1."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg
from sklearn.exceptions import NotFittedError

import skarma
from skarma._model.smoothing import arima_view
from skarma._model.specification import Specification
from skarma.exceptions import DataWarning

import naive
from support import arma_series, monthly, reference_series

pytestmark = pytest.mark.filterwarnings("ignore::skarma.exceptions.FitWarning")


def dense_precision(ar, ma, delta, n):
    differences = naive.lower_toeplitz(delta, n)[len(delta) - 1 :]
    covariance = linalg.toeplitz(naive.autocovariance(ar, ma, len(differences)))
    return differences.T @ np.linalg.solve(covariance, differences)


def dense_fill(u, precision):
    gaps = np.isnan(u)
    covariance = np.linalg.inv(precision[np.ix_(gaps, gaps)])
    return -covariance @ precision[gaps] @ np.nan_to_num(u), covariance.diagonal()


def with_gaps(values, gaps):
    y = np.array(values, dtype=float)
    y[gaps] = np.nan
    return y


def smooth(spec, values, y):
    view = arima_view(spec, np.array(values, dtype=float), 1.0, y, np.empty((len(y), 0)))
    result = view.interpolate()
    return result.mean, result.std**2


def test_fuller_example_8_7_1():
    model = skarma.ARMA(2, 0).fit(reference_series("fuller_missing"))
    gaps = model.interpolate()
    assert list(gaps) == ["mean", "std"]
    assert (gaps.index + 1).tolist() == [40, 57, 58]
    assert_allclose(model.ar_, [1.3736, -0.8956], atol=1e-4)
    assert_allclose(gaps["mean"], [-0.040, 1.442, 3.284], atol=0.01)
    assert_allclose(gaps["std"], [0.554, 0.787, 0.786], atol=0.005)


@pytest.mark.parametrize(
    ("order", "options"),
    [
        ((0, 0, 0), {}),
        ((2, 0, 1), {"trend": "ct"}),
        ((0, 0, 3), {}),
        ((1, 1, 1), {"trend": "t"}),
        ((0, 2, 2), {}),
        ((1, 1, 0), {"seasonal_d": 1, "seasonal_q": 1, "period": 4}),
        ((0, 0, 1), {"seasonal_p": 1, "period": 4}),
    ],
)
def test_equals_dense_algebra(order, options):
    n, x = 60, arma_series(60, seed=3)
    y = with_gaps(arma_series(n) + 2 * x, [0, 1, 3, 6, 20, 21, 22, 23, 24, 40, 56, 58, 59])
    model = skarma.ARIMA(*order, **options).fit(x[:50, None], y[:50])
    model.update(x[50:, None], y[50:])
    known = model.mean_ + model.drift_ * np.arange(1, n + 1) + model.coef_[0] * x
    delta = naive.differencing(order[1], options.get("seasonal_d", 0), 4)
    mean, variance = dense_fill(y - known, dense_precision(*naive.polynomials(model), delta, n))
    gaps = model.interpolate()
    assert_allclose(gaps["mean"], mean + known[np.isnan(y)], atol=1e-7)
    assert_allclose(gaps["std"] ** 2, model.sigma2_ * variance, rtol=1e-7)


@given(
    ar=st.floats(-0.95, 0.95),
    ma=st.sampled_from([-2.0, -1.0, -0.5, 0.0, 0.7, 1.0, 1.5]),
    d=st.integers(0, 2),
    gaps=st.sets(st.integers(0, 24), min_size=1, max_size=15),
)
def test_any_gaps_and_any_ma_root(ar, ma, d, gaps):
    y = with_gaps(arma_series(25), list(gaps))
    precision = dense_precision([1, -ar], np.array([1, ma]), naive.differencing(d, 0, 1), 25)
    found = smooth(Specification(1, d, 1), [ar, ma], y)
    assert_allclose(found, dense_fill(y, precision), rtol=1e-6, atol=1e-7)


def test_unit_and_explosive_roots_have_a_free_start():
    y = with_gaps(arma_series(30), [0, 1, 10, 11, 29])
    for root in (1.0, 1.1):
        precision = dense_precision([1, -0.5], np.ones(1), [1, -root], 30)
        found = smooth(Specification(2), [0.5 + root, -0.5 * root], y)
        assert_allclose(found, dense_fill(y, precision), atol=1e-8)


def test_a_long_gap_in_a_twice_integrated_series_keeps_its_digits():
    t = np.arange(1040.0)
    cubic = 1e-6 * (t - 300) ** 3
    mean, variance = smooth(Specification(0, 2, 0), [], with_gaps(cubic, slice(20, 1020)))
    assert_allclose(mean, cubic[20:1020], atol=1e-4)
    assert_allclose(variance, variance[::-1], rtol=1e-5)


def test_trailing_gaps_are_forecasts_and_a_stationary_series_is_reversible():
    y = arma_series(80)
    model = skarma.ARMA(1, 1, parameter_uncertainty=False).fit(y)
    forecast = model.forecast(3)[["mean", "std"]]
    assert model.interpolate().shape == (0, 2)
    assert_allclose(model.update([np.nan] * 3).interpolate(), forecast)
    backward = skarma.ARMA(1, 1).fit(np.r_[[np.nan] * 3, y[::-1]]).interpolate()
    assert_allclose(backward[::-1], forecast, atol=1e-4)


@pytest.mark.heavy
def test_many_gaps_in_a_long_series_equal_statsmodels():
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    y = arma_series(20_000)
    y[np.random.default_rng(1).random(len(y)) < 0.4] = np.nan
    model = skarma.ARMA(1, 1, trend="n").fit(y)
    peer = SARIMAX(y, order=(1, 0, 1)).smooth([*model.params_, model.sigma2_])
    gaps = model.interpolate()
    assert_allclose(gaps["mean"], peer.smoothed_state[0, gaps.index], atol=1e-6)
    assert_allclose(gaps["std"] ** 2, peer.smoothed_state_cov[0, 0, gaps.index], atol=1e-6)


def test_box_cox_gives_medians_or_means():
    y = with_gaps(np.exp(0.3 * arma_series(60)), [0, 30, 31])
    logs = skarma.ARMA().fit(np.log(y)).interpolate()
    means = np.exp(logs["mean"] + logs["std"] ** 2 / 2)
    assert_allclose(skarma.ARMA(box_cox=0).fit(y).interpolate()["mean"], np.exp(logs["mean"]))
    adjusted = skarma.ARMA(box_cox=0, bias_adjust=True).fit(y).interpolate()
    assert_allclose(adjusted, np.c_[means, means * np.sqrt(np.expm1(logs["std"] ** 2))])
    assert skarma.ARMA(box_cox=0).fit(y[1:30]).interpolate().empty


@pytest.mark.parametrize(("scale", "shift"), [(1e-8, 0), (1e8, 0), (1, 1e9)])
def test_gaps_scale_and_shift(scale, shift):
    y = with_gaps(arma_series(60).cumsum(), [0, 30, 31])
    expected = skarma.ARIMA(1, 1, 0).fit(y).interpolate()
    found = skarma.ARIMA(1, 1, 0).fit(y * scale + shift).interpolate()
    assert_allclose((found - [shift, 0]) / scale, expected, atol=1e-5)


def test_absent_dates_and_missing_regressors():
    y, X = monthly(arma_series(50)), pd.DataFrame({"x": monthly(arma_series(50, seed=1))})
    X.iloc[5] = np.nan
    with pytest.warns(DataWarning):
        model = skarma.ARMA().fit(X.drop(y.index[9]), y.drop(y.index[9]))
    with pytest.warns(DataWarning, match="2 rows, the first at 2010-06-01"):
        assert model.interpolate().isna().all(axis=None)
    with pytest.warns(DataWarning):
        model = skarma.ARMA().fit(y.drop(y.index[[9, 20]]))
    assert model.interpolate().index.equals(y.index[[9, 20]])


def test_a_perfect_fit_continues_through_its_gaps():
    model = skarma.ARIMA(0, 1, 1, trend="t").fit(with_gaps(np.arange(20), [0, 7]))
    assert_allclose(model.interpolate(), [[0, 0], [7, 0]], atol=1e-9)


def test_refusals():
    with pytest.raises(NotFittedError):
        skarma.ARMA().interpolate()
    with pytest.raises(ValueError, match="PolynomialAR.*neither interpolate.*Use ARIMA"):
        skarma.PolynomialAR(1).fit(arma_series(60)).interpolate()
    with pytest.raises(ValueError, match="limit is 2 GiB"):
        smooth(Specification(seasonal_d=1, period=9000), [], with_gaps(np.ones(20_000), [5]))
